"""Simulated markets that are hard to forecast."""

import numpy as np


def garch_returns(days, seed=0):
    """Decimal returns of a GARCH(1,1) with t(5) shocks and a standard deviation of 1.5%."""
    returns, variance = np.random.default_rng(seed).standard_t(5, days) / np.sqrt(5 / 3), 1.0
    for day in range(days):
        returns[day] *= np.sqrt(variance)
        variance = 0.03 + 0.08 * returns[day] ** 2 + 0.89 * variance
    return 0.015 * returns


def thin_returns(days, share, stay, seed=0):
    """A close is stale on `share` of the days, and stays so with chance `stay`. A trade catches up."""
    draws, stale = np.random.default_rng(seed + 1).random(days), np.zeros(days, dtype=bool)
    for day in range(1, days):
        stale[day] = draws[day] < (stay if stale[day - 1] else share * (1 - stay) / (1 - share))
    last_trade = np.maximum.accumulate(np.where(stale, 0, np.arange(days)))
    return np.diff(np.cumsum(garch_returns(days, seed))[last_trade], prepend=0.0)
