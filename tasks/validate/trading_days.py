"""From the publisher's dates to trading days. Whether a row is a price never depends on a later row."""

import numpy as np
import pandas as pd

from tasks.config.series import SeriesConfig
from tasks.market.calendars import DAY, WEEKDAYS, as_days, calendar_of

SATURDAY, SUNDAY = 5, 6
# With no calendar, a series is taken to do what it did in most of this many earlier weeks.
HABIT_WEEKS = 3


def place(config: SeriesConfig, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows by rising `date`, less those that only repeat a price over a weekend or holiday.

    Columns: `date`, `quote_date`, `quote`, `rival`, `previous`; `open` (False for a row on a closed day,
    which is no price); `filled` (the publisher repeats prices at weekends); `every_day` (the series has no
    calendar and trades at weekends); `next_date`.
    """
    frame = frame[frame["date"].notna()].drop_duplicates("date", keep="last").sort_values("date")
    quote_dates, quotes = as_days(frame["date"]), frame["value"].to_numpy(np.float64, na_value=np.nan)
    rivals, replaced = (frame[name].to_numpy(np.float64, na_value=np.nan) for name in ("rival", "previous"))
    in_force = config.dated == "in-force"
    days = quote_dates - DAY if in_force else quote_dates.copy()

    named = calendar_of(config)
    calendar = named or WEEKDAYS
    repeats = quotes == _before(quotes)
    adjacent = np.diff(days, prepend=days[:1]) == DAY
    filled, every_day = _habits(days, repeats, adjacent)
    every_day &= named is None
    is_open = calendar.is_open(days) | every_day

    if in_force:
        # A rate holds until the next trading day, so Monday's row can stand in for Saturday's.
        traded = calendar.previous_day(days)
        stands_in = ~is_open & np.append(True, days[:-1] < traded[1:])[: len(days)]
        days[stands_in] = traded[stands_in]
        is_open |= stands_in

    # A rate that comes into force on a closed day is that of the next open day.
    announces = np.append((repeats & adjacent)[1:], filled[-1:])
    keep = is_open | ~(repeats | (announces & (not in_force)))
    if named is None:
        holiday = (quotes[is_open] == _before(quotes[is_open])) & (filled | in_force)[is_open]
        keep[is_open] = ~holiday | ~np.isnan(rivals[is_open])

    columns = {
        "date": days,
        "quote_date": quote_dates,
        "quote": quotes,
        "rival": rivals,
        "previous": replaced,
        "open": is_open,
        "filled": filled,
        "every_day": every_day,
        "next_date": np.where(every_day, days + DAY, calendar.next_day(days)),
    }
    return pd.DataFrame({name: column[keep] for name, column in columns.items()})


def days_between(
    config: SeriesConfig, start: np.ndarray, end: np.ndarray, every_day: np.ndarray
) -> np.ndarray:
    """Trading days after `start`, up to and including `end`."""
    return np.where(every_day, (end - start) // DAY, (calendar_of(config) or WEEKDAYS).count(start, end))


def _before(values: np.ndarray) -> np.ndarray:
    return np.append(np.nan, values)[:-1]


def _habits(days: np.ndarray, repeats: np.ndarray, adjacent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, whether the weeks before its own had repeats at the weekend, and whether they traded."""
    weeks, weekday = np.divmod(days.astype(np.int64) + 3, 7)  # 1970 began on a Thursday
    known, week = np.unique(weeks, return_inverse=True)

    def weeks_with(rows: np.ndarray) -> np.ndarray:
        return np.bincount(week[rows], minlength=len(known)) > 0

    def mostly(seen: np.ndarray) -> np.ndarray:
        total, first = np.append(0, np.cumsum(seen)), np.maximum(week - HABIT_WEEKS, 0)
        return 2 * (total[week] - total[first]) > week - first

    saturday, sunday = (adjacent & (weekday == day) for day in (SATURDAY, SUNDAY))
    traded = weeks_with(saturday & ~repeats) & weeks_with(sunday & ~repeats)
    return mostly(weeks_with(sunday & repeats)), mostly(traded)
