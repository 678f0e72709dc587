"""Where the table lies in a grid: its header, its rows of data and its dates."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest.tables import vocabulary
from tasks.ingest.tables.accounting import account_for_others, check_last_date, check_widths, numbered
from tasks.ingest.tables.dates.columns import (
    Splitter,
    choose_date_column,
    date_columns,
    join_date_parts,
    upright,
)
from tasks.ingest.tables.dates.order import ParsedDates, read_dates
from tasks.ingest.tables.grid import Cell, Column, Grid, sample
from tasks.ingest.tables.header import Header, read_header
from tasks.ingest.tables.numbers import is_error, is_missing, is_number
from tasks.ingest.tables.vocabulary import fold

_NO_ROWS = "there are no rows of data: none with a date or a number in a cell of its own"


@dataclass(frozen=True)
class Layout:
    """The table in a grid. `columns` leaves out those with dates; `until` ends each row's validity."""

    grid: Grid
    columns: list[Column]
    date: Column | None
    dates: ParsedDates | None
    until: ParsedDates | None
    other_dates: list[Column]
    decisions: dict[str, str]
    notes: tuple[str, ...]

    @property
    def clock(self) -> Column | None:
        return next((column for column in self.columns if vocabulary.CLOCK.search(fold(column.name))), None)


def find_column(names: dict[str, Sequence[str]], wanted: str) -> list[str]:
    """The names that `wanted` could mean, given each name's labels: exactly, or but for case and accents."""
    return (
        [name for name in names if name == wanted]
        or [name for name in names if fold(name) == fold(wanted)]
        or [name for name, labels in names.items() if fold(wanted) in map(fold, labels)]
    )


def lay_out(grid: Grid, options: FileOptions) -> Layout:
    grid = upright(grid)
    splitters = date_columns(grid, options)
    if not splitters and (joined := join_date_parts(grid)):
        grid, splitters = joined, date_columns(joined, options)
    width = max(map(len, grid.rows), default=0)
    rows = [row if len(row) == width else row + [""] * (width - len(row)) for row in grid.rows]
    start = _first_data_row(rows, splitters)
    body = [row for row in sample(rows[start:]) if any(map(is_number, row))] or rows[start : start + 1]
    used = [place for place in range(width) if any(row[place] != "" for row in body)]
    header = read_header(rows[:start], used, width)

    place = end = None
    parts = []
    if splitters or options.date_column:
        place, end = _date_places(header, splitters, body, options.date_column)
        rows = _own_block(rows, place, splitters, body) if options.date_column else rows
        parts = [splitters[place](row[place]) for row in rows[start:]]
        data = [index for index, part in enumerate(parts, start) if part]
        while len(data) > 1 and data[-2] < data[-1] - 1 and sum(cell != "" for cell in rows[data[-1]]) == 1:
            data.pop()
    else:
        data = [index for index in range(start, len(rows)) if _is_undated_data(rows[index])]
    if not data:
        raise FileError(_NO_ROWS)
    skipped, notes = account_for_others(grid, rows, header, start, data, place)
    check_widths(grid, header, data)

    lines = [grid.lines[index] for index in data]
    columns = {
        at: Column(header.names[at], header.labels[at], at, cells, lines, grid.unit)
        for at, cells in enumerate(zip(*(rows[index] for index in data), strict=True))
        if header.labels[at] or any(cell != "" for cell in cells)
    }
    for at in splitters.keys() & columns.keys():
        check_last_date(grid, columns[at])
    decisions = grid.decisions | {"header row": numbered(grid, header.rows) if header.rows else "none"}
    if grid.unit == "record":
        del decisions["header row"]
    date = dates = until = None
    if place is not None:
        date = columns.pop(place)
        dates = read_dates(date, [part for at in data if (part := parts[at - start])], options.date_format)
        decisions |= {"date column": date.name, "date format": dates.form}
        if end is not None:
            until = _validity_ends(columns[end], date, splitters[end], options)
            decisions["valid until"] = columns[end].name
    decisions["rows skipped"] = (
        "; ".join(f"{why}: {numbered(grid, at)}" for why, at in skipped.items()) or "none"
    )
    others = [columns.pop(at) for at in splitters if at in columns]
    return Layout(grid, list(columns.values()), date, dates, until, others, decisions, notes)


def _first_data_row(rows: list[list[Cell]], splitters: dict[int, Splitter]) -> int:
    """The first row that looks like data and is not a title with a date or a number in it."""

    def looks_like_data(row: list[Cell]) -> bool:
        if splitters:
            return any(split(row[place]) for place, split in splitters.items())
        marked = any(cell != "" for cell in row) and all(is_missing(cell) or is_error(cell) for cell in row)
        # Dashes under a header are a rule, or a row of units.
        return any(map(is_number, row)) or (marked and any(str(cell).strip("-") for cell in row))

    filled = [index for index, row in enumerate(rows[:2000]) if any(cell != "" for cell in row)]
    kinds = [_shape(rows[index]) for index in filled[-20:]]
    numeric = Counter(place for kind in kinds for place in kind)
    for index, following in pairwise([*filled, -1]):
        row = rows[index]
        if not looks_like_data(row):
            continue
        if splitters:
            values = any(is_number(cell) for place, cell in enumerate(row) if place not in splitters)
            if values or following < 0 or looks_like_data(rows[following]):
                return index
        elif not any(
            2 * count > len(kinds) and not is_number(row[place]) and not is_missing(row[place])
            for place, count in numeric.items()
        ) or _is_faulty_data(row):
            return index
    first = next((index for index in filled if looks_like_data(rows[index])), None)
    if first is None:
        raise FileError(_NO_ROWS)
    return first


def _is_faulty_data(row: list[Cell]) -> bool:
    """Numbers beside "#DIV/0!" or "about 3" are a row with a fault; beside plain words, a header or title."""
    texts = [cell for cell in row if isinstance(cell, str) and not is_number(cell)]
    return any(is_error(cell) or re.search(r"\d", cell) for cell in texts)


def _shape(row: list[Cell]) -> list[int]:
    return [place for place, cell in enumerate(row) if is_number(cell)]


def _is_undated_data(row: list[Cell]) -> bool:
    filled = [cell for cell in row if cell != ""]
    if not filled or (isinstance(filled[0], str) and vocabulary.SUMMARY.match(fold(filled[0]))):
        return False
    return any(map(is_number, filled)) or all(map(is_missing, filled))


def _date_places(
    header: Header, splitters: dict[int, Splitter], body: list[list[Cell]], wanted: str | None
) -> tuple[int, int | None]:
    names = {place: header.names[place] for place in splitters}
    if wanted is None:
        return choose_date_column(names, [row for row in body if any(splitters[at](row[at]) for at in names)])
    found = find_column({name: header.labels[place] for place, name in names.items()}, wanted)
    if not found:
        raise FileError(
            vocabulary.not_found("column of dates named", wanted, list(names.values()) or header.names)
        )
    return header.names.index(found[0]), None


def _own_block(
    rows: list[list[Cell]], place: int, splitters: dict[int, Splitter], body: list[list[Cell]]
) -> list[list[Cell]]:
    """Of tables side by side, each with its dates on its left, blank all but the one at `place`."""
    edges = [*splitters, len(rows[0])]
    blocks = dict(pairwise(edges))
    if not all(any(is_number(cell) for row in body for cell in row[a + 1 : b]) for a, b in blocks.items()):
        return rows
    first = place if place > edges[0] else 0
    return [[cell if first <= at < blocks[place] else "" for at, cell in enumerate(row)] for row in rows]


def _validity_ends(column: Column, starts: Column, split: Splitter, options: FileOptions) -> ParsedDates:
    cells = [start if is_missing(end) else end for start, end in zip(starts.cells, column.cells, strict=True)]
    parts = list(map(split, cells))
    if None in parts:
        raise FileError(f"{column.at(parts.index(None))}, column {column.name!r}, is not a date; correct it")
    # The first days are read again with the last, so that both are read in one order.
    both = replace(column, cells=[*cells, *starts.cells], lines=[*column.lines] * 2)
    found = read_dates(both, [p for p in (*parts, *map(split, starts.cells)) if p], options.date_format)
    return ParsedDates(found.days[: len(cells)], found.seconds[: len(cells)], found.form)
