"""The table of the latest figures and the remarks under it. A run ends with them, and `status` shows them."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.text import Text

from flows.attention import (
    Latest,
    abridged_names,
    last_close,
    latest_of_each,
    most_important,
    needing_attention,
)
from flows.cli.output import say, show_table
from tasks.publish.status import Status
from tasks.run.headline import SMALL_DESK
from tasks.store.published import Record

if TYPE_CHECKING:
    from tasks.run.outcomes import Outcome

_HEADERS = ("", "For", "Level", "VaR", "ES", "Expectile", "Zone")
_ZONE_STYLES = {"green": "green", "amber": "yellow", "red": "bold red"}
_STATE_STYLES = {"stale": "yellow", "blocked": "red", "failed": "bold red"}
_MOST_FINDINGS = 3
_OPEN = "its figures are affected by open finding {finding_id} ({check}, {date}): {message}"
_SETTLED = (
    "a recent decision {status} finding {finding_id} ({check}, {date}); "
    "`tailwatch quality list --all` says who decided and why"
)
# How much a large desk is shown of each kind of line, so that the whole fits on two screens.
_MOST_PORTFOLIOS, _MOST_SERIES, _MOST_LIMITS, _MOST_NAMES, _MOST_CAUSES = 8, 5, 5, 5, 3
# A late driver needs no remark here, because the series' own message names it.
_WITHOUT_REMARK = {"ok", "late_driver"}
_CAVEATS = {
    "scenarios_lacking": "no figure for",
    "estimated_history": "it uses an estimated history of",
    "short_history_from": "its history is short, and begins on",
    "unseen_spreads": "it is TOO SMALL, because it lacks the spreads of",
}
_FIT_REMARKS = {
    "carried": "the latest fit failed, so an earlier fit was used",
    "partial": "the combination was made without a member that had no forecast",
}


def show_figures(status: Status, everything: bool = False) -> None:
    """The output is abridged beyond `SMALL_DESK` series and portfolios, unless `everything` is set."""
    desk = latest_of_each(status)
    forecast = [each for each in desk if each.risk]
    # Series that are not forecast, such as the points of a curve, take up room only if they have a remark.
    visible = [each for each in desk if each.risk or each.status["message"] or each.findings]
    if everything or len(visible) <= SMALL_DESK:
        _show_table(forecast)
        _show_limits(status.limits)
        for each in desk:
            _show_remarks(each, everything)
    else:
        _show_abridged(desk, forecast, status.limits)
    if counts := Counter(finding["severity"] for finding in status.findings):
        plural = {"warning": "warnings"}
        found = ", ".join(f"{n} {plural.get(kind, kind) if n > 1 else kind}" for kind, n in counts.items())
        say(f"Open findings: {found}. See `tailwatch quality list`.")
    if status.today > status.run["latest_as_of"] and (close := last_close(status)):
        say(
            f"These figures are from the close of {close}, {_days((status.today - close).days)} before today."
        )


def show_run_messages(status: Status, outcomes: Sequence["Outcome"]) -> None:
    """The run's messages that are not in the status, as when it was a backfill of earlier days."""
    shown = {(row["series"], row["message"]) for row in status.series}
    new = [each for each in outcomes if each.message and (each.series, each.message) not in shown]
    if len(new) <= SMALL_DESK:
        for each in new:
            say(f"{each.series}, in this run: {each.status}; {_shortened(each.message or '')}")
        return
    for state in ("failed", "blocked", "stale", "ok"):
        if alike := [each for each in new if each.status == state]:
            names = abridged_names([each.series for each in alike], _MOST_NAMES)
            say(f"In this run, {state} with a message ({len(alike)}): {names}", _STATE_STYLES.get(state))
            say(f"  {alike[0].series}: {_shortened(alike[0].message or '')}")
    say("With --json, a run prints every message. They are also in the table tw_ledger.run_outcomes.")


def _show_abridged(desk: list[Latest], forecast: list[Latest], limits: list[Record]) -> None:
    shown = forecast if len(forecast) <= SMALL_DESK else most_important(desk, _MOST_PORTFOLIOS, _MOST_SERIES)
    _show_table(shown)
    if len(shown) < len(forecast):
        say(f"The table shows {len(shown)} of the {len(forecast)} series and portfolios that have figures.")
    fullest = sorted(
        limits, key=lambda row: (not row["breached"], not row["warned"], -(row["utilisation"] or 0))
    )
    _show_limits(fullest[:_MOST_LIMITS])
    if len(limits) > _MOST_LIMITS:
        say(f"These are the {_MOST_LIMITS} most used of the {len(limits)} limits.")
    groups = needing_attention(desk)
    verdict = "these need attention:" if groups else "none has a warning."
    say(f"\nOf {len(desk)} series and portfolios, {verdict}")
    for heading, members in groups.items():
        names = abridged_names([each.name for each in members], _MOST_NAMES)
        say(f"{heading} ({len(members)}): {names}", "red" if heading.isupper() else "yellow")
        if heading.lower() in _STATE_STYLES:
            # A portfolio's message only names its legs, so a series is the better example.
            example = min(members, key=lambda each: each.is_portfolio)
            say(f"  {example.name}: {_shortened(example.status['message'])}")
    say("This is abridged. `tailwatch status --all` shows everything. The report lists the day's exceptions.")


def _show_table(desk: list[Latest]) -> None:
    if desk:
        show_table(
            _HEADERS, [row for each in desk for row in _rows(each)], right=("For", "VaR", "ES", "Expectile")
        )
        say(f"\n{_legend([row for each in desk for row in each.risk])}")


def _show_limits(limits: list[Record]) -> None:
    for limit in limits:
        doubtful = limit["warned"] or limit["late_series"] or limit["unseen_spreads"]
        say(_limit(limit), "bold red" if limit["breached"] else "yellow" if doubtful else None)


def _show_remarks(each: Latest, everything: bool) -> None:
    for remark in _remarks(each):
        say(
            f"{each.name}: {remark if everything else _shortened(remark)}",
            _STATE_STYLES.get(each.status["status"]),
        )
    for line in _findings(each):
        say(f"{each.name}: {line}", "yellow")


def _shortened(message: str) -> str:
    """A portfolio's message has one cause for each leg in trouble, and there can be hundreds."""
    causes = message.split("; ")
    if len(causes) <= 3 * _MOST_CAUSES:
        return message
    first, rest = "; ".join(causes[:_MOST_CAUSES]), len(causes) - _MOST_CAUSES
    return f"{first}; and {rest} more (see `tailwatch status --all`)"


def _days(count: int) -> str:
    return "1 day" if count == 1 else f"{count} days"


def _rows(each: Latest) -> list[list[object]]:
    rows: list[list[object]] = []
    for row in each.headline:
        marks: list[str] = [word for word in ("simulated", "proxy") if word in _label_words(row["label"])]
        if late := row["late_series"]:
            marks.append(f"LATE: {abridged_names(late.split(', '), 1)}" if each.is_portfolio else "LATE")
        name = each.name + (f" ({', '.join(marks)})" if marks else "")
        first_cells = ["", ""] if rows else [name, row["target_date"]]
        figures = [_figure(row, measure) for measure in ("var", "es", "expectile")]
        rows.append([*first_cells, f"{100 * row['level']:g}% {row['side']}", *figures, _zone(row)])
    return rows


def _zone(row: Record) -> Text:
    if row["zone"] not in _ZONE_STYLES:
        return Text()
    left_out = f" ({row['days_left_out']} out)" if row["days_left_out"] else ""
    basis = f" {row['zone_basis']}" if row["zone_basis"] in ("actual", "hypothetical") else ""
    count = f"{row['exceptions']}/{row['observations']}"
    return Text(f"{row['zone']} {count}{basis}{left_out}", _ZONE_STYLES[row["zone"]])


def _legend(risk: list[Record]) -> str:
    """The models, the currencies and how to read a zone. The table has no room for them in 80 columns."""
    models = {row["series"]: row["model"] for row in risk}
    [(usual, _)] = Counter(models.values()).most_common(1)
    others = ", ".join(f"{model} for {name}" for name, model in models.items() if model != usual)
    sentences = [f"Model: {usual}, except {others}." if others else f"Model: {usual}."]
    books = {
        row["series"]: row["currency"] or "its own currency" for row in risk if row["type"] == "portfolio"
    }
    if books:
        currencies = ", ".join(f"{name} in {currency}" for name, currency in books.items())
        sentences.append(f"Amounts are losses: {currencies}. Long means the positions as they are held.")
    if any(row["days_left_out"] for row in risk):
        sentences.append(
            "A zone shows exceptions/days, and how many days were left out, such as contract rolls."
        )
    elif any(row["days_left_out"] == 0 for row in risk):
        sentences.append("A zone shows exceptions/days. No day was left out of these zones.")
    if any(row["zone_basis"] in ("actual", "hypothetical") for row in risk):
        sentences.append("A zone marked actual or hypothetical counts the exceptions in your own P&L.")
    return " ".join(sentences)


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
    if late := limit["late_series"]:
        names = abridged_names(late.split(", "), _MOST_NAMES)
        names += " are" if ", " in late else " is"
        state = f"NOT CHECKED tonight, because {names} late; on {limit['origin_date']} it was {state}"
    use = f"{measure} is {limit['amount']:,.0f}, {limit['utilisation']:.0%} of {bound}"
    caveats = "".join(f"; {text} {limit[key]}" for key, text in _CAVEATS.items() if limit[key])
    return f"{limit['portfolio']}: {state}; {use}{caveats}"


def _findings(each: Latest) -> list[str]:
    """Leaves out a held price that blocks the series, because the series' message already describes it."""
    own = [row for row in each.findings if row["message"].rstrip(".") not in (each.status["message"] or "")]
    lines = [(_OPEN if row["status"] == "open" else _SETTLED).format(**row) for row in own[:_MOST_FINDINGS]]
    if earlier := len(own) - len(lines):
        lines.append(f"its figures are also affected by {earlier} earlier finding{'s' * (earlier > 1)}")
    return lines


def _remarks(each: Latest) -> list[str]:
    status, remarks = each.status, []
    if status["status"] in _STATE_STYLES:
        remarks.append(f"{status['status'].upper()}; {status['message']}")
    elif status["message"]:
        remarks.append(("LATE; " if each.is_late and each.is_portfolio else "") + status["message"])
    if each.is_late and not each.is_portfolio:
        remarks.append(f"LATE; its last price is from {status['last_date']}, {_days(status['age_days'])} old")
    if each.risk and "proxy" in _label_words(each.risk[0]["label"]):
        remarks.append(each.risk[0]["label"])
    for state in sorted({row["status"] for row in each.risk} - _WITHOUT_REMARK):
        remarks.append(_FIT_REMARKS.get(state, f"no forecast ({state})"))
    if any(row["outdated"] for row in each.risk):
        remarks.append("the figures above are OUTDATED; `tailwatch run` replaces them")
    if status["outdated_days"]:
        remarks.append(
            f"the figures of {_days(status['outdated_days'])} are outdated, because prices, settings or "
            "methods have changed; `tailwatch backfill --restate` writes new versions"
        )
    return remarks
