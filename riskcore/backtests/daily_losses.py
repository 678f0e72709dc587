"""The losses that rank models, day by day, for a caller's own series: input is checked first.

The arrays broadcast, and a loss is NaN where an input is. Dates out of order, indexes that differ, prices
and mixed units raise `InvalidInput`.
"""

import numpy as np

from riskcore.arrays import Floats, as_levels
from riskcore.backtests import losses
from riskcore.date_order import check_dates
from riskcore.scales import check_forecasts, check_not_prices


def quantile_loss(returns: Floats, var: Floats, level: float) -> Floats:
    """(α − I)(r − q)."""
    _check(returns, level, var=var)
    return losses.quantile_loss(returns, var, level)


def expectile_loss(returns: Floats, expectile: Floats, level: float) -> Floats:
    """|τ − 1{r < x}| (r − x)²."""
    _check(returns, level, expectile=expectile)
    return losses.expectile_loss(returns, expectile, level)


def fz0(returns: Floats, var: Floats, es: Floats, level: float) -> Floats:
    """−I (q − r) / (α e) + q / e + ln(−e) − 1. It is NaN where ES is not on its tail's side of 0."""
    _check(returns, level, var=var, es=es)
    return losses.fz0(returns, var, es, level)


def _check(returns: Floats, level: float, **forecasts: Floats) -> None:
    check_dates(returns=returns, **forecasts)
    realized = np.asarray(returns, dtype=np.float64).ravel()
    check_not_prices(realized)
    # A loss is defined at the median too, and for an array of levels; neither says what size to expect.
    if np.ndim(level) == 0 and level != 0.5:
        figures = {name: np.asarray(each, dtype=np.float64).ravel() for name, each in forecasts.items()}
        check_forecasts(realized, figures, *as_levels(level))
