"""Daily log returns from checked prices. A day's row never depends on a later day."""

import numpy as np
import pandas as pd

from riskcore.ranges import true_ranges
from tasks.config.series import SeriesConfig
from tasks.market.calendars import DAY, as_days
from tasks.market.subjects import CHANGE_OF_UNIT, ROLL

INDEX_BASE = 100.0
DAYS_A_YEAR = 365.0


def daily_returns(config: SeriesConfig, checked: pd.DataFrame) -> pd.DataFrame:
    """One row for each trading day with a usable price among the `checked` prices, by rising date.

    Columns: `date`, `quote_date`, `price` (scaled, or a bond index), `rate` (a yield, as a decimal),
    `previous_date` and `log_return` (missing in the first row), `excluded` (why the return is not modelled
    or scored, or None), `span` (the trading days that it covers), `split` (the ratio that it is adjusted
    for, or NaN), `declared_split` (1 if none is), `true_range` (NaN without a usable high and low) and
    `next_date`.
    """
    usable = checked[checked["held"].isna()]
    days, quotes, rebased = as_days(usable["date"]), usable["quote"].to_numpy(), usable["rebased"].to_numpy()
    splits = usable["split"].to_numpy()
    previous_days = np.append(np.datetime64("NaT", "D"), days)[:-1]
    returns, ranges = np.full((2, len(days)), np.nan)
    if config.maturity is None:
        returns[1:] = np.log(splits[1:] * quotes[1:] / quotes[:-1])
        prices = quotes * config.scale
        if config.uses_range and len(days):
            shares = np.cumprod(splits)
            ranges[1:] = true_ranges(*(usable[name].to_numpy() * shares for name in ("high", "low", "quote")))
    else:
        returns[1:] = _bond_returns(days, quotes * config.scale, config.maturity)
        prices = INDEX_BASE * np.exp(np.cumsum(np.where(rebased, 0.0, np.nan_to_num(returns))))

    excluded = np.full(len(days), None, dtype=object)
    if config.roll == "month-end":
        excluded[days.astype("datetime64[M]") > previous_days.astype("datetime64[M]")] = ROLL
    excluded[rebased] = CHANGE_OF_UNIT
    return pd.DataFrame(
        {
            "date": days,
            "quote_date": as_days(usable["quote_date"]),
            "price": prices,
            "rate": np.nan if config.maturity is None else quotes * config.scale / 100.0,
            "previous_date": previous_days,
            "log_return": returns,
            "excluded": pd.Series(excluded, dtype=object),
            "span": usable["span"].to_numpy(),
            "split": np.where(splits == 1.0, np.nan, splits),
            "declared_split": usable["declared_split"].to_numpy(),
            "true_range": np.where(pd.isna(excluded), ranges, np.nan),
            "next_date": as_days(usable["next_date"]),
        }
    )


def _bond_returns(days: np.ndarray, percent: np.ndarray, maturity: float) -> np.ndarray:
    """Buy a zero-coupon bond of `maturity` years at one day's yield and sell it, older, at the next's.

    With effective annual yields y, and d years between: r = T ln(1 + y₋₁) − (T − d) ln(1 + y).
    """
    rates = np.log1p(percent / 100.0)
    years = np.minimum(np.diff(days) / DAY / DAYS_A_YEAR, maturity)
    return maturity * (rates[:-1] - rates[1:]) + years * rates[1:]
