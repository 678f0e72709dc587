"""Reads what belongs to one day from the published history."""

import json
from collections import defaultdict
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta

import duckdb

from tasks.config import Config
from tasks.errors import TailwatchError, UsageError
from tasks.report.derived import Derived
from tasks.report.ranking import rank_models
from tasks.report.subject_report import SubjectReport, Tail
from tasks.store.published import Record, open_published, records
from tasks.store.statements import literal, statement

_BY_SERIES = ("forecasts", "troubled_models", "bands", "parameters", "returns", "legs", "limits")
_BY_LEVEL = ("outcomes", "zones", "zone_history", "weights", "backtests")
_DERIVED = tuple(field.name for field in fields(Derived))

Grouped = dict[str, dict[object, list[Record]]]


@dataclass(frozen=True)
class History:
    """`last_day` is the latest that any run was for. `runs` are the newest first."""

    as_of: date
    last_day: date
    subjects: list[SubjectReport]
    findings: list[Record]
    runs: list[Record]

    @property
    def before_the_close(self) -> bool:
        """Whether the day is one that is forecast, and none of its prices is in."""
        due = [each for each in self.subjects if each.forecast and each.forecast["target_date"] == self.as_of]
        return any(not each.lapsed for each in due)

    @property
    def tails(self) -> list[tuple[SubjectReport, Tail]]:
        return [(subject, tail) for subject in self.subjects for tail in subject.tails]


def read_history(config: Config, as_of: date | None) -> History:
    with open_published(config) as db:
        [span] = records(db, "report_span")
        day = _settle_day(as_of, **span)
        db.execute(statement("report_cut", day=literal(day.isoformat())))
        found = {name: _grouped(db, name) for name in (*_BY_SERIES, *_BY_LEVEL, *_DERIVED)}
        rows, findings, runs = (records(db, f"report_{name}") for name in ("subjects", "findings", "runs"))
    for run in runs:
        run.update({key: json.loads(run[key]) for key in ("configuration", "libraries")})
    states: dict[str, str] = {}
    for row in rows:
        states[row["series"]] = _state(config, day, row, found, states)
    # With no price of the day at all, as in a morning's run, the day is taken to lie ahead.
    closed_until = day if any(row["last_date"] == day for row in rows) else day - timedelta(days=1)
    subjects = [_subject(row, closed_until, states[row["series"]], found, runs) for row in rows]
    return History(day, span["last_day"], subjects, findings, runs)


def _settle_day(as_of: date | None, first_day: date | None, last_day: date | None) -> date:
    if last_day is None:
        raise TailwatchError("no day has been run yet; start with `tailwatch run`")
    if as_of is None or as_of == last_day:
        return last_day
    if as_of > last_day:
        raise UsageError(
            f"the history ends on {last_day}; `tailwatch run --as-of {as_of}` brings it up to that day"
        )
    if first_day and as_of < first_day:
        raise UsageError(
            f"the first forecast is from {first_day}, after {as_of}; `tailwatch backfill` adds earlier ones"
        )
    return as_of


def _grouped(db: duckdb.DuckDBPyConnection, name: str) -> dict[object, list[Record]]:
    groups: dict[object, list[Record]] = defaultdict(list)
    for row in records(db, f"report_{name}"):
        groups[(row["series"], row["level"]) if name in _BY_LEVEL else row["series"]].append(row)
    return groups


def _only(rows: list[Record]) -> Record | None:
    return rows[0] if rows else None


def _chart(rows: list[Record]) -> str | None:
    return rows[0]["chart"] if rows else None


def _state(config: Config, day: date, row: Record, found: Grouped, earlier: dict[str, str]) -> str:
    """What the day's run said. A day that had no run of its own is judged by the same rule for staleness."""
    name = row["series"]
    if row["status"] not in (None, "ok"):
        return str(row["status"])
    if row["status"] is None:
        legs = {earlier.get(leg[key]) for leg in found["legs"][name] for key in ("leg", "fx")}
        if "stale" in legs or _is_stale(config, name, row["last_date"], day):
            return "stale"
    return "ok"


def _is_stale(config: Config, name: str, last_date: date | None, day: date) -> bool:
    if last_date is None:
        return True
    series = config.series.get(name)
    if series is None or (day - last_date).days <= series.quality.stale_after_days:
        return False
    # Building a calendar takes longer than the rest of the report, and is seldom needed.
    from tasks.market.calendars import WEEKDAYS, calendar_of

    return bool((calendar_of(series) or WEEKDAYS).count(last_date, day) > series.quality.stale_after_days)


def _subject(
    row: Record, closed_until: date, state: str, found: Grouped, runs: list[Record]
) -> SubjectReport:
    name, is_portfolio = row["series"], row["type"] == "portfolio"
    forecasts = found["forecasts"][name]
    run = next(run for run in runs if not forecasts or run["run_id"] == forecasts[0]["run_id"])
    table = "portfolios" if is_portfolio else "series"
    settings = dict(run["configuration"][table].get(name, {}))
    # A limit is lifted without the forecast being stored again.
    newest = runs[0]["configuration"]
    for key in ("limit", "limits"):
        if key in settings:
            settings[key] = newest[table].get(name, {}).get(key)
    settings = {key: value for key, value in settings.items() if value is not None}
    subject = SubjectReport(
        name=name,
        is_portfolio=is_portfolio,
        label=row["label"],
        currency=row["currency"],
        lead=row["lead_model"],
        closed_until=closed_until,
        last_date=row["last_date"],
        previous_date=row["previous_date"],
        excluded=row["excluded"],
        state=state,
        message=row["message"],
        settings=settings,
        levels=[_tail(forecast, found) for forecast in forecasts],
        troubled=found["troubled_models"][name],
        bands=_chart(found["bands"][name]),
        parameters=found["parameters"][name],
        returns=_only(found["returns"][name]),
        legs=found["legs"][name],
        limits=found["limits"][name],
        derived=Derived(*(found[each][name] for each in _DERIVED)),
        shocks={
            scenario: ", ".join(f"{factor} {shock}" for factor, shock in keys.get("shocks", {}).items())
            for scenario, keys in newest.get("stress", {}).items()
        },
    )
    return replace(subject, state="late") if state == "ok" and subject.awaited else subject


def _tail(forecast: Record, found: Grouped) -> Tail:
    key = forecast["series"], forecast["level"]
    return Tail(
        forecast=forecast,
        outcome=_only(found["outcomes"][key]),
        zone=_only(found["zones"][key]),
        zone_chart=_chart(found["zone_history"][key]),
        weights=_only(found["weights"][key]),
        ranking=rank_models(found["backtests"][key]),
    )
