"""Checks on the index of a caller's pandas objects: dates rise, and all objects carry the same ones."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskcore.errors import InvalidInput

_ISO = re.compile(r"\s*\d{4}[-/]\d{1,2}")
_SLASHED = re.compile(r"\d{1,2}/\d{1,2}/\d{4}")


def check_dates(**given: object) -> None:
    """Raise `InvalidInput` unless all Series and DataFrames share one index, with any dates in order."""
    labelled = [
        (name, each.index) for name, each in given.items() if isinstance(each, pd.Series | pd.DataFrame)
    ]
    for name, index in labelled:
        for level in range(index.nlevels):
            _check_order(index.get_level_values(level), name)
        if not index.equals(labelled[0][1]):
            raise InvalidInput(
                f"{labelled[0][0]} and {name} have different indexes; align them, or pass plain arrays"
            )


def as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """The labels as dates without a time zone, or None if they are positions or names."""
    complete = [dates for dates in _readings(labels) if not dates.hasnans]
    if not complete:
        return None
    # Text such as 01/02/2024 has two readings. The one that puts the labels in order is meant.
    dates = max(complete, key=lambda reading: reading.is_monotonic_increasing)
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates.tz_localize(None)


def _check_order(labels: pd.Index, name: str) -> None:
    faults = [_fault(dates, labels) for dates in _readings(labels)]
    if faults and all(faults):
        raise InvalidInput(f"the dates of {name} {faults[0]}")


def _fault(dates: pd.Index, labels: pd.Index) -> str | None:
    if dates.hasnans:
        return f"include a missing date at position {np.argmax(dates.isna())}; drop or correct that row"
    if dates.has_duplicates:
        return f"repeat {labels[np.argmax(dates.duplicated())]}; give one row a day"
    if not dates.is_monotonic_increasing:
        place = int(np.argmax(dates[1:] < dates[:-1]))
        return f"are not sorted: {labels[place + 1]} follows {labels[place]}; put the oldest first"
    return None


def _readings(labels: pd.Index) -> Iterator[pd.Index]:
    """Each way in which the labels can be read as dates. There is none for positions or names."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(labels.to_numpy())
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        yield labels
        return
    known = labels.dropna()
    if known.empty:
        return
    first, layouts = known[0], []
    if hasattr(first, "year") or isinstance(first, np.datetime64) or _ISO.match(str(first)):
        layouts = ["ISO8601"]
    elif _SLASHED.fullmatch(str(first)):
        layouts = ["%d/%m/%Y", "%m/%d/%Y"]
    elif re.fullmatch(r"(19|20)\d{6}", str(first)):
        layouts = ["%Y%m%d"]
    for layout in layouts:
        dates = pd.to_datetime(labels.astype(str), format=layout, errors="coerce", utc=True)
        # A few labels that do not parse are missing dates. Many mean that the dates have another layout.
        if dates.notna().sum() >= 0.99 * len(known):
            yield dates
