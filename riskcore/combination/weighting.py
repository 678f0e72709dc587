"""The weights of a combination's members, and the factor that corrects an error that they all share.

A member's regret on a day is its FZ0 loss times α, minus the median of that over the members. It does not
depend on the scale of the returns, and has a similar size at every level. With R its regret over the last 250
days at one level, and R̄ the mean of R over the levels,

    weight ∝ prior × exp(−η (R + R̄) / 2) × min(1, (1.5 / d)²)

The middle term is the relative score combining of Taylor (2020). R̄ is included because one level alone has
few exceptions to learn from. The last term discounts a member that is far from the others today: d is the
largest factor by which any of its figures is above or below the members' weighted median.

On most days the factor is a small adjustment that follows the number of exceptions,

    ((x + m) / (n + m))^(1/3),

where x is the number of exceptions of the combined VaR in the last 230 days, at all levels together, and n is
the number that was expected. m is the number expected in 1,000 days, and keeps the factor near 1. The
exponent is that of a Pareto tail with index 3.

After a structural break, all the members may lag, because they were fitted to the old market. Let s be the
mean size of a move that a level's VaR implies under Student's t with 4 degrees of freedom, and u = |r| / s. A
break is a run of surprises, which are large values of u, in the last 40 days. The level's factor is then at
least

    min(M(|r|) / s, M(u)),

where M is an exponentially weighted mean with a half-life of six days. The first term is the recent size of
moves, relative to today's forecast. The second stops the floor from holding a book at its old size after its
risk has really been cut.

Arrays are (days, levels) or (days, levels, members), with both tails turned into left ones. Every sum is
recomputed for each day, oldest term first, so the result is exactly the same wherever the arrays begin.
"""

import math

import numpy as np

from riskcore.arrays import REAL_TAIL, Bools, Floats
from riskcore.jit import kernel

SCORED_DAYS = 250
# An absent member is scored on its last forecast, if that is no older than this.
STALE_DAYS = 20
LEARNING_RATE = 2.0
# The cap on one day's regret. It equals the cost of an exception that exceeds the VaR by half the ES.
LARGEST_REGRET = 0.5
AGREEMENT = 1.5

_WORST_LOSS = 1e6
_LEAST_DISCOUNT = 1e-30

COUNTED_DAYS = 230
PRIOR_DAYS = 1000
TAIL_INDEX = 3.0

BREAK_DAYS = 40
HALF_LIFE = 6.0
# A day's surprise is u − 5, clipped to between 0 and 4. A break needs a total of 6, so at least two days.
SURPRISE, LARGEST_SURPRISE, BREAK = 5.0, 4.0, 6.0
# A move of this many times the usual size is a break by itself.
SHOCK = 20.0


@kernel
def _median(values: Floats, weights: Floats, ordered: Floats, shares: Floats) -> tuple[float, float]:
    """The lower and upper weighted median of the finite values, or NaN. A dozen suit insertion sort."""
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
    """Each member's regret, by day and level. `returns` has shape (days, levels).

    A member must not gain by having no forecast. It then gets the day's worst regret, or the regret that its
    last forecast would have had, if that is worse.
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
                    # The cost of an exception is capped, so the gain on a calm day must be too. Otherwise a
                    # member whose forecast has collapsed to near zero would win.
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
    """Each day's weights, from the regrets of earlier days. They are not yet scaled to a sum of 1."""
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
    """min(1, (1.5 / d)²) for one of VaR, ES and expectile. If there are two medians, the wider is used."""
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


@kernel
def nudges(returns: Floats, var: Floats, alphas: Floats) -> Floats:
    days = len(returns)
    hits, expected, factors, prior = np.zeros(days), np.zeros(days), np.ones(days), 0.0
    for level in range(len(alphas)):
        if alphas[level] <= REAL_TAIL:
            prior += PRIOR_DAYS * alphas[level]
            for t in range(days):
                # A flat book has a VaR of 0, and no hit is expected.
                if math.isfinite(returns[t, level]) and var[t, level] < 0.0:
                    hits[t] += returns[t, level] < var[t, level]
                    expected[t] += alphas[level]
    for t in range(days if prior else 0):
        seen = due = prior
        for past in range(max(t - COUNTED_DAYS, 0), t):
            seen += hits[past]
            due += expected[past]
        factors[t] = (seen / due) ** (1.0 / TAIL_INDEX)
    return factors


@kernel
def break_floors(returns: Floats, var: Floats, alphas: Floats) -> Floats:
    """The least factor of each day and level: 0 unless there has been a break."""
    days, levels = var.shape
    floors, size, standard = np.zeros((days, levels)), np.empty(days), np.empty(days)
    decay = 0.5 ** (1.0 / HALF_LIFE)
    for level in range(levels):
        # The quantile of t(4), whose mean absolute value is 1, has a closed form.
        root = math.sqrt(4.0 * alphas[level] * (1.0 - alphas[level]))
        quantile = -2.0 * math.sqrt(math.cos(math.acos(root) / 3.0) / root - 1.0)
        for t in range(days if alphas[level] <= REAL_TAIL else 0):
            size[t] = var[t, level] / quantile if var[t, level] < 0.0 else np.nan
            standard[t] = abs(returns[t, level]) / size[t]
            surprise = of_moves = of_standard = weight = 0.0
            for past in range(max(t - BREAK_DAYS, 0), t):
                u = standard[past]
                if math.isfinite(u):
                    surprise += BREAK if u > SHOCK else min(max(u - SURPRISE, 0.0), LARGEST_SURPRISE)
                    of_moves = decay * of_moves + abs(returns[past, level])
                    of_standard, weight = decay * of_standard + u, decay * weight + 1.0
            if surprise >= BREAK and size[t] > 0.0:
                floors[t, level] = min(of_moves / size[t], of_standard) / weight
    return floors
