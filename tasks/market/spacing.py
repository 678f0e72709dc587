"""How far apart a series' dates lie, when it is not daily."""

import numpy as np
from numpy.typing import ArrayLike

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
