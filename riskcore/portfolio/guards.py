"""The checks that apply to every joint model, as `riskcore.forecasting` has them for a single series."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from riskcore.arrays import REAL_TAIL, Bools, Floats, Levels, tail_probability
from riskcore.errors import DegenerateReturns, InvalidInput, TooFewObservations
from riskcore.forecasting.guards import FEWEST_RETURNS, NARROWEST, WIDEST, require_observations, uncross
from riskcore.models.base import Estimate, Risk, Window
from riskcore.portfolio.base import JointModel, JointRisk


def constant_legs(returns: Floats) -> Bools:
    """For each leg, whether all its returns are the same."""
    constant: Bools = np.ptp(returns, axis=0) <= 1e-12 * np.abs(returns).max(axis=0)
    return constant


@dataclass(frozen=True)
class Guarded:
    """A `JointModel` that fails, or gives NaN, instead of giving an implausible forecast."""

    model: JointModel

    def estimate(self, returns: Floats) -> Estimate:
        if len(returns) < FEWEST_RETURNS:
            raise TooFewObservations(
                f"the legs have {len(returns)} common returns, but every model needs at least "
                f"{FEWEST_RETURNS}"
            )
        if constant_legs(returns).all():
            raise DegenerateReturns(f"no leg's returns vary in {len(returns)} days")
        return self.model.estimate(returns)

    def predict(
        self, params: Mapping[str, float], returns: Floats, window: Window, exposures: Floats, levels: Levels
    ) -> JointRisk:
        """A day is NaN throughout if any figure is absurd, or if the window is too short for a level."""
        days, legs = exposures.shape
        if legs != returns.shape[1] or days > len(returns) - window.size + 1:
            raise InvalidInput(
                f"exposures of shape {exposures.shape} do not go with returns of shape {returns.shape} "
                f"and a window of {window.size}. Give one column for each leg, and at most one row for each "
                "day from the end of the window to the day after the returns."
            )
        try:
            require_observations(window.size, levels)
        except TooFewObservations:
            return JointRisk.blank(days, len(levels), legs)
        exposures = np.array(exposures, dtype=np.float64, order="C")
        risk = self.model.predict(params, returns, window, exposures, levels)
        book = uncross(Risk(risk.var, risk.es, risk.expectile), levels)
        risk = replace(risk, var=book.var, es=book.es, expectile=book.expectile)
        absurd = ~_sane_days(risk, returns, window.size, exposures, levels)
        for field in fields(risk):
            figures = getattr(risk, field.name)
            figures[absurd] = np.nan
            figures += 0.0  # A flat book loses 0, not -0.
        return risk


def _sane_days(risk: JointRisk, returns: Floats, size: int, exposures: Floats, levels: Levels) -> Bools:
    """Which days' figures lie within the bounds that guard a single series, summed over the legs.

    The floor applies to the legs held alone, since a hedged book may rightly have no risk at all.
    """
    magnitudes, held = np.abs(returns.T, order="C"), np.abs(exposures)
    first = len(returns) - len(exposures) + 1
    known = np.column_stack((magnitudes[:, :first].max(axis=1), magnitudes[:, first:]))
    ceiling = WIDEST * (held * np.maximum.accumulate(known, axis=1).T.copy()).sum(axis=1)
    floor = NARROWEST * (held * magnitudes[:, :size].mean(axis=1)).sum(axis=1)
    # fmax ignores the NaN of a distribution that has no ES.
    widest = np.fmax.reduce(np.abs(np.hstack((risk.var, risk.es, risk.expectile))), axis=1)
    sane: Bools = np.isfinite(risk.var).all(axis=1) & (widest <= ceiling)
    undiversified = risk.standalone_var.sum(axis=2)
    for column, level in enumerate(levels):
        if tail_probability(level) <= REAL_TAIL:
            sane &= np.sign(level - 0.5) * undiversified[:, column] >= floor
    return sane
