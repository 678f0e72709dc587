"""What a run leaves in Prefect's UI: a page of its figures and findings, and a warning for each problem."""

import re
from collections.abc import Iterable, Sequence

from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact

from flows.attention import (
    Latest,
    abridged_names,
    last_close,
    latest_of_each,
    most_important,
    needing_attention,
)
from tasks.config import Config
from tasks.publish.status import Status, read_status
from tasks.run.headline import SMALL_DESK
from tasks.run.outcomes import Outcome
from tasks.store.published import Record

_FIGURES = (
    *("series", "label", "target_date", "model", "level", "side", "var", "es", "expectile"),
    *("var_amount", "es_amount", "zone", "days_left_out", "status", "late_series", "zone_basis"),
)
_LIMITS = ("portfolio", "measure", "level", "side", "amount", "limit_amount", "breached", "late_series")
_FINDINGS = ("finding_id", "series", "date", "severity", "message")
_WORST_FIRST = ("failed", "blocked", "stale", "ok")
# These keep the page small enough for Prefect's database and UI, however large the desk is.
_MOST_ROWS, _MOST_PORTFOLIOS, _MOST_SERIES, _MOST_NAMES, _LONGEST_CELL = 50, 20, 20, 50, 500
_THE_REST = "`tailwatch status --all`"


def leave_artifact(config: Config, command: str, outcomes: Sequence[Outcome], notes: Sequence[str]) -> None:
    status = read_status(config)
    close = last_close(status)
    description = f"Run for {status.run['as_of']}" + (
        f", with figures from the close of {close}" if close else ""
    )
    create_markdown_artifact(
        artifact_page(status, outcomes, notes), key=f"tailwatch-{command}", description=description
    )
    for note in notes:
        get_run_logger().warning("%s", note)
    for outcome in outcomes:
        if outcome.status != "ok":
            get_run_logger().warning("%s: %s; %s", outcome.series, outcome.status, outcome.message)


def artifact_page(status: Status, outcomes: Sequence[Outcome], notes: Sequence[str]) -> str:
    """The page, in Markdown. For a large desk it leads with what needs attention, and is abridged."""
    desk = latest_of_each(status)
    if len(desk) > SMALL_DESK:
        outcomes = sorted(outcomes, key=lambda each: (_WORST_FIRST.index(each.status), not each.message))
    limits = sorted(status.limits, key=lambda row: (not row["breached"], not row["warned"]))
    sections = {
        "Needs attention": _attention(desk) if len(desk) > SMALL_DESK else "",
        "Series and portfolios": _first_rows(
            [vars(each) for each in outcomes], ("series", "status", "message")
        ),
        "Figures": _figures([each for each in desk if each.risk]),
        "Limits": _first_rows(limits, _LIMITS),
        f"Open findings ({len(status.findings)})": _first_rows(
            status.findings, _FINDINGS, "`tailwatch quality list`"
        ),
        "Notes": "\n\n".join(map(_escaped, notes)),
    }
    head = f"Run {status.run['run_id']} is {status.run['status']}. Chain head: `{status.run['chain_head']}`"
    return "\n\n".join([head, *(f"## {title}\n\n{body}" for title, body in sections.items() if body)])


def _attention(desk: list[Latest]) -> str:
    lines = []
    for heading, members in needing_attention(desk).items():
        names = abridged_names([each.name for each in members], _MOST_NAMES)
        rest = f" (see {_THE_REST})" if len(members) > _MOST_NAMES else ""
        lines.append(f"- **{heading} ({len(members)}):** {_escaped(names)}{rest}")
    return "\n".join(lines)


def _figures(forecast: list[Latest]) -> str:
    if len(forecast) <= SMALL_DESK:
        return _table([row for each in forecast for row in each.risk], _FIGURES)
    shown = most_important(forecast, _MOST_PORTFOLIOS, _MOST_SERIES)
    return (
        f"{_table([row for each in shown for row in each.headline], _FIGURES)}\n\n"
        f"The table shows {len(shown)} of {len(forecast)} series and portfolios, at the level nearest 1%. "
        f"{_THE_REST} shows them all, and the view `latest_risk` has every level."
    )


def _first_rows(rows: Sequence[Record], columns: Sequence[str], the_rest: str = _THE_REST) -> str:
    table = _table(rows[:_MOST_ROWS], columns)
    if len(rows) <= _MOST_ROWS:
        return table
    return (
        f"{table}\n\nThe table shows the first {_MOST_ROWS} of {len(rows)} rows. {the_rest} shows them all."
    )


def _table(rows: Iterable[Record], columns: Sequence[str]) -> str:
    body = [[_cell(row[column]) for column in columns] for row in rows]
    return (
        "\n".join(f"| {' | '.join(line)} |" for line in (columns, ["---"] * len(columns), *body))
        if body
        else ""
    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    text = str("" if value is None else value)
    if len(text) <= _LONGEST_CELL:
        return _escaped(text)
    return f"{_escaped(text[:_LONGEST_CELL])}… (shortened; see {_THE_REST})"


def _escaped(text: str) -> str:
    """Users' text must not act as Markdown or HTML."""
    text = " ".join(text.split())
    return re.sub(r"[\\`*\[\]<>&|~#]|\b_|_\b", lambda found: f"&#{ord(found[0])};", text)
