"""Forecasts a portfolio. Joint models see its legs, and single-series models the book's own history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskcore.arrays import Floats, Ints
from riskcore.forecasting import guards
from riskcore.forecasting.blocks import Blocks
from riskcore.instruments import Revaluation, total
from riskcore.models import registry
from riskcore.models.base import Estimate
from riskcore.portfolio import registry as joint_registry
from riskcore.portfolio.carry import scaled
from riskcore.portfolio.outlook import Outlooks, predict_in_full


@dataclass(frozen=True)
class Held:
    """A book's weights on a unit's days and on its blocks' refit days, and each day's widening and carry.

    The weights' columns are those of the returns, which are the `columns` of a book that is `width` wide.
    Where the returns are those of risk factors, each day and each refit day has a revaluation of the legs.
    """

    joint: bool
    weights: Floats
    refit_weights: Floats
    widening: Floats
    carry: Floats
    leg_carry: Floats
    columns: tuple[int, ...]
    width: int
    revaluations: Sequence[Revaluation | None]
    refit_revaluations: Sequence[Revaluation | None]


def book_history(returns: Floats, weights: Floats, book: Revaluation | None = None) -> Floats:
    """What a book of those weights would have returned on each past day, were no time to pass."""
    if book:
        return total(weights, replace(book, elapsed=0.0).growth(returns))
    history: Floats = (np.expm1(returns) * weights).sum(axis=1)
    return history


class JointForecaster:
    """A joint model on the legs' returns."""

    def __init__(self, model: str, blocks: Blocks, held: Held) -> None:
        self._model, self._blocks, self._held = joint_registry.load(model), blocks, held
        self._legs = np.full((4, len(held.weights), len(blocks.levels), len(held.columns)), np.nan)

    def estimate(self, block: int) -> Estimate:
        return self._model.estimate(self._blocks.window(block))

    def predict(self, block: int, params: Mapping[str, float], days: Ints) -> Floats:
        blocks, figures = self._blocks, []
        # An excluded return adds no row to the returns, so two days share a position but have different
        # exposures. `predict` needs consecutive positions, so the days are split there.
        for run in np.split(days, np.flatnonzero(np.diff(blocks.positions[days]) != 1) + 1):
            (returns, window), weights = blocks.history(block, run[-1]), self._held.weights[run]
            if books := [book for day in run if (book := self._held.revaluations[day])]:
                risk = predict_in_full(
                    Outlooks(self._model, params, returns, window, blocks.levels), books, weights
                )
            else:
                risk = self._model.predict(params, returns, window, weights, blocks.levels)
            hedge = np.broadcast_to(risk.hedge_exposure[:, None, :], risk.contributions.shape)
            self._legs[:, run] = risk.contributions, risk.standalone_var, risk.standalone_es, hedge
            figures.append(np.stack((risk.var, risk.es, risk.expectile)))
        return np.concatenate(figures, axis=1)

    def legs(self) -> Floats:
        """`Figures.legs`, from each day's last prediction. A leg that is not held has NaN."""
        legs = np.full((*self._legs.shape[:3], self._held.width), np.nan)
        legs[..., list(self._held.columns)] = self._legs
        legs[:3] = scaled(legs[:3], self._held.widening[:, None, None], self._held.leg_carry[:, None])
        return legs


class PositionsForecaster:
    """A single-series model on the history that each day's own positions would have had, plus carry."""

    def __init__(self, model: str, blocks: Blocks, held: Held) -> None:
        self._model, self._blocks, self._held = registry.load(model), blocks, held

    def estimate(self, block: int) -> Estimate:
        history = book_history(
            self._blocks.window(block), self._held.refit_weights[block], self._held.refit_revaluations[block]
        )
        return guards.estimate(self._model, history, self._blocks.levels)[0]

    def predict(self, block: int, params: Mapping[str, float], days: Ints) -> Floats:
        blocks, weights, figures = self._blocks, self._held.weights, []
        books = self._held.revaluations
        # A book that is revalued in full has a different history each day, even if its weights stay the same.
        changed = np.diff(weights[days], axis=0).any(axis=1) | (books[0] is not None)
        for run in np.split(days, np.flatnonzero(changed) + 1):
            returns, window = blocks.history(block, run[-1])
            risk = guards.predict(
                self._model,
                params,
                book_history(returns, weights[run[0]], books[run[0]]),
                window,
                blocks.levels,
            )
            figures.append(
                np.stack((risk.var, risk.es, risk.expectile))[:, blocks.positions[run] - blocks.ends[block]]
            )
        return np.asarray(np.concatenate(figures, axis=1) + self._held.carry[days, None])
