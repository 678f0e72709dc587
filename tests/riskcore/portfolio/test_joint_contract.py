"""What every joint model must do, on simulated returns."""

import subprocess
import sys
import tracemalloc
from dataclasses import asdict

import numpy as np
import pytest

from riskcore.errors import DegenerateReturns, InvalidInput, TooFewObservations, UnknownModel
from riskcore.forecasting.guards import require_observations
from riskcore.models.base import Window
from riskcore.portfolio.registry import JOINT_MODELS, load
from tests.riskcore.portfolio.simulated_books import LEVELS, fitted, simulated_returns

every_model = pytest.mark.parametrize("name", JOINT_MODELS)
RETURNS = simulated_returns()
EXPOSURES = np.random.default_rng(0).normal(size=(101, 3)) * 1e6


def next_day(name, returns, *books, levels=LEVELS):
    model, window = load(name), Window(len(returns))
    params = model.estimate(returns).params
    return [model.predict(params, returns, window, np.array([book]), levels) for book in books]


@every_model
@pytest.mark.parametrize("expanding", [False, True])
def test_a_row_depends_on_no_other_row_and_no_later_return(name, expanding):
    model, params, window = load(name), fitted(name).params, Window(500, expanding)
    whole = asdict(model.predict(params, RETURNS, window, EXPOSURES, LEVELS))
    assert np.isfinite(whole["var"]).all()
    for first, last in [(0, 0), (0, 16), (37, 37), (30, 62), (100, 100)]:
        rows = slice(first, last + 1)
        part = model.predict(
            params, np.asfortranarray(RETURNS[: 500 + last]), window, EXPOSURES[rows], LEVELS
        )
        for field, figures in asdict(part).items():
            assert figures.tobytes() == whole[field][rows].tobytes(), field


@every_model
def test_figures_are_ordered_and_contributions_add_up(name):
    risk = load(name).predict(fitted(name).params, RETURNS, Window(500), EXPOSURES, LEVELS)
    assert (np.diff(risk.var) > 0).all()
    if name.startswith("cauchy"):
        assert all(
            np.isnan(x).all() for x in (risk.es, risk.expectile, risk.contributions, risk.standalone_es)
        )
        return
    side = np.sign(np.subtract(LEVELS, 0.5))
    assert (side * risk.es > side * risk.var).all()
    assert (np.diff(risk.expectile) > 0).all()
    np.testing.assert_allclose(risk.contributions.sum(axis=2), risk.es, rtol=1e-12)
    assert (side[:, None] * (risk.standalone_es - risk.contributions) > -1e-6).all()


@every_model
def test_a_leg_held_alone_is_its_standalone_figure(name):
    book = np.array([3.0, -2.0, 1.0])
    together, *alone = next_day(name, RETURNS[:300], book, *np.diag(book))
    for leg, risk in enumerate(alone):
        np.testing.assert_allclose(together.standalone_var[..., leg], risk.var, rtol=1e-12)
        np.testing.assert_allclose(together.standalone_es[..., leg], risk.es, rtol=1e-12)


@every_model
def test_identical_legs_act_as_one_and_cancel_when_opposed(name):
    (single,) = next_day(name, RETURNS[:, :1], [3.0])
    doubled, hedged = next_day(name, RETURNS[:, [0, 0]], [1.0, 2.0], [1.0, -1.0])
    assert single.hedge_exposure.tolist() == [[0.0]]
    assert np.isfinite(single.var).all()
    np.testing.assert_allclose(doubled.var, single.var, rtol=1e-9)
    np.testing.assert_allclose(doubled.es, single.es, rtol=1e-9)
    np.testing.assert_allclose(doubled.hedge_exposure, [[-2.0, -1.0]], rtol=1e-9)
    np.testing.assert_allclose(hedged.var, 0.0, atol=1e-8)
    np.testing.assert_allclose(hedged.contributions.sum(axis=2), hedged.es, atol=1e-12)


@pytest.mark.parametrize("name", ["normal-dcc", "t-dcc"])
def test_a_repeated_leg_changes_nothing_for_the_others(name):
    (plain,) = next_day(name, RETURNS[:, :2], [3.0, -1.0])
    (repeated,) = next_day(name, RETURNS[:, [0, 0, 1]], [1.0, 2.0, -1.0])
    np.testing.assert_allclose(repeated.es, plain.es, rtol=1e-6)


@every_model
def test_a_flat_book_has_no_risk_and_one_of_no_net_value_has_some(name):
    flat, net_zero = next_day(name, RETURNS[:300], [0.0, 0.0, 0.0], [2.0, -1.0, -1.0])
    for field, figures in asdict(flat).items():
        if not name.startswith("cauchy") or field in ("var", "standalone_var", "hedge_exposure"):
            assert figures.tobytes() == np.zeros_like(figures).tobytes(), field
    assert (net_zero.var[0, :2] < -0.005).all()


@every_model
def test_a_constant_leg_is_cash_or_a_named_failure(name):
    with_cash = np.column_stack((RETURNS[:, 0], np.zeros(600)))
    if name == "hs":
        (both,), (risky,) = next_day(name, with_cash, [1.0, 5.0]), next_day(name, RETURNS[:, :1], [1.0])
        np.testing.assert_array_equal(both.es, risky.es)
        assert both.hedge_exposure.tolist() == [[0.0, 5.0]]
    else:
        with pytest.raises(DegenerateReturns, match="leg 1"):
            load(name).estimate(with_cash)
    with pytest.raises(DegenerateReturns):
        load(name).estimate(np.zeros((100, 2)))


@every_model
def test_a_short_window_gives_no_number(name):
    with pytest.raises(TooFewObservations):
        load(name).estimate(RETURNS[:29])
    risk = load(name).predict(fitted(name).params, RETURNS[:500], Window(500), EXPOSURES[:1], (0.001, 0.05))
    assert all(np.isnan(figures).all() for figures in asdict(risk).values())


def test_the_window_that_a_level_needs_is_named():
    require_observations(100, (0.05, 0.99))
    with pytest.raises(TooFewObservations, match=r"0\.99 needs at least 100"):
        require_observations(99, (0.05, 0.99))


def test_a_small_book_with_more_legs_than_the_window_can_correlate_is_refused():
    with pytest.raises(TooFewObservations, match="40 legs"):
        load("normal-ccc").estimate(np.random.default_rng(0).normal(size=(70, 40)))


@pytest.mark.parametrize("name", ["fhs", "t-dcc"])
def test_an_absurd_volatility_gives_a_day_without_a_forecast(name):
    params = {**fitted(name).params, "beta.1": 2.0}
    risk = load(name).predict(params, RETURNS[:505], Window(500), EXPOSURES[:6], LEVELS)
    assert all(np.isnan(figures).all() for figures in asdict(risk).values())


def test_a_book_that_is_nearly_always_stale_gives_no_var_of_zero():
    stale = np.zeros((400, 2))
    stale[::100] = -0.05
    assert np.isnan(next_day("hs", stale, [1.0, 1.0])[0].var).all()


def test_exposures_must_fit_the_returns():
    for exposures in (EXPOSURES[:1, :2], EXPOSURES[:3]):
        with pytest.raises(InvalidInput):
            load("hs").predict({}, RETURNS[:501], Window(500), exposures, LEVELS)


def test_memory_does_not_grow_with_days_times_legs_squared():
    days, legs = 400, 100
    returns = 0.01 * np.random.default_rng(0).standard_normal((days, legs))
    model = load("normal-dcc")
    model.estimate(RETURNS)
    tracemalloc.start()
    params = model.estimate(returns[:300]).params
    risk = model.predict(params, returns, Window(300), np.ones((101, legs)), LEVELS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(risk.var).all()
    assert peak < 0.25 * 8 * days * legs * legs
    assert len(params) == 5 * legs + 2


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(UnknownModel, match="stable-dcc"):
        load("stabel-dcc")


def test_the_names_load_without_numba_or_pandas():
    code = "import sys, riskcore.portfolio.registry; sys.exit(bool({'numba', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
