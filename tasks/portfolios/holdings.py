"""What a portfolio holds over time, until each leg matures, and the days on which that is valued."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from tasks.config.document import not_among
from tasks.errors import TailwatchError
from tasks.market.calendars import DAY, Dates
from tasks.market.definitions import ALWAYS, Amounts
from tasks.market.factors import Factor
from tasks.market.legs import Leg
from tasks.portfolios.valuation import needed_on, needed_until, sets_days
from tasks.store.inputs import StoredInputs


def position_history(inputs: StoredInputs, name: str, factors: Mapping[str, Factor], cutoff: date) -> Amounts:
    """The portfolio's amounts, without the legs that it never held."""
    config, held = inputs.config, inputs.amounts(name)
    if not held.table.size:
        raise TailwatchError("it has no positions")
    series = [column.leg.series_read(factors) for column in held.columns]
    ever, usable = held.table.any(axis=0), np.array([set(own) <= set(factors) for own in series])
    # Every leg held up to the cutoff must have prices. A leg that is only held later is left out until it has
    # some. Only a leg that is no longer held may have left the configuration.
    rows = max(int(np.searchsorted(held.dates, np.datetime64(cutoff), side="right")), 1)
    due = held.table[:rows].any(axis=0)
    for column in np.flatnonzero(due if ever.any() else ~due & ~usable.any()):
        leg = held.columns[column].leg
        is_held = held.table[-1, column] and (leg.maturity or date.max) > cutoff
        for each in series[column]:
            if each not in config.series and (is_held or each not in factors):
                raise TailwatchError(f"its positions hold an {not_among('series', each, config.holdable)}")
            if each not in factors:
                raise TailwatchError(f"it needs {each}, which has no prices")
            if each == leg.holding and not factors[each].config.has_price:
                raise TailwatchError(f"{each} is the yield of a bond; hold that bond instead")
            if each not in (leg.holding, leg.quote) and factors[each].offsets.any():
                raise TailwatchError(f"{each} is an exchange rate, so reject its price of zero or less")
    kept = np.flatnonzero(ever & usable if (ever & usable).any() else usable)
    return Amounts(held.dates, [held.columns[column] for column in kept], held.table[:, kept])


def until_maturity(held: Amounts, factors: Mapping[str, Factor]) -> Amounts:
    """The amounts, with a row for each day on which a leg leaves.

    A position that matures is held into the book's first day on or after its maturity.
    """
    dates, amounts, legs = held.dates, held.table.copy(), [column.leg for column in held.columns]
    maturities = sorted((np.datetime64(leg.maturity), at) for at, leg in enumerate(legs) if leg.maturity)
    for maturity, column in maturities:
        others = amounts[max(int(np.searchsorted(dates, maturity)) - 1, 0)] != 0
        others[column] = True
        sources = _sources_of_risk([legs[each] for each in np.flatnonzero(others)], factors, maturity)
        calendars = [dates, *(factors[name].dates for name in sources)]
        later = [days[at] for days in calendars if (at := np.searchsorted(days, maturity)) < len(days)]
        if not later:
            continue
        leaves = max(min(later), dates[0])
        row = int(np.searchsorted(dates, leaves))
        if leaves not in dates and amounts[row - 1, column]:
            dates, amounts = np.insert(dates, row, leaves), np.insert(amounts, row, amounts[row - 1], axis=0)
        amounts[row:, column] = 0.0
    return Amounts(dates, held.columns, amounts)


@dataclass(frozen=True)
class Holdings:
    """Row j of `amounts` is held from the close of `since[j]`, as it was stated on `stated[j]`.

    Its columns are the `legs`. The first row also stands for the days before it, which are history only.
    """

    legs: Sequence[Leg]
    since: Dates
    stated: Dates
    amounts: Floats

    @cached_property
    def held(self) -> Bools:
        """Which legs are in the book in each row.

        A row with no positions keeps the previous legs, so that the portfolio still has trading days.
        """
        held = pd.DataFrame(self.amounts != 0, dtype=float)
        return held.where(held.any(axis=1), axis=0).ffill().bfill().fillna(1.0).to_numpy(bool)

    def legs_in(self, row: int) -> list[Leg]:
        return [leg for leg, held in zip(self.legs, self.held[row], strict=True) if held]

    def row_before(self, days: Dates | np.datetime64) -> Ints:
        """The row that is held as each day begins."""
        return np.maximum(np.searchsorted(self.since, days) - 1, 0)


def holdings_of(held: Amounts, factors: Mapping[str, Factor]) -> Holdings:
    """They begin on the first date on which every leg held has had a price.

    After that, a leg that is bought before its first price joins the book on the day of that price.
    """
    legs, dates = [column.leg for column in held.columns], held.dates
    listed = np.array([_listed(leg, factors) for leg in legs])
    since = np.union1d(dates, listed[listed > dates[0]])
    rows = np.searchsorted(dates, since, side="right") - 1
    amounts, priced = held.table[rows], listed <= since[:, None]
    first = int((priced | (amounts == 0)).all(axis=1).argmax())
    amounts = np.where(priced, amounts, 0.0)
    kept = np.arange(len(since)) >= first
    # The day of a leg's first price needs a row only if a position in that leg was waiting for it.
    kept[first + 1 :] = np.isin(since[first + 1 :], dates) | (np.diff(amounts[first:], axis=0) != 0).any(
        axis=1
    )
    return Holdings(legs, since[kept], dates[rows[kept]], amounts[kept])


def book_days(holdings: Holdings, factors: Mapping[str, Factor], cutoff: np.datetime64) -> Dates:
    """The portfolio's trading days: every day on which a leg that it holds has a price.

    The days stop before the first one for which some leg's price has not arrived. But if the positions change
    while a price is missing, the day of the change is included, so that the forecast is never of positions
    that are no longer held.
    """
    days = reduce(np.union1d, (factors[name].dates for name in needed_until(holdings.legs, factors)))
    days = days[days >= max(_listed(leg, factors) for leg in holdings.legs_in(0))]
    priced = _priced(holdings.legs, factors, days)
    held = holdings.held[holdings.row_before(days)] | holdings.held[holdings.row_before(days + DAY)]
    counts = np.asarray((priced & held).any(axis=1))
    # A leg bought on a closed day is valued from its own last price. Include the day of that price, even if
    # no other leg traded then.
    for row, day in enumerate(np.searchsorted(days, holdings.since[holdings.since <= cutoff], side="right")):
        while day and not counts[day - 1]:
            day -= 1
            if (priced[day] & holdings.held[row]).any():
                counts[day] = True
                break
    days = days[counts]

    changed = np.append(True, (np.diff(holdings.amounts, axis=0) != 0).any(axis=1))
    changes = holdings.since[changed & (holdings.since <= cutoff)]
    for day in np.setdiff1d(changes, days):
        before = days[days < day][-1:]
        if len(before) and _next_day(holdings.legs_in(int(holdings.row_before(day))), factors, before) <= day:
            days = np.insert(days, np.searchsorted(days, day), day)

    now = holdings.legs_in(int(holdings.row_before(cutoff + DAY)))
    last = min(cutoff, max(factors[name].dates[-1] for name in needed_until(now, factors)))
    complete = min(factors[name].next_dates[-1] for name in needed_on(now, factors, last - DAY)) - DAY
    return days[days <= max([complete, *changes[-1:]])]


def idle_days(holdings: Holdings, factors: Mapping[str, Factor], days: Dates, exposures: Floats) -> Bools:
    """The days on which no leg that `sets_days` has a price. `exposures` are those held into the next day.

    Such days would dilute the book's risk: with a speck of a crypto asset, ten days would span two weekends.
    """
    matters, held = sets_days(holdings.legs, factors, exposures) & (exposures != 0), exposures != 0
    for legs in (matters, held):
        legs[1:] |= legs[:-1].copy()
    priced = _priced(holdings.legs, factors, days)
    # A day stays if the book is changed on it while a price is missing, as in `book_days`.
    changed = np.isin(days, holdings.since[1:][(np.diff(holdings.amounts, axis=0) != 0).any(axis=1)])
    return np.asarray((priced & held).any(axis=1) & ~(priced & matters).any(axis=1) & ~changed)


def _priced(legs: Sequence[Leg], factors: Mapping[str, Factor], days: Dates) -> Bools:
    """Whether a series that moves each leg has a price, as (days, legs)."""
    has_price = {name: factors[name].is_priced(days) for name in needed_until(legs, factors)}
    priced = np.zeros((len(days), len(legs)), dtype=bool)
    for column, leg in enumerate(legs):
        until = leg.series(factors)
        for name in _sources_of_risk([leg], factors, ALWAYS):
            priced[:, column] |= has_price[name] & (days <= until[name])
    return priced


def rows_held(holdings: Holdings, factors: Mapping[str, Factor], days: Dates) -> Ints:
    """For each day, the row of `holdings` that is held into the next day.

    After the last day, the next day is the one that the calendars expect.
    """
    row = int(holdings.row_before(days[-1] + DAY))
    while row + 1 < len(holdings.since):
        # Later positions count only if nothing in either book trades before they are taken.
        if (
            min(_next_day(holdings.legs_in(each), factors, days[-1:]) for each in (row, row + 1))
            <= holdings.since[row + 1]
        ):
            break
        row += 1
    return np.append(holdings.row_before(days[1:]), row)


def _next_day(legs: Sequence[Leg], factors: Mapping[str, Factor], after: Dates) -> np.datetime64:
    days = (factors[name].next_day(after)[0] for name in _sources_of_risk(legs, factors, after[0]))
    expected: np.datetime64 = min(days)
    return expected


def _sources_of_risk(legs: Sequence[Leg], factors: Mapping[str, Factor], day: np.datetime64) -> set[str]:
    """The series that move the legs on that day. An exchange rate alone does not move a future."""
    futures = [leg for leg in legs if not leg.terms and factors[leg.holding].config.is_future]
    others = [leg for leg in legs if leg.terms or not factors[leg.holding].config.is_future]
    return {*(leg.holding for leg in futures), *needed_on(others, factors, day)}


def _listed(leg: Leg, factors: Mapping[str, Factor]) -> np.datetime64:
    """The first day on which every series that the leg needs has had a price."""
    day: np.datetime64 = max(min(factors[name].dates[0], end) for name, end in leg.series(factors).items())
    return day
