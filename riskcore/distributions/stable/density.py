"""Density, distribution function, random draws, and the location in Nolan's two forms."""

import math

import numpy as np
from numpy.typing import ArrayLike

from riskcore.arrays import Floats
from riskcore.distributions.stable.zolotarev import density_and_cdf, skew_tangent
from riskcore.errors import InvalidInput

LOWEST_ALPHA = 0.5

# Zolotarev's integral has no value at α = 1, but the density is smooth in α. Within this distance of 1,
# figures are interpolated between the two sides, with an error of the order of its square.
_BRIDGE = 1e-6


def check_parameters(alpha: float, beta: float, gamma: float = 1.0) -> None:
    if not (LOWEST_ALPHA <= alpha <= 2.0 and -1.0 <= beta <= 1.0 and 0.0 < gamma < math.inf):
        raise InvalidInput(
            f"a stable distribution needs {LOWEST_ALPHA} ≤ alpha ≤ 2, -1 ≤ beta ≤ 1 and gamma > 0; "
            f"got alpha = {alpha}, beta = {beta}, gamma = {gamma}"
        )


def bridge(alpha: float) -> list[tuple[float, float]]:
    """The (weight, index) pairs to interpolate between. Away from α = 1 there is only one."""
    if abs(alpha - 1.0) >= _BRIDGE:
        return [(1.0, float(alpha))]
    above = 0.5 + 0.5 * (alpha - 1.0) / _BRIDGE
    return [(1.0 - above, 1.0 - _BRIDGE), (above, 1.0 + _BRIDGE)]


def _both(x: ArrayLike, alpha: float, beta: float, gamma: float, delta: float) -> Floats:
    check_parameters(alpha, beta, gamma)
    standard = (np.asarray(x, dtype=np.float64) - delta) / gamma
    flat = np.array(standard).ravel()
    values = [weight * density_and_cdf(flat, index, float(beta)) for weight, index in bridge(alpha)]
    both: Floats = np.sum(values, axis=0).reshape(2, *standard.shape)
    return both


def pdf(x: ArrayLike, alpha: float, beta: float, gamma: float = 1.0, delta: float = 0.0) -> Floats:
    """Compute the density of a stable distribution.

    Parameters
    ----------
    x : array_like
        The points, of any shape.
    alpha : float
        The index, from 0.5 to 2. A lower one has heavier tails.
    beta : float
        The skewness, from -1 to 1.
    gamma : float
        The scale, which is positive.
    delta : float
        The location, in the S0 form.

    Returns
    -------
    ndarray
        The density, in the shape of `x`. It is NaN where `x` is.

    Raises
    ------
    InvalidInput
        If a parameter is outside its range.

    Examples
    --------
    >>> from riskcore.distributions import stable
    >>> stable.pdf([0.0, 1.0], 1.0, 0.0).round(4).tolist()  # Cauchy: 1 / π and 1 / 2π
    [0.3183, 0.1592]
    """
    density: Floats = _both(x, alpha, beta, gamma, delta)[0] / gamma
    return density


def cdf(x: ArrayLike, alpha: float, beta: float, gamma: float = 1.0, delta: float = 0.0) -> Floats:
    """Compute P(X ≤ x) for a stable distribution.

    To get a small P(X > x) without rounding error, negate `x`, `beta` and `delta`.

    Parameters
    ----------
    x : array_like
        The points, of any shape.
    alpha : float
        The index, from 0.5 to 2. A lower one has heavier tails.
    beta : float
        The skewness, from -1 to 1.
    gamma : float
        The scale, which is positive.
    delta : float
        The location, in the S0 form.

    Returns
    -------
    ndarray
        The probabilities, in the shape of `x`. They are NaN where `x` is.

    Raises
    ------
    InvalidInput
        If a parameter is outside its range.

    Examples
    --------
    >>> from riskcore.distributions import stable
    >>> stable.cdf([0.0, 1.0], 1.0, 0.0).round(4).tolist()  # Cauchy
    [0.5, 0.75]
    """
    probability: Floats = _both(x, alpha, beta, gamma, delta)[1]
    return probability


def sample(
    size: int,
    alpha: float,
    beta: float,
    gamma: float = 1.0,
    delta: float = 0.0,
    *,
    seed: int | np.random.Generator,
) -> Floats:
    """Draw from a stable distribution, by the method of Chambers, Mallows and Stuck (1976).

    Parameters
    ----------
    size : int
        The number of draws.
    alpha : float
        The index, from 0.5 to 2. A lower one has heavier tails.
    beta : float
        The skewness, from -1 to 1.
    gamma : float
        The scale, which is positive.
    delta : float
        The location, in the S0 form.
    seed : int or numpy.random.Generator
        The source of the random numbers.

    Returns
    -------
    ndarray of shape (size,)
        Independent draws.

    Raises
    ------
    InvalidInput
        If a parameter is outside its range.

    Examples
    --------
    >>> from riskcore.distributions import stable
    >>> round(stable.sample(100_000, 2.0, 0.0, seed=0).var().item(), 1)  # normal, with variance 2
    2.0
    """
    check_parameters(alpha, beta, gamma)
    generator = np.random.default_rng(seed)
    angle, exponential = generator.uniform(-np.pi / 2, np.pi / 2, size), generator.exponential(size=size)
    standard = np.zeros(size)
    for weight, index in bridge(alpha):
        skew = beta * skew_tangent(index)
        turned, rest = index * angle, (1.0 - index) * angle
        spread = (np.cos(rest) + skew * np.sin(rest)) / (exponential * np.cos(angle))
        in_s1 = (np.sin(turned) + skew * np.cos(turned)) / np.cos(angle) * spread ** (1.0 / index - 1.0)
        standard += weight * (in_s1 - skew)
    return delta + gamma * standard


def s0_location(alpha: float, beta: float, gamma: float, delta: float) -> float:
    """Convert a location from Nolan's S1 form to his S0 form. The other parameters are the same in both.

    Parameters
    ----------
    alpha : float
        The index, from 0.5 to 2. A lower one has heavier tails.
    beta : float
        The skewness, from -1 to 1.
    gamma : float
        The scale, which is positive.
    delta : float
        The location in S1.

    Returns
    -------
    float
        The location in S0.

    Raises
    ------
    InvalidInput
        If a parameter is outside its range.

    Examples
    --------
    >>> from riskcore.distributions import stable
    >>> round(stable.s0_location(1.5, 0.5, 1.0, 0.0), 6)
    -0.5
    """
    check_parameters(alpha, beta, gamma)
    shift = 2.0 / math.pi * math.log(gamma) if alpha == 1.0 else skew_tangent(float(alpha))
    return delta + beta * gamma * shift


def s1_location(alpha: float, beta: float, gamma: float, delta: float) -> float:
    """Convert a location from Nolan's S0 form to his S1 form. The other parameters are the same in both.

    Parameters
    ----------
    alpha : float
        The index, from 0.5 to 2. A lower one has heavier tails.
    beta : float
        The skewness, from -1 to 1.
    gamma : float
        The scale, which is positive.
    delta : float
        The location, in the S0 form.

    Returns
    -------
    float
        The location in S1. It is the mean if `alpha` is above 1.

    Raises
    ------
    InvalidInput
        If a parameter is outside its range.

    Examples
    --------
    >>> from riskcore.distributions import stable
    >>> round(stable.s1_location(1.5, 0.5, 1.0, 0.0), 6)
    0.5
    """
    return delta - s0_location(alpha, beta, gamma, 0.0)
