"""The returns stage: checked prices become the trading days of each series, then of each portfolio."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tasks.errors import TailwatchError
from tasks.market.subjects import Subject, series_subject
from tasks.portfolios.alignment import portfolio_label, portfolio_subject
from tasks.returns.log_returns import daily_returns
from tasks.run.problems import Problems
from tasks.store.inputs import Inputs
from tasks.store.ledger import Rows
from tasks.store.runs import Run
from tasks.store.versions import changes
from tasks.validate.records import Checked

_STORED = ["date", "quote_date", "price", "previous_date", "log_return", "excluded"]


def derive_days(
    inputs: Inputs, names: Sequence[str], checked: Mapping[str, Checked], problems: Problems
) -> tuple[dict[str, pd.DataFrame], dict[str, Subject]]:
    """The days of every checked series, and the subjects among `names` that can be built from them."""
    config, days, subjects = inputs.config, {}, {}
    for name, prices in checked.items():
        with problems.of(name):
            days[name] = daily_returns(config.series[name], prices)
    for name in names:
        with problems.of(name):
            if name in config.portfolios:
                # Its positions file could not be read, and the stored positions may no longer be those held.
                if name in problems.failures:
                    continue
                subjects[name] = portfolio_subject(inputs, name, days)
            elif name in days and len(days[name]):
                subjects[name] = series_subject(config, name, days[name])
            else:
                raise TailwatchError("none of its prices is usable; see `tailwatch quality list`")
    return days, subjects


def compute_returns(
    run: Run, names: Sequence[str], checked: Mapping[str, Checked], problems: Problems
) -> dict[str, Subject]:
    """Derive the days, and store those that are new, changed or gone."""
    days, subjects = derive_days(run.inputs, names, checked, problems)
    wanted = {
        name: frame[_STORED].assign(basis=run.config.series[name].basis) for name, frame in days.items()
    }
    for name, subject in subjects.items():
        if subject.book:
            previous = np.append(np.datetime64("NaT", "D"), subject.dates[:-1])
            wanted[name] = pd.DataFrame(
                {"date": subject.dates, "previous_date": previous, "excluded": subject.excluded}
            )
    changed: list[Rows] = [
        changes(run.ledger.frame("days", series=name), frame, ["date"]).assign(series=name)
        for name, frame in wanted.items()
    ]
    run.ledger.commit(
        days=changed, subjects=[changes(run.ledger.frame("subjects"), _described(run), ["series"])]
    )
    return subjects


def _described(run: Run) -> pd.DataFrame:
    config, rows = run.config, []
    for position, (name, settings) in enumerate(config.settings.items()):
        book = config.portfolios.get(name)
        label = (
            portfolio_label(config, run.inputs.series_behind([name])) if book else config.series[name].label
        )
        rows.append(
            {
                "series": name,
                "type": "portfolio" if book else "series",
                "position": position,
                "label": label,
                "currency": book.currency if book else None,
                "lead_model": settings.lead,
                "models": json.dumps(settings.models),
            }
        )
    return pd.DataFrame(rows)
