"""The combined forecast: members weighted by their past out-of-sample scores.

A member's regret on a day is its loss less the members' median, and 0 if it has none. The loss is α FZ0 for
VaR and ES, and for the expectile its loss over the square of the members' median expectile; both are free of
the returns' scale and of like size at every level. With R a member's regret over the last 250 days at one
level, and R̄ its mean over the levels,

    weight ∝ exp(−η (R + R̄) / 2),

as in the relative score combining of Taylor (2020). One level has few hits to learn from, hence R̄. VaR and
ES are then multiplied by

    ((x + m) / (n + m))^(1/3),

where the weighted VaR had x hits in the last 250 days, all levels together, n were due, and m is the number
due in 1,000 days, which holds the factor near 1. The power is that of a tail of index 3.

Every sum is taken afresh for each day, oldest term first, so no bit depends on where the arrays begin.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Bools, Floats, Levels, as_levels, tail_probability
from riskcore.checked import check_risks
from riskcore.errors import InvalidInput
from riskcore.jit import kernel
from riskcore.models.base import Risk

SCORED_DAYS = 250
# A day's factor looks at the hits of 250 days, whose weights each look 250 days further back.
MEMORY = 2 * SCORED_DAYS
LEARNING_RATE = 2.0
PRIOR_DAYS = 1000
TAIL_INDEX = 3.0

# Nearer the middle a quantile is close to 0, and its hits say little about scale.
_REAL_TAIL = 0.1
_WORST_LOSS = 1e6


@dataclass(frozen=True)
class Combination:
    """Rows `first` onward. Weights are (days, levels, members); `recalibration` is (days, levels).

    VaR and ES are `recalibration` times the members' mean under `weights`, and the expectile is their mean
    under `expectile_weights`, but for a day on which levels would cross and are put in order.
    """

    risk: Risk
    weights: Floats
    expectile_weights: Floats
    recalibration: Floats


def combine(
    returns: Floats, members: Sequence[Risk], levels: Levels, first: int = 0, *, check_input: bool = True
) -> Combination:
    """Combine forecasts of shape (days, levels), whose row t forecast `returns[t]`; NaN is what is missing.

    Row t uses the members' row t, and their rows and the returns of the `MEMORY` days before it. A member
    without a figure has no weight that day, and nor has one without an ES while another has one. A figure
    is NaN only if no member has it. `check_input` refuses dates out of order, prices and mixed units.
    """
    _check(returns, members, levels, first)
    if check_input:
        check_risks(returns, {f"member {place}": member for place, member in enumerate(members)}, levels)
    start = max(first - MEMORY, 0)
    realized = np.array(returns[start:], dtype=np.float64)
    var, es, expectile = (
        np.stack([getattr(member, name)[start:] for member in members], axis=2).astype(np.float64, order="C")
        for name in ("var", "es", "expectile")
    )
    sides = np.where(np.array(levels) < 0.5, 1.0, -1.0)
    alphas = np.array([tail_probability(level) for level in levels])
    joint, asymmetric = _regrets(realized, var, es, expectile, sides, alphas)

    has_var = np.isfinite(var)
    has_both = has_var & np.isfinite(es)
    weights = _weights(joint, np.where(has_both.any(axis=2, keepdims=True), has_both, has_var))
    expectile_weights = _weights(asymmetric, np.isfinite(expectile))
    mean_var = _mean(var, weights)
    factor = _recalibration(realized, mean_var, sides, alphas)[:, None]

    rows = slice(first - start, None)
    means = (factor * mean_var, factor * _mean(es, weights), _mean(expectile, expectile_weights))
    var, es, expectile = (_in_order(each[rows]) for each in means)
    risk = Risk(var, np.where(sides > 0.0, np.minimum(es, var), np.maximum(es, var)), expectile)
    return Combination(risk, weights[rows], expectile_weights[rows], factor[rows].repeat(len(levels), axis=1))


def _check(returns: Floats, members: Sequence[Risk], levels: Levels, first: int) -> None:
    if not members:
        raise InvalidInput("a combination needs at least one member")
    if as_levels(levels) != tuple(levels):
        raise InvalidInput(f"levels must be distinct and rising, but are {list(levels)}")
    if not 0 <= first <= len(returns):
        raise InvalidInput(f"first must be a row from 0 to {len(returns)}, but is {first}")
    shape = (len(returns), len(levels))
    for position, member in enumerate(members):
        if wrong := {member.var.shape, member.es.shape, member.expectile.shape} - {shape}:
            raise InvalidInput(f"member {position} has shape {wrong.pop()}, but (days, levels) is {shape}")


def _in_order(figures: Floats) -> Floats:
    """Each row sorted, with every NaN left where it is."""
    rising, ordered = np.sort(figures, axis=1), figures.copy()
    ordered[~np.isnan(figures)] = rising[~np.isnan(rising)]
    return ordered


@kernel
def _median(values: Floats, scratch: Floats) -> float:
    """Of the values that are not NaN, or NaN. An insertion sort suits a dozen or so."""
    size = 0
    for value in values:
        if not np.isnan(value):
            place = size
            while place and scratch[place - 1] > value:
                scratch[place] = scratch[place - 1]
                place -= 1
            scratch[place] = value
            size += 1
    return (scratch[(size - 1) // 2] + scratch[size // 2]) / 2.0 if size else np.nan


@kernel
def _less_the_median(losses: Floats, scratch: Floats) -> None:
    median = _median(losses, scratch)
    for member, loss in enumerate(losses):
        losses[member] = 0.0 if np.isnan(loss) else loss - median


@kernel
def _regrets(
    returns: Floats, var: Floats, es: Floats, expectile: Floats, sides: Floats, alphas: Floats
) -> tuple[Floats, Floats]:
    """Of VaR and ES jointly, and of the expectile, each as (days, levels, members)."""
    days, levels, members = var.shape
    joint, asymmetric, scratch = np.zeros(var.shape), np.zeros(var.shape), np.empty(members)
    for t in range(days):
        if not np.isfinite(returns[t]):
            continue
        for level in range(levels):
            side, alpha = sides[level], alphas[level]
            r, scale = side * returns[t], _median(expectile[t, level], scratch) ** 2
            for member in range(members):
                q, e = side * var[t, level, member], side * es[t, level, member]
                gap = r - side * expectile[t, level, member]
                joint[t, level, member] = asymmetric[t, level, member] = np.nan
                if np.isfinite(q + e) and e < 0.0:
                    loss = (alpha * q - max(q - r, 0.0)) / e + alpha * np.log(-e)
                    joint[t, level, member] = min(max(loss, -_WORST_LOSS), _WORST_LOSS)
                if np.isfinite(gap) and scale > 0.0:
                    loss = (1.0 - alpha if gap < 0.0 else alpha) * gap * gap / scale
                    asymmetric[t, level, member] = min(loss, _WORST_LOSS)
            _less_the_median(joint[t, level], scratch)
            _less_the_median(asymmetric[t, level], scratch)
    return joint, asymmetric


@kernel
def _weights(regrets: Floats, eligible: Bools) -> Floats:
    days, levels, members = regrets.shape
    flat, weights = regrets.reshape(days, levels * members), np.zeros(regrets.shape)
    totals, pooled, scores = np.empty(levels * members), np.empty(members), np.empty(members)
    for t in range(days):
        totals[:], pooled[:] = 0.0, 0.0
        for past in range(max(t - SCORED_DAYS, 0), t):
            row = flat[past]
            for cell in range(len(totals)):
                totals[cell] += row[cell]
        for level in range(levels):
            for member in range(members):
                pooled[member] += totals[level * members + member] / levels
        for level in range(levels):
            best, total = np.inf, 0.0
            for member in range(members):
                scores[member] = (totals[level * members + member] + pooled[member]) / 2.0
                if eligible[t, level, member]:
                    best = min(best, scores[member])
            for member in range(members):
                if eligible[t, level, member]:
                    weights[t, level, member] = np.exp(-LEARNING_RATE * (scores[member] - best))
                    total += weights[t, level, member]
            for member in range(members):
                weights[t, level, member] /= max(total, 1.0)
    return weights


@kernel
def _mean(figures: Floats, weights: Floats) -> Floats:
    days, levels, members = figures.shape
    means = np.empty((days, levels))
    for t in range(days):
        for level in range(levels):
            total, weighted = 0.0, False
            for member in range(members):
                if weights[t, level, member] > 0.0:
                    total += weights[t, level, member] * figures[t, level, member]
                    weighted = True
            means[t, level] = total if weighted and np.isfinite(total) else np.nan
    return means


@kernel
def _recalibration(returns: Floats, var: Floats, sides: Floats, alphas: Floats) -> Floats:
    hits, due, factors = np.zeros(len(returns)), np.zeros(len(returns)), np.ones(len(returns))
    prior = 0.0
    for level, alpha in enumerate(alphas):
        if alpha <= _REAL_TAIL:
            prior += PRIOR_DAYS * alpha
            for t in range(len(returns)):
                # A flat book has a VaR of 0, and no hit is due.
                if np.isfinite(returns[t]) and sides[level] * var[t, level] < 0.0:
                    hits[t] += sides[level] * returns[t] < sides[level] * var[t, level]
                    due[t] += alpha
    for t in range(len(returns) if prior else 0):
        seen = expected = prior
        for past in range(max(t - SCORED_DAYS, 0), t):
            seen += hits[past]
            expected += due[past]
        factors[t] = (seen / expected) ** (1.0 / TAIL_INDEX)
    return factors
