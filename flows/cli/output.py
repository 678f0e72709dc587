"""How commands print: results on standard output, everything else on standard error."""

import dataclasses
import json
import logging
import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from riskcore.arrays import position_of

# The width used for a pipe or a log file, so that no line is wrapped there.
_UNLIMITED_WIDTH = 100_000
_LONGEST_WORD = 12


class _ToStandardError(logging.Handler):
    """Looks up `sys.stderr` for each message, because a progress bar replaces it while it is shown."""

    verbose = False

    def emit(self, record: logging.LogRecord) -> None:
        if self.verbose or not getattr(record, "detail", False):
            print(self.format(record), file=sys.stderr)


_HANDLER = _ToStandardError()


def start_logging(verbose: bool) -> None:
    """Always print our messages. Prefect's are printed only if `verbose`, but still reach its server."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    _HANDLER.verbose = verbose
    if not verbose:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    for package in ("flows", "tasks", "riskcore"):
        logger = logging.getLogger(package)
        logger.addHandler(_HANDLER)
        logger.setLevel(logging.DEBUG if verbose else logging.INFO)
        logger.propagate = False


def complain(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)


def _console() -> Console:
    width = None if sys.stdout.isatty() else _UNLIMITED_WIDTH
    return Console(width=width, markup=False, emoji=False, highlight=False)


def say(text: str = "", style: str | None = None) -> None:
    _console().print(text, style=style, soft_wrap=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[Any]], right: Sequence[str] = ()) -> None:
    """Columns named in `right` are aligned to the right and never wrapped. A cell is never read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    cells = [[cell if isinstance(cell, Text) else Text(as_text(cell)) for cell in row] for row in rows]
    for place, header in enumerate(headers):
        # In a narrow terminal a cell wraps between words. Only a very long word is split.
        longest = max(
            len(word) for text in (header, "-", *(row[place].plain for row in cells)) for word in text.split()
        )
        table.add_column(
            Text(header),
            justify="right" if header in right else "left",
            no_wrap=header in right,
            min_width=longest if header in right else min(longest, _LONGEST_WORD),
            overflow="fold",
        )
    for row in cells:
        table.add_row(*row)
    console = _console()
    if console.measure(table, options=console.options.update_width(_UNLIMITED_WIDTH)).maximum > console.width:
        table.padding = (0, 0, 0, 0)
    # The table is never cropped to the terminal, which could silently drop a column or a figure's digits.
    console.width = max(console.width, sum((column.min_width or 0) + 1 for column in table.columns) - 1)
    console.print(table, crop=False)


def show_records(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] | None = None) -> None:
    """Print these `columns`, or all. Empty columns are left out, and `side` is added after `level`."""
    names = [name for name in columns or rows[0] if any(as_text(row[name]) for row in rows)]
    if "level" in names and "side" not in names:
        rows = [{**row, "side": row["level"] and position_of(row["level"])} for row in rows]
        names.insert(names.index("level") + 1, "side")
    numeric = [name for name in names if any(type(row[name]) in (int, float) for row in rows)]
    show_table(names, ([row[name] for name in names] for row in rows), numeric)


def as_text(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e6 <= abs(value) < 1e18 else f"{value:.6g}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(value))


def show_json(result: Any) -> None:
    print(json.dumps(_plain(result), indent=2))


def _plain(value: Any) -> Any:
    """The value in JSON's types. NaN and infinity become null, and dates become ISO text."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _plain(vars(value))
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    return value if value is None or isinstance(value, bool | int | str) else str(value)
