"""The weights of a combination's members.

A member's regret on a day is its α FZ0 less the members' median, which is free of the returns' scale and of
like size at every level. With R its regret over the last 250 days at one level, and R̄ the mean of R over
the levels,

    weight ∝ prior × exp(−η (R + R̄) / 2) × min(1, (1.5 / d)²)

The middle term is the relative score combining of Taylor (2020); one level has few hits to learn from,
hence R̄. d is the largest ratio, either way, of the member's figures to their weighted medians today.

Arrays are (days, levels, members), with both tails turned into left ones. Every sum is taken afresh for each
day, oldest term first, so no bit depends on where the arrays begin.
"""

import math

import numpy as np

from riskcore.arrays import Bools, Floats
from riskcore.jit import kernel

SCORED_DAYS = 250
# An absent member is scored on its last forecast, if that is no older than this.
STALE_DAYS = 20
LEARNING_RATE = 2.0
# One day, however wild, counts for no more than an exception by half the ES.
LARGEST_REGRET = 0.5
AGREEMENT = 1.5
# Nearer the middle a quantile is close to 0, and says little about scale.
REAL_TAIL = 0.1

_WORST_LOSS = 1e6
_LEAST_DISCOUNT = 1e-30


@kernel
def _median(values: Floats, weights: Floats, ordered: Floats, shares: Floats) -> tuple[float, float]:
    """The lower and upper weighted median of the finite values, or NaN. Insertion suits a dozen or so."""
    size, total = 0, 0.0
    for member in range(len(values)):
        if math.isfinite(values[member]) and weights[member] > 0.0:
            place = size
            while place and ordered[place - 1] > values[member]:
                ordered[place], shares[place] = ordered[place - 1], shares[place - 1]
                place -= 1
            ordered[place], shares[place] = values[member], weights[member]
            size, total = size + 1, total + weights[member]
    below = 0.0
    for place in range(size):
        below += shares[place]
        if below >= 0.5 * total:
            return ordered[place], ordered[place + 1 if below == 0.5 * total else place]
    return np.nan, np.nan


@kernel
def _loss(r: float, q: float, e: float, alpha: float) -> float:
    """α FZ0 less its constant, or NaN."""
    if not (math.isfinite(r + q + e) and e < 0.0):
        return np.nan
    return min(max((alpha * q - max(q - r, 0.0)) / e + alpha * math.log(-e), -_WORST_LOSS), _WORST_LOSS)


@kernel
def regrets(returns: Floats, var: Floats, es: Floats, alphas: Floats) -> Floats:
    """`returns` is (days, levels). Absence never pays: a member without a forecast has the day's worst
    regret, or that of the last forecast that it gave if that is worse.
    """
    days, levels, members = var.shape
    found, ones = np.zeros((days, levels, members)), np.ones(members)
    losses, ordered, shares = np.empty(members), np.empty(members), np.empty(members)
    for t in range(days):
        for level in range(levels):
            r, alpha, worst = returns[t, level], alphas[level], 0.0
            for member in range(members):
                losses[member] = _loss(r, var[t, level, member], es[t, level, member], alpha)
            low, high = _median(losses, ones, ordered, shares)
            if math.isnan(low):
                continue
            usual, usual_es = (low + high) / 2.0, _median(es[t, level], ones, ordered, shares)[0]
            for member in range(members):
                if not math.isnan(losses[member]):
                    # With its exceptions capped, a collapsed member must not live on its calm days.
                    best = -alpha if es[t, level, member] > usual_es else -LARGEST_REGRET
                    regret = min(max(losses[member] - usual, best), LARGEST_REGRET)
                    found[t, level, member], worst = regret, max(worst, regret)
            for member in range(members):
                loss, past = losses[member], t
                while math.isnan(loss) and past > max(t - STALE_DAYS, 0):
                    past -= 1
                    loss = _loss(r, var[past, level, member], es[past, level, member], alpha)
                if math.isnan(losses[member]):
                    found[t, level, member] = (
                        min(loss - usual, LARGEST_REGRET) if loss - usual > worst else worst
                    )
    return found


@kernel
def earned_weights(regrets: Floats, priors: Floats, eligible: Bools) -> Floats:
    """Each day's, from the regrets before it, up to a factor."""
    days, levels, members = regrets.shape
    flat, weights = regrets.reshape(days, levels * members), np.zeros((days, levels, members))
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
            best = np.inf
            for member in range(members):
                scores[member] = (totals[level * members + member] + pooled[member]) / 2.0
                if eligible[t, level, member]:
                    best = min(best, scores[member])
            for member in range(members):
                if eligible[t, level, member]:
                    earned = math.exp(-LEARNING_RATE * (scores[member] - best))
                    weights[t, level, member] = priors[member] * earned
    return weights


@kernel
def discounts(figures: Floats, weights: Floats) -> Floats:
    """min(1, (1.5 / d)²) by one measure. Of two medians, the wider is taken."""
    days, levels, members = figures.shape
    found, ordered, shares = np.ones((days, levels, members)), np.empty(members), np.empty(members)
    for t in range(days):
        for level in range(levels):
            median = _median(figures[t, level], weights[t, level], ordered, shares)[0]
            for member in range(members):
                ratio = figures[t, level, member] / median
                if median < 0.0 and not math.isnan(ratio):
                    nearness = min(AGREEMENT * min(ratio, 1.0 / ratio), 1.0) if ratio > 0.0 else 0.0
                    found[t, level, member] = max(nearness * nearness, _LEAST_DISCOUNT)
    return found


@kernel
def weighted_means(figures: Floats, weights: Floats) -> Floats:
    """Scale the weights, in place, to a sum of 1, and give the means: NaN where no member has weight."""
    days, levels, members = figures.shape
    means = np.empty((days, levels))
    for t in range(days):
        for level in range(levels):
            total = mean = 0.0
            for member in range(members):
                total += weights[t, level, member]
            for member in range(members):
                if weights[t, level, member] > 0.0:
                    weights[t, level, member] /= total
                    mean += weights[t, level, member] * figures[t, level, member]
            means[t, level] = mean if total > 0.0 and math.isfinite(mean) else np.nan
    return means
