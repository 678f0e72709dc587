"""The running means on which the pooled model regresses. Each has a row for every day and for the next."""

import math
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Bools, Floats
from riskcore.models.base import Inputs
from riskcore.models.pooled.kernels import running_means, weighted_sums
from riskcore.ranges import believable

# Half-lives in days.
OF_MOVES = (1.5, 6.0, 24.0, 100.0, 500.0)
OF_RANGES = (0.7, 3.0, 12.0, 50.0)
OF_FALLS = (2.0, 10.0)
OF_TRENDS = (2.0, 60.0)
OF_DRIVER_RETURNS, OF_DRIVER_NOW, OF_DRIVER_USUALLY = 24.0, 2.0, 50.0

START_DAYS = 20
# A window uses ranges if half of this many of its last days have one.
RECENT_DAYS = 250
FEWEST_DRIVER_DAYS = 30
# The cap on a standardised return in the mean, and on a driver's unrest in σ.
LARGEST_SIGNAL = 4.0
# The standard deviation of daily returns over their mean size.
SPREAD = 1.3


@dataclass(frozen=True)
class Terms:
    """The regressors of σ. `values` has shape (days + 1, terms).

    The first `sizes` columns are positive. Only the `signed` terms may have a negative weight.
    """

    names: tuple[str, ...]
    values: Floats
    sizes: int

    @property
    def signed(self) -> Bools:
        return np.array([name.startswith("fall") for name in self.names])

    def and_one(self, name: str, values: Floats) -> "Terms":
        return Terms((*self.names, name), np.column_stack((self.values, values)), self.sizes)


@dataclass(frozen=True)
class Drivers:
    """`signals` (days + 1, drivers) are yesterday's standardised returns, 0 where `absent`.

    `unrest` is the ratio of a driver's recent size of move to its usual size, minus 1, averaged over the
    drivers.
    """

    signals: Floats
    absent: Floats
    unrest: Floats


def range_scale(returns: Floats, ranges: Floats | None) -> float | None:
    """The factor that scales a true range to an absolute return, or None if there are too few ranges."""
    if ranges is None:
        return None
    known = ~np.isnan(believable(ranges, returns) + returns)
    if known[-RECENT_DAYS:].mean() < 0.5:
        return None
    return float(np.abs(returns[known]).sum() / ranges[known].sum()) or None


def own_terms(inputs: Inputs, size: int, scale: float | None) -> Terms:
    """Terms from the series' own moves, ranges (given a `scale`) and falls. The window has `size` days."""
    returns = inputs.returns
    groups: list[tuple[str, tuple[float, ...], Floats]] = [
        ("move", OF_MOVES, _mean_sizes(np.abs(returns), size, OF_MOVES))
    ]
    if scale is not None:
        groups.append(
            ("range", OF_RANGES, _mean_sizes(_sizes(returns, inputs.ranges, scale), size, OF_RANGES))
        )
    groups.append(("fall", OF_FALLS, mean_falls(returns, OF_FALLS)))
    names = tuple(f"{name}_{days:g}" for name, half_lives, _ in groups for days in half_lives)
    return Terms(names, np.hstack([means for *_, means in groups]), len(names) - len(OF_FALLS))


def mean_falls(returns: Floats, half_lives: tuple[float, ...]) -> Floats:
    return running_means(-returns, np.array(half_lives), 0.0, math.inf)


def usable_drivers(window: Inputs) -> list[int]:
    """The columns that moved on enough of the window's days to learn from."""
    if window.drivers is None:
        return []
    moves = np.count_nonzero(np.isfinite(window.drivers) & (window.drivers != 0.0), axis=0)
    return [column for column, count in enumerate(moves) if count >= FEWEST_DRIVER_DAYS]


def driver_terms(inputs: Inputs, size: int, columns: list[int]) -> Drivers:
    """Terms from those columns of the drivers. On a day without a driver, its unrest decays toward 0."""
    signals, absent, unrest = np.zeros((3, len(inputs) + 1, len(columns)))
    for place, column in enumerate(columns):
        if inputs.drivers is None:
            absent[1:] = 1.0
            break
        returns = np.where(np.isfinite(inputs.drivers[:, column]), inputs.drivers[:, column], np.nan)
        ranges = None if inputs.driver_ranges is None else inputs.driver_ranges[:, column]
        spread = SPREAD * _mean_sizes(np.abs(returns), size, (OF_DRIVER_RETURNS,))[:-1, 0]
        signals[:, place], absent[1:, place] = signal(returns, spread), np.isnan(returns)
        sizes = _sizes(
            returns, ranges, range_scale(returns[:size], None if ranges is None else ranges[:size])
        )
        usual = _mean_sizes(sizes, size, (OF_DRIVER_USUALLY,))[:, 0]
        now = _mean_sizes(np.where(np.isnan(sizes), usual[:-1], sizes), size, (OF_DRIVER_NOW,))[:, 0]
        ratio = np.divide(now, usual, out=np.ones_like(now), where=usual > 0.0)
        unrest[:, place] = np.minimum(ratio, LARGEST_SIGNAL) - 1.0
    return Drivers(signals, absent, weighted_sums(unrest, np.ones(len(columns)) / max(len(columns), 1)))


def signal(returns: Floats, spread: Floats) -> Floats:
    """Each day's previous return in units of its spread, and 0 if there is none."""
    standard = np.divide(
        returns, spread, out=np.zeros(len(returns)), where=(spread > 0.0) & ~np.isnan(returns)
    )
    return np.append(0.0, np.clip(standard, -LARGEST_SIGNAL, LARGEST_SIGNAL))


def _sizes(returns: Floats, ranges: Floats | None, scale: float | None) -> Floats:
    """Each day's scaled range or, failing that, its absolute return."""
    if ranges is None or scale is None:
        return np.abs(returns)
    scaled = scale * believable(ranges, returns)
    return np.where(np.isnan(scaled), np.abs(returns), scaled)


def _mean_sizes(sizes: Floats, size: int, half_lives: tuple[float, ...]) -> Floats:
    """Started from the window's first days, so that a later break does not affect the days before it."""
    first = sizes[:size][~np.isnan(sizes[:size])][:START_DAYS]
    start = float(first.mean()) if len(first) else 0.0
    return running_means(sizes, np.array(half_lives), start, float(START_DAYS))
