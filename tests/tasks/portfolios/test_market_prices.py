"""Bonds with their own quotes, or with specific risk. Prices are simulated, except in the last test.

Expected values come from `tests.plain_pricing`, and from the yields that the quotes were made of.
"""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import brentq

from benchmarks import tes_books
from tasks.errors import UsageError
from tests.market_files import needs
from tests.plain_pricing import bond_pnl, bond_value, years
from tests.project import LAST_DAY, Project, outcome_of
from tests.tasks.report.reported import source_of, text_of

LAST_STAGE = "check limits"
DAYS = pd.bdate_range(end=LAST_DAY, periods=700)
TERMS = {"P": (7.25, date(2030, 6, 12)), "Q": (6.0, date(2029, 4, 28))}
_LEVEL, _NOISE, *_OWN = np.random.default_rng(11).standard_normal((4, len(DAYS)))
# Both yields move by 4bp together and by 2bp apart. The published curve has 4bp of noise that does not last.
CURVE = pd.Series(7 + 0.04 * (_LEVEL.cumsum() + _NOISE), DAYS).round(4)
YIELDS = {
    name: pd.Series(7.3 + 0.04 * _LEVEL.cumsum() + 0.02 * own.cumsum(), DAYS).round(4)
    for name, own in zip(TERMS, _OWN, strict=True)
}
SPREAD = "{ P = 1e6, Q = -1.15e6 }"


def dirty(name, day, rate=None):
    return bond_value(*TERMS[name], day.date(), {1: YIELDS[name][day] if rate is None else rate})


def accrued(name, day):
    coupon, maturity = TERMS[name]
    last = max(each for year in (0, 1) if (each := maturity.replace(year=day.year - year)) <= day.date())
    return coupon / 100 * years(last, day.date())


CLEAN = {
    name: pd.Series([100 * (dirty(name, day) - accrued(name, day)) for day in DAYS], DAYS) for name in TERMS
}


def series(name, keys=""):
    return f'[series.{name}]\nfile = "{name}.csv"\ncalendar = "weekdays"\nsimulated = true\n{keys}\n'


def bond(name, keys="", terms=None):
    coupon, maturity = TERMS[terms or name]
    keys += f"\ncoupon = {coupon}\nmaturity = {maturity}"
    return f'[instruments.{name}]\ntype = "bond"\ncurve = "C"\n{keys}\n'


def market():
    return (
        '[forecast]\nlevels = [0.025]\nmodels = ["hs"]\nwindow = 500\n'
        + series("Y", 'kind = "yield"\nmaturity = 10\nforecast = false')
        + '[curves.C]\npoints = { 10 = "Y" }\n'
    )


QUOTED = (
    series("PP", "forecast = false")
    + series("QY", 'kind = "yield"')
    + bond("P", 'price = "PP"')
    + bond("Q", 'yield = "QY"')
)
BOOKS = f"[portfolios.long]\npositions = {{ P = 1e6 }}\n[portfolios.spread]\npositions = {SPREAD}\n"
SCENARIOS = """
[stress.curve]
shocks = { C = "+100bp" }
others = "conditional"
[stress.credit]
shocks = { P = "+50bp" }
[stress.quotes]
shocks = { C = "+100bp", PP = "-5%", QY = "+30bp" }
[stress.spring]
from = 2020-03-04
to = 2020-05-18
"""


def books(*models):
    return BOOKS.replace("positions", f"models = {list(models)}\npositions")


def project_of(folder, toml, kept=slice(None)):
    project = Project(folder, toml)
    project.write_prices("Y", CURVE)
    project.write_prices("PP", CLEAN["P"][kept])
    project.write_prices("QY", YIELDS["Q"])
    return project


def real_pnl(name, first, last):
    return bond_pnl(
        *TERMS[name], first.date(), last.date(), {1: YIELDS[name][first]}, {1: YIELDS[name][last]}
    )


def var_of(project, portfolio, model="hs"):
    sql = "SELECT avg(var_amount) FROM portfolio_risk WHERE portfolio = ? AND model = ?"
    return project.value(sql, portfolio, model)


def true_var(book):
    """Of a normal P&L, from the deviations that the yields were simulated with."""
    dv01 = np.array(
        [units * (dirty(name, DAYS[-1], 7) - dirty(name, DAYS[-1], 7.01)) for name, units in book.items()]
    )
    return 1.96 * np.sqrt((4 * dv01.sum()) ** 2 + np.square(2 * dv01).sum())


TRUE_VAR = {"long": true_var({"P": 1e6}), "spread": true_var({"P": 1e6, "Q": -1.15e6})}


@pytest.fixture(scope="module")
def quoted(tmp_path_factory):
    toml = market() + QUOTED + books("hs", "fhs", "normal-dcc") + "horizons = [10]\n" + SCENARIOS
    project = project_of(tmp_path_factory.mktemp("quoted"), toml)
    assert {each.status for each in project.backfill("2021-06-10", "2021-07-01").outcomes} == {"ok"}
    return project


def test_a_bond_is_worth_its_quote_and_its_pnl_is_the_real_one_across_a_coupon(quoted):
    legs = quoted.frame(
        "FROM portfolio_legs WHERE portfolio = 'spread' AND model = 'hs' AND realized_pnl IS NOT NULL"
    )
    assert len(legs) == 30 and not legs["estimated"].any()
    for row in legs.itertuples():
        assert row.market_value == pytest.approx(row.units * dirty(row.leg, row.origin_date), rel=1e-12)
        assert row.realized_pnl == pytest.approx(
            row.units * real_pnl(row.leg, row.origin_date, row.target_date), abs=1e-6
        )


@pytest.mark.parametrize("model", ["hs", "fhs", "normal-dcc"])
@pytest.mark.parametrize("portfolio", TRUE_VAR)
def test_every_model_sees_the_spread_and_not_the_noise_of_the_curve(quoted, portfolio, model):
    """The noise alone would make the outright VaR half as large again."""
    assert var_of(quoted, portfolio, model) == pytest.approx(TRUE_VAR[portfolio], rel=0.2)


def test_the_horizon_and_stressed_var_see_the_spread(quoted):
    row = quoted.frame("FROM horizon_risk WHERE origin_date = ?", LAST_DAY).iloc[0]
    assert row["var_amount"] == pytest.approx(np.sqrt(10) * TRUE_VAR["spread"], rel=0.2)
    assert quoted.value("SELECT min(stressed_var_amount) FROM tw_ledger.stressed_var") > row["var_amount"]


def test_stress_tests_move_the_curve_the_spread_or_the_quote(quoted):
    day, rows = (
        DAYS[-1],
        quoted.frame("FROM stress_legs WHERE portfolio = 'spread' AND origin_date = ?", LAST_DAY),
    )
    pnl = rows.set_index(["scenario", "leg"])["pnl"]

    def at(name, rate):
        return {"P": 1e6, "Q": -1.15e6}[name] * (dirty(name, day, rate) - dirty(name, day))

    now = {name: 100 + YIELDS[name][day] for name in TERMS}
    assert pnl["curve", "P"] == pytest.approx(
        at("P", now["P"] * (101 + CURVE[day]) / (100 + CURVE[day]) - 100)
    )
    assert (pnl["credit", "P"], pnl["credit", "Q"]) == pytest.approx((at("P", now["P"] - 99.5), 0), rel=1e-5)
    assert pnl["quotes", "P"] == pytest.approx(-0.05 * 1e4 * CLEAN["P"][day])
    assert pnl["quotes", "Q"] == pytest.approx(at("Q", now["Q"] - 99.7))
    then = (100 + YIELDS["P"]["2020-05-18"]) / (100 + YIELDS["P"]["2020-03-04"])
    assert pnl["spring", "P"] == pytest.approx(at("P", now["P"] * then - 100))


def test_daily_runs_store_what_the_backfill_did_and_replay(quoted, tmp_path):
    daily = project_of(tmp_path, quoted.path.read_text())
    for day in ("2021-06-24", "2021-06-25"):
        daily.run(day)
    sql = "SELECT portfolio, model, var_amount, es_amount FROM portfolio_risk "
    sql += "WHERE origin_date BETWEEN '2021-06-24' AND '2021-06-25' ORDER BY ALL"
    assert_frame_equal(daily.frame(sql), quoted.frame(sql), check_exact=True)
    assert daily.cli("audit", "replay", "--from", "2021-06-25", "--to", "2021-06-28").status == 0
    explained = daily.cli("audit", "explain", "long", "2021-06-25", "--json").json
    assert {price["series"] for price in explained["prices"]} == {"Y", "PP"}


def test_without_a_quote_a_bond_follows_its_curve_and_the_figure_is_still_tonights(quoted, tmp_path):
    gaps = pd.bdate_range("2021-06-15", "2021-06-17").union(pd.bdate_range("2021-06-25", LAST_DAY))
    project = project_of(tmp_path, market() + QUOTED + BOOKS, ~DAYS.isin(gaps))
    project.backfill("2021-06-10")
    outcome = outcome_of(project.run(), "long")
    assert outcome.status == "ok" and "P has had no quote since 2021-06-24" in outcome.message
    assert "no quote for the day, so they follow their curve" in text_of(source_of(project))

    sql = "FROM portfolio_risk WHERE portfolio = 'long' AND model = 'hs' ORDER BY origin_date"
    rows, whole = (each.frame(sql).set_index("origin_date") for each in (project, quoted))
    last, day = pd.Timestamp("2021-06-14"), pd.Timestamp("2021-06-16")
    rate = (100 + YIELDS["P"][last]) * (100 + CURVE[day]) / (100 + CURVE[last]) - 100
    assert rows["value"][day] == pytest.approx(1e6 * dirty("P", day, rate))
    across = rows["2021-06-14":"2021-06-17"]
    assert across["realized_pnl"].sum() == pytest.approx(
        1e6 * real_pnl("P", last, pd.Timestamp("2021-06-18"))
    )
    assert across["partly_estimated"].all() and not rows["partly_estimated"]["2021-06-18"]
    assert (rows["var_amount"][gaps] > 1.1 * whole["var_amount"][gaps]).all()


@pytest.mark.parametrize(
    "quotes",
    [
        CLEAN["P"][::5],
        CLEAN["P"][np.random.default_rng(1).random(len(DAYS)) < 0.5],
        CLEAN["P"][:-150],
        CLEAN["P"].where(np.arange(len(DAYS)) < 550).ffill(),
        CLEAN["P"][-3:],
        CLEAN["P"][-60:],
    ],
    ids=["weekly", "half", "stopped", "repeated", "three days old", "three months old"],
)
def test_few_quotes_never_make_the_risk_look_small(quoted, tmp_path, quotes):
    project = project_of(tmp_path, market() + QUOTED + books("hs", "fhs"))
    project.write_prices("PP", quotes)
    project.last_stage = "forecast"
    project.backfill("2021-06-22", "2021-07-01")
    for model in ("hs", "fhs"):
        ratios = [var_of(project, name, model) / var_of(quoted, name, model) for name in TRUE_VAR]
        assert all(ratio > 0.9 for ratio in ratios), (model, ratios)


@pytest.mark.parametrize("repeats", [False, True])
def test_quotes_that_stop_or_repeat_hide_no_stress_and_the_var_does_not_fall_back(quoted, tmp_path, repeats):
    project = project_of(tmp_path, market() + QUOTED + BOOKS + "horizons = [10]\n" + SCENARIOS)
    quotes = CLEAN["P"][:"2020-02-28"]
    project.write_prices("PP", quotes.reindex(DAYS).ffill() if repeats else quotes)
    project.run()
    row = project.frame("FROM stress_results WHERE portfolio = 'long' AND scenario = 'spring'").iloc[0]
    move = (100 + CURVE["2020-05-18"]) / (100 + CURVE["2020-03-04"])
    value = project.value("SELECT value FROM portfolio_risk WHERE portfolio = 'long'") / 1e6
    rate = brentq(lambda rate: dirty("P", DAYS[-1], rate) - value, 0, 20)
    assert row["pnl"] == pytest.approx(1e6 * (dirty("P", DAYS[-1], (100 + rate) * move - 100) - value))
    assert row["estimated_factors"] == "PP" and var_of(project, "spread") > 2 * TRUE_VAR["spread"]
    stressed = "SELECT min(stressed_var_amount) FROM tw_ledger.stressed_var"
    assert project.value(stressed) > quoted.value(stressed)


def test_a_young_point_of_the_curve_does_not_displace_a_bonds_own_history(quoted, tmp_path):
    toml = market().replace("{ 10", '{ 5 = "Y5", 10') + series(
        "Y5", 'kind = "yield"\nmaturity = 5\nforecast = false'
    )
    project = project_of(tmp_path, toml + QUOTED + BOOKS + SCENARIOS)
    project.write_prices("Y5", (CURVE - 0.3 + 0.03 * _OWN[0])[-100:])
    project.run()
    for sql in (
        "SELECT es_amount FROM portfolio_risk WHERE model = 'hs'",
        "SELECT pnl FROM stress_results WHERE scenario = 'spring'",
    ):
        own, whole = (
            each.value(f"{sql} AND portfolio = 'long' AND origin_date = ?", LAST_DAY)
            for each in (project, quoted)
        )
        assert own == pytest.approx(whole, rel=0.03)


def test_a_bond_is_on_its_curve_until_its_first_quote_which_brings_no_pnl(tmp_path):
    project = project_of(tmp_path, market() + QUOTED + BOOKS + SCENARIOS, slice("2021-06-29", None))
    project.backfill("2021-06-28")
    rows = project.frame("FROM portfolio_risk WHERE portfolio = 'long' ORDER BY origin_date")
    before, first = DAYS[-3], DAYS[-2]
    assert rows["value"][1:].tolist() == pytest.approx(
        [1e6 * dirty("P", before, CURVE[before]), 1e6 * dirty("P", first)]
    )
    on_curve = bond_pnl(*TERMS["P"], before.date(), first.date(), {1: CURVE[before]}, {1: CURVE[first]})
    assert rows["realized_pnl"][1] == pytest.approx(1e6 * on_curve)
    assert set(rows["estimated_history"]) == {"PP"} and (rows["var_amount"] > TRUE_VAR["long"]).all()
    assert (
        project.value("SELECT DISTINCT status FROM stress_results WHERE scenario = 'spring'") == "estimated"
    )


def test_specific_risk_is_independent_by_bond_and_without_it_a_spread_gets_the_warning(tmp_path):
    bare = bond("P") + bond("Q") + BOOKS + 'limit = { measure = "var", level = 0.025, amount = 1e6 }\n'
    own = "".join(bond(name + "2", 'specific_risk = "2bp"', name) for name in TERMS)
    own += "[portfolios.specific]\npositions = { P2 = 1e6, Q2 = -1.15e6 }\nhorizons = [10]\n"
    own += "[portfolios.sold]\npositions = { P2 = -1e6, Q2 = 1.15e6 }\n"
    own += '[portfolios.flat]\nincludes = ["specific", "sold"]\n'
    project = project_of(tmp_path, market() + bare + own)
    summary = project.run()

    dv01 = [
        units * (dirty(name, DAYS[-1], CURVE.iloc[-1]) - dirty(name, DAYS[-1], CURVE.iloc[-1] + 0.01))
        for name, units in (("P", 1e6), ("Q", 1.15e6))
    ]
    added = 1.96 * 2 * np.hypot(*dv01)
    assert (
        var_of(project, "specific") == pytest.approx(added, rel=0.1) and abs(var_of(project, "flat")) < 1e-3
    )
    assert project.value("SELECT var_amount FROM horizon_risk") == pytest.approx(
        np.sqrt(10) * added, rel=0.15
    )
    assert project.value("SELECT stressed_var_amount FROM tw_ledger.stressed_var") > 3 * added
    checks = project.frame("FROM spread_checks").set_index("portfolio")
    assert checks.index[checks["is_too_small"]].tolist() == ["spread"]
    assert checks["var_with_spreads"]["spread"] == pytest.approx(added, rel=0.03)

    assert "its VaR is too small, because" in outcome_of(summary, "spread").message
    assert outcome_of(summary, "long").message is None
    assert "TOO SMALL, because it lacks the spreads of" in " ".join(project.cli("status").out.split())
    for lang, said in (("en", "can only move with their curve"), ("es", "solo pueden moverse con su curva")):
        assert said in text_of(source_of(project, lang=lang))
    [note] = project.cli("whatif", "long", "--trade", "Q=-1.15e6", "--json").json["notes"][1:]
    assert note.startswith("After the trades, its VaR is too small")


def test_quotes_that_are_added_later_leave_the_past_as_it_was(tmp_path):
    project = project_of(tmp_path, market() + bond("P") + bond("Q") + BOOKS)
    project.backfill("2021-06-24", "2021-06-28")
    sql = "SELECT var_amount, realized_pnl, outdated FROM portfolio_risk "
    sql += "WHERE target_date <= '2021-06-28' ORDER BY ALL"
    before = project.frame(sql)
    project.configure(market() + QUOTED + BOOKS)
    project.run()
    assert_frame_equal(project.frame(sql), before)
    sql = "SELECT value FROM portfolio_risk WHERE portfolio = 'long' AND origin_date = ?"
    assert project.value(sql, LAST_DAY) == pytest.approx(1e6 * dirty("P", DAYS[-1]))


@pytest.mark.parametrize(
    ("quotes", "status", "said"),
    [
        (CLEAN["P"] / 100, "failed", "price takes clean prices for 100 of face value"),
        (YIELDS["P"], "failed", "price takes clean prices for 100 of face value"),
        (CLEAN["P"] * 0.6, "ok", "check its coupon, its maturity and its series"),
    ],
)
def test_a_quote_that_cannot_be_the_bonds_is_named(tmp_path, quotes, status, said):
    project = project_of(tmp_path, market() + QUOTED + BOOKS)
    project.write_prices("PP", quotes)
    project.last_stage = "forecast"
    outcome = outcome_of(project.run(), "long")
    assert outcome.status == status and said in outcome.message


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('price = "PP"', 'price = "PQ"', "unknown series 'PQ'"),
        ('price = "PP"', 'yield = "PP"', "PP is a series of prices"),
        ('price = "PP"', 'price = "PP"\nyield = "QY"', "either price or yield"),
        ('price = "PP"', 'yield = "QY"', "give each bond its own series"),
        ('price = "PP"', "specific_risk = 2", 'as "2bp"'),
        ('price = "PP"', "", "P has no spread to shock"),
        ('yield = "QY"', "", "go together"),
    ],
)
def test_a_faulty_key_is_named(tmp_path, old, new, said):
    project = Project(tmp_path, (market() + QUOTED + BOOKS + SCENARIOS).replace(old, new), days=5)
    with pytest.raises(UsageError, match=said):
        _ = project.config


@needs("tes_bond_prices.csv", "tes_zero_curves.csv")
def test_real_tes_have_their_market_pnl_and_about_the_right_number_of_exceptions(tmp_path):
    """`benchmarks.tes_books` does the same for more books, with the default models."""
    books = {name: tes_books.BOOKS[name] for name in ("long_2024", "fly_24_26_28")}
    project = Project(tmp_path, days=5)
    project.last_stage = "store P&L"
    tes_books.write_project(tmp_path, "quotes", books, 'models = ["fhs"]\nwindow = 500')
    project.backfill(tes_books.FIRST, tes_books.LAST)
    for name, book in books.items():
        risk = project.frame("FROM portfolio_risk WHERE portfolio = ? AND level = 0.025", name)
        rows = tes_books.against_the_market(risk, book)
        assert len(rows) > 950 and 0.012 < rows["exceeded"].mean() < 0.04
        np.testing.assert_allclose(rows["realized_pnl"], rows["market"], atol=0.01)
