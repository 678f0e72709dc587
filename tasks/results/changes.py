"""Why each portfolio's reported figures moved, and the stand-alone risk of each part of a total.

The change between two days' reported figures is split among four causes, by Shapley's (1953) rule.

    positions    the units held, or the money in a book of weights
    prices       the levels at which they are valued, and the date
    volatility   the returns that the fits have seen: volatility, correlation and the window of scenarios
    model        the fits, and the weights and recalibration of `official`

A fit belongs to one set of legs, so a refit that new legs force counts under positions.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import product
from math import comb
from typing import Literal

import numpy as np
import pandas as pd

from riskcore.arrays import Floats, Ints, sides_of
from riskcore.forecasting import guards
from riskcore.instruments import Revaluation, day_number, total
from riskcore.models import registry
from riskcore.models.base import Window
from riskcore.portfolio import registry as joint_registry
from riskcore.portfolio.carry import scaled
from riskcore.portfolio.outlook import Ellipse, Outlooks, Scenarios
from tasks.forecast.on_books import book_history
from tasks.market.calendars import DAY
from tasks.market.definitions import in_force
from tasks.market.subjects import locate
from tasks.portfolios.books import StoredBook
from tasks.portfolios.history import History
from tasks.results.snapshot import RunSnapshot, Tables

CAUSES = ("positions", "prices", "volatility", "model")

MEASURES = ("var", "es")


def shapley(figure: Callable[[tuple[int, ...]], Floats], causes: int) -> Floats:
    """`figure` takes a 0 (before) or 1 (after) for each cause. The parts sum to its whole change.

    Returns an array with a first axis of `causes`. A cause that changes nothing gets exactly zero.

    >>> shapley(lambda state: np.array((2 + state[0]) * (10 + 2 * state[1])), 2).tolist()
    [11.0, 5.0]
    """
    states = list(product((0, 1), repeat=causes))
    figures = np.array([figure(state) for state in states])
    parts = np.zeros((causes, *figures.shape[1:]))
    weights = np.array([1.0 / (causes * comb(causes - 1, min(sum(state), causes - 1))) for state in states])
    for cause in range(causes):
        step = 2 ** (causes - 1 - cause)
        before = np.array([index for index, state in enumerate(states) if not state[cause]])
        parts[cause] = ((figures[before + step] - figures[before]).T * weights[before]).T.sum(axis=0)
    return parts


@dataclass(frozen=True, eq=False)
class StoredFit:
    model: str
    params: Mapping[str, float]
    window_start: np.datetime64
    observations: int


@dataclass(frozen=True)
class Mix:
    """The fits and weights behind one day's reported forecast.

    Each member has a weight for each level, and the weights include the recalibration factor.
    """

    weights: dict[str, Floats]
    fits: dict[str, StoredFit]

    @property
    def whole(self) -> bool:
        return bool(self.weights) and all(member in self.fits for member in self.weights)


def stored_mixes(snapshot: RunSnapshot, days: Ints) -> dict[int, Mix]:
    subject, levels = snapshot.subject, np.array(snapshot.subject.settings.levels)
    first, last = subject.dates[[days.min(), days.max()]].tolist()
    rows = snapshot.of_reported("members_of_reported", first=first, last=last)
    ids = rows["fit_id"].dropna().unique().tolist()
    stored = snapshot.inputs.ledger.records("fits_by_id", series=subject.name, ids=ids) if ids else []
    models = dict(zip(rows["fit_id"].tolist(), rows["member"].tolist(), strict=True))
    fits = {
        row["fit_id"]: StoredFit(
            models[row["fit_id"]],
            dict(zip(row["names"] or (), row["params"] or (), strict=True)),
            np.datetime64(row["window_start"]),
            row["observations"],
        )
        for row in stored
    }
    day, has_day = locate(subject.dates, rows["origin_date"].to_numpy("datetime64[D]"))
    level, has_level = locate(levels, rows["level"].to_numpy())
    mixes = {each: Mix({}, {}) for each in days.tolist()}
    placed = rows.assign(day=day, level=level)[has_day & has_level & np.isin(day, days)]
    columns = (placed[name].tolist() for name in ("day", "level", "member", "weight", "fit_id"))
    for own, place, member, weight, fit_id in zip(*columns, strict=True):
        if weight > 0:
            mixes[own].weights.setdefault(member, np.zeros(len(levels)))[place] = weight
        if fit_id in fits:
            mixes[own].fits[member] = fits[fit_id]
    return mixes


class Appraiser:
    """Computes VaR and ES from stored fits.

    It caches the latest filtered fits and outlooks, because consecutive days share them.
    """

    def __init__(self, snapshot: RunSnapshot) -> None:
        settings = snapshot.subject.settings
        self._levels, self._expanding = settings.levels, settings.window is None
        size = 4 * len(settings.members)
        self._outlooks, self._outlook = lru_cache(size)(self._filtered), lru_cache(size)(self._after)

    def figures(
        self,
        fit: StoredFit,
        history: History,
        day: np.datetime64,
        book: Revaluation | None,
        exposures: Floats,
    ) -> Floats:
        """VaR and ES of P&L in money, (2, levels), by that fit on the returns up to `day`."""
        if not (gross := np.abs(exposures).sum()):
            return np.zeros((2, len(self._levels)))
        if fit.model in joint_registry.JOINT_MODELS:
            return self._outlook(fit, history, day).figures(book, exposures)
        returns = history.past.returns[_known(history, fit.window_start, "left") : _known(history, day)]
        own = book_history(returns, exposures / gross, book)
        window = Window(min(fit.observations, len(own)), self._expanding)
        risk = guards.predict(registry.load(fit.model), fit.params, own, window, self._levels)
        return np.asarray(gross * np.array([risk.var[-1], risk.es[-1]]) + carry_of(book, exposures))

    def _filtered(self, fit: StoredFit, history: History) -> Outlooks:
        returns, start = history.past.returns, _known(history, fit.window_start, "left")
        window = Window(min(fit.observations, len(returns) - start), self._expanding)
        return Outlooks(joint_registry.load(fit.model), fit.params, returns, window, self._levels, start)

    def _after(self, fit: StoredFit, history: History, day: np.datetime64) -> Scenarios | Ellipse:
        return self._outlooks(fit, history).after(_known(history, day))


def _known(history: History, day: np.datetime64, side: Literal["left", "right"] = "right") -> int:
    """The number of returns up to and including `day`, or before it if `side` is "left"."""
    return int(np.searchsorted(history.dates[1:], day, side))


def carry_of(book: Revaluation | None, exposures: Floats) -> float:
    return float(total(exposures, book.carry[:, None])[0]) if book else 0.0


def combined(weights: Mapping[str, Floats], figures: Mapping[str, Floats], carry: float) -> Floats:
    """Combine the members' figures by their weights, as `official` does.

    The weight of a member with no figure is shared among the others. The recalibration scales only the
    distance from `carry`.
    """
    own = np.array(list(figures.values()))
    shares = np.where(np.isnan(own), 0.0, np.array([weights[member] for member in figures])[:, None])
    with np.errstate(invalid="ignore"):
        mean = np.where(shares > 0, shares * own, 0.0).sum(axis=0) / shares.sum(axis=0)
    return scaled(mean, sum(weights.values()), carry)


@dataclass(frozen=True)
class Side:
    """One of the two days that are compared.

    `elapsed` is the number of calendar days to its target. `in_money` marks the legs that are stated as
    weights and not as units. `reported` has VaR and ES of the P&L in money, with shape (2, levels).
    """

    day: np.datetime64
    elapsed: float
    book: StoredBook
    in_money: list[bool]
    mix: Mix
    reported: Floats


def split_change(appraiser: Appraiser, before: Side, after: Side) -> Floats:
    """Each cause's part of the change in VaR and ES, as P&L in money, with shape (causes, 2, levels)."""
    sides, same_legs = (before, after), _factors_and_legs(before) == _factors_and_legs(after)
    held = {(own, at): _at_prices(sides[own], sides[at]) for own in (0, 1) for at in (0, 1)}
    traded = not (same_legs and all(np.array_equal(held[0, at][1], held[1, at][1]) for at in (0, 1)))
    repriced = before.book.valuation.by_factor or not np.array_equal(held[0, 0][1], held[0, 1][1]) or traded

    @cache
    def of_member(fit: StoredFit, own: int, at: int, seen: int) -> Floats:
        return appraiser.figures(fit, sides[own].book.history, sides[seen].day, *held[own, at])

    @cache
    def of_state(own: int, at: int, seen: int, modelled: int) -> Floats:
        weights, fits = sides[modelled].mix.weights, sides[modelled if same_legs else own].mix.fits
        figures = {name: of_member(fits[name], own, at, seen) for name in weights if name in fits}
        carry = carry_of(*held[own, at])
        return combined(weights, figures, carry) if figures else np.full_like(after.reported, np.nan)

    def figure(state: tuple[int, ...]) -> Floats:
        return of_state(state[0] * traded, state[1] * repriced, state[2], state[3])

    parts = shapley(figure, len(CAUSES))
    # The fits may not reproduce the reported change exactly, because of the widening for a holiday or a
    # corrected price. Both come from the returns, so the remainder counts as volatility.
    volatility = CAUSES.index("volatility")
    parts[volatility] = after.reported - before.reported - np.delete(parts, volatility, axis=0).sum(axis=0)
    return parts


def _factors_and_legs(side: Side) -> object:
    """A fit can be used for another day only if these are the same."""
    return tuple(side.book.valuation.factors), side.book.valuation.legs


def _at_prices(own: Side, at: Side) -> tuple[Revaluation | None, Floats]:
    """Value the positions of `own` at the prices of `at`. Returns their revaluation and their exposures."""
    book, valuation = own.book, own.book.valuation
    row = max(int(np.searchsorted(valuation.dates, at.day, side="right")) - 1, 0)
    usual = valuation.modelled(book.row, own.elapsed)
    if at is own or not book.exposures.any():
        return usual if valuation.by_factor else None, book.exposures
    moved = replace(valuation.modelled(row, at.elapsed), day=float(at.day.astype(np.int64)))
    if any(leg.maturity and day_number(leg.maturity) <= moved.day for leg in moved.legs):
        # A maturity counts under positions, not prices, so keep the leg's own date.
        moved = replace(moved, day=usual.day, elapsed=usual.elapsed)
    splits = valuation.splits[row] / valuation.splits[book.row]
    exposures = book.units * splits * moved.exposures
    kept = book.exposures * splits * moved.exposures / usual.exposures
    rates = np.divide(*valuation.conversions(np.array([row, book.row])))
    theirs = {
        leg: each for leg, *each in zip(at.book.valuation.legs, at.book.units, at.book.exposures, strict=True)
    }
    for place, leg in enumerate(book.valuation.legs):
        units, exposure = theirs.get(leg, (0.0, 0.0))
        if not book.exposures[place]:
            continue
        if own.in_money[place]:
            exposures[place] = book.exposures[place] * rates[place]
        elif units and _is_recount(units / book.units[place], exposure / kept[place]):
            exposures[place] = exposure
        elif units:
            # Use the price that the other day's forecast used, even if it has been corrected since.
            exposures[place] = book.units[place] * splits[place] * exposure / units
        if abs(exposures[place] - exposure) <= 1e-12 * abs(exposure):
            exposures[place] = exposure
    return moved if valuation.by_factor else None, exposures


def _is_recount(units: float, exposure: float) -> bool:
    """Whether the units changed only because the price history was rescaled for a split.

    Each argument is the other day's value divided by the value expected without a trade. After a rescaling
    the units differ, but the exposure does not.
    """
    return abs(units - 1) > 0.05 and abs(exposure - 1) < 1e-3


def changes(snapshot: RunSnapshot, days: Ints) -> Tables:
    """Split each day's change by cause.

    If its books or fits are no longer available, the whole change is stored as unexplained.
    """
    dates, levels = snapshot.subject.dates, np.array(snapshot.subject.settings.levels)
    both, appraiser = np.union1d(days - 1, days), Appraiser(snapshot)
    sides = {day: side_of(snapshot, day, mix) for day, mix in stored_mixes(snapshot, both).items()}
    parts = np.full((len(days), len(CAUSES), len(MEASURES), len(levels)), np.nan)
    for row, day in enumerate(days.tolist()):
        if (before := sides[day - 1]) and (after := sides[day]):
            parts[row] = split_change(appraiser, before, after)
    signs, cells = sides_of(levels), len(MEASURES) * len(levels)
    previous, current = (
        signs * np.array([_reported(snapshot, day) for day in own]) for own in (days - 1, days)
    )
    failed = np.isnan(parts).any(axis=1)
    columns = {
        "origin_date": dates[days].repeat(cells),
        "previous_date": dates[days - 1].repeat(cells),
        "level": np.tile(levels, len(days) * len(MEASURES)),
        "measure": np.tile(np.repeat(MEASURES, len(levels)), len(days)),
        "previous_amount": previous.ravel() + 0.0,
        "amount": current.ravel() + 0.0,
        **{
            name: np.where(failed, np.nan, signs * parts[:, at]).ravel() + 0.0
            for at, name in enumerate(CAUSES)
        },
        "unexplained": np.where(failed, current - previous, np.nan).ravel() + 0.0,
    }
    return {"risk_changes": pd.DataFrame(columns).dropna(subset=["previous_amount", "amount"])}


def parts_alone(snapshot: RunSnapshot, days: Ints) -> Tables:
    """Each included portfolio's stand-alone VaR and ES, from the total's fits and in the total's currency."""
    subject, appraiser, rows = snapshot.subject, Appraiser(snapshot), []
    assert subject.book is not None
    levels = subject.settings.levels
    signs = sides_of(levels)
    for day, mix in stored_mixes(snapshot, days).items():
        if (side := side_of(snapshot, day, mix)) is None:
            continue
        book, parts = (
            side.book,
            np.array([leg.path[0] if leg.path else "" for leg in side.book.valuation.legs]),
        )
        today = book.valuation.modelled(book.row, side.elapsed)
        for part in filter(None, dict.fromkeys(parts.tolist())):
            exposures = np.where(parts == part, book.exposures, 0.0)
            figures = {
                member: appraiser.figures(mix.fits[member], book.history, side.day, today, exposures)
                for member in mix.weights
            }
            carry, widening = carry_of(today, exposures), subject.book.widening[day]
            var, es = signs * scaled(combined(mix.weights, figures, carry), widening, carry) + 0.0
            rows += [(side.day, part, exposures.sum(), *each) for each in zip(levels, var, es, strict=True)]
    columns = ["origin_date", "part", "exposure", "level", "standalone_var", "standalone_es"]
    return {"part_risk": pd.DataFrame(rows, columns=columns)}


def _reported(snapshot: RunSnapshot, day: int) -> Floats:
    return np.asarray(snapshot.reported.figures[day] * snapshot.books.gross(snapshot.reported.book_ids[day]))


def side_of(snapshot: RunSnapshot, day: int, mix: Mix) -> Side | None:
    book, name, origin = snapshot.book_on(day), snapshot.subject.name, snapshot.subject.dates[day]
    if book is None or not mix.whole:
        return None
    target = snapshot.reported.targets[day]
    records = (snapshot.definitions(leg.path[-1] if leg.path else name) for leg in book.valuation.legs)
    in_money = [bool(record[in_force(record, target)].definition.weights) for record in records]
    return Side(origin, float((target - origin) / DAY), book, in_money, mix, _reported(snapshot, day))
