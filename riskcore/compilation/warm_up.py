"""Small computations on simulated returns, each of which makes numba compile the kernels of one model.

Listing them imports no numba. `flows.runtime.compiling` runs them in child processes.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

import riskcore
from riskcore.arrays import Floats
from riskcore.models.registry import MODELS, family_of
from riskcore.portfolio.registry import JOINT_MODELS

_DAYS = 400
_LEVELS = (0.025, 0.05, 0.95)

# Families that call the same kernels are warmed up by one process, which then compiles those kernels once.
_LIKELIHOOD, _REGRESSION = "likelihood", "regression"
_GROUPS = {
    **dict.fromkeys(("location_scale", "quantile_arma", "quantile_arma_expanding"), _LIKELIHOOD),
    **dict.fromkeys(("caviar", "care", "qar", "rq_arch", "rq_garch"), _REGRESSION),
}


@dataclass(frozen=True)
class WarmUp:
    """One computation. `name` names the model or distribution, and is empty for the other kinds."""

    kind: Literal["distribution", "model", "joint model", "combination", "backtests"]
    name: str = ""

    def __str__(self) -> str:
        return f"the {self.kind} {self.name}".strip()

    @property
    def group(self) -> str:
        if self.kind == "model":
            return _GROUPS.get(family_of(self.name).module, self.name)
        # A joint model fits its legs by likelihood.
        return _LIKELIHOOD if self.kind == "joint model" else str(self)

    def run(self) -> None:
        returns = 0.01 * np.random.default_rng(0).standard_t(5, (_DAYS, 3))
        single = returns[:, 0].copy()
        match self.kind:
            case "distribution":
                _use_distribution(self.name, single)
            case "model":
                riskcore.fit(self.name, single, _LEVELS).forecast()
            case "joint model":
                riskcore.fit_portfolio(self.name, returns).forecast([1.0, 1.0, -1.0], _LEVELS)
            case _:
                _use_forecasts(self.kind, single)


def warm_ups(
    models: Iterable[str] = MODELS, joint_models: Iterable[str] = JOINT_MODELS, *, combined: bool = True
) -> list[WarmUp]:
    """What compiles every kernel that these models, their combination and their backtests use.

    They are in the order in which to start them. A run needs the models of series first, then those of
    portfolios, and the backtests last. Among the models of series, the slowest groups come first.
    """
    single = [WarmUp("model", name) for name in dict.fromkeys(models)]
    joint = [WarmUp("joint model", name) for name in dict.fromkeys(joint_models)]
    ordered = [
        *(each for each in single if each.group == _LIKELIHOOD),
        *_distributions_of(single),
        *(each for each in single if each.group == _REGRESSION),
        *single,
        *([WarmUp("combination")] if combined else []),
        *(each for each in _distributions_of(joint) if each.name == "stable"),
        *joint,
        WarmUp("backtests"),
    ]
    return list(dict.fromkeys(ordered))


def _distributions_of(fits: list[WarmUp]) -> list[WarmUp]:
    """The fits would compile these too, last of all. Listed apart, they are compiled on another core."""
    used = {word for each in fits for word in each.name.split("-")}
    return [WarmUp("distribution", name) for name in ("t", "evt", "stable") if name in used]


def _use_distribution(name: str, sample: Floats) -> None:
    from riskcore.distributions.stable.likelihood import log_likelihood
    from riskcore.models.location_scale.innovations import innovation_distribution, second_step

    if name == "stable":
        # Its whole fit would compile Newton's method, which belongs to another group.
        log_likelihood(sample, np.array([1.7, 0.0, 0.0, 0.0]))
        params = {"stable_alpha": 1.7, "stable_beta": 0.0, "stable_gamma": 1.0, "stable_delta": 0.0}
    else:
        params = {"nu": 5.0, **second_step(name, sample).params}
    innovation_distribution(name, params, sample).implied_alphas(_LEVELS)


def _use_forecasts(kind: str, returns: Floats) -> None:
    """Combine or backtest two forecasts, which vary from day to day and have many exceptions."""
    from riskcore.backtests import evaluate
    from riskcore.models.base import Risk

    var = np.outer(np.linspace(0.9, 1.1, len(returns)), np.quantile(returns, _LEVELS))
    forecasts = {f"{width}": Risk(width * var, 1.4 * width * var, 0.8 * width * var) for width in (0.4, 1.0)}
    if kind == "combination":
        riskcore.combine(returns, list(forecasts.values()), _LEVELS, check_input=False)
    else:
        evaluate(returns, forecasts, _LEVELS, check_input=False)
