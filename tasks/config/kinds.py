"""The kinds of series, and the risk factors that each gives. All that differs between kinds is here."""

import math
from abc import ABC, abstractmethod
from typing import Literal, Protocol, Self

import numpy as np

from riskcore.arrays import Bools, Floats
from riskcore.instruments import level_of_rate, move_of_rate

Form = Literal["price", "rate"]

INDEX_BASE = 100.0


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


def series_of(factor: str) -> str:
    return factor.series if isinstance(factor, FactorId) else factor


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
    """

    name: str
    bounds: tuple[float, float]
    wanted: str
    proportional: bool
    least_deviation: float
    shock_unit: str
    shock_advice: str

    def levels(self, quotes: Floats, scale: float) -> Floats:
        """The numbers whose differences the quality checks measure."""
        return np.log(quotes) if self.proportional else quotes * scale

    def limit(self, factor: float, points: float) -> float:
        """Of two thresholds, the one that applies to this kind, as a difference of `levels`."""
        return math.log(factor) if self.proportional else points

    @abstractmethod
    def prices_and_returns(
        self, series: Quoted, days: np.ndarray, quotes: Floats, splits: Floats, rebased: Bools
    ) -> tuple[Floats, Floats]:
        """The price of one unit on each day, and the log returns, of which the first is NaN."""

    def other_forms(self, values: Floats) -> dict[Form, Floats]:
        """The levels of its risk factors other than the price."""
        return {}

    @abstractmethod
    def shocked(self, series: Quoted, value: float, size: float) -> dict[Form, float]:
        """The move of each of its factors under a shock in `shock_unit`, given as a decimal."""


class Price(Kind):
    name, proportional, least_deviation = "price", True, 0.001
    # These keep the ratio of any two prices from overflowing.
    bounds, wanted = (1e-100, 1e100), "a finite price above zero"
    shock_unit, shock_advice = "%", 'is a price, so write {!r} like "+15%"'

    def prices_and_returns(
        self, series: Quoted, days: np.ndarray, quotes: Floats, splits: Floats, rebased: Bools
    ) -> tuple[Floats, Floats]:
        return quotes * series.scale, np.log(splits * quotes / np.append(np.nan, quotes)[:-1])

    def shocked(self, series: Quoted, value: float, size: float) -> dict[Form, float]:
        return {"price": float(np.log1p(size))}


class Yield(Kind):
    """A zero-coupon yield in percent. Its price is an index of bonds, and its rate is what curves use.

    The index buys a bond of T years at one day's yield y, and sells it d years older at the next day's:
    r = T ln(1 + y₋₁) − (T − d) ln(1 + y).
    """

    name, proportional, least_deviation = "yield", False, 0.01
    bounds, wanted = (-100.0, 1000.0), "a yield in percent"
    shock_unit, shock_advice = "bp", 'is a rate, so write {!r} like "+200bp"'

    def prices_and_returns(
        self, series: Quoted, days: np.ndarray, quotes: Floats, splits: Floats, rebased: Bools
    ) -> tuple[Floats, Floats]:
        rates, term = np.log1p(quotes * series.scale / 100.0), series.maturity or 0.0
        years = np.minimum(np.diff(days).astype(np.float64) / 365.0, term)
        returns = np.append(np.nan, term * (rates[:-1] - rates[1:]) + years * rates[1:])[: len(days)]
        return INDEX_BASE * np.exp(np.cumsum(np.where(rebased, 0.0, np.nan_to_num(returns)))), returns

    def other_forms(self, values: Floats) -> dict[Form, Floats]:
        return {"rate": level_of_rate(values / 100.0)}

    def shocked(self, series: Quoted, value: float, size: float) -> dict[Form, float]:
        move = float(move_of_rate(level_of_rate(np.array([value]) / 100.0), size)[0])
        return {"rate": move, "price": move * (series.maturity or 0.0)}


KINDS = {kind.name: kind for kind in (Price(), Yield())}
