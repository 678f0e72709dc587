"""A table with dates, and the rows of each series in it.

A wide table has one column for each series. A long table has one row for each series and day, and a key
column, such as a ticker, that says which series a row belongs to.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np

from tasks.errors import FileError
from tasks.ingest.tables import vocabulary
from tasks.ingest.tables.dates import DayArray, Integers
from tasks.ingest.tables.grid import Column, as_text, listed
from tasks.ingest.tables.layout import Layout
from tasks.ingest.tables.numbers import has_numbers, is_missing
from tasks.ingest.tables.price_column import is_companion
from tasks.ingest.tables.vocabulary import fold


class DatedTable:
    """`layout` leaves out the tables beside this one. `keys` are the columns that may tell series apart."""

    def __init__(self, whole: Layout) -> None:
        if whole.date is None or whole.dates is None:
            raise FileError(
                "no column holds daily dates, and every price needs one. Add a column of dates or, if they "
                "are written in an unusual way, set date_format"
            )
        self._whole = whole
        self.layout = replace(whole, columns=[each for each in whole.columns if each.position in whole.block])
        self.date, self.dates = whole.date, whole.dates
        self.keys = _series_keys(self.layout, whole.dates.days)
        self._rows_by_text: dict[Column, dict[str, Integers]] = {}

    def refuse_neighbour(self, column: str) -> None:
        """Raise if `column`, which this table does not have, is in a table beside it."""
        if self._whole.named(column):
            raise FileError(
                f"column {column!r} is not dated by {self.date.name!r}, but by the dates on its own left. "
                "Correct date_column, or remove it"
            )

    def has_series(self, name: str) -> bool:
        """Whether some row of a long table has `name` as its key."""
        return any(self._rows_with(key, name).size for key in self.keys)

    def key_with(self, name: str) -> Column:
        """The key column that holds `name`, which is a value of one of the `selections`."""
        return next(key for key in self.keys if self._rows_with(key, name).size)

    def rows_of(self, select: tuple[str, ...]) -> Integers:
        """The indices of the rows that have every value of `select`. Raises unless they are one series."""
        chosen = None
        for value in select:
            for key in self._selectable:
                rows = self._rows_with(key, value)
                rows = rows if chosen is None else np.intersect1d(rows, chosen, assume_unique=True)
                if rows.size:
                    chosen = rows
                    break
            else:
                raise self._no_series(value)
        rows = np.arange(len(self.dates.days)) if chosen is None else chosen
        if dividing := self._dividing_key(rows):
            names = self._texts(dividing, rows)
            raise FileError(
                f"column {dividing.name!r} names several series: {listed(names)}. "
                f'To choose one, set select, such as select = "{names[0]}"'
            )
        return rows

    def selections(self) -> list[tuple[str, ...]]:
        """The value of `select` for each series of a long table. A wide table has only the empty one."""

        def within(rows: Integers) -> list[tuple[str, ...]]:
            if (key := self._dividing_key(rows)) is None:
                return [()]
            return [
                (text, *rest)
                for text, own in self._index(key).items()
                if (shared := own if len(rows) == len(key.cells) else np.intersect1d(own, rows)).size
                for rest in within(shared)
            ]

        return within(np.arange(len(self.dates.days)))

    @cached_property
    def _selectable(self) -> list[Column]:
        texts = (column for column in self.layout.columns if not has_numbers(column))
        return self.keys + [column for column in texts if column not in self.keys]

    def _index(self, column: Column) -> dict[str, Integers]:
        """The rows of each text in the column. One pass serves all the series of a long table."""
        if column not in self._rows_by_text:
            rows = defaultdict(list)
            for row, cell in enumerate(column.cells):
                rows[as_text(cell)].append(row)
            self._rows_by_text[column] = {text: np.array(each) for text, each in rows.items()}
        return self._rows_by_text[column]

    def _rows_with(self, column: Column, value: str) -> Integers:
        index = self._index(column)
        if value in index:
            return index[value]
        alike = [rows for text, rows in index.items() if text.casefold() == value.casefold()]
        return np.sort(np.concatenate([np.empty(0, np.int64), *alike]))

    def _texts(self, key: Column, rows: Integers) -> list[str]:
        return [as_text(cell) for cell in dict.fromkeys(key.cells[row] for row in rows.tolist())]

    def _dividing_key(self, rows: Integers) -> Column | None:
        """The first key that shows more than one series among `rows`."""
        days = self.dates.days[rows]
        for key in self.keys:
            if len(self._texts(key, rows)) < 2:
                continue
            pairs = set(zip(days.tolist(), (key.cells[row] for row in rows.tolist()), strict=True))
            if len(pairs) > len(np.unique(days)) or vocabulary.SERIES_KEY.search(fold(key.name)):
                return key
        return None

    def _no_series(self, value: str) -> FileError:
        known = list(dict.fromkeys(text for key in self._selectable for text in self._index(key) if text))
        if known:
            return FileError(vocabulary.not_found("series", value, known))
        return FileError(
            "select chooses rows by a column of names, such as tickers, and this table has no such column. "
            "Remove select, and set column instead"
        )


def _series_keys(layout: Layout, days: DayArray) -> list[Column]:
    """The columns that may tell one series of a long table from another."""
    distinct = len(np.unique(days))
    return [
        column
        for column in layout.columns
        if column is not layout.clock
        and not is_companion(column)
        and (
            (vocabulary.SERIES_KEY.search(fold(column.name)) and len(layout.columns) > 1)
            or (distinct < len(days) and not has_numbers(column) and not all(map(is_missing, column.cells)))
            or (1 < distinct <= len(days) / 1.5 and len(layout.columns) > 1 and _holds_codes(column, days))
        )
    ]


def _holds_codes(column: Column, days: DayArray) -> bool:
    """Whether the column has a few whole numbers that recur from day to day, but never within one day."""
    codes = set(column.cells)
    if vocabulary.names_a_price(fold(column.name)):
        return False
    if len(codes) > len(days) / 2 or not all(as_text(code).isdigit() for code in codes):
        return False
    return len(set(zip(days.tolist(), column.cells, strict=True))) == len(days)
