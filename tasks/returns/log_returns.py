"""Daily log returns from checked prices. A day's row never depends on a later day."""

import numpy as np
import pandas as pd

from riskcore.ranges import true_ranges
from tasks.config.series import SeriesConfig
from tasks.market.calendars import as_days
from tasks.market.subjects import CHANGE_OF_UNIT, ROLL


def daily_returns(config: SeriesConfig, checked: pd.DataFrame) -> pd.DataFrame:
    """One row for each trading day with a usable price among the `checked` prices, by rising date.

    Columns: `date`, `quote_date`, `price` (scaled, or a bond index), `value` (the scaled quote),
    `previous_date` and `log_return` (missing in the first row), `excluded` (why the return is not modelled
    or scored, or None), `span` (the trading days that it covers), `split` (the ratio that it is adjusted
    for, or NaN), `declared_split` (1 if none is), `dividend` (the scaled cash that the return includes, or
    NaN), `true_range` (NaN without a usable high and low) and `next_date`.
    """
    usable = checked[checked["held"].isna()]
    days, quotes, rebased = as_days(usable["date"]), usable["quote"].to_numpy(), usable["rebased"].to_numpy()
    splits = usable["split"].to_numpy()
    previous_days = np.append(np.datetime64("NaT", "D"), days)[:-1]
    dividends = usable["dividend"].to_numpy()
    # A dividend counts as shares that it buys at the day's close.
    growth = splits * (
        1 + np.divide(dividends, quotes, out=np.zeros(len(days)), where=dividends * quotes > 0)
    )
    prices, returns = config.rules.prices_and_returns(config, days, quotes, growth, rebased)
    ranges = np.full(len(days), np.nan)
    if config.uses_range and len(days):
        shares = np.where(quotes > 0, np.cumprod(growth), np.nan)
        ranges[1:] = true_ranges(*(usable[name].to_numpy() * shares for name in ("high", "low", "quote")))

    excluded = np.full(len(days), None, dtype=object)
    if config.roll == "month-end":
        excluded[days.astype("datetime64[M]") > previous_days.astype("datetime64[M]")] = ROLL
    excluded[rebased] = CHANGE_OF_UNIT
    return pd.DataFrame(
        {
            "date": days,
            "quote_date": as_days(usable["quote_date"]),
            "price": prices,
            "value": quotes * config.scale,
            "previous_date": previous_days,
            "log_return": returns,
            "excluded": pd.Series(excluded, dtype=object),
            "span": usable["span"].to_numpy(),
            "split": np.where(splits == 1.0, np.nan, splits),
            "declared_split": usable["declared_split"].to_numpy(),
            "dividend": np.where(dividends > 0, dividends * config.scale, np.nan),
            "true_range": np.where(pd.isna(excluded), ranges, np.nan),
            "next_date": as_days(usable["next_date"]),
        }
    )
