"""Runs the forecast stage. Units are computed wherever `submit` sends them; this thread alone writes."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping

import numpy as np

from tasks.config.forecast import OFFICIAL
from tasks.forecast import revisions, rows
from tasks.forecast.official import Panel
from tasks.forecast.plan import days_to_compute, make_batches, stored_fits
from tasks.forecast.schedule import make_schedule
from tasks.forecast.stored import find_due, load_stored
from tasks.forecast.units import Computed, Figures, Unit
from tasks.market.calendars import Dates
from tasks.market.subjects import Subject
from tasks.run.cores import usable_cores
from tasks.run.outcomes import Problems
from tasks.run.progress import progress
from tasks.run.scope import Scope
from tasks.store.groups import Groups
from tasks.store.ledger import AddRows, Rows
from tasks.store.runs import Run

# Starts a batch, and returns the function that waits for its results.
Submit = Callable[[str, list[Unit]], Callable[[], list[Computed]]]


def request_refits(run: Run, subjects: Mapping[str, Subject]) -> None:
    """Record a refit on the last day of each series or portfolio. It then stays in the refit schedule."""
    requests: list[Rows] = []
    for name, subject in subjects.items():
        last = subject.dates[subject.dates <= np.datetime64(run.as_of)][-1:]
        requests.append({"series": name, "origin_date": np.setdiff1d(last, run.inputs.manual_refits(name))})
    run.ledger.commit(refit_requests=requests)


def announce_revisions(run: Run) -> list[str]:
    """Notes on the configured methods that were revised since the last notice. A new database gets none."""
    config, today = run.config, revisions.as_text((*revisions.METHODS, *revisions.RESULT_METHODS))
    announced = [row["revisions"] for row in run.ledger.records("announced_revisions")]
    if announced == [today]:
        return []
    run.ledger.commit(announced_revisions=[{"revisions": today}])
    used = {
        method
        for name, settings in config.settings.items()
        for model in settings.models
        for method in revisions.methods_behind(model, settings, in_portfolio=name in config.portfolios)
    }
    methods = [method for method in revisions.METHODS if method in used or method == revisions.RETURNS]
    methods += [row["result"] for row in run.ledger.records("stored_results")]
    return revisions.changes_since(announced[0], methods) if announced else []


def forecast(
    run: Run, scope: Scope, subjects: Mapping[str, Subject], problems: Problems, submit: Submit
) -> dict[str, Dates]:
    """Compute and store the forecasts that the run needs.

    Returns the origin dates in the run's range, for each series or portfolio that did not fail.
    """
    covered: dict[str, Dates] = {}
    under_way: deque[_Work] = deque()
    groups, failed_before = Groups(run.ledger, list(subjects)), set(problems.failures)
    with progress("Fitting and forecasting", len(subjects)) as advance, run.ledger.gathering() as add:

        def finish_oldest() -> None:
            work = under_way.popleft()
            with problems.of(work.subject.name):
                work.finish(add, advance)
                covered[work.subject.name] = work.subject.dates[work.due.covered]

        for name, subject in subjects.items():
            with problems.of(name):
                under_way.append(_Work(run, groups, scope, subject, submit))
                problems.notes[name] += under_way[-1].notes
            # The next few are computed while the oldest is written. Holding only a few saves memory.
            if len(under_way) >= max(usable_cores(), 2):
                finish_oldest()
        while under_way:
            finish_oldest()
    problems.unforecast = set(problems.failures) - failed_before
    return covered


class _Work:
    """The forecasts of one series or portfolio, from plan to last commit. Creating it submits its batches."""

    def __init__(self, run: Run, groups: Groups, scope: Scope, subject: Subject, submit: Submit) -> None:
        self.subject, self._ledger = subject, run.ledger
        self._schedule = schedule = make_schedule(subject, run.inputs.manual_refits(subject.name))
        self._stored = stored = load_stored(groups, schedule)
        self.due = find_due(schedule, stored, scope, at_cutoff=run.as_of == run.cutoff)

        models, reported = subject.settings.models, subject.settings.reported_model
        self.notes = []
        if (
            len(stored.forecast_days)
            and not scope.targets
            and not stored.present[models.index(reported)].any()
        ):
            self.notes.append(
                f"it now reports {reported}, whose backtests and capital charge need past forecasts; "
                f"backfill it from {stored.forecast_days.min()}"
            )
        wanted = {
            m: np.flatnonzero(cells.any(axis=1)) for m, cells in zip(models, self.due.cells, strict=True)
        }
        self._official_days = wanted.get(OFFICIAL, np.empty(0, dtype=np.int64))
        self._panel = Panel(schedule, self._official_days)
        self._panel.add_stored(stored)
        current = stored.present & ~stored.outdated & ~stored.revised
        at_hand = {model: cells.all(axis=1) for model, cells in zip(models, current, strict=True)}
        days = days_to_compute(schedule, wanted, at_hand)
        batches = make_batches(schedule, days, stored_fits(groups, schedule, days))
        self._results = deque(submit(subject.name, batch) for batch in batches)
        self._fits_written: set[tuple[str, int]] = set()
        self._pending: dict[str, list[Rows]] = defaultdict(list)

    def finish(self, add: AddRows, advance: Callable[[float], None]) -> None:
        """Hand over each batch's rows, so that a killed run keeps its work. `official` goes with the last."""
        self._pending["outdated_marks"].append(self._stored.marks)
        self._pending["forecasts"].append(rows.withdrawal_rows(self.due.withdrawals))
        self._add_books()
        share = 1 / (len(self._results) + 1)
        while self._results:
            for computed in self._results.popleft()():
                self._add_fits(computed)
                self._add_forecasts(computed.figures)
                self._panel.add(computed.figures)
            if self._results:
                self._hand_over(add)
            advance(share)
        if len(self._official_days):
            official = self._panel.official()
            self._add_forecasts(official.figures)
            self._pending["weights"].append(rows.weight_rows(self.subject, official, self.due.cells[-1]))
        self._hand_over(add)
        advance(share)

    def _add_books(self) -> None:
        if (ids := self._schedule.book_ids) is not None:
            stored = self._ledger.frame("stored_books", portfolio=self.subject.name)["book_id"]
            new = self.due.cells.any(axis=(0, 2)) & ~np.isin(ids, stored)
            self._pending["books"].append(rows.book_rows(self._schedule, np.flatnonzero(new)))

    def _add_fits(self, computed: Computed) -> None:
        """Two units of a model may both have fallen back on the same earlier fit."""
        model = computed.figures.model
        new = {block: fit for block, fit in computed.fits.items() if (model, block) not in self._fits_written}
        if new:
            self._fits_written |= {(model, block) for block in new}
            heads, values = rows.fit_rows(self._schedule, model, new)
            self._pending["fits"].append(heads)
            self._pending["fit_values"].append(values)

    def _add_forecasts(self, figures: Figures) -> None:
        index = self.subject.settings.models.index(figures.model)
        cells, versions = self.due.cells[index], self._stored.versions[index]
        if cells[figures.days].any():
            self._pending["forecasts"].append(rows.forecast_rows(self._schedule, figures, cells, versions))
            self._pending["leg_risk"] += rows.leg_rows(self.subject, figures, cells)

    def _hand_over(self, add: AddRows) -> None:
        add(**self._pending)
        self._pending.clear()
