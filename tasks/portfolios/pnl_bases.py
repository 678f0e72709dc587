"""A portfolio's P&L on each basis, beside the reported VaR: the model's, and the desk's own two.

Arrays have a row for each of the portfolio's days, and hold what happened from its close to the next.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints, Levels, sides_of, tail_probability
from riskcore.backtests.basel import zones
from riskcore.backtests.results import AMBER, RED
from riskcore.portfolio.capital import YEAR_DAYS
from tasks.market.subjects import Subject, locate
from tasks.portfolios.pnl_file import BASES
from tasks.store.inputs import StoredInputs
from tasks.validate.desk_pnl import suspects
from tasks.validate.records import Finding
from tasks.validate.stage import finding_id

MODEL = "model"
# Accounts are often closed the next morning, so the P&L of the last days is awaited, and not yet missing.
DAYS_AWAITED = 2


@dataclass(frozen=True)
class DeskPnl:
    """One basis of a `pnl_file`. `amounts` are NaN on the days that are `missing`, `held_out` or not due."""

    amounts: Floats
    missing: Bools
    held_out: Bools
    findings: list[Finding]


@dataclass(frozen=True)
class Count:
    """One basis in the 250 days that end with each day's outcome. All but `pnl` are (days, levels).

    `counted` and `hits` are about that outcome itself.
    """

    pnl: Floats
    counted: Bools
    hits: Bools
    days: Ints
    exceptions: Ints
    days_missing: Ints
    days_held_out: Ints

    def zones(self, levels: Levels) -> np.ndarray:
        """None where no day is counted."""
        alphas = np.array([tail_probability(level) for level in levels])
        found = zones(self.exceptions, np.maximum(self.days, 1), alphas)
        found[self.days == 0] = None
        return found


class PnlBases:
    """`judged` has the forecasts that backtests use, and `books` the P&L of the stored books by their id.

    `book_ids` are each day's current books. They differ from the judged ones where positions were corrected.
    """

    def __init__(
        self,
        inputs: StoredInputs,
        subject: Subject,
        judged: pd.DataFrame,
        books: pd.DataFrame,
        book_ids: Ints,
    ) -> None:
        self._inputs, self._subject, levels = inputs, subject, np.array(subject.settings.levels)
        day, has_day = locate(subject.dates[:-1], judged["origin_date"].to_numpy("datetime64[D]"))
        level, has_level = locate(levels, judged["level"].to_numpy())
        judged, cells = judged[has_day & has_level], (day[has_day & has_level], level[has_day & has_level])
        self._var, self._gross, self._pnl = np.full((3, len(subject.dates), len(levels)), np.nan)
        self._var[cells] = judged["var"]
        self._gross[cells], self._pnl[cells] = books.reindex(judged["book_id"])[["gross", "pnl"]].to_numpy().T
        self._sides, current = sides_of(levels), books.reindex(book_ids)
        self.model: Floats = current["pnl"].where(current["gross"] > 0).to_numpy(np.float64)
        self._holds = (current["gross"] > 0).to_numpy()

    @property
    def var_amounts(self) -> Floats:
        """The judged VaR as a loss, (days, levels)."""
        return np.asarray(self._sides * self._var * self._gross + 0.0)

    @cached_property
    def desk(self) -> dict[str, DeskPnl]:
        """The bases that the portfolio's files have ever given."""
        stored = self._inputs.desk_pnl(self._subject.name)
        own = {basis: stored[stored["basis"] == basis] for basis in BASES}
        return {basis: self._laid_out(basis, rows) for basis, rows in own.items() if len(rows)}

    def _laid_out(self, basis: str, rows: pd.DataFrame) -> DeskPnl:
        """An amount of a day with no price, such as a weekend's interest, joins the next trading day."""
        name, dates, stated = self._subject.name, self._subject.dates, rows["date"].to_numpy("datetime64[D]")
        origins = np.searchsorted(dates, stated) - 1
        sums = np.bincount(origins[origins >= 0], rows["amount"].to_numpy()[origins >= 0], len(dates))
        amounts = np.where(np.append(np.isin(dates[1:], stated), False), sums, np.nan)
        last = max(
            origins[-1], len(dates) - 2 - DAYS_AWAITED if self._inputs.config.portfolios[name].pnl_file else 0
        )
        due = np.isin(np.arange(len(dates) - 1), np.arange(origins[0], last + 1))
        due = np.append(due & (dates[1:] >= stated[0]), False) & self._holds

        held_out, findings = np.zeros(len(dates), dtype=bool), []
        decided = self._inputs.ledger.records("decisions", run_id=self._inputs.run_id)
        accepted = {
            (row["series"], row["date"], row["check"], row["value"]): row["accepted"] for row in decided
        }
        for each in suspects(amounts, self.model):
            first, end = dates[[each.first + 1, each.last + 1]].tolist()
            message = f"its {basis} P&L from {first} to {end} {each.why}"
            findings.append(Finding(name, first, each.check, "blocking", float(amounts[each.first]), message))
            if not (decision := accepted.get((name, first, each.check, findings[-1].value))):
                amounts[each.first : each.last + 1] = np.nan
                held_out[each.first : each.last + 1] = decision is None
        return DeskPnl(amounts, due & np.isnan(amounts) & ~held_out, held_out, findings)

    @property
    def findings(self) -> list[tuple[str, Finding]]:
        """Each with its id."""
        return [(finding_id(each), each) for own in self.desk.values() for each in own.findings]

    @cached_property
    def counts(self) -> dict[str, Count]:
        """A day that has no VaR, or whose P&L is missing from the desk's file, is an exception (MAR32).

        The model's sample leaves out the days on which its own P&L is not real. The desk's always is.
        A day with no positions is in no sample.
        """
        asked, sides, none = self._gross > 0, self._sides, np.zeros((len(self.model), 1), dtype=bool)
        scored = ~np.isnan(self._pnl) & asked
        within = sides * self._pnl / np.where(scored, self._gross, 1.0) <= sides * self._var
        counts = {MODEL: _count(self._pnl[:, 0], scored, scored, ~within, none, none)}
        for basis, own in self.desk.items():
            amounts, missing = own.amounts[:, None], own.missing[:, None]
            counted = asked & (~np.isnan(amounts) | missing)
            hits = ~(sides * amounts <= self.var_amounts)
            counts[basis] = _count(own.amounts, asked, counted, hits, missing, own.held_out[:, None])
        return counts

    @cached_property
    def greatest(self) -> np.ndarray:
        """The basis with the most exceptions, (days, levels). Then the worst zone, then the most days."""
        ranks = []
        for each in self.counts.values():
            lights = each.zones(self._subject.settings.levels)
            ranks.append(
                (3 * each.exceptions + (lights == AMBER) + 2 * (lights == RED)) * (YEAR_DAYS + 1) + each.days
            )
        # Among equals, the desk's own P&L says more than the model's.
        return np.array(list(self.counts), dtype=object)[len(ranks) - 1 - np.argmax(ranks[::-1], axis=0)]


def _count(pnl: Floats, sample: Bools, counted: Bools, hits: Bools, missing: Bools, held_out: Bools) -> Count:
    """Each window has the last 250 days of the `sample`."""
    so_far = np.cumsum(sample, axis=0)
    starts = np.column_stack([np.searchsorted(own, own - YEAR_DAYS, side="right") for own in so_far.T])

    def in_window(marked: Bools) -> Ints:
        sums = np.pad(np.cumsum(marked & sample, axis=0), ((1, 0), (0, 0)))
        return np.asarray(sums[1:] - np.take_along_axis(sums, starts, axis=0))

    hits = hits & counted
    return Count(pnl, counted, hits, *map(in_window, (counted, hits, missing, held_out)))
