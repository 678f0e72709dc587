"""The splits and dividends that are declared, whether the closes show a split, and its common ratios."""

import math
from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from tasks.config.series import SeriesConfig

# New shares for old. Reverse splits are nearly always by a whole number.
_WHOLE = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100)
_TERMS = ((5, 4), (4, 3), (3, 2), *((new, 1) for new in _WHOLE), *((1, old) for old in _WHOLE))
# Real falls of 20% or 25% are far more frequent than splits of that size. Such a fall is treated as a split
# only if the user or the file says so.
LEAST_SUSPECT_RATIO = 1.5
_RATIOS = np.array([new / old for new, old in _TERMS])


def declared_splits(config: SeriesConfig, quotes: pd.DataFrame, days: np.ndarray) -> np.ndarray:
    """For each trading day, the log ratio of the splits that take effect on it, or on the days just missed.

    They come from the file's column and from the key `splits`, which wins where both name a date.
    """
    return _on_days(_in_file(config, quotes, "split") | config.splits, days, math.log)


def adjusted_splits(config: SeriesConfig, quotes: pd.DataFrame, days: np.ndarray) -> np.ndarray:
    """The same for the splits beside an adjusted close, which change positions but never a return."""
    own = _on_days(_in_file(config, quotes, "adjusted_split"), days, math.log)
    return np.where(declared_splits(config, quotes, days) == 0, own, 0.0)


def dividends_of(config: SeriesConfig, quotes: pd.DataFrame, days: np.ndarray) -> np.ndarray:
    """The same for the cash that a share pays, in the unit of the quotes."""
    return _on_days(_in_file(config, quotes, "dividend"), days, float)


def _in_file(config: SeriesConfig, quotes: pd.DataFrame, column: str) -> dict[date, float]:
    rows = quotes.reindex(columns=["date", column])
    rows = rows[(rows[column] > 0) & config.rules.proportional]
    return {day.date(): size for day, size in zip(rows["date"], rows[column], strict=True)}


def _on_days(events: dict[date, float], days: np.ndarray, measure: Callable[[float], float]) -> np.ndarray:
    sums = np.zeros(len(days) + 1)
    for day, size in events.items():
        sums[np.searchsorted(days, np.datetime64(day))] += measure(size)
    return sums[:-1]


def shows_split(move: float, log_ratio: float) -> bool:
    """Whether closes with this log move are not adjusted for the split.

    They are taken to be unadjusted if adjusting them makes the move smaller.
    """
    return abs(move + log_ratio) < abs(move)


def nearest_ratio(move: np.ndarray) -> np.ndarray:
    """The common ratio that best explains each log move."""
    return _RATIOS[np.abs(np.nan_to_num(move)[:, None] + np.log(_RATIOS)).argmin(axis=1)]


def ratio_in_words(ratio: float) -> str:
    """Such as `3-for-2`."""
    for new, old in _TERMS:
        if math.isclose(ratio, new / old, rel_tol=1e-3):
            return f"{new}-for-{old}"
    return f"{ratio:.6g}-for-1"
