"""Where the table lies in a file: its sheet, its header, its rows of data and its dates."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest.tables import vocabulary
from tasks.ingest.tables.dates import (
    ParsedDates,
    Splitter,
    choose_date_column,
    date_columns,
    join_date_parts,
    read_dates,
    upright,
)
from tasks.ingest.tables.grid import Cell, Column, Grid, listed, sample
from tasks.ingest.tables.header import (
    Header,
    account_for_others,
    check_last_date,
    check_widths,
    find_column,
    numbered,
    read_header,
)
from tasks.ingest.tables.numbers import is_error, is_missing, is_number, marks_shown
from tasks.ingest.tables.vocabulary import fold

_NO_ROWS = (
    "there are no rows of data, since no cell holds just a date or just a number. Check that this is the "
    "right file and sheet"
)


def find_blocks(dated: Sequence[int], body: list[list[Cell]]) -> dict[int, range]:
    """The column positions of each table, by the position of its dates. Empty if there is only one table."""
    edges = [*dated, len(body[0])]
    blocks = {first: range(first if first > edges[0] else 0, last) for first, last in pairwise(edges)}
    filled = all(
        any(is_number(cell) for row in body for cell in row[place + 1 : block.stop])
        for place, block in blocks.items()
    )
    return blocks if filled and len(blocks) > 1 else {}


def titled(header: Header, blocks: dict[int, range]) -> Header:
    """A title above a table's dates, such as a ticker, also labels the other columns of that table."""
    labels = list(header.labels)
    for place, block in blocks.items():
        for title in header.labels[place][:-1]:
            for at in range(place + 1, block.stop):
                if len(header.labels[at]) == 1:
                    labels[at] = (title, f"{title} {header.labels[at][0]}", *labels[at])
    return replace(header, labels=labels)


def blocks_with(header: Header, blocks: dict[int, range], column: str) -> list[int]:
    """For each table that has a column which `column` could mean, the position of its dates."""
    names = find_column(dict(zip(header.names, header.labels, strict=True)), column)
    return [
        place
        for place, block in blocks.items()
        if any(header.names[at] in names or column in header.labels[at][-1:] for at in block if at != place)
    ]


def stand_apart(header: Header, blocks: dict[int, range], body: list[list[Cell]]) -> bool:
    """Whether the blocks are surely tables, and not one table with a trade date and a value date."""

    def words(place: int) -> set[str]:
        return set(fold(" ".join(header.labels[place][-1:])).split())

    first, *others = blocks
    return (
        all(words(place) == words(first) for place in others)
        or all(row[place - 1] == "" for place in others for row in body)
        or all((words(place) & words(place + 1)) - words(first) for place in others)
    )


def only_block(rows: list[list[Cell]], block: range) -> list[list[Cell]]:
    """The rows with every cell outside `block` emptied."""
    before: list[Cell] = [""] * block.start
    after: list[Cell] = [""] * (len(rows[0]) - block.stop)
    return [before + row[block.start : block.stop] + after for row in rows]


@dataclass(frozen=True, eq=False)
class Outline:
    """What is known about a grid before one of its tables is read.

    `rows` all have the same width, and the data begins at index `start`. `splitters` gives the position of
    each column of dates. `blocks` gives the columns of each table, if several stand side by side, and
    `apart` says that they are certainly separate tables.
    """

    grid: Grid
    rows: list[list[Cell]]
    start: int
    header: Header
    splitters: dict[int, Splitter]
    blocks: dict[int, range]
    apart: bool

    def dates_of(self, column: str | None) -> tuple[int, ...]:
        """Among tables side by side, the positions of the dates of those that have `column`."""
        return tuple(blocks_with(self.header, self.blocks, column)) if column and self.blocks else ()


@dataclass(frozen=True, eq=False)
class Layout:
    """The table in a grid. `columns` leaves out the columns of dates. `until` is each row's last valid day.

    If tables stand side by side, `block` has the positions of the one that was read, and the columns of the
    others are empty.
    """

    grid: Grid
    columns: list[Column]
    date: Column | None
    dates: ParsedDates | None
    until: ParsedDates | None
    other_dates: list[Column]
    decisions: dict[str, str]
    notes: tuple[str, ...]
    block: range

    @cached_property
    def clock(self) -> Column | None:
        """The column that holds the time of day, if there is one."""
        return next((column for column in self.columns if vocabulary.CLOCK.search(fold(column.name))), None)

    @cached_property
    def decimal_marks(self) -> frozenset[str]:
        """The decimal marks that the first rows of the table cannot be read without."""
        return frozenset(marks_shown(cell for column in self.columns for cell in column.cells[:2000]))

    def named(self, wanted: str) -> list[Column]:
        """The columns that the name `wanted` could mean."""
        names = find_column({column.name: column.labels for column in self.columns}, wanted)
        return [column for column in self.columns if column.name in names]


def outline_of(grid: Grid, options: FileOptions) -> Outline:
    """Find the header, the first row of data and the columns of dates."""
    grid = upright(grid)
    splitters = date_columns(grid, options)
    if not splitters and (joined := join_date_parts(grid)):
        grid, splitters = joined, date_columns(joined, options)
    width = max(map(len, grid.rows), default=0)
    rows = [row if len(row) == width else row + [""] * (width - len(row)) for row in grid.rows]
    start = _first_data_row(rows, splitters)
    body = [row for row in sample(rows[start:]) if any(map(is_number, row))] or rows[start : start + 1]
    used = [place for place in range(width) if any(row[place] != "" for row in body)]
    blocks = find_blocks(list(splitters), body)
    # A terminal's export has its formula in the first date's cell, which fails wherever the add-in is absent.
    lost = start > 0 and any(is_error(rows[start - 1][place]) for place in splitters)
    header = titled(read_header(rows[: start - lost], used, width), blocks)
    apart = bool(blocks) and stand_apart(header, blocks, body)
    return Outline(grid, rows, start, header, splitters, blocks, apart)


def lay_out(outline: Outline, options: FileOptions, owners: tuple[int, ...] = ()) -> Layout:
    """Read the dates and account for every row. `owners` is what `Outline.dates_of` says of the price."""
    grid, rows, start = outline.grid, outline.rows, outline.start
    header, splitters, blocks = outline.header, outline.splitters, outline.blocks
    place = end = None
    parts, block = [], range(len(header.names))
    if splitters or options.date_column:
        if not options.date_column and len(owners) == 1 and outline.apart:
            place = owners[0]
        else:
            place, end = _date_places(header, splitters, rows[start:], options.date_column, owners)
            blocks = blocks if options.date_column else {}
        if blocks:
            block = blocks[place]
            rows = only_block(rows, block)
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

    columns = _columns(outline, data, block)
    for at in splitters.keys() & columns.keys():
        check_last_date(grid, columns[at])
    decisions = grid.decisions | {"header row": numbered(grid, header.rows) if header.rows else "none"}
    if grid.unit == "record":
        del decisions["header row"]
    date = dates = until = None
    if place is not None:
        date = columns.pop(place)
        dates = read_dates(date, [part for at in data if (part := parts[at - start])], options)
        decisions |= {"date column": date.name, "date format": dates.form}
        if end is not None:
            until = _validity_ends(columns[end], date, splitters[end], options)
            decisions["valid until"] = columns[end].name
    decisions["rows skipped"] = (
        "; ".join(f"{why}: {numbered(grid, at)}" for why, at in skipped.items()) or "none"
    )
    others = [columns.pop(at) for at in splitters if at in columns]
    return Layout(grid, list(columns.values()), date, dates, until, others, decisions, notes, block)


def _columns(outline: Outline, data: list[int], block: range) -> dict[int, Column]:
    """The columns that have a header or a value on the rows `data`. Those outside `block` are left empty."""
    grid, header = outline.grid, outline.header
    lines, empty = [grid.lines[index] for index in data], ("",) * len(data)
    inside = (outline.rows[index][block.start : block.stop] for index in data)
    cells = dict(zip(block, zip(*inside, strict=True), strict=True))
    return {
        at: Column(name, header.labels[at], at, cells.get(at, empty), lines, grid.unit)
        for at, name in enumerate(header.names)
        if header.labels[at] or any(cell != "" for cell in cells.get(at, ()))
    }


def _first_data_row(rows: list[list[Cell]], splitters: dict[int, Splitter]) -> int:
    """The first row that looks like data and is not a title with a date or a number in it."""

    def looks_like_data(row: list[Cell]) -> bool:
        if splitters:
            return any(split(row[place]) for place, split in splitters.items())
        marked = any(cell != "" for cell in row) and all(is_missing(cell) or is_error(cell) for cell in row)
        # Dashes under a header only underline it or stand for units. They are not missing values.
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
    header: Header,
    splitters: dict[int, Splitter],
    rows: list[list[Cell]],
    wanted: str | None,
    likely: tuple[int, ...],
) -> tuple[int, int | None]:
    names = {place: header.names[place] for place in splitters}
    if wanted is None:
        return choose_date_column(names, splitters, rows, likely)
    found = find_column({name: header.labels[place] for place, name in names.items()}, wanted)
    if not found:
        raise FileError(
            vocabulary.not_found("column of dates named", wanted, list(names.values()) or header.names)
        )
    return header.names.index(found[0]), None


def _validity_ends(column: Column, starts: Column, split: Splitter, options: FileOptions) -> ParsedDates:
    cells = [start if is_missing(end) else end for start, end in zip(starts.cells, column.cells, strict=True)]
    parts = list(map(split, cells))
    if None in parts:
        raise FileError(
            f"{column.at(parts.index(None))}, column {column.name!r}, is not a date. Correct the cell"
        )
    # Both columns are read together, so that they get the same order of day and month.
    both = replace(column, cells=[*cells, *starts.cells], lines=[*column.lines] * 2)
    found = read_dates(both, [p for p in (*parts, *map(split, starts.cells)) if p], options)
    return ParsedDates(found.days[: len(cells)], found.seconds[: len(cells)], found.form)


@dataclass(frozen=True)
class Contents:
    """A first look at one sheet. `about` marks a contents page or notes, and `headers` are folded."""

    grid: Grid
    rows_with_numbers: int
    about: bool
    dated: bool
    headers: frozenset[str]


def contents_of(grid: Grid, options: FileOptions) -> Contents:
    """Look at a sample of the sheet's rows."""
    about = bool(vocabulary.ABOUT_SHEET.search(fold(grid.sheet or "")))
    turned = upright(grid)
    rows = sum(any(map(is_number, row)) for row in sample(turned.rows))
    dated = rows > 0 and bool(date_columns(turned, options) or join_date_parts(turned))
    headers = frozenset(fold(cell) for row in turned.rows[:60] for cell in row if isinstance(cell, str))
    return Contents(grid, rows, about, dated, headers)


def sheet_named(grids: list[Grid], name: str) -> Grid:
    """The sheet of that name. Case and accents matter only if two sheets differ in nothing else."""
    named = [grid for grid in grids if grid.sheet == name] or [
        grid for grid in grids if fold(grid.sheet or "") == fold(name)
    ]
    if len(named) != 1:
        raise FileError(vocabulary.not_found("sheet", name, [grid.sheet or "" for grid in grids]))
    return named[0]


def likeliest_sheet(sheets: list[Contents], column: str | None) -> Grid:
    """The one sheet that has a dated table, or else the one that has `column`."""
    merits = [_merit(sheet, column) for sheet in sheets]
    highest = max(merits)
    best = [sheet.grid for sheet, merit in zip(sheets, merits, strict=True) if merit == highest]
    if len(best) == 1 or not any(highest[:3]):
        return best[0]
    raise FileError(
        f"several sheets hold a table: {listed([grid.sheet or '' for grid in best])}. "
        f'To choose one, set sheet, such as sheet = "{best[0].sheet}"'
    )


def _merit(sheet: Contents, column: str | None) -> tuple[bool, ...]:
    """The reasons to prefer a sheet, with the strongest first."""
    rows = sheet.rows_with_numbers
    wanted = column is not None and fold(column) in sheet.headers
    return rows > 0, rows > 0 and not sheet.about, sheet.dated, rows > 1, wanted, not sheet.grid.hidden
