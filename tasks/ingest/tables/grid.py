"""Cells as a file holds them, before any is given a meaning, and the limits on their number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import TypeVar

from tasks.errors import FileError

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 50_000
MAX_CELLS = 20_000_000
MAX_VALIDITY_DAYS = 31

# Text is stripped, and an empty cell is "".
Cell = str | float | int | date | datetime
Row = TypeVar("Row")

CUT_SHORT = "The file seems cut short, so download or save it again"


def refuse_past(found: int, limit: int, what: str) -> None:
    """Raise `FileError` if there are more than `limit` of `what`."""
    if found > limit:
        raise FileError(
            f"the file is too large: it has {found:,} {what}, and the limit is {limit:,}. Save a copy with "
            "only the data that you need"
        )


def check_shape(rows: int, columns: int) -> None:
    """Raise `FileError` if a sheet of this size is too large."""
    refuse_past(rows, MAX_ROWS, "rows")
    refuse_past(columns, MAX_COLUMNS, "columns")
    refuse_past(rows * columns, MAX_CELLS, "cells, empty ones included")


class Percent(float):
    """A number as a spreadsheet's percent format shows it: 5.0 for a stored 0.05."""

    @classmethod
    def of(cls, stored: float) -> "Percent":
        return cls(f"{stored * 100:.15g}")


def shows_percent(number_format: str) -> bool:
    """Whether a spreadsheet's number format multiplies by 100. A quoted or escaped % sign does not."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


@dataclass(frozen=True)
class Grid:
    """One sheet. Rows may differ in length. `lines` numbers them as the user's editor does.

    `decisions` say how the file was read, for `tailwatch inspect`. `unit` is what a message calls a row, such
    as "line". `unterminated` says that the last line does not end with a line break. `serial_origin` is the
    day from which the workbook counts its dates. `price` names the price column if the format fixes it.
    """

    rows: list[list[Cell]]
    lines: Sequence[int]
    decisions: dict[str, str] = field(default_factory=dict)
    unit: str = "row"
    sheet: str | None = None
    hidden: bool = False
    separator: str | None = None
    unterminated: bool = False
    serial_origin: date = date(1899, 12, 30)
    price: str | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one header. `labels` are the header's own cells, from each header row."""

    name: str
    labels: tuple[str, ...]
    position: int
    cells: Sequence[Cell]
    lines: Sequence[int]
    unit: str

    def at(self, index: int) -> str:
        """A cell and its place, for a message."""
        return f"{shown(self.cells[index])} on {self.unit} {self.lines[index]}"

    def on_rows(self, rows: Sequence[int]) -> "Column":
        """The same column with only the cells at these indices."""
        return replace(self, cells=[self.cells[row] for row in rows], lines=[self.lines[row] for row in rows])


def sample(rows: Sequence[Row]) -> list[Row]:
    """The first rows, the last, and others spread between them."""
    return [*rows[:60], *rows[60 : -20 : len(rows) // 30 + 1], *rows[60:][-20:]]


def as_text(cell: Cell) -> str:
    """The cell as a spreadsheet would show it, so 5.0 is "5"."""
    if isinstance(cell, Percent):
        return f"{cell:.15g}%"
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def shown(cell: Cell) -> str:
    """The cell in quotation marks for a message, shortened if it is long."""
    text = as_text(cell)
    return repr(text if len(text) <= 90 else text[:87] + "...")


def listed(names: Sequence[str]) -> str:
    """The first twelve names for a message, and how many more there are."""
    return ", ".join(map(shown, names[:12])) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
