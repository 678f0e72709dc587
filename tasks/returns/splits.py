"""Splits: which are declared, whether the closes still show one, and which ratios are common."""

import math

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
    in_file = (
        quotes.reindex(columns=["date", "split"]).dropna() if config.rules.proportional else pd.DataFrame()
    )
    declared = {row.date.date(): row.split for row in in_file.itertuples()} | config.splits
    logs = np.zeros(len(days) + 1)
    for day, ratio in declared.items():
        logs[np.searchsorted(days, np.datetime64(day))] += math.log(ratio)
    return logs[:-1]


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
