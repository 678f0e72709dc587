"""Instruments that follow one price p, quoted in a currency that costs x.

Spot:    P&L = p₁ x₁ − p₀ x₀
Future:  P&L = (p₁ − p₀) x₁

Nothing is paid for a future, so only its gain is in the foreign currency, and not its notional.
"""

from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import Factors


@dataclass(frozen=True)
class _Priced:
    """`price` and `fx` name the factors. With no `fx` the price is in the portfolio's currency."""

    price: str
    fx: str | None = None

    @property
    def maturity(self) -> None:
        return None

    @property
    def factors(self) -> tuple[str, ...]:
        return (self.price, self.fx) if self.fx else (self.price,)

    def exposure(self, levels: Factors) -> Floats:
        return levels[self.price] * (levels[self.fx] if self.fx else 1.0)

    def _fx_move(self, moves: Factors) -> Floats | float:
        return moves[self.fx] if self.fx else 0.0


class Spot(_Priced):
    """Something that is owned outright: a share, an index, a currency, a barrel."""

    kind = "spot"

    @property
    def sources_of_risk(self) -> tuple[str, ...]:
        return self.factors

    def value(self, levels: Factors) -> Floats:
        return self.exposure(levels)

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        return self.exposure(levels) * np.expm1(moves[self.price] + self._fx_move(moves))


class Future(_Priced):
    """A contract that is settled every day."""

    kind = "future"

    @property
    def sources_of_risk(self) -> tuple[str, ...]:
        return (self.price,)

    def value(self, levels: Factors) -> Floats:
        return np.zeros_like(self.exposure(levels))

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        return self.exposure(levels) * np.expm1(moves[self.price]) * np.exp(self._fx_move(moves))
