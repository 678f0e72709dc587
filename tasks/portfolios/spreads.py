"""A bond's spread over its curve, as a risk factor on a book's days.

On a day with a quote, the spread is the one that gives that quote. On any other day the bond keeps its last
spread, and so follows the curve. Before its first quote it has no spread, and that quote brings no P&L.

A public curve is timed differently from the quotes, so its daily noise comes back in the spread with the
opposite sign. A model that filtered the two apart would add up both noises. Models are therefore given the
move of the bond's yield: the spread's move, plus its `loadings` times the curve's.

With `specific_risk` and no quotes, the spread stays at zero, and only its past moves are made up.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from riskcore.arrays import Floats
from riskcore.instruments import TIME, Bond, Factors, FixedRate, day_number, move_of_rate
from tasks.config.instruments import BondTerms
from tasks.market.calendars import EPOCH, Dates
from tasks.market.factors import Factor
from tasks.market.legs import NEVER, Leg
from tasks.portfolios.marks import Marks
from tasks.store.fingerprints import mix, of_names

# On a typical day a government bond's yield moves this much apart from the others'. No made-up move of a
# quoted bond is smaller. One that has too few quotes to tell is taken to move by the second.
TYPICAL_MOVE, UNKNOWN_MOVE = 2e-4, 5e-4
FEWEST_QUOTES = 20
# The next quote brings the moves of all the days that were missed. A forecast allows for at most this many.
MOST_MISSED = 10
# The size of the moves that last is measured over this many days, by when the curve's noise has reversed.
LASTING_DAYS = 10
_DECAYS, _BUMP, _BLOCK = (0.98, 0.998), 1e-6, 250


@dataclass(frozen=True)
class SpreadFactor(Factor):
    """Its `dates` are those of its new quotes, but it can move whenever the curve's `point` does."""

    point: Factor
    usual_move: float

    @property
    def unknown_move(self) -> float:
        return self.usual_move

    def next_day(self, days: Dates) -> Dates:
        return self.point.next_day(days)


class Spread:
    """The spread of one `leg`, whose `bond` is on the bare curve. Its arrays have a row for each of `days`.

    `points` are the curve's factors, and `curve` their marks. `missed` counts the curve's days since the last
    new quote. A quote that repeats the one before is not new: the bond is valued at it, but for models and
    stress tests it is missing. So `moves` are those from one new quote to the next.
    """

    def __init__(
        self, leg: Leg, bond: Bond, quote: Factor | None, points: list[Factor], curve: Marks, days: Dates
    ) -> None:
        terms = leg.contract and leg.contract.terms
        assert leg.spread and isinstance(terms, BondTerms)
        self.id, self.quote, self._bond, self._curve, self._days = leg.spread, quote, bond, curve, days
        self._seed, self._deviation = leg.quote or leg.holding, terms.spread_deviation or UNKNOWN_MOVE
        self._open = np.asarray(curve.real.any(axis=1))
        self._logs, self.moves, self.missed = np.zeros((3, len(days)))
        self._quoted, self._new = np.zeros((2, len(days)), dtype=bool)
        if quote:
            self._take_quotes(quote, min(each.dates[0] for each in points))
        dates = (days[self._new] if self._new.any() else np.array([NEVER])) if quote else points[0].dates
        blank = {"carry": np.zeros(len(dates)), "excluded": np.full(len(dates), None), "dates": dates}
        own = {name: getattr(points[0], name) for name in Factor.__dataclass_fields__} | blank
        own |= {"id": self.id, "config": (quote or points[0]).config}
        self.factor = SpreadFactor(**own, point=points[0], usual_move=self._deviation)

    def _take_quotes(self, quote: Factor, begins: np.datetime64) -> None:
        days, values = self._days, quote.values[quote.last_row(self._days)]
        self._quoted = quote.is_priced(days) & (days >= begins) & (days < np.datetime64(self._bond.maturity))
        if not len(rows := np.flatnonzero(self._quoted)):
            return
        solved = np.zeros(len(days))
        levels = self._levels(rows)
        solved[rows] = np.log(self._bond.implied_spread(levels, self._dirty(levels, values[rows])))
        counted = rows[self._open[rows] | (rows == rows[0])]
        self._new[counted] = np.diff(values[counted], prepend=np.nan) != 0
        last = np.maximum.accumulate(np.where(self._new, np.arange(len(days)), 0))
        self._logs = np.where(self._quoted, solved, solved[last])
        self.moves[np.flatnonzero(self._new)[1:]] = np.diff(solved[self._new])
        elapsed = np.cumsum(self._open)
        self.missed = np.where(
            np.cumsum(self._new) > 0, np.minimum(elapsed - elapsed[last], MOST_MISSED), 0.0
        )

    def _levels(self, rows: np.ndarray) -> Factors:
        levels = dict(zip(self._bond.factors, self._curve.levels[rows].T, strict=True))
        return levels | {TIME: self._days[rows].astype(np.float64)}

    def _dirty(self, levels: Factors, quotes: Floats) -> Floats:
        assert self.quote
        if self.quote.config.rules.proportional:
            return np.maximum(quotes / 100.0 + self._bond.accrued(levels[TIME]), 1e-6)
        at_yield = replace(self._bond, curve=FixedRate(0.0)).with_spread(self.id)
        return at_yield.value({**levels, self.id: 1.0 / (1.0 + quotes / 100.0)})

    @cached_property
    def noise(self) -> Floats:
        """A made-up move for each of the curve's days with no new quote, as large as the moves that last."""
        rows, lasting = np.flatnonzero(self._new), np.full(len(self._new), np.nan)
        elapsed, logs = np.cumsum(self._open)[rows], self._logs[rows]
        earlier = np.maximum(np.searchsorted(elapsed, elapsed - LASTING_DAYS, side="right") - 1, 0)
        squares = np.square(logs - logs[earlier]) / np.maximum(elapsed - elapsed[earlier], 1)
        lasting[rows[1:]] = squares[1:]
        recent, usual = (pd.Series(lasting).ewm(alpha=1 - each, ignore_na=True).mean() for each in _DECAYS)
        least = np.where(np.cumsum(self._new) > FEWEST_QUOTES, TYPICAL_MOVE, self._deviation)
        size = np.fmax(np.sqrt(np.maximum(recent, usual).to_numpy()), least)
        return np.where(self._open & (self.missed > 0), size * self.draws(self._days), 0.0)

    @cached_property
    def marks(self) -> Marks:
        """One column. Without a new quote, its `daily_moves` are the `noise`."""
        new, rows = self._new, np.flatnonzero(self._new)
        begun = np.cumsum(new) - new > 0
        moves, daily = np.where(begun, np.diff(self._logs, prepend=0.0), 0.0), np.zeros(len(new))
        if len(rows):
            daily[rows[1:]] = self.moves[rows[1:]] / np.sqrt(
                np.maximum(np.diff(np.cumsum(self._open)[rows]), 1)
            )
            # The yield's move must stay the real one, whatever was made of the curve's.
            altered = (self.loadings * (self._curve.moves - self._curve.daily_moves)).sum(axis=1)
            daily += np.where(new & begun, altered, self.noise)
        unquoted = self._open & ~self._quoted if self.quote else np.zeros_like(new)
        last_open = np.maximum.accumulate(np.where(self._open, np.arange(len(new)), 0))
        estimated = unquoted | self._open & np.append(False, unquoted[last_open][:-1])
        columns = np.exp(self._logs), moves, daily, new & begun, estimated, self._curve.closed.all(axis=1)
        return Marks(*(np.asarray(each)[:, None] for each in columns))

    @cached_property
    def loadings(self) -> Floats:
        """The move of the spread that changes the value as a unit move of each point does: (days, points)."""
        bond = self._bond.with_spread(self.id)
        levels = {**self._levels(np.arange(len(self._days))), self.id: np.exp(self._logs)}
        amounts, discount = bond.due(np.minimum(levels[TIME], day_number(bond.maturity) - 2))
        still = discount(levels)
        *points, own = (
            (amounts * (discount({**levels, name: levels[name] * (1 + _BUMP)}) - still)).cumsum(axis=0)[-1]
            for name in bond.factors
        )
        return np.column_stack(points) / own[:, None]

    @property
    def points(self) -> tuple[str, ...]:
        return self._bond.factors

    def lacks_quote(self, row: int) -> bool:
        return not self._quoted[row] and (self.missed[row] > 0 or not self._quoted[:row].any())

    def move_of_yield(self, change: float) -> Floats:
        """By day, the move of the spread that adds `change` to the bond's yield."""
        return move_of_rate((self.loadings * self._curve.levels).sum(axis=1) * np.exp(self._logs), change)

    def move_of_quote(self, row: int, curve_moves: Floats, size: float) -> float:
        """The move of the spread that shocks the quote by `size`, in its kind's unit, as the curve moves."""
        assert self.quote
        levels, level = self._levels(np.array([row])), np.exp(self._logs[row : row + 1])
        if levels[TIME] >= day_number(self._bond.maturity):
            return 0.0
        bond = self._bond.with_spread(self.id)
        value = bond.value({**levels, self.id: level})
        if self.quote.config.rules.proportional:
            quote = 100.0 * (value - bond.accrued(levels[TIME])) * (1.0 + size)
        else:
            quote = 100.0 * (
                1.0 / replace(bond, curve=FixedRate(0.0)).implied_spread(levels, value) - 1 + size
            )
        moved = {
            name: levels[name] * np.exp(move) for name, move in zip(self.points, curve_moves, strict=True)
        }
        return float(
            np.log(self._bond.implied_spread({**levels, **moved}, self._dirty(levels, quote)) / level)[0]
        )

    def specific_moves(self, days: Dates) -> Floats:
        """The made-up moves of a bond with no quotes, on days that may begin before its own."""
        size = self.move_of_yield(-self._deviation)
        return np.pad(size, (len(days) - len(size), 0), "edge") * self.draws(days)

    def draws(self, days: Dates) -> Floats:
        """A standard normal draw for each weekday, seeded by the bond and the date, and 0 at weekends.

        Every 250 weekdays have one draw from each 250th of the distribution, so that no window of them is
        calm by chance.
        """
        block, place = np.divmod(np.busday_count(EPOCH, days), _BLOCK)
        numbers = np.arange(block[0] * _BLOCK, (block[-1] + 1) * _BLOCK)
        ranks = mix(of_names(self._seed), numbers).reshape(-1, _BLOCK).argsort(axis=1)
        return np.where(np.is_busday(days), ndtri((ranks[block - block[0], place] + 0.5) / _BLOCK), 0.0)
