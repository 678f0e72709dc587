"""What a run leaves in Prefect's UI: a page of its figures and findings, and a warning for each problem."""

import re
from collections.abc import Iterable, Sequence

from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact

from tasks.config import Config
from tasks.publish.status import read_status
from tasks.run.outcomes import Outcome
from tasks.store.published import Record

_MOST_FINDINGS = 50


def leave_artifact(config: Config, command: str, outcomes: Sequence[Outcome], notes: Sequence[str]) -> None:
    status = read_status(config)
    figures = ("series", "label", "target_date", "model", "level", "side", "var", "es", "expectile")
    sections = {
        "Series and portfolios": _table(map(vars, outcomes), ("series", "status", "message")),
        "Figures": _table(
            status.latest_risk, (*figures, "var_amount", "es_amount", "zone", "days_left_out", "status")
        ),
        "Limits": _table(
            status.limits, ("portfolio", "measure", "level", "side", "amount", "limit_amount", "breached")
        ),
        f"Open findings ({len(status.findings)})": _table(
            status.findings[:_MOST_FINDINGS], ("finding_id", "series", "date", "severity", "message")
        ),
        "Notes": "\n\n".join(map(_cell, notes)),
    }
    head = f"Run {status.run['run_id']} is {status.run['status']}. Chain head: `{status.run['chain_head']}`"
    page = "\n\n".join([head, *(f"## {title}\n\n{body}" for title, body in sections.items() if body)])
    create_markdown_artifact(page, key=f"tailwatch-{command}", description=f"As of {status.run['as_of']}")
    for note in notes:
        get_run_logger().warning("%s", note)
    for outcome in outcomes:
        if outcome.status != "ok":
            get_run_logger().warning("%s: %s; %s", outcome.series, outcome.status, outcome.message)


def _table(rows: Iterable[Record], columns: Sequence[str]) -> str:
    body = [[_cell(row[column]) for column in columns] for row in rows]
    return (
        "\n".join(f"| {' | '.join(line)} |" for line in (columns, ["---"] * len(columns), *body))
        if body
        else ""
    )


def _cell(value: object) -> str:
    """Users' text must not act as Markdown or HTML."""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    text = " ".join(str("" if value is None else value).split())
    return re.sub(r"[\\`*\[\]<>&|~#]|\b_|_\b", lambda found: f"&#{ord(found[0])};", text)
