"""GARCH(1,1) legs joined by a dynamic or constant correlation under an elliptical law.

Tomorrow's log returns have centre m and dispersion Σ = S R S, with S the diagonal of the legs' scales. The
linear P&L e′r of exposures e is then e′m + √(e′Σe) Z for the law's one-dimensional Z, so

    VaR, ES, expectile = e′m + √(e′Σe) × (the same figure of Z)
    leg i's share of ES = e_i m_i + e_i (Σe)_i / √(e′Σe) × ES(Z)
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats, Levels
from riskcore.errors import DegenerateReturns, TooFewObservations
from riskcore.models.base import Estimate, Window
from riskcore.portfolio.base import JointRisk
from riskcore.portfolio.correlation import (
    distances,
    estimate_dynamics,
    independent_legs,
    pull_of_others,
    sample_correlation,
)
from riskcore.portfolio.laws import LAWS, EllipticalLaw
from riskcore.portfolio.margins import estimate_margins, filter_margins
from riskcore.ties import THIN_SHARE, tied

# With fewer, the correlation matrix is so nearly singular that some hedges look riskless.
RETURNS_PER_LEG = 2


@dataclass(frozen=True)
class _Outlook:
    """`centre`, `scale` and `pull`, which is (R − I) S e, are (days, legs). R is the last day's."""

    centre: Floats
    scale: Floats
    pull: Floats
    correlation: Floats


@dataclass(frozen=True)
class Elliptical:
    law: EllipticalLaw
    dynamic: bool

    def estimate(self, returns: Floats) -> Estimate:
        """In steps: the legs, the correlation, the law. The likelihood leaves out redundant legs."""
        days, legs = returns.shape
        if days < RETURNS_PER_LEG * legs:
            raise TooFewObservations(
                f"{days} common returns; correlating {legs} legs needs at least {RETURNS_PER_LEG * legs}"
            )
        first = estimate_margins(returns)
        for leg, column in enumerate(returns.T):
            if (ties := np.count_nonzero(tied(column, days))) >= THIN_SHARE * days:
                raise DegenerateReturns(
                    f"leg {leg}: the price moved on only {days - ties} of {days} days, which no continuous "
                    "distribution describes; use hs or fhs"
                )
        margins = filter_margins(first.params, returns, days)
        z, params = margins.residuals, dict(first.params)
        correlation = sample_correlation(z)
        a, b = estimate_dynamics(z, correlation) if self.dynamic else (0.0, 0.0)
        if self.dynamic:
            params |= {"dcc_a": a, "dcc_b": b}
        own = self.law.from_residuals(z)
        params |= own.params
        shape, kept = self.law.shape(params, z), independent_legs(correlation)
        points = (z - shape.location) / shape.scale
        squares, log_determinants = distances(
            z[:, kept].copy(), points[:, kept].copy(), shape.target[np.ix_(kept, kept)], a, b
        )
        if not math.isfinite(log_determinants + squares.sum()):
            raise DegenerateReturns("some legs move as one for much of the window, but not for all of it")
        params |= self.law.from_distances(squares, len(kept))
        scales = float(np.log(margins.sigma[:-1] * shape.scale)[:, kept].sum())
        objective = scales + 0.5 * log_determinants - self.law.log_likelihood(params, squares, len(kept))
        count = sum(not name.startswith("rho.") for name in params) + legs * (legs - 1) // 2
        criteria = {"aic": 2.0 * (objective + count), "bic": 2.0 * objective + count * math.log(days)}
        return Estimate(params, objective, first.std_errors, {**criteria, **own.statistics})

    def predict(
        self, params: Mapping[str, float], returns: Floats, window: Window, exposures: Floats, levels: Levels
    ) -> JointRisk:
        outlook = self._outlook(params, returns, window, exposures)
        drifts, signed = exposures * outlook.centre, exposures * outlook.scale
        parts = signed * (signed + outlook.pull)
        # A running sum adds in one order whatever the number of rows.
        drift, square = (np.cumsum(terms, axis=1)[:, -1:] for terms in (drifts, parts))
        spread = np.sqrt(np.maximum(square, 0.0))
        shares = np.divide(parts, spread, out=np.zeros_like(parts), where=spread > 0.0)
        quantile, shortfall, expectile = self.law.figures(params, levels)

        def by_leg(scales: Floats, figures: Floats) -> Floats:
            return drifts[:, None, :] + scales[:, None, :] * figures[:, None]

        return JointRisk(
            var=drift + spread * quantile,
            es=drift + spread * shortfall,
            expectile=drift + spread * expectile,
            contributions=by_leg(shares, shortfall),
            standalone_var=by_leg(np.abs(signed), quantile),
            standalone_es=by_leg(np.abs(signed), shortfall),
            hedge_exposure=-outlook.pull / outlook.scale,
        )

    def draw(
        self, params: Mapping[str, float], returns: Floats, paths: int, generator: np.random.Generator
    ) -> Floats:
        """Log returns for the day after the window `returns`, of shape (legs, paths)."""
        legs = returns.shape[1]
        outlook = self._outlook(params, returns, Window(len(returns)), np.zeros((1, legs)))
        # The symmetric root, unlike Cholesky's, exists for identical legs too.
        variances, axes = np.linalg.eigh(outlook.correlation)
        root = (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T
        shocks = root @ generator.standard_normal((legs, paths)) * self.law.mixing(params, paths, generator)
        draws: Floats = outlook.centre.T + outlook.scale.T * shocks
        return draws

    def _outlook(
        self, params: Mapping[str, float], returns: Floats, window: Window, exposures: Floats
    ) -> _Outlook:
        margins = filter_margins(params, returns, window.size)
        shape = self.law.shape(params, margins.residuals[: window.size])
        first = len(returns) + 1 - len(exposures)
        mean, sigma = margins.mean[first:], margins.sigma[first:]
        scale = sigma * shape.scale
        a, b = (params["dcc_a"], params["dcc_b"]) if self.dynamic else (0.0, 0.0)
        pull, correlation = pull_of_others(margins.residuals, shape.target, a, b, exposures * scale)
        return _Outlook(mean + sigma * shape.location, scale, pull, correlation)


def build(name: str) -> Elliptical:
    law, correlation = name.split("-")
    return Elliptical(LAWS[law], dynamic=correlation == "dcc")
