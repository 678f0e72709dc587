import numpy as np
import pytest
from scipy import stats

from benchmarks.backtest_size import garch, true_figures
from riskcore.backtests import backtest, evaluate, expectile_loss, fz0, quantile_loss
from riskcore.backtests.shortfall import implied_tail
from riskcore.models.base import Risk
from tests.riskcore.backtests.simulated import path, with_hits


@pytest.mark.parametrize("scale", [1.0, 1e-4, 1e6])
def test_statistics_and_losses_follow_their_definitions(scale):
    a = 0.025
    r, q, e, x = (scale * each for each in path(4000, a))
    hit, gap = r < q, r - x
    v = np.array([a - hit, e - q + hit * (q - r) / a])
    errors = abs(a - (gap < 0)) * gap
    daily_fz0 = -(hit * (q - r)) / (a * e) + q / e + np.log(-e) - 1
    expected = {
        "mcneil_frey": stats.ttest_1samp((r - e)[hit], 0).statistic,
        "acerbi_szekely_z1": 1 - np.mean((r / e)[hit]),
        "acerbi_szekely_z2": 1 - np.sum(hit * r / e) / (4000 * a),
        "nolde_ziegel": 4000 * v.mean(axis=1) @ np.linalg.inv(v @ v.T / 4000) @ v.mean(axis=1),
        "gain_loss_ratio": gap[gap > 0].sum() / -gap[gap < 0].sum(),
        "expectile_calibration": errors.mean() / errors.std() * np.sqrt(4000),
        "lopez": np.sum(hit * (1 + (r - q) ** 2)),
        "caporin_f1": np.sum(hit * abs(1 - abs(r / q))),
        "caporin_f2": np.sum(hit * (abs(r) - abs(q)) ** 2 / abs(q)),
        "caporin_f3": np.sum(hit * abs(r - q)),
        "sarma_rlf": np.mean(hit * (r - q) ** 2),
        "sarma_flf": np.mean(np.where(hit, (r - q) ** 2, 0.002 * abs(q))),
        "quantile_loss": np.mean((a - hit) * (r - q)),
        "expectile_loss": np.mean(errors * gap),
        "fz0": daily_fz0.mean(),
    }
    found = backtest(r, q, a, e, x, cost_of_capital=0.002).statistic
    assert dict(found[list(expected)]) == pytest.approx(expected, rel=1e-9, abs=0)
    for side, level in ((1, a), (-1, 1 - a)):
        assert fz0(side * r, side * q, side * e, level) == pytest.approx(daily_fz0)
        assert quantile_loss(side * r, side * q, level) == pytest.approx((a - hit) * (r - q))
        assert expectile_loss(side * r, side * x, level) == pytest.approx(errors * gap)


@pytest.mark.parametrize("nu", [4.0, 8.0, 1e6])
def test_the_implied_tail_has_students_deviation_beyond_the_var(nu):
    law = stats.t(nu)
    q = law.ppf(0.025)
    e = law.expect(lambda x: x, ub=q, conditional=True)
    deviation = np.sqrt(law.expect(lambda x: (x - e) ** 2, ub=q, conditional=True))
    tail = implied_tail(np.array([q]), np.array([e]), 0.025)
    assert tail.spreads[0] * tail.deviation == pytest.approx(deviation, rel=0.025)
    assert tail.excesses.mean() == pytest.approx(0, abs=1e-12)
    returns = np.array([e - 0.5, e - 1.5, 0.0])
    found = backtest(returns, q, 0.025, e).statistic["righi_ceretta"]
    assert found == pytest.approx(-1 / deviation, rel=0.025)


def test_one_hit_has_the_p_value_of_the_tail_itself():
    q, e, _ = true_figures(5.0, (0.01,))[:, 0]
    returns = np.zeros(250)
    returns[9] = true_figures(5.0, (0.001,))[0, 0]  # a tenth of all hits are deeper
    rows = backtest(returns, q, 0.01, e)
    assert list(rows.p_value[["righi_ceretta", "acerbi_szekely_z1"]]) == pytest.approx([0.1, 0.1], abs=0.02)


def test_right_forecasts_are_rarely_rejected_and_small_ones_usually():
    """600 samples put the standard error of a 5% rate at 0.9 points."""
    unit, rejected = true_figures(8.0, (0.05,)), []
    for returns, sigma in zip(*garch(8.0, 500, 600, np.random.default_rng(5)), strict=True):
        var, es, expectile = unit[:, None, :] * sigma[:, None]
        forecasts = {"right": Risk(var, es, expectile), "small": Risk(0.9 * var, 0.7 * es, 0.7 * expectile)}
        results = evaluate(returns, forecasts, (0.05,))
        rejected.append(results.verdict == "reject")
    rates = dict(zip(zip(results.model, results.test, strict=True), np.mean(rejected, axis=0), strict=True))
    of_es = ("righi_ceretta", "mcneil_frey", "acerbi_szekely_z1", "acerbi_szekely_z2", "nolde_ziegel")
    for test in (*of_es, "expectile_calibration", "dq", "multilevel_pearson"):
        assert 0.025 < rates["right", test] < 0.075, test
    for test in (*of_es, "expectile_calibration"):
        assert rates["small", test] > 0.8, test


@pytest.mark.parametrize(("ratio", "zone"), [(84, "green"), (116, "amber"), (64, "amber"), (136, "red")])
def test_cimpeans_zones(ratio, zone):
    gaps = np.concatenate((np.full(10, -1.0), np.full(990, ratio / 99)))
    row = backtest(gaps - 1, -3.0, 0.01, expectile=-1.0).loc["gain_loss_ratio"]
    assert (row.statistic, row.verdict) == (pytest.approx(ratio), zone)


def test_lopez_alone_is_taken_in_percent():
    decimal = with_hits(250, [3, 80]) / 100
    plain, percent = (backtest(decimal, -0.01, 0.01, to_percent=each).statistic for each in (1, 100))
    assert percent["lopez"] == pytest.approx(2 + 0.1**2 + 0.2**2)
    assert percent.drop("lopez").equals(plain.drop("lopez"))
