"""A subject is whatever gets forecast, a series or a portfolio, laid out by trading day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from riskcore.instruments import Revaluation
from tasks.config import Config
from tasks.config.forecast import Settings
from tasks.market.calendars import Dates, Hours, calendar_of, hours_of
from tasks.market.legs import Leg

# Reasons why a day is neither modelled nor scored. NO_PRICE is for a book in which no leg had a price.
CHANGE_OF_UNIT, ROLL, NO_PRICE = "change of unit", "roll", "no price"


@dataclass(frozen=True)
class DriverReturns:
    """Arrays of shape (days, drivers). Row t uses no price dated after day t.

    `moves` are the drivers' log returns since the day before, and `ranges` their latest true ranges in that
    time; both are NaN where there is none. `late` marks a driver whose price for the day is missing.
    """

    moves: Floats
    ranges: Floats
    late: Bools


def drivers_on(days: np.ndarray, drivers: Sequence[pd.DataFrame | None]) -> DriverReturns:
    """From each driver's frame of `daily_returns`, or None if it has no prices."""
    moves, ranges = np.full((2, len(days), len(drivers)), np.nan)
    late = np.ones(moves.shape, dtype=bool)
    for column, frame in enumerate(drivers):
        if frame is None or frame.empty:
            continue
        dates, next_dates = (frame[name].to_numpy("datetime64[D]") for name in ("date", "next_date"))
        last = np.searchsorted(dates, days, side="right") - 1
        late[:, column] = (last < 0) | (next_dates[last] <= days)

        row = np.searchsorted(days, dates)
        real = (
            (frame["log_return"].notna() & frame["excluded"].isna()).to_numpy()
            & (row > 0)
            & (row < len(days))
        )
        # Most of a move across a gap in the driver is already known, so scale it down to one day.
        root = np.sqrt(frame["span"].to_numpy()[real])
        row, moved = row[real], np.unique(row[real])
        moves[moved, column] = np.bincount(row, frame["log_return"].to_numpy()[real] / root, len(days))[moved]
        latest = np.searchsorted(row, moved, side="right") - 1
        ranges[moved, column] = (frame["true_range"].to_numpy()[real] / root)[latest]
    return DriverReturns(moves, ranges, late)


@dataclass(frozen=True)
class Past:
    """The history that models are given: returns, each scaled to one day, and their dates.

    A series has one `Past`. It also has `ranges`, `drivers` and `driver_ranges`, as `riskcore`'s `Inputs`
    describes them.

    A portfolio has one `Past` for each set of legs that it has held, and each estimate of their history.
    `returns` has a column for each leg of the set, and `columns` gives the index of those legs in the `Book`.
    If the book is modelled by factor, `returns` has a column for each of its `factors` instead. `series` are
    those that value the legs, and `carry` is the part of the returns that comes from the passing of time, if
    any does. Of the `series`, the book can do without a day's price of those in `quotes`.
    """

    dates: Dates
    returns: Floats
    columns: tuple[int, ...] = ()
    factors: tuple[str, ...] = ()
    series: tuple[str, ...] = ()
    quotes: tuple[str, ...] = ()
    carry: Floats | None = None
    ranges: Floats | None = None
    drivers: Floats | None = None
    driver_ranges: Floats | None = None


@dataclass(frozen=True)
class Book:
    """A portfolio's positions, held from each day's close into the next day.

    `units`, `exposures`, `values` and `leg_carry` have shape (days, legs). Exposures and market values are in
    the portfolio's currency.
    `leg_carry` is each leg's gain by the next day if no factor moves, divided by the book's gross exposure.

    `hedges`, `traded` and `widening` have one entry for each day. `hedges` is the index of the hedge leg, or
    -1. `traded` marks a change of positions. `widening` multiplies the forecast when a leg's holiday makes
    the next day riskier.

    `revaluations` has only the days on which the book is modelled by factor. `estimated_history` names, for
    each day, the series whose estimated history is in the forecast's window, or is None.
    """

    definitions: tuple[Leg, ...]
    instruments: tuple[str, ...]
    units: Floats
    exposures: Floats
    values: Floats
    hedges: Ints
    traded: Bools
    widening: Floats
    leg_carry: Floats
    revaluations: dict[int, Revaluation]
    estimated_history: np.ndarray

    @cached_property
    def legs(self) -> tuple[str, ...]:
        return tuple(leg.name for leg in self.definitions)

    @cached_property
    def fx(self) -> tuple[str | None, ...]:
        return tuple(leg.fx for leg in self.definitions)

    @cached_property
    def weights(self) -> Floats:
        return weights_of(self.exposures)

    @cached_property
    def carry(self) -> Floats:
        """The book's carry.

        Legs are added in order, so that a leg that is not held cannot change the rounding.
        """
        return np.asarray(self.leg_carry.cumsum(axis=1)[:, -1])


def locate(grid: np.ndarray, values: np.ndarray) -> tuple[Ints, Bools]:
    """Where each value stands in the sorted grid, and whether it is there at all."""
    index = np.minimum(np.searchsorted(grid, values), len(grid) - 1)
    return index, grid[index] == values


def weights_of(exposures: Floats) -> Floats:
    """Exposures divided by the gross exposure.

    A day with no positions keeps the previous weights. Its amounts are still zero, because its gross exposure
    is.
    """
    frame = pd.DataFrame(exposures)
    gross = sum(frame[leg].abs() for leg in frame)
    weights = frame.div(gross.where(gross > 0), axis=0).ffill().bfill().fillna(0.0)
    return np.array(weights, dtype=np.float64, order="C")


@dataclass(frozen=True)
class Subject:
    """A series or portfolio to forecast. Its arrays have one entry for each day that has a price.

    `returns` is the whole return since the previous price, not scaled to one day. For a portfolio it is the
    P&L divided by the gross exposure. It is NaN if there is none, or if the day is left out for the reason in
    `excluded`.

    `next_dates` is the next trading day as expected on each day, and `ordinals` is the number of that next
    day in the calendar. Day i is forecast from `pasts[past_of[i]]`. Days before `first_day` are history only.
    `awaited` has the series that the last day needs, each with the next day on which it should have a price.
    `late_drivers` is (days, drivers), or None for a series without drivers.
    """

    name: str
    settings: Settings
    label: str | None
    dates: Dates
    next_dates: Dates
    ordinals: Ints
    returns: Floats
    excluded: np.ndarray
    hours: tuple[Hours, ...]
    pasts: tuple[Past, ...]
    past_of: Ints
    awaited: Mapping[str, np.datetime64]
    book: Book | None = None
    first_day: int = 0
    late_drivers: Bools | None = None

    @cached_property
    def positions(self) -> Ints:
        """For each day, how many returns of its past are known at its close."""
        positions = np.zeros(len(self.dates), dtype=np.int64)
        for number, past in enumerate(self.pasts):
            own = self.past_of == number
            positions[own] = np.searchsorted(past.dates, self.dates[own], side="right")
        return positions

    @cached_property
    def target_dates(self) -> Dates:
        """The day that each origin forecasts, as the views show it: the next one with a price, once known."""
        return np.append(self.dates[1:], self.next_dates[-1:])

    @cached_property
    def holds(self) -> Bools:
        """For a portfolio, (days, legs): whether the leg is part of that day's book."""
        width = range(len(self.book.legs) if self.book else 0)
        return np.array([np.isin(width, past.columns) for past in self.pasts])[self.past_of]

    def legs_on(self, day: int) -> list[str]:
        """The series that a portfolio needs on that day: its legs, their curves and their exchange rates."""
        return list(self.pasts[self.past_of[day]].series)


def series_subject(config: Config, name: str, frames: Mapping[str, pd.DataFrame]) -> Subject:
    """From the frames of `daily_returns` of the series and its drivers."""
    series, days = config.series[name], frames[name]
    calendar = calendar_of(series)
    dates, next_dates = (days[column].to_numpy("datetime64[D]") for column in ("date", "next_date"))
    returns = days["log_return"].where(days["excluded"].isna()).to_numpy(np.float64)
    # Variance grows with time, so a move over n days is divided by the square root of n to scale it to one
    # day.
    real = ~np.isnan(returns)
    root = np.sqrt(days["span"].to_numpy()[real])
    past = Past(dates[real], returns[real] / root, ranges=days["true_range"].to_numpy()[real] / root)
    drivers = drivers_on(dates, [frames.get(each) for each in series.drivers]) if series.drivers else None
    if drivers:
        past = replace(past, drivers=drivers.moves[real], driver_ranges=drivers.ranges[real])
    return Subject(
        name=name,
        settings=config.settings[name],
        label=series.label,
        dates=dates,
        next_dates=next_dates,
        ordinals=calendar.ordinal(next_dates) if calendar else np.arange(len(days)),
        returns=returns,
        excluded=days["excluded"].to_numpy(object, na_value=None),
        hours=(hours_of(config, series),),
        pasts=(past,),
        past_of=np.zeros(len(days), dtype=np.int64),
        awaited={name: next_dates[-1]},
        late_drivers=drivers.late if drivers else None,
    )
