"""The private database, open for one writer: named queries in, hashed commits out.

Each commit's hash covers its rows and the hash of the commit before it. The definitions of those hashes are
part of the database's format. Changing one would make every stored chain invalid.
"""

import hashlib
import json
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy

from tasks.config import Config
from tasks.errors import TailwatchError
from tasks.store import schema
from tasks.store.lock import writer_lock
from tasks.store.published import published_files
from tasks.store.statements import check_format, identifier, migrations, statement

GENESIS = "0" * 64

LEDGER_SCHEMA = "tw_ledger"
# The schema and name of each table that holds no history.
_OUTSIDE = {"newest_backtests": ("tw_newest", "backtests")}
# Queries, and the one table that each reads.
_ASKED_OFTEN = {
    "positions": "positions",
    "trades": "trades",
    "definitions": "definitions",
    "configuration": "runs",
    "previous_run": "runs",
}
# The first bounds the memory that waiting rows take, and the second the work that a killed run loses.
ROWS_PER_COMMIT, SECONDS_PER_COMMIT = 250_000, 5.0

# Rows for one table: a frame, or columns by name in which a scalar stands for every row.
# NaN is stored as NULL, and so is a column left out.
Rows: TypeAlias = pd.DataFrame | Mapping[str, Any]


def rows_digest(rows: pa.Table) -> str:
    """SHA-256 of the rows, column by column: a byte per row for NULL, then the values that are not.

    Text is its UTF-8 lengths and then its bytes. Numbers, dates (days) and times (microseconds) take eight
    little-endian bytes each.
    """
    digest = hashlib.sha256()
    for column in rows.columns:
        digest.update(_bytes(column.is_null(), "u1"))
        values = column.drop_null()
        if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
            text = values.cast(pa.large_binary()).combine_chunks()
            digest.update(_bytes(pc.binary_length(text), "<i8"))
            whole = pa.LargeListArray.from_arrays([0, len(text)], text)
            digest.update(pc.binary_join(whole, pa.scalar(b"", pa.large_binary()))[0].as_buffer())
        elif pa.types.is_floating(values.type):
            # Adding zero turns -0.0 into 0.0, which DuckDB's compression does not keep apart.
            digest.update(_bytes(pc.add(values, 0.0), "<f8"))
        else:
            digest.update(_bytes(values, "<i8"))
    return digest.hexdigest()


def _bytes(values: pa.Array | pa.ChunkedArray, layout: str) -> memoryview:
    return np.ascontiguousarray(values.to_numpy(zero_copy_only=False).astype(layout)).data


def commit_hash(
    commit_id: int, run_id: int, committed_at: datetime, manifest: str, previous_hash: str
) -> str:
    fields = [commit_id, run_id, committed_at.isoformat(timespec="microseconds"), manifest, previous_hash]
    return hashlib.sha256(json.dumps(fields).encode()).hexdigest()


def changes(stored: pd.DataFrame, wanted: pd.DataFrame, key: Sequence[str]) -> pd.DataFrame:
    """The rows of `wanted` that are new or differ, then the `stored` rows that it lacks, as withdrawn.

    `stored` holds the current rows that are not withdrawn, with at least the columns of `wanted`.
    """
    if stored.empty:
        return wanted.assign(withdrawn=False)
    old = stored[list(wanted.columns)].set_index(list(key))
    new = wanted.set_index(list(key))
    same = pd.Series(new.index.isin(old.index), index=new.index)
    before = old.reindex(new.index)
    for column in new.columns:
        missing = new[column].isna() & before[column].isna()
        same &= missing | (new[column] == before[column])
    gone = old[~old.index.isin(new.index)].assign(withdrawn=True)
    parts = [part for part in (new[~same].assign(withdrawn=False), gone) if len(part)]
    return pd.concat(parts).reset_index() if parts else wanted.iloc[:0].assign(withdrawn=False)


class AddRows(Protocol):
    def __call__(self, **tables: Sequence[Rows]) -> None: ...


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


class Ledger:
    """Use it from one thread. Commits belong to the run `run_id`, and `commit_id` is the last one."""

    def __init__(self, connection: sqlalchemy.Connection) -> None:
        self._connection = connection
        self._driver = schema.driver(connection)
        self._schemas: dict[str, pa.Schema] = {}
        self._answers: dict[tuple[Any, ...], pa.Table] = {}
        self.run_id = 0
        last = self.records("chain_head")
        self.commit_id: int = last[0]["commit_id"] if last else 0
        self.head: str = last[0]["hash"] if last else GENESIS

    def arrow(self, query: str, /, **parameters: Any) -> pa.Table:
        """Many stages ask for the same positions and definitions, so those are kept until they change."""
        if query not in _ASKED_OFTEN:
            return self._driver.execute(statement(query), parameters).to_arrow_table()
        if (key := (query, *parameters.items())) not in self._answers:
            self._answers[key] = self._driver.execute(statement(query), parameters).to_arrow_table()
        return self._answers[key]

    def frame(self, query: str, /, **parameters: Any) -> pd.DataFrame:
        return self.arrow(query, **parameters).to_pandas(date_as_object=False)

    def table_frame(self, query: str, table: str, /, **parameters: Any) -> pd.DataFrame:
        """For a query that serves several tables."""
        result = self._driver.execute(statement(query, table=identifier(table)), parameters)
        return result.to_arrow_table().to_pandas(date_as_object=False)

    def records(self, query: str, /, **parameters: Any) -> list[dict[str, Any]]:
        records: list[dict[str, Any]] = self.arrow(query, **parameters).to_pylist()
        return records

    def execute(self, query: str) -> None:
        self._driver.execute(statement(query))

    def commit(self, **tables: Sequence[Rows]) -> None:
        """Append rows to several tables, all or none, as one link of the chain. No rows, no commit."""
        with self.gathering() as add:
            add(**tables)

    @contextmanager
    def gathering(self) -> Iterator[AddRows]:
        """Yields a function like `commit`, whose rows wait until they are many, or until the block ends.

        A commit costs about as much for ten rows as for ten thousand. The rows of one call stay together.
        """
        waiting: list[list[tuple[str, pa.Table]]] = []
        last_commit = time.monotonic()

        def commit_waiting() -> None:
            nonlocal waiting, last_commit
            # Taken first, so that an interruption cannot lead to storing them twice.
            calls, waiting = waiting, []
            tables = defaultdict(list)
            for name, rows in (each for call in calls for each in call if each[1].num_rows):
                tables[name].append(rows)
            self._append({name: pa.concat_tables(parts) for name, parts in tables.items()})
            last_commit = time.monotonic()

        def add(**tables: Sequence[Rows]) -> None:
            parts = ((name, part) for name, own in tables.items() for part in own if len(part))
            waiting.append([(name, _as_arrow(part, self._schema(name))) for name, part in parts])
            count = sum(rows.num_rows for call in waiting for _, rows in call)
            if count >= ROWS_PER_COMMIT or time.monotonic() - last_commit >= SECONDS_PER_COMMIT:
                commit_waiting()

        try:
            yield add
        except KeyboardInterrupt:
            commit_waiting()
            raise
        commit_waiting()

    def _append(self, tables: Mapping[str, pa.Table]) -> None:
        """The rows of tables that are `_OUTSIDE` go in with the others, but are no part of the commit."""
        if not tables:
            return
        self._answers = {
            key: rows for key, rows in self._answers.items() if _ASKED_OFTEN[key[0]] not in tables
        }
        commit_id = self.commit_id + 1
        staged = {name: _numbered(rows, commit_id) for name, rows in tables.items() if name not in _OUTSIDE}
        link = self._link(commit_id, staged) if staged else None
        if link:
            staged["run_commits"] = pa.Table.from_pylist([link], self._schema("run_commits"))
        with self._connection.begin():
            for name, rows in {**tables, **staged}.items():
                self._insert(name, rows)
        if link:
            self.commit_id, self.head = commit_id, link["hash"]

    def _link(self, commit_id: int, tables: Mapping[str, pa.Table]) -> dict[str, Any]:
        manifest = {
            name: {"columns": rows.column_names, "rows": rows.num_rows, "sha256": rows_digest(rows)}
            for name, rows in tables.items()
        }
        link: dict[str, Any] = {
            "commit_id": commit_id,
            "run_id": self.run_id,
            "committed_at": utc_now(),
            "manifest": json.dumps(manifest, sort_keys=True),
            "previous_hash": self.head,
        }
        return link | {"hash": commit_hash(**link)}

    def checkpoint(self) -> None:
        """Closing does this too, but would hide a full disk and leave rows in the log alone."""
        self.execute("checkpoint")

    def _insert(self, name: str, rows: pa.Table) -> None:
        place, table = _place_of(name)
        source = sqlalchemy.table("staged", *map(sqlalchemy.column, rows.column_names))
        target = sqlalchemy.table(table, *map(sqlalchemy.column, rows.column_names), schema=place)
        self._driver.register("staged", rows)
        self._connection.execute(target.insert().from_select(rows.column_names, source.select()))
        self._driver.unregister("staged")

    def _schema(self, name: str) -> pa.Schema:
        if name not in self._schemas:
            empty = self._driver.execute(
                statement("no_rows", table=".".join(map(identifier, _place_of(name))))
            )
            self._schemas[name] = empty.to_arrow_table().schema
        return self._schemas[name]


def _place_of(name: str) -> tuple[str, str]:
    return _OUTSIDE.get(name, (LEDGER_SCHEMA, name))


def _numbered(rows: pa.Table, commit_id: int) -> pa.Table:
    place = {"commit_id": np.full(rows.num_rows, commit_id), "row_no": np.arange(rows.num_rows)}
    for column, values in place.items():
        rows = rows.set_column(rows.schema.get_field_index(column), column, pa.array(values, pa.int32()))
    return rows


def _as_arrow(rows: Rows, layout: pa.Schema) -> pa.Table:
    if unknown := set(rows) - set(layout.names):
        raise KeyError(f"no such columns: {sorted(unknown)}")
    vectors = (list, np.ndarray, pd.Series, pa.Array)
    length = next((len(rows[name]) for name in rows if isinstance(rows[name], vectors)), 1)
    columns = []
    for field in layout:
        values = rows.get(field.name)
        if not isinstance(values, vectors):
            values = pa.repeat(pa.scalar(values, field.type, from_pandas=True), length)
        elif not isinstance(values, pa.Array):
            values = pa.array(values, from_pandas=True)
        columns.append(
            pa.nulls(length, field.type) if values.null_count == length else values.cast(field.type)
        )
    return pa.Table.from_arrays(columns, schema=layout)


@contextmanager
def read_ledger(config: Config, command: str) -> Iterator[Ledger]:
    """Take the lock and open the database without changing it."""
    path = config.database
    if not path.exists():
        raise TailwatchError(f"there is no database at {path} yet; start with `tailwatch run`")
    with writer_lock(path, command, config.store.wait_seconds), _read_only(path) as ledger:
        yield ledger


@contextmanager
def read_published_ledger(config: Config) -> Iterator[Ledger]:
    """The published copy, which takes no lock. If a BI tool has locked it, a copy of it is read."""
    if not (files := published_files(config)):
        raise TailwatchError(f"nothing is published in {config.published} yet; start with `tailwatch run`")
    with ExitStack() as stack:
        try:
            ledger = stack.enter_context(_read_only(files[0]))
        except TailwatchError:
            ledger = stack.enter_context(_read_only(stack.enter_context(schema.migrated_copy(files[0]))))
        yield ledger


@contextmanager
def _read_only(path: Path) -> Iterator[Ledger]:
    with ExitStack() as stack:
        connection = stack.enter_context(schema.connect(path, read_only=True))
        if check_format(schema.driver(connection), path) < len(migrations()):
            copy = stack.enter_context(schema.migrated_copy(path))
            connection = stack.enter_context(schema.connect(copy, read_only=True))
        yield Ledger(connection)


@contextmanager
def open_ledger(path: Path) -> Iterator[Ledger]:
    """Open the database, whose lock the caller holds. A fault of the disk becomes a `TailwatchError`."""
    try:
        with schema.connect_current(path) as connection:
            yield Ledger(connection)
    except (duckdb.Error, sqlalchemy.exc.DBAPIError) as error:
        cause = error.orig if isinstance(error, sqlalchemy.exc.DBAPIError) else error
        if not isinstance(cause, duckdb.IOException | duckdb.TransactionException | duckdb.FatalException):
            raise
        raise TailwatchError(
            f"cannot write {path}: {str(cause).splitlines()[0]}. All that was committed is kept; "
            "mend the cause (most often a full disk) and run again"
        ) from None
