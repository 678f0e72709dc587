"""Brings a database to this release's format: numbered migrations, then the views and their comments."""

import hashlib
import logging
import shutil
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

import duckdb
import sqlalchemy

from tasks.errors import TailwatchError, UsageError
from tasks.store import durable
from tasks.store.results import RESULT_OF_TABLE, RESULT_VIEWS
from tasks.store.statements import SQL_FOLDER, check_format, identifier, literal, migrations, statement

log = logging.getLogger(__name__)

# Files stay readable by the older DuckDB drivers that BI tools ship. The memory limit bounds DuckDB's
# cache, which would otherwise grow with the history. The log is folded in rarely, since each time rewrites
# the last block of every table.
_SETTINGS = {
    "storage_compatibility_version": "v1.0.0",
    "memory_limit": "1GB",
    "checkpoint_threshold": "256MB",
    "autoinstall_known_extensions": "false",
}


@contextmanager
def connect(path: Path, *, read_only: bool = False) -> Iterator[sqlalchemy.Connection]:
    """A connection that really closes, which folds the write-ahead log into the file."""
    engine = sqlalchemy.create_engine(
        sqlalchemy.URL.create("duckdb", database=str(path)),
        connect_args={"config": dict(_SETTINGS), "read_only": read_only},
        poolclass=sqlalchemy.NullPool,
    )
    try:
        connection = engine.connect()
    except sqlalchemy.exc.DBAPIError as error:
        advice = (
            "It is private to the pipeline: close the other program and point it at the published copy"
            if "lock" in str(error.orig).lower().split() or "another process" in str(error.orig)
            else "If it is damaged, put a copy of the published history.duckdb in its place"
        )
        raise TailwatchError(f"cannot open {path}: {str(error.orig).splitlines()[0]}. {advice}") from None
    try:
        yield connection
    finally:
        connection.close()
        engine.dispose()


def driver(connection: sqlalchemy.Connection) -> duckdb.DuckDBPyConnection:
    """The DuckDB connection underneath, for Arrow, and for scripts of several statements."""
    return cast(duckdb.DuckDBPyConnection, connection.connection.driver_connection)


@contextmanager
def connect_current(path: Path) -> Iterator[sqlalchemy.Connection]:
    """Connect for writing to a database in today's format, creating or migrating it first if need be."""
    if not path.exists():
        _create(path)
    with connect(path) as connection:
        version = check_format(driver(connection), path)
        if version == len(migrations()):
            _install_views(connection)
            yield connection
            return
    backup = path.with_name(f"{path.name}.format-{version}.bak")
    durable.copy_whole(path, backup)
    log.warning("Migrating %s from format %d; a copy is kept as %s.", path.name, version, backup.name)
    with connect(path) as connection:
        _migrate(connection, version)
        _install_views(connection)
        yield connection


@contextmanager
def migrated_copy(path: Path, run: int | None = None) -> Iterator[Path]:
    """A passing copy in today's format, for a command that must not change the file that it reads.

    With `run`, the copy lacks all that later runs stored.
    """
    with TemporaryDirectory() as folder:
        copy = Path(shutil.copyfile(path, Path(folder) / path.name))
        if (log_file := Path(f"{path}.wal")).exists():
            shutil.copyfile(log_file, f"{copy}.wal")
        with connect(copy) as connection:
            _migrate(connection, check_format(driver(connection), path))
            _install_views(connection)
            if run is not None:
                _cut_after(driver(connection), run)
        yield copy


def _cut_after(copy: duckdb.DuckDBPyConnection, run: int) -> None:
    [(commit, last_run)] = copy.execute(statement("end_of_run"), {"run_id": run}).fetchall()
    if commit is None:
        raise UsageError(f"there is no run {run}; the published runs are 1 to {last_run}, in the view `runs`")
    for (table,) in copy.execute(statement("tables_with_commits")).fetchall():
        copy.execute(statement("forget_later_commits", table=identifier(table)), {"commit_id": commit})


def _create(path: Path) -> None:
    """Built aside, since a file cut short while being created could never be opened."""
    draft = path.with_name(f"{path.name}.new")
    for leftover in (draft, Path(f"{draft}.wal"), Path(f"{path}.wal")):
        leftover.unlink(missing_ok=True)
    with connect(draft) as connection:
        _migrate(connection, 0)
        driver(connection).execute(statement("checkpoint"))
    draft.replace(path)


def _migrate(connection: sqlalchemy.Connection, version: int) -> None:
    with connection.begin():
        for number, script in enumerate(migrations()[version:], start=version + 1):
            driver(connection).execute(script.read_text(encoding="utf-8"))
            applied = {"version": number, "now": datetime.now(UTC).replace(tzinfo=None)}
            driver(connection).execute(statement("record_migration"), applied)


def _install_views(connection: sqlalchemy.Connection) -> None:
    """Views hold no data, so they are replaced whenever this release's differ from the installed ones."""
    raw = driver(connection)
    scripts = [file.read_text(encoding="utf-8") for file in sorted((SQL_FOLDER / "views").glob("*.sql"))]
    # The views of the results rest on the first script, and the other scripts may rest on them.
    scripts[1:1] = [
        *(
            statement("result_table_views", table=table, result=literal(of))
            for table, of in RESULT_OF_TABLE.items()
        ),
        *(statement("plain_result_view", table=view.name) for view in RESULT_VIEWS if not view.in_sql),
    ]
    glossary = (SQL_FOLDER / "views" / "comments.toml").read_text(encoding="utf-8")
    digest = hashlib.sha256("".join([*scripts, glossary, str(len(migrations()))]).encode()).hexdigest()
    if raw.execute(statement("views_digest")).fetchall() == [(digest,)]:
        return
    comments = tomllib.loads(glossary)
    shared = comments.pop("columns")
    with connection.begin():
        for script in scripts:
            raw.execute(script)
        for view, own in comments.items():
            raw.execute(statement("comment_on_view", view=identifier(view), text=literal(own["view"])))
            texts = shared | comments.get(own.get("like"), {}) | own
            for column in raw.sql(statement("whole_view", view=identifier(view))).columns:
                names = {"view": identifier(view), "column": identifier(column)}
                raw.execute(statement("comment_on_column", text=literal(texts[column]), **names))
        raw.execute(statement("record_views_digest", digest=literal(digest)))
