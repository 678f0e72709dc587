"""The rows around the data: those that name the columns, and those that are skipped for a stated reason."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from tasks.errors import FileError
from tasks.ingest.tables import vocabulary
from tasks.ingest.tables.dates import DAY_NAMES, MONTHS, date_parts
from tasks.ingest.tables.grid import CUT_SHORT, Cell, Column, Grid, as_text, shown
from tasks.ingest.tables.numbers import is_error, is_missing, is_number
from tasks.ingest.tables.vocabulary import fold

NO_DATE = "no date"

_MAX_ROWS = 12


@dataclass(frozen=True)
class Header:
    """Each column has one unique name, and `labels` has its cells from every row of the header.

    `rows` are the indices of the header's rows, and `main` is the one that gives the names.
    """

    names: list[str]
    labels: list[tuple[str, ...]]
    rows: list[int]
    main: int | None


def find_column(names: dict[str, Sequence[str]], wanted: str) -> list[str]:
    """The names that `wanted` could mean. `names` gives the labels of each.

    An exact match wins. Next comes a name that differs only in case or accents, and last one of the labels.
    """
    return (
        [name for name in names if name == wanted]
        or [name for name in names if fold(name) == fold(wanted)]
        or [name for name, labels in names.items() if fold(wanted) in map(fold, labels)]
    )


def read_header(above: list[list[Cell]], used: list[int], width: int) -> Header:
    """Find the header among the rows `above` the data, which fills the columns `used`."""
    texts = {
        index: [" ".join(as_text(cell).split()) for cell in row] + [""] * (width - len(row))
        for index, row in list(enumerate(above))[-4 * _MAX_ROWS :]
    }
    block: list[int] = []
    for index, row in reversed(texts.items()):
        if any(row[place] for place in used[1:] or used):
            block.insert(0, index)
        elif block:
            break
    block = block[-_MAX_ROWS:]
    if not block:
        return Header([f"column {place + 1}" for place in range(width)], [()] * width, [], None)
    main = max(block, key=lambda index: (*_merit(texts[index], used), index))
    names = list(texts[main])
    labels = [tuple(texts[index][place] for index in block if texts[index][place]) for place in range(width)]
    for index in reversed(block):
        filled = [names[place] for place in used if names[place]]
        if index != main and len(set(filled)) < len(filled):
            names = _qualified(names, _spread(texts[index]), index < main)
    # pandas writes the name of the index on a row of its own, under the others.
    for index, row in texts.items():
        if index > block[-1] and used and vocabulary.DATE.search(fold(row[used[0]])):
            names[used[0]] = row[used[0]]
            block.append(index)
    names = [name or " ".join(labels[place]) or f"column {place + 1}" for place, name in enumerate(names)]
    seen: Counter[str] = Counter()
    for place, name in enumerate(names):
        seen[name] += 1
        names[place] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return Header(names, labels, block, main)


def _merit(row: list[str], used: list[int]) -> tuple[int, ...]:
    """The reasons to take the names from this row, with the strongest first."""
    folded = [fold(row[place]) for place in used]
    return (
        all(folded[1:]),
        any(close.search(name) for close in vocabulary.CLOSES for name in folded),
        any(vocabulary.DATE.search(name) for name in folded),
        not any(
            is_number(row[place]) or is_missing(row[place]) or is_error(row[place])
            for place in used[1:] or used
        ),
        len(set(folded) - {""}),
    )


def _spread(row: list[str]) -> list[str]:
    """A merged cell holds its text in its first column only."""
    spread = row[:2]
    for text in row[2:]:
        spread.append(text or spread[-1])
    return spread


def _qualified(names: list[str], others: list[str], before: bool) -> list[str]:
    """Add another row's text to the names that occur twice, so that "Close" becomes "Close MSFT"."""
    counts = Counter(names)
    return [
        " ".join((other, name) if before else (name, other)).strip() if name and counts[name] > 1 else name
        for name, other in zip(names, others, strict=True)
    ]


def account_for_others(
    grid: Grid, rows: list[list[Cell]], header: Header, start: int, data: list[int], place: int | None
) -> tuple[dict[str, list[int]], tuple[str, ...]]:
    """The rows that are not data, by the reason to skip them, and notes for the user about doubtful ones.

    `data` has the indices of the rows of data, and `place` is the position of the dates, if there are any.
    Raises `FileError` for a row that may be data with a fault in it.
    """
    skipped: dict[str, list[int]] = {}
    notes = []
    repeatable = range(start if place is not None else (header.main or 0) + 1)
    headers = [[fold(cell) for cell in grid.rows[index] if cell != ""] for index in repeatable]
    for index in sorted(set(range(len(rows))) - set(data)):
        row = rows[index]
        filled = [cell for cell in row if not is_missing(cell)]
        label = row[place] if place is not None else filled[0] if filled else ""
        where = f"{grid.unit} {grid.lines[index]}"
        if not filled:
            why = "empty"
            if place is None and data[0] < index < data[-1]:
                notes.append(f"Skipped the empty {where}, which lies between rows of data.")
        elif index == start - 1 and place is not None and is_error(label):
            why = NO_DATE
            notes.append(f"Skipped {where}, which has {shown(label)} in place of its date.")
        elif index < start:
            if _is_lost_first_row(row, label, index, header, dated=place is not None):
                raise _not_data(grid, index, label, dated=place is not None)
            why = "header" if index in header.rows else "title"
            if place is None and header.main is not None and index > header.main:
                notes.append(f"Read {shown(label)} on {where} as part of the header, and not as data.")
        elif [fold(cell) for cell in row if cell != ""] in headers:
            why = "repeated header"
        elif label in ("", filled[0]) and vocabulary.SUMMARY.match(fold(filled[0])):
            why = "summary"
        elif index > data[-1] and not _is_stray_data(row, label, rows[data[-1] + 1 : index], place):
            why = "footer"
            if any(map(is_number, row)):
                notes.append(
                    f"Skipped {shown(label)} on {where} as a footer, although that row has a number."
                )
        elif len(filled) == 1 and place is not None and not _is_stray_data(row, label, [], place):
            why = "remark"
            notes.append(
                f"Skipped the remark {shown(filled[0])} on {where}, which lies between rows of data."
            )
        else:
            raise _not_data(grid, index, label, dated=place is not None)
        if why != "header" and grid.lines[index]:
            skipped.setdefault(why, []).append(index)
    return skipped, tuple(notes[:5])


def _not_data(grid: Grid, index: int, label: Cell, *, dated: bool) -> FileError:
    where = f"{grid.unit} {grid.lines[index]}"
    if not dated:
        return FileError(f"{shown(label)} on {where} is not a number. Correct the cell, or remove the row")
    found = f"{shown(label)} on {where} is not a date" if label != "" else f"{where} has no date"
    row = shown(" | ".join(as_text(cell) for cell in grid.rows[index] if cell != ""))
    cut = grid.unterminated and index == len(grid.rows) - 1
    advice = CUT_SHORT if cut else "Correct the date or, if all dates are written like this, set date_format"
    return FileError(f"{found}, in the row {row}. {advice}")


def _is_lost_first_row(row: list[Cell], label: Cell, index: int, header: Header, *, dated: bool) -> bool:
    """A first row of data with a fault in it must not pass for a title or a header."""
    numbers = [as_text(cell) for cell in row if is_number(cell)]
    if dated and _is_broken_date(label) and (numbers or re.search("[,;\t|]", as_text(label))):
        return True
    if header.main is None or index < header.main:
        return False
    if index == header.main:
        return (
            dated
            and not vocabulary.DATE.search(fold(label))
            and label != ""
            and not "".join(numbers or "0").isdigit()
        )
    if vocabulary.SERIES_KEY.search(fold(label)):
        return False
    return bool(numbers) or (dated and _is_broken_date(label))


def _is_broken_date(cell: Cell) -> bool:
    text = as_text(cell)
    words = re.findall(r"[a-z]{3,}", fold(text))
    if re.match(r"\d+[-/.]\d+[-/.]\d+[,;\t|]", text):
        return True
    return any(map(str.isdigit, text)) and all(word in MONTHS or word in DAY_NAMES for word in words)


def _is_stray_data(row: list[Cell], label: Cell, before: list[list[Cell]], place: int | None) -> bool:
    """Whether a row without a date could be data. After an empty row, a labelled number is a footnote."""
    apart = any(all(cell == "" for cell in each) for each in before)
    if place is None:
        return not apart and len(as_text(label).split()) < 2 and not as_text(label).startswith("# ")
    if _is_broken_date(label) and not (apart and date_parts(label)):
        return True
    worded = isinstance(label, str) and not is_missing(label)
    return any(map(is_number, row)) and not (apart and worded)


def check_widths(grid: Grid, header: Header, data: list[int]) -> None:
    """In delimited text, a row with a cell too many or too few has its values under the wrong headers."""
    if grid.separator is None or grid.unit != "line":
        return
    widths = Counter(len(grid.rows[index]) for index in data)
    usual = widths.most_common(1)[0][0]
    expected = usual if header.main is None else len(grid.rows[header.main])
    if set(widths) == {expected}:
        return
    if header.main is not None and any(name.count("(") > name.count(")") for name in header.names):
        raise FileError(
            f"the header on line {grid.lines[header.main]} is split inside brackets, because one of its "
            "cells contains the separator. Put quotation marks around that cell"
        )
    for index in data:
        row = grid.rows[index]
        where = f"line {grid.lines[index]} has {len(row)} cells where {expected} are expected"
        split = len(row) > max(usual, expected) and grid.separator == "," and _has_split_number(row)
        if split or any(cell != "" for cell in row[expected:]):
            raise FileError(f"{where}. If a cell contains the separator, put quotation marks around it")
        last = index == len(grid.rows) - 1 and grid.unterminated
        alone = len(row) < usual and (last or (len(row) > 1 and widths[len(row)] <= 1 + len(data) // 100))
        if len(row) < expected and (alone or grid.separator.startswith(" ")):
            raise FileError(f"{where}. {CUT_SHORT if last else 'Add the missing cells'}")


def _has_split_number(row: list[Cell]) -> bool:
    return re.search(r"(^|,)[-$]?\d+,\d+(\.\d+)?(,|$)", ",".join(map(as_text, row))) is not None


def check_last_date(grid: Grid, column: Column) -> None:
    """A file that is cut inside its last date can still end in a valid one: 02/12/1991 becomes 02/12/19."""
    if grid.unterminated and column.lines[-1] == grid.lines[-1] and column.position == len(grid.rows[-1]) - 1:
        *before, last = (len(re.split(r"\D", as_text(cell))[-1]) for cell in column.cells[-41:])
        if before and last < min(before):
            raise FileError(f"{column.at(len(column.cells) - 1)} is not a whole date. {CUT_SHORT}")


def numbered(grid: Grid, indices: list[int]) -> str:
    """The rows as the user's editor numbers them, such as "lines 1, 2, 7"."""
    numbers = [str(grid.lines[index]) for index in indices]
    more = f" and {len(numbers) - 6} more" if len(numbers) > 6 else ""
    return f"{grid.unit}{'s' * (len(numbers) > 1)} {', '.join(numbers[:6])}{more}"
