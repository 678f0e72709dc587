"""A subject is whatever gets forecast, a series or a portfolio, laid out by trading day."""

from dataclasses import dataclass
from datetime import time
from functools import cached_property

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from tasks.config import Config
from tasks.config.forecast import Settings
from tasks.market.calendars import calendar_of

Dates = np.ndarray  # of datetime64[D]

# Why a return is neither modelled nor scored.
GAP, CHANGE_OF_UNIT, ROLL = "gap", "change of unit", "roll"

# When a day's price is settled. A forecast stored from then on is not live. Bogotá's exchange closes at
# 15:00 or 16:00 with the season; the earlier hour never calls a late forecast live.
CLOSES = {
    "trm": (time(13), "America/Bogota"),
    "bvc": (time(15), "America/Bogota"),
    "nymex": (time(14, 30), "America/New_York"),
    "nyse": (time(16), "America/New_York"),
}
OTHER_CLOSE = time(16)


@dataclass(frozen=True)
class Book:
    """A portfolio's legs by day, (days, legs): what was held at the close, and the day's log returns.

    Exposures and returns are in the portfolio's currency. `hedges` is each day's hedge leg.
    """

    legs: tuple[str, ...]
    fx: tuple[str | None, ...]
    units: Floats
    exposures: Floats
    returns: Floats
    hedges: Ints

    @cached_property
    def weights(self) -> Floats:
        """Exposures over their gross sum. A flat day keeps the last weights, and is scaled by zero."""
        exposures = pd.DataFrame(self.exposures)
        gross = sum(exposures[leg].abs() for leg in exposures)
        weights = exposures.div(gross.where(gross > 0), axis=0).ffill().bfill().fillna(0.0)
        return np.array(weights, dtype=np.float64, order="C")


@dataclass(frozen=True)
class Subject:
    """Arrays with one entry for each day that has a price.

    `returns` is the return that arrived that day, NaN if none or excluded; for a portfolio, its P&L over
    its gross exposure. `excluded` is the reason, `next_dates` the next trading day as expected that day,
    and `ordinals` that day's number in the calendar. Days before `first_day` are history only.
    """

    name: str
    settings: Settings
    label: str | None
    dates: Dates
    next_dates: Dates
    ordinals: Ints
    returns: Floats
    excluded: np.ndarray
    closes: tuple[tuple[time, str], ...]
    book: Book | None = None
    first_day: int = 0

    @cached_property
    def modelled(self) -> Bools:
        return ~np.isnan(self.returns)

    @cached_property
    def target_dates(self) -> Dates:
        """The day that each origin forecasts, as the views show it: the next one known, but for a gap."""
        known = np.append(self.excluded[1:] != GAP, False)
        return np.where(known, np.roll(self.dates, -1), self.next_dates)


def close_of(config: Config, name: str) -> tuple[time, str]:
    return CLOSES.get(config.series[name].calendar or "", (OTHER_CLOSE, config.schedule.timezone))


def series_subject(config: Config, name: str, days: pd.DataFrame) -> Subject:
    """From the frame of `tasks.returns.log_returns.daily_returns`."""
    series = config.series[name]
    calendar = calendar_of(series)
    next_dates = days["next_date"].to_numpy("datetime64[D]")
    return Subject(
        name=name,
        settings=config.settings[name],
        label=series.label,
        dates=days["date"].to_numpy("datetime64[D]"),
        next_dates=next_dates,
        ordinals=calendar.ordinal(next_dates) if calendar else np.arange(len(days)),
        returns=days["log_return"].where(days["excluded"].isna()).to_numpy(np.float64),
        excluded=days["excluded"].to_numpy(object, na_value=None),
        closes=(close_of(config, name),),
    )
