"""Hansen's (1994) skew t of zero mean and unit variance: distribution function, quantile, partial moment.

It is (Y - a) / b, where Y is a unit-variance Student's t stretched by 1 - λ left of zero and by 1 + λ right
of it, and a and b are the mean and standard deviation of Y. So all follows from Student's lower tail.
"""

import math

import numpy as np

from riskcore.arrays import Floats
from riskcore.distributions.empirical import mirror_and_tail
from riskcore.jit import kernel


@kernel
def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function (DLMF 8.17.22), by Lentz's method."""
    c, d = 1.0, 1.0 / (1.0 - (a + b) * x / (a + 1.0))
    fraction = d
    for m in range(1, 2000):
        even = m * (b - m) * x / ((a + 2 * m - 1.0) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1.0))
        for term in (even, odd):
            c, d = 1.0 + term / c, 1.0 / (1.0 + term * d)
            fraction *= c * d
        if not abs(c * d - 1.0) > 5e-16:
            break
    return fraction


@kernel
def _peak(nu: float) -> float:
    """Student's density at zero."""
    return math.exp(math.lgamma(0.5 * (nu + 1.0)) - math.lgamma(0.5 * nu)) / math.sqrt(math.pi * nu)


@kernel
def _beyond(x: float, nu: float, peak: float) -> tuple[float, float]:
    """Student's probability beyond x ≥ 0, and the density there."""
    density, share = peak * math.exp(-0.5 * (nu + 1.0) * math.log1p(x * x / nu)), x * x / (nu + x * x)
    if share > 3.0 / (nu + 5.0):
        return x * density / nu * _beta_fraction(0.5 * nu, 0.5, nu / (nu + x * x)), density
    return 0.5 - x * density * _beta_fraction(0.5, 0.5 * nu, share), density


@kernel
def _distance(probability: float, nu: float, peak: float) -> float:
    """The inverse of `_beyond`. Its logarithm is concave in ln x, so Newton's method converges."""
    if probability >= 0.5:
        return 0.0
    x = math.sqrt(-2.0 * math.log(2.0 * probability))
    for _ in range(100):
        beyond, density = _beyond(x, nu, peak)
        step = math.log(beyond / probability) * beyond / (x * density)
        x *= math.exp(step)
        if not abs(step) > 1e-9:
            break
    return x


@kernel
def standardisation(nu: float, skew: float) -> tuple[float, float, float]:
    """Student's density at zero, then the mean and standard deviation of Y in units of Student's scale."""
    peak = _peak(nu)
    mean = 4.0 * skew * peak * nu / (nu - 1.0)
    return peak, mean, math.sqrt((1.0 + 3.0 * skew * skew) * nu / (nu - 2.0) - mean * mean)


@kernel
def lower_moments(z: float, nu: float, skew: float) -> tuple[float, float]:
    """P(Z ≤ z) and E(z - Z)⁺."""
    peak, mean, deviation = standardisation(nu, skew)
    y = deviation * z + mean
    width = 1.0 - skew if y < 0.0 else 1.0 + skew
    x = abs(y) / width
    beyond, density = _beyond(x, nu, peak)
    excess = width * width * ((nu + x * x) / (nu - 1.0) * density - x * beyond) / deviation
    return (width * beyond, excess) if y < 0.0 else (1.0 - width * beyond, excess + z)


@kernel
def skew_t_figures(levels: Floats, nu: float, skew: float) -> Floats:
    """Rows of quantiles, expected shortfalls and expectiles. The right tail is the left one of -λ."""
    figures = np.empty((3, len(levels)))
    for i in range(len(levels)):
        mirror, tail = mirror_and_tail(levels[i])
        tilt = mirror * skew
        peak, mean, deviation = standardisation(nu, tilt)
        width, mass = (tilt - 1.0, tail) if tail < 0.5 * (1.0 - tilt) else (tilt + 1.0, 1.0 - tail)
        z = (width * _distance(mass / abs(width), nu, peak) - mean) / deviation
        figures[0, i] = mirror * z
        for attempt in range(200):
            below, excess = lower_moments(z, nu, tilt)
            if attempt == 0:
                figures[1, i] = mirror * (z - excess / tail)
            step = (tail * z + (1.0 - 2.0 * tail) * excess) / (tail + (1.0 - 2.0 * tail) * below)
            z -= step
            if not abs(step) > 1e-9:
                break
        figures[2, i] = mirror * z
    return figures
