"""An empirical body between two generalised Pareto tails (McNeil and Frey, 2000).

Each tail replaces the outer tenth of the sample. Its threshold is the most extreme value that remains, and an
excess y over it has P(Y > y) = (1 + ξ y / β)^(-1/ξ).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from riskcore.arrays import Floats, Levels, as_returns
from riskcore.distributions.empirical import mirror_and_tail, tail_rank
from riskcore.distributions.laws import Distribution
from riskcore.errors import AbsurdFit, DegenerateReturns, InvalidInput, TooFewObservations
from riskcore.jit import kernel

ONE_IN = 10
FEWEST_EXCESSES = 20
# Maximum likelihood is irregular below -½, and the shortfall is infinite from 1.
LOWEST_SHAPE, HIGHEST_SHAPE = -0.5, 0.9

# Shape and scale of the left tail, then of the right.
Tails = tuple[float, float, float, float]


@kernel
def _fit_excesses(excesses: Floats, largest: float) -> tuple[float, float]:
    """ξ and β. Given θ = ξ / β the best ξ is the mean of ln(1 + θ y), which leaves one root to bisect."""
    count = len(excesses)
    low, high, shape, ratio = -30.0, 17.0, 0.0, 0.0
    for _ in range(46):
        middle = 0.5 * (low + high)
        ratio, logs, slopes = math.expm1(middle) / largest, 0.0, 0.0
        for y in excesses:
            logs += math.log1p(ratio * y)
            slopes += y / (1.0 + ratio * y)
        shape = max(logs / count, LOWEST_SHAPE)
        if shape > 1.0 or (1.0 + 1.0 / shape) * slopes > count / ratio:
            high = middle
        else:
            low = middle
    return shape, shape / ratio


def fit_tails(ordered: Floats) -> tuple[list[float], list[float]]:
    """Maximum-likelihood `Tails` of rising values, and their asymptotic standard errors (Smith, 1987)."""
    count = len(ordered) // ONE_IN
    if count < FEWEST_EXCESSES:
        raise TooFewObservations(
            f"the window has {len(ordered)} returns, but Pareto tails need at least "
            f"{ONE_IN * FEWEST_EXCESSES}"
        )
    values, errors = [], []
    for name, outward in (("left", -ordered), ("right", ordered[::-1])):
        excesses = outward[:count] - outward[count]
        if 2 * np.count_nonzero(excesses) <= count:
            raise DegenerateReturns(f"most of the {name} tail is one repeated value; check for stale prices")
        shape, scale = _fit_excesses(excesses, excesses[0])
        if shape > HIGHEST_SHAPE:
            raise AbsurdFit(
                f"the {name} tail has a Pareto shape above {HIGHEST_SHAPE}, too heavy for a reliable "
                "shortfall; check the window for bad prices"
            )
        values += [shape, scale]
        errors += [(1.0 + shape) / math.sqrt(count), scale * math.sqrt(2.0 * (1.0 + shape) / count)]
    return values, errors


@kernel
def _beyond(y: float, shape: float, scale: float) -> tuple[float, float]:
    """P(Y > y) and E(Y - y)⁺."""
    if scale + shape * y <= 0.0:
        return 0.0, 0.0
    beyond = math.exp(-math.log1p(shape * y / scale) / shape if shape else -y / scale)
    return beyond, beyond * (scale + shape * y) / (1.0 - shape)


@kernel
def _excess(beyond: float, shape: float, scale: float) -> float:
    """The y with P(Y > y) = `beyond`."""
    return scale * (math.expm1(-shape * math.log(beyond)) / shape if shape else -math.log(beyond))


@kernel
def _lower_moments(x: float, body: Floats, count: int, tails: Tails) -> tuple[float, float]:
    n = len(body) + 2 * count
    below, excess = _beyond(max(body[0] - x, 0.0), tails[0], tails[1])
    below, excess = count * below, count * (excess + max(x - body[0], 0.0))
    for value in body:
        if value > x:
            break
        below += 1.0
        excess += x - value
    if x > body[-1]:
        beyond, outer = _beyond(x - body[-1], tails[2], tails[3])
        below += count * (1.0 - beyond)
        excess += count * (x - body[-1] - tails[3] / (1.0 - tails[2]) + outer)
    return below / n, excess / n


@kernel
def _left_figures(
    level: float, body: Floats, count: int, tails: Tails, mean: float
) -> tuple[float, float, float]:
    n, tail = len(body) + 2 * count, mirror_and_tail(level)[1]
    rank = tail_rank(n, tail)
    quantile = (
        body[rank - count - 1] if rank > count else body[0] - _excess(tail * n / count, tails[0], tails[1])
    )
    expectile, shortfall = quantile, quantile
    for attempt in range(200):
        below, excess = _lower_moments(expectile, body, count, tails)
        if attempt == 0:
            shortfall -= excess / tail
        step = (tail * (expectile - mean) + (1.0 - 2.0 * tail) * excess) / (tail + (1.0 - 2.0 * tail) * below)
        expectile -= step
        if not abs(step) > 1e-11 * tails[1]:
            break
    return quantile, shortfall, expectile


class ParetoTails(Distribution):
    """The middle four fifths of `values`, with Pareto tails of the given shapes and scales."""

    def __init__(
        self, values: ArrayLike, left_shape: float, left_scale: float, right_shape: float, right_scale: float
    ) -> None:
        ordered = np.sort(as_returns(values, "the sample's values"))
        self.count = len(ordered) // ONE_IN
        if not (self.count and left_shape < 1 and right_shape < 1 and left_scale > 0 and right_scale > 0):
            raise InvalidInput(
                f"Pareto tails need {ONE_IN} values or more, shapes below 1 and positive scales"
            )
        self.body = ordered[self.count : -self.count]
        self.tails = (float(left_shape), float(left_scale), float(right_shape), float(right_scale))

    @property
    def mean(self) -> float:
        left = self.body[0] - self.tails[1] / (1.0 - self.tails[0])
        right = self.body[-1] + self.tails[3] / (1.0 - self.tails[2])
        return float(self.body.sum() + self.count * (left + right)) / (len(self.body) + 2 * self.count)

    def figures(self, levels: Levels) -> Floats:
        mean = self.mean
        left = (self.body, self.count, self.tails, mean)
        right = (-self.body[::-1], self.count, (*self.tails[2:], *self.tails[:2]), -mean)
        figures = np.array([_left_figures(level, *(left if level < 0.5 else right)) for level in levels])
        return figures.T * np.sign(0.5 - np.array(levels))

    def lower_moments(self, x: float) -> tuple[float, float]:
        return _lower_moments(float(x), self.body, self.count, self.tails)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        ranks = rng.integers(-self.count, len(self.body) + self.count, shape)
        draws: Floats = self.body.take(ranks, mode="clip")
        for outside, side, (xi, scale) in (
            (ranks < 0, -1.0, self.tails[:2]),
            (ranks >= len(self.body), 1.0, self.tails[2:]),
        ):
            exponential = rng.standard_exponential(np.count_nonzero(outside))
            draws[outside] += side * scale * (np.expm1(xi * exponential) / xi if xi else exponential)
        return draws
