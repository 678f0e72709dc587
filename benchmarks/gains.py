"""The default models and `official` on one series, and their gains over `gjr-skewt`."""

from dataclasses import astuple

import numpy as np

from riskcore import DEFAULT_MODELS, combine, official_priors
from riskcore.arrays import Floats, Levels
from riskcore.backtests.losses import expectile_loss, fz0
from riskcore.forecasting.blocks import Blocks, SeriesForecaster, forecast_blocks
from riskcore.models.base import Risk
from riskcore.models.registry import load

BENCHMARK = "gjr-skewt"


def rolled(model: str, blocks: Blocks) -> Risk:
    return Risk(*forecast_blocks(blocks, SeriesForecaster(load(model), blocks), {}).risk)


def official(forecasts: dict[str, Risk], blocks: Blocks) -> Risk:
    priors = official_priors(DEFAULT_MODELS)
    members = [forecasts[name] for name in priors]
    return combine(
        blocks.returns[blocks.positions], members, blocks.levels, priors=list(priors.values())
    ).risk


def last_days(risk: Risk, days: int) -> Risk:
    return Risk(*(figures[-days:] for figures in astuple(risk)))


def gains(returns: Floats, risk: Risk, benchmark: Risk, levels: Levels) -> tuple[float, float]:
    """The fall in mean FZ0, and the share by which the expectile loss falls, over all levels together.

    The returns are those of the forecasts' last days. A day counts if both models have a forecast.
    """

    def losses(whole: Risk) -> Floats:
        own = last_days(whole, len(returns))
        joint = [fz0(returns, own.var[:, i], own.es[:, i], level) for i, level in enumerate(levels)]
        squares = [expectile_loss(returns, own.expectile[:, i], level) for i, level in enumerate(levels)]
        return np.mean([joint, squares], axis=1)

    ours, theirs = losses(risk), losses(benchmark)
    shared = np.isfinite(ours + theirs).all(axis=0)
    ours, theirs = ours[:, shared].mean(axis=1), theirs[:, shared].mean(axis=1)
    return theirs[0] - ours[0], 1.0 - ours[1] / theirs[1]
