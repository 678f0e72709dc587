"""A series as its publisher gave it, with what users have decided about it."""

import datetime
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from tasks.config.series import SeriesConfig

Meaning = Literal["split", "unit", "move"]


@dataclass(frozen=True)
class Decision:
    """A user's decision on a finding. It stops applying when that day's quote is no longer `value`.

    `meaning` is what the user said that an accepted jump was. A split has a `ratio` of new shares to old.
    """

    date: datetime.date
    check: str
    value: float | None
    accepted: bool
    meaning: Meaning | None = None
    ratio: float | None = None


@dataclass(frozen=True)
class Quotes:
    """A series as published, with the decisions on it, oldest first.

    `frame` has one row per publisher's date: `date`, `value`, `rival` (a conflicting value that the same load
    gave for that date, else NaN) and `previous` (the value that this one replaced, else NaN). It may also
    have `high`, `low`, `split` (new shares per old share), `adjusted_split` (one for which the values are
    adjusted), `dividend`, `dividend_column` and `rescaled` (the factor of a reload that ended on that date).
    """

    config: SeriesConfig
    frame: pd.DataFrame
    decisions: tuple[Decision, ...] = ()
