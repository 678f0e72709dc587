"""A unit of work: one model on some days of one series or portfolio. It holds all the data that it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.forecasting.blocks import Blocks, Fitted, Forecaster, SeriesForecaster, forecast_blocks
from riskcore.models import registry
from riskcore.portfolio.carry import clear_of_rounding, scaled
from tasks.forecast.on_books import Held, JointForecaster, PositionsForecaster


@dataclass(frozen=True)
class Unit:
    """`days` index the dates of the series or portfolio. `blocks` maps them to the returns and the refits.

    Block 0 here is block `first_block` of the whole refit schedule. `held` is None for a series. `known` are
    the fits that are already stored, by block.
    """

    model: str
    days: Ints
    blocks: Blocks
    first_block: int
    held: Held | None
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
    """Make the scheduled fits, and forecast each day with its own block's fit or the last good one."""
    held, blocks = unit.held, unit.blocks
    forecaster: Forecaster
    if held is None:
        forecaster = SeriesForecaster(registry.load(unit.model), blocks)
    else:
        forecaster = (JointForecaster if held.joint else PositionsForecaster)(unit.model, blocks, held)
    made = forecast_blocks(blocks, forecaster, unit.known)
    risk = made.risk
    if held:
        carry = held.carry[:, None]
        risk = clear_of_rounding(scaled(risk, held.widening[:, None], carry), carry, blocks.levels)
    legs = forecaster.legs() if isinstance(forecaster, JointForecaster) else None
    figures = Figures(unit.model, unit.days, risk, made.status, unit.first_block + made.served_by, legs)
    return Computed(figures, {unit.first_block + block: fit for block, fit in made.fits.items()})
