"""arch's version of our location-scale models, and any peer's parameters under our likelihood."""

import numpy as np
from arch import arch_model

from riskcore.models.location_scale import build, layout
from riskcore.models.location_scale.likelihood import objective
from riskcore.models.location_scale.specification import parameter_vector

_VOLATILITIES = {
    "garch": {},
    "gjr": {"o": 1},
    "egarch": {"vol": "EGARCH", "o": 1},
    "aparch": {"vol": "APARCH", "o": 1},
}
_NAMES = {"Const": "mu", "y[1]": "ar1", "eta": "nu", "lambda": "skew"}


def arch_twin(name, returns):
    *mean, volatility, law = name.split("-")
    lags = {"mean": "AR", "lags": 1} if mean == ["ar1"] else {}
    return arch_model(returns, dist=law, rescale=False, **lags, **_VOLATILITIES[volatility])


def fit_arch(name, returns):
    """arch's estimates by our names. It starts its recursion where we do, so both seek the same optimum."""
    result = arch_twin(name, returns).fit(disp="off", show_warning=False, backcast=returns.var())
    return {_NAMES.get(key, key.removesuffix("[1]")): value for key, value in result.params.items()}


def objective_at(name, params, returns):
    """Minus our log-likelihood. Peers start their recursions differently, so their own are not comparable."""
    specification = build(name).specification
    theta = parameter_vector(specification, params)
    work = layout.workspace(len(theta), len(returns))
    return objective(theta, specification.form, np.array(returns), work)
