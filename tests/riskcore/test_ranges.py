import numpy as np
import pytest

from riskcore import InvalidInput, true_ranges
from riskcore.ranges import MISDATED, misdating
from tests.riskcore.simulated_markets import with_ranges


def simulated_bars(days=1200):
    """High, low and close of a random walk that is ten times as volatile in its second half."""
    steps = np.random.default_rng(0).standard_normal((days, 24)) * np.repeat([2e-4, 2e-3], days // 2)[:, None]
    prices = np.exp(np.cumsum(steps).reshape(days, 24))
    return prices.max(axis=1), prices.min(axis=1), prices[:, -1], prices[:, 0]


def test_a_true_range_reaches_the_previous_close_and_a_bad_bar_has_none():
    high, low, close = np.array(
        [(11, 9, 10), (12, 11, 12), (13, 9, 10), (10, 10, 10), (11, 10.5, 12), (np.nan, 9, 10), (11, 0, 10)]
    ).T
    np.testing.assert_allclose(true_ranges(high, low, close), [np.log(1.2), np.log(13 / 9), *[np.nan] * 4])
    with pytest.raises(InvalidInput, match="one length"):
        true_ranges(high[1:], low, close)


def test_bars_whose_close_is_taken_at_their_start_are_found_and_right_ones_are_not():
    high, low, close, early = simulated_bars()
    right, wrong = (misdating(np.diff(np.log(each)), true_ranges(high, low, each)) for each in (close, early))
    assert np.isnan(right[:60]).all() and (right[80:] < MISDATED).all()
    assert (wrong[80:] > MISDATED).mean() > 0.9


def test_a_day_is_judged_by_a_fixed_number_of_earlier_days_alone():
    returns, ranges, _ = with_ranges(900)
    ranges[::7] = returns[::31] = np.nan
    whole = misdating(returns, ranges)
    returns[600:], ranges[600:] = 0.5, 1.0
    np.testing.assert_array_equal(misdating(returns, ranges)[:601], whole[:601])
    assert misdating(returns[330:601], ranges[330:601])[-1] == whole[600]


def test_few_ranges_give_no_verdict():
    returns, ranges, _ = with_ranges(600)
    assert np.isnan(misdating(returns, np.where(np.arange(600) % 250 < 40, ranges, np.nan))).all()
    assert misdating(returns[:0], ranges[:0]).shape == (0,)
