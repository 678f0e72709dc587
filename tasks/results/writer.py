"""Which days' derived results a run computes, and which of those it stores.

Derived results follow the reported forecast. They are computed when a day's forecast is stored or restated,
and otherwise stay as they are. Those of the newest day, and of the range of a `--restate`, are always
computed again.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Ints
from tasks.forecast.stored import locate
from tasks.market.subjects import Dates, Subject
from tasks.results.snapshot import RunSnapshot
from tasks.run.outcomes import Problems
from tasks.run.scope import Scope
from tasks.store.runs import Run

# Rows for tables of the ledger, by name. Each has an `origin_date`.
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Result:
    """One kind of result in `RESULT_TABLES`. `compute` receives only days that have a reported forecast.

    Set `compares` if the result also depends on the previous day's forecast. Set `gathers` if it aggregates
    the results of other days: it is then computed for every day, and stored for the days on which it has
    changed.
    """

    name: str
    applies: Callable[[Subject], bool]
    compute: Callable[[RunSnapshot, Ints], Tables]
    compares: bool = False
    gathers: bool = False

    def tables(self, snapshot: RunSnapshot, days: Ints) -> Tables:
        present = snapshot.reported.present
        days = days[present[days] & (present[days - 1] & (days > 0) if self.compares else True)]
        if not len(days) or not self.applies(snapshot.subject):
            return {}
        return {name: rows for name, rows in self.compute(snapshot, days).items() if len(rows)}


@dataclass(frozen=True)
class ResultWriter:
    """Computes the results that a run needs, and stores those that changed.

    `covered` has the origin dates in the run's range.
    """

    run: Run
    scope: Scope
    snapshots: Mapping[str, RunSnapshot]
    covered: Mapping[str, Dates]
    problems: Problems

    def keep(self, results: Sequence[Result]) -> None:
        for name, snapshot in self.snapshots.items():
            for result in results:
                with self.problems.of(name):
                    self._keep(snapshot, result)

    def _keep(self, snapshot: RunSnapshot, result: Result) -> None:
        subject, ledger = snapshot.subject, self.run.ledger
        stored = ledger.frame("result_sets", series=subject.name, result=result.name)
        if stored.empty and not result.applies(subject):
            return
        reported, origins = snapshot.reported, stored["origin_date"].to_numpy("datetime64[D]")
        before = np.append(0, reported.commits[:-1]) * result.compares
        bases = np.array(
            [f"{now} {then}" for now, then in zip(reported.commits, before, strict=True)], object
        )
        day, found = locate(subject.dates, origins)
        kept, moved = np.zeros((2, len(bases)), dtype=bool)
        digests = np.zeros(len(bases), dtype=np.int64)
        kept[day[found]], digests[day[found]] = True, stored["digest"].to_numpy()[found]
        moved[day[found]] = stored["basis"].to_numpy(object)[found] != bases[day[found]]

        wanted = self._wanted(snapshot, np.maximum(reported.commits, before), kept)
        due = wanted | moved | (result.gathers and result.applies(subject))
        tables = result.tables(snapshot, np.flatnonzero(due))
        now = _digests(subject.dates, tables)
        new = due & ((now != digests) | moved)
        sets = {
            "origin_date": subject.dates[new],
            "target_date": subject.target_dates[new],
            "forecast_commit": reported.commits[new],
            "basis": bases[new],
            "digest": now[new],
        }
        # If a day no longer exists, an empty set withdraws its results.
        gone = {"origin_date": origins[~found & (stored["digest"] != 0).to_numpy()], "basis": "", "digest": 0}
        named = {"series": subject.name, "result": result.name, "model": subject.settings.reported_model}
        ledger.commit(
            result_sets=[sets | named, gone | named],
            **{
                name: [rows[rows["origin_date"].isin(subject.dates[new])].assign(series=subject.name)]
                for name, rows in tables.items()
            },
        )

    def _wanted(self, snapshot: RunSnapshot, commits: Ints, kept: Bools) -> Bools:
        """The days to compute.

        They include days whose forecasts were stored by a run that was killed before it stored their results.
        """
        run, subject = self.run, snapshot.subject
        covered = np.isin(subject.dates, self.covered[subject.name])
        [ended] = run.ledger.records("limits_checked_until", portfolio=subject.name)
        newest = (subject.dates == subject.dates[-1]) & (run.as_of == run.cutoff) & (not self.scope.targets)
        wanted: Bools = (covered | (commits > ended["commit_id"])) & ~kept
        return wanted | covered & (newest | self.scope.restate)


def _digests(dates: Dates, tables: Tables) -> Ints:
    """A fingerprint of each day's rows, and 0 for a day without any."""
    digests = np.zeros(len(dates), dtype=np.uint64)
    for rows in tables.values():
        day = np.searchsorted(dates, rows["origin_date"].to_numpy("datetime64[D]"))
        within = rows.groupby(day).cumcount().to_numpy()
        for place, column in enumerate(sorted(rows.columns)):
            # Skip blanks and normalise types, because a column's type can depend on which other days were
            # computed with it.
            known = rows[column].notna().to_numpy()
            values = rows[column][known].infer_objects()
            values = values.astype(float) if values.dtype.kind in "biu" else values
            values = values.astype("datetime64[s]") if values.dtype.kind == "M" else values
            prints = pd.util.hash_pandas_object(values, index=False).to_numpy()
            order = within[known] * len(rows.columns) + place
            np.add.at(digests, day[known], prints * (2 * order.astype(np.uint64) + 1))
    return digests.view(np.int64)
