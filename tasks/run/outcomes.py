"""What went wrong in a run, and how each series and portfolio came out: ok, stale, blocked or failed."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import sqlalchemy

from riskcore.models.registry import POOLED, uses_drivers
from tasks.errors import TailwatchError
from tasks.market.subjects import Dates, Subject
from tasks.run.scope import Scope
from tasks.store.runs import Run

log = logging.getLogger(__name__)

# Marks a record for the flow run's log, which a command prints only with --verbose.
DETAIL = {"detail": True}

TROUBLE = ("failed", "blocked")
_WORST_FIRST = (*TROUBLE, "stale", "ok")


class Problems:
    """Failures and notes by series or portfolio."""

    def __init__(self) -> None:
        self.failures: dict[str, str] = {}
        self.notes: dict[str, list[str]] = defaultdict(list)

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
    portfolios = [name for name in scope.names if name in run.config.portfolios]
    for name in (*run.inputs.series_behind(scope.names), *portfolios):
        states[name] = [
            *([("failed", problems.failures[name])] if name in problems.failures else []),
            *(_without_figures(run, scope, subjects[name], covered[name]) if name in covered else []),
            *_from_findings(run, findings[name], covered.get(name)),
            *(_from_legs(run, subjects[name], states) if name in subjects and name in portfolios else []),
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
    rows = pd.DataFrame([asdict(each) | {"latest_origin": latest.get(each.series)} for each in outcomes])
    run.ledger.commit(run_outcomes=[rows.assign(run_id=run.ledger.run_id)])
    return outcomes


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
    return name in run.config.portfolios or run.config.series[name].forecast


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


def _from_findings(run: Run, findings: list[dict[str, Any]], covered: Dates | None) -> list[tuple[str, str]]:
    """A held price blocks the run that finds it, and every later run whose range includes its date."""
    since = covered[0].item() if covered is not None and len(covered) else run.as_of
    held = [finding for finding in findings if finding["severity"] == "blocking"]
    states = [("stale", finding["message"]) for finding in findings if finding["is_stale"]]
    blocking = [f for f in held if f["run_id"] == run.ledger.run_id or since <= f["date"] <= run.as_of]
    if blocking:
        first, more = blocking[0], f", and {len(blocking) - 1} more" if len(blocking) > 1 else ""
        text = f"the price of {first['date']} is held out{more}: {first['message'].rstrip('.')}"
        states.insert(0, ("blocked", f"{text}. See `tailwatch quality list`"))
    return states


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


def _from_legs(
    run: Run, subject: Subject, states: Mapping[str, list[tuple[str, str]]]
) -> list[tuple[str, str]]:
    """A portfolio is stale if a leg is stale, and blocked if a leg is blocked or has failed."""
    worst = {leg: _worst(states[leg]) for leg in subject.legs_on(_day_of(subject, run.as_of))}
    words = {"failed": "failed", "blocked": "is blocked", "stale": "is stale"}
    return [
        ("stale" if status == "stale" else "blocked", f"its leg {leg} {words[status]}")
        for leg, status in worst.items()
        if status != "ok"
    ]
