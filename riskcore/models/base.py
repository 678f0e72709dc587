"""What every single-series model takes and gives. This module does not import numba."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol, TypeGuard

from riskcore.arrays import Bools, Floats, Levels


@dataclass(frozen=True)
class Inputs:
    """Row t of every array was known on the evening of the day of `returns[t]`.

    `ranges` is the day's true range, ln(max(high, previous close) / min(low, previous close)). `drivers`,
    of shape (days, drivers), holds other series' log returns since this series' previous day, and
    `driver_ranges` their true ranges. Returns are finite. In the others NaN is a value that is missing,
    bad or late, and None is the same as NaN throughout.
    """

    returns: Floats
    ranges: Floats | None = None
    drivers: Floats | None = None
    driver_ranges: Floats | None = None

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, rows: slice | Bools) -> "Inputs":
        """A copy of those rows. A view would let a model reach later days through its base array."""
        others = (self.ranges, self.drivers, self.driver_ranges)
        return Inputs(
            self.returns[rows].copy(), *(None if each is None else each[rows].copy() for each in others)
        )


def at_level(name: str, level: float) -> str:
    """The key of a parameter or statistic that belongs to one level, such as `b1[0.01]`."""
    return f"{name}[{level!r}]"


def split_level(key: str) -> tuple[str, float | None]:
    """The inverse of `at_level`; the level is None for a key that has none."""
    name, bracket, rest = key.partition("[")
    return (name, float(rest[:-1])) if bracket else (key, None)


@dataclass(frozen=True)
class Estimate:
    """A fit, on the scale of the returns given.

    `params` and the window's returns are all that `predict` needs, so a stored fit replays exactly.
    `std_errors` has a key only where one exists. `statistics` holds `aic` and `bic` for a likelihood,
    `pseudo_r2[level]` for a quantile or expectile loss, and `implied_alpha[level]`, the probability to
    the left of the expectile. `objective` is what was minimised, NaN if nothing was.
    """

    params: Mapping[str, float]
    objective: float = float("nan")
    std_errors: Mapping[str, float] = field(default_factory=dict)
    statistics: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Window:
    """The fit used the first `size` returns. `expanding` matters only to a model without a recursion."""

    size: int
    expanding: bool = False


@dataclass(frozen=True)
class Risk:
    """One model's forecasts, in the unit and with the sign of the returns. NaN marks a missing forecast.

    Attributes
    ----------
    var : ndarray of shape (days, levels)
        The quantile of the return at each level.
    es : ndarray of shape (days, levels)
        The mean return beyond that quantile.
    expectile : ndarray of shape (days, levels)
        The expectile at each level.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_t(5, 1000)  # simulated, in percent
    >>> rolled = riskcore.roll("hs", returns, [0.01, 0.99], window=500)
    >>> by_level = rolled.pivot(columns="level")
    >>> risk = riskcore.Risk(*(by_level[name].to_numpy() for name in ("var", "es", "expectile")))
    >>> risk.var.shape
    (500, 2)
    """

    var: Floats
    es: Floats
    expectile: Floats


class Model(Protocol):
    """Stateless, safe on threads, and deterministic. Returns are finite; levels are distinct and rising."""

    def estimate(self, returns: Floats, levels: Levels) -> Estimate:
        """Fit on one window, from nothing but that window, or raise a `FitFailed`."""
        ...

    def predict(self, params: Mapping[str, float], returns: Floats, window: Window, levels: Levels) -> Risk:
        """Run the recursion from `returns[0]` with fixed parameters.

        Row i forecasts position `window.size + i` from the returns before it, so there are
        `len(returns) - window.size + 1` rows. Appending returns leaves the earlier rows exactly as they were.
        """
        ...


class InformedModel(Protocol):
    """A `Model` that also reads ranges or drivers. It keeps the guarantees of `Model` for those too."""

    def estimate_from(self, inputs: Inputs, levels: Levels) -> Estimate:
        """As `Model.estimate`."""
        ...

    def predict_from(
        self, params: Mapping[str, float], inputs: Inputs, window: Window, levels: Levels
    ) -> Risk:
        """As `Model.predict`."""
        ...


def as_inputs(given: Floats | Inputs) -> Inputs:
    return given if isinstance(given, Inputs) else Inputs(given)


def estimate_on(model: Model, inputs: Inputs, levels: Levels) -> Estimate:
    """Fit a model on as much of the input as it reads."""
    if _informed(model):
        return model.estimate_from(inputs, levels)
    return model.estimate(inputs.returns, levels)


def predict_on(
    model: Model, params: Mapping[str, float], inputs: Inputs, window: Window, levels: Levels
) -> Risk:
    """Run a model on as much of the input as it reads."""
    if _informed(model):
        return model.predict_from(params, inputs, window, levels)
    return model.predict(params, inputs.returns, window, levels)


def _informed(model: object) -> TypeGuard[InformedModel]:
    return hasattr(model, "estimate_from")
