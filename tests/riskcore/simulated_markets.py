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


def with_ranges(days, seed=0):
    """Returns, true ranges and the true σ of a random walk within each day, whose σ wanders between days."""
    random, level = np.random.default_rng(seed), np.zeros(days)
    for day, shock in enumerate(random.standard_normal(days - 1), start=1):
        level[day] = 0.95 * level[day - 1] + 0.15 * shock
    sigma = 0.01 * np.exp(level)
    paths = np.cumsum(random.standard_normal((days, 64)), axis=1) * sigma[:, None] / 8
    return paths[:, -1], np.maximum(paths.max(axis=1), 0) - np.minimum(paths.min(axis=1), 0), sigma


def driven(days, seed=0):
    """Returns that follow a driver's of the day before, in size and sign; and the driver's, with ranges."""
    driver, ranges, sigma = with_ranges(days + 1, seed)
    own = sigma[:-1] * np.random.default_rng(seed + 1).standard_normal(days)
    return own + 0.5 * driver[:-1], driver[1:], ranges[1:]
