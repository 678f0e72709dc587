"""CAViaR and CARE by profiling out everything but the persistence b1.

The state h = b0 + b1 h₋₁ + b · news₋₁ is linear in (b0, b) at a fixed b1, with discounted sums of the news
as regressors. So each b1 costs one exact regression, restarted from its neighbour's solution, and the
envelope theorem gives the profile's slope from that regression's scores. The search runs over
log(1 / (1 − b1)), softened so that it ends just short of b1 = 1.

The profile has kinks and local minima.
Each point tried gives a value and a slope. A wide gap between two points is searched if the function could
dip below the best value there. To judge that, the slope inside the gap may differ from the chord's by
`_CAUTION` times as much as it does at the ends. A narrow gap is searched only if its ends prove that it holds
a minimum.
"""

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.jit import REORDER, kernel
from riskcore.solvers.asymmetric_squares import expectile_regression
from riskcore.solvers.regressors import combine, discounted_sums, tail_loss
from riskcore.solvers.root_forms import OFFSET, PATH_ROWS, STATE, TARGET, descend
from riskcore.solvers.simplex import SCORE, quantile_regression, workspace

# Columns of the table of points tried.
PLACE, VALUE, SLOPE = range(3)

_CAUTION = 2.0
_BEND = 0.01
_NARROW = 0.02
_CLOSEST = 1e-9

# How the fit follows from the state: h itself, √h, or a y₋₁ + √h.
LINEAR, ROOT, AR_ROOT = range(3)

MOST_PERSISTENT = 1.0 - 1e-6
_POLE = 1.002
FARTHEST = float(np.log(_POLE / (_POLE - MOST_PERSISTENT)))
_MOST_POINTS = 400


@kernel
def next_place(
    tried: Floats, following: Ints, count: int, tolerance: float, smooth: bool
) -> tuple[int, float]:
    """The next point to try, as the row of its left neighbour and its place.

    The row is -1 once no gap could improve on the best value by the relative `tolerance`.

    `following[i]` is the row of the next point to the right of row i, or -1.
    """
    bar = np.inf
    for row in range(count):
        bar = min(bar, tried[row, VALUE] * (1.0 - tolerance))
    chosen, place = -1, 0.0
    for row in range(count):
        after = following[row]
        if after < 0:
            continue
        width = tried[after, PLACE] - tried[row, PLACE]
        if width < _CLOSEST:
            continue
        left, right = tried[row, VALUE], tried[after, VALUE]
        down, up, chord = tried[row, SLOPE], tried[after, SLOPE], (right - left) / width
        hope, share = np.inf, 0.5
        if down < 0.0 < up and down < chord < up:
            share = (up - chord) / (up - down)  # where the tangents meet
            hope = left + down * share * width
            if smooth:  # the minimum of the cubic through both ends
                bend = down + up - 3.0 * chord
                root = np.sqrt(bend * bend - down * up)
                share = 1.0 - (up + root - bend) / (up - down + 2.0 * root)
            else:  # beside a kink the function may bend below its tangents
                hope -= _BEND * left * width * width
                share = min(max(share, width), 1.0 - width)
        elif down < 0.0 <= chord:
            hope = left + down * width
        elif chord <= 0.0 < up:
            hope = right - up * width
        if width > _NARROW and not smooth:
            stray = _CAUTION * max(abs(down - chord), abs(up - chord))
            hope = min(hope, 0.5 * (left + right - stray * width))
            share = min(max(share, 0.25), 0.75)
        elif width > _NARROW and abs(chord) < _CAUTION * abs(down + up - 2.0 * chord):
            hope = min(hope, min(left, right) - 0.5 * abs(down + up - 2.0 * chord) * width)
        if hope < bar:
            chosen, place, bar = row, tried[row, PLACE] + min(max(share, 1e-4), 1.0 - 1e-4) * width, hope
    return chosen, place


@kernel
def persistence_at(place: float) -> float:
    """The b1 at a place between 0 and `FARTHEST`."""
    return MOST_PERSISTENT if place >= FARTHEST else _POLE * (1.0 - np.exp(-place))


@kernel(fastmath=REORDER)
def _slope(state: Floats, score: Floats, persistence: float) -> float:
    """The loss's derivative in b1, by way of ∂h/∂b1 = h₋₁ + b1 ∂h₋₁/∂b1."""
    total = derivative = 0.0
    for t in range(len(state)):
        total -= score[t] * derivative
        derivative = state[t] + persistence * derivative
    return total


@kernel
def minimise_profile(
    y: Floats,
    news: Floats,
    start: float,
    level: float,
    squares: bool,
    autoregressive: bool | None,
    lower: Floats,
    coefs: Floats,
    grid: Floats,
    tolerance: float,
) -> tuple[float, float]:
    """The least loss between the ends of the rising `grid`, and its place. The loss is inf on failure.

    `news` has three rows, padded with zeros, and `start` is the first state. `coefs` come in as a guess
    for `grid[0]` and leave as the solution. The loss is the quantile's, or with `squares` the expectile's.

    `autoregressive` is None for the link `LINEAR`, False for `ROOT` and True for `AR_ROOT`. Given None, numba
    leaves out the square-root solver, which takes seconds to compile and which no default model needs.
    """
    size, width = len(y), len(coefs)
    work, sums, paths = workspace(size, width), np.empty((4, size)), np.empty((PATH_ROWS, size))
    offset, state, target, ones = paths[OFFSET], paths[STATE], paths[TARGET], sums[0]
    tried, solutions = np.empty((_MOST_POINTS, 3)), np.empty((_MOST_POINTS, width))
    bases, following = np.empty((_MOST_POINTS, width), np.int64), np.empty(_MOST_POINTS, np.int64)
    for j in range(width):
        solutions[0, j], bases[0, j] = coefs[j], -1
    best, unscaled = 0, 2 if autoregressive else -1  # the mean's coefficient is not part of the state
    for row in range(_MOST_POINTS):
        if row < len(grid):
            before, place = row - 1, grid[row]
        else:
            before, place = next_place(tried, following, row, tolerance, squares)
            if before < 0:
                break
        tried[row, PLACE], following[row] = place, -1
        solution, basis = solutions[row], bases[row]
        if row > 0:
            after = following[row] = following[before]
            following[before] = row
            nearer = before
            if after >= 0 and tried[after, PLACE] - place < place - tried[before, PLACE]:
                nearer = after
            shrink = np.exp(tried[nearer, PLACE] - place)  # keeps the long-run level of the state
            for j in range(width):
                solution[j] = solutions[nearer, j] * (1.0 if j == unscaled else shrink)
                basis[j] = bases[nearer, j]
        persistence = persistence_at(place)
        discounted_sums(news, persistence, sums)
        for t in range(size):
            offset[t] = start - start * (1.0 - persistence) * ones[t]  # start · b1^t, free of denormals
        if autoregressive is None:
            for t in range(size):
                target[t] = y[t] - offset[t]
            if squares:
                solved = expectile_regression(sums, target, level, lower, solution, work)
            else:
                solved = quantile_regression(sums, target, level, lower, solution, basis, work)
            combine(sums, solution, state)
            for t in range(size):
                state[t] += offset[t]
            loss = tail_loss(y, state, level, squares) if solved else np.inf
        else:
            loss = descend(y, sums, level, squares, autoregressive, lower, solution, basis, paths, work)
        if not loss < np.inf:
            return np.inf, place
        tried[row, VALUE] = loss
        tried[row, SLOPE] = _slope(state, work[SCORE], persistence) * (_POLE - persistence)
        if loss < tried[best, VALUE] * (1.0 - 1e-13):  # a gain within rounding error is no gain
            best = row
    for j in range(width):
        coefs[j] = solutions[best, j]
    return tried[best, VALUE], tried[best, PLACE]
