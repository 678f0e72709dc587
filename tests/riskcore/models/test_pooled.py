"""The pooled model, on simulated markets."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import riskcore
from riskcore import InvalidInput
from riskcore.backtests import fz0
from riskcore.models.base import Inputs
from riskcore.models.pooled import terms
from riskcore.models.pooled.constants import POOL
from riskcore.models.pooled.kernels import fit_weights, running_means
from riskcore.models.pooled.model import weights_of
from tests.riskcore.simulated_markets import driven, garch_returns, with_ranges

LEVELS = (0.01, 0.05, 0.95, 0.99)
RETURNS, RANGES, SIGMA = with_ranges(4000)
DRIVEN, DRIVER, DRIVER_RANGES = driven(4000, 5)
EVERYTHING = {"ranges": np.abs(DRIVEN) + RANGES / 2, "drivers": DRIVER, "driver_ranges": DRIVER_RANGES}


def rolled(returns, model="pooled", **options):
    frame = riskcore.roll(model, returns, LEVELS, **{"start": 1500, "refit": 250, **options})
    return np.stack([frame[name].to_numpy().reshape(-1, 4) for name in ("var", "es", "expectile")])


def mean_fz0(returns, figures):
    scored = returns[-figures.shape[1] :]
    return np.nanmean([fz0(scored, *figures[:2, :, i], level) for i, level in enumerate(LEVELS)])


def test_running_means_are_those_of_pandas_and_start_as_plain_means():
    values = np.abs(RETURNS[:300])
    fast, slow = running_means(values, np.array([3.0, 1e6]), 0.02, 20.0).T
    np.testing.assert_allclose(fast, pd.Series([0.02, *values]).ewm(halflife=3, adjust=False).mean())
    assert slow[-1] == pytest.approx(np.mean([*[0.02] * 20, *values]))


def test_the_weights_are_the_optimum_that_scipy_finds():
    returns = RETURNS[:1000]
    own = terms.own_terms(Inputs(returns, RANGES[:1000]), 1000, 0.5)
    prior, values = weights_of(POOL.with_ranges.weights, own), own.values[:-1]

    def loss(weights):
        sigma = np.maximum(values @ weights, 0.5 * values[:, :9] @ weights[:9])
        return 50 * ((weights - prior) ** 2).sum() - stats.t.logpdf(returns, 8, scale=sigma * 0.75**0.5).sum()

    bounds = [(None if signed else 0, None) for signed in own.signed]
    best = optimize.minimize(loss, prior, bounds=bounds, tol=1e-13)
    weights, _, converged = fit_weights(own.values, returns, prior, own.signed, own.sizes, 100.0)
    assert converged and loss(weights) < best.fun + 1e-5
    np.testing.assert_allclose(weights, best.x, atol=1e-3)


def test_ranges_improve_the_forecast_and_it_has_the_right_hit_rate():
    closes, ranged = rolled(RETURNS), rolled(RETURNS, ranges=RANGES)
    errors = [np.log(each[0, :, 3] / SIGMA[1500:]).std() for each in (closes, ranged)]
    assert errors[1] < 0.92 * errors[0] and mean_fz0(RETURNS, ranged) < mean_fz0(RETURNS, closes) - 0.01
    assert (RETURNS[1500:, None] < ranged[0]).mean(axis=0) == pytest.approx(LEVELS, abs=0.009)


def test_a_bad_or_missing_range_falls_back_to_the_close_for_that_day():
    ranges = RANGES[:1500].copy()
    ranges[-1] = np.nan
    missing = riskcore.fit("pooled", RETURNS[:1500], ranges=ranges)
    for bad in (0.0, -0.01, np.inf, abs(RETURNS[1499]) / 2):
        ranges[-1] = bad
        assert riskcore.fit("pooled", RETURNS[:1500], ranges=ranges).forecast().equals(missing.forecast())
    later = np.arange(1700) >= 1500
    scale = riskcore.fit("pooled", RETURNS[:1500], ranges=RANGES[:1500]).params["range_scale"]
    closes, none = (np.where(later, each, RANGES[:1700]) for each in (abs(RETURNS[:1700]) / scale, np.nan))
    np.testing.assert_allclose(rolled(RETURNS[:1700], ranges=none), rolled(RETURNS[:1700], ranges=closes))


def test_input_that_is_all_missing_is_no_input():
    nothing = np.full(2000, np.nan)
    blank = rolled(RETURNS[:2000], ranges=nothing, drivers=nothing, driver_ranges=nothing)
    assert blank.tobytes() == rolled(RETURNS[:2000]).tobytes()


def test_a_driver_enters_the_mean_and_the_scale_and_a_useless_one_costs_little():
    noise = garch_returns(4000, 8)
    params = riskcore.fit("pooled", DRIVEN, drivers=np.column_stack((DRIVER, noise))).params
    # The driver is 0.5 / √1.25 of the series' standard deviation.
    assert (params["driver.0"], params["driver.1"]) == pytest.approx((0.447, 0.0), abs=0.06)
    assert (
        riskcore.fit("pooled", DRIVEN, drivers=DRIVER, driver_ranges=DRIVER_RANGES).params["driver_unrest"]
        > 0.1
    )
    alone = mean_fz0(DRIVEN, rolled(DRIVEN))
    assert mean_fz0(DRIVEN, rolled(DRIVEN, drivers=DRIVER, driver_ranges=DRIVER_RANGES)) < alone - 0.08
    assert mean_fz0(DRIVEN, rolled(DRIVEN, drivers=noise)) < alone + 0.005


def test_a_late_driver_widens_the_forecast_and_does_not_stop_it():
    late = np.where(np.arange(4000) < 1500, DRIVER, np.nan)
    with_it, without = (rolled(DRIVEN, drivers=each, refit=2500)[0] for each in (DRIVER, late))
    assert (
        np.isfinite(without).all() and np.ptp(without, axis=1).mean() > 1.05 * np.ptp(with_it, axis=1).mean()
    )
    assert (DRIVEN[1500:, None] < without).mean(axis=0) == pytest.approx(LEVELS, abs=0.012)


@pytest.mark.parametrize("model", ["pooled", "official"])
def test_no_later_input_changes_a_bit_of_an_earlier_forecast(model):
    options = {"start": 300, "window": 280, "refit": 40}
    given = {name: values[:420].copy() for name, values in EVERYTHING.items()}
    given["drivers"][::9] = given["ranges"][::13] = np.nan
    returns = DRIVEN[:420].copy()
    returns[385:392] = 0.0
    whole = rolled(returns, model, **options, **given)
    for days in (301, 341, 363, 395):
        shorter = rolled(
            returns[:days], model, **options, **{name: each[:days] for name, each in given.items()}
        )
        assert shorter.tobytes() == whole[:, : days - 300].tobytes()
    for name, values in given.items():
        changed = {**given, name: values * np.where(np.arange(420) < 350, 1.0, 1.02)}
        same = (rolled(returns, model, **options, **changed) == whole).all(axis=(0, 2))
        assert same[:51].all() and not same[51], name


def test_the_scale_of_the_returns_and_of_the_drivers_does_not_matter():
    given = {name: values[:1500] for name, values in EVERYTHING.items()}
    decimal = riskcore.fit("pooled", DRIVEN[:1500], **given).forecast().set_index("level")
    other = {name: (100 if name == "ranges" else 7) * values for name, values in given.items()}
    percent = riskcore.fit("pooled", 100 * DRIVEN[:1500], **other).forecast().set_index("level")
    np.testing.assert_allclose(percent, 100 * decimal, rtol=1e-6)


def test_on_a_short_history_it_beats_the_models_that_learn_from_the_window_alone():
    returns = garch_returns(3000, 3)
    scores = {
        model: mean_fz0(returns, rolled(returns, model, start=120, window=120, refit=60))
        for model in ("pooled", "hs", "garch-t", "gjr-skewt", "riskmetrics")
    }
    assert min(scores, key=scores.get) == "pooled"


def test_a_series_that_is_most_volatile_after_a_rise_is_recognised():
    returns, sigma = np.random.default_rng(0).standard_normal(3000), 1.0
    for day in range(3000):
        returns[day] *= sigma
        sigma = 0.05 + 0.85 * sigma + 0.25 * max(returns[day], 0)
    assert riskcore.fit("pooled", returns).params["orientation"] < -0.5
    assert riskcore.fit("pooled", -returns).params["orientation"] > 0.5


def test_a_break_long_ago_does_not_stay_in_the_shortfall():
    returns = np.concatenate((garch_returns(700) / 150, [0.35], garch_returns(799, 1)))
    var, es, _ = riskcore.fit("pooled", returns, 0.99).forecast().iloc[0, 1:]
    assert 0.02 < var < 0.06 and es < 1.8 * var


def test_input_of_other_days_or_another_unit_is_refused():
    series = pd.Series(RETURNS, pd.bdate_range("2005-01-03", periods=4000))
    for given, message in (
        ({"ranges": RANGES[1:]}, "3999 rows"),
        ({"ranges": 100 * RANGES}, "same unit"),
        ({"ranges": RANGES / 100}, "narrower than"),
        ({"ranges": np.roll(RANGES, -1)}, "narrower than"),
        ({"ranges": pd.Series(RANGES, series.index.shift(1))}, "different indexes"),
        ({"drivers": np.exp(np.cumsum(DRIVER))}, "driver 0 look like prices"),
        ({"driver_ranges": RANGES}, "needs drivers too, and must have the same shape as drivers"),
    ):
        with pytest.raises(InvalidInput, match=message):
            riskcore.fit("pooled", series, **given)


def test_the_registry_says_without_numba_what_each_model_reads():
    script = """
import sys, riskcore.forecasting.blocks, riskcore.ranges
from riskcore.models.registry import MODELS, uses_drivers, uses_ranges
for uses in (uses_ranges, uses_drivers):
    assert [name for name in (*MODELS, "t-dcc") if uses(name)] == ["pooled"]
assert "numba" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
