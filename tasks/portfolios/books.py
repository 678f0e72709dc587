"""The books as they were stored with each forecast, valued at today's prices on their own terms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.arrays import Floats, Ints
from tasks.market.calendars import Dates
from tasks.market.factors import Factor
from tasks.market.legs import Leg
from tasks.market.subjects import Subject
from tasks.portfolios.history import History, histories
from tasks.portfolios.valuation import Valuation, by_need, needed_on
from tasks.store.inputs import StoredInputs


@dataclass(frozen=True)
class StoredBook:
    """Books with the same legs share a `valuation`, and `row` is this book's origin in it."""

    units: Floats
    exposures: Floats
    history: History
    row: int

    @property
    def valuation(self) -> Valuation:
        return self.history.valuation


@dataclass(frozen=True)
class _Alike:
    """Books that have the same legs and need the same series. `places` are their rows, (books, legs)."""

    legs: tuple[Leg, ...]
    places: Ints
    origins: Dates


@dataclass(frozen=True)
class DaysHeld:
    """Books of the same legs, each held from a row in `first` to one in `last` of the `valuation`.

    `places` are the rows of their legs among all that are stored. They and the `exposures` are (books, legs).
    """

    valuation: Valuation
    book_ids: Ints
    places: Ints
    exposures: Floats
    first: Ints
    last: Ints


class StoredBooks:
    """All the stored books of a portfolio. One that needs a series without prices cannot be valued."""

    def __init__(self, inputs: StoredInputs, subject: Subject, factors: Mapping[str, Factor]) -> None:
        rows = inputs.ledger.frame("books", portfolio=subject.name, run_id=inputs.run_id)
        self._subject, self._factors, self._rows = subject, factors, rows
        self._ids, self._exposures = rows["book_id"].to_numpy(), rows["exposure"].to_numpy()
        self._places = rows.groupby("book_id").indices
        self._groups: list[_Alike] = []
        for same in rows.groupby("legs", sort=False).indices.values():
            places = same.reshape(-1, len(self._places[self._ids[same[0]]]))
            legs = inputs.legs_of_books(rows.iloc[places[0]])
            origins = rows["origin_date"].to_numpy("datetime64[D]")[places[:, 0]]
            if all(name in factors for leg in legs for name in leg.series_read(factors)):
                self._groups += [
                    _Alike(legs, places[own], origins[own]) for own in by_need(legs, factors, origins)
                ]
        self._group_of = {
            book: each for each in self._groups for book in self._ids[each.places[:, 0]].tolist()
        }
        self._valued: dict[int, StoredBook] = {}

    def gross(self, book_id: int) -> float:
        return float(np.abs(self._exposures[self._places[book_id]]).sum())

    def get(self, book_id: int) -> StoredBook | None:
        if group := self._group_of.get(book_id):
            self._value(group)
        return self._valued.get(book_id)

    def pnl(self) -> pd.DataFrame:
        """`book_id`, `leg`, `pnl` and `estimated`: each leg's P&L over the portfolio's next day, or NaN."""
        growth = np.full(len(self._rows), np.nan)
        estimated, valued = np.zeros((2, len(self._rows)), dtype=bool)
        for group in self._groups:
            valued[group.places] = True
        for held in self.days_held():
            growth[held.places], estimated[held.places] = held.valuation.growth(held.first, held.last)
        return self._rows[["book_id", "leg"]].assign(pnl=self._exposures * growth, estimated=estimated)[
            valued
        ]

    def days_held(self) -> Iterator[DaysHeld]:
        """The books whose next day has come, and in which something really moved."""
        dates = self._subject.dates
        for group in self._groups:
            day = np.searchsorted(dates, group.origins, side="right")
            known = (day < len(dates)) & (dates[day - 1] == group.origins) & self._priced(group)
            if known.any():
                origins, targets, places = group.origins[known], dates[day[known]], group.places[known]
                valuation = Valuation(group.legs, self._factors, np.union1d(origins, targets))
                first, last = valuation.rows_of(origins), valuation.rows_of(targets)
                real_so_far = np.cumsum(valuation.real)
                if (moved := real_so_far[last] > real_so_far[first]).any():
                    own = places[moved]
                    yield DaysHeld(
                        valuation, self._ids[own[:, 0]], own, self._exposures[own], first[moved], last[moved]
                    )

    def _priced(self, group: _Alike) -> np.ndarray:
        needed = needed_on(group.legs, self._factors, group.origins[0])
        return np.asarray(group.origins >= max(self._factors[name].dates[0] for name in needed))

    def _value(self, group: _Alike) -> None:
        """Value the legs on the portfolio's days, from the first origin to the end of the last horizon."""
        for book_id in self._ids[group.places[:, 0]].tolist():
            del self._group_of[book_id]
        dates, priced = self._subject.dates, self._priced(group)
        places, origins = group.places[priced], group.origins[priced]
        if not len(origins):
            return
        first, last = np.searchsorted(dates, origins[[0, -1]])
        days = dates[first : last + 1 + max(self._subject.settings.horizons, default=1)]
        valuation = Valuation(group.legs, self._factors, np.union1d(origins[:1], days))
        rows, units = (
            np.searchsorted(valuation.dates, origins, side="right") - 1,
            self._rows["units"].to_numpy(),
        )
        for own, history in histories(valuation, origins, self._exposures[places]):
            for legs, row in zip(places[own], rows[own].tolist(), strict=True):
                self._valued[self._ids[legs[0]]] = StoredBook(
                    units[legs], self._exposures[legs], history, row
                )
