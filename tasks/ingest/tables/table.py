"""Any table in any file: the one reader."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest.tables import vocabulary
from tasks.ingest.tables.dates.columns import date_columns, join_date_parts, upright
from tasks.ingest.tables.dates.order import refuse_intraday
from tasks.ingest.tables.formats import read_grids
from tasks.ingest.tables.grid import Column, Grid, as_text, listed, sample
from tasks.ingest.tables.layout import lay_out
from tasks.ingest.tables.limits import MAX_BYTES, refuse_past
from tasks.ingest.tables.missing import with_marks_missing
from tasks.ingest.tables.numbers import is_missing, is_number
from tasks.ingest.tables.values import read_values
from tasks.ingest.tables.vocabulary import fold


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
    """Read a table, dated or not, or raise a `FileError`. `column` and `select` play no part."""
    with naming(path):
        raw = read_bytes(Path(path))
        # A table is wanted whole, so `column` must not pick one of several that stand side by side.
        layout = lay_out(find_grid(raw, options), options.model_copy(update={"column": None}))
        decisions, notes, percent = dict(layout.decisions), list(layout.notes), []
        cells: dict[tuple[int, str], Any] = {}
        if layout.date and layout.dates:
            refuse_intraday(layout.date, layout.dates, layout.clock, np.arange(len(layout.dates.days)))
            cells[layout.date.position, layout.date.name] = layout.dates.days.astype("datetime64[ns]")
        for column in (*layout.columns, *layout.other_dates):
            if column in layout.other_dates or not _holds_numbers(column):
                cells[column.position, column.name] = [
                    " ".join(as_text(cell).split()) for cell in column.cells
                ]
                continue
            numbers, doubts = read_values(layout, column, options.decimal, by_custom=False)
            cells[column.position, column.name] = numbers.values / 100 if numbers.percent else numbers.values
            percent += [column.name] * numbers.percent
            decisions[f"decimal mark of {column.name}"] = numbers.decimal
            notes += doubts
        lines = (layout.date or layout.columns[0]).lines
        frame = pd.DataFrame({name: cells[at, name] for at, name in sorted(cells)}, index=list(lines))
    date_column = layout.date.name if layout.date else None
    return Table(frame, date_column, tuple(percent), hashlib.sha256(raw).hexdigest(), decisions, tuple(notes))


def _holds_numbers(column: Column) -> bool:
    filled = [cell for cell in column.cells if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) >= len(filled)


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name before any message about it."""
    try:
        yield
    except FileError as error:
        raise FileError(f"{path}: {error}") from None


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise FileError("this is not a file; name one" if path.exists() else "there is no such file")
        refuse_past(path.stat().st_size, MAX_BYTES, "bytes")
        return path.read_bytes()
    except PermissionError:
        raise FileError("the file cannot be opened; close it in Excel, or check its permissions") from None
    except OSError as error:
        raise FileError(f"the file cannot be read: {error.strerror}") from None


def find_grid(raw: bytes, options: FileOptions) -> Grid:
    grid, reason = _choose_sheet(read_grids(raw), options)
    if grid.sheet is not None:
        grid = replace(grid, decisions=grid.decisions | {"sheet": f"{grid.sheet} ({reason})"})
    return with_marks_missing(grid, options.missing) if options.missing else grid


def _choose_sheet(grids: list[Grid], options: FileOptions) -> tuple[Grid, str]:
    if not grids:
        raise FileError("the workbook has no sheet of cells")
    names = [grid.sheet for grid in grids if grid.sheet is not None]
    if options.sheet is not None and names:
        named = [grid for grid in grids if grid.sheet == options.sheet] or [
            grid for grid in grids if fold(grid.sheet or "") == fold(options.sheet)
        ]
        if len(named) != 1:
            raise FileError(vocabulary.not_found("sheet", options.sheet, names))
        return named[0], "as the option says"
    if len(grids) == 1:
        return grids[0], "the only one"
    merits = [_merit(grid, options) for grid in grids]
    best = [grid for grid, merit in zip(grids, merits, strict=True) if merit == max(merits)]
    if len(best) == 1 or not any(max(merits)[:3]):
        return best[0], "the only one with such a table"
    raise FileError(
        f"several sheets hold a table: {listed([grid.sheet or '' for grid in best])}; "
        f'set sheet, such as sheet = "{best[0].sheet}"'
    )


def _merit(grid: Grid, options: FileOptions) -> tuple[bool, ...]:
    about = bool(vocabulary.ABOUT_SHEET.search(fold(grid.sheet or "")))
    grid = upright(grid)
    rows = [row for row in sample(grid.rows) if any(map(is_number, row))]
    dated = bool(rows) and bool(date_columns(grid, options) or join_date_parts(grid))
    wanted = options.column is not None and any(
        fold(cell) == fold(options.column) for row in grid.rows[:60] for cell in row if isinstance(cell, str)
    )
    return bool(rows), not about and bool(rows), dated, len(rows) > 1, wanted, not grid.hidden
