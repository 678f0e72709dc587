"""Maximum likelihood for one specification: rescale, then Newton's method from one or several starts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.errors import DegenerateReturns, NotConverged, TooFewObservations
from riskcore.jit import kernel
from riskcore.models.base import Estimate
from riskcore.models.location_scale import layout as at
from riskcore.models.location_scale.likelihood import derivatives, objective
from riskcore.models.location_scale.specification import (
    Specification,
    feasible_set,
    named_parameters,
    starting_points,
)
from riskcore.solvers.newton import ON_BOUND, inverse_root, newton_step

# The decrement is the squared distance to the optimum in standard errors, whatever the window's length.
_CLOSE = 1e-10
_LOST_IN_ROUNDING = 1e-6
_MOST_STEPS = 300

RETURNS_PER_PARAMETER = 15
# One start is trusted if it gains this much log-likelihood over a constant σ, and no return lies this
# many standard deviations out. On real data, only windows that fail this had a second maximum.
_CLEAR_GAIN = 120.0
_OUTLIER = 10.0


@kernel
def descend(
    theta: Floats, form: at.Form, free: Ints, rows: Floats, floors: Floats, returns: Floats, work: Floats
) -> tuple[float, bool, Floats]:
    """Move `theta` to a minimum, in place.

    Returns the objective, whether the search converged, and the last Hessian.

    With |e| in the recursion (EGARCH, APARCH) the objective has a kink wherever a residual is zero, and
    the optimum often lies on one. When steps stall there, the mean is held fixed until the other parameters
    converge, and is then freed again. The search ends when freeing it gains nothing.
    """
    count, smooth = len(free), 0
    x = np.zeros(count)
    for i in range(count):
        x[i] = theta[free[i]]
        smooth += free[i] < at.MU
    kinked = smooth < count and (form[0] or theta[at.DELTA] != 2.0)
    value, size, at_release = objective(theta, form, returns, work), count, math.inf
    hessian = np.zeros((count, count))
    for _ in range(_MOST_STEPS if value < math.inf else 0):
        gradient, hessian = derivatives(theta, form, free, returns, work)
        step, reach, decrement, _ = newton_step(x, gradient, hessian, rows, floors, size)
        if not math.isfinite(decrement):
            break
        before, length = value, min(1.0, reach)
        moved = shortened = False
        while decrement > _CLOSE and not moved:
            for i in range(count):
                theta[free[i]] = x[i] + length * step[i]
            trial = objective(theta, form, returns, work)
            promised = length * decrement
            moved = trial <= value - 1e-4 * promised or (length == reach and trial <= value + 1e-10)
            if moved:
                value = trial
            elif promised < _CLOSE:
                break
            else:
                length *= min(0.5, max(0.1, 0.5 * promised / (trial - value + promised)))
                shortened = True
        for i in range(count):
            if moved:
                x[i] = theta[free[i]]
            theta[free[i]] = x[i]
        if not moved:
            objective(theta, form, returns, work)
        settled = not moved and decrement < _LOST_IN_ROUNDING
        if settled and (size == count or at_release - value < _LOST_IN_ROUNDING):
            return value, True, hessian
        if settled:
            size, at_release = count, value
        elif kinked and size == count and (not moved or (shortened and before - value < 1e-3)):
            size = smooth
        elif not moved:
            break
    return value, False, hessian


@dataclass(frozen=True)
class _Minimum:
    theta: Floats
    value: float
    converged: bool
    hessian: Floats


class _Search:
    """The likelihood of one window of unit variance."""

    def __init__(self, specification: Specification, returns: Floats) -> None:
        self.specification, self.returns = specification, returns
        self.free, self.rows, self.floors = feasible_set(specification)
        self.work = at.workspace(at.LAGS + specification.p + specification.q, len(returns))
        self.centre = float(returns.sum()) / len(returns) if specification.constant else 0.0

    def value(self, theta: Floats) -> float:
        return objective(theta, self.specification.form, self.returns, self.work)

    def descend(self, start: Floats) -> _Minimum:
        theta, form = start.copy(), self.specification.form
        return _Minimum(
            theta, *descend(theta, form, self.free, self.rows, self.floors, self.returns, self.work)
        )

    def best(self) -> _Minimum:
        starts = starting_points(self.specification).copy()
        starts[:, at.MU] = self.centre
        found = [self.descend(self.tilted(starts[0]))]
        if self.in_doubt(found[0]):
            found += [self.descend(self.tilted(start)) for start in starts[1:]]
        found += [self.descend(start) for start in self.other_means(_lowest(found).theta)]
        return _lowest(found)

    def tilted(self, start: Floats) -> Floats:
        """Make the start asymmetric, if that raises the likelihood. It saves several steps."""
        if at.GAMMA not in self.free:
            return start
        symmetric = self.value(start)
        for tilt in (0.8, -0.8):
            theta, shift = start.copy(), tilt * start[at.ALPHA]
            if self.specification.volatility == "egarch":
                theta[at.GAMMA] = -shift
            else:
                theta[at.ALPHA], theta[at.GAMMA] = start[at.ALPHA] - shift, 2.0 * shift
            if self.value(theta) < symmetric:
                return theta
        return start

    def in_doubt(self, minimum: _Minimum) -> bool:
        """Whether there may be another peak: volatility explains little, or one day is a wild outlier."""
        if not minimum.converged:
            return True
        constant = minimum.theta.copy()
        constant[: at.DELTA + 1] = 0.0, 0.0, 0.0, 1.0, 2.0
        return self.value(constant) - minimum.value < _CLEAR_GAIN or np.abs(self.returns).max() > _OUTLIER

    def other_means(self, theta: Floats) -> Iterator[Floats]:
        """An ARMA's likelihood has a ridge where a root of each side cancels, with peaks along it."""
        p, q = self.specification.p, self.specification.q
        for root in (0.9, -0.9, 0.5) if p and q else ():
            start = theta.copy()
            start[at.MU :] = 0.0
            start[at.MU], start[at.LAGS], start[at.LAGS + p] = self.centre * (1.0 - root), root, -root
            yield start
        if min(p, q) > 1:
            nested = _Search(replace(self.specification, p=p - 1, q=q - 1), self.returns).best()
            yield np.insert(nested.theta, [at.LAGS + p - 1, len(nested.theta)], 0.0)

    def covariance_root(self, minimum: _Minimum) -> Floats | None:
        """R with R'R the covariance of the free slots, along the constraints that bind; None if singular.

        It is the inverse Hessian, or Bollerslev and Wooldridge's sandwich for a quasi-likelihood.
        """
        held = self.rows @ minimum.theta[self.free] - self.floors <= ON_BOUND
        root, definite = inverse_root(minimum.hessian, self.rows, held, len(self.free))
        if not definite:
            # If the mean lies in a cusp of APARCH, only the other parameters have a usable curvature.
            smooth = int(np.count_nonzero(self.free < at.MU))
            root, definite = inverse_root(minimum.hessian, self.rows, held, smooth)
            root = np.pad(root, (0, len(self.free) - smooth))
        if not definite:
            return None
        if self.specification.fat_tailed or self.specification.distribution == "normal":
            return root
        form, work, of_mean = self.specification.form, self.work[:, : len(self.returns)], self.free >= at.MU
        self.value(minimum.theta)
        derivatives(minimum.theta, form, self.free, self.returns, self.work)
        scores = work[at.BY_S] * work[at.D_STATE + 4 * self.free]
        scores[of_mean] += work[at.BY_E] * work[at.D_RESIDUAL + 4 * self.free[of_mean]]
        return np.einsum("it,ij->tj", scores, root.T @ root)


def _lowest(found: list[_Minimum]) -> _Minimum:
    """The best minimum. A later one must win by more than rounding, or the returns' unit could decide."""
    best = found[0]
    for other in found[1:]:
        if other.converged and (not best.converged or other.value < best.value - 1e-6):
            best = other
    return best


def _refuse_ties(returns: Floats) -> None:
    """If most returns are equal, a fat-tailed distribution collapses onto them and has no best fit."""
    middle = np.partition(returns, len(returns) // 2)[len(returns) // 2]
    ties = np.count_nonzero(returns == middle)
    if 2 * ties > len(returns):
        raise DegenerateReturns(
            f"{ties} of {len(returns)} returns equal {middle:g}, so a fat-tailed distribution has no "
            "meaningful fit; check for stale prices, or use hs"
        )


def maximise_likelihood(specification: Specification, returns: Floats) -> Estimate:
    """Parameters, standard errors, AIC and BIC on the scale of `returns`, or a `FitFailed`."""
    n, count = len(returns), len(feasible_set(specification)[0])
    if n < RETURNS_PER_PARAMETER * count:
        raise TooFewObservations(
            f"the window has {n} returns, but {count} parameters need at least "
            f"{RETURNS_PER_PARAMETER * count}; use a longer window or a simpler model"
        )
    if specification.fat_tailed or specification.distribution == "stable":
        _refuse_ties(returns)
    deviations = returns - returns.sum() / n if specification.constant else returns
    scale = math.sqrt(np.square(deviations).sum() / n)
    if not 1e-60 < scale < 1e60:
        raise DegenerateReturns(
            f"the {n} returns have a standard deviation of {scale:g}; check for stale prices or a wrong unit"
        )
    search = _Search(specification, returns / scale)
    minimum = search.best()
    if not minimum.converged:
        raise NotConverged(
            "the likelihood was still rising, or overflowed, from every starting point; "
            "check the window for bad prices, or use a simpler model"
        )
    params, jacobian = named_parameters(specification, minimum.theta, scale)
    root, errors = search.covariance_root(minimum), {}
    if root is not None:
        spreads = np.sqrt(np.square(root @ jacobian[:, search.free].T).sum(axis=0)).tolist()
        errors = {name: spread for name, spread in zip(params, spreads, strict=True) if spread > 0.0}
    value = minimum.value + n * math.log(scale)
    criteria = {"aic": 2.0 * (value + count), "bic": 2.0 * value + count * math.log(n)}
    return Estimate(params, value, errors, criteria)
