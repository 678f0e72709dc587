"""Tests of expected shortfall. With n days, k hits, and SD the standard deviation beyond the VaR:

    righi_ceretta       mean over hits of (r − e) / SD                      Righi and Ceretta (2013)
    mcneil_frey         the t ratio of r − e over hits                      McNeil and Frey (2000)
    acerbi_szekely_z1   1 − mean over hits of r / e                         Acerbi and Szekely (2014)
    acerbi_szekely_z2   1 − Σ I r / e / (n α)
    nolde_ziegel        n V̄′ Ω⁻¹ V̄, V = (α − I, e − q + I (q − r) / α)      Nolde and Ziegel (2017)

McNeil and Frey divide r − e by the day's σ. A forecast does not state its σ, so this test does not.

The first four are one-sided: a negative value means that ES was too small. Every p-value is simulated from
the tail below, with the forecasts held fixed. The first three tests also hold the days of the hits fixed.

Under the null, the largest values of `nolde_ziegel` come from samples with few and shallow hits. A one-sided
p-value would therefore reject a forecast that is too small less often than a correct one. So the statistic
takes the sign of V̄'s second element, and its simulated p-value is equal-tailed.

A correct forecast has r = q − (q − e) Y on a hit, where Y > 0 has mean 1. Y is taken to be generalised
Pareto, with the variance that it has under the Student t whose ratio of VaR to ES is the forecast's. So a
model that claims a heavy tail is judged against a heavy tail. No tail is taken to be thinner than the normal.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, chdtrc, ndtr, stdtrit

from riskcore.arrays import Floats, Ints
from riskcore.backtests.draws import (
    BATCH,
    DRAWS,
    UNIFORM_BITS,
    Uniforms,
    independent_hits,
    settled,
    simulated_p,
    uniforms,
)
from riskcore.backtests.results import (
    FEW_HITS,
    FEWEST_HITS,
    NO_ES,
    TOO_FEW,
    Conclusion,
    judged,
    not_computable,
)
from riskcore.backtests.tally import Case
from riskcore.jit import kernel

TABLE_BITS = 12

_SHAPE_STEP = 0.02

SHORTFALL = ("righi_ceretta", "mcneil_frey", "acerbi_szekely_z1", "acerbi_szekely_z2", "nolde_ziegel")

_SPARE_BITS = UNIFORM_BITS - TABLE_BITS
_SINGULAR = 1e-12


class TailDistribution(NamedTuple):
    """`spreads` is each day's mean excess q − e; `excesses` are equally likely values of Y − 1."""

    spreads: Floats
    excesses: Floats
    deviation: float


def implied_tail(var: Floats, es: Floats, alpha: float) -> TailDistribution:
    """For left-tail forecasts with no NaN and every ES negative."""
    gaps, shapes = _student_tails(alpha)
    relative = np.maximum(1.0 - var / es, gaps[0])
    step = int(np.floor(np.interp(relative.sum() / len(var), gaps, shapes) / _SHAPE_STEP))
    return TailDistribution(-es * relative, *_pareto(step))


@lru_cache(maxsize=64)
def _student_tails(alpha: float) -> tuple[Floats, Floats]:
    """1 − q / e and the matching Pareto shape, from nearly normal to 2.2 degrees of freedom."""
    nu = 1.0 / np.linspace(1e-4, 0.45, 46)
    q = stdtrit(nu, alpha)
    density = np.exp(-betaln(0.5, nu / 2.0) - np.log(nu) / 2.0 - (nu + 1.0) / 2.0 * np.log1p(q * q / nu))
    e = -(nu + q * q) * density / ((nu - 1.0) * alpha)
    variance = (q * e * (nu - 1.0) + nu) / (nu - 2.0) - e * e
    # A generalised Pareto distribution has variance / mean² = 1 / (1 − 2 shape).
    return 1.0 - q / e, (1.0 - (q - e) ** 2 / variance) / 2.0


@lru_cache(maxsize=64)
def _pareto(step: int) -> tuple[Floats, float]:
    """A table of equally likely values of Y − 1, and the standard deviation of Y.

    Each value is the mean within its cell of probability, so the table has the same mean as the whole tail.
    """
    shape = (step + 0.5) * _SHAPE_STEP
    survival = np.linspace(0.0, 1.0, 2**TABLE_BITS + 1)
    partial_means = (survival ** (1.0 - shape) - (1.0 - shape) * survival) / shape
    return np.diff(partial_means) * 2**TABLE_BITS - 1.0, (1.0 - 2.0 * shape) ** -0.5


def shortfall_tests(case: Case) -> tuple[Conclusion, ...]:
    """The conclusions in the order of `SHORTFALL`."""
    usable = case.scored & (case.es < 0.0)
    r, q, e = case.returns[usable], case.var[usable], case.es[usable]
    if not len(r):
        return (not_computable(NO_ES),) * len(SHORTFALL)
    tail, hits = implied_tail(q, e, case.alpha), np.flatnonzero(r < q)
    return (
        *_given_the_hits(len(r), r[hits] - e[hits], e[hits], tail._replace(spreads=tail.spreads[hits])),
        *_over_all_days(r, q, e, hits, tail, case.alpha),
    )


def _too_few(days: int) -> Conclusion:
    return Conclusion(days, verdict=TOO_FEW, reason=FEW_HITS)


def _given_the_hits(
    days: int, residuals: Floats, es: Floats, tail: TailDistribution
) -> tuple[Conclusion, ...]:
    hits = len(residuals)
    if hits == 0:
        return (_too_few(days),) * 3
    bt = float((residuals / tail.spreads).sum()) / (hits * tail.deviation)
    z1 = -float((residuals / es).sum()) / hits
    ratio = _t_ratio(float(residuals.sum()), float((residuals * residuals).sum()), hits)
    draws = uniforms(hits)
    bt_p, ratio_p, z1_p = _p_given_hits(
        tail.spreads, es, tail.excesses, draws, bt * tail.deviation, ratio, z1
    )
    if hits < FEWEST_HITS:
        mcneil_frey = _too_few(days)
    elif not np.isfinite(ratio):
        mcneil_frey = not_computable("Every exception is equally far from its ES.", days)
    else:
        bootstrap = _bootstrap_p(residuals - residuals.mean(), draws, ratio)
        mcneil_frey = judged(days, hits, ratio, ratio_p, bootstrap)
    return judged(days, hits, bt, bt_p, ndtr(bt * np.sqrt(hits))), mcneil_frey, judged(days, hits, z1, z1_p)


def _over_all_days(
    r: Floats, q: Floats, e: Floats, hits: Ints, tail: TailDistribution, alpha: float
) -> tuple[Conclusion, Conclusion]:
    days = len(r)
    depth = float((r[hits] / e[hits]).sum())
    second = e - q
    second[hits] += (q[hits] - r[hits]) / alpha
    wald = _wald(days, alpha, len(hits), second.sum(), second[hits].sum(), (second * second).sum())
    z2_p, wald_p = _p_over_all_days(
        tail.spreads, -tail.spreads / e, tail.excesses, *independent_hits(days, alpha), alpha, depth, wald
    )
    z2 = judged(days, len(hits), 1.0 - depth / (days * alpha), z2_p)
    # With no hit V's first element is constant and the statistic is n, whatever the forecast.
    if len(hits) < FEWEST_HITS:
        return z2, _too_few(days)
    if np.isnan(wald):
        return z2, not_computable("The two calibration errors are proportional.", days)
    return z2, judged(days, len(hits), abs(wald), wald_p, chdtrc(2, abs(wald)))


@kernel
def _t_ratio(total: float, squares: float, size: int) -> float:
    scatter = size * squares - total * total
    return total * np.sqrt((size - 1.0) / (scatter if scatter > _SINGULAR * squares else 0.0))


@kernel
def _wald(days: int, alpha: float, hits: int, total: float, on_hits: float, squares: float) -> float:
    """The signed statistic, from the sum of V's second element, its sum over hits, and its sum of squares."""
    first = days * alpha - hits
    first_squares = days * alpha * alpha + hits * (1.0 - 2.0 * alpha)
    cross = alpha * total - on_hits
    determinant = first_squares * squares - cross * cross
    if determinant <= _SINGULAR * first_squares * squares:
        return np.nan
    form = first * first * squares - 2.0 * first * total * cross + total * total * first_squares
    return np.copysign(form / determinant, total)


@kernel
def _p_given_hits(
    spreads: Floats, es: Floats, excesses: Floats, uniform: Uniforms, bt: float, ratio: float, z1: float
) -> tuple[float, float, float]:
    """The share of draws at or below each statistic; `bt` is in units of the spread."""
    hits, drawn = len(spreads), np.empty(BATCH)
    below_bt = below_ratio = below_z1 = draws = 0
    for batch in range(len(uniform)):
        plain, total, squares, relative = np.zeros(BATCH), np.zeros(BATCH), np.zeros(BATCH), np.zeros(BATCH)
        for hit in range(hits):
            spread, share = spreads[hit], spreads[hit] / es[hit]
            for draw in range(BATCH):
                drawn[draw] = excesses[np.uint32(uniform[batch, hit, draw] >> _SPARE_BITS)]
            for draw in range(BATCH):
                excess = drawn[draw]
                plain[draw] -= excess
                total[draw] -= spread * excess
                squares[draw] += (spread * excess) ** 2
                relative[draw] += share * excess
        for draw in range(BATCH):
            below_bt += plain[draw] <= bt * hits
            below_ratio += _t_ratio(total[draw], squares[draw], hits) <= ratio
            below_z1 += relative[draw] <= z1 * hits
        draws += BATCH
        if settled(below_bt, draws) and settled(below_ratio, draws) and settled(below_z1, draws):
            break
    return simulated_p(below_bt, draws), simulated_p(below_ratio, draws), simulated_p(below_z1, draws)


@kernel
def _bootstrap_p(centred: Floats, uniform: Uniforms, ratio: float) -> float:
    """McNeil and Frey's own bootstrap, which needs many hits."""
    hits, below, draws = len(centred), 0, 0
    for batch in range(len(uniform)):
        total, squares = np.zeros(BATCH), np.zeros(BATCH)
        for hit in range(hits):
            for draw in range(BATCH):
                residual = centred[np.uint64((uniform[batch, hit, draw] * hits) >> UNIFORM_BITS)]
                total[draw] += residual
                squares[draw] += residual * residual
        for draw in range(BATCH):
            below += _t_ratio(total[draw], squares[draw], hits) <= ratio
        draws += BATCH
        if settled(below, draws):
            break
    return simulated_p(below, draws)


@kernel
def _p_over_all_days(
    spreads: Floats,
    shares: Floats,
    excesses: Floats,
    starts: Ints,
    days: NDArray[np.int32],
    depths: Uniforms,
    alpha: float,
    depth: float,
    wald: float,
) -> tuple[float, float]:
    """The p-values of `depth`, which is Σ I r / e, and of `wald` among the draws that have enough hits."""
    size = len(spreads)
    spread_total = spread_squares = 0.0
    for spread in spreads:
        spread_total += spread
        spread_squares += spread * spread
    deeper = larger = extreme = comparable = 0
    for draw in range(DRAWS):
        hits, relative, jumps, on_hits, squares = 0, 0.0, 0.0, 0.0, spread_squares
        for index in range(np.uint64(starts[draw]), np.uint64(starts[draw + 1])):
            t = np.uint32(days[index])
            if t >= size:
                break
            excess, spread = excesses[np.uint32(depths[index] >> _SPARE_BITS)], spreads[t]
            jump = spread * (1.0 + excess) * (1.0 / alpha)
            hits += 1
            relative += shares[t] * excess
            jumps += jump
            on_hits += jump - spread
            squares += jump * (jump - 2.0 * spread)
        deeper += hits + relative >= depth
        if hits >= FEWEST_HITS:
            comparable += 1
            larger += _wald(size, alpha, hits, jumps - spread_total, on_hits, squares) >= wald
            extreme = 2 * min(larger, comparable - larger)
        if (draw + 1) % BATCH == 0 and settled(deeper, draw + 1) and settled(extreme, comparable):
            break
    return simulated_p(deeper, draw + 1), simulated_p(extreme, comparable)
