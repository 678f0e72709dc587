"""Marks risk factors to market on a book's days, and estimates the moves that prices do not give.

On its own holiday, a factor keeps its last price. On a roll, a change of unit or a missing day, its move is
estimated by regression on the other factors. When a price arrives after a gap, its move is the real move
minus the estimates, so the moves over the gap add up to the real one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Bools, Floats
from tasks.market.calendars import Dates
from tasks.market.factors import Factor

# The number of earlier days used to regress one factor on the others, and the minimum number.
REGRESSION_DAYS, FEWEST_REGRESSION_DAYS = 250, 30


@dataclass(frozen=True)
class Marks:
    """Arrays of shape (days, factors). No row depends on a later price.

    `moves` are the log changes from the previous day to `levels`, and are 0 in the first row. `daily_moves`
    are for models: they are scaled to one day, and a residual is added to estimated moves so that they vary
    as much as real ones. `real` marks a move to a real price, `estimated` a move that depends on an estimate,
    and `closed` a factor's holiday. Before its first price, a factor has that level, and does not move.
    """

    levels: Floats
    moves: Floats
    daily_moves: Floats
    real: Bools
    estimated: Bools
    closed: Bools

    def after(self, days: int) -> "Marks":
        """The same, after that many days on which no factor has a price yet."""
        before = ((days, 0), (0, 0))
        padded = {name: np.pad(each, before) for name, each in vars(self).items()}
        return Marks(**padded | {"levels": np.pad(self.levels, before, "edge")})

    def columns(self, places: Sequence[int]) -> "Marks":
        return Marks(**{name: each[:, places] for name, each in vars(self).items()})

    def beside(self, others: Sequence["Marks"]) -> "Marks":
        """With the columns of the `others` after its own."""
        return Marks(
            **{name: np.hstack([vars(each)[name] for each in (self, *others)]) for name in vars(self)}
        )


def mark(factors: Sequence[Factor], days: Dates) -> Marks:
    """Mark the factors on `days`.

    Between the first day and the last, they must include every date on which a factor has a price.
    """
    rows = [np.maximum(factor.last_row(days), 0) for factor in factors]
    begun = np.column_stack([days > factor.dates[0] for factor in factors])

    def column_of(name: str) -> np.ndarray:
        return np.column_stack(
            [getattr(factor, name)[row] for factor, row in zip(factors, rows, strict=True)]
        )

    priced = np.column_stack([factor.is_priced(days) for factor in factors])
    missing = np.column_stack([factor.is_missing(days) for factor in factors]) & begun
    real = begun & priced & ~column_of("excluded").astype(bool)
    real[:1] = False
    spans, observed = column_of("spans"), np.where(real, column_of("moves"), 0.0)
    unknown, ordinary = missing | (begun & priced & ~real), real & (spans == 1)
    unknown[:1] = False

    expected, residuals = _expected_moves(
        np.where(ordinary, observed, 0.0), ordinary, unknown | (real & ~ordinary)
    )
    moves, drift, estimated = np.where(unknown, expected, observed), np.zeros_like(observed), unknown.copy()
    for column in np.flatnonzero(missing.any(axis=0)):
        for first in np.flatnonzero(missing[:, column]):
            # The estimate stays in force until the next price, even across a holiday.
            end = np.searchsorted(rows[column], rows[column][first], side="right")
            drift[first:end, column] += moves[first, column]
            estimated[first:end, column] = True
            if end < len(days) and real[end, column]:
                moves[end, column] -= moves[first, column]
                estimated[end, column] = True
    # To scale a move over several days to one day, shrink only the part that the other factors do not
    # explain.
    daily = np.where(real & ~ordinary, expected + (moves - expected) / np.sqrt(spans), moves)
    daily += np.where(real, column_of("modelled") - observed, 0.0) / np.sqrt(spans)
    # With only the estimated move, a model would see a perfect hedge, so add a past residual. The first day
    # of a gap needs none, because the price that ends the gap brings a real residual.
    first_of_gap = missing & ~np.vstack([np.zeros_like(missing[:1]), (estimated & ~priced)[:-1]])
    daily += np.where(unknown & ~first_of_gap, residuals, 0.0)
    return Marks(
        column_of("prices") * np.exp(drift), moves, daily, real, estimated, begun & ~priced & ~missing
    )


def _expected_moves(moves: Floats, ordinary: Bools, wanted: Bools) -> tuple[Floats, Floats]:
    """Estimate the `wanted` moves, by regression on the factors that had an ordinary move that day.

    Also returns a past residual of each regression. It is the latest one on the first day of a gap, the one
    before it on the second day, and so on.
    """
    expected, residuals = np.zeros((2, *moves.shape))
    for day in np.flatnonzero(wanted.any(axis=1)):
        given = np.flatnonzero(ordinary[day])
        for column in np.flatnonzero(wanted[day]):
            # Every day of a gap uses the same sample: the days before the gap began.
            since = int(np.argmax(ordinary[:day, column][::-1]))
            earlier = slice(max(day - since - REGRESSION_DAYS, 0), day - since)
            sample = moves[earlier][ordinary[earlier, column]]
            if len(sample) >= FEWEST_REGRESSION_DAYS:
                slopes, borrowed = (
                    _slopes(sample[:, given], sample[:, column]),
                    sample[-1 - since % len(sample)],
                )
                expected[day, column] = slopes @ moves[day, given]
                residuals[day, column] = borrowed[column] - slopes @ borrowed[given]
    return expected, residuals


def _slopes(others: Floats, own: Floats) -> Floats:
    """Least squares through the origin.

    The ridge penalty grows with the number of regressors per observation.
    """
    products = others.T @ others
    ridge = np.diag(products) * ((others.shape[1] - 1) / len(own) + 1e-9) + 1e-300
    return np.asarray(np.linalg.solve(products + np.diag(ridge), others.T @ own), dtype=np.float64)
