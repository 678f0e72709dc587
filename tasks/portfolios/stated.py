"""What a portfolio is said to hold, by date: in the configuration, in its file, or in those it includes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import reduce

import numpy as np
import pandas as pd

from tasks.config.document import not_among
from tasks.errors import TailwatchError
from tasks.market.legs import Leg
from tasks.market.subjects import Dates
from tasks.portfolios.factors import Factor
from tasks.store.inputs import Inputs

_ALWAYS = date(1800, 1, 1)


@dataclass(frozen=True)
class Stated:
    """`table` has a row for each date, and a column for each of the `legs`. One that is never held has none.

    A leg's amounts are units, or its portfolio's money if it is `in_money`. `filed` are the dates of the
    positions file that states it, and None if the configuration does.
    """

    legs: tuple[Leg, ...]
    table: pd.DataFrame
    in_money: tuple[bool, ...]
    filed: tuple[Dates | None, ...]


def stated_amounts(inputs: Inputs, name: str, factors: Mapping[str, Factor], cutoff: date) -> Stated:
    """A total begins when the last of its portfolios does, since what that one held before is not known."""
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

    # Positions dated later matter only as far as the next trading day, and so only if they have prices.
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
    return Stated(
        legs=tuple(legs[column] for column in kept),
        table=table[kept],
        in_money=tuple(bool(each.weights) for each in books),
        filed=tuple(
            stated[owners[column]] if each.positions_file else None
            for column, each in zip(kept, books, strict=True)
        ),
    )


def _own_amounts(inputs: Inputs, name: str) -> pd.DataFrame:
    book = inputs.config.portfolios[name]
    if book.positions_file:
        return inputs.positions(name).pivot(index="date", columns="leg", values="units").fillna(0.0)
    amounts = book.positions or {
        leg: weight * (book.value or 0.0) for leg, weight in (book.weights or {}).items()
    }
    return pd.DataFrame(amounts, index=np.array([_ALWAYS], "datetime64[D]"))
