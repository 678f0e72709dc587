"""Which side of the market a level is about."""

import numpy as np
from numpy.typing import ArrayLike

from riskcore.arrays import Floats


def loss_signs(levels: ArrayLike) -> Floats:
    """What turns a return into a positive loss: -1 at a long position's levels, and 1 at a short one's."""
    return np.where(np.asarray(levels) < 0.5, -1.0, 1.0)
