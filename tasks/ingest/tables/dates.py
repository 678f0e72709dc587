"""Dates in a table: the parts of one cell, their order in a column, and which column dates the rows."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import lru_cache, partial
from itertools import pairwise, zip_longest
from statistics import median

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest.tables import vocabulary
from tasks.ingest.tables.grid import Cell, Column, Grid, as_text, listed, sample
from tasks.ingest.tables.numbers import is_missing, is_number
from tasks.ingest.tables.vocabulary import fold

# A date's parts are its kind, three numbers, and the second of the day. The numbers are year, month and day.
# Only NUMERIC (01/02/2024) and NAMED_SHORT (01-Feb-24) keep the order in which they were written.
DateParts = tuple[int, int, int, int, int]
YEAR_FIRST, NUMERIC, NAMED, NAMED_SHORT, TYPED, SERIAL, UNIX = range(7)

_MONTH_NAMES = (
    "january jan enero ene janeiro, february feb febrero fevereiro fev, march mar marzo marco, "
    "april apr abril abr, may mayo maio mai, june jun junio junho, july jul julio julho, "
    "august aug agosto ago, september sep sept septiembre setiembre setembro set, "
    "october oct octubre outubro out, november nov noviembre novembro, "
    "december dec diciembre dic dezembro dez"
)
MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
_WEEKDAY_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "lunes martes miercoles jueves viernes sabado domingo tues thur thurs"
)
DAY_NAMES = frozenset(form for name in _WEEKDAY_NAMES.split() for form in (name, name[:3]))
_FILLERS = frozenset({"de", "del", "of", "st", "nd", "rd", "th", "o"})

_DIGITS = re.compile(r"([0-9]{1,4})([-/.])([0-9]{1,2})\2([0-9]{1,4})")
_CLOCK = re.compile(
    r"(?:,? +|T|, ?)([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,][0-9]+)?)?"
    r" ?(?:([ap])\.? ?m\.?)? ?(?:Z|[A-Z]{3})? ?(?:([-+])([0-9]{2})(?::?([0-9]{2}))?)?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)[0-9]{2})(0[1-9]|1[0-2])([0-3][0-9])")
_COUNT = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_DASHES = str.maketrans("\u2010\u2011\u2013\u2212", "----")

DayArray = NDArray[np.datetime64]
Integers = NDArray[np.int64]

# The places of year, month and day among the three numbers.
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
_FORMATS = {"day first": "%d/%m/%Y", "month first": "%m/%d/%Y", "year first": "%y/%m/%d"}
_KINDS = {
    YEAR_FIRST: "year first",
    NAMED: "month names",
    TYPED: "whole dates",
    SERIAL: "Excel serial numbers",
    UNIX: "Unix time, in UTC",
}

# In UTC, the second of the day at which the next day begins in the easternmost time zone.
_FIRST_MIDNIGHT = 10 * 3600

Splitter = Callable[[Cell], DateParts | None]


def date_parts(cell: Cell) -> DateParts | None:
    """Split a cell that is plainly a date. A bare number never is: see `counted`."""
    if isinstance(cell, str):
        return _text_parts(cell) if 6 <= len(cell) <= 64 else None
    return _of(TYPED, cell) if isinstance(cell, date) else None


# The files of one run mostly have the same dates, and a long table repeats each date for every series.
@lru_cache(maxsize=32_768)
def _text_parts(text: str) -> DateParts | None:
    if found := _DIGITS.fullmatch(text):
        a, _, b, c = found.groups()
        if len(a) == 4 and len(c) <= 2:
            return YEAR_FIRST, int(a), int(b), int(c), 0
        return (NUMERIC, int(a), int(b), int(c), 0) if len(a) <= 2 and len(c) in (2, 4) else None
    return None if _COUNT.fullmatch(text) else _spelled(text)


def _of(kind: int, day: date) -> DateParts:
    second = day.hour * 3600 + day.minute * 60 + day.second if isinstance(day, datetime) else 0
    return kind, day.year, day.month, day.day, second


def _spelled(text: str) -> DateParts | None:
    text, second = " ".join(text.translate(_DASHES).lstrip("'").split()), 0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "p") if clock[4] else int(clock[1])
        text, second = text[: clock.start()], hour * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)
    if _DIGITS.fullmatch(text):
        parts = date_parts(text)
    elif found := _COMPACT.fullmatch(text):
        parts = YEAR_FIRST, int(found[1]), int(found[2]), int(found[3]), 0
    else:
        parts = _worded(text)
    return (*parts[:4], second) if parts else None


def _worded(text: str) -> DateParts | None:
    if re.search(r"[^\w ,./'°-]", text):
        return None
    plain = text.lower() if text.isascii() else fold(text)
    words = [word for word in re.findall(r"[0-9]+|[^\W\d_]+", plain) if word not in _FILLERS]
    # "mar" is both Tuesday and March, so a weekday is dropped only where a whole date remains.
    if len(words) == 4 and (words[0] in DAY_NAMES or words[3] in DAY_NAMES):
        words = words[1:] if words[0] in DAY_NAMES else words[:3]
    elif not any(word in MONTHS for word in words) and not re.fullmatch(r"\d+( ?[-/] ?\d+){2}", text):
        return None
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    if len(words) != 3 or len(numbers) < 2:
        return None
    if len(numbers) == 3:
        return date_parts("/".join(numbers)) if _DIGITS.fullmatch("/".join(numbers)) else None
    month = MONTHS.get(words[0]) or MONTHS.get(words[1])
    first, last = map(int, numbers)
    match month and tuple(map(len, numbers)):
        case (4, 1 | 2):
            return NAMED, first, month or 0, last, 0
        case (1 | 2, 4):
            return NAMED, last, month or 0, first, 0
        case (1 | 2, 2):
            return NAMED_SHORT, first, month or 0, last, 0
    return None


def counted(cell: Cell, serial_origin: date) -> DateParts | None:
    """Split a cell of a column known to hold dates: also 20240131, an Excel serial or Unix time."""
    text = as_text(cell)
    if not _COUNT.fullmatch(text):
        return date_parts(cell)
    if found := _COMPACT.fullmatch(text.removesuffix(".0")):
        return YEAR_FIRST, int(found[1]), int(found[2]), int(found[3]), 0
    number = float(text.replace(",", "."))
    if 10_000 <= number < 73_000:
        midnight = datetime.combine(serial_origin, datetime.min.time())
        return _of(SERIAL, midnight + timedelta(seconds=round(number * 86_400)))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 1e8 <= number / per_second < 4.2e9:
            return _of(UNIX, datetime(1970, 1, 1) + timedelta(seconds=number / per_second))
    return None


def formatted(cell: Cell, date_format: str) -> DateParts | None:
    """Split a cell by the user's format, for the forms that `date_parts` does not know."""
    text = as_text(cell)
    # A spreadsheet drops the leading zero of 01022024.
    if text.isdigit():
        text = text.zfill(len(datetime(2001, 11, 23).strftime(date_format)))
    try:
        return _of(TYPED, datetime.strptime(text, date_format))
    except ValueError:
        return None


@dataclass(frozen=True)
class ParsedDates:
    """Each row's day and second of the day, as written unless the option `timezone` converts them."""

    days: DayArray
    seconds: Integers
    form: str


def read_dates(column: Column, parts: Sequence[DateParts], options: FileOptions) -> ParsedDates:
    """Put the parts of each cell in order, or raise if no order, or more than one, fits the column."""
    table = np.array(parts, dtype=np.int64).reshape(-1, 5)
    kinds, numbers = table[:, 0], table[:, 1:4]
    days = _calendar(numbers, _ORDERS["year first"])
    forms = [_KINDS[kind] for kind in np.unique(kinds).tolist() if kind in _KINDS]
    for kind in (NUMERIC, NAMED_SHORT):
        if (rows := np.flatnonzero(kinds == kind)).size:
            orders = [order for order in _ORDERS if kind == NUMERIC or order != "month first"]
            if (numbers[rows, 2] > 99).any():
                orders.remove("year first")
            readings = {order: _calendar(numbers[rows], _ORDERS[order]) for order in orders}
            order, reason = _order(column, rows, readings, options.date_format)
            days[rows] = readings[order]
            forms.append(f"{order}, {reason}")
    if np.isnat(days).any():
        raise _no_such_day(column, int(np.isnat(days).argmax()))
    _refuse_half_converted(column, kinds, numbers, days)
    if options.timezone:
        forms.append(f"times converted to {options.timezone}")
        return ParsedDates(*_in_zone(column, kinds, days, table[:, 4], options.timezone), "; ".join(forms))
    _refuse_shifted(column, days, table[:, 4])
    return ParsedDates(days, table[:, 4], "; ".join(forms))


def _calendar(numbers: Integers, places: tuple[int, int, int]) -> DayArray:
    """NaT where there is no such day. Two-digit years run from 1950 to 2049."""
    year, month, day = (numbers[:, place] for place in places)
    year = np.where(year < 50, year + 2000, np.where(year < 100, year + 1900, year))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real & (year >= 1800) & (year < 2200), days, np.datetime64("NaT", "D"))


def _no_such_day(column: Column, index: int, reading: str = "") -> FileError:
    return FileError(
        f"{column.at(index)}, column {column.name!r}, is not a real date{reading}. Correct the cell"
    )


def _order(
    column: Column, rows: Integers, readings: dict[str, DayArray], date_format: str | None
) -> tuple[str, str]:
    faults = {order: rows[np.isnat(days)] for order, days in readings.items()}
    if date_format:
        first = re.findall("%([dmbByY])", date_format)[0]
        order = "day first" if first == "d" else "year first" if first in "yY" else "month first"
        order = "day first" if order == "month first" and order not in readings else order
        if order not in faults or faults[order].size:
            index = faults.get(order, rows)[0]
            raise _no_such_day(column, index, f' with date_format = "{date_format}"')
        return order, "as the option says"
    fitting = [order for order in readings if not faults[order].size]
    spans = {order: np.ptp(readings[order]) for order in fitting}
    if "year first" in fitting:
        # Most dd/mm/yy dates can also be read as yy/mm/dd. That reading scatters them over decades, so it is
        # not a serious alternative.
        scattered = rows.size > 1 and spans["year first"] > np.timedelta64(200 * (rows.size - 1), "D")
        if scattered or any(spans[order] < spans["year first"] for order in fitting):
            fitting.remove("year first")
    if not fitting:
        raise _no_order(column, faults)
    if len(fitting) == 1:
        return fitting[0], "the only order that fits every row"
    if all(np.array_equal(readings[order], readings[fitting[0]]) for order in fitting):
        return fitting[0], "though every order gives the same days"
    # A spreadsheet may reformat the dates and leave the header as it was. So a header such as dd/mm/yyyy is
    # believed only if its order also puts the dates closest together.
    header = " ".join(column.labels).lower()
    closest = min(fitting, key=lambda order: int(spans[order].astype(int)))
    if re.search(
        {"day first": r"dd\W?mm\W?[ay]", "month first": r"mm\W?dd\W?[ay]"}.get(closest, "$^."), header
    ):
        return closest, "as the header says"
    choices = " or ".join(f'date_format = "{_FORMATS[order]}" ({order})' for order in fitting)
    raise FileError(
        f"the dates of column {column.name!r} are ambiguous: {column.at(rows[0])} and all the others "
        f"can be read in more than one order. To say which is right, set {choices}"
    )


def _no_order(column: Column, faults: dict[str, Integers]) -> FileError:
    day_first = faults["day first"]
    month_first = faults.get("month first", day_first)
    if (neither := np.intersect1d(day_first, month_first)).size:
        return _no_such_day(column, neither[0])
    return FileError(
        f"column {column.name!r} mixes day-first and month-first dates: {column.at(month_first[0])} and "
        f"{column.at(day_first[0])}. Write all the dates in the same order"
    )


def _refuse_half_converted(column: Column, kinds: Integers, numbers: Integers, days: DayArray) -> None:
    """A spreadsheet set to the other order makes wrong dates of days 1 to 12, and leaves the rest as text."""
    text = kinds == NUMERIC
    if not text.any() or text.all() or (numbers[~text, 2] > 12).any():
        return
    swapped = days.copy()
    swapped[~text] = _calendar(numbers[~text], (0, 2, 1))
    if np.abs(np.diff(swapped)).sum() < np.abs(np.diff(days)).sum():
        raise FileError(
            f"column {column.name!r} mixes converted dates ({column.at(int(text.argmin()))}) with text "
            f"({column.at(int(text.argmax()))}), and the converted ones seem to have day and month swapped "
            "by a spreadsheet. Use the file as it was downloaded, without saving it in a spreadsheet"
        )


def _refuse_shifted(column: Column, days: DayArray, seconds: Integers) -> None:
    """East of Greenwich, a morning written in UTC falls late on the day before.

    With summer time, that may be so for only part of the year. So only the late rows are looked at.
    """
    late = np.flatnonzero(seconds >= _FIRST_MIDNIGHT)
    weekdays = (days[late].astype(np.int64) + 3) % 7
    *_, fridays, saturdays, sundays = np.bincount(weekdays, minlength=7)
    if len(late) > 1 and sundays > 10 * (fridays + saturdays):
        raise FileError(
            f"the times of column {column.name!r} run from Sunday to Thursday "
            f"({column.at(late[weekdays.argmax()])}), so they seem to be in another time zone than the "
            "market's, such as UTC. To name the market's, set timezone, such as "
            'timezone = "Australia/Sydney"'
        )


def _in_zone(
    column: Column, kinds: Integers, days: DayArray, seconds: Integers, zone: str
) -> tuple[DayArray, Integers]:
    """The days and seconds in `zone`. A time with no offset is in UTC, and a plain date stays as it is."""
    clocks = [_CLOCK.search(cell) if isinstance(cell, str) else None for cell in column.cells]
    offsets = [
        int(f"{each[5]}60") * (int(each[6]) * 60 + int(each[7] or 0)) if each and each[5] else 0
        for each in clocks
    ]
    written = days.astype("datetime64[s]") + seconds
    local = pd.DatetimeIndex(written - np.array(offsets), tz="UTC").tz_convert(zone).tz_localize(None)
    timed = (seconds > 0) | (kinds == UNIX) | np.array(clocks, dtype=bool)
    moments = np.where(timed, local.to_numpy("datetime64[s]"), written)
    days = moments.astype("datetime64[D]")
    return days, (moments - days).astype(np.int64)


def refuse_intraday(column: Column, dates: ParsedDates, clock: Column | None, rows: Integers) -> None:
    """Raise if, among `rows`, one day comes with two times, in the date itself or in a `clock` column."""
    seconds = dates.seconds
    if clock is not None:
        seconds = seconds + 86_400 * np.unique(list(map(as_text, clock.cells)), return_inverse=True)[1]
    rows = rows[np.argsort(dates.days[rows], kind="stable")]
    twice = (dates.days[rows][1:] == dates.days[rows][:-1]) & (np.diff(seconds[rows]) != 0)
    if twice.any():
        at = int(twice.argmax())
        raise FileError(
            f"the file is intraday: {dates.days[rows[at]]} has several times "
            f"({(clock or column).at(rows[at])} and {(clock or column).at(rows[at + 1])}). "
            "Export it with a daily interval, or keep only each day's close"
        )


def date_columns(grid: Grid, options: FileOptions) -> dict[int, Splitter]:
    """The places of the columns that hold dates, each with the function that splits its cells."""
    rows = sample(grid.rows)
    count = partial(counted, serial_origin=grid.serial_origin)
    # A date in a title does not make a column of dates.
    enough = max(1, sum(any(map(is_number, row)) for row in rows) / 4)
    found: dict[int, Splitter] = {}
    by_name_alone = set()
    for place, cells in enumerate(zip_longest(*rows, fillvalue="")):
        filled = [cell for cell in cells if not is_missing(cell)]
        numbers = [cell for cell in filled if is_number(cell)]
        words = [fold(cell) for cell in filled[:30] if isinstance(cell, str) and not is_number(cell)]
        chosen = options.date_column is not None and fold(options.date_column) in words
        named = chosen or any(map(vocabulary.names_a_date, words))
        compact = not found and all(len(as_text(cell)) == len("20240131") for cell in numbers)
        steps = (named or place == 0 or compact) and _counts_days(numbers, count)
        splitters: list[Splitter] = [date_parts]
        if numbers and (named or (steps and not any(map(vocabulary.names_a_price, words)))):
            splitters.append(count)
        if options.date_format and (named or place == 0 or not numbers):
            splitters.insert(0, partial(_by_format, date_format=options.date_format))
        hits = [sum(split(cell) is not None for cell in filled) for split in splitters]
        if max(hits) >= max(enough, len(numbers) / 2) and (len(splitters) > 1 or hits[0] > len(numbers)):
            found[place] = splitters[hits.index(max(hits))]
            if found[place] is count and not steps and not chosen:
                by_name_alone.add(place)
    return {place: split for place, split in found.items() if place not in by_name_alone} or found


def _by_format(cell: Cell, date_format: str) -> DateParts | None:
    return date_parts(cell) or formatted(cell, date_format)


def _counts_days(numbers: list[Cell], count: Splitter) -> bool:
    """Whether bare numbers step through the calendar as days do."""
    parts = [part for part in map(count, numbers) if part and not (part[0] == SERIAL and part[4])]
    days = sorted({year * 372 + month * 31 + day for _, year, month, day, _ in parts})
    return len(parts) == len(numbers) and len(days) > 1 and median(b - a for a, b in pairwise(days[:40])) <= 2


def upright(grid: Grid) -> Grid:
    """Turn a table whose dates run along a row, so that they run down a column."""
    across = max(
        (sum(date_parts(cell) is not None for cell in row[:60]) for row in grid.rows[:20]), default=0
    )
    if across < 3 or sum(any(map(date_parts, row[:60])) for row in grid.rows[:60]) >= min(across, 4):
        return grid
    if sum(any(map(date_parts, row)) and any(map(is_number, row)) for row in grid.rows[:20]):
        return grid
    first = next(
        n for n, row in enumerate(grid.rows) if sum(date_parts(c) is not None for c in row[:60]) == across
    )
    rows: list[list[Cell]] = [list(column) for column in zip_longest(*grid.rows[first:], fillvalue="")]
    decisions = grid.decisions | {"layout": f"dates run along {grid.unit} {grid.lines[first]}"}
    lines = range(1, len(rows) + 1)
    return replace(grid, rows=rows, lines=lines, unit="column", decisions=decisions)


def join_date_parts(grid: Grid) -> Grid | None:
    """Make one date of separate year, month and day columns, if there are such."""
    for at, header in enumerate(grid.rows[:60]):
        names = [fold(cell) for cell in header]
        places = [
            next((place for place, name in enumerate(names) if part.search(name)), -1)
            for part in (vocabulary.YEAR, vocabulary.MONTH, vocabulary.DAY)
        ]
        if min(places) < 0:
            continue
        rows = [list(row) for row in grid.rows]
        rows[at][places[0]] = ", ".join(as_text(header[place]) for place in places)
        for row in rows[at + 1 :]:
            if len(row) > max(places) and row[places[2]] != "":
                year, month, day = (as_text(row[place]) for place in places)
                row[places[0]] = f"{year}-{MONTHS.get(fold(month), month)}-{day}"
        return replace(grid, rows=rows)
    return None


def choose_date_column(
    names: dict[int, str], splitters: dict[int, Splitter], rows: Sequence[list[Cell]], likely: Sequence[int]
) -> tuple[int, int | None]:
    """Among several columns of dates, the one that dates a row and the one that ends its validity.

    If that cannot be told, the error suggests one of the places `likely`.
    """

    def same_day(row: list[Cell]) -> bool:
        days = [splitters[place](row[place]) for place in places]
        return len({day and day[1:4] for day in days}) == 1 or not any(map(is_number, row))

    folded = {place: fold(name) for place, name in names.items()}
    places = [place for place in names if not vocabulary.OTHER_DATE.search(folded[place])] or list(names)
    starts = [place for place in places if vocabulary.VALID_FROM.search(folded[place])]
    ends = [place for place in places if vocabulary.VALID_TO.search(folded[place])]
    if len(places) == 2 and len(starts) == len(ends) == 1 and starts != ends:
        return starts[0], ends[0]
    if len(places) == 1 or all(map(same_day, rows)):
        return places[0], None
    raise FileError(
        f"several columns hold dates: {listed([names[place] for place in places])}. "
        f'To choose one, set date_column, such as date_column = "{names[(likely or places)[0]]}"'
    )
