"""The distribution of the standardised residuals: its own fit, if it has one, and how to rebuild it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats, Levels
from riskcore.distributions import stable
from riskcore.distributions.laws import Distribution, Empirical, Normal, SkewT
from riskcore.distributions.pareto import ParetoTails, fit_tails
from riskcore.errors import AbsurdFit, InvalidInput
from riskcore.models.base import Estimate

_STABLE = ("alpha", "beta", "gamma", "delta")
_PARETO = ("left_shape", "left_scale", "right_shape", "right_scale")


@dataclass(frozen=True)
class Stable(Distribution):
    """Index, skewness, scale and location in Nolan's S0 form. The index is above 1, so there is a mean."""

    alpha: float
    beta: float = 0.0
    gamma: float = 1.0
    delta: float = 0.0

    def __post_init__(self) -> None:
        if not (1.0 < self.alpha <= 2.0 and abs(self.beta) <= 1.0 and self.gamma > 0.0):
            raise InvalidInput(f"{self} needs 1 < alpha <= 2, -1 <= beta <= 1 and gamma > 0")

    @property
    def mean(self) -> float:
        return self.delta - self.beta * self.gamma * math.tan(0.5 * math.pi * self.alpha)

    def figures(self, levels: Levels) -> Floats:
        measures = (stable.quantile, stable.expected_shortfall, stable.expectile)
        standard = [[measure(level, self.alpha, self.beta) for level in levels] for measure in measures]
        return self.delta + self.gamma * np.array(standard)

    def lower_moments(self, x: float) -> tuple[float, float]:
        below = float(stable.cdf(x, self.alpha, self.beta, self.gamma, self.delta))
        if not 0.0 < below < 1.0:
            return below, below * (x - self.mean)
        beyond = self.delta + self.gamma * stable.expected_shortfall(below, self.alpha, self.beta)
        return below, below * (x - beyond) if below < 0.5 else x - self.mean + (1.0 - below) * (beyond - x)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        draws = stable.sample(math.prod(shape), self.alpha, self.beta, self.gamma, self.delta, seed=rng)
        return draws.reshape(shape)


def _fit_stable(residuals: Floats) -> Estimate:
    # Imported on use, here and below, so that other models do not load the stable distribution.
    from riskcore.distributions import stable

    fit = stable.fit(residuals)
    if fit.alpha <= 1.0:
        raise AbsurdFit(
            f"the residuals have a stable index of {fit.alpha:.3f}, and at 1 or below there is no mean and "
            "no shortfall; use another distribution, such as t"
        )
    return Estimate(
        {f"stable_{name}": float(getattr(fit, name)) for name in _STABLE},
        std_errors={f"stable_{name}": error for name, error in fit.std_errors.items()},
    )


def second_step(distribution: str, residuals: Floats) -> Estimate:
    """The distribution's parameters, fitted to the standardised residuals of a quasi-likelihood filter."""
    if distribution == "evt":
        values, errors = fit_tails(np.sort(residuals))
        return Estimate(
            dict(zip(_PARETO, values, strict=True)), std_errors=dict(zip(_PARETO, errors, strict=True))
        )
    if distribution == "stable":
        return _fit_stable(residuals)
    return Estimate({})


def innovation_distribution(
    distribution: str, params: Mapping[str, float], residuals: Floats
) -> Distribution:
    """The distribution given by `params` and the window's standardised residuals."""
    match distribution:
        case "t" | "skewt":
            return SkewT(params["nu"], params.get("skew", 0.0))
        case "sstd":
            return SkewT.from_fernandez_steel(params["nu"], params["xi"])
        case "fhs":
            return Empirical(residuals)
        case "evt":
            return ParetoTails(residuals, *(params[name] for name in _PARETO))
        case "stable":
            pass

            return Stable(*(params[f"stable_{name}"] for name in _STABLE))
    return Normal()
