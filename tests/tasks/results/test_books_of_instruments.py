"""Bonds, forwards and totals in the pipeline, on simulated prices, against `tests.plain_pricing`."""

from datetime import date

import numpy as np
import pytest

from tasks.errors import UsageError
from tests import plain_pricing as plain
from tests.project import outcome_of
from tests.tasks.results.desk import BONDS, DESK, FORWARD_ENDS, HELD, MARKET, curve_on, desk, price_on

LAST_STAGE = "check limits"
DAY, NEXT = date(2021, 6, 11), date(2021, 6, 14)


def plain_pnl(project, first, last, curve, spot):
    """Of the bond book, to those levels."""
    before, then = curve_on(project, first), price_on(project, "X", first)
    pnl = sum(
        HELD[name] * plain.bond_pnl(*terms, first, last, before, curve) for name, terms in BONDS.items()
    )
    values = [
        plain.forward_value(90, FORWARD_ENDS, *each, 4)
        for each in ((first, then, before), (last, spot, curve))
    ]
    return pnl + HELD["NDF"] * (values[1] - values[0]) * (first < FORWARD_ENDS)


def risk(project, portfolio, model="hs"):
    query = "FROM portfolio_risk WHERE portfolio = ? AND model = ? AND level = 0.01 ORDER BY origin_date"
    return project.frame(query, portfolio, model).set_index("origin_date")


def test_realized_pnl_has_the_coupon_the_passage_of_time_and_both_maturities(june):
    scored = risk(june, "bonds")[:-1]
    days = [(first.date(), last.date()) for first, last in scored["target_date"].items()]
    expected = [
        plain_pnl(june, *pair, curve_on(june, pair[1]), price_on(june, "X", pair[1])) for pair in days
    ]
    assert len(days) == 14 and scored["realized_pnl"].tolist() == pytest.approx(expected, rel=1e-9)


def test_what_matures_leaves_the_book_and_the_run_says_so(june):
    last = june.frame(
        "SELECT leg, max(origin_date) AS day FROM portfolio_legs WHERE portfolio = 'bonds' GROUP BY 1"
    )
    assert {row.leg: f"{row.day:%d}" for row in last.itertuples()} == {
        "SHORT": "18",
        "NDF": "21",
        "LONG": "30",
    }
    assert "SHORT matured on 2021-06-20, and has left the book" in outcome_of(june.summary, "bonds").message


def test_historical_simulation_revalues_every_scenario_in_full(june):
    ratios = {
        name: (1 + each / 100 if "Y" in name else each)[: str(DAY)] for name, each in june.prices.items()
    }
    moved = {name: (each.iloc[-1] * each / each.shift()).to_numpy()[-250:] for name, each in ratios.items()}
    curve = {term: 100 * (moved[f"Y{term}"] - 1) for term in (1, 5, 10)}
    expected = plain.lowest(plain_pnl(june, DAY, NEXT, curve, moved["X"]), 3)
    stored = risk(june, "bonds").loc[str(DAY)]
    assert (-stored["var_amount"], -stored["es_amount"]) == pytest.approx(expected, rel=1e-9)


def test_the_joint_models_fit_the_factors_and_the_legs_shares_add_up(june):
    fitted = june.frame(
        "SELECT count(*) AS n FROM fit_parameters WHERE series = 'bonds' AND model = 'normal-dcc' "
        "AND parameter LIKE 'omega%' GROUP BY origin_date ORDER BY origin_date"
    )
    assert (fitted["n"].iloc[0], fitted["n"].iloc[-1]) == (4, 3)
    shares = "SELECT sum(es_contribution) FROM portfolio_legs "
    shares += "WHERE portfolio = 'bonds' AND model = ? AND level = 0.01"
    for model in ("hs", "fhs", "normal-dcc"):
        assert june.value(shares, model) == pytest.approx(risk(june, "bonds", model)["es_amount"].sum())
    # The simulated rates are normal, so a normal law on the factors and one on the book's history agree.
    joint, single = (
        risk(june, "bonds", model)["var_amount"].iloc[-1] for model in ("normal-dcc", "garch-normal")
    )
    assert joint == pytest.approx(single, rel=0.1)


def test_dv01_agrees_with_a_bump_of_the_curve(june):
    query = (
        "SELECT years, sum(dv01) AS dv01 FROM dv01 WHERE portfolio = 'bonds' AND origin_date = ? GROUP BY 1"
    )
    stored, curve, spot = june.frame(query, DAY), curve_on(june, DAY), price_on(june, "X", DAY)
    assert sorted(stored["years"]) == [1, 5, 10]
    for row in stored.itertuples():
        bumped = curve | {row.years: curve[row.years] + 0.01}
        assert row.dv01 == pytest.approx(-plain_pnl(june, DAY, DAY, bumped, spot), rel=1e-3)
    parallel = {term: rate + 0.01 for term, rate in curve.items()}
    assert stored["dv01"].sum() == pytest.approx(-plain_pnl(june, DAY, DAY, parallel, spot), rel=1e-3)


def test_a_totals_pnl_is_that_of_its_parts_with_the_currency_risk_of_what_is_owned(june):
    total, shares, bonds, hedge = (risk(june, name)[:-1] for name in ("bank", "shares", "bonds", "hedge"))
    before, after = (june.prices["X"][days].to_numpy() for days in (total.index, total["target_date"]))
    owned = np.where(total.index < "2021-06-23", 50, 80) * june.prices["A"][total.index]
    converted = hedge["realized_pnl"] * after + owned * (after - before)
    expected = shares["realized_pnl"] + bonds["realized_pnl"] + converted
    assert total["realized_pnl"].tolist() == pytest.approx(expected.tolist(), rel=1e-9)


def test_a_totals_parts_have_contributions_and_diversification(june):
    parts = june.frame("FROM portfolio_parts WHERE origin_date = ? AND level = 0.01", DAY).set_index("part")
    total = risk(june, "bank").loc[str(DAY)]
    assert parts["es_contribution"].sum() == pytest.approx(total["es_amount"])
    for name in ("shares", "bonds"):
        assert parts.loc[name, "standalone_es"] == pytest.approx(risk(june, name).loc[str(DAY), "es_amount"])
    benefit = parts["standalone_es"].sum() - total["es_amount"]
    assert benefit > 0 and parts["es_diversification"].tolist() == pytest.approx([benefit] * 3)


def test_each_limit_is_checked_and_told(june):
    limits = june.frame("FROM portfolio_limits WHERE origin_date = '2021-06-30' ORDER BY place")
    newest = risk(june, "bank").iloc[-1]
    worst = -june.value(
        "SELECT min(pnl) FROM stress_results WHERE portfolio = 'bank' AND origin_date = '2021-06-30'"
    )
    assert limits["amount"].tolist() == pytest.approx([newest["var_amount"], newest["es_amount"], worst])
    assert (limits["breached"].tolist(), limits["warned"].tolist()) == (
        [False, True, False],
        [False, False, True],
    )
    assert len(risk(june, "bank")) == 15 and newest["breached"]
    status = june.cli("status").out
    assert "NEAR ITS LIMIT; worst stress loss is" in status and "no figure for ancient" in status


def test_alerts_tell_each_limit_and_a_removed_one_is_lifted(tmp_path, receiver):
    limits = 'limits = [{ measure = "stress", amount = 1 }, '
    limits += '{ measure = "var", level = 0.01, amount = 1e3, warn_at = 0.001 }]'
    hook = f'[notify]\nwebhook = "http://127.0.0.1:{receiver.server_port}"\n'
    project = desk(tmp_path, f"{MARKET}{hook}[portfolios.p]\npositions = {{ A = 1 }}\n{limits}")
    project.run()
    assert sorted(body["event"] for body in receiver.received) == ["limit_breach", "limit_warning"]
    project.edit('{ measure = "stress", amount = 1 }, ', "")
    project.run()
    assert project.frame("FROM portfolio_limits")["measure"].tolist() == ["var"]


def test_a_book_whose_only_bond_matures_goes_flat_and_one_never_held_is_an_error(tmp_path):
    books = (
        '[portfolios.ends]\npositions = { SHORT = 1e6 }\nmodels = ["hs", "fhs", "garch-normal", "official"]\n'
    )
    books += "[portfolios.late]\npositions = { LONG = 1, OLD = 1 }\n"
    books += '[portfolios.hedge]\npositions_file = "hedge.csv"\n'
    old = '[instruments.OLD]\ntype = "bond"\ncoupon = 5\nmaturity = 2021-01-15\ncurve = "TES"\n'
    project = desk(tmp_path, MARKET + old + books + '[portfolios.all]\nincludes = ["hedge"]')
    (tmp_path / "hedge.csv").write_text("date,series,units\n2021-01-04,OLD,5\n2021-02-01,OLD,5\n")
    summary = project.backfill("2021-06-17")
    assert outcome_of(summary, "ends").status == "ok"
    flat = risk(project, "ends", "official")["2021-06-21":]
    assert len(flat) == 7 and (flat["var_amount"] == 0).all()
    assert "OLD matured on 2021-01-15, before the first day" in outcome_of(summary, "late").message
    assert "holds OLD on 2021-02-01, but it matured on 2021-01-15" in outcome_of(summary, "hedge").message
    assert "it includes hedge, which failed" in outcome_of(summary, "all").message


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        (
            'TES = "+200bp"',
            'TES = "200"',
            "stress.rates.shocks.TES: the shock '200' needs a number and a unit",
        ),
        ('TES = "+200bp"', "TES = 200", "the shock 200 needs a number and a unit"),
        ('TES = "+200bp"', 'TES = "+2%"', "TES is a rate"),
        ('X = "+15%"', 'X = "+15bp"', "X is a price"),
        ('X = "+15%"', 'TRM = "+15%"', "unknown factor 'TRM'"),
        ('A = "-20%"', 'A = "-100%"', "must be above -100%"),
        ("to = 2021-06-24", "to = 2021-05-24", "must be before to"),
        ("to = 2021-06-24", "", "either from and to, or shocks"),
        (
            "weights = { A = 1 }\nvalue = 500_000",
            'includes = ["bank"]',
            "shares includes bank includes shares",
        ),
        ('"hedge", "bonds"]', '"hedge", "shares"]', "would count shares twice"),
        ('"hedge", "bonds"]', '"hedge", "bond"]', "unknown portfolio 'bond'; did you mean 'bonds'"),
        ('fx = { hedge = "X" }', "", "bank is in COP and hedge in USD"),
        ('fx = { hedge = "X" }', 'fx = { hedge = "Y5" }', "hedge needs an exchange rate, and Y5 is a yield"),
        ("horizons = [5]", 'fx = { NDF = "X" }', "NDF is a forward on X, so its value is converted already"),
        ('curve = "TES"', 'curve = "UVR"', "instruments.LONG: unknown curve 'UVR'"),
        ('5 = "Y5"', '5 = "Y10"', "Y10 is its 5-year point"),
        ('5 = "Y5"', '0.5 = "Y5"', "fraction of a year in quotes"),
        ("coupon = 7.25", "coupon = 0.0725", "coupon is in percent: write 7.25"),
        ("strike = 90", "", "needs strike"),
        ('"stress", amount', '"stress", level = 0.01, amount', "a limit on stress must not have one"),
        ("horizons = [5]", "horizons = [1]", "horizons"),
    ],
)
def test_bad_input_is_named(project, old, new, told):
    project.configure(DESK)
    project.edit(old, new)
    with pytest.raises(UsageError, match=told):
        _ = project.config
