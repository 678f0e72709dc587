"""The distribution of moves under a fitted joint model, for the next day or for several, and any book's risk.

Where the columns of the returns are risk factors, a `Revaluation` turns their moves into each leg's growth.
Historical and filtered scenarios are each revalued in full. An elliptical distribution has no scenarios. For
each figure it gives the likeliest moves at which the book's linear P&L reaches that figure,

    x = m + Σe / √(e′Σe) × (the figure of Z),

and the legs are revalued in full at x. Without a `Revaluation` the columns are the legs themselves.

Several days are simulated by filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999).
Each step of a path draws one past day's standardised residuals, all columns together. The shock then feeds
each column's GARCH(1,1), so volatility clusters along the path.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats, Ints, Levels
from riskcore.distributions.empirical import sorted_es, sorted_quantile
from riskcore.forecasting.guards import uncross
from riskcore.instruments import Revaluation, total
from riskcore.models.base import Risk, Window
from riskcore.portfolio.base import JointRisk
from riskcore.portfolio.elliptical import Elliptical, FilteredFit
from riskcore.portfolio.guards import Guarded
from riskcore.portfolio.historical import JointHistorical
from riskcore.portfolio.margins import Margins, filter_margins
from riskcore.portfolio.projection import ProjectedCorrelation
from riskcore.portfolio.scenarios import revalue


def var_and_es(outcomes: Floats, levels: Levels) -> Floats:
    """The VaR and ES of a sample, of shape (2, levels)."""
    ordered = np.sort(outcomes)
    return np.array([[each(ordered, level) for level in levels] for each in (sorted_quantile, sorted_es)])


@dataclass(frozen=True)
class Scenarios:
    """Equally likely `moves`, of shape (scenarios, columns)."""

    moves: Floats
    levels: Levels

    def figures(self, book: Revaluation | None, exposures: Floats) -> Floats:
        """VaR and ES of P&L, (2, levels)."""
        growth = book.growth(self.moves) if book else self._simple_returns
        return var_and_es(total(exposures, growth), self.levels)

    def risk(self, book: Revaluation, exposures: Floats) -> JointRisk:
        return revalue([book.growth(self.moves)], exposures[None], self.levels)

    @cached_property
    def _simple_returns(self) -> Floats:
        return np.expm1(np.ascontiguousarray(self.moves.T))


@dataclass(frozen=True)
class _MatrixDispersion:
    """A small book's Σ."""

    matrix: Floats

    def times(self, slopes: Floats) -> Floats:
        return np.asarray((self.matrix * slopes).sum(axis=1))

    def hedge_terms(self, book: Revaluation, slopes: Floats) -> tuple[Floats, Floats]:
        """For each leg with the slopes l, in a book with the slopes s: l′Σl and l′Σs."""
        pulls = np.einsum("lf,fg->lg", book.slopes, self.matrix)
        return (pulls * book.slopes).sum(axis=1), (pulls * slopes).sum(axis=1)


@dataclass(frozen=True)
class _ProjectedDispersion:
    """A large book's Σ = S R S, where `scale` is the diagonal of S."""

    scale: Floats
    correlation: ProjectedCorrelation

    def times(self, slopes: Floats) -> Floats:
        positions = slopes * self.scale
        return self.scale * self.correlation.floored(positions, self.correlation.times(positions))

    def among(self, columns: Ints) -> "_ProjectedDispersion":
        return _ProjectedDispersion(self.scale[columns], self.correlation.among(columns))

    def hedge_terms(self, book: Revaluation, slopes: Floats) -> tuple[Floats, Floats]:
        """As for a matrix. The floor plays no part in a hedge."""
        positions, own = book.slopes * self.scale, np.empty(len(book.legs))
        for leg, columns in enumerate(_columns_by_leg(book)):
            held = positions[leg, columns]
            own[leg] = (held * self.correlation.among(columns).times(held)).sum()
        return own, (positions * self.correlation.times(slopes * self.scale)).sum(axis=1)


def _columns_by_leg(book: Revaluation) -> list[Ints]:
    """Where each leg's own risk factors are among the book's."""
    place = {factor: column for column, factor in enumerate(book.factors)}
    return [np.array([place[factor] for factor in leg.factors], dtype=np.int64) for leg in book.legs]


@dataclass(frozen=True)
class Ellipse:
    """An elliptical distribution of moves. `standard` has the VaR, ES and expectile of Z, as (3, levels)."""

    centre: Floats
    dispersion: _MatrixDispersion | _ProjectedDispersion
    standard: Floats

    def figures(self, book: Revaluation | None, exposures: Floats) -> Floats:
        """VaR and ES of P&L, (2, levels)."""
        slopes = total(exposures, book.slopes) if book else exposures
        moves = self._likeliest(slopes, self.standard[:2])
        return (total(exposures, book.growth(moves)) if book else total(exposures, moves.T)).reshape(2, -1)

    def risk(self, book: Revaluation, exposures: Floats) -> JointRisk:
        slopes, levels = total(exposures, book.slopes), self.standard.shape[1]
        by_leg = exposures[:, None] * book.growth(self._likeliest(slopes, self.standard))
        var, es, expectile = total(np.ones(len(exposures)), by_leg).reshape(3, 1, levels)
        alone = np.array(list(self._alone(book, exposures))).T
        own, with_book = self.dispersion.hedge_terms(book, slopes)
        hedges = exposures - np.divide(with_book, own, out=np.zeros_like(own), where=own > 0.0)
        contributions = by_leg.T[None, levels : 2 * levels]
        return JointRisk(
            var, es, expectile, contributions, alone[None, :levels], alone[None, levels:], hedges[None]
        )

    def _alone(self, book: Revaluation, exposures: Floats) -> Iterator[Floats]:
        """Each leg's VaR and then its ES at every level, were it held alone."""
        if isinstance(self.dispersion, _MatrixDispersion):
            for leg, held in enumerate(exposures):
                yield held * book.growth_of(leg, self._likeliest(held * book.slopes[leg], self.standard[:2]))
            return
        # Moving only a leg's own factors keeps the work in proportion to the number of legs.
        for leg, (held, columns) in enumerate(zip(exposures, _columns_by_leg(book), strict=True)):
            own = Ellipse(self.centre[columns], self.dispersion.among(columns), self.standard)
            instrument = book.legs[leg]
            alone = replace(book, legs=[instrument], factors=instrument.factors, levels=book.levels[columns])
            yield held * alone.growth(own._likeliest(held * book.slopes[leg, columns], self.standard[:2]))[0]

    def _likeliest(self, slopes: Floats, standard: Floats) -> Floats:
        """The moves x for each figure of Z in `standard`, of shape (figures, columns)."""
        pull = self.dispersion.times(slopes)
        square = float((pull * slopes).sum())
        direction = pull / np.sqrt(square) if square > 0.0 else np.zeros_like(pull)
        return self.centre + standard.reshape(-1, 1) * direction


@dataclass(frozen=True)
class Outlooks:
    """A fit's outlook on each day of `returns`. Its window begins at the position `start`."""

    model: Guarded
    params: Mapping[str, float]
    returns: Floats
    window: Window
    levels: Levels
    start: int = 0

    def after(self, known: int) -> Scenarios | Ellipse:
        """For the day that follows the first `known` returns."""
        model, first = self.model.model, 0 if self.window.expanding else max(known - self.window.size, 0)
        if isinstance(model, JointHistorical):
            return Scenarios(self.returns[first:known], self.levels)
        margins, day = self.margins, known - self.start
        if not isinstance(model, Elliptical):
            residuals = margins.residuals[max(first - self.start, 0) : day]
            return Scenarios(margins.mean[day] + margins.sigma[day] * residuals, self.levels)
        fit, standard = self._elliptical
        (centre, scale), correlation = fit.centre_and_scale(day), fit.correlation(day)
        if isinstance(correlation, ProjectedCorrelation):
            return Ellipse(centre, _ProjectedDispersion(scale, correlation), standard)
        return Ellipse(centre, _MatrixDispersion(correlation * scale * scale[:, None]), standard)

    @cached_property
    def margins(self) -> Margins:
        return filter_margins(self.params, self.returns[self.start :], self.window.size)

    @cached_property
    def _elliptical(self) -> tuple[FilteredFit, Floats]:
        """The fit, and the figures of its Z."""
        model = self.model.model
        assert isinstance(model, Elliptical)
        fit = FilteredFit(model.distribution, self.params, self.margins, self.window.size)
        return fit, model.distribution.figures(self.params, self.levels)


def predict_in_full(outlooks: Outlooks, books: Sequence[Revaluation], exposures: Floats) -> JointRisk:
    """`JointModel.predict` for returns of risk factors. Row i of `exposures` has the legs of `books[i]`.

    The guards judge the book's linear P&L, since a bond's carry may rightly exceed its risk.
    """
    returns, levels = outlooks.returns, outlooks.levels
    slopes = np.array([total(held, book.slopes) for held, book in zip(exposures, books, strict=True)])
    linear = outlooks.model.predict(outlooks.params, returns, outlooks.window, slopes, levels)
    risk = JointRisk.blank(len(exposures), len(levels), exposures.shape[1])
    for row in np.flatnonzero(~np.isnan(linear.var).any(axis=1)).tolist():
        day = outlooks.after(len(returns) + 1 - len(exposures) + row).risk(books[row], exposures[row])
        if np.isfinite(day.var).all():
            for field in fields(risk):
                getattr(risk, field.name)[row] = getattr(day, field.name)[0] + 0.0
    ordered = uncross(Risk(risk.var, risk.es, risk.expectile), levels)
    risk.var[:], risk.es[:], risk.expectile[:] = ordered.var, ordered.es, ordered.expectile
    return risk


def simulate_moves(
    outlooks: Outlooks, known: int, stops: Collection[int], paths: int, rng: np.random.Generator
) -> dict[int, Floats]:
    """For each of the `stops`, the sum of that many log returns after the first `known`, (paths, columns)."""
    days = max(stops)
    margins, window, params = outlooks.margins, outlooks.window, outlooks.params
    today = known - outlooks.start
    residuals = margins.residuals[0 if window.expanding else today - window.size : today].T.copy()
    drawn = rng.integers(residuals.shape[1], size=(days, paths))
    moves = {stop: np.empty((len(residuals), paths)) for stop in stops}
    for column, own in enumerate(residuals):
        omega, alpha, beta = (params[f"{name}.{column}"] for name in ("omega", "alpha", "beta"))
        variance = np.full(paths, margins.sigma[today, column] ** 2)
        mean = margins.mean[today, column]
        summed = np.full(paths, days * mean)
        for day, step in enumerate(drawn, start=1):
            shock = np.sqrt(variance) * own[step]
            summed += shock
            if day in moves:
                moves[day][column] = summed - (days - day) * mean
            variance = omega + alpha * shock * shock + beta * variance
    return {stop: own.T for stop, own in moves.items()}
