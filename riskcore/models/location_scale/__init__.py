"""Location-scale models, r = m + σ z, named `[mean-]volatility-distribution`.

`recursion` has the equations of the mean m and the volatility σ, and `innovations` the distributions of z.
"""

from collections.abc import Mapping

from riskcore.arrays import Floats
from riskcore.errors import InvalidInput
from riskcore.models.location_scale.model import LocationScale
from riskcore.models.location_scale.specification import Specification

_CRITERIA = {"arma": "aic", "armabic": "bic"}


def build(name: str) -> LocationScale:
    """The model of a name that the registry admits."""
    *prefix, volatility, distribution = ("zero-ewma-normal" if name == "riskmetrics" else name).split("-")
    mean = "".join(prefix)
    p, q = (int(digit) for digit in "".join(filter(str.isdigit, mean)).ljust(2, "0"))
    return LocationScale(Specification(volatility, distribution, mean != "zero", p, q), _CRITERIA.get(mean))


def filtered(
    name: str, params: Mapping[str, float], returns: Floats, window_size: int
) -> tuple[Floats, Floats]:
    """The conditional mean and σ of each day and of the next one, so `len(returns) + 1` of each."""
    if not 0 < window_size <= len(returns):
        raise InvalidInput(f"window_size must be from 1 to {len(returns)}, but is {window_size}")
    run = build(name).filter(params, returns, window_size)
    return run.mean, run.sigma
