"""What needs attention in the latest figures, for the terminal and for Prefect's artifact."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from itertools import chain, zip_longest

from tasks.publish.status import Status
from tasks.run.headline import headline_levels
from tasks.store.published import Record


@dataclass(frozen=True)
class Latest:
    """One series or portfolio of a `Status`, with its own rows of `latest_risk`, `limits` and
    `findings_behind_figures`. A series that is not forecast has no `risk`."""

    status: Record
    risk: list[Record]
    limits: list[Record]
    findings: list[Record]

    @property
    def name(self) -> str:
        return str(self.status["series"])

    @property
    def is_portfolio(self) -> bool:
        return bool(self.status["type"] == "portfolio")

    @property
    def headline(self) -> list[Record]:
        """The rows of `risk` that are shown first."""
        by_level = {row["level"]: row for row in self.risk}
        return [by_level[level] for level in headline_levels(by_level, self.is_portfolio)]

    @property
    def is_late(self) -> bool:
        """Whether a price that it needs has not arrived, but it is not stale yet."""
        return bool(self.status["late_series"] and self.status["status"] == "ok")


def latest_of_each(status: Status) -> list[Latest]:
    """Every series and portfolio, in the order of the configuration."""
    risk, findings = (
        _by_name(status.latest_risk, "series"),
        _by_name(status.findings_behind_figures, "series"),
    )
    limits = _by_name(status.limits, "portfolio")
    return [Latest(row, *(rows[row["series"]] for rows in (risk, limits, findings))) for row in status.series]


def _by_name(rows: list[Record], column: str) -> dict[str, list[Record]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups


def last_close(status: Status) -> date | None:
    """The close that the newest figures were made from. The run itself may have been for a weekend."""
    return max((row["origin_date"] for row in status.latest_risk), default=None)


def needing_attention(desk: list[Latest]) -> dict[str, list[Latest]]:
    """The series and portfolios under each heading that applies to them, the most serious heading first."""
    groups: dict[str, list[Latest]] = {}
    for each in sorted(desk, key=lambda each: not each.is_portfolio):
        for heading, applies in _reasons(each).items():
            groups.setdefault(heading, []).extend([each] if applies else [])
    return {heading: members for heading, members in groups.items() if members}


def _reasons(each: Latest) -> dict[str, bool]:
    state, zones = each.status["status"], {row["zone"] for row in each.headline}
    return {
        "FAILED": state == "failed",
        "BLOCKED": state == "blocked",
        "LIMIT BREACHED": any(limit["breached"] for limit in each.limits),
        "RED ZONE": "red" in zones,
        "STALE": state == "stale",
        "No VaR": any(row["var"] is None for row in each.risk),
        "VaR too small": any(row["unseen_spreads"] for row in each.risk),
        "Limit not fully checked": any(
            row["amount"] is None or row["scenarios_lacking"] or row["late_series"] for row in each.limits
        ),
        "Near a limit": any(limit["warned"] for limit in each.limits),
        "Late": each.is_late,
        "Outdated figures": any(row["outdated"] for row in each.risk) or each.status["outdated_days"] > 0,
        "A fit failed": any(row["status"] in ("carried", "partial") for row in each.risk),
        "Amber zone": "amber" in zones,
        "Affected by a finding": bool(each.findings),
        "Other messages": state == "ok" and bool(each.status["message"]),
    }


def most_important(desk: list[Latest], portfolios: int, series: int) -> list[Latest]:
    """At most this many portfolios and series that have figures, the portfolios first.

    The headings take turns, so that two hundred stale series do not crowd out one in the red zone.
    """
    in_turn = chain(*zip_longest(*needing_attention(desk).values()))
    ordered = {each.name: each for each in chain(in_turn, desk) if each and each.risk}.values()
    books = [each for each in ordered if each.is_portfolio]
    return books[:portfolios] + [each for each in ordered if not each.is_portfolio][:series]


def abridged_names(names: list[str], most: int) -> str:
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
