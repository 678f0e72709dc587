"""Zero curves, and the day count of Colombian government bonds.

Rates are effective annual. The risk factor of a point is the price 1 / (1 + y) of its rate y, so that it has
log returns like any other factor.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import reduce

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import Factors

_EPOCH = date(1970, 1, 1)


def day_number(day: date) -> float:
    """The day as a level of `TIME`."""
    return float((day - _EPOCH).days)


_LEAP_DAYS = np.array(
    [day_number(date(year, 2, 29)) for year in range(1804, 2400, 4) if year % 100 or year % 400 == 0]
)


def years_between(start: Floats | float, end: Floats | float) -> Floats:
    """Actual days, less every 29 February, over 365."""
    leap_days = _LEAP_DAYS.searchsorted(end, side="right") - _LEAP_DAYS.searchsorted(start, side="right")
    return np.asarray((end - start - leap_days) / 365.0)


def level_of_rate(rate: Floats) -> Floats:
    """The level of a point's factor, from its rate as a decimal."""
    return 1.0 / (1.0 + rate)


def move_of_rate(level: Floats, change: float) -> Floats:
    """The move of a point's factor when its rate changes by that much, such as 0.02 for 200 bp."""
    return -np.log1p(change * level)


@dataclass(frozen=True)
class Curve:
    """The factors of the zero rates at rising `years`. It is linear between them, and flat beyond."""

    years: tuple[float, ...]
    factors: tuple[str, ...]

    def discount(self, levels: Factors, years: Floats) -> Floats:
        """The price of one unit that is paid in `years`."""
        return self.discounting(years)(levels)

    def discounting(self, years: Floats) -> Callable[[Factors], Floats]:
        """`discount`, with all that does not depend on the rates worked out."""
        shares = [np.interp(years, self.years, point) for point in np.eye(len(self.years))]
        used, exponent = [each for each in zip(shares, self.factors, strict=True) if each[0].any()], -years

        def discount(levels: Factors) -> Floats:
            factors = reduce(np.add, (share * (1.0 / levels[name]) for share, name in used))
            return np.asarray(np.exp(exponent * np.log(factors)))

        return discount


@dataclass(frozen=True)
class FixedRate:
    """One rate, as a decimal, for every term. It never moves."""

    rate: float

    @property
    def factors(self) -> tuple[str, ...]:
        return ()

    def discount(self, levels: Factors, years: Floats) -> Floats:
        return np.exp(-years * np.log1p(self.rate))

    def discounting(self, years: Floats) -> Callable[[Factors], Floats]:
        return lambda levels: self.discount(levels, years)
