"""Publishing: a whole copy of the database, and its views as Parquet, each replaced in one step."""

import logging
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from tasks.config import Config
from tasks.errors import TailwatchError, TryAgain, with_retries
from tasks.publish.parquet import write_parquet
from tasks.store import durable
from tasks.store.published import HISTORY, WAITING, open_history, published_files, records

log = logging.getLogger(__name__)

# A daily run whose Parquet files take this long is told of the layout by year.
SLOW_SECONDS = 20.0


def publish(config: Config, *, advise: bool = False) -> list[str]:
    """Publish the database, which is closed and whose lock the caller holds. Returns notes for the user.

    With `advise`, the notes say how to make a slow publication faster.
    """
    folder = config.published
    staging, copy = folder / ".parquet.partial", folder / ".history.new"
    try:
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(parents=True)
        with ThreadPoolExecutor(1) as pool:
            copied = pool.submit(durable.copy_whole, config.database, copy)
            began, by_year = time.monotonic(), config.store.parquet == "by-year"
            write_parquet(config.database, folder / "parquet", staging, by_year=by_year)
            advice = _advice(config, time.monotonic() - began) if advise else []
            copied.result()
        notes = _replace_parquet(staging, folder / "parquet")
        # The waiting copy goes first: left behind by a crash, it would be taken for the newer one.
        (folder / WAITING).unlink(missing_ok=True)
        # A log left by a tool that wrote to the old copy would be replayed onto the new one.
        with suppress(OSError):
            (folder / f"{HISTORY}.wal").unlink()
        if not _replace(copy, folder / HISTORY):
            copy.replace(folder / WAITING)
            notes.append(
                f"{folder / HISTORY} is open in another program and could not be replaced. The Parquet files "
                f"and {WAITING} are current; the next run after it is closed replaces it."
            )
    except (OSError, duckdb.IOException) as error:
        raise TailwatchError(
            f"the run is stored, but publishing to {folder} failed: {error}. Mend the cause and run again"
        ) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        with suppress(OSError):
            copy.unlink()
    return notes + advice


def keep_orphaned_history(config: Config) -> list[str]:
    """Set aside a published copy that has runs which the database lacks. Returns notes for the user.

    The database was lost, or an older backup was restored. The copy may be the only record of those runs.
    """
    files, lost = published_files(config), not config.database.exists()
    if not files or not (lost or _is_ahead(files[0], config.database)):
        return []
    stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%S}"
    kept = [orphan.replace(orphan.with_stem(f"{orphan.stem}.until-{stamp}")) for orphan in files]
    why = (
        "is missing, so a new history begins"
        if lost
        else "seems to be a restored backup: it lacks runs that were published, with their trades and edits"
    )
    note = (
        f"{config.database} {why}. The old history is kept as {kept[0]}; to go on with it, copy it over the "
        "database."
    )
    log.warning("%s", note)
    return [note]


def _is_ahead(copy: Path, database: Path) -> bool:
    """Whether the copy's last commit is not in the database. The run itself reports a file it cannot open."""
    try:
        with open_history(copy) as history:
            heads = records(history, "chain_head")
        with open_history(database) as private:
            return any(not records(private, "commit_with_hash", hash=head["hash"]) for head in heads)
    except (TailwatchError, duckdb.Error):
        return False


def _advice(config: Config, seconds: float) -> list[str]:
    """Splitting by year gains little until there are several years."""
    if seconds < SLOW_SECONDS or config.store.parquet == "by-year":
        return []
    with open_history(config.database) as history:
        [span] = records(history, "years_forecast")
    if span["years"] < 3:
        return []
    return [
        f"Writing the Parquet files took {seconds:.0f} s, because each holds the whole history. Set "
        'parquet = "by-year" under [store], and a run will write only the years that changed. BI tools '
        "must then read parquet/VIEW/*.parquet for the large views."
    ]


def _replace_parquet(staging: Path, target: Path) -> list[str]:
    """Where folders cannot be swapped, files are replaced one by one, and those of another layout removed."""
    target.mkdir(exist_ok=True)
    if durable.exchange_folders(staging, target):
        return []
    new, old = ({file.relative_to(each) for file in each.rglob("*.parquet")} for each in (staging, target))
    held = []
    for name in sorted(new):
        (target / name).parent.mkdir(exist_ok=True)
        kept = name in old and (staging / name).samefile(target / name)
        if not kept and not _replace(staging / name, target / name):
            held.append(name)
    for name in sorted(old - new):
        try:
            (target / name).unlink()
        except PermissionError:
            held.append(name)
    return [f"{name} in {target} is open in another program and was not replaced." for name in held]


def _replace(source: Path, target: Path) -> bool:
    """False if Windows still holds the target after a second, which outlasts a scanner or a quick read."""

    def attempt() -> bool:
        try:
            source.replace(target)
        except PermissionError as error:
            raise TryAgain(str(error), wait=0.2) from None
        return True

    with suppress(TryAgain):
        return with_retries(attempt, 5)
    return False
