"""What every instrument takes and gives."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from riskcore.arrays import Floats

# A figure for each risk factor, by name. The arrays broadcast against each other.
Factors = Mapping[str, Floats]

# A loss of all the exposure has no logarithm.
_NEARLY_ALL = -1.0 + 1e-12


class Instrument(Protocol):
    """One unit of something that can be held. Amounts are in the portfolio's currency.

    `levels` are the factors' prices, and `moves` their log returns from those prices.
    """

    @property
    def kind(self) -> str:
        """The name of its type, as the configuration writes it."""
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

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        """The gain from those moves."""
        ...


def growth(instrument: Instrument, levels: Factors, moves: Factors) -> Floats:
    """P&L as a fraction of the exposure."""
    return instrument.pnl(levels, moves) / instrument.exposure(levels)


def log_return(instrument: Instrument, levels: Factors, moves: Factors) -> Floats:
    """`growth` on the scale that models take. With one factor this is that factor's move, to the last bit."""
    if len(instrument.factors) == 1:
        return moves[instrument.factors[0]]
    return np.log1p(np.maximum(growth(instrument, levels, moves), _NEARLY_ALL))
