"""The backtests for a caller's own series: input is checked, and results come back labelled.

NaN marks a missing value. Arrays are matched by position; pandas objects must carry the same index.
Dates out of order, prices given as returns and mixed units raise `InvalidInput`.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcore.arrays import as_levels
from riskcore.backtests.comparison import (
    CONFIDENCE_SET_SIZE,
    FEWEST_DAYS,
    RANKING,
    RESAMPLES,
    confidence_set_p_values,
    equal_accuracy,
)
from riskcore.backtests.losses import COST_OF_CAPITAL
from riskcore.backtests.multilevel import LAGS, pearson_test
from riskcore.backtests.results import Conclusion
from riskcore.backtests.suite import evaluate
from riskcore.backtests.tally import Case
from riskcore.checks.arguments import as_forecasts, as_numbers, as_series
from riskcore.checks.date_order import check_dates
from riskcore.checks.scales import check_forecasts, check_losses, check_not_prices
from riskcore.errors import InvalidInput
from riskcore.models.base import Risk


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
    """Run every test, and compute every loss, for one series of forecasts at one level.

    A day with a NaN return is left out. A day with a return but a NaN VaR counts as an exception in the
    Basel tests, and the other tests leave it out. Arrays are matched by position, and pandas objects must
    have the same index.

    Parameters
    ----------
    returns : array_like of shape (days,)
        Daily returns or P&L, oldest first, in any unit.
    var : array_like of shape (days,), or float
        `var[t]` is the forecast of `returns[t]`, in the same unit. It is negative at level 0.01 and positive
        at level 0.99, so negate a VaR that is written as a positive loss. One number is a constant forecast.
    level : float
        The probability to the left of the VaR. Use 0.01 for the 99% VaR of a long position.
    es : array_like of shape (days,), or float, optional
        The forecasts of ES, with the unit and sign of `var`.
    expectile : array_like of shape (days,), or float, optional
        The forecasts of the expectile at the same level.
    to_percent : float
        The loss `lopez` is computed on the returns times this factor. Use 100 for decimal returns, to match
        the pipeline.
    cost_of_capital : float
        The daily rate in the loss `sarma_flf`.

    Returns
    -------
    pandas.DataFrame
        One row for each `test`, with `statistic`, `p_value`, `textbook_p_value`, `verdict`, `reason` and
        `observations`. `p_value` is exact or simulated, and decides the verdict. `textbook_p_value` is the
        one that the test's source gives. A test that cannot be computed has NaN, and `reason` says why.

    Raises
    ------
    InvalidInput
        If the lengths or indexes differ, the dates are out of order, the returns look like prices, or the
        forecasts have the wrong sign or another unit.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_normal(1000)  # simulated, in percent
    >>> tests = riskcore.backtest(returns, -1.645, 0.01)  # This is the 5% quantile, and so too narrow.
    >>> tests.loc[["kupiec", "traffic_light"], "verdict"].tolist()
    ['reject', 'red']
    """
    levels = as_levels(level)
    if len(levels) > 1:
        raise InvalidInput(f"backtest takes one level at a time, but was given {list(levels)}")
    realized = as_series(returns)
    check_dates(returns=returns, var=var, es=es, expectile=expectile)
    given = {"var": var, "es": es, "expectile": expectile}
    risk = Risk(*(as_forecasts(values, name, len(realized), levels) for name, values in given.items()))
    results = evaluate(realized, {"": risk}, levels, to_percent=to_percent, cost_of_capital=cost_of_capital)
    index = pd.Index(results.test, name="test")
    names = (*Conclusion._fields[1:], "observations")
    columns = {name: getattr(results, name) for name in names}
    frame = pd.DataFrame({name: pd.Series(each, index, each.dtype) for name, each in columns.items()})
    return frame[~index.isin(RANKING)]


def multilevel_pearson(
    returns: ArrayLike, var: ArrayLike, levels: Sequence[float], lags: int = LAGS
) -> Conclusion:
    """Test the VaR at several levels of one tail together (Leccadito, Boffelli and Urga, 2014).

    Parameters
    ----------
    returns : array_like of shape (days,)
        Daily returns, oldest first, in any unit. A day with a NaN return or VaR is left out.
    var : array_like of shape (days, levels) or (levels,)
        The forecasts, in the unit and with the sign of the returns. One number for each level is a constant
        forecast.
    levels : sequence of float
        The level of each column of `var`. They must all be below 0.5, or all above it.
    lags : int
        How many days apart the test looks for dependence between exceptions.

    Returns
    -------
    Conclusion
        Pearson's statistic, its simulated p-value and the verdict.

    Raises
    ------
    InvalidInput
        If the levels repeat or lie in both tails, or for the arguments that `backtest` refuses.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_normal(1000)  # simulated, in percent
    >>> riskcore.multilevel_pearson(returns, [-2.326, -1.645], [0.01, 0.05]).verdict
    'pass'
    """
    if len(as_levels(levels)) < len(levels) or len({level < 0.5 for level in levels}) > 1:
        raise InvalidInput(f"levels must be distinct and in one tail, but are {list(levels)}")
    if lags < 1:
        raise InvalidInput(f"lags must be at least 1, but is {lags}")
    realized = as_series(returns)
    check_dates(returns=returns, var=var)
    figures = as_forecasts(var, "var", len(realized), levels)
    check_not_prices(realized)
    for column, level in zip(figures.T, levels, strict=True):
        check_forecasts(realized, {"var": column}, level)
    risk = Risk(figures, figures, figures)
    return pearson_test([Case.of(realized, risk, *level) for level in enumerate(levels)], lags)


def diebold_mariano(first: ArrayLike, second: ArrayLike) -> Conclusion:
    """Test whether two models have the same mean loss (Diebold and Mariano, 1995).

    Parameters
    ----------
    first : array_like of shape (days,)
        One model's daily losses, oldest first, such as `riskcore.backtests.quantile_loss` gives.
    second : array_like of shape (days,)
        The other model's losses, for the same days and in the same unit. A day on which either loss is NaN
        is left out.

    Returns
    -------
    Conclusion
        The statistic is positive if `first` is worse. The p-values are two-sided. With fewer than 30 shared
        days, the verdict is `not computable`.

    Raises
    ------
    InvalidInput
        If the lengths or indexes differ, the dates are out of order, or the losses are in different units.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_normal(1000)  # simulated, in percent
    >>> from riskcore.backtests import quantile_loss
    >>> narrow, correct = (quantile_loss(returns, var, 0.05) for var in (-0.8, -1.645))
    >>> conclusion = riskcore.diebold_mariano(narrow, correct)
    >>> conclusion.verdict, conclusion.statistic > 0
    ('reject', True)
    """
    a, b = as_series(first, "first"), as_series(second, "second")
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
    """Find the models that may be the best (Hansen, Lunde and Nason, 2011).

    Parameters
    ----------
    losses : array_like of shape (days, models)
        Daily losses, oldest first and all in one unit. The columns of a DataFrame name the models. A day on
        which any loss is NaN is left out.
    size : float
        One minus the confidence. With 0.1, the set holds the best model with 90% confidence.
    block : float, optional
        The mean length, in days, of a block of the stationary bootstrap. By default it is the square root of
        the number of days.
    draws : int
        The number of bootstrap samples.

    Returns
    -------
    pandas.DataFrame
        One row for each `model`, with `mean_loss`, `p_value`, and whether it is `included` in the set.

    Raises
    ------
    InvalidInput
        If the models share fewer than 30 days, the dates are out of order, the losses are in different
        units, or a setting is out of range.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_normal(1000)  # simulated, in percent
    >>> from riskcore.backtests import quantile_loss
    >>> losses = np.column_stack([quantile_loss(returns, var, 0.05) for var in (-0.8, -1.645, -4.0)])
    >>> riskcore.model_confidence_set(losses)["included"].tolist()
    [False, True, False]
    """
    check_dates(losses=losses)
    values = as_numbers(losses, "losses")
    if values.ndim != 2 or values.shape[1] == 0:
        raise InvalidInput(f"losses must have a column for each model, but have shape {values.shape}")
    if not 0.0 < size < 1.0 or draws < 1 or (block is not None and not block >= 1.0):
        raise InvalidInput(
            "size must lie between 0 and 1, and block and draws must be at least 1; found "
            f"size={size}, block={block} and draws={draws}"
        )
    shared = values[~np.isnan(values).any(axis=1)]
    if len(shared) < FEWEST_DAYS:
        raise InvalidInput(
            f"all the models have a loss on only {len(shared)} days, and {FEWEST_DAYS} are needed; give more "
            "days, or leave out the model with the most NaN"
        )
    names = losses.columns if isinstance(losses, pd.DataFrame) else range(values.shape[1])
    check_losses({f"model {name!r}": column for name, column in zip(names, shared.T, strict=True)})
    p_values = confidence_set_p_values(shared, block, draws)
    columns = {"mean_loss": shared.mean(axis=0), "p_value": p_values, "included": p_values > size}
    return pd.DataFrame(columns, index=pd.Index(names, name="model"))
