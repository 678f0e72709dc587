"""Compares models by their daily losses: Diebold-Mariano, the model confidence set, and ranks."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from riskcore.arrays import Bools, Floats, Ints
from riskcore.backtests.draws import (
    BATCH,
    TIE,
    UNIFORM_BITS,
    Uniforms,
    generator,
    settled,
    simulated_p,
    uniforms,
)
from riskcore.backtests.losses import expectile_loss, fz0, quantile_loss
from riskcore.backtests.results import (
    FEWEST_HITS,
    INSIDE,
    OUTSIDE,
    PASS,
    REJECT,
    SIGNIFICANCE,
    Conclusion,
    not_computable,
)
from riskcore.backtests.tally import Case
from riskcore.jit import kernel

RESAMPLES = 999
FEWEST_DAYS = 30
TOO_SHORT = f"A comparison needs {FEWEST_DAYS} days that the models share."

# Losses that differ by less than this share of their size differ by rounding alone.
_ROUNDING = 1e-12

RANKING = ("rank_fz0", "rank_quantile_loss", "rank_expectile_loss", "diebold_mariano", "model_confidence_set")

CONFIDENCE_SET_SIZE = 0.10
# A model is left out if including it would cut the shared days below this share of the longest record.
SHARED = 0.8

_LEFT_OUT = "The model has this loss on too few of the days on which the others have it."
_ONLY_WIDTH = f"With fewer than {FEWEST_HITS} exceptions, the loss mostly measures how wide the forecast is."


def equal_accuracy(first: Floats, second: Floats) -> Conclusion:
    """The two-sided test of Diebold and Mariano (1995), on finite losses.

    The statistic is positive if `first` has the larger mean loss.

    The variance is Newey and West's with 4 (n / 100)^(2/9) lags; the small-sample factor and Student's t
    of the textbook p-value are from Harvey, Leybourne and Newbold (1997). A few hits dominate a tail loss,
    which Student's t does not allow for, so the default p-value flips the signs of blocks of days.
    """
    days = len(first)
    if days < FEWEST_DAYS:
        return not_computable(TOO_SHORT, days)
    lags = int(4.0 * (days / 100.0) ** (2.0 / 9.0))
    statistic = _studentised(first, second, lags)
    blocks = np.add.reduceat(first - second, np.arange(0, days, lags + 1))
    p_value = _sign_flip_p(blocks, uniforms(len(blocks))) if statistic else 1.0
    textbook = 2.0 * float(stdtr(days - 1, -abs(statistic)))
    return Conclusion(days, statistic, p_value, textbook, REJECT if p_value <= SIGNIFICANCE else PASS)


@kernel
def _sign_flip_p(blocks: Floats, uniform: Uniforms) -> float:
    observed, larger, draws = 0.0, 0, 0
    for block in blocks:
        observed += block
    for batch in range(len(uniform)):
        totals = np.zeros(BATCH)
        for index, block in enumerate(blocks):
            for draw in range(BATCH):
                totals[draw] += block if uniform[batch, index, draw] >> (UNIFORM_BITS - 1) else -block
        for total in totals:
            larger += int(abs(total) >= abs(observed) * (1.0 - TIE))
        draws += BATCH
        if settled(larger, draws):
            break
    return simulated_p(larger, draws)


@kernel
def _studentised(first: Floats, second: Floats, lags: int) -> float:
    days, mean, size = len(first), 0.0, 0.0
    for t in range(days):
        mean += first[t] - second[t]
        size += abs(first[t])
    mean, size = mean / days, size / days
    # The sum of squared moving sums over lags + 1 days weights the autocovariances as Bartlett's kernel does.
    moving = variance = 0.0
    for t in range(days + lags):
        if t < days:
            moving += first[t] - second[t] - mean
        if t > lags:
            moving -= first[t - lags - 1] - second[t - lags - 1] - mean
        variance += moving * moving
    variance /= days * (lags + 1.0)
    if abs(mean) <= _ROUNDING * size:
        return 0.0
    return mean * np.sqrt((days - 1.0) / max(variance, (_ROUNDING * size) ** 2))


class _Blocks(NamedTuple):
    """The blocks of all the bootstrap samples. Sample b has the blocks `starts[b]:starts[b + 1]`.

    Block i covers the days `begins[i]:ends[i]`. The data is repeated twice, so that a block can wrap around.
    """

    starts: Ints
    begins: Ints
    ends: Ints


def confidence_set_p_values(losses: Floats, block: float | None = None, draws: int = RESAMPLES) -> Floats:
    """Hansen, Lunde and Nason (2011) by the range statistic, on finite (days, models) losses.

    A model is in the set of confidence 1 − a if its p-value exceeds a. The stationary bootstrap's mean
    block is √days unless given. Models with identical losses get the same p-value.
    """
    days = len(losses)
    mean_block = float(int(np.sqrt(days)) if block is None else block)
    means = losses.mean(axis=0)
    errors = _resampled_means(np.ascontiguousarray(losses - means), *_blocks(days, mean_block, draws))
    as_extreme = _eliminate(means, errors, _ROUNDING * float(np.abs(losses).mean()))
    return np.array([simulated_p(count, draws) for count in as_extreme.tolist()])


@lru_cache(maxsize=8)
def _blocks(days: int, block: float, draws: int) -> _Blocks:
    """Politis and Romano (1994): blocks with geometric lengths and uniform starts, which wrap around."""
    random = generator("blocks", days, block, draws)
    expected = draws * days / block
    cuts = np.cumsum(random.geometric(1.0 / block, int(expected + 10.0 * np.sqrt(expected) + 100.0)))
    resamples = days * np.arange(draws + 1)
    cuts = np.sort(np.concatenate((resamples, cuts[cuts < resamples[-1]])), kind="stable")
    begins = random.integers(days, size=len(cuts) - 1)
    return _Blocks(np.searchsorted(cuts, resamples), begins, begins + np.diff(cuts))


@kernel
def _resampled_means(centred: Floats, starts: Ints, begins: Ints, ends: Ints) -> Floats:
    """The mean loss in each bootstrap sample, of shape (models, draws).

    A block's sum is the difference of two running sums, so a long block takes no longer than a short one.
    """
    days, models = centred.shape
    means, running = np.empty((models, len(starts) - 1)), np.zeros((2 * days + 1, models))
    for t in range(2 * days):
        for model in range(models):
            running[t + 1, model] = running[t, model] + centred[t if t < days else t - days, model]
    totals = np.empty(models)
    for draw in range(len(starts) - 1):
        totals[:] = 0.0
        for block in range(starts[draw], starts[draw + 1]):
            begin, end = begins[block], ends[block]
            for model in range(models):
                totals[model] += running[end, model] - running[begin, model]
        for model in range(models):
            means[model, draw] = totals[model] / days
    return means


@kernel
def _eliminate(means: Floats, errors: Floats, rounding: float) -> Ints:
    """For each model, the count of draws behind its p-value.

    Each round counts the draws that are as extreme as the data. A model gets the largest count of any round
    up to the one that eliminates it.
    """
    models, draws = errors.shape
    precisions, ratios = np.zeros((models, models)), np.zeros((models, models))
    for i in range(models):
        for j in range(i):
            squares = 0.0
            for draw in range(draws):
                squares += (errors[i, draw] - errors[j, draw]) ** 2
            deviation, difference = np.sqrt(squares / draws), means[i] - means[j]
            if deviation > rounding:
                precisions[i, j] = precisions[j, i] = 1.0 / deviation
            if abs(difference) > rounding:
                ratios[i, j] = difference / max(deviation, rounding)
                ratios[j, i] = -ratios[i, j]
    # The order of elimination needs no draws; the sets are then rebuilt from the last survivor outward.
    order, statistics = np.empty(models, dtype=np.int64), np.full(models, -1.0)
    alive = np.ones(models, dtype=np.bool_)
    for turn in range(models):
        for i in range(models):
            for j in range(models):
                if alive[i] and alive[j] and ratios[i, j] > statistics[turn]:
                    order[turn], statistics[turn] = i, ratios[i, j]
        alive[order[turn]] = False
    ranges, as_extreme = np.zeros(draws), np.zeros(models, dtype=np.int64)
    for turn in range(models - 1, -1, -1):
        i = order[turn]
        for j in order[turn + 1 :]:
            precision = precisions[i, j]
            for draw in range(draws):
                ranges[draw] = max(ranges[draw], abs(errors[i, draw] - errors[j, draw]) * precision)
        for draw in range(draws):
            as_extreme[i] += ranges[draw] >= statistics[turn]
    for turn in range(1, models):
        as_extreme[order[turn]] = max(as_extreme[order[turn]], as_extreme[order[turn - 1]])
    return as_extreme


def compare(names: Sequence[str], cases: Sequence[Case]) -> Iterator[tuple[str, int, Conclusion]]:
    """Each test of `RANKING` for each model, which is given by its position."""
    joint = np.array([fz0(c.returns, c.var, c.es, c.alpha) for c in cases])
    for test, losses in (
        ("rank_quantile_loss", np.array([quantile_loss(c.returns, c.var, c.alpha) for c in cases])),
        ("rank_expectile_loss", np.array([expectile_loss(c.returns, c.expectile, c.alpha) for c in cases])),
        ("rank_fz0", joint),
    ):
        models, days = _shared(np.isfinite(losses))
        shared = losses[models].compress(days, axis=1)
        totals = shared.sum(axis=1)
        for model, total in zip(models, totals, strict=True):
            yield test, model, Conclusion(shared.shape[1], 1.0 + np.count_nonzero(totals < total))
        tests = (test, "diebold_mariano", "model_confidence_set") if losses is joint else (test,)
        for model in set(range(len(cases))) - set(models.tolist()):
            yield from ((each, model, not_computable(_LEFT_OUT)) for each in tests)
        if losses is joint and len(models):
            hits = [int(np.count_nonzero(days & (case.returns < case.var))) for case in cases]
            yield from _against_the_best(names, hits, models, shared)


def _shared(known: Bools) -> tuple[Ints, Bools]:
    """The models to compare and their days, admitting the longest records first."""
    lengths = np.array([np.count_nonzero(row) for row in known])
    needed = max(SHARED * lengths.max(), 1.0)
    admitted, days = np.zeros(len(known), dtype=bool), np.ones(known.shape[1], dtype=bool)
    for model in np.argsort(-lengths, kind="stable"):
        if np.count_nonzero(days & known[model]) >= needed:
            admitted[model] = True
            days &= known[model]
    return np.flatnonzero(admitted), days


def _against_the_best(
    names: Sequence[str], hits: Sequence[int], models: Ints, losses: Floats
) -> Iterator[tuple[str, int, Conclusion]]:
    days, means = losses.shape[1], losses.mean(axis=1)
    if days < FEWEST_DAYS:
        for test in ("diebold_mariano", "model_confidence_set"):
            yield from ((test, model, not_computable(TOO_SHORT, days)) for model in models)
        return
    best = int(means.argmin())
    against = f"Against {names[models[best]]}, the best by fz0."
    for model, own, mean, p in zip(models, losses, means, confidence_set_p_values(losses.T), strict=True):
        yield "diebold_mariano", model, equal_accuracy(own, losses[best])._replace(reason=against)
        verdict = INSIDE if p > CONFIDENCE_SET_SIZE else OUTSIDE
        caveat = _ONLY_WIDTH if hits[model] < FEWEST_HITS else None
        yield "model_confidence_set", model, Conclusion(days, mean, p, verdict=verdict, reason=caveat)
