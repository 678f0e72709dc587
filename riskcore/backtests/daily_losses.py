"""The losses that rank models, day by day, for a caller's own series: input is checked first.

The arrays broadcast, and a loss is NaN where an input is. Dates out of order, indexes that differ, prices
and mixed units raise `InvalidInput`.
"""

import numpy as np

from riskcore.arrays import Floats, as_levels
from riskcore.backtests import losses
from riskcore.checks.date_order import check_dates
from riskcore.checks.scales import check_forecasts, check_not_prices


def quantile_loss(returns: Floats, var: Floats, level: float) -> Floats:
    """Compute each day's quantile loss, (level − 1{r < VaR}) (r − VaR). The true VaR has the lowest mean.

    Parameters
    ----------
    returns : ndarray of shape (days,)
        Daily returns r, in any unit.
    var : ndarray of shape (days,), or float
        The forecasts, in the unit and with the sign of the returns.
    level : float
        The probability to the left of the VaR.

    Returns
    -------
    ndarray of shape (days,)
        The losses, in the unit of the returns. A loss is NaN where an input is.

    Raises
    ------
    InvalidInput
        If dates are out of order, pandas indexes differ, the returns look like prices, or the units differ.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.backtests import quantile_loss
    >>> quantile_loss(np.array([1.0, -3.0]), -2.0, 0.01).round(2).tolist()
    [0.03, 0.99]
    """
    _check(returns, level, var=var)
    return losses.quantile_loss(returns, var, level)


def expectile_loss(returns: Floats, expectile: Floats, level: float) -> Floats:
    """Compute each day's loss |level − 1{r < x}| (r − x)². The true expectile x has the lowest mean.

    Parameters
    ----------
    returns : ndarray of shape (days,)
        Daily returns r, in any unit.
    expectile : ndarray of shape (days,), or float
        The forecasts, in the unit and with the sign of the returns.
    level : float
        The expectile's level, such as 0.01 or 0.99.

    Returns
    -------
    ndarray of shape (days,)
        The losses, in the unit of the returns squared. A loss is NaN where an input is.

    Raises
    ------
    InvalidInput
        If dates are out of order, pandas indexes differ, the returns look like prices, or the units differ.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.backtests import expectile_loss
    >>> expectile_loss(np.array([1.0, -4.0]), -2.0, 0.01).round(2).tolist()
    [0.09, 3.96]
    """
    _check(returns, level, expectile=expectile)
    return losses.expectile_loss(returns, expectile, level)


def fz0(returns: Floats, var: Floats, es: Floats, level: float) -> Floats:
    """Compute each day's FZ0 loss. The true pair of VaR and ES has the lowest mean.

    In the left tail the loss is −1{r < VaR} (VaR − r) / (level × ES) + VaR / ES + ln(−ES) − 1. The right
    tail is its mirror image.

    Parameters
    ----------
    returns : ndarray of shape (days,)
        Daily returns r, in any unit.
    var : ndarray of shape (days,), or float
        The forecasts of VaR, in the unit and with the sign of the returns.
    es : ndarray of shape (days,), or float
        The forecasts of ES, likewise.
    level : float
        The probability to the left of the VaR.

    Returns
    -------
    ndarray of shape (days,)
        The losses. A change of unit adds the same constant to all of them. A loss is NaN where an input is,
        and where ES is zero or has the wrong sign for its tail.

    Raises
    ------
    InvalidInput
        If dates are out of order, pandas indexes differ, the returns look like prices, or the units differ.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.backtests import fz0
    >>> fz0(np.array([1.0, -0.9]), -0.8, -1.0, 0.01).round(2).tolist()
    [-0.2, 9.8]
    """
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
