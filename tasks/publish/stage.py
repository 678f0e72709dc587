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
from tasks.errors import TailwatchError
from tasks.store import durable
from tasks.store.published import HISTORY, WAITING, published_files
from tasks.store.statements import identifier, statement

log = logging.getLogger(__name__)

# These repeat `forecasts` and `portfolio_risk` row for row until something is restated. They are in the
# DuckDB file only, which spares every run from writing the largest view three times.
NOT_IN_PARQUET = ("forecast_versions", "first_reported")


def publish(config: Config) -> list[str]:
    """Publish the database, which is closed and whose lock the caller holds. Returns notes for the user."""
    folder = config.published
    staging, copy = folder / ".parquet.partial", folder / ".history.new"
    try:
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(parents=True)
        with ThreadPoolExecutor(1) as pool:
            copied = pool.submit(durable.copy_whole, config.database, copy)
            _write_parquet(config.database, staging)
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
    return notes


def keep_orphaned_history(config: Config) -> None:
    """With the private database gone, the published copy may be the only one: never write over it."""
    if not config.database.exists():
        for orphan in published_files(config):
            kept = orphan.replace(orphan.with_stem(f"{orphan.stem}.until-{datetime.now(UTC):%Y%m%dT%H%M%S}"))
            log.warning(
                "%s is missing, so a new history begins. The old one is kept as %s; to go on with it, "
                "copy it over the database.",
                config.database,
                kept,
            )


def _write_parquet(database: Path, folder: Path) -> None:
    """Two views at a time, since DuckDB writes much of a file on one thread."""
    with (
        duckdb.connect(str(database), read_only=True, config={"memory_limit": "1GB"}) as connection,
        ThreadPoolExecutor(2) as pool,
    ):

        def write(view: str) -> None:
            file = folder / f"{view}.parquet"
            with connection.cursor() as cursor:
                cursor.sql(statement("whole_view", view=identifier(view))).write_parquet(str(file))
            durable.flush(file)

        views = [view for (view,) in connection.execute(statement("published_views")).fetchall()]
        list(pool.map(write, (view for view in views if view not in NOT_IN_PARQUET)))


def _replace_parquet(staging: Path, target: Path) -> list[str]:
    target.mkdir(exist_ok=True)
    if durable.exchange_folders(staging, target):
        return []
    held = [file.name for file in sorted(staging.iterdir()) if not _replace(file, target / file.name)]
    return [f"{name} in {target} is open in another program and was not replaced." for name in held]


def _replace(source: Path, target: Path) -> bool:
    """False if Windows still holds the target after a second, which outlasts a scanner or a quick read."""
    for _ in range(5):
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(0.2)
        else:
            return True
    return False
