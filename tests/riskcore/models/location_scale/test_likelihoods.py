import numpy as np
import pytest
from scipy import optimize, signal

import riskcore
from benchmarks.location_scale_peers import fit_arch, objective_at
from riskcore.models.location_scale import build, filtered, layout
from riskcore.models.location_scale.likelihood import derivatives, objective
from riskcore.models.location_scale.specification import feasible_set, parameter_vector
from tests.riskcore.models.location_scale.known_processes import TRUTH, arch_process, simulated, sp500_returns

POINT = {
    **{"mu": 0.03, "ar1": 0.3, "ar2": -0.1, "ma1": -0.2, "ma2": 0.15, "omega": 0.05, "alpha": 0.08},
    **{"gamma": 0.06, "beta": 0.85, "delta": 1.6, "nu": 6.0, "skew": -0.2, "xi": 1.2},
}


def central_differences(function, x, step):
    return np.array(
        [(function(x + step * unit) - function(x - step * unit)) / (2 * step) for unit in np.eye(len(x))]
    )


@pytest.mark.parametrize("name", TRUTH)
def test_the_likelihood_is_archs(name):
    """arch is handed the backcast that gives our first σ; its AR model is handed our presample return."""
    returns, params = simulated(name), TRUTH[name]
    mean, sigma = filtered(name, params, returns, len(returns))
    model = arch_process(name, np.append(returns.mean(), returns) if "ar1" in params else returns)
    values, first = np.array(list(params.values()), dtype=float), 1 + ("ar1" in params)
    last = first + model.volatility.num_params
    model.fix(values)
    residuals = np.asarray(model.resids(values[:first]))
    bounds = np.tile([1e-12, 1e12], (len(returns), 1))

    def variances(backcast):
        return model.volatility.compute_variance(
            values[first:last], residuals, np.empty(1000), backcast, bounds
        )

    square = np.mean(residuals**2)
    backcast = np.log(square) if name.startswith("egarch") else square
    if name.startswith("aparch"):
        backcast = optimize.brentq(lambda guess: variances(guess)[0] - sigma[0] ** 2, 0.01, 100, xtol=1e-14)
    np.testing.assert_allclose(returns - mean[:-1], residuals, atol=1e-13)
    np.testing.assert_allclose(sigma[:-1] ** 2, variances(backcast), rtol=1e-11)
    expected = model.distribution.loglikelihood(values[last:], residuals, variances(backcast))
    assert objective_at(name, params, returns) == pytest.approx(-expected, rel=1e-12)


def test_arma_residuals_are_those_of_a_linear_filter():
    returns = simulated()
    padded = np.append([returns.mean()] * 2, returns)
    expected = signal.lfilter([1], [1, -0.2, 0.15], np.convolve(padded, [1, -0.3, 0.1], "valid") - 0.03)
    mean, _ = filtered("arma22-garch-t", POINT, returns, len(returns))
    np.testing.assert_allclose(returns - mean[:-1], expected, atol=1e-13)


@pytest.mark.parametrize("mean", ["zero-", "", "ar2-", "arma22-"])
@pytest.mark.parametrize("volatility", ["ewma", "garch", "gjr", "egarch", "aparch"])
@pytest.mark.parametrize("law", ["normal", "t", "skewt"])
def test_gradient_and_hessian_are_finite_differences(mean, volatility, law):
    specification, returns = build(f"{mean}{volatility}-{law}").specification, simulated()[:300].copy()
    theta, (free, _, _) = parameter_vector(specification, POINT), feasible_set(specification)
    work = layout.workspace(len(theta), len(returns))
    work.fill(np.nan)

    def evaluate(x):
        theta[free] = x
        value = objective(theta, specification.form, returns, work)
        return value, *derivatives(theta, specification.form, free, returns, work)

    x = theta[free]
    value, gradient, hessian = evaluate(x)
    assert np.isfinite(value)
    slopes = central_differences(lambda x: evaluate(x)[0], x, 1e-6)
    np.testing.assert_allclose(gradient, slopes, rtol=1e-6, atol=1e-6)
    curvature = central_differences(lambda x: evaluate(x)[1], x, 1e-7).reshape(hessian.shape)
    np.testing.assert_allclose(hessian, curvature, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("name", ["ar1-gjr-sstd", "egarch-t", "zero-aparch-skewt"])
def test_standard_errors_invert_a_numerical_hessian_in_the_reported_parameters(name):
    returns = 3.0 * simulated("aparch-skewt", 2000)
    fit = riskcore.fit(name, returns)
    point = np.array(list(fit.params.values()))

    def value(x):
        return objective_at(name, dict(zip(fit.params, x, strict=True)), returns)

    hessian = central_differences(lambda x: central_differences(value, x, 2e-5), point, 2e-5)
    expected = np.sqrt(np.diag(np.linalg.inv(hessian)))
    np.testing.assert_allclose([fit.std_errors[key] for key in fit.params], expected, rtol=0.01)
    assert fit.objective == pytest.approx(value(point), rel=1e-12)
    assert fit.statistics["aic"] == pytest.approx(2 * fit.objective + 2 * len(point))
    assert fit.statistics["bic"] == pytest.approx(2 * fit.objective + np.log(2000) * len(point))


def test_a_quasi_likelihood_has_archs_robust_standard_errors():
    returns = sp500_returns()[-2500:]
    expected = arch_process("garch-normal", returns).fit(disp="off", backcast=returns.var()).std_err
    assert list(riskcore.fit("garch-fhs", returns).std_errors.values()) == pytest.approx(
        list(expected), rel=0.02
    )


def test_a_parameter_on_its_bound_has_no_standard_error():
    fit = riskcore.fit("gjr-t", sp500_returns()[-2500:])
    assert fit.params["alpha"] == pytest.approx(0.0, abs=1e-13)
    assert set(fit.params) - set(fit.std_errors) == {"alpha"}


@pytest.mark.parametrize("name", ["ar1-garch-normal", "gjr-t", "egarch-t", "aparch-skewt"])
def test_the_optimum_is_no_worse_than_archs(name):
    returns = sp500_returns()[-2500:]
    assert (
        riskcore.fit(name, returns).objective <= objective_at(name, fit_arch(name, returns), returns) + 1e-6
    )


@pytest.mark.parametrize("name", TRUTH)
def test_parameters_are_recovered_from_simulated_returns(name):
    fit = riskcore.fit(name, simulated(name, 30_000))
    for key, truth in TRUTH[name].items():
        assert abs(fit.params[key] - truth) < 3.5 * fit.std_errors[key] < max(0.35 * abs(truth), 0.03), key


def test_arma_orders_and_coefficients_are_recovered_from_simulated_returns():
    returns = signal.lfilter([1, 0.4], [1, -0.5], simulated("garch-normal", 3000))
    by_bic, by_aic = (riskcore.fit(f"{mean}-garch-normal", returns) for mean in ("armabic", "arma"))
    assert [by_bic.params[key] for key in ("ar_order", "ma_order")] == [1, 1]
    assert [by_bic.params[key] for key in ("ar1", "ma1")] == pytest.approx([0.5, 0.4], abs=0.06)
    assert by_bic.forecast().equals(riskcore.fit("arma11-garch-normal", returns).forecast())
    assert by_aic.statistics["aic"] <= by_bic.statistics["aic"]


def test_both_skewed_laws_give_one_fit():
    hansen, steel = (riskcore.fit(f"gjr-{law}", simulated()) for law in ("skewt", "sstd"))
    np.testing.assert_allclose(hansen.forecast(), steel.forecast(), rtol=1e-12)
