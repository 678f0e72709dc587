"""Which column is the price, and which columns beside it describe the same instrument.

If the headers do not name the open, high, low and close, they are recognised by their values.
The high and the low enclose the other two columns. Of those two, the open is the one that lies nearer to
the other's value of the day before, since a market opens near its last close.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tasks.errors import FileError
from tasks.ingest.tables import vocabulary
from tasks.ingest.tables.dates import Integers
from tasks.ingest.tables.grid import Column, as_text, listed
from tasks.ingest.tables.layout import Layout
from tasks.ingest.tables.numbers import has_numbers, marks_shown, readable_numbers
from tasks.ingest.tables.vocabulary import fold

# "Close (2)" is the second column of that name, and "4. close" the fourth of its file.
NUMBERING = re.compile(r" \(\d+\)$|^\d+[a-z]?\. ")

Floats = NDArray[np.float64]

_RECENT_ROWS = 1000
# Real bars have a few bad prints, and a settlement may lie outside the day's trades.
_MOSTLY = 0.9
# How strong the evidence must be that one column is the open, in standard errors of a sign test.
_CERTAIN, _LIKELY = 3.0, 1.5
# A day's range is usually two or three times its move. Columns much further apart are different series.
_WIDEST_RANGE = 10.0


def is_adjusted(column: Column) -> bool:
    return vocabulary.says_adjusted(fold(column.name))


def is_companion(column: Column) -> bool:
    name = fold(column.name)
    return any(role.search(name) for role in (vocabulary.HIGH, vocabulary.LOW, vocabulary.SPLIT))


def with_role(columns: Sequence[Column], role: re.Pattern[str]) -> list[Column]:
    """The columns whose name says that they have this role, such as `vocabulary.HIGH`."""
    return [column for column in columns if _has_role(column.name, role.pattern)]


@lru_cache(maxsize=16_384)
def _has_role(name: str, pattern: str) -> bool:
    return re.search(pattern, fold(name)) is not None


def companion(
    columns: Sequence[Column], price: Column, role: re.Pattern[str], *, adjusted: bool = False
) -> Column | None:
    """The column with `role` in its header that belongs to the instrument of `price`, if that is certain.

    The rest of the two headers must agree, as in "Close MSFT" and "High MSFT". A header that says less than
    the price's, as "High" beside "TRM", will do only in a table of one instrument.
    """
    own = instrument_of(price)
    candidates = [c for c in with_role(columns, role) if c is not price and is_adjusted(c) == adjusted]
    if role in (*vocabulary.CLOSES, vocabulary.PRICE):
        candidates = [c for c in candidates if not vocabulary.NOT_A_PRICE.search(fold(c.name))]
    if not candidates:
        return None
    found = [column for column in candidates if instrument_of(column, role) == own]
    if not found and all(instrument_of(column) == own for column in _prices(columns, price)):
        found = [column for column in candidates if instrument_of(column, role) < own]
    twins = [column for column in columns if _words(column) == _words(price)]
    if len(found) != len(twins) or len({_words(column) for column in found}) > 1:
        return None
    return found[twins.index(price)]


def of_another_instrument(column: Column, close: Column) -> bool:
    """Whether two closes name different things, as "RBOB Settle" and "Gasoline Last" do."""
    first, second = instrument_of(column), instrument_of(close)
    return bool(first and second) and first.isdisjoint(second)


def _prices(columns: Sequence[Column], price: Column) -> list[Column]:
    return [price] + [
        column
        for column in columns
        if not vocabulary.NOT_A_PRICE.search(fold(column.name))
        and not is_companion(column)
        and column.labels
        and has_numbers(column)
    ]


def _words(column: Column) -> str:
    """The column's name, and then whatever else its header rows say."""
    return _header_words(column.name, column.labels)


@lru_cache(maxsize=16_384)
def _header_words(name: str, labels: tuple[str, ...]) -> str:
    name = fold(NUMBERING.sub("", name))
    more = (word for label in labels for word in fold(NUMBERING.sub("", label)).split())
    return " ".join([name, *(word for word in more if word not in name.split())])


def instrument_of(column: Column, role: re.Pattern[str] | None = None) -> frozenset[str]:
    """The words of a header that name the instrument: "Adj Close MSFT" gives "msft", and "Close" nothing."""
    return _instrument_words(_words(column), role)


@lru_cache(maxsize=16_384)
def _instrument_words(words: str, role: re.Pattern[str] | None) -> frozenset[str]:
    for each in vocabulary.CLOSES if role is None or role in vocabulary.CLOSES else (role,):
        words = each.sub(" ", words, count=1)
    return frozenset(word for word in words.split() if not vocabulary.NO_INSTRUMENT.search(word))


@dataclass(frozen=True)
class Bars:
    """Four neighbouring columns. Unless `certain`, `close` is only the likeliest price."""

    open: Column
    high: Column
    low: Column
    close: Column
    certain: bool


def find_bars(columns: Sequence[Column], rows: Integers) -> Bars | None:
    """The first bars among `columns`, on `rows`, which are one series' rows in the order of their dates."""
    values = _recent_values(columns, rows)
    numeric = list(values)
    for start in range(len(numeric) - 3):
        four = numeric[start : start + 4]
        table = np.array([values[column] for column in four])
        table = table[:, np.isfinite(table).all(axis=0)]
        if (places := _places(table)) is None:
            continue
        first, high, low, second = places
        evidence = _opens(table[first], table[second])
        if evidence <= -_LIKELY or (evidence < 0 and places != (0, 1, 2, 3)):
            first, second, evidence = second, first, -evidence
        close = values[four[second]]
        # If there is also an adjusted close, or a second instrument, the user must choose the price.
        others = [column for column in numeric if column not in four]
        alone = not any(_moves_with(values[column], close) for column in others)
        enclosed = (c for c in others if _is_between(values[c], values[four[low]], values[four[high]]))
        # The fourth column may be the day's average, with the close after it.
        nearest = min([four[second], *enclosed], key=lambda c: _overnight(values[four[first]], values[c]))
        if nearest is not four[second]:
            return Bars(four[first], four[high], four[low], nearest, certain=False)
        certain = evidence >= _CERTAIN and alone and find_bars(numeric[start + 4 : start + 16], rows) is None
        return Bars(four[first], four[high], four[low], four[second], certain)
    return None


def likeliest_close(columns: Sequence[Column], rows: Integers) -> Column:
    """The column to suggest as the price: the first that is not another's open, high or low."""
    if bars := find_bars(columns[:16], rows):
        return bars.close
    values = _recent_values(columns[:6], rows)
    for column, own in values.items():
        near = [other for other in values.values() if other is not own and _is_near(own, other)]
        bounds = len(near) > 1 and any(
            all(np.mean(side * own >= side * other) >= _MOSTLY for other in near) for side in (1, -1)
        )
        opens = any(_opens(own, other) > 0 for other in near if _cross(own, other) or len(near) == 1)
        if not bounds and not opens and np.nanmin(own) < np.nanmax(own):
            return column
    return columns[0]


def _recent_values(columns: Sequence[Column], rows: Integers) -> dict[Column, Floats]:
    recent = rows[-_RECENT_ROWS:].tolist()
    cells = {column: [column.cells[row] for row in recent] for column in columns}
    mark = "," if marks_shown(cell for each in cells.values() for cell in each[-50:]) == {","} else "."
    values = {column: readable_numbers(each, mark) for column, each in cells.items()}
    return {column: each for column, each in values.items() if np.isfinite(each).any()}


def _places(table: Floats) -> tuple[int, int, int, int] | None:
    """The positions of the first enclosed row, the high, the low and the second enclosed row, among four."""
    if not table.size:
        return None
    highest, lowest = (table == table.max(axis=0)).mean(axis=1), (table == table.min(axis=0)).mean(axis=1)
    high, low = int(highest.argmax()), int(lowest.argmax())
    if high == low or min(highest[high], lowest[low]) < _MOSTLY:
        return None
    first, second = (place for place in range(4) if place not in (high, low))
    if np.array_equal(table[first], table[second]) or not _is_near(table[high], table[low]):
        return None
    if table.shape[1] >= 20 and not _cross(table[first], table[second]):
        return None
    return first, high, low, second


def _opens(first: Floats, second: Floats) -> float:
    """The evidence that `first` is the open and `second` the close, in signed standard errors."""
    votes = np.sign(np.abs(second[1:] - first[:-1]) - np.abs(first[1:] - second[:-1]))
    votes = votes[np.isfinite(votes) & (votes != 0)]
    if votes.size > 1 and np.array_equal(first[1:], second[:-1]):
        return np.inf
    return float(votes.sum() / np.sqrt(max(votes.size, 1)))


def _overnight(opens: Floats, closes: Floats) -> float:
    gaps = np.abs(opens[1:] - closes[:-1])
    return float(np.nanmean(gaps)) if np.isfinite(gaps).any() else np.inf


def _is_between(values: Floats, low: Floats, high: Floats) -> bool:
    return bool(np.mean((low <= values) & (values <= high)) >= _MOSTLY)


def _cross(first: Floats, second: Floats) -> bool:
    return bool(min(np.mean(first > second), np.mean(first < second)) >= 0.1)


def _is_near(first: Floats, second: Floats) -> bool:
    both = np.isfinite(first) & np.isfinite(second)
    first, second = first[both], second[both]
    if first.size < 2:
        return bool(np.allclose(first, second, rtol=0.2))
    move = max(np.abs(np.diff(first)).mean(), np.abs(np.diff(second)).mean())
    close_in_level = np.abs(first - second).mean() <= 0.5 * np.abs(first).mean()
    return bool(close_in_level and np.abs(first - second).mean() <= _WIDEST_RANGE * move)


def _moves_with(other: Floats, close: Floats) -> bool:
    """Whether `other` is the close times a factor that seldom changes, and not the close itself."""
    both = np.isfinite(other) & np.isfinite(close) & (other > 0) & (close > 0)
    if both.sum() < 3 or np.array_equal(other[both], close[both]):
        return False
    factor, move = np.diff(np.log(other[both] / close[both])), np.diff(np.log(close[both]))
    return bool(np.median(np.abs(factor)) < 0.2 * np.median(np.abs(move)))


def price_column(
    layout: Layout, keys: list[Column], wanted: str | None, rows: Integers
) -> tuple[Column, str]:
    """The price and the reason for it. `rows` are those of one series, in the order of their dates."""
    columns = [column for column in layout.columns if column not in keys]
    if wanted or layout.grid.price:
        columns = layout.named(wanted or layout.grid.price or "")
        if not columns:
            raise FileError(vocabulary.not_found("column", wanted or "", [c.name for c in layout.columns]))
        if len(columns) == 1:
            return columns[0], "as the option says" if wanted else "the close"
    names = {column.position: fold(column.name) for column in columns}
    possible = [
        column
        for column in columns
        if not vocabulary.NOT_A_PRICE.search(names[column.position]) or is_ticker(column, columns)
    ]
    # A close is chosen by its name alone. If its cells are faulty, the user hears of it, and does not
    # silently get another column.
    for close in vocabulary.CLOSES:
        if closes := [column for column in possible if close.search(names[column.position])]:
            rivals = [c for c in possible if has_numbers(c) and c not in closes and _is_rival(c, closes[0])]
            return _only(closes + rivals), "the close"
    numeric = [column for column in possible if has_numbers(column) and not _counts_rows(column)]
    priced = [column for column in possible if vocabulary.PRICE.search(names[column.position])]
    if len(numeric) > 1 and priced:
        numeric = [
            column for column in numeric if not vocabulary.BESIDE_A_PRICE.search(names[column.position])
        ]
    if numeric and not priced:
        # "High Yield" is not a daily high, so it may be the price as much as any other name.
        numeric += [c for c in columns if c not in possible and has_numbers(c) and _own_words(c, numeric[0])]
    if len(numeric) > 1:
        bars = find_bars(numeric[:16], rows)
        # Columns with a name beside the bars may be other series. Those without one are volumes and the like.
        if bars and bars.certain and (not bars.close.labels or len(numeric) == 4):
            return bars.close, "the close, as the values of open, high, low and close show"
        raise _several(numeric, likeliest_close(numeric, rows))
    if choice := numeric or priced or (possible if len(possible) == 1 else []):
        return _only(choice), "the only one that can be a price"
    if not columns:
        raise FileError("there is no column beside the dates. Add a column of prices, or check the separator")
    raise FileError(
        f"none of {listed([c.name for c in columns])} looks like a price. If one is, set column to its name"
    )


def is_ticker(column: Column, columns: list[Column]) -> bool:
    """Whether LOW is the share of that name: it has a close of its own, or there is no high to go with it."""
    if "LOW" not in column.labels:
        return False
    if len(column.labels) == 1:
        return len(columns) > 1 and not with_role(columns, vocabulary.HIGH)
    return any(close.search(fold(column.name)) for close in vocabulary.CLOSES)


def _is_rival(column: Column, close: Column) -> bool:
    """Beside "Cierre COLCAP", "TRM" is another series. Beside a plain "Close" it is a detail of the same."""
    name, chosen = fold(column.name), fold(close.name)
    if any(each.search(name) for each in vocabulary.CLOSES):
        return of_another_instrument(column, close)
    if _counts_rows(column):
        return False
    if "%" in chosen and "%" not in name and vocabulary.PRICE.search(name):
        return True
    for each in (*vocabulary.CLOSES, vocabulary.PRICE):
        chosen = each.sub(" ", chosen).strip()
    return any(len(word) > 2 and word not in name.split() for word in chosen.split())


def _own_words(column: Column, other: Column) -> bool:
    """Whether a name says more than which detail of `other` the column holds."""
    name = fold(column.name)
    if vocabulary.NOT_A_PRICE.fullmatch(name) or vocabulary.SPLIT.search(name):
        return False
    words = set(name.split()) - set(fold(other.name).split())
    return any(
        len(w) > 2 and not vocabulary.NOT_A_PRICE.search(w) and not vocabulary.QUALIFIER.search(w)
        for w in words
    )


def _counts_rows(column: Column) -> bool:
    """Whether this is the row index that pandas and R write first."""
    if column.position > 0 or (column.labels and fold(column.name) not in ("index", "x", "")):
        return False
    return all(as_text(cell).isdigit() for cell in column.cells)


def _only(columns: list[Column]) -> Column:
    if len(columns) > 1:
        raise _several(columns, columns[0])
    return columns[0]


def _several(columns: list[Column], likeliest: Column) -> FileError:
    return FileError(
        f"several columns could be the price: {listed([column.name for column in columns])}. "
        f'To choose one, set column, such as column = "{likeliest.name}"'
    )
