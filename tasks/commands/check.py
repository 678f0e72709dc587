"""`tailwatch check`: tries what a run reads, where it writes and whom it notifies, and stores nothing."""

import shutil
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Literal

import duckdb
import pandas as pd

from tasks.config import Config
from tasks.config.operation import EmailSettings
from tasks.config.origin import PriceOrigin
from tasks.config.portfolio import PortfolioConfig
from tasks.errors import FileError, TailwatchError
from tasks.ingest import Batch, load_quotes
from tasks.ingest.loading import SharedFiles
from tasks.network.proxies import named_proxies
from tasks.portfolios.pnl_file import read_pnl
from tasks.portfolios.positions import read_positions
from tasks.portfolios.trades import read_trades
from tasks.publish.notify.smtp import send_mail
from tasks.publish.notify.webhook import Webhook, configured_webhook
from tasks.store import schema
from tasks.store.lock import account, writer_lock
from tasks.store.published import published_files
from tasks.store.statements import check_format, migrations

_AT_ONCE = 8
_SOURCE_ADVICE = (
    "Check the id, and that this network lets this machine reach the source. "
    "Meanwhile, download the prices and give the series a `file`."
)
_FILE_ADVICE = "Correct the path or the file. `tailwatch inspect FILE` shows how a file of prices is read."

_TEXT = "This is a test from tailwatch check. Alerts will arrive here."

_LOCK_WAIT_SECONDS = 1


@dataclass(frozen=True)
class Trial:
    """`found` says what was found or what is wrong. `advice` says what to do, if `found` does not."""

    subject: str
    status: Literal["ok", "failed", "skipped"]
    found: str
    advice: str | None = None


def tried(subject: str, action: Callable[[], str], advice: str | None = None) -> Trial:
    """`action` returns what it found, or raises. `advice` is given only on a failure."""
    try:
        return Trial(subject, "ok", action())
    except TailwatchError as error:
        return Trial(subject, "failed", str(error), advice)
    except Exception as error:
        return Trial(subject, "failed", f"unexpected {type(error).__name__}: {error}", advice)


def try_proxies() -> Trial:
    def found() -> str:
        return ", ".join(f"{scheme} through {place}" for scheme, place in named_proxies().items()) or "none"

    return tried("proxy", found)


def try_inputs(config: Config) -> list[Trial]:
    """Try every file and source. They are tried at the same time and without retries, to finish quickly."""
    trials, files = [], SharedFiles(config.series.values(), config.folder)
    for name, series in config.series.items():
        if series.file is not None:
            read = partial(_file_prices, files, series.file, series)
            trials.append(partial(tried, f"{name}, file {series.file}", read, _FILE_ADVICE))
        for role, source in (("source", series.source), ("fallback", series.fallback)):
            if source:
                read = partial(_source_prices, config, source)
                trials.append(partial(tried, f"{name}, {role} {source}", read, _SOURCE_ADVICE))
    for name, book in config.portfolios.items():
        if book.holdings_file:
            what = "trades" if book.trades_file else "positions"
            read = partial(_holdings, what, config, book)
            trials.append(partial(tried, f"{name}, {what} {book.holdings_file}", read))
        if book.pnl_file:
            trials.append(partial(tried, f"{name}, P&L {book.pnl_file.file}", partial(_pnl, config, name)))
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(lambda trial: trial(), trials))


def _file_prices(files: SharedFiles, pattern: str, origin: PriceOrigin) -> str:
    return _prices(files.load(pattern, origin))


def _source_prices(config: Config, source: str) -> str:
    once = config.sources.model_copy(update={"retries": 0})
    return _prices(load_quotes(PriceOrigin(source=source), once, config.folder, None, datetime.now(UTC)))


def _prices(batches: Sequence[Batch]) -> str:
    dates = pd.concat([batch.quotes["date"] for batch in batches])
    return _span("prices", dates, [note for batch in batches for note in batch.notes])


def _holdings(what: str, config: Config, book: PortfolioConfig) -> str:
    rows, notes = (read_trades if book.trades_file else read_positions)(config, book)
    return _span(what, rows["date"], notes)


def _pnl(config: Config, portfolio: str) -> str:
    rows, notes = read_pnl(config, portfolio)
    rows = rows.dropna()
    return _span(f"{' and '.join(rows['basis'].unique())} P&L", rows["date"], notes)


def _span(what: str, dates: pd.Series, notes: Sequence[str]) -> str:
    if dates.empty:
        raise FileError(f"it holds no {what}. Check that it is the right file or id")
    span = f"{what} on {dates.nunique():,} days, from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}."
    return " ".join([span, *notes])


def try_receivers(config: Config, *, send: bool) -> list[Trial]:
    actions = {}
    if webhook := configured_webhook(config.notify, config.sources.bundle(config.folder)):
        actions["webhook"] = partial(_post, webhook)
    if config.notify.email:
        actions["e-mail"] = partial(_mail, config, config.notify.email)
    if not actions:
        advice = "Set notify.webhook or [notify.email] to receive alerts."
        return [Trial("alerts", "failed" if send else "skipped", "no receiver is configured", advice)]
    if not send:
        return [Trial(name, "skipped", "not tried", "--notify sends a test message.") for name in actions]
    return [tried(name, action) for name, action in actions.items()]


def _post(webhook: Webhook) -> str:
    webhook.post({"event": "test", "text": _TEXT})
    return f"it accepted a test message in the format {webhook.format}. Check that the message has arrived"


def _mail(config: Config, settings: EmailSettings) -> str:
    send_mail(config, "a test", _TEXT)
    return f"{settings.server} accepted a test message for {', '.join(settings.to)}"


def try_store(config: Config) -> list[Trial]:
    # Publishing writes a whole copy of the database beside the old one.
    size = config.database.stat().st_size if config.database.is_file() else 0
    folders = [("store.path", config.database.parent, 0), ("store.publish", config.published, size)]
    if config.report.daily:
        folders.append(("report.folder", config.locate(config.report.folder), 0))
    trials = [tried(key, partial(_writable, key, folder, needed)) for key, folder, needed in folders]
    return [*trials, _try_database(config)]


def _writable(key: str, folder: Path, needed: int) -> str:
    try:
        # A run makes the folders that are missing.
        existing = next(each for each in (folder, *folder.parents) if each.exists())
        with TemporaryFile(dir=existing, buffering=0) as probe:
            probe.write(b"0")
        free = shutil.disk_usage(existing).free
    except OSError as error:
        raise TailwatchError(
            f"{account()} cannot write in {folder}: {error.strerror}. Change the folder's permissions, "
            f"or set {key} to another folder"
        ) from None
    if free < needed:
        raise TailwatchError(
            f"{folder} has {free / 1e6:,.0f} MB free, and a run needs {needed / 1e6:,.0f} MB. Free some space"
        )
    return f"{folder} can be written, with {free / 1e9:,.1f} GB free"


def _try_database(config: Config) -> Trial:
    path = config.database
    if not path.exists():
        if copies := published_files(config):
            advice = f"Copy {copies[0]} in its place, or the next run starts a new history."
            return Trial("database", "failed", f"{path} is missing, but a history is published", advice)
        return Trial("database", "ok", f"the first run will create {path}")
    with ExitStack() as stack:
        try:
            stack.enter_context(writer_lock(path, "check", _LOCK_WAIT_SECONDS))
        except TailwatchError:
            return Trial(
                "database", "skipped", "another command is using it", "Check again when it has finished."
            )
        except OSError as error:
            return Trial(
                "database",
                "failed",
                f"cannot lock {path}: {error.strerror}",
                f"Check that {account()} may write it.",
            )
        return tried("database", partial(_opens, path))


def _opens(path: Path) -> str:
    """Open the database for writing, since only that shows whether a BI tool has it open.

    If a crash has left a write-ahead log, open it only for reading. A writer would merge the log into the
    database, and a check must change nothing.
    """
    try:
        with schema.connect(path, read_only=Path(f"{path}.wal").exists()) as connection:
            version = check_format(schema.driver(connection), path)
    except duckdb.Error as error:
        raise TailwatchError(f"cannot read {path}: {str(error).splitlines()[0]}") from None
    return f"{path} opens" + (", and the next run will migrate it" if version < len(migrations()) else "")
