"""CARE and CARES: the conditional autoregressive expectiles of Taylor (2008).

A curve x follows one of the recursions in `riskcore.models.conditional.recursions` and minimises
Σ |τ − I| (r − x)². For a tail probability α:

    expectile   the curve at τ = α
    VaR         the curve at the τ(α) that leaves ⌊nα⌋ of the window's n returns beyond it
    ES          (1 + k) VaR − k E[r], with k = τ(α) / ((1 − 2 τ(α)) α)
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import REAL_TAIL, Floats, Levels, side_of, tail_probability
from riskcore.errors import AbsurdFit, DegenerateReturns
from riskcore.models.base import Estimate, Model, Risk, Window, at_level
from riskcore.models.conditional.curve_fit import CurveFit, Solution
from riskcore.models.conditional.quantile_fit import (
    expectile_errors,
    fit_statistics,
    named_errors,
    standardise,
)
from riskcore.models.conditional.recursions import FORMS, Form

# However small τ is, about as many returns as there are coefficients stay beyond the curve. So in a short
# window no τ leaves ⌊nα⌋, and the search stops at this multiple of α. Normal returns give 0.13 at α = 0.5%.
LEAST_TAU_RATIO = 0.02
_GREATEST_TAU = 0.499

# Under squared loss, one outlier can inflate every slope, and the next large return then gives a huge VaR.
# So a fit is refused if its VaR exceeds this multiple of the window's largest return.
_WIDEST = 3.0


def _miss(curves: CurveFit, solution: Solution, side: float, hits: int) -> tuple[float, bool, Floats]:
    """Compare the curve with one that would leave exactly `hits` returns beyond it.

    Returns how far the curve must move, whether it is already close enough, and each return's excess over it.
    """
    excess = side * (curves.returns - curves.form.path(solution.curve, curves.returns, side))
    ordered = np.partition(excess, len(excess) - hits - 1)
    inside, outside = float(ordered[-hits - 1]), float(ordered[-hits:].min())
    miss = 0.5 * (inside + outside)
    return miss, abs(miss) < min(0.45 * (outside - inside), 0.01) + 1e-9, excess


def _match_coverage(curves: CurveFit, level: float, solution: Solution) -> tuple[float, Solution]:
    """τ(α) and its curve, from the curve at τ = α, by a bracketed secant search in log τ.

    Each trial looks only near the last b1. A search over all b1 then confirms the result, and if it finds
    a lower minimum the search for τ goes on from there.
    """
    side, tail = side_of(level), tail_probability(level)
    hits = max(math.floor(len(curves.returns) * tail + 1e-9), 1)
    least, greatest = math.log(LEAST_TAU_RATIO * tail), math.log(_GREATEST_TAU)
    place, last, low, high = math.log(tail), None, -math.inf, math.inf
    confirmed, restarts = True, 0
    for _ in range(80):
        miss, matched, excess = _miss(curves, solution, side, hits)
        low, high = (low, place) if miss > 0.0 else (place, high)
        if low >= high:  # another minimum has taken over since `low` was tried
            low, high = (-math.inf, place) if miss > 0.0 else (place, math.inf)
        # The count can jump past its target where the best b1 jumps. The search then ends on the safe side.
        jumps = high - low < 2e-3
        if matched or high == least or (jumps and miss <= 0.0):
            if confirmed:
                return math.exp(place), solution
            best, confirmed = curves.expectile(side, math.exp(place)), True
            if best.loss >= solution.loss * (1.0 - 1e-8):
                return math.exp(place), solution
            solution, last, low, high, restarts = best, None, -math.inf, math.inf, restarts + 1
            continue
        if low >= greatest:
            break
        if last is not None and (miss - last[1]) * (place - last[0]) > 0.0:
            goal = place - min(max(miss * (place - last[0]) / (miss - last[1]), -1.5), 1.5)
        else:  # the τ at which the curve, moved by `miss`, would be the expectile
            goal = math.log(max(np.maximum(excess - miss, 0.0).sum() / np.abs(excess - miss).sum(), 1e-300))
            goal = min(goal, place - 0.02) if miss > 0.0 else max(goal, place + 0.02)
        if jumps:
            goal = low
        elif not low < goal < high:
            goal = 0.5 * (low + high)
        last, place, confirmed = (place, miss), min(max(goal, least), greatest), restarts > 1
        solution = curves.expectile(side, math.exp(place), None if confirmed else solution)
    raise DegenerateReturns(
        f"level {level} needs an expectile with {hits} returns beyond it, and there is none; "
        "use a longer window or another model"
    )


@dataclass(frozen=True)
class Care:
    """The expectile's coefficients are `b0`, `b1`, ...; those of the VaR are `var_b0`, `var_b1`, ..."""

    form: Form

    def estimate(self, returns: Floats, levels: Levels) -> Estimate:
        form = self.form
        returns, scale = standardise(returns, len(form.names))
        curves, units = CurveFit(form, returns), form.units(scale)
        params = {"mean": float(returns.mean()) * scale}
        std_errors: dict[str, float] = {}
        statistics: dict[str, float] = {}
        loss = 0.0
        for level in levels:
            side, tail = side_of(level), tail_probability(level)
            if np.count_nonzero(side * returns > 0.0) <= len(returns) * tail and tail <= REAL_TAIL:
                raise DegenerateReturns(
                    f"the quantile at level {level} is zero or on the wrong side of zero; "
                    "too few returns lie in that tail"
                )
            expectile = curves.expectile(side, tail)
            tau, var = _match_coverage(curves, level, expectile)
            params[at_level("tau", level)] = tau if side < 0.0 else 1.0 - tau
            params[at_level("es_factor", level)] = 1.0 + tau / ((1.0 - 2.0 * tau) * tail)
            for prefix, solution, asymmetry in (
                ("", expectile, level),
                ("var_", var, params[at_level("tau", level)]),
            ):
                params |= form.params(solution.curve * units, level, prefix)
                path = form.path(solution.curve, returns, side)
                interior, errors = curves.interior(solution), np.full(len(form.names), np.nan)
                gradient = form.gradient(solution.curve, returns, path)[interior]
                errors[interior] = expectile_errors(gradient, returns - path, asymmetry)
                names = [prefix + name for name in form.names]
                std_errors |= named_errors(names, errors * units[form.estimated], level)
                if not prefix:
                    statistics |= fit_statistics(returns, expectile.loss, path, level, True)
            loss += expectile.loss
        widest = np.abs(form.forecast(params, returns * scale, len(returns), levels, "var_")).max()
        if widest > _WIDEST * (largest := np.abs(returns).max() * scale):
            raise AbsurdFit(
                f"an outlier drives VaR to {widest:.6g}; the largest absolute return is {largest:.6g}"
            )
        return Estimate(params, loss * scale * scale, std_errors, statistics)

    def predict(self, params: Mapping[str, float], returns: Floats, window: Window, levels: Levels) -> Risk:
        var = self.form.forecast(params, returns, window.size, levels, "var_")
        factors = np.array([params[at_level("es_factor", level)] for level in levels])
        es = params["mean"] + factors * (var - params["mean"])
        return Risk(var, es, self.form.forecast(params, returns, window.size, levels))


def build(name: str) -> Model:
    return Care(FORMS[name.removeprefix("care-")])
