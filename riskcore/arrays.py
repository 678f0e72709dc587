"""Array types, and the checks that turn a caller's input into them."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from riskcore.errors import InvalidInput

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Levels = tuple[float, ...]

# Beyond this tail probability, a quantile may be on either side of 0, and says little of scale.
REAL_TAIL = 0.1


def as_returns(values: ArrayLike, name: str = "returns") -> Floats:
    """The values as a finite, contiguous, writable float64 vector.

    Every kernel then sees the same array type, and is compiled only once.
    """
    try:
        returns = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"{name} must be numbers: {error}") from error
    if returns.ndim == 2 and returns.shape[1] == 1:
        returns = returns.ravel()
    if returns.ndim != 1:
        raise InvalidInput(f"{name} must be one series, but have shape {returns.shape}")
    finite = np.isfinite(returns)
    if not finite.all():
        bad = np.flatnonzero(~finite)
        raise InvalidInput(
            f"{name} hold {bad.size} NaN or infinite value(s), the first at position {bad[0]}; "
            "drop or correct them"
        )
    return returns


def as_levels(levels: float | Iterable[float]) -> Levels:
    """Distinct levels in rising order. A level is the probability to the left of its VaR."""
    given = [float(level) for level in levels] if isinstance(levels, Iterable) else [float(levels)]
    if not given:
        raise InvalidInput("give at least one level, such as 0.01")
    for level in given:
        if not 0.0 < level < 1.0 or level == 0.5:
            raise InvalidInput(
                f"level {level} names no tail: use a probability between 0 and 1 other than 0.5, "
                "such as 0.01 for a long position or 0.99 for a short one"
            )
    return tuple(sorted(set(given)))


def tail_probability(level: float) -> float:
    """The probability beyond the VaR, free of the rounding error in 1 - 0.99."""
    return level if level < 0.5 else round(1.0 - level, 14)


def rarest_level(levels: Levels) -> tuple[float, int]:
    """The most extreme level, and the sample size at which one return is expected beyond its VaR."""
    rarest = min(levels, key=tail_probability)
    return rarest, math.ceil(1.0 / tail_probability(rarest) - 1e-9)


def side_of(level: float) -> float:
    """The sign that turns a return into a positive loss: -1 below 0.5 (long), and 1 above (short)."""
    return -1.0 if level < 0.5 else 1.0


def sides_of(levels: ArrayLike) -> Floats:
    """`side_of` each level."""
    return np.where(np.asarray(levels) < 0.5, -1.0, 1.0)


def position_of(level: float) -> str:
    """The position that loses in this level's tail."""
    return "long" if level < 0.5 else "short"
