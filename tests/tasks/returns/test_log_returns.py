"""Trading days and returns of made-up series. Expected values are closed forms."""

import numpy as np
import pandas as pd
import pytest

from tasks.config.series import SeriesConfig
from tasks.market.calendars import calendar_of
from tasks.returns.log_returns import daily_returns
from tests.tasks.validate.quoting import checked, quoted, returns_of


def days(column):
    return column.dt.strftime("%m-%d").tolist()


def test_scale_changes_the_price_and_not_the_return():
    frame = returns_of(quoted([2.0, 2.5], scale=42))
    assert frame["price"].tolist() == [84, 105]
    assert np.isnan(frame["log_return"][0]) and frame["log_return"][1] == np.log(1.25)
    assert pd.isna(frame["previous_date"][0]) and frame["previous_date"][1] == frame["date"][0]


def test_a_series_with_no_usable_price_has_no_rows():
    for keys in ({"roll": "month-end"}, {"kind": "yield", "maturity": 1}):
        assert returns_of(quoted([np.inf], **keys)).empty


def test_the_first_return_of_a_month_is_a_roll():
    frame = returns_of(quoted([2.0, 2.1, 2.4, 2.5], start="2024-02-28", roll="month-end"))
    assert frame["excluded"].tolist() == [None, None, "roll", None]
    assert frame["log_return"][2] == np.log(2.4 / 2.1)


@pytest.mark.parametrize(
    ("keys", "later", "span", "reported"),
    [
        ({"calendar": "bvc"}, "2024-04-01", 1, False),  # Holy Thursday and Good Friday
        ({"calendar": "nyse"}, "2024-04-01", 2, True),
        ({"calendar": "nyse", "quality": {"gap_days": 1}}, "2024-04-01", 2, False),
        ({}, "2024-04-01", 1, False),
        ({}, "2024-04-03", 5, True),
    ],
)
def test_a_return_across_missing_days_counts_and_says_how_many_it_spans(keys, later, span, reported):
    quotes = quoted([100, 101], dates=["2024-03-27", later], **keys)
    result = checked(quotes)
    last = daily_returns(quotes.config, result.prices).iloc[-1]
    assert (last["excluded"], last["span"], last["log_return"]) == (None, span, np.log(1.01))
    assert [finding.check for finding in result.findings] == ["gap"] * reported


def test_the_next_date_follows_the_calendar_or_else_the_weekdays():
    prices = {"values": [100, 101, 102], "dates": ["2024-07-03", "2024-07-05", "2024-07-08"]}
    assert days(returns_of(quoted(**prices, calendar="nyse"))["next_date"]) == ["07-05", "07-08", "07-09"]
    assert days(returns_of(quoted(**prices))["next_date"]) == ["07-04", "07-08", "07-09"]


def test_a_series_that_trades_at_weekends_is_recognised_after_the_first():
    frame = returns_of(quoted(100.0 + np.arange(28), freq="D"))[5:]
    assert len(frame) == 21
    assert (frame["next_date"] - frame["date"] == pd.Timedelta(days=1)).all()


@pytest.fixture(scope="module")
def rates():
    """A rate for each TRM trading day, and the rate in force on each calendar day."""
    every_day = pd.date_range("2024-02-05", "2024-07-31")
    traded = every_day[calendar_of(SeriesConfig(file="x", calendar="trm")).is_open(every_day)]
    rates = pd.Series(4000.0 + np.arange(len(traded)), traded)
    return rates, rates.reindex(pd.date_range(every_day[0], "2024-08-01")).ffill().shift().dropna()


@pytest.mark.parametrize("calendar", ["trm", None])
@pytest.mark.parametrize("weekdays_only", [False, True])
def test_a_rate_in_force_is_stored_by_the_day_it_was_traded(rates, calendar, weekdays_only):
    traded, in_force = rates
    in_force = in_force[in_force.index.day_of_week < (5 if weekdays_only else 7)]
    quotes = quoted(in_force, dates=in_force.index, dated="in-force", calendar=calendar)
    result = checked(quotes)
    frame = daily_returns(quotes.config, result.prices)
    assert dict(zip(frame["date"], frame["price"], strict=True)) == traded.to_dict()
    assert frame["excluded"].isna().all() and not result.findings


def test_with_no_keys_weekend_and_holiday_repeats_are_dropped(rates):
    traded, in_force = rates
    quotes = quoted(in_force, dates=in_force.index)
    assert returns_of(quotes)["price"].tolist() == traded.tolist()
    assert not checked(quotes).findings


def test_on_the_exchange_calendar_the_rate_is_the_one_in_force(rates):
    _, in_force = rates
    quotes = quoted(in_force, dates=in_force.index, calendar="bvc")
    frame = returns_of(quotes)
    assert frame["price"].tolist() == in_force[frame["date"]].tolist()
    assert days(frame["date"][frame["log_return"] == 0]) == ["02-20", "05-28", "06-20", "07-05"]
    assert not checked(quotes).findings


def test_tomorrows_rate_in_force_is_no_warning(rates):
    _, in_force = rates
    today = in_force.index[-2].date()
    (finding,) = checked(quoted(in_force, dates=in_force.index, calendar="bvc"), today, today).findings
    assert (finding.check, finding.severity) == ("future_date", "info")


def test_an_unchanged_close_is_a_zero_return():
    assert returns_of(quoted([100, 100, 101]))["log_return"][1] == 0


@pytest.mark.parametrize("scale", [1, 100])
def test_a_yield_becomes_the_value_of_a_bond_rolled_each_day(scale):
    yields = np.array([1.0, 1.5, 0.0, -0.5])
    frame = returns_of(
        quoted(yields / scale, start="2024-02-08", kind="yield", maturity=5, scale=scale),
    )
    bought = (1 + yields[:-1] / 100) ** -5
    sold = (1 + yields[1:] / 100) ** -(5 - np.array([1, 3, 1]) / 365)
    np.testing.assert_allclose(frame["log_return"][1:], np.log(sold / bought), rtol=1e-12)
    np.testing.assert_allclose(frame["price"], 100 * np.cumprod([1, *(sold / bought)]), rtol=1e-12)


def test_a_bad_first_yield_does_not_move_the_index():
    frame = returns_of(quoted([570, 5.7, 5.71, 5.72], kind="yield", maturity=10))
    assert frame["price"].between(99, 101).all()
