"""Backtests against a desk's own P&L, its causes, and risk by class. All prices and P&L are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tasks.config.risk_classes import class_of
from tasks.config.series import SeriesConfig
from tests.plain_pricing import bond_pnl
from tests.project import LAST_DAY, Project, outcome_of, simulated_prices
from tests.tasks.report.reported import answer_of, source_of, text_of
from tests.tasks.results.desk import BONDS, MARKET, curve_on, desk

TOML = """
[forecast]
levels = [0.01, 0.99]
models = ["hs"]
window = 250

[series.A]
file = "A.csv"
calendar = "weekdays"
simulated = true
forecast = false
risk_class = "equities"

[portfolios.book]
positions = { A = 1000 }
pnl_file = "pnl.csv"
"""
MODEL = 1000 * simulated_prices(0, 600).diff().dropna()
FIRST = "2020-06-01"


def write_pnl(project, **columns):
    pd.DataFrame(columns).to_csv(project.folder / "pnl.csv", index_label="date")


def with_losses(pnl, places):
    return pnl.mask(pnl.index.isin(pnl.index[places]), -20_000.0)


HYPOTHETICAL = with_losses(MODEL + 50 * np.sin(np.arange(len(MODEL))), [-200, -150, -100])
ACTUAL = with_losses(HYPOTHETICAL - 30, [-90, -70, -50, -30, -20, -10, -1])


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("pnl"), TOML, days=600)
    write_pnl(project, actual=ACTUAL, hypothetical=HYPOTHETICAL)
    project.backfill(FIRST)
    project.edit("pnl_file", "horizons = [10]\npnl_file")
    assert project.run().status == "done"
    return project


def counts(project, day=LAST_DAY):
    return project.frame("FROM pnl_backtests WHERE level = 0.01 AND end_date = ?", day).set_index("basis")


def test_each_basis_has_its_plain_count_and_the_greatest_gives_the_zone_and_the_multiplier(tested):
    risk = tested.frame("FROM portfolio_risk WHERE realized_pnl IS NOT NULL ORDER BY target_date")
    for level, own in risk.groupby("level"):
        var, rows = (
            own.set_index("target_date")["var_amount"],
            tested.frame("FROM pnl_backtests WHERE level = ?", level),
        )
        for basis, pnl in {"model": MODEL, "hypothetical": HYPOTHETICAL, "actual": ACTUAL}.items():
            plain = (np.sign(level - 0.5) * pnl[var.index] > var).rolling(250, min_periods=1).sum()
            assert (
                rows[rows["basis"] == basis].sort_values("end_date")["exceptions"].tolist() == plain.tolist()
            )
    rows = counts(tested)
    sql = "SELECT statistic FROM backtests WHERE test = 'traffic_light' AND sample = 'last_250' "
    sql += "AND level = 0.01 AND end_date = ?"
    assert rows["exceptions"]["model"] == tested.value(sql, LAST_DAY) < 10 and set(rows["days"]) == {250}

    greatest = rows["exceptions"]["actual"]
    shown = tested.frame("SELECT zone, exceptions, zone_basis FROM latest_risk WHERE level = 0.01")
    assert shown.values.tolist() == [["red", greatest, "actual"]] and rows.index[
        rows["is_greatest"]
    ].tolist() == ["actual"]
    assert tested.frame(
        "SELECT exceptions, multiplier, basis FROM capital WHERE origin_date = ?", LAST_DAY
    ).values.tolist() == [[greatest, 4.0, "actual"]]
    assert f"red {greatest}/250 actual" in " ".join(tested.cli("status").out.split())


def test_the_attribution_test_agrees_with_scipy(tested):
    rows = tested.frame("FROM pnl_attribution ORDER BY end_date")
    model = tested.frame("FROM portfolio_risk WHERE level = 0.01 ORDER BY origin_date")["realized_pnl"]
    desk, model = HYPOTHETICAL[-250:], model.dropna()[-250:]
    wanted = [stats.spearmanr(desk, model).statistic, stats.ks_2samp(desk, model).statistic]
    assert (
        rows[["spearman", "ks"]].iloc[-1].tolist() == pytest.approx(wanted)
        and rows["zone"].iloc[-1] == "green"
    )
    assert rows["zone"].isna().tolist() == (rows["days"] < 250).tolist()


@pytest.mark.parametrize(
    ("lang", "exception", "phrases"),
    [
        (
            "en",
            "(actual P&L); main cause: the day’s trades and fees",
            ["attribution test: Green", "Risk by class"],
        ),
        (
            "es",
            "(PyG real); causa principal: operaciones y comisiones",
            ["atribución del PyG: Verde", "Riesgo por clase"],
        ),
    ],
)
def test_the_report_names_the_basis_and_the_cause(tested, lang, exception, phrases):
    source = source_of(tested, lang=lang)
    assert exception in answer_of(source, "exceptions") and exception.partition(";")[0] in answer_of(
        source, "health"
    )
    assert [each for each in phrases if each not in text_of(source)] == []


def test_the_results_replay_after_the_file_has_changed_and_every_version_stays(tested, tmp_path):
    project = tested.copied_to(tmp_path)
    corrected = ACTUAL[-15:].mask(ACTUAL[-15:] == -20_000, 0.0)
    write_pnl(project, actual=corrected, hypothetical=HYPOTHETICAL[-15:])
    assert (
        "its P&L of 2 earlier day(s), from 2021-06-17, was changed"
        in outcome_of(project.run(), "book").message
    )
    assert counts(project)["exceptions"]["actual"] == counts(tested)["exceptions"]["actual"] - 2
    versions = project.frame(
        "FROM pnl_versions WHERE basis = 'actual' AND date = ? ORDER BY version", LAST_DAY
    )
    assert versions["amount"].tolist() == [-20_000, 0]
    assert project.cli("audit", "replay", "--from", "2021-06-28", "--to", LAST_DAY).status == 0
    results = project.cli("audit", "explain", "book", LAST_DAY, "--json").json["results"]
    assert {"pnl_explain", "pnl_backtests", "pnl_attribution", "risk_by_class"} <= set(results)

    write_pnl(project, actual=corrected)
    assert "its hypothetical P&L lacks 13 of the last 248 days" in outcome_of(project.run(), "book").message
    write_pnl(project, actual=corrected, hypothetical=HYPOTHETICAL[-15:])
    assert outcome_of(project.run(), "book").message is None

    project.edit('pnl_file = "pnl.csv"', "")
    project.run()
    assert counts(project)["is_greatest"]["actual"]


@pytest.fixture
def recent(tmp_path):
    return Project(tmp_path, TOML.replace("window = 250", "window = 250\nfirst_run_days = 40"), days=600)


def test_a_missing_day_is_an_exception_once_it_is_overdue_and_a_weekend_joins_monday(recent):
    saturday = pd.Series([-20_000.0], [pd.Timestamp("2021-06-12")])
    write_pnl(recent, actual=pd.concat([MODEL["2021-06-01":"2021-06-25"].drop("2021-06-08"), saturday]))
    assert "lacks 2 of the last 20 days" in outcome_of(recent.run(), "book").message
    rows = recent.frame("FROM pnl_backtests WHERE level = 0.01 AND basis = 'actual'").set_index("end_date")
    assert rows.query("hit").index.strftime("%d").tolist() == ["08", "14", "28"]
    assert rows["pnl"]["2021-06-14"] == pytest.approx(MODEL["2021-06-14"] - 20_000)


def test_a_corrected_file_removes_a_stray_date_and_a_wrong_basis_and_a_tie_shows_the_worse_zone(recent):
    stray, pnl = pd.Series([1.0], [pd.Timestamp("2021-05-10")]), MODEL[-3:]
    write_pnl(recent, actual=pd.concat([stray, pnl]))
    assert "lacks 34 of the last 38 days" in outcome_of(recent.run(), "book").message
    write_pnl(recent, hypothetical=pd.concat([stray * np.nan, with_losses(pnl, [-1])]))
    recent.run()
    rows = counts(recent)[["exceptions", "zone", "is_greatest"]]
    assert rows.T.to_dict("list") == {"model": [1, "green", False], "hypothetical": [1, "amber", True]}


def test_a_day_with_no_positions_is_not_counted(recent):
    recent.edit("positions = { A = 1000 }", 'positions_file = "held.csv"')
    (recent.folder / "held.csv").write_text("date,A\n2021-01-04,1000\n2021-06-23,0\n")
    write_pnl(recent, actual=MODEL.mask(MODEL.index > "2021-06-23", -50.0))
    recent.run()
    assert counts(recent)[["days", "exceptions"]].values.tolist() == [[35, 1]] * 2


def test_a_reversed_sign_is_held_out_until_it_is_settled_and_a_faulty_file_costs_no_forecast(
    recent, tmp_path_factory
):
    outcome = outcome_of(recent.run(), "book")
    assert outcome.status == "failed" and "no such file" in outcome.message
    assert recent.value("SELECT count(var_amount) FROM latest_risk") == 2

    write_pnl(recent, actual=-MODEL)
    for _ in range(2):
        outcome = outcome_of(recent.run(), "book")
        assert outcome.status == "blocked" and "its sign looks reversed" in outcome.message
    assert counts(recent).loc["actual", ["days", "days_held_out"]].tolist() == [0, 40]
    assert "P&L with a reversed sign" in text_of(source_of(recent))
    finding = recent.value("SELECT finding_id FROM quality_findings WHERE series = 'book'")
    for decision, missing in (("accept", 0), ("reject", 40)):
        assert recent.cli("quality", decision, finding, "--reason", "seen").status == 0
        assert outcome_of(recent.run(), "book").status == "ok"
        assert counts(recent).loc["actual", ["days", "days_missing"]].tolist() == [40, missing]

    recent.edit('"pnl.csv"', '{ file = "pnl.csv", scale = -1 }')
    recent.run()
    assert counts(recent)["exceptions"].nunique() == 1 and set(counts(recent)["days"]) == {40}


def test_pnl_that_comes_a_day_late_alerts_once_with_its_basis_and_cause(recent, receiver):
    recent.edit(
        "[forecast]",
        f'[notify]\nwebhook = "http://127.0.0.1:{receiver.server_port}"\nlevels = [0.01]\n[forecast]',
    )
    write_pnl(recent, hypothetical=MODEL[:"2021-06-25"])
    for day in ("2021-06-25", "2021-06-28"):
        recent.run(day)
    receiver.received.clear()
    for known, day in (("2021-06-28", "2021-06-29"), ("2021-06-29", LAST_DAY)):
        write_pnl(recent, hypothetical=with_losses(MODEL, [-3])[:known])
        recent.run(day)
    exception, zone = (body["message"] for body in receiver.received)
    assert (
        "a hypothetical P&L of -20000" in exception and "a loss that the model does not explain" in exception
    )
    assert "from green to" in zone and zone.endswith("counted on the hypothetical P&L")


def test_the_causes_add_up_to_the_desks_pnl_or_to_the_models(tested, june):
    parts = tested.frame("PIVOT pnl_explain ON cause USING sum(amount) GROUP BY target_date").set_index(
        "target_date"
    )
    np.testing.assert_allclose(parts["equities"], MODEL[parts.index], atol=1e-8)
    np.testing.assert_allclose(parts.sum(axis=1), HYPOTHETICAL[parts.index], atol=1e-8)
    sums = june.frame(
        "SELECT sum(amount) AS parts, any_value(realized_pnl) AS whole FROM pnl_explain FULL JOIN "
        "(SELECT DISTINCT portfolio, origin_date, realized_pnl FROM portfolio_risk "
        "WHERE realized_pnl IS NOT NULL) USING (portfolio, origin_date) GROUP BY portfolio, origin_date"
    )
    assert len(sums) == 4 * 14
    np.testing.assert_allclose(sums["parts"], sums["whole"], atol=1e-8)


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Each class is also a portfolio of its own. `abroad` holds a share in another currency."""
    market = MARKET.replace('"A.csv"', '"A.csv"\nrisk_class = "equities"')
    books = {"shares": "A = 3000", "bonds": "LONG = 1e6", "both": "A = 3000, LONG = 1e6", "dollars": "X = 1"}
    toml = market + "".join(
        f"[portfolios.{name}]\npositions = {{ {held} }}\n" for name, held in books.items()
    )
    toml += '[portfolios.abroad]\npositions = { A = 30 }\nfx = { A = "X" }\n'
    toml += '[portfolios.blend]\npositions = { A = 30, B = -20 }\nfx = { A = "X" }\n'
    toml += 'models = ["t-dcc", "garch-normal", "official"]\n'
    project = desk(tmp_path_factory.mktemp("mixed"), toml)
    assert project.backfill("2021-06-14", "2021-06-15").status == "done"
    return project


def test_carry_rates_a_price_and_its_currency_have_their_plain_parts(mixed):
    first, last = pd.Timestamp("2021-06-11"), pd.Timestamp("2021-06-14")
    parts = mixed.frame("FROM pnl_explain WHERE target_date = ?", last).set_index(["portfolio", "cause"])[
        "amount"
    ]
    curves = curve_on(mixed, first), curve_on(mixed, last)
    carry, whole = (
        1e6 * bond_pnl(*BONDS["LONG"], first.date(), last.date(), curves[0], each) for each in curves
    )
    price, rate = (mixed.prices[name][[first, last]].to_numpy() for name in "AX")
    wanted = {"carry": carry, "rates": whole - carry, "equities": 3000 * np.diff(price)[0]}
    assert parts["both"].to_dict() == pytest.approx(wanted)
    wanted = {
        "carry": 0,
        "equities": 30 * np.diff(price)[0] * rate.mean(),
        "currencies": 30 * np.diff(rate)[0] * price.mean(),
    }
    assert parts["abroad"].to_dict() == pytest.approx(wanted)


def test_a_class_has_the_risk_of_a_portfolio_that_holds_it_alone(mixed):
    where = "WHERE level = 0.01 AND origin_date = '2021-06-14'"
    classes = mixed.frame(f"FROM risk_by_class {where}").set_index(["portfolio", "risk_class"])
    risk = mixed.frame(f"FROM portfolio_risk {where} AND model = 'hs'").set_index("portfolio")
    measures, worth = ["var_amount", "es_amount"], risk["value"]
    for book, name, alone, scale in (
        ("both", "equities", "shares", 1),
        ("both", "rates", "bonds", 1),
        ("bonds", "rates", "bonds", 1),
        ("abroad", "equities", "shares", worth["abroad"] / worth["shares"]),
        ("abroad", "currencies", "dollars", worth["abroad"] / worth["dollars"]),
    ):
        assert classes.loc[(book, name), measures].tolist() == pytest.approx(
            (scale * risk.loc[alone, measures]).tolist()
        )
    assert sorted(classes.loc["blend"].index) == ["currencies", "equities", "other"]


def test_the_contributions_add_up_to_the_reported_es(mixed, june):
    for project in (mixed, june):
        rows = project.frame(
            "SELECT sum(es_contribution) AS parts, any_value(r.es_amount) AS whole FROM portfolio_risk r "
            "JOIN series_status s ON s.series = r.portfolio AND s.lead_model = r.model "
            "LEFT JOIN risk_by_class USING (portfolio, origin_date, level) "
            "GROUP BY portfolio, origin_date, level"
        )
        assert len(rows) >= 24
        np.testing.assert_allclose(rows["parts"], rows["whole"], rtol=1e-12)


def test_a_book_of_many_legs_has_the_classes_of_its_halves(tmp_path):
    """Above 50 legs the DCC models project their correlations."""
    toml, names = TOML.partition("[series.A]")[0], [f"S{number}" for number in range(52)]
    project = Project(tmp_path, days=5)
    for number, name in enumerate(names):
        project.write_prices(name, simulated_prices(number, 270))
        toml += f'[series.{name}]\nfile = "{name}.csv"\nforecast = false\nsimulated = true\n'
        toml += f'risk_class = "{("equities", "commodities")[number % 2]}"\n'
    held = ", ".join(f"{name} = 10" for name in names)
    project.configure(f'{toml}[portfolios.book]\nmodels = ["normal-ccc"]\npositions = {{ {held} }}\n')
    project.run()
    legs = project.frame("FROM portfolio_legs WHERE level = 0.01")
    halves = legs.groupby(legs["leg"].str[1:].astype(int) % 2)["es_contribution"].sum()
    classes = project.frame("FROM risk_by_class WHERE level = 0.01").set_index("risk_class")
    assert classes["es_contribution"][["equities", "commodities"]].tolist() == pytest.approx(
        halves.tolist(), rel=0.01
    )
    assert (classes["es_amount"] >= classes["es_contribution"]).all()


def test_another_class_outdates_the_figures_by_class(mixed, tmp_path):
    project = mixed.copied_to(tmp_path)
    project.edit('"equities"', '"commodities"')
    project.backfill("2021-06-14", "2021-06-15", series=["shares", "bonds"])
    assert project.frame("SELECT DISTINCT portfolio FROM risk_by_class WHERE outdated").values.tolist() == [
        ["shares"]
    ]


@pytest.mark.parametrize(
    ("name", "keys", "wanted"),
    [
        ("TRM", {}, "currencies"),
        ("EURUSD=X", {}, "currencies"),
        ("IDXTES", {"calendar": "bvc"}, "rates"),
        ("Y", {"kind": "yield", "maturity": 5}, "rates"),
        ("ECOPETROL", {"calendar": "bvc"}, "equities"),
        ("GASOLINE_M", {}, "commodities"),
        ("FORTES", {}, "other"),
        ("OIL_FUND", {"risk_class": "equities"}, "equities"),
    ],
)
def test_the_class_of_a_series(name, keys, wanted):
    assert class_of(name, SeriesConfig(file="prices.csv", **keys)) == wanted
