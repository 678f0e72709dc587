"""The book that is forecast and scored is the one that is held. Expected values are plain revaluations."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.market_files import needs
from tests.project import Project, outcome_of, simulated_prices
from tests.tasks.portfolios.test_portfolio_stage import SERIES, WITH_FX, revalued, risk, with_book

LAST_STAGE = "store P&L"
FROM_A_FILE = 'positions_file = "positions.csv"\n'
FIGURES = ["model", "origin_date", "target_date", "var_amount", "es_amount", "realized_pnl"]


def amended(series, leg, keys):
    return series.replace(f'file = "{leg}.csv"', f'file = "{leg}.csv"\n{keys}')


def hold(project, text):
    (project.folder / "positions.csv").write_text(text)


@pytest.mark.parametrize("keys", ['instrument = "future"', 'roll = "month-end"'])
def test_a_futures_notional_has_no_currency_risk(tmp_path, keys):
    project = with_book(tmp_path, 'positions = { B = -10 }\nfx = { B = "FX" }', amended(WITH_FX, "B", keys))
    project.scale_prices("FX", slice("2021-06-15", None), 1.1)
    project.backfill("2021-06-15", "2021-06-15")
    price, rate = (project.prices[name][:"2021-06-15"] for name in ("B", "FX"))
    [row] = risk(project).to_dict("records")
    assert row["realized_pnl"] == pytest.approx(-10 * price.diff().iloc[-1] * rate.iloc[-1])
    growth = (price.pct_change() * rate / rate.shift())[:-1]
    growth = growth[growth.index.month == growth.index.shift(-1, "B").month] if "roll" in keys else growth
    assert row["var_amount"] == pytest.approx(
        -np.sort(-10 * price.iloc[-2] * rate.iloc[-2] * growth[-250:])[6]
    )


@pytest.mark.parametrize("calendar", ['calendar = "weekdays"\nclosed = [2021-06-30]', ""])
def test_a_trade_on_one_legs_holiday_is_in_that_evenings_figure_and_limit(tmp_path, calendar):
    series = SERIES.replace('file = "B.csv"\ncalendar = "weekdays"', f'file = "B.csv"\n{calendar}')
    project = with_book(
        tmp_path, FROM_A_FILE + 'limit = { measure = "var", level = 0.025, amount = 1000 }', series
    )
    project.last_stage = "check limits"
    project.write_prices("B", project.prices["B"][:-1])
    hold(project, "date,A,B\n2021-06-01,100,0.01\n2021-06-30,1000,0.01\n")
    project.run()
    [row] = risk(project).to_dict("records")
    prices = project.prices["A"].to_frame()
    assert row["target_date"] == pd.Timestamp("2021-07-01") and row["breached"]
    assert row["var_amount"] == pytest.approx(-revalued(prices, 1000 * prices.iloc[-1])[6], rel=1e-4)


def test_a_leg_at_zero_or_not_yet_listed_affects_nothing(tmp_path):
    """B has rolls, other holidays and a short history. Buying it later changes no earlier figure."""
    series = amended(WITH_FX, "B", 'roll = "month-end"\nclosed = [2021-06-03]')
    models = 'models = ["hs", "normal-dcc", "garch-normal", "official"]\n'
    project = with_book(
        tmp_path,
        FROM_A_FILE + models,
        series + f"[portfolios.alone]\npositions = {{ A = 10, FX = 1 }}\n{models}",
    )
    project.write_prices("B", project.prices["B"][-30:].drop(pd.Timestamp("2021-06-03")))
    hold(project, "date,A,B,FX\n2020-01-01,10,0,1\n")
    project.backfill("2021-05-25", "2021-06-25")
    book, alone = (risk(project, f"portfolio = '{name}'")[FIGURES] for name in ("book", "alone"))
    assert len(book) == 4 * 24 and book["realized_pnl"].notna().all()
    assert_frame_equal(book, alone, check_exact=True)

    hold(project, "date,A,B,FX\n2020-01-01,10,0,1\n2021-06-28,10,5,1\n")
    outcome = outcome_of(project.run(), "book")
    assert outcome.status == "ok" and "before the first price of B" in outcome.message
    assert not risk(project)["outdated"].any()
    [held] = risk(project, "portfolio = 'book' AND model = 'hs' AND origin_date = '2021-06-29'").itertuples()
    assert held.status == "ok" and held.var_amount > 0 and not np.isnan(held.realized_pnl)


def test_a_leg_that_was_sold_may_stop_without_stopping_the_book(tmp_path):
    project = with_book(tmp_path, FROM_A_FILE)
    project.write_prices("B", project.prices["B"][:"2021-05-14"])
    hold(project, "date,A,B\n2021-01-04,10,5\n2021-05-14,10,0\n")
    assert outcome_of(project.run(), "book").status == "ok"
    assert risk(project)["target_date"].max() == pd.Timestamp("2021-07-01")


def test_a_roll_takes_the_legs_expected_move_and_keeps_the_other_legs_pnl(tmp_path):
    project = with_book(
        tmp_path, "positions = { A = 10, B = -5 }", amended(SERIES, "B", 'roll = "month-end"')
    )
    project.scale_prices("B", slice("2021-06-01", None), 1.2)
    project.scale_prices("A", slice("2021-06-01", None), 0.9)
    project.backfill("2021-05-31", "2021-06-02")
    rows = risk(project)
    assert list(rows["partly_estimated"]) == [False, True, False] and rows["estimated_legs"][1] == "B"
    prices = pd.DataFrame({leg: project.prices[leg] for leg in "AB"})
    moves = np.log(prices).diff()
    earlier = moves[:"2021-05-31"][-250:]
    earlier = earlier[earlier.index.month == earlier.index.shift(-1, "B").month]
    slope = (earlier["A"] * earlier["B"]).sum() / (earlier["A"] ** 2).sum()
    guessed = -5 * prices.loc["2021-05-31", "B"] * np.expm1(slope * moves.loc["2021-06-01", "A"])
    assert rows["realized_pnl"][1] == pytest.approx(10 * prices["A"].diff()["2021-06-01"] + guessed)
    assert rows["hit"][1]


def test_over_a_halt_the_estimates_and_the_reopening_add_up_to_the_real_move(tmp_path):
    project = with_book(tmp_path, "positions = { A = 10, B = 5 }")
    project.scale_prices("B", slice("2021-06-17", None), 0.6)
    project.write_prices("B", project.prices["B"].drop(pd.bdate_range("2021-06-14", "2021-06-16")))
    project.backfill("2021-06-14", "2021-06-18")
    rows = risk(project)
    assert list(rows["partly_estimated"]) == [True, True, True, True, False]
    change = {leg: project.prices[leg]["2021-06-18"] - project.prices[leg]["2021-06-11"] for leg in "AB"}
    assert rows["realized_pnl"].sum() == pytest.approx(10 * change["A"] + 5 * change["B"])
    es = rows["es_amount"] / rows["gross_exposure"]
    assert rows["hit"][3] and es[4] > 1.1 * es[3]


@pytest.mark.parametrize("hedge", [1.0, -1.0])
def test_days_around_one_legs_holiday_have_no_more_exceptions_than_their_level(tmp_path, hedge):
    """Independent normal returns, correlated at 0.9. B's price goes on moving, unseen, while it is closed."""
    rng, days = np.random.default_rng(4), pd.bdate_range(end="2021-06-30", periods=4000)
    moves = rng.multivariate_normal([0, 0], 1e-4 * np.array([[1, 0.9], [0.9, 1]]), len(days))
    closed = days[5:-1:10]
    series = amended(SERIES, "B", f"closed = [{', '.join(str(day.date()) for day in closed)}]")
    project = with_book(
        tmp_path,
        f"weights = {{ A = 1, B = {hedge} }}\nvalue = 1e6",
        series.replace("0.025, 0.975", "0.05, 0.95"),
    )
    project.write_prices("A", pd.Series(100 * np.exp(moves[:, 0].cumsum()), days))
    project.write_prices("B", pd.Series(100 * np.exp(moves[:, 1].cumsum()), days).drop(closed))
    project.backfill("2000-01-01", series=["book"])
    rows = project.frame("SELECT origin_date, target_date, hit::INT AS hit FROM portfolio_risk")
    on, after = (rows[column].isin(closed) for column in ("target_date", "origin_date"))
    # 750 trials each: 5% plus two standard errors.
    assert rows["hit"][on].mean() < 0.066 and 0.02 < rows["hit"][after].mean() < 0.066
    assert rows["hit"].mean() < 0.055


def test_a_share_beside_an_asset_that_trades_at_weekends_is_not_made_calmer(tmp_path):
    series = SERIES.replace('file = "B.csv"\ncalendar = "weekdays"', 'file = "B.csv"').replace("250", "1400")
    project = with_book(tmp_path, "weights = { A = 1, B = 0.5 }\nvalue = 1e6", series)
    project.write_prices("A", simulated_prices(0, 1500))
    # B is large enough to give the book its weekends, and too calm to add risk.
    calm = simulated_prices(1, 2100) ** 4e-3
    project.write_prices("B", calm.set_axis(pd.date_range(end="2021-06-30", periods=2100)))
    project.run()
    alone = -np.sort(1e6 * project.prices["A"].pct_change()[-1000:])[24]
    assert alone <= risk(project)["var_amount"][0] < 1.15 * alone


@pytest.mark.parametrize("model", ["hs-smooth", "garch-normal", "caviar-sav"])
def test_a_single_series_model_sees_a_hedge_lifted_that_evening(tmp_path, model):
    models = f'models = ["{model}"]\n'
    project = with_book(
        tmp_path, FROM_A_FILE + models, SERIES + f"[portfolios.naked]\npositions = {{ A = 10 }}\n{models}"
    )
    project.write_prices("B", project.prices["A"] * (simulated_prices(7) / 100) ** 0.2)
    hold(project, "date,A,B\n2021-01-04,10,-10\n2021-06-17,10,-0.000001\n")
    project.backfill("2021-06-17", "2021-06-17")
    project.refit("2021-06-17", series=["naked"])
    project.run("2021-06-17")
    hedged, lifted = risk(project, "portfolio = 'book'")["es_amount"]
    assert lifted > 2 * hedged
    assert lifted == pytest.approx(risk(project, "portfolio = 'naked'")["es_amount"].iloc[-1], rel=1e-3)


def test_shares_counted_before_a_split_are_more_after_it(tmp_path):
    series = amended(SERIES, "A", "splits = { 2021-06-24 = 2 }")
    project = with_book(tmp_path, FROM_A_FILE, series + "[portfolios.fixed]\npositions = { A = 10 }\n")
    whole = project.prices["A"]
    project.scale_prices("A", slice("2021-06-24", None), 0.5)
    hold(project, "date,A\n2021-06-01,10\n2021-06-29,20\n")
    summary = project.backfill("2021-06-22")
    rows = risk(project, "portfolio = 'book'")
    np.testing.assert_allclose(rows["realized_pnl"], 10 * whole.diff()["2021-06-22":])
    np.testing.assert_allclose(rows["value"], 10 * whole["2021-06-21":"2021-06-29"])
    assert "2-for-1 split on 2021-06-24; check" in outcome_of(summary, "fixed").message


def test_a_rescaled_leg_asks_for_its_position_to_be_checked(tmp_path):
    project = with_book(tmp_path, "positions = { A = 10 }")
    project.run("2021-06-29")
    project.write_prices("A", project.prices["A"][-20:] / 42)
    assert "rescaled; check that its position" in outcome_of(project.run(), "book").message


def test_a_limit_on_the_opposite_book_is_refused_and_points_to_the_book_as_held(tmp_path):
    project = with_book(
        tmp_path, 'positions = { A = 10 }\nlimit = { measure = "var", level = 0.975, amount = 1e6 }'
    )
    project.last_stage = "check limits"
    assert outcome_of(project.run(), "book").status == "failed"
    said = project.cli("status").out
    assert "as held (long), set the limit's level to 0.025" in said and "within its limit" not in said
    assert project.frame("FROM portfolio_limits").empty and risk(project)["var_amount"].notna().all()


def test_a_yahoo_currency_as_the_exchange_rate_is_said_to_lag(tmp_path):
    project = with_book(
        tmp_path, 'positions = { B = 1 }\nfx = { B = "FX" }', WITH_FX.replace("FX.csv", "COP=X.csv")
    )
    project.write_prices("COP=X", project.prices["FX"])
    outcome = outcome_of(project.run(), "book")
    assert outcome.status == "ok" and "lag other markets by about a day" in outcome.message


@pytest.fixture
def real_book(tmp_path, real_data):
    rbob = real_data / "rbob_yahoo.csv"

    def make(book, positions=""):
        toml = f"""
            forecast = {{ levels = [0.025], models = ["hs"] }}
            [series]
            TRM = {{ file = '{real_data / "trm_datosgov.csv"}', calendar = "trm", dated = "in-force" }}
            COLCAP = {{ file = '{real_data / "colcap_banrep.xlsx"}', calendar = "bvc" }}
            RBOB = {{ file = '{rbob}', calendar = "nymex", scale = 42, roll = "month-end" }}
            GAS = {{ file = '{real_data / "gulf_gasoline_eia.xls"}', calendar = "nymex", scale = 42 }}
            [portfolios.book]
            {book}
        """
        project = Project(tmp_path, toml)
        hold(project, positions)
        return project

    return make


def on(project, day, model="hs"):
    [row] = risk(project, f"target_date = '{day}' AND model = '{model}'").itertuples()
    return row


@needs("trm_datosgov.csv", "colcap_banrep.xlsx", "rbob_yahoo.csv", "gulf_gasoline_eia.xls")
def test_the_real_hedge_in_pesos_lost_4044_million_on_2_july_2008(real_book):
    project = real_book('positions = { GAS = 300000, RBOB = -300000 }\nfx = { GAS = "TRM", RBOB = "TRM" }')
    project.backfill("2008-07-02", "2008-07-02", series=["book"])
    assert on(project, "2008-07-02").realized_pnl == pytest.approx(-4044e6, abs=0.5e6)


@needs("trm_datosgov.csv", "colcap_banrep.xlsx", "rbob_yahoo.csv", "gulf_gasoline_eia.xls")
def test_real_shares_bought_on_4_july_are_in_the_figure_for_the_5th(real_book):
    positions = "date,COLCAP,RBOB\n2019-01-02,1000000,1000\n2019-07-04,10000000,1000\n"
    project = real_book(FROM_A_FILE + 'fx = { RBOB = "TRM" }', positions)
    project.backfill("2019-07-05", "2019-07-05", series=["book"])
    assert on(project, "2019-07-05").es_amount == pytest.approx(389e6, rel=0.05)


@needs("trm_datosgov.csv", "colcap_banrep.xlsx", "rbob_yahoo.csv", "gulf_gasoline_eia.xls")
def test_a_real_future_that_was_closed_no_longer_blanks_its_roll_days(real_book):
    project = real_book(FROM_A_FILE, "date,GAS,RBOB\n2017-01-03,300000,-300000\n2018-01-02,300000,0\n")
    project.backfill("2019-08-01", "2019-09-03", series=["book"])
    for day, loss in (("2019-08-01", 1_600_200), ("2019-09-03", 1_789_200)):
        assert (on(project, day).realized_pnl, on(project, day).hit) == (pytest.approx(-loss), True)


@needs("trm_datosgov.csv", "colcap_banrep.xlsx", "rbob_yahoo.csv", "gulf_gasoline_eia.xls")
def test_real_shares_lose_325_million_on_a_roll_day(real_book):
    project = real_book('weights = { COLCAP = 0.6, RBOB = 0.4 }\nvalue = 1e10\nfx = { RBOB = "TRM" }')
    project.backfill("2020-04-01", "2020-04-01", series=["book"])
    legs = project.frame("FROM portfolio_legs").set_index("leg")
    assert legs["realized_pnl"]["COLCAP"] == pytest.approx(-325e6, abs=0.5e6)
    assert legs["estimated"].to_dict() == {"COLCAP": False, "RBOB": True}
    assert on(project, "2020-04-01").realized_pnl == pytest.approx(legs["realized_pnl"].sum())


@needs("trm_datosgov.csv", "colcap_banrep.xlsx", "rbob_yahoo.csv", "gulf_gasoline_eia.xls")
def test_lifting_the_real_hedge_raises_a_single_series_models_es(real_book):
    positions = "date,GAS,RBOB\n2019-01-02,300000,-300000\n2019-06-20,300000,0\n"
    project = real_book(FROM_A_FILE + 'models = ["gjr-skewt", "hs"]', positions)
    project.backfill("2019-06-20", "2019-06-21", series=["book"])
    hedged, lifted = (on(project, day, "gjr-skewt").es_amount for day in ("2019-06-20", "2019-06-21"))
    assert lifted > 1.5 * hedged
    assert on(project, "2019-06-21").es_amount == pytest.approx(1_455_446, rel=0.05)


def test_a_long_gap_in_a_hedge_does_not_make_it_look_perfect(tmp_path):
    book = 'weights = { A = 1, B = -1 }\nvalue = 1e6\nmodels = ["riskmetrics", "normal-dcc"]'
    whole, gapped = (with_book(tmp_path / name, book) for name in ("whole", "gapped"))
    gapped.write_prices("B", gapped.prices["B"].drop(gapped.prices["B"].index[-33:-3]))
    for project in (whole, gapped):
        project.run()
    assert (risk(gapped)["var_amount"] / risk(whole)["var_amount"]).between(0.75, 1.35).all()


@pytest.mark.parametrize("closes", ["adjusted", "halted"])
def test_units_are_the_shares_of_their_own_date_whatever_the_closes_are(tmp_path, closes):
    project = with_book(tmp_path, FROM_A_FILE, amended(SERIES, "A", "splits = { 2021-06-22 = 2 }"))
    new_shares = project.prices["A"].copy()
    if closes == "halted":
        project.scale_prices("A", slice("2021-06-21"), 2)
        project.write_prices("A", project.prices["A"].drop(pd.bdate_range("2021-06-21", "2021-06-22")))
    hold(project, "date,A,B\n2021-06-01,10,1\n" + ("2021-06-22,20,1\n" if closes == "halted" else ""))
    project.backfill("2021-06-15")
    legs = project.frame("FROM portfolio_legs WHERE leg = 'A' AND level = 0.025 ORDER BY origin_date")
    assert legs["exposure"].iloc[-1] == pytest.approx(20 * new_shares["2021-06-29"])
    assert legs["realized_pnl"].sum() == pytest.approx(
        20 * (new_shares["2021-06-30"] - new_shares["2021-06-14"])
    )


def test_a_file_of_today_alone_may_not_drop_a_held_leg_or_lie_in_the_future_unsaid(tmp_path):
    project = with_book(tmp_path, FROM_A_FILE)
    hold(project, "date,A,B\n2021-06-28,10,50\n")
    project.run("2021-06-29")
    hold(project, "date,A\n2021-06-30,10\n")
    outcome = outcome_of(project.run(), "book")
    assert outcome.status == "failed" and "2021-06-30 leaves out B" in outcome.message
    hold(project, "date,A,B\n2121-06-30,10,0\n")
    assert "2121-06-30 are in the future" in outcome_of(project.run(), "book").message


def test_positions_that_are_yet_to_be_taken_change_no_earlier_day(tmp_path):
    """A trades on weekdays but for one holiday, and B on every day."""
    series = amended(SERIES, "A", "closed = [2021-06-28]").replace(
        'file = "B.csv"\ncalendar = "weekdays"', 'file = "B.csv"'
    )
    for name, bought, as_of in (
        ("weekend", "2021-06-26", "2021-06-25"),
        ("later", "2021-07-15", "2021-06-28"),
    ):
        project = with_book(tmp_path / name, FROM_A_FILE, series)
        project.write_prices("A", project.prices["A"].drop(pd.Timestamp("2021-06-28")))
        project.write_prices("B", project.prices["B"].set_axis(pd.date_range(end="2021-06-30", periods=420)))
        hold(project, f"date,A,B\n2021-06-01,10,0\n{bought},0,1000\n")
        project.run(as_of)
        [row] = risk(project).itertuples()
        assert (row.origin_date.day, row.value) == (25, pytest.approx(10 * project.prices["A"]["2021-06-25"]))


def test_a_day_that_appears_within_a_stored_forecast_gets_its_own_so_that_no_loss_is_dropped(tmp_path):
    project = with_book(tmp_path, "positions = { A = 10 }", amended(SERIES, "A", "closed = [2021-06-14]"))
    project.backfill("2021-06-01", "2021-06-29")
    project.edit("closed = [2021-06-14]", "")
    project.run()
    prices = project.prices["A"]
    assert risk(project)["realized_pnl"].sum() == pytest.approx(
        10 * (prices["2021-06-30"] - prices["2021-05-31"])
    )
