"""`audit verify`: recompute the hash chain from the rows, and name the first commit that does not match."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from tasks.config import Config
from tasks.errors import TailwatchError
from tasks.store import ledger
from tasks.store.lock import writer_lock
from tasks.store.published import open_history, published_files, records
from tasks.store.statements import identifier, statement


@dataclass(frozen=True)
class Verdict:
    """`fault` is None if the file is intact. Otherwise `run_id` is the first altered run, if it is known."""

    path: str
    commits: int
    rows: int
    head: str
    fault: str | None = None
    run_id: int | None = None


def verify(config: Config, head: str | None = None) -> list[Verdict]:
    """Verify the private database and the published copy, whichever exist.

    A chain whose last commits were deleted still looks valid. To detect that, the private chain must contain
    the head of the published copy, and also `head`, which the user kept somewhere else.
    """
    with writer_lock(config.database, "audit verify", config.store.wait_seconds):
        private = config.database.exists()
        kept = {"the head given": head.strip().lower()} if head else {}
        verdicts = [_verify_file(path, {} if private else kept) for path in published_files(config)[:1]]
        if private:
            if verdicts and not verdicts[0].fault:
                kept["the published copy's head"] = verdicts[0].head
            verdicts.insert(0, _verify_file(config.database, kept))
    if not verdicts:
        raise TailwatchError(f"there is no database at {config.database} yet; start with `tailwatch run`")
    return verdicts


def _verify_file(path: Path, heads: dict[str, str]) -> Verdict:
    with open_history(path) as connection:
        links = records(connection, "chain")
        counts = {
            table: dict(connection.execute(statement("rows_by_commit", table=identifier(table))).fetchall())
            for (table,) in connection.execute(statement("chained_tables")).fetchall()
        }
        rows = sum(sum(by_commit.values()) for by_commit in counts.values())
        head = links[-1]["hash"] if links else ledger.GENESIS

        def verdict(fault: str | None = None, run_id: int | None = None) -> Verdict:
            return Verdict(str(path), len(links), rows, head, fault, run_id)

        previous = ledger.GENESIS
        for link in links:
            if fault := _link_fault(link, previous) or _rows_fault(connection, link, counts):
                where = f"run {link['run_id']} was altered, in commit {link['commit_id']}"
                return verdict(f"{where}: {fault}", link["run_id"])
            previous = link["hash"]
    for table, by_commit in counts.items():
        for commit_id, count in by_commit.items():
            return verdict(f"{table} has {count} row(s) of commit {commit_id}, which is not in the chain")
    hashes = {link["hash"] for link in links}
    for what, head_kept in heads.items():
        if head_kept not in hashes:
            return verdict(
                f"{what} is not in the chain: the latest runs were deleted, or the whole chain was rewritten"
            )
    return verdict()


def _link_fault(link: dict[str, Any], previous: str) -> str | None:
    if link["previous_hash"] != previous:
        return "it does not follow from the commit before it, so one was removed or inserted"
    if link["hash"] != ledger.commit_hash(**{key: value for key, value in link.items() if key != "hash"}):
        return "its entry in run_commits was edited"
    return None


def _rows_fault(
    connection: duckdb.DuckDBPyConnection, link: dict[str, Any], counts: dict[str, dict[int, int]]
) -> str | None:
    """What is wrong with one commit's rows, or None.

    It removes the commit from `counts`, so that what remains at the end are rows that belong to no commit.
    """
    manifest = json.loads(link["manifest"])
    for table in sorted({*counts, *manifest}):
        found = counts.get(table, {}).pop(link["commit_id"], 0)
        written = manifest.get(table, {"rows": 0})
        if found != written["rows"]:
            return f"{table} has {found} row(s) where {written['rows']} were written"
        if found:
            columns = ", ".join(map(identifier, written["columns"]))
            query = statement("rows_of_commit", table=identifier(table), columns=columns)
            try:
                stored = connection.execute(query, {"commit_id": link["commit_id"]}).to_arrow_table()
            except duckdb.BinderException:
                return f"a column of {table} is missing"
            if ledger.rows_digest(stored) != written["sha256"]:
                return f"a row of {table} was edited"
    return None
