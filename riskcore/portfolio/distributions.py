"""Elliptical distributions of the legs' standardised residuals: z_i = location_i + scale_i W G_i.

G is normal with unit variances and the day's correlation, and the positive W is shared by all legs. A
book's P&L is then a multiple of the one-dimensional W G, whose figures are known without simulation.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from riskcore.arrays import Floats, Levels, tail_probability
from riskcore.distributions import stable
from riskcore.distributions.laws import Normal, SkewT
from riskcore.models.base import Estimate
from riskcore.portfolio import subgaussian
from riskcore.portfolio.correlation import as_correlation, sample_correlation
from riskcore.portfolio.projection import LongRun
from riskcore.solvers.newton import minimise

Params = Mapping[str, float]
_BETWEEN = np.array([[1.0], [-1.0]])


@dataclass(frozen=True)
class Shape:
    """The location and scale of each leg's residuals."""

    location: Floats
    scale: Floats


@dataclass(frozen=True)
class Distances:
    """Each day's squared distance from the centre under R_t, for a group of that many `legs`."""

    squares: Floats
    legs: int


class EllipticalDistribution(ABC):
    """Fitted in two steps: first to the residuals, then to their distances under R_t."""

    def from_residuals(self, residuals: Floats, *, large: bool) -> Estimate:
        return Estimate({})

    def from_distances(self, groups: Sequence[Distances]) -> Params:
        return {}

    def shape(self, params: Params, legs: int) -> Shape:
        return Shape(np.zeros(legs), np.ones(legs))

    def target(self, params: Params, residuals: Floats) -> Floats:
        """A small book's long-run correlation P, from the window's residuals."""
        return sample_correlation(residuals)

    def long_run(self, params: Params, residuals: Floats) -> LongRun:
        """A large book's P, which is never formed as a matrix."""
        return LongRun.of(residuals, absolute=False)

    def mean_loss(self, params: Params, groups: Sequence[Distances]) -> float:
        """Minus the log-likelihood, averaged over the groups."""
        return -sum(self.log_likelihood(params, group.squares, group.legs) for group in groups) / len(groups)

    @abstractmethod
    def log_likelihood(self, params: Params, squares: Floats, legs: int) -> float:
        """The log-likelihood of draws of W G at these squared distances, for uncorrelated G."""

    @abstractmethod
    def figures(self, params: Params, levels: Levels) -> Floats:
        """Quantiles, expected shortfalls and expectiles of W G, of shape (3, levels)."""

    @abstractmethod
    def mixing(self, params: Params, size: int, generator: np.random.Generator) -> Floats:
        """Draws of W."""


class JointNormal(EllipticalDistribution):
    def log_likelihood(self, params: Params, squares: Floats, legs: int) -> float:
        return -0.5 * float(squares.sum() + len(squares) * legs * math.log(2.0 * math.pi))

    def figures(self, params: Params, levels: Levels) -> Floats:
        return Normal().figures(levels)

    def mixing(self, params: Params, size: int, generator: np.random.Generator) -> Floats:
        return np.ones(size)


def _student(squares: Floats, legs: int, nu: float, width: float) -> float:
    """The log-likelihood of a density proportional to (1 + x′x / width)^(−(ν + legs) / 2)."""
    power = 0.5 * (nu + legs)
    constant = math.lgamma(power) - math.lgamma(0.5 * nu) - 0.5 * legs * math.log(math.pi * width)
    return len(squares) * constant - power * float(np.log1p(squares / width).sum())


class JointStudent(EllipticalDistribution):
    """Student's t of unit variance, with ν from 2.05 to 500."""

    def from_distances(self, groups: Sequence[Distances]) -> Params:
        (inverse,) = minimise(
            lambda x: self.mean_loss({"nu": 1.0 / x[0]}, groups),
            np.array([0.15]),
            _BETWEEN,
            np.array([1.0 / 500.0, -1.0 / 2.05]),
            "1 / ν",
        )
        return {"nu": 1.0 / float(inverse)}

    def log_likelihood(self, params: Params, squares: Floats, legs: int) -> float:
        return _student(squares, legs, params["nu"], params["nu"] - 2.0)

    def figures(self, params: Params, levels: Levels) -> Floats:
        return SkewT(params["nu"]).figures(levels)

    def mixing(self, params: Params, size: int, generator: np.random.Generator) -> Floats:
        return np.sqrt((params["nu"] - 2.0) / generator.chisquare(params["nu"], size))


class JointCauchy(EllipticalDistribution):
    """Student's t with one degree of freedom. It has no variance to match, so its scale is estimated."""

    def from_distances(self, groups: Sequence[Distances]) -> Params:
        (log_scale,) = minimise(
            lambda x: self.mean_loss({"cauchy_scale": math.exp(x[0])}, groups),
            np.array([-0.4]),
            _BETWEEN,
            np.array([-10.0, -10.0]),
            "the logarithm of the Cauchy scale",
        )
        return {"cauchy_scale": math.exp(log_scale)}

    def log_likelihood(self, params: Params, squares: Floats, legs: int) -> float:
        return _student(squares, legs, 1.0, params["cauchy_scale"] ** 2)

    def figures(self, params: Params, levels: Levels) -> Floats:
        figures = np.full((3, len(levels)), np.nan)
        for column, level in enumerate(levels):
            distance = params["cauchy_scale"] / math.tan(math.pi * tail_probability(level))
            figures[0, column] = math.copysign(distance, level - 0.5)
        return figures

    def mixing(self, params: Params, size: int, generator: np.random.Generator) -> Floats:
        return params["cauchy_scale"] / np.abs(generator.standard_normal(size))


class JointStable(EllipticalDistribution):
    """Sub-Gaussian stable. A small book's long-run correlation takes a fit for each pair, so it is stored."""

    def from_residuals(self, residuals: Floats, *, large: bool) -> Estimate:
        fitted = subgaussian.estimate_legs(residuals) if large else subgaussian.estimate(residuals)
        params = {"stable_alpha": fitted.alpha}
        checks = {
            "equal_alpha_p": fitted.equal_alpha_p,
            "zero_beta_p": fitted.zero_beta_p,
            "sub_gaussian": float(fitted.justified),
        }
        for leg, margin in enumerate(fitted.margins):
            params[f"stable_gamma.{leg}"] = math.sqrt(fitted.dispersion[leg, leg])
            params[f"stable_delta.{leg}"] = float(fitted.location[leg])
            checks |= {f"stable_alpha.{leg}": margin.alpha, f"stable_beta.{leg}": margin.beta}
        if not large:
            correlation = as_correlation(fitted.dispersion)
            for i, j in combinations(range(len(correlation)), 2):
                params[f"rho.{i}.{j}"] = float(correlation[i, j])
        return Estimate(params, statistics=checks)

    def shape(self, params: Params, legs: int) -> Shape:
        location, scale = (
            np.array([params[f"stable_{name}.{leg}"] for leg in range(legs)]) for name in ("delta", "gamma")
        )
        return Shape(location, scale)

    def target(self, params: Params, residuals: Floats) -> Floats:
        target = np.eye(residuals.shape[1])
        for i, j in combinations(range(len(target)), 2):
            target[i, j] = target[j, i] = params[f"rho.{i}.{j}"]
        return target

    def long_run(self, params: Params, residuals: Floats) -> LongRun:
        return LongRun.of(residuals - self.shape(params, residuals.shape[1]).location, absolute=True)

    def log_likelihood(self, params: Params, squares: Floats, legs: int) -> float:
        return float(subgaussian.log_density(squares, legs, params["stable_alpha"]).sum())

    def figures(self, params: Params, levels: Levels) -> Floats:
        measures = (stable.quantile, stable.expected_shortfall, stable.expectile)
        return np.array(
            [[measure(level, params["stable_alpha"], 0.0) for level in levels] for measure in measures]
        )

    def mixing(self, params: Params, size: int, generator: np.random.Generator) -> Floats:
        return np.sqrt(2.0 * subgaussian.mixing_draws(size, params["stable_alpha"], generator))


DISTRIBUTIONS = {
    "normal": JointNormal(),
    "t": JointStudent(),
    "cauchy": JointCauchy(),
    "stable": JointStable(),
}
