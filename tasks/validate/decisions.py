"""Settling findings: a person accepts or rejects a price, and the ledger records who and why."""

from collections.abc import Sequence
from datetime import date

from tasks.config import Config
from tasks.errors import UsageError
from tasks.store.lock import account
from tasks.store.published import Record, open_published, records
from tasks.store.runs import recorded_run


def choose_findings(config: Config, ids: Sequence[str], series: str | None, day: date | None) -> list[Record]:
    """The findings with those ids, or else all that stand against one series on one day."""
    if bool(ids) == bool(series or day) or bool(series) != bool(day):
        raise UsageError("name the findings either by id, or with both --series and --date")
    with open_published(config) as db:
        standing = {
            row["finding_id"]: row for row in records(db, "all_findings") if row["status"] != "cleared"
        }
    for each in ids:
        if each not in standing:
            raise UsageError(f"no standing finding has the id {each!r}; see `tailwatch quality list`")
    chosen = [
        row for each, row in standing.items() if each in ids or (row["series"], row["date"]) == (series, day)
    ]
    if not chosen:
        raise UsageError(f"no finding stands against {series} on {day}; see `tailwatch quality list`")
    return chosen


def decide(
    config: Config, findings: Sequence[Record], *, accepted: bool, reason: str, by: str | None
) -> None:
    """Record the decision, on which the next run acts. The caller holds the database's lock."""
    if not reason.strip():
        raise UsageError("give a --reason: it is kept for the auditor")
    if not config.database.exists():
        raise UsageError(f"there is no database at {config.database}; a decision needs the private one")
    ids = [finding["finding_id"] for finding in findings]
    decision = {"finding_id": ids, "accepted": accepted, "decided_by": by or account(), "reason": reason}
    with recorded_run(config, "quality", decision) as run:
        run.ledger.commit(decisions=[decision])
