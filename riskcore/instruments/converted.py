"""An instrument, seen from another currency in which its own costs x: P&L = gain × x₁ + value₀ (x₁ − x₀)."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import Factors, Instrument
from riskcore.instruments.linear import Future


@dataclass(frozen=True)
class Converted:
    instrument: Instrument
    fx: str

    @property
    def kind(self) -> str:
        return self.instrument.kind

    @property
    def maturity(self) -> date | None:
        return self.instrument.maturity

    @property
    def factors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.instrument.factors, self.fx)))

    @property
    def sources_of_risk(self) -> tuple[str, ...]:
        own = self.instrument.sources_of_risk
        return own if self.kind == Future.kind else tuple(dict.fromkeys((*own, self.fx)))

    def exposure(self, levels: Factors) -> Floats:
        return self.instrument.exposure(levels) * levels[self.fx]

    def value(self, levels: Factors) -> Floats:
        return self.instrument.value(levels) * levels[self.fx]

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        gain = self.instrument.pnl(levels, moves) * levels[self.fx] * np.exp(moves[self.fx])
        return gain + self.value(levels) * np.expm1(moves[self.fx])
