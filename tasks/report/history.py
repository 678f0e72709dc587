"""Reads one day's report from the published history, as one `SubjectReport` for each series or portfolio."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta
from functools import cache

import duckdb

from tasks.config import Config
from tasks.config.document import not_among
from tasks.errors import TailwatchError, UsageError
from tasks.report.attention import choose_sections, find_concerns
from tasks.report.ranking import rank_models
from tasks.report.subject_report import Derived, LevelReport, SubjectReport
from tasks.run.headline import SMALL_DESK, headline_levels
from tasks.store.published import Record, open_published, records
from tasks.store.statements import literal, statement

_BY_LEVEL = ("outcomes", "zones", "zone_history", "weights", "backtests")

# How far back the charts of an abridged report go.
ABRIDGED_YEARS = 3

_NEWEST = ("troubled_models", "outcomes", "zones", "horizons")
_NEWEST_OF_PORTFOLIOS = (
    "legs",
    "limits",
    *(field.name for field in fields(Derived) if field.name not in _NEWEST),
)
_PAST = ("backtests", "bands", "zone_history", "weights", "parameters", "returns")


class Rows:
    """The rows of the queries `report_<name>`, by series or by series and level.

    A query that was not read has no rows, so a report can be assembled before its history is read.
    """

    def __init__(self, db: duckdb.DuckDBPyConnection) -> None:
        self._db = db
        self._groups: dict[tuple[object, ...], list[Record]] = defaultdict(list)

    def read(self, names: Iterable[str]) -> None:
        for name in names:
            for row in records(self._db, f"report_{name}"):
                key = (row["series"], row["level"]) if name in _BY_LEVEL else (row["series"],)
                self._groups[name, *key].append(row)

    def of(self, name: str, *key: object) -> list[Record]:
        return self._groups.get((name, *key), [])

    def first(self, name: str, *key: object) -> Record | None:
        return next(iter(self.of(name, *key)), None)

    def chart(self, name: str, *key: object) -> str | None:
        row = self.first(name, *key)
        return row["chart"] if row else None


def tail_levels(listed: Record, rows: Rows) -> list[float]:
    """The levels that the report leads with, for a row of the query `report_subjects`."""
    levels = (forecast["level"] for forecast in rows.of("forecasts", listed["series"]))
    return headline_levels(levels, listed["type"] == "portfolio")


def assemble(
    config: Config, day: date, listed: list[Record], rows: Rows, runs: list[Record]
) -> list[SubjectReport]:
    """`listed` and `runs` are the rows of the queries `report_subjects` and `report_runs`."""
    states: dict[str, str] = {}
    for row in listed:
        states[row["series"]] = _state(config, day, row, rows, states)
    # If no series has a price for the day, as in a morning's run, the day's markets have not closed yet.
    closed_until = day if any(row["last_date"] == day for row in listed) else day - timedelta(days=1)
    return [_subject(row, day, closed_until, states[row["series"]], rows, runs) for row in listed]


def _state(config: Config, day: date, row: Record, rows: Rows, earlier: dict[str, str]) -> str:
    """The outcome of the day's run. If the day had no run, only staleness is checked, by the run's rule."""
    name = row["series"]
    if row["status"] not in (None, "ok"):
        return str(row["status"])
    if row["status"] is None:
        legs = {earlier.get(leg[key]) for leg in rows.of("legs", name) for key in ("leg", "fx")}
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


def _settings(row: Record, forecasts: list[Record], runs: list[Record]) -> Record:
    """The settings that the newest forecast was made with, except for the limits, which are today's."""
    run = next(run for run in runs if not forecasts or run["run_id"] == forecasts[0]["run_id"])
    table = "portfolios" if row["type"] == "portfolio" else "series"
    settings = dict(run["configuration"][table].get(row["series"], {}))
    # Changing or removing a limit does not store the forecast again.
    for key in ("limit", "limits"):
        if key in settings:
            settings[key] = runs[0]["configuration"][table].get(row["series"], {}).get(key)
    return {key: value for key, value in settings.items() if value is not None}


def _subject(
    row: Record, day: date, closed_until: date, state: str, rows: Rows, runs: list[Record]
) -> SubjectReport:
    name = row["series"]
    forecasts, shown = rows.of("forecasts", name), tail_levels(row, rows)
    levels = [_tail(forecast, rows) for forecast in forecasts]
    subject = SubjectReport(
        name=name,
        is_portfolio=row["type"] == "portfolio",
        label=row["label"],
        currency=row["currency"],
        reported_model=row["lead_model"],
        closed_until=day if row["late_series"] else closed_until,
        late_series=row["late_series"],
        last_date=row["last_date"],
        previous_date=row["previous_date"],
        excluded=row["excluded"],
        state=state,
        message=row["message"],
        settings=_settings(row, forecasts, runs),
        levels=levels,
        tails=[tail for tail in levels if tail.level in shown],
        troubled=rows.of("troubled_models", name),
        bands=rows.chart("bands", name),
        parameters=rows.of("parameters", name),
        returns=rows.first("returns", name),
        legs=rows.of("legs", name),
        limits=rows.of("limits", name),
        limit_charts={each["place"]: each["chart"] for each in rows.of("limit_history", name)},
        derived=Derived(*(rows.of(field.name, name) for field in fields(Derived))),
        shocks={
            scenario: ", ".join(f"{factor} {shock}" for factor, shock in keys.get("shocks", {}).items())
            for scenario, keys in runs[0]["configuration"].get("stress", {}).items()
            if row["type"] == "portfolio"
        },
    )
    # A price that was late on a past evening may have arrived since.
    if not subject.awaited and not (row["late_series"] and row["is_last_day"]):
        return replace(subject, late_series=None)
    return replace(subject, state="late") if state == "ok" else subject


def _tail(forecast: Record, rows: Rows) -> LevelReport:
    key = forecast["series"], forecast["level"]
    return LevelReport(
        forecast=forecast,
        outcome=rows.first("outcomes", *key),
        zone=rows.first("zones", *key),
        zone_chart=rows.chart("zone_history", *key),
        weights=rows.first("weights", *key),
        ranking=rank_models(rows.of("backtests", *key)),
    )


@dataclass(frozen=True)
class History:
    """What one report shows.

    `last_day` is the latest day that any run was for, and `last_close` the date of the latest price up to
    `as_of`. `before_the_close` is true if `as_of` is a forecast's target and none of its prices has arrived.
    `sections` are those of the `subjects` whose history was read, the most important first if `abridged`.
    `named` is true if the user chose the `subjects`. `runs` has the newest first. `until_run` is the run
    after which the history is cut, if the user chose one.
    """

    as_of: date
    last_day: date
    last_close: date | None
    before_the_close: bool
    subjects: list[SubjectReport]
    sections: list[SubjectReport]
    abridged: bool
    named: bool
    findings: list[Record]
    runs: list[Record]
    until_run: int | None

    @property
    def tails(self) -> list[tuple[SubjectReport, LevelReport]]:
        return [(subject, tail) for subject in self.subjects for tail in subject.tails]


def read_history(
    config: Config,
    as_of: date | None,
    names: Sequence[str] = (),
    abridge: bool = False,
    run: int | None = None,
) -> History:
    """Read the series and portfolios in `names`, or all of them.

    With more than `SMALL_DESK` of them, or if `abridge` is set, only some get a section.
    """
    with open_published(config, run) as db:
        [span] = records(db, "report_span")
        day = _settle_day(as_of, **span)
        db.execute(statement("report_cut", day=literal(day.isoformat())))
        listed, findings, runs = records(db, "report_subjects"), records(db, "report_findings"), _runs(db)
        known = [row["series"] for row in listed]
        _check_names(names, known)
        wanted = set(names or known)
        abridged = abridge or len(wanted) > SMALL_DESK
        with_portfolios = any(row["type"] == "portfolio" for row in listed)

        rows = Rows(db)
        rows.read(["forecasts"])
        tails = [
            {"series": row["series"], "level": level} for row in listed for level in tail_levels(row, rows)
        ]
        db.execute(statement("report_tails", tails=_json(tails)))
        years = str(ABRIDGED_YEARS) if abridged else "NULL"
        db.execute(statement("report_judged", names=_json(sorted(wanted)), years=years))
        rows.read(_NEWEST + (_NEWEST_OF_PORTFOLIOS if with_portfolios else ()))

        sections = [name for name in known if name in wanted]
        if abridged:
            newest = [each for each in assemble(config, day, listed, rows, runs) if each.name in wanted]
            sections = choose_sections(newest, find_concerns(newest, findings))
            db.execute(statement("report_sections", names=_json(sections)))
        rows.read(_PAST + (("limit_history",) if with_portfolios else ()))

    everything = {each.name: each for each in assemble(config, day, listed, rows, runs)}
    subjects = [each for each in everything.values() if each.name in wanted]
    return History(
        as_of=day,
        last_day=span["last_day"],
        last_close=max((row["last_date"] for row in listed if row["last_date"]), default=None),
        before_the_close=any(
            each.forecast and each.forecast["target_date"] == day and not each.lapsed
            for each in everything.values()
        ),
        subjects=subjects,
        sections=[everything[name] for name in sections],
        abridged=abridged,
        named=bool(names),
        findings=_findings_about(subjects, findings) if names else findings,
        runs=runs,
        until_run=run,
    )


def _json(value: object) -> str:
    return literal(json.dumps(value))


def _runs(db: duckdb.DuckDBPyConnection) -> list[Record]:
    # A large desk's configuration is long, and most runs have the same one.
    parse = cache(json.loads)
    return [
        run | {key: parse(run[key]) for key in ("configuration", "libraries")}
        for run in records(db, "report_runs")
    ]


def _findings_about(subjects: list[SubjectReport], findings: list[Record]) -> list[Record]:
    """The findings of the series, and of the series and exchange rates that the portfolios hold."""
    names = {each.name for each in subjects}
    names |= {leg[key] for each in subjects for leg in each.legs for key in ("leg", "fx")}
    return [finding for finding in findings if finding["series"] in names]


def _check_names(names: Sequence[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise UsageError(not_among("series or portfolio", name, known))


def _settle_day(as_of: date | None, first_day: date | None, last_day: date | None) -> date:
    if last_day is None:
        raise TailwatchError("no day has been run yet; start with `tailwatch run`")
    if as_of is None or as_of == last_day:
        return last_day
    if as_of > last_day:
        raise UsageError(
            f"the history ends on {last_day}; run `tailwatch run --as-of {as_of}` to bring it up to that day"
        )
    if first_day and as_of < first_day:
        raise UsageError(
            f"there is nothing to report for {as_of}, because the first forecast is from {first_day}; "
            "run `tailwatch backfill` to add earlier ones"
        )
    return as_of
