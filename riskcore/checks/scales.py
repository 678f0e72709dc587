"""Checks that a caller's numbers are returns, and that those given together share a unit.

The thresholds are wide, so that no ordinary sample is refused. NaN marks a missing value, and is ignored.
"""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from riskcore.arrays import REAL_TAIL, Floats, tail_probability
from riskcore.errors import InvalidInput

# Mixing percent and decimals gives a factor of 100, while even a very bad model is off by only 10.
UNIT_FACTOR = 30.0
# A daily figure of this size is rare as a decimal, and common in percent.
LARGE_DECIMAL = 0.1

_FEWEST_VALUES = 10
_SAME_UNIT = "give both in the same unit (decimals, percent or money)"


def check_not_prices(values: Floats, name: str = "returns") -> None:
    """Refuse prices, and ratios of prices. Steady gains, as of a deposit or a crawling peg, pass."""
    known = values[np.isfinite(values)]
    # 1% of prices may be zero or negative, because an oil future has closed below zero.
    if len(known) < _FEWEST_VALUES or np.count_nonzero(known <= 0.0) > 0.01 * len(known):
        return
    known = known[known > 0.0]
    level, steps = float(np.median(known)), np.abs(np.diff(known))
    if np.ptp(known) <= 1e-12 * level or np.median(steps) > 0.25 * level:
        return
    wanders = np.square(steps).mean() < 0.2 * known.var()
    if level < LARGE_DECIMAL:
        refused = wanders and np.median(steps) > 5e-4 * level
    else:
        refused = wanders or np.count_nonzero(steps) > 0.1 * len(steps)
    if refused and not wanders and abs(level - 1.0) < 0.05:
        raise InvalidInput(f"{name} look like price ratios, all near 1; give their logarithms")
    if refused:
        raise InvalidInput(
            f"{name} look like prices: they are positive, and typically {level:.6g}; give log returns, "
            "such as np.diff(np.log(prices))"
        )


def check_decimal(returns: Floats, name: str) -> None:
    """Refuse returns in percent or in money, for a model that needs decimals."""
    if (size := _typical(returns)) > LARGE_DECIMAL:
        raise InvalidInput(
            f"{name} are typically {size:.3g} in size, which looks like percent; give decimal log returns, "
            "in which 1% is 0.01"
        )


def check_forecasts(returns: Floats, forecasts: Mapping[str, Floats], level: float) -> None:
    """Refuse the named forecasts of one level unless they share a unit with each other and the returns."""
    alpha = tail_probability(level)
    sizes = {name: size for name, values in forecasts.items() if (size := _typical(values)) > 0.0}
    moves = returns[np.isfinite(returns) & (returns != 0.0)]
    if sizes and len(moves) >= _FEWEST_VALUES:
        name, size = next(iter(sizes.items()))
        quantile = max(-NormalDist().inv_cdf(alpha), 1.0)
        spread, typical = math.sqrt(np.square(moves).mean()), _typical(moves)
        # With a tail probability above 10%, a correct forecast may be very close to zero.
        too_narrow = (
            alpha <= REAL_TAIL and typical > LARGE_DECIMAL / 2 and size * UNIT_FACTOR < quantile * typical
        )
        if too_narrow or _too_wide(size, size / (quantile * spread), spread):
            raise InvalidInput(
                f"{name} is typically {size:.4g} in size, but the returns are typically {typical:.4g}; "
                f"{_SAME_UNIT}"
            )
    if alpha <= REAL_TAIL and sizes and max(sizes.values()) > UNIT_FACTOR * min(sizes.values()):
        narrow, *_, wide = sorted(sizes, key=sizes.__getitem__)
        raise InvalidInput(
            f"{wide} is typically {sizes[wide]:.4g} in size, but {narrow} is typically {sizes[narrow]:.4g}; "
            f"{_SAME_UNIT}"
        )


def check_losses(losses: Mapping[str, Floats]) -> None:
    """Refuse the models' losses if only some were computed in percent. They are finite, on the same days.

    A change of unit multiplies a quantile or expectile loss, and adds ln 100 to FZ0. It moves calm days and
    exceptions alike, while a model that is too wide or too narrow is worse on only one kind of day.
    """
    centres = {
        name: np.array([values.mean(), np.median(values)])
        for name, values in losses.items()
        if len(values) >= _FEWEST_VALUES
    }
    for low, lower in centres.items():
        worst, positive = losses[low].argmax(), losses[low].min() >= 0.0 and lower.all()
        for high, higher in centres.items():
            multiplied = (
                positive
                and (higher > UNIT_FACTOR * lower).all()
                and losses[high][worst] > UNIT_FACTOR / 2.0 * losses[low][worst]
                and losses[high].std() > UNIT_FACTOR * losses[low].std()
            )
            shifted = lower[1] < -1.5 and (np.abs(higher - lower - math.log(100.0)) < 0.5).all()
            if multiplied or shifted:
                raise InvalidInput(
                    f"the losses of {high} average {higher[0]:.4g}, and those of {low} {lower[0]:.4g}, as "
                    f"if their returns differed in scale; {_SAME_UNIT}"
                )


def _too_wide(size: float, excess: float, spread: float) -> bool:
    """Whether a forecast is so wide that it must be in another unit than the returns.

    A small forecast is never refused. After a devaluation, it may rightly be far wider than the returns of a
    currency that is pegged again.
    """
    if size < LARGE_DECIMAL:
        return False
    if size < 5.0 * LARGE_DECIMAL:
        return UNIT_FACTOR < excess < 10.0 * UNIT_FACTOR
    in_money = spread > 10.0
    return excess > UNIT_FACTOR * (10.0 if in_money else 1.0)


def _typical(values: Floats) -> float:
    """The median size of the values that are not zero, or 0."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0.0)])
    return float(np.median(sizes)) if sizes.size else 0.0
