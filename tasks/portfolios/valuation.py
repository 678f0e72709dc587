"""Values one set of legs through time: the exposure of a unit, and its P&L."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from riskcore.arrays import Bools, Floats, Ints
from riskcore.instruments import TIME, Bond, Factors, Instrument, Revaluation, growth
from tasks.config.portfolio import rate_of
from tasks.market.calendars import DAY, Dates
from tasks.market.factors import Factor
from tasks.market.legs import Leg
from tasks.market.subjects import NO_PRICE
from tasks.portfolios.marks import mark
from tasks.portfolios.spreads import Spread

# Series that begin within this time of each other differ only by their holidays, and are taken to begin
# together.
TOGETHER = 7 * DAY
# A leg below this share of the gross exposure adds no day to a book or its history, and is not remarked on.
NEGLIGIBLE = 1e-3
# Legs that trade on Saturdays add days only from this share. With weekends, ten days hold fewer weekdays.
WEEKEND_SHARE = 0.25


def material(exposures: Floats) -> Bools:
    """Which legs are not negligible, as (books, legs). In a book with no positions, all count."""
    sizes = np.abs(exposures)
    # Among thousands of legs, even the largest has a small share.
    least = np.minimum(NEGLIGIBLE * sizes.sum(axis=1), 0.1 * sizes.max(axis=1))
    return np.asarray(sizes >= least[:, None])


def sets_days(legs: Sequence[Leg], factors: Mapping[str, Factor], exposures: Floats) -> Bools:
    """Which legs give the book its trading days, as (books, legs). The others' moves join its next day."""
    weekend = np.array([not leg.terms and factors[leg.holding].trades_on_saturdays for leg in legs])
    sizes = np.abs(exposures)
    enough = sizes[:, weekend].sum(axis=1) >= WEEKEND_SHARE * sizes.sum(axis=1)
    return np.asarray(material(exposures) & (~weekend | enough[:, None]))


def needed_until(legs: Sequence[Leg], factors: Mapping[str, Factor]) -> dict[str, np.datetime64]:
    """The series that value the legs, each with the day from which none of them is exposed to it."""
    until: dict[str, np.datetime64] = {}
    for leg in legs:
        until |= {name: max(day, until.get(name, day)) for name, day in leg.series(factors).items()}
    return until


def needed_on(legs: Sequence[Leg], factors: Mapping[str, Factor], day: np.datetime64) -> list[str]:
    return [name for name, until in needed_until(legs, factors).items() if day < until]


def by_need(legs: Sequence[Leg], factors: Mapping[str, Factor], origins: Dates) -> Iterator[Ints]:
    """Group the places of the `origins` at which the legs need the same series."""
    ended = np.searchsorted(np.sort(list(needed_until(legs, factors).values())), origins, side="right")
    return (np.flatnonzero(ended == count) for count in np.unique(ended))


class Valuation:
    """The legs on every day on which one of their factors has a price, and on `more_days`.

    Its factors are those that the legs are exposed to on the first of `more_days`. It begins with the oldest
    of them. Arrays have a row for each of `dates`, and a column for each leg. The last
    factors are the `spreads` of its bonds.

    Models are given the moves of the factors if it is `by_factor`, and otherwise those of the legs. It is so
    for a total, and for a book that holds an instrument.
    """

    def __init__(self, legs: Sequence[Leg], factors: Mapping[str, Factor], more_days: Dates) -> None:
        needed = set(needed_on(legs, factors, more_days.min()))
        self.legs, self.instruments = legs, [leg.instrument(factors, needed) for leg in legs]
        self.by_factor = any(leg.path or leg.terms for leg in legs)
        self.market = factors
        self.factors = {
            name: factors[name] for each in self.instruments for name in each.factors if name in factors
        }
        starts = np.array([factor.dates[0] for factor in self.factors.values()])
        dates = reduce(np.union1d, (factor.dates for factor in self.factors.values()), more_days)
        self.dates: Dates = dates[(dates >= first_common_day(starts)) & (dates <= more_days.max())]
        self.marks = mark(list(self.factors.values()), self.dates)
        bonds = {leg.spread: leg for leg in legs if leg.spread}
        self.place = {name: place for place, name in enumerate({**self.factors, **bonds})}
        self.spreads: dict[str, Spread] = {name: self._spread(leg, needed) for name, leg in bonds.items()}
        if self.spreads:
            self.factors |= {name: each.factor for name, each in self.spreads.items()}
            self.marks = self.marks.beside([each.marks for each in self.spreads.values()])
        risky = {name for each in self.instruments for name in each.sources_of_risk}
        self.risky = np.array([name in risky for name in self.factors])
        self._times = self.dates.astype(np.float64)

    def _spread(self, leg: Leg, needed: set[str]) -> Spread:
        bond, quote = leg.on_its_curves(needed), self.market[leg.quote] if leg.quote else None
        assert isinstance(bond, Bond)
        curve = self.marks.columns(self.places(bond.factors))
        return Spread(leg, bond, quote, [self.factors[name] for name in bond.factors], curve, self.dates)

    def places(self, factors: Iterable[str]) -> list[int]:
        """The column of each of those factors."""
        return [self.place[name] for name in factors]

    def levels(self, rows: Ints) -> Factors:
        return {**self.named(self.marks.levels[rows]), TIME: self._times[rows]}

    def exposures(self, rows: Ints) -> Floats:
        """The exposure of one unit of each leg, with shape (rows, legs)."""
        levels = self.levels(rows)
        return np.column_stack([each.exposure(levels) for each in self.instruments])

    def values(self, rows: Ints) -> Floats:
        """The market value of one unit of each leg, with shape (rows, legs)."""
        levels = self.levels(rows)
        return np.column_stack([each.value(levels) for each in self.instruments])

    def conversions(self, rows: Ints) -> Floats:
        """What converts each leg from its own portfolio's currency to the total's, as (rows, legs)."""
        levels, rates = self.levels(rows), np.ones((len(rows), len(self.legs)))
        for column, leg in enumerate(self.legs):
            for rate, divides in (rate_of(each, self.market) for each in leg.conversions):
                rates[:, column] *= 1.0 / levels[rate] if divides else levels[rate]
        return rates

    def revaluation(self, row: int, elapsed: float = 0.0) -> Revaluation:
        """The legs at that row's close, to be revalued `elapsed` calendar days later."""
        levels = self.marks.levels[row]
        return Revaluation(self.instruments, tuple(self.factors), levels, self._times[row], elapsed)

    def modelled(self, row: int, elapsed: float = 0.0) -> Revaluation:
        """`revaluation`, for the moves that models give. A quoted bond's are those of its yield."""
        loadings = {
            name: dict(zip(each.points, each.loadings[row].tolist(), strict=True))
            for name, each in self.spreads.items()
            if each.quote
        }
        return replace(self.revaluation(row, elapsed), loadings=loadings)

    @cached_property
    def splits(self) -> Floats:
        """For each day and leg, how many units one unit of the first day has become through splits."""
        units = np.ones((len(self.dates), len(self.legs)))
        for column, each in enumerate(self.instruments):
            for split in self.factors[each.factors[0]].splits:
                if split.priced_from is not None:
                    units[self.dates >= split.priced_from, column] *= split.ratio
        return units

    @cached_property
    def real(self) -> Bools:
        """By day, whether any leg really moved. Only such a day is modelled and scored."""
        return np.asarray(self.marks.real[:, self.risky].any(axis=1))

    def leading(self, exposures: Floats) -> Bools:
        """The factors that move a leg which `sets_days`, as (books, factors)."""
        counts = sets_days(self.legs, self.market, exposures)
        leading = np.zeros((len(exposures), len(self.factors)), dtype=bool)
        for column, leg in enumerate(self.instruments):
            leading[:, self.places(leg.sources_of_risk)] |= counts[:, column, None]
        return leading

    def rows_of(self, days: Dates) -> Ints:
        return np.searchsorted(self.dates, days)

    def why_not_real(self, row: int) -> str:
        day = self.dates[row : row + 1]
        reasons = (
            each.excluded[each.last_row(day)[0]] for each in self.factors.values() if each.is_priced(day)[0]
        )
        return next(filter(None, reasons), NO_PRICE)

    def moves_between(self, first: Ints, last: Ints) -> tuple[Factors, Factors]:
        """The move of each factor from the rows `first` to `last`, and whether it is estimated."""
        marks = self.marks
        moves, estimated = marks.moves[last], marks.estimated[last]
        for pair in np.flatnonzero(last - first > 1):
            between = slice(first[pair] + 1, last[pair] + 1)
            moves[pair], estimated[pair] = (
                marks.moves[between].sum(axis=0),
                marks.estimated[between].any(axis=0),
            )
        return {**self.named(moves), TIME: self._times[last] - self._times[first]}, self.named(estimated)

    def growth(self, first: Ints, last: Ints) -> tuple[Floats, Bools]:
        """Each leg's P&L over its exposure from the rows `first` to `last`, and whether it is estimated."""
        (moved, flags), legs, levels = self.moves_between(first, last), self.instruments, self.levels(first)
        gains = np.column_stack([growth(leg, levels, moved) for leg in legs])
        for column, factor in self.at_or_below_zero.items():
            base, rows = levels[factor.id], [factor.last_row(self.dates[each]) for each in (first, last)]
            start, end = (
                base + factor.offsets[rows[0]],
                self.levels(last)[factor.id] + factor.offsets[rows[1]],
            )
            rolled = (rows[0] != rows[1]) & factor.excluded[rows[1]].astype(bool)
            exact = _linear(legs[column], levels, moved, (end - start) / base, start / base)
            crosses = (factor.offsets[rows[0]] != 0) | (factor.offsets[rows[1]] != 0)
            gains[:, column] = np.where(crosses & ~rolled, exact, gains[:, column])
        return gains, np.column_stack([np.any([flags[name] for name in leg.factors], axis=0) for leg in legs])

    @cached_property
    def at_or_below_zero(self) -> dict[int, Factor]:
        """The factor of each leg whose price has been zero or less, by the leg's column."""
        own = (self.factors[each.factors[0]] for each in self.instruments)
        return {column: factor for column, factor in enumerate(own) if factor.offsets.any()}

    def replayed(self, row: int, moves: Floats, first: Dates, last: Dates, gains: Floats) -> Floats:
        """Correct `gains`, (legs, periods), in the periods that begin or end at a price of zero or less.

        They are the legs' growth at that row under the `moves`, (periods, factors), from `first` to `last`.
        """
        levels, moved = self.levels(np.array([row])), {**self.named(moves), TIME: np.zeros(1)}
        gains = gains.copy()
        for column, factor in self.at_or_below_zero.items():
            change = factor.changes_across_zero(first, last)
            exact = _linear(self.instruments[column], levels, moved, change)
            gains[column] = np.where(np.isnan(exact + gains[column]), gains[column], exact)
        return gains

    def carry(self, rows: Ints, until: Dates) -> Floats:
        """Each leg's P&L over its exposure from those rows to the days `until`, if no factor moves."""
        levels, none = self.levels(rows), np.zeros(len(rows))
        still = dict.fromkeys(self.factors, none) | {TIME: until.astype(np.float64) - self._times[rows]}
        return np.column_stack(
            [growth(leg, levels, still) if leg.maturity else none for leg in self.instruments]
        )

    def next_days(self, rows: Ints, exposures: Floats) -> Dates:
        """The next day on which a `leading` factor should move, as expected at each row."""
        days = np.column_stack([factor.next_day(self.dates[rows]) for factor in self.factors.values()])
        return np.asarray(np.where(self.leading(exposures), days, days.max()).min(axis=1))

    def named(self, columns: np.ndarray) -> Factors:
        return dict(zip(self.factors, columns.T, strict=True))


def _linear(
    leg: Instrument, levels: Factors, moves: Factors, change: Floats, start: Floats | float = 1.0
) -> Floats:
    """The `growth` of a leg that is linear in its price, which a log return cannot take below zero.

    The price begins at `start` times its level, and changes by `change` times its level.
    """
    still, doubled = (
        growth(leg, levels, {**moves, leg.factors[0]: np.full(len(change), move)})
        for move in (0.0, np.log(2))
    )
    return np.asarray(start * still + change * (doubled - still))


def first_common_day(starts: Dates) -> np.datetime64:
    """The day by which the oldest series, and those that begin together with it, have all begun."""
    day: np.datetime64 = starts[starts <= starts.min() + TOGETHER].max()
    return day
