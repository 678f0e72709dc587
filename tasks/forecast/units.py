"""A unit of work: one model on some days of one subject. Computing it needs nothing but the unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.blocks import Blocks, Fitted, SeriesForecaster, forecast_blocks
from riskcore.models import registry
from riskcore.models.base import Estimate
from riskcore.portfolio import registry as joint_registry


@dataclass(frozen=True)
class Unit:
    """`days` index the subject's dates, and `blocks` places them among the returns and the refits.

    `weights` are a joint model's exposures on those days, None for any other. `known` are the fits that
    are already stored, by block.
    """

    model: str
    days: Ints
    blocks: Blocks
    weights: Floats | None
    known: Mapping[int, Fitted]


@dataclass(frozen=True)
class Figures:
    """A model's forecasts for `days`.

    `risk` is (3, days, levels): VaR, ES, expectile. `blocks` names the fit behind each day, or the one
    that failed. `legs` is (4, days, levels, legs) for a joint model: the ES contribution, the standalone
    VaR and ES, and the hedge exposure.
    """

    model: str
    days: Ints
    risk: Floats
    status: np.ndarray
    blocks: Ints
    legs: Floats | None

    def on(self, days: Ints) -> "Figures":
        """Those of `days` that these figures have."""
        kept = np.isin(self.days, days)
        legs = None if self.legs is None else self.legs[:, kept]
        return Figures(
            self.model, self.days[kept], self.risk[:, kept], self.status[kept], self.blocks[kept], legs
        )

    @staticmethod
    def joined(pieces: Sequence["Figures"]) -> "Figures":
        """One model's pieces, end to end."""
        legs = [piece.legs for piece in pieces if piece.legs is not None]
        return Figures(
            model=pieces[0].model,
            days=np.concatenate([piece.days for piece in pieces]),
            risk=np.concatenate([piece.risk for piece in pieces], axis=1),
            status=np.concatenate([piece.status for piece in pieces]),
            blocks=np.concatenate([piece.blocks for piece in pieces]),
            legs=np.concatenate(legs, axis=1) if legs else None,
        )


@dataclass(frozen=True)
class Computed:
    """A unit's figures, and the fits that it had to make, by block."""

    figures: Figures
    fits: Mapping[int, Fitted]


def compute_batch(units: Sequence[Unit]) -> list[Computed]:
    return [compute(unit) for unit in units]


def compute(unit: Unit) -> Computed:
    """Refit where due, and forecast each day with its own block's fit or the last good one."""
    joint = None if unit.weights is None else _JointForecaster(unit.model, unit.blocks, unit.weights)
    forecaster = joint or SeriesForecaster(registry.load(unit.model), unit.blocks)
    made = forecast_blocks(unit.blocks, forecaster, unit.known)
    legs = joint.legs if joint else None
    return Computed(Figures(unit.model, unit.days, made.risk, made.status, made.served_by, legs), made.fits)


class _JointForecaster:
    """A joint model on the legs' returns. `legs` keeps each day's latest figures by leg."""

    def __init__(self, model: str, blocks: Blocks, weights: Floats) -> None:
        self._model, self._blocks, self._weights = joint_registry.load(model), blocks, weights
        self.legs = np.full((4, len(weights), len(blocks.levels), weights.shape[1]), np.nan)

    def estimate(self, block: int) -> Estimate:
        return self._model.estimate(self._blocks.window(block))

    def predict(self, block: int, params: Mapping[str, float], days: Ints) -> Floats:
        blocks, figures = self._blocks, []
        # The day after an excluded return repeats a position with other exposures: a new run of rows.
        for run in np.split(days, np.flatnonzero(np.diff(blocks.positions[days]) != 1) + 1):
            risk = self._model.predict(
                params, *blocks.history(block, run[-1]), self._weights[run], blocks.levels
            )
            hedge = np.broadcast_to(risk.hedge_exposure[:, None, :], risk.contributions.shape)
            self.legs[:, run] = risk.contributions, risk.standalone_var, risk.standalone_es, hedge
            figures.append(np.stack((risk.var, risk.es, risk.expectile)))
        return np.concatenate(figures, axis=1)
