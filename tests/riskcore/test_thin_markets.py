import subprocess
import sys

import numpy as np
import pytest

import riskcore
from riskcore.models import registry
from riskcore.models.base import Window
from riskcore.portfolio import registry as joint_registry
from riskcore.ties import is_thin
from tests.riskcore.simulated_markets import garch_returns, thin_returns

LEVELS = (0.01, 0.99)
THIN = {
    "short halts": thin_returns(3000, 0.12, 0.75),
    "scattered": thin_returns(3000, 0.3, 0.3, seed=2),
    "43% stale": thin_returns(3000, 0.43, 0.75, seed=4),
    "70% stale": thin_returns(3000, 0.7, 0.85, seed=6),
}
# The quantile of 22 returns is passed on about 4% of the days of any series, as its page says.
MOST_HITS = {"quantile-arma": 0.05}


def rolled_var(model, returns, **options):
    rolled = riskcore.roll(model, returns, LEVELS, **{"start": 1500, "refit": 750, **options})
    return rolled["var"].to_numpy().reshape(-1, 2)


def hit_rate(returns, var):
    given = ~np.isnan(var[:, 0])
    return ((returns < var[:, 0]) | (returns > var[:, 1]))[given].mean() / 2


@pytest.mark.parametrize("model", [name for name in riskcore.MODELS if not name.startswith("arma")])
def test_every_model_has_about_the_right_hit_rate_wherever_it_gives_a_figure(model):
    for name, returns in THIN.items():
        var = rolled_var(model, returns)
        assert np.isfinite(var).mean() > 0.5, name
        assert 0.002 < hit_rate(returns[1500:], var) < MOST_HITS.get(model, 0.023), name


@pytest.mark.parametrize("model", riskcore.JOINT_MODELS)
def test_a_joint_model_has_about_the_right_hit_rate_or_names_the_thin_leg(model):
    first = THIN["43% stale"]
    returns = np.column_stack((first, np.where(first == 0, 0.0, garch_returns(3000, 9))))
    fit = riskcore.fit_portfolio(model, returns[:1500])
    if model in ("hs", "fhs"):
        held = np.tile([1.0, 0.0], (1500, 1))
        var = joint_registry.load(model).predict(fit.params, returns[:-1], Window(1500), held, LEVELS).var
        assert 0.004 < hit_rate(np.expm1(first[1500:]), var) < 0.02
    else:
        assert (fit.status, "leg 0: the price" in fit.reason) == ("degenerate_returns", True)


def test_a_leg_that_is_halted_now_is_named():
    returns = np.column_stack((garch_returns(600), garch_returns(600, 1)))
    returns[-40:, 1] = 0.0
    assert "leg 1: the price has not moved" in riskcore.fit_portfolio("fhs", returns).reason


@pytest.mark.parametrize("stale", [1e-8 * np.random.default_rng(0).standard_normal(3000), 2e-4])
def test_rounding_noise_and_accrual_do_not_hide_a_stale_price(stale):
    returns = THIN["43% stale"] + stale
    assert 0.003 < hit_rate(returns[1500:], rolled_var("gjr-t", returns)) < 0.02


def test_the_figures_are_those_of_the_moves_times_the_fourth_root_of_their_share():
    returns = garch_returns(1000)
    returns[np.abs(returns) < 1e-4] = 1e-3
    spaced = np.column_stack((returns, np.zeros(1000))).ravel()
    expected = riskcore.fit("gjr-t", returns).forecast().set_index("level") * 0.5**0.25
    np.testing.assert_allclose(riskcore.fit("gjr-t", spaced).forecast().set_index("level"), expected)


def test_var_does_not_decay_over_a_halt_that_follows_the_fit():
    returns = np.concatenate((garch_returns(1520), np.zeros(80)))
    var = rolled_var("riskmetrics", returns)
    assert (var[25:] == var[25]).all() and var[25, 1] > 0.9 * var[20, 1]
    for known in (1523, 1525, 1526, 1540):
        assert rolled_var("riskmetrics", returns[:known]).tobytes() == var[: known - 1500].tobytes()


def test_riskmetrics_follows_a_hard_peg_that_broke_and_other_models_say_why_not():
    returns = np.concatenate((np.zeros(1490), [0.3], garch_returns(9)))
    assert riskcore.fit("riskmetrics", returns).forecast()["var"][1] > 0.04
    assert "moved on only" in riskcore.fit("garch-t", returns).reason


def test_a_history_that_is_not_thin_reaches_the_model_untouched():
    returns = garch_returns(1500)
    returns[::7] = returns[100:104] = 0.0
    assert not is_thin(returns)
    model = registry.load("gjr-t")
    raw = model.predict(model.estimate(returns, LEVELS).params, returns, Window(1500), LEVELS)
    assert riskcore.fit("gjr-t", returns).forecast()["var"].tolist() == raw.var[0].tolist()


def test_what_is_thin():
    returns = np.tile([0.01, -0.02, 0.03, -0.01, 0.02], 20) * np.linspace(1, 2, 100)
    fifth, run = returns.copy(), returns.copy()
    fifth[::5], run[95:] = 0.0, 0.0
    assert is_thin(fifth) and not is_thin(fifth[1:])
    assert is_thin(run) and is_thin(run, 50) and not is_thin(run[:-1], 50)
    assert is_thin(np.column_stack((returns, run))) and not is_thin(np.column_stack((returns, returns)))


def test_asking_what_is_thin_imports_no_numba():
    script = "import sys, riskcore.ties, riskcore.portfolio.registry; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_horizons_and_intervals_of_a_thin_fit_agree_with_its_forecast():
    fit = riskcore.fit("garch-t", THIN["43% stale"][:1500], LEVELS)
    var = fit.forecast()["var"]
    np.testing.assert_allclose(riskcore.horizon_forecast(fit, 1, paths=50_000)["var"], var, rtol=0.12)
    bounds = riskcore.confidence_intervals(fit, replications=39)
    assert ((bounds["var_lower"] < var) & (var < bounds["var_upper"])).all()
