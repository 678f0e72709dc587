"""`riskcore.fit`: one model on one window."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd
from numpy.typing import ArrayLike

from riskcore import forecasting
from riskcore.arrays import Floats, Levels, as_levels
from riskcore.checked import checked_inputs
from riskcore.errors import FitFailed
from riskcore.models import registry
from riskcore.models.base import Estimate, Risk


@dataclass(frozen=True)
class Fit:
    """A fitted model. `status` is `converged`, or the name of a failure that `reason` explains.

    A parameter or statistic that belongs to one level has a key such as `b1[0.01]`.
    """

    model: str
    levels: Levels
    returns: Floats = field(repr=False)
    estimate: Estimate
    next_day: Risk | FitFailed = field(repr=False)

    @property
    def status(self) -> str:
        return self.next_day.status if isinstance(self.next_day, FitFailed) else "converged"

    @property
    def reason(self) -> str | None:
        return str(self.next_day) if isinstance(self.next_day, FitFailed) else None

    @property
    def params(self) -> Mapping[str, float]:
        return self.estimate.params

    @property
    def std_errors(self) -> Mapping[str, float]:
        return self.estimate.std_errors

    @property
    def statistics(self) -> Mapping[str, float]:
        return self.estimate.statistics

    @property
    def objective(self) -> float:
        """Minus the log-likelihood, or the loss summed over the levels, on the scale given."""
        return self.estimate.objective

    def forecast(self) -> pd.DataFrame:
        """The next day's `level`, `var`, `es` and `expectile`. A failed fit raises its `FitFailed`."""
        if isinstance(self.next_day, FitFailed):
            raise self.next_day
        risk = self.next_day
        return pd.DataFrame(
            {"level": self.levels, "var": risk.var[0], "es": risk.es[0], "expectile": risk.expectile[0]}
        )


def fit(
    model: str,
    returns: ArrayLike,
    levels: float | Iterable[float] = (0.01, 0.99),
    *,
    ranges: ArrayLike | None = None,
    drivers: ArrayLike | None = None,
    driver_ranges: ArrayLike | None = None,
) -> Fit:
    """Fit `model` to returns on any scale, oldest first.

    `ranges` are the days' true ranges on the same scale, `drivers` (days, drivers) other series' returns
    as known on each day's evening, and `driver_ranges` their true ranges. Each has a row for every return,
    with NaN for what is missing. `pooled` reads them, and the other models ignore them.

    Unusable arguments, such as prices or unsorted dates, raise `InvalidInput`. Returns that the model
    cannot fit give a `Fit` whose `status` names the failure.
    """
    loaded, chosen = registry.load(model), as_levels(levels)
    inputs = checked_inputs(returns, ranges, drivers, driver_ranges)
    try:
        estimate, risk = forecasting.estimate(loaded, inputs, chosen)
    except FitFailed as failure:
        return Fit(model, chosen, inputs.returns, Estimate({}), failure)
    return Fit(model, chosen, inputs.returns, estimate, risk)
