"""`riskcore.roll`: out-of-sample forecasts with scheduled refits."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcore.arrays import Floats, as_levels
from riskcore.blocks import Blocks, SeriesForecaster, forecast_blocks
from riskcore.checked import checked_inputs
from riskcore.combination import combine
from riskcore.errors import InvalidInput
from riskcore.models import registry
from riskcore.models.base import Risk

OFFICIAL = "official"


def roll(
    model: str,
    returns: ArrayLike,
    levels: float | Iterable[float] = (0.01, 0.99),
    *,
    start: int | None = None,
    window: int | None = 1500,
    refit: int = 21,
    ranges: ArrayLike | None = None,
    drivers: ArrayLike | None = None,
    driver_ranges: ArrayLike | None = None,
    members: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Forecast every position from `start` (default: `window`) on, each from the days before it.

    The model is refitted at `start` and every `refit` positions after, on the last `window` returns,
    or on all of them if `window` is None. There is one row per target and level, indexed by the
    target's position, or by its label if `returns` is a Series. Beside `level`, `var`, `es` and
    `expectile`, `status` is `ok`, `carried` (the refit failed and an earlier fit stood in), or the name
    of the failure that left the figures NaN. `ranges`, `drivers` and `driver_ranges` are as in `fit`.

    The model `official` rolls its `members`, by default those of the pipeline, and combines them. It has no
    scores from before `start`. Its `status` is `ok`, `partial` if it lacks a member, or `no_member`.
    """
    if members is not None and (model != OFFICIAL or isinstance(members, str) or not len(members)):
        raise InvalidInput(f"members is a list of model names for the model {OFFICIAL!r}, but is {members!r}")
    inputs, chosen = checked_inputs(returns, ranges, drivers, driver_ranges), as_levels(levels)
    first = window if start is None else start
    if first is None or not 0 < first < len(inputs):
        raise InvalidInput(f"start must be a position from 1 to {len(inputs) - 1}, but is {first}")
    if refit < 1 or (window is not None and window < 1):
        raise InvalidInput(f"refit and window must be positive, but are {refit} and {window}")
    positions = np.arange(first, len(inputs))
    ends = positions[::refit]
    blocks = Blocks(
        positions=positions,
        of_day=(positions - first) // refit,
        starts=np.zeros_like(ends) if window is None else np.maximum(ends - window, 0),
        ends=ends,
        expanding=window is None,
        levels=chosen,
        **vars(inputs),
    )
    if model == OFFICIAL:
        risk, status = _combined(registry.DEFAULT_MODELS if members is None else members, blocks)
    else:
        risk, status = _rolled(model, blocks)
    targets = returns.index[first:] if isinstance(returns, pd.Series) else pd.Index(positions)
    return pd.DataFrame(
        {
            "level": np.tile(chosen, len(positions)),
            "var": risk[0].ravel(),
            "es": risk[1].ravel(),
            "expectile": risk[2].ravel(),
            "status": status.repeat(len(chosen)),
        },
        index=targets.repeat(len(chosen)).rename("target"),
    )


def _rolled(model: str, blocks: Blocks) -> tuple[Floats, np.ndarray]:
    rolled = forecast_blocks(blocks, SeriesForecaster(registry.load(model), blocks), {})
    return rolled.risk, rolled.status


def _combined(models: Sequence[str], blocks: Blocks) -> tuple[Floats, np.ndarray]:
    priors = registry.official_priors(models)
    members = [Risk(*_rolled(name, blocks)[0]) for name in priors]
    outcomes = blocks.returns[blocks.positions]
    risk = combine(outcomes, members, blocks.levels, priors=list(priors.values()), check_input=False).risk
    lacking = np.array([np.isnan(member.var).any(axis=1) for member in members])
    status = np.select([lacking.all(axis=0), lacking.any(axis=0)], ["no_member", "partial"], "ok")
    return np.stack((risk.var, risk.es, risk.expectile)), status.astype(object)
