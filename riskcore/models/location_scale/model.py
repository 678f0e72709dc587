"""r = m + σ z, with a conditional mean m, a conditional volatility σ, and independent draws z.

The volatility is RiskMetrics' EWMA, GARCH (Bollerslev, 1986), GJR (Glosten, Jagannathan and Runkle, 1993),
EGARCH (Nelson, 1991) or APARCH (Ding, Granger and Engle, 1993). `recursion` has their equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from riskcore.arrays import Floats, Levels
from riskcore.distributions.laws import Distribution
from riskcore.errors import AbsurdFit, FitFailed, InvalidInput
from riskcore.models.base import Estimate, Risk, Window, at_level
from riskcore.models.location_scale import layout as at
from riskcore.models.location_scale import recursion
from riskcore.models.location_scale.estimation import maximise_likelihood
from riskcore.models.location_scale.innovations import innovation_distribution, second_step
from riskcore.models.location_scale.recursion import run_filter
from riskcore.models.location_scale.specification import Specification, parameter_vector

HIGHEST_ORDER = 3
# GARCH and GJR cannot turn a return into a σ of more than √2 times its size. EGARCH, exponential in the
# shock, can turn a fall of 40% into a σ of 200%. Past this multiple of the largest return, σ is absurd.
RUNAWAY = 2.0
_NORMAL_RANGE = 4.6527


class Filtered:
    """The filter run over returns whose first `size` are the window; arrays end on the day after them."""

    def __init__(
        self, specification: Specification, params: Mapping[str, float], returns: Floats, size: int
    ) -> None:
        self._form, self._theta = specification.form, parameter_vector(specification, params)
        self._returns, self._work = returns, np.empty((at.FILTER_ROWS, len(returns) + 1))
        run_filter(self._theta, self._form, returns, size, self._work)
        # An overflow shows as a forecast that is not finite, which the caller then refuses.
        with np.errstate(all="ignore"):
            self.mean, self.sigma = self._work[at.MEAN], 1.0 / self._work[at.INVERSE_SIGMA]
            self.residuals = self._work[at.RESIDUAL, :size] * self._work[at.INVERSE_SIGMA, :size]

    def believable_sigma(self, distribution: Distribution, first: int) -> Floats:
        """σ from day `first` on. It is NaN on days when it is absurdly large beside the returns so far."""
        sigma, magnitudes = self.sigma[first:], np.abs(self._returns)
        if sigma.max() <= RUNAWAY * magnitudes[:first].max():
            return sigma
        # A very fat-tailed distribution has a large σ and modest quantiles, so judge by its 98% range.
        breadth = min(np.ptp(distribution.figures((0.01, 0.99))[0]) / _NORMAL_RANGE, 1.0)
        largest = np.maximum.accumulate(magnitudes)[first - 1 :]
        return np.where(breadth * sigma <= RUNAWAY * largest, sigma, np.nan)

    def risk(self, distribution: Distribution, first: int, levels: Levels) -> Risk:
        with np.errstate(all="ignore"):
            sigma = self.believable_sigma(distribution, first)
            return Risk(*(self.mean[first:, None] + sigma[:, None] * distribution.figures(levels)[:, None]))

    def extend(self, innovations: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return recursion.extend(self._theta, self._form, self._returns, self._work, innovations)


@dataclass(frozen=True)
class LocationScale:
    """With a `criterion` (`aic` or `bic`), each fit chooses its own ARMA orders."""

    specification: Specification
    criterion: str | None = None

    @property
    def fewest_moves(self) -> int | None:
        """RiskMetrics estimates nothing, so it can follow a peg from the day on which it breaks."""
        return 1 if self.specification == Specification("ewma", "normal", constant=False) else None

    def filter(self, params: Mapping[str, float], returns: Floats, size: int) -> Filtered:
        specification = self.specification
        if self.criterion:
            specification = replace(specification, p=int(params["ar_order"]), q=int(params["ma_order"]))
        return Filtered(specification, params, returns, size)

    def distribution(self, params: Mapping[str, float], filtered: Filtered) -> Distribution:
        return innovation_distribution(self.specification.distribution, params, filtered.residuals)

    def estimate(self, returns: Floats, levels: Levels) -> Estimate:
        if self.criterion:
            first = self._choose_orders(returns, self.criterion)
        else:
            first = maximise_likelihood(self.specification, returns)
        filtered = self.filter(first.params, returns, len(returns))
        second = second_step(self.specification.distribution, filtered.residuals)
        params = {**first.params, **second.params}
        distribution = self.distribution(params, filtered)
        if np.isnan(filtered.believable_sigma(distribution, len(returns))[0]):
            raise AbsurdFit(
                f"tomorrow's σ would be {filtered.sigma[-1]:.6g}, out of proportion to a window whose "
                f"largest absolute return is {np.abs(returns).max():.6g}"
            )
        alphas = zip(levels, distribution.implied_alphas(levels), strict=True)
        implied = {at_level("implied_alpha", level): alpha for level, alpha in alphas}
        errors = {**first.std_errors, **second.std_errors}
        return Estimate(params, first.objective, errors, {**first.statistics, **implied})

    def predict(self, params: Mapping[str, float], returns: Floats, window: Window, levels: Levels) -> Risk:
        filtered = self.filter(params, returns, window.size)
        return filtered.risk(self.distribution(params, filtered), window.size, levels)

    def simulate(
        self, params: Mapping[str, float], returns: Floats, days: int, paths: int, rng: np.random.Generator
    ) -> Floats:
        """Daily returns that could follow the window `returns`, of shape (paths, days)."""
        filtered = self.filter(params, returns, len(returns))
        return filtered.extend(self.distribution(params, filtered).draw(rng, (days, paths)).T)

    def resample(
        self, params: Mapping[str, float], returns: Floats, count: int, rng: np.random.Generator
    ) -> Floats:
        """Simulate windows from the fitted recursion and its own residuals, drawn with replacement."""
        if self.specification.volatility == "ewma":
            raise InvalidInput(
                "EWMA has no long-run variance, so windows simulated from it drift away from the real one "
                "and give no sound interval; use garch with the same distribution"
            )
        filtered = self.filter(params, returns, len(returns))
        return filtered.extend(rng.choice(filtered.residuals, (len(returns), count)).T)

    def reforecast(
        self, params: Mapping[str, float], sample: Floats, returns: Floats, levels: Levels
    ) -> Risk:
        """The day after `returns`, by the parameters and the distribution of a fit to `sample`."""
        distribution = self.distribution(params, self.filter(params, sample, len(sample)))
        return self.filter(params, returns, len(returns)).risk(distribution, len(returns), levels)

    def _choose_orders(self, returns: Floats, criterion: str) -> Estimate:
        fits, failures = [], []
        for p, q in product(range(HIGHEST_ORDER + 1), repeat=2):
            try:
                fit = maximise_likelihood(replace(self.specification, p=p, q=q), returns)
                fits.append(replace(fit, params={"ar_order": float(p), "ma_order": float(q), **fit.params}))
            except FitFailed as failure:
                failures.append(failure)
        if not fits:
            raise failures[0]
        return min(fits, key=lambda fit: fit.statistics[criterion])
