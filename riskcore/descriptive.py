"""Descriptive statistics of a return series, with tests of normality and of serial correlation."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from riskcore.arrays import Floats
from riskcore.checks.arguments import checked_returns
from riskcore.errors import InvalidInput


def _ljung_box(values: Floats, lags: int) -> float:
    n, centred = len(values), values - values.mean()
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return np.nan
    products = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)])
    return float(n * (n + 2) * np.sum((products / (centred @ centred)) ** 2 / (n - np.arange(1, lags + 1))))


def describe(returns: ArrayLike, lags: int = 10) -> pd.Series:
    """Compute the moments of a series of returns, with tests of normality and of serial correlation.

    Parameters
    ----------
    returns : array_like of shape (days,)
        Daily returns, oldest first, in any unit. NaN is refused.
    lags : int
        The number of autocorrelations in the Ljung-Box tests.

    Returns
    -------
    pandas.Series
        `observations`; then `mean`, `median`, `std` (with divisor n - 1), `minimum` and `maximum`, in the
        unit given; then `skewness` and `kurtosis`, which are 0 and 3 for the normal distribution.

        The tests follow, each with its `_p_value`: `jarque_bera`, `ljung_box` for the returns, and
        `ljung_box_squared` for their squared deviations from the mean. For a constant series, the skewness,
        the kurtosis and the tests are NaN.

    Raises
    ------
    InvalidInput
        If a return is NaN, the dates are out of order, the returns look like prices, or `lags` is not
        smaller than the number of returns.

    Examples
    --------
    >>> import riskcore
    >>> riskcore.describe([-1.0, 0.0, 1.0, 4.0], lags=1)[["mean", "median", "maximum"]].tolist()
    [1.0, 0.5, 4.0]
    """
    values = checked_returns(returns)
    n = len(values)
    if not isinstance(lags, int | np.integer) or not 1 <= lags < n:
        raise InvalidInput(
            f"lags must be a whole number, at least 1 and less than the {n} returns, but is {lags}"
        )
    centred = values - values.mean()
    skewness = kurtosis = np.nan
    if np.ptp(values) > 1e-12 * np.abs(values).max():
        standard = centred / centred.std()
        skewness, kurtosis = np.mean(standard**3), np.mean(standard**4)
    figures = {
        "observations": n,
        "mean": values.mean(),
        "median": np.median(values),
        "std": values.std(ddof=1),
        "minimum": values.min(),
        "maximum": values.max(),
        "skewness": skewness,
        "kurtosis": kurtosis,
    }
    for name, statistic, degrees in (
        ("jarque_bera", n * (skewness**2 / 6.0 + (kurtosis - 3.0) ** 2 / 24.0), 2),
        ("ljung_box", _ljung_box(values, lags), lags),
        ("ljung_box_squared", _ljung_box(centred**2, lags) if np.isfinite(kurtosis) else np.nan, lags),
    ):
        figures |= {name: statistic, f"{name}_p_value": chdtrc(degrees, statistic)}
    return pd.Series(figures, dtype=np.float64)
