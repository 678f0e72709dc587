"""One series of prices out of a table, with its highs, lows, splits and dividends."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest.tables import vocabulary
from tasks.ingest.tables.dates import DayArray, Integers, refuse_intraday
from tasks.ingest.tables.grid import MAX_VALIDITY_DAYS, Cell, Column, as_text, listed
from tasks.ingest.tables.numbers import is_missing, marks_shown, readable_numbers
from tasks.ingest.tables.price_column import (
    Floats,
    companion,
    find_bars,
    is_adjusted,
    price_column,
    with_role,
)
from tasks.ingest.tables.table import OpenFile, naming, read_bytes, read_values
from tasks.market.not_prices import kind_of_change, spacing_of

# Prices stored in single precision differ by this much from the same prices in double.
_ROUNDING = 1e-6
# A high or low that differs from the price by this factor has lost or gained a digit.
_ABSURD = 5.0

_RATIO = re.compile(r"([0-9.,]+)[ -]?(?::|/|x|for|por|para)[ -]?([0-9.,]+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Ranges:
    """The highs and lows as the file gives them. On a few days they may contradict the price."""

    high: Floats
    low: Floats
    decisions: dict[str, str]


def read_ranges(
    columns: Sequence[Column], price: Column, rows: Integers, values: Floats, mark: str | None
) -> Ranges:
    """The ranges on `rows`, which are in the order of their dates and have the prices `values`.

    `mark` is the decimal mark of the prices, if they have one.
    """

    def numbers(column: Column) -> Floats:
        cells = [column.cells[row] for row in rows.tolist()]
        shown = {mark} if mark else marks_shown(cells)
        return readable_numbers(cells, shown.pop() if len(shown) == 1 else None)

    def none(why: str) -> Ranges:
        said = bool(with_role(columns, vocabulary.HIGH) and with_role(columns, vocabulary.LOW))
        blank = np.full(len(rows), np.nan)
        return Ranges(blank, blank.copy(), {"high and low": f"not used: {why}"} if said else {})

    adjusted, factor, scaled = is_adjusted(price), np.ones(len(rows)), ""
    pair = _named_pair(columns, price, adjusted=adjusted)
    if pair is None and adjusted and (pair := _named_pair(columns, price, adjusted=False)):
        closes = (companion(columns, price, role) for role in (*vocabulary.CLOSES[1:], vocabulary.PRICE))
        if (plain := next(filter(None, closes), None)) is None:
            return none("the price is adjusted, and there is no plain close to scale them by")
        closed = numbers(plain)
        factor = values / np.where(closed > 0, closed, np.nan)
        scaled = f", times {price.name} / {plain.name}"
    if (pair := pair or _unnamed_pair(columns, price, rows)) is None:
        return none(f"the headers do not show which high and low belong to {price.name}")
    high, low = (numbers(column) * factor for column in pair)
    wrong = _contradicts(high, low, values)
    if 2 * wrong.sum() > (np.isfinite(high) | np.isfinite(low)).sum():
        return none(f"{pair[0].name} and {pair[1].name} do not enclose the price on most days")
    # A pair that contradicts the price is kept, so that the quality checks report it. A pair that misses the
    # price only by rounding is widened to include it.
    high, low = np.where(wrong, high, np.maximum(high, values)), np.where(wrong, low, np.minimum(low, values))
    decisions = {"high column": pair[0].name + scaled, "low column": pair[1].name + scaled}
    if lacking := int((np.isnan(high) | np.isnan(low) | wrong).sum()):
        decisions["rows without a usable high and low"] = str(lacking)
    return Ranges(high, low, decisions)


def _named_pair(columns: Sequence[Column], price: Column, *, adjusted: bool) -> tuple[Column, Column] | None:
    high = companion(columns, price, vocabulary.HIGH, adjusted=adjusted)
    low = companion(columns, price, vocabulary.LOW, adjusted=adjusted)
    return (high, low) if high and low else None


def _unnamed_pair(columns: Sequence[Column], price: Column, rows: Integers) -> tuple[Column, Column] | None:
    if with_role(columns, vocabulary.HIGH) or with_role(columns, vocabulary.LOW):
        return None
    near = [column for column in columns if abs(column.position - price.position) <= 3]
    bars = find_bars(near, rows) if len(near) >= 4 else None
    # Among named columns, four similar series could pass for bars.
    if bars and bars.close is price and (bars.certain or not price.labels):
        return bars.high, bars.low
    return None


def _contradicts(high: Floats, low: Floats, values: Floats) -> np.ndarray:
    slack = np.where(np.isfinite(values), _ROUNDING * np.abs(values), 0.0)
    outside = (high < values - slack) | (low > values + slack)
    absurd = (values > 0) & ((high > _ABSURD * values) | (low < values / _ABSURD))
    return outside | absurd | ~np.isfinite(values)


@dataclass(frozen=True, eq=False)
class Events:
    """Splits or dividends. `sizes` has one value for each price, and `column` is where they were read."""

    sizes: Floats
    decisions: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    column: str | None = None


def read_splits(
    columns: Sequence[Column],
    price: Column,
    rows: Integers,
    days: DayArray,
    priced: DayArray,
    mark: str | None,
) -> Events:
    """The splits on `rows`, whose dates are `days[rows]`, laid on the sorted dates `priced`.

    Other days have NaN. A split on a day without a price moves to the next day with one.
    """
    ratios = np.full(len(priced), np.nan)
    headed = [column for column in with_role(columns, vocabulary.SPLIT) if column is not price]
    if not headed:
        return Events(ratios)
    column = companion(columns, price, vocabulary.SPLIT)
    if column is None:
        why = f"none of {listed([each.name for each in headed])} is certain to belong to {price.name!r}"
        return _unused("split", ratios, why)
    read = {cell: _ratio(cell, mark) for cell in {column.cells[row] for row in rows}}
    stated: dict[np.datetime64, int] = {}
    for row in rows:
        ratio = read[column.cells[row]]
        if ratio is None and is_adjusted(price):
            why = f"{column.at(row)}, column {column.name!r}, is not a split"
            return _unused("split", ratios, why)
        if ratio is None:
            raise FileError(
                f"{column.at(row)}, column {column.name!r}, is not a split. Write the new shares per old "
                "share, such as 2, 1.5 or 3:2, or empty the cell"
            )
        if ratio != 1 and read[column.cells[stated.setdefault(days[row], row)]] != ratio:
            raise FileError(
                f"column {column.name!r} gives {days[row]} two splits: {column.at(stated[days[row]])} and "
                f"{column.at(row)}. Keep the right one, and empty the other cell"
            )
    by_day = {day: read[column.cells[row]] or 1.0 for day, row in stated.items()}
    if _is_running_factor(by_day, np.unique(days[rows])):
        why = f"{column.name!r} repeats a ratio from one day to the next, as a cumulative factor does"
        return _unused("split", ratios, why)
    for day, ratio in by_day.items():
        if (at := np.searchsorted(priced, day)) < len(priced):
            same = priced == priced[at]
            ratios[same] = np.nan_to_num(ratios[same], nan=1.0) * ratio
    found = [f"{ratio:g} on {day}" for day, ratio in sorted(by_day.items())]
    return Events(ratios, {"split column": f"{column.name} ({', '.join(found) or 'no split'})"})


def read_dividends(
    columns: Sequence[Column],
    price: Column,
    rows: Integers,
    days: DayArray,
    priced: DayArray,
    mark: str | None,
) -> Events:
    """Like `read_splits`, for cash per share. Other days have 0, or NaN if no column can be used."""
    none, headed = np.full(len(priced), np.nan), with_role(columns, vocabulary.DIVIDEND)
    if not headed or price in headed:
        return Events(none)
    if is_adjusted(price):
        return Events(none, {"dividend column": f"not used: {price.name} is already adjusted"})
    if (column := companion(columns, price, vocabulary.DIVIDEND)) is None:
        return Events(none, {"dividend column": f"not used: none is certain to belong to {price.name!r}"})
    cells = [0 if is_missing(cell) else cell for cell in column.on_rows(rows.tolist()).cells]
    plain = readable_numbers(cells, None)
    cash = np.where(np.isnan(plain), readable_numbers(cells, mark), plain)
    for row, amount in zip(rows, cash, strict=True):
        if not amount >= 0 or "%" in as_text(column.cells[row]):
            return _unused("dividend", none, f"{column.at(row)}, column {column.name!r}, is not an amount")
    by_day = dict(zip(days[rows[cash > 0]], cash[cash > 0].tolist(), strict=True))
    if _is_running_factor(by_day, np.unique(days[rows])):
        return _unused("dividend", none, f"{column.name!r} repeats an amount from one day to the next")
    paid = np.zeros(len(priced))
    for day, amount in by_day.items():
        if (at := np.searchsorted(priced, day)) < len(priced):
            paid[priced == priced[at]] += amount
    return Events(paid, {"dividend column": f"{column.name} ({len(by_day)} paid)"}, column=column.name)


def _unused(what: str, none: Floats, why: str) -> Events:
    return Events(none, {f"{what} column": f"not used: {why}"}, (f"No {what}s were read: {why}.",))


def _ratio(cell: Cell, mark: str | None) -> float | None:
    """1 where the cell says that there is no split, and None where it cannot be read."""
    if is_missing(cell):
        return 1.0
    if "%" in as_text(cell):
        return None
    pair = _RATIO.fullmatch(cell) if isinstance(cell, str) else None
    parts: Sequence[Cell] = pair.groups() if pair else (cell, 1)
    plain = readable_numbers(parts, None)
    new, old = np.where(np.isnan(plain), readable_numbers(parts, mark), plain).tolist()
    if new == 0 and (not pair or old == 0):
        return 1.0
    return new / old if new > 0 and old > 0 else None


def _is_running_factor(by_day: dict[np.datetime64, float], days: DayArray) -> bool:
    ratios = np.array([by_day.get(day, np.nan) for day in days] if by_day else [])
    return bool((ratios[1:] == ratios[:-1]).any())


def remarks_on(rows: pd.DataFrame, column: str) -> list[str]:
    """Sentences about `rows`, which have `date` and `value` and are sorted by date."""
    remarks = []
    if spacing := spacing_of(rows["date"]):
        remarks.append(
            f"The prices are {spacing}, and tailwatch needs daily ones. Export them with a daily interval."
        )
    if kind := kind_of_change(rows["value"].to_numpy()):
        remarks.append(
            f"Column {column!r} looks like {kind}, not prices. Name a column of prices, or compound these "
            "into an index."
        )
    return remarks


@dataclass(frozen=True, eq=False)
class PriceFile:
    """The rows of a file that have a value, sorted by date and, within a date, in file order.

    `rows` has `date`, `until` (the last day on which the value is valid; usually `date`), `value`, and the
    other columns of `Batch.quotes`.
    """

    rows: pd.DataFrame
    column: str
    sha256: str
    decisions: dict[str, str]
    notes: tuple[str, ...]
    dividend_column: str | None = None


def read_prices(path: Path | str, options: FileOptions) -> PriceFile:
    """Read one daily series from a CSV file, a workbook, Parquet, JSON or an HTML table.

    Args:
        path: The file. Its format is recognised by its content, and not by its extension.
        options: What settles a file that can be read in more than one way. `FileOptions()` sets nothing.

    Returns:
        The dated values in the file's own unit, and how the file was read.

    Raises:
        FileError: The file is missing, faulty or ambiguous. The message names the row and what to do.

    Example:
        `read_prices("prices.xlsx", FileOptions(column="TRM")).rows[["date", "value"]]`
    """
    with naming(path):
        return parse_prices(read_bytes(Path(path)), options)


def describe(price_file: PriceFile) -> dict[str, Any]:
    """What was read and how, ready for JSON. An infinite value, which JSON lacks, is given as text."""

    def dated(index: int) -> list[Any]:
        day, value = price_file.rows["date"].iloc[index], float(price_file.rows["value"].iloc[index])
        return [day.date().isoformat(), value if np.isfinite(value) else str(value)]

    return {
        "column": price_file.column,
        "observations": len(price_file.rows),
        "first": dated(0),
        "last": dated(-1),
        "decisions": price_file.decisions,
        "notes": [*price_file.notes, *remarks_on(price_file.rows, price_file.column)],
    }


def parse_prices(raw: bytes, options: FileOptions) -> PriceFile:
    """`read_prices` for bytes that are already in memory, such as the reply of an online source."""
    return prices_in(OpenFile(raw), options)


def prices_in(file: OpenFile, options: FileOptions) -> PriceFile:
    """`read_prices` for a file that is already open. An error does not name the file."""
    table = file.table(options)
    layout, keys = table.layout, table.keys
    days, decisions = table.dates.days, dict(layout.decisions)
    wanted, select = options.column, options.select or ()
    if wanted and not layout.named(wanted):
        table.refuse_neighbour(wanted)
        if table.has_series(wanted):
            select += (wanted,)
            wanted = None
    rows = table.rows_of(select)
    refuse_intraday(table.date, table.dates, layout.clock, rows)
    if select:
        decisions["series"] = f"{', '.join(select)}: {len(rows)} of {len(days)} rows"
    price, reason = price_column(layout, keys, wanted, rows[np.argsort(days[rows], kind="stable")])
    column = price.on_rows(rows.tolist())
    numbers, doubts = read_values(layout, column, options.decimal, by_custom=True)
    present = ~np.isnan(numbers.values)
    if not present.any():
        raise FileError(f"column {column.name!r} has no values. Fill it in, or set column to another one")
    decisions |= {"price column": f"{column.name} ({reason})", "decimal mark": numbers.decimal}
    if numbers.percent:
        decisions["percent"] = "kept as shown: 5% is 5"
    if not present.all():
        first = f"{column.unit} {column.lines[int(present.argmin())]}"
        decisions["rows without a value"] = f"{(~present).sum()}, the first on {first}"
    until = layout.until.days if layout.until else days
    _check_validity(table.date, rows[present], (until[rows] - days[rows])[present].astype(np.int64))
    order = np.argsort(days[rows[present]], kind="stable")
    priced, values = rows[present][order], numbers.values[present][order]
    beside = [each for each in layout.columns if each is price or each not in keys]
    splits = read_splits(beside, price, rows, days, days[priced], numbers.mark)
    dividends = read_dividends(beside, price, rows, days, days[priced], numbers.mark)
    ranges = read_ranges(beside, price, priced, values, numbers.mark)
    frame = pd.DataFrame(
        {
            "date": days[priced].astype("datetime64[ns]"),
            "until": until[priced].astype("datetime64[ns]"),
            "value": values,
            "split": np.nan if is_adjusted(price) else splits.sizes,
            "high": ranges.high,
            "low": ranges.low,
            "adjusted_split": splits.sizes if is_adjusted(price) else np.nan,
            "dividend": dividends.sizes,
        }
    )
    decisions |= splits.decisions | dividends.decisions | ranges.decisions
    notes = (*layout.notes, *doubts, *splits.notes, *dividends.notes)
    return PriceFile(frame, column.name, file.sha256, decisions, notes, dividends.column)


def _check_validity(date: Column, rows: Integers, lengths: Integers) -> None:
    wrong = rows[(lengths < 0) | (lengths >= MAX_VALIDITY_DAYS)]
    if wrong.size:
        raise FileError(
            f"the period of validity that starts with {date.at(wrong[0])} ends before it starts, or lasts "
            f"more than {MAX_VALIDITY_DAYS} days. Correct its last day or, to ignore the last days of all "
            f'rows, set date_column = "{date.name}"'
        )
