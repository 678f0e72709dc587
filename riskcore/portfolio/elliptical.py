"""GARCH(1,1) legs joined by a dynamic or constant correlation under an elliptical distribution.

Tomorrow's log returns have centre m and dispersion Σ = S R S, with S the diagonal of the legs' scales. The
linear P&L e′r of exposures e is then e′m + √(e′Σe) Z for a one-dimensional Z, so

    VaR, ES, expectile = e′m + √(e′Σe) × (the same figure of Z)
    leg i's share of ES = e_i m_i + e_i (Σe)_i / √(e′Σe) × ES(Z)

A book of more than 50 legs is large. It is forecast as `projection` describes.

The joint likelihood of n legs costs n³ operations a day. A large book is fitted by a composite likelihood
instead: the sum of the likelihoods of small groups of legs. Pakel, Shephard, Sheppard and Engle (2021) do
this with pairs. The groups serve the fit alone, and a forecast uses the correlation of every pair of legs.

A window with few days for each leg shows hedges that worked by chance. With more legs than days, some books
have no variance at all in it. So a book with the positions v, in units of the legs' scales, is given a
variance of at least Σ d_i v_i², where d_i is the share of leg i's variance that no other leg can hedge.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from riskcore.arrays import Floats, Ints, Levels
from riskcore.errors import DegenerateReturns, TooFewObservations
from riskcore.models.base import Estimate, Window
from riskcore.portfolio.base import JointRisk
from riskcore.portfolio.correlation import (
    as_correlation,
    correlated_normals,
    distances,
    estimate_dynamics,
    independent_legs,
    pull_of_others,
    sample_correlation,
)
from riskcore.portfolio.distributions import DISTRIBUTIONS, Distances, EllipticalDistribution, Shape
from riskcore.portfolio.margins import Margins, estimate_margins, filter_margins
from riskcore.portfolio.projection import LongRun, ProjectedCorrelation
from riskcore.ties import THIN_SHARE, tied

# Up to here the joint likelihood, and a stable fit for each pair of legs, take about two seconds.
MOST_LEGS_OF_A_SMALL_BOOK = 50
LEGS_PER_GROUP = 10

# `tempered_correlation` scales down this share of the days, those with the largest moves.
_WILD_SHARE = 0.05
# A window with at most this many days for each leg gets the floor in full. A longer one gets less.
_DAYS_PER_LEG = 4
# The median of |x| for a standard normal x.
_NORMAL_QUARTILE = 0.6745
# A correlation above this is taken as real, however short the window.
_NEVER_CHANCE = 0.8
# BLAS's last bits vary with the number of threads. Rounding keeps them out of the fit.
_DECIMALS = 7

# With fewer, a small book's correlation matrix is so nearly singular that some hedges look riskless.
RETURNS_PER_LEG = 2


def tempered_correlation(residuals: Floats) -> Floats:
    """The legs' correlation, with the most extreme days scaled down so that they cannot dominate it."""
    sizes = np.abs(residuals).mean(axis=1, keepdims=True)
    largest = np.quantile(sizes, 1.0 - _WILD_SHARE)
    tempered = residuals * (largest / np.maximum(sizes, largest))
    return as_correlation(tempered.T @ tempered)


def similar_groups(correlation: Floats) -> list[Ints]:
    """Each leg in one group of at most `LEGS_PER_GROUP`, whatever the order in which the legs are listed.

    Legs that move alike share a group, so that the likelihood sees the close hedges.
    """
    closeness = np.abs(correlation).round(_DECIMALS)
    # Clustering breaks ties by position, so the legs are first put in an order that the data decides.
    order = np.argsort(closeness.sum(axis=1).round(_DECIMALS), kind="stable")
    gaps = 1.0 - closeness[np.ix_(order, order)][np.triu_indices(len(order), 1)]
    return np.array_split(
        order[leaves_list(linkage(gaps, "average"))], math.ceil(len(order) / LEGS_PER_GROUP)
    )


def estimate_floors(correlation: Floats, days: int) -> dict[str, float]:
    """Each leg's d, as the parameter `variance_floor.i`.

    The common factors are taken out first. They are the principal components with more variance than
    independent legs would show by chance, (1 + √(legs / days))². Of the variance that is left, a leg shares
    the part |ρ| with the leg most like it, unless chance explains that ρ. The rest is its own. A longer
    window leaves less to chance, so d falls in proportion once there are more than four days for each leg.
    """
    legs = len(correlation)
    variances, axes = np.linalg.eigh(correlation)
    common = variances > (1.0 + math.sqrt(legs / days)) ** 2
    rest = correlation - (axes[:, common] * variances[common]) @ axes[:, common].T
    left = np.maximum(rest.diagonal(), 1e-12)
    np.fill_diagonal(rest, 0.0)
    closeness = np.minimum(np.abs(rest) / np.sqrt(np.outer(left, left)), 1.0)
    # The largest of legs² normal errors is about √(2 ln legs²) standard deviations.
    by_chance = min(np.median(closeness) / _NORMAL_QUARTILE * math.sqrt(4.0 * math.log(legs)), _NEVER_CHANCE)
    shared = np.where(closeness > by_chance, closeness, 0.0).max(axis=1)
    # Each factor was fitted to these days, and so took one day's worth of every leg's own variance.
    own = np.minimum(left * (1.0 - shared) * days / (days - np.count_nonzero(common)), 1.0)
    floors = min(1.0, _DAYS_PER_LEG * legs / days) * own
    return {f"variance_floor.{leg}": floor for leg, floor in enumerate(floors.round(_DECIMALS).tolist())}


def stored_floors(params: Mapping[str, float], legs: int) -> Floats:
    return np.array([params[f"variance_floor.{leg}"] for leg in range(legs)])


def fitted_in_groups(params: Mapping[str, float]) -> bool:
    """Whether the fit used groups.

    The number of legs does not tell, because a stored fit of a large book may have taken it as a whole.
    """
    return "variance_floor.0" in params


@dataclass(frozen=True)
class FilteredFit:
    """A fit, run over returns whose first `size` are its window. Day t follows the first t returns."""

    distribution: EllipticalDistribution
    params: Mapping[str, float]
    margins: Margins
    size: int

    @cached_property
    def shape(self) -> Shape:
        return self.distribution.shape(self.params, self.margins.residuals.shape[1])

    def centre_and_scale(self, days: int | slice) -> tuple[Floats, Floats]:
        """m and the diagonal of S."""
        mean, sigma = self.margins.mean[days], self.margins.sigma[days]
        return mean + sigma * self.shape.location, sigma * self.shape.scale

    def correlation(self, day: int) -> Floats | ProjectedCorrelation:
        """R, which is a matrix unless the book is large."""
        if fitted_in_groups(self.params):
            return self._projected(day)
        no_book = np.zeros((1, len(self.shape.scale)))
        return pull_of_others(self.margins.residuals[:day], self._target, *_dynamics(self.params), no_book)[1]

    def pulls_and_parts(self, positions: Floats) -> tuple[Floats, Floats]:
        """(R − I) v, and each leg's part of the book's squared scale, for the last `len(positions)` days.

        `positions` are v = S e. All three have shape (days, legs).
        """
        if not fitted_in_groups(self.params):
            pulls, _ = pull_of_others(
                self.margins.residuals, self._target, *_dynamics(self.params), positions
            )
            return pulls, positions * (positions + pulls)
        pulls, parts = np.empty((2, *positions.shape))
        for row, held in enumerate(positions):
            correlation = self._projected(len(self.margins.mean) - len(positions) + row)
            product = correlation.times(held)
            pulls[row], parts[row] = product - held, held * correlation.floored(held, product)
        return pulls, parts

    def _projected(self, day: int) -> ProjectedCorrelation:
        residuals = self.margins.residuals[:day]
        return ProjectedCorrelation.after(residuals, self._long_run, *_dynamics(self.params), self._floors)

    @cached_property
    def _target(self) -> Floats:
        return self.distribution.target(self.params, self.margins.residuals[: self.size])

    @cached_property
    def _long_run(self) -> LongRun:
        return self.distribution.long_run(self.params, self.margins.residuals[: self.size])

    @cached_property
    def _floors(self) -> Floats:
        return stored_floors(self.params, len(self.shape.scale))


@dataclass(frozen=True)
class Elliptical:
    """A book with more than `most_legs` legs is fitted by the method of `large_books`."""

    distribution: EllipticalDistribution
    dynamic: bool
    most_legs: int = MOST_LEGS_OF_A_SMALL_BOOK

    def estimate(self, returns: Floats) -> Estimate:
        """Fit the legs, then the correlation, then the distribution.

        A large book's objective is a composite likelihood, so it has no `aic` or `bic`.
        """
        days, legs = returns.shape
        large = legs > self.most_legs
        if not large and days < RETURNS_PER_LEG * legs:
            raise TooFewObservations(
                f"there are {days} common returns, but correlating {legs} legs needs at least "
                f"{RETURNS_PER_LEG * legs}"
            )
        first = estimate_margins(returns)
        _refuse_thin_legs(returns)
        margins = filter_margins(first.params, returns, days)
        z, params, groups = margins.residuals, dict(first.params), [np.arange(legs)]
        if large:
            tempered = tempered_correlation(z)
            groups = similar_groups(tempered)
            params |= estimate_floors(tempered, days)
        by_group = [np.ascontiguousarray(z[:, group]) for group in groups]
        if self.dynamic:
            params["dcc_a"], params["dcc_b"] = estimate_dynamics(by_group)
        own = self.distribution.from_residuals(z, large=large)
        params |= own.params
        shape, measured, objective = self.distribution.shape(params, legs), [], 0.0
        points, scales = (z - shape.location) / shape.scale, np.log(margins.sigma[:-1] * shape.scale)
        for group, residuals in zip(groups, by_group, strict=True):
            sampled = sample_correlation(residuals)
            target, kept = (
                sampled if large else self.distribution.target(params, z),
                independent_legs(sampled),
            )
            squares, log_determinants = _distances(z, points, group[kept], target[np.ix_(kept, kept)], params)
            measured.append(Distances(squares, len(kept)))
            objective += float(scales[:, group[kept]].sum()) + 0.5 * log_determinants
        params |= self.distribution.from_distances(measured)
        objective += len(groups) * self.distribution.mean_loss(params, measured)
        criteria = {} if large else _criteria(objective, params, days, legs)
        return Estimate(params, objective, first.std_errors, {**criteria, **own.statistics})

    def predict(
        self, params: Mapping[str, float], returns: Floats, window: Window, exposures: Floats, levels: Levels
    ) -> JointRisk:
        fit = FilteredFit(
            self.distribution, params, filter_margins(params, returns, window.size), window.size
        )
        centre, scale = fit.centre_and_scale(slice(len(returns) + 1 - len(exposures), None))
        drifts, positions = exposures * centre, exposures * scale
        pulls, parts = fit.pulls_and_parts(positions)
        # A running sum adds in one order whatever the number of rows.
        drift, square = (np.cumsum(terms, axis=1)[:, -1:] for terms in (drifts, parts))
        spread = np.sqrt(np.maximum(square, 0.0))
        shares = np.divide(parts, spread, out=np.zeros_like(parts), where=spread > 0.0)
        quantile, shortfall, expectile = self.distribution.figures(params, levels)

        def by_leg(scales: Floats, figures: Floats) -> Floats:
            return drifts[:, None, :] + scales[:, None, :] * figures[:, None]

        return JointRisk(
            var=drift + spread * quantile,
            es=drift + spread * shortfall,
            expectile=drift + spread * expectile,
            contributions=by_leg(shares, shortfall),
            standalone_var=by_leg(np.abs(positions), quantile),
            standalone_es=by_leg(np.abs(positions), shortfall),
            hedge_exposure=-pulls / scale,
        )

    def draw(
        self,
        params: Mapping[str, float],
        returns: Floats,
        exposures: Floats,
        paths: int,
        generator: np.random.Generator,
    ) -> Floats:
        """Log returns for the day after the window `returns`, of shape (legs, paths).

        Only a large book's draws depend on its `exposures`, of shape (legs,).
        """
        days = len(returns)
        fit = FilteredFit(self.distribution, params, filter_margins(params, returns, days), days)
        (centre, scale), correlation = fit.centre_and_scale(days), fit.correlation(days)
        if isinstance(correlation, ProjectedCorrelation):
            normals = correlation.draw(exposures * scale, paths, generator)
        else:
            normals = correlated_normals(correlation, paths, generator)
        draws: Floats = centre[:, None] + scale[:, None] * (
            normals * self.distribution.mixing(params, paths, generator)
        )
        return draws


def _dynamics(params: Mapping[str, float]) -> tuple[float, float]:
    """a and b. A model of constant correlation stores neither."""
    return (params["dcc_a"], params["dcc_b"]) if "dcc_a" in params else (0.0, 0.0)


def _refuse_thin_legs(returns: Floats) -> None:
    days = len(returns)
    for leg, column in enumerate(returns.T):
        if (ties := np.count_nonzero(tied(column, days))) >= THIN_SHARE * days:
            raise DegenerateReturns(
                f"leg {leg}: the price moved on only {days - ties} of {days} days, which no continuous "
                "distribution describes; use hs or fhs"
            )


def _distances(
    z: Floats, points: Floats, legs: Ints, target: Floats, params: Mapping[str, float]
) -> tuple[Floats, float]:
    """`correlation.distances` among those legs."""
    squares, log_determinants = distances(
        z[:, legs].copy(), points[:, legs].copy(), target, *_dynamics(params)
    )
    if not math.isfinite(log_determinants + squares.sum()):
        raise DegenerateReturns(
            "some legs move as one for much of the window, but not for all of it; "
            "check their prices for copied values, or use hs or fhs"
        )
    return squares, log_determinants


def _criteria(objective: float, params: Mapping[str, float], days: int, legs: int) -> dict[str, float]:
    """The long-run correlations count as parameters, whether or not they are stored."""
    count = sum(not name.startswith("rho.") for name in params) + legs * (legs - 1) // 2
    return {"aic": 2.0 * (objective + count), "bic": 2.0 * objective + count * math.log(days)}


def build(name: str) -> Elliptical:
    distribution, correlation = name.split("-")
    return Elliptical(DISTRIBUTIONS[distribution], dynamic=correlation == "dcc")
