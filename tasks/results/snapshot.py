"""What results are computed from: one series or portfolio, with its stored forecasts and books."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from tasks.config import Config
from tasks.forecast.schedule import Schedule, make_schedule
from tasks.forecast.stored import locate
from tasks.market.factors import Factor
from tasks.market.legs import Leg, instrument_of, is_modelled_by_factor, stored_legs
from tasks.market.subjects import Dates, Subject
from tasks.portfolios.valuation import Valuation
from tasks.store.inputs import StoredInputs
from tasks.store.results import RESULT_OF_TABLE, RESULTS

# Rows for tables of the ledger, by name. Each has an `origin_date`.
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class StoredBook:
    """One stored book.

    Books with the same legs share a `valuation`, and `row` is this book's origin in it.
    """

    legs: tuple[Leg, ...]
    units: Floats
    exposures: Floats
    valuation: Valuation
    row: int


class StoredBooks:
    """Built from the rows of the query `legs_of_books`. Each set of legs is valued on first use."""

    def __init__(
        self, config: Config, subject: Subject, factors: Mapping[str, Factor], rows: pd.DataFrame
    ) -> None:
        self._config, self._subject, self._factors, self._rows = config, subject, factors, rows
        self._places = rows.groupby("book_id").indices
        self._sets = pd.factorize(rows["legs"])[0]
        self._units, self._exposures = rows["units"].to_numpy(), rows["exposure"].to_numpy()
        self._origins = rows["origin_date"].to_numpy("datetime64[D]")
        self._valued: dict[int, tuple[tuple[Leg, ...], Valuation | None]] = {}

    def gross(self, book_id: int) -> float:
        return float(np.abs(self._exposures[self._places[book_id]]).sum())

    def get(self, book_id: int) -> StoredBook | None:
        """None if the run has no prices for one of its legs."""
        places = self._places[book_id]
        number, origin = self._sets[places[0]], self._origins[places[0]]
        if number not in self._valued:
            legs = stored_legs(self._rows.iloc[places])
            self._valued[number] = legs, self._valuation(legs, self._origins[self._sets == number])
        legs, valuation = self._valued[number]
        if valuation is None or not len(valuation.dates) or origin < valuation.dates[0]:
            return None
        row = int(np.searchsorted(valuation.dates, origin, side="right")) - 1
        return StoredBook(legs, self._units[places], self._exposures[places], valuation, row)

    def _valuation(self, legs: tuple[Leg, ...], origins: np.ndarray) -> Valuation | None:
        """Value the legs on each of the portfolio's days, from the first origin to the end of the last
        horizon.
        """
        config, dates = self._config, self._subject.dates
        first, last = np.searchsorted(dates, origins[[0, -1]])
        days = dates[first : last + 1 + max(self._subject.settings.horizons, default=1)]
        if not len(days) or not all(name in self._factors for leg in legs for name in leg.series(config)):
            return None
        instruments = [instrument_of(config, leg) for leg in legs]
        return Valuation(instruments, self._factors, days, is_modelled_by_factor(config, legs))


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
    def schedule(self) -> Schedule:
        return make_schedule(self.subject, self.inputs.manual_refits(self.subject.name))

    @cached_property
    def books(self) -> StoredBooks:
        rows = self.inputs.ledger.frame("legs_of_books", portfolio=self.subject.name, until=self.until)
        return StoredBooks(self.inputs.config, self.subject, self.factors, rows)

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
