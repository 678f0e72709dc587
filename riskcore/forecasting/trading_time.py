"""Forecasts for a thin market. The model sees only the days on which the price moved.

    figure = p^(1/4) × the model's figure for the next move

p is the chance of a move: the share of moves in the window or in the last ten days, whichever is larger.
If the price moves on a share p of the days, and the moves have a Pareto tail with index 4, then VaR, ES and
expectile all scale by p^(1/4).

A model that unchanged prices do not distort sets `counts_ties = True`, and then sees every day. A model that
can be fitted to fewer moves than usual sets `fewest_moves`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import REAL_TAIL, Bools, Floats, Levels, rarest_level, tail_probability
from riskcore.errors import DegenerateReturns, TooFewObservations
from riskcore.models.base import Estimate, Inputs, Model, Risk, Window, estimate_on, predict_on
from riskcore.ties import thin_from, tied

RECENT_DAYS = 10
FEWEST_MOVES = 30
# With a smaller share of moves the series is a peg, and its moves are not a sample of what comes next.
LEAST_MOVING_SHARE = 0.05
# A price that catches up after a halt is an outlier, which can give a quantile recursion a negative
# coefficient. So in a tail of 10% or less, VaR must reach this multiple of the mean size of the last ten
# moves.
NARROWEST = 0.3


@dataclass(frozen=True)
class Moves:
    """Which returns of a history are moves. It is thin once `thin_from` of its returns are known."""

    moved: Bools
    size: int
    thin_from: int

    @property
    def in_window(self) -> int:
        return int(np.count_nonzero(self.moved[: self.size]))

    @property
    def chance(self) -> Floats:
        """The probability that the price moves, for each day after the window."""
        counts = np.append(0, np.cumsum(self.moved))
        known = np.arange(self.size, len(counts))
        recent = counts[known] - counts[np.maximum(known - RECENT_DAYS, 0)]
        chance: Floats = np.maximum(recent / RECENT_DAYS, self.in_window / self.size)
        return chance

    @property
    def factor(self) -> Floats:
        """What turns the figures for the next move into those for the next day."""
        return np.sqrt(np.sqrt(self.chance))


def moves_of(model: Model, returns: Floats, size: int) -> Moves | None:
    """The days on which the price moved, or None if the model should see every day of this history."""
    if getattr(model, "counts_ties", False):
        return None
    ties = tied(returns, size)
    first = thin_from(ties, size)
    return None if first is None else Moves(~ties, size, first)


def estimate(model: Model, inputs: Inputs, levels: Levels) -> Estimate:
    """`Model.estimate`, on the moves alone if the window is thin."""
    returns = inputs.returns
    if (moves := moves_of(model, returns, len(returns))) is None:
        return estimate_on(model, inputs, levels)
    size, count = moves.size, moves.in_window
    usual = max(FEWEST_MOVES, rarest_level(levels)[1], LEAST_MOVING_SHARE * size)
    cause = f"the price moved on only {count} of {size} days"
    if count < (getattr(model, "fewest_moves", None) or usual):
        raise DegenerateReturns(f"{cause}, too few for this model; check for stale prices, or use hs")
    if count > 1 and np.ptp(returns[moves.moved]) <= 1e-12 * np.abs(returns).max():
        raise DegenerateReturns(f"{cause}, and always by the same amount")
    try:
        return estimate_on(model, inputs[moves.moved], levels)
    except TooFewObservations as failure:
        raise DegenerateReturns(f"{cause}: {failure}") from failure


def predict(
    model: Model, params: Mapping[str, float], inputs: Inputs, window: Window, levels: Levels
) -> Risk:
    """`Model.predict`, in trading time from the day on which the history turns thin."""
    returns = inputs.returns
    if (moves := moves_of(model, returns, window.size)) is None:
        return predict_on(model, params, inputs, window, levels)
    by_move = predict_on(
        model, params, inputs[moves.moved], Window(moves.in_window, window.expanding), levels
    )
    rows = np.append(0, np.cumsum(moves.moved[window.size :]))
    figures = np.stack((by_move.var, by_move.es, by_move.expectile))
    figures[:, _collapsed(by_move.var, returns[moves.moved], levels)] = np.nan
    figures = figures[:, rows] * moves.factor[:, None]
    if ordinary := moves.thin_from - window.size:
        before = predict_on(model, params, inputs[: moves.thin_from - 1], window, levels)
        figures[:, :ordinary] = before.var, before.es, before.expectile
    return Risk(*figures)


def _collapsed(var: Floats, moves: Floats, levels: Levels) -> Bools:
    """For each of the last rows, up to the one after `moves`, whether its VaR is too narrow to believe."""
    totals = np.append(0.0, np.cumsum(np.abs(moves)))
    known = np.arange(len(totals) - len(var), len(totals))
    recent = (totals[known] - totals[np.maximum(known - RECENT_DAYS, 0)]) / RECENT_DAYS
    real_tails = [tail_probability(level) <= REAL_TAIL for level in levels]
    collapsed: Bools = (np.abs(var[:, real_tails]) < NARROWEST * recent[:, None]).any(axis=1)
    return collapsed
