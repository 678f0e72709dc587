"""What `tailwatch status` and `tailwatch dictionary` say, read from the published history."""

from dataclasses import dataclass
from datetime import date
from itertools import groupby

import duckdb

from tasks.config import Config
from tasks.store.published import Record, open_published, records

_OPENING = """# Data dictionary

The views in `bi/history.duckdb`. This page is the output of `tailwatch dictionary`, which reads the comments
in the database; they are written in `sql/views/comments.toml`. [BI access](../how-to/bi.md) \
says how to connect.
"""


@dataclass(frozen=True)
class Status:
    """`latest_risk` has the reported model at every level. `findings` are the open warnings and blocking
    findings.

    `findings_behind_figures` are the findings about prices that the newest figures use or leave out.
    """

    today: date
    run: Record
    series: list[Record]
    latest_risk: list[Record]
    limits: list[Record]
    findings: list[Record]
    findings_behind_figures: list[Record]


def read_status(config: Config) -> Status:
    with open_published(config) as db:
        findings = records(db, "all_findings")
        return Status(
            today=config.schedule.today(),
            run=records(db, "last_run")[0],
            series=records(db, "series_status"),
            latest_risk=records(db, "lead_risk"),
            limits=records(db, "latest_limits"),
            findings=[row for row in findings if row["status"] == "open" and row["severity"] != "info"],
            findings_behind_figures=records(db, "findings_behind_figures"),
        )


def data_dictionary(db: duckdb.DuckDBPyConnection) -> str:
    """As Markdown."""
    lines = [_OPENING]
    columns = records(db, "data_dictionary")
    for (view, comment), own in groupby(columns, lambda row: (row["view_name"], row["view_comment"])):
        lines += [f"## {view}", "", f"{comment}.", "", "| Column | Type | Meaning |", "|---|---|---|"]
        lines += ["| `{column_name}` | {data_type} | {comment} |".format(**row) for row in own]
        lines.append("")
    return "\n".join(lines)
