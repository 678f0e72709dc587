"""Instruments that mature. Each is revalued in full, on the later day and at the moved factors.

Bond:     value = Σ CF / (1 + y(t))^t,           P&L = value₁ − value₀ + what was paid meanwhile
Forward:  value = S DF_foreign − K DF_domestic,  P&L = value₁ − value₀, where value₁ is S₁ − K at maturity
"""

from calendar import monthrange
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import TIME, Factors
from riskcore.instruments.curves import Curve, FixedRate, day_number, years_between

_FIRST_YEAR = 1900


def _moved(names: tuple[str, ...], levels: Factors, moves: Factors) -> Factors:
    return {name: levels[name] * np.exp(moves[name]) for name in names} | {TIME: levels[TIME] + moves[TIME]}


@dataclass(frozen=True)
class Bond:
    """One unit of face value of a fixed-rate bond, by the conventions of the Colombian TES.

    `coupon` is a decimal, paid on each anniversary of the `maturity`. Settlement is the same day, so a
    day's value leaves out that day's payment. Figures have the shape of the factors, or (1,).

    >>> bond = Bond(0.0725, date(2034, 10, 18), FixedRate(0.11936))
    >>> round(100 * bond.clean_price({TIME: np.array([day_number(date(2026, 8, 14))])}).item(), 2)
    76.29
    """

    coupon: float
    maturity: date
    curve: Curve | FixedRate

    kind = "bond"

    @property
    def factors(self) -> tuple[str, ...]:
        return self.curve.factors

    @property
    def sources_of_risk(self) -> tuple[str, ...]:
        return self.factors

    def value(self, levels: Factors) -> Floats:
        """The dirty price."""
        today = levels[TIME]
        amounts, discount = _due_on(self, today.item()) if today.size == 1 else self.due(today)
        values = amounts * discount(levels)
        # Added in order, so that a day's value does not depend on which other days are valued with it.
        return np.asarray(values.sum(axis=0) if values.shape[1] > 1 else values.cumsum(axis=0)[-1])

    def due(self, today: Floats) -> tuple[Floats, Callable[[Factors], Floats]]:
        """The amounts that are still to be paid, (payments, days), and what discounts them."""
        days, amounts = self._payments
        first = min(int(days.searchsorted(today.min(), side="right")), len(days) - 1)
        years = np.maximum(years_between(today, days[first:, None]), 0.0)
        return np.where(days[first:, None] > today, amounts[first:, None], 0.0), self.curve.discounting(years)

    def exposure(self, levels: Factors) -> Floats:
        return self.value(levels)

    def clean_price(self, levels: Factors) -> Floats:
        """The dirty price less the interest accrued since the last coupon."""
        days, today = self._payments[0], levels[TIME]
        last = days[np.searchsorted(days, today, side="right") - 1]
        return self.value(levels) - np.where(today < days[-1], self.coupon * years_between(last, today), 0.0)

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        later = _moved(self.factors, levels, moves)
        days = self._payments[0]
        coupons = days.searchsorted(later[TIME], side="right") - days.searchsorted(levels[TIME], side="right")
        paid = self.coupon * coupons + ((levels[TIME] < days[-1]) & (later[TIME] >= days[-1]))
        return np.asarray(self.value(later) + paid - self.value(levels))

    @cached_property
    def _payments(self) -> tuple[Floats, Floats]:
        month, day = self.maturity.month, self.maturity.day
        years = range(min(_FIRST_YEAR, self.maturity.year), self.maturity.year + 1)
        days = [day_number(date(year, month, min(day, monthrange(year, month)[1]))) for year in years]
        return np.array(days), np.append(np.full(len(days) - 1, self.coupon), 1.0 + self.coupon)


@lru_cache(maxsize=4096)
def _due_on(bond: Bond, day: float) -> tuple[Floats, Callable[[Factors], Floats]]:
    """Every model revalues the same bonds on the same two days."""
    return bond.due(np.array([day]))


@dataclass(frozen=True)
class Forward:
    """The purchase of one unit of the currency whose price is the factor `fx`, for `strike` at `maturity`.

    Its exposure is that unit's present value. It settles at the first close on or after its maturity.
    """

    fx: str
    strike: float
    maturity: date
    domestic: Curve | FixedRate
    foreign: Curve | FixedRate

    kind = "fx-forward"

    @property
    def factors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((self.fx, *self.domestic.factors, *self.foreign.factors)))

    @property
    def sources_of_risk(self) -> tuple[str, ...]:
        return self.factors

    def exposure(self, levels: Factors) -> Floats:
        return self._if_alive(levels, levels[self.fx] * self.foreign.discount(levels, self._years(levels)))

    def value(self, levels: Factors) -> Floats:
        return self._if_alive(levels, self._worth(levels))

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        return self._if_alive(levels, self._worth(_moved(self.factors, levels, moves)) - self._worth(levels))

    def _years(self, levels: Factors) -> Floats:
        return np.maximum(years_between(levels[TIME], day_number(self.maturity)), 0.0)

    def _worth(self, levels: Factors) -> Floats:
        years = self._years(levels)
        received = levels[self.fx] * self.foreign.discount(levels, years)
        return received - self.strike * self.domestic.discount(levels, years)

    def _if_alive(self, levels: Factors, amount: Floats) -> Floats:
        return np.where(levels[TIME] < day_number(self.maturity), amount, 0.0)
