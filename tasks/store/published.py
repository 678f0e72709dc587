"""Reading the published history. It takes no lock and imports little, so it is always quick."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from tasks.config import Config
from tasks.errors import TailwatchError
from tasks.store.statements import check_format, identifier, migrations, statement

HISTORY = "history.duckdb"
# Windows cannot replace a file that a BI tool has open. The newer copy then waits under this name.
WAITING = "history.next.duckdb"

Record = dict[str, Any]


def published_files(config: Config) -> list[Path]:
    """The published copies that exist, the newest first."""
    return [path for name in (WAITING, HISTORY) if (path := config.published / name).exists()]


@contextmanager
def open_published(config: Config, run: int | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
    """The published history, with this release's views even if an earlier release published it.

    With `run`, it is as that run left it.
    """
    if not (files := published_files(config)):
        raise TailwatchError(f"nothing is published in {config.published} yet; start with `tailwatch run`")
    with open_history(files[0]) as connection:
        if check_format(connection, files[0]) == len(migrations()) and run is None:
            yield connection
            return
    # Imported late, since it is slow and seldom needed.
    from tasks.store.schema import migrated_copy

    with migrated_copy(files[0], run) as copy, open_history(copy) as connection:
        yield connection


@contextmanager
def open_history(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection that can touch no other file.

    A BI tool that opened the file for writing locks other readers out; they then read a copy of it.
    """
    with ExitStack() as stack:
        try:
            connection = _connect(path)
        except duckdb.Error as error:
            try:
                connection = _connect(Path(shutil.copy(path, stack.enter_context(TemporaryDirectory()))))
            except (duckdb.Error, OSError):
                raise TailwatchError(f"cannot open {path}: {str(error).splitlines()[0]}") from None
        stack.enter_context(connection)
        check_format(connection, path)
        yield connection


def _connect(path: Path) -> duckdb.DuckDBPyConnection:
    settings: dict[str, Any] = {"enable_external_access": False, "autoinstall_known_extensions": False}
    return duckdb.connect(str(path), read_only=True, config=settings)


def records(connection: duckdb.DuckDBPyConnection, query: str, /, **parameters: Any) -> list[Record]:
    """The rows of a named query."""
    return _fetched(connection.execute(statement(query), parameters or None))


def table_records(
    connection: duckdb.DuckDBPyConnection, query: str, table: str, /, **parameters: Any
) -> list[Record]:
    """The rows of a query that serves several tables."""
    return _fetched(connection.execute(statement(query, table=identifier(table)), parameters))


def _fetched(result: duckdb.DuckDBPyConnection) -> list[Record]:
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]
