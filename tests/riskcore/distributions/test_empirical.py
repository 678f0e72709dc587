import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskcore.distributions import empirical

SAMPLES = st.lists(st.integers(-40, 40), min_size=1, max_size=300).map(lambda values: np.array(values) / 7)
LEVELS = st.sampled_from([0.005, 0.01, 0.025, 0.07, 0.3])
PAIRS = [
    (empirical.sample_quantile, empirical.sorted_quantile),
    (lambda values, level: empirical.sorted_es(np.sort(values), level), empirical.sorted_es),
    (empirical.sample_expectile, empirical.sorted_expectile),
]


@pytest.mark.parametrize("level", ["0.9", "0.93", "0.95", "0.975", "0.99", "0.995", "0.9999"])
def test_the_rank_is_that_of_exact_arithmetic(level):
    for n in (1, 100, 250, 500, 501, 1500, 10_000, 100_000):
        assert empirical.tail_rank(n, 1 - float(level)) == math.ceil(n * (1 - Fraction(level)))


@given(SAMPLES, LEVELS)
def test_figures_follow_their_definitions(values, level):
    worst = np.sort(values)[: math.ceil(len(values) * Fraction(str(level)))]
    assert empirical.sample_quantile(values, level) == worst[-1]
    assert empirical.sorted_es(np.sort(values), level) == pytest.approx(worst.mean())
    gaps = values - empirical.sample_expectile(values, level)
    assert np.abs(level - (gaps < 0)) @ gaps == pytest.approx(0.0, abs=1e-11)


@given(SAMPLES, LEVELS)
def test_the_right_tail_is_the_exact_mirror_and_sorting_changes_nothing(values, level):
    for plain, ordered in PAIRS:
        assert plain(-values, 1 - level) == -plain(values, level)
        assert ordered(np.sort(-values), 1 - level) == -ordered(np.sort(values), level)
        assert ordered(np.sort(values), level) == pytest.approx(plain(values, level))
