"""A caller's returns and forecasts, as the public functions take them."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from riskcore.arrays import Floats, as_returns
from riskcore.date_order import check_dates
from riskcore.models.base import Risk
from riskcore.scales import check_forecasts, check_not_prices


def checked_returns(values: ArrayLike, name: str = "returns") -> Floats:
    """`as_returns`, which also raises `InvalidInput` for dates out of order and for prices."""
    check_dates(**{name: values})
    returns = as_returns(values, name)
    check_not_prices(returns, name)
    return returns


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
