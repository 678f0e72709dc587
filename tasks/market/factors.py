"""One series as a risk factor, which can be looked up on any day, even one on which it does not trade."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from tasks.config import Config
from tasks.config.kinds import FactorId
from tasks.config.series import SeriesConfig
from tasks.market.calendars import HOLIDAY_DAYS, WEEKDAYS, Calendar, calendar_of
from tasks.market.subjects import Dates

# If the closes show no jump at a declared split, but show a split within this many rows, the two are taken to
# be the same split with a wrong date.
_SAME_SPLIT_ROWS = 5


@dataclass(frozen=True)
class Split:
    """Positions count new shares from `day`.

    Prices refer to new shares from `priced_from`, which is None if the whole price history is already
    adjusted.
    """

    day: np.datetime64
    ratio: float
    priced_from: np.datetime64 | None


@dataclass(frozen=True)
class Factor:
    """The columns of `daily_returns`. `moves` are the log returns of `prices`, net of splits."""

    config: SeriesConfig
    values: Floats
    dates: Dates
    next_dates: Dates
    prices: Floats
    moves: Floats
    spans: Ints
    splits: tuple[Split, ...]
    excluded: np.ndarray
    calendar: Calendar | None

    @classmethod
    def of(cls, config: SeriesConfig, days: pd.DataFrame) -> Self:
        prices, splits = days["price"].to_numpy(), days["split"].fillna(1.0).to_numpy()
        return cls(
            config=config,
            values=days["value"].to_numpy(),
            dates=days["date"].to_numpy("datetime64[D]"),
            next_dates=days["next_date"].to_numpy("datetime64[D]"),
            prices=prices,
            moves=np.append(np.nan, np.log(splits[1:] * prices[1:] / prices[:-1])),
            spans=days["span"].to_numpy(),
            splits=tuple(_splits(config, days)),
            excluded=days["excluded"].to_numpy(object, na_value=None),
            calendar=calendar_of(config),
        )

    def in_form(self, prices: Floats) -> Self:
        """Another form of the same series, which has these levels."""
        return replace(self, prices=prices, moves=np.append(np.nan, np.log(prices[1:] / prices[:-1])))

    def last_row(self, days: Dates) -> Ints:
        """The row of the latest price on or before each day; -1 before the first."""
        return np.searchsorted(self.dates, days, side="right") - 1

    def is_priced(self, days: Dates) -> Bools:
        priced: Bools = self.dates[self.last_row(days)] == days
        return priced

    def is_missing(self, days: Dates) -> Bools:
        """Whether the day should have had a price, and has none. Otherwise a day without one is a holiday."""
        if self.calendar:
            return self.calendar.is_open(days) & ~self.is_priced(days)
        waited = WEEKDAYS.count(self.dates[self.last_row(days)], days)
        missing: Bools = WEEKDAYS.is_open(days) & (waited > HOLIDAY_DAYS)
        return missing

    def next_day(self, days: Dates) -> Dates:
        """The next trading day, as expected on each day."""
        expected = self.next_dates[self.last_row(days)]
        return np.where(expected > days, expected, (self.calendar or WEEKDAYS).next_day(days))


def risk_factors(config: Config, returns: Mapping[str, pd.DataFrame]) -> dict[str, Factor]:
    """The factors of every series that has prices, from the frames of `daily_returns`."""
    if not config.portfolios:
        return {}
    factors: dict[str, Factor] = {}
    for name, days in returns.items():
        if len(days):
            own = factors[name] = Factor.of(config.series[name], days)
            forms = own.config.rules.other_forms(own.values)
            factors |= {FactorId(name, form): own.in_form(levels) for form, levels in forms.items()}
    return factors


def _splits(config: SeriesConfig, days: pd.DataFrame) -> Iterator[Split]:
    dates, applied = days["date"].to_numpy("datetime64[D]"), np.flatnonzero(days["split"].notna())
    configured = {
        int(np.searchsorted(dates, np.datetime64(day))): np.datetime64(day) for day in config.splits
    }
    for row in applied.tolist():
        yield Split(configured.get(row, dates[row]), days["split"].iloc[row], dates[row])
    for row in np.flatnonzero(days["declared_split"] != 1.0).tolist():
        if not (np.abs(applied - row) <= _SAME_SPLIT_ROWS).any():
            yield Split(configured.get(row, dates[row]), days["declared_split"].iloc[row], None)
