"""The results stage: computes the declared results that a run needs, and stores those that have changed.

A day's rows are stored as one set, and a later set replaces it whole. A set is computed when its forecast is
stored or restated. The newest day's, and those in the range of a `--restate`, are always computed again. Any
other set whose inputs have changed is only marked as outdated, as a forecast is.
"""

from collections.abc import Mapping
from importlib import import_module

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Ints
from tasks.config.risk_classes import class_of
from tasks.forecast.revisions import as_text, corrected_since
from tasks.market.calendars import Dates
from tasks.market.factors import Factor
from tasks.market.subjects import Subject, locate
from tasks.results.snapshot import RunSnapshot, Tables, snapshots_of
from tasks.run.outcomes import Problems
from tasks.run.scope import Scope
from tasks.store.fingerprints import mix, of_names, of_rows
from tasks.store.ledger import Rows
from tasks.store.results import RESULTS, Input, Result
from tasks.store.runs import Run
from tasks.validate.stage import store_findings


def store_results(
    run: Run,
    scope: Scope,
    subjects: Mapping[str, Subject],
    covered: Mapping[str, Dates],
    factors: Mapping[str, Factor],
    problems: Problems,
) -> None:
    """`covered` has the origin dates in the run's range."""
    marks: list[Rows] = []
    for name, snapshot in snapshots_of(
        run.inputs, {name: subjects[name] for name in covered}, factors
    ).items():
        writer = ResultWriter(run, scope, snapshot, covered[name])
        for result in RESULTS:
            with problems.of(name):
                marks += writer.store(result)
        if snapshot.subject.book:
            with problems.of(name):
                store_findings(run, [name], snapshot.pnl.findings)
    run.ledger.commit(outdated_marks=marks)


def compute(result: Result, snapshot: RunSnapshot, days: Ints) -> Tables:
    """The result's rows for those of the days that have the forecasts it needs."""
    present = snapshot.reported.present
    if Input.PREVIOUS_FORECAST in result.inputs:
        present = present & _previous(present)
    if not len(days := days[present[days]]) or not result.applies(snapshot.subject):
        return {}
    module, function = result.compute.split(".")
    tables: Tables = getattr(import_module(f"tasks.results.{module}"), function)(snapshot, days)
    return {name: rows for name, rows in tables.items() if len(rows)}


class ResultWriter:
    """Stores the results of one series or portfolio. Give it the results in their declared order."""

    def __init__(self, run: Run, scope: Scope, snapshot: RunSnapshot, covered: Dates) -> None:
        self._ledger, self._snapshot, subject = run.ledger, snapshot, snapshot.subject
        sets = run.ledger.frame("result_sets", series=subject.name)
        self._sets = {name: column.to_numpy() for name, column in sets.items()}
        self._outdated: dict[str, Bools] = {}
        self._covered = np.isin(subject.dates, covered)
        newest = (subject.dates == subject.dates[-1]) & (run.as_of == run.cutoff) & (not scope.targets)
        self._again = self._covered & (newest | scope.restate)
        # A run that was killed after this commit has stored forecasts without their results.
        [ended] = run.ledger.records("last_outcome", series=subject.name)
        self._finished = ended["commit_id"]

    def store(self, result: Result) -> list[Rows]:
        """Returns the changes to record in `outdated_marks`."""
        subject, own = self._snapshot.subject, self._sets["result"] == result.name
        if not own.any() and not result.applies(subject):
            return []
        stored = {name: column[own] for name, column in self._sets.items()}
        origins = stored["origin_date"].astype("datetime64[D]")
        day, found = locate(subject.dates, origins)

        def by_day(column: str, blank: object) -> np.ndarray:
            values = np.full(len(subject.dates), blank, dtype=object if blank == "" else None)
            values[day[found]] = stored[column][found]
            return values

        commits, set_commits = self._snapshot.reported.commits, by_day("commit_id", 0)
        before = _previous(commits) * (Input.PREVIOUS_FORECAST in result.inputs)
        bases = np.array([f"{now} {then}" for now, then in zip(commits, before, strict=True)], object)
        kept, inputs, revision = set_commits > 0, self._fingerprints(result), as_text([result.name])
        # A day keeps what another model reported, until the one that is now reported has a forecast for it.
        frozen = kept & (commits == 0) & ~np.isin(by_day("model", ""), ("", subject.settings.reported_model))
        restated = kept & (by_day("basis", "") != bases)
        # Format 2 stored no fingerprint, which is read as 0.
        changed = (by_day("inputs", 0) != inputs) & (by_day("inputs", 0) != 0)
        missing = ~kept & (self._covered | (np.maximum(commits, before) > self._finished))
        due = missing | restated | self._again | (Input.OUTCOMES in result.inputs and result.applies(subject))
        due &= ~frozen

        tables = compute(result, self._snapshot, np.flatnonzero(due))
        digests, revisions = of_rows(subject.dates, tables).view(np.int64), by_day("revisions", "")
        old_digests = by_day("digest", 0)
        new = due & ((digests != old_digests) | restated | changed | kept & (revisions != revision))
        named = {"series": subject.name, "result": result.name, "model": subject.settings.reported_model}
        columns = {"origin_date": subject.dates, "target_date": subject.target_dates, "basis": bases}
        columns |= {"forecast_commit": commits, "digest": digests, "inputs": inputs}
        # If a day no longer exists, an empty set withdraws its results.
        gone = origins[~found & (stored["digest"] != 0)]
        sets: list[Rows] = [{"origin_date": gone, "basis": "", "digest": 0, **named}] if len(gone) else []
        if new.any():
            sets.insert(
                0, {name: values[new] for name, values in columns.items()} | named | {"revisions": revision}
            )
        rows = {
            name: [_on(each, subject.dates[new]) | {"series": subject.name}]
            for name, each in tables.items()
            if new.any()
        }
        self._ledger.commit(result_sets=sets, **rows)

        corrected = [text for text in set(revisions) if corrected_since(text, [result.name])]
        outdated = ~new & (changed | np.isin(revisions, corrected)) | self._rests_on_outdated(result)
        outdated &= np.where(new, digests, old_digests) != 0
        self._outdated[result.name] = outdated
        marked = outdated != by_day("marked", False) & ~new
        set_commits[new] = self._ledger.commit_id
        mark = {"origin_date": subject.dates, "forecast_commit": set_commits, "outdated": outdated}
        return [{name: values[marked] for name, values in mark.items()} | named] if marked.any() else []

    def _fingerprints(self, result: Result) -> Ints:
        """For each day, a fingerprint of the inputs that no forecast's fingerprint covers."""
        prints = of_names(result.name).repeat(len(self._covered))
        if Input.HISTORY in result.inputs:
            prints = mix(prints, self._snapshot.schedule.history_prints)
        if Input.STRESS_PERIOD in result.inputs:
            book = self._snapshot.inputs.config.portfolios.get(self._snapshot.subject.name)
            prints = mix(prints, of_names(book and book.stress_period))
        if Input.CLASSES in result.inputs:
            subject, factors = self._snapshot.subject, self._snapshot.factors
            classes = (
                [class_of(name, factors[name].config) for name in past.series] for past in subject.pasts
            )
            prints = mix(prints, np.concatenate([of_names(each) for each in classes])[subject.past_of])
        return prints.view(np.int64)

    def _rests_on_outdated(self, result: Result) -> Bools:
        forecasts = self._snapshot.reported.outdated
        outdated = forecasts & (Input.FORECAST in result.inputs)
        outdated |= _previous(forecasts) & (Input.PREVIOUS_FORECAST in result.inputs)
        for read in (self._outdated[name] for name in result.reads if name in self._outdated):
            outdated |= pd.Series(read).rolling(result.memory + 1, min_periods=1).max().to_numpy(bool)
        return outdated


def _on(rows: pd.DataFrame, days: Dates) -> dict[str, object]:
    return dict(rows[np.isin(rows["origin_date"].to_numpy("datetime64[D]"), days)].items())


def _previous(by_day: np.ndarray) -> np.ndarray:
    return np.append(np.zeros_like(by_day[:1]), by_day[:-1])
