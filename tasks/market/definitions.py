"""What a portfolio held, on which terms and under which limits, as a record that changes by date."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from riskcore.arrays import Ints
from tasks.config import Config
from tasks.market.legs import NEVER, Leg

# The first definition of a portfolio also stands for all earlier days.
ALWAYS = np.datetime64("1800-01-01")

Item = TypeVar("Item")


@dataclass(frozen=True)
class Definition:
    """What one configuration says of a portfolio. The fields are its keys, as JSON would hold them.

    `filed` says that a file gives the positions. `terms` has each holding in order, with its `Contract` as
    JSON, or None for a series. `scenarios` are recorded only if a limit depends on them.
    """

    positions: dict[str, float] | None = None
    weights: dict[str, float] | None = None
    value: float | None = None
    filed: bool = False
    includes: list[str] | None = None
    fx: dict[str, str] = field(default_factory=dict)
    currency: str | None = None
    hedge_with: str | None = None
    terms: dict[str, str | None] = field(default_factory=dict)
    limits: list[dict[str, Any]] = field(default_factory=list)
    scenarios: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, config: Config, name: str, in_file: Iterable[str]) -> Self:
        """`in_file` are the holdings in the portfolio's stored positions."""
        book = config.portfolios[name]
        listed = set(in_file if book.holdings_file else ())
        holdings = book.stated_legs or [each for each in config.holdable if each in listed]
        stress = config.stress if any(limit.measure == "stress" for limit in book.all_limits) else {}
        return cls(
            **book.model_dump(mode="json", include=_COPIED),
            filed=bool(book.holdings_file),
            terms={holding: config.contract(holding) for holding in holdings},
            limits=[limit.model_dump() for limit in book.all_limits],
            scenarios={key: each.model_dump(mode="json", by_alias=True) for key, each in stress.items()},
        )

    @classmethod
    def from_text(cls, text: str) -> Self:
        keys = json.loads(text)
        terms = {
            name: json.dumps(each, sort_keys=True) if each else None
            for name, each in keys.pop("terms", {}).items()
        }
        return cls(**keys, terms=terms)

    @property
    def text(self) -> str:
        keys = asdict(self) | {
            "terms": {name: each and json.loads(each) for name, each in self.terms.items()}
        }
        return json.dumps({key: value for key, value in keys.items() if value}, ensure_ascii=False)

    @property
    def holdings(self) -> Self:
        """The same, without what has no bearing on the legs and their amounts."""
        return replace(self, currency=None, hedge_with=None, limits=[], scenarios={})


_COPIED = {"positions", "weights", "value", "includes", "fx", "currency", "hedge_with"}


@dataclass(frozen=True)
class Dated:
    """A definition that holds from the close of `since`. The run `run_id` recorded it."""

    since: np.datetime64
    definition: Definition
    run_id: int


def in_force(record: Sequence[Dated], targets: np.ndarray) -> Ints:
    """The place in `record` of the definition that holds as each of those days begins."""
    return np.searchsorted(np.array([each.since for each in record]), targets) - 1


def overlaid(record: Sequence[Dated], new: Dated, until: np.datetime64) -> list[Dated]:
    """The record, with `new` in force up to the close of `until`."""
    later = [each for each in record if each.since > until]
    resumed = [replace(record[len(record) - len(later) - 1], since=until)] if until != NEVER else []
    whole = [*(each for each in record if each.since < new.since), new, *resumed, *later]
    whole = [next(same) for _, same in groupby(whole, lambda each: each.definition)]
    # What was on record already keeps the run that first stated it.
    return [
        next((old for old in record if (old.since, old.definition) == (each.since, each.definition)), each)
        for each in whole
    ]


class Column(NamedTuple):
    """A leg, whose amounts are money in its own portfolio's currency if `in_money`, and otherwise units.

    `filed` names the portfolio whose file gives the amounts, if a file does.
    """

    leg: Leg
    in_money: bool = False
    filed: str | None = None


@dataclass(frozen=True)
class Amounts:
    """Row i of `table` is the whole book from the close of `dates[i]`."""

    dates: np.ndarray
    columns: list[Column]
    table: np.ndarray

    def on(self, dates: np.ndarray) -> np.ndarray:
        return np.asarray(self.table[np.searchsorted(self.dates, dates, side="right") - 1])


def amounts_of(
    name: str, record: Sequence[Dated], filed: pd.DataFrame, of_part: Callable[[str], Amounts]
) -> Amounts:
    """The amounts that a portfolio has held. `filed` has its stored positions."""
    # A file may hold an instrument before or after the days on which the configuration has it.
    terms = {key: value for each in reversed(record) for key, value in each.definition.terms.items()}
    order = merged(
        [*(list(each.definition.terms) for each in record), sorted(set(filed["leg"]) - set(terms))]
    )
    starts: list[tuple[np.datetime64, Definition]] = []
    for each in record:
        terms = terms | each.definition.terms
        own = replace(each.definition.holdings, terms=terms)
        if not starts or own != starts[-1][1]:
            starts.append((each.since, own))

    pieces = []
    for (since, own), until in zip(starts, [*(since for since, _ in starts[1:]), NEVER], strict=True):
        whole = _included(own, of_part) if own.includes else _own(name, own, filed, order)
        dates = np.unique(np.maximum(whole.dates, since))
        pieces.append(Amounts(dates[dates < until], whole.columns, whole.on(dates[dates < until])))
    columns = merged([piece.columns for piece in pieces])
    tables = [np.zeros((len(piece.dates), len(columns))) for piece in pieces]
    place = {column: at for at, column in enumerate(columns)}
    for table, piece in zip(tables, pieces, strict=True):
        table[:, [place[column] for column in piece.columns]] = piece.table
    return Amounts(np.concatenate([piece.dates for piece in pieces]), columns, np.vstack(tables))


def _own(name: str, own: Definition, filed: pd.DataFrame, order: Sequence[str]) -> Amounts:
    if own.filed:
        table = filed.pivot(index="date", columns="leg", values="units").fillna(0.0)
        table = table[[holding for holding in order if holding in table]]
    else:
        money = {leg: weight * (own.value or 0.0) for leg, weight in (own.weights or {}).items()}
        table = pd.DataFrame(own.positions or money, index=np.array([ALWAYS]))
    legs = (Leg(holding, own.fx.get(holding), terms=own.terms.get(holding)) for holding in table)
    columns = [Column(leg, bool(own.weights), name if own.filed else None) for leg in legs]
    return Amounts(table.index.to_numpy("datetime64[D]"), columns, table.to_numpy(np.float64))


def _included(total: Definition, of_part: Callable[[str], Amounts]) -> Amounts:
    """A total begins when the last of its portfolios does, whose earlier positions are unknown."""
    parts = {name: of_part(name) for name in total.includes or ()}
    dates = np.unique(np.concatenate([part.dates for part in parts.values()]))
    dates = dates[dates >= max(part.dates[0] if len(part.dates) else NEVER for part in parts.values())]
    columns = [
        column._replace(leg=column.leg.within(name, total.fx.get(name)))
        for name, part in parts.items()
        for column in part.columns
    ]
    return Amounts(dates, columns, np.hstack([part.on(dates) for part in parts.values()]))


def merged(orders: Iterable[Sequence[Item]]) -> list[Item]:
    """All the items, each placed after its predecessor in the first order that has it.

    A later order never moves an item, so a past book keeps the order of its legs, and so its fingerprint.
    """
    items, seen = list[Item](), set[Item]()
    for order in orders:
        for at, item in enumerate(order):
            if item not in seen:
                appended = at and items[-1] == order[at - 1]
                items.insert(len(items) if appended else at and items.index(order[at - 1]) + 1, item)
                seen.add(item)
    return items
