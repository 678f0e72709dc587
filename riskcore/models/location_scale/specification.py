"""A mean, a volatility and a distribution: their parameters' names, constraints and starting values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.models.location_scale import layout as at
from riskcore.models.location_scale.layout import ALPHA, BETA, DELTA, GAMMA, INVERSE_NU, LAGS, MU, OMEGA, SKEW

DECAY = 0.94
FEWEST_DEGREES, MOST_DEGREES = 2.05, 500.0

# A constraint is Σ weight × slot ≥ floor, for returns of unit variance.
Constraint = tuple[dict[int, float], float]

_POSITIVE: list[Constraint] = [({OMEGA: 1.0}, 1e-9), ({ALPHA: 1.0}, 0.0), ({BETA: 1.0}, 0.0)]
_FALLS_RAISE: Constraint = ({ALPHA: 1.0, GAMMA: 1.0}, 0.0)

# Starting values, as (coefficient of a shock, persistence). The first suits nearly every long window of daily
# returns.
_DYNAMICS = ((0.1, 0.98), (0.02, 0.995), (0.25, 0.8), (0.1, 0.3), (0.002, 0.9999), (0.6, 0.95))

# A reported value, and its derivative by each slot that it depends on.
_Reported = tuple[float, dict[int, float]]


def _between(slot: int, low: float, high: float) -> list[Constraint]:
    return [({slot: 1.0}, low), ({slot: -1.0}, -high)]


_VOLATILITIES: dict[str, tuple[list[int], list[Constraint]]] = {
    "ewma": ([], []),
    "garch": ([OMEGA, ALPHA, BETA], [*_POSITIVE, ({ALPHA: -1.0, BETA: -1.0}, -1.0)]),
    "gjr": (
        [OMEGA, ALPHA, GAMMA, BETA],
        [*_POSITIVE, _FALLS_RAISE, ({ALPHA: -1.0, GAMMA: -0.5, BETA: -1.0}, -1.0)],
    ),
    # With α < 0 a large shock of either sign lowers σ, which enlarges the next z: the filter is unstable.
    "egarch": ([OMEGA, ALPHA, GAMMA, BETA], [({ALPHA: 1.0}, 0.0), *_between(BETA, 0.0, 1.0)]),
    "aparch": (
        [OMEGA, ALPHA, GAMMA, BETA, DELTA],
        [*_POSITIVE, _FALLS_RAISE, ({BETA: -1.0}, -1.0), *_between(DELTA, 0.3, 4.0)],
    ),
}
_DEGREES = _between(INVERSE_NU, 1.0 / MOST_DEGREES, 1.0 / FEWEST_DEGREES)
_SKEWED = ([INVERSE_NU, SKEW], [*_DEGREES, *_between(SKEW, -0.99, 0.99)])
_LIKELIHOODS = {"t": ([INVERSE_NU], _DEGREES), "skewt": _SKEWED, "sstd": _SKEWED}


@dataclass(frozen=True)
class Specification:
    """With `fhs`, `evt` or `stable`, the filter is fitted by the normal likelihood."""

    volatility: str
    distribution: str
    constant: bool = True
    p: int = 0
    q: int = 0

    @property
    def form(self) -> at.Form:
        return self.volatility == "egarch", self.p, self.q

    @property
    def fat_tailed(self) -> bool:
        return self.distribution in _LIKELIHOODS

    @property
    def lag_names(self) -> list[str]:
        return [f"ar{i + 1}" for i in range(self.p)] + [f"ma{j + 1}" for j in range(self.q)]

    def held(self) -> Floats:
        """The parameter vector with the values that slots keep when they are not free."""
        theta = np.zeros(LAGS + self.p + self.q)
        theta[DELTA] = 2.0
        if self.volatility == "ewma":
            theta[ALPHA], theta[BETA] = 1.0 - DECAY, DECAY
        return theta


def _roots_outside(first: int, order: int, sign: float) -> list[Constraint]:
    """The linear constraints of the stationary or invertible region. Up to order 2, there are no others."""
    if not order:
        return []
    edge = 0.9999
    at_one = {first + i: -sign for i in range(order)}
    at_minus_one = {first + i: sign * (-1.0) ** i for i in range(order)}
    last = _between(first + order - 1, -edge, edge) if order > 1 else []
    return [(at_one, -edge), (at_minus_one, -edge), *last]


@cache
def feasible_set(specification: Specification) -> tuple[Ints, Floats, Floats]:
    """The free slots, those of the mean last, and `rows @ theta[free] >= floors`."""
    p, q = specification.p, specification.q
    volatility_slots, volatility_limits = _VOLATILITIES[specification.volatility]
    shape_slots, shape_limits = _LIKELIHOODS.get(specification.distribution, ([], []))
    free = [
        *volatility_slots,
        *shape_slots,
        *([MU] if specification.constant else []),
        *range(LAGS, LAGS + p + q),
    ]
    limits = [
        *volatility_limits,
        *shape_limits,
        *_roots_outside(LAGS, p, 1.0),
        *_roots_outside(LAGS + p, q, -1.0),
    ]
    rows = np.array([[weights.get(slot, 0.0) for slot in free] for weights, _ in limits])
    floors = np.array([floor for _, floor in limits], dtype=np.float64)
    return np.array(free, dtype=np.int64), rows.reshape(len(limits), len(free)), floors


@cache
def starting_points(specification: Specification) -> Floats:
    """One starting point in each row, for returns of unit variance, with the mean left at zero."""
    volatility, dynamics = specification.volatility, _DYNAMICS
    points = np.tile(specification.held(), (1 if volatility == "ewma" else len(dynamics), 1))
    for theta, (load, persistence) in zip(points, dynamics, strict=False):
        if volatility == "egarch":
            theta[ALPHA], theta[BETA] = 1.5 * load, persistence
        elif volatility != "ewma":
            theta[OMEGA], theta[ALPHA], theta[BETA] = 1.0 - persistence, load, persistence - load
        if volatility == "aparch":
            theta[DELTA] = 1.5
        if specification.fat_tailed:
            theta[INVERSE_NU] = 1.0 / 7.0
    return points


def _aparch(alpha: float, gamma: float, delta: float) -> tuple[_Reported, _Reported]:
    """Ding, Granger and Engle's α (|e| - γ e)^δ from the loads α and α + γ of rises and falls."""
    loads = [load if load > 1e-12 else 0.0 for load in (alpha, alpha + gamma)]
    if not any(loads):
        return (0.0, {}), (0.0, {})
    rise, fall = roots = [load ** (1.0 / delta) for load in loads]
    by_load = [root / (delta * load) if load else 0.0 for root, load in zip(roots, loads, strict=True)]
    by_delta = [-root * math.log(root) / delta if root else 0.0 for root in roots]
    d_rise = {ALPHA: by_load[0], GAMMA: 0.0, DELTA: by_delta[0]}
    d_fall = {ALPHA: by_load[1], GAMMA: by_load[1], DELTA: by_delta[1]}
    total = rise + fall
    size = (0.5 * total) ** delta
    d_size = {slot: size * delta * (d_rise[slot] + d_fall[slot]) / total for slot in d_rise}
    d_size[DELTA] += size * math.log(0.5 * total)
    d_tilt = {slot: 2.0 * (rise * d_fall[slot] - fall * d_rise[slot]) / total**2 for slot in d_rise}
    return (size, d_size), ((fall - rise) / total, d_tilt)


def _volatility(volatility: str, theta: list[float], scale: float) -> dict[str, _Reported]:
    if volatility == "ewma":
        return {"lambda": (DECAY, {})}
    omega, alpha, gamma, beta, delta = theta[OMEGA : DELTA + 1]
    log_scale, factor = math.log(scale), scale**delta
    named: dict[str, _Reported] = {
        "omega": (omega * factor, {OMEGA: factor, DELTA: omega * factor * log_scale}),
        "alpha": (max(alpha, 0.0), {ALPHA: 1.0}),
        "gamma": (gamma, {GAMMA: 1.0}),
        "beta": (max(beta, 0.0), {BETA: 1.0}),
    }
    if volatility == "garch":
        del named["gamma"]
    elif volatility == "egarch":
        named["omega"] = (omega + 2.0 * (1.0 - beta) * log_scale, {OMEGA: 1.0, BETA: -2.0 * log_scale})
    elif volatility == "aparch":
        named["alpha"], named["gamma"] = _aparch(alpha, gamma, delta)
        named["delta"] = (delta, {DELTA: 1.0})
    return named


def named_parameters(
    specification: Specification, vector: Floats, scale: float
) -> tuple[dict[str, float], Floats]:
    """Named parameters for returns `scale` times those fitted, and their Jacobian by the slots."""
    theta: list[float] = vector.tolist()
    named: dict[str, _Reported] = {"mu": (theta[MU] * scale, {MU: scale})} if specification.constant else {}
    for slot, name in enumerate(specification.lag_names, LAGS):
        named[name] = (theta[slot], {slot: 1.0})
    named |= _volatility(specification.volatility, theta, scale)
    if specification.fat_tailed:
        named["nu"] = (1.0 / theta[INVERSE_NU], {INVERSE_NU: -(theta[INVERSE_NU] ** -2)})
    skew = theta[SKEW]
    if specification.distribution == "skewt":
        named["skew"] = (skew, {SKEW: 1.0})
    elif specification.distribution == "sstd":
        xi = math.sqrt((1.0 + skew) / (1.0 - skew))
        named["xi"] = (xi, {SKEW: xi / (1.0 - skew * skew)})
    jacobian = np.zeros((len(named), len(theta)))
    for row, (_, slopes) in enumerate(named.values()):
        for slot, slope in slopes.items():
            jacobian[row, slot] = slope
    return {name: value for name, (value, _) in named.items()}, jacobian


def parameter_vector(specification: Specification, params: Mapping[str, float]) -> Floats:
    """The parameter vector of named parameters, on their own scale."""
    theta = specification.held()
    if specification.constant:
        theta[MU] = params["mu"]
    for slot, name in enumerate(specification.lag_names, LAGS):
        theta[slot] = params[name]
    if specification.volatility != "ewma":
        theta[OMEGA], theta[ALPHA], theta[BETA] = params["omega"], params["alpha"], params["beta"]
    if specification.volatility in ("gjr", "egarch"):
        theta[GAMMA] = params["gamma"]
    elif specification.volatility == "aparch":
        alpha, gamma, delta = params["alpha"], params["gamma"], params["delta"]
        rise, fall = alpha * (1.0 - gamma) ** delta, alpha * (1.0 + gamma) ** delta
        theta[ALPHA], theta[GAMMA], theta[DELTA] = rise, fall - rise, delta
    if specification.fat_tailed:
        theta[INVERSE_NU] = 1.0 / params["nu"]
    if specification.distribution == "skewt":
        theta[SKEW] = params["skew"]
    elif specification.distribution == "sstd":
        theta[SKEW] = (params["xi"] ** 2 - 1.0) / (params["xi"] ** 2 + 1.0)
    return theta
