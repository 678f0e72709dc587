"""Simulated dates, whose spacing is the one they were made with."""

import numpy as np
import pandas as pd
import pytest

from tasks.market.not_prices import spacing_of


def dates(frequency, periods=40, end="2026-12-18"):
    return pd.date_range(end=end, periods=periods, freq=frequency)


@pytest.mark.parametrize(
    ("frequency", "spacing"),
    [
        ("D", None),
        ("B", None),
        ("W-FRI", "weekly"),
        ("2W", "fortnightly"),
        ("BME", "monthly"),
        ("QE", "quarterly"),
        ("6MS", "half-yearly"),
        ("YE", "yearly"),
    ],
)
def test_each_spacing_is_named_in_any_order_and_form(frequency, spacing):
    days = dates(frequency)
    assert {spacing_of(each) for each in (days, days[::-1], pd.Series(days.repeat(2)), list(days.date))} == {
        spacing
    }


def test_only_the_recent_part_counts():
    assert spacing_of(dates("B", 2000, "2025-12-31").append(dates("W-FRI", 13))) == "weekly"
    assert spacing_of(dates("W-FRI", 2000, "2025-12-31").append(dates("B", 13))) is None


def test_a_holiday_and_an_unfinished_week_leave_it_weekly():
    days = dates("W-FRI").to_numpy("datetime64[D]")
    days[-5] -= 1
    assert spacing_of(np.append(days, days[-1] + 3)) == "weekly"


def test_a_few_dates_or_irregular_trades_have_no_spacing():
    assert spacing_of([]) is None
    assert spacing_of(dates("W", 3)) is None
    assert spacing_of(np.datetime64("2026-01-05") + np.cumsum([1, 7, 2, 14, 3, 8, 1, 21, 6, 4, 11])) is None
