"""A caller's returns and forecasts, as the public functions take them. In a backtest, NaN is a gap."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcore.arrays import REAL_TAIL, Floats, as_returns
from riskcore.checks.date_order import check_dates
from riskcore.checks.scales import UNIT_FACTOR, check_forecasts, check_not_prices
from riskcore.errors import InvalidInput
from riskcore.models.base import Inputs, Risk
from riskcore.ranges import believable

_FEWEST_RANGES = 20


def checked_returns(values: ArrayLike, name: str = "returns") -> Floats:
    """`as_returns`, which also raises `InvalidInput` for dates out of order and for prices."""
    check_dates(**{name: values})
    returns = as_returns(values, name)
    check_not_prices(returns, name)
    return returns


def checked_inputs(
    returns: ArrayLike, ranges: ArrayLike | None, drivers: ArrayLike | None, driver_ranges: ArrayLike | None
) -> Inputs:
    """The model's input, or an `InvalidInput` if its parts are not of the same days and unit."""
    check_dates(returns=returns, ranges=ranges, drivers=drivers, driver_ranges=driver_ranges)
    own = checked_returns(returns)
    given = {"ranges": ranges, "drivers": drivers, "driver_ranges": driver_ranges}
    spans, others, their_spans = (_table(values, name, len(own)) for name, values in given.items())
    if spans is not None:
        if spans.shape[1] != 1:
            raise InvalidInput(f"ranges must be one series, but have shape {spans.shape}")
        spans = spans[:, 0]
        _check_ranges(spans, own, "ranges")
    if their_spans is not None and (others is None or others.shape != their_spans.shape):
        raise InvalidInput(
            "driver_ranges needs drivers too, and must have the same shape as drivers; use NaN for a "
            "missing range"
        )
    for column, driver in enumerate(() if others is None else others.T):
        check_not_prices(driver, f"the returns of driver {column}")
        if their_spans is not None:
            _check_ranges(their_spans[:, column], driver, f"the ranges of driver {column}")
    return Inputs(own, spans, others, their_spans)


def check_risks(returns: ArrayLike, forecasts: Mapping[str, Risk], levels: Sequence[float]) -> None:
    """Raise `InvalidInput` unless each model's (days, levels) figures have the returns' dates and unit."""
    check_dates(returns=returns)
    realized = np.asarray(returns, dtype=np.float64)
    check_not_prices(realized)
    for model, risk in forecasts.items():
        named = {f"{measure} of {model}" if model else measure: each for measure, each in vars(risk).items()}
        check_dates(returns=returns, **named)
        figures = {name: np.asarray(each, dtype=np.float64) for name, each in named.items()}
        for column, level in enumerate(levels):
            check_forecasts(realized, {name: each[:, column] for name, each in figures.items()}, level)


def check_count(name: str, value: int, least: int) -> int:
    """`value` as an int, or an `InvalidInput` unless it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InvalidInput(f"{name} must be a whole number of at least {least}, but is {value!r}")
    return int(value)


def _table(values: ArrayLike | None, name: str, days: int) -> Floats | None:
    """The values as an array of shape (days, columns), with NaN for a missing one."""
    if values is None:
        return None
    try:
        table: Floats = pd.DataFrame(values).to_numpy(np.float64, copy=True, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"{name} must be a series or a table of numbers: {error}") from error
    if len(table) != days:
        raise InvalidInput(f"{name} has {len(table)} rows, for {days} returns; give one for each return")
    return table


def _check_ranges(ranges: Floats, returns: Floats, name: str) -> None:
    """A model replaces one bad range by that day's return. Many bad ranges mean that the caller erred."""
    given = np.isfinite(ranges + returns) & (ranges != 0.0) & (returns != 0.0)
    if np.count_nonzero(given) < _FEWEST_RANGES:
        return
    ranges, sizes = ranges[given], np.abs(returns[given])
    if (short := np.isnan(believable(ranges, sizes)).mean()) > 0.1:
        raise InvalidInput(
            f"{short:.0%} of {name} are narrower than their day's return; give true ranges of the same days "
            "and in the same unit, as riskcore.true_ranges makes them"
        )
    if np.median(ranges) > UNIT_FACTOR * np.median(sizes):
        raise InvalidInput(
            f"{name} are typically {np.median(ranges):.4g}, but the returns are typically "
            f"{np.median(sizes):.4g}; give both in the same unit"
        )


def as_numbers(values: ArrayLike | None, name: str) -> Floats:
    """An array of any shape, with no infinite value. None becomes NaN."""
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            values = values.to_numpy(dtype=np.float64, na_value=np.nan)
        numbers = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"{name} must be numbers: {error}") from error
    if (infinite := np.argwhere(np.isinf(np.atleast_1d(numbers)))).size:
        raise InvalidInput(f"{name} is infinite at position {infinite[0, 0]}; use NaN for a missing value")
    return numbers


def as_series(values: ArrayLike, name: str = "returns") -> Floats:
    """An array of shape (days,), with at least one day."""
    numbers = as_numbers(values, name)
    if numbers.ndim == 0 or numbers.size == 0 or numbers.size != len(numbers):
        raise InvalidInput(f"{name} must be one series of at least one day, not of shape {numbers.shape}")
    return numbers.ravel()


def as_forecasts(values: ArrayLike | None, name: str, days: int, levels: Sequence[float]) -> Floats:
    """An array of shape (days, levels). A single number for a level is a constant forecast.

    Forecasts that always have the wrong sign for their tail are refused.
    """
    numbers, shape = as_numbers(values, name), (days, len(levels))
    if numbers.ndim == 0 or (len(levels) > 1 and numbers.shape == shape[1:]):
        numbers = np.broadcast_to(numbers, shape)
    if numbers.shape != shape and (numbers.shape, len(levels)) != ((days,), 1):
        raise InvalidInput(
            f"{name} has shape {numbers.shape}, but there are {days} returns and {len(levels)} level(s); "
            "give one forecast for each return and level"
        )
    numbers = numbers.reshape(shape)
    for column, level in zip(numbers.T, levels, strict=True):
        inward = (column if level < 0.5 else -column)[~np.isnan(column)] > 0.0
        if min(level, 1.0 - level) <= REAL_TAIL and inward.size and inward.all():
            raise InvalidInput(
                f"{name} is always {'positive' if level < 0.5 else 'negative'} at level {level}. Give it on "
                "the scale of returns: negative at a level such as 0.01, the long position's tail, and "
                "positive at one such as 0.99"
            )
    return numbers
