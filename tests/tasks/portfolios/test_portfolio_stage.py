"""Portfolios through the pipeline. Expected values come from plain pandas revaluation."""

import numpy as np
import pandas as pd
import pytest

from tests.market_files import needs
from tests.project import TWO_SERIES, Project, outcome_of, simulated_prices

SERIES = TWO_SERIES.replace('["hs", "garch-normal"]', '["hs"]')
WITH_FX = SERIES + '[series.FX]\nfile = "FX.csv"\ncalendar = "weekdays"\nsimulated = true\n'


def with_book(tmp_path, book, series=SERIES):
    project = Project(tmp_path, f"{series}\n[portfolios.book]\n{book}")
    project.write_prices("FX", 40 * simulated_prices(5))
    return project


def risk(project, where="true"):
    return project.frame(
        f"SELECT * FROM portfolio_risk WHERE level = 0.025 AND {where} ORDER BY model, origin_date"
    )


def revalued(prices, exposures):
    """The 250 latest days' P&L on those exposures, worst first. 250 × 0.025 rounds up to the 7th."""
    return np.sort((prices.dropna().pct_change().iloc[-250:] * exposures).sum(axis=1))


@needs("gulf_gasoline_eia.xls", "rbob_yahoo.csv")
def test_the_gasoline_hedge_loses_272048_dollars(tmp_path, real_data):
    """The reference figure: 300,000 barrels each way, 501 common returns, 5%, no roll treatment."""
    toml = f"""
        [forecast]
        levels = [0.05]
        models = ["hs"]
        window = 501
        [series.GASOLINE_M]
        file = '{real_data / "gulf_gasoline_eia.xls"}'
        calendar = "nymex"
        scale = 42
        [series.RBOB]
        file = '{real_data / "rbob_yahoo.csv"}'
        calendar = "nymex"
        scale = 42
        [portfolios.hedge]
        positions = {{ GASOLINE_M = 300000, RBOB = -300000 }}
    """
    project = Project(tmp_path, toml)
    project.run("2020-07-30")
    assert project.value("SELECT var_amount FROM portfolio_risk") == pytest.approx(272_048, abs=0.5)


def test_a_foreign_leg_on_another_calendar_is_converted_and_keeps_its_price_on_its_holiday(tmp_path):
    series = WITH_FX.replace(
        'file = "B.csv"\ncalendar = "weekdays"',
        'file = "B.csv"\ncalendar = "weekdays"\nclosed = [2021-06-14, 2021-03-01]',
    )
    project = with_book(
        tmp_path, 'positions = { A = 500, B = -10 }\nfx = { B = "FX" }\ncurrency = "COP"', series
    )
    project.write_prices("B", project.prices["B"].drop(pd.to_datetime(["2021-06-14", "2021-03-01"])))
    project.backfill("2021-06-14", "2021-06-16")
    foreign = project.prices["B"].reindex(project.prices["FX"].index).ffill() * project.prices["FX"]
    prices = pd.DataFrame({"A": project.prices["A"], "B": foreign})
    rows = risk(project).set_index("target_date")
    np.testing.assert_allclose(rows["realized_pnl"], (prices.diff() @ [500, -10])["2021-06-14":"2021-06-16"])
    assert not rows["partly_estimated"].any()
    row, exposures = rows.loc["2021-06-16"], prices.loc["2021-06-15"] * [500, -10]
    assert row["value"] == pytest.approx(exposures.sum())
    assert row["var_amount"] == pytest.approx(-revalued(prices[:"2021-06-15"], exposures)[6])
    assert (row["currency"], row["label"]) == ("COP", "simulated")


def test_weights_contributions_diversification_and_hedge_ratio(tmp_path):
    book = (
        'weights = { A = 1.0, B = -1.0 }\nvalue = 1e6\nmodels = ["hs", "t-dcc", "garch-normal", "official"]'
    )
    project = with_book(tmp_path, book)
    project.run()
    rows = risk(project).set_index("model")
    assert (rows["value"] == 0).all() and (rows["gross_exposure"] == 2e6).all()
    assert (rows["es_amount"] >= rows["var_amount"]).all() and (rows["var_amount"] > 0).all()
    for level in (0.025, 0.975):
        shares = project.frame(
            "SELECT model, sum(es_contribution) AS es FROM portfolio_legs WHERE level = ? "
            "GROUP BY 1 ORDER BY 1",
            level,
        )
        totals = project.frame(
            "SELECT es_amount FROM portfolio_risk WHERE level = ? AND model <> 'garch-normal' ORDER BY model",
            level,
        )
        assert list(shares["model"]) == ["hs", "official", "t-dcc"]
        assert shares["es"].to_numpy() == pytest.approx(totals["es_amount"].to_numpy())

    prices = pd.DataFrame({leg: project.prices[leg] for leg in "AB"})
    alone = -revalued(prices, [1e6, 0])[6] - revalued(prices, [0, -1e6])[6]
    assert rows.loc["hs", "var_diversification"] == pytest.approx(alone + revalued(prices, [1e6, -1e6])[6])
    covariance = prices.pct_change().iloc[-250:].cov()
    assert rows.loc["hs", "hedge_leg"] == "B"
    assert rows.loc["hs", "hedge_ratio"] == pytest.approx(
        covariance.loc["A", "B"] / covariance.loc["B", "B"], rel=1e-3
    )


@pytest.mark.parametrize(
    "positions",
    [
        "DATE,a,b\n2021-06-01,10,0\n2021-06-19,-5,20\n",
        "Fecha;Serie;Cantidad\n19/06/2021;A;-5\n19/06/2021;B;20\n01/06/2021;a;10\n",
    ],
)
def test_a_backfill_uses_each_days_positions(tmp_path, positions):
    project = with_book(tmp_path, 'positions_file = "positions.csv"')
    (tmp_path / "positions.csv").write_text(positions)
    assert project.backfill("2021-05-03").status == "done"
    rows = risk(project).set_index("origin_date")
    assert rows.index[0] == pd.Timestamp("2021-06-01")
    prices = pd.DataFrame({leg: project.prices[leg] for leg in "AB"})
    # Saturday's positions are those held into Monday.
    for day, units in (("2021-06-17", [10, 0]), ("2021-06-18", [-5, 20]), ("2021-06-21", [-5, 20])):
        assert rows.loc[day, "var_amount"] == pytest.approx(
            -revalued(prices[:day], prices.loc[day] * units)[6]
        )
        assert rows.loc[day, "realized_pnl"] == pytest.approx(
            (prices.diff().shift(-1).loc[day] * units).sum()
        )
    assert project.cli("audit", "replay", "--from", "2021-06-01", "--to", "2021-06-30").status == 0


@pytest.mark.parametrize(
    ("positions", "said"),
    [
        ("date,A,Bee\n2021-06-01,10,5\n", "unknown series 'Bee'"),
        ("date,series,units\n2021-06-01,A,10\n2021-06-01,C,5\n", "unknown series 'C'"),
        ("date,series,units\n2021-06-01,A,10\n2021-06-01,B,5\n2021-06-02,A,3\n", "2021-06-02 leaves out B"),
        ("date,series,units\n2021-06-01,A,10\n2021-06-01,A,5\n", "a second position"),
        ("date,series,units\n2021-06-01,A,10\n2021-06-01,A,10\n", "a second position"),
        ("date,series,size,price\n2021-06-01,A,10,3\n2021-06-02,A,11,4\n", "which column holds the units"),
        ("date,A,B\n2021-06-01,#N/A,5\n2021-06-02,3,5\n", "row 2 has no number under 'A'"),
        ("date,A\n2021-07-05,10\n", "positions begin on 2021-07-05"),
    ],
)
def test_a_doubtful_positions_file_fails_the_portfolio_alone(tmp_path, positions, said):
    project = with_book(tmp_path, 'positions_file = "positions.csv"')
    (tmp_path / "positions.csv").write_text(positions)
    summary = project.run()
    assert [outcome.status for outcome in summary.outcomes] == ["ok", "ok", "failed"]
    assert said in outcome_of(summary, "book").message
    assert risk(project).empty


def test_an_unreadable_positions_file_does_not_fall_back_on_yesterdays_book(tmp_path):
    project = with_book(tmp_path, 'positions_file = "positions.csv"')
    (tmp_path / "positions.csv").write_text("date,A\n2021-06-01,10\n")
    project.run("2021-06-29")
    (tmp_path / "positions.csv").write_text("date,Aye\n2021-06-30,5000\n")
    assert outcome_of(project.run(), "book").status == "failed"
    assert list(risk(project)["origin_date"]) == [pd.Timestamp("2021-06-29")]


def test_old_forecasts_keep_the_pnl_of_their_own_positions(tmp_path):
    project = with_book(tmp_path, "positions = { A = 10, B = -5 }")
    project.backfill("2021-06-01", "2021-06-29")
    before = risk(project)
    project.edit("A = 10", "A = 1000")
    project.run()
    after = risk(project)[: len(before)]
    assert list(after["realized_pnl"]) == list(before["realized_pnl"])
    assert not after["outdated"].any()
    exceptions = (
        "SELECT statistic FROM backtests WHERE series = 'book' AND level = 0.025 AND test = "
        "'traffic_light' ORDER BY end_date DESC"
    )
    assert project.value(exceptions) == risk(project)["hit"].sum()


def test_a_legs_roll_day_is_estimated_and_a_stale_leg_is_said(tmp_path):
    series = SERIES.replace(
        'file = "B.csv"', 'file = "B.csv"\nroll = "month-end"\nquality = { stale_after_days = 3 }'
    )
    project = with_book(tmp_path, 'positions = { A = 10, B = -5 }\nmodels = ["hs", "normal-dcc"]', series)
    project.write_prices("B", project.prices["B"][:"2021-06-22"])
    project.backfill("2021-05-28", "2021-06-03")
    assert list(risk(project, "model = 'hs'")["partly_estimated"]) == [False, False, True, False, False]
    assert risk(project)["var_amount"].notna().all()
    outcome = outcome_of(project.run(), "book")
    assert outcome.status == "stale"
    assert outcome.message.startswith("its leg B is stale; tonight's figure is missing: the price of B")
    assert risk(project)["origin_date"].max() == pd.Timestamp("2021-06-22")


def test_a_limit_is_stored_with_its_use_and_a_breach_shows(tmp_path):
    project = with_book(
        tmp_path, 'positions = { A = 100 }\nlimit = { measure = "es", level = 0.025, amount = 1e4 }'
    )
    project.backfill("2021-06-28")
    assert "within its limit" in project.cli("status").out
    project.edit("amount = 1e4", "amount = 10")
    project.run()
    rows = risk(project)
    assert list(rows["limit_amount"]) == [1e4, 1e4, 1e4, 10]
    assert list(rows["breached"]) == [False, False, False, True]
    assert rows["utilisation"].to_numpy() == pytest.approx(rows["es_amount"] / rows["limit_amount"])
    assert "LIMIT BREACHED" in project.cli("status").out
    checks = project.row_counts()["limit_checks"]
    project.run()
    assert project.row_counts()["limit_checks"] == checks
    project.edit('limit = { measure = "es", level = 0.025, amount = 10 }', "")
    project.run()
    assert project.cli("status", "--json").json["limits"] == []


@pytest.mark.parametrize("model", ["hs", "fhs", "normal-dcc", "stable-dcc"])
def test_two_identical_legs_are_one_leg_and_a_flat_book_has_no_risk(tmp_path, model):
    books = {"twins": "A = 4, B = 6", "single": "A = 10", "offset": "A = 5, B = -5", "flat": "A = 0, B = 0"}
    tables = "".join(
        f'[portfolios.{name}]\npositions = {{ {legs} }}\nmodels = ["{model}", "official"]\n'
        for name, legs in books.items()
    )
    project = Project(tmp_path, SERIES + tables, days=270)
    project.write_prices("B", project.prices["A"])
    assert project.backfill("2021-06-30").status == "done"
    amounts = risk(project, f"model = '{model}'").set_index("portfolio")["var_amount"]
    assert amounts["twins"] == pytest.approx(amounts["single"], rel=1e-3)
    assert abs(amounts["offset"]) < 1e-3 * amounts["single"]
    assert list(risk(project, "portfolio = 'flat'")["var_amount"]) == [0, 0]


def test_a_leg_too_young_for_its_own_forecast_is_named_and_does_not_block_the_book(tmp_path):
    project = with_book(tmp_path, "positions = { A = 10, B = -5 }")
    project.write_prices("B", project.prices["B"][-60:])
    summary = project.run()
    book = outcome_of(summary, "book")
    assert (book.status, outcome_of(summary, "B").status) == ("ok", "failed")
    assert "estimates for the days before the first price of B" in book.message
    assert risk(project)["var_amount"].notna().all()


def test_a_book_whose_legs_are_all_young_says_so(tmp_path):
    project = with_book(tmp_path, "positions = { A = 10, B = -5 }")
    project.write_prices("A", project.prices["A"][-90:])
    project.write_prices("B", project.prices["B"][-60:])
    book = outcome_of(project.run(), "book")
    assert book.status == "failed" and "a first fit needs 251; the shortest is B" in book.message
