"""The stored inputs as they were known at a run. A run and its later replay both start from here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from tasks.config import Config
from tasks.market.calendars import WEEKDAYS, calendar_of
from tasks.market.legs import Leg
from tasks.market.quotes import Decision, Quotes
from tasks.store.ledger import Ledger


@dataclass(frozen=True)
class StoredInputs:
    """A view of the ledger, under a run's configuration, that shows nothing stored after that run."""

    ledger: Ledger
    config: Config
    run_id: int

    def quotes(self, names: Sequence[str]) -> dict[str, Quotes]:
        """The quotes of those of the series that have any, with the decisions taken on them."""
        decisions = self.ledger.records("decisions", run_id=self.run_id)
        found = {}
        for name in names:
            frame = self.quotes_of(name)
            own = [row for row in decisions if row["series"] == name]
            now = {(day, value): current for day, value, current in self.rescaled_quotes(name)} if own else {}
            taken = tuple(
                Decision(
                    row["date"],
                    row["check"],
                    now.get((row["date"], row["value"]), row["value"]),
                    row["accepted"],
                    row["meaning"],
                    row["ratio"],
                )
                for row in own
            )
            if len(frame) and self.config.series[name].uses_range:
                frame = _with_ranges(frame, self.ranges_of(name))
            if len(frame):
                found[name] = Quotes(self.config.series[name], frame, taken)
        return found

    def quotes_of(self, name: str) -> pd.DataFrame:
        """Columns `date`, `value`, `rival`, `previous`, `split` and `rescaled`."""
        return self.ledger.frame(
            "quotes", series=name, basis=self.config.series[name].basis, run_id=self.run_id
        )

    def rescaled_quotes(self, name: str) -> list[tuple[date, float, float]]:
        """The quotes that a reload rescaled but did not correct, as (day, earlier value, current value).

        The day is the trading day, which is the date that findings use.
        """
        series = self.config.series[name]
        rows = self.ledger.frame("rescaled_quotes", series=name, basis=series.basis, run_id=self.run_id)
        days = rows["date"].to_numpy("datetime64[D]")
        if series.dated == "in-force":
            days = (calendar_of(series) or WEEKDAYS).previous_day(days)
        return list(zip(days.tolist(), rows["value"], rows["current"], strict=True))

    def ranges_of(self, name: str) -> pd.DataFrame:
        """Columns `date`, `high`, `low` and `close`."""
        return self.ledger.frame(
            "ranges", series=name, basis=self.config.series[name].basis, run_id=self.run_id
        )

    def positions(self, portfolio: str) -> pd.DataFrame:
        """Columns `date`, `leg` and `units`."""
        return self.ledger.frame("positions", portfolio=portfolio, run_id=self.run_id)

    def manual_refits(self, name: str) -> np.ndarray:
        """The origin dates of the refits that were asked for outside the schedule."""
        requests = self.ledger.frame("refit_requests", series=name, run_id=self.run_id)
        return requests["origin_date"].to_numpy("datetime64[D]")

    def legs(self, portfolio: str) -> tuple[Leg, ...]:
        """The portfolio's legs: from the configuration, from its stored positions, or from the portfolios it
        includes.

        Legs from stored positions come in the order of the configuration.
        """
        book = self.config.portfolios[portfolio]
        if book.includes:
            return tuple(self._included_legs(portfolio, book.includes))
        held = set() if book.stated_legs else set(self.positions(portfolio)["leg"])
        configured = [name for name in self.config.holdable if name in held]
        names = book.stated_legs or (*configured, *sorted(held - set(configured)))
        return tuple(Leg(name, book.fx.get(name)) for name in names)

    def _included_legs(self, portfolio: str, parts: Sequence[str]) -> Iterator[Leg]:
        rates = self.config.portfolios[portfolio].fx
        for part in parts:
            rate = (rates[part],) if part in rates else ()
            for leg in self.legs(part):
                yield replace(leg, path=(part, *leg.path), conversions=(*leg.conversions, *rate))

    def series_held(self, portfolio: str) -> list[str]:
        """The series behind every leg that the portfolio has ever held.

        If all its positions are zero, the series behind every leg that it names.
        """
        book = self.config.portfolios[portfolio]
        if book.includes:
            return [*(name for part in book.includes for name in self.series_held(part)), *book.fx.values()]
        amounts = (
            book.positions
            or book.weights
            or self.positions(portfolio).groupby("leg")["units"].any().to_dict()
        )
        legs = [leg for leg, amount in amounts.items() if amount] or list(amounts)
        return [name for leg in legs for name in Leg(leg, book.fx.get(leg)).series(self.config)]

    def series_behind(self, names: Sequence[str]) -> list[str]:
        """The named series, their drivers, and those that the named portfolios need."""
        needed = set(names)
        for name in names:
            if name in self.config.series:
                needed |= set(self.config.series[name].drivers)
            if name in self.config.portfolios:
                needed |= {each for leg in self.legs(name) for each in leg.series(self.config)}
                needed |= set(self.config.portfolios[name].fx.values())
                # A conditional scenario regresses the book's factors on the shocked series, so it needs those
                # too.
                for scenario in self.config.stress.values():
                    if scenario.others == "conditional":
                        needed |= set(self.config.shocked_series(scenario))
        return [name for name in self.config.series if name in needed]


def _with_ranges(quotes: pd.DataFrame, ranges: pd.DataFrame) -> pd.DataFrame:
    """Add the highs and lows.

    If a close was rescaled after its range was stored, the range is rescaled too.
    """
    own = ranges.set_index("date").reindex(quotes["date"])
    with np.errstate(all="ignore"):
        scale = quotes["value"].to_numpy() / own["close"].to_numpy()
    return quotes.assign(high=own["high"].to_numpy() * scale, low=own["low"].to_numpy() * scale)
