"""Values one set of legs through time: the exposure of a unit, its P&L, and the returns for models."""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce

import numpy as np

from riskcore.arrays import Bools, Floats, Ints
from riskcore.instruments import TIME, Factors, Instrument, Revaluation, growth, log_return, total
from tasks.market.calendars import WEEKDAYS
from tasks.market.factors import Factor
from tasks.market.subjects import NO_PRICE, Dates
from tasks.portfolios.marks import mark

# The number of recent days used to estimate a factor's share of holidays and a book's variance, and the
# minimum number.
RECENT_DAYS, FEWEST_RECENT_DAYS = 250, 60
# If a factor is closed on up to this share of a book's days, its moves after the holidays make up for them. A
# market that is closed more often, such as a share held with a crypto asset, would look calmer than it is, so
# its returns are scaled up.
USUAL_CLOSED_SHARE = 0.15


class Valuation:
    """The legs on every day on which one of their factors has a price, and on `more_days`.

    It begins once all the factors have had a price. Arrays have a row for each of `dates`, and a column for
    each leg. Models are given the moves of the `factors` if it is `by_factor`, and else those of the legs.
    """

    def __init__(
        self,
        legs: Sequence[Instrument],
        factors: Mapping[str, Factor],
        more_days: Dates,
        by_factor: bool = False,
    ) -> None:
        self._legs, self.by_factor = legs, by_factor
        self._factors = {name: factors[name] for leg in legs for name in leg.factors}
        self.factors = tuple(self._factors)
        own = [factor.dates for factor in self._factors.values()]
        dates = reduce(np.union1d, own, more_days)
        self.dates: Dates = dates[(dates >= max(each[0] for each in own)) & (dates <= more_days.max())]
        self._marks = mark(list(self._factors.values()), self.dates)
        risky = {name for leg in legs for name in leg.sources_of_risk}
        self._risky = np.array([name in risky for name in self._factors])
        self._times = self.dates.astype(np.float64)

    def levels(self, rows: Ints) -> Factors:
        return {**self._named(self._marks.levels[rows]), TIME: self._times[rows]}

    def exposures(self, rows: Ints) -> Floats:
        """The exposure of one unit of each leg, with shape (rows, legs)."""
        levels = self.levels(rows)
        return np.column_stack([leg.exposure(levels) for leg in self._legs])

    def revaluation(self, row: int, elapsed: float = 0.0) -> Revaluation:
        """The legs at that row's close, to be revalued `elapsed` calendar days later."""
        return Revaluation(self._legs, self.factors, self._marks.levels[row], self._times[row], elapsed)

    @cached_property
    def splits(self) -> Floats:
        """For each day and leg, how many units one unit of the first day has become through splits."""
        units = np.ones((len(self.dates), len(self._legs)))
        for column, leg in enumerate(self._legs):
            for split in self._factors[leg.factors[0]].splits:
                if split.priced_from is not None:
                    units[self.dates >= split.priced_from, column] *= split.ratio
        return units

    @cached_property
    def paths(self) -> tuple[Dates, Floats]:
        """The dates of the first day and of the `real` days, and each factor's cumulative move up to each."""
        rows = np.append(0, np.flatnonzero(self.real))
        return self.dates[rows], np.cumsum(self._marks.moves, axis=0)[rows]

    @cached_property
    def real(self) -> Bools:
        """By day, whether any leg really moved. Only such a day is modelled and scored."""
        return np.asarray(self._marks.real[:, self._risky].any(axis=1))

    def rows_of(self, days: Dates) -> Ints:
        return np.searchsorted(self.dates, days)

    def why_not_real(self, row: int) -> str:
        day = self.dates[row : row + 1]
        reasons = (
            each.excluded[each.last_row(day)[0]] for each in self._factors.values() if each.is_priced(day)[0]
        )
        return next(filter(None, reasons), NO_PRICE)

    def growth(self, first: Ints, last: Ints) -> tuple[Floats, Bools]:
        """Each leg's P&L over its exposure from the rows `first` to `last`, and whether it is estimated."""
        marks = self._marks
        moves, estimated = marks.moves[last], marks.estimated[last]
        for pair in np.flatnonzero(last - first > 1):
            between = slice(first[pair] + 1, last[pair] + 1)
            moves[pair], estimated[pair] = (
                marks.moves[between].sum(axis=0),
                marks.estimated[between].any(axis=0),
            )
        levels, flags = self.levels(first), self._named(estimated)
        moved = {**self._named(moves), TIME: self._times[last] - self._times[first]}
        return (
            np.column_stack([growth(leg, levels, moved) for leg in self._legs]),
            np.column_stack([np.any([flags[name] for name in leg.factors], axis=0) for leg in self._legs]),
        )

    def carry(self, rows: Ints, until: Dates) -> Floats:
        """Each leg's P&L over its exposure from those rows to the days `until`, if no factor moves."""
        levels, none = self.levels(rows), np.zeros(len(rows))
        still = dict.fromkeys(self.factors, none) | {TIME: until.astype(np.float64) - self._times[rows]}
        return np.column_stack([growth(leg, levels, still) if leg.maturity else none for leg in self._legs])

    @cached_property
    def model_returns(self) -> Floats:
        """The log returns on the `real` days, each on the scale of one of its own trading days."""
        rows = np.flatnonzero(self.real)
        closed = np.cumsum(np.vstack([np.zeros(len(self._factors)), self._marks.closed[rows]]), axis=0)
        ends = np.arange(1, len(rows) + 1)
        starts = np.maximum(ends - RECENT_DAYS, 0)
        share = (closed[ends] - closed[starts]) / np.maximum(ends - starts, FEWEST_RECENT_DAYS)[:, None]
        open_share = np.where(share > USUAL_CLOSED_SHARE, np.maximum(1 - share, 1 / RECENT_DAYS), 1.0)
        moves, levels = self._marks.daily_moves[rows] / np.sqrt(open_share), self._marks.levels[rows - 1]
        if self.by_factor:
            return np.asarray(moves)
        return np.column_stack(
            [log_return(leg, self._named(levels), self._named(moves)) for leg in self._legs]
        )

    def next_days(self, rows: Ints) -> Dates:
        """The next day on which any leg should move, as expected at each row."""
        days = self.dates[rows]
        risky = (each for each, counts in zip(self._factors.values(), self._risky, strict=True) if counts)
        return np.min([factor.next_day(days) for factor in risky], axis=0)

    def widening(self, rows: Ints, weights: Floats) -> Floats:
        """The factor by which holidays make the next day's P&L more volatile than usual. It is at least 1.

        A leg whose market is closed hedges nothing that day. When it reopens, its move covers all the
        weekdays that it missed.
        """
        names = self.factors if self.by_factor else [leg.factors[0] for leg in self._legs]
        own = [self.factors.index(name) for name in names]
        targets, days = self.next_days(rows), self.dates[rows]
        trades = np.column_stack([self._factors[name].next_day(days) == targets for name in names])
        closed = self._marks.closed[:, own]
        so_far = np.cumsum(closed & (self.real & WEEKDAYS.is_open(self.dates))[:, None], axis=0)
        missed = (so_far - np.maximum.accumulate(np.where(closed, 0, so_far), axis=0))[rows]

        factor, known = np.ones(len(rows)), np.cumsum(self.real)[rows]
        for day in np.flatnonzero((~trades | (missed > 0)).any(axis=1) & (known >= FEWEST_RECENT_DAYS)):
            recent = self.model_returns[max(known[day] - RECENT_DAYS, 0) : known[day]]
            held = total(weights[day], self.revaluation(rows[day]).slopes) if self.by_factor else weights[day]
            trading = held * trades[day]
            usual, target, catching_up = (
                np.square((recent * each).sum(axis=1)).sum()
                for each in (held, trading, trading * np.sqrt(missed[day]))
            )
            if target + catching_up > usual > 0:
                factor[day] = np.sqrt((target + catching_up) / usual)
        return factor

    def _named(self, columns: np.ndarray) -> Factors:
        return dict(zip(self._factors, columns.T, strict=True))
