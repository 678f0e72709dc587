"""The report stage: read one day from the published history, and write its page."""

import os
from datetime import date
from pathlib import Path

from tasks.config import Config
from tasks.errors import TailwatchError
from tasks.report.history import read_history
from tasks.report.language import Language
from tasks.report.page import render
from tasks.store.durable import replacing


def write_report(
    config: Config, as_of: date | None = None, lang: str | None = None, path: Path | None = None
) -> Path:
    """Write the report of a day, by default the last that was run, and return its path.

    It goes to `path`, or as `risk-<day>-<lang>.html` into `path` if that is a folder, or else into the
    configured folder. A file that is there is replaced in one step.
    """
    language = Language(lang or config.report.lang)
    history = read_history(config, as_of)
    target = path or config.locate(config.report.folder)
    if path is None or path.is_dir():
        target /= f"risk-{history.as_of}-{language.code}.html"
    page = render(history, language).encode()
    try:
        with replacing(target, writer=f"{os.getpid()}.") as partial:
            partial.write_bytes(page)
    except OSError as error:
        raise TailwatchError(f"cannot write the report to {target}: {error.strerror}") from None
    return target
