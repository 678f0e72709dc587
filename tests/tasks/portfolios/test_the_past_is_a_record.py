"""Edits of the configuration, on simulated prices: what they change, and what stays visible."""

import json

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tasks.errors import UsageError
from tests.project import TWO_SERIES, Project, outcome_of
from tests.tasks.results.desk import MARKET, desk

BOOKS = """
[portfolios.shares]
positions = { A = 5000 }
horizons = [10]
currency = "COP"
limit = { measure = "var", level = 0.01, amount = 5000 }

[portfolios.bond]
positions = { LONG = -5e6 }

[portfolios.forward]
positions = { NDF = 2000, X = 100 }
horizons = [10]
"""
EDITED_ON = "2021-06-24"
PAST = f"origin_date < '{EDITED_ON}'"
VIEWS = ("portfolio_risk", "portfolio_limits", "portfolio_legs", "stress_results", "capital", "dv01")


def past_of(project):
    frames = (project.frame(f"FROM {view} WHERE origin_date < '2021-06-23' ORDER BY ALL") for view in VIEWS)
    return dict(zip(VIEWS, frames, strict=True))


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    """Nine tenths of the shares are sold, the bond gets a new maturity, and a matured forward is deleted."""
    project = desk(tmp_path_factory.mktemp("edited"), MARKET + BOOKS)
    project.backfill("2021-05-18", "2021-06-23")
    project.first_run = project.run("2021-06-23").run_id
    project.before = past_of(project)
    project.edit("A = 5000", "A = 500")
    project.edit("maturity = 2030-06-12", "maturity = 2022-06-12")
    project.edit("NDF = 2000, ", "")
    project.edit(MARKET[MARKET.index("[instruments.NDF]") :], "")
    project.summary = project.run()
    return project


def test_an_edit_applies_from_the_run_that_first_sees_it(edited):
    units = edited.frame("SELECT origin_date, units FROM portfolio_legs WHERE portfolio = 'shares'")
    assert (units["units"] == (units["origin_date"] < EDITED_ON).map({True: 5000, False: 500})).all()
    said = outcome_of(edited.summary, "shares").message
    assert f"positions.A changed, from the close of {EDITED_ON} on" in said and "--as-configured" in said
    record = edited.frame("FROM portfolio_definitions WHERE portfolio = 'shares' ORDER BY stored_at")
    assert [json.loads(each)["positions"] for each in record["definition"]] == [{"A": 5000}, {"A": 500}]
    assert edited.value("SELECT sum(outdated_days) FROM series_status") == 0


def test_neither_the_edits_nor_a_restatement_change_the_past(edited, tmp_path):
    project = edited.copied_to(tmp_path)
    assert edited.before["portfolio_limits"]["breached"].all()
    project.backfill("2021-05-18", restate=True)
    for each in (edited, project):
        for view, rows in past_of(each).items():
            assert_frame_equal(rows, edited.before[view], check_exact=True, obj=view)
    assert project.cli("audit", "replay", "--from", "2021-06-21", "--to", "2021-06-28").status == 0


def test_an_edit_between_a_morning_run_and_the_evenings_leaves_that_days_pnl(tmp_path):
    project = desk(tmp_path, MARKET + "[portfolios.shares]\npositions = { A = 5000 }\n")
    project.last_stage, prices = "store P&L", project.prices["A"]
    project.write_prices("A", prices[:-1])
    project.run()
    project.write_prices("A", prices)
    project.edit("A = 5000", "A = 500")
    project.run()
    pnl = project.value("SELECT realized_pnl FROM portfolio_risk WHERE target_date = '2021-06-30'")
    assert pnl == pytest.approx(5000 * prices.diff().iloc[-1])


def test_a_change_of_terms_is_put_down_to_the_positions(edited):
    causes = edited.frame(
        "SELECT cause, amount FROM risk_changes "
        f"WHERE portfolio = 'bond' AND origin_date = '{EDITED_ON}' AND level = 0.01 AND measure = 'var'"
    ).set_index("cause")["amount"]
    assert causes["positions"] < 0 and causes["positions"] == pytest.approx(causes.sum(), rel=0.1)


def test_a_deleted_forward_keeps_its_periods(edited):
    days = edited.value("SELECT count(DISTINCT origin_date) FROM portfolio_risk WHERE portfolio = 'forward'")
    assert (
        edited.value("SELECT max(periods) FROM horizon_backtests WHERE series = 'forward'")
        == (days - 1) // 10
        == 3
    )


def test_as_configured_corrects_the_past_and_what_was_reported_stays_visible(edited, tmp_path, caplog):
    project = edited.copied_to(tmp_path / "project")
    with pytest.raises(UsageError, match="give --restate too"):
        project.backfill("2021-05-18", as_configured=True)
    days = project.value(f"SELECT count(*) FROM portfolio_limits WHERE {PAST}")
    summary = project.backfill("2021-05-18", restate=True, as_configured=True, series=["shares"])
    said = outcome_of(summary, "shares").message
    assert (
        "positions.A from 5000.0 to 500.0" in said
        and f"{days} stored day(s), with {days} limit breach" in said
    )
    assert project.value("SELECT count(*) FROM portfolio_limits WHERE breached") == 0

    for versions, view, figure in (
        ("limit_versions", "portfolio_limits", "amount"),
        ("capital_versions", "capital", "var_amount"),
    ):
        where = "portfolio = 'shares' AND origin_date = '2021-06-01'"
        old, new = project.frame(f"FROM {versions} WHERE {where} ORDER BY version").to_dict("records")
        assert old[figure] == pytest.approx(10 * new[figure]) and old["superseded_at"] == new["stored_at"]
        assert new[figure] == project.value(f"SELECT {figure} FROM {view} WHERE {where}")
        assert (old["run_id"], new["run_id"]) == (1, summary.run_id) and pd.isna(new["superseded_at"])

    then = project.cli("report", "--run", edited.first_run, "--lang", "en", "--json").json["path"]
    assert then.endswith(f"risk-2021-06-23-en-run{edited.first_run}.html")
    now = project.cli("report", "--as-of", "2021-06-23", "--lang", "en", "--json").json["path"]
    then, now = (project.folder.joinpath(each).read_text() for each in (then, now))
    assert "No: one is breached" in then and "as run 2 left it" in then and "No: one is breached" not in now
    unknown = project.cli("report", "--run", 99)
    assert unknown.status == 2 and "there is no run 99" in unknown.err


def test_a_backtest_that_a_corrected_price_changes_keeps_its_first_version(project):
    project.backfill("2021-05-03", series=["A"])
    project.scale_prices("A", "2021-06-15", 0.9)
    project.backfill("2021-05-03", series=["A"], restate=True)
    where = (
        "end_date = '2021-06-30' AND model = 'hs' AND level = 0.025 AND test = 'hit_rate' AND sample = 'all'"
    )
    old, new = project.frame(f"FROM backtest_versions WHERE {where} ORDER BY version").to_dict("records")
    assert (
        old["statistic"] < new["statistic"] == project.value(f"SELECT statistic FROM backtests WHERE {where}")
    )
    assert (old["run_id"], new["run_id"], old["superseded_at"]) == (1, 2, new["stored_at"])


def test_a_limit_that_is_raised_or_lifted_leaves_the_past_breaches(edited, tmp_path):
    project = edited.copied_to(tmp_path)
    breaches = "SELECT count(*) FROM portfolio_limits WHERE breached"
    for old, new in (("amount = 5000", "amount = 1e9"), ("limit = {", "# {")):
        project.edit(old, new)
        project.backfill("2021-05-18", restate=True, series=["shares"])
        assert project.value(breaches) == edited.value(breaches) > 20


def test_another_reported_model_leaves_past_stress_breaches_and_checks_the_missed_evenings(tmp_path):
    book = "[portfolios.p]\npositions = { A = 5000 }\nhorizons = [10]\n"
    book += 'limit = { measure = "stress", amount = 1 }\n'
    project = desk(tmp_path, MARKET + book + 'models = ["hs"]')
    project.backfill("2021-06-14", "2021-06-23")
    before = past_of(project)
    project.edit('amount = 1 }\nmodels = ["hs"]', 'amount = 1 }\nmodels = ["riskmetrics"]')
    assert "it now reports riskmetrics" in outcome_of(project.run(), "p").message
    for view in ("portfolio_limits", "stress_results", "capital"):
        assert_frame_equal(past_of(project)[view], before[view], check_exact=True, obj=view)
    checks = project.frame("SELECT origin_date FROM portfolio_limits WHERE breached ORDER BY 1")
    assert list(checks["origin_date"]) == list(pd.bdate_range("2021-06-11", "2021-06-30"))


def test_a_restored_backup_never_overwrites_the_later_published_runs(project):
    project.quick, database = False, project.config.database
    project.run("2021-06-25")
    backup = database.read_bytes()
    assert project.run("2021-06-28").notes == []
    published = project.history.read_bytes()
    database.write_bytes(backup)
    [note] = project.run().notes
    [kept] = project.history.parent.glob("history.until-*.duckdb")
    assert "restored backup" in note and kept.name in note and kept.read_bytes() == published


def test_an_edit_after_a_split_on_a_missed_evening_is_pointed_out(tmp_path):
    project = desk(tmp_path, MARKET + "[portfolios.p]\npositions = { A = 5000 }\n")
    project.last_stage = "forecast"
    project.run("2021-06-23")
    project.scale_prices("A", slice("2021-06-29", None), 10)
    project.edit("A = 5000", "A = 500")
    project.edit('file = "A.csv"', 'splits = { 2021-06-29 = 0.1 }\nfile = "A.csv"')
    assert "applies from 2021-06-24 to the split" in outcome_of(project.run(), "p").message


def reported_until_the_28th(project):
    sql = "SELECT var_amount, realized_pnl FROM portfolio_risk WHERE target_date <= '2021-06-28' "
    return project.frame(sql + "ORDER BY origin_date, model, level")


def test_a_change_of_scale_and_units_leaves_the_past_as_large_as_it_was(tmp_path):
    project = Project(tmp_path, TWO_SERIES + "[portfolios.book]\npositions = { A = 100 }\n")
    project.backfill("2021-06-22", "2021-06-28")
    before = reported_until_the_28th(project)
    project.edit('"A.csv"', '"A.csv"\nscale = 0.1')
    project.edit("A = 100", "A = 1000")
    assert "the scale of A went from 1 to 0.1" in outcome_of(project.run(), "book").message
    project.backfill("2021-06-22", restate=True)
    assert_frame_equal(reported_until_the_28th(project), before, rtol=1e-6)


def test_a_file_of_positions_cannot_drop_a_leg_from_its_past_unless_that_is_asked_for(tmp_path):
    project = Project(tmp_path, TWO_SERIES + '[portfolios.book]\npositions_file = "held.csv"\n')

    def run_with(text):
        (tmp_path / "held.csv").write_text(text)
        return outcome_of(project.run(), "book")

    run_with("date,A,B\n2021-01-04,100,1\n2021-06-25,0,1\n")
    assert (
        "changed its earlier positions in A"
        in run_with("date,A,B\n2021-01-04,90,1\n2021-06-25,0,1\n").message
    )
    outcome = run_with("date,B\n2021-01-04,1\n2021-06-25,1\n")
    assert outcome.status == "failed" and "no longer names A, which it held on 2021-01-04" in outcome.message
    assert project.backfill("2021-06-22", restate=True, as_configured=True).status == "done"


def test_a_new_name_and_a_shorter_history_are_pointed_out(tmp_path):
    project = Project(tmp_path, TWO_SERIES + "[portfolios.book]\npositions = { A = 100 }\n")
    project.write_prices("B", project.prices["A"][-300:])
    project.backfill("2021-06-24", "2021-06-28")
    project.edit("{ A = 100", "{ B = 100")
    assert "its history now begins on 2020-05-08" in outcome_of(project.run(), "book").message
    project.edit("portfolios.book", "portfolios.desk")
    assert "book has left the configuration" in outcome_of(project.run(), "desk").message
