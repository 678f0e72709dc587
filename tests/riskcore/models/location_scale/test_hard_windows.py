import numpy as np
import pytest

import riskcore
from riskcore.errors import InvalidInput
from riskcore.models import registry
from riskcore.models.base import Window
from riskcore.models.location_scale import filtered
from tests.riskcore.models.location_scale.known_processes import simulated, sp500_returns

FAMILIES = ("historical", "location_scale", "quantile_arma")
NAMES = [name for name in registry.MODELS if registry.family_of(name).module in FAMILIES]
LEVELS = (0.01, 0.05, 0.975)
RETURNS = simulated()[:600] / 100


def changed(where, value):
    returns = RETURNS.copy()
    returns[where] = value
    return returns


@pytest.mark.parametrize("name", NAMES)
def test_decimals_and_percent_give_the_same_forecast(name):
    decimal, percent = (riskcore.fit(name, scale * RETURNS, LEVELS) for scale in (1, 100))
    columns = ["var", "es", "expectile"]
    np.testing.assert_allclose(100 * decimal.forecast()[columns], percent.forecast()[columns], rtol=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_appending_returns_changes_no_bit_of_a_forecast(name):
    model, params = registry.load(name), riskcore.fit(name, RETURNS[:500], LEVELS).params
    returns = changed(560, -0.4)
    whole = model.predict(params, returns, Window(500), LEVELS)
    for end in (500, 501, 503, 517, 560, 561):
        part = model.predict(params, returns[:end].copy(), Window(500), LEVELS)
        for measure in ("var", "es", "expectile"):
            np.testing.assert_array_equal(getattr(part, measure), getattr(whole, measure)[: end - 499])


@pytest.mark.parametrize(
    "name",
    [
        "hs-smooth",
        "gjr-skewt",
        "egarch-t",
        "garch-fhs",
        "garch-evt",
        "quantile-arma",
        "quantile-arma-expanding",
    ],
)
def test_the_right_tail_mirrors_the_left(name):
    left, right = riskcore.fit(name, RETURNS, 0.025), riskcore.fit(name, -RETURNS, 0.975)
    np.testing.assert_allclose(left.forecast().iloc[0, 1:], -right.forecast().iloc[0, 1:], rtol=1e-5)
    alphas = left.statistics["implied_alpha[0.025]"], right.statistics["implied_alpha[0.975]"]
    assert sum(alphas) == pytest.approx(1.0, abs=1e-6)


def test_egarch_t_is_sane_on_every_short_window_of_the_sp500():
    returns = sp500_returns()
    for first in range(0, len(returns) - 250, 10):
        window = returns[first : first + 250]
        assert 0.5 < -riskcore.fit("egarch-t", window, 0.01).forecast()["var"][0] / window.std() < 8, first


@pytest.mark.parametrize("name", [name for name in NAMES if not name.startswith("arma")])
@pytest.mark.parametrize(
    "returns",
    [changed(np.random.default_rng(0).random(600) < 0.7, 0.0), changed(300, -0.4), changed(-1, -0.4)],
    ids=["70% zeros", "a crash", "a crash yesterday"],
)
def test_an_awkward_window_gives_a_sane_forecast_or_a_named_failure(name, returns):
    fit = riskcore.fit(name, returns, 0.01)
    if fit.status == "converged":
        assert 0.5 * np.abs(returns).mean() < -fit.forecast()["var"][0] < 5 * np.abs(returns).max()
    else:
        assert fit.status in ("degenerate_returns", "absurd")


def test_mostly_stale_prices_are_named_as_the_cause():
    fit = riskcore.fit("garch-t", changed(np.arange(600) % 10 < 9, 0.0))
    assert fit.status == "degenerate_returns"
    assert "moved on only 60 of 600 days" in fit.reason


def test_a_runaway_egarch_is_absurd_and_not_a_number():
    returns = np.append(sp500_returns()[-1000:], [-40.0, 1.0])
    fit = riskcore.fit("egarch-t", returns[:-1])
    assert (fit.status, "σ" in fit.reason) == ("absurd", True)
    assert list(riskcore.roll("egarch-t", returns, 0.01, window=1000)["status"]) == ["ok", "absurd"]


@pytest.mark.parametrize(
    ("name", "returns", "level", "status"),
    [
        ("garch-t", np.full(500, 0.01), 0.01, "degenerate_returns"),
        ("hs", np.zeros(500), 0.01, "degenerate_returns"),
        ("garch-t", RETURNS[:100], 0.005, "too_few_observations"),
        ("aparch-skewt", RETURNS[:100], 0.05, "too_few_observations"),
        ("arma-garch-t", RETURNS[:50], 0.05, "too_few_observations"),
        ("garch-evt", RETURNS[:150], 0.05, "too_few_observations"),
        ("quantile-arma", RETURNS[:100], 0.05, "too_few_observations"),
    ],
)
def test_a_window_that_cannot_be_fitted_says_why(name, returns, level, status):
    assert riskcore.fit(name, returns, level).status == status


def test_unusable_arguments_are_refused():
    with pytest.raises(InvalidInput, match="position 7"):
        riskcore.fit("garch-t", changed(7, np.nan))
    with pytest.raises(InvalidInput, match="window_size"):
        filtered("riskmetrics", {}, RETURNS, 601)
