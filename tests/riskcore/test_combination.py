import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskcore.backtests import fz0
from riskcore.combination import MEMORY, combine
from riskcore.distributions.laws import SkewT
from riskcore.errors import InvalidInput
from riskcore.models.base import Risk
from tests.riskcore.backtests.simulated import panel, scaled

LEVELS = (0.01, 0.05, 0.95, 0.99)
ALPHAS = np.array((0.01, 0.05, 0.05, 0.01))
SIDES = np.array((1, 1, -1, -1))


def sample(days=900, factors=(1.0, 0.7, 1.5), failures=True):
    returns, true = panel(days, LEVELS)
    random = np.random.default_rng(1)
    members = [scaled(true, factor * np.exp(0.1 * random.standard_normal((days, 1)))) for factor in factors]
    if failures:
        returns[20::21] = np.nan
        for member in members:
            failed = random.random(days) < 0.03
            member.var[failed] = member.es[failed] = member.expectile[failed] = np.nan
    return returns, members


def each_array(members, change):
    return [Risk(change(m.var), change(m.es), change(m.expectile)) for m in members]


def stacked(members, name):
    return np.stack([getattr(member, name) for member in members], axis=2)


def bits(combination, rows=slice(None)):
    risk, *others = vars(combination).values()
    return [each[rows].tobytes() for each in (*vars(risk).values(), *others)]


def test_follows_its_formulas():
    returns, members = sample(600, failures=False)
    returns[20::21] = np.nan
    var, es, x = (stacked(members, name) for name in ("var", "es", "expectile"))
    r, priors = returns[:, None], np.array([0.5, 0.2, 0.3])
    joint = np.stack([ALPHAS[i] * fz0(r, var[:, i], es[:, i], a) for i, a in enumerate(LEVELS)], axis=1)

    def recent(values, days):
        return np.array([values[max(t - days, 0) : t].sum(axis=0) for t in range(600)])

    narrow = abs(es) < np.median(abs(es), axis=2, keepdims=True)
    daily = np.clip(
        joint - np.median(joint, axis=2, keepdims=True), np.where(narrow, -ALPHAS[:, None], -0.5), 0.5
    )
    regret = recent(np.nan_to_num(daily), 250)
    earned = priors * np.exp(-(regret + regret.mean(axis=1, keepdims=True)))

    def distance(figures):
        wide = -abs(figures)
        ratio = wide / np.quantile(wide, 0.5, axis=2, weights=earned, method="inverted_cdf", keepdims=True)
        return np.maximum(ratio, 1 / ratio)

    w = earned * np.minimum(1.5 / np.max([distance(each) for each in (var, es, x)], axis=0), 1) ** 2
    w /= w.sum(axis=2, keepdims=True)
    hits = recent((SIDES * r < SIDES * (w * var).sum(axis=2)).sum(axis=1), 230)
    factor = np.cbrt((hits + 120) / (recent(0.12 * ~np.isnan(returns), 230) + 120))[:, None]
    found = combine(returns, members, LEVELS, priors=priors)
    np.testing.assert_allclose(found.weights, w, atol=1e-12)
    np.testing.assert_array_equal(found.expectile_weights, found.weights)
    np.testing.assert_allclose(found.recalibration, factor.repeat(4, axis=1))
    for combined, own in zip(vars(found.risk).values(), (var, es, x), strict=True):
        np.testing.assert_allclose(combined, factor * (w * own).sum(axis=2))


def constant(sizes, days):
    """Members whose figures are those of a t(4) with that mean absolute value."""
    figures = SkewT(4).figures(LEVELS) * np.sqrt(2)
    return [Risk(*np.tile(size * figures[:, None], (1, days, 1))) for size in sizes]


def test_after_a_break_every_level_is_that_of_the_recent_moves():
    returns = np.where(np.arange(160) < 100, 0.01, 0.1) * (-1) ** np.arange(160)
    found = combine(returns, constant([0.01, 0.01], 160), LEVELS)
    assert (found.recalibration[:102] < 1.01).all()
    for day in (102, 110, 150):
        recent = np.average(abs(returns[day - 40 : day]), weights=0.5 ** (np.arange(40)[::-1] / 6))
        for combined, own in zip(
            vars(found.risk).values(), vars(constant([recent], 1)[0]).values(), strict=True
        ):
            np.testing.assert_allclose(combined[day], own[0], rtol=1e-6)


def test_a_book_that_is_hedged_after_a_shock_is_not_held_to_its_old_size():
    returns = 0.01 * (-1.0) ** np.arange(130)
    returns[100], (member,) = -0.25, constant([0.01], 130)
    for figures in vars(member).values():
        figures[129] /= 10
    var = combine(returns, [member], LEVELS).risk.var
    np.testing.assert_allclose(var[129], var[128] / 10, rtol=0.02)


def test_one_outlier_does_not_hand_the_weight_to_a_member_that_was_lucky():
    returns, members = sample(400, factors=(1.0, 1.0, 1.0, 0.25), failures=False)
    members[3] = scaled(members[3], np.where(np.arange(400) == 350, 30.0, 1.0)[:, None])
    returns[350] = -200 * returns.std()
    found = combine(returns, members, LEVELS)
    assert found.weights[351:, :, 3].max() < 0.05
    assert (abs(found.risk.var[351:]) > 0.8 * abs(np.median(stacked(members, "var"), axis=2))[351:]).all()


def test_a_member_far_from_the_others_hardly_moves_the_figure():
    returns, members = sample(50, factors=(1.0, 1.0, 1.0, 1.0), failures=False)
    usual = combine(returns, members, LEVELS).risk
    for factor in (1e-3, 1e3):
        members[3].es[49] = factor * members[0].es[49]
        np.testing.assert_allclose(combine(returns, members, LEVELS).risk.es[49], usual.es[49], rtol=0.1)


def test_absence_on_the_bad_days_earns_no_weight():
    returns, members = sample(factors=(1.0, 1.1, 0.75), failures=False)
    present = combine(returns, members, LEVELS).weights[250:, :, 2].mean()
    bad = (SIDES * returns[:, None] < SIDES * members[2].var).any(axis=1)
    for figures in vars(members[2]).values():
        figures[bad] = np.nan
    weights = combine(returns, members, LEVELS).weights
    assert (weights[bad, :, 2] == 0).all() and weights[250:][~bad[250:], :, 2].mean() <= present


def test_the_expectile_never_lies_beyond_var():
    returns, members = sample(100, failures=False)
    found = combine(returns, [Risk(m.var, m.es, 1.2 * m.var) for m in members], LEVELS)
    np.testing.assert_array_equal(found.risk.expectile, found.risk.var)


def test_starts_from_equal_weights_and_learns_the_right_member():
    returns, members = sample(2000, factors=(1.0, 0.6, 1.8), failures=False)
    alike = combine(returns, [members[0]] * 3, LEVELS)
    assert (alike.weights[0] == 1 / 3).all() and (alike.recalibration[0] == 1).all()
    found = combine(returns, members, LEVELS)
    assert found.weights[250:, :, 0].mean() > 0.8
    assert found.expectile_weights[250:, :, 0].mean() > 0.8


@pytest.mark.parametrize("factor", [0.7, 1.4])
def test_recalibration_leans_against_a_bias_that_all_members_share(factor):
    returns, members = sample(factors=(factor, factor))
    leaning = combine(returns, members, LEVELS).recalibration[250:]
    assert (np.sign(leaning - 1) == np.sign(1 - factor)).all()


def test_a_row_is_the_same_to_the_bit_wherever_the_arrays_begin():
    returns, members = sample()
    returns[[280, 760]] = 40 * np.nanstd(returns)
    whole = combine(returns, members, LEVELS)
    for first in (0, 1, 499, 777, 899):
        assert bits(combine(returns, members, LEVELS, first)) == bits(whole, slice(first, None))
    cut = 777 - MEMORY
    short = combine(returns[cut:], each_array(members, lambda a: a[cut:]), LEVELS)
    assert bits(short, slice(MEMORY, None)) == bits(whole, slice(777, None))
    padded = each_array(members, lambda a: np.pad(a, ((333, 0), (0, 0)), constant_values=np.nan))
    assert bits(combine(np.append(np.ones(333), returns), padded, LEVELS, 333)) == bits(whole)


def test_a_row_knows_neither_its_own_return_nor_later_rows():
    returns, members = sample()
    whole = combine(returns, members, LEVELS)
    returns[700] = -20
    assert bits(combine(returns[:701], each_array(members, lambda a: a[:701]), LEVELS)) == bits(
        whole, slice(701)
    )
    assert bits(combine(returns, members, LEVELS), 701) != bits(whole, 701)


def test_weights_do_not_depend_on_the_scale():
    returns, members = sample()
    percent = combine(returns, members, LEVELS)
    decimal = combine(returns / 100, [scaled(member, 0.01) for member in members], LEVELS)
    np.testing.assert_allclose(decimal.weights, percent.weights, atol=1e-10)
    np.testing.assert_allclose(decimal.risk.expectile * 100, percent.risk.expectile)


def test_a_member_without_es_serves_only_when_no_other_can():
    returns, (normal, cauchy) = sample(300, factors=(1.0, 3.0), failures=False)
    cauchy.es[:] = cauchy.expectile[:] = normal.var[299] = normal.es[299] = normal.expectile[299] = np.nan
    found = combine(returns, [normal, cauchy], LEVELS)
    assert (found.weights[:299] == [1, 0]).all() and (found.weights[299] == [0, 1]).all()
    assert (found.risk.var[299] == found.recalibration[299] * cauchy.var[299]).all()
    assert np.isnan(found.risk.es[299]).all()


def test_a_flat_book_gives_zeros_and_teaches_nothing():
    zeros = np.zeros((400, 4))
    found = combine(zeros[:, 0], [Risk(zeros, zeros, zeros)] * 2, LEVELS)
    assert all((figures == 0).all() for figures in vars(found.risk).values())
    assert (found.weights == 0.5).all() and (found.recalibration == 1).all()


@given(st.integers(0, 10_000), st.floats(0, 0.9), st.sampled_from([0.3, 30.0]))
def test_any_members_give_ordered_figures_wherever_one_has_a_figure(seed, failing, wildness):
    random = np.random.default_rng(seed)
    figures = -SIDES * np.exp(wildness * random.standard_normal((3, 3, 40, 4)))
    figures *= np.where(random.random((3, 1, 40, 4)) < failing, np.nan, 1.0)
    found = combine(
        random.standard_cauchy(40), [Risk(*member) for member in figures], LEVELS, check_input=False
    )
    lacking = np.isnan(figures[:, 0]).all(axis=0)
    for combined in vars(found.risk).values():
        assert (np.isnan(combined) == lacking).all()
        assert not (combined < np.fmax.accumulate(combined, axis=1)).any()
    assert not (SIDES * found.risk.es > SIDES * found.risk.var).any()
    np.testing.assert_allclose(found.weights.sum(axis=2), ~lacking)


def test_bad_input_is_named():
    returns, members = sample(30)
    for arguments, message in (
        ((returns, [], LEVELS), "at least one member"),
        ((returns[1:], members, LEVELS), "member 0 has shape"),
        ((returns, members, LEVELS[::-1]), "distinct and rising"),
        ((returns, members, LEVELS, 31), "first must be"),
    ):
        with pytest.raises(InvalidInput, match=message):
            combine(*arguments)
    for priors in ([1, 1], [1, 0, 1], [1, np.nan, 1]):
        with pytest.raises(InvalidInput, match="priors must be 3 positive"):
            combine(returns, members, LEVELS, priors=priors)
