"""From a fitted quantile curve to a whole estimate: its ES, its expectile, and its sandwich standard errors.

If returns are the quantile q times an independent ratio, ES and expectile are fixed multiples of q. The
plain mean of r / q explodes when one fitted q is near zero, so each day's ratio is weighted by its q:

    ES factor          1 + Σ max(|r| − |q|, 0) over hits / (α Σ |q|)
    expectile factor   the c with Σ |α − I(r beyond c q)| (r − c q) = 0

Near the median, q is too close to zero to measure scale. There the same equations give a shift in place of a
factor.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from riskcore.arrays import REAL_TAIL, Floats, Levels, side_of, tail_probability
from riskcore.distributions.empirical import sample_expectile, sample_quantile
from riskcore.errors import DegenerateReturns, TooFewObservations
from riskcore.jit import REORDER, kernel
from riskcore.models.base import Estimate, Risk, at_level
from riskcore.solvers.regressors import tail_loss

RETURNS_PER_COEFFICIENT = 10


def quantile_errors(gradient: Floats, residuals: Floats, level: float) -> Floats:
    """The sandwich of Engle and Manganelli (2004), from the curve's derivatives, one coefficient to a row.

    The density at the quantile is read from the k residuals nearest to zero. They take k = 40 at 1% and
    60 at 5% of 2,892 returns; the rule here passes through both and grows as n^(2/3).
    """
    width, size = gradient.shape
    tail = tail_probability(level)
    neighbours = round(40.0 * (tail / 0.01) ** 0.25 * (size / 2892) ** (2 / 3))
    rank = min(max(neighbours, 3 * width), size) - 1
    distance = np.abs(residuals)
    bandwidth = np.partition(distance, rank)[rank]
    if bandwidth < 1e-7:  # many returns equal the quantile, so there is no density
        return np.full(width, np.nan)
    near = gradient[:, distance <= bandwidth * (1.0 + 1e-9)]
    return _sandwich(near @ near.T / (2.0 * bandwidth), tail * (1.0 - tail) * (gradient @ gradient.T))


def expectile_errors(gradient: Floats, residuals: Floats, level: float) -> Floats:
    """The sandwich of Newey and Powell (1987)."""
    weighted = gradient * np.where(residuals < 0.0, 1.0 - level, level)
    scores = weighted * residuals
    return _sandwich(weighted @ gradient.T, scores @ scores.T)


def _sandwich(bread: Floats, meat: Floats) -> Floats:
    """The roots of the diagonal of bread⁻¹ meat bread⁻¹, or NaN where the coefficients are not identified."""
    norms = np.sqrt(bread.diagonal())
    if len(norms) and norms.min() > 0.0:
        roots, vectors = np.linalg.eigh(bread / norms / norms[:, None])
        if roots[0] > 1e-12:
            vectors /= norms[:, None]
            inverse = (vectors / roots) @ vectors.T
            errors: Floats = np.sqrt(np.maximum((inverse @ meat * inverse).sum(axis=1), 0.0))
            return errors
    return np.full(len(norms), np.nan)


def named_errors(names: Sequence[str], errors: Floats, level: float) -> dict[str, float]:
    """The standard errors that exist, under their parameters' keys."""
    pairs = zip(names, errors.tolist(), strict=True)
    return {at_level(name, level): error for name, error in pairs if 0.0 < error < np.inf}


def fit_statistics(
    returns: Floats, loss: float, expectiles: Floats, level: float, squares: bool
) -> dict[str, float]:
    """The pseudo-R² of Koenker and Machado (1999), and the share of the window left of the expectile."""
    constant = (sample_expectile if squares else sample_quantile)(returns, level)
    plain = tail_loss(returns, np.full(len(returns), constant), level, squares)
    return {
        at_level("pseudo_r2", level): 1.0 - loss / plain if plain > 0.0 else 0.0,
        at_level("implied_alpha", level): int(np.count_nonzero(returns < expectiles)) / len(returns),
    }


def standardise(returns: Floats, coefficients: int) -> tuple[Floats, float]:
    """Divide the returns by their mean absolute value, and return that scale too.

    Raises `TooFewObservations` if the window is too short for this many coefficients.
    """
    if len(returns) < (needed := RETURNS_PER_COEFFICIENT * coefficients):
        raise TooFewObservations(
            f"the window has {len(returns)} returns, but {coefficients} coefficients need at least {needed}; "
            "use a longer window or a simpler model"
        )
    scale = float(np.abs(returns).mean())
    return returns / scale, scale


def _scales(level: float) -> bool:
    return tail_probability(level) <= REAL_TAIL


@kernel(fastmath=REORDER)
def _beyond(excess: Floats, spread: Floats, tail: float) -> tuple[float, float]:
    """How many spreads beyond the quantile the ES and the expectile lie."""
    overshoot = total = 0.0
    for t in range(len(excess)):
        overshoot += max(excess[t], 0.0)
        total += spread[t]
    distance = 0.0
    for _ in range(100):  # Newton's method on a piecewise linear function ends exactly
        pull = mass = 0.0
        for t in range(len(excess)):
            weight = 1.0 - tail if excess[t] > distance * spread[t] else tail
            pull += weight * excess[t]
            mass += weight * spread[t]
        distance, previous = pull / mass, distance
        if abs(distance - previous) < 1e-13:
            break
    return overshoot / (tail * total), distance


@dataclass
class QuantileFit:
    """Collects a quantile model's estimate level by level, from standardised returns."""

    scale: float
    params: dict[str, float] = field(default_factory=dict)
    std_errors: dict[str, float] = field(default_factory=dict)
    statistics: dict[str, float] = field(default_factory=dict)
    loss: float = 0.0

    def add_level(self, level: float, returns: Floats, quantiles: Floats, mean: Floats | float = 0.0) -> None:
        """Record what follows from the fitted quantiles. Factors apply to their distance from `mean`."""
        side = side_of(level)
        spread = np.maximum(side * (quantiles - mean), 0.0) if _scales(level) else np.ones(len(returns))
        if np.count_nonzero(spread > 1e-4) < len(returns) / 2:
            raise DegenerateReturns(
                f"the fitted quantile at level {level} is zero or on the wrong side of zero on most days; "
                "too few returns lie in that tail"
            )
        es, expectile = _beyond(side * (returns - quantiles), spread, tail_probability(level))
        for name, distance in (("es", es), ("expectile", expectile)):
            if _scales(level):
                self.params[at_level(f"{name}_factor", level)] = 1.0 + distance
            else:
                self.params[at_level(f"{name}_shift", level)] = side * distance * self.scale
        loss = tail_loss(returns, quantiles, level, False)
        self.loss += loss
        self.statistics |= fit_statistics(returns, loss, quantiles + side * expectile * spread, level, False)

    def estimate(self) -> Estimate:
        return Estimate(self.params, self.loss * self.scale, self.std_errors, self.statistics)


def risk_from(
    params: Mapping[str, float], quantiles: Floats, levels: Levels, mean: Floats | float = 0.0
) -> Risk:
    """VaR, ES and expectile from the (days, levels) quantiles of the returns less their `mean`."""

    def figure(name: str) -> Floats:
        factors = [params[at_level(f"{name}_factor", level)] if _scales(level) else 1.0 for level in levels]
        shifts = [0.0 if _scales(level) else params[at_level(f"{name}_shift", level)] for level in levels]
        return mean + (quantiles * np.array(factors) + np.array(shifts))

    return Risk(mean + quantiles, figure("es"), figure("expectile"))
