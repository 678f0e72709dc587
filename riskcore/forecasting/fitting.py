"""`riskcore.fit`: one model on one window."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcore.arrays import Floats, Levels, as_levels, position_of
from riskcore.checks.arguments import checked_inputs
from riskcore.display.summary import (
    FORECAST,
    Span,
    Summary,
    notes_on_errors,
    number_text,
    parameter_table,
    reading,
    sample_text,
    span_of,
)
from riskcore.errors import FitFailed
from riskcore.forecasting import guards
from riskcore.forecasting.trading_time import moves_of
from riskcore.models import registry
from riskcore.models.base import Estimate, Risk, split_level

# What each family minimises: its usual name, and the sign that turns `objective` into it.
_OBJECTIVES = {
    "location_scale": ("Log-likelihood", -1.0),
    "pooled": ("Penalised log-likelihood", -1.0),
    "care": ("Summed expectile loss", 1.0),
    **dict.fromkeys(("caviar", "qar", "rq_arch", "rq_garch"), ("Summed quantile loss", 1.0)),
    **dict.fromkeys(("quantile_arma", "quantile_arma_expanding"), ("Log-likelihood of the quantiles", -1.0)),
}
_TWO_STEPS = ("-fhs", "-evt", "-stable")
_MEANINGS = {
    "implied_alpha": "implied_alpha is the probability of a return below the expectile.",
    "pseudo_r2": "pseudo_r2 is the share of a constant forecast's loss that the model removes.",
}


@dataclass(frozen=True)
class Fit:
    """A model fitted to one series, as `fit` returns it. A notebook shows its `summary`.

    A parameter or statistic that belongs to one level has a key such as `b1[0.01]`.

    Attributes
    ----------
    model : str
        The model's name.
    levels : tuple of float
        The levels, in rising order.
    returns : ndarray of shape (days,)
        The returns that the model was fitted to.
    estimate : Estimate
        What `params`, `std_errors`, `statistics` and `objective` are read from.
    next_day : Risk or FitFailed
        What `forecast` returns or raises.
    name : hashable or None
        The name of the Series that was given.
    span : tuple or None
        The first and last labels of that Series, unless it had only positions.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_t(5, 1000)  # simulated, in percent
    >>> fit = riskcore.fit("garch-t", returns)
    >>> fit.status, list(fit.params)
    ('converged', ['mu', 'omega', 'alpha', 'beta', 'nu'])
    >>> riskcore.fit("garch-t", returns[:20]).status
    'too_few_observations'
    """

    model: str
    levels: Levels
    returns: Floats = field(repr=False)
    estimate: Estimate
    next_day: Risk | FitFailed = field(repr=False)
    name: Hashable = field(default=None, repr=False)
    span: Span | None = field(default=None, repr=False)

    @property
    def status(self) -> str:
        """`converged`, or the name of a failure, such as `too_few_observations`."""
        return self.next_day.status if isinstance(self.next_day, FitFailed) else "converged"

    @property
    def reason(self) -> str | None:
        """Why the fit failed, or None if it did not."""
        return str(self.next_day) if isinstance(self.next_day, FitFailed) else None

    @property
    def params(self) -> Mapping[str, float]:
        """The parameters by name, for returns in the unit given. Empty if the fit failed."""
        return self.estimate.params

    @property
    def std_errors(self) -> Mapping[str, float]:
        """The standard errors, under the keys of `params`. A parameter that has none has no key."""
        return self.estimate.std_errors

    @property
    def statistics(self) -> Mapping[str, float]:
        """Those of `aic`, `bic`, `pseudo_r2[level]` and `implied_alpha[level]` that the model has."""
        return self.estimate.statistics

    @property
    def objective(self) -> float:
        """What was minimised: minus the log-likelihood, or the loss summed over days and levels.

        It is NaN if the fit failed, or if the model minimises nothing.
        """
        return self.estimate.objective

    def forecast(self) -> pd.DataFrame:
        """Forecast the day after the last return.

        Returns
        -------
        pandas.DataFrame
            One row for each `level`, with `var`, `es` and `expectile`. They are returns in the unit given,
            so they are negative at level 0.01 and positive at level 0.99.

        Raises
        ------
        FitFailed
            If the fit failed.

        Examples
        --------
        >>> import numpy as np
        >>> import riskcore
        >>> returns = np.random.default_rng(0).standard_t(5, 1000)  # simulated, in percent
        >>> riskcore.fit("hs", returns).forecast().round(2)
           level   var    es  expectile
        0   0.01 -3.06 -3.68      -2.25
        1   0.99  3.56  4.47       2.50
        """
        if isinstance(self.next_day, FitFailed):
            raise self.next_day
        risk = self.next_day
        return pd.DataFrame(
            {"level": self.levels, "var": risk.var[0], "es": risk.es[0], "expectile": risk.expectile[0]}
        )

    def summary(self) -> Summary:
        """Describe the sample, the parameters, the quality of the fit and the forecast.

        Returns
        -------
        Summary
            It prints as text, and a notebook shows it as HTML. For a failed fit it gives the reason.

        Examples
        --------
        >>> import numpy as np
        >>> import riskcore
        >>> returns = np.random.default_rng(0).standard_t(5, 1000)  # simulated, in percent
        >>> print(riskcore.fit("garch-t", returns[:20]).summary().facts["Reason"])
        there are 20 returns, but every model needs at least 30
        """
        return _summarise(self)

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def fit(
    model: str,
    returns: ArrayLike,
    levels: float | Iterable[float] = (0.01, 0.99),
    *,
    ranges: ArrayLike | None = None,
    drivers: ArrayLike | None = None,
    driver_ranges: ArrayLike | None = None,
) -> Fit:
    """Fit one model to one series of returns, to forecast the next day's VaR, ES and expectile.

    Parameters
    ----------
    model : str
        A name from `MODELS`, such as `"gjr-t"` or `"caviar-as"`.
    returns : array_like of shape (days,)
        Daily returns, oldest first, as decimals or in percent. The results are in the same unit. NaN is
        refused, so drop the missing days first.
    levels : float or iterable of float
        The probability to the left of each VaR. Use 0.01 for the 99% VaR of a long position, and 0.99 for
        that of a short one.
    ranges : array_like of shape (days,), optional
        Each day's true range, in the unit of the returns, as `true_ranges` computes it. NaN marks a missing
        one. Only the model `pooled` reads this and the next two arguments.
    drivers : array_like of shape (days, drivers), optional
        The returns of other series, as they were known on each day's evening. NaN marks a missing one.
    driver_ranges : array_like of shape (days, drivers), optional
        The true ranges of the drivers. NaN marks a missing one.

    Returns
    -------
    Fit
        If the model cannot fit these returns, its `status` names the failure and its `reason` explains it.

    Raises
    ------
    InvalidInput
        If the model is unknown, a level names no tail, a return is NaN, the dates are out of order, or the
        returns look like prices.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_t(5, 1000)  # simulated, in percent
    >>> riskcore.fit("garch-t", returns, levels=[0.01, 0.99]).forecast().set_index("level").round(1)
           var   es  expectile
    level
    0.01  -3.2 -4.1       -2.4
    0.99   3.1  4.0        2.3
    """
    loaded, chosen = registry.load(model), as_levels(levels)
    inputs = checked_inputs(returns, ranges, drivers, driver_ranges)
    name, span = returns.name if isinstance(returns, pd.Series) else None, span_of(returns)
    try:
        estimate, risk = guards.estimate(loaded, inputs, chosen)
    except FitFailed as failure:
        return Fit(model, chosen, inputs.returns, Estimate({}), failure, name, span)
    return Fit(model, chosen, inputs.returns, estimate, risk, name, span)


def _summarise(fit: Fit) -> Summary:
    family = registry.family_of(fit.model)
    title = f"{fit.model}: {'location-scale model' if family.module == 'location_scale' else family.summary}"
    facts = {"Status": fit.status} | ({"Reason": fit.reason} if fit.reason else {})
    if fit.name is not None:
        facts["Series"] = str(fit.name)
    facts["Sample"] = sample_text(len(fit.returns), fit.span)
    if fit.status != "converged":
        return Summary(title, facts, {}, ("The fit failed, so there are no parameters and no forecast.",))
    facts["Standard deviation"] = number_text(fit.returns.std(ddof=1))
    if moves := moves_of(registry.load(fit.model), fit.returns, len(fit.returns)):
        facts["Thin market"] = f"the model was fitted to the {moves.in_window:,} days when the price moved"
    facts |= _measures_of_fit(fit)

    forecast = fit.forecast()
    forecast.insert(1, "position", [position_of(level) for level in fit.levels])
    parameters, statistics = parameter_table(fit.params, fit.std_errors), _statistics_by_level(fit)
    tables = {"Parameters": parameters, "Statistics of each level": statistics, FORECAST: forecast}
    notes = [
        *notes_on_errors(parameters),
        " ".join(meaning for name, meaning in _MEANINGS.items() if name in statistics),
        "var, es and expectile are returns, in the unit of the returns given: percent if those are in "
        "percent, and decimals if they are decimals. A long position loses when the return is negative, "
        "and a short position when it is positive.",
        reading(fit.levels[0], forecast["var"].iloc[0], forecast["es"].iloc[0], "return"),
    ]
    if fit.levels[0] < 0.5 < fit.levels[-1]:
        notes[-1] += " " + reading(
            fit.levels[-1], forecast["var"].iloc[-1], forecast["es"].iloc[-1], "return"
        )
    filled = {heading: table for heading, table in tables.items() if len(table)}
    return Summary(title, facts, filled, tuple(filter(None, notes)))


def _measures_of_fit(fit: Fit) -> dict[str, str]:
    module = registry.family_of(fit.model).module
    label, sign = _OBJECTIVES.get(module, ("Minimised objective", 1.0))
    if module == "location_scale" and fit.model.endswith(_TWO_STEPS):
        label = "Normal quasi-log-likelihood"
    measures = {} if math.isnan(fit.objective) else {label: sign * fit.objective}
    for key, value in fit.statistics.items():
        if split_level(key)[1] is None:
            measures[key.upper() if key in ("aic", "bic") else key] = value
    return {name: number_text(value) for name, value in measures.items()}


def _statistics_by_level(fit: Fit) -> pd.DataFrame:
    rows: dict[float, dict[str, float]] = {}
    for key, value in fit.statistics.items():
        name, level = split_level(key)
        if level is not None:
            rows.setdefault(level, {"level": level})[name] = value
    return pd.DataFrame(list(rows.values()), dtype=np.float64)
