"""Instruments that follow one price, and the conversion of any instrument to another currency.

With p the price, and x the price of the currency in which it is quoted,

Spot:    P&L = p₁ x₁ − p₀ x₀
Future:  P&L = (p₁ − p₀) x₁

Nothing is paid for a future, so only its gain is in the foreign currency, and not its notional.

Any other instrument in a foreign currency has

P&L = foreign gain × x₁ + foreign value₀ × (x₁ − x₀)
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import Factors, Instrument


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
    """One unit of something that is owned outright, such as a share or a barrel. It is an `Instrument`.

    Attributes
    ----------
    price : str
        The risk factor that is its price.
    fx : str or None
        The risk factor that is the price of the currency in which it is quoted. With None, it is quoted in
        the portfolio's currency.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.instruments import Spot
    >>> levels = {"oil": np.array([80.0]), "TRM": np.array([4000.0])}
    >>> moves = {"oil": np.log([1.0]), "TRM": np.log([1.01])}
    >>> Spot("oil", fx="TRM").pnl(levels, moves).round(2).tolist()
    [3200.0]
    """

    kind = "spot"

    @property
    def sources_of_risk(self) -> tuple[str, ...]:
        return self.factors

    def value(self, levels: Factors) -> Floats:
        return self.exposure(levels)

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        return self.exposure(levels) * np.expm1(moves[self.price] + self._fx_move(moves))


class Future(_Priced):
    """One unit of a contract that is settled every day. It is an `Instrument`.

    Its value is 0. A move of the exchange rate changes its gain, but not its notional.

    Attributes
    ----------
    price : str
        The risk factor that is its price.
    fx : str or None
        The risk factor that is the price of the currency in which it is quoted. With None, it is quoted in
        the portfolio's currency.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.instruments import Future
    >>> levels = {"oil": np.array([80.0]), "TRM": np.array([4000.0])}
    >>> moves = {"oil": np.log([1.0, 1.1]), "TRM": np.log([1.01, 1.0])}
    >>> Future("oil", fx="TRM").pnl(levels, moves).round(2).tolist()
    [0.0, 32000.0]
    """

    kind = "future"

    @property
    def sources_of_risk(self) -> tuple[str, ...]:
        return (self.price,)

    def value(self, levels: Factors) -> Floats:
        return np.zeros_like(self.exposure(levels))

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        return self.exposure(levels) * np.expm1(moves[self.price]) * np.exp(self._fx_move(moves))


@dataclass(frozen=True)
class Converted:
    """An instrument in a foreign currency, valued in the portfolio's currency. It is an `Instrument`.

    Attributes
    ----------
    instrument : Instrument
        The instrument, with amounts in its own currency.
    fx : str
        The risk factor that is the price of one unit of that currency.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.instruments import Converted, Spot
    >>> levels = {"oil": np.array([80.0]), "TRM": np.array([4000.0])}
    >>> Converted(Spot("oil"), fx="TRM").value(levels).tolist()
    [320000.0]
    """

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


class Divided(Converted):
    """A `Converted` whose `fx` is the price of the portfolio's currency in the foreign one, so it divides.

    Attributes
    ----------
    instrument : Instrument
        The instrument, with amounts in its own currency.
    fx : str
        The risk factor that gives the units of that currency for one of the portfolio's.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.instruments import Divided, Spot
    >>> in_pounds = Divided(Spot("SHARE"), "GBPUSD")
    >>> in_pounds.value({"SHARE": np.array([100.0]), "GBPUSD": np.array([1.25])}).tolist()
    [80.0]
    """

    def exposure(self, levels: Factors) -> Floats:
        return self.instrument.exposure(levels) / levels[self.fx]

    def value(self, levels: Factors) -> Floats:
        return self.instrument.value(levels) / levels[self.fx]

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        gain = self.instrument.pnl(levels, moves) / levels[self.fx] * np.exp(-moves[self.fx])
        return gain + self.value(levels) * np.expm1(-moves[self.fx])
