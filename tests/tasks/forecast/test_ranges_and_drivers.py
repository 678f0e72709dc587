"""Highs, lows and drivers through the pipeline, on simulated prices."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import riskcore
from tasks.errors import UsageError
from tasks.market.subjects import drivers_on
from tests.project import Project, outcome_of
from tests.tasks.validate.quoting import quoted, returns_of

LAST_STAGE = "store P&L"
DAYS = pd.bdate_range(end="2021-06-30", periods=400)
TOML = """
[forecast]
levels = [0.025]
models = ["riskmetrics", "pooled", "official"]
window = 300
[series.LEAD]
file = "LEAD.csv"
calendar = "weekdays"
simulated = true
forecast = false
[series.A]
file = "A.csv"
calendar = "weekdays"
simulated = true
drivers = ["LEAD"]
"""
FIGURES = ["model", "target_date", "var", "es", "expectile", "fit_id", "status"]


def simulated_bars(seed, drift=0.0):
    """Each day is a random walk of 50 steps, at a volatility that wanders."""
    rng = np.random.default_rng(seed)
    volatility = 0.01 * np.exp(0.5 * np.sin(np.arange(len(DAYS)) / 25))
    steps = rng.normal(0, volatility[:, None] / 50**0.5, (len(DAYS), 50)) + np.reshape(drift, (-1, 1)) / 50
    path = 100 * np.exp(steps.cumsum().reshape(steps.shape))
    return pd.DataFrame({"High": path.max(axis=1), "Low": path.min(axis=1), "Close": path[:, -1]}, DAYS)


LEAD = simulated_bars(1)
BARS = simulated_bars(2, 0.6 * np.log(LEAD["Close"]).diff().shift().fillna(0.0).to_numpy())


def having(folder, bars=BARS, lead=LEAD, toml=TOML):
    project = Project(folder, toml)
    write(project, bars, lead)
    return project


def write(project, bars, lead):
    for name, frame in (("A", bars), ("LEAD", lead)):
        frame.to_csv(project.folder / f"{name}.csv", index_label="Date")


def changed(frame, day, column, factor):
    frame = frame.copy()
    frame.loc[day, column] *= factor
    return frame


def true_ranges(bars):
    before = bars["Close"].shift()
    return np.log(np.maximum(bars["High"], before) / np.minimum(bars["Low"], before))[1:]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    project = having(tmp_path_factory.mktemp("undisturbed"))
    assert project.backfill("2021-06-01").status == "done"
    return project


def test_the_pipeline_gives_the_model_what_a_notebook_would(undisturbed):
    known = slice("2021-05-31")
    fit = riskcore.fit(
        "pooled",
        np.log(BARS["Close"]).diff()[known][-300:],
        [0.025],
        ranges=true_ranges(BARS)[known][-300:],
        drivers=np.log(LEAD[["Close"]]).diff()[known][-300:],
        driver_ranges=true_ranges(LEAD)[known][-300:].to_frame("Close"),
    )
    stored = undisturbed.forecasts("model = 'pooled' AND target_date = '2021-06-01'")
    np.testing.assert_allclose(stored[["var", "es"]], fit.forecast()[["var", "es"]], rtol=1e-6)
    assert undisturbed.frame("FROM quality_findings").empty
    assert undisturbed.cli("audit", "replay", "--from", "2021-06-01", "--to", "2021-06-30").status == 0
    explained = undisturbed.cli("audit", "explain", "A", "2021-06-30", "--json").json
    assert {row["series"] for row in explained["prices"]} == {"A", "LEAD"}


def test_a_series_that_is_not_forecast_is_taken_in_and_left_out_of_the_figures(undisturbed):
    assert set(undisturbed.forecasts()["series"]) == {"A"}
    assert set(undisturbed.frame("FROM prices")["series"]) == {"A", "LEAD"}
    assert undisturbed.cli("status").status == 0
    page = undisturbed.cli("report", "--json").json["path"]
    assert 'data-series="LEAD"' not in Path(page).read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "column", "factor"),
    [("A", "High", 1.04), ("A", "Low", 0.96), ("LEAD", "Close", 0.97), ("LEAD", "High", 1.04)],
)
def test_a_later_high_low_or_driver_changes_no_earlier_forecast_and_outdates_the_later(
    undisturbed, tmp_path, name, column, factor
):
    frames = {"A": BARS, "LEAD": LEAD}
    frames[name] = changed(frames[name], "2021-06-15", column, factor)
    if column == "Close":
        frames[name] = changed(frames[name], "2021-06-15", "Low", factor)
    project = having(tmp_path)
    project.backfill("2021-06-01")
    write(project, frames["A"], frames["LEAD"])
    project.backfill("2021-06-01")
    outdated = project.frame(
        "SELECT model, min(origin_date) AS first FROM forecasts WHERE outdated GROUP BY 1"
    )
    assert dict(outdated.to_numpy()) == dict.fromkeys(("pooled", "official"), pd.Timestamp("2021-06-15"))
    assert project.value("SELECT max(version) FROM range_versions") == 2
    assert project.value("SELECT max(version) FROM price_versions") == 1 + (column == "Close")

    project.backfill("2021-06-01", restate=True)
    earlier, next_day = "target_date <= '2021-06-15'", "target_date = '2021-06-16' AND model = 'pooled'"
    assert_frame_equal(project.forecasts(earlier), undisturbed.forecasts(earlier), check_exact=True)
    assert project.forecasts(next_day)["var"][0] != undisturbed.forecasts(next_day)["var"][0]
    fresh = having(tmp_path / "fresh", frames["A"], frames["LEAD"])
    fresh.run("2021-06-15")
    assert_frame_equal(
        fresh.forecasts()[FIGURES], project.forecasts("origin_date = '2021-06-15'")[FIGURES], check_exact=True
    )


@pytest.mark.parametrize(("column", "factor"), [("High", 10), ("High", 0.5), ("Low", 0.0), ("Low", 1.5)])
def test_a_bad_range_is_a_finding_holds_no_price_and_counts_as_none(tmp_path, column, factor):
    bad, blank = (
        having(tmp_path / name, changed(BARS, "2021-06-30", column, by))
        for name, by in (("bad", factor), ("blank", np.nan))
    )
    assert (bad.run().status, blank.run().status) == ("done", "done")
    assert bad.frame('SELECT "check", severity FROM quality_findings').to_numpy().tolist() == [
        ["bad_range", "warning"]
    ]
    assert_frame_equal(bad.forecasts(), blank.forecasts(), check_exact=True)
    assert bad.forecasts()["origin_date"][0] == DAYS[-1] and blank.frame("FROM quality_findings").empty


def test_range_false_and_a_file_of_closes_give_the_same_and_differ_from_ranges(undisturbed, tmp_path):
    ignored, closes = (
        having(tmp_path / "ignored", toml=TOML + "range = false"),
        having(tmp_path / "closes", BARS[["Close"]]),
    )
    for project in (ignored, closes):
        project.backfill("2021-06-01")
    assert_frame_equal(ignored.forecasts(), closes.forecasts(), check_exact=True)
    pooled = "model = 'pooled'"
    assert (ignored.forecasts(pooled)["var"] != undisturbed.forecasts(pooled)["var"]).all()


def test_ranges_of_the_next_day_are_found_once_and_ignored(tmp_path):
    """As in Yahoo's currency bars, the close is taken as the bar begins."""
    early = BARS["Close"].shift()
    bars = pd.DataFrame(
        {"High": np.maximum(BARS["High"], early), "Low": np.minimum(BARS["Low"], early), "Close": early}
    )
    project = having(tmp_path, bars[1:])
    project.run()
    [finding] = project.frame("FROM quality_findings").itertuples()
    assert (finding.check, finding.severity) == ("misdated_range", "warning") and finding.date < DAYS[90]
    assert (
        project.value("SELECT count(true_range) FROM returns WHERE series = 'A' AND date >= ?", finding.date)
        == 0
    )


def test_a_range_is_adjusted_for_a_split_and_follows_a_rescaled_reload(undisturbed, tmp_path):
    stored = "SELECT true_range FROM returns WHERE series = 'A' ORDER BY date"
    split = having(
        tmp_path / "split",
        BARS.mul(np.where(DAYS < "2021-06-15", 2, 1), axis=0),
        toml=TOML + "splits = { 2021-06-15 = 2 }",
    )
    reloaded = having(tmp_path / "reloaded", 3 * BARS)
    reloaded.run("2021-06-25")
    write(reloaded, BARS[-10:], LEAD)
    for project in (split, reloaded):
        project.run()
        np.testing.assert_allclose(project.frame(stored)["true_range"], true_ranges(BARS), rtol=1e-9)


@pytest.mark.parametrize("lead", ["a day late", "unreadable"])
def test_a_late_driver_degrades_the_forecast_visibly_and_does_not_stop_it(tmp_path, lead):
    project = having(tmp_path, lead=LEAD[:-1])
    if lead == "unreadable":
        (tmp_path / "LEAD.csv").unlink()
    outcome = outcome_of(project.run(), "A")
    assert outcome.status == "ok" and "its driver LEAD has no price for 2021-06-30" in outcome.message
    rows = project.forecasts().set_index("model")
    assert rows["status"].to_dict() == {
        "official": "late_driver",
        "pooled": "late_driver",
        "riskmetrics": "ok",
    }
    assert (rows["var"] < 0).all() and "its driver LEAD" in project.cli("status").out

    write(project, BARS, LEAD)
    assert outcome_of(project.run(), "A").message is None
    assert set(project.forecasts()["status"]) == {"ok"}


def test_a_drivers_holiday_is_not_lateness_and_its_days_between_are_summed():
    driver = returns_of(
        quoted(
            [100, 101, 103, 104],
            dates=["2024-07-01", "2024-07-02", "2024-07-03", "2024-07-05"],
            calendar="nyse",
        )
    )
    days = np.array(["2024-07-01", "2024-07-03", "2024-07-04", "2024-07-05", "2024-07-08"], "datetime64[D]")
    found = drivers_on(days, [driver])
    np.testing.assert_allclose(found.moves[:, 0], np.log([np.nan, 1.03, np.nan, 104 / 103, np.nan]))
    assert found.late[:, 0].tolist() == [False, False, False, False, True]


@pytest.mark.parametrize(("drivers", "said"), [('["LAED"]', "did you mean 'LEAD'"), ('["A"]', "remove 'A'")])
def test_a_wrong_driver_is_named(tmp_path, drivers, said):
    with pytest.raises(UsageError, match=said):
        _ = having(tmp_path, toml=TOML.replace('["LEAD"]', drivers)).config
