"""Shapley's (1953) split of a change among its causes: each one's effect, averaged over every order."""

from collections.abc import Callable
from itertools import product
from math import comb

import numpy as np

from riskcore.arrays import Floats


def shapley(figure: Callable[[tuple[int, ...]], Floats], causes: int) -> Floats:
    """`figure` takes a 0 (before) or 1 (after) for each cause. The parts sum to its whole change.

    Returns an array with a first axis of `causes`. A cause that changes nothing gets exactly zero.

    >>> shapley(lambda state: np.array((2 + state[0]) * (10 + 2 * state[1])), 2).tolist()
    [11.0, 5.0]
    """
    states = list(product((0, 1), repeat=causes))
    figures = np.array([figure(state) for state in states])
    parts = np.zeros((causes, *figures.shape[1:]))
    weights = np.array([1.0 / (causes * comb(causes - 1, min(sum(state), causes - 1))) for state in states])
    for cause in range(causes):
        step = 2 ** (causes - 1 - cause)
        before = np.array([index for index, state in enumerate(states) if not state[cause]])
        parts[cause] = ((figures[before + step] - figures[before]).T * weights[before]).T.sum(axis=0)
    return parts
