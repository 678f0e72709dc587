"""Stress tests, DV01 and stressed VaR: each day's book, revalued under scenarios and past periods."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from riskcore.distributions.empirical import sample_quantile
from riskcore.instruments import total
from riskcore.portfolio import capital
from tasks.config import Config
from tasks.config.kinds import FactorId
from tasks.config.portfolio import StressPeriod
from tasks.config.stress import Scenario, parse_shock
from tasks.market.calendars import DAY, Dates
from tasks.market.factors import Factor
from tasks.portfolios.books import StoredBook
from tasks.portfolios.history import SHORT_HISTORY
from tasks.portfolios.marks import Marks, mark
from tasks.portfolios.valuation import TOGETHER
from tasks.results.snapshot import RunSnapshot, Tables

# The number of days used in a regression, and the minimum number.
REGRESSION_DAYS, FEWEST_REGRESSION_DAYS = 500, 60
# Enough history before a replay for `mark` to estimate a roll within it.
_LEAD_IN = 400 * DAY

SPELL_DAYS, WORST = (1, 10), 5

BASIS_POINT = 1e-4

# A row of `stress_results`, and each leg's P&L if it has any.
Tested = tuple[dict[str, Any], Floats | None]
_COLUMNS = (
    *("origin_date", "scenario", "kind", "from_date", "to_date", "pnl", "status"),
    *("missing_factors", "estimated_factors", "unchanged_factors", "history_from", "shortest_factor"),
)


@dataclass(frozen=True)
class ScenarioMoves:
    """`moves` has NaN for a factor whose move is unknown. The texts list series for the user.

    `young` says that an estimate stands in for a series that matters, and that had no price yet.
    """

    moves: Floats
    missing: str | None = None
    estimated: str | None = None
    unchanged: str | None = None
    young: bool = False


class StressScenarios:
    """Computes the configured scenarios for any factors on any day, and caches what does not depend on the
    day.
    """

    def __init__(self, config: Config, factors: Mapping[str, Factor]) -> None:
        self.config, self._factors = config, factors
        self._replays: dict[tuple[object, ...], tuple[dict[str, float], list[str]]] = {}
        self._histories: dict[tuple[str, ...], tuple[Dates, Floats]] = {}

    def moves(self, scenario: Scenario, book: StoredBook, day: np.datetime64) -> ScenarioMoves:
        """A bond's spread moves as it did in a replayed period, and otherwise only if it is shocked."""
        moved, spreads = self._of_markets(scenario, book, day), book.valuation.spreads
        if not spreads:
            return moved
        if scenario.shocks:
            given = self._shocked_spreads(scenario.shocks, book, moved.moves)
            still = [each.quote.id for name, each in spreads.items() if each.quote and name not in given]
            moved = replace(moved, unchanged=self._listed([*filter(None, [moved.unchanged]), *still]))
        else:
            given, guessed = _replayed_spreads(scenario, book)
            young = set(guessed) & set(
                book.history.estimated_after(np.datetime64(scenario.first), book.exposures)
            )
            estimated = self._listed([*filter(None, [moved.estimated]), *guessed])
            moved = replace(moved, estimated=estimated, young=moved.young or bool(young))
        return replace(moved, moves=np.append(moved.moves, [given.get(name, 0.0) for name in spreads]))

    def _shocked_spreads(
        self, shocks: Mapping[str, str], book: StoredBook, moves: Floats
    ) -> dict[str, float]:
        """A shock to a quote sets the price, whatever the curve does. One to the bond adds to its yield."""
        valuation, given = book.valuation, dict[str, float]()
        for leg in valuation.legs:
            if spread := valuation.spreads.get(leg.spread or ""):
                if leg.quote and leg.quote in shocks:
                    size, curve = parse_shock(shocks[leg.quote])[0], moves[valuation.places(spread.points)]
                    given[spread.id] = spread.move_of_quote(book.row, curve, size)
                elif leg.holding in shocks and leg.holding not in self.config.curves:
                    given[spread.id] = spread.move_of_yield(parse_shock(shocks[leg.holding])[0])[book.row]
        return given

    def _of_markets(self, scenario: Scenario, book: StoredBook, day: np.datetime64) -> ScenarioMoves:
        """The moves of all the factors but the spreads."""
        names, young = tuple(name for name in book.valuation.factors if name in self._factors), False
        if scenario.shocks:
            (given, missing), estimated = self._shocked(scenario, day), list[str]()
        else:
            given, estimated = self._replayed(scenario, names)
            # A conditional scenario has its own estimates, but a `history_proxy` comes before those.
            own = [
                n for n in names if scenario.others == "unchanged" or self._factors[n].config.history_proxy
            ]
            filled = _before_first_prices(scenario, book, own)
            young = bool(
                filled and book.history.estimated_after(np.datetime64(scenario.first), book.exposures)
            )
            given, estimated = given | filled, [*estimated, *filled]
            missing = [name for name in names if name not in given]
        rest = [name for name in names if name not in given]
        if scenario.others == "conditional" and rest and (given or missing):
            # A yield's bond index carries the same information as its rate, so regress on the rate only.
            causes = {name: move for name, move in given.items() if FactorId(name, "rate") not in given}
            following = {} if scenario.shocks and missing else self._following(causes, rest, day)
            given, estimated = given | following, [*estimated, *following]
            missing = missing if following or missing else rest
        elif scenario.shocks:
            return ScenarioMoves(
                np.array([given.get(name, 0.0) for name in names]), unchanged=self._listed(rest)
            )
        else:
            missing = rest
        moves = np.array([given.get(name, np.nan) for name in names])
        return ScenarioMoves(
            moves, self._listed(missing) if rest else None, self._listed(estimated), young=young
        )

    def _listed(self, names: Iterable[str]) -> str | None:
        series = (self._factors[name].id.series if name in self._factors else name for name in names)
        return ", ".join(dict.fromkeys(series)) or None

    def shock(self, series: str, size: float, day: np.datetime64) -> dict[str, float]:
        """The moves of a series' factors under a shock of that size, in its kind's unit."""
        own = self._factors[series]
        moves = own.config.rules.shocked(own.config, own.values[own.last_row(np.array([day]))[0]], size)
        return {FactorId(series, form): move for form, move in moves.items()}

    def _shocked(self, scenario: Scenario, day: np.datetime64) -> tuple[dict[str, float], list[str]]:
        """The moves, and the shocked series that have no price yet."""
        given, missing = dict[str, float](), []
        for series, text in self.config.shocked_series(scenario).items():
            if series not in self._factors or self._factors[series].dates[0] > day:
                missing.append(series)
            else:
                given |= self.shock(series, parse_shock(text)[0], day)
        return given, missing

    def _replayed(self, scenario: Scenario, names: tuple[str, ...]) -> tuple[dict[str, float], list[str]]:
        """The moves of the factors that have prices at both ends of the period, without carry.

        Also returns the factors whose move is partly estimated, because of a roll or a change of unit.
        """
        key = scenario.first, scenario.last, names
        if key not in self._replays:
            first, last = np.datetime64(scenario.first), np.datetime64(scenario.last)
            priced = [name for name in names if _spans(self._factors[name], first, last)]
            self._replays[key] = {}, []
            if priced:
                days, marks = self._marked(priced, first - _LEAD_IN, last)
                within, ends = days > first, np.array([first, last])
                carry = [np.diff(self._factors[name].carry_until(ends))[0] for name in priced]
                guessed: Bools = (
                    np.column_stack([self._factors[name].is_priced(days) for name in priced]) & ~marks.real
                )
                self._replays[key] = (
                    dict(zip(priced, (marks.moves[within].sum(axis=0) - carry).tolist(), strict=True)),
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


def _replayed_spreads(scenario: Scenario, book: StoredBook) -> tuple[dict[str, float], list[str]]:
    """The moves of the quoted spreads, and the series that lack a new quote at either end of the period."""
    valuation, history = book.valuation, book.history
    ends = np.array([scenario.first, scenario.last], "datetime64[D]")
    rows = np.maximum(np.searchsorted(history.dates, ends, side="right") - 1, 0)
    quoted = {name: each.factor for name, each in valuation.spreads.items() if each.quote}
    first, last = history.expected_paths[rows][:, valuation.places(quoted)]
    closes = ((each, each.point.dates[each.point.last_row(ends)]) for each in quoted.values())
    guessed = [each.id.series for each, days in closes if not each.is_priced(days).all()]
    return dict(zip(quoted, (last - first).tolist(), strict=True)), guessed


def _before_first_prices(scenario: Scenario, book: StoredBook, names: Container[str]) -> dict[str, float]:
    """The expected moves of those that began after the period did, if the book's history covers it."""
    history, ends = book.history, np.array([scenario.first, scenario.last], "datetime64[D]")
    young = {
        name: column
        for column, (name, factor) in enumerate(book.valuation.factors.items())
        if name in names and factor.dates[0] > ends[0] >= history.dates[0]
    }
    if not young:
        return {}
    first, last = history.expected_paths[np.searchsorted(history.dates, ends, side="right") - 1]
    return {name: float(last[column] - first[column]) for name, column in young.items()}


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
        valuation, dates, paths = book.valuation, book.history.dates, book.history.paths
        known = int(np.searchsorted(dates, valuation.dates[book.row], side="right"))
        self.dates, today = dates[:known], valuation.revaluation(book.row)
        if valuation.by_factor:
            growth = {n: today.growth(paths[n:known] - paths[: max(known - n, 0)]) for n in SPELL_DAYS}
        else:
            # The growth of a price does not depend on its level, so one revaluation serves every day.
            if book.history not in kept:
                unit = replace(today, levels=np.ones_like(today.levels))
                kept.clear()
                kept[book.history] = {n: unit.growth(paths[n:] - paths[:-n]) for n in SPELL_DAYS}
            growth = {n: own[:, : max(known - n, 0)] for n, own in kept[book.history].items()}
        for n in SPELL_DAYS if valuation.at_or_below_zero else ():
            starts = slice(max(known - n, 0))
            growth[n] = valuation.replayed(
                book.row, paths[n:known] - paths[starts], dates[starts], dates[n:known], growth[n]
            )
        self.growth = growth
        self.pnl = {n: total(book.exposures, own) for n, own in growth.items()}

    def worst(self, days: int) -> list[int]:
        """The worst spell, then the worst that shares no day with it, and so on."""
        left, chosen = self.pnl[days].copy(), list[int]()
        while len(chosen) < WORST and np.isfinite(left).any():
            chosen.append(first := int(left.argmin()))
            left[max(first - days + 1, 0) : first + days] = np.inf
        return chosen


def dv01_rows(scenarios: StressScenarios, book: StoredBook) -> Iterator[dict[str, object]]:
    """Each rate is moved one basis point down and one up. A point that two curves share is listed once."""
    today, day = book.valuation.revaluation(book.row), book.valuation.dates[book.row]
    # A yield that is held as a series is listed too, if it is a point of a curve.
    curves = scenarios.config.curves | {
        name: curve
        for leg in book.valuation.legs
        if leg.contract
        for name, curve in leg.contract.curves.items()
    }
    points = {
        point: (name, years)
        for name, curve in reversed(curves.items())
        for years, point in sorted(curve.points.items())
    }
    series = {name: factor.id.series for name, factor in book.valuation.factors.items()}
    for point in (each for each in points if each in series.values()):
        bumps = [scenarios.shock(point, change, day) for change in (-BASIS_POINT, BASIS_POINT)]
        down, up = today.growth(
            np.array([[bump.get(name, 0.0) for name in today.factors] for bump in bumps])
        ).T
        for leg, instrument, loss in zip(
            book.valuation.legs, today.legs, book.exposures * (down - up) / 2, strict=True
        ):
            if point in map(series.get, instrument.factors):
                curve, years = points[point]
                yield {"leg": leg.name, "curve": curve, "years": years, "point": point, "dv01": loss + 0.0}


def tested(
    scenarios: StressScenarios, book: StoredBook, spells: Spells, origin: np.datetime64
) -> Iterator[Tested]:
    """The configured scenarios, and then the worst periods."""
    for row, by_leg in (*_configured(scenarios, book, origin), *_worst(book, spells)):
        yield (row if by_leg is None else row | {"pnl": float(by_leg.sum()) + 0.0}), by_leg


def stress(snapshot: RunSnapshot, days: Ints) -> Tables:
    config, rows = snapshot.inputs.config, defaultdict[str, list[Any]](list)
    scenarios, kept = StressScenarios(config, snapshot.factors), dict[object, dict[int, Floats]]()
    for day, book in snapshot.books_on(days):
        origin, spells = snapshot.subject.dates[day], Spells(book, kept)
        dated, legs = {"origin_date": origin}, [leg.name for leg in book.valuation.legs]
        for row, by_leg in tested(scenarios, book, spells, origin):
            if by_leg is not None:
                own = zip(legs, (by_leg + 0.0).tolist(), strict=True)
                rows["stress_legs"] += [(origin, row["scenario"], leg, pnl) for leg, pnl in own]
            rows["stress_results"].append(row | dated)
        rows["dv01"] += [row | dated for row in dv01_rows(scenarios, book)]
        if capital.HORIZON in snapshot.subject.settings.horizons and len(spells.dates) > capital.YEAR_DAYS:
            approved = config.portfolios[snapshot.subject.name].stress_period
            rows["stressed_var"].append(_stressed_var(book, spells, approved) | dated)
    columns = {"stress_results": _COLUMNS, "stress_legs": ("origin_date", "scenario", "leg", "pnl")}
    return {table: pd.DataFrame(own, columns=columns.get(table)) for table, own in rows.items()}


def _stressed_var(book: StoredBook, spells: Spells, approved: StressPeriod | None) -> dict[str, Any]:
    """Over the approved period once it has ended, and otherwise over the book's worst 250 days."""
    dates, pnl = spells.dates, spells.pnl[capital.HORIZON]
    first, worst = capital.worst_year(pnl)
    last, is_short = first + capital.YEAR_DAYS, bool(dates[-1] - dates[0] < SHORT_HISTORY)
    if approved and (end := np.datetime64(approved.last)) <= dates[-1]:
        start = np.datetime64(approved.first)
        if not (is_short := bool(dates[0] > start + TOGETHER)):
            first, last = np.maximum(np.searchsorted(dates, np.array([start, end]), side="right") - 1, 0)
            worst = sample_quantile(pnl[first : last - capital.HORIZON + 1].copy(), capital.LEVEL)
    return {
        "stressed_var_amount": 0.0 - worst,
        "stress_from": dates[first],
        "stress_to": dates[last],
        "history_from": dates[0],
        "is_short": is_short,
        "estimated_history": ", ".join(book.history.estimated_after(dates[first], book.exposures)) or None,
    }


def _configured(scenarios: StressScenarios, book: StoredBook, origin: np.datetime64) -> Iterator[Tested]:
    today = book.valuation.revaluation(book.row)
    for name, scenario in scenarios.config.stress.items():
        row: dict[str, Any] = {"scenario": name, "kind": "shock" if scenario.shocks else "replay"}
        if scenario.last:
            row |= {"from_date": np.datetime64(scenario.first), "to_date": np.datetime64(scenario.last)}
            if row["to_date"] > origin:
                yield row | {"status": "future"}, None
                continue
        moved = scenarios.moves(scenario, book, origin)
        growth = today.growth(moved.moves[None])
        if scenario.last:
            ends = np.array([[row["from_date"]], [row["to_date"]]])
            growth = book.valuation.replayed(book.row, moved.moves[None], ends[0], ends[1], growth)
        by_leg = np.where(book.exposures == 0, 0.0, book.exposures * growth[:, 0])
        row |= {
            "status": "incomplete" if np.isnan(by_leg).any() else "estimated" if moved.young else "ok",
            "missing_factors": moved.missing,
            "estimated_factors": moved.estimated,
            "unchanged_factors": moved.unchanged,
        }
        yield row, by_leg


def _worst(book: StoredBook, spells: Spells) -> Iterator[Tested]:
    young = book.history.estimated_after(spells.dates[0], book.exposures)
    shortest = max(young, key=lambda name: book.valuation.market[name].dates[0], default=None)
    for days in SPELL_DAYS:
        for rank, first in enumerate(spells.worst(days), start=1):
            estimated = ", ".join(book.history.estimated_after(spells.dates[first], book.exposures))
            row = {
                "scenario": f"worst {days}-day #{rank}",
                "kind": f"worst {days}-day",
                "from_date": spells.dates[first],
                "to_date": spells.dates[first + days],
                "status": "estimated" if estimated else "ok",
                "estimated_factors": estimated or None,
                "history_from": spells.dates[0],
                "shortest_factor": shortest,
            }
            yield row, book.exposures * spells.growth[days][:, first]
