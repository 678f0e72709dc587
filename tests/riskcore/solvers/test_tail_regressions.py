"""The quantile and expectile regressions against scipy's general solvers, on simulated data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse, special

from riskcore.models.caviar import logistic
from riskcore.solvers.asymmetric_squares import expectile_regression
from riskcore.solvers.profile import next_place
from riskcore.solvers.simplex import SCORE, quantile_regression, workspace

KINDS = ("plain", "zeros", "ticks", "collinear", "outlier")
problems = given(
    seed=st.integers(0, 10_000),
    width=st.integers(1, 6),
    level=st.sampled_from([0.005, 0.05, 0.5, 0.9, 0.99]),
    bounded=st.booleans(),
)


def simulated_problem(kind, seed, width, size=150):
    rng = np.random.default_rng(seed)
    series = rng.standard_t(4, size + width)
    if kind == "zeros":
        series *= rng.random(len(series)) > 0.7
    elif kind == "ticks":
        series = series.round()
    elif kind == "outlier":
        series[size // 2] = -60.0
    x = np.array([np.ones(size), *(series[lag : lag + size] for lag in range(1, width))])
    if kind == "collinear":
        x[-1] = 2.0 * x[max(width - 2, 0)]
    return x, series[width:].copy()


def check_loss(residuals, level):
    return float(residuals @ (level - (residuals < 0)))


def linear_programme(x, y, level, bounded):
    width, size = x.shape
    costs = np.concatenate((np.zeros(width), np.full(size, level), np.full(size, 1 - level)))
    equations = sparse.hstack((x.T, sparse.eye(size), -sparse.eye(size)))
    bounds = [(0 if bounded else None, None)] * width + [(0, None)] * (2 * size)
    return optimize.linprog(costs, A_eq=equations, b_eq=y, bounds=bounds).fun


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=25)
@problems
def test_simplex_reaches_the_linear_programmes_optimum_cold_and_warm(kind, seed, width, level, bounded):
    lower, coefs, basis = np.full(width, 0.0 if bounded else -np.inf), np.zeros(width), np.full(width, -1)
    for problem in (seed, seed + 1):  # the second starts from the basis of an unrelated problem
        x, y = simulated_problem(kind, problem, width)
        assert quantile_regression(x, y, level, lower, coefs, basis, workspace(len(y), width))
        assert (coefs >= lower).all()
        expected = linear_programme(x, y, level, bounded)
        assert check_loss(y - coefs @ x, level) == pytest.approx(expected, rel=1e-8, abs=1e-8)


def test_simplex_scores_solve_the_dual_programme():
    x, y = simulated_problem("plain", 3, 4)
    work, coefs = workspace(len(y), 4), np.zeros(4)
    quantile_regression(x, y, 0.1, np.full(4, -np.inf), coefs, np.full(4, -1), work)
    scores = work[SCORE, : len(y)]
    assert x @ scores == pytest.approx(np.zeros(4), abs=1e-10)
    assert scores @ y == pytest.approx(check_loss(y - coefs @ x, 0.1))
    assert ((scores >= -0.9) & (scores <= 0.1)).all()


@pytest.mark.parametrize("kind", KINDS)
@problems
def test_asymmetric_squares_are_no_worse_than_a_general_optimiser(kind, seed, width, level, bounded):
    x, y = simulated_problem(kind, seed, width)

    def loss(coefs):
        residuals = y - coefs @ x
        weighted = np.abs(level - (residuals < 0)) * residuals
        return weighted @ residuals, -2 * x @ weighted

    lower, coefs = np.full(width, 0.0 if bounded else -np.inf), np.zeros(width)
    assert expectile_regression(x, y, level, lower, coefs, workspace(len(y), width))
    peer = optimize.minimize(loss, np.zeros(width), jac=True, bounds=optimize.Bounds(lower), tol=1e-14)
    assert (coefs >= lower).all()
    assert loss(coefs)[0] <= peer.fun * (1 + 1e-10)


@pytest.mark.parametrize("smooth", [False, True])
def test_dip_search_prefers_a_deep_dip_between_grid_points_to_a_shallow_one_on_them(smooth):
    def point(place):
        dips = [(1.0, 10.0), (3.4, 9.9)]
        if smooth:
            return min((floor + (place - at) ** 2, 2 * (place - at)) for at, floor in dips)
        return min((floor + abs(place - at), np.copysign(1.0, place - at)) for at, floor in dips)

    places = [0.0, 1.0, 2.0, 3.0, 4.0]
    for _ in range(60):
        tried = np.array([(place, *point(place)) for place in sorted(places)])
        following = np.append(np.arange(1, len(places)), -1)
        row, place = next_place(tried, following, len(places), 1e-10, smooth)
        if row < 0:
            break
        places.append(place)
    assert row < 0
    assert tried[tried[:, 1].argmin(), 0] == pytest.approx(3.4, abs=1e-4)


def test_logistic_agrees_with_scipy():
    points = np.concatenate((np.linspace(-60, 60, 1201), [-1e300, 1e300]))
    assert [logistic(point) for point in points] == pytest.approx(special.expit(points), rel=0, abs=2e-14)
