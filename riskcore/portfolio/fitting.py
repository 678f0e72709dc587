"""`fit_portfolio` and `fit_sub_gaussian`: joint models, fitted to a caller's own returns."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcore.arrays import Floats
from riskcore.checks.arguments import checked_returns
from riskcore.checks.date_order import check_dates
from riskcore.checks.scales import check_decimal
from riskcore.display.summary import span_of
from riskcore.errors import FitFailed, InvalidInput
from riskcore.models.base import Estimate
from riskcore.portfolio import registry, subgaussian
from riskcore.portfolio.fitted import PortfolioFit


def fit_portfolio(model: str, returns: ArrayLike) -> PortfolioFit:
    """Fit a joint model to the returns of a portfolio's legs.

    Parameters
    ----------
    model : str
        A name from `JOINT_MODELS`, such as `"fhs"` or `"t-dcc"`.
    returns : array_like of shape (days, legs)
        Daily log returns as decimals, oldest first. Percent and NaN are refused, so keep only the days on
        which every leg has a return. The columns of a DataFrame name the legs.

    Returns
    -------
    PortfolioFit
        If the model cannot fit these returns, its `status` names the failure and its `reason` explains it.

    Raises
    ------
    InvalidInput
        If the model is unknown, a return is NaN, the dates are out of order, two legs share a name, or the
        returns look like prices or percent.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import riskcore
    >>> draws = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
    >>> returns = pd.DataFrame(0.01 * draws, columns=["spot", "future"])  # simulated
    >>> fit = riskcore.fit_portfolio("t-dcc", returns)
    >>> fit.forecast({"spot": 100, "future": -100}, 0.01)[["var", "es"]].round(1)
       var   es
    0 -1.0 -1.2
    """
    loaded, (legs, window) = registry.load(model), _as_legs(returns)
    for leg, column in zip(legs, window.T, strict=True):
        check_decimal(column, f"the returns of leg {leg!r}")
    span = span_of(next(iter(returns.values())) if isinstance(returns, Mapping) else returns)
    try:
        return PortfolioFit(model, legs, window, loaded.estimate(window), span=span)
    except FitFailed as failure:
        return PortfolioFit(model, legs, window, Estimate({}), failure, span)


def fit_sub_gaussian(returns: ArrayLike) -> subgaussian.SubGaussian:
    """Fit a sub-Gaussian stable distribution to independent draws, and test whether it suits them.

    Parameters
    ----------
    returns : array_like of shape (days, legs)
        Returns or standardised residuals, in any unit. NaN is refused.

    Returns
    -------
    SubGaussian
        The index, the location, the dispersion matrix and the p-values of the tests.

    Raises
    ------
    InvalidInput
        If a value is NaN, the dates are out of order, or the values look like prices.
    FitFailed
        If a leg, or a combination of legs, has no stable fit.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_t(3, (500, 2))  # simulated
    >>> round(riskcore.fit_sub_gaussian(returns).alpha, 1)
    1.6
    """
    return subgaussian.estimate(_as_legs(returns)[1])


def _as_legs(returns: ArrayLike) -> tuple[tuple[Hashable, ...], Floats]:
    if isinstance(returns, Mapping):
        # Building a DataFrame would silently align and sort the legs' dates, so they are checked first.
        check_dates(**{f"leg {leg!r}": column for leg, column in returns.items()})
    try:
        frame = pd.DataFrame(returns)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"returns must be a table of days by legs: {error}") from error
    if not len(frame.columns) or frame.columns.has_duplicates:
        raise InvalidInput(f"returns need one distinctly named column per leg, not {list(frame.columns)}")
    columns = [checked_returns(column, f"the returns of leg {leg!r}") for leg, column in frame.items()]
    return tuple(frame.columns), np.column_stack(columns)
