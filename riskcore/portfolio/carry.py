"""Carry is what a book gains if time passes and no factor moves. It is certain, and so no part of its risk.

    scaled figure = carry + factor × (figure − carry)

A factor on the whole figure would scale the carry too, and so lower a VaR that it was meant to raise.
"""

import numpy as np

from riskcore.arrays import Floats, Levels, sides_of

# As a fraction of the gross exposure: far above the rounding of a P&L, and far below any risk.
ROUNDING = 1e-12


def scaled(figures: Floats, factor: Floats | float, carry: Floats | float) -> Floats:
    """Scale the figures around the carry.

    In this form, a carry of 0 gives exactly `figures * factor`, and a factor of 1 gives exactly `figures`.
    """
    return np.asarray(figures * factor + carry * (1.0 - factor))


def clear_of_rounding(figures: Floats, carry: Floats | float, levels: Levels) -> Floats:
    """Move a figure just beyond the carry where the P&L is certain, as on a bond's last day.

    The forecast and the outcome are then equal, and a rounding error could otherwise count as an exception.
    """
    certain = (np.asarray(carry) != 0.0) & (np.abs(figures - carry) < ROUNDING)
    return np.where(certain, carry + sides_of(levels) * ROUNDING, figures)
