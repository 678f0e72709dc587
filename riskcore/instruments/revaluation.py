"""Several instruments at one day's close, ready to be revalued under any moves of their factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import TIME, Factors, Instrument

_BUMP = 1e-6


@dataclass(frozen=True)
class Revaluation:
    """`levels` has a number for each of the `factors`. From `day`, a level of `TIME`, `elapsed` days pass."""

    legs: Sequence[Instrument]
    factors: tuple[str, ...]
    levels: Floats
    day: float
    elapsed: float = 0.0

    @cached_property
    def exposures(self) -> Floats:
        """Of one unit of each leg."""
        return np.concatenate([leg.exposure(self._levels) for leg in self.legs])

    def growth(self, moves: Floats) -> Floats:
        """Each leg's P&L over its exposure, (legs, scenarios), under `moves` of (scenarios, factors)."""
        named = self._moves(moves)
        return np.array([leg.pnl(self._levels, named) for leg in self.legs]) / self._divisors[:, None]

    def growth_of(self, leg: int, moves: Floats) -> Floats:
        return np.asarray(self.legs[leg].pnl(self._levels, self._moves(moves)) / self._divisors[leg])

    @cached_property
    def carry(self) -> Floats:
        """Each leg's growth if no factor moves."""
        return self.growth(np.zeros((1, len(self.factors))))[:, 0]

    @cached_property
    def _divisors(self) -> Floats:
        """What has matured has no exposure, and no P&L either."""
        return np.where(self.exposures == 0.0, 1.0, self.exposures)

    @cached_property
    def slopes(self) -> Floats:
        """The derivative of each leg's growth by each factor's move, (legs, factors)."""
        bumps = _BUMP * np.eye(len(self.factors))
        up, down = np.hsplit(self.growth(np.vstack((bumps, -bumps))), 2)
        return (up - down) / (2.0 * _BUMP)

    @cached_property
    def _levels(self) -> Factors:
        return dict(zip(self.factors, self.levels[:, None], strict=True)) | {TIME: np.array([self.day])}

    def _moves(self, moves: Floats) -> Factors:
        columns = np.ascontiguousarray(moves.T)
        return dict(zip(self.factors, columns, strict=True)) | {TIME: np.array([self.elapsed])}


def total(amounts: Floats, by_leg: Floats) -> Floats:
    """Σ amount × row, added leg by leg, so that no bit depends on the number of columns or of threads."""
    book = np.zeros(by_leg.shape[1])
    for amount, row in zip(amounts.tolist(), by_leg, strict=True):
        book += amount * row
    return book
