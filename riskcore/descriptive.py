"""Descriptive statistics of a return series, with tests of normality and of serial correlation."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from riskcore.arrays import Floats
from riskcore.checked import checked_returns
from riskcore.errors import InvalidInput


def _ljung_box(values: Floats, lags: int) -> float:
    n, centred = len(values), values - values.mean()
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return np.nan
    products = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)])
    return float(n * (n + 2) * np.sum((products / (centred @ centred)) ** 2 / (n - np.arange(1, lags + 1))))


def describe(returns: ArrayLike, lags: int = 10) -> pd.Series:
    """Figures on the scale given, indexed by name. What a constant series leaves undefined is NaN.

    `observations`, `mean`, `median`, `std` (divisor n - 1), `minimum`, `maximum`, `skewness` and `kurtosis`
    (moment ratios; the normal law has 0 and 3); then `jarque_bera`, and `ljung_box` and `ljung_box_squared`
    over `lags` autocorrelations of the returns and of their squared deviations, each with its `_p_value`.
    """
    values = checked_returns(returns)
    n = len(values)
    if not isinstance(lags, int | np.integer) or not 1 <= lags < n:
        raise InvalidInput(f"lags must be a whole number from 1 to below the {n} returns, but is {lags}")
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
