"""64-bit fingerprints of what a forecast, a backtest or a result depends on, computed for all days at once.

They detect changes. Detecting forgery is the job of the hash chain. They are stored, so a
change to how they are computed would show every stored forecast as outdated.
"""

import hashlib
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskcore.arrays import Ints

Prints = NDArray[np.uint64]


def of_names(*parts: object) -> Prints:
    digest = hashlib.sha256(repr(parts).encode()).digest()
    return np.frombuffer(digest[:8], dtype="<u8")


def mix(*parts: np.ndarray) -> Prints:
    """One fingerprint for each row of the parts, which are arrays of 8-byte items; order matters."""
    state = np.zeros(1, dtype=np.uint64)
    for part in parts:
        for column in np.atleast_2d(part.T):
            # The finaliser of SplitMix64 (Steele, Lea and Flood, 2014).
            state = (state ^ np.ascontiguousarray(column).view(np.uint64)) + np.uint64(0x9E3779B97F4A7C15)
            state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            state ^= state >> np.uint64(31)
    return state


def of_ranges(prints: Prints, starts: Ints, ends: Ints) -> Prints:
    """A fingerprint of each `prints[start:end]`, as a difference of wrapping sums."""
    sums = np.concatenate((np.zeros(1, dtype=np.uint64), np.cumsum(prints, dtype=np.uint64)))
    return sums[ends] - sums[np.maximum(starts, 0)]


def of_rows(dates: np.ndarray, tables: Mapping[str, pd.DataFrame]) -> Prints:
    """For each of the `dates`, a fingerprint of the rows with that `origin_date`, and 0 if it has none.

    Blanks are skipped and types are ignored, since a column's type can depend on the other days in it.
    """
    sums = np.zeros(len(dates), dtype=np.uint64)
    for table, rows in tables.items():
        day = np.searchsorted(dates, rows["origin_date"].to_numpy("datetime64[D]"))
        place = rows.groupby(day).cumcount().to_numpy()
        for column, values in rows.items():
            known = values.notna().to_numpy()
            values = values if known.all() else values[known]
            cells = _of_values(values.infer_objects() if values.dtype == object else values)
            np.add.at(sums, day[known], mix(of_names(table, column), place[known], cells))
    return sums


def _of_values(values: pd.Series) -> np.ndarray:
    if values.dtype.kind in "biufM":
        return np.asarray(values.to_numpy("datetime64[D]" if values.dtype.kind == "M" else np.float64))
    codes, texts = pd.factorize(values)
    return np.array([of_names(str(text))[0] for text in texts], dtype=np.uint64)[codes]
