"""The backtests for a caller's own series: input is checked, and results come back labelled.

NaN marks a missing value. Arrays are matched by position; pandas objects must carry the same index.
Dates out of order, prices given as returns and mixed units raise `InvalidInput`.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcore.arrays import Floats, as_levels
from riskcore.backtests.case import Case
from riskcore.backtests.comparison import FEWEST_DAYS, RESAMPLES, confidence_set_p_values, equal_accuracy
from riskcore.backtests.losses import COST_OF_CAPITAL
from riskcore.backtests.multilevel import LAGS, pearson_test
from riskcore.backtests.ranking import CONFIDENCE_SET_SIZE, RANKING
from riskcore.backtests.results import Conclusion
from riskcore.backtests.suite import evaluate
from riskcore.date_order import check_dates
from riskcore.errors import InvalidInput
from riskcore.models.base import Risk
from riskcore.scales import check_forecasts, check_losses, check_not_prices

# Beyond this tail probability a right VaR may well lie on the other side of zero.
_REAL_TAIL = 0.1


def backtest(
    returns: ArrayLike,
    var: ArrayLike,
    level: float,
    es: ArrayLike | None = None,
    expectile: ArrayLike | None = None,
    *,
    to_percent: float = 1.0,
    cost_of_capital: float = COST_OF_CAPITAL,
) -> pd.DataFrame:
    """Every test and loss of one series of forecasts, indexed by `test`.

    `var[t]` is the forecast of `returns[t]`, on the same scale and with its sign: negative at `level` 0.01,
    positive at 0.99. One number stands for a constant forecast. A NaN return is a missing day; a NaN VaR
    is an exception for the Basel tests and a missing day for the rest. `lopez` is taken on returns times
    `to_percent`, and `cost_of_capital` is the daily rate in `sarma_flf`.

    The columns are `statistic`, `p_value` (exact or simulated), `textbook_p_value`, `verdict`, `reason`
    and `observations`. A test that cannot be computed has NaN and says why.
    """
    levels = as_levels(level)
    if len(levels) > 1:
        raise InvalidInput(f"backtest takes one level at a time, but was given {list(levels)}")
    realized = _returns(returns)
    check_dates(returns=returns, var=var, es=es, expectile=expectile)
    given = {"var": var, "es": es, "expectile": expectile}
    risk = Risk(*(_forecasts(values, name, len(realized), levels) for name, values in given.items()))
    results = evaluate(realized, {"": risk}, levels, to_percent=to_percent, cost_of_capital=cost_of_capital)
    index = pd.Index(results.test, name="test")
    names = (*Conclusion._fields[1:], "observations")
    columns = {name: getattr(results, name) for name in names}
    frame = pd.DataFrame({name: pd.Series(each, index, each.dtype) for name, each in columns.items()})
    return frame[~index.isin(RANKING)]


def multilevel_pearson(
    returns: ArrayLike, var: ArrayLike, levels: Sequence[float], lags: int = LAGS
) -> Conclusion:
    """Test several levels of one tail jointly. `var` has a column for each of `levels`, in their order."""
    if len(as_levels(levels)) < len(levels) or len({level < 0.5 for level in levels}) > 1:
        raise InvalidInput(f"levels must be distinct and in one tail, but are {list(levels)}")
    if lags < 1:
        raise InvalidInput(f"lags must be at least 1, but is {lags}")
    realized = _returns(returns)
    check_dates(returns=returns, var=var)
    figures = _forecasts(var, "var", len(realized), levels)
    check_not_prices(realized)
    for column, level in zip(figures.T, levels, strict=True):
        check_forecasts(realized, {"var": column}, level)
    risk = Risk(figures, figures, figures)
    return pearson_test([Case.of(realized, risk, *level) for level in enumerate(levels)], lags)


def diebold_mariano(first: ArrayLike, second: ArrayLike) -> Conclusion:
    """Test that two series of daily losses have one mean. The statistic is positive if `first` is worse."""
    a, b = _returns(first, "first"), _returns(second, "second")
    check_dates(first=first, second=second)
    if len(a) != len(b):
        raise InvalidInput(f"first has {len(a)} days and second has {len(b)}; give the same days")
    shared = ~np.isnan(a - b)
    check_losses({"first": a[shared], "second": b[shared]})
    return equal_accuracy(a[shared], b[shared])


def model_confidence_set(
    losses: ArrayLike,
    size: float = CONFIDENCE_SET_SIZE,
    *,
    block: float | None = None,
    draws: int = RESAMPLES,
) -> pd.DataFrame:
    """Which columns of the (days, models) `losses` may be the best, with confidence 1 − `size`.

    Days on which any loss is NaN are left out. `block` is the mean block of the stationary bootstrap, by
    default √days. The result has `mean_loss`, `p_value` and `included` for each model.
    """
    check_dates(losses=losses)
    values = _numbers(losses, "losses")
    if values.ndim != 2 or values.shape[1] == 0:
        raise InvalidInput(f"losses must have a column for each model, but have shape {values.shape}")
    if not 0.0 < size < 1.0 or draws < 1 or (block is not None and not block >= 1.0):
        raise InvalidInput(
            f"need 0 < size < 1, block ≥ 1 and draws ≥ 1, but they are {size}, {block}, {draws}"
        )
    shared = values[~np.isnan(values).any(axis=1)]
    if len(shared) < FEWEST_DAYS:
        raise InvalidInput(f"the models share {len(shared)} days with a loss, and {FEWEST_DAYS} are needed")
    names = losses.columns if isinstance(losses, pd.DataFrame) else range(values.shape[1])
    check_losses({f"model {name!r}": column for name, column in zip(names, shared.T, strict=True)})
    p_values = confidence_set_p_values(shared, block, draws)
    columns = {"mean_loss": shared.mean(axis=0), "p_value": p_values, "included": p_values > size}
    return pd.DataFrame(columns, index=pd.Index(names, name="model"))


def _numbers(values: ArrayLike | None, name: str) -> Floats:
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            values = values.to_numpy(dtype=np.float64, na_value=np.nan)
        numbers = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"{name} must be numbers: {error}") from error
    if (infinite := np.argwhere(np.isinf(np.atleast_1d(numbers)))).size:
        raise InvalidInput(f"{name} is infinite at position {infinite[0, 0]}; use NaN for a missing value")
    return numbers


def _returns(values: ArrayLike, name: str = "returns") -> Floats:
    numbers = _numbers(values, name)
    if numbers.ndim == 0 or numbers.size == 0 or numbers.size != len(numbers):
        raise InvalidInput(f"{name} must be one series of at least one day, not of shape {numbers.shape}")
    return numbers.ravel()


def _forecasts(values: ArrayLike | None, name: str, days: int, levels: Sequence[float]) -> Floats:
    """As (days, levels), where one number for each level stands for every day."""
    numbers, shape = _numbers(values, name), (days, len(levels))
    if numbers.ndim == 0 or (len(levels) > 1 and numbers.shape == shape[1:]):
        numbers = np.broadcast_to(numbers, shape)
    if numbers.shape != shape and (numbers.shape, len(levels)) != ((days,), 1):
        raise InvalidInput(f"{name} has shape {numbers.shape}, for {days} returns and {len(levels)} level(s)")
    numbers = numbers.reshape(shape)
    for column, level in zip(numbers.T, levels, strict=True):
        inward = (column if level < 0.5 else -column)[~np.isnan(column)] > 0.0
        if min(level, 1.0 - level) <= _REAL_TAIL and inward.size and inward.all():
            raise InvalidInput(
                f"{name} is always {'positive' if level < 0.5 else 'negative'} at level {level}. Give it on "
                "the scale of returns: negative at a level such as 0.01, the long position's tail, and "
                "positive at one such as 0.99"
            )
    return numbers
