"""What results are computed from: one series or portfolio, with its stored forecasts and books."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from tasks.forecast.schedule import Schedule, make_schedule
from tasks.market.calendars import Dates
from tasks.market.definitions import Dated
from tasks.market.factors import Factor
from tasks.market.subjects import Subject, locate
from tasks.portfolios.books import StoredBook, StoredBooks
from tasks.portfolios.pnl_bases import PnlBases
from tasks.store.inputs import StoredInputs
from tasks.store.results import RESULT_OF_TABLE, RESULTS

# Rows for tables of the ledger, by name. Each has an `origin_date`.
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Reported:
    """The reported model's stored forecasts, by day. `commits` is 0 on a day that has no forecast.

    `figures` has VaR and ES as returns, with shape (days, 2, levels). `targets` are the target dates that
    were expected when the forecasts were made.
    """

    commits: Ints
    book_ids: Ints
    targets: Dates
    figures: Floats
    outdated: Bools

    @property
    def present(self) -> Bools:
        return self.commits > 0


@dataclass(frozen=True)
class RunSnapshot:
    """One series or portfolio as the run of `inputs` left it.

    Later commits are hidden, so that a replay sees what that run saw.
    """

    inputs: StoredInputs
    subject: Subject
    factors: Mapping[str, Factor]

    @property
    def until(self) -> int:
        [last] = self.inputs.ledger.records("last_commit_of_run", run_id=self.inputs.run_id)
        return int(last["commit_id"])

    def of_reported(self, query: str, /, **parameters: Any) -> pd.DataFrame:
        named = {
            "series": self.subject.name,
            "model": self.subject.settings.reported_model,
            "until": self.until,
        }
        return self.inputs.ledger.frame(query, **named, **parameters)

    def results(self, table: str) -> pd.DataFrame:
        """The current rows of one of the results' tables."""
        named = {"series": self.subject.name, "result": RESULT_OF_TABLE[table], "until": self.until}
        return self.inputs.ledger.table_frame("current_results", table, **named)

    def by_day(self, rows: pd.DataFrame, column: str) -> Floats:
        """One value of `column` for each trading day, or NaN.

        `rows` has at most one row for each `origin_date`.
        """
        values = np.full(len(self.subject.dates), np.nan)
        day, found = locate(self.subject.dates, rows["origin_date"].to_numpy("datetime64[D]"))
        values[day[found]] = rows[column].to_numpy(np.float64)[found]
        return values

    @cached_property
    def reported(self) -> Reported:
        dates, levels = self.subject.dates, self.subject.settings.levels
        rows = self.of_reported("reported_forecasts", levels=list(levels))
        day, found = locate(dates, rows["origin_date"].to_numpy("datetime64[D]"))
        order = np.flatnonzero(found)[np.argsort(rows["commit_id"].to_numpy()[found], kind="stable")]
        rows, day = rows.iloc[order], day[order]
        commits, book_ids = np.zeros((2, len(dates)), dtype=np.int64)
        targets, figures = self.subject.next_dates.copy(), np.full((len(dates), 2, len(levels)), np.nan)
        commits[day], targets[day] = rows["commit_id"], rows["target_date"].to_numpy("datetime64[D]")
        if self.subject.book:
            book_ids[day] = rows["book_id"]
        figures[day, :, np.searchsorted(levels, rows["level"])] = rows[["var", "es"]].to_numpy()
        outdated = np.isin(np.arange(len(dates)), day[rows["outdated"]])
        return Reported(commits, book_ids, targets, figures, outdated)

    @cached_property
    def definitions(self) -> Callable[[str], list[Dated]]:
        """The record of any portfolio, which is read once."""
        return cache(self.inputs.definitions)

    @cached_property
    def schedule(self) -> Schedule:
        return make_schedule(self.subject, self.inputs.manual_refits(self.subject.name))

    @cached_property
    def books(self) -> StoredBooks:
        return StoredBooks(self.inputs, self.subject, self.factors)

    @cached_property
    def pnl(self) -> PnlBases:
        books = self.inputs.ledger.frame("books_until", series=self.subject.name, until=self.until)
        judged = self.of_reported("judged_until")
        return PnlBases(self.inputs, self.subject, judged, books.set_index("book_id"), self.reported.book_ids)

    def book_on(self, day: int) -> StoredBook | None:
        return self.books.get(self.reported.book_ids[day])

    def books_on(self, days: Ints) -> Iterator[tuple[int, StoredBook]]:
        """Each of the days with its book, skipping the days whose book cannot be valued."""
        return ((day, book) for day in days.tolist() if (book := self.book_on(day)))


def snapshots_of(
    inputs: StoredInputs, subjects: Mapping[str, Subject], factors: Mapping[str, Factor]
) -> dict[str, RunSnapshot]:
    """A snapshot of each series or portfolio that should have results, or has stored ones."""
    earlier = {row["series"] for row in inputs.ledger.records("series_with_results")}
    return {
        name: RunSnapshot(inputs, subject, factors)
        for name, subject in subjects.items()
        if name in earlier or any(result.applies(subject) for result in RESULTS)
    }
