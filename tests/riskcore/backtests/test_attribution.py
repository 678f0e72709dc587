"""Basel's attribution test, against scipy and against figures that were worked out with it."""

import numpy as np
import pytest
from scipy import stats

from riskcore.backtests import attribution_test
from riskcore.errors import InvalidInput

I = np.arange(1, 251)  # noqa: E741


@pytest.mark.parametrize(
    ("model", "spearman", "ks", "zone"),
    [
        (np.sin(I) + 0.1 * np.cos(3 * I**2), 0.989893, 0.056, "green"),
        (np.sin(I) + 0.3 * np.cos(3 * I**2), 0.947572, 0.112, "amber"),
        (0.8 * np.sin(I), 1.0, 0.208, "red"),
    ],
)
def test_the_three_examples(model, spearman, ks, zone):
    assert [each.item() for each in attribution_test(np.sin(I), model)] == [
        pytest.approx(spearman, abs=5e-7),
        ks,
        zone,
    ]


@pytest.mark.parametrize(("shift", "zone"), [(22, "green"), (23, "amber"), (30, "amber"), (31, "red")])
def test_a_distance_of_exactly_the_bound_is_amber(shift, zone):
    assert attribution_test(I, I + shift)[1:] == (shift / 250, zone)


def test_ties_and_many_samples_at_once_agree_with_scipy():
    desk, noise = np.random.default_rng(0).integers(-4, 5, (2, 6, 250)).astype(float)
    model = desk + np.round(noise * np.linspace(0, 1.5, 6)[:, None])
    spearman, ks, zone = attribution_test(desk, model)
    assert spearman == pytest.approx(
        [stats.spearmanr(*pair).statistic for pair in zip(desk, model, strict=True)]
    )
    assert ks == pytest.approx(stats.ks_2samp(desk, model, axis=1, method="asymp").statistic)
    assert (zone[0], zone[-1], attribution_test(desk[0], 0 * desk[0])[0]) == ("green", "red", 0)


@pytest.mark.parametrize("model", [I[1:], np.where(I == 3, np.nan, I)])
def test_samples_that_do_not_match_are_refused(model):
    with pytest.raises(InvalidInput, match="same days"):
        attribution_test(I, model)
