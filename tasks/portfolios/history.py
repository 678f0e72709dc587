"""The past moves of a book's factors, as its models and stress tests see them.

A young factor erases no history. Its move on a day before its first price is estimated as

    move = β · x + s × noise

x is the move of its `history_proxy`, or else of the book's older factors. β and the size of the noise come
from its own first year. The noise is Student's t, seeded by the series and the date. s is at least 1, and
grows with the volatility of x. Only the returns from before the origin's month are used, so there is no
look-ahead, and the estimates change once a month until the factor is a year old.

Part of a bond's spread undoes the noise in its curve. That part reverses within days, so the `paths` of a
young spread leave it out.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from riskcore.instruments import log_return, total
from tasks.config.kinds import FactorId
from tasks.market.calendars import DAY, WEEKDAYS, Dates
from tasks.market.factors import Factor
from tasks.market.subjects import Past
from tasks.portfolios.spreads import LASTING_DAYS, MOST_MISSED
from tasks.portfolios.valuation import TOGETHER, Valuation, first_common_day, material
from tasks.store.fingerprints import mix, of_names

# The number of recent days used to estimate a factor's share of holidays and a book's variance, and the
# minimum number.
RECENT_DAYS, FEWEST_RECENT_DAYS = 250, 60
# If a factor is closed on up to this share of a book's days, its moves after the holidays make up for them. A
# market that is closed more often, such as a share held with a crypto asset, would look calmer than it is, so
# its returns are scaled up.
USUAL_CLOSED_SHARE = 0.15
# The number of a young factor's own returns that its estimates rest on, and the minimum number.
OWN_DAYS, FEWEST_OWN_DAYS = 250, 20
_DECAY = 0.94
# Fewer years than this can easily miss every crisis.
SHORT_HISTORY = 5 * 365 * DAY


class History:
    """The moves of a valuation's factors from the close of `start`.

    `known` gives, for each young factor, how many of its own returns the estimates may use. `dates` are the
    first day, and then each day on which one of the `leading` factors really moved.
    """

    def __init__(
        self, valuation: Valuation, start: np.datetime64, known: dict[str, int], leading: Bools
    ) -> None:
        self.valuation, self._known = valuation, known
        factors, marks = valuation.factors, valuation.marks
        self._real = marks.real[:, leading].any(axis=1)
        # Before the book's own factors begin, the days are those of their proxies.
        first = min(each.dates[0] for each, leads in zip(factors.values(), leading, strict=True) if leads)
        proxies = [_proxy_of(valuation, name) for name in known]
        older = np.unique(np.concatenate([valuation.dates[:0], *(each.dates for each in proxies if each)]))
        older = older[(older >= start) & (older < valuation.dates[0])]
        self._days = np.append(older, valuation.dates)
        self._marks = marks if not len(older) else marks.after(len(older))
        real = np.pad(self._real, (len(older), 0)) | (self._days <= first) & bool(known)
        self._first = int(np.searchsorted(self._days, start))
        self._rows = np.flatnonzero(real & (self._days > self._days[self._first]))
        self._between = np.flatnonzero(np.pad(valuation.real, (len(older), 0)) & ~real)
        self.dates: Dates = self._days[np.append(self._first, self._rows)]

    @cached_property
    def moves(self) -> Floats:
        """The factors' moves on `dates[1:]`, as `Valuation.modelled` takes them."""
        moves = self._daily.copy()
        for name, spread in self.valuation.spreads.items():
            if spread.quote:
                own, *points = self.valuation.places((name, *spread.points))
                moves[:, own] += (self._padded(spread.loadings, "edge")[self._rows] * moves[:, points]).sum(
                    axis=1
                )
        return moves

    @cached_property
    def _daily(self) -> Floats:
        """The factors' moves on `dates[1:]`, each on the scale of one of its own days."""
        valuation, marks, rows = self.valuation, self._marks, self._rows
        closed = np.cumsum(np.vstack([np.zeros(len(valuation.factors)), marks.closed[rows]]), axis=0)
        ends = np.arange(1, len(rows) + 1)
        starts = np.maximum(ends - RECENT_DAYS, 0)
        share = (closed[ends] - closed[starts]) / np.maximum(ends - starts, FEWEST_RECENT_DAYS)[:, None]
        open_share = np.where(share > USUAL_CLOSED_SHARE, np.maximum(1 - share, 1 / RECENT_DAYS), 1.0)
        moves = marks.daily_moves[rows] / np.sqrt(open_share)
        # A move on a day when only negligible legs traded joins that of the book's next day.
        between = self._between[(self._between > self._first) & (self._between < rows.max(initial=0))]
        np.add.at(moves, np.searchsorted(rows, between), marks.daily_moves[between])
        if self._known or valuation.spreads:
            moves += self._estimates[:, rows].sum(axis=0)
        return np.asarray(moves)

    @cached_property
    def past(self) -> Past:
        """What models are given: the log returns of the factors, or else of the legs."""
        valuation, marks, rows, moves = self.valuation, self._marks, self._rows, self.moves
        series = tuple(dict.fromkeys(each.id.series for each in valuation.factors.values()))
        carry = np.diff(self._carry[np.append(self._first, rows)], axis=0)
        if valuation.by_factor:
            daily = {each.id.series for name, each in valuation.factors.items() if name in valuation.market}
            return Past(
                self.dates[1:],
                moves,
                factors=tuple(valuation.factors),
                series=series,
                quotes=tuple(name for name in series if name not in daily),
                carry=carry if carry.any() else None,
            )
        levels, moved = valuation.named(marks.levels[rows - 1]), valuation.named(moves)
        returns = np.column_stack([log_return(leg, levels, moved) for leg in valuation.instruments])
        carry = carry[:, self._own_columns]
        return Past(self.dates[1:], returns, series=series, carry=carry if carry.any() else None)

    @cached_property
    def paths(self) -> Floats:
        """Each factor's cumulative move up to each of `dates`, without carry."""
        if not (self._known or self.valuation.spreads):
            return self._paths(self._marks.moves)
        moves = self._real_moves + sum(self._estimates[:2])
        for name, spread in self.valuation.spreads.items():
            # Once its quotes have stopped, a spread would otherwise look still.
            noise = np.where(spread.missed == MOST_MISSED, spread.noise, 0.0)
            moves[:, self.valuation.place[name]] += self._padded(noise)
        return self._paths(moves)

    @cached_property
    def expected_paths(self) -> Floats:
        """`paths`, without the noise of the estimates."""
        return self._paths(self._real_moves + self._estimates[0])

    def estimated_after(self, day: np.datetime64, exposures: Floats) -> list[str]:
        """The series that matter to the book, and of which some move after that day is estimated."""
        valuation, matter = self.valuation, material(exposures[None])[0] if self._known else ()
        legs = (leg for leg, counts in zip(valuation.instruments, matter, strict=False) if counts)
        young = (valuation.factors[name] for leg in legs for name in leg.factors if name in self._known)
        return list(dict.fromkeys(each.id.series for each in young if each.dates[0] > day))

    def estimated_in_window(self, origins: Dates, exposures: Floats, window: int | None) -> list[str | None]:
        """`estimated_after` the start of each origin's window, as text."""
        if not self._known:
            return [None] * len(origins)
        known = np.searchsorted(self.dates, origins, side="right") - 1
        starts = self.dates[np.maximum(known - (window or len(self.dates)), 0)]
        return [
            ", ".join(self.estimated_after(*each)) or None for each in zip(starts, exposures, strict=True)
        ]

    def widening(self, origins: Ints, weights: Floats) -> Floats:
        """The factor by which holidays make the next day's P&L more volatile than usual. It is at least 1.

        A leg whose market is closed hedges nothing that day. When it reopens, its move covers all the
        weekdays that it missed. So does the next quote of a bond. `origins` are rows of the valuation.
        """
        valuation = self.valuation
        factors = [list(valuation.factors.values())[column] for column in self._own_columns]
        targets, days = valuation.next_days(origins, weights), valuation.dates[origins]
        trades = np.column_stack([factor.next_day(days) == targets for factor in factors])
        closed = valuation.marks.closed[:, self._own_columns]
        so_far = np.cumsum(closed & (self._real & WEEKDAYS.is_open(valuation.dates))[:, None], axis=0)
        missed = (so_far - np.maximum.accumulate(np.where(closed, 0, so_far), axis=0))[origins]

        unquoted = np.zeros(missed.shape)
        for name, spread in valuation.spreads.items():
            unquoted[:, valuation.place[name]] = spread.missed[origins]

        factor, known = np.ones(len(origins)), np.searchsorted(self.dates[1:], days, side="right")
        unusual = (~trades | (missed + unquoted > 0)).any(axis=1)
        for day in np.flatnonzero(unusual & (known >= FEWEST_RECENT_DAYS)):
            rows, held = slice(max(known[day] - RECENT_DAYS, 0), known[day]), weights[day]
            recent = self.past.returns[rows]
            if valuation.by_factor:
                held = total(held, valuation.modelled(origins[day]).slopes)
            trading = held * trades[day]
            usual, target, catching_up = (
                np.square((recent * each).sum(axis=1)).sum()
                for each in (held, trading, trading * np.sqrt(missed[day]))
            )
            if unquoted[day].any():
                path = (self.paths[rows.start : rows.stop + 1] * trading * np.sqrt(unquoted[day])).sum(axis=1)
                lasting = np.square(path[LASTING_DAYS:] - path[:-LASTING_DAYS]).mean() / LASTING_DAYS
                catching_up += lasting * len(recent)
            if target + catching_up > usual > 0:
                factor[day] = np.sqrt((target + catching_up) / usual)
        return factor

    @cached_property
    def _own_columns(self) -> list[int]:
        """For each column of the returns, the place of its factor, or of its leg's own price."""
        places = {name: place for place, name in enumerate(self.valuation.factors)}
        legs = self.valuation.instruments
        return list(places.values()) if self.valuation.by_factor else [places[leg.factors[0]] for leg in legs]

    @cached_property
    def _carry(self) -> Floats:
        return np.column_stack([each.carry_until(self._days) for each in self.valuation.factors.values()])

    @cached_property
    def _real_moves(self) -> Floats:
        moves = self._marks.moves.copy()
        for name, spread in self.valuation.spreads.items():
            moves[:, self.valuation.place[name]] = self._padded(spread.moves)
        return moves

    def _padded(self, by_day: Floats, mode: Literal["constant", "edge"] = "constant") -> Floats:
        """From the valuation's days to those of the history, which a proxy may begin earlier."""
        return np.pad(by_day, [(len(self._days) - len(by_day), 0), *[(0, 0)] * (by_day.ndim - 1)], mode)

    def _paths(self, moves: Floats) -> Floats:
        return np.asarray((np.cumsum(moves, axis=0) - self._carry)[np.append(self._first, self._rows)])

    @cached_property
    def _estimates(self) -> Floats:
        """The expected moves that last, the noise, and those that reverse, as (3, days, factors).

        All are 0, except before a young factor's first price and for a bond's `specific_risk`.
        """
        factors, spreads, days = self.valuation.factors, self.valuation.spreads, self._days
        expected, noise, reversing = estimates = np.zeros((3, *self._marks.moves.shape))
        specific = {name: each for name, each in spreads.items() if not each.quote}
        names, counts = list(factors), np.isin(np.arange(len(days)), self._rows)
        order = sorted(
            self.valuation.places(name for name in names if name not in specific),
            key=lambda column: factors[names[column]].dates[0],
        )
        older = [column for column in order if names[column] not in self._known]
        for column in (column for column in order if names[column] in self._known):
            factor, known = factors[names[column]], self._known[names[column]]
            absent = counts & (days <= factor.dates[0])
            sample = np.flatnonzero(self._marks.real[:, column] & (days <= factor.last_day_of(known)))
            moves = self._real_moves - np.diff(self._carry, axis=0, prepend=self._carry[:1])
            given = [(absent, (moves + expected + noise)[:, older], np.zeros(len(older)))]
            if proxy := _proxy_of(self.valuation, names[column]):
                covered = absent & (days > proxy.dates[0])
                prior = np.array([factor.unknown_move / proxy.unknown_move])
                given = [(absent & ~covered, *given[0][1:]), (covered, proxy.moves_on(days)[:, None], prior)]
            for rows, others, prior in (each for each in given if each[0].any()):
                slopes, size = _regression(others[sample], moves[sample, column], prior, factor.unknown_move)
                usual = sample if len(sample) >= FEWEST_OWN_DAYS else np.flatnonzero(absent)[-OWN_DAYS:]
                draws = _student(mix(of_names(factor.id.series), days[rows]))
                expected[rows, column] = others[rows] @ slopes
                # A bond may be held before its first quote, so its last absent days may be yet to come.
                steady = usual is not sample and names[column] in spreads
                noise[rows, column] = size * (1.0 if steady else _turbulence(others, usual)[rows]) * draws
                if names[column] in spreads:
                    on_curve = np.isin(older, self.valuation.places(spreads[names[column]].points))
                    reversing[rows, column] = others[rows] @ (slopes * on_curve)
                    # In a hedge this noise is all the risk, so its size gets a margin for its sampling error.
                    noise[rows, column] *= 1.0 + (len(sample) >= FEWEST_OWN_DAYS) / np.sqrt(len(sample) or 1)
            older.append(column)
        expected -= reversing
        for name, spread in spreads.items():
            own, *points = self.valuation.places((name, *spread.points))
            if name in specific:
                noise[:, own] = np.where(counts, spread.specific_moves(days), 0.0)
            else:
                # Where a bond has quotes, an estimate for a young point of its curve must not move it.
                loadings = self._padded(spread.loadings, "edge") * (days > spread.factor.dates[0])[:, None]
                estimates[:, :, own] -= (loadings * estimates[:, :, points]).sum(axis=2)
        return estimates


def histories(valuation: Valuation, origins: Dates, exposures: Floats) -> Iterator[tuple[Ints, History]]:
    """Group the places of the `origins` that see the same history. `exposures` are (origins, legs).

    The history begins with the oldest factor or proxy of a leg that is not negligible.
    """
    leading = valuation.leading(exposures)
    # Up to the first day that only a negligible leg would add, every set of factors gives the same history.
    sets, number_of = np.unique(leading, axis=0, return_inverse=True)
    for number, own in enumerate(sets):
        added = valuation.dates[valuation.real & ~valuation.marks.real[:, own].any(axis=1)]
        leading[(number_of == number) & (origins[:, None] < added[:1]).all(axis=1)] = valuation.risky
    sets, number_of = np.unique(leading, axis=0, return_inverse=True)
    for number, own in enumerate(sets):
        places = np.flatnonzero(number_of == number)
        for among, start, known in _beginnings(valuation, origins[places], exposures[places]):
            yield places[among], History(valuation, start, known, own)


def _beginnings(
    valuation: Valuation, origins: Dates, exposures: Floats
) -> Iterator[tuple[Ints, np.datetime64, dict[str, int]]]:
    """Group the places of the `origins` by the `start` and the `known` of their history."""
    factors = valuation.factors
    begins = {name: (_proxy_of(valuation, name) or each).dates[0] for name, each in factors.items()}
    starts = np.array([each.dates[0] for each in factors.values()])
    if starts.max() <= min(begins.values()) + TOGETHER:
        yield np.arange(len(origins)), valuation.dates[0], {}
        return
    of_legs = np.array([min(begins[name] for name in leg.sources_of_risk) for leg in valuation.instruments])
    oldest = np.where(material(exposures), of_legs, of_legs.max()).min(axis=1)
    months = origins.astype("datetime64[M]").astype("datetime64[D]")
    counts = np.minimum(np.column_stack([each.count_before(months) for each in factors.values()]), OWN_DAYS)
    young = starts > oldest[:, None] + TOGETHER
    keys = np.column_stack([oldest.astype(np.int64), np.where(young, counts, -1)])
    distinct, group = np.unique(keys, axis=0, return_inverse=True)
    for number, key in enumerate(distinct.tolist()):
        own = np.flatnonzero(group == number)
        start = first_common_day(np.append(oldest[own[0]], starts[starts >= oldest[own[0]]]))
        yield own, start, {name: count for name, count in zip(factors, key[1:], strict=True) if count >= 0}


def _proxy_of(valuation: Valuation, name: str) -> Factor | None:
    """The factor's `history_proxy`, if that has an earlier price."""
    factor = valuation.factors[name]
    proxy = valuation.market.get(FactorId(factor.config.history_proxy or "", factor.id.form))
    return proxy if proxy and proxy.dates[0] < factor.dates[0] else None


def _regression(others: Floats, own: Floats, prior: Floats, unknown: float) -> tuple[Floats, float]:
    """The slopes, and the size of the noise, with the sign of `unknown`.

    With too few days, the slopes are the `prior`, and the noise is at least the `unknown` move. Otherwise a
    ridge penalty pulls them toward the prior. The noise is that of days left out of the fit, and is never so
    small that the estimates would vary less than the factor itself.
    """
    squares = float(own @ own) / max(len(own), 1)
    if len(own) < FEWEST_OWN_DAYS:
        return prior, float(np.copysign(max(abs(unknown), np.sqrt(squares)), unknown))
    products = others.T @ others
    penalty = (FEWEST_OWN_DAYS if prior.any() else max(len(prior) - 1, 0)) / len(own) + 1e-9
    solved = np.linalg.solve(products + np.diag(np.diag(products) * penalty + 1e-300), others.T)
    slopes = prior + solved @ (own - others @ prior)
    fitted, leverage = others @ slopes, np.minimum((others * solved.T).sum(axis=1), 0.9)
    variance = max(np.mean(np.square((own - fitted) / (1.0 - leverage))), squares - np.mean(fitted * fitted))
    return slopes, float(np.copysign(np.sqrt(variance), unknown))


def _turbulence(moves: Floats, usual: Ints) -> Floats:
    """For each day, the recent volatility of the `moves` over their volatility on the `usual` days, or 1."""
    variances = np.square(moves[usual]).mean(axis=0)
    if not variances.any():
        return np.ones(len(moves))
    squares = (np.square(moves[:, variances > 0]) / variances[variances > 0]).mean(axis=1)
    recent = pd.Series(np.append(1.0, squares[:-1])).ewm(alpha=1 - _DECAY, adjust=False).mean()
    return np.asarray(np.sqrt(np.maximum(recent.to_numpy(), 1.0)))


def _student(prints: np.ndarray) -> Floats:
    """A draw of Student's t with 4 degrees of freedom and unit variance, from each fingerprint."""
    chance = ((prints >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52
    root = np.sqrt(4.0 * chance * (1.0 - chance))
    return np.asarray(
        np.sign(chance - 0.5) * np.sqrt(2.0 * np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
    )
