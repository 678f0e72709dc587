"""A portfolio's P&L: its causes, its exceptions on each basis, and the attribution test."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from riskcore.arrays import Floats, Ints, sides_of
from riskcore.backtests import attribution_test
from riskcore.instruments import TIME, Factors, Instrument, growth
from riskcore.portfolio.capital import YEAR_DAYS
from tasks.config.risk_classes import CLASSES
from tasks.market.subjects import locate
from tasks.portfolios.books import DaysHeld
from tasks.portfolios.pnl_bases import MODEL
from tasks.results.changes import shapley
from tasks.results.classes import classes_of
from tasks.results.snapshot import RunSnapshot, Tables

CARRY, UNEXPLAINED, TRADING = "carry", "unexplained", "trading"
_CAUSES = (CARRY, *CLASSES, UNEXPLAINED)
# With fewer days, the statistics of the attribution test are not worth showing.
_FEWEST_DAYS = 20


def explained(snapshot: RunSnapshot, days: Ints) -> Tables:
    """The parts add up to the hypothetical P&L, or else to the actual one, or else to the model's."""
    dates, bases, book_ids = snapshot.subject.dates, snapshot.pnl, snapshot.reported.book_ids
    parts, day_of = np.full((len(dates), len(_CAUSES)), np.nan), dict(zip(book_ids[days], days, strict=True))
    for held in snapshot.books.days_held():
        rows = [row for row, book in enumerate(held.book_ids) if book in day_of]
        for cause, amounts in _by_cause(held).items() if rows else ():
            parts[[day_of[book] for book in held.book_ids[rows]], _CAUSES.index(cause)] = amounts[rows]
    parts[np.isnan(bases.model)] = np.nan
    basis = np.full(len(dates), MODEL, dtype=object)
    for name, own in reversed(bases.desk.items()):
        given = ~np.isnan(own.amounts)
        basis[given], parts[given, -1] = name, (own.amounts - np.nansum(parts[:, :-1], axis=1))[given]
    day, column = np.nonzero(~np.isnan(parts) & np.isin(np.arange(len(dates)), days)[:, None])
    columns = {
        "origin_date": dates[day],
        "target_date": dates[day + 1],
        "cause": np.array(_CAUSES, dtype=object)[column],
        "amount": parts[day, column] + 0.0,
        "basis": basis[day],
    }
    return {"pnl_explain": pd.DataFrame(columns)}


def _by_cause(held: DaysHeld) -> dict[str, Floats]:
    """Each book's P&L by cause. Where two classes move one leg, they share their joint effect equally."""
    valuation, classes = held.valuation, classes_of(held.valuation)
    levels, (moves, _) = valuation.levels(held.first), valuation.moves_between(held.first, held.last)
    ends = valuation.dates[held.first], valuation.dates[held.last]
    still = {
        name: each.carry_until(ends[1]) - each.carry_until(ends[0])
        for name, each in valuation.factors.items()
    }
    still[TIME] = moves[TIME]
    whole, parts = valuation.growth(held.first, held.last)[0], defaultdict[str, Floats](lambda: np.zeros(1))
    for column, leg in enumerate(valuation.instruments):
        own = list(dict.fromkeys(classes[name] for name in leg.factors))
        split = {CARRY: growth(leg, levels, still)}
        if len(own) > 1:
            moving = [{name: moves[name] for name in leg.factors if classes[name] == each} for each in own]
            split |= zip(
                own[1:], shapley(partial(_growth, leg, levels, still, moving), len(own))[1:], strict=True
            )
        # The leg's own class takes the rest, which is exact even where a price falls to zero.
        split[own[0]] = whole[:, column] - sum(split.values())
        for cause, part in split.items():
            parts[cause] = parts[cause] + held.exposures[:, column] * part
    return parts


def _growth(
    leg: Instrument, levels: Factors, still: Factors, moving: Sequence[Factors], state: tuple[int, ...]
) -> Floats:
    moved = {
        name: move for own, moves in zip(state, moving, strict=True) if own for name, move in moves.items()
    }
    return growth(leg, levels, {**{name: still[name] for name in (TIME, *leg.factors)}, **moved})


def backtests(snapshot: RunSnapshot, days: Ints) -> Tables:
    """The exceptions on each basis in the 250 days up to each day's outcome, and that outcome itself."""
    dates, bases, levels = snapshot.subject.dates, snapshot.pnl, snapshot.subject.settings.levels
    frames = []
    wanted = np.isin(np.arange(len(dates)), days[days + 1 < len(dates)])[:, None]
    explanation = snapshot.results("pnl_explain")
    for basis, count in bases.counts.items():
        day, level = cells = np.nonzero(wanted & (count.days + count.days_held_out > 0))
        counted, hits = count.counted[cells], count.hits[cells]
        causes = _main_causes(snapshot, explanation, basis, day, sides_of(levels)[level])
        columns = {
            "origin_date": dates[day],
            "end_date": dates[day + 1],
            "level": np.array(levels)[level],
            "basis": basis,
            "days": count.days[cells],
            "exceptions": count.exceptions[cells],
            "zone": pd.Series(count.zones(levels)[cells], dtype=object),
            "is_greatest": bases.greatest[cells] == basis,
            "days_missing": count.days_missing[cells],
            "days_held_out": count.days_held_out[cells],
            "pnl": np.where(counted, count.pnl[day], np.nan),
            "var_amount": bases.var_amounts[cells],
            "hit": pd.Series(hits, dtype=object).where(counted, None),
            "main_cause": pd.Series(causes, dtype=object).where(hits & ~np.isnan(count.pnl[day]), None),
        }
        frames.append(pd.DataFrame(columns))
    return {
        "pnl_backtests": pd.concat([each for each in frames if len(each)] or frames[:1], ignore_index=True)
    }


def _main_causes(
    snapshot: RunSnapshot, explanation: pd.DataFrame, basis: str, days: Ints, sides: Floats
) -> np.ndarray:
    """For each day, the cause that lost most on that side. Actual P&L also has the day's trades and fees."""
    causes, desk = np.array([*_CAUSES, TRADING, None], dtype=object), snapshot.pnl.desk
    parts = np.zeros((len(snapshot.subject.dates), len(causes)))
    day, found = locate(snapshot.subject.dates, explanation["origin_date"].to_numpy("datetime64[D]"))
    found &= (explanation["cause"] != UNEXPLAINED).to_numpy() | (basis != MODEL)
    parts[day[found], pd.Index(_CAUSES).get_indexer(explanation["cause"][found])] = explanation["amount"][
        found
    ]
    if basis != MODEL:
        parts[:, -2] = np.nan_to_num(desk[basis].amounts - parts.sum(axis=1))
    losses = sides[:, None] * parts[days]
    return np.asarray(causes[np.where(losses.max(axis=1) > 0, losses.argmax(axis=1), -1)])


def attribution(snapshot: RunSnapshot, days: Ints) -> Tables:
    """The test on the last 250 days that have both P&L. It has no zone until there are that many."""
    dates, bases = snapshot.subject.dates, snapshot.pnl
    if "hypothetical" not in bases.desk:
        return {}
    desk = bases.desk["hypothetical"].amounts
    both = np.flatnonzero(~np.isnan(desk + bases.model))
    desk, model = desk[both], bases.model[both]
    sizes = np.minimum(np.arange(len(both)) + 1, YEAR_DAYS)
    spearman, ks, zone = np.full(len(both), np.nan), np.full(len(both), np.nan), np.full(len(both), None)
    for end in range(_FEWEST_DAYS, min(len(both) + 1, YEAR_DAYS)):
        spearman[end - 1], ks[end - 1], _ = attribution_test(desk[:end], model[:end])
    if (whole := sizes == YEAR_DAYS).any():
        years = (sliding_window_view(each, YEAR_DAYS) for each in (desk, model))
        spearman[whole], ks[whole], zone[whole] = attribution_test(*years)
    columns = {"origin_date": dates[both], "end_date": dates[both + 1], "days": sizes}
    rows = pd.DataFrame(columns | {"spearman": spearman, "ks": ks, "zone": zone})
    return {"pnl_attribution": rows[np.isin(both, days) & (sizes >= _FEWEST_DAYS)]}
