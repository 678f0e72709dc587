"""`riskcore.roll`: out-of-sample forecasts with scheduled refits."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcore.arrays import as_levels
from riskcore.blocks import Blocks, SeriesForecaster, forecast_blocks
from riskcore.checked import checked_returns
from riskcore.errors import InvalidInput
from riskcore.models import registry


def roll(
    model: str,
    returns: ArrayLike,
    levels: float | Iterable[float] = (0.01, 0.99),
    *,
    start: int | None = None,
    window: int | None = 1500,
    refit: int = 21,
) -> pd.DataFrame:
    """Forecast every position from `start` (default: `window`) on, each from the returns before it.

    The model is refitted at `start` and every `refit` positions after, on the last `window` returns,
    or on all of them if `window` is None. There is one row per target and level, indexed by the
    target's position, or by its label if `returns` is a Series. Beside `level`, `var`, `es` and
    `expectile`, `status` is `ok`, `carried` (the refit failed and an earlier fit stood in), or the name
    of the failure that left the figures NaN.
    """
    loaded, series, chosen = registry.load(model), checked_returns(returns), as_levels(levels)
    first = window if start is None else start
    if first is None or not 0 < first < len(series):
        raise InvalidInput(f"start must be a position from 1 to {len(series) - 1}, but is {first}")
    if refit < 1 or (window is not None and window < 1):
        raise InvalidInput(f"refit and window must be positive, but are {refit} and {window}")
    positions = np.arange(first, len(series))
    ends = positions[::refit]
    starts = np.zeros_like(ends) if window is None else np.maximum(ends - window, 0)
    blocks = Blocks(series, positions, (positions - first) // refit, starts, ends, window is None, chosen)
    rolled = forecast_blocks(blocks, SeriesForecaster(loaded, blocks), {})
    targets = returns.index[first:] if isinstance(returns, pd.Series) else pd.Index(positions)
    return pd.DataFrame(
        {
            "level": np.tile(chosen, len(positions)),
            "var": rolled.risk[0].ravel(),
            "es": rolled.risk[1].ravel(),
            "expectile": rolled.risk[2].ravel(),
            "status": rolled.status.repeat(len(chosen)),
        },
        index=targets.repeat(len(chosen)).rename("target"),
    )
