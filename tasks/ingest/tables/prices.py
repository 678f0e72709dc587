"""One series of prices out of a table: which rows, and which column."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest.tables import vocabulary
from tasks.ingest.tables.companions import is_companion
from tasks.ingest.tables.dates.order import DayArray, Integers, refuse_intraday
from tasks.ingest.tables.grid import Column, as_text, listed
from tasks.ingest.tables.layout import Layout, lay_out
from tasks.ingest.tables.limits import MAX_VALIDITY_DAYS
from tasks.ingest.tables.numbers import has_numbers, is_missing
from tasks.ingest.tables.price_column import named, price_column
from tasks.ingest.tables.ranges import read_ranges
from tasks.ingest.tables.remarks import remarks_on
from tasks.ingest.tables.splits import read_splits
from tasks.ingest.tables.table import find_grid, naming, read_bytes
from tasks.ingest.tables.values import read_values
from tasks.ingest.tables.vocabulary import fold


@dataclass(frozen=True, eq=False)
class PriceFile:
    """The rows of a file that have a value, sorted by date and, within a date, in file order.

    `rows` has `date`, `until` (the last day on which the value is valid; usually `date`), `value`, and three
    floats that are NaN where the file has none: `split` (new shares per old share, on the first date priced
    in the new shares; never for an adjusted close), and `high` and `low`, in the unit of `value`.
    """

    rows: pd.DataFrame
    column: str
    sha256: str
    decisions: dict[str, str]
    notes: tuple[str, ...]


def read_prices(path: Path | str, options: FileOptions) -> PriceFile:
    """Read one daily series, or raise a `FileError` that names the cause and the option that settles it."""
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
    layout = _own_block(lay_out(find_grid(raw, options), options), options.column)
    if layout.date is None or layout.dates is None:
        raise FileError(
            "no column holds daily dates, and prices need them; add one, or set date_format if they are "
            "written in an unusual way"
        )
    days, decisions = layout.dates.days, dict(layout.decisions)
    keys = _series_keys(layout, days)
    wanted, select = options.column, options.select or ()
    if wanted and not named(layout, wanted) and any(_rows_with(key, wanted).any() for key in keys):
        select += (wanted,)
        wanted = None
    rows = _select(layout, keys, select, len(days))
    _refuse_several_series(keys, rows, days)
    refuse_intraday(layout.date, layout.dates, layout.clock, rows)
    if select:
        decisions["series"] = f"{', '.join(select)}: {len(rows)} of {len(days)} rows"
    price, reason = price_column(layout, keys, wanted, rows[np.argsort(days[rows], kind="stable")])
    column = replace(price, cells=[price.cells[n] for n in rows], lines=[price.lines[n] for n in rows])
    numbers, doubts = read_values(layout, column, options.decimal, by_custom=True)
    present = ~np.isnan(numbers.values)
    if not present.any():
        raise FileError(f"column {column.name!r} has no values")
    decisions |= {"price column": f"{column.name} ({reason})", "decimal mark": numbers.decimal}
    if numbers.percent:
        decisions["percent"] = "kept as shown: 5% is 5"
    if not present.all():
        first = f"{column.unit} {column.lines[int(present.argmin())]}"
        decisions["rows without a value"] = f"{(~present).sum()}, the first on {first}"
    until = layout.until.days if layout.until else days
    _check_validity(layout.date, rows[present], (until - days).astype(np.int64))
    order = np.argsort(days[rows[present]], kind="stable")
    priced, values = rows[present][order], numbers.values[present][order]
    beside = [each for each in layout.columns if each is price or each not in keys]
    splits = read_splits(beside, price, rows, days, days[priced], numbers.mark)
    ranges = read_ranges(beside, price, priced, values, numbers.mark)
    frame = pd.DataFrame(
        {
            "date": days[priced].astype("datetime64[ns]"),
            "until": until[priced].astype("datetime64[ns]"),
            "value": values,
            "split": splits.ratios,
            "high": ranges.high,
            "low": ranges.low,
        }
    )
    decisions |= splits.decisions | ranges.decisions
    notes = (*layout.notes, *doubts, *splits.notes)
    return PriceFile(frame, column.name, hashlib.sha256(raw).hexdigest(), decisions, notes)


def _own_block(layout: Layout, wanted: str | None) -> Layout:
    """The layout without the columns of the tables beside the one that was read."""
    own = replace(layout, columns=[column for column in layout.columns if column.position in layout.block])
    if wanted and layout.date and named(layout, wanted) and not named(own, wanted):
        raise FileError(
            f"column {wanted!r} is not dated by {layout.date.name!r}, but by the dates on its own left; "
            "correct date_column"
        )
    return own


def _check_validity(date: Column, rows: Integers, lengths: Integers) -> None:
    wrong = rows[(lengths[rows] < 0) | (lengths[rows] >= MAX_VALIDITY_DAYS)]
    if wrong.size:
        raise FileError(
            f"the validity that starts with {date.at(wrong[0])} ends before it starts or lasts over "
            f'{MAX_VALIDITY_DAYS} days; correct it, or set date_column = "{date.name}" to ignore the ends'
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
    """Whether a few whole numbers recur from day to day, and never within one."""
    codes = set(column.cells)
    if vocabulary.names_a_price(fold(column.name)):
        return False
    if len(codes) > len(days) / 2 or not all(as_text(code).isdigit() for code in codes):
        return False
    return len(set(zip(days.tolist(), column.cells, strict=True))) == len(days)


def _rows_with(column: Column, value: str) -> NDArray[np.bool_]:
    distinct = set(column.cells)
    same = {cell for cell in distinct if as_text(cell) == value} or {
        cell for cell in distinct if as_text(cell).casefold() == value.casefold()
    }
    return np.array([cell in same for cell in column.cells])


def _select(layout: Layout, keys: list[Column], select: tuple[str, ...], size: int) -> Integers:
    chosen = np.ones(size, dtype=bool)
    if select:
        keys = keys + [column for column in layout.columns if column not in keys and not has_numbers(column)]
    for value in select:
        found = next((rows for key in keys if (rows := _rows_with(key, value) & chosen).any()), None)
        if found is None:
            known = list(dict.fromkeys(as_text(cell) for key in keys for cell in key.cells if cell != ""))
            if not known:
                raise FileError("select picks rows of a long table, and this is not one; set column instead")
            raise FileError(vocabulary.not_found("series", value, known))
        chosen = found
    return np.flatnonzero(chosen)


def _refuse_several_series(keys: list[Column], rows: Integers, days: DayArray) -> None:
    for key in keys:
        cells = [key.cells[row] for row in rows]
        names = [as_text(cell) for cell in dict.fromkeys(cells)]
        splits_a_day = len(set(zip(days[rows].tolist(), cells, strict=True))) > len(np.unique(days[rows]))
        if len(names) > 1 and (splits_a_day or vocabulary.SERIES_KEY.search(fold(key.name))):
            raise FileError(
                f"column {key.name!r} tells several series apart: {listed(names)}; "
                f'set select, such as select = "{names[0]}"'
            )
