"""The report stage: read one day from the published history, and write its page."""

import hashlib
import os
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from tasks.config import Config
from tasks.errors import TailwatchError
from tasks.report.history import read_history
from tasks.report.language import Language
from tasks.report.page import MOST_BYTES, render
from tasks.store.durable import replacing


def write_report(
    config: Config,
    as_of: date | None = None,
    lang: str | None = None,
    path: Path | None = None,
    series: Sequence[str] | None = None,
    run: int | None = None,
) -> Path:
    """Write the report of one day as an HTML file, and return the file's path.

    Args:
        config: The configuration. Only its published history is read.
        as_of: The day to report on. The default is the last day that was run.
        lang: `en` or `es`. The default is `report.lang`.
        path: The file to write, or an existing folder. The default is `report.folder`. In a folder the file
            is named `risk-<day>-<lang>.html`. An older file is replaced in one step.
        series: Report only on these series and portfolios. The file's name then ends with theirs.
        run: Read the history as that run left it. The file's name then ends with its number.

    Raises:
        UsageError: The day is outside the history, or the language, a name or the run is unknown.
        TailwatchError: Nothing is published yet, or the file cannot be written.
    """
    language = Language(lang or config.report.lang)
    names = sorted(set(series or ()))
    history = read_history(config, as_of, names, run=run)
    page = render(history, language)
    if len(page) > MOST_BYTES and not history.abridged:
        page = render(read_history(config, history.as_of, names, abridge=True, run=run), language)
    target = path or config.locate(config.report.folder)
    if path is None or path.is_dir():
        ending = _name_ending(names) + (f"-run{run}" if run else "")
        target /= f"risk-{history.as_of}-{language.code}{ending}.html"
    try:
        with replacing(target, writer=f"{os.getpid()}.") as partial:
            partial.write_bytes(page)
    except OSError as error:
        raise TailwatchError(f"cannot write the report to {target}: {error.strerror}") from None
    return target


def _name_ending(names: list[str]) -> str:
    """Keeps a report on some series from replacing the day's whole report, or one on other series."""
    if not names:
        return ""
    safe = re.sub(r"[^A-Za-z0-9_]+", "_", "_".join(names))[:40]
    if [safe] == names:
        return f"-{safe}"
    return f"-{safe}-{hashlib.sha256(repr(names).encode()).hexdigest()[:8]}"
