"""One series as a risk factor, which can be looked up on any day, even one on which it does not trade."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from tasks.config.kinds import FactorId, Form, positive_prices
from tasks.config.series import SeriesConfig
from tasks.market.calendars import HOLIDAY_DAYS, WEEKDAYS, Calendar, Dates, calendar_of

# If the closes show no jump at a declared split, but show a split within this many rows, the two are taken to
# be the same split with a wrong date.
_SAME_SPLIT_ROWS = 5


def as_before(logs: Floats, before: Floats) -> Floats:
    """`before`, wherever the `logs` differ from it only in their last bits."""
    return np.where(np.abs(logs - before) <= 4 * np.spacing(np.abs(before)), before, logs)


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
    """The columns of `daily_returns`. `moves` are the log returns of `prices`, with splits and dividends.

    `carry` is the part of each move that comes from the passing of time. `prices` are always positive: where
    the real price is not, it is `prices + offsets`, and models see the returns `modelled` instead of `moves`.
    """

    id: FactorId
    config: SeriesConfig
    values: Floats
    dates: Dates
    next_dates: Dates
    prices: Floats
    offsets: Floats
    moves: Floats
    modelled: Floats
    carry: Floats
    spans: Ints
    splits: tuple[Split, ...]
    excluded: np.ndarray
    calendar: Calendar | None

    @classmethod
    def of(cls, name: str, config: SeriesConfig, days: pd.DataFrame) -> Self:
        real, splits = days["price"].to_numpy(), days["split"].fillna(1.0).to_numpy()
        prices = positive_prices(real)
        dates, values = days["date"].to_numpy("datetime64[D]"), days["value"].to_numpy()
        worth = prices + days["dividend"].fillna(0.0).to_numpy()
        moves = np.append(np.nan, np.log(splits[1:] * worth[1:] / prices[:-1]))
        moves = as_before(moves, days["log_return"].to_numpy()) if config.rules.proportional else moves
        return cls(
            id=FactorId(name),
            config=config,
            values=values,
            dates=dates,
            carry=config.rules.carry(config, dates, values),
            next_dates=days["next_date"].to_numpy("datetime64[D]"),
            prices=prices,
            offsets=real - prices,
            moves=moves,
            modelled=np.where((real <= 0) | np.append(False, real[:-1] <= 0), days["log_return"], moves),
            spans=days["span"].to_numpy(),
            splits=tuple(_splits(config, days)),
            excluded=days["excluded"].to_numpy(object, na_value=None),
            calendar=calendar_of(config),
        )

    def in_form(self, form: Form, prices: Floats) -> Self:
        """Another form of the same series, which has these levels."""
        moves, none = np.append(np.nan, np.log(prices[1:] / prices[:-1])), np.zeros(len(prices))
        named = FactorId(self.id.series, form)
        return replace(self, id=named, prices=prices, moves=moves, modelled=moves, carry=none)

    @property
    def unknown_move(self) -> float:
        """Its move under the shock that its kind assumes of a series with no history."""
        rules = self.config.rules
        return rules.shocked(self.config, self.values[0], rules.unknown_move)[self.id.form]

    @cached_property
    def _real(self) -> Bools:
        """By row, whether the move is real."""
        return np.append(False, ~self.excluded[1:].astype(bool))

    @cached_property
    def trades_on_saturdays(self) -> bool:
        """As its first three weeks show."""
        return bool(np.is_busday(self.dates[:21], "Sat").sum() > 1)

    def count_before(self, days: Dates) -> Ints:
        """The number of real moves before each day."""
        return np.searchsorted(self.dates[self._real], days)

    def last_day_of(self, count: int) -> np.datetime64:
        """The day by which it had that many real moves."""
        day: np.datetime64 = self.dates[self._real][count - 1] if count else self.dates[0]
        return day

    def carry_until(self, days: Dates) -> Floats:
        """The carry in all its real moves up to each day."""
        return self._summed(self.carry, days)

    def moves_on(self, days: Dates) -> Floats:
        """Its real moves between those days, without carry."""
        path = self._summed(self.moves - self.carry, days)
        return np.diff(path, prepend=path[:1])

    def _summed(self, values: Floats, days: Dates) -> Floats:
        return np.cumsum(np.where(self._real, values, 0.0))[np.maximum(self.last_row(days), 0)]

    def changes_across_zero(self, first: Dates, last: Dates) -> Floats:
        """The real change between those days over the first day's `prices`. NaN if both ends are positive."""
        start, end = (np.maximum(self.last_row(days), 0) for days in (first, last))
        real, crosses = self.prices + self.offsets, (self.offsets[start] != 0) | (self.offsets[end] != 0)
        return np.where(crosses, (real[end] - real[start]) / self.prices[start], np.nan)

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


def factors_of(name: str, config: SeriesConfig, days: pd.DataFrame) -> dict[str, Factor]:
    """The factors of one series, from its frame of `daily_returns`."""
    if not len(days):
        return {}
    own = Factor.of(name, config, days)
    others = (own.in_form(*each) for each in config.rules.other_forms(own.values).items())
    return {factor.id: factor for factor in (own, *others)}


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
