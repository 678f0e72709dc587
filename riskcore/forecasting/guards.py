"""The checks that apply to every model.

The window must be long enough and must vary. A forecast must be in proportion to the returns, and its levels
must not cross.
"""

from collections.abc import Mapping

import numpy as np

from riskcore.arrays import REAL_TAIL, Bools, Floats, Levels, rarest_level, side_of, tail_probability
from riskcore.errors import AbsurdFit, DegenerateReturns, NotConverged, TooFewObservations
from riskcore.forecasting import trading_time
from riskcore.models.base import Estimate, Inputs, Model, Risk, Window, as_inputs

FEWEST_RETURNS = 30

# Bounds on a plausible forecast. The upper one is a multiple of the largest absolute return so far. The lower
# one is a multiple of the window's mean absolute return, and applies only to VaR in a tail of 10% or less.
WIDEST = 25.0
NARROWEST = 1e-3


def require_observations(size: int, levels: Levels) -> None:
    """Raise `TooFewObservations` unless this many returns are enough for every level."""
    rarest, needed = rarest_level(levels)
    if size < needed:
        raise TooFewObservations(f"there are {size} returns, but level {rarest} needs at least {needed}")


def estimate(model: Model, given: Floats | Inputs, levels: Levels) -> tuple[Estimate, Risk]:
    """A fit and its one-row forecast for the day after the window, or a `FitFailed` that says why not."""
    inputs = as_inputs(given)
    returns, size = inputs.returns, len(inputs)
    if size < FEWEST_RETURNS:
        raise TooFewObservations(f"there are {size} returns, but every model needs at least {FEWEST_RETURNS}")
    require_observations(size, levels)
    if np.ptp(returns) <= 1e-12 * np.abs(returns).max():
        raise DegenerateReturns(f"all {size} returns are the same")
    try:
        fitted = trading_time.estimate(model, inputs, levels)
        raw = trading_time.predict(model, fitted.params, inputs, Window(size), levels)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise NotConverged(f"the fit stopped on a numerical error: {error}") from error
    risk = uncross(raw, levels)
    if not sane_days(risk, returns, size, levels)[0]:
        raise AbsurdFit(
            f"VaR {np.round(raw.var[0], 6).tolist()} and ES {np.round(raw.es[0], 6).tolist()} are out of "
            f"proportion to a window whose largest absolute return is {np.abs(returns).max():.6g}"
        )
    return fitted, risk


def predict(
    model: Model, params: Mapping[str, float], given: Floats | Inputs, window: Window, levels: Levels
) -> Risk:
    """`Model.predict`, sorted across levels. A day with any absurd figure gets NaN for all its figures."""
    inputs = as_inputs(given)
    risk = uncross(trading_time.predict(model, params, inputs, window, levels), levels)
    absurd = ~sane_days(risk, inputs.returns, window.size, levels)
    for figures in (risk.var, risk.es, risk.expectile):
        figures[absurd] = np.nan
    return risk


def uncross(risk: Risk, levels: Levels) -> Risk:
    """Sort each day's figures across levels, and put ES at least as far out as VaR.

    Sorting is the rearrangement of Chernozhukov, Fernández-Val and Galichon (2010): it never moves
    separately fitted quantiles further from the true ones.
    """
    var, es, expectile = (np.sort(figures, axis=1) for figures in (risk.var, risk.es, risk.expectile))
    left = np.array(levels) < 0.5
    return Risk(var, np.where(left, np.minimum(es, var), np.maximum(es, var)), expectile)


def sane_days(risk: Risk, returns: Floats, size: int, levels: Levels) -> Bools:
    """For each row, whether its figures are finite and in proportion to the returns known by then."""
    magnitudes = np.abs(returns)
    window = magnitudes[:size]
    largest = np.maximum.accumulate(np.append(window.max(), magnitudes[size:]))
    widest = np.abs(np.hstack((risk.var, risk.es, risk.expectile))).max(axis=1)
    outward = [
        (column, side_of(level))
        for column, level in enumerate(levels)
        if tail_probability(level) <= REAL_TAIL
    ]
    sane: Bools = widest <= WIDEST * largest
    floor = NARROWEST * window.mean()
    for column, side in outward:
        sane &= side * risk.var[:, column] >= floor
    return sane
