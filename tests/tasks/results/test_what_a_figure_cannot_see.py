"""Young series, older history, late prices, carry and prices of zero or less, on simulated prices."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.project import Project, outcome_of, simulated_prices

LAST_STAGE = "check limits"
DAYS = pd.bdate_range(end="2021-06-30", periods=1500)
CRISIS = slice(300, 330)
FORECAST = '[forecast]\nlevels = [0.01]\nmodels = ["hs"]\nwindow = 250\nfirst_run_days = 0\nhorizons = [10]\n'


def series(name, *keys):
    lines = (f"[series.{name}]", f'file = "{name}.csv"', 'calendar = "weekdays"', "simulated = true")
    return "\n".join((*lines, "forecast = false", *keys, ""))


def market(folder, books, forecast=FORECAST):
    """A and the yields have a crisis in 2016. NEW, which moves 1.5 times A, and Y30 begin in 2020."""
    rng = np.random.default_rng(11)
    moves, steps, noise = rng.standard_normal((3, len(DAYS))) * [[0.01], [0.04], [0.003]]
    moves[CRISIS], steps[CRISIS] = 3 * moves[CRISIS] - 0.015, 3 * steps[CRISIS] + 0.08
    toml = forecast + series("A") + series("NEW") + series("PROXIED", 'history_proxy = "A"')
    toml += "".join(series(f"Y{term}", 'kind = "yield"', f"maturity = {term}") for term in (5, 10, 30))
    for curve, points in (("C", ""), ("C30", ', 30 = "Y30"')):
        toml += f'[curves.{curve}]\npoints = {{ 5 = "Y5", 10 = "Y10"{points} }}\n'
        toml += (
            f'[instruments.ON_{curve}]\ntype = "bond"\ncoupon = 7\nmaturity = 2029-03-26\ncurve = "{curve}"\n'
        )
    project = Project(folder, toml + books)
    project.write_prices("A", pd.Series(100 * np.exp(moves.cumsum()), DAYS))
    for name in ("NEW", "PROXIED"):
        project.write_prices(name, pd.Series(50 * np.exp((1.5 * moves + noise).cumsum()), DAYS)[1200:])
    for term in (5, 10, 30):
        project.write_prices(
            f"Y{term}", pd.Series(6 + term / 10 + steps.cumsum(), DAYS)[1200 * (term == 30) :]
        )
    return project


def book(name, positions, *keys):
    return "\n".join((f"[portfolios.{name}]", f"positions = {{ {positions} }}", *keys, ""))


def by_portfolio(project, sql):
    return project.frame(sql).set_index("portfolio")


STRESS_LIMIT = 'limit = { measure = "stress", amount = 1e5 }'
REPLAY = f"[stress.crisis]\nfrom = {DAYS[299].date()}\nto = {DAYS[329].date()}\n"


@pytest.fixture(scope="module")
def young(tmp_path_factory):
    books = {
        "base": "ON_C = 5e6",
        "unused_point": "ON_C30 = 5e6",
        "one_share": "ON_C = 5e6, NEW = 1",
        "old": "A = 1000",
        "mixed": "A = 100, NEW = 1000",
        "proxied": "PROXIED = 1000",
        "alone": "NEW = 1000",
    }
    toml = "".join(book(name, positions, STRESS_LIMIT) for name, positions in books.items())
    toml += book("approved", "A = 1000", "stress_period = { from = 2018-01-02, to = 2019-01-02 }")
    toml += book("unseen", "NEW = 1000", "stress_period = { from = 2018-01-02, to = 2019-01-02 }")
    project = market(tmp_path_factory.mktemp("young"), toml + REPLAY)
    project.summary = project.run()
    return project


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT portfolio, var_amount, es_amount FROM portfolio_risk",
        "SELECT portfolio, stressed_var_amount FROM capital",
        "SELECT portfolio, amount FROM portfolio_limits",
        "SELECT portfolio, pnl FROM stress_results WHERE scenario = 'crisis'",
    ],
)
def test_one_young_share_or_an_unused_point_moves_no_figure_by_more_than_the_share(young, sql):
    figures = by_portfolio(young, sql)
    np.testing.assert_allclose(figures.loc["unused_point"], figures.loc["base"], rtol=1e-12)
    np.testing.assert_allclose(
        figures.loc["one_share"], figures.loc["base"], atol=young.prices["NEW"].iloc[-1]
    )


def test_whatif_gives_one_young_share_no_more_than_its_value(young):
    found = young.cli("whatif", "base", "--trade", "NEW=1", "--json").json
    assert found["after"][0]["es_amount"] == pytest.approx(
        found["before"][0]["es_amount"], abs=young.prices["NEW"].iloc[-1]
    )


def test_a_young_share_is_given_the_crisis_of_its_proxy_or_of_the_other_legs(young):
    prices, stress = young.prices, by_portfolio(young, "FROM stress_results WHERE scenario = 'crisis'")
    fall = prices["A"].iloc[329] / prices["A"].iloc[299]
    of_new = 1000 * prices["NEW"].iloc[-1] * (fall**1.5 - 1)
    assert stress["pnl"]["proxied"] == pytest.approx(of_new, rel=0.05)
    assert stress["pnl"]["mixed"] == pytest.approx(of_new + 100 * prices["A"].iloc[-1] * (fall - 1), rel=0.05)
    assert stress["status"][["base", "one_share", "proxied", "mixed", "alone"]].tolist() == [
        *("ok", "ok", "estimated", "estimated", "incomplete")
    ]
    capital = by_portfolio(young, "FROM capital")
    assert (capital["stress_from"][["proxied", "mixed"]] < DAYS[300]).all()
    assert capital["stressed_var_amount"]["proxied"] > 2 * capital["stressed_var_amount"]["alone"]


def test_a_limit_says_that_its_history_is_estimated_or_short(young):
    limits = by_portfolio(young, "FROM portfolio_limits")
    assert limits["estimated_history"].dropna().to_dict() == {"mixed": "NEW", "proxied": "PROXIED"}
    assert limits["short_history_from"].dropna().to_dict() == {"alone": DAYS[1200]}
    said = " ".join(young.cli("status").out.split())
    assert "it uses an estimated history of PROXIED" in said
    assert f"its history is short, and begins on {DAYS[1200].date()}" in said


def test_an_approved_period_replaces_the_search_if_the_history_covers_it(young):
    stressed = young.frame("FROM tw_ledger.current_stressed_var").set_index("series")
    prices = young.prices["A"]["2018-01-02":"2019-01-02"]
    pnl = np.sort((prices / prices.shift(10) - 1).dropna()) * 1000 * young.prices["A"].iloc[-1]
    assert -pnl[3] <= stressed["stressed_var_amount"]["approved"] <= -pnl[1]
    assert stressed.loc["approved", ["stress_from", "stress_to"]].tolist() == list(prices.index[[0, -1]])
    assert set(stressed.index[stressed["is_short"]]) == {"alone", "unseen"}


def test_older_prices_outdate_the_charge_until_they_have_reached_its_means(tmp_path):
    whole, late = (market(tmp_path / name, book("shares", "A = 1000")) for name in ("whole", "late"))
    late.write_prices("A", whole.prices["A"][800:])
    newest = "SELECT charge, status FROM capital ORDER BY origin_date DESC LIMIT 1"
    for project in (whole, late):
        project.backfill("2020-07-01", "2021-07-01")
    (true, status), (first, first_status) = (each.frame(newest).iloc[0] for each in (whole, late))
    assert (status, first_status) == ("ok", "short_history") and first < 0.7 * true

    late.write_prices("A", whole.prices["A"])
    late.run()
    assert late.frame(newest)["status"][0] == "outdated"
    assert "are outdated" in " ".join(late.cli("status").out.split())
    for lang, said in (("en", "The charge is outdated"), ("es", "El requerimiento está por recalcular")):
        assert (
            said
            in late.folder.joinpath(late.cli("report", "--lang", lang, "--json").json["path"]).read_text()
        )
    late.backfill("2021-04-01", "2021-07-01", restate=True)
    assert late.frame(newest).iloc[0].tolist() == [pytest.approx(true, rel=1e-9), "ok"]


def test_a_replay_and_the_charge_earn_no_interest(tmp_path):
    toml = '[curves.Z]\npoints = { 5 = "Y5" }\n[stress.year]\nfrom = 2016-09-01\nto = 2017-07-03\n'
    for name, coupon, maturity in (("ZERO", 0, "2026-06-30"), ("BILL", 6, "2022-06-28")):
        toml += (
            f'[instruments.{name}]\ntype = "bond"\ncoupon = {coupon}\nmaturity = {maturity}\ncurve = "Z"\n'
        )
        toml += f"[portfolios.{name.lower()}]\nweights = {{ {name} = 1 }}\nvalue = 1e6\n"
    project = market(tmp_path, toml + "[portfolios.index]\nweights = { Y5 = 1 }\nvalue = 1e6\n")
    project.run()
    rates, replay = (
        project.prices["Y5"] / 100,
        by_portfolio(project, "FROM stress_results WHERE scenario = 'year'"),
    )
    plain = 1e6 * (((1 + rates["2016-09-01"]) / (1 + rates["2017-07-03"])) ** 5 - 1)
    assert replay["pnl"][["zero", "index"]].tolist() == pytest.approx([plain, plain], rel=1e-9)

    # Ten days of this rate have a standard deviation of 0.04 × √10 points. The bill's duration is 1.
    charged, normal = (
        by_portfolio(project, "FROM capital")["var_amount"],
        1e6 * 2.326 * 0.0004 * np.sqrt(10) / (1 + rates.iloc[-1]),
    )
    assert charged["bill"] == pytest.approx(normal, rel=0.2)
    assert project.value("SELECT var_amount FROM horizon_risk WHERE series = 'bill'") < 0.5 * charged["bill"]
    assert charged["index"] == pytest.approx(charged["zero"], rel=0.06)


def test_every_line_that_shows_a_late_figure_names_the_series(tmp_path, receiver):
    limit = 'limit = { measure = "var", level = 0.01, amount = 1e6 }'
    toml = book("late", "ON_C = 5e6", limit) + book("on_time", "A = 10", limit)
    project = market(tmp_path, toml + f'[notify]\nwebhook = "http://127.0.0.1:{receiver.server_port}"\n')
    whole = project.prices["Y10"]
    project.write_prices("Y10", whole[:-1])
    said = outcome_of(project.run(), "late").message
    assert "tonight's figure is missing: the price of Y10 for 2021-06-30 has not arrived" in said
    for view, name in (
        ("portfolio_limits", "portfolio"),
        ("latest_risk", "series"),
        ("series_status", "series"),
    ):
        late = project.frame(f"SELECT {name}, late_series FROM {view} WHERE late_series IS NOT NULL")
        assert late.to_numpy().tolist() == [["late", "Y10"]]
    shown = " ".join(project.cli("status").out.split())
    assert "LATE: Y10" in shown and "late: NOT CHECKED tonight, because Y10 is late" in shown
    assert "on_time: within its limit" in shown and "late: within its limit" not in shown
    assert (
        "lacked the latest price of Y10"
        in project.cli("whatif", "late", "--trade", "ON_C=1", "--json").json["notes"][0]
    )
    assert [(body["event"], body["series"]) for body in receiver.received] == [("series_late", "late")]
    page = project.folder.joinpath(project.cli("report", "--lang", "en", "--json").json["path"]).read_text()
    for words in ("Not all could be checked today", "Late: Y10", "and lacks the latest price of Y10."):
        assert words in page

    project.write_prices("Y10", whole)
    assert outcome_of(project.run(), "late").message is None
    assert "LATE" not in project.cli("status").out


@pytest.mark.parametrize(("day", "status"), [(100, "ok"), (1400, "blocked")])
def test_a_held_price_blocks_only_if_it_could_change_tonights_figure(tmp_path, day, status):
    project = market(tmp_path, book("bonds", "ON_C = 5e6"))
    project.scale_prices("Y5", DAYS[day], 10)
    summary = project.run()
    assert outcome_of(summary, "bonds").status == outcome_of(summary, "Y5").status == status
    assert f"the price of {DAYS[day].date()} is held out" in outcome_of(summary, "Y5").message
    assert summary.status == ("done" if status == "ok" else "partial")


@pytest.mark.parametrize("closed", ["", "closed = [2021-05-31, 2021-06-25]"])
def test_a_speck_that_trades_every_day_adds_no_day_and_moves_no_figure(tmp_path, closed):
    days = pd.date_range(DAYS[0], DAYS[-1])
    coin = pd.Series(np.exp(np.random.default_rng(4).normal(0, 0.02, len(days)).cumsum()), days)
    books = book("base", "A = 1000") + book("speck", "A = 1000, COIN = 0.01") + book("coin", "COIN = 0.01")
    books += '[portfolios.total]\nincludes = ["base", "coin"]\n'
    books += '[series.COIN]\nfile = "COIN.csv"\nforecast = false\n'
    project = market(tmp_path, books)
    project.write_prices("COIN", coin / coin.iloc[-1])
    if closed:
        project.edit('file = "A.csv"', f'file = "A.csv"\n{closed}')
        project.write_prices("A", project.prices["A"].drop(pd.to_datetime(["2021-05-31", "2021-06-25"])))
    project.backfill("2021-06-21", "2021-06-26")
    project.run("2021-06-27")
    project.run()
    for sql in (
        "SELECT origin_date, target_date, var_amount, es_amount, realized_pnl FROM portfolio_risk",
        "SELECT origin_date, scenario, from_date, to_date, pnl FROM stress_results",
        "SELECT origin_date, stressed_var_amount FROM capital",
    ):
        base, *others = (
            project.frame(f"{sql} WHERE portfolio = ? ORDER BY 1, 2", name)
            for name in ("base", "speck", "total")
        )
        assert len(base) >= 8
        for other in others:
            pd.testing.assert_frame_equal(other, base, rtol=0, atol=0.02)
    assert project.value("SELECT sum(outdated_days) FROM series_status") == 0


def test_weekends_count_only_once_the_legs_that_trade_then_are_a_quarter_of_the_book(tmp_path):
    days = pd.date_range(DAYS[0], DAYS[-1])
    coin = pd.Series(np.exp(np.random.default_rng(4).normal(0, 0.002, len(days)).cumsum()), days)
    books = (
        book("base", "A = 1000") + book("little", "A = 1000, COIN = 1") + book("much", "A = 1000, COIN = 100")
    )
    project = market(tmp_path, books + '[series.COIN]\nfile = "COIN.csv"\nforecast = false\n')
    project.write_prices("COIN", 10 * project.prices["A"].iloc[-1] * coin / coin.iloc[-1])
    summary = project.run()
    stressed = project.frame("FROM capital").set_index("portfolio")["stressed_var_amount"]
    assert stressed["little"] == pytest.approx(stressed["base"], rel=0.01)
    assert ["at weekends" in (outcome_of(summary, name).message or "") for name in ("little", "much")] == [
        False,
        True,
    ]


def test_a_sale_on_a_day_without_a_price_is_pointed_out(tmp_path):
    project = Project(
        tmp_path, FORECAST + series("A") + series("B") + '[portfolios.p]\npositions_file = "p.csv"'
    )
    (tmp_path / "p.csv").write_text("date,A,B\n2021-06-01,1000,10\n2021-06-29,0,10\n")
    prices = project.prices["A"].drop(pd.Timestamp("2021-06-29"))
    prices.iloc[-1] = 0.8 * prices.iloc[-2]
    project.write_prices("A", prices)
    said = outcome_of(project.run(), "p").message
    assert "A went from 1,000 to 0 units on 2021-06-29" in said and "-20.0% across the gap" in said


@pytest.fixture(scope="module")
def below_zero(tmp_path_factory):
    toml = FORECAST.replace("first_run_days = 0", "first_run_days = 12") + series("A") + series("X")
    toml += series("OIL", 'instrument = "future"').replace("forecast = false\n", "") + series("BUST")
    toml += book("oil", "OIL = 1000") + book("abroad", "OIL = -1000", 'fx = { OIL = "X" }')
    toml += '[portfolios.bust]\npositions_file = "bust.csv"\n'
    toml += "[stress.negative]\nfrom = 2021-06-25\nto = 2021-06-28\n"
    project = Project(tmp_path_factory.mktemp("zero"), toml)
    (project.folder / "bust.csv").write_text("date,A,BUST\n2021-05-03,1,100\n2021-06-28,1,0\n")
    project.write_prices("X", simulated_prices(2))
    for name, seed, ending in (("OIL", 3, [20, -30, 10, 12]), ("BUST", 4, [50, 0])):
        prices = simulated_prices(seed)[: 416 + len(ending)].copy()
        prices *= ending[0] / prices.iloc[416]
        prices.iloc[416:] = ending
        project.write_prices(name, prices)
    assert outcome_of(project.run(), "oil").status == "blocked"
    for name, meaning in (("OIL", ()), ("BUST", ("--as", "move"))):
        accepted = project.cli(
            "quality", "accept", "--series", name, "--date", "2021-06-28", "--reason", "real", *meaning
        )
        assert accepted.status == 0, accepted.err
    project.run()
    project.first_pnl = project.frame("SELECT * FROM portfolio_risk WHERE portfolio = 'oil' ORDER BY ALL")
    project.backfill("2021-06-15", "2021-07-01", restate=True)
    return project


def test_the_next_run_scores_the_day_after_a_price_that_was_held_out(below_zero):
    pnl = below_zero.first_pnl.set_index("target_date")["realized_pnl"]
    assert pnl["2021-06-28":"2021-06-30"].tolist() == pytest.approx([-50_000, 40_000, 2_000])


def test_an_accepted_price_of_zero_or_less_has_its_exact_pnl_and_exception(below_zero):
    rows = below_zero.frame("FROM portfolio_risk").set_index(["portfolio", "target_date"]).sort_index()
    days, prices = pd.to_datetime(["2021-06-28", "2021-06-29", "2021-06-30"]), below_zero.prices
    gains = np.array([-50_000, 40_000, 2_000])
    np.testing.assert_allclose(rows.loc["oil"]["realized_pnl"][days], gains, rtol=1e-12)
    np.testing.assert_allclose(
        rows.loc["abroad"]["realized_pnl"][days], -gains * prices["X"][days], rtol=1e-12
    )
    assert rows.loc["oil"]["hit"][days].tolist() == [True, False, False]
    bust = rows.loc["bust", days[0]]
    assert bust["realized_pnl"] == pytest.approx(-5000 + prices["A"].diff()[days[0]]) and bust["hit"]
    ten_days = below_zero.value(
        "SELECT realized_pnl FROM horizon_risk WHERE series = 'oil' AND period_end = '2021-06-28'"
    )
    assert ten_days == pytest.approx(1000 * prices["OIL"].diff(10)[days[0]])
    assert below_zero.cli("audit", "replay", "--from", "2021-06-28", "--to", "2021-07-01").status == 0


def test_models_see_a_fall_of_99_percent_and_stress_tests_see_the_whole_fall(below_zero):
    returns = below_zero.frame(
        "SELECT log_return FROM returns WHERE series = 'OIL' AND date >= '2021-06-28' ORDER BY date"
    )
    np.testing.assert_allclose(np.exp(returns["log_return"]), [0.01, 1 + 40 / 30, 1.2])
    assert below_zero.value("SELECT price FROM prices WHERE series = 'OIL' AND date = '2021-06-28'") == -30
    gross = "SELECT gross_exposure FROM portfolio_risk WHERE portfolio = 'oil' AND origin_date = '2021-06-28'"
    assert below_zero.value(gross) == 30_000
    stress = below_zero.frame(
        "FROM stress_results WHERE portfolio = 'oil' AND origin_date = ?", date(2021, 6, 30)
    )
    pnl = stress.set_index("scenario")["pnl"]
    assert pnl[["negative", "worst 1-day #1"]].tolist() == pytest.approx([-2.5 * 12_000] * 2)
