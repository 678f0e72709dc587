"""Detects a column that does not hold daily prices: returns, price ratios, or weekly or monthly values."""

import numpy as np
from numpy.typing import ArrayLike

from riskcore.arrays import Floats

RETURNS, PRICE_RATIOS = "returns", "price ratios near 1"
_FEWEST_VALUES, _RECENT_VALUES = 20, 250

# The fewest and most days between two prices. Holidays move a weekly or monthly price by a few days.
_SPACINGS = {
    "weekly": (5, 9),
    "fortnightly": (12, 18),
    "monthly": (26, 35),
    "quarterly": (85, 97),
    "half-yearly": (175, 190),
    "yearly": (355, 375),
}
_RECENT_GAPS = 12
_FEWEST_GAPS = 3
_REGULAR = 0.75


def kind_of_change(values: Floats) -> str | None:
    """`RETURNS` or `PRICE_RATIOS` if the latest values look like those, and None if they look like prices.

    A price stays near the previous one, so its daily changes are smaller than its overall spread. For
    independent values such as returns, the changes have about 1.4 times the standard deviation of the values.
    """
    recent = values[np.abs(values) < 1e100][-_RECENT_VALUES:]
    if len(recent) < _FEWEST_VALUES or np.diff(recent).std() <= recent.std():
        return None
    for centre, kind in ((0, RETURNS), (1, PRICE_RATIOS)):
        if min(np.mean(recent < centre), np.mean(recent > centre)) >= 0.15:
            return kind
    return None


def spacing_of(dates: ArrayLike) -> str | None:
    """The word for how often the latest 13 of `dates` come, such as "weekly" or "monthly".

    The dates may come in any order and may repeat. The answer is None for daily dates, for irregular ones
    such as those of a share that seldom trades, and for fewer than four.

    >>> spacing_of(["2024-01-05", "2024-01-12", "2024-01-19", "2024-01-26"])
    'weekly'
    """
    days = np.unique(np.asarray(dates).astype("datetime64[D]"))
    gaps = np.diff(days[~np.isnat(days)])[-_RECENT_GAPS:].astype(np.int64)
    if len(gaps) < _FEWEST_GAPS:
        return None
    for name, (fewest, most) in _SPACINGS.items():
        if np.mean((fewest <= gaps) & (gaps <= most)) >= _REGULAR:
            return name
    return None
