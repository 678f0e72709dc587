"""Engle's (2002) dynamic conditional correlation of standardised residuals z.

    Q_t = (1 − a − b) P + a z_{t−1} z_{t−1}′ + b Q_{t−1},   Q_0 = P,   R_t,ij = Q_t,ij / √(Q_t,ii Q_t,jj)

P is the long-run correlation; a = b = 0 is constant correlation. One Q is kept and updated in place, so
memory grows with legs², not days × legs². Only its lower triangle is used.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.errors import NotConverged
from riskcore.jit import REORDER, kernel
from riskcore.solvers.newton import minimise

MOST_PERSISTENT = 0.999

# A leg is redundant when others explain all but this share of its variance.
_REDUNDANT = 1e-7

# Starting values of (a, b). The likelihood often has a peak with a long memory and another with next to none.
_STARTS = (
    ((0.002, 0.995), (0.005, 0.98), (0.02, 0.97), (0.01, 0.9), (0.05, 0.92)),
    ((0.03, 0.7), (0.05, 0.83), (0.1, 0.8)),
    ((0.03, 0.0), (0.15, 0.0)),
    # At a = 0 every b fits equally well, so a search would stop there even if another b leads higher.
    tuple((0.001, b) for b in (0.0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98)),
)
_ROWS, _FLOORS = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]]), np.array([0.0, 0.0, -MOST_PERSISTENT])

# A start whose log-likelihood is further than this below the best peak so far is not followed up.
_WITHIN_REACH = 3.0


def as_correlation(matrix: Floats) -> Floats:
    """Scaled to a unit diagonal, in such a way that two identical legs get exactly 1."""
    diagonal = matrix.diagonal()
    scaled: Floats = matrix / np.sqrt(diagonal * diagonal[:, None])
    return scaled


def sample_correlation(residuals: Floats) -> Floats:
    """Taken about a mean of zero. It uses einsum, since BLAS's last bits vary with the number of threads."""
    return as_correlation(np.einsum("ti,tj->ij", residuals, residuals))


def estimate_dynamics(groups: Sequence[Floats]) -> tuple[float, float]:
    """a and b, by the Gaussian composite likelihood of all pairs within each group of legs.

    A group is its legs' residuals, of shape (days, legs). For two legs this is the full likelihood. It needs
    no inverse of R_t, and escapes the bias towards a = 0 that the full likelihood has with many legs (Pakel,
    Shephard, Sheppard and Engle, 2021).
    """
    usable = []
    for residuals in groups:
        target = sample_correlation(residuals)
        if len(kept := independent_legs(target)) > 1:
            usable.append((residuals[:, kept].copy(), target[np.ix_(kept, kept)]))
    if not usable:
        return 0.0, 0.0

    def loss(x: Floats) -> float:
        return sum(_pairwise_loss(z, target, x[0], x[1]) / (len(target) - 1) for z, target in usable) / len(
            usable
        )

    best, *others = sorted((min(np.array(group), key=loss) for group in _STARTS), key=loss)
    best = minimise(loss, best, _ROWS, _FLOORS, "the correlation's a and b")
    for start in others:
        if loss(start) < loss(best) + _WITHIN_REACH:
            with suppress(NotConverged):
                best = min(best, minimise(loss, start, _ROWS, _FLOORS, "a and b near another peak"), key=loss)
    a, b = best.tolist()
    return (a, max(b, 0.0)) if a > 1e-10 else (0.0, 0.0)


def correlated_normals(correlation: Floats, paths: int, generator: np.random.Generator) -> Floats:
    """Draws of shape (legs, paths), by the symmetric root. Unlike Cholesky's, it allows identical legs."""
    variances, axes = np.linalg.eigh(correlation)
    root = (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T
    draws: Floats = root @ generator.standard_normal((len(root), paths))
    return draws


def independent_legs(target: Floats) -> Ints:
    """The legs that are not a combination of earlier ones."""
    return np.flatnonzero(_factorise(target.copy()) > _REDUNDANT)


@kernel(fastmath=REORDER)
def _advance(q: Floats, z: Floats, target: Floats, a: float, b: float) -> None:
    for i in range(len(z)):
        for j in range(i + 1):
            q[i, j] = (1.0 - a - b) * target[i, j] + a * (z[i] * z[j]) + b * q[i, j]


@kernel(fastmath=REORDER)
def _factorise(matrix: Floats) -> Floats:
    """Write Cholesky's factor in place, skipping redundant legs. Return each leg's unexplained variance."""
    pivots, inverse = np.empty(len(matrix)), np.empty(len(matrix))
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j == i:
                pivots[i], inverse[i] = rest, 1.0 / math.sqrt(rest) if rest > 1e-14 else 0.0
            matrix[i, j] = rest * inverse[j]
    return pivots


@kernel(fastmath=REORDER)
def _pairwise_loss(z: Floats, target: Floats, a: float, b: float) -> float:
    """Minus the log-likelihood of every pair, less that of the same pairs were they uncorrelated."""
    days, legs = z.shape
    q, inverse, determinants = target.copy(), np.empty(legs), np.ones((legs, legs))
    total = 0.0
    for t in range(days):
        today = z[t]
        for i in range(legs):
            inverse[i] = 1.0 / math.sqrt(q[i, i])
            for j in range(i):
                rho = q[i, j] * inverse[i] * inverse[j]
                unexplained, surprise = 1.0 - rho * rho, today[i] - rho * today[j]
                total += surprise * surprise / unexplained - today[i] * today[i]
                determinants[i, j] *= unexplained
        # One logarithm serves many days, which leaves the loop above free to use vector instructions.
        if t % 24 == 23 or t == days - 1:
            for i in range(legs):
                for j in range(i):
                    total += math.log(determinants[i, j])
                    determinants[i, j] = 1.0
        _advance(q, today, target, a, b)
    return 0.5 * total


@kernel
def distances(z: Floats, points: Floats, target: Floats, a: float, b: float) -> tuple[Floats, float]:
    """Each day's point′ R_t⁻¹ point, and Σ ln det R_t, for legs of which none is redundant."""
    days, legs = z.shape
    q, factor, solved = target.copy(), target.copy(), np.empty(legs)
    squares, log_determinants = np.zeros(days), 0.0
    for t in range(days):
        for i in range(legs):
            for j in range(i + 1):
                factor[i, j] = q[i, j]
        pivots = _factorise(factor)
        for i in range(legs):
            rest = points[t, i] * math.sqrt(q[i, i])
            for j in range(i):
                rest -= factor[i, j] * solved[j]
            solved[i] = rest / factor[i, i]
            squares[t] += solved[i] * solved[i]
            log_determinants += math.log(pivots[i] / q[i, i])
        _advance(q, z[t], target, a, b)
    return squares, log_determinants


@kernel
def pull_of_others(z: Floats, target: Floats, a: float, b: float, vectors: Floats) -> tuple[Floats, Floats]:
    """(R_t − I) v for each row v of `vectors`, and the last day's R. The last row is the day after `z`."""
    days, legs = z.shape
    q, correlation, pulls = target.copy(), target.copy(), np.zeros(vectors.shape)
    for t in range(days + 1):
        row = t - days - 1 + len(vectors)
        for i in range(legs if row >= 0 else 0):
            for j in range(i):
                rho = q[i, j] / math.sqrt(q[i, i] * q[j, j])
                correlation[i, j] = correlation[j, i] = rho
                pulls[row, i] += rho * vectors[row, j]
                pulls[row, j] += rho * vectors[row, i]
        if t < days and a > 0.0:
            _advance(q, z[t], target, a, b)
    return pulls, correlation
