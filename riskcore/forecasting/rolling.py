"""`riskcore.roll`: out-of-sample forecasts with scheduled refits."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcore.arrays import Floats, as_levels
from riskcore.checks.arguments import check_count, checked_inputs
from riskcore.combination import combine
from riskcore.errors import InvalidInput
from riskcore.forecasting.blocks import Blocks, SeriesForecaster, forecast_blocks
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
    """Forecast each day from the days before it, and refit the model at regular intervals.

    Parameters
    ----------
    model : str
        A name from `MODELS`, or `"official"` for the combination of several models.
    returns : array_like of shape (days,)
        Daily returns, oldest first, as decimals or in percent. The results are in the same unit. NaN is
        refused, so drop the missing days first.
    levels : float or iterable of float
        The probability to the left of each VaR. Use 0.01 for the 99% VaR of a long position, and 0.99 for
        that of a short one.
    start : int, optional
        The position of the first return to forecast, counted from 0. By default it equals `window`.
    window : int or None
        How many of the latest returns each fit uses. With None it uses all earlier returns, and `start` must
        be given.
    refit : int
        The number of days between fits. Between them the parameters stay fixed, but each forecast still uses
        the latest returns.
    ranges : array_like of shape (days,), optional
        True ranges, as for `fit`.
    drivers : array_like of shape (days, drivers), optional
        The returns of other series, as for `fit`.
    driver_ranges : array_like of shape (days, drivers), optional
        The true ranges of the drivers, as for `fit`.
    members : sequence of str, optional
        The models that `official` combines. By default they are those of the pipeline. Their weights are
        learnt only from the days since `start`.

    Returns
    -------
    pandas.DataFrame
        One row for each target day and `level`, with `var`, `es`, `expectile` and `status`. The index is
        the target's label if `returns` is a Series, and otherwise its position.

        `status` is `ok`, or `carried` if the refit failed and an earlier fit was used. Any other status names
        the failure that left the figures NaN. For `official` it is `ok`, `partial` if a member is missing,
        or `no_member`.

    Raises
    ------
    InvalidInput
        For the arguments that `fit` refuses, and if `start`, `window` or `refit` is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_t(5, 1000)  # simulated, in percent
    >>> rolled = riskcore.roll("hs", returns, 0.01, window=500)
    >>> rolled.head(2).round(2)
            level   var    es  expectile status
    target
    500      0.01 -2.95 -3.27       -2.0     ok
    501      0.01 -2.95 -3.27       -2.0     ok
    """
    if members is not None and (model != OFFICIAL or isinstance(members, str) or not len(members)):
        raise InvalidInput(
            f"members is a list of model names, and only the model {OFFICIAL!r} takes it; found model "
            f"{model!r} with members {members!r}"
        )
    inputs, chosen = checked_inputs(returns, ranges, drivers, driver_ranges), as_levels(levels)
    refit = check_count("refit", refit, 1)
    window = None if window is None else check_count("window", window, 1)
    first = _first_target(start, window, len(inputs))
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


def _first_target(start: int | None, window: int | None, days: int) -> int:
    if start is not None:
        if check_count("start", start, 1) >= days:
            raise InvalidInput(f"start must be a position from 1 to {days - 1}, but is {start}")
        return start
    if window is None:
        raise InvalidInput("with window=None, give start: the position of the first return to forecast")
    if window >= days:
        raise InvalidInput(
            f"a window of {window} leaves none of the {days} returns to forecast; give a shorter window, or "
            "an earlier start"
        )
    return window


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
