"""True ranges, and the test of whether they belong to their day. This module does not import numba."""

import numpy as np
from numpy.typing import ArrayLike

from riskcore.arrays import Floats
from riskcore.checks.date_order import check_dates
from riskcore.errors import InvalidInput

# `misdating` is near -0.45 for ranges of their own day, and near 0 for those of the next.
MISDATED = -0.15
JUDGED_DAYS = 250
FEWEST_JUDGED_DAYS = 60

# Each day is compared with those 3 to 10 days before it. They share its volatility, but are not adjacent.
_LAGS = range(3, 11)
_ROUNDING = 1e-4


def true_ranges(high: ArrayLike, low: ArrayLike, close: ArrayLike) -> Floats:
    """Compute each day's true range, ln(max(high, previous close) / min(low, previous close)).

    Parameters
    ----------
    high : array_like of shape (days,)
        Each day's highest price, oldest first. NaN marks a missing one.
    low : array_like of shape (days,)
        Each day's lowest price.
    close : array_like of shape (days,)
        Each day's closing price.

    Returns
    -------
    ndarray of shape (days - 1,)
        One range for each return, as a decimal. Multiply it by 100 if the returns are in percent. It is NaN
        where a price is missing or not positive, the high equals the low, or the close lies outside them.

    Raises
    ------
    InvalidInput
        If the lengths or the pandas indexes differ, or the dates are out of order.

    Examples
    --------
    >>> import riskcore
    >>> riskcore.true_ranges(high=[101, 110], low=[99, 104], close=[100, 108]).round(4).tolist()  # ln 1.1
    [0.0953]
    """
    check_dates(high=high, low=low, close=close)
    highs, lows, closes = (np.asarray(each, dtype=np.float64) for each in (high, low, close))
    if closes.ndim != 1 or not highs.shape == lows.shape == closes.shape:
        raise InvalidInput(
            f"high, low and close must be of one length, not {highs.shape}, {lows.shape}, {closes.shape}"
        )
    inside = (lows * (1.0 - _ROUNDING) <= closes) & (closes <= highs * (1.0 + _ROUNDING))
    top = np.maximum(np.maximum(highs, closes)[1:], closes[:-1])
    bottom = np.minimum(np.minimum(lows, closes)[1:], closes[:-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        ranges = np.log(top / bottom)
    return np.where((inside & (lows < highs))[1:] & (bottom > 0.0) & np.isfinite(ranges), ranges, np.nan)


def believable(ranges: Floats, returns: Floats) -> Floats:
    """The ranges, NaN where one cannot be true: not positive, not finite, or short of the day's return."""
    possible = np.isfinite(ranges) & (ranges > 0.0) & ~(ranges < 0.99 * np.abs(returns))
    return np.where(possible, ranges, np.nan)


def misdating(returns: Floats, ranges: Floats) -> Floats:
    """For each day, how much better the ranges of the 250 days before it fit a neighbouring day's return.

    The fit is a local Kendall's τ: how often, of two days 3 to 10 days apart, the one with the wider range
    has the larger absolute return. The statistic is τ with the next or the previous day's return, whichever
    is higher, less τ with the range's own. Above `MISDATED`, the ranges belong to another day.

    `ranges` are true ranges, one for each return, and both may hold NaN. Entry t uses only the entries
    before t, and is NaN unless about 60 of the 250 have a range.
    """
    if returns.ndim != 1 or returns.shape != ranges.shape:
        raise InvalidInput(
            f"returns and ranges must be series of one length, not {returns.shape}, {ranges.shape}"
        )
    sizes = np.abs(returns)
    # Row s is about the range of day s - 1, so that the next day's return is known by day s.
    spans = _delayed(ranges, 1)
    candidates = np.stack([_delayed(sizes, days) for days in (1, 0, 2)])
    agreements, pairs = np.zeros(candidates.shape), np.zeros(len(sizes))
    for lag in _LAGS:
        signs = np.sign(spans - _delayed(spans, lag)) * np.sign(candidates - _delayed(candidates, lag))
        known = ~np.isnan(signs).any(axis=0)
        agreements += np.where(known, signs, 0.0)
        pairs += known
    (own, following, previous), count = _recent_total(agreements), _recent_total(pairs)
    enough = count >= FEWEST_JUDGED_DAYS * len(_LAGS)
    return np.where(enough, (np.maximum(following, previous) - own) / np.maximum(count, 1.0), np.nan)


def _delayed(values: Floats, days: int) -> Floats:
    padding = np.full((*values.shape[:-1], days), np.nan)
    return np.concatenate((padding, values), axis=-1)[..., : values.shape[-1]]


def _recent_total(counts: Floats) -> Floats:
    """Each day's total over the 250 days before it. Running sums are exact, since counts are whole."""
    before = np.cumsum(counts, axis=-1) - counts
    return before - np.nan_to_num(_delayed(before, JUDGED_DAYS))
