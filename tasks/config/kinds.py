"""The kinds of series, and the risk factors that each gives. All that differs between kinds is here."""

import math
from abc import ABC, abstractmethod
from typing import Protocol, Self

import numpy as np

from riskcore.arrays import Bools, Floats
from riskcore.instruments import level_of_rate, move_of_rate

# "price", "rate", or the spread of a bond: see `tasks.market.legs`.
Form = str

INDEX_BASE = 100.0
# A fall to zero or below has no log return, so models see it as a fall to this share of the price.
LEAST_SHARE = 0.01


def positive_prices(prices: Floats) -> Floats:
    """The prices that exposures and returns are measured against.

    A price of zero or less is replaced by the last positive one, or by its own size if that is greater.
    """
    last_positive = np.maximum.accumulate(np.where(prices > 0, np.arange(len(prices)), 0))
    return np.maximum(np.abs(prices), prices[last_positive])


class FactorId(str):
    """A risk factor: a series, in one of its forms. The `price` form is equal to the series' own name.

    It is also text, because instruments name their factors by text, and stored fingerprints contain it.
    """

    series: str
    form: Form

    def __new__(cls, series: str, form: Form = "price") -> Self:
        # A configured name cannot contain a tab.
        made = super().__new__(cls, series if form == "price" else f"{series}\t{form}")
        made.series, made.form = str(series), form
        return made

    def __reduce__(self) -> tuple[type[Self], tuple[str, Form]]:
        return type(self), (self.series, self.form)


class Quoted(Protocol):
    """The keys of a series that its kind reads."""

    @property
    def scale(self) -> float: ...
    @property
    def maturity(self) -> float | None: ...


class Kind(ABC):
    """What the values of a series mean. A value is a quote times the series' scale.

    A value lies strictly between the `bounds`, and `wanted` says so in words. If moves are `proportional`,
    they are ratios: the series can then split, be rescaled, have a range and convert a currency. Otherwise
    they are differences, in points. No day's typical move is taken to be below `least_deviation`.
    A series with no history of its own is taken to move by the shock `unknown_move` on a typical day.
    """

    name: str
    bounds: tuple[float, float]
    wanted: str
    proportional: bool
    least_deviation: float
    unknown_move: float
    shock_unit: str
    shock_advice: str

    def levels(self, quotes: Floats, scale: float) -> Floats:
        """The numbers whose differences the quality checks measure."""
        return np.log(quotes) if self.proportional else quotes * scale

    def may_be_real(self, quote: float) -> bool:
        """Whether a user can accept a quote that is out of `bounds`. A price can fall to zero or below."""
        return self.proportional and -self.bounds[1] < quote <= 0

    def limit(self, factor: float, points: float) -> float:
        """Of two thresholds, the one that applies to this kind, as a difference of `levels`."""
        return math.log(factor) if self.proportional else points

    @abstractmethod
    def prices_and_returns(
        self, series: Quoted, days: np.ndarray, quotes: Floats, splits: Floats, rebased: Bools
    ) -> tuple[Floats, Floats]:
        """The price of one unit on each day, and the log returns, of which the first is NaN."""

    def carry(self, series: Quoted, days: np.ndarray, values: Floats) -> Floats:
        """The part of each log return that comes from the passing of time. It is 0 on the first day."""
        return np.zeros(len(days))

    def other_forms(self, values: Floats) -> dict[Form, Floats]:
        """The levels of its risk factors other than the price."""
        return {}

    @abstractmethod
    def shocked(self, series: Quoted, value: float, size: float) -> dict[Form, float]:
        """The move of each of its factors under a shock in `shock_unit`, given as a decimal."""


class Price(Kind):
    name, proportional, least_deviation, unknown_move = "price", True, 0.001, 0.03
    # These keep the ratio of any two prices from overflowing.
    bounds, wanted = (1e-100, 1e100), "a finite price above zero"
    shock_unit, shock_advice = "%", 'is a price, so write {!r} like "+15%"'

    def prices_and_returns(
        self, series: Quoted, days: np.ndarray, quotes: Floats, splits: Floats, rebased: Bools
    ) -> tuple[Floats, Floats]:
        before, base = (np.append(np.nan, each)[:-1] for each in (quotes, positive_prices(quotes)))
        ratios = np.where(before > 0, splits * quotes / base, 1 + (splits * quotes - before) / base)
        ratios = np.where((quotes > 0) & (before > 0), ratios, np.maximum(ratios, LEAST_SHARE))
        return quotes * series.scale, np.log(ratios)

    def shocked(self, series: Quoted, value: float, size: float) -> dict[Form, float]:
        return {"price": float(np.log1p(size))}


class Yield(Kind):
    """A zero-coupon yield in percent. Its price is an index of bonds, and its rate is what curves use.

    The index buys a bond of T years at one day's yield y, and sells it d years older at the next day's:
    r = T ln(1 + y₋₁) − (T − d) ln(1 + y).
    """

    name, proportional, least_deviation, unknown_move = "yield", False, 0.01, 0.001
    bounds, wanted = (-100.0, 1000.0), "a yield in percent"
    shock_unit, shock_advice = "bp", 'is a rate, so write {!r} like "+200bp"'

    def prices_and_returns(
        self, series: Quoted, days: np.ndarray, quotes: Floats, splits: Floats, rebased: Bools
    ) -> tuple[Floats, Floats]:
        values = quotes * series.scale
        rates = np.log1p(values / 100.0)
        returns = (series.maturity or 0.0) * (np.append(np.nan, rates)[:-1] - rates) + self.carry(
            series, days, values
        )
        return INDEX_BASE * np.exp(np.cumsum(np.where(rebased, 0.0, np.nan_to_num(returns)))), returns

    def carry(self, series: Quoted, days: np.ndarray, values: Floats) -> Floats:
        years = np.minimum(np.diff(days, prepend=days[:1]).astype(np.float64) / 365.0, series.maturity or 0.0)
        return np.asarray(years * np.log1p(values / 100.0))

    def other_forms(self, values: Floats) -> dict[Form, Floats]:
        return {"rate": level_of_rate(values / 100.0)}

    def shocked(self, series: Quoted, value: float, size: float) -> dict[Form, float]:
        move = float(move_of_rate(level_of_rate(np.array([value]) / 100.0), size)[0])
        return {"rate": move, "price": move * (series.maturity or 0.0)}


KINDS = {kind.name: kind for kind in (Price(), Yield())}
