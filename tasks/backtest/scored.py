"""The stored forecasts of one series or portfolio, laid out beside what happened."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Levels
from tasks.market.calendars import Dates
from tasks.market.subjects import Subject, locate
from tasks.store.groups import Groups, of_models
from tasks.store.ledger import Ledger


@dataclass(frozen=True)
class Scored:
    """Forecasts beside their outcomes, by target day. `returns` is NaN on a day that is not scored.

    `risk` is (3, models, days, levels). `asked` is (models, days, levels), and marks where a forecast was
    stored, even one without figures. A failed forecast counts against its model, but a day that was never
    forecast does not.
    """

    models: tuple[str, ...]
    levels: Levels
    dates: Dates
    returns: Floats
    risk: Floats
    asked: Bools


def read_judged(ledger: Ledger, groups: Groups, subject: Subject) -> pd.DataFrame:
    """The version of each forecast that backtests use. For a portfolio, `realized` is its book's return."""
    rows = of_models(groups.rows("judged_figures", subject.name), subject.settings.models)
    if subject.book is None:
        return rows
    books = ledger.frame("book_returns", portfolio=subject.name).set_index("book_id")["realized"]
    return rows.assign(realized=books.reindex(rows["book_id"]).to_numpy())


def lay_out(subject: Subject, rows: pd.DataFrame) -> Scored | None:
    """Align the forecasts with their outcomes, or return None if none has an outcome.

    A day without a forecast keeps its place, so that no test treats the days on either side as adjacent.
    """
    settings = subject.settings
    day, known = locate(subject.dates, rows["origin_date"].to_numpy("datetime64[D]"))
    level, configured = locate(np.array(settings.levels), rows["level"].to_numpy())
    if subject.book:
        realized = rows["realized"].to_numpy()
    else:
        realized = np.where(rows["book_id"] == 0, np.append(subject.returns[1:], np.nan)[day], np.nan)
    kept = np.flatnonzero(known & configured & ~np.isnan(realized))
    if not len(kept):
        return None
    model, day, level, realized = rows["model"].to_numpy()[kept], day[kept], level[kept], realized[kept]
    span = slice(day.min(), day.max() + 1)
    day = day - span.start

    # A portfolio's models differ in their outcome if they were stored for different books. The reported
    # model's outcome is the day's, and a forecast for another book is left out.
    returns = np.full(span.stop - span.start, np.nan)
    leads = model == settings.models.index(settings.reported_model)
    returns[day] = realized
    returns[day[leads]] = realized[leads]
    same = realized == returns[day]

    asked = np.zeros((len(settings.models), len(returns), len(settings.levels)), dtype=bool)
    cells, kept = np.ravel_multi_index((model, day, level), asked.shape)[same], kept[same]
    asked.ravel()[cells] = True
    risk = np.full((3, *asked.shape), np.nan)
    for figures, name in zip(risk, ("var", "es", "expectile"), strict=True):
        figures.ravel()[cells] = rows[name].to_numpy()[kept]
    return Scored(settings.models, settings.levels, subject.target_dates[span], returns, risk, asked)
