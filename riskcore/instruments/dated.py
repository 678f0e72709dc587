"""Instruments that mature. Each is revalued in full, on the later day and at the moved factors.

Bond:     value = Σ CF / (1 + y(t))^t,           P&L = value₁ − value₀ + what was paid meanwhile
Forward:  value = S DF_foreign − K DF_domestic,  P&L = value₁ − value₀, where value₁ is S₁ − K at maturity
"""

from calendar import monthrange
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import TIME, Factors
from riskcore.instruments.curves import Curve, FixedRate, SpreadCurve, day_number, years_between

_FIRST_YEAR = 1900
# The logarithm of a value is nearly linear in that of the spread's level, so Newton's method is quick. The
# number of steps is fixed, so that a day's spread does not depend on which other days are solved with it.
_NEWTON_STEPS = 6


def _moved(names: tuple[str, ...], levels: Factors, moves: Factors) -> Factors:
    return {name: levels[name] * np.exp(moves[name]) for name in names} | {TIME: levels[TIME] + moves[TIME]}


@dataclass(frozen=True)
class Bond:
    """One unit of face value of a fixed-rate bond, by the conventions of the Colombian TES.

    It is an `Instrument`, and its `value` is the dirty price. Settlement is on the same day, so a day's value
    leaves out that day's payment. Results have the shape of the levels, or (1,).

    Attributes
    ----------
    coupon : float
        The annual coupon, as a decimal. It is paid on each anniversary of the maturity.
    maturity : datetime.date
        The day of the last coupon and of the principal.
    curve : Curve, SpreadCurve or FixedRate
        What discounts the payments. With a `FixedRate`, the rate is the bond's yield.

    Examples
    --------
    >>> from datetime import date
    >>> import numpy as np
    >>> from riskcore.instruments import TIME, Bond, FixedRate, day_number
    >>> bond = Bond(0.0725, date(2034, 10, 18), FixedRate(0.11936))
    >>> round(100 * bond.clean_price({TIME: np.array([day_number(date(2026, 8, 14))])}).item(), 2)
    76.29
    """

    coupon: float
    maturity: date
    curve: Curve | SpreadCurve | FixedRate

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
        # numpy would add a single column pairwise. `cumsum` adds it in order, as `sum` does for several, so
        # a day's value does not depend on which other days are valued with it.
        return np.asarray(values.sum(axis=0) if values.shape[1] > 1 else values.cumsum(axis=0)[-1])

    def due(self, today: Floats) -> tuple[Floats, Callable[[Factors], Floats]]:
        """List the payments that are still to come.

        Parameters
        ----------
        today : ndarray of shape (days,)
            The valuation days, as levels of `TIME`.

        Returns
        -------
        amounts : ndarray of shape (payments, days)
            Each payment for one unit of face value, or 0 on the days by which it has been paid.
        discount : callable
            A function from the levels to the discount factors of those payments.
        """
        amounts, years = self._remaining(today)
        return amounts, self.curve.discounting(years)

    def with_spread(self, spread: str) -> Self:
        """Give the bond a spread over its curve.

        Parameters
        ----------
        spread : str
            The risk factor of the spread, as `SpreadCurve` takes it.

        Returns
        -------
        Bond
            The same bond, whose last risk factor is the spread.
        """
        return replace(self, curve=SpreadCurve(self.curve, spread))

    def implied_spread(self, levels: Factors, value: Floats) -> Floats:
        """Find the spread over the bond's curve at which it has a given value.

        Parameters
        ----------
        levels : Factors
            The levels of `TIME` and of the curve's risk factors, on days before the maturity.
        value : ndarray
            The dirty price of one unit of face value. It must be positive.

        Returns
        -------
        ndarray
            The level of the spread's risk factor, as `SpreadCurve` takes it.
        """
        amounts, years = self._remaining(levels[TIME])
        present, logs = amounts * self.curve.discounting(years)(levels), np.zeros(np.shape(value))
        for _ in range(_NEWTON_STEPS):
            moved = present * np.exp(years * logs)
            worth, slope = moved.cumsum(axis=0)[-1], (moved * years).cumsum(axis=0)[-1]
            logs = logs - np.log(worth / value) * worth / np.where(slope > 0.0, slope, np.inf)
        # A price far from par on a bond's last day would leave the range of floats.
        return np.exp(np.clip(logs, -600.0, 600.0))

    def exposure(self, levels: Factors) -> Floats:
        return self.value(levels)

    def clean_price(self, levels: Factors) -> Floats:
        """Compute the dirty price less the interest accrued since the last coupon.

        Parameters
        ----------
        levels : Factors
            The levels of `TIME` and of the curve's risk factors.

        Returns
        -------
        ndarray
            The price of one unit of face value. Multiply it by 100 for the quoted price.
        """
        return self.value(levels) - self.accrued(levels[TIME])

    def accrued(self, today: Floats) -> Floats:
        """Compute the interest accrued since the last coupon.

        Parameters
        ----------
        today : ndarray
            The valuation days, as levels of `TIME`.

        Returns
        -------
        ndarray
            The interest on one unit of face value. It is 0 from the day of maturity.
        """
        days = self._payments[0]
        last = days[np.searchsorted(days, today, side="right") - 1]
        return np.where(today < days[-1], self.coupon * years_between(last, today), 0.0)

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        later = _moved(self.factors, levels, moves)
        days = self._payments[0]
        coupons = days.searchsorted(later[TIME], side="right") - days.searchsorted(levels[TIME], side="right")
        paid = self.coupon * coupons + ((levels[TIME] < days[-1]) & (later[TIME] >= days[-1]))
        return np.asarray(self.value(later) + paid - self.value(levels))

    def _remaining(self, today: Floats) -> tuple[Floats, Floats]:
        """The amount of each payment to come and the years until it, as (payments, days)."""
        days, amounts = self._payments
        first = min(int(days.searchsorted(today.min(), side="right")), len(days) - 1)
        years = np.maximum(years_between(today, days[first:, None]), 0.0)
        return np.where(days[first:, None] > today, amounts[first:, None], 0.0), years

    @cached_property
    def _payments(self) -> tuple[Floats, Floats]:
        month, day = self.maturity.month, self.maturity.day
        years = range(min(_FIRST_YEAR, self.maturity.year), self.maturity.year + 1)
        days = [day_number(date(year, month, min(day, monthrange(year, month)[1]))) for year in years]
        return np.array(days), np.append(np.full(len(days) - 1, self.coupon), 1.0 + self.coupon)


@lru_cache(maxsize=4096)
def _due_on(bond: Bond, day: float) -> tuple[Floats, Callable[[Factors], Floats]]:
    """Cached, because every model revalues the same bonds on the same two days."""
    return bond.due(np.array([day]))


@dataclass(frozen=True)
class Forward:
    """A forward purchase of one unit of a foreign currency. It is an `Instrument`.

    Its exposure is the present value of that unit. It settles at the first close on or after its maturity.

    Attributes
    ----------
    fx : str
        The risk factor that is the spot price of the foreign currency.
    strike : float
        The agreed price, in the portfolio's currency.
    maturity : datetime.date
        The day of delivery.
    domestic : Curve or FixedRate
        What discounts the portfolio's currency.
    foreign : Curve or FixedRate
        What discounts the foreign currency.

    Examples
    --------
    >>> from datetime import date
    >>> import numpy as np
    >>> from riskcore.instruments import TIME, FixedRate, Forward, day_number
    >>> forward = Forward("TRM", 4290.0, date(2026, 6, 30), FixedRate(0.10), FixedRate(0.0))
    >>> levels = {"TRM": np.array([4000.0]), TIME: np.array([day_number(date(2025, 6, 30))])}
    >>> forward.value(levels).round(2).tolist()  # 4000 − 4290 / 1.1
    [100.0]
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
