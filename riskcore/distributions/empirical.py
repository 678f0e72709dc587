"""Quantile, expected shortfall and expectile of a sample, callable from Python and from other kernels.

A level above one half is the exact mirror image of the left tail: negate the values, take 1 - level, and
negate the answer. The `sorted_*` variants take values sorted in rising order and allocate nothing. Values are
finite.
"""

import math

import numpy as np

from riskcore.arrays import Floats
from riskcore.jit import kernel


@kernel
def tail_rank(n: int, tail_probability: float) -> int:
    """⌈nα⌉, between 1 and n, allowing for rounding error: 500 × (1 - 0.99) gives 5."""
    return min(max(math.ceil(n * tail_probability * (1.0 - 1e-11)), 1), n)


@kernel
def mirror_and_tail(level: float) -> tuple[float, float]:
    """The sign that turns a level's tail into the left one, and the probability in that tail."""
    if level <= 0.5:
        return 1.0, level
    return -1.0, np.rint((1.0 - level) * 1e14) / 1e14


@kernel
def _select(values: Floats, rank: int) -> None:
    """Hoare's selection, in place: the `rank` smallest come first, the largest of them last."""
    low, high, target = 0, len(values) - 1, rank - 1
    while low < high:
        pivot, i, j = values[target], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < target:
            low = i
        if target < i:
            high = j


@kernel
def sample_quantile(values: Floats, level: float) -> float:
    """The order statistic ⌈nα⌉, counted from the end of the level's tail."""
    mirror, tail = mirror_and_tail(level)
    rank = tail_rank(len(values), tail)
    mirrored = np.empty(len(values))
    for i in range(len(values)):
        mirrored[i] = mirror * values[i]
    _select(mirrored, rank)
    return mirror * mirrored[rank - 1]


@kernel
def sample_expectile(values: Floats, level: float) -> float:
    """The x with τ Σ(v - x)⁺ = (1 - τ) Σ(x - v)⁺. Newton's method is exact once no value changes side."""
    mirror, tail = mirror_and_tail(level)
    n, total = len(values), 0.0
    for value in values:
        total += mirror * value
    expectile, previous = total / n, n + 1
    while True:
        below, count = 0.0, 0
        for value in values:
            beyond = mirror * value < expectile
            below += mirror * value if beyond else 0.0
            count += beyond
        if count >= previous:
            return mirror * expectile
        expectile = (tail * total + (1.0 - 2.0 * tail) * below) / (tail * n + (1.0 - 2.0 * tail) * count)
        previous = count


@kernel
def sorted_quantile(ordered: Floats, level: float) -> float:
    """`sample_quantile` of rising values."""
    mirror, tail = mirror_and_tail(level)
    rank = tail_rank(len(ordered), tail)
    return ordered[rank - 1 if mirror > 0 else len(ordered) - rank]


@kernel
def sorted_es(ordered: Floats, level: float) -> float:
    """The mean of the ⌈nα⌉ of some rising values that are furthest out in the level's tail."""
    mirror, tail = mirror_and_tail(level)
    rank = tail_rank(len(ordered), tail)
    quantile, excess = sorted_quantile(ordered, level), 0.0
    for i in range(rank - 1):
        excess += ordered[i if mirror > 0 else len(ordered) - 1 - i] - quantile
    return quantile + excess / rank


@kernel
def sorted_total(ordered: Floats) -> float:
    """The sum of rising values, paired from both ends so that mirroring them only changes its sign."""
    n = len(ordered)
    total = ordered[n // 2] if n % 2 else 0.0
    for i in range(n // 2):
        total += ordered[i] + ordered[n - 1 - i]
    return total


@kernel
def expectile_given_total(ordered: Floats, total: float, level: float) -> float:
    """`sorted_expectile` for a caller who has the sum already. It reads only the tail."""
    mirror, tail = mirror_and_tail(level)
    n = len(ordered)
    numerator, denominator = tail * mirror * total, tail * n
    for i in range(n):
        value = mirror * ordered[i if mirror > 0 else n - 1 - i]
        if value * denominator >= numerator:
            break
        numerator += (1.0 - 2.0 * tail) * value
        denominator += 1.0 - 2.0 * tail
    return mirror * numerator / denominator


@kernel
def sorted_expectile(ordered: Floats, level: float) -> float:
    """`sample_expectile` of rising values."""
    return expectile_given_total(ordered, sorted_total(ordered), level)
