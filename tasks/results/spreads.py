"""What a VaR cannot see of its bonds' spreads.

A bond with no quotes and no `specific_risk` moves only with its curve. If each such bond also moved by 2bp
a day, normally and independently, the VaR net of carry would be √(VaR² + (z × 2bp)² Σ DV01²).
"""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.special import ndtri

from riskcore.arrays import Ints, tail_probability
from riskcore.instruments import move_of_rate
from tasks.config.instruments import BondTerms
from tasks.market.subjects import Subject
from tasks.portfolios.books import StoredBook
from tasks.portfolios.spreads import TYPICAL_MOVE
from tasks.portfolios.valuation import material
from tasks.results.snapshot import RunSnapshot, Tables
from tasks.run.headline import headline_levels

TOO_SMALL = 1.25


def check_spreads(subject: Subject, day: int, book: StoredBook, var: np.ndarray) -> dict[str, object] | None:
    """A row of `spread_checks`, or None if the book has no bond. `var` is its VaR as a return, by level."""
    valuation, levels = book.valuation, subject.settings.levels
    bonds = [
        at
        for at, leg in enumerate(valuation.legs)
        if leg.contract and isinstance(leg.contract.terms, BondTerms)
    ]
    if not (bonds := [at for at in bonds if book.exposures[at]]):
        return None
    assert subject.book is not None
    today, [level] = valuation.revaluation(book.row), headline_levels(levels, is_portfolio=True)
    is_rate = np.array([each.id.form == "rate" for each in valuation.factors.values()])
    shift = np.where(is_rate, move_of_rate(today.levels, TYPICAL_MOVE), 0.0)[None]
    # A total may hold one bond in two portfolios.
    losses, old = defaultdict[str, float](float), []
    for at, leg in ((at, valuation.legs[at]) for at in bonds):
        if not leg.spread:
            losses[leg.holding] += book.exposures[at] * today.growth_of(at, shift).item()
        elif leg.quote and valuation.spreads[leg.spread].lacks_quote(book.row):
            old += [leg.holding] if material(book.exposures[None])[0, at] else []
    side, gross = np.sign(level - 0.5), np.abs(book.exposures).sum()
    carry = side * subject.book.carry[day] * gross
    net = side * var[levels.index(level)] * gross - carry
    wider = np.hypot(net, ndtri(tail_probability(level)) * np.sqrt(sum(each**2 for each in losses.values())))
    return {
        "level": level,
        "unquoted_bonds": ", ".join(
            sorted((each for each in losses if losses[each]), key=lambda each: -abs(losses[each]))
        )
        or None,
        "var_amount": net + carry,
        "var_with_spreads": (wider if any(losses.values()) else net) + carry,
        # A VaR this near zero is rounding, as on a bond's last day.
        "is_too_small": bool(wider > TOO_SMALL * abs(net) and wider > 1e-5 * gross),
        "old_quotes": ", ".join(dict.fromkeys(old)) or None,
    }


def checks(snapshot: RunSnapshot, days: Ints) -> Tables:
    subject, rows = snapshot.subject, []
    for day, book in snapshot.books_on(days):
        if row := check_spreads(subject, day, book, snapshot.reported.figures[day, 0]):
            rows.append({"origin_date": subject.dates[day], **row})
    return {"spread_checks": pd.DataFrame(rows)}
