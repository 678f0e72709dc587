"""The likelihood ratios of Kupiec (1995) and Christoffersen (1998), with exact p-values.

With x hits in n days, and n_ij pairs of adjacent days in states i and j, and 0 ln 0 = 0:

    kupiec         2 [x ln(x / nα) + (n − x) ln((n − x) / (n − nα))]
    independence   2 Σ n_ij ln(n_ij n_.. / (n_i. n_.j))
    conditional_coverage is their sum.

Under the null x is binomial, and given x the number k of repeats (a hit after a hit) has the distribution of
the runs test. A p-value is the total probability of the outcomes (x, k) whose ratio is at least the observed
one. For this ordering, the table's margins are set to their expected values, so it does not matter whether a
hit falls on the first or the last day.

Independence is tested conditionally on x, so a wrong hit rate alone cannot make it reject. Missing days are
assumed to fall at random.
"""

from math import lgamma

import numpy as np
from scipy.special import chdtrc

from riskcore.arrays import Floats
from riskcore.backtests.results import (
    FEW_HITS,
    FEWEST_HITS,
    NO_VAR,
    PASS,
    REJECT,
    SIGNIFICANCE,
    TOO_FEW,
    Sheet,
)
from riskcore.backtests.tally import Tally
from riskcore.jit import kernel

COVERAGE = ("kupiec", "independence", "conditional_coverage")

_TIE = 1e-9
_NEGLIGIBLE = 1e-18
# From this many expected repeats on, χ² is as good as enumeration, whose cost grows with their square.
_MANY_REPEATS = 100.0


def write_coverage(sheet: Sheet, sums: Tally, alphas: Floats) -> None:
    counts = np.array([sums.days, sums.pairs, sums.hits, sums.repeats, sums.hits_before, sums.hits_after])
    ratios, exact = np.zeros((3, len(alphas))), np.full((3, len(alphas)), np.nan)
    _test_all(counts, alphas, ratios, exact)
    textbook = chdtrc([[1], [1], [2]], ratios)
    p_values = np.minimum(np.where(np.isnan(exact), textbook, exact), 1.0)
    few = sums.hits < FEWEST_HITS
    # One hit can pass Kupiec's test if at least one was expected, but it says nothing about clustering.
    thin = np.array([(sums.hits == 0) | (sums.days * alphas < 1.0), few, few])
    outcome = np.where(p_values <= SIGNIFICANCE, 2, thin)
    verdicts = np.array([PASS, TOO_FEW, REJECT], dtype=object)[outcome]
    reasons = np.array([None, FEW_HITS, None], dtype=object)[outcome]
    reasons[0, outcome[0] == 1] = "No exception occurred, or less than one was to be expected."
    for test, *fields in zip(COVERAGE, ratios, p_values, textbook, verdicts, reasons, strict=True):
        sheet.write(test, slice(None), sums.days, *fields)
        if test != "kupiec":
            sheet.decline(test, sums.pairs == 0, "No two days with a return and a VaR are adjacent.")
        sheet.decline(test, sums.days == 0, NO_VAR)


@kernel
def _xlogx(x: float) -> float:
    return x * np.log(x) if x > 0.0 else 0.0


@kernel
def _log_choose(n: float, k: float) -> float:
    return lgamma(n + 1.0) - lgamma(k + 1.0) - lgamma(n - k + 1.0)


@kernel
def _kupiec(n: float, x: float, alpha: float) -> float:
    fitted = _xlogx(x) + _xlogx(n - x) - _xlogx(n)
    return max(2.0 * (fitted - x * np.log(alpha) - (n - x) * np.log1p(-alpha)), 0.0)


@kernel
def _independence(pairs: float, before: float, after: float, k: float) -> float:
    cells = _xlogx(k) + _xlogx(before - k) + _xlogx(after - k) + _xlogx(pairs - before - after + k)
    margins = _xlogx(before) + _xlogx(pairs - before) + _xlogx(after) + _xlogx(pairs - after)
    return max(2.0 * (cells - margins + _xlogx(pairs)), 0.0)


@kernel
def _clustering(n: float, pairs: float, x: float, k: float) -> float:
    """The independence ratio by which the outcome (x, k) is ordered."""
    margin = min(max(x * pairs / n, k), (pairs + k) / 2.0)
    cells = _xlogx(k) + 2.0 * _xlogx(margin - k) + _xlogx(pairs - 2.0 * margin + k)
    return 2.0 * (cells - 2.0 * (_xlogx(margin) + _xlogx(pairs - margin)) + _xlogx(pairs))


@kernel
def _most_repeats(n: float, x: float) -> int:
    """More repeats than this are impossible, or have negligible probability."""
    mean = x * x / n
    return int(max(min(x - 1.0, mean + 8.0 * np.sqrt(mean) + 10.0), 0.0))


@kernel
def _repeat_distribution(n: float, pairs: float, x: float) -> Floats:
    """P(k repeats | x hits): C(x − 1, k) C(n − x + 1, x − k) / C(n, x), less the repeats that gaps cut."""
    chances = np.zeros(_most_repeats(n, x) + 1)
    if x < 2.0:
        chances[0] = 1.0
        return chances
    least = max(2.0 * x - n - 1.0, 0.0)
    mass = np.exp(_log_choose(x - 1.0, least) + _log_choose(n - x + 1.0, x - least) - _log_choose(n, x))
    for k in range(int(least), len(chances)):
        chances[k] = mass
        mass *= (x - 1.0 - k) * (x - k) / ((k + 1.0) * (n - 2.0 * x + k + 2.0))
    if pairs == n - 1.0:
        return chances
    # Of `drawn` pairs of consecutive scored days, the number with no gap between them is hypergeometric.
    # `kept` is its distribution.
    thinned, kept = np.zeros(len(chances)), np.zeros(len(chances) + 1)
    kept[0] = 1.0
    for drawn in range(len(chances)):
        share = 1.0 / (n - 1.0 - drawn)
        for k in range(drawn, -1, -1):
            thinned[k] += chances[drawn] * kept[k]
            moved = kept[k] * (pairs - k) * share
            kept[k + 1] += moved
            kept[k] -= moved
    return thinned


@kernel
def _test_all(counts: Floats, alphas: Floats, ratios: Floats, exact: Floats) -> None:
    """Fill `ratios` and the `exact` p-values. Where one is left NaN, the caller uses the χ² p-value.

    Cases with the same length and level share one enumeration of the outcomes.
    """
    for case in range(len(alphas)):
        n, pairs, x, k = counts[0, case], counts[1, case], counts[2, case], counts[3, case]
        if n == 0.0:
            continue
        ratios[0, case] = _kupiec(n, x, alphas[case])
        ratios[1, case] = _independence(pairs, counts[4, case], counts[5, case], k)
        ratios[2, case] = ratios[0, case] + ratios[1, case]
        if x * x / n < _MANY_REPEATS:
            observed, total = _clustering(n, pairs, x, k) - _TIE, 0.0
            for repeats, mass in enumerate(_repeat_distribution(n, pairs, x)):
                total += mass * (_clustering(n, pairs, x, float(repeats)) >= observed)
            exact[1, case] = total
        if np.isnan(exact[0, case]):
            _enumerate(counts, alphas, case, exact)


@kernel
def _enumerate(counts: Floats, alphas: Floats, first: int, exact: Floats) -> None:
    """The p-values of `kupiec` and `conditional_coverage` for every case that is like case `first`."""
    n, pairs, alpha = counts[0, first], counts[1, first], alphas[first]
    cases = np.empty(len(alphas), dtype=np.int64)
    rate, joint = np.empty(len(alphas)), np.empty(len(alphas))
    alike = 0
    for case in range(first, len(alphas)):
        if counts[0, case] == n and counts[1, case] == pairs and alphas[case] == alpha:
            cases[alike] = case
            rate[alike] = _kupiec(n, counts[2, case], alpha) - _TIE
            joint[alike] = rate[alike] + _clustering(n, pairs, counts[2, case], counts[3, case])
            alike += 1
    rate_p, joint_p = np.zeros(alike), np.zeros(alike)
    by_repeats = n * alpha * alpha < _MANY_REPEATS
    reach = 10.0 * np.sqrt(n * alpha) + 20.0
    for hits in range(int(max(n * alpha - reach, 0.0)), int(min(n * alpha + reach, n)) + 1):
        x = float(hits)
        mass = np.exp(_log_choose(n, x) + x * np.log(alpha) + (n - x) * np.log1p(-alpha))
        ratio = _kupiec(n, x, alpha)
        for each in range(alike):
            rate_p[each] += mass * (ratio >= rate[each])
        if by_repeats and mass > _NEGLIGIBLE:
            for k, given in enumerate(_repeat_distribution(n, pairs, x)):
                if mass * given > _NEGLIGIBLE:
                    both = ratio + _clustering(n, pairs, x, float(k))
                    for each in range(alike):
                        joint_p[each] += mass * given * (both >= joint[each])
    for each in range(alike):
        exact[0, cases[each]] = rate_p[each]
        if by_repeats:
            exact[2, cases[each]] = joint_p[each]
