"""A series as its publisher gave it, with what users have decided about it."""

import datetime
from dataclasses import dataclass

import pandas as pd

from tasks.config.series import SeriesConfig


@dataclass(frozen=True)
class Decision:
    """A user's word on a finding. It lapses when that day's quote is no longer `value`."""

    date: datetime.date
    check: str
    value: float | None
    accepted: bool


@dataclass(frozen=True)
class Quotes:
    """A series as published, with the decisions on it, oldest first.

    `frame` has one row per publisher's date: `date`, `value`, `rival` (another value that the same load
    gave for that date, else NaN) and `previous` (the value that this one replaced, else NaN).
    """

    config: SeriesConfig
    frame: pd.DataFrame
    decisions: tuple[Decision, ...] = ()
