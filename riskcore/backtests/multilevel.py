"""The multilevel Pearson test of Leccadito, Boffelli and Urga (2014).

N counts the levels of one tail that a day's return breaches, θ are its probabilities under the null, and
T_xy(j) counts the days with N = x whose j-th day before has N = y. With P(j) such pairs of scored days,

    X = Σ_{j ≤ m} Σ_xy (T_xy(j) − P(j) θ_x θ_y)² / (P(j) θ_x θ_y).

The p-value is by Monte Carlo, with ties broken at random (Dufour 2006), seeded from the breaches.
"""

import zlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from riskcore.arrays import Bools, Floats, Ints
from riskcore.backtests.draws import TIE, UNIFORM_BITS, generator, independent_hits, simulated_p
from riskcore.backtests.results import Conclusion, judged, not_computable
from riskcore.backtests.tally import Case, span
from riskcore.jit import kernel

LAGS = 5


def pearson_test(cases: Sequence[Case], lags: int = LAGS) -> Conclusion:
    """For the levels of one tail, on the days that have a VaR at all of them."""
    scored = np.logical_and.reduce([case.scored for case in cases])
    days = int(np.count_nonzero(scored))
    if days <= lags:
        return not_computable(f"The test needs more than {lags} days with a VaR at every level.", days)
    breaches = (scored * np.sum([case.returns < case.var for case in cases], axis=0))[span(scored)]
    scored = scored[span(scored)]
    alphas = tuple(sorted((case.alpha for case in cases), reverse=True))
    hits = np.flatnonzero(breaches).astype(np.int32)
    statistic = _pearson(scored, _cells(alphas), lags, np.array([0, len(hits)]), hits, breaches[hits])[0]
    null = _null(scored.tobytes(), alphas, lags)
    larger = int(np.count_nonzero(null > statistic * (1.0 + TIE)))
    tied = np.count_nonzero(null >= statistic * (1.0 - TIE)) - larger
    if tied:
        larger += int(generator("ties", zlib.crc32(breaches.tobytes())).integers(tied + 1))
    return judged(days, len(hits), float(statistic), simulated_p(larger, len(null)))


def _cells(alphas: tuple[float, ...]) -> Floats:
    return -np.diff([1.0, *alphas, 0.0])


@lru_cache(maxsize=16)
def _null(scored: bytes, alphas: tuple[float, ...], lags: int) -> Floats:
    hits = independent_hits(len(scored), alphas[0])
    breaches = np.zeros(len(hits.days), dtype=np.int64)
    for alpha in alphas:
        breaches += hits.depths < alpha / alphas[0] * 2**UNIFORM_BITS
    mask = np.frombuffer(scored, dtype=bool).copy()
    return _pearson(mask, _cells(alphas), lags, hits.starts, hits.days, breaches)


@kernel
def _pearson(
    scored: Bools, cells: Floats, lags: int, starts: Ints, days: NDArray[np.int32], breaches: Ints
) -> Floats:
    """X for each draw, from the days with a breach alone."""
    size, states = len(scored), len(cells)
    state = np.full(size + 2 * lags, -1)  # shifted by `lags`; −1 on a missing day
    pairs = np.zeros(lags + 1)
    for t in range(size):
        if scored[t]:
            state[t + lags] = 0
            for lag in range(1, lags + 1):
                pairs[lag] += state[t + lags - lag] == 0
    statistics, table = np.zeros(len(starts) - 1), np.empty((lags + 1, states, states))
    for draw in range(len(statistics)):
        table[:] = 0.0
        for index in range(starts[draw], starts[draw + 1]):
            t, now = days[index], breaches[index]
            if t >= size or not scored[t]:
                continue
            state[t + lags] = now
            for lag in range(1, lags + 1):
                # Count each later day as having no breach. If it has one, the count is corrected when the
                # loop reaches it.
                calm_after = state[t + lags + lag] == 0
                table[lag, 0, now] += calm_after
                table[lag, 0, 0] -= calm_after
                before = state[t + lags - lag]
                if before >= 0:
                    table[lag, now, before] += 1.0
                    table[lag, 0, before] -= 1.0
        for t in days[starts[draw] : starts[draw + 1]]:
            if t < size and scored[t]:
                state[t + lags] = 0
        for lag in range(1, lags + 1):
            if pairs[lag] > 0.0:
                table[lag, 0, 0] += pairs[lag]
                for x in range(states):
                    for y in range(states):
                        expected = pairs[lag] * cells[x] * cells[y]
                        statistics[draw] += (table[lag, x, y] - expected) ** 2 / expected
    return statistics
