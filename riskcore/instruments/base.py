"""What every instrument takes and gives."""

from collections.abc import Mapping
from datetime import date
from typing import Protocol

import numpy as np

from riskcore.arrays import Floats

# A figure for each risk factor, by name. The arrays broadcast against each other.
Factors = Mapping[str, Floats]

# The key of the calendar among the factors, none of which has a blank name. Its level is the day, counted
# from 1 January 1970, and its move is the calendar days that pass.
TIME = ""

# A loss of all the exposure has no logarithm.
_NEARLY_ALL = -1.0 + 1e-12


class Instrument(Protocol):
    """One unit of something that can be held. Amounts are in the portfolio's currency.

    `levels` are the factors' prices, and `moves` their log returns from those prices. An instrument that
    has a `maturity` also reads `TIME` in both.
    """

    @property
    def kind(self) -> str:
        """The name of its type, as the configuration writes it."""
        ...

    @property
    def maturity(self) -> date | None:
        """The day from whose close it is worth nothing, having been paid."""
        ...

    @property
    def factors(self) -> tuple[str, ...]:
        """All the risk factors that its P&L depends on."""
        ...

    @property
    def sources_of_risk(self) -> tuple[str, ...]:
        """Those of the factors whose move alone brings a gain or a loss."""
        ...

    def exposure(self, levels: Factors) -> Floats:
        """The amount that is at risk."""
        ...

    def value(self, levels: Factors) -> Floats:
        """What it could be sold for."""
        ...

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        """The gain from those moves, with whatever it pays meanwhile."""
        ...


def growth(instrument: Instrument, levels: Factors, moves: Factors) -> Floats:
    """P&L as a fraction of the exposure. What has matured has neither."""
    exposure = instrument.exposure(levels)
    return instrument.pnl(levels, moves) / np.where(exposure == 0.0, 1.0, exposure)


def log_return(instrument: Instrument, levels: Factors, moves: Factors) -> Floats:
    """`growth` on the scale that models take. With one price this is that price's move, to the last bit."""
    if len(instrument.factors) == 1 and instrument.maturity is None:
        return moves[instrument.factors[0]]
    return np.log1p(np.maximum(growth(instrument, levels, moves), _NEARLY_ALL))
