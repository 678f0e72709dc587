"""Newton's method for small smooth problems: one constrained step, and a search on finite differences.

A step is taken under the linear constraints `rows @ x >= floors`.
The step keeps the constraints that hold with equality, except those whose release lowers the objective.
Where the Hessian is not positive definite on that face, its negative pivots change sign, so that the step
moves away from a saddle point. The caller evaluates the objective and does the line search.
"""

import math
from collections.abc import Callable

import numpy as np

from riskcore.arrays import Bools, Floats
from riskcore.errors import NotConverged
from riskcore.jit import kernel

ON_BOUND = 1e-13
_SMALLEST_PIVOT = 1e-9

_DIFFERENCE = 1e-5

# Squared distances to the minimum, in standard errors. The search stops at the first. It accepts up to the
# second when rounding leaves no step downhill.
_CONVERGED, _STALLED = 1e-8, 1e-3


@kernel
def _face(rows: Floats, held: Bools, size: int) -> Floats:
    """Directions that keep the held constraints: each eliminates one variable, whose row becomes zero."""
    basis = np.zeros((size, size))
    for i in range(size):
        basis[i, i] = 1.0
    along = np.zeros(size)
    for c in range(len(rows)):
        if not held[c]:
            continue
        pivot = 0
        for i in range(size):
            along[i] = 0.0
            for j in range(size):
                along[i] += rows[c, j] * basis[i, j]
            if abs(along[i]) >= abs(along[pivot]):
                pivot = i
        if abs(along[pivot]) > 1e-9:
            for j in range(size):
                leaving = basis[pivot, j] / along[pivot]
                for i in range(size):
                    basis[i, j] -= along[i] * leaving
                basis[pivot, j] = 0.0
    return basis


@kernel
def inverse_root(hessian: Floats, rows: Floats, held: Bools, size: int) -> tuple[Floats, bool]:
    """R with R'R the inverse Hessian on the face, and whether it is positive definite there.

    This is Gram-Schmidt in the Hessian's own metric, so it needs no scaling of the variables.
    """
    root = _face(rows, held, size)
    image, signs = np.zeros((size, size)), np.zeros(size)
    definite = True
    for i in range(size):
        reference = 0.0
        for j in range(size):
            reference += root[i, j] ** 2 * (abs(hessian[j, j]) + 1e-3)
        if reference == 0.0:
            continue
        for earlier in range(i):
            overlap = 0.0
            for j in range(size):
                overlap += image[earlier, j] * root[i, j]
            for j in range(size):
                root[i, j] -= signs[earlier] * overlap * root[earlier, j]
        pivot = 0.0
        for j in range(size):
            for m in range(size):
                image[i, j] += hessian[j, m] * root[i, m]
            pivot += image[i, j] * root[i, j]
        flat = not abs(pivot) > _SMALLEST_PIVOT * reference
        definite = definite and pivot > 0.0 and not flat
        signs[i] = 0.0 if flat else math.copysign(1.0, pivot)
        length = math.sqrt(1e-4 * reference if flat else abs(pivot))
        for j in range(size):
            root[i, j] /= length
            image[i, j] /= length
    return root, definite


@kernel
def newton_step(
    x: Floats, gradient: Floats, hessian: Floats, rows: Floats, floors: Floats, size: int
) -> tuple[Floats, float, float, bool]:
    """Compute a Newton step in the first `size` variables.

    Returns the step, the largest multiple of it that stays feasible, the Newton decrement (twice the
    predicted fall in the objective), and whether the Hessian was positive definite.
    """
    count = len(rows)
    slack, held = np.zeros(count), np.zeros(count, dtype=np.bool_)
    for c in range(count):
        slack[c] = -floors[c]
        for j in range(len(x)):
            slack[c] += rows[c, j] * x[j]
        held[c] = slack[c] <= ON_BOUND
    best, best_reach, best_decrement, best_definite = np.zeros(len(x)), 0.0, -1.0, False
    for released in range(-1, count):
        if released >= 0:
            if not held[released]:
                continue
            held[released] = False
        root, definite = inverse_root(hessian, rows, held, size)
        step, decrement, reach = np.zeros(len(x)), 0.0, math.inf
        for i in range(size):
            slope = 0.0
            for j in range(size):
                slope += root[i, j] * gradient[j]
            decrement += slope * slope
            for j in range(size):
                step[j] -= slope * root[i, j]
        for c in range(count):
            approach = 0.0
            for j in range(size):
                approach -= rows[c, j] * step[j]
            if not held[c] and approach > 1e-15:
                reach = min(reach, slack[c] / approach if slack[c] > ON_BOUND else 0.0)
        if released < 0 or reach > 0.0:
            best, best_reach, best_decrement, best_definite = step, reach, decrement, definite
        else:
            held[released] = True
    return best, best_reach, best_decrement, best_definite


def minimise(
    loss: Callable[[Floats], float],
    x: Floats,
    rows: Floats,
    floors: Floats,
    what: str,
) -> Floats:
    """Descend from `x`, keeping `rows @ x >= floors`. `loss` must also exist a little beyond those bounds.

    `loss` is on the scale of minus a log-likelihood. `what` names the parameters in a `NotConverged`.
    """
    value = loss(x)
    for _ in range(100):
        step, reach, decrement, _ = newton_step(x, *_derivatives(loss, x, value), rows, floors, len(x))
        if not decrement > _CONVERGED:
            break
        for halvings in range(25):
            trial = x + min(1.0, reach) * 0.5**halvings * step
            if (found := loss(trial)) < value or (halvings == 0 and reach < 1e-6):
                x, value = trial, found
                break
        else:
            break
    if not 0.0 <= decrement < _STALLED:
        raise NotConverged(f"the likelihood of {what} was still rising at {np.round(x, 5).tolist()}")
    return x


def _derivatives(loss: Callable[[Floats], float], x: Floats, value: float) -> tuple[Floats, Floats]:
    steps = _DIFFERENCE * np.eye(len(x))
    above, below = (np.array([loss(x + sign * step) for step in steps]) for sign in (1.0, -1.0))
    bends = np.diag(above + below - 2.0 * value)
    for i, j in zip(*np.triu_indices(len(x), 1), strict=True):
        together = loss(x + steps[i] + steps[j]) + loss(x - steps[i] - steps[j]) - 2.0 * value
        bends[i, j] = bends[j, i] = 0.5 * (together - bends[i, i] - bends[j, j])
    return (above - below) / (2.0 * _DIFFERENCE), bends / _DIFFERENCE**2
