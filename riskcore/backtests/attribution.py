"""The P&L attribution test of the Basel Committee (MAR32): does the model's P&L follow the desk's?

    green   if Spearman's correlation is above 0.80 and the Kolmogorov-Smirnov distance is below 0.09
    red     if the correlation is below 0.70 or the distance is above 0.12
    amber   otherwise

The zones are meant for the last 250 days.
"""

import numpy as np

from riskcore.arrays import Floats
from riskcore.backtests.results import AMBER, GREEN, RED
from riskcore.errors import InvalidInput


def attribution_test(hypothetical: Floats, model: Floats) -> tuple[Floats, Floats, np.ndarray]:
    """Compare a desk's hypothetical P&L with the P&L that its risk model's factors give.

    Parameters
    ----------
    hypothetical : ndarray of shape (..., days)
        The P&L of each previous day's positions, at the accounting prices.
    model : ndarray of the same shape
        The risk-theoretical P&L, in the same currency.

    Returns
    -------
    spearman : ndarray of shape (...)
        The rank correlation. It is 0 if either P&L is constant.
    ks : ndarray of shape (...)
        The largest distance between the two empirical distribution functions.
    zone : ndarray of shape (...)
        "green", "amber" or "red".

    Raises
    ------
    InvalidInput
        If the shapes differ, there is no day, or a value is not finite.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.backtests import attribution_test
    >>> desk = np.sin(np.arange(1, 251))
    >>> [each.item() for each in attribution_test(desk, 0.8 * desk)]
    [1.0, 0.208, 'red']
    """
    hypothetical, model = np.asarray(hypothetical, np.float64), np.asarray(model, np.float64)
    if hypothetical.shape != model.shape or not model.size or not np.isfinite(hypothetical + model).all():
        raise InvalidInput(
            f"the P&L have the shapes {hypothetical.shape} and {model.shape}. Give both for the same days, "
            "and leave out the days on which either is missing."
        )
    days, pooled = model.shape[-1], np.concatenate((hypothetical, model), axis=-1)
    order = pooled.argsort(axis=-1)
    ahead = np.where(order < days, 1, -1).cumsum(axis=-1)
    # Among equal values, only the last is a step of the distribution functions.
    steps = np.diff(np.take_along_axis(pooled, order, -1), axis=-1, append=np.inf) > 0
    spearman, ks = rank_correlation(hypothetical, model), np.abs(ahead * steps).max(axis=-1) / days
    zone = np.select([(spearman < 0.70) | (ks > 0.12), (spearman > 0.80) & (ks < 0.09)], [RED, GREEN], AMBER)
    return spearman, ks, zone


def rank_correlation(first: Floats, second: Floats) -> Floats:
    """Spearman's correlation along the last axis, or 0 where either is constant. Ties get a mean rank."""
    one, other = _centred_ranks(first), _centred_ranks(second)
    size = np.sqrt((one * one).sum(axis=-1) * (other * other).sum(axis=-1))
    return np.asarray((one * other).sum(axis=-1) / np.where(size > 0, size, 1.0))


def _centred_ranks(values: Floats) -> Floats:
    """scipy.stats has these too, but importing it would add a second to every run."""
    order, places = values.argsort(axis=-1), np.arange(values.shape[-1])
    ordered, ranks = np.take_along_axis(values, order, -1), np.empty(values.shape)
    first = np.maximum.accumulate(np.where(np.diff(ordered, prepend=-np.inf) > 0, places, 0), axis=-1)
    last = np.where(np.diff(ordered, append=np.inf) > 0, places, places[-1])
    last = np.minimum.accumulate(last[..., ::-1], axis=-1)[..., ::-1]
    np.put_along_axis(ranks, order, (first + last - places[-1]) / 2, -1)
    return ranks
