"""The joint models of more than 50 legs, on simulated returns."""

import tracemalloc
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from benchmarks.simulated_books import overfitted_book, simulate_book, standard_books
from riskcore.distributions import stable
from riskcore.instruments import Future, Revaluation, Spot
from riskcore.models.base import Window
from riskcore.portfolio import elliptical
from riskcore.portfolio.fitting import fit_portfolio
from riskcore.portfolio.outlook import Outlooks
from riskcore.portfolio.projection import LongRun
from riskcore.portfolio.registry import JOINT_MODELS, load
from tests.riskcore.portfolio.simulated_books import LEVELS

LEGS, SIZE = 52, 300
RETURNS = simulate_book(SIZE + 20, LEGS, seed=0).returns
EXPOSURES = np.random.default_rng(0).normal(size=(21, LEGS))
# The 1% quantile of the simulated shocks, which are Student's t(6) of unit variance.
TRUE_QUANTILE = stats.t.ppf(0.01, 6) * np.sqrt(4 / 6)
defaults = pytest.mark.parametrize("name", ["t-dcc", "stable-dcc"])


@cache
def fitted(name):
    return load(name).estimate(RETURNS[:SIZE]).params


def next_day(name, params, returns, held):
    return load(name).predict(params, returns, Window(len(returns)), held[None], LEVELS)


def without_floors(params):
    return {key: value for key, value in params.items() if not key.startswith("variance_floor")}


def test_fifty_legs_are_a_small_book_and_one_more_is_a_large_one():
    small, large = (load("t-dcc").estimate(RETURNS[:SIZE, :legs]) for legs in (50, 51))
    assert not elliptical.fitted_in_groups(small.params) and "aic" in small.statistics
    assert elliptical.fitted_in_groups(large.params) and "aic" not in large.statistics
    for held in standard_books(50).values():
        before = next_day("t-dcc", small.params, RETURNS[:SIZE, :50], held)
        after = next_day("t-dcc", large.params, RETURNS[:SIZE, :51], np.append(held, 0.0))
        np.testing.assert_allclose(after.var, before.var, rtol=0.05)
        assert (np.abs(after.es) > np.abs(before.es)).all()


@pytest.mark.parametrize("name", ["t-dcc", "normal-ccc", "cauchy-dcc"])
def test_the_projection_gives_the_figures_of_the_whole_matrix(name):
    """Without floors the same parameters are read as a small book's, by the recursion on the matrix Q."""
    params = {key: 0.0 if key.startswith("variance_floor") else value for key, value in fitted(name).items()}
    projected, whole = (
        asdict(load(name).predict(each, RETURNS, Window(SIZE), EXPOSURES, LEVELS))
        for each in (params, without_floors(params))
    )
    assert np.isfinite(whole["var"]).all()
    for field, figures in whole.items():
        np.testing.assert_allclose(projected[field], figures, rtol=1e-9, atol=1e-12, err_msg=field)


@pytest.mark.parametrize("name", [name for name in JOINT_MODELS if name.endswith("dcc")] + ["stable-ccc"])
def test_a_row_depends_on_no_other_row_and_no_later_return(name):
    model, window = load(name), Window(SIZE)
    whole = asdict(model.predict(fitted(name), RETURNS, window, EXPOSURES, LEVELS))
    assert np.isfinite(whole["var"]).all()
    for first, last in [(0, 0), (3, 11), (7, 7), (20, 20)]:
        rows = slice(first, last + 1)
        part = model.predict(
            fitted(name), np.asfortranarray(RETURNS[: SIZE + last]), window, EXPOSURES[rows], LEVELS
        )
        for field, figures in asdict(part).items():
            assert figures.tobytes() == whole[field][rows].tobytes(), field


@defaults
def test_the_order_of_the_legs_does_not_matter(name):
    order = np.random.default_rng(1).permutation(LEGS)
    shuffled = RETURNS[:SIZE, order]
    risk = next_day(name, load(name).estimate(shuffled).params, shuffled, EXPOSURES[0, order])
    expected = next_day(name, fitted(name), RETURNS[:SIZE], EXPOSURES[0])
    np.testing.assert_allclose(risk.contributions, expected.contributions[..., order], rtol=1e-5)


def test_simulated_parameters_and_risk_are_recovered():
    simulated = simulate_book(2001, 60, seed=2)
    params = load("t-dcc").estimate(simulated.returns[:-1]).params
    assert params["dcc_a"] == pytest.approx(0.02, rel=0.2)
    assert params["dcc_b"] == pytest.approx(0.95, abs=0.02)
    assert params["nu"] == pytest.approx(6.0, abs=0.8)
    for held in standard_books(60).values():
        var = next_day("t-dcc", params, simulated.returns[:-1], held).var[0, 0]
        assert var == pytest.approx(TRUE_QUANTILE * simulated.true_scale(2000, held), rel=0.1)


def test_the_mean_absolute_value_recovers_a_stable_books_scale():
    simulated = simulate_book(20_000, 20, seed=3, alpha=1.7)
    long_run = LongRun.of(simulated.residuals, absolute=True)
    for held in standard_books(20).values():
        assert held @ long_run.times(held) == pytest.approx(held @ simulated.target @ held, rel=0.1)


def test_a_stable_books_index_and_risk_are_recovered():
    simulated = simulate_book(1001, LEGS, seed=4, alpha=1.8)
    params = load("stable-ccc").estimate(simulated.returns[:-1]).params
    assert params["stable_alpha"] == pytest.approx(1.8, abs=0.08)
    assert len(params) == 7 * LEGS + 1
    for held in standard_books(LEGS).values():
        var = next_day("stable-ccc", params, simulated.returns[:-1], held).var[0, 1]
        assert var == pytest.approx(
            stable.quantile(0.05, 1.8, 0.0) * simulated.true_scale(1000, held), rel=0.2
        )


@defaults
def test_with_more_legs_than_days_a_hedge_that_worked_by_chance_keeps_most_of_its_risk(name):
    simulated = simulate_book(101, 150, seed=5, a=0.0, b=0.0)
    returns, held = simulated.returns[:-1], overfitted_book(simulated.returns[:-1])
    true_scale = simulated.true_scale(100, held)
    assert (returns @ held).std() < 1e-3 * true_scale
    fit = fit_portfolio(name, returns)
    risk = next_day(name, fit.params, returns, held)
    assert 0.6 < risk.var[0, 0] / (TRUE_QUANTILE * true_scale) < 1.2
    np.testing.assert_allclose(risk.contributions.sum(axis=2), risk.es, rtol=1e-12)
    drawn = fit.simulate(held, 0.05, paths=20_000)
    assert drawn["linear_var"].item() == pytest.approx(risk.var[0, 1], rel=0.04)


@defaults
def test_a_leg_alone_is_its_standalone_figure_and_identical_legs_cancel(name):
    returns = np.column_stack((RETURNS[:SIZE], RETURNS[:SIZE, 30]))
    params, alone = load(name).estimate(returns).params, np.eye(LEGS + 1)
    risk = next_day(name, params, returns, np.append(EXPOSURES[0], 1.0))
    np.testing.assert_allclose(risk.contributions.sum(axis=2), risk.es, rtol=1e-12)
    assert (risk.contributions[0, 0] >= risk.standalone_es[0, 0] - 1e-12).all()
    np.testing.assert_allclose(next_day(name, params, returns, alone[-1]).es, risk.standalone_es[..., -1])
    np.testing.assert_allclose(next_day(name, params, returns, alone[30] - alone[-1]).var, 0.0, atol=1e-8)
    assert not next_day(name, params, returns, 0.0 * alone[0]).var.any()


def test_a_book_of_nothing_but_identical_legs_is_one_leg():
    one, many = RETURNS[:SIZE, :1], RETURNS[:SIZE, [0] * LEGS]
    expected = next_day("t-dcc", load("t-dcc").estimate(one).params, one, np.array([float(LEGS)]))
    risk = next_day("t-dcc", load("t-dcc").estimate(many).params, many, np.ones(LEGS))
    np.testing.assert_allclose(risk.es, expected.es, rtol=1e-6)


def test_a_stored_fit_of_a_large_book_as_a_whole_is_read_as_it_was_made():
    as_a_whole = replace(load("t-dcc").model, most_legs=LEGS)
    params = as_a_whole.estimate(RETURNS[:SIZE]).params
    assert len(params) == 4 * LEGS + 3
    expected = as_a_whole.predict(params, RETURNS[:SIZE], Window(SIZE), EXPOSURES[:1], LEVELS)
    np.testing.assert_array_equal(next_day("t-dcc", params, RETURNS[:SIZE], EXPOSURES[0]).es, expected.es)


def test_a_book_of_instruments_has_the_figures_of_the_whole_matrix():
    factors = tuple(f"factor {column}" for column in range(LEGS))
    legs = [
        (Future if leg % 2 else Spot)(factors[leg], factors[-1] if leg % 3 else None)
        for leg in range(LEGS - 1)
    ]
    book = Revaluation(legs, factors, np.linspace(1.0, 2.0, LEGS), 0.0)
    params = {
        key: 0.0 if key.startswith("variance_floor") else value for key, value in fitted("t-dcc").items()
    }
    projected, whole = (
        asdict(
            Outlooks(load("t-dcc"), each, RETURNS, Window(SIZE), LEVELS)
            .after(SIZE + 5)
            .risk(book, EXPOSURES[0, 1:])
        )
        for each in (params, without_floors(params))
    )
    for field, figures in whole.items():
        np.testing.assert_allclose(projected[field], figures, rtol=1e-8, atol=1e-12, err_msg=field)


@defaults
def test_an_outlook_has_the_figures_of_the_forecast_where_the_floor_holds(name):
    params = {key: 1.0 if key.startswith("variance_floor") else value for key, value in fitted(name).items()}
    held = standard_books(LEGS)["near pairs"]
    risk = next_day(name, params, RETURNS[:SIZE], held)
    assert risk.var[0, 0] < 2 * next_day(name, fitted(name), RETURNS[:SIZE], held).var[0, 0]
    figures = Outlooks(load(name), params, RETURNS, Window(SIZE), LEVELS).after(SIZE).figures(None, held)
    np.testing.assert_allclose(figures, [risk.var[0], risk.es[0]], rtol=1e-10)


def test_a_forecast_forms_no_matrix_of_legs_by_legs():
    legs, days = 1040, 100
    own = {key: value for key, value in fitted("t-dcc").items() if key.endswith(".0")}
    params = {f"{key[:-2]}.{leg}": value for key, value in own.items() for leg in range(legs)}
    params |= {"dcc_a": 0.02, "dcc_b": 0.95, "nu": 6.0}
    returns = np.tile(RETURNS[:days], legs // LEGS)
    next_day("t-dcc", params, returns, np.ones(legs))
    tracemalloc.start()
    risk = next_day("t-dcc", params, returns, np.ones(legs))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(risk.var).all()
    assert peak < 8 * legs * legs
