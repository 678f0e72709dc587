"""Refit blocks: which fit forecasts which days, and what happens when a fit fails.

`riskcore.roll` and the pipeline both forecast through `forecast_blocks`, so they cannot disagree.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from riskcore.arrays import Floats, Ints, Levels
from riskcore.errors import AbsurdFit, FitFailed, InvalidInput
from riskcore.forecasting import guards
from riskcore.models.base import Estimate, Inputs, Model, Window

# When a refit fails, an earlier fit is used if it is at most this many returns old. Otherwise the forecast
# is missing.
LONGEST_CARRY = 260
CONVERGED = "converged"


@dataclass(frozen=True)
class Fitted:
    """The outcome of one block's fit. A failed one has an empty estimate."""

    status: str
    estimate: Estimate
    reason: str | None = None


@dataclass(frozen=True)
class Blocks:
    """The days to forecast, and the windows of the fits that may serve them.

    Day i follows `positions[i]` of the `returns`, and lies in block `of_day[i]`. Block b is fitted on
    `returns[starts[b]:ends[b]]`. `ranges`, `drivers` and `driver_ranges` have a row for each return, as
    `Inputs` describes them; a model that does not read them ignores them.
    """

    returns: Floats
    positions: Ints
    of_day: Ints
    starts: Ints
    ends: Ints
    expanding: bool
    levels: Levels
    ranges: Floats | None = None
    drivers: Floats | None = None
    driver_ranges: Floats | None = None

    def __post_init__(self) -> None:
        for name in ("ranges", "drivers", "driver_ranges"):
            if (given := getattr(self, name)) is not None and len(given) != len(self.returns):
                raise InvalidInput(f"{name} has {len(given)} rows, for {len(self.returns)} returns")

    def inputs(self, block: int, end: int) -> Inputs:
        """All that a model may read, from the start of the block's window up to position `end`."""
        return Inputs(self.returns, self.ranges, self.drivers, self.driver_ranges)[self.starts[block] : end]

    def window_of(self, block: int) -> Window:
        return Window(int(self.ends[block] - self.starts[block]), self.expanding)

    def window(self, block: int) -> Floats:
        return self.returns[self.starts[block] : self.ends[block]].copy()

    def history(self, block: int, day: int) -> tuple[Floats, Window]:
        """The returns from the start of the block's window up to that day, and no further."""
        known = self.returns[self.starts[block] : self.positions[day]].copy()
        return known, self.window_of(block)


class Forecaster(Protocol):
    """A model, together with the data of the blocks that it is to forecast."""

    def estimate(self, block: int) -> Estimate:
        """Fit on the block's window, or raise a `FitFailed`."""
        ...

    def predict(self, block: int, params: Mapping[str, float], days: Ints) -> Floats:
        """VaR, ES and expectile, of shape (3, days, levels). VaR is NaN on a day without a sane forecast."""
        ...


@dataclass(frozen=True)
class SeriesForecaster:
    """A single-series model on the blocks' own input."""

    model: Model
    blocks: Blocks

    def estimate(self, block: int) -> Estimate:
        blocks = self.blocks
        return guards.estimate(self.model, blocks.inputs(block, blocks.ends[block]), blocks.levels)[0]

    def predict(self, block: int, params: Mapping[str, float], days: Ints) -> Floats:
        blocks = self.blocks
        known = blocks.inputs(block, blocks.positions[days[-1]])
        risk = guards.predict(self.model, params, known, blocks.window_of(block), blocks.levels)
        return np.stack((risk.var, risk.es, risk.expectile))[:, blocks.positions[days] - blocks.ends[block]]


@dataclass(frozen=True)
class BlockForecasts:
    """The forecasts of all the days. `risk` has VaR, ES and expectile, of shape (3, days, levels).

    `status` is `ok`, `carried` or the name of a failure. `served_by` is the block whose fit gave each day's
    forecast, or whose fit failed. `fits` has the fits that were not already known, by block.
    """

    risk: Floats
    status: np.ndarray
    served_by: Ints
    fits: dict[int, Fitted]


def forecast_blocks(blocks: Blocks, forecaster: Forecaster, known: Mapping[int, Fitted]) -> BlockForecasts:
    """Forecast each day with the fit of its own block or, failing that, the latest earlier fit that works.

    Fits in `known` are not made again. The choice for a day never depends on which other days were asked for.
    """
    risk = np.full((3, len(blocks.positions), len(blocks.levels)), np.nan)
    status = np.empty(len(blocks.positions), dtype=object)
    served_by = blocks.of_day.copy()
    made: dict[int, Fitted] = {}

    def fitted(block: int) -> Fitted:
        if block not in known and block not in made:
            try:
                made[block] = Fitted(CONVERGED, forecaster.estimate(block))
            except FitFailed as failure:
                made[block] = Fitted(failure.status, Estimate({}), str(failure))
        return known.get(block) or made[block]

    for own in np.unique(blocks.of_day).tolist():
        waiting = np.flatnonzero(blocks.of_day == own)
        status[waiting] = AbsurdFit.status if fitted(own).status == CONVERGED else fitted(own).status
        for block in range(own, -1, -1):
            if block != own:
                waiting = waiting[blocks.positions[waiting] - blocks.ends[block] <= LONGEST_CARRY]
            if not waiting.size:
                break
            if (fit := fitted(block)).status == CONVERGED:
                figures = forecaster.predict(block, fit.estimate.params, waiting)
                sane = ~np.isnan(figures[0]).any(axis=1)
                days, waiting = waiting[sane], waiting[~sane]
                risk[:, days], served_by[days] = figures[:, sane], block
                status[days] = "ok" if block == own else "carried"
    return BlockForecasts(risk, status, served_by, made)
