"""Goes through every file, sheet, table and column in search of series.

Each series is read with the same options and the same code as in a run, so what is found here is what a run
will find.
"""

import difflib
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tasks.commands.init.found import Found, LeftOut, table_name
from tasks.commands.init.names import title_of
from tasks.config.file_options import FileOptions
from tasks.errors import FileError, UsageError
from tasks.ingest.batch import as_quotes
from tasks.ingest.loading import matching_files
from tasks.ingest.tables import vocabulary
from tasks.ingest.tables.dated_table import DatedTable
from tasks.ingest.tables.dates import Integers
from tasks.ingest.tables.grid import Column, as_text
from tasks.ingest.tables.layout import Outline, contents_of
from tasks.ingest.tables.numbers import has_numbers, is_missing, is_number
from tasks.ingest.tables.price_column import find_bars, instrument_of, is_ticker, price_column, with_role
from tasks.ingest.tables.prices import prices_in
from tasks.ingest.tables.table import OpenFile, read_bytes
from tasks.ingest.tables.vocabulary import any_of, fold

_EXTENSIONS = ("csv", "tsv", "txt", "xls", "xlsx", "xlsm", "xlsb", "ods", "json", "jsonl", "parquet", "html")
_WILDCARDS = "*?"

_COUNT_OR_CODE = any_of(
    r"codigo code cod isin cusip nit id numero number count trades operaciones shares unidades "
    r"units quantity qty market_cap capitalizacion pct cambio_% weight peso_% ponderacion"
)
_INTEREST_RATE = any_of("tasas? taxas? rates? interes interest yields? ibr dtf tib overnight")
_DETAIL = "The header suggests a volume, change, code, open, high or low, and not a closing price."

_TITLE_ROWS = 20


def folder_named(arguments: Sequence[str]) -> Path | None:
    """The folder for the starter configuration, or None if the arguments are meant as files.

    A name that does not exist is a new folder, unless it looks like the name of a file.
    """
    if len(arguments) > 1:
        return None
    given = arguments[0] if arguments else "."
    path = Path(given)
    if path.is_dir() or given.endswith(("/", os.sep)):
        return path
    return None if path.exists() or _looks_like_a_file(path) else path


def files_named(arguments: Sequence[str]) -> list[Path]:
    """Each file once, in the order given. Patterns are expanded here, since Windows' shells do not do it."""
    joined = " ".join(arguments)
    # Unlike Path.is_file, this does not raise an error when many names are joined into one that is too long.
    if len(arguments) > 1 and os.path.isfile(joined) and not Path(arguments[0]).exists():  # noqa: PTH113
        raise UsageError(
            f"there is no file {arguments[0]}, and nothing was written. Put a name that has spaces in "
            f'quotes: "{joined}"'
        )
    files: dict[Path, Path] = {}
    for given in arguments:
        for path in map(Path, matching_files(given, Path())):
            if path.is_dir():
                raise UsageError(
                    f"{path} is a folder, and nothing was written. To read the files in it, give "
                    f'"{path / "*"}". To write the configuration in it, add '
                    f'--config "{path / "tailwatch.toml"}"'
                )
            if not path.exists():
                raise UsageError(_no_such_file(path, alone=len(arguments) == 1))
            files.setdefault(path.resolve(), path)
    return list(files.values())


def similar_file(path: Path) -> Path | None:
    """A file of data beside `path` that the user may have meant to type."""
    beside = path.parent.iterdir() if os.access(path.parent, os.R_OK) and path.parent.is_dir() else ()
    files = {
        name.casefold(): each
        for each in sorted(beside)
        if each.suffix[1:].casefold() in _EXTENSIONS and each.is_file()
        for name in (each.stem, each.name)
    }
    nearest = difflib.get_close_matches(path.name.casefold(), files, n=1, cutoff=0.75)
    return files[nearest[0]] if nearest else None


def _looks_like_a_file(path: Path) -> bool:
    if any(sign in path.name for sign in _WILDCARDS):
        return True
    extension = path.suffix[1:].casefold()
    if not extension.isalpha():
        return False
    swapped = any(sorted(extension) == sorted(known) for known in _EXTENSIONS)
    mistyped = difflib.get_close_matches(extension, _EXTENSIONS, n=1, cutoff=0.74)
    return swapped or bool(mistyped) or similar_file(path) is not None


def _no_such_file(path: Path, *, alone: bool) -> str:
    similar = similar_file(path)
    advice = f"Did you mean {similar}?" if similar else "Check its name and its folder."
    folder = f" If you want a new folder of that name, write {path}{os.sep}" if alone else ""
    return f"there is no file {path}, and nothing was written. {advice}{folder}"


@dataclass(frozen=True)
class Choice:
    """The columns to read as series, and why each of the `others` is not."""

    prices: list[Column]
    others: dict[Column, str]
    cautions: tuple[str, ...] = ()


def price_columns(table: DatedTable, rows: Integers, wanted: list[str]) -> Choice:
    """One column for each instrument, or else those named in `wanted`. `rows` are those of one series."""
    columns = [column for column in table.layout.columns if column not in table.keys]
    if wanted:
        named = {column for name in wanted for column in table.layout.named(name)}
        others = {
            column: "Only the columns named with --column are read."
            for column in columns
            if column not in named
        }
        return Choice([column for column in columns if column in named], others)
    others = {column: reason for column in columns if (reason := _not_a_price(column, columns))}
    possible = [column for column in columns if column not in others]
    rows = rows[np.argsort(table.dates.days[rows], kind="stable")]
    cautions: tuple[str, ...] = ()
    price = _single_price(table, rows)
    if (
        price is None
        and not any(each.labels for each in possible)
        and (bars := find_bars(possible[:16], rows))
    ):
        price = bars.close
        cautions = ("The file has no header. This column was taken for the close, judging by its values.",)
    if price is not None and not _is_count_or_code(fold(price.name)):
        beside = f"The price of this table is {price.name!r}. To use other columns, name them with --column."
        others = dict.fromkeys(possible, beside) | others
        return Choice([price], {each: others[each] for each in columns if each is not price}, cautions)
    others |= _lesser_prices(possible)
    return Choice([column for column in possible if column not in others], others)


def _single_price(table: DatedTable, rows: Integers) -> Column | None:
    """The price, if the table is plainly about one instrument."""
    try:
        return price_column(table.layout, table.keys, None, rows)[0]
    except FileError:
        return None


def _is_count_or_code(name: str) -> bool:
    """A nominal is a face amount, unless it is a nominal rate."""
    return bool(
        _COUNT_OR_CODE.search(name) or ("nominal" in name.split() and not _INTEREST_RATE.search(name))
    )


def _not_a_price(column: Column, columns: list[Column]) -> str | None:
    name = fold(column.name)
    # "High Yield" is a daily high only in a table that also has daily lows.
    if vocabulary.HIGH.search(name) and not with_role(columns, vocabulary.LOW):
        name = vocabulary.HIGH.sub(" ", name).strip() or name
    if _is_count_or_code(name) or (vocabulary.NOT_A_PRICE.search(name) and not is_ticker(column, columns)):
        return _DETAIL
    if not has_numbers(column):
        return "There are no values." if all(map(is_missing, column.cells)) else "The cells hold no numbers."
    return None


def _lesser_prices(columns: list[Column]) -> dict[Column, str]:
    """The columns whose instrument has a better one, as "Close MSFT" has in "Adj Close MSFT"."""
    roles = (*vocabulary.CLOSES, vocabulary.PRICE)

    def rank(column: Column) -> int:
        return next((n for n, role in enumerate(roles) if role.search(fold(column.name))), len(roles))

    instruments = defaultdict(list)
    for column in columns:
        instruments[instrument_of(column)].append(column)
    lesser = {}
    for same in instruments.values():
        best = min(same, key=rank)
        for column in (column for column in same if rank(column) > rank(best)):
            lesser[column] = f"The price of this instrument is taken from {best.name!r}."
    return lesser


def survey(path: Path, given: FileOptions, columns: list[str]) -> Iterator[Found | LeftOut]:
    """Everything in one file. `given` are the user's options, and `columns` the only ones wanted, if any."""
    if path.name.startswith("~$"):
        yield LeftOut(str(path), "", "Excel makes this file while a workbook is open. It holds no data.")
        return
    try:
        file = OpenFile(read_bytes(path))
        if given.sheet is not None:
            sheets = [file.outline(given).grid.sheet]
        else:
            sheets = [grid.sheet for grid in file.grids]
    except FileError as error:
        yield _unreadable(str(path), "", error)
        return
    several = len(file.grids) > 1
    for grid in (grid for grid in file.grids if grid.sheet in sheets):
        options = given.model_copy(update={"sheet": grid.sheet if several else None})
        where = table_name((path,), options.sheet)
        if several and given.sheet is None:
            contents = contents_of(grid, options)
            if grid.hidden:
                yield LeftOut(where, "", "The sheet is hidden. To read it, name it with --sheet.")
                continue
            if not contents.dated or (contents.about and contents.rows_with_numbers < _TITLE_ROWS):
                yield LeftOut(where, "", "No table of dates and numbers was found in the sheet.")
                continue
        try:
            yield from _in_sheet(path, file, options, columns)
        except FileError as error:
            yield _unreadable(where, "", error)


def _in_sheet(
    path: Path, file: OpenFile, options: FileOptions, columns: list[str]
) -> Iterator[Found | LeftOut]:
    outline = file.outline(options)
    if not outline.apart or options.date_column:
        yield from _in_table(path, file, file.table(options), options, columns)
        return
    for dates in outline.blocks:
        try:
            yield from _in_table(path, file, file.table(options, (dates,)), options, columns)
        except FileError as error:
            place = f"the table dated by column {outline.header.names[dates]!r}"
            yield _unreadable(table_name((path,), options.sheet), place, error)


def _in_table(
    path: Path, file: OpenFile, table: DatedTable, options: FileOptions, wanted: list[str]
) -> Iterator[Found | LeftOut]:
    where, outline = table_name((path,), options.sheet), file.outline(options)
    selections = table.selections()
    rows = max(map(table.rows_of, selections), key=len)
    chosen = price_columns(table, rows, wanted)
    for column, reason in chosen.others.items():
        yield LeftOut(where, f"column {column.name!r}", reason)
    for key in table.keys if selections == [()] else ():
        yield LeftOut(where, f"column {key.name!r}", "The cells hold a name or a code, and not prices.")
    alone = len(chosen.prices) == 1
    context = " ".join([outline.grid.sheet or "", path.stem, *_titles(outline)])
    for select in selections:
        for column in chosen.prices:
            own = options.model_copy(update={"select": select or None, **_naming(column, table, outline)})
            try:
                read = prices_in(file, own)
            except FileError as error:
                place = f"column {column.name!r}" + (f" of {', '.join(select)}" if select else "")
                yield _unreadable(where, place, error)
                continue
            quotes = as_quotes(read.rows).drop_duplicates("date", keep="last")
            keys = _key_words(table, select, alone=alone)
            yield Found(
                files=(path,),
                options=own,
                quotes=quotes.set_index("date")["value"],
                title=title_of(column, keys, alone=alone),
                header=" ".join([*keys, *column.labels]),
                context=context,
                percent="percent" in read.decisions,
                traded="high column" in read.decisions
                or any(close.search(fold(column.name)) for close in vocabulary.CLOSES),
                has_validity="valid until" in read.decisions,
                notes=(*read.notes, *chosen.cautions),
            )


def _naming(column: Column, table: DatedTable, outline: Outline) -> dict[str, str]:
    """The options that lead to this column.

    Among tables side by side, a name with the table's title still holds after another table is inserted, and
    a name such as "PX_LAST (2)" does not.
    """
    if not outline.apart:
        return {"column": column.name}
    for name in (*column.labels[1:-1], column.name):
        if outline.dates_of(name) == (table.date.position,) and table.layout.named(name) == [column]:
            return {"column": name}
    return {"column": column.name, "date_column": table.date.name}


def _key_words(table: DatedTable, select: tuple[str, ...], *, alone: bool) -> list[str]:
    """What the keys of a long table call a series. A bare number comes with its header, as in "Plazo 5"."""
    if not select:
        named = (key for key in table.keys if vocabulary.SERIES_KEY.search(fold(key.name)))
        return [as_text(key.cells[0]) for key in named if alone and not is_number(key.cells[0])][:1]
    return [
        f"{table.key_with(value).name} {value}" if value.replace(".", "").isdigit() else value
        for value in select
    ]


def _titles(outline: Outline) -> list[str]:
    above = range(min(outline.header.rows, default=outline.start))[:_TITLE_ROWS]
    return [as_text(cell) for index in above for cell in outline.rows[index] if cell != ""]


def _unreadable(table: str, place: str, error: FileError) -> LeftOut:
    return LeftOut(table, place, f"It cannot be read: {str(error).rstrip('.')}.", fault=True)
