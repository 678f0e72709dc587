"""The recursions of CAViaR and CARE, with s = −1 in the left tail and +1 in the right.

sav    q = b0 + b1 q₋₁ + b2 |r₋₁|
as     q = b0 + b1 q₋₁ + b2 max(r₋₁, 0) + b3 max(−r₋₁, 0)
ig     q = s √(b0 + b1 q₋₁² + b2 r₋₁²)
gjr    q = s √(b0 + b1 q₋₁² + b2 max(r₋₁, 0)² + b3 max(−r₋₁, 0)²)
ar-ig  q = a r₋₁ + s √(b0 + b1 (q₋₁ − a r₋₂)² + b2 (r₋₁ − a r₋₂)²)
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats, Levels, side_of
from riskcore.jit import kernel
from riskcore.models.base import at_level
from riskcore.solvers.profile import AR_ROOT, LINEAR, ROOT
from riskcore.solvers.regressors import discounted_sums

# A recursion starts at the sample quantile or expectile of this many of the window's first returns.
OPENING = 300

# A curve is these six numbers, with zeros for those that its form lacks.
CURVE = ("b0", "b1", "b2", "b3", "a", "start")
B0, B1, B2, B3, A, START = range(6)


@kernel
def _run(returns: Floats, curves: Floats, sides: Floats, root: bool, split: bool, first: int) -> Floats:
    out = np.empty((len(returns) + 1 - first, len(curves)))
    for column in range(len(curves)):
        b0, b1, rise, a = curves[column, B0], curves[column, B1], curves[column, B2], curves[column, A]
        fall = curves[column, B3] if split else rise
        state, lagged = curves[column, START], 0.0
        if root:
            state *= state
        for t in range(len(returns) + 1):
            if t >= first:
                out[t - first, column] = a * lagged + sides[column] * np.sqrt(state) if root else state
            if t < len(returns):
                shock, lagged = returns[t] - a * lagged, returns[t]
                impact = max(shock, 0.0) * rise + max(-shock, 0.0) * fall
                state = (b0 + (impact * abs(shock) if root else impact)) + b1 * state
    return out


@dataclass(frozen=True)
class Form:
    """One recursion: how its state gives the forecast, and whether rises and falls have a slope each."""

    link: int
    split: bool

    @cached_property
    def estimated(self) -> list[int]:
        """The places in a curve of the coefficients that this form has."""
        return [B0, B1, B2, *([B3] if self.split else []), *([A] if self.link == AR_ROOT else [])]

    @cached_property
    def names(self) -> list[str]:
        return [CURVE[place] for place in self.estimated]

    def units(self, scale: float) -> Floats:
        """What multiplies each number of a curve when the returns are multiplied by `scale`."""
        return np.array([scale if self.link == LINEAR else scale * scale, 1.0, 1.0, 1.0, 1.0, scale])

    def news(self, returns: Floats) -> Floats:
        """The three rows whose discounted sums are the profile's regressors."""
        rows = np.zeros((3, len(returns)))
        if self.split:
            rows[0], rows[1] = np.maximum(returns, 0.0), np.maximum(-returns, 0.0)
        else:
            rows[0] = np.abs(returns)
        if self.link != LINEAR:
            rows *= rows
        if self.link == AR_ROOT:
            rows[1, 1:], rows[2, 1:] = returns[1:] * returns[:-1], rows[0, :-1]
        return rows

    def path(self, curve: Floats, returns: Floats, side: float) -> Floats:
        """The curve's value on each day of `returns`."""
        return _run(returns, curve[None], np.array([side]), self.link != LINEAR, self.split, 0)[:-1, 0]

    def gradient(self, curve: Floats, returns: Floats, path: Floats) -> Floats:
        """The derivative of `path` in each estimated coefficient, one to a row."""
        lagged = np.concatenate(([0.0], returns[:-1]))
        shocks, spread = returns, path
        if self.link == AR_ROOT:
            shocks, spread = returns - curve[A] * lagged, path - curve[A] * lagged
        news, sums = self.news(shocks), np.empty((4, len(returns)))
        news[2] = -2.0 * curve[B2] * shocks * lagged if self.link == AR_ROOT else news[1]
        news[1] = news[0]
        news[0] = spread if self.link == LINEAR else spread * spread
        discounted_sums(news, curve[B1], sums)
        if self.link != LINEAR:
            sums *= np.divide(0.5, spread, out=np.zeros(len(spread)), where=spread != 0.0)
        if self.link == AR_ROOT:
            sums[3] += lagged
        return sums[: len(self.estimated)]

    def params(self, curve: Floats, level: float, prefix: str = "") -> dict[str, float]:
        """A curve under the keys by which `forecast` finds it."""
        return {at_level(prefix + CURVE[i], level): float(curve[i]) for i in (*self.estimated, START)}

    def forecast(
        self, params: Mapping[str, float], returns: Floats, first: int, levels: Levels, prefix: str = ""
    ) -> Floats:
        """Each level's curve from position `first` to the day after `returns`, of shape (days, levels)."""
        curves = np.zeros((len(levels), len(CURVE)))
        for place in (*self.estimated, START):
            curves[:, place] = [params[at_level(prefix + CURVE[place], level)] for level in levels]
        sides = np.array([side_of(level) for level in levels])
        return _run(returns, curves, sides, self.link != LINEAR, self.split, first)


FORMS = {
    "sav": Form(LINEAR, split=False),
    "as": Form(LINEAR, split=True),
    "ig": Form(ROOT, split=False),
    "gjr": Form(ROOT, split=True),
    "ar-ig": Form(AR_ROOT, split=False),
}
