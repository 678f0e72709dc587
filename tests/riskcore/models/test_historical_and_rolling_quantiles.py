import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import riskcore
from riskcore.models import registry
from riskcore.models.base import Window
from tests.riskcore.models.location_scale.known_processes import simulated

RETURNS = simulated()[:400].round(1)


@pytest.mark.parametrize("expanding", [False, True])
def test_the_rolled_window_is_the_window_sorted_anew(expanding):
    risk = registry.load("hs").predict({}, RETURNS, Window(200, expanding), (0.05, 0.99))
    for day in range(201):
        window = np.sort(RETURNS[0 if expanding else day : 200 + day])
        low, high = window[: -(-len(window) // 20)], window[-len(window) // 100 :]
        assert list(risk.var[day]) == [low[-1], high[0]]
        assert list(risk.es[day]) == pytest.approx([low.mean(), high.mean()])
        assert risk.expectile[day, 0] == pytest.approx(stats.expectile(window, 0.05))


@pytest.mark.parametrize("level", [0.01, 0.033, 0.1])
def test_the_smoothed_shortfall_follows_its_definition(level):
    returns = simulated()[:400]
    bandwidth = np.sqrt(7) * returns.std() * 400 ** (-1 / 3)

    def weights(cut):
        gaps = np.clip((returns - cut) / bandwidth, -1, 1)
        return integrate.fixed_quad(
            lambda s: np.outer(1 - gaps, 15 / 16) * (1 - (1 - np.outer(1 - gaps, s)) ** 2) ** 2, 0, 1
        )[0]

    cut = optimize.brentq(lambda cut: weights(cut).sum() - 400 * level, -20, 20, xtol=1e-14)
    smooth, plain = (riskcore.fit(name, returns, level).forecast() for name in ("hs-smooth", "hs"))
    assert smooth["es"][0] == pytest.approx(weights(cut) @ returns / (400 * level), rel=1e-10)
    assert smooth[["var", "expectile"]].equals(plain[["var", "expectile"]])


def test_quantile_arma_forecasts_the_rolling_quantile_with_an_ar2_garch():
    returns = simulated()
    quantiles = (
        pd.Series(returns).rolling(22).apply(lambda days: np.sort(days)[1], raw=True).dropna().to_numpy()
    )
    inner = riskcore.fit("ar2-garch-normal", quantiles, 0.3).params
    expected = inner["mu"] + inner["ar1"] * quantiles[-1] + inner["ar2"] * quantiles[-2]
    forecast = riskcore.fit("quantile-arma", returns, 0.05).forecast()
    assert forecast["var"][0] == pytest.approx(expected)
    assert forecast["es"][0] < forecast["var"][0]


def test_quantile_arma_under_covers_as_in_the_study():
    """The least of 22 days is undercut about one day in 23, whatever the level asked for."""
    returns = simulated("garch-normal", 3000)
    var = riskcore.roll("quantile-arma", returns, 0.01, window=1000, refit=500)["var"]
    assert 0.025 < np.mean(returns[1000:] < var) < 0.07


def test_the_expanding_quantile_arma_is_an_ar2_of_the_quantile_of_all_earlier_returns():
    returns = np.random.default_rng(3).standard_t(5, 700)
    fit = riskcore.fit("quantile-arma-expanding", returns, [0.05, 0.99])
    for level, var in zip(fit.levels, fit.forecast()["var"], strict=True):
        mu, first, second = (fit.params[f"{name}[{level}]"] for name in ("mu", "ar1", "ar2"))
        last, before = np.quantile(returns, level), np.quantile(returns[:-1], level)
        assert var == pytest.approx(mu + first * last + second * before)
        assert var == pytest.approx(last, rel=0.03)
