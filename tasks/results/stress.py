"""Stress tests, DV01 and stressed VaR: each day's book, revalued under scenarios and past periods."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from riskcore.instruments import total
from riskcore.portfolio import capital
from tasks.config import Config
from tasks.config.kinds import FactorId, series_of
from tasks.config.stress import Scenario, parse_shock
from tasks.market.calendars import DAY
from tasks.market.factors import Factor
from tasks.market.subjects import Dates
from tasks.portfolios.marks import Marks, mark
from tasks.results.snapshot import RunSnapshot, StoredBook, Tables

# The number of days used in a regression, and the minimum number.
REGRESSION_DAYS, FEWEST_REGRESSION_DAYS = 500, 60
# Enough history before a replay for `mark` to estimate a roll within it.
_LEAD_IN = 400 * DAY

SPELL_DAYS, WORST = (1, 10), 5
# If one factor starts this much later than another, it is reported as the one that limits the history.
_MUCH_LATER = np.timedelta64(31, "D")

BASIS_POINT = 1e-4

# A row of `stress_results`, and each leg's P&L if it has any.
Tested = tuple[dict[str, Any], Floats | None]
_COLUMNS = (
    *("origin_date", "scenario", "kind", "from_date", "to_date", "pnl", "status"),
    *("missing_factors", "estimated_factors", "unchanged_factors", "history_from", "shortest_factor"),
)


@dataclass(frozen=True)
class ScenarioMoves:
    """`moves` has NaN for a factor whose move is unknown. The other fields list series names for the user."""

    moves: Floats
    missing: str | None = None
    estimated: str | None = None
    unchanged: str | None = None


def _listed(factors: Iterable[str]) -> str | None:
    return ", ".join(dict.fromkeys(map(series_of, factors))) or None


class StressScenarios:
    """Computes the configured scenarios for any factors on any day, and caches what does not depend on the
    day.
    """

    def __init__(self, config: Config, factors: Mapping[str, Factor]) -> None:
        self._config, self._factors = config, factors
        self._replays: dict[tuple[object, ...], tuple[dict[str, float], list[str]]] = {}
        self._histories: dict[tuple[str, ...], tuple[Dates, Floats]] = {}

    def moves(self, scenario: Scenario, names: tuple[str, ...], day: np.datetime64) -> ScenarioMoves:
        if scenario.shocks:
            (given, missing), estimated = self._shocked(scenario, day), list[str]()
        else:
            given, estimated = self._replayed(scenario, names)
            missing = [name for name in names if name not in given]
        rest = [name for name in names if name not in given]
        if scenario.others == "conditional" and rest:
            # A yield's bond index carries the same information as its rate, so regress on the rate only.
            causes = {name: move for name, move in given.items() if FactorId(name, "rate") not in given}
            following = {} if scenario.shocks and missing else self._following(causes, rest, day)
            given, estimated = given | following, [*estimated, *following]
            missing = missing if following or missing else rest
        elif scenario.shocks:
            return ScenarioMoves(np.array([given.get(name, 0.0) for name in names]), unchanged=_listed(rest))
        else:
            missing = rest
        moves = np.array([given.get(name, np.nan) for name in names])
        return ScenarioMoves(moves, _listed(missing) if rest else None, _listed(estimated))

    def shock(self, series: str, size: float, day: np.datetime64) -> dict[str, float]:
        """The moves of a series' factors under a shock of that size, in its kind's unit."""
        own = self._factors[series]
        moves = own.config.rules.shocked(own.config, own.values[own.last_row(np.array([day]))[0]], size)
        return {FactorId(series, form): move for form, move in moves.items()}

    def _shocked(self, scenario: Scenario, day: np.datetime64) -> tuple[dict[str, float], list[str]]:
        """The moves, and the shocked series that have no price yet."""
        given, missing = dict[str, float](), []
        for series, text in self._config.shocked_series(scenario).items():
            if series not in self._factors or self._factors[series].dates[0] > day:
                missing.append(series)
            else:
                given |= self.shock(series, parse_shock(text)[0], day)
        return given, missing

    def _replayed(self, scenario: Scenario, names: tuple[str, ...]) -> tuple[dict[str, float], list[str]]:
        """The moves of the factors that have prices at both ends of the period.

        Also returns the factors whose move is partly estimated, because of a roll or a change of unit.
        """
        key = scenario.first, scenario.last, names
        if key not in self._replays:
            first, last = np.datetime64(scenario.first), np.datetime64(scenario.last)
            priced = [name for name in names if _spans(self._factors[name], first, last)]
            self._replays[key] = {}, []
            if priced:
                days, marks = self._marked(priced, first - _LEAD_IN, last)
                within = days > first
                guessed: Bools = (
                    np.column_stack([self._factors[name].is_priced(days) for name in priced]) & ~marks.real
                )
                self._replays[key] = (
                    dict(zip(priced, marks.moves[within].sum(axis=0).tolist(), strict=True)),
                    [name for name, own in zip(priced, guessed[within].T, strict=True) if own.any()],
                )
        return self._replays[key]

    def _following(self, given: Mapping[str, float], rest: list[str], day: np.datetime64) -> dict[str, float]:
        """Estimate the moves of `rest` (u) from the `given` ones (s): R_u = Σ_us Σ_ss⁻¹ R_s.

        Σ comes from the days up to `day`. The result is empty if there are too few of them.
        """
        names = (*given, *rest)
        if names not in self._histories:
            days, marks = self._marked(names, np.datetime64("1800-01-01"), np.datetime64("2400-01-01"))
            # On a day when one market is closed, the others' moves say nothing about it.
            usable = marks.real.all(axis=1)
            self._histories[names] = days[usable], marks.daily_moves[usable]
        days, history = self._histories[names]
        recent = history[: np.searchsorted(days, day, side="right")][-REGRESSION_DAYS:]
        if not given or len(recent) < FEWEST_REGRESSION_DAYS:
            return {}
        products, count = np.einsum("ti,tj->ij", recent, recent), len(given)
        slopes = np.linalg.lstsq(products[:count, :count], products[:count, count:], rcond=1e-12)[0]
        return dict(zip(rest, (np.array(list(given.values())) @ slopes).tolist(), strict=True))

    def _marked(
        self, names: Iterable[str], since: np.datetime64, until: np.datetime64
    ) -> tuple[Dates, Marks]:
        factors = [self._factors[name] for name in names]
        days = reduce(np.union1d, (each.dates for each in factors))
        days = days[(days >= max(since, *(each.dates[0] for each in factors))) & (days <= until)]
        return days, mark(factors, days)


def _spans(factor: Factor, first: np.datetime64, last: np.datetime64) -> bool:
    """Whether the factor has a close at both dates.

    On a holiday the previous close is used, but not on a day whose price is missing.
    """
    rows = factor.last_row(np.array([first, last]))
    if rows[0] < 0 or rows[0] == rows[1]:
        return False
    waits = (np.arange(factor.dates[row], end + DAY) for row, end in zip(rows, (first, last), strict=True))
    return not any(factor.is_missing(days).any() for days in waits)


class Spells:
    """A book's P&L in every past period. No period ends after the book's origin date.

    Period i of n days runs from the close of `dates[i]` to the close of `dates[i + n]`. `growth[n]` has each
    leg's P&L over its exposure, with shape (legs, periods).
    """

    def __init__(self, book: StoredBook, kept: dict[object, dict[int, Floats]]) -> None:
        valuation, (dates, paths) = book.valuation, book.valuation.paths
        known = int(np.searchsorted(dates, valuation.dates[book.row], side="right"))
        self.dates, today = dates[:known], valuation.revaluation(book.row)
        if valuation.by_factor:
            growth = {n: today.growth(paths[n:known] - paths[: max(known - n, 0)]) for n in SPELL_DAYS}
        else:
            # The growth of a price does not depend on its level, so one revaluation serves every day.
            if valuation not in kept:
                unit = replace(today, levels=np.ones_like(today.levels))
                kept.clear()
                kept[valuation] = {n: unit.growth(paths[n:] - paths[:-n]) for n in SPELL_DAYS}
            growth = {n: own[:, : max(known - n, 0)] for n, own in kept[valuation].items()}
        self.growth = growth
        self.pnl = {n: total(book.exposures, own) for n, own in growth.items()}

    def worst(self, days: int) -> list[int]:
        """The worst spell, then the worst that shares no day with it, and so on."""
        left, chosen = self.pnl[days].copy(), list[int]()
        while len(chosen) < WORST and np.isfinite(left).any():
            chosen.append(first := int(left.argmin()))
            left[max(first - days + 1, 0) : first + days] = np.inf
        return chosen


def shortest_factor(names: tuple[str, ...], factors: Mapping[str, Factor]) -> str | None:
    starts = {name: factors[name].dates[0] for name in names}
    latest = max(starts, key=lambda name: starts[name])
    return series_of(latest) if starts[latest] > min(starts.values()) + _MUCH_LATER else None


def dv01_rows(config: Config, scenarios: StressScenarios, book: StoredBook) -> Iterator[dict[str, object]]:
    """A point that two curves share is listed once, so that the rows can be summed."""
    today, day = book.valuation.revaluation(book.row), book.valuation.dates[book.row]
    points = {
        point: (name, years)
        for name, curve in reversed(config.curves.items())
        for years, point in sorted(curve.points.items())
    }
    for point in (each for each in points if each in map(series_of, today.factors)):
        bumps = [scenarios.shock(point, change, day) for change in (-BASIS_POINT, BASIS_POINT)]
        down, up = today.growth(
            np.array([[bump.get(name, 0.0) for name in today.factors] for bump in bumps])
        ).T
        for leg, instrument, loss in zip(
            book.legs, today.legs, book.exposures * (down - up) / 2, strict=True
        ):
            if point in map(series_of, instrument.factors):
                curve, years = points[point]
                yield {"leg": leg.name, "curve": curve, "years": years, "point": point, "dv01": loss + 0.0}


def stress(snapshot: RunSnapshot, days: Ints) -> Tables:
    config, rows = snapshot.inputs.config, defaultdict[str, list[Any]](list)
    scenarios, kept = StressScenarios(config, snapshot.factors), dict[object, dict[int, Floats]]()
    for day, book in snapshot.books_on(days):
        origin, spells = snapshot.subject.dates[day], Spells(book, kept)
        dated, legs = {"origin_date": origin}, [leg.name for leg in book.legs]
        for row, by_leg in (*_configured(snapshot, scenarios, book, origin), *_worst(snapshot, book, spells)):
            if by_leg is not None:
                row["pnl"] = float(by_leg.sum()) + 0.0
                own = zip(legs, (by_leg + 0.0).tolist(), strict=True)
                rows["stress_legs"] += [(origin, row["scenario"], leg, pnl) for leg, pnl in own]
            rows["stress_results"].append(row | dated)
        rows["dv01"] += [row | dated for row in dv01_rows(config, scenarios, book)]
        if capital.HORIZON in snapshot.subject.settings.horizons and len(spells.dates) > capital.YEAR_DAYS:
            first, pnl = capital.worst_year(spells.pnl[capital.HORIZON])
            period = {
                "stress_from": spells.dates[first],
                "stress_to": spells.dates[first + capital.YEAR_DAYS],
            }
            searched = {"stressed_var_amount": 0.0 - pnl, "history_from": spells.dates[0]}
            rows["stressed_var"].append(period | searched | dated)
    columns = {"stress_results": _COLUMNS, "stress_legs": ("origin_date", "scenario", "leg", "pnl")}
    return {table: pd.DataFrame(own, columns=columns.get(table)) for table, own in rows.items()}


def _configured(
    snapshot: RunSnapshot, scenarios: StressScenarios, book: StoredBook, origin: np.datetime64
) -> Iterator[Tested]:
    today = book.valuation.revaluation(book.row)
    for name, scenario in snapshot.inputs.config.stress.items():
        row: dict[str, Any] = {"scenario": name, "kind": "shock" if scenario.shocks else "replay"}
        if scenario.last:
            row |= {"from_date": np.datetime64(scenario.first), "to_date": np.datetime64(scenario.last)}
            if row["to_date"] > origin:
                yield row | {"status": "future"}, None
                continue
        moved = scenarios.moves(scenario, today.factors, origin)
        by_leg = np.where(book.exposures == 0, 0.0, book.exposures * today.growth(moved.moves[None])[:, 0])
        row |= {
            "status": "incomplete" if np.isnan(by_leg).any() else "ok",
            "missing_factors": moved.missing,
            "estimated_factors": moved.estimated,
            "unchanged_factors": moved.unchanged,
        }
        yield row, by_leg


def _worst(snapshot: RunSnapshot, book: StoredBook, spells: Spells) -> Iterator[Tested]:
    shortest = shortest_factor(book.valuation.factors, snapshot.factors)
    for days in SPELL_DAYS:
        for rank, first in enumerate(spells.worst(days), start=1):
            row = {
                "scenario": f"worst {days}-day #{rank}",
                "kind": f"worst {days}-day",
                "from_date": spells.dates[first],
                "to_date": spells.dates[first + days],
                "status": "ok",
                "history_from": spells.dates[0],
                "shortest_factor": shortest,
            }
            yield row, book.exposures * spells.growth[days][:, first]
