"""Refit dates, windows, and what happens when a fit fails."""

from datetime import UTC, datetime
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import riskcore
from riskcore.errors import NotConverged
from riskcore.forecasting import guards
from riskcore.models.base import as_inputs
from tasks.forecast import plan, rows
from tests.project import TWO_SERIES, Project, outcome_of


def refit_days(project, series="A"):
    fits = project.frame("SELECT origin_date FROM fits WHERE series = ? AND model = 'hs' ORDER BY 1", series)
    return list(fits["origin_date"].dt.strftime("%m-%d"))


@pytest.mark.parametrize(
    ("refit", "expected"),
    [
        ('"monthly"', ["04-30", "05-31"]),
        ('"weekly"', ["05-21", "05-28", "06-04"]),
        ('"daily"', ["05-27", "05-28", "05-31", "06-01", "06-02", "06-03", "06-04"]),
    ],
)
def test_a_refit_falls_on_the_eve_of_each_period(project, refit, expected):
    project.edit("window = 250", f"window = 250\nrefit = {refit}")
    project.backfill("2021-05-28", "2021-06-07")
    assert refit_days(project) == expected


def test_a_refit_every_n_days_follows_the_calendar_not_the_files_first_day(project):
    project.edit("window = 250", "window = 250\nrefit = 10")
    project.write_prices("B", project.prices["B"][3:])
    project.backfill("2021-05-03")
    days = pd.to_datetime([f"2021-{day}" for day in refit_days(project)]).to_numpy("datetime64[D]")
    assert set(np.busday_count(days[:-1], days[1:])) == {10}
    assert refit_days(project, "B") == refit_days(project)


def test_figures_are_those_of_riskcore_on_the_same_window(project):
    project.backfill("2021-06-01")
    returns = np.log(project.prices["A"] / project.prices["A"].shift()).dropna()
    start = returns.index.get_loc("2021-06-01")
    rolled = riskcore.roll("garch-normal", returns, [0.025, 0.975], start=start, window=250, refit=100)
    stored = project.forecasts("series = 'A' AND model = 'garch-normal'").sort_values(
        ["target_date", "level"]
    )
    assert stored[["var", "es", "expectile"]].to_numpy() == pytest.approx(
        rolled[["var", "es", "expectile"]].to_numpy(), rel=1e-9
    )
    assert stored["realized"].to_numpy()[::2] == pytest.approx(returns["2021-06-01":].to_numpy())

    fit = project.frame("SELECT * FROM fits WHERE fit_id = ?", stored["fit_id"].iloc[0]).iloc[0]
    assert (fit["window_start"], fit["window_end"]) == (returns.index[start - 250], returns.index[start - 1])
    direct = riskcore.fit("garch-normal", returns[start - 250 : start], [0.025, 0.975])
    assert (fit["objective"], fit["aic"]) == pytest.approx((direct.objective, direct.statistics["aic"]))
    values = project.frame("SELECT * FROM fit_parameters WHERE fit_id = ? AND level IS NULL", fit["fit_id"])
    errors = values.dropna(subset="std_error").set_index("parameter")["std_error"].to_dict()
    assert errors and errors == pytest.approx(dict(direct.std_errors))


def failing_on(last_return):
    estimate = guards.estimate

    def stand_in(model, returns, levels):
        if last_return is None or np.isclose(as_inputs(returns).returns[-1], last_return, rtol=1e-9, atol=0):
            raise NotConverged("made to fail")
        return estimate(model, returns, levels)

    return mock.patch.object(guards, "estimate", stand_in)


def test_the_last_good_fit_carries_on_whichever_days_were_run(tmp_path):
    whole, late = Project(tmp_path / "whole"), Project(tmp_path / "late")
    prices = whole.prices["A"]
    with (
        failing_on(np.log(prices["2021-05-31"] / prices["2021-05-28"])),
        mock.patch.object(plan, "FITS_PER_BATCH", 1),
    ):
        whole.backfill("2021-05-03")
        late.backfill("2021-06-15")
    june = "series = 'A' AND model = 'garch-normal' AND target_date >= '2021-06-15'"
    assert_frame_equal(late.forecasts(june), whole.forecasts(june), check_exact=True)
    assert set(whole.forecasts(june)["status"]) == {"carried"}
    fits = whole.frame(
        "SELECT * FROM fits WHERE series = 'A' AND model = 'garch-normal' ORDER BY origin_date"
    )
    assert list(fits["status"]) == ["converged", "not_converged"]
    assert fits["reason"][1] == "made to fail"
    assert set(whole.forecasts(june)["fit_id"]) == {fits["fit_id"][0]}
    assert "an earlier fit was used" in whole.cli("status").out


def test_without_any_good_fit_the_forecast_is_null_and_counts_as_an_exception(project):
    with failing_on(None):
        summary = project.backfill("2021-06-21")
    assert summary.status == "partial"
    assert "made to fail" in outcome_of(summary, "A").message
    stored = project.forecasts()
    assert stored["var"].isna().all() and set(stored["status"]) == {"not_converged"}
    lights = project.frame("SELECT * FROM backtests WHERE test = 'traffic_light'")
    assert set(lights["statistic"]) == {8} and set(lights["verdict"]) == {"red"}


def test_days_that_were_never_asked_for_are_no_exceptions(project):
    project.backfill("2021-01-04", models=["hs"])
    project.backfill("2021-06-01")
    hits = project.frame(
        "SELECT model, level, sum(hit::INT) AS hits, count(*) AS days FROM forecasts WHERE "
        "series = 'A' GROUP BY ALL ORDER BY ALL"
    )
    lights = project.frame(
        "SELECT statistic, observations FROM backtests WHERE series = 'A' AND test = 'traffic_light' "
        "AND sample = 'all' AND end_date = '2021-06-30' ORDER BY model, level"
    )
    assert list(lights["statistic"]) == list(hits["hits"])
    assert list(lights["observations"]) == list(hits["days"]) == [22, 22, 128, 128]


def test_a_manual_refit_is_recorded_and_serves_until_the_next_scheduled_one(project):
    project.run("2021-06-15")
    project.refit("2021-06-15", series=["A"])
    counts = project.row_counts()
    project.refit("2021-06-15", series=["A"])
    assert project.row_counts()["forecasts"] == counts["forecasts"]
    project.run()
    used = project.frame(
        "SELECT series, trigger, strftime(t.origin_date, '%m-%d') AS refit, count(*) AS "
        "days, max(version) AS versions "
        "FROM (SELECT * EXCLUDE (series, model, origin_date) FROM forecasts WHERE model = "
        "'garch-normal' AND level = 0.025) "
        "JOIN fits t USING (fit_id) GROUP BY ALL ORDER BY series, refit"
    )
    assert used.to_numpy().tolist() == [
        ["A", "manual", "06-15", 11, 2],
        ["A", "schedule", "06-30", 1, 1],
        ["B", "schedule", "05-31", 11, 1],
        ["B", "schedule", "06-30", 1, 1],
    ]


def test_a_short_history_is_forecast_from_min_window_on_or_fails_by_name(tmp_path):
    project = Project(tmp_path, TWO_SERIES.replace("window = 250", "window = 1500"), days=260)
    project.write_prices("B", project.prices["B"][-100:])
    summary = project.backfill("2020-01-01")
    assert len(project.forecasts("series = 'A' AND model = 'hs' AND level = 0.025")) == 259 - 250
    assert outcome_of(summary, "A").status == "ok"
    assert outcome_of(summary, "B").status == "failed"
    assert "99 usable returns, and a first fit needs 250" in outcome_of(summary, "B").message


def test_the_first_run_goes_back_first_run_days_and_later_ones_catch_up(project):
    project.edit("window = 250", "window = 250\nfirst_run_days = 5")
    project.run("2021-06-10")
    project.run("2021-06-30")
    targets = project.forecasts("series = 'A' AND model = 'hs' AND level = 0.025")["target_date"]
    assert list(targets) == list(pd.bdate_range("2021-06-04", "2021-07-01"))


@pytest.mark.parametrize(("hour", "kind"), [(20, "live"), (21, "backfill")])
def test_a_forecast_is_live_until_its_target_day_closes(project, hour, kind):
    """16:00 in Bogotá is 21:00 UTC."""
    with mock.patch.object(rows, "datetime") as clock:
        clock.now.return_value = datetime(2021, 6, 30, hour, 59 * (hour == 20), tzinfo=UTC)
        project.backfill("2021-06-29")
    kinds = project.frame("SELECT DISTINCT target_date, kind FROM forecasts ORDER BY 1")["kind"]
    assert list(kinds) == ["backfill", kind]


def test_a_roll_day_is_kept_and_flagged_but_neither_modelled_nor_scored(tmp_path):
    toml = TWO_SERIES.replace('file = "A.csv"', 'file = "A.csv"\nroll = "month-end"\nscale = 42')
    plain, jumped = Project(tmp_path / "plain", toml), Project(tmp_path / "jumped", toml)
    jumped.scale_prices("A", slice("2021-06-01", None), 1.25)
    for project in (plain, jumped):
        project.backfill("2021-05-28")
    assert jumped.forecasts()["var"].to_numpy() == pytest.approx(
        plain.forecasts()["var"].to_numpy(), rel=1e-6
    )
    roll = jumped.frame("SELECT * FROM returns WHERE series = 'A' AND date = '2021-06-01'").iloc[0]
    assert roll["excluded"] == "roll" and roll["log_return"] > 0.15
    that_day = jumped.forecasts("series = 'A' AND target_date = '2021-06-01'")
    assert that_day["var"].notna().all() and that_day["hit"].isna().all()
    last = plain.value("SELECT price FROM prices WHERE series = 'A' AND date = '2021-06-30'")
    assert last == 42 * plain.prices["A"].iloc[-1]
