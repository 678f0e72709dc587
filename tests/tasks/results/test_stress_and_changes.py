"""Stress tests and the causes of a change, on simulated prices, each against a plain computation."""

from datetime import date
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from tests import plain_pricing as plain
from tests.project import LAST_DAY
from tests.tasks.results.desk import BONDS, MARKET, curve_on, desk, price_on

LAST_STAGE = "check limits"


def stressed(project, portfolio, day=LAST_DAY):
    query = "FROM stress_results WHERE portfolio = ? AND origin_date = ?"
    return project.frame(query, portfolio, day).set_index("scenario")


def causes(project, portfolio, day, measure="var"):
    query = "FROM risk_changes WHERE portfolio = ? AND origin_date = ? AND level = 0.01 AND measure = ?"
    return project.frame(query, portfolio, day, measure).set_index("cause")["amount"].to_dict()


def test_a_replay_moves_each_factor_as_it_did_between_the_closes(june):
    fall = price_on(june, "A", "2020-03-18") / price_on(june, "A", "2020-03-04") - 1
    assert stressed(june, "shares").loc["spring", "pnl"] == pytest.approx(500_000 * fall)
    day = date(2021, 6, 30)
    today, first, last = (curve_on(june, each) for each in (day, "2020-03-04", "2020-03-18"))
    moved = {term: (100 + today[term]) * (100 + last[term]) / (100 + first[term]) - 100 for term in today}
    expected = 1e6 * plain.bond_pnl(*BONDS["LONG"], day, day, today, moved)
    assert stressed(june, "bonds").loc["spring", "pnl"] == pytest.approx(expected)


def test_a_shock_is_revalued_in_full_and_names_what_it_leaves_unchanged(june):
    day, today = date(2021, 6, 30), curve_on(june, LAST_DAY)
    bond = 1e6 * plain.bond_pnl(*BONDS["LONG"], day, day, today, {term: today[term] + 2 for term in today})
    dollars = 0.15 * 80 * price_on(june, "A", day) * price_on(june, "X", day)
    legs = june.frame(
        "FROM stress_legs WHERE portfolio = 'bank' AND scenario = 'rates' AND origin_date = ?", day
    )
    expected = {"shares/A": 0, "hedge/A": dollars, "bonds/LONG": bond}
    assert legs.set_index("leg")["pnl"].to_dict() == pytest.approx(expected)
    total = stressed(june, "bank").loc["rates"]
    assert (total["pnl"], total["unchanged_factors"]) == (pytest.approx(bond + dollars), "A")


def test_other_factors_follow_by_regression_if_asked(june):
    a, b = (np.log(june.prices[name][:"2021-06-24"]).diff().dropna() for name in "AB")
    follows = np.expm1((a * b).sum() / (a * a).sum() * np.log(0.8))
    expected = (
        -0.2 * 80 * price_on(june, "A", "2021-06-24") - 40 * price_on(june, "B", "2021-06-24") * follows
    )
    crash = stressed(june, "hedge", "2021-06-24").loc["crash"]
    assert (crash["pnl"], crash["estimated_factors"]) == (pytest.approx(expected), "B")


def test_a_scenario_without_prices_or_still_to_come_has_no_figure(june):
    ancient = stressed(june, "bonds").loc["ancient"]
    assert (ancient["status"], ancient["missing_factors"]) == ("incomplete", "Y1, Y5, Y10")
    before, after = (stressed(june, "shares", day).loc["june"] for day in ("2021-06-23", "2021-06-24"))
    assert (before["status"], after["status"]) == ("future", "ok")
    assert np.isnan([ancient["pnl"], before["pnl"]]).all()


@pytest.mark.parametrize("days", [1, 10])
def test_the_worst_spells_are_the_worst_that_do_not_overlap(june, days):
    a, b = (june.prices[name][:"2021-06-24"] for name in "AB")
    pnl = 80 * a.iloc[-1] * (a / a.shift(days) - 1) - 40 * b.iloc[-1] * (b / b.shift(days) - 1)
    ends = []
    for end in np.argsort(pnl.fillna(np.inf).to_numpy()):
        if len(ends) < 5 and all(abs(end - other) >= days for other in ends):
            ends.append(end)
    rows = stressed(june, "hedge", "2021-06-24").loc[[f"worst {days}-day #{rank}" for rank in range(1, 6)]]
    assert rows["pnl"].tolist() == pytest.approx(pnl.iloc[ends].tolist())
    assert rows["to_date"].tolist() == pnl.index[ends].tolist()


def test_the_causes_add_up_to_the_change_in_the_reported_figure(june):
    rows = june.frame("""
        WITH reported AS (
            SELECT portfolio, level, origin_date, unnest(['var', 'es']) AS measure,
                unnest([var_amount, es_amount]) AS figure
            FROM portfolio_risk JOIN series_status s ON s.series = portfolio AND s.lead_model = model
        ), moved AS (
            SELECT *, figure - lag(figure) OVER own AS change
            FROM reported
            WINDOW own AS (PARTITION BY portfolio, level, measure ORDER BY origin_date)
        )
        SELECT change, sum(amount) AS parts, list(cause ORDER BY cause) AS causes
        FROM moved LEFT JOIN risk_changes USING (portfolio, level, measure, origin_date)
        WHERE change IS NOT NULL
        GROUP BY portfolio, level, measure, origin_date, change
    """)
    assert len(rows) == 4 * 2 * 2 * 14
    assert rows["parts"].tolist() == pytest.approx(rows["change"].tolist(), abs=1e-9)
    assert {tuple(each) for each in rows["causes"]} == {("model", "positions", "prices", "volatility")}


def test_what_did_not_change_causes_nothing(june):
    quiet, traded = causes(june, "hedge", "2021-06-22"), causes(june, "hedge", "2021-06-23")
    assert quiet["positions"] == 0 and max(traded, key=traded.get) == "positions"
    assert causes(june, "hedge", LAST_DAY)["model"] != 0
    fixed = causes(june, "shares", "2021-06-22")
    assert (fixed["positions"], fixed["prices"], fixed["model"]) == (0, 0, 0)
    matured = causes(june, "bonds", "2021-06-22")
    assert max(matured, key=lambda cause: abs(matured[cause])) == "positions"


def test_an_edit_of_the_positions_is_split_as_the_mean_over_every_order(tmp_path):
    books = "[portfolios.p]\npositions = { A = 50 }\n"
    books += '[portfolios.q]\npositions = { A = 5, B = -4 }\nmodels = ["t-dcc"]'
    project, days = desk(tmp_path, MARKET + books), ("2021-06-28", "2021-06-29")
    project.scale_prices("A", slice(days[1], None), 0.93)
    project.run(days[0])
    project.edit("A = 50", "A = 70, B = -30")
    project.run(days[1])
    prices = pd.DataFrame(project.prices)[["A", "B"]]

    def es(units, priced, seen):
        exposures = prices.loc[days[priced]] * np.array([(50, 0), (70, -30)][units])
        return -plain.lowest(prices.pct_change()[: days[seen]][-250:] @ exposures, 3)[1]

    expected = np.zeros(3)
    for order in permutations(range(3)):
        state = [0, 0, 0]
        for cause in order:
            before, state[cause] = es(*state), 1
            expected[cause] += (es(*state) - before) / 6
    named = dict(zip(("positions", "prices", "volatility"), expected, strict=True))
    assert causes(project, "p", days[1], "es") == pytest.approx(named | {"model": 0}, abs=1e-9)

    # The fall of A lowers its exposure, and raises its volatility.
    split = causes(project, "q", days[1])
    assert split["volatility"] > 0 > split["prices"] and split["positions"] == split["model"] == 0
