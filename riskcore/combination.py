"""The combined forecast.

    VaR, ES, expectile = factor × Σ weight × the member's figure

One set of weights and one factor serve all three, so that they describe one distribution. `weighting` gives
the weights, and `recalibration` the factor.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskcore.arrays import Floats, Levels, as_levels, tail_probability
from riskcore.checked import check_risks
from riskcore.errors import InvalidInput
from riskcore.models.base import Risk
from riskcore.recalibration import BREAK_DAYS, COUNTED_DAYS, break_floors, nudges
from riskcore.weighting import (
    REAL_TAIL,
    SCORED_DAYS,
    STALE_DAYS,
    discounts,
    earned_weights,
    regrets,
    weighted_means,
)

# A day's factor looks at earlier days' means, whose weights each look further back.
MEMORY = max(COUNTED_DAYS, BREAK_DAYS) + SCORED_DAYS + STALE_DAYS


@dataclass(frozen=True)
class Combination:
    """Rows `first` onward. Weights are (days, levels, members); `recalibration` is (days, levels).

    Each figure is `recalibration` times the members' mean under `weights`, but for a day on which figures
    would cross and are put in order. `expectile_weights` differ only where a member has no expectile.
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
    """Combine forecasts of shape (days, levels), whose row t forecast `returns[t]`; NaN is what is missing.

    Row t uses the members' row t, and their rows and the returns of the `MEMORY` days before it. `priors`
    are the members' weights before any score: equal by default, and `official_priors` for `official`.

    A member without a figure has no weight that day, and nor has one without an ES while another has one. A
    figure is NaN only if no member has it. `check_input` refuses dates out of order, prices and mixed units.
    """
    _check(returns, members, levels, first)
    starting = _priors(priors, len(members))
    if check_input:
        check_risks(returns, {f"member {place}": member for place, member in enumerate(members)}, levels)
    start = max(first - MEMORY, 0)
    sides = np.where(np.array(levels) < 0.5, 1.0, -1.0)
    alphas = np.array([tail_probability(level) for level in levels])
    realized = np.asarray(returns, dtype=np.float64)[start:, None] * sides
    var, es, expectile = (
        np.ascontiguousarray(
            np.stack([np.asarray(getattr(member, name))[start:] * sides for member in members], axis=2)
        )
        for name in ("var", "es", "expectile")
    )
    weights = _weights(realized, var, es, expectile, alphas, starting)
    expectile_weights = np.where(np.isfinite(expectile), weights, 0.0)
    # An expectile may come only from members that have no weight, for lack of a VaR or an ES.
    expectile_weights += np.isfinite(expectile) & ~expectile_weights.any(axis=2, keepdims=True)
    means = (
        weighted_means(var, weights),
        weighted_means(es, weights.copy()),
        weighted_means(expectile, expectile_weights),
    )

    rows = slice(first - start, None)
    floors = break_floors(realized, means[0], alphas)
    factors = np.maximum(nudges(realized, means[0], alphas)[:, None], floors)[rows]
    risk = _agreeing(Risk(*(_in_order(sides * factors * mean[rows]) for mean in means)), sides, alphas)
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


def _agreeing(risk: Risk, sides: Floats, alphas: Floats) -> Risk:
    """ES at least as far out as VaR and, in a real tail, the expectile no further out than VaR."""
    var, es, expectile = (sides * each for each in (risk.var, risk.es, risk.expectile))
    expectile = np.where((alphas <= REAL_TAIL) & (expectile < var), var, expectile)
    # Adding 0 makes a flat book lose 0, not -0.
    return Risk(risk.var + 0.0, sides * np.minimum(es, var) + 0.0, _in_order(sides * expectile) + 0.0)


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
