"""One model's forecasts at one level, seen as a left tail, and the sums that the cheap tests need."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskcore.arrays import Bools, Floats, side_of, tail_probability
from riskcore.jit import kernel
from riskcore.models.base import Risk

REGULATORY_DAYS = 250


@dataclass(frozen=True)
class Case:
    """The arrays are contiguous, with NaN for a missing value. `alpha` is the probability beyond the VaR."""

    returns: Floats
    var: Floats
    es: Floats
    expectile: Floats
    alpha: float

    @classmethod
    def of(cls, returns: Floats, risk: Risk, column: int, level: float) -> "Case":
        mirror = -side_of(level)
        var, es, expectile = (mirror * each[:, column] for each in (risk.var, risk.es, risk.expectile))
        return cls(mirror * returns, var, es, expectile, tail_probability(level))

    @property
    def scored(self) -> Bools:
        """The days that have a return and a VaR."""
        known: Bools = ~np.isnan(self.returns - self.var)
        return known


def span(scored: Bools) -> slice:
    """From the first scored day to the last, so that padding a sample with missing days changes nothing."""
    return slice(int(scored.argmax()), len(scored) - int(scored[::-1].argmax()))


class Tally(NamedTuple):
    """Each field has a value for each case. The right tail is mirrored into the left."""

    days: Floats  # with a return and a VaR
    hits: Floats
    pairs: Floats  # of such days that are next to each other
    hits_before: Floats  # pairs whose first day is a hit
    hits_after: Floats  # pairs whose second day is a hit
    repeats: Floats  # pairs of two hits
    recent_exceptions: Floats  # hits and missing VaRs on the latest 250 days with a return
    excess: Floats  # Σ I (q − r)
    squared_excess: Floats  # Σ I (q − r)²
    caporin_f1: Floats
    caporin_f2: Floats
    idle_capital: Floats  # Σ (1 − I) |q|
    margin: Floats  # Σ (r − q)
    es_days: Floats
    fz0: Floats
    expectile_days: Floats
    expectile_loss: Floats


def tally(returns: Floats, forecasts: Sequence[Risk], mirrors: Floats, alphas: Floats) -> Tally:
    """`mirrors` is 1 for a level in the left tail and −1 in the right; `alphas` are tail probabilities."""
    scored = np.flatnonzero(~np.isnan(returns))
    recent = int(scored[-REGULATORY_DAYS:][0]) if scored.size else 0
    sums = np.empty((len(forecasts), len(mirrors), len(Tally._fields)))
    for risk, out in zip(forecasts, sums, strict=True):
        _add_up(returns, risk.var, risk.es, risk.expectile, mirrors, alphas, recent, out)
    return Tally(*np.ascontiguousarray(sums.reshape(-1, len(Tally._fields)).T))


@kernel
def _add_up(
    returns: Floats,
    var: Floats,
    es: Floats,
    expectile: Floats,
    mirrors: Floats,
    alphas: Floats,
    recent: int,
    out: Floats,
) -> None:
    for level in range(len(mirrors)):
        mirror, alpha = mirrors[level], alphas[level]
        days = hits = pairs = before = after = repeats = exceptions = es_days = expectile_days = 0
        excess = squared = f1 = f2 = idle = margin = fz0 = expectile_loss = 0.0
        product = 1.0  # of −e, so that a logarithm is taken only when it nears the end of the range
        last_seen = last_hit = -2
        for t in range(len(returns)):
            r = mirror * returns[t]
            if np.isnan(r):
                continue
            q, e, gap = mirror * var[t, level], mirror * es[t, level], r - mirror * expectile[t, level]
            if not np.isnan(gap):
                expectile_days += 1
                expectile_loss += (1.0 - alpha if gap < 0.0 else alpha) * gap * gap
            if np.isnan(q):
                exceptions += t >= recent
                continue
            days += 1
            pairs += last_seen == t - 1
            before += last_hit == t - 1
            margin += r - q
            beyond = 0.0
            if r < q:
                hits += 1
                exceptions += t >= recent
                after += last_seen == t - 1
                repeats += last_hit == t - 1
                last_hit = t
                excess += q - r
                squared += (q - r) ** 2
                f1 += abs(1.0 - abs(r / q))
                f2 += (abs(r) - abs(q)) ** 2 / abs(q)
                beyond = (q - r) / alpha
            else:
                idle += abs(q)
            last_seen = t
            if e < 0.0:
                es_days += 1
                fz0 += (q - beyond) / e - 1.0
                product *= -e
                if not 1e-150 < product < 1e150:
                    fz0 += np.log(product)
                    product = 1.0
        counts = (days, hits, pairs, before, after, repeats, exceptions)
        totals = (excess, squared, f1, f2, idle, margin, float(es_days), fz0 + np.log(product))
        for field, count in enumerate(counts):
            out[level, field] = count
        for field, total in enumerate((*totals, float(expectile_days), expectile_loss)):
            out[level, len(counts) + field] = total
