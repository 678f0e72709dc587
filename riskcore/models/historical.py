"""Historical simulation: tomorrow's return is a draw from the window, which moves on every day.

`hs` reads the sample quantile, shortfall and expectile. `hs-smooth` has the same VaR and expectile, and
Scaillet's (2004) kernel-smoothed shortfall:

    ES = Σ r K((r - c) / h) / (n α),   where c solves   Σ K((r - c) / h) = n α

K falls from 1 at -1 to 0 at 1, as the survival function of the biweight kernel. h = √7 s n^(-1/3) gives
that kernel a standard deviation of s n^(-1/3), s being the window's.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats, Levels
from riskcore.distributions.empirical import mirror_and_tail, sorted_quantile, sorted_total
from riskcore.distributions.laws import Empirical, sorted_figures
from riskcore.jit import kernel
from riskcore.models.base import Estimate, Risk, Window, at_level


@kernel
def _bandwidth(ordered: Floats) -> float:
    n = len(ordered)
    mean, squares = sorted_total(ordered) / n, 0.0
    for value in ordered:
        squares += (value - mean) ** 2
    return math.sqrt(7.0 * squares / n) * n ** (-1.0 / 3.0)


@kernel
def _smoothed_es(ordered: Floats, level: float, bandwidth: float) -> float:
    """c lies within h of the sample quantile; Newton's method finds it, with bisection as a guard."""
    mirror, tail = mirror_and_tail(level)
    n, cut = len(ordered), mirror * sorted_quantile(ordered, level)
    low, high, shortfall = cut - bandwidth, cut + bandwidth, cut
    for _ in range(100 if bandwidth > 0.0 else 0):
        mass = density = moment = 0.0
        for i in range(n):
            gap = mirror * ordered[i if mirror > 0 else n - 1 - i] - cut
            u = max(gap / bandwidth, -1.0)
            if u >= 1.0:
                break
            weight = 0.5 - u * (15.0 - u * u * (10.0 - 3.0 * u * u)) / 16.0
            mass += weight
            moment += weight * gap
            density += 15.0 / 16.0 * (1.0 - u * u) ** 2 / bandwidth
        shortfall, surplus = cut + moment / mass, mass - n * tail
        if abs(surplus) < 1e-12 * n * tail:
            break
        low, high = (low, cut) if surplus > 0.0 else (cut, high)
        cut -= surplus / density
        if not low < cut < high:
            cut = 0.5 * (low + high)
    return mirror * shortfall


@kernel
def _roll(
    ordered: Floats, returns: Floats, size: int, expanding: bool, smooth: bool, levels: Floats
) -> Floats:
    """The figures of each day, of shape (days, 3, levels).

    `ordered` starts with the sorted window and has room to grow. Each new return is inserted in its place, so
    the window is never sorted again.
    """
    figures = np.empty((len(returns) - size + 1, 3, len(levels)))
    count = size
    for day in range(len(figures)):
        window = ordered[:count]
        sorted_figures(window, levels, figures[day])
        if smooth:
            bandwidth = _bandwidth(window)
            for i in range(len(levels)):
                figures[day, 1, i] = _smoothed_es(window, levels[i], bandwidth)
        if size + day == len(returns):
            break
        entering, gap = returns[size + day], 0
        if expanding:
            gap, count = count, count + 1
        else:
            while ordered[gap] < returns[day]:
                gap += 1
        while gap > 0 and ordered[gap - 1] > entering:
            ordered[gap] = ordered[gap - 1]
            gap -= 1
        while gap < count - 1 and ordered[gap + 1] < entering:
            ordered[gap] = ordered[gap + 1]
            gap += 1
        ordered[gap] = entering
    return figures


@dataclass(frozen=True)
class Historical:
    smooth: bool
    # A zero return is an ordinary observation here, since no parameter is fitted that it could distort.
    counts_ties = True

    def estimate(self, returns: Floats, levels: Levels) -> Estimate:
        implied = zip(levels, Empirical(returns).implied_alphas(levels), strict=True)
        return Estimate({}, statistics={at_level("implied_alpha", level): alpha for level, alpha in implied})

    def predict(self, params: Mapping[str, float], returns: Floats, window: Window, levels: Levels) -> Risk:
        ordered = returns.copy()
        ordered[: window.size].sort()
        figures = _roll(ordered, returns, window.size, window.expanding, self.smooth, np.array(levels))
        return Risk(figures[:, 0], figures[:, 1], figures[:, 2])

    def resample(
        self, params: Mapping[str, float], returns: Floats, count: int, rng: np.random.Generator
    ) -> Floats:
        """Circular blocks of √n days (Politis and Romano, 1992), which preserve volatility clustering."""
        n, length = len(returns), math.isqrt(len(returns))
        days = rng.integers(n, size=(count, -(-n // length), 1)) + np.arange(length)
        return returns[days.reshape(count, -1)[:, :n] % n]

    def reforecast(
        self, params: Mapping[str, float], sample: Floats, returns: Floats, levels: Levels
    ) -> Risk:
        """The forecast is a statistic of the sample alone."""
        return self.predict(params, sample, Window(len(sample)), levels)


def build(name: str) -> Historical:
    return Historical(smooth=name == "hs-smooth")
