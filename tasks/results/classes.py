"""VaR and ES by class of risk: the book, with only the factors of one class moving.

Each of the reported forecast's models values every class as if it were a leg. Their figures are weighted as
in that forecast, and scaled as the whole book's were. A leg's carry goes with the class of its first factor.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from riskcore.arrays import Floats, Ints, Levels, sides_of
from riskcore.errors import FitFailed
from riskcore.instruments import TIME, Factors, Instrument, Revaluation
from riskcore.models.base import Window
from riskcore.portfolio import registry as joint_registry
from riskcore.portfolio.outlook import Outlooks
from tasks.config.portfolio import rate_of
from tasks.config.risk_classes import CLASSES, class_of
from tasks.portfolios.history import History
from tasks.portfolios.valuation import Valuation
from tasks.results.changes import Side, StoredFit, side_of, stored_mixes
from tasks.results.snapshot import RunSnapshot, Tables


def classes_of(valuation: Valuation) -> dict[str, str]:
    """The class of each factor. A series that converts a leg is a currency, unless it states a class."""
    rates = {rate_of(rate, valuation.market)[0] for leg in valuation.legs for rate in leg.rates}
    rates |= {leg.contract.terms.prices.get("fx", "") for leg in valuation.legs if leg.contract}
    return {
        name: "spreads" if name in valuation.spreads else class_of(each.id.series, each.config, name in rates)
        for name, each in valuation.factors.items()
    }


@dataclass(frozen=True)
class _OneClass:
    """An `Instrument` whose P&L is that of `units` of the `legs`, net of `carry`, if only `moving` moves."""

    legs: list[Instrument]
    units: list[float]
    carry: float
    moving: frozenset[str]
    factors: tuple[str, ...]

    kind, maturity = "class", None

    @property
    def sources_of_risk(self) -> tuple[str, ...]:
        return self.factors

    def exposure(self, levels: Factors) -> Floats:
        return np.ones(1)

    value = exposure

    def pnl(self, levels: Factors, moves: Factors) -> Floats:
        own = {
            name: move if name in self.moving or name == TIME else np.zeros(1) for name, move in moves.items()
        }
        gains = (units * leg.pnl(levels, own) for leg, units in zip(self.legs, self.units, strict=True))
        return np.asarray(sum(gains) - self.carry)


class _ByClass:
    """Caches the latest filtered fits, because consecutive days share them."""

    def __init__(self, snapshot: RunSnapshot) -> None:
        settings = snapshot.subject.settings
        self._levels: Levels = settings.levels
        self._expanding = settings.window is None
        self._outlooks = lru_cache(2 * len(settings.members))(self._filtered)

    def figures(self, side: Side, classes: Mapping[str, str], names: list[str]) -> Floats:
        """VaR, ES and the contribution to ES, as P&L with the shape (3, levels, classes)."""
        book, history = side.book, side.book.history
        today = book.valuation.modelled(book.row, side.elapsed)
        units = np.divide(
            book.exposures, today.exposures, out=np.zeros(len(today.legs)), where=today.exposures != 0
        )
        carry, parts = book.exposures * today.carry, []
        for name in names:
            moving = frozenset(factor for factor in today.factors if classes[factor] == name)
            own = [at for at, leg in enumerate(today.legs) if not moving.isdisjoint(leg.factors)]
            legs = [today.legs[at] for at in own]
            parts.append(_OneClass(legs, units[own].tolist(), carry[own].sum(), moving, today.factors))
        split: Revaluation = replace(today, legs=parts)

        known = int(np.searchsorted(history.dates[1:], side.day, side="right"))
        figures, whole = np.zeros((3, len(self._levels), len(names))), np.zeros((2, len(self._levels)))
        for member, weights in side.mix.weights.items():
            outlook = self._outlooks(side.mix.fits[member], history).after(known)
            risk = outlook.risk(split, np.ones(len(names)))
            # A distribution may have no ES. Its member then has no weight in either sum.
            own_figures = np.array([risk.standalone_var[0], risk.standalone_es[0], risk.contributions[0]])
            figures += np.nan_to_num(own_figures) * weights[:, None]
            whole += np.nan_to_num(outlook.figures(today, book.exposures) - carry.sum()) * weights

        net = side.reported - carry.sum()
        scales = np.divide(net, whole, out=np.ones_like(net), where=net * whole > 0)
        figures *= np.where(np.isnan(net), np.nan, scales)[[0, 1, 1], :, None]
        # What no class explains alone, such as a price and its currency moving together, is shared.
        sizes = np.abs(figures[1]) + np.finfo(float).tiny
        figures[2] += (net[1] - figures[2].sum(axis=1))[:, None] * sizes / sizes.sum(axis=1, keepdims=True)
        homes = np.array([classes[leg.factors[0]] for leg in today.legs])
        return np.asarray(figures + np.array([carry[homes == name].sum() for name in names]))

    def _filtered(self, fit: StoredFit, history: History) -> Outlooks:
        """A fit of the book's own history, or of converted legs, cannot tell the factors apart.

        Filtered historical simulation of the factors then stands in for it, on the same window.
        """
        valuation, moves = history.valuation, history.moves
        start = int(np.searchsorted(history.dates[1:], fit.window_start))
        window = Window(min(fit.observations, len(moves) - start), self._expanding)
        model, params = fit.model, fit.params
        of_factors = valuation.by_factor or all(len(leg.factors) == 1 for leg in valuation.instruments)
        if model != "hs" and not (of_factors and model in joint_registry.JOINT_MODELS):
            try:
                params = joint_registry.load("fhs").estimate(moves[start : start + window.size]).params
                model = "fhs"
            except FitFailed:
                model = "hs"
        return Outlooks(joint_registry.load(model), params, moves, window, self._levels, start)


def by_class(snapshot: RunSnapshot, days: Ints) -> Tables:
    levels, appraiser, rows = snapshot.subject.settings.levels, _ByClass(snapshot), []
    signs, classes_in = sides_of(levels)[:, None], lru_cache(4)(classes_of)
    for day, mix in stored_mixes(snapshot, days).items():
        if (side := side_of(snapshot, day, mix)) is None or not side.book.exposures.any():
            continue
        classes = classes_in(side.book.valuation)
        names = [name for name in CLASSES if name in classes.values()]
        figures = (
            side.reported[[0, 1, 1], :, None] if len(names) == 1 else appraiser.figures(side, classes, names)
        )
        for level, own in zip(levels, (signs * figures + 0.0).transpose(1, 2, 0).tolist(), strict=True):
            rows += [(side.day, level, name, *amounts) for name, amounts in zip(names, own, strict=True)]
    columns = ["origin_date", "level", "risk_class", "var_amount", "es_amount", "es_contribution"]
    return {"risk_by_class": pd.DataFrame(rows, columns=columns)}
