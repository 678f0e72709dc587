"""Books whose P&L is mostly the passage of time, or that lose a leg within the horizon. Simulated prices."""

from datetime import date

import pandas as pd
import pytest

from tests import plain_pricing as plain
from tests.tasks.results.desk import MARKET, curve_on, desk

LAST_STAGE = "check limits"
ENDS = {"WED": date(2021, 6, 23), "NEXT_YEAR": date(2022, 3, 23)}
BOOKS = (
    MARKET.replace("[series.X]", "[series.X]\nclosed = [2021-06-14]")
    + "".join(
        f'[instruments.{name}]\ntype = "bond"\ncoupon = 9\nmaturity = {end}\ncurve = "TES"\n'
        for name, end in ENDS.items()
    )
    + """
[portfolios.ending]
positions = { WED = -1e9 }
models = ["hs", "fhs", "garch-normal", "official"]
horizons = [5]

[portfolios.near]
positions = { NEXT_YEAR = 1e9 }
models = ["hs", "fhs", "official"]
horizons = [10]

[portfolios.covered]
positions = { X = 1e4, NDF = -1e4 }
horizons = [10]

[portfolios.bare]
positions = { X = 1e4 }
horizons = [8]

[portfolios.mixed]
positions = { WED = 1e9, X = 1e3 }
"""
)


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    project = desk(tmp_path_factory.mktemp("carry"), BOOKS)
    project.write_prices("X", project.prices["X"].drop(pd.Timestamp("2021-06-14")))
    project.backfill("2021-06-15", "2021-06-24")
    return project


def var_of(project, view, name, origin, model):
    column = "series" if view == "horizon_risk" else "portfolio"
    where = f"{column} = ? AND origin_date = ? AND model = ? AND level = 0.01"
    return project.value(f"SELECT var_amount FROM {view} WHERE {where}", name, origin, model)


def carry(project, bond, first, last):
    curve = curve_on(project, first)
    return 1e9 * plain.bond_pnl(9, ENDS[bond], first, last, curve, curve)


@pytest.mark.parametrize("model", ["hs", "garch-normal", "official"])
def test_every_model_counts_the_carry_that_a_short_bond_costs(books, model):
    cost = carry(books, "WED", date(2021, 6, 18), date(2021, 6, 21))
    assert cost < var_of(books, "portfolio_risk", "ending", "2021-06-18", model) < 1.05 * cost


def test_a_certain_pnl_is_no_exception(books):
    day = books.frame("FROM portfolio_risk WHERE portfolio = 'ending' AND target_date = '2021-06-23'")
    periods = books.frame(
        "FROM horizon_risk WHERE series = 'ending' AND origin_date >= '2021-06-16' AND hit IS NOT NULL"
    )
    for rows in (day, periods):
        assert len(rows) and not rows["hit"].any()
        sides = rows["level"].map({0.01: 1, 0.975: -1})
        assert (rows["var_amount"] + sides * rows["realized_pnl"] > 1e-4).all()


def test_official_scales_the_risk_and_not_the_carry(books):
    origin, risks = date(2021, 6, 18), []
    for view, end in (("portfolio_risk", date(2021, 6, 21)), ("horizon_risk", date(2021, 7, 2))):
        gain = carry(books, "NEXT_YEAR", origin, end)
        official, own = (var_of(books, view, "near", origin, model) + gain for model in ("official", "fhs"))
        risks.append(official / own)
    assert 0.8 < risks[0] < 1.25
    assert risks[1] == pytest.approx(risks[0])


def test_a_holiday_widens_the_risk_and_not_the_carry(books):
    origin = date(2021, 6, 14)
    risk = books.frame("FROM portfolio_risk WHERE portfolio = 'mixed' AND origin_date = ?", origin)
    gain = carry(books, "WED", origin, date(2021, 6, 15))
    assert (-risk.set_index("level")["var_amount"][0.01]) < gain < risk["var_amount"].max() < 1.1 * gain
    legs = "SELECT sum(es_contribution) FROM portfolio_legs WHERE portfolio = 'mixed' AND origin_date = ?"
    assert books.value(legs, origin) == pytest.approx(risk["es_amount"].sum())


def test_a_forward_hedges_nothing_after_its_maturity(books):
    """It covers two of the ten days."""
    covered, bare = (var_of(books, "horizon_risk", name, "2021-06-18", "fhs") for name in ("covered", "bare"))
    assert covered == pytest.approx(bare, rel=0.1)
