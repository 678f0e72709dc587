"""Marking risk factors to market on a book's days, with estimates where a price tells nothing.

On its own holiday a factor keeps its last price. On a roll, a change of unit or a missing day, its move is
the one to expect given the other factors. When the price returns, its move is whatever the estimates left
over, so over a gap the moves add up to the real one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Bools, Floats
from tasks.market.subjects import Dates
from tasks.portfolios.factors import Factor

# The earlier days on which one factor is regressed on the others, and the fewest that will do.
REGRESSION_DAYS, FEWEST_REGRESSION_DAYS = 250, 30


@dataclass(frozen=True)
class Marks:
    """Arrays of shape (days, factors). No row depends on a later price.

    `moves` lead from the day before to `levels`, and are 0 in the first row. `daily_moves` are for models:
    they are on the scale of one day, and an estimate among them is as uncertain as a real move.
    `real` marks a move to a real price, `estimated` one that rests on an estimate,
    and `closed` a factor's holiday.
    """

    levels: Floats
    moves: Floats
    daily_moves: Floats
    real: Bools
    estimated: Bools
    closed: Bools


def mark(factors: Sequence[Factor], days: Dates) -> Marks:
    """`days` hold every price of the factors from the first of them on, when all must have had one."""
    rows = [factor.last_row(days) for factor in factors]

    def column_of(name: str) -> np.ndarray:
        return np.column_stack(
            [getattr(factor, name)[row] for factor, row in zip(factors, rows, strict=True)]
        )

    priced = np.column_stack([factor.is_priced(days) for factor in factors])
    missing = np.column_stack([factor.is_missing(days) for factor in factors])
    real = priced & ~column_of("excluded").astype(bool)
    real[:1] = False
    spans, observed = column_of("spans"), np.where(real, column_of("moves"), 0.0)
    unknown, ordinary = missing | (priced & ~real), real & (spans == 1)
    unknown[:1] = False

    expected, residuals = _expected_moves(
        np.where(ordinary, observed, 0.0), ordinary, unknown | (real & ~ordinary)
    )
    moves, drift, estimated = np.where(unknown, expected, observed), np.zeros_like(observed), unknown.copy()
    for column in np.flatnonzero(missing.any(axis=0)):
        for first in np.flatnonzero(missing[:, column]):
            # A holiday within the gap carries the estimate on, and the next price ends it.
            end = np.searchsorted(rows[column], rows[column][first], side="right")
            drift[first:end, column] += moves[first, column]
            estimated[first:end, column] = True
            if end < len(days) and real[end, column]:
                moves[end, column] -= moves[first, column]
                estimated[end, column] = True
    # Of a move over several days, only the part that the others do not explain grew with their number.
    daily = np.where(real & ~ordinary, expected + (moves - expected) / np.sqrt(spans), moves)
    # Given the expected move alone, a model would take a hedge for a perfect one. A gap's first day needs no
    # borrowed residual, since the price that ends the gap brings a real one.
    first_of_gap = missing & ~np.vstack([np.zeros_like(missing[:1]), (estimated & ~priced)[:-1]])
    daily += np.where(unknown & ~first_of_gap, residuals, 0.0)
    return Marks(column_of("prices") * np.exp(drift), moves, daily, real, estimated, ~priced & ~missing)


def _expected_moves(moves: Floats, ordinary: Bools, wanted: Bools) -> tuple[Floats, Floats]:
    """Where `wanted`, a factor's move by its regression on those that made an ordinary move that day.

    The second array has a residual of that regression: the latest, or one more day back for each further day.
    """
    expected, residuals = np.zeros((2, *moves.shape))
    for day in np.flatnonzero(wanted.any(axis=1)):
        given = np.flatnonzero(ordinary[day])
        for column in np.flatnonzero(wanted[day]):
            # Through a long gap, the regression stays that of the days before it.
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
    """Least squares through the origin, with a ridge that grows with the regressors for each day."""
    products = others.T @ others
    ridge = np.diag(products) * ((others.shape[1] - 1) / len(own) + 1e-9) + 1e-300
    return np.asarray(np.linalg.solve(products + np.diag(ridge), others.T @ own), dtype=np.float64)
