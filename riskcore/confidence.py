"""Bootstrap confidence intervals for tomorrow's figures (Christoffersen and Gonçalves, 2005).

Each replication makes a window like the real one, fits the model to it, and forecasts from the real
window's last day with that fit. So an interval measures estimation error, given today's market.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from riskcore.arrays import Floats, Levels
from riskcore.checks.arguments import check_count
from riskcore.errors import FitFailed, InvalidInput, NotConverged
from riskcore.forecasting import guards
from riskcore.forecasting.fitting import Fit
from riskcore.forecasting.trading_time import moves_of
from riskcore.horizon import Simulates, generator_for
from riskcore.models import registry
from riskcore.models.base import Risk, Window

# The samples that fail to fit are the unusual ones. Leaving out many would make the interval too narrow.
MOST_FAILURES = 0.1
_WINDOWS_AT_ONCE = 500
_MEASURES = ("var", "es", "expectile")


@runtime_checkable
class Resamples(Protocol):
    """A model whose forecast also rests on the window's own distribution, beyond its parameters."""

    def resample(
        self, params: Mapping[str, float], returns: Floats, count: int, rng: np.random.Generator
    ) -> Floats:
        """`count` windows, one a row."""
        ...

    def reforecast(
        self, params: Mapping[str, float], sample: Floats, returns: Floats, levels: Levels
    ) -> Risk:
        """Forecast the day after `returns`, with the parameters and the distribution fitted to `sample`."""
        ...


def _windows(fit: Fit, replications: int, rng: np.random.Generator) -> Iterator[Floats]:
    model = registry.load(fit.model)
    for done in range(0, replications, _WINDOWS_AT_ONCE):
        count = min(_WINDOWS_AT_ONCE, replications - done)
        if isinstance(model, Resamples):
            yield from np.ascontiguousarray(model.resample(fit.params, fit.returns, count, rng))
        elif isinstance(model, Simulates):
            yield from np.ascontiguousarray(
                model.simulate(fit.params, fit.returns, len(fit.returns), count, rng)
            )
        else:
            raise InvalidInput(
                f"{fit.model} describes one tail and not how returns arise, so there is no sound way to "
                "resample it; use a location-scale model, hs or qar, or read the fit's standard errors"
            )


def _replicate(fit: Fit, sample: Floats) -> Floats | None:
    """Figures of shape (3, levels), or None if the fit fails or its forecast is absurd."""
    model, size = registry.load(fit.model), len(fit.returns)
    if not np.isfinite(sample).all():
        return None
    try:
        params = guards.estimate(model, sample, fit.levels)[0].params
    except FitFailed:
        return None
    if isinstance(model, Resamples):
        risk = model.reforecast(params, sample, fit.returns, fit.levels)
    else:
        risk = model.predict(params, fit.returns, Window(size), fit.levels)
    risk = guards.uncross(risk, fit.levels)
    sane = guards.sane_days(risk, fit.returns, size, fit.levels)[0]
    return np.vstack((risk.var, risk.es, risk.expectile)) if sane else None


def confidence_intervals(
    fit: Fit, confidence: float = 0.9, *, replications: int = 999, seed: int | None = None
) -> pd.DataFrame:
    """Measure the estimation error of the next day's forecast, by a bootstrap that refits the model.

    Parameters
    ----------
    fit : Fit
        A fit of a location-scale model, `hs` or `qar`.
    confidence : float
        The probability that each interval is meant to cover, between 0 and 1.
    replications : int
        The number of samples to draw and refit.
    seed : int, optional
        By default the seed comes from the model and the returns, so the same fit gives the same result.

    Returns
    -------
    pandas.DataFrame
        The columns of `fit.forecast()`, with `var_lower` and `var_upper`, and the same pair for `es` and
        `expectile`. The bounds are returns in the unit given, so at level 0.01 the lower bound is the larger
        loss. `replications` counts the samples that gave a fit.

    Raises
    ------
    InvalidInput
        If the model cannot be resampled, or there are too few replications for this confidence.
    FitFailed
        If `fit` failed, or more than a tenth of the replications did.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_t(5, 1000)  # simulated, in percent
    >>> bounds = riskcore.confidence_intervals(riskcore.fit("hs", returns, 0.01), replications=199)
    >>> bounds[["var_lower", "var", "var_upper"]].round(1)
       var_lower  var  var_upper
    0       -3.4 -3.1       -2.8
    """
    point = fit.forecast()
    if not 0.0 < confidence < 1.0:
        raise InvalidInput(f"confidence must lie between 0 and 1, such as 0.9, but is {confidence}")
    outside = 0.5 * (1.0 - confidence)
    replications = check_count("replications", replications, max(round(1.0 / outside) - 1, 19))
    factor = 1.0
    if moves := moves_of(registry.load(fit.model), fit.returns, len(fit.returns)):
        fit, factor = replace(fit, returns=fit.returns[moves.moved]), moves.factor[0]
    samples = _windows(fit, replications, generator_for(fit, "bootstrap", seed))
    figures = [figure for sample in samples if (figure := _replicate(fit, sample)) is not None]
    if len(figures) < (1.0 - MOST_FAILURES) * replications:
        raise NotConverged(
            f"only {len(figures)} of {replications} replications of {fit.model} gave a usable fit; try "
            "a longer window or a simpler model"
        )
    lower, upper = factor * np.quantile(figures, (outside, 1.0 - outside), axis=0, method="weibull")
    columns = {"level": point["level"]}
    for row, name in enumerate(_MEASURES):
        columns |= {name: point[name], f"{name}_lower": lower[row], f"{name}_upper": upper[row]}
    return pd.DataFrame(columns).assign(replications=len(figures))
