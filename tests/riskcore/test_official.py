"""`official` from Python, on simulated markets."""

import numpy as np
import pytest

import riskcore
from benchmarks.breaks import BREAKS, after_the_break
from riskcore import DEFAULT_MODELS, OFFICIAL_MEMBERS, InvalidInput, official_priors
from riskcore.models.base import Risk
from tests.riskcore.simulated_markets import garch_returns, thin_returns

LEVELS = (0.01, 0.99)


def test_who_the_members_are():
    default = official_priors(DEFAULT_MODELS)
    assert tuple(default) == OFFICIAL_MEMBERS and set(DEFAULT_MODELS) - set(default) == {"hs", "qar"}
    assert (default["pooled"], default["garch-t"]) == pytest.approx((0.8, 0.02))
    assert official_priors(["hs", "pooled"]) == pytest.approx({"hs": 0.2, "pooled": 0.8})
    assert official_priors(["hs", "t-dcc"]) == {"hs": 0.5, "t-dcc": 0.5}
    assert official_priors(["pooled"]) == {"pooled": 1.0}


def test_roll_combines_the_members_and_says_when_it_lacks_some():
    returns, names = garch_returns(300), ["pooled", "garch-evt"]
    options = {"start": 60, "window": None, "refit": 60}
    members = [riskcore.roll(name, returns, LEVELS, **options) for name in names]
    risks = [
        Risk(*(each[name].to_numpy().reshape(-1, 2) for name in ("var", "es", "expectile")))
        for each in members
    ]
    expected = riskcore.combine(returns[60:], risks, LEVELS, priors=[0.8, 0.2]).risk
    rolled = riskcore.roll("official", returns, LEVELS, members=names, **options)
    np.testing.assert_allclose(rolled["es"], expected.es.ravel())
    assert rolled["status"][[60, 120, 240]].tolist()[::2] == ["no_member", "partial", "ok"]
    with pytest.raises(InvalidInput, match="members is a list"):
        riskcore.roll("hs", returns, members=names, **options)


@pytest.mark.parametrize("members", [None, ["hs", "riskmetrics"], ["hs", "garch-t", "ar1-gjr-fhs"]])
@pytest.mark.parametrize("name", [name for name in BREAKS if "triples" not in name])
def test_it_follows_a_break_and_returns_to_a_sane_width(name, members):
    hits, widths = after_the_break("official", BREAKS[name], 0, members=members, refit=70)
    assert hits <= after_the_break("riskmetrics", BREAKS[name], 0)[0] + 2
    assert widths[15:].min() > 0.5 and widths[-1].max() < 2


def test_it_has_about_the_right_hit_rate_on_a_thin_market():
    returns = thin_returns(3500, 0.43, 0.75)
    rolled = riskcore.roll("official", returns, LEVELS, start=1000, refit=500)
    var = rolled["var"].to_numpy().reshape(-1, 2)
    assert np.isfinite(var).all() and (returns[1000:, None] < var).mean(axis=0) == pytest.approx(
        LEVELS, abs=0.006
    )
