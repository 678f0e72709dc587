"""Telling a column of returns or price ratios from one of prices."""

import numpy as np

from riskcore.arrays import Floats

RETURNS, PRICE_RATIOS = "returns", "price ratios near 1"
_FEWEST_VALUES, _RECENT_VALUES = 20, 250


def kind_of_change(values: Floats) -> str | None:
    """What the latest values look like, if not prices.

    A price stays near that of the day before. Independent draws differ by 1.4 standard deviations.
    """
    recent = values[np.abs(values) < 1e100][-_RECENT_VALUES:]
    if len(recent) < _FEWEST_VALUES or np.diff(recent).std() <= recent.std():
        return None
    for centre, kind in ((0, RETURNS), (1, PRICE_RATIOS)):
        if min(np.mean(recent < centre), np.mean(recent > centre)) >= 0.15:
            return kind
    return None
