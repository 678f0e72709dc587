"""Risk over several days, by simulating a fitted model forwards."""

import hashlib
from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from riskcore.arrays import Floats, tail_probability
from riskcore.checks.arguments import check_count
from riskcore.distributions.laws import Empirical
from riskcore.errors import AbsurdFit, InvalidInput
from riskcore.forecasting.fitting import Fit
from riskcore.forecasting.guards import WIDEST
from riskcore.forecasting.trading_time import moves_of
from riskcore.models import registry

FEWEST_PATHS_BEYOND = 20
_DRAWS_AT_ONCE = 2_000_000


@runtime_checkable
class Simulates(Protocol):
    def simulate(
        self, params: Mapping[str, float], returns: Floats, days: int, paths: int, rng: np.random.Generator
    ) -> Floats:
        """Daily returns that could follow the window `returns`, of shape (paths, days)."""
        ...


def generator_for(fit: Fit, task: str, seed: int | None) -> np.random.Generator:
    """Without `seed`, the seed comes from the task, the model and the signs of the returns.

    Signs are used so that returns in percent and in decimals get the same draws.
    """
    if seed is None:
        digest = hashlib.sha256(
            f"{task} {fit.model}".encode() + np.sign(fit.returns).astype(np.int8).tobytes()
        )
        seed = int.from_bytes(digest.digest())
    return np.random.default_rng(check_count("seed", seed, 0))


def _totals(model: Simulates, fit: Fit, days: int, paths: int, rng: np.random.Generator) -> Floats:
    """The sum of each path. In a thin market the model simulates price moves, and only some days get one."""
    moves = moves_of(registry.load(fit.model), fit.returns, len(fit.returns))
    steps = model.simulate(fit.params, fit.returns[moves.moved] if moves else fit.returns, days, paths, rng)
    if moves:
        steps = np.where(np.arange(days) < rng.binomial(days, moves.chance[0], (paths, 1)), steps, 0.0)
    totals: Floats = steps.sum(axis=1)
    return totals


def horizon_forecast(
    fit: Fit, days: int = 10, *, paths: int = 100_000, seed: int | None = None
) -> pd.DataFrame:
    """Forecast the risk of the sum of the next days' returns, by simulation.

    For log returns, that sum is the return over the horizon. The volatility and the mean change along each
    path, so the result is not the next day's figure times the square root of `days`.

    Parameters
    ----------
    fit : Fit
        A fit of a location-scale model or `qar`.
    days : int
        The horizon, in trading days.
    paths : int
        The number of simulated paths. At least 20 must be expected beyond each VaR.
    seed : int, optional
        By default the seed comes from the model and the returns, so the same fit gives the same result.

    Returns
    -------
    pandas.DataFrame
        One row for each `level` of the fit, with `var`, `es` and `expectile` in the unit of the returns.
        None of them is NaN.

    Raises
    ------
    InvalidInput
        If the model cannot be simulated, or `days` or `paths` is too small.
    FitFailed
        If `fit` failed, or the simulated paths explode.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_t(5, 1000)  # simulated, in percent
    >>> fit = riskcore.fit("garch-t", returns, 0.01)
    >>> riskcore.horizon_forecast(fit, days=10, paths=20_000).set_index("level").round(0)
            var    es  expectile
    level
    0.01  -10.0 -12.0       -7.0
    """
    fit.forecast()
    model = registry.load(fit.model)
    if not isinstance(model, Simulates):
        raise InvalidInput(
            f"{fit.model} does not say how returns evolve, so it cannot be simulated; use a location-scale "
            "model, such as gjr-fhs, or qar"
        )
    days = check_count("days", days, 1)
    paths = check_count("paths", paths, round(FEWEST_PATHS_BEYOND / min(map(tail_probability, fit.levels))))
    rng, batch = generator_for(fit, f"horizon {days}", seed), max(_DRAWS_AT_ONCE // days, 1)
    totals = np.concatenate(
        [_totals(model, fit, days, min(batch, paths - done), rng) for done in range(0, paths, batch)]
    )
    if np.isfinite(totals).all():
        var, es, expectile = figures = Empirical(totals).figures(fit.levels)
        if np.abs(figures).max() <= WIDEST * np.sqrt(days) * np.abs(fit.returns).max():
            return pd.DataFrame({"level": fit.levels, "var": var, "es": es, "expectile": expectile})
    raise AbsurdFit(
        f"the simulated paths of {fit.model} explode within {days} days; try a shorter horizon or "
        "another model"
    )
