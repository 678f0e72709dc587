"""Estimates against the truth of simulated normal processes, whose tail figures have closed forms."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.api import OLS

import riskcore
from riskcore.models import registry
from riskcore.models.base import Window
from riskcore.models.care import LEAST_TAU_RATIO
from riskcore.models.conditional.quantile_fit import QuantileFit, expectile_errors
from riskcore.models.conditional.recursions import FORMS
from tests.riskcore.models.conditional.simulated_returns import clustered

# The standard normal at 5%: quantile, ES, expectile, and the τ whose expectile is the quantile.
Z, SHORTFALL, EXPECTILE, TAU = -1.6448536, -2.0627128, -1.1401711, 0.01238733
PROCESSES = {
    "sav": {"power": 1, "rise": 0.12, "fall": 0.12},
    "as": {"power": 1, "rise": 0.05, "fall": 0.2},
    "ig": {"power": 2, "rise": 0.1, "fall": 0.1},
    "gjr": {"power": 2, "rise": 0.05, "fall": 0.15},
    "ar-ig": {"power": 2, "rise": 0.1, "fall": 0.1, "a": 0.3},
}


def true_coefficients(form, z):
    process = PROCESSES[form]
    factor = z ** process["power"]
    values = {"b0": 0.05 * factor, "b1": 0.85, "b2": process["rise"] * factor, "b3": process["fall"] * factor}
    return {name: process["a"] if name == "a" else values[name] for name in FORMS[form].names}


def assert_recovers(fit, truth, level=0.05):
    for name, value in truth.items():
        key = f"{name}[{level}]"
        assert abs(fit.params[key] - value) < 3.5 * fit.std_errors[key] < 0.2, name


@pytest.mark.parametrize("form", PROCESSES)
def test_caviar_recovers_coefficients_and_factors(form):
    fit = riskcore.fit(f"caviar-{form}", clustered(40_000, **PROCESSES[form]), 0.05)
    assert_recovers(fit, true_coefficients(form, Z))
    if form != "ar-ig":
        assert fit.params["es_factor[0.05]"] == pytest.approx(SHORTFALL / Z, rel=0.015)
        assert fit.params["expectile_factor[0.05]"] == pytest.approx(EXPECTILE / Z, rel=0.015)


def test_ar_ig_scales_only_the_distance_from_its_mean():
    returns = np.append(clustered(40_000, **PROCESSES["ar-ig"]), 6.0)
    fit = riskcore.fit("caviar-ar-ig", returns, 0.05)
    mean, row = 0.3 * 6.0, fit.forecast().iloc[0]
    assert (row["es"] - mean) / (row["var"] - mean) == pytest.approx(SHORTFALL / Z, rel=0.02)


@pytest.mark.parametrize("form", ["sav", "as", "ig", "gjr"])
def test_care_recovers_both_curves_and_tau(form):
    fit = riskcore.fit(f"care-{form}", clustered(40_000, **PROCESSES[form]), 0.05)
    assert_recovers(fit, true_coefficients(form, EXPECTILE))
    assert_recovers(fit, {f"var_{name}": value for name, value in true_coefficients(form, Z).items()})
    assert fit.params["tau[0.05]"] == pytest.approx(TAU, rel=0.06)
    assert fit.statistics["implied_alpha[0.05]"] == pytest.approx(stats.norm.cdf(EXPECTILE), rel=0.03)
    row = fit.forecast().iloc[0]
    assert row["es"] / row["var"] == pytest.approx(SHORTFALL / Z, rel=0.015)


@pytest.mark.parametrize("form", ["sav", "as", "ig", "gjr"])
def test_care_var_leaves_its_share_of_the_window_beyond_it(form):
    returns, levels = clustered(1500), (0.01, 0.025, 0.95)
    params = riskcore.fit(f"care-{form}", returns, levels).params
    var = registry.load(f"care-{form}").predict(params, returns, Window(0), levels).var[:-1]
    assert (returns[:, None] < var).sum(axis=0).tolist() == [15, 37, 1425]


def test_care_stops_at_its_least_tau_where_no_curve_leaves_so_few_hits():
    fit = riskcore.fit("care-as", clustered(200), 0.005)
    assert fit.params["tau[0.005]"] == pytest.approx(LEAST_TAU_RATIO * 0.005)


def test_adaptive_recovers_its_step():
    returns, quantile = [], -2.0
    for z in np.random.default_rng(0).standard_normal(20_000).tolist():
        returns.append(quantile - Z + z)
        quantile -= 0.3 * (1 / (1 + np.exp(10 * (returns[-1] - quantile))) - 0.05)
    assert_recovers(riskcore.fit("caviar-adaptive", returns, 0.05), {"b": 0.3})


def test_rq_arch_recovers_a_linear_arch():
    fit = riskcore.fit("rq-arch", clustered(20_000, power=1, b0=0.5, b1=0, rise=0.4, fall=0.4, a=0.2), 0.05)
    assert_recovers(fit, {"b0": 0.5 * Z, "b1": 0.4 * Z})
    assert fit.params["phi"] == pytest.approx(0.2, abs=3.5 * fit.std_errors["phi"])
    assert fit.params["es_factor[0.05]"] == pytest.approx(SHORTFALL / Z, rel=0.015)


def test_rq_garch_recovers_a_linear_garch():
    fit = riskcore.fit("rq-garch", clustered(40_000, power=1, b0=0.2, b1=0.6, rise=0.3, fall=0.3), 0.05)
    # σ = 0.5 + 0.3 Σ 0.6^(j−1) |u₋j|, and the model's σ is that over 0.5.
    assert [fit.params[f"a{lag}"] for lag in (1, 2, 3)] == pytest.approx([0.6, 0.36, 0.216], abs=0.06)
    assert_recovers(fit, {"b0": 0.2 * Z, "b1": 0.6 * 0.5 * Z, "b2": 0.3 * Z})


def test_errors_of_the_ar_mean_are_whites():
    returns = clustered(800, a=0.2)
    fit = riskcore.fit("rq-arch", returns, 0.05)
    peer = OLS(returns[1:], np.column_stack((np.ones(799), returns[:-1]))).fit(cov_type="HC0")
    assert [fit.params["mu"], fit.params["phi"]] == pytest.approx(peer.params)
    assert [fit.std_errors["mu"], fit.std_errors["phi"]] == pytest.approx(peer.bse)
    assert expectile_errors(peer.model.exog.T, peer.resid, 0.5) == pytest.approx(peer.bse)


def simulated_ar2(size, seed=0):
    returns = [0.0, 0.0]
    for z in np.random.default_rng(seed).standard_normal(size).tolist():
        returns.append(0.1 + 0.4 * returns[-1] - 0.3 * returns[-2] + z)
    return np.array(returns)


def test_qar_recovers_order_and_coefficients():
    orders = [riskcore.fit("qar", simulated_ar2(1000, seed), 0.05).params["order"] for seed in range(60)]
    # AIC never falls short of a clear order, and hits it about 72% of the time in large samples.
    assert min(orders) == 2
    assert orders.count(2) / 60 == pytest.approx(0.72, abs=0.15)
    fit = riskcore.fit("qar", simulated_ar2(20_000), 0.05)
    assert_recovers(fit, {"b0": 0.1 + Z, "b1": 0.4, "b2": -0.3})


def test_qar_paths_have_the_processs_law():
    returns = np.append(simulated_ar2(20_000), [-1.0, 2.0])
    fit, model = riskcore.fit("qar2", returns, 0.01), registry.load("qar2")
    paths = model.simulate(fit.params, returns, 2, 200_000, np.random.default_rng(0))
    first = 0.1 + 0.4 * 2.0 + 0.3
    assert paths.shape == (200_000, 2)
    assert paths.mean(axis=0) == pytest.approx([first, 0.1 + 0.4 * first - 0.3 * 2.0], abs=0.04)
    assert paths.sum(axis=1).std() == pytest.approx(np.hypot(1.4, 1.0), rel=0.03)
    assert np.mean(paths[:, 0] < fit.forecast()["var"][0]) == pytest.approx(0.01, rel=0.08)
    beyond_the_grid = np.diff(np.quantile(paths[:, 0], [0.995, 0.999]))
    assert beyond_the_grid == pytest.approx(np.diff(stats.norm.ppf([0.995, 0.999])), abs=0.1)


@pytest.mark.parametrize("model", ["caviar-sav", "care-sav"])
def test_standard_errors_match_the_spread_of_estimates(model):
    process = {"power": 1, "b0": 0.2, "b1": 0.6, "rise": 0.3, "fall": 0.3}
    fits = [riskcore.fit(model, clustered(3000, seed=seed, **process), 0.05) for seed in range(100)]
    for key in ("b0[0.05]", "b1[0.05]", "b2[0.05]"):
        spread = np.std([fit.params[key] for fit in fits])
        assert np.median([fit.std_errors[key] for fit in fits]) == pytest.approx(spread, rel=0.25)


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("side", [-1.0, 1.0])
def test_gradients_against_finite_differences(name, side):
    form, returns = FORMS[name], clustered(200)
    curve = np.array([0.2, 0.8, 0.3, 0.4, 0.1 if name == "ar-ig" else 0.0, side * 1.5])
    gradient = form.gradient(curve, returns, form.path(curve, returns, side))
    for row, step in zip(gradient, 1e-6 * np.eye(6)[form.estimated], strict=True):
        change = form.path(curve + step, returns, side) - form.path(curve - step, returns, side)
        assert row == pytest.approx(change / 2e-6, rel=1e-6, abs=1e-7)


def test_factors_match_quadrature_and_ignore_a_quantile_near_zero():
    law, size = stats.t(4), 200_000
    returns, quantile = law.ppf((np.arange(size) + 0.5) / size), law.ppf(0.05)
    quantiles = np.full(size, quantile)
    quantiles[size // 4] = -1e-12  # a hit whose ratio r / q is about 10¹²
    fit = QuantileFit(1.0)
    fit.add_level(0.05, returns, quantiles)
    shortfall = law.expect(ub=quantile, conditional=True)
    assert fit.params["es_factor[0.05]"] * quantile == pytest.approx(shortfall, rel=1e-3)
    x = fit.params["expectile_factor[0.05]"] * quantile
    gain, loss = law.expect(lambda r: r - x, lb=x), law.expect(lambda r: x - r, ub=x)
    assert gain / loss == pytest.approx(19, rel=2e-3)
