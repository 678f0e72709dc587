"""The combined forecast.

    VaR, ES, expectile = factor × Σ weight × the member's figure

One set of weights and one factor serve all three, so that they describe one distribution. `weighting` gives
the weights and the factor.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import REAL_TAIL, Floats, Levels, as_levels, sides_of, tail_probability
from riskcore.checks.arguments import check_risks
from riskcore.combination.weighting import (
    BREAK_DAYS,
    COUNTED_DAYS,
    SCORED_DAYS,
    STALE_DAYS,
    break_floors,
    discounts,
    earned_weights,
    nudges,
    regrets,
    weighted_means,
)
from riskcore.errors import InvalidInput
from riskcore.models.base import Risk

# How many earlier days can affect a forecast. Its factor depends on earlier days' weighted means, and the
# weights of those depend on still earlier days.
MEMORY = max(COUNTED_DAYS, BREAK_DAYS) + SCORED_DAYS + STALE_DAYS


@dataclass(frozen=True)
class Combination:
    """What `combine` returns. Its arrays start at the row `first`.

    Each figure is `recalibration` times the weighted mean of the members' figures. The exception is a day
    on which the figures would cross, and are put in order.

    Attributes
    ----------
    risk : Risk
        The combined forecasts, each of shape (days, levels).
    weights : ndarray of shape (days, levels, members)
        The weights for VaR and ES.
    expectile_weights : ndarray of shape (days, levels, members)
        The weights for the expectile. They differ from `weights` only where a member has no expectile.
    recalibration : ndarray of shape (days, levels)
        The factor by which the weighted mean is widened or narrowed.
    """

    risk: Risk
    weights: Floats
    expectile_weights: Floats
    recalibration: Floats


def combine(
    returns: Floats,
    members: Sequence[Risk],
    levels: Levels,
    first: int = 0,
    *,
    priors: Sequence[float] | None = None,
    check_input: bool = True,
) -> Combination:
    """Combine the forecasts of several models, as the model `official` does.

    Row t of the result uses row t of each member. It also uses the forecasts and returns of earlier rows,
    but never `returns[t]` or a later return.

    NaN marks a missing return or forecast. A member has no weight on a day when it has no VaR, or when it has
    no ES and another member has one. A combined figure is NaN only if no member has that figure.

    Parameters
    ----------
    returns : ndarray of shape (days,)
        The returns that were forecast, oldest first.
    members : sequence of Risk
        Each model's forecasts, of shape (days, levels) and in the unit of the returns. Row t is the forecast
        of `returns[t]`.
    levels : tuple of float
        The level of each column, in rising order.
    first : int
        The first row to return. Earlier rows still count toward the weights.
    priors : sequence of float, optional
        The members' starting weights, which must be positive. By default they are equal. `official_priors`
        gives those of `official`.
    check_input : bool
        Whether to refuse dates out of order, prices given as returns, and mixed units.

    Returns
    -------
    Combination
        Its `risk` holds the combined forecasts. `weights`, of shape (days, levels, members), and
        `recalibration`, of shape (days, levels), show how they were made.

    Raises
    ------
    InvalidInput
        If there is no member, the shapes disagree, the levels do not rise, or `check_input` finds a mistake.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_normal(1000)  # simulated, in percent
    >>> def constant(sigma):
    ...     return riskcore.Risk(*(np.full((1000, 1), sigma * z) for z in (-2.326, -2.665, -1.717)))
    >>> combined = riskcore.combine(returns, [constant(1.0), constant(0.5)], (0.01,))
    >>> combined.weights[[0, -1], 0].round(1).tolist()  # The member that is too narrow loses its weight.
    [[0.6, 0.4], [1.0, 0.0]]
    """
    _check(returns, members, levels, first)
    starting = _priors(priors, len(members))
    if check_input:
        check_risks(returns, {f"member {place}": member for place, member in enumerate(members)}, levels)
    start = max(first - MEMORY, 0)
    mirrors = -sides_of(levels)
    alphas = np.array([tail_probability(level) for level in levels])
    realized = np.asarray(returns, dtype=np.float64)[start:, None] * mirrors
    var, es, expectile = (
        np.ascontiguousarray(
            np.stack([np.asarray(getattr(member, name))[start:] * mirrors for member in members], axis=2)
        )
        for name in ("var", "es", "expectile")
    )
    weights = _weights(realized, var, es, expectile, alphas, starting)
    expectile_weights = np.where(np.isfinite(expectile), weights, 0.0)
    # If the only members with an expectile have no weight, for lack of a VaR or an ES, they share it equally.
    expectile_weights += np.isfinite(expectile) & ~expectile_weights.any(axis=2, keepdims=True)
    means = (
        weighted_means(var, weights),
        weighted_means(es, weights.copy()),
        weighted_means(expectile, expectile_weights),
    )

    rows = slice(first - start, None)
    floors = break_floors(realized, means[0], alphas)
    factors = np.maximum(nudges(realized, means[0], alphas)[:, None], floors)[rows]
    risk = _agreeing(Risk(*(_in_order(mirrors * factors * mean[rows]) for mean in means)), mirrors, alphas)
    return Combination(risk, weights[rows], expectile_weights[rows], factors)


def _weights(
    returns: Floats, var: Floats, es: Floats, expectile: Floats, alphas: Floats, priors: Floats
) -> Floats:
    has_var = np.isfinite(var)
    has_both = has_var & np.isfinite(es)
    eligible = np.where(has_both.any(axis=2, keepdims=True), has_both, has_var)
    earned = earned_weights(regrets(returns, var, es, alphas), priors, eligible)
    in_a_tail = np.minimum(discounts(var, earned), discounts(expectile, earned))
    return earned * np.minimum(discounts(es, earned), np.where(alphas[:, None] <= REAL_TAIL, in_a_tail, 1.0))


def _agreeing(risk: Risk, mirrors: Floats, alphas: Floats) -> Risk:
    """Keep ES at least as extreme as VaR. In a tail of 10% or less, keep the expectile within the VaR."""
    var, es, expectile = (mirrors * each for each in (risk.var, risk.es, risk.expectile))
    expectile = np.where((alphas <= REAL_TAIL) & (expectile < var), var, expectile)
    # Adding 0 turns the -0.0 of a book with no positions into 0.0.
    return Risk(risk.var + 0.0, mirrors * np.minimum(es, var) + 0.0, _in_order(mirrors * expectile) + 0.0)


def _priors(priors: Sequence[float] | None, members: int) -> Floats:
    given = np.ones(members) if priors is None else np.array(priors, dtype=np.float64)
    if given.shape != (members,) or not (np.isfinite(given) & (given > 0.0)).all():
        raise InvalidInput(
            f"priors must be {members} positive numbers, one for each member, but are {priors}"
        )
    return given


def _check(returns: Floats, members: Sequence[Risk], levels: Levels, first: int) -> None:
    if not members:
        raise InvalidInput("a combination needs at least one member")
    if as_levels(levels) != tuple(levels):
        raise InvalidInput(f"levels must be distinct and rising, but are {list(levels)}")
    if not 0 <= first <= len(returns):
        raise InvalidInput(f"first must be a row from 0 to {len(returns)}, but is {first}")
    shape = (len(returns), len(levels))
    for position, member in enumerate(members):
        if wrong := {member.var.shape, member.es.shape, member.expectile.shape} - {shape}:
            raise InvalidInput(f"member {position} has shape {wrong.pop()}, but (days, levels) is {shape}")


def _in_order(figures: Floats) -> Floats:
    """Each row sorted, with every NaN left where it is."""
    rising, ordered = np.sort(figures, axis=1), figures.copy()
    ordered[~np.isnan(figures)] = rising[~np.isnan(rising)]
    return ordered
