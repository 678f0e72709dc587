"""Distributions of a standardised return, with quantile, expected shortfall and expectile in both tails."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from riskcore.arrays import Floats, Levels, as_levels, as_returns, tail_probability
from riskcore.distributions import student
from riskcore.distributions.empirical import expectile_given_total, sorted_es, sorted_quantile, sorted_total
from riskcore.errors import InvalidInput
from riskcore.jit import kernel


class Distribution(ABC):
    """A distribution, with its quantile, expected shortfall and expectile in both tails.

    A level is the probability to the left. Above 0.5, the expected shortfall is that of the right tail.
    """

    @property
    def mean(self) -> float:
        """The mean of the distribution."""
        return 0.0

    @abstractmethod
    def figures(self, levels: Levels) -> Floats:
        """Compute the quantile, the expected shortfall and the expectile at several levels.

        Parameters
        ----------
        levels : tuple of float
            Probabilities to the left, strictly between 0 and 1.

        Returns
        -------
        ndarray of shape (3, levels)
            The quantiles, the expected shortfalls and the expectiles.
        """

    @abstractmethod
    def lower_moments(self, x: float) -> tuple[float, float]:
        """Compute the first two lower partial moments at a point.

        Parameters
        ----------
        x : float
            The point.

        Returns
        -------
        tuple of float
            P(X ≤ x) and E max(x − X, 0).
        """

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draw independent values.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of the random numbers.
        shape : tuple of int
            The shape of the result.

        Returns
        -------
        ndarray
            The draws.
        """

    def cdf(self, x: float) -> float:
        """Compute the distribution function.

        Parameters
        ----------
        x : float
            The point.

        Returns
        -------
        float
            P(X ≤ x).
        """
        return self.lower_moments(float(x))[0]

    def implied_alphas(self, levels: Levels) -> list[float]:
        """Compute the probability to the left of several expectiles.

        Parameters
        ----------
        levels : tuple of float
            The levels of the expectiles.

        Returns
        -------
        list of float
            One probability for each level.
        """
        return [self.cdf(expectile) for expectile in self.figures(levels)[2].tolist()]

    def quantile(self, level: float) -> float:
        """Compute a quantile.

        Parameters
        ----------
        level : float
            The probability to the left: between 0 and 1, and not 0.5.

        Returns
        -------
        float
            The quantile, which is the VaR at that level.
        """
        return float(self.figures(as_levels(level))[0, 0])

    def expected_shortfall(self, level: float) -> float:
        """Compute the mean beyond a quantile.

        Parameters
        ----------
        level : float
            The probability to the left of the quantile: between 0 and 1, and not 0.5.

        Returns
        -------
        float
            The mean of the left tail for a level below 0.5, and of the right tail for one above it.
        """
        return float(self.figures(as_levels(level))[1, 0])

    def expectile(self, level: float) -> float:
        """Compute an expectile.

        Parameters
        ----------
        level : float
            The expectile's level: between 0 and 1, and not 0.5.

        Returns
        -------
        float
            The x with level × E max(X − x, 0) = (1 − level) × E max(x − X, 0).
        """
        return float(self.figures(as_levels(level))[2, 0])


@dataclass(frozen=True)
class Normal(Distribution):
    """The standard normal distribution.

    Examples
    --------
    >>> import riskcore
    >>> normal = riskcore.Normal()
    >>> round(normal.quantile(0.01), 3), round(normal.expected_shortfall(0.01), 3)
    (-2.326, -2.665)
    """

    def figures(self, levels: Levels) -> Floats:
        return np.array([_normal_figures(level) for level in levels]).T

    def lower_moments(self, x: float) -> tuple[float, float]:
        below = 0.5 * math.erfc(-x / math.sqrt(2.0))
        return below, x * below + math.exp(-0.5 * x * x) / math.sqrt(2.0 * math.pi)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_normal(shape)


@lru_cache(maxsize=256)
def _normal_figures(level: float) -> tuple[float, float, float]:
    side, tail = math.copysign(1.0, 0.5 - level), tail_probability(level)
    quantile = expectile = NormalDist().inv_cdf(tail)
    step = math.inf
    while abs(step) > 1e-9:
        below, excess = Normal().lower_moments(expectile)
        step = (tail * expectile + (1.0 - 2.0 * tail) * excess) / (tail + (1.0 - 2.0 * tail) * below)
        expectile -= step
    return side * quantile, -side * NormalDist().pdf(quantile) / tail, side * expectile


@dataclass(frozen=True)
class SkewT(Distribution):
    """Hansen's skew t distribution, with zero mean and unit variance.

    Attributes
    ----------
    nu : float
        The degrees of freedom: above 2, and at most one million.
    skew : float
        Hansen's λ, strictly between -1 and 1. A negative one lengthens the left tail, and 0 gives Student's t
        scaled to unit variance.

    Raises
    ------
    InvalidInput
        If a parameter is outside its range.

    Examples
    --------
    >>> import riskcore
    >>> round(riskcore.SkewT(nu=5).quantile(0.01), 3)  # −3.365 × √(3 / 5)
    -2.606
    """

    nu: float
    skew: float = 0.0

    def __post_init__(self) -> None:
        if not (2.0 < self.nu <= 1e6 and abs(self.skew) < 1.0):
            raise InvalidInput(
                f"a unit-variance t needs 2 < nu <= 1e6 and -1 < skew < 1, not {self.nu} and {self.skew}"
            )

    @classmethod
    def from_fernandez_steel(cls, nu: float, xi: float) -> Self:
        """Build the distribution from the parameters of Fernández and Steel's skew t.

        Once it is standardised, their distribution is Hansen's with λ = (ξ² − 1) / (ξ² + 1).

        Parameters
        ----------
        nu : float
            The degrees of freedom.
        xi : float
            Their ξ, which is positive. At 1 the distribution is symmetric.

        Returns
        -------
        SkewT
            The same distribution.

        Raises
        ------
        InvalidInput
            If a parameter is outside its range.
        """
        if not xi > 0.0:
            raise InvalidInput(f"xi must be positive, but is {xi}")
        return cls(nu, (xi * xi - 1.0) / (xi * xi + 1.0))

    def figures(self, levels: Levels) -> Floats:
        return student.skew_t_figures(np.array(levels), float(self.nu), float(self.skew))

    def lower_moments(self, x: float) -> tuple[float, float]:
        return student.lower_moments(float(x), float(self.nu), float(self.skew))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        _, mean, deviation = student.standardisation(float(self.nu), float(self.skew))
        widths = np.where(rng.random(shape) < 0.5 * (1.0 - self.skew), self.skew - 1.0, self.skew + 1.0)
        return (widths * np.abs(rng.standard_t(self.nu, shape)) - mean) / deviation


@kernel
def sorted_figures(ordered: Floats, levels: Floats, figures: Floats) -> None:
    """Write the quantiles, shortfalls and expectiles of rising values into the rows of `figures`."""
    total = sorted_total(ordered)
    for i in range(len(levels)):
        figures[0, i] = sorted_quantile(ordered, levels[i])
        figures[1, i] = sorted_es(ordered, levels[i])
        figures[2, i] = expectile_given_total(ordered, total, levels[i])


class Empirical(Distribution):
    """The distribution that gives each value of a sample the same probability.

    Parameters
    ----------
    values : array_like of shape (observations,)
        The sample, in any unit and any order. Results are in the same unit.

    Raises
    ------
    InvalidInput
        If the sample is empty, or a value is NaN or infinite.

    Examples
    --------
    >>> import riskcore
    >>> sample = riskcore.Empirical([-4.0, -2.0, 0.0, 1.0, 5.0])
    >>> sample.quantile(0.4), sample.expected_shortfall(0.4)
    (-2.0, -3.0)
    """

    def __init__(self, values: ArrayLike) -> None:
        self.ordered = as_returns(values, "the sample's values")
        if not len(self.ordered):
            raise InvalidInput("an empirical distribution needs at least one value")
        self.ordered.sort()

    @property
    def mean(self) -> float:
        return float(self.ordered.mean())

    def figures(self, levels: Levels) -> Floats:
        figures = np.empty((3, len(levels)))
        sorted_figures(self.ordered, np.array(levels), figures)
        return figures

    def lower_moments(self, x: float) -> tuple[float, float]:
        below = self.ordered[: self.ordered.searchsorted(x, side="right")]
        return len(below) / len(self.ordered), float((x - below).sum()) / len(self.ordered)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.choice(self.ordered, shape)
