"""Zero curves, and the day count of Colombian government bonds.

Rates are effective annual. The risk factor of a point is the price 1 / (1 + y) of its rate y, so that it has
log returns like any other factor.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache, reduce

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import Factors

_EPOCH = date(1970, 1, 1)


def day_number(day: date) -> float:
    """Convert a date to a level of `TIME`.

    Parameters
    ----------
    day : datetime.date
        The date.

    Returns
    -------
    float
        The number of days since 1 January 1970.

    Examples
    --------
    >>> from datetime import date
    >>> from riskcore.instruments import day_number
    >>> day_number(date(1970, 2, 1))
    31.0
    """
    return float((day - _EPOCH).days)


_LEAP_DAYS = np.array(
    [day_number(date(year, 2, 29)) for year in range(1804, 2400, 4) if year % 100 or year % 400 == 0]
)


def years_between(start: Floats | float, end: Floats | float) -> Floats:
    """The actual number of days, leaving out every 29 February, divided by 365."""
    leap_days = _LEAP_DAYS.searchsorted(end, side="right") - _LEAP_DAYS.searchsorted(start, side="right")
    return np.asarray((end - start - leap_days) / 365.0)


def level_of_rate(rate: Floats) -> Floats:
    """Convert a zero rate to the level of its risk factor.

    Parameters
    ----------
    rate : ndarray
        Effective annual rates, as decimals.

    Returns
    -------
    ndarray
        1 / (1 + rate), in the same shape. It is NaN where the rate is.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.instruments import level_of_rate
    >>> level_of_rate(np.array([0.25])).tolist()
    [0.8]
    """
    return 1.0 / (1.0 + rate)


def move_of_rate(level: Floats, change: float) -> Floats:
    """Convert a change in a zero rate to the move of its risk factor.

    Parameters
    ----------
    level : ndarray
        The factor's level before the change, as `level_of_rate` gives it.
    change : float
        The change in the rate, as a decimal. A rise of 200 basis points is 0.02.

    Returns
    -------
    ndarray
        The factor's log return, in the shape of `level`. It is negative if the rate rises.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.instruments import level_of_rate, move_of_rate
    >>> move_of_rate(level_of_rate(np.array([0.10])), 0.02).round(4).tolist()  # ln(1.10 / 1.12)
    [-0.018]
    """
    return -np.log1p(change * level)


@dataclass(frozen=True)
class Curve:
    """A zero curve. The rate is linear between its points, and flat before the first and after the last.

    Attributes
    ----------
    years : tuple of float
        The term of each point in years, in rising order.
    factors : tuple of str
        The risk factor of each point. Its level comes from `level_of_rate`.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.instruments import Curve, level_of_rate
    >>> levels = {"1y": level_of_rate(np.array([0.08])), "3y": level_of_rate(np.array([0.12]))}
    >>> Curve((1, 3), ("1y", "3y")).discount(levels, np.array([2.0])).round(4).tolist()  # 1 / 1.1²
    [0.8264]
    """

    years: tuple[float, ...]
    factors: tuple[str, ...]

    def discount(self, levels: Factors, years: Floats) -> Floats:
        """Compute the present value of one unit that is paid later.

        Parameters
        ----------
        levels : Factors
            The level of each point's risk factor, by name.
        years : ndarray
            The time to each payment, in years.

        Returns
        -------
        ndarray
            The discount factors. `years` broadcasts against the levels.
        """
        if np.size(years) == 1:
            return _discounting_once(self, np.asarray(years).item(), np.shape(years))(levels)
        return self.discounting(years)(levels)

    def discounting(self, years: Floats) -> Callable[[Factors], Floats]:
        """Prepare `discount` for fixed terms, so that it is quick to repeat for many scenarios.

        Parameters
        ----------
        years : ndarray
            The time to each payment, in years.

        Returns
        -------
        callable
            A function from the levels to the discount factors.
        """
        shares = [np.interp(years, self.years, point) for point in np.eye(len(self.years))]
        used, exponent = [each for each in zip(shares, self.factors, strict=True) if each[0].any()], -years

        def discount(levels: Factors) -> Floats:
            factors = reduce(np.add, (share * (1.0 / levels[name]) for share, name in used))
            return np.asarray(np.exp(exponent * np.log(factors)))

        return discount


@lru_cache(maxsize=4096)
def _discounting_once(curve: Curve, years: float, shape: tuple[int, ...]) -> Callable[[Factors], Floats]:
    """A book is revalued many times on one day, and finding the weights of the points takes the longest."""
    return curve.discounting(np.full(shape, years))


@dataclass(frozen=True)
class FixedRate:
    """One interest rate for every term, which never moves. It can take the place of a `Curve`.

    Attributes
    ----------
    rate : float
        The effective annual rate, as a decimal.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.instruments import FixedRate
    >>> FixedRate(0.10).discount({}, np.array([1.0, 2.0])).round(4).tolist()
    [0.9091, 0.8264]
    """

    rate: float

    @property
    def factors(self) -> tuple[str, ...]:
        """Empty, since the rate depends on no risk factor."""
        return ()

    def discount(self, levels: Factors, years: Floats) -> Floats:
        """Compute the present value of one unit that is paid later.

        Parameters
        ----------
        levels : Factors
            Ignored, since the rate is fixed.
        years : ndarray
            The time to each payment, in years.

        Returns
        -------
        ndarray
            The discount factors, in the shape of `years`.
        """
        return np.exp(-years * np.log1p(self.rate))

    def discounting(self, years: Floats) -> Callable[[Factors], Floats]:
        """Prepare `discount` for fixed terms, as `Curve.discounting` does.

        Parameters
        ----------
        years : ndarray
            The time to each payment, in years.

        Returns
        -------
        callable
            A function from the levels to the discount factors.
        """
        return lambda levels: self.discount(levels, years)


@dataclass(frozen=True)
class SpreadCurve:
    """A curve with a spread s on every term: 1 + rate = (1 + the curve's rate)(1 + s).

    Attributes
    ----------
    curve : Curve, SpreadCurve or FixedRate
        The curve without the spread.
    spread : str
        The risk factor of s. Its level comes from `level_of_rate`.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.instruments import FixedRate, SpreadCurve, level_of_rate
    >>> levels = {"s": level_of_rate(np.array([0.02]))}
    >>> SpreadCurve(FixedRate(0.10), "s").discounting(np.array([1.0]))(levels).round(4).tolist()  # 1 / 1.122
    [0.8913]
    """

    curve: "Curve | SpreadCurve | FixedRate"
    spread: str

    @property
    def factors(self) -> tuple[str, ...]:
        """The curve's risk factors, and then the spread's."""
        return (*self.curve.factors, self.spread)

    def discounting(self, years: Floats) -> Callable[[Factors], Floats]:
        """Prepare the discount factors of fixed terms, as `Curve.discounting` does.

        Parameters
        ----------
        years : ndarray
            The time to each payment, in years.

        Returns
        -------
        callable
            A function from the levels to the discount factors.
        """
        discount = self.curve.discounting(years)
        return lambda levels: discount(levels) * np.exp(years * np.log(levels[self.spread]))
