"""The stored inputs as they were known at a run. A run and its later replay both start from here."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from tasks.config import Config
from tasks.config.series import SeriesConfig
from tasks.market.calendars import WEEKDAYS, calendar_of
from tasks.market.definitions import ALWAYS, Amounts, Dated, Definition, amounts_of
from tasks.market.legs import Leg
from tasks.market.quotes import Decision, Quotes
from tasks.store.ledger import Ledger

_LEG = ("leg", "fx", "route", "terms")
_definition, _configuration = lru_cache(4096)(Definition.from_text), lru_cache(16)(Config.from_recorded)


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

    def quotes_of(self, name: str, series: SeriesConfig | None = None) -> pd.DataFrame:
        """The columns of `Quotes.frame`, except `high` and `low`."""
        basis = (series or self.config.series[name]).basis
        return self.ledger.frame("quotes", series=name, basis=basis, run_id=self.run_id)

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

    def trades(self, portfolio: str) -> pd.DataFrame:
        """Columns `date`, `leg`, `units`, `opening` and `source`."""
        return self.ledger.frame("trades", portfolio=portfolio, run_id=self.run_id)

    def desk_pnl(self, portfolio: str) -> pd.DataFrame:
        """Columns `basis`, `date` and `amount`."""
        return self.ledger.frame("desk_pnl", portfolio=portfolio, run_id=self.run_id)

    def in_file(self, portfolio: str) -> set[str]:
        """The holdings that its file has named. A trade becomes a position only once its prices are in."""
        book = self.config.portfolios[portfolio]
        stated = self.positions(portfolio)["leg"] if book.holdings_file else ()
        return {*stated, *(self.trades(portfolio)["leg"] if book.trades_file else ())}

    def manual_refits(self, name: str) -> np.ndarray:
        """The origin dates of the refits that were asked for outside the schedule."""
        requests = self.ledger.frame("refit_requests", series=name, run_id=self.run_id)
        return requests["origin_date"].to_numpy("datetime64[D]")

    def recorded_definitions(self, portfolio: str) -> list[Dated]:
        """The portfolio's definitions by rising date. A row replaces all those from its own date on."""
        record: list[Dated] = []
        for row in self.ledger.records("definitions", portfolio=portfolio, run_id=self.run_id):
            new = Dated(np.datetime64(row["since"]), _definition(row["definition"]), row["stated_in"])
            record = [*(each for each in record if each.since < new.since), new]
        return record

    def definitions(self, portfolio: str) -> list[Dated]:
        """A run from before format 3 recorded none, and took its configuration to have always held."""
        return self.recorded_definitions(portfolio) or [
            Dated(ALWAYS, Definition.of(self.config, portfolio, self.in_file(portfolio)), self.run_id)
        ]

    def amounts(self, portfolio: str) -> Amounts:
        """All that the portfolio has held."""
        record = self.definitions(portfolio)
        if len(record) > 1:
            rescalings = self.ledger.records("rescalings", run_id=self.run_id)
            record = [*(_in_todays_units(each, rescalings) for each in record[:-1]), record[-1]]
            record = self._on_todays_scales(record)
        return amounts_of(portfolio, record, self.positions(portfolio), self.amounts)

    def _on_todays_scales(self, record: list[Dated]) -> list[Dated]:
        """A new `scale` applies to past prices too. If an edit of the units offset it, convert past units."""
        scaled, factors = record[-1:], dict[str, float]()
        for earlier, later in zip(record[-2::-1], record[::-1], strict=False):
            old, new = earlier.definition.positions or {}, later.definition.positions or {}
            # Only an edit that at least halves or doubles the units is taken for a change of unit.
            edited = [
                name
                for name in old
                if old[name] and new.get(name, 0) / old[name] > 0 and not 0.5 < new[name] / old[name] < 2
            ]
            for name in edited:
                then, now = (self.configuration_of(each.run_id).series.get(name) for each in (earlier, later))
                if then and now and 0.75 < new[name] * now.scale / (old[name] * then.scale) < 1.33:
                    factors[name] = factors.get(name, 1.0) * then.scale / now.scale
            counted = {name: units * factors.get(name, 1.0) for name, units in old.items()}
            scaled.insert(
                0, replace(earlier, definition=replace(earlier.definition, positions=counted or None))
            )
        return scaled

    def legs(self, portfolio: str) -> list[Leg]:
        """The legs that the portfolio names today. Those of a file are all that it has ever held."""
        book = self.config.portfolios[portfolio]
        if not book.includes:
            terms = Definition.of(self.config, portfolio, self.in_file(portfolio)).terms
            return [Leg(name, book.fx.get(name), terms=own) for name, own in terms.items()]
        return [leg.within(part, book.fx.get(part)) for part in book.includes for leg in self.legs(part)]

    def series_held(self, portfolio: str) -> list[str]:
        """The series behind every leg that the portfolio has ever held or named."""
        legs = [*(column.leg for column in self.amounts(portfolio).columns), *self.legs(portfolio)]
        return list(dict.fromkeys(name for leg in legs for name in leg.series_read(self.config.series)))

    def configuration_of(self, run_id: int) -> Config:
        [run] = self.ledger.records("configuration", run_id=run_id)
        return _configuration(run["configuration"])

    @property
    def previous_configuration(self) -> Config:
        """That of the last run that took in prices before this one, or else this one's."""
        [before] = self.ledger.records("previous_run", run_id=self.run_id)
        return self.configuration_of(before["run_id"]) if before["run_id"] else self.config

    def retired(self, names: Iterable[str]) -> dict[str, SeriesConfig]:
        """Those of the series that have left the configuration, as the last run that had them stated them."""
        found, lacking = dict[str, SeriesConfig](), set(names) - set(self.config.holdable)
        for run in self.ledger.records("configurations", run_id=self.run_id) if lacking else ():
            series = json.loads(run["configuration"])["series"]
            found |= {name: SeriesConfig.model_validate(series[name]) for name in lacking & set(series)}
            if not (lacking := lacking - set(found)):
                break
        return found

    def legs_of_books(self, rows: pd.DataFrame) -> tuple[Leg, ...]:
        """From rows of the query `books`. Before format 3, the terms were only in the run's configuration."""
        legs = [Leg.stored(*each) for each in zip(*(rows[name] for name in _LEG), strict=True)]
        return tuple(
            replace(leg, terms=self.configuration_of(run).contract(leg.holding)) if run else leg
            for leg, run in zip(legs, rows["configured_in"].tolist(), strict=True)
        )

    def series_behind(self, names: Sequence[str]) -> list[str]:
        """The named series, their drivers, and those that the named portfolios need."""
        needed = set(names)
        for name in names:
            if name in self.config.series:
                needed |= set(self.config.series[name].drivers)
            if name in self.config.portfolios:
                held = [each for each in self.series_held(name) if each in self.config.series]
                needed |= {*held, *(self.config.series[each].history_proxy or each for each in held)}
                # A conditional scenario regresses the book's factors on the shocked series, so it needs those
                # too.
                for scenario in self.config.stress.values():
                    if scenario.others == "conditional":
                        needed |= set(self.config.shocked_series(scenario))
        return [name for name in self.config.series if name in needed]


def _in_todays_units(past: Dated, rescalings: list[dict[str, Any]]) -> Dated:
    """Past positions go with the prices of their time, which a reload may have rescaled, as for a split."""
    if not (positions := past.definition.positions):
        return past
    later = [row for row in rescalings if row["run_id"] > past.run_id]
    scales = {
        name: math.prod(row["rescaled"] for row in later if row["series"] == name) for name in positions
    }
    counted = {name: units / scales[name] for name, units in positions.items()}
    return replace(past, definition=replace(past.definition, positions=counted))


def _with_ranges(quotes: pd.DataFrame, ranges: pd.DataFrame) -> pd.DataFrame:
    """Add the highs and lows.

    If a close was rescaled after its range was stored, the range is rescaled too.
    """
    own = ranges.set_index("date").reindex(quotes["date"])
    with np.errstate(all="ignore"):
        scale = quotes["value"].to_numpy() / own["close"].to_numpy()
    return quotes.assign(high=own["high"].to_numpy() * scale, low=own["low"].to_numpy() * scale)
