"""Bootstrap confidence intervals for tomorrow's figures (Christoffersen and Gonçalves, 2005).

Each replication makes a window like the real one, fits the model to it, and forecasts from the real
window's last day with that fit. So an interval measures estimation error, given today's market.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from riskcore import forecasting
from riskcore.arrays import Floats, Levels
from riskcore.errors import FitFailed, InvalidInput, NotConverged
from riskcore.fitting import Fit
from riskcore.horizon import Simulates, check_count, generator_for
from riskcore.models import registry
from riskcore.models.base import Risk, Window
from riskcore.trading_time import moves_of

# Replications that fail are the odd ones, so an interval without many of them would be too narrow.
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
        """The day after `returns`, by a fit to `sample`."""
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
    """Figures of shape (3, levels), or None if the sample gives no sane ones."""
    model, size = registry.load(fit.model), len(fit.returns)
    if not np.isfinite(sample).all():
        return None
    try:
        params = forecasting.estimate(model, sample, fit.levels)[0].params
    except FitFailed:
        return None
    if isinstance(model, Resamples):
        risk = model.reforecast(params, sample, fit.returns, fit.levels)
    else:
        risk = model.predict(params, fit.returns, Window(size), fit.levels)
    risk = forecasting.uncross(risk, fit.levels)
    sane = forecasting.sane_days(risk, fit.returns, size, fit.levels)[0]
    return np.vstack((risk.var, risk.es, risk.expectile)) if sane else None


def confidence_intervals(
    fit: Fit, confidence: float = 0.9, *, replications: int = 999, seed: int | None = None
) -> pd.DataFrame:
    """`fit.forecast()` with percentile bounds: `var_lower`, `var_upper`, and so for `es` and `expectile`.

    Bounds are on the return scale, so in the left tail the lower one is the larger loss. `replications`
    counts those that gave a fit. A failed fit raises its `FitFailed`.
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
            f"only {len(figures)} of {replications} replications of {fit.model} gave a sane fit"
        )
    lower, upper = factor * np.quantile(figures, (outside, 1.0 - outside), axis=0, method="weibull")
    columns = {"level": point["level"]}
    for row, name in enumerate(_MEASURES):
        columns |= {name: point[name], f"{name}_lower": lower[row], f"{name}_upper": upper[row]}
    return pd.DataFrame(columns).assign(replications=len(figures))
