"""The out-of-sample dynamic quantile test of Engle and Manganelli (2004).

H = I − α is regressed on X = (1, q, H₋₁, …, H₋₄), and DQ = H′X (X′X)⁻ X′H / (α (1 − α)). The textbook
p-value is χ² with the rank of X as degrees of freedom. The default one is simulated: independent hits on
the same days, against the same VaR. A lag that falls on a missing day is 0, its mean under the null.

The part of the regression without q depends only on the scored days and the level, so it is solved once
for each draw and shared. Then q is added by the Frisch-Waugh theorem.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from riskcore.arrays import Bools, Floats, Ints
from riskcore.backtests.draws import BATCH, TIE, independent_hits, settled, simulated_p
from riskcore.backtests.results import NO_VAR, Conclusion, judged, not_computable
from riskcore.backtests.tally import Case, span
from riskcore.jit import kernel

LAGS = 4
FEWEST_DAYS = 20

_WIDTH = LAGS + 1
_COLLINEAR = 1e-9


class _Regressions(NamedTuple):
    """For each draw, with Z = (1, lags) and Z′Z = LL′: L⁻¹, L⁻¹Z′H, the rank, and the hits on scored days."""

    whiteners: Floats
    projections: Floats
    ranks: Ints
    starts: Ints
    days: NDArray[np.int32]


def dynamic_quantile(case: Case) -> Conclusion:
    scored = case.scored
    days = int(np.count_nonzero(scored))
    if days < FEWEST_DAYS:
        return not_computable(f"The regression needs {FEWEST_DAYS} days." if days else NO_VAR, days)
    inner = span(scored)
    scored, var = scored[inner], case.var[inner]
    hits = np.flatnonzero(case.returns[inner] < var).astype(np.int32)
    regressor, offsets = _standardised(var, scored, case.alpha)
    own = _Regressions(*_regress(scored, case.alpha, np.array([0, len(hits)]), hits))
    statistic, rank, _ = _with_var(regressor, offsets, *own, np.inf)
    *_, p_value = _with_var(regressor, offsets, *_null_regressions(scored.tobytes(), case.alpha), statistic)
    statistic /= case.alpha * (1.0 - case.alpha)
    return judged(days, len(hits), statistic, p_value, chdtrc(rank, statistic))


@lru_cache(maxsize=16)
def _null_regressions(scored: bytes, alpha: float) -> _Regressions:
    hits = independent_hits(len(scored), alpha)
    return _Regressions(*_regress(np.frombuffer(scored, dtype=bool).copy(), alpha, hits.starts, hits.days))


@kernel
def _standardised(var: Floats, scored: Bools, alpha: float) -> tuple[Floats, Floats]:
    """The regressor q, and α Σ q for each lag.

    q is the VaR, centred and scaled to unit length over the regression's rows. It is 0 on other days, and on
    all days if the VaR is constant.
    """
    regressor, offsets = np.zeros(len(var) + LAGS), np.zeros(_WIDTH)
    rows, total, squares = 0, 0.0, 0.0
    for t in range(LAGS, len(var)):
        if scored[t]:
            rows += 1
            total += var[t]
    mean = total / rows
    for t in range(LAGS, len(var)):
        if scored[t]:
            squares += (var[t] - mean) ** 2
    if squares > 1e-20 * rows * mean * mean:
        scale = 1.0 / np.sqrt(squares)
        for t in range(LAGS, len(var)):
            if scored[t]:
                regressor[t] = (var[t] - mean) * scale
                for lag in range(_WIDTH):
                    offsets[lag] += alpha * regressor[t] * scored[t - lag]
    return regressor, offsets


@kernel
def _regress(
    scored: Bools, alpha: float, starts: Ints, days: NDArray[np.int32]
) -> tuple[Floats, Floats, Ints, Ints, NDArray[np.int32]]:
    """The fields of `_Regressions`. Cross products are built from the hits alone, which are few."""
    size, draws = len(scored), len(starts) - 1
    known, row = np.zeros(size + 2 * LAGS), np.zeros(size + LAGS)  # `known` is shifted by LAGS
    for t in range(size):
        known[t + LAGS] = scored[t]
        row[t] = scored[t] and t >= LAGS
    # Index 0 is H itself and j its lag j. `clear` days are so far from a gap that a hit adds 1 everywhere.
    base, clear = np.zeros((_WIDTH, _WIDTH)), np.ones(size, dtype=np.bool_)
    whole = 0
    for t in range(size):
        behind = row[t] > 0.0
        for i in range(_WIDTH):
            clear[t] &= row[t + i] > 0.0
            behind &= known[t + i] > 0.0
        clear[t] &= behind
        whole += behind
        if not behind:
            for i in range(_WIDTH):
                for j in range(_WIDTH):
                    base[i, j] += row[t] * known[t + LAGS - i] * known[t + LAGS - j]
    whiteners, projections = np.zeros((draws, _WIDTH, _WIDTH)), np.zeros((draws, _WIDTH))
    ranks, kept_starts = np.zeros(draws, dtype=np.int64), np.zeros(draws + 1, dtype=np.int64)
    kept, count = np.empty(len(days), dtype=np.int32), 0
    single, double = np.empty((_WIDTH, _WIDTH)), np.empty((_WIDTH, _WIDTH))
    gram, moments = np.empty((_WIDTH, _WIDTH)), np.empty(_WIDTH)
    for draw in range(draws):
        single[:], double[:], plain = 0.0, 0.0, 0
        for index in range(starts[draw], starts[draw + 1]):
            t = days[index]
            if t >= size or not scored[t]:
                continue
            if clear[t]:
                plain += 1
            else:
                for i in range(_WIDTH):
                    for j in range(_WIDTH):
                        single[i, j] += row[t + i] * known[t + LAGS + i - j]
            earlier = count - 1
            while earlier >= kept_starts[draw] and t - kept[earlier] <= LAGS:
                apart = t - kept[earlier]
                for i in range(_WIDTH - apart):
                    double[i, i + apart] += row[t + i]
                earlier -= 1
            kept[count] = t
            count += 1
        kept_starts[draw + 1] = count
        for i in range(_WIDTH):
            total = single[i, i] + plain - alpha * (base[i, i] + whole)
            for j in range(i + 1):
                both = single[i, i] + plain if i == j else double[j, i]
                either = single[i, j] + single[j, i] + 2 * plain
                gram[i, j] = both - alpha * (either - alpha * (base[i, j] + whole))
            # Move H's column out to the right-hand side, and put the constant in its place.
            moments[i] = gram[i, 0] if i else total
            gram[i, 0] = total if i else base[0, 0] + whole
        ranks[draw] = _whiten(gram, whiteners[draw])
        for i in range(_WIDTH):
            for j in range(i + 1):
                projections[draw, i] += whiteners[draw, i, j] * moments[j]
    return whiteners, projections, ranks, kept_starts, kept


@kernel
def _whiten(gram: Floats, inverse: Floats) -> int:
    """Invert the Cholesky factor, leaving zeros for a column that adds nothing. Gives the rank."""
    rank = 0
    for i in range(_WIDTH):
        pivot = gram[i, i]
        for j in range(i):
            factor = 0.0
            for k in range(j + 1):
                factor += inverse[j, k] * gram[i, k]
            pivot -= factor * factor
            for k in range(j + 1):
                inverse[i, k] -= factor * inverse[j, k]
        independent = pivot > _COLLINEAR * gram[i, i] and pivot > 0.0
        scale = 1.0 / np.sqrt(pivot) if independent else 0.0
        rank += independent
        inverse[i, i] = 1.0
        for k in range(i + 1):
            inverse[i, k] *= scale
    return rank


@kernel
def _with_var(
    regressor: Floats,
    offsets: Floats,
    whiteners: Floats,
    projections: Floats,
    ranks: Ints,
    starts: Ints,
    days: NDArray[np.int32],
    observed: float,
) -> tuple[float, int, float]:
    """Add the VaR to each draw's regression.

    Returns the last draw's explained sum of squares and rank, and the p-value of `observed`.
    """
    larger = 0
    length = 0.0
    for value in regressor:
        length += value * value
    for draw in range(len(ranks)):
        s0, s1, s2, s3, s4 = -offsets[0], -offsets[1], -offsets[2], -offsets[3], -offsets[4]
        for day in days[starts[draw] : starts[draw + 1]]:
            t = np.uint32(day)  # unsigned, to spare the check for a negative index
            s0 += regressor[t]
            s1 += regressor[t + np.uint32(1)]
            s2 += regressor[t + np.uint32(2)]
            s3 += regressor[t + np.uint32(3)]
            s4 += regressor[t + np.uint32(4)]
        total, residual = projections[draw, 0] ** 2, length
        for i in range(1, _WIDTH):
            along = whiteners[draw, i, 1] * s1 + whiteners[draw, i, 2] * s2
            along += whiteners[draw, i, 3] * s3 + whiteners[draw, i, 4] * s4
            total += projections[draw, i] ** 2
            residual -= along * along
            s0 -= along * projections[draw, i]
        independent = residual > _COLLINEAR
        total += s0 * s0 / residual if independent else 0.0
        larger += total >= observed * (1.0 - TIE)
        if (draw + 1) % BATCH == 0 and settled(larger, draw + 1):
            break
    return total, ranks[draw] + independent, simulated_p(larger, draw + 1)
