"""The table of the latest figures, and what must be said beside it. A run ends with it; `status` is it."""

from collections import Counter

from rich.text import Text

from flows.cli.output import say, show_table
from tasks.publish.status import Status
from tasks.store.published import Record

_HEADERS = ("", "For", "Level", "VaR", "ES", "Expectile", "Zone")
_ZONE_STYLES = {"green": "green", "amber": "yellow", "red": "bold red"}
_STATE_STYLES = {"stale": "yellow", "blocked": "red", "failed": "bold red"}
_MOST_FINDINGS = 3
# A late driver is named in the series' own message.
_SAID_ELSEWHERE = {"ok", "late_driver"}
_CAVEATS = {
    "carried": "the latest fit failed, and an earlier one stands in",
    "partial": "a member of the combination has no forecast",
}


def show_figures(status: Status) -> None:
    rows = [row for subject in status.series for row in _rows(subject, status.latest_risk)]
    if rows:
        show_table(_HEADERS, rows, right=("For", "VaR", "ES", "Expectile"))
        say(f"\n{_legend(status.latest_risk)}")
    for limit in status.limits:
        say(_limit(limit), "bold red" if limit["breached"] else "yellow" if limit["warned"] else None)
    for subject in status.series:
        for remark in _remarks(subject, status.latest_risk):
            say(f"{subject['series']}: {remark}", _STATE_STYLES.get(subject["status"]))
        for line in _findings(subject, status.findings_behind_figures):
            say(f"{subject['series']}: {line}", "yellow")
    if counts := Counter(finding["severity"] for finding in status.findings):
        found = ", ".join(f"{count} {severity}" for severity, count in counts.items())
        say(f"Open findings: {found}. See `tailwatch quality list`.")
    if (behind := (status.today - status.run["latest_as_of"]).days) > 0:
        say(f"These figures are as of {status.run['latest_as_of']}, {behind} day(s) before today.")


def _rows(subject: Record, latest: list[Record]) -> list[list[object]]:
    """The level nearest 1% in each tail. A portfolio's right tail is another book's: it shows if alone."""
    own = [row for row in latest if row["series"] == subject["series"]]
    tails = [[row for row in own if (row["level"] < 0.5) == left] for left in (True, False)]
    chosen = [min(tail, key=lambda row: abs(abs(row["level"] - 0.5) - 0.49)) for tail in tails if tail]
    rows: list[list[object]] = []
    for row in chosen[: 1 if subject["type"] == "portfolio" else 2]:
        marks = [word for word in ("simulated", "proxy") if word in _label_words(row["label"])]
        name = subject["series"] + (f" ({', '.join(marks)})" if marks else "")
        lead = ["", ""] if rows else [name, row["target_date"]]
        figures = [_figure(row, measure) for measure in ("var", "es", "expectile")]
        zone = (
            f"{row['zone']} {row['exceptions']}/{row['observations']}" if row["zone"] in _ZONE_STYLES else ""
        )
        zone += f" ({row['days_left_out']} out)" if zone and row["days_left_out"] else ""
        rows.append(
            [
                *lead,
                f"{100 * row['level']:g}% {row['side']}",
                *figures,
                Text(zone, _ZONE_STYLES.get(row["zone"], "")),
            ]
        )
    return rows


def _legend(latest: list[Record]) -> str:
    """What the table has no room for in 80 columns."""
    models = {row["series"]: row["model"] for row in latest}
    each = ", ".join(f"{model} for {name}" for name, model in models.items())
    legend = f"Model: {latest[0]['model'] if len(set(models.values())) == 1 else each}."
    books = {
        row["series"]: row["currency"] or "its own money" for row in latest if row["type"] == "portfolio"
    }
    money = ", ".join(f"{name} in {currency}" for name, currency in books.items())
    legend += f" Amounts are losses: {money}. Long is the book as held." if books else ""
    if any(row["days_left_out"] for row in latest):
        return f"{legend} A zone shows exceptions/days, and the days left out of it, such as rolls."
    return (
        f"{legend} No day was left out of a zone."
        if any(row["days_left_out"] == 0 for row in latest)
        else legend
    )


def _label_words(label: str | None) -> list[str]:
    return (label or "").partition(":")[0].split("; ")


def _figure(row: Record, measure: str) -> str:
    if row[measure] is None:
        return "none"
    return f"{row[f'{measure}_amount'] + 0.0:,.0f}" if row["type"] == "portfolio" else f"{row[measure]:+.2%}"


def _limit(limit: Record) -> str:
    measure = "worst stress loss"
    if limit["level"]:
        measure = (
            f"{'VaR' if limit['measure'] == 'var' else 'ES'} at {100 * limit['level']:g}% {limit['side']}"
        )
    bound = f"{limit['limit_amount']:,.0f} {limit['currency'] or ''}".strip()
    if limit["amount"] is None:
        return f"{limit['portfolio']}: the limit of {bound} cannot be checked, since there is no {measure}"
    state = (
        "LIMIT BREACHED" if limit["breached"] else "NEAR ITS LIMIT" if limit["warned"] else "within its limit"
    )
    lacking = f"; no figure for {limit['scenarios_lacking']}" if limit["scenarios_lacking"] else ""
    use = f"{measure} is {limit['amount']:,.0f}, {limit['utilisation']:.0%} of {bound}"
    return f"{limit['portfolio']}: {state}; {use}{lacking}"


def _findings(subject: Record, findings: list[Record]) -> list[str]:
    """A held price that blocks the series is in its message already."""
    own = [
        each
        for each in findings
        if each["series"] == subject["series"]
        and each["message"].rstrip(".") not in (subject["message"] or "")
    ]
    lines = [
        "its figures are affected by {status} finding {finding_id} ({check}, {date})".format(**each)
        + (f": {each['message']}" if each["status"] == "open" else "")
        for each in own[:_MOST_FINDINGS]
    ]
    return lines + [f"and by {len(own) - len(lines)} earlier finding(s)"] * (len(own) > len(lines))


def _remarks(subject: Record, latest: list[Record]) -> list[str]:
    own = [row for row in latest if row["series"] == subject["series"]]
    remarks = []
    if subject["status"] in _STATE_STYLES:
        remarks.append(f"{subject['status'].upper()}; {subject['message']}")
    elif subject["message"]:
        remarks.append(subject["message"])
    if own and subject["status"] == "ok" and subject["last_date"] < own[0]["target_date"] < subject["as_of"]:
        remarks.append(f"LATE; its last price is of {subject['last_date']}, {subject['age_days']} days old")
    if own and "proxy" in _label_words(own[0]["label"]):
        remarks.append(own[0]["label"])
    remarks += [
        _CAVEATS.get(s, f"no forecast ({s})") for s in {row["status"] for row in own} - _SAID_ELSEWHERE
    ]
    if any(row["outdated"] for row in own):
        remarks.append("the figures above are OUTDATED; `tailwatch run` replaces them")
    if subject["outdated_days"]:
        remarks.append(
            f"the forecasts of {subject['outdated_days']} day(s) are outdated, since prices, settings or "
            "methods have changed; `tailwatch backfill --restate` writes new versions"
        )
    return remarks
