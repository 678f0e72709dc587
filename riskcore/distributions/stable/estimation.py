"""Maximum likelihood for the stable distribution, by Newton's method inside the parameters' bounds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from riskcore.arrays import Bools, Floats, as_returns
from riskcore.distributions.stable.likelihood import FURTHEST, LOWEST_FITTED_ALPHA, log_likelihood
from riskcore.errors import DegenerateReturns, InvalidInput, NotConverged, TooFewObservations
from riskcore.forecasting.guards import FEWEST_RETURNS
from riskcore.solvers.newton import inverse_root, newton_step

_ALPHA, _BETA = 0, 1
_LONGEST_STEP = np.array([0.3, 1.0, 1.0, 1.0])

# Squared distances to the maximum, in standard errors: the one at which the search stops, and the largest
# that is accepted when the density's numerical error leaves no step that raises the likelihood.
_CONVERGED, _STALLED = 1e-9, 1e-5


@dataclass(frozen=True)
class StableFit:
    """A stable distribution in the S0 form, as `fit` returns it.

    Attributes
    ----------
    alpha : float
        The index. A lower one has heavier tails, and 2 is the normal distribution.
    beta : float
        The skewness, from -1 to 1.
    gamma : float
        The scale, in the unit of the observations.
    delta : float
        The location, in the same unit.
    log_likelihood : float
        The log-likelihood at these parameters.
    std_errors : Mapping[str, float]
        The standard errors by name. A parameter that was fixed, or lies on a bound, has no key.

    Examples
    --------
    >>> from riskcore.distributions import stable
    >>> fitted = stable.fit(stable.sample(500, 1.7, 0.0, seed=0), beta=0.0)
    >>> fitted.beta, sorted(fitted.std_errors)
    (0.0, ['alpha', 'delta', 'gamma'])
    """

    alpha: float
    beta: float
    gamma: float
    delta: float
    log_likelihood: float
    std_errors: Mapping[str, float] = field(default_factory=dict)


def fit(x: ArrayLike, *, alpha: float | None = None, beta: float | None = None) -> StableFit:
    """Fit a stable distribution to independent draws, by maximum likelihood.

    The index is sought from 0.9 to 2. At an index of 2 the skewness has no effect, and is reported as 0.

    Parameters
    ----------
    x : array_like of shape (observations,)
        The draws, in any unit. NaN is refused.
    alpha : float, optional
        A value at which to hold the index fixed.
    beta : float, optional
        A value at which to hold the skewness fixed.

    Returns
    -------
    StableFit
        The parameters in the S0 form, with their standard errors.

    Raises
    ------
    InvalidInput
        If a draw is NaN, or a fixed parameter is outside its range.
    FitFailed
        If there are fewer than 30 draws, too many of them are equal, or the search finds no maximum.

    Examples
    --------
    >>> from riskcore.distributions import stable
    >>> round(stable.fit(stable.sample(5000, 1.7, 0.0, seed=0)).alpha, 1)
    1.7
    """
    values = as_returns(x, "observations")
    lower, upper = _bounds(alpha, beta)
    ordered = _checked_order(values, lower[_ALPHA])
    far_left, left, centre, right, far_right = ordered[
        [int(share * len(ordered)) for share in (0.05, 0.25, 0.5, 0.75, 0.95)]
    ].tolist()
    scale = 0.5 * (right - left)
    if not max(ordered[-1] - centre, centre - ordered[0]) < 0.5 * FURTHEST * scale:
        raise DegenerateReturns(
            "the middle half of the observations is too narrow beside their range; "
            "check for stale or bad prices"
        )
    # The index at which a symmetric distribution has this ratio of quantile ranges, as in McCulloch (1986).
    guess = np.interp(
        (far_right - far_left) / (right - left), (2.5, 2.7, 3.2, 4, 6), (1.9, 1.73, 1.48, 1.28, 1.03)
    )
    start = np.clip([guess, 0.0, 0.0, 0.0], lower, upper)
    point, value, hessian = _climb((ordered - centre) / scale, start, lower, upper)
    if alpha is None and point[_ALPHA] == LOWEST_FITTED_ALPHA:
        raise NotConverged(
            f"the tails are heavier than those of a stable distribution of index {LOWEST_FITTED_ALPHA}"
        )
    gamma = scale * math.exp(point[2])
    return StableFit(
        alpha=float(point[_ALPHA]),
        beta=0.0 if beta is None and point[_ALPHA] == 2.0 else float(point[_BETA]),
        gamma=gamma,
        delta=centre + scale * float(point[3]),
        log_likelihood=value - len(values) * math.log(scale),
        std_errors=_std_errors(hessian, (lower < point) & (point < upper), (1.0, 1.0, gamma, scale)),
    )


def _bounds(alpha: float | None, beta: float | None) -> tuple[Floats, Floats]:
    lower, upper = np.array([[LOWEST_FITTED_ALPHA, -1.0, -np.inf, -np.inf], [2.0, 1.0, np.inf, np.inf]])
    for index, name, fixed in ((_ALPHA, "alpha", alpha), (_BETA, "beta", beta)):
        if fixed is not None:
            if not lower[index] <= fixed <= upper[index]:
                raise InvalidInput(f"{name} can be fixed from {lower[index]} to {upper[index]}; got {fixed}")
            lower[index] = upper[index] = fixed
    return lower, upper


def _checked_order(values: Floats, least_alpha: float) -> Floats:
    size = len(values)
    if size < FEWEST_RETURNS:
        raise TooFewObservations(
            f"there are {size} observations, but a stable fit needs at least {FEWEST_RETURNS}"
        )
    ordered = np.sort(values)
    # With k ties the likelihood goes as γ^(α (n − k) − k) for a small γ.
    ties = math.ceil(size * least_alpha / (1.0 + least_alpha))
    if (ordered[ties - 1 :] == ordered[: size - ties + 1]).any():
        raise DegenerateReturns(
            f"at least {ties} of {size} observations are the same, so the stable likelihood has no maximum"
        )
    return ordered


def _climb(x: Floats, point: Floats, lower: Floats, upper: Floats) -> tuple[Floats, float, Floats]:
    """The maximum, and the value and the Hessian there."""
    value, gradient, hessian = log_likelihood(x, point)
    while value == -math.inf and point[2] < 20.0:  # Widen the scale until every point has a density.
        point = point + np.array([0.0, 0.0, 0.5, 0.0])
        value, gradient, hessian = log_likelihood(x, point)
    for _ in range(200):
        free = lower < upper
        if point[_ALPHA] == 2.0 and free[_BETA]:
            # Every β gives the same density here, so hold the one along which a lower α gains the most.
            free[_BETA], steepest = False, -math.copysign(1.0, hessian[_ALPHA, _BETA])
            if point[_BETA] != steepest:
                point = np.array([2.0, steepest, *point[2:]])
                value, gradient, hessian = log_likelihood(x, point)
        step, (rows, floors) = np.zeros(4), _constraints(*free[:2].tolist())
        step[free], reach, decrement, _ = newton_step(
            point[free], -gradient[free], -hessian[free][:, free].copy(), rows, floors, rows.shape[1]
        )
        if decrement < _CONVERGED:
            break
        # Just past the first bound, so that clipping lands exactly on it.
        longest = min(1.0 / max(1.0, (np.abs(step) / _LONGEST_STEP).max()), reach + 1e-6)
        for halvings in range(30):
            move = longest * 0.5**halvings * step
            trial = np.minimum(np.maximum(point + move, lower), upper)
            found = log_likelihood(x, trial)
            # On a bound one tail is light, and an observation there may have almost no density. Newton's
            # method is slow to recover from that, so a step onto a bound is refused if the likelihood falls
            # steeply towards it.
            overshot = ((trial == lower) | (trial == upper)) & (move * found[1] < -10.0)
            if found[0] > value and not overshot.any():
                point, (value, gradient, hessian) = trial, found
                break
        else:
            break
    if not (decrement < _STALLED and math.isfinite(value)):
        raise NotConverged(
            f"the stable likelihood was still rising at α = {point[0]:.4f}, β = {point[1]:.4f}"
        )
    return point, value, hessian


@cache
def _constraints(alpha_free: bool, beta_free: bool) -> tuple[Floats, Floats]:
    """The bounds of α and β as `rows @ x >= floors`, where x holds only the free parameters."""
    rows = np.array([[1.0, 0, 0, 0], [-1, 0, 0, 0], [0, 1, 0, 0], [0, -1, 0, 0]])
    floors = np.array([LOWEST_FITTED_ALPHA, -2.0, -1.0, -1.0])
    kept = np.repeat([alpha_free, beta_free], 2)
    return rows[kept][:, [alpha_free, beta_free, True, True]].copy(), floors[kept]


def _std_errors(hessian: Floats, interior: Bools, units: tuple[float, ...]) -> dict[str, float]:
    root, definite = inverse_root(-hessian, np.eye(4), ~interior, 4)
    errors = np.sqrt(np.square(root).sum(axis=0)) * units
    named = zip(("alpha", "beta", "gamma", "delta"), errors.tolist(), interior, strict=True)
    return {name: error for name, error, kept in named if kept and definite}
