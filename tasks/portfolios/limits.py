"""Each day's use of a portfolio's limits. A day is checked against the limits that were in force on it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from riskcore.arrays import tail_probability
from tasks.errors import TailwatchError
from tasks.market.definitions import Dated, in_force
from tasks.market.subjects import Subject, locate
from tasks.portfolios.history import SHORT_HISTORY
from tasks.run.outcomes import Problems
from tasks.store.ledger import Rows, changes
from tasks.store.runs import Run

_KEY = ["origin_date", "place"]
_TERMS = ["model", "measure", "level", "limit_amount", "warn_at", "forecast_commit"]


def check_limits(run: Run, subjects: Iterable[Subject], problems: Problems) -> None:
    """Store the checks whose limit or figure is new or has changed."""
    checks: list[Rows] = []
    for subject in (subject for subject in subjects if subject.book):
        with problems.of(subject.name):
            checks += _checks(run, subject, run.inputs.definitions(subject.name))
            for limit in run.config.portfolios[subject.name].all_limits:
                if limit.level and limit.level > 0.5:
                    raise TailwatchError(
                        f"its limit was not checked: level {limit.level} is the opposite book (short). For "
                        f"the book as held (long), set the limit's level to {tail_probability(limit.level)}"
                    )
    run.ledger.commit(limit_checks=checks)


def _checks(run: Run, subject: Subject, record: list[Dated]) -> list[Rows]:
    stored = run.ledger.frame("limit_checks", portfolio=subject.name)
    terms = [
        limit | {"number": number, "place": place, "level": limit["level"] or 0.0}
        for number, each in enumerate(record)
        for place, limit in enumerate(each.definition.limits)
        if (limit["level"] or 0.0) < 0.5
    ]
    limits = pd.DataFrame(terms, columns=["number", "place", "measure", "level", "amount", "warn_at"])

    def dated(rows: pd.DataFrame) -> pd.DataFrame:
        day, found = locate(subject.dates, rows["origin_date"].to_numpy("datetime64[D]"))
        return rows.assign(day=day, number=in_force(record, subject.target_dates[day]))[found]

    stored = dated(stored)
    lifted = stored[
        ~stored.set_index(["number", "place"]).index.isin(limits.set_index(["number", "place"]).index)
    ]
    rows: list[Rows] = [lifted[[*_KEY, "target_date", "model"]].assign(portfolio=subject.name)]
    if limits.empty:
        return rows

    # Another reported model or other scenarios would replace a past verdict, and not correct it.
    past, model = stored[stored["day"] < len(subject.dates) - 1], subject.settings.reported_model
    models = np.full(len(subject.dates), model, dtype=object)
    models[past["day"]] = past["model"]
    figures = run.ledger.frame(
        "figures_under_limits",
        portfolio=subject.name,
        models=list(set(models)),
        short_days=SHORT_HISTORY.item().days,
    )
    wanted = dated(figures).merge(limits.rename(columns={"amount": "limit_amount"}))
    is_stress = wanted["measure"] == "stress"
    scenarios = {key: each.model_dump(mode="json", by_alias=True) for key, each in run.config.stress.items()}
    other = np.array([each.definition.scenarios != scenarios for each in record])[wanted["number"]]
    checked = wanted["origin_date"].isin(stored["origin_date"][stored["measure"] == "stress"])
    wanted = wanted[np.where(is_stress, ~(other & checked), wanted["model"] == models[wanted["day"]])]
    wanted = wanted.assign(
        level=wanted["level"].replace(0.0, np.nan), warn_at=wanted["warn_at"].astype(float)
    )
    changed = changes(stored, wanted[[*_KEY, *_TERMS]], _KEY).query("not withdrawn")[_KEY]
    return [*rows, wanted.merge(changed).drop(columns=["day", "number"]).assign(portfolio=subject.name)]
