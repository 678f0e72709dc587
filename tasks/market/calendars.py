"""Trading calendars, and the hours at which each market opens and closes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import cache

import holidays
import numpy as np
from numpy.typing import ArrayLike

from tasks.config import Config
from tasks.config.series import CalendarName, SeriesConfig

Dates = np.ndarray  # of datetime64[D]

DAY = np.timedelta64(1, "D")
EPOCH = np.datetime64("1970-01-01", "D")
# Outside these years only weekends are closed.
YEARS = range(1950, 2101)
SUNDAY = 6
MONDAY_TO_FRIDAY, SUNDAY_TO_THURSDAY = "1111100", "1111001"

# For a series with no calendar, up to this many weekdays in a row without a price are taken as holidays.
HOLIDAY_DAYS = 3


def as_days(days: ArrayLike | date | Iterable[date]) -> np.ndarray:
    return np.asarray(days, dtype="datetime64[D]")


class Calendar:
    """The days of `week`, less the days `closed`, plus the days `opened`, which may fall at a weekend."""

    def __init__(
        self, closed: Iterable[date] = (), opened: Iterable[date] = (), week: str = MONDAY_TO_FRIDAY
    ) -> None:
        extra = np.unique(as_days(list(opened)))
        self._weekdays = np.busdaycalendar(week, holidays=np.setdiff1d(as_days(list(closed)), extra))
        self._weekend_days = extra[~np.is_busday(extra, week)]

    def is_open(self, days: ArrayLike | date) -> np.ndarray:
        days = as_days(days)
        return np.is_busday(days, busdaycal=self._weekdays) | np.isin(days, self._weekend_days)

    def next_day(self, days: ArrayLike | date) -> np.ndarray:
        """The first trading day after each day."""
        days = as_days(days)
        weekday = np.busday_offset(days + DAY, 0, roll="forward", busdaycal=self._weekdays)
        later = np.append(self._weekend_days, np.datetime64("NaT", "D"))
        return np.fmin(weekday, later[np.searchsorted(self._weekend_days, days, side="right")])

    def previous_day(self, days: ArrayLike | date) -> np.ndarray:
        """The last trading day before each day."""
        days = as_days(days)
        weekday = np.busday_offset(days - DAY, 0, roll="backward", busdaycal=self._weekdays)
        earlier = np.append(np.datetime64("NaT", "D"), self._weekend_days)
        return np.fmax(weekday, earlier[np.searchsorted(self._weekend_days, days)])

    def ordinal(self, days: ArrayLike | date) -> np.ndarray:
        """Trading days from 1970 up to and including each day. It rises by one on every trading day."""
        days = as_days(days)
        # busday_count swaps which end it includes when it counts backwards, so count forwards.
        after = days + DAY
        weekdays = np.busday_count(
            np.minimum(after, EPOCH), np.maximum(after, EPOCH), busdaycal=self._weekdays
        )
        signed = np.where(after < EPOCH, -weekdays, weekdays)
        return signed + np.searchsorted(self._weekend_days, days, side="right")

    def count(self, start: ArrayLike | date, end: ArrayLike | date) -> np.ndarray:
        """Trading days after `start`, up to and including `end`: 1 from one trading day to the next."""
        return self.ordinal(end) - self.ordinal(start)


WEEKDAYS = Calendar()


def calendar_of(config: SeriesConfig) -> Calendar | None:
    """The series' calendar with its overrides, or None if its days are the dates in its data."""
    return _amended(config.calendar, config.closed, config.open) if config.calendar else None


def calendar_named(name: CalendarName) -> Calendar:
    """The calendar of that name, with no amendments."""
    return _amended(name, (), ())


@cache
def _amended(name: CalendarName, closed: tuple[date, ...], opened: tuple[date, ...]) -> Calendar:
    week = SUNDAY_TO_THURSDAY if name == "sun-thu" else MONDAY_TO_FRIDAY
    return Calendar((*_HOLIDAYS[name](), *closed), opened, week)


@cache
def _colombian() -> frozenset[date]:
    """Colombia's public holidays and the last business day of each year, when its banks close."""
    public = frozenset(holidays.country_holidays("CO", years=YEARS))
    year_ends = Calendar(public).previous_day(as_days([date(year + 1, 1, 1) for year in YEARS]))
    return public | frozenset(year_ends.tolist())


def _trm() -> frozenset[date]:
    # The Federal Reserve observes a Sunday holiday on Monday, but does not move a Saturday holiday.
    federal = holidays.country_holidays("US", years=YEARS, observed=False)
    return _colombian() | {day + timedelta(days=day.weekday() == SUNDAY) for day in federal}


def _bvc() -> frozenset[date]:
    exchange = holidays.financial_holidays("XBOG", years=YEARS)
    return frozenset(exchange) | {day for day in _colombian() if day.year < exchange.start_year}


@cache
def _nyse() -> frozenset[date]:
    return frozenset(holidays.financial_holidays("NYSE", years=YEARS))


def _nymex() -> frozenset[date]:
    """NYMEX trades on some of the NYSE's regular holidays, but sets no settlement price on them.

    It did settle on these days of the NYSE's special closures, as the prices of its gasoline future show.
    """
    return _nyse() - {date(2001, 9, 11), date(2001, 9, 14), date(2007, 1, 2), date(2025, 1, 9)}


_HOLIDAYS: dict[str, Callable[[], frozenset[date]]] = {
    "trm": _trm,
    "bvc": _bvc,
    "nymex": _nymex,
    "nyse": _nyse,
    "weekdays": frozenset,
    "sun-thu": frozenset,
}


@dataclass(frozen=True)
class Hours:
    opens: time
    closes: time
    timezone: str


# `closes` is when the day's price is settled. Where the hours change with the season, as in Bogotá, the
# earlier hours are used, so that a late forecast is never counted as on time.
_HOURS = {
    "trm": Hours(time(8), time(13), "America/Bogota"),
    "bvc": Hours(time(8), time(15), "America/Bogota"),
    "nymex": Hours(time(9), time(14, 30), "America/New_York"),
    "nyse": Hours(time(9, 30), time(16), "America/New_York"),
}


def hours_of(config: Config, series: SeriesConfig) -> Hours:
    return _HOURS.get(series.calendar or "", Hours(time(9), time(16), config.schedule.timezone))
