"""The views as Parquet files. A file whose rows cannot have changed is kept, and not written again.

Each file of a dated view carries a stamp: a digest of the views' definitions and of the last commits that
touched its rows. Commits are named by their hash, so a stamp from another history never matches.
"""

import hashlib
import shutil
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from tasks.store import durable
from tasks.store.results import RESULT_VIEWS
from tasks.store.statements import identifier, literal, statement

# These repeat other views row for row until something is restated. They are in the DuckDB file only, which
# spares every run from writing the largest views again.
NOT_IN_PARQUET = ("forecast_versions", "first_reported", "backtest_versions")


@dataclass(frozen=True)
class Dated:
    """A view that is split by the year of `column`.

    `kinds` are the kinds of row, as the query `last_commits_by_year` names them, that its rows are made
    from. It has a file for each year that has rows of the first kind.
    """

    column: str
    kinds: tuple[str, ...]


_OF_BOOKS = Dated("origin_date", ("books", "forecasts", "outcomes"))
DATED_VIEWS = {
    **dict.fromkeys(("prices", "returns"), Dated("date", ("days",))),
    "price_versions": Dated("quote_date", ("quotes",)),
    "range_versions": Dated("quote_date", ("ranges",)),
    **dict.fromkeys(("fits", "fit_parameters", "fit_statistics"), Dated("origin_date", ("fits",))),
    **dict.fromkeys(("forecasts", "official_weights"), Dated("origin_date", ("forecasts", "outcomes"))),
    **dict.fromkeys(("portfolio_risk", "portfolio_legs"), _OF_BOOKS),
    **{view.name: Dated("origin_date", ("results",)) for view in RESULT_VIEWS if view.by_year},
    "backtests": Dated("end_date", ("backtests",)),
}

# The kind of row, its year if it has one, and the hash of the last commit that touched them.
Touch = tuple[str, int | None, str]


@dataclass(frozen=True)
class File:
    """`name` is relative to the Parquet folder. Without a `stamp`, the file is written every time."""

    name: str
    query: str
    stamp: str = ""


def write_parquet(database: Path, published: Path, staging: Path, *, by_year: bool) -> None:
    """Fill the empty folder `staging`, taking from `published` the files that are still right."""
    with (
        duckdb.connect(str(database), read_only=True, config={"memory_limit": "1GB"}) as connection,
        # Two files at a time, since DuckDB writes much of a file on one thread.
        ThreadPoolExecutor(2) as pool,
    ):

        def stage(file: File) -> None:
            target = staging / file.name
            target.parent.mkdir(parents=True, exist_ok=True)
            if file.stamp and file.stamp == _stamp_of(published / file.name):
                _keep(published / file.name, target)
                return
            parts = {"rows": file.query, "file": literal(str(target)), "stamp": literal(file.stamp)}
            with connection.cursor() as cursor:
                cursor.execute(statement("write_parquet", **parts))
            durable.flush(target)

        list(pool.map(stage, list(_files(connection, by_year))))


def _files(connection: duckdb.DuckDBPyConnection, by_year: bool) -> Iterator[File]:
    [(definitions,)] = connection.execute(statement("views_digest")).fetchall()
    touches: list[Touch] = connection.execute(statement("last_commits_by_year")).fetchall()
    for (view,) in connection.execute(statement("published_views")).fetchall():
        if view in NOT_IN_PARQUET:
            continue
        whole = File(f"{view}.parquet", _without_end(statement("whole_view", view=identifier(view))))
        if (dated := DATED_VIEWS.get(view)) is None:
            yield whole
            continue
        own = [touch for touch in touches if touch[0] in (*dated.kinds, "subjects")]
        if not by_year:
            yield File(whole.name, whole.query, _stamp(definitions, own))
            continue
        # A view without rows still has one file, so that a tool that reads the folder finds its columns.
        for year in [year for kind, year, _ in own if kind == dated.kinds[0]] or [date.today().year]:
            names = {"view": identifier(view), "column": identifier(dated.column), "year": str(year)}
            yield File(
                f"{view}/{year}.parquet",
                _without_end(statement("year_of_view", **names)),
                _stamp(definitions, [touch for touch in own if touch[1] in (year, None)]),
            )


def _without_end(query: str) -> str:
    return query.strip().removesuffix(";")


def _stamp(definitions: str, touches: Sequence[Touch]) -> str:
    return hashlib.sha256(repr((definitions, touches)).encode()).hexdigest()


def _stamp_of(file: Path) -> str | None:
    try:
        return (pq.read_metadata(file).metadata or {}).get(b"tailwatch_stamp", b"").decode()
    except (OSError, pa.ArrowException):
        return None


def _keep(file: Path, target: Path) -> None:
    try:
        target.hardlink_to(file)
    except OSError:
        shutil.copyfile(file, target)
        durable.flush(target)
