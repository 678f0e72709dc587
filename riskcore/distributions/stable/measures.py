"""Quantile, expected shortfall and expectile, at unit scale and zero location.

Each is worked out in the right tail; a level below one half is the mirror image, with β negated.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

from riskcore.arrays import side_of, tail_probability
from riskcore.distributions.stable.density import bridge, check_parameters
from riskcore.distributions.stable.zolotarev import evaluate, skew_tangent
from riskcore.errors import InvalidInput, NotConverged


def quantile(p: float, alpha: float, beta: float) -> float:
    """Compute a quantile of the stable distribution of unit scale and zero location.

    Parameters
    ----------
    p : float
        The probability to the left, strictly between 0 and 1.
    alpha : float
        The index, from 0.5 to 2. A lower one has heavier tails.
    beta : float
        The skewness, from -1 to 1.

    Returns
    -------
    float
        The x with P(X ≤ x) = p. For another scale and location, take `delta + gamma * x`.

    Raises
    ------
    InvalidInput
        If a parameter is outside its range.

    Examples
    --------
    >>> from riskcore.distributions import stable
    >>> round(stable.quantile(0.75, 1.0, 0.0), 4)  # Cauchy
    1.0
    """
    side, tail, skew = _as_right_tail(p, alpha, beta)
    return side * sum(weight * _quantile(tail, index, skew) for weight, index in bridge(alpha))


def expected_shortfall(level: float, alpha: float, beta: float) -> float:
    """Compute the mean beyond a quantile of the stable distribution of unit scale and zero location.

    Parameters
    ----------
    level : float
        The probability to the left of the quantile. Below 0.5 the mean is of the left tail, and otherwise of
        the right tail.
    alpha : float
        The index, from 0.5 to 2. A lower one has heavier tails.
    beta : float
        The skewness, from -1 to 1.

    Returns
    -------
    float
        The expected shortfall. It is NaN if `alpha` is 1 or less, because there is then no mean.

    Raises
    ------
    InvalidInput
        If a parameter is outside its range.

    Examples
    --------
    >>> from riskcore.distributions import stable
    >>> round(stable.expected_shortfall(0.01, 2.0, 0.0) / 2**0.5, 3)  # normal, with variance 2
    -2.665
    """
    side, tail, skew = _as_right_tail(level, alpha, beta)
    if alpha <= 1.0:
        return math.nan
    var = side * quantile(level, alpha, beta)
    return side * (var + evaluate(var, float(alpha), skew, True)[3] / tail)


def expectile(level: float, alpha: float, beta: float) -> float:
    """Compute an expectile of the stable distribution of unit scale and zero location.

    Parameters
    ----------
    level : float
        The expectile's level, strictly between 0 and 1.
    alpha : float
        The index, from 0.5 to 2. A lower one has heavier tails.
    beta : float
        The skewness, from -1 to 1.

    Returns
    -------
    float
        The x with level × E max(X − x, 0) = (1 − level) × E max(x − X, 0). It is NaN if `alpha` is 1 or less,
        because there is then no mean.

    Raises
    ------
    InvalidInput
        If a parameter is outside its range.

    Examples
    --------
    >>> from riskcore.distributions import stable
    >>> round(stable.expectile(0.01, 2.0, 0.0) / 2**0.5, 3)  # normal, with variance 2
    -1.717
    """
    side, tail, skew = _as_right_tail(level, alpha, beta)
    return side * _expectile(tail, float(alpha), skew) if alpha > 1.0 else math.nan


def _as_right_tail(level: float, alpha: float, beta: float) -> tuple[float, float, float]:
    check_parameters(alpha, beta)
    if not 0.0 < level < 1.0:
        raise InvalidInput(f"a probability must lie strictly between 0 and 1; got {level}")
    side = side_of(level)
    # Rounding 1 - level makes 0.01 and 0.99 exact mirror images, but would distort a tiny tail probability.
    tail = tail_probability(level) if level < 1.0 - 1e-4 else 1.0 - level
    return side, float(tail), side * float(beta)


def _pareto_constant(alpha: float, beta: float) -> float:
    """The limit of x^α P(X > x)."""
    return (1.0 + beta) * math.gamma(alpha) * math.sin(0.5 * math.pi * (2.0 - alpha)) / math.pi


@lru_cache(maxsize=4096)
def _quantile(tail: float, alpha: float, beta: float) -> float:
    def excess(x: float) -> tuple[float, float]:
        density, _, beyond, _ = evaluate(x, alpha, beta, False)
        return (math.log(beyond / tail), -density / beyond) if beyond > 0.0 else (-math.inf, math.nan)

    normal = -math.sqrt(2.0) * NormalDist().inv_cdf(tail)
    return _root(excess, max(normal, min(_pareto_constant(alpha, beta) / tail, 1e150) ** (1.0 / alpha)))


@lru_cache(maxsize=4096)
def _expectile(tail: float, alpha: float, beta: float) -> float:
    """Solves (1 − 2 tail) E max(X − x, 0) = tail (x − mean), for the distance x − mean."""
    mean = -beta * skew_tangent(alpha)
    if tail == 0.5:
        return mean
    odds = tail / (1.0 - 2.0 * tail)

    def excess(distance: float) -> tuple[float, float]:
        if distance <= 0.0:
            return math.inf, math.nan
        _, _, beyond, moment = evaluate(mean + distance, alpha, beta, True)
        if moment <= 0.0:
            return -math.inf, math.nan
        return math.log(moment / (odds * distance)), -beyond / moment - 1.0 / distance

    normal = -NormalDist().inv_cdf(tail)
    pareto = (_pareto_constant(alpha, beta) / (alpha - 1.0) / odds) ** (1.0 / alpha)
    return mean + _root(excess, max(normal, pareto))


def _root(falling: Callable[[float], tuple[float, float]], start: float) -> float:
    """Newton's method in asinh x, where a power tail is a straight line, kept inside a bracket."""
    low, high, position = -700.0, 700.0, math.asinh(start)
    for _ in range(200):
        value, slope = falling(math.sinh(position))
        step = -value / (slope * math.cosh(position)) if slope < 0.0 else math.copysign(1.0, value)
        if abs(value) < 1e-7:
            return math.sinh(position + step)
        low, high = (position, high) if value > 0.0 else (low, position)
        if high - low < 1e-13:
            return math.sinh(position)
        position += max(-3.0, min(step, 3.0))
        if not low < position < high:
            position = 0.5 * (low + high)
    raise NotConverged(f"no root of the stable tail found from {start}")
