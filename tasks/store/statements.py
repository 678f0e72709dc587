"""Finds the SQL, which installs as `tailwatch_sql`. A database's format is its number of migrations."""

import re
from functools import cache
from pathlib import Path

import duckdb
import tailwatch_sql

from tasks.errors import TailwatchError

SQL_FOLDER = Path(tailwatch_sql.__file__).parent


@cache
def _queries() -> dict[str, str]:
    queries: dict[str, str] = {}
    for file in sorted((SQL_FOLDER / "queries").glob("*.sql")):
        _, *parts = re.split(r"^-- name: (\w+)\n", file.read_text(encoding="utf-8"), flags=re.MULTILINE)
        queries.update(zip(parts[::2], parts[1::2], strict=True))
    return queries


def statement(name: str, **fragments: str) -> str:
    """The statement under `-- name: ...` in `sql/queries`.

    Values are bound as `$parameters`. `{fragments}` are for what SQL cannot bind, and must come from
    `identifier` or `literal`.
    """
    return _queries()[name].format(**fragments) if fragments else _queries()[name]


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def migrations() -> list[Path]:
    return sorted((SQL_FOLDER / "migrations").glob("*.sql"))


def check_format(connection: duckdb.DuckDBPyConnection, path: Path) -> int:
    """The database's format. One that is not tailwatch's, or is from a newer release, is refused."""
    try:
        version: int = connection.execute(statement("format_version")).fetchall()[0][0]
    except duckdb.CatalogException:
        raise TailwatchError(f"{path} is not a tailwatch database; it was left as it is") from None
    if version > len(migrations()):
        raise TailwatchError(
            f"{path} has format {version}, from a newer release of tailwatch; this one knows formats up to "
            f"{len(migrations())}. Upgrade tailwatch. The file was left as it is"
        )
    return version
