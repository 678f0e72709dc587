"""What went wrong in a run, and how each series and portfolio came out: ok, stale, blocked or failed."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from typing import Any
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pandas as pd
import sqlalchemy

from riskcore.combination import MEMORY
from riskcore.models.registry import POOLED, uses_drivers
from tasks.errors import TailwatchError
from tasks.market.calendars import Dates, hours_of
from tasks.market.subjects import Subject
from tasks.run.scope import Scope
from tasks.store.runs import Run

log = logging.getLogger(__name__)

# Marks a record for the flow run's log, which a command prints only with --verbose.
DETAIL = {"detail": True}

TROUBLE = ("failed", "blocked")
_WORST_FIRST = (*TROUBLE, "stale", "ok")
_DAYS_IN_A_MONTH, _MOST_BONDS = 31, 5


class Problems:
    """Failures and notes by series or portfolio. Those in `unforecast` failed only in their own forecast."""

    def __init__(self) -> None:
        self.failures: dict[str, str] = {}
        self.notes: dict[str, list[str]] = defaultdict(list)
        self.unforecast: set[str] = set()

    @contextmanager
    def of(self, name: str) -> Iterator[None]:
        """Record an error in this block as a failure of `name`, and continue. Only its first failure is kept.

        A database error affects every series, so it is raised and ends the run.
        """
        try:
            yield
        except (duckdb.Error, sqlalchemy.exc.DBAPIError):
            raise
        except Exception as error:
            unexpected = f"unexpected {type(error).__name__}: {error} (--verbose shows where)"
            if name not in self.failures:
                self.failures[name] = str(error) if isinstance(error, TailwatchError) else unexpected
                log.error("%s failed: %s", name, error, exc_info=True, extra=DETAIL)


@dataclass(frozen=True)
class Outcome:
    series: str
    status: str
    message: str | None


def judge_outcomes(
    run: Run, scope: Scope, subjects: Mapping[str, Subject], covered: Mapping[str, Dates], problems: Problems
) -> list[Outcome]:
    """Record the outcome of everything that the run touched, and with it the run's status."""
    findings = defaultdict(list)
    for finding in run.ledger.records("open_findings"):
        findings[finding["series"]].append(finding)
    states: dict[str, list[tuple[str, str]]] = {}
    of_prices: dict[str, str] = {}
    portfolios = [name for name in scope.names if name in run.config.portfolios]
    late, reach = _late_series(run, scope, subjects), _first_days_used(run, subjects, covered)
    for name in (*run.inputs.series_behind(scope.names), *portfolios):
        failed = [("failed", problems.failures[name])] if name in problems.failures else []
        missing = _without_figures(run, scope, subjects[name], covered[name]) if name in covered else []
        if name in portfolios:
            found = _from_results(run, name, findings[name], covered.get(name))
        else:
            found = _from_findings(run, findings[name], covered.get(name), reach.get(name, run.as_of))
        # A portfolio needs a leg's prices, and not its forecast: the leg may be too young to have one.
        stale = [each for each in missing if each[0] == "stale"]
        of_prices[name] = _worst([*([] if name in problems.unforecast else failed), *stale, *found])
        states[name] = [
            *failed,
            *missing,
            *found,
            *(_from_legs(run, subjects[name], of_prices) if name in subjects and name in portfolios else []),
            *(_from_late_legs(subjects[name], late[name]) if name in late and name in portfolios else []),
            *(_from_drivers(run, subjects[name]) if name in subjects else []),
            *(("ok", note) for note in problems.notes[name]),
        ]
    outcomes = [
        Outcome(name, _worst(found), "; ".join(text.rstrip(".") for _, text in found) or None)
        for name, found in states.items()
    ]
    if any(outcome.status in TROUBLE for outcome in outcomes):
        run.status = "partial"
    latest = _latest_origins(run, list(states))
    columns = {
        "latest_origin": [latest.get(name) for name in states],
        "late_series": [", ".join(late.get(name, ())) or None for name in states],
    }
    run.ledger.commit(
        run_outcomes=[pd.DataFrame(map(asdict, outcomes)).assign(run_id=run.ledger.run_id, **columns)]
    )
    return outcomes


def _late_series(run: Run, scope: Scope, subjects: Mapping[str, Subject]) -> dict[str, list[str]]:
    """For each series or portfolio that waits for a price that should have arrived, the series it waits for.

    The price of the run's own day is due once its market has closed, or once any other has arrived. A
    backfill's last day is only a target, so its close is not waited for.
    """
    day, late = np.datetime64(run.as_of), {}
    arrived = bool(run.ledger.records("any_price_on", day=run.as_of))

    def is_due(series: str, expected: np.datetime64) -> bool:
        if expected != day or arrived or scope.targets:
            return bool(expected < day or (expected == day and arrived))
        hours = hours_of(run.config, run.config.series[series])
        return datetime.now(UTC) >= datetime.combine(run.as_of, hours.closes, ZoneInfo(hours.timezone))

    for name, subject in subjects.items():
        awaited = {each: day for each, day in subject.awaited.items() if each in run.config.series}
        if names := [each for each, expected in awaited.items() if is_due(each, expected)]:
            late[name] = names
    return late


def _from_late_legs(subject: Subject, late: list[str]) -> list[tuple[str, str]]:
    day, last = min(subject.awaited[name] for name in late), subject.dates[-1]
    effect = "it is valued at an estimate" if last >= day else f"its last figure is from the close of {last}"
    missing = "" if last >= day else "tonight's figure is missing: "
    return [("ok", f"{missing}the price of {', '.join(late)} for {day} has not arrived, so {effect}")]


def _first_days_used(
    run: Run, subjects: Mapping[str, Subject], covered: Mapping[str, Dates]
) -> dict[str, date]:
    """For each series, a day before which no price can change a forecast of this run."""
    first: dict[str, date] = {}
    for name, subject in subjects.items():
        origins, window = covered.get(name, subject.dates[:0]), subject.settings.window
        day = _day_of(subject, origins[0].item() if len(origins) else run.as_of)
        past, known = subject.pasts[subject.past_of[day]], subject.positions[day]
        # `official` scores its members on earlier days, and their fits are from the refit before those.
        back = (window or known) + MEMORY * subject.settings.combined + _refit_days(subject)
        start = past.dates[known - back - 1].item() if known > back else date.min
        for series in past.series or (name, *run.config.series[name].drivers):
            first[series] = min(start, first.get(series, start))
    return first


def _refit_days(subject: Subject) -> int:
    return refit if isinstance(refit := subject.settings.refit, int) else _DAYS_IN_A_MONTH


def _latest_origins(run: Run, names: list[str]) -> dict[str, date]:
    """The latest origin date of each series or portfolio.

    The reported model's is used if it has one, so that a backfill of another model cannot hide the figure to
    report.
    """
    leads = {name: run.config.settings[name].reported_model for name in names}
    latest = {
        row["series"]: row["latest_origin"]
        for row in run.ledger.records("latest_origins", models=list(set(leads.values())))
        if row["model"] == leads.get(row["series"])
    }
    if others := [name for name in names if name not in latest and _is_forecast(run, name)]:
        rows = run.ledger.records("latest_origins_of_any_model", series=others)
        latest |= {row["series"]: row["latest_origin"] for row in rows}
    return latest


def _is_forecast(run: Run, name: str) -> bool:
    return name in run.config.portfolios or run.config.series[name].is_forecast


def _day_of(subject: Subject, day: date) -> int:
    return max(int(np.searchsorted(subject.dates, np.datetime64(day), side="right")) - 1, 0)


def _worst(states: Sequence[tuple[str, str]]) -> str:
    return min((status for status, _ in states), key=_WORST_FIRST.index, default="ok")


def _without_figures(run: Run, scope: Scope, subject: Subject, covered: Dates) -> list[tuple[str, str]]:
    """Explain a missing forecast.

    A series or portfolio has failed if its reported model has no figure on the last day of the range.
    """
    if not len(covered):
        if scope.targets and subject.target_dates[-1] < np.datetime64(scope.targets[0]):
            return [("stale", f"its prices end on {subject.dates[-1]}, before the range")]
        least = subject.settings.min_window
        known = subject.positions[subject.dates < np.datetime64(run.as_of)].max(initial=0)
        if known < least:
            return [
                ("failed", f"it has {known} usable returns before {run.as_of}, and a first fit needs {least}")
            ]
        return [("ok", "it has no day to forecast in the range")]
    where = {"series": subject.name, "origin_date": covered[-1].item()}
    reported = run.ledger.records("reported_figures", model=subject.settings.reported_model, **where)
    if not reported or reported[0]["figures"]:
        return []
    day = _day_of(subject, covered[-1].item())
    if (known := subject.positions[day]) < subject.settings.min_window:
        newest = run.ledger.records("newest_series", names=subject.legs_on(day))[0]["series"]
        text = f"its legs have only {known} returns in common, and a fit needs {subject.settings.min_window}"
        return [("failed", f"{text}; the shortest is {newest}. Load more history, or lower min_window")]
    causes = [
        f" ({row['model']}: {row['reason']})" for row in run.ledger.records("failed_fit_reason", **where)
    ]
    return [
        ("failed", f"{subject.settings.reported_model} has no forecast from {covered[-1]}{''.join(causes)}")
    ]


def _from_findings(
    run: Run, findings: list[dict[str, Any]], covered: Dates | None, first_used: date
) -> list[tuple[str, str]]:
    """A held price blocks the run that finds it, and every later run whose range includes its date.

    If the series has had a usable price again by the day `first_used`, the run only remarks on it.
    """
    since = covered[0].item() if covered is not None and len(covered) else run.as_of
    held = [finding for finding in findings if finding["severity"] == "blocking"]
    held = [f for f in held if f["run_id"] == run.ledger.run_id or since <= f["date"] <= run.as_of]
    old = [f for f in held if (f["next_usable"] or date.max) < first_used]
    states = [("stale", finding["message"]) for finding in findings if finding["is_stale"]]
    for status, own in (("ok", old), ("blocked", [f for f in held if f not in old])):
        if own:
            more = f", and {len(own) - 1} more" if len(own) > 1 else ""
            why = own[0]["message"].rstrip(".")
            if own is old:
                why = "it is too old to change the forecast, but stress tests lack it until it is settled"
            text = f"the price of {own[0]['date']} is held out{more}: {why}. See `tailwatch quality list`"
            states.insert(0, (status, text))
    return states


def _from_results(
    run: Run, name: str, findings: list[dict[str, Any]], covered: Dates | None
) -> list[tuple[str, str]]:
    """A portfolio's findings are about its own P&L, and block it until they are settled."""
    held = "It is held out of the backtests; see `tailwatch quality list`"
    states = [("blocked", f"{finding['message']}. {held}") for finding in findings]
    if covered is None or not len(covered):
        return states
    where = {"series": name, "origin_date": covered[-1].item()}
    states += [("ok", too_small(row)) for row in run.ledger.records("too_small_for_its_spreads", **where)]
    for row in run.ledger.records("missing_pnl", **where):
        text = "its {basis} P&L lacks {days_missing} of the last {days} days, which count as exceptions"
        states.append(("ok", text.format(**row)))
    return states


def too_small(check: Mapping[str, Any]) -> str:
    """The remark on a row of `spread_checks`."""
    bonds = check["unquoted_bonds"].split(", ")
    named = ", ".join(bonds[:_MOST_BONDS]) + " and others" * (len(bonds) > _MOST_BONDS)
    return (
        f"its VaR is too small, because {named} can only move with the curve. A spread that moved by 2 basis "
        f"points a day would raise it from {check['var_amount']:,.0f} to {check['var_with_spreads']:,.0f}. "
        "Give each bond price, yield or specific_risk"
    )


def _from_drivers(run: Run, subject: Subject) -> list[tuple[str, str]]:
    """A missing driver never stops a forecast, but the user must know that it was not used."""
    if subject.late_drivers is None:
        return []
    if not any(map(uses_drivers, subject.settings.models)):
        return [("ok", f"none of its models uses its drivers; add {POOLED} to models")]
    day, drivers = _day_of(subject, run.as_of), run.config.series[subject.name].drivers
    return [
        (
            "ok",
            f"its driver {driver} has no price for {subject.dates[day]}, so the forecast was made without it",
        )
        for driver, late in zip(drivers, subject.late_drivers[day], strict=True)
        if late
    ]


def _from_legs(run: Run, subject: Subject, of_prices: Mapping[str, str]) -> list[tuple[str, str]]:
    """A portfolio is stale if a leg is stale, and blocked if a leg is blocked or its prices failed."""
    day = _day_of(subject, run.as_of)
    worst = {leg: of_prices[leg] for leg in subject.legs_on(day)}
    # A bond whose quote is old follows its curve, so the figure is still tonight's.
    worst |= {name: "ok" for name in subject.pasts[subject.past_of[day]].quotes if worst[name] == "stale"}
    words = {"failed": "failed", "blocked": "is blocked", "stale": "is stale"}
    return [
        ("stale" if status == "stale" else "blocked", f"its leg {leg} {words[status]}")
        for leg, status in worst.items()
        if status != "ok"
    ]
