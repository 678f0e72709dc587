"""r = m + s z, where each tail has its own scale s and its own distribution of z.

    σ = Σ w M(|r|) + Σ w M(true range) + Σ w M(−r) + w M(|r|) × the drivers' unrest
    s = σ exp(θ₁ M₂(−r) / σ + θ₂ M₆₀(−r) / σ)
    m = σ₀ (φ r₋₁ / σ₀₋₁ + Σ b × each driver's last standardised return)

M is an exponentially weighted mean, and each sum runs over several half-lives, in the manner of Corsi's HAR
model. The pool is a set of constants estimated from many markets. The weights w maximise a t likelihood, with
a ridge penalty that shrinks them toward the pool's weights. σ₀ is σ with the pool's weights. φ and b come
from a ridge regression that shrinks them toward 0. The tilts θ come from the pool. The VaR, ES and expectile
of z are weighted means of the window's values and the pool's.

The pool's markets are most volatile after a fall. Some series, such as the price of the dollar in pesos, are
most volatile after a rise. Their `orientation` moves from 1 toward −1, which swaps the pool's two tails.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats, Levels
from riskcore.distributions.laws import Empirical, SkewT
from riskcore.errors import DegenerateReturns, NotConverged
from riskcore.models.base import Estimate, Inputs, Risk, Window, at_level
from riskcore.models.pooled import terms
from riskcore.models.pooled.kernels import DEGREES, fit_weights, tilted, volatility, weighted_sums
from riskcore.models.pooled.pool import Pool, Prior

RIDGE = 100.0
# With a window of this many days, its own estimate gets the same weight as the prior (zero, or the pool's).
OWN_LAG_DAYS, DRIVER_DAYS, TAIL_DAYS = 400.0, 100.0, 1500.0
# About three standard deviations of each trend / σ.
TREND_LIMITS = np.array((1.2, 0.25))
# When a peg breaks, the move is thousands of σ. Without a cap it would dominate the shortfall for years.
LARGEST_Z = 15.0

_DRIVER, _UNREST = "driver.", "driver_unrest"
_T_CONSTANT = (
    math.lgamma(DEGREES / 2) - math.lgamma((DEGREES + 1) / 2) + math.log(math.pi * (DEGREES - 2)) / 2
)


class _Design:
    """What follows from the input and the pool before any weight is fitted. Arrays end on the day after."""

    def __init__(
        self, pool: Pool, inputs: Inputs, size: int, scale: float | None, columns: list[int]
    ) -> None:
        self.prior = pool.closes_only if scale is None else pool.with_ranges
        self.terms = own = terms.own_terms(inputs, size, scale)
        self.pooled_sigma = volatility(own.values, weights_of(self.prior.weights, own), own.sizes)
        self.signals = terms.signal(inputs.returns, self.pooled_sigma[:-1])[:, None]
        self.absent = np.zeros((len(inputs) + 1, 0))
        self.slope_names = ["ar1", *(f"{_DRIVER}{column}" for column in columns)]
        if columns:
            drivers = terms.driver_terms(inputs, size, columns)
            self.signals, self.absent = np.hstack((self.signals, drivers.signals)), drivers.absent
            self.terms = own.and_one(_UNREST, drivers.unrest * own.values[:, own.names.index("move_24")])

    def mean(self, slopes: Floats) -> Floats:
        return self.pooled_sigma * weighted_sums(self.signals, slopes)

    def doubt(self, slopes: Floats) -> Floats:
        """The factor that widens σ when a driver is late, by the variance that it would have explained."""
        return np.sqrt(1.0 + weighted_sums(self.absent, np.abs(slopes[1:])) ** 2)


def weights_of(named: Mapping[str, float], of: terms.Terms) -> Floats:
    return np.array([named.get(name, 0.0) for name in of.names])


@dataclass(frozen=True)
class Pooled:
    pool: Pool
    # Just after a peg breaks the window has few moves, and the pool supplies the missing information.
    fewest_moves = 1

    def estimate(self, returns: Floats, levels: Levels) -> Estimate:
        return self.estimate_from(Inputs(returns), levels)

    def predict(self, params: Mapping[str, float], returns: Floats, window: Window, levels: Levels) -> Risk:
        return self.predict_from(params, Inputs(returns), window, levels)

    def estimate_from(self, inputs: Inputs, levels: Levels) -> Estimate:
        """The objective is minus the t log-likelihood, plus the penalty."""
        size, scale = len(inputs), terms.range_scale(inputs.returns, inputs.ranges)
        design = _Design(self.pool, inputs, size, scale, terms.usable_drivers(inputs))
        if not (design.pooled_sigma > 0.0).all():
            raise DegenerateReturns("the window begins with returns that are all zero")
        slopes = _ridge_slopes(design.signals)
        doubt = design.doubt(slopes)[:-1]
        residuals = (inputs.returns - design.mean(slopes)[:-1]) / doubt
        prior, signed = weights_of(design.prior.weights, design.terms), design.terms.signed
        weights, loss, converged = fit_weights(
            design.terms.values, residuals, prior, signed, design.terms.sizes, RIDGE
        )
        if not converged:
            raise NotConverged("the penalised likelihood was still rising, or overflowed")
        params = dict(
            zip(
                (*design.terms.names, *design.slope_names), (*weights.tolist(), *slopes.tolist()), strict=True
            )
        )
        params["orientation"] = float(np.clip(weights[signed].sum() / prior[signed].sum(), -1.0, 1.0))
        if scale is not None:
            params["range_scale"] = scale
        expectiles = self._figures(params, design, inputs.returns, size, levels, first=0)[2, :-1]
        shares = zip(levels, (inputs.returns[:, None] <= expectiles).mean(axis=0).tolist(), strict=True)
        implied = {at_level("implied_alpha", level): share for level, share in shares}
        return Estimate(params, loss + size * _T_CONSTANT + float(np.log(doubt).sum()), statistics=implied)

    def predict_from(
        self, params: Mapping[str, float], inputs: Inputs, window: Window, levels: Levels
    ) -> Risk:
        columns = sorted(int(name.removeprefix(_DRIVER)) for name in params if name.startswith(_DRIVER))
        design = _Design(self.pool, inputs, window.size, params.get("range_scale"), columns)
        return Risk(*self._figures(params, design, inputs.returns, window.size, levels, first=window.size))

    def _figures(
        self,
        params: Mapping[str, float],
        design: _Design,
        returns: Floats,
        size: int,
        levels: Levels,
        first: int,
    ) -> Floats:
        """VaR, ES and expectile from day `first` on, of shape (3, days, levels)."""
        slopes = np.array([params[name] for name in design.slope_names])
        mean, trends = design.mean(slopes), terms.mean_falls(returns, terms.OF_TRENDS)
        sigma = design.doubt(slopes) * volatility(
            design.terms.values, weights_of(params, design.terms), design.terms.sizes
        )
        upright, own_share = (1.0 + params["orientation"]) / 2.0, size / (size + TAIL_DAYS)
        left, right = np.array(self.pool.left_tilts), np.array(self.pool.right_tilts)
        figures = np.empty((3, len(sigma) - first, len(levels)))
        for is_left, tilts, mirrored in ((True, left, right), (False, right, left)):
            if columns := [column for column, level in enumerate(levels) if (level < 0.5) == is_left]:
                tail = tuple(levels[column] for column in columns)
                scale = tilted(sigma, trends, TREND_LIMITS, upright * tilts - (1.0 - upright) * mirrored)
                z = np.clip((returns[:size] - mean[:size]) / scale[:size], -LARGEST_Z, LARGEST_Z)
                pooled = _pooled_figures(design.prior, tail, upright if is_left else 1.0 - upright)
                of_z = own_share * Empirical(z).figures(tail) + (1.0 - own_share) * pooled
                figures[:, :, columns] = mean[first:, None] + scale[first:, None] * of_z[:, None]
        return figures


def _ridge_slopes(signals: Floats) -> Floats:
    """Regress the next day's standardised return on today's signals."""
    today, outcomes = signals[:-1], signals[1:, 0]
    penalty = np.diag([OWN_LAG_DAYS] + [DRIVER_DAYS] * (signals.shape[1] - 1))
    # einsum, unlike a threaded matrix product, adds in the same order on every run.
    moments = np.einsum("ti,tj->ij", today, today) + penalty
    return np.linalg.solve(moments, np.einsum("ti,t->i", today, outcomes)).astype(np.float64)


def _pooled_figures(prior: Prior, levels: Levels, left_share: float) -> Floats:
    left, right = (tail.scale * SkewT(tail.nu).figures(levels) for tail in (prior.left, prior.right))
    return left_share * left + (1.0 - left_share) * right
