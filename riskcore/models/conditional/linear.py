"""Quantile regression on lagged values: what `qar`, `rq-arch` and `rq-garch` are made of."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from riskcore.arrays import Floats, Levels
from riskcore.distributions.empirical import sample_quantile
from riskcore.errors import NotConverged
from riskcore.models.base import at_level
from riskcore.models.conditional.quantile_fit import QuantileFit, named_errors, quantile_errors
from riskcore.solvers.regressors import combine, tail_loss
from riskcore.solvers.simplex import quantile_regression, workspace

HIGHEST_ORDER = 10


def lagged(series: Floats, order: int) -> Floats:
    """Rows 1, series₋₁, ..., series₋order, with a column for each position from `order` on."""
    rows = np.ones((order + 1, len(series) - order))
    for lag in range(1, order + 1):
        rows[lag] = series[order - lag : len(series) - lag]
    return rows


class Regression:
    """Exact quantile regressions of `y` on the rows of `x`, the first of which is the constant."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self.x, self.y = x, y
        self._work = workspace(len(y), len(x))

    def solve(self, level: float, guess: Floats | None = None) -> Floats:
        """The coefficients at `level`. With a `guess`, only the first `len(guess)` rows of `x` are used."""
        if guess is None:
            guess = np.zeros(len(self.x))
            guess[0] = sample_quantile(self.y, level)
        coefs, width = guess.copy(), len(guess)
        free, basis = np.full(width, -np.inf), np.full(width, -1, dtype=np.int64)
        if not quantile_regression(self.x, self.y, level, free, coefs, basis, self._work):
            raise NotConverged(f"the quantile regression at level {level} did not reach its optimum")
        return coefs

    def fitted(self, coefs: Floats) -> Floats:
        values = np.empty(len(self.y))
        combine(self.x, coefs, values)
        return values

    def record(self, fit: QuantileFit, levels: Levels, units: Floats, mean: Floats | float = 0.0) -> None:
        """Add each level's `b0`, `b1`, ... to `fit`, times `units`. The returns are `mean` + `y`."""
        names = [f"b{j}" for j in range(len(self.x))]
        for level in levels:
            coefs = self.solve(level)
            quantiles = self.fitted(coefs)
            fit.params |= zip(
                (at_level(name, level) for name in names), (coefs * units).tolist(), strict=True
            )
            fit.add_level(level, mean + self.y, mean + quantiles, mean)
            fit.std_errors |= named_errors(
                names, quantile_errors(self.x, self.y - quantiles, level) * np.abs(units), level
            )

    def order_by_aic(self, levels: Levels) -> int:
        """Choose the number of lags, at least one, by AIC at all of `levels` together.

        The criterion is Σ (2 n log(loss) + 2 c p) over the levels. c is how much a useless regressor gains
        in the first term: α (1 − α) / φ(z)² for normal errors, which is 1.6 at the median and 4.5 at 5%.
        """
        criterion = np.zeros(len(self.x) - 1)
        for level in levels:
            charge = level * (1.0 - level) / NormalDist().pdf(NormalDist().inv_cdf(level)) ** 2
            coefs = np.array([sample_quantile(self.y, level)])
            for order in range(1, len(self.x)):
                coefs = self.solve(level, np.append(coefs, 0.0))
                loss = max(tail_loss(self.y, self.fitted(coefs), level, False), 1e-9)
                criterion[order - 1] += len(self.y) * np.log(loss) + charge * order
        return int(criterion.argmin()) + 1


def coefficients(params: Mapping[str, float], count: int, levels: Levels) -> Floats:
    """`b0`, `b1`, ... as an array of shape (count, levels)."""
    suffixes = [at_level("", level) for level in levels]
    return np.array([[params[f"b{j}{suffix}"] for suffix in suffixes] for j in range(count)])


def weighted_sum(coefs: Floats, regressors: Sequence[Floats]) -> Floats:
    """coefs[0] + Σ coefs[j + 1] regressors[j], of shape (days, levels).

    Term by term, since a matrix product may round differently as days are appended.
    """
    total: Floats = coefs[0]
    for weights, regressor in zip(coefs[1:], regressors, strict=True):
        total = total + regressor[:, None] * weights
    return total


def lags_ahead(series: Floats, order: int, days: int) -> list[Floats]:
    """Lags 1 to `order` for each of the last `days` targets, the last being the day after `series`."""
    return [series[len(series) - days - lag + 1 : len(series) - lag + 1] for lag in range(1, order + 1)]


def fit_mean(returns: Floats, fit: QuantileFit) -> Floats:
    """Add the least-squares mean `mu` + `phi` r₋₁ to `fit`, and give its values from the second day on."""
    before, after = returns[:-1], returns[1:]
    centred = before - before.mean()
    variation = float(centred @ centred)
    phi = float(centred @ after) / variation if variation > 1e-12 else 0.0
    mu = float(after.mean() - phi * before.mean())
    mean = mu + phi * before
    fit.params |= {"mu": mu * fit.scale, "phi": phi}
    if variation > 1e-12:  # White's standard errors
        slope = centred / variation * (after - mean)
        intercept = (after - mean) / len(after) - before.mean() * slope
        fit.std_errors |= {
            "mu": float(np.linalg.norm(intercept)) * fit.scale,
            "phi": float(np.linalg.norm(slope)),
        }
    return mean


def mean_and_shocks(params: Mapping[str, float], returns: Floats, days: int) -> tuple[Floats, Floats]:
    """The AR(1) mean of the last `days` targets, as a column, and all the absolute residuals."""
    mean = params["mu"] + params["phi"] * returns
    return mean[-days:, None], np.abs(returns[1:] - mean[:-1])
