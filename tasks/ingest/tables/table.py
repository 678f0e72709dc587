"""A file that is parsed once, and the values in its columns."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import numpy as np
import pandas as pd

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest.tables.dated_table import DatedTable
from tasks.ingest.tables.dates import Integers, refuse_intraday
from tasks.ingest.tables.formats import read_grids
from tasks.ingest.tables.grid import CUT_SHORT, MAX_BYTES, Cell, Column, Grid, as_text, refuse_past
from tasks.ingest.tables.header import NO_DATE
from tasks.ingest.tables.layout import (
    Layout,
    Outline,
    contents_of,
    lay_out,
    likeliest_sheet,
    outline_of,
    sheet_named,
)
from tasks.ingest.tables.numbers import Numbers, is_missing, is_number, read_numbers
from tasks.ingest.tables.vocabulary import DATE, OTHER_DATE, SETTLEMENT_DATE, TRADE_DATE, fold, not_found

Result = TypeVar("Result")

# A kept result can be as large as its sheet, so only those used most recently are kept.
_MOST_KEPT = 16

_ENOUGH_FOR_CUSTOM = 20
OTHER_COLUMNS = "as in the other columns"


def with_marks_missing(grid: Grid, marks: Sequence[str]) -> Grid:
    """The grid with "n/a" in place of every cell that is one of `marks`, in upper or lower case."""
    marked = re.compile("|".join(map(_pattern, marks)), re.IGNORECASE)
    rows: list[list[Cell]] = [
        ["n/a" if cell != "" and marked.fullmatch(as_text(cell)) else cell for cell in row]
        for row in grid.rows
    ]
    return replace(grid, rows=rows)


def _pattern(mark: str) -> str:
    """A number also matches with more zeros after it, or with the other decimal mark: -999 is -999,00."""
    number = re.fullmatch(r"(-?[0-9]+)(?:[.,](?![0-9]{3}$)([0-9]*?)0*)?", mark)
    if number is None:
        return re.escape(mark)
    whole, decimals = number[1], number[2]
    # 999.000 may be a price in thousands.
    unless_thousands = "(?![.,][0-9]{3}$)" if int(whole) > 0 else ""
    return whole + unless_thousands + (f"[.,]{decimals}0*" if decimals else "(?:[.,]0+)?")


class OpenFile:
    """The sheets of one file as it was when it was read, and the tables found in them so far.

    It must be used by one thread at a time. Every method may raise `FileError`.
    """

    def __init__(self, raw: bytes) -> None:
        self.sha256 = hashlib.sha256(raw).hexdigest()
        self.grids = read_grids(raw)
        if not self.grids:
            raise FileError("the workbook has no sheet with cells. Save the data in an ordinary worksheet")
        self._kept: dict[Hashable, Any] = {}

    def outline(self, options: FileOptions) -> Outline:
        """The outline of the sheet that `options` choose."""
        grid, reason = self._sheet(options)

        def find() -> Outline:
            said = {} if grid.sheet is None else {"sheet": f"{grid.sheet} ({reason})"}
            chosen = replace(grid, decisions=grid.decisions | said)
            marked = with_marks_missing(chosen, options.missing) if options.missing else chosen
            return outline_of(marked, options)

        key = ("outline", grid.sheet, reason, options.missing, options.date_column, options.date_format)
        return self._once(key, find)

    def table(self, options: FileOptions, owners: tuple[int, ...] | None = None) -> DatedTable:
        """The table that holds `options.column`, or the one whose dates are at the position in `owners`."""
        outline = self.outline(options)
        dates = outline.dates_of(options.column) if owners is None else owners
        key = ("table", outline, dates, options.timezone)
        return self._once(key, lambda: DatedTable(lay_out(outline, options, dates)))

    def _sheet(self, options: FileOptions) -> tuple[Grid, str]:
        if options.sheet is not None and self.grids[0].sheet is not None:
            return sheet_named(self.grids, options.sheet), "as the option says"
        if len(self.grids) == 1:
            return self.grids[0], "the only one"
        sheets = self._once(
            ("contents", options.date_column, options.date_format),
            lambda: [contents_of(grid, options) for grid in self.grids],
        )
        return likeliest_sheet(sheets, options.column), "the only one with such a table"

    def _once(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """A fault is kept too, so that each series of a faulty sheet does not search for it again."""
        if key in self._kept:
            kept = self._kept.pop(key)
        else:
            try:
                kept = compute()
            except FileError as error:
                kept = FileError(str(error))
        self._kept[key] = kept
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        if isinstance(kept, FileError):
            raise FileError(str(kept))
        return cast(Result, kept)


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name before any message about it."""
    try:
        yield
    except FileError as error:
        raise FileError(f"{path}: {error}") from None


def read_bytes(path: Path) -> bytes:
    """The whole file. Raises `FileError` if it cannot be read or is too large."""
    try:
        if not path.is_file():
            raise FileError(
                "this is not a file. Name a file, or a pattern such as folder/*.csv"
                if path.exists()
                else "there is no such file. Check its name and its folder"
            )
        refuse_past(path.stat().st_size, MAX_BYTES, "bytes")
        return path.read_bytes()
    except PermissionError:
        raise FileError("the file cannot be opened. Close it in Excel, or check its permissions") from None
    except OSError as error:
        raise FileError(f"the file cannot be read: {error.strerror}. Check the path and the disk") from None


def read_values(
    layout: Layout, column: Column, decimal: str | None, *, by_custom: bool
) -> tuple[Numbers, list[str]]:
    """The numbers as the user sees them, and any doubts about them.

    In a column such as 1.679, 1.729 the point could also separate thousands. If `by_custom`, what is usual
    for the file's separator and language may decide. That suits prices, which often have three decimals. It
    does not suit quantities, which are often in thousands.
    """
    doubts: list[str] = []

    def context(texts: list[str]) -> tuple[str, str] | None:
        marks = set(layout.decimal_marks)
        if marks or not by_custom:
            return (marks.pop(), OTHER_COLUMNS) if len(marks) == 1 else None
        return _customary_mark(layout, [text for text in texts if "inf" not in text], doubts)

    numbers = read_numbers(column, decimal, context)
    return numbers, doubts + _check_last_cell(layout, column, numbers)


def _customary_mark(layout: Layout, texts: list[str], doubts: list[str]) -> tuple[str, str] | None:
    marked = [text for text in texts if "." in text or "," in text]
    mark = "." if "." in marked[0] else ","
    header = fold(layout.date.name if layout.date else "")
    spanish, english = (
        re.search("fecha|vigencia|periodo|dia|^data", header),
        re.search("date|day|time", header),
    )
    separator = layout.grid.separator
    standard = mark == "." and (separator == "," or layout.grid.unit == "record")
    usual = english if mark == "." else separator != "," and (spanish or separator == ";")
    # Round figures such as 32.500, or 980 beside 1.002, suggest that the mark separates thousands.
    convincing = len(marked) >= _ENOUGH_FOR_CUSTOM and not all(text.endswith(("0", "5")) for text in marked)
    crosses = any(len(text) >= 3 and mark not in text for text in texts)
    if crosses or not (standard or (usual and convincing)):
        return None
    if spanish or not (standard and convincing):
        doubts.append(
            f"The mark in {marked[0]} was read as a decimal mark, and not as a separator of thousands. "
            f'If that is right, set decimal = "{mark}" to remove this note.'
        )
    return mark, "as is usual with this separator and language"


def _check_last_cell(layout: Layout, column: Column, numbers: Numbers) -> list[str]:
    """A download that stops inside the last number leaves a shorter number and no line end."""
    grid = layout.grid
    at_the_end = column.lines[-1] == grid.lines[-1] and column.position == len(grid.rows[-1]) - 1
    if not grid.unterminated or not at_the_end or len(column.cells) < 3:
        return []
    *before, last = map(as_text, column.cells[-41:])
    mark = numbers.decimal[1]
    decimals = Counter(len(text.partition(mark)[2]) for text in before if text)
    usual = decimals.most_common(1)[0][0] if decimals else 0
    recent = np.abs(numbers.values[-6:-1])
    lost_digits = mark not in last and bool((abs(numbers.values[-1]) * 5 < recent).all()) and last != "0"
    lost_decimals = len(last.partition(mark)[2]) < usual
    fixed = len(decimals) == 1 and len(before) >= 10
    where = f"{column.at(len(column.cells) - 1)} is shorter than the numbers above it, and ends the file"
    if not last and all(before):
        return [f"Line {column.lines[-1]} ends the file without a value. Check that the file is complete."]
    if not np.isnan(numbers.values[-1]):
        if last.endswith(mark) or (lost_digits and usual) or (lost_decimals and fixed):
            raise FileError(f"{where}. {CUT_SHORT}. If it is complete, press Enter after that line")
        if lost_decimals or lost_digits:
            return [f"{where}. Check that the file is complete."]
    return []


@dataclass(frozen=True, eq=False)
class Records:
    """A table whose columns are read only when they are asked for, so an unused one cannot stop the reading.

    `texts` has every column but the dates, indexed by line or row number. Keep fewer rows with `only`.
    """

    layout: Layout
    texts: pd.DataFrame
    decimal: str | None
    sha256: str = ""

    @classmethod
    def of(cls, layout: Layout, options: FileOptions) -> Self:
        """The rows that have every value of `options.select` in some cell."""
        if NO_DATE in (skipped := layout.decisions["rows skipped"]):
            place = skipped.partition(f"{NO_DATE}: ")[2].partition(";")[0]
            raise FileError(f"{place} has a failed formula in place of its date. Correct the cell")
        columns = sorted((*layout.columns, *layout.other_dates), key=lambda column: column.position)
        texts = pd.DataFrame(
            {column.name: [" ".join(as_text(cell).split()) for cell in column.cells] for column in columns},
            index=list((layout.date or columns[0]).lines),
        )
        records = cls(layout, texts, options.decimal)
        for value in options.select or ():
            if not (chosen := records.rows_with([value])).any():
                words = records.texts.drop(columns=records.numeric).to_numpy().ravel()
                raise FileError(not_found("row with", value, list(dict.fromkeys(filter(None, words)))))
            records = records.only(chosen)
        return records

    @cached_property
    def rows(self) -> Integers:
        """The places of the rows in the layout's columns."""
        lines = pd.Index((self.layout.date or self.layout.columns[0]).lines)
        return np.flatnonzero(lines.isin(self.texts.index))

    @cached_property
    def dates(self) -> pd.Series:
        if self.layout.dates is None:
            raise FileError("it has no column of dates. Add one or, if they are unusual, set date_format")
        return pd.Series(self.layout.dates.days[self.rows].astype("datetime64[ns]"), self.texts.index)

    @cached_property
    def numeric(self) -> list[str]:
        """The columns in which at least half of the cells that are not empty are numbers."""
        columns = (self._column(each.name) for each in self.layout.columns if each.name in self.texts)
        filled = {each.name: [cell for cell in each.cells if not is_missing(cell)] for each in columns}
        return [name for name, cells in filled.items() if 2 * sum(map(is_number, cells)) >= len(cells)]

    def only(self, rows: pd.Series) -> Self:
        return replace(self, texts=self.texts[rows])

    def rows_with(self, values: Sequence[str]) -> pd.Series:
        """Whether each row has one of `values` as a whole cell, in upper or lower case."""
        wanted = {value.casefold() for value in values}
        return self.texts.map(lambda text: text.casefold() in wanted).any(axis=1).astype(bool)

    def numbers(self, name: str) -> tuple[Numbers, list[str]]:
        """The numbers of a column, and any doubts about them."""
        return read_values(self.layout, self._column(name), self.decimal, by_custom=False)

    def _column(self, name: str) -> Column:
        columns = (*self.layout.columns, *self.layout.other_dates)
        return next(each for each in columns if each.name == name).on_rows(self.rows.tolist())


def read_records(path: Path, options: FileOptions) -> Records:
    """A file of holdings, trades or P&L: one table, dated by the day of the trade if it has several dates."""
    file = OpenFile(read_bytes(path))
    outline = replace(file.outline(options), blocks={})
    dated = [outline.header.names[place] for place in outline.splitters]
    named = [name for name in dated if DATE.search(fold(name)) and not SETTLEMENT_DATE.search(fold(name))]
    named = [name for name in named if not OTHER_DATE.search(fold(name))]
    likely = [name for name in named if TRADE_DATE.search(fold(name))] or named
    if options.date_column is None and len(likely) == 1:
        options = options.model_copy(update={"date_column": likely[0]})
    return replace(Records.of(lay_out(outline, options), options), sha256=file.sha256)


@dataclass(frozen=True, eq=False)
class Table:
    """A file's rows in its own order, indexed by their line or row numbers.

    `frame` has the file's columns: `date_column` (None if there is none) as datetime64, numbers as
    float64 with NaN where missing, and the rest, other dates included, as text. The columns in `percent`
    were written as percentages and hold fractions: 1.5% is 0.015.
    """

    frame: pd.DataFrame
    date_column: str | None
    percent: tuple[str, ...]
    sha256: str
    decisions: dict[str, str]
    notes: tuple[str, ...]


def read_table(path: Path | str, options: FileOptions) -> Table:
    """Read a whole table, with or without dates, such as a file of forecasts.

    Args:
        path: The file. Its format is recognised by its content, and not by its extension.
        options: What settles a file that can be read in more than one way. `column` is ignored.

    Returns:
        Every column of the selected rows, in the file's order, and how the file was read.

    Raises:
        FileError: The file is missing, faulty or ambiguous. The message names the row and what to do.

    Example:
        `read_table("forecasts.csv", FileOptions(decimal=",")).frame`
    """
    with naming(path):
        file = OpenFile(read_bytes(Path(path)))
        # The whole table is wanted, so `column` must not pick one of several that stand side by side.
        layout = lay_out(file.outline(options), options)
        records = Records.of(layout, options)
        decisions, notes, percent = dict(layout.decisions), list(layout.notes), []
        frame = records.texts.copy()
        if layout.date and layout.dates:
            refuse_intraday(layout.date, layout.dates, layout.clock, records.rows)
            place = sum(each.position < layout.date.position for each in layout.columns + layout.other_dates)
            frame.insert(place, layout.date.name, records.dates)
        for name in records.numeric:
            numbers, doubts = records.numbers(name)
            frame[name] = numbers.values / 100 if numbers.percent else numbers.values
            percent += [name] * numbers.percent
            decisions[f"decimal mark of {name}"] = numbers.decimal
            notes += doubts
    date_column = layout.date.name if layout.date else None
    return Table(frame, date_column, tuple(percent), file.sha256, decisions, tuple(notes))
