"""The stress stage: each day's reported book, revalued in full under each scenario."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from riskcore import capital
from riskcore.arrays import Floats, Ints
from tasks.derived.books import StoredBook
from tasks.derived.evening import Evening
from tasks.derived.keeping import Result, Tables
from tasks.stress.dv01 import dv01_rows
from tasks.stress.moves import Scenarios
from tasks.stress.spells import SPELL_DAYS, Spells, shortest_factor

# A row of `stress_results`, and each leg's P&L if it has any.
Tested = tuple[dict[str, Any], Floats | None]
_COLUMNS = (
    *("origin_date", "scenario", "kind", "from_date", "to_date", "pnl", "status"),
    *("missing_factors", "estimated_factors", "unchanged_factors", "history_from", "shortest_factor"),
)


def stress(evening: Evening, days: Ints) -> Tables:
    config, rows = evening.inputs.config, defaultdict[str, list[Any]](list)
    scenarios, kept = Scenarios(config, evening.factors), dict[object, dict[int, Floats]]()
    for day, book in evening.books_on(days):
        origin, spells = evening.subject.dates[day], Spells(book, kept)
        dated, legs = {"origin_date": origin}, [leg.name for leg in book.legs]
        for row, by_leg in (*_configured(evening, scenarios, book, origin), *_worst(evening, book, spells)):
            if by_leg is not None:
                row["pnl"] = float(by_leg.sum()) + 0.0
                own = zip(legs, (by_leg + 0.0).tolist(), strict=True)
                rows["stress_legs"] += [(origin, row["scenario"], leg, pnl) for leg, pnl in own]
            rows["stress_results"].append(row | dated)
        rows["dv01"] += [row | dated for row in dv01_rows(config, scenarios, book)]
        if capital.HORIZON in evening.subject.settings.horizons and len(spells.dates) > capital.YEAR_DAYS:
            first, pnl = capital.worst_year(spells.pnl[capital.HORIZON])
            period = {
                "stress_from": spells.dates[first],
                "stress_to": spells.dates[first + capital.YEAR_DAYS],
            }
            searched = {"stressed_var_amount": 0.0 - pnl, "history_from": spells.dates[0]}
            rows["stressed_var"].append(period | searched | dated)
    columns = {"stress_results": _COLUMNS, "stress_legs": ("origin_date", "scenario", "leg", "pnl")}
    return {table: pd.DataFrame(own, columns=columns.get(table)) for table, own in rows.items()}


def _configured(
    evening: Evening, scenarios: Scenarios, book: StoredBook, origin: np.datetime64
) -> Iterator[Tested]:
    today = book.valuation.revaluation(book.row)
    for name, scenario in evening.inputs.config.stress.items():
        row: dict[str, Any] = {"scenario": name, "kind": "shock" if scenario.shocks else "replay"}
        if scenario.last:
            row |= {"from_date": np.datetime64(scenario.first), "to_date": np.datetime64(scenario.last)}
            if row["to_date"] > origin:
                yield row | {"status": "future"}, None
                continue
        moved = scenarios.moves(scenario, today.factors, origin)
        by_leg = np.where(book.exposures == 0, 0.0, book.exposures * today.growth(moved.moves[None])[:, 0])
        row |= {
            "status": "incomplete" if np.isnan(by_leg).any() else "ok",
            "missing_factors": moved.missing,
            "estimated_factors": moved.estimated,
            "unchanged_factors": moved.unchanged,
        }
        yield row, by_leg


def _worst(evening: Evening, book: StoredBook, spells: Spells) -> Iterator[Tested]:
    shortest = shortest_factor(book.valuation.factors, evening.factors)
    for days in SPELL_DAYS:
        for rank, first in enumerate(spells.worst(days), start=1):
            row = {
                "scenario": f"worst {days}-day #{rank}",
                "kind": f"worst {days}-day",
                "from_date": spells.dates[first],
                "to_date": spells.dates[first + days],
                "status": "ok",
                "history_from": spells.dates[0],
                "shortest_factor": shortest,
            }
            yield row, book.exposures * spells.growth[days][:, first]


RESULTS = (Result("stress", lambda subject: subject.book is not None, stress),)
