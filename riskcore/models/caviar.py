"""CAViaR: the conditional autoregressive quantiles of Engle and Manganelli (2004).

The forms that have a persistence minimise Σ (α − I)(r − q) over 0 ≤ b1 < 1.
`sav`, `as` and `ig` are from Engle and Manganelli (2004), `ar-ig` is from Kuester, Mittnik and Paolella
(2006), and `gjr` is `ig` with a slope for each sign. Their equations are in
`riskcore.models.conditional.recursions`.

The adaptive form has no persistence. For the left tail it is

    q = q₋₁ − b (1 / (1 + exp(G (r₋₁ − q₋₁))) − α)

G is 10 for returns in percent. Returns are converted to percent by the power of 100 that puts their mean
absolute value between 0.08 and 8. So decimals, percent and basis points give the same fit.

Its step b is found by scanning many steps at once, and closing in on the best local minima.
In percent, and seen as a right tail, the recursion is q = q₋₁ + b (logistic(10 (y₋₁ − q₋₁)) − α).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats, Levels, side_of, tail_probability
from riskcore.distributions.empirical import sample_quantile
from riskcore.jit import kernel
from riskcore.models.base import Estimate, Model, Risk, Window, at_level
from riskcore.models.conditional.curve_fit import CurveFit
from riskcore.models.conditional.quantile_fit import (
    QuantileFit,
    named_errors,
    quantile_errors,
    risk_from,
    standardise,
)
from riskcore.models.conditional.recursions import FORMS, OPENING, A, Form

SHARPNESS = 10.0

# A return near the quantile multiplies an error in q by as much as 1 − 2.5 b. From about b = 2 these factors
# outweigh the damping ones: the recursion is chaotic, and its loss has narrow minima that rounding moves.
LARGEST_STEP = 1.6

_GRID = np.linspace(0.0, LARGEST_STEP, 640)
_DIPS = 8
_ZOOM = np.linspace(-1.0, 1.0, 9)


@kernel(inline="always")
def logistic(x: float) -> float:
    """1 / (1 + exp(−x)) to rounding, from the 32nd power of a Padé approximant: exp does not vectorise."""
    z = (-40.0 if x < -40.0 else x) * (1.0 / 32.0)
    z = 1.25 if z > 1.25 else z
    square = z * z
    even = 1.0 + square * (3.0 / 28.0 + square * (1.0 / 1680.0))
    odd = z * (0.5 + square * (1.0 / 84.0))
    rising, falling = even + odd, even - odd
    for _ in range(5):
        rising, falling = rising * rising, falling * falling
    return rising / (rising + falling)


@kernel(fastmath={"contract"})
def _losses(y: Floats, start: float, tail: float, steps: Floats) -> Floats:
    quantiles, losses = np.full(len(steps), start), np.zeros(len(steps))
    for value in y:
        for i in range(len(steps)):
            excess = value - quantiles[i]
            losses[i] += excess * (1.0 - tail if excess > 0.0 else -tail)
            quantiles[i] += steps[i] * (logistic(SHARPNESS * excess) - tail)
    return losses


def best_step(y: Floats, start: float, tail: float) -> float:
    """The b between 0 and `LARGEST_STEP` of least quantile loss."""
    losses = _losses(y, start, tail, _GRID)
    walled = np.concatenate(([np.inf], losses, [np.inf]))
    dips = np.flatnonzero((losses <= walled[:-2]) & (losses <= walled[2:]))
    centres, reach = _GRID[dips[losses[dips].argsort()[:_DIPS]]], _GRID[1]
    while reach > 1e-7:
        steps = np.clip(centres[:, None] + reach * _ZOOM, 0.0, LARGEST_STEP)
        losses = _losses(y, start, tail, steps.ravel()).reshape(steps.shape)
        centres, reach = steps[np.arange(len(steps)), losses.argmin(axis=1)], reach / 4.0
    return float(centres[losses.min(axis=1).argmin()])


@kernel
def _run(
    returns: Floats, starts: Floats, steps: Floats, tails: Floats, sides: Floats, sharpness: float
) -> Floats:
    """The quantiles and their derivatives in b, of shape (2, days, levels), to the day after `returns`."""
    out = np.zeros((2, len(returns) + 1, len(starts)))
    for i in range(len(starts)):
        out[0, 0, i] = starts[i]
    for t in range(len(returns)):
        for i in range(len(starts)):
            hit = logistic(sharpness * sides[i] * (returns[t] - out[0, t, i]))
            push = sides[i] * (hit - tails[i])
            out[0, t + 1, i] = out[0, t, i] + steps[i] * push
            out[1, t + 1, i] = out[1, t, i] * (1.0 - steps[i] * sharpness * hit * (1.0 - hit)) + push
    return out


def _paths(params: Mapping[str, float], returns: Floats, levels: Levels) -> Floats:
    starts, steps = (np.array([params[at_level(name, level)] for level in levels]) for name in ("start", "b"))
    tails, sides = (np.array([rule(level) for level in levels]) for rule in (tail_probability, side_of))
    return _run(returns, starts, steps, tails, sides, params["sharpness"])


class Adaptive:
    def estimate(self, returns: Floats, levels: Levels) -> Estimate:
        standard, scale = standardise(returns, 1)
        to_percent = 100.0 ** -math.floor(math.log(scale / 0.08, 100.0))
        fit, steps = QuantileFit(scale, {"sharpness": SHARPNESS * to_percent}), []
        for level in levels:
            start, outward = sample_quantile(returns[:OPENING], level), side_of(level) * to_percent
            steps.append(best_step(outward * returns, outward * start, tail_probability(level)))
            fit.params |= {at_level("b", level): steps[-1] / to_percent, at_level("start", level): start}
        quantiles, derivatives = _paths(fit.params, returns, levels)[:, :-1].transpose(0, 2, 1)
        for level, step, path, derivative in zip(levels, steps, quantiles / scale, derivatives, strict=True):
            fit.add_level(level, standard, np.ascontiguousarray(path))
            if 0.0 < step < LARGEST_STEP:
                errors = quantile_errors(derivative[None], standard - path, level)
                fit.std_errors |= named_errors(["b"], errors * scale, level)
        return fit.estimate()

    def predict(self, params: Mapping[str, float], returns: Floats, window: Window, levels: Levels) -> Risk:
        return risk_from(params, _paths(params, returns, levels)[0, window.size :], levels)


@dataclass(frozen=True)
class Caviar:
    form: Form

    def estimate(self, returns: Floats, levels: Levels) -> Estimate:
        form = self.form
        returns, scale = standardise(returns, len(form.names))
        curves, fit, units = CurveFit(form, returns), QuantileFit(scale), form.units(scale)
        lagged = np.concatenate(([0.0], returns[:-1]))
        for level in levels:
            solution = curves.quantile(side_of(level), tail_probability(level))
            path = form.path(solution.curve, returns, side_of(level))
            fit.params |= form.params(solution.curve * units, level)
            fit.add_level(level, returns, path, solution.curve[A] * lagged)
            interior, errors = curves.interior(solution), np.full(len(form.names), np.nan)
            gradient = form.gradient(solution.curve, returns, path)[interior]
            errors[interior] = quantile_errors(gradient, returns - path, level)
            fit.std_errors |= named_errors(form.names, errors * units[form.estimated], level)
        return fit.estimate()

    def predict(self, params: Mapping[str, float], returns: Floats, window: Window, levels: Levels) -> Risk:
        quantiles = self.form.forecast(params, returns, window.size, levels)
        if "a" not in self.form.names:
            return risk_from(params, quantiles, levels)
        lagged = np.concatenate(([0.0], returns))[window.size :, None]
        mean = lagged * np.array([params[at_level("a", level)] for level in levels])
        return risk_from(params, quantiles - mean, levels, mean)


def build(name: str) -> Model:
    form = name.removeprefix("caviar-")
    return Adaptive() if form == "adaptive" else Caviar(FORMS[form])
