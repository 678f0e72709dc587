"""The rules that always hold, for the derived results; and the commands that show them. All simulated."""

import shutil
import subprocess
import sys
from unittest import mock

import duckdb
import pytest
from pandas.testing import assert_frame_equal

from tasks.forecast.revisions import HISTORY, Revision
from tasks.publish.export import OPTIONAL_VIEWS
from tests.project import LAST_DAY
from tests.tasks.report.reported import source_of, text_of
from tests.tasks.results.desk import DESK, MARKET, TRADES, desk, price_on

RANGE = ("--from", "2021-06-21", "--to", "2021-06-23")


def copy_of(project, folder):
    shutil.copytree(project.folder, folder, dirs_exist_ok=True)
    return desk(folder)


def test_daily_runs_that_see_no_later_price_store_what_a_backfill_does(june, tmp_path):
    daily = desk(tmp_path, DESK.replace("window = 250", "window = 250\nfirst_run_days = 6"))
    for day in ("2021-06-18", "2021-06-23"):
        daily.run(day)
    for view in OPTIONAL_VIEWS:
        later = "^(run_id|period_end|realized.*|hit)$"
        ends = {"horizon_backtests": "end_date", "pnl_backtests": "end_date", "pnl_explain": "target_date"}
        day = ends.get(view, "origin_date")
        query = f"SELECT COLUMNS(c -> NOT regexp_matches(c, '{later}')) FROM {view} "
        query += f"WHERE {day} <= '2021-06-23' ORDER BY ALL"
        rows = daily.frame(query)
        assert len(rows) or view in ("capital", "pnl_attribution")
        assert_frame_equal(rows, june.frame(query), check_exact=view != "portfolio_parts", rtol=1e-12)


def test_a_rerun_adds_nothing_and_a_correction_is_a_new_set(june, tmp_path):
    project = copy_of(june, tmp_path)
    spring = "FROM stress_results WHERE portfolio = 'shares' AND scenario = 'spring' ORDER BY origin_date"
    sets, before = "FROM tw_ledger.result_sets ORDER BY commit_id, row_no", june.frame(spring)["pnl"]
    project.backfill("2021-06-24", restate=True)
    assert_frame_equal(project.frame(sets), june.frame(sets))

    # This price is older than any fit's window, so it changes no forecast of shares.
    project.scale_prices("A", "2020-03-18", 0.99)
    project.run()
    assert (project.frame(spring)["pnl"] != before).tolist() == [False] * 14 + [True]
    assert project.frame(spring)["outdated"].tolist() == [True] * 14 + [False]
    assert project.value("SELECT outdated_days FROM series_status WHERE series = 'shares'") == 14
    project.backfill("2021-06-11", restate=True, series=["shares"])
    assert (project.frame(spring)["pnl"] < before).all() and not project.frame(spring)["outdated"].any()
    assert_frame_equal(project.frame(sets)[: len(june.frame(sets))], june.frame(sets))
    assert project.cli("audit", "replay", *RANGE, "--series", "shares").status == 0


@pytest.mark.parametrize("corrects", [True, False])
def test_a_correcting_revision_outdates_a_result_and_any_revision_is_restated(june, tmp_path, corrects):
    project = copy_of(june, tmp_path)
    sets = "SELECT DISTINCT revisions, outdated FROM tw_ledger.result_set_versions WHERE is_current "
    sets += (
        "AND series = 'shares' AND result = 'changes' AND origin_date BETWEEN '2021-06-24' AND '2021-06-29'"
    )
    later = (*HISTORY["changes"], Revision("Its causes are other.", corrects))
    with mock.patch.dict(HISTORY, changes=later):
        notes = project.backfill("2021-06-24", series=["shares"]).notes
        assert any("The changes results" in note and "Its causes are other." in note for note in notes)
        assert project.frame(sets).values.tolist() == [[f"changes {len(later)}", corrects]]
        project.backfill("2021-06-24", series=["shares"], restate=True)
        assert project.frame(sets).values.tolist() == [[f"changes {len(later) + 1}", False]]


def test_replay_covers_every_result_and_finds_an_altered_one(june, tmp_path):
    project = copy_of(june, tmp_path)
    with duckdb.connect(str(project.config.database)) as db:
        db.execute(
            "UPDATE tw_ledger.stress_results SET pnl = 1 WHERE series = 'bank' AND scenario = 'ancient'"
        )
        db.execute("UPDATE tw_ledger.horizon_risk SET var = var * 0.9 WHERE level = 0.01")
    replayed = project.cli("audit", "replay", *RANGE, "--json")
    assert replayed.status == 1 and replayed.json["results"] >= 3 * (4 + 4 + 1 + 2)
    assert {row["measure"] for row in replayed.json["differences"]} == {
        "stress_results.pnl",
        "horizon_risk.var",
    }


def test_explain_shows_the_results_the_terms_and_the_curves_prices(june):
    found = june.cli("audit", "explain", "bank", "2021-06-15", "--json").json
    assert set(found["results"]) == {
        *("stress_results", "stress_legs", "dv01", "risk_changes", "part_risk"),
        *("pnl_explain", "pnl_backtests", "risk_by_class", "spread_checks"),
    }
    assert {price["series"] for price in found["prices"]} == {"A", "B", "X", "Y1", "Y5", "Y10"}
    assert (
        found["configuration"]["LONG"]["coupon"] == 7.25
        and found["scenarios"]["spring"]["to"] == "2020-03-18"
    )
    assert "Derived from it: horizon_risk" in june.cli("audit", "explain", "bonds", "2021-06-15").out


def test_the_export_has_the_results_that_exist(june, tmp_path):
    assert june.cli("export", "--format", "csv", "--out", tmp_path).status == 0
    assert set(OPTIONAL_VIEWS) - {file.stem for file in tmp_path.iterdir()} == {"capital", "pnl_attribution"}


@pytest.mark.parametrize(
    ("lang", "mark", "phrases"),
    [
        ("en", ",", ["worst stress loss", "main cause", "No prices for Y1", "DV01 by", "Longer horizons"]),
        ("es", ".", ["peor pérdida en estrés", "causa principal", "Sin precios de Y1", "Por qué cambió"]),
    ],
)
def test_the_report_shows_them(june, lang, mark, phrases):
    text = text_of(source_of(june, lang=lang))
    worst = june.value(
        "SELECT min(pnl) FROM stress_results WHERE portfolio = 'bank' AND origin_date = ?", LAST_DAY
    )
    assert [each for each in (*phrases, f"{-worst:,.0f}".replace(",", mark)) if each not in text] == []


def reported(project, portfolio):
    columns = "level, var_amount, es_amount"
    return project.frame(
        f"SELECT {columns} FROM latest_risk WHERE series = ? AND is_lead ORDER BY level", portfolio
    )


def limits_of(project):
    return project.frame(
        "SELECT amount, utilisation, breached FROM portfolio_limits WHERE origin_date = ? ORDER BY place",
        LAST_DAY,
    )


def test_a_whatif_equals_a_run_that_holds_that_book_and_stores_nothing(june, tmp_path):
    project = copy_of(june, tmp_path)
    project.edit('"normal-dcc", "garch-normal"]', '"normal-dcc", "official"]')
    project.run()
    stored = project.history.read_bytes(), project.config.database.read_bytes()
    trades = {"shares": ["X=1000"], "hedge": ["A=-30", "B=5"], "bonds": ["LONG=-2.5e5"]}
    trades["bank"] = ["shares/X=1000", "hedge/A=-30", "hedge/B=5", "LONG=-2.5e5"]
    answers = {
        name: project.cli("whatif", name, "--trade", *own, "--json").json for name, own in trades.items()
    }
    assert (project.history.read_bytes(), project.config.database.read_bytes()) == stored
    before, limits = {name: reported(project, name) for name in trades}, {"before": limits_of(project)}

    project.edit("{ A = 1 }", f"{{ A = 1, X = {1000 * price_on(june, 'X', LAST_DAY) / 500_000} }}")
    project.edit("LONG = 1e6", "LONG = 7.5e5")
    (tmp_path / "hedge.csv").write_text(f"{TRADES}{LAST_DAY},50,5\n")
    project.run()
    for name, answer in answers.items():
        for key, run in (("before", before[name]), ("after", reported(project, name))):
            figures = [row[column] for row in answer[key] for column in run.columns]
            assert figures == pytest.approx(run.to_numpy().ravel().tolist(), rel=1e-9)
        assert answer["before"] != answer["after"]
    for key, run in (limits | {"after": limits_of(project)}).items():
        uses = [each[key] for each in answers["bank"]["limits"]]
        assert [[use[column] for column in run.columns] for use in uses] == [
            pytest.approx(row) for row in run.values.tolist()
        ]
        assert answers["bank"][f"stress_{key}"]["loss"] == pytest.approx(run["amount"].iloc[-1])
    assert answers["bank"]["stress_after"]["lacking"] == ["ancient"]
    assert "The trades also change bank, which has limits of its own" in answers["hedge"]["notes"]


def test_a_whatif_imports_neither_prefect_nor_great_expectations(june):
    code = "import sys; from flows.cli import main; main(sys.argv[1:]); "
    code += "print({'prefect', 'great_expectations'} & set(sys.modules))"
    arguments = ["whatif", "bank", "--trade", "shares/A=10", "--config", str(june.path)]
    out = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    ).stdout
    assert "1% long" in out and "97.5% short" in out and out.endswith("set()\n")
    assert "The worst stress loss goes from" in out and "The limit of 1,000 on ES at 1% goes from" in out


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("bond --trade LONG=1", "unknown portfolio 'bond'"),
        ("bonds --trade LONGG=1", "did you mean 'LONG'"),
        ("bonds --trade LONG=1,5", "cannot read the trade 'LONG=1,5'"),
        ("bonds --trade LONG=nan", "cannot read the trade"),
        ("bonds --trade SHORT=1", "SHORT matured on 2021-06-20"),
        ("bank --trade A=1", "say which of shares, hedge, bonds trades 'A'"),
        ("shares --trade B=1 --fx B=EUR", "unknown series 'EUR'"),
        ("shares --trade B=1 --fx B=Y5", "Y5 is a yield"),
    ],
)
def test_a_bad_trade_is_named(june, arguments, told):
    finished = june.cli("whatif", *arguments.split())
    assert finished.status == 2 and told in " ".join(finished.err.split())


def test_a_holiday_a_halt_a_roll_and_a_split(tmp_path):
    books = (
        '[portfolios.p]\npositions_file = "hedge.csv"\nhorizons = [5]\n[portfolios.all]\nincludes = ["p"]\n'
    )
    scenario = (
        "[stress.halt]\nfrom = 2021-05-20\nto = 2021-06-08\n[stress.roll]\nfrom = 2021-05-20\nto = 2021-06-10"
    )
    toml = MARKET.replace('instrument = "future"', 'roll = "month-end"\nclosed = [2021-06-17]')
    project = desk(
        tmp_path, toml.replace('"A.csv"', '"A.csv"\nsplits = { 2021-06-15 = 2 }') + books + scenario
    )
    whole = project.prices["A"].copy()
    project.scale_prices("A", slice("2021-06-15", None), 0.5)
    project.write_prices("B", project.prices["B"].drop(["2021-06-08", "2021-06-17"]))
    assert project.backfill("2021-06-04", "2021-06-22").status == "done"

    rows = project.frame("FROM portfolio_risk WHERE level = 0.01 ORDER BY origin_date").groupby("portfolio")
    for column in ("realized_pnl", "gross_exposure"):
        assert rows.get_group("all")[column].tolist() == pytest.approx(rows.get_group("p")[column].tolist())
    assert project.value("SELECT max(abs(amount)) FROM risk_changes WHERE cause = 'positions'") == 0
    period = project.value("SELECT realized_pnl FROM horizon_risk WHERE origin_date = '2021-06-11'")
    a, b = (prices["2021-06-18"] - prices["2021-06-11"] for prices in (whole, project.prices["B"]))
    assert period == pytest.approx(50 * a - 40 * b)
    stressed = project.frame("FROM stress_results WHERE portfolio = 'p' AND origin_date = '2021-06-21'")
    named = stressed.set_index("scenario")
    assert (named.loc["halt", "missing_factors"], named.loc["roll", "estimated_factors"]) == ("B", "B")
