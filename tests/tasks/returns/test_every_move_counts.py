"""Halts, pegs, splits, reloads and odd weeks, through the pipeline. Prices are simulated.

The right figures are those of the undisturbed prices, or closed forms.
"""

from unittest import mock

import numpy as np
import pandas as pd
import pytest

from tests.market_files import needs
from tests.project import Project, outcome_of, simulated_prices

TOML = """
[forecast]
levels = [0.01]
models = ["hs", "riskmetrics"]
window = 400
[series.A]
file = "A.csv"
simulated = true
"""
WEEKDAYS = TOML + 'calendar = "weekdays"\n'
CLEAN, SPLIT_DAY = simulated_prices(0), "2021-06-24"


def having(tmp_path, prices, toml=TOML):
    project = Project(tmp_path, toml)
    project.write_prices("A", prices)
    return project


def tonight(project, measure="es", model="hs"):
    return project.value(f"SELECT {measure} FROM latest_risk WHERE model = ?", model)


def clean_es():
    return np.sort(np.diff(np.log(CLEAN))[-400:])[:4].mean()


def unadjusted(ratio):
    return CLEAN * np.where(CLEAN.index < SPLIT_DAY, ratio, 1.0)


def open_findings(project):
    return {row["check"]: row for row in project.cli("quality", "list", "--json").json}


def return_on(project, day):
    [row] = project.frame("FROM returns WHERE date = ?", day).to_dict("records")
    return row


@pytest.mark.parametrize(("toml", "missing"), [(WEEKDAYS, 1), (WEEKDAYS, 8), (TOML, 1), (TOML, 8)])
def test_a_fall_across_a_halt_is_an_exception_and_widens_var_that_evening(tmp_path, toml, missing):
    prices = CLEAN.drop(CLEAN.index[-1 - missing : -1])
    prices.iloc[-1] = 0.6 * prices.iloc[-2]
    project = having(tmp_path, prices, toml)
    project.backfill("2021-06-01")
    project.run()
    before, after = project.forecasts("model = 'riskmetrics'")[-2:].to_dict("records")
    assert (before["target_date"], before["hit"]) == (prices.index[-1], True)
    assert before["realized"] == pytest.approx(np.log(0.6))
    # Without a calendar, one missing day passes as a holiday.
    span = 1 if (toml, missing) == (TOML, 1) else missing + 1
    variance = 0.94 * before["var"] ** 2 + 0.06 * (2.3263479 * np.log(0.6)) ** 2 / span
    assert after["var"] == pytest.approx(-np.sqrt(variance), rel=1e-6)
    assert (return_on(project, "2021-06-30")["span"], tonight(project, "days_left_out")) == (span, 0)
    assert tonight(project, "exceptions") == project.forecasts("model = 'hs'")["hit"].sum() >= 1
    assert ("(gap, 2021-06-30)" in project.cli("status").out) == (span > 1)


@needs("sp500_yahoo.csv")
def test_the_reopening_after_11_september_2001_is_scored_and_modelled(tmp_path, real_data):
    project = Project(tmp_path, TOML.replace('"A.csv"', f"'{real_data / 'sp500_yahoo.csv'}'"))
    project.backfill("2001-09-17", "2001-09-18")
    reopening, next_day = project.forecasts("model = 'riskmetrics'").to_dict("records")
    assert (round(reopening["realized"], 3), reopening["hit"]) == (-0.05, True)
    assert next_day["var"] < 1.05 * reopening["var"]


def test_a_peg_with_filled_weekends_that_breaks_is_scored_and_modelled_as_one_day(tmp_path):
    prices = CLEAN.asfreq("D").ffill()
    prices["2021-02-01":] = prices["2021-02-01"]
    prices.iloc[-1] *= 1.4
    project = having(tmp_path, prices)
    project.backfill("2021-06-29")
    project.run()
    row = return_on(project, "2021-06-30")
    assert (row["log_return"], row["span"], row["previous_date"].day) == (pytest.approx(np.log(1.4)), 1, 29)
    assert project.forecasts("target_date = '2021-06-30'")["realized"].tolist() == [row["log_return"]] * 2
    # The history is thin, so the figure is scaled by the share of days on which the price moved.
    moved = (project.frame("SELECT log_return FROM returns ORDER BY date")["log_return"][-400:] != 0).mean()
    assert tonight(project, "var", "riskmetrics") == pytest.approx(
        -2.3263 * np.log(1.4) * 0.06**0.5 * moved**0.25, rel=1e-2
    )


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize(
    ("ratio", "declared"),
    [(1.5, "in the file"), (2, "in both"), (10, "in the configuration"), (0.1, "in the file")],
)
def test_a_declared_split_is_taken_out_once_and_only_if_the_closes_show_it(
    tmp_path, ratio, adjusted, declared
):
    toml = TOML if declared == "in the file" else f"{TOML}splits = {{ {SPLIT_DAY} = {ratio} }}"
    project = having(tmp_path, CLEAN if adjusted else unadjusted(ratio), toml)
    if declared != "in the configuration":
        table = project.prices["A"].to_frame("Close")
        table["Stock Splits"] = np.where(table.index == SPLIT_DAY, ratio, 0.0)
        table.to_csv(tmp_path / "A.csv", index_label="Date")
    assert project.run().status == "done"
    assert tonight(project) == pytest.approx(clean_es())
    assert return_on(project, SPLIT_DAY)["log_return"] == pytest.approx(np.log(CLEAN).diff()[SPLIT_DAY])
    assert {check: row["severity"] for check, row in open_findings(project).items()} == {"split": "info"}


def test_a_split_on_a_day_without_a_price_is_taken_out_of_the_next_return(tmp_path):
    prices = unadjusted(2).drop(pd.Timestamp(SPLIT_DAY))
    project = having(tmp_path, prices, f"{WEEKDAYS}splits = {{ {SPLIT_DAY} = 2 }}")
    project.run()
    assert return_on(project, "2021-06-25")["log_return"] == pytest.approx(
        np.log(CLEAN).diff(2)["2021-06-25"]
    )


@pytest.mark.parametrize(
    ("ratio", "check"), [(1.5, "possible_split"), (2, "possible_split"), (5, "unit_change")]
)
def test_an_undeclared_split_is_found_and_named_and_must_be_settled_as_what_it_was(tmp_path, ratio, check):
    project = having(tmp_path, unadjusted(ratio))
    project.run()
    finding = open_findings(project)[check]
    assert "split" in finding["message"] and finding["message"][:20] in project.cli("status").out
    accept = ("quality", "accept", finding["finding_id"], "--reason", "announced by the issuer")
    unsaid = project.cli(*accept)
    assert unsaid.status == 2 and all(f"--as {word}" in unsaid.err for word in ("split", "unit", "move"))
    assert "does not explain" in project.cli(*accept, "--as", "split", "--ratio", "1:2").err

    true_move = np.log(CLEAN).diff()[SPLIT_DAY]
    for meaning, log_return, excluded in (
        ("move", true_move - np.log(ratio), None),
        ("unit", true_move - np.log(ratio), "change of unit"),
        ("split", true_move, None),
    ):
        assert project.cli(*accept, "--as", meaning).status == 0
        assert project.run().status == "done"
        row = return_on(project, SPLIT_DAY)
        assert (row["log_return"], row["excluded"]) == (pytest.approx(log_return), excluded)
        assert f"accepted finding {finding['finding_id']}" in project.cli("status").out or meaning == "split"
    assert tonight(project) == pytest.approx(clean_es())
    assert set(open_findings(project)) == {"split"}
    assert project.cli("audit", "replay", "--from", "2021-06-01", "--to", "2021-07-01").status == 0


def test_a_real_crash_by_no_common_ratio_needs_its_ratio_to_pass_for_a_split(tmp_path):
    project = having(tmp_path, unadjusted(65))
    project.run()
    accept = ("quality", "accept", "--series", "A", "--date", SPLIT_DAY, "--reason", "odd", "--as", "split")
    assert "give --ratio" in project.cli(*accept).err
    assert project.cli(*accept, "--ratio", "65-for-1").status == 0
    project.run()
    assert tonight(project) == pytest.approx(clean_es())


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "overlap"), [(1.5, 2), (1.5, 7), (10, 300), (1 / 42, 7), (1.012, 3)])
def test_a_reload_that_rescales_the_overlap_invents_no_return(tmp_path, factor, overlap):
    project = having(tmp_path, (factor * CLEAN[:-3]).round(6))
    project.run("2021-06-25")
    project.write_prices("A", CLEAN[-3 - overlap :])
    assert project.run().status == "done"
    stored = project.frame("SELECT log_return FROM returns ORDER BY date")["log_return"]
    np.testing.assert_allclose(stored, np.diff(np.log(CLEAN)), atol=1e-6)
    assert list(open_findings(project)) == ["rescaled_history"]
    quotes = project.row_counts()["quotes"]
    project.run()
    assert project.row_counts()["quotes"] == quotes


def test_a_later_file_of_a_pattern_rescales_the_earlier_one(tmp_path):
    project = Project(tmp_path, TOML.replace("A.csv", "part*.csv"))
    project.write_prices("part1", 1.5 * CLEAN[:-3])
    project.write_prices("part2", CLEAN[-10:])
    project.run()
    assert tonight(project) == pytest.approx(clean_es())


def test_a_reload_that_adjusts_only_the_days_before_a_split_invents_no_return(tmp_path):
    project = having(tmp_path, unadjusted(2))
    project.run()
    project.write_prices("A", CLEAN[-12:])
    project.run()
    assert tonight(project) == pytest.approx(clean_es())


def test_a_correction_of_days_in_the_wrong_unit_leaves_the_earlier_ones_alone(tmp_path):
    project = having(tmp_path, unadjusted(0.01) * 100)
    project.run()
    project.write_prices("A", CLEAN[SPLIT_DAY:])
    project.run()
    np.testing.assert_allclose(project.frame("SELECT price FROM prices ORDER BY date")["price"], CLEAN)


@pytest.mark.parametrize(("keys", "filled"), [("", False), ("", True), ('calendar = "sun-thu"', False)])
def test_a_market_that_trades_from_sunday_to_thursday(tmp_path, keys, filled):
    prices = CLEAN[:"2021-06-25"].shift(-1, freq="D")
    project = having(tmp_path, prices.asfreq("D").ffill() if filled else prices, TOML + keys)
    assert outcome_of(project.run("2021-06-26"), "A").status == "ok"
    assert tonight(project, "target_date") == pd.Timestamp("2021-06-27")
    stored = project.frame("SELECT date FROM prices ORDER BY date")["date"]
    # Without a calendar, the week is known once a whole one has been seen.
    assert list(stored[-400:]) == list(prices.index[-400:]) and len(stored) >= len(prices) - (
        0 if keys else 2
    )


@pytest.mark.parametrize("toml", [TOML, WEEKDAYS])
def test_weekly_prices_are_called_weekly_and_get_no_daily_figure(tmp_path, toml):
    prices = CLEAN.set_axis(pd.date_range(end="2021-06-25", periods=len(CLEAN), freq="W-FRI"))
    project = having(tmp_path, prices, toml)
    outcome = outcome_of(project.run(), "A")
    assert outcome.status == "failed" and "prices are weekly" in outcome.message
    assert project.forecasts().empty


def test_price_ratios_are_called_so_beside_the_figures(tmp_path):
    project = having(tmp_path, (CLEAN / CLEAN.shift()).dropna())
    project.run()
    assert open_findings(project)["price_ratios"]["severity"] == "warning"
    assert "look like ratios" in project.cli("status").out


def test_a_zone_counts_the_days_that_it_leaves_out_and_each_line_has_its_side(tmp_path):
    project = having(tmp_path, CLEAN, WEEKDAYS.replace("[0.01]", "[0.01, 0.99]") + 'roll = "month-end"')
    project.backfill("2021-03-15")
    assert (tonight(project, "days_left_out"), tonight(project, "observations")) == (3, 78 - 3)
    long, short = (line for line in project.cli("status").out.splitlines() if "/75 (3 out)" in line)
    assert "1% long" in long and "99% short" in short


def test_a_thin_share_has_about_its_share_of_exceptions_and_no_fit_from_before_the_rule_is_reused(tmp_path):
    prices = simulated_prices(0, 1500)
    prices = prices.mask(np.random.default_rng(3).random(len(prices)) < 0.43).ffill().dropna()
    toml = WEEKDAYS.replace('["hs", "riskmetrics"]', '["gjr-t"]')
    project = having(tmp_path, prices, toml)
    with mock.patch("tasks.forecast.schedule._thin_from", return_value=np.inf):
        project.backfill("2021-06-01")
    earlier = set(project.forecasts()["fit_id"])
    project.backfill("2017-06-01", restate=True)
    rows = project.forecasts()
    assert rows["hit"].mean() < 0.02 and rows["var"].max() < -0.005
    assert not earlier & set(rows["fit_id"])


def test_decisions_outlive_reloads_that_only_rescale_and_lapse_with_a_correction(tmp_path):
    prices = unadjusted(2)
    prices["2021-05-12"] *= 1000
    project = having(tmp_path, prices)
    project.run()
    day = ("--series", "A", "--reason", "checked", "--date")
    for reload, decision in enumerate(
        (("reject", *day, "2021-05-12"), ("accept", *day, SPLIT_DAY, "--as", "split")), 1
    ):
        assert project.cli("quality", *decision).status == 0
        project.write_prices("A", prices[-4:] * 0.99**reload)
        assert project.run().status == "done"
    assert tonight(project) == pytest.approx(clean_es(), rel=0.02)
    assert {check for check, row in open_findings(project).items() if row["severity"] != "info"} == set()

    project.write_prices("A", prices["2021-05-12":"2021-05-12"] * 2)
    assert project.run().status == "partial"


def test_a_split_too_small_to_tell_from_a_days_move_is_a_warning_that_can_be_overruled(tmp_path):
    prices = CLEAN * np.where(CLEAN.index < SPLIT_DAY, 1.0, 0.96)
    project = having(tmp_path, prices, f"{TOML}splits = {{ {SPLIT_DAY} = 1.04 }}")
    project.run()
    finding = open_findings(project)["split"]
    assert finding["severity"] == "warning"
    assert (
        project.cli("quality", "accept", finding["finding_id"], "--as", "move", "--reason", "adjusted").status
        == 0
    )
    project.run()
    assert return_on(project, SPLIT_DAY)["log_return"] == pytest.approx(np.log(prices).diff()[SPLIT_DAY])
