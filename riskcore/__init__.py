"""Value at risk, expected shortfall and expectiles: arrays in, arrays out.

Start with `fit` for one forecast, `roll` for a history of forecasts, and `backtest` to test them.

Each name is imported when it is first used. So listing the models does not import numba, and only a plot
imports altair.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from riskcore.backtests.frames import backtest as backtest
    from riskcore.backtests.frames import diebold_mariano as diebold_mariano
    from riskcore.backtests.frames import model_confidence_set as model_confidence_set
    from riskcore.backtests.frames import multilevel_pearson as multilevel_pearson
    from riskcore.combination import combine as combine
    from riskcore.confidence import confidence_intervals as confidence_intervals
    from riskcore.descriptive import describe as describe
    from riskcore.display.plots import plot_exceptions as plot_exceptions
    from riskcore.display.plots import plot_forecasts as plot_forecasts
    from riskcore.display.summary import Summary as Summary
    from riskcore.distributions.expectile_map import implied_alpha as implied_alpha
    from riskcore.distributions.expectile_map import tau_for_alpha as tau_for_alpha
    from riskcore.distributions.laws import Empirical as Empirical
    from riskcore.distributions.laws import Normal as Normal
    from riskcore.distributions.laws import SkewT as SkewT
    from riskcore.errors import FitFailed as FitFailed
    from riskcore.errors import InvalidInput as InvalidInput
    from riskcore.errors import RiskcoreError as RiskcoreError
    from riskcore.forecasting.fitting import Fit as Fit
    from riskcore.forecasting.fitting import fit as fit
    from riskcore.forecasting.rolling import roll as roll
    from riskcore.horizon import horizon_forecast as horizon_forecast
    from riskcore.models.base import Risk as Risk
    from riskcore.models.registry import DEFAULT_MODELS as DEFAULT_MODELS
    from riskcore.models.registry import MODELS as MODELS
    from riskcore.models.registry import OFFICIAL_MEMBERS as OFFICIAL_MEMBERS
    from riskcore.models.registry import official_priors as official_priors
    from riskcore.portfolio.fitted import PortfolioFit as PortfolioFit
    from riskcore.portfolio.fitting import fit_portfolio as fit_portfolio
    from riskcore.portfolio.fitting import fit_sub_gaussian as fit_sub_gaussian
    from riskcore.portfolio.registry import JOINT_MODELS as JOINT_MODELS
    from riskcore.portfolio.subgaussian import SubGaussian as SubGaussian
    from riskcore.ranges import true_ranges as true_ranges

_HOMES = {
    "backtest": "backtests.frames",
    "diebold_mariano": "backtests.frames",
    "model_confidence_set": "backtests.frames",
    "multilevel_pearson": "backtests.frames",
    "combine": "combination",
    "confidence_intervals": "confidence",
    "describe": "descriptive",
    "plot_exceptions": "display.plots",
    "plot_forecasts": "display.plots",
    "Summary": "display.summary",
    "implied_alpha": "distributions.expectile_map",
    "tau_for_alpha": "distributions.expectile_map",
    "Empirical": "distributions.laws",
    "Normal": "distributions.laws",
    "SkewT": "distributions.laws",
    "FitFailed": "errors",
    "InvalidInput": "errors",
    "RiskcoreError": "errors",
    "Fit": "forecasting.fitting",
    "fit": "forecasting.fitting",
    "horizon_forecast": "horizon",
    "Risk": "models.base",
    "DEFAULT_MODELS": "models.registry",
    "MODELS": "models.registry",
    "OFFICIAL_MEMBERS": "models.registry",
    "official_priors": "models.registry",
    "PortfolioFit": "portfolio.fitted",
    "fit_portfolio": "portfolio.fitting",
    "fit_sub_gaussian": "portfolio.fitting",
    "JOINT_MODELS": "portfolio.registry",
    "SubGaussian": "portfolio.subgaussian",
    "true_ranges": "ranges",
    "roll": "forecasting.rolling",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'riskcore' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"riskcore.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
