"""What a portfolio holds over time, until each leg matures, and the days on which that is valued."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from riskcore.instruments import Instrument
from tasks.config.document import not_among
from tasks.errors import TailwatchError
from tasks.market.calendars import DAY
from tasks.market.factors import Factor
from tasks.market.legs import Leg
from tasks.market.subjects import Dates, Subject
from tasks.run.scope import Scope
from tasks.store.inputs import StoredInputs
from tasks.store.runs import Run

_ALWAYS = date(1800, 1, 1)


@dataclass(frozen=True)
class PositionHistory:
    """`table` has a row for each date and a column for each of the `legs`. Legs never held are left out.

    A leg's amounts are units, or money in its own portfolio's currency if `in_money` is true for it. `filed`
    has the dates of the leg's positions file, or None if the leg is stated in the configuration.
    """

    legs: tuple[Leg, ...]
    table: pd.DataFrame
    in_money: tuple[bool, ...]
    filed: tuple[Dates | None, ...]


def position_history(
    inputs: StoredInputs, name: str, factors: Mapping[str, Factor], cutoff: date
) -> PositionHistory:
    """The stated positions.

    A total begins on the latest start date of its portfolios, because the earlier positions of that portfolio
    are unknown.
    """
    config, book, legs = inputs.config, inputs.config.portfolios[name], inputs.legs(name)
    if not legs:
        raise TailwatchError("it has no positions")
    if book.hedge_with and book.hedge_with not in (names := [leg.name for leg in legs]):
        raise TailwatchError(f"hedge_with: {not_among('leg', book.hedge_with, names)}")
    owners = [leg.path[-1] if leg.path else name for leg in legs]
    tables = {owner: _own_amounts(inputs, owner) for owner in dict.fromkeys(owners)}
    stated = {owner: table.index.to_numpy("datetime64[D]") for owner, table in tables.items()}
    dates = reduce(np.union1d, stated.values())
    dates = dates[dates >= max(each[0] for each in stated.values())]
    rows = {owner: np.searchsorted(each, dates, side="right") - 1 for owner, each in stated.items()}
    columns = [
        tables[of][leg.holding].to_numpy(float)[rows[of]] for leg, of in zip(legs, owners, strict=True)
    ]
    table = pd.DataFrame(np.column_stack(columns), index=dates)

    # Every leg held up to the cutoff must have prices. A leg that is only held later is left out until it has
    # some.
    due = table.iloc[: max(int(np.searchsorted(dates, np.datetime64(cutoff), side="right")), 1)].any()
    usable = pd.Series([set(leg.series(config)) <= set(factors) for leg in legs])
    needed = due if table.any(axis=None) else ~due & ~usable.any()
    for each in (each for column in np.flatnonzero(needed) for each in legs[column].series(config)):
        if each not in config.series:
            raise TailwatchError(f"its stored positions hold an {not_among('series', each, config.holdable)}")
        if each not in factors:
            raise TailwatchError(f"it needs {each}, which has no prices")
    held = table.any() & usable
    kept = np.flatnonzero(held if held.any() else usable).tolist()
    books = [config.portfolios[owners[column]] for column in kept]
    return PositionHistory(
        legs=tuple(legs[column] for column in kept),
        table=table[kept],
        in_money=tuple(bool(each.weights) for each in books),
        filed=tuple(
            stated[owners[column]] if each.positions_file else None
            for column, each in zip(kept, books, strict=True)
        ),
    )


def _own_amounts(inputs: StoredInputs, name: str) -> pd.DataFrame:
    book = inputs.config.portfolios[name]
    if book.positions_file:
        return inputs.positions(name).pivot(index="date", columns="leg", values="units").fillna(0.0)
    amounts = book.positions or {
        leg: weight * (book.value or 0.0) for leg, weight in (book.weights or {}).items()
    }
    return pd.DataFrame(amounts, index=np.array([_ALWAYS], "datetime64[D]"))


def until_maturity(
    legs: Sequence[Instrument], table: pd.DataFrame, factors: Mapping[str, Factor]
) -> pd.DataFrame:
    """The amounts by date, with a row for each day on which a leg leaves."""
    dates, amounts = table.index.to_numpy("datetime64[D]"), table.to_numpy(np.float64, copy=True)
    maturities = sorted((np.datetime64(leg.maturity), at) for at, leg in enumerate(legs) if leg.maturity)
    for maturity, column in maturities:
        held = amounts[max(int(np.searchsorted(dates, maturity)) - 1, 0)] != 0
        held[column] = True
        sources = {name for each in np.flatnonzero(held).tolist() for name in legs[each].sources_of_risk}
        calendars = [dates, *(factors[name].dates for name in sources)]
        later = [days[at] for days in calendars if (at := np.searchsorted(days, maturity)) < len(days)]
        if not later:
            continue
        leaves = max(min(later), dates[0])
        row = int(np.searchsorted(dates, leaves))
        if leaves not in dates and amounts[row - 1, column]:
            dates, amounts = np.insert(dates, row, leaves), np.insert(amounts, row, amounts[row - 1], axis=0)
        amounts[row:, column] = 0.0
    return pd.DataFrame(amounts, index=dates)


def remarks_on_maturities(run: Run, scope: Scope, subject: Subject) -> list[str]:
    """Notes on instruments that have matured but are still in the configured positions.

    It is an error if one matured before it was ever held, because its date is then probably wrong.
    """
    config, remarks = run.config, []
    first = subject.dates[max(len(subject.dates) - 1 - subject.settings.first_run_days, 0)]
    if scope.targets:
        day = int(np.searchsorted(subject.target_dates, np.datetime64(scope.targets[0])))
        first = subject.dates[min(day, len(subject.dates) - 1)]
    for leg in run.inputs.legs(subject.name):
        owner = config.portfolios[leg.path[-1] if leg.path else subject.name]
        terms, amounts = config.instruments.get(leg.holding), owner.positions or owner.weights or {}
        if terms is None or not amounts.get(leg.holding) or terms.maturity > subject.dates[-1].item():
            continue
        if terms.maturity <= first.item() and not run.ledger.records("ever_held", holding=leg.holding):
            raise TailwatchError(
                f"{leg.holding} matured on {terms.maturity}, before the first day to forecast; correct its "
                "maturity, or remove it from the portfolio"
            )
        remarks.append(f"{leg.holding} matured on {terms.maturity}, and has left the book")
    return remarks


@dataclass(frozen=True)
class Holdings:
    """Row j of `amounts` is held from the close of `since[j]`, as it was stated on `stated[j]`.

    Its columns are the `legs`. The first row also stands for the days before it, which are history only.
    """

    legs: Sequence[Instrument]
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

    def legs_in(self, row: int) -> list[Instrument]:
        return [leg for leg, held in zip(self.legs, self.held[row], strict=True) if held]

    def row_before(self, days: Dates | np.datetime64) -> Ints:
        """The row that is held as each day begins."""
        return np.maximum(np.searchsorted(self.since, days) - 1, 0)


def holdings_of(legs: Sequence[Instrument], table: pd.DataFrame, factors: Mapping[str, Factor]) -> Holdings:
    """Build holdings from a table of amounts, with a row for each date and a column for each leg.

    They begin on the first date on which every leg held has had a price. After that, a leg that is bought
    before its first price joins the book on the day of that price.
    """
    listed = np.array([max(factors[name].dates[0] for name in leg.factors) for leg in legs])
    dates = table.index.to_numpy("datetime64[D]")
    since = np.union1d(dates, listed[listed > dates[0]])
    rows = np.searchsorted(dates, since, side="right") - 1
    amounts, priced = table.to_numpy(np.float64)[rows], listed <= since[:, None]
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
    days = reduce(np.union1d, (factor.dates for factor in factors.values()))
    days = days[days >= max(factors[name].dates[0] for leg in holdings.legs_in(0) for name in leg.factors)]
    priced = np.column_stack(
        [
            np.any([factors[name].is_priced(days) for name in leg.sources_of_risk], axis=0)
            for leg in holdings.legs
        ]
    )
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
    complete = min(factors[name].next_dates[-1] for leg in now for name in leg.factors) - DAY
    return days[days <= max([complete, *changes[-1:]])]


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


def _next_day(legs: Sequence[Instrument], factors: Mapping[str, Factor], after: Dates) -> np.datetime64:
    expected: np.datetime64 = min(
        factors[name].next_day(after)[0] for leg in legs for name in leg.sources_of_risk
    )
    return expected
