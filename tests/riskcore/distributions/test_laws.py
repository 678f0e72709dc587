from itertools import pairwise

import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import integrate, stats

from riskcore.distributions.expectile_map import implied_alpha, tau_for_alpha
from riskcore.distributions.laws import Empirical, Normal, SkewT
from riskcore.distributions.pareto import ParetoTails, fit_tails
from riskcore.errors import AbsurdFit, DegenerateReturns, InvalidInput, TooFewObservations
from riskcore.models.location_scale.innovations import Stable

LEVELS = (0.0005, 0.01, 0.05, 0.3, 0.49, 0.7, 0.975, 0.995)
SAMPLE = np.random.default_rng(1).standard_t(5, 1000)
PARETO = ParetoTails(SAMPLE, 0.25, 0.7, -0.2, 0.9)


def hansen_density(nu, skew):
    return lambda x: np.exp(SkewStudent().loglikelihood([nu, skew], np.array([x]), np.ones(1), True))[0]


def integral(function, low, high, kink):
    edges = [low, *([kink] if low < kink < high else []), high]
    return sum(integrate.quad(function, a, b, epsabs=1e-13)[0] for a, b in pairwise(edges))


@pytest.mark.parametrize("shape", [None, (3.0, 0.0), (4.5, -0.3), (8.0, 0.6), (300.0, -0.1)])
def test_figures_agree_with_quadrature_of_the_density(shape):
    law, density = (SkewT(*shape), hansen_density(*shape)) if shape else (Normal(), stats.norm.pdf)
    mode = SkewStudent().ppf((1 - shape[1]) / 2, shape) if shape else 0.0
    levels = (0.0005, 0.05, 0.45, 0.99)
    for level, (var, es, expectile) in zip(levels, law.figures(levels).T, strict=True):
        tail = (-np.inf, var) if level < 0.5 else (var, np.inf)
        probability = min(level, 1 - level)
        assert integral(density, *tail, mode) == pytest.approx(probability, rel=1e-8)
        assert integral(lambda x: x * density(x), *tail, mode) / probability == pytest.approx(es, rel=1e-8)
        below = integral(lambda x, at=expectile: (at - x) * density(x), -np.inf, expectile, mode)
        above = integral(lambda x, at=expectile: (x - at) * density(x), expectile, np.inf, mode)
        assert below / (below + above) == pytest.approx(level, rel=1e-8)


@pytest.mark.parametrize("nu", [2.05, 2.5, 7.0, 60.0, 300.0])
@pytest.mark.parametrize("skew", [-0.99, 0.0, 0.4])
def test_skew_t_quantiles_are_archs_across_the_whole_range(nu, skew):
    levels = (1e-8, *LEVELS)
    expected = SkewStudent().ppf(np.array(levels), [nu, skew])
    np.testing.assert_allclose(SkewT(nu, skew).figures(levels)[0], expected, rtol=1e-9)


def test_fernandez_steel_follows_its_own_definition():
    nu, xi = 6.0, 0.8

    def density(x):
        return 2 / (xi + 1 / xi) * stats.t.pdf(x / xi if x >= 0 else x * xi, nu)

    mean = integral(lambda x: x * density(x), -np.inf, np.inf, 0.0)
    deviation = np.sqrt(integral(lambda x: (x - mean) ** 2 * density(x), -np.inf, np.inf, 0.0))
    quantile = SkewT.from_fernandez_steel(nu, xi).quantile(0.01)
    assert integral(density, -np.inf, mean + deviation * quantile, 0.0) == pytest.approx(0.01, rel=1e-8)


def test_published_figures_of_the_normal_and_student_laws():
    t3 = SkewT(3.0)
    assert [tau_for_alpha(0.01), tau_for_alpha(0.05)] == pytest.approx([0.00145241, 0.01238733], abs=5e-9)
    assert [tau_for_alpha(0.01, t3), tau_for_alpha(0.05, t3)] == pytest.approx(
        [0.00536472, 0.03035187], abs=5e-9
    )
    assert [Normal().expectile(0.01), implied_alpha(0.01)] == pytest.approx([-1.717437, 0.042950], abs=5e-7)
    unscaled = np.sqrt(3.0) * t3.expectile(0.01)
    assert [unscaled, implied_alpha(0.01, t3)] == pytest.approx([-3.625566, 0.018053], abs=5e-7)
    assert SkewT(5.0).quantile(0.01) == pytest.approx(-2.6065, abs=5e-5)


@pytest.mark.parametrize("law", [Normal(), SkewT(4.0, -0.3), PARETO, Stable(1.7, -0.4, 0.6, 0.1)])
@pytest.mark.parametrize("alpha", [0.005, 0.05, 0.975])
def test_the_map_between_alpha_and_tau_inverts(law, alpha):
    tau = tau_for_alpha(alpha, law)
    assert law.expectile(tau) == pytest.approx(law.quantile(alpha), rel=1e-7)
    assert implied_alpha(tau, law) == pytest.approx(alpha, rel=1e-6)


def test_a_samples_quantile_is_its_expectile_at_the_mapped_level():
    tau = tau_for_alpha(0.05, Empirical(SAMPLE))
    assert stats.expectile(SAMPLE, tau) == pytest.approx(np.sort(SAMPLE)[49])


@pytest.mark.parametrize(
    "law", [Normal(), SkewT(5.0, 0.4), PARETO, Empirical(SAMPLE), Stable(1.8, 0.5, 2, 1)]
)
def test_draws_follow_the_law(law):
    draws = law.draw(np.random.default_rng(2), (400, 500))
    for level in (0.01, 0.3, 0.96):
        cut = law.quantile(level)
        assert np.mean(draws <= cut) == pytest.approx(
            law.cdf(cut), abs=4 * np.sqrt(level * (1 - level) / 2e5)
        )


def test_pareto_figures_agree_with_scipys_quadrature_of_the_spliced_law():
    body = np.sort(SAMPLE)[100:-100]
    left, right = stats.genpareto(0.25, scale=0.7), stats.genpareto(-0.2, scale=0.9)

    def expect(function):
        tails = left.expect(lambda y: function(body[0] - y)) + right.expect(lambda y: function(body[-1] + y))
        return function(body).sum() / 1000 + 0.1 * tails

    assert PARETO.quantile(0.01) == pytest.approx(body[0] - left.isf(0.1), rel=1e-12)
    assert PARETO.quantile(0.995) == pytest.approx(body[-1] + right.isf(0.05), rel=1e-12)
    assert PARETO.quantile(0.3) == np.sort(SAMPLE)[299]
    for level in (0.01, 0.3, 0.995):
        side, (var, es, expectile) = np.sign(level - 0.5), PARETO.figures((level,))[:, 0]
        excess = expect(lambda x, var=var, side=side: np.maximum(side * (x - var), 0.0))
        assert es == pytest.approx(var + side * excess / min(level, 1 - level), rel=1e-6)
        balance = expect(lambda x, at=expectile, level=level: np.abs(level - (x < at)) * (x - at))
        assert balance == pytest.approx(0.0, abs=1e-7)


def test_pareto_tails_are_scipys_maximum_likelihood():
    ordered = np.sort(SAMPLE)
    values, _ = fit_tails(ordered)
    for ours, excesses in (
        (values[:2], ordered[100] - ordered[:100]),
        (values[2:], ordered[900:] - ordered[899]),
    ):
        shape, _, scale = stats.genpareto.fit(excesses, floc=0)
        assert ours == pytest.approx([shape, scale], abs=2e-4)


def test_a_bounded_tail_stops_at_the_lowest_regular_shape():
    assert fit_tails(np.linspace(-1, 1, 500))[0][0] == -0.5


@pytest.mark.parametrize(
    ("values", "failure"),
    [(SAMPLE[:199], TooFewObservations), (np.sign(SAMPLE), DegenerateReturns), (SAMPLE**7, AbsurdFit)],
)
def test_pareto_tails_that_do_not_exist_are_refused(values, failure):
    with pytest.raises(failure):
        fit_tails(np.sort(values))


@pytest.mark.parametrize(
    "call",
    [
        lambda: SkewT(2.0),
        lambda: SkewT(5.0, 1.0),
        lambda: SkewT.from_fernandez_steel(5.0, -1.0),
        lambda: Stable(1.0),
        lambda: Empirical([]),
        lambda: Empirical([1.0, np.nan]),
        lambda: ParetoTails(SAMPLE, 1.0, 1.0, 0.1, 1.0),
        lambda: tau_for_alpha(1.0),
    ],
)
def test_impossible_arguments_are_refused(call):
    with pytest.raises(InvalidInput):
        call()
