"""Longer horizons and the Basel 2.5 charge, on simulated prices and on a real book."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import Normal

from riskcore.portfolio import capital
from tests import plain_pricing as plain
from tests.market_files import needs
from tests.project import LAST_DAY, TWO_SERIES, Project
from tests.tasks.results.desk import BONDS, curve_on

TEN_DAYS = TWO_SERIES.replace("[0.025, 0.975]", "[0.01, 0.99]\nhorizons = [10]")


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """A has GARCH returns that end in a fall, and B independent normal ones."""
    toml = TEN_DAYS.replace("window = 250", "window = 3000").replace(
        '"garch-normal"', '"garch-normal", "official"'
    )
    books = "".join(
        f'[portfolios.{name.lower()}]\npositions = {{ {name} = 1 }}\nmodels = ["fhs"]\n' for name in "AB"
    )
    project = Project(tmp_path_factory.mktemp("long"), toml + books, days=3001)
    project.scale_prices("A", LAST_DAY, 0.95)
    steps = 0.01 * np.random.default_rng(3).standard_normal(3001)
    project.write_prices(
        "B", pd.Series(100 * np.exp((steps - steps.mean()).cumsum()), project.prices["A"].index)
    )
    project.run()
    return project


def horizon(project, series, model):
    return project.frame("FROM horizon_risk WHERE series = ? AND model = ? ORDER BY level", series, model)


def test_for_independent_normal_returns_ten_days_are_root_ten_times_one(long_run):
    """The standard error of a 1% quantile of 20,000 paths is 1.1%, and of one of 3,000 residuals 2.9%."""
    rows = horizon(long_run, "B", "garch-normal")
    daily = long_run.forecasts("series = 'B' AND model = 'garch-normal'")["var"].to_numpy()
    assert rows["sqrt_time_var"].tolist() == pytest.approx(np.sqrt(10) * daily)
    assert rows["var"].tolist() == pytest.approx(np.sqrt(10) * daily, rel=0.035)
    book = np.log1p(horizon(long_run, "b", "fhs")["var"])
    assert book.tolist() == pytest.approx(np.sqrt(10) * daily, rel=0.05)


@pytest.mark.parametrize(
    ("series", "model", "method"), [("A", "garch-normal", "simulation"), ("a", "fhs", "bootstrap")]
)
def test_for_garch_the_figures_agree_with_archs_simulation(long_run, series, model, method):
    returns = 100 * np.log(long_run.prices["A"]).diff().dropna()
    peer = arch_model(returns)
    peer.distribution = Normal(seed=1)
    paths = peer.fit(disp="off").forecast(
        horizon=10, method=method, simulations=100_000, random_state=np.random.RandomState(1)
    )
    sums = paths.simulations.values[-1].sum(axis=1) / 100
    var, es = plain.lowest(sums if series == "A" else np.expm1(sums), 1000)
    stored = horizon(long_run, series, model).iloc[0]
    assert (stored["var"], stored["es"]) == pytest.approx((var, es), rel=0.045)


def test_official_is_scaled_from_the_simulated_model(long_run):
    official, simulated = horizon(long_run, "A", "official"), horizon(long_run, "A", "garch-normal")
    assert official["is_reported"].all() and not simulated["is_reported"].any()
    ratios = [(rows["var"] / rows["sqrt_time_var"]).tolist() for rows in (official, simulated)]
    assert ratios[0] == pytest.approx(ratios[1])


def test_a_periods_outcome_is_the_pnl_of_the_units_held_through_it(june):
    query = "FROM horizon_risk WHERE level = 0.01 AND origin_date = '2021-06-22'"
    [row] = june.frame(query).itertuples()
    days = date(2021, 6, 22), date(2021, 6, 29)
    expected = 1e6 * plain.bond_pnl(*BONDS["LONG"], *days, *(curve_on(june, day) for day in days))
    assert (row.period_end.date(), row.realized_pnl) == (days[1], pytest.approx(expected))
    # The simulated rates are independent and normal, and five days' carry is a small part of their risk.
    assert row.var_amount == pytest.approx(row.sqrt_time_var_amount, rel=0.25)


def check_capital(project, portfolio, prices):
    """A second implementation, for a book of one series and a value of a million."""
    stored = project.frame("FROM capital WHERE portfolio = ? ORDER BY origin_date", portfolio)
    where = f"level = 0.01 AND origin_date <= '{stored['origin_date'].iloc[-1]}' ORDER BY origin_date"
    var = project.frame(f"FROM horizon_risk WHERE series = ? AND is_reported AND {where}", portfolio)[
        "var_amount"
    ]
    daily = project.frame(f"FROM portfolio_risk WHERE portfolio = ? AND model = 'hs' AND {where}", portfolio)
    losses = 1e6 * (1 - prices / prices.shift(10)).dropna()
    years = pd.Series([sorted(losses.to_numpy()[end - 241 : end])[-3] for end in range(241, len(losses) + 1)])
    stressed = years.set_axis(losses.index[240:]).cummax()[stored["origin_date"][-60:]]
    exceptions = (-daily["realized_pnl"] > daily["var_amount"])[:-1][-250:].sum()
    multiplier = {5: 3.4, 6: 3.5, 7: 3.65, 8: 3.75, 9: 3.85}.get(exceptions, 3 if exceptions < 5 else 4)
    charge = sum(max(each.iloc[-1], multiplier * each.iloc[-60:].mean()) for each in (var, stressed))
    newest = stored.iloc[-1]
    assert (newest["exceptions"], newest["multiplier"]) == (exceptions, multiplier)
    assert (newest["stressed_var_amount"], newest["charge"]) == pytest.approx(
        (stressed.iloc[-1], charge), rel=1e-9
    )
    assert stored["charge"][:250].isna().all() and set(stored["status"][:250]) == {"under_250_days"}
    return newest


def test_the_charge_and_the_backtest_on_a_simulated_book(tmp_path):
    book = '[portfolios.p]\nweights = { A = 1 }\nvalue = 1e6\nmodels = ["hs"]\nhorizons = [10]\n'
    project = Project(tmp_path, TWO_SERIES.replace("0.025, 0.975", "0.01, 0.2") + book, days=520)
    project.backfill("2020-07-08", series=["p"])
    check_capital(project, "p", project.prices["A"][:-1])

    rows = project.frame("FROM horizon_risk WHERE level = 0.2 ORDER BY origin_date")[::10].dropna(
        subset="period_end"
    )
    first, last = (project.prices["A"][rows[key]].to_numpy() for key in ("origin_date", "period_end"))
    tested = project.frame("FROM horizon_backtests WHERE level = 0.2 ORDER BY end_date")
    assert tested["periods"].tolist() == list(range(1, 26))
    assert tested["exceptions"].tolist() == np.cumsum(1e6 * (1 - last / first) > rows["var_amount"]).tolist()
    assert tested["exceptions"].iloc[-1] > 0


@needs("colcap_banrep_old.csv")
def test_colcap_in_march_2020_and_its_charge(tmp_path, real_data):
    project = Project(
        tmp_path,
        f"""
        [series.COLCAP]
        file = '{real_data / "colcap_banrep_old.csv"}'
        calendar = "bvc"
        forecast = false
        [portfolios.p]
        weights = {{ COLCAP = 1 }}
        value = 1e6
        levels = [0.01]
        models = ["hs"]
        horizons = [10]
        [stress.march]
        from = 2020-03-04
        to = 2020-03-18
        """,
    )
    project.backfill("2019-04-01", "2020-04-30")
    loss = project.value("SELECT arg_max(pnl, origin_date) FROM stress_results WHERE scenario = 'march'")
    assert round(loss / 1e4, 1) == -42.1
    prices = project.frame("FROM prices ORDER BY date").set_index("date")["price"]
    assert check_capital(project, "p", prices[:-1])["multiplier"] == 4


def test_the_multipliers_and_the_larger_of_today_and_the_mean():
    assert capital.multiplier(np.arange(4.0, 12.0)).tolist() == [3, 3.4, 3.5, 3.65, 3.75, 3.85, 4, 4]
    charges = capital.charge(np.append(np.ones(60), 61), np.full(61, 2.0), np.full(61, 3.0))
    assert np.isnan(charges[:59]).all() and charges[59:].tolist() == [3 + 6, 61 + 6]
