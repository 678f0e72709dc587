"""The portfolios stage: take in the positions, and lay each book out on the days of its legs."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tasks.market.subjects import Subject
from tasks.portfolios.alignment import portfolio_label, portfolio_subject
from tasks.portfolios.positions import read_positions
from tasks.run.problems import Problems
from tasks.store.inputs import Inputs
from tasks.store.runs import Run
from tasks.store.versions import changes


def take_in_positions(run: Run, names: Sequence[str], problems: Problems) -> None:
    """A positions file has the last word from its first date on; earlier dates stay as stored."""
    for name in names:
        book = run.config.portfolios.get(name)
        if book is None or book.positions_file is None:
            continue
        with problems.of(name):
            read, notes = read_positions(run.config, book)
            problems.notes[name] += notes
            stored = run.inputs.positions(name)
            changed = changes(stored[stored["date"] >= read["date"].min()], read, ["date", "leg"])
            run.ledger.commit(positions=[changed.assign(portfolio=name, source=book.positions_file)])


def portfolio_subjects(
    inputs: Inputs, names: Sequence[str], returns: Mapping[str, pd.DataFrame], problems: Problems
) -> dict[str, Subject]:
    """The portfolios among `names`, laid out for forecasting."""
    subjects = {}
    # Where a positions file could not be read, the stored positions may no longer be those held.
    for name in (
        name for name in names if name in inputs.config.portfolios and name not in problems.failures
    ):
        with problems.of(name):
            subjects[name] = portfolio_subject(inputs, name, returns)
    return subjects


def align_portfolios(
    run: Run, names: Sequence[str], returns: Mapping[str, pd.DataFrame], problems: Problems
) -> dict[str, Subject]:
    """Lay the portfolios out, and store their days and the list of all that is configured."""
    subjects = portfolio_subjects(run.inputs, names, returns, problems)
    changed = []
    for name, subject in subjects.items():
        previous = np.append(np.datetime64("NaT", "D"), subject.dates[:-1])
        wanted = pd.DataFrame(
            {"date": subject.dates, "previous_date": previous, "excluded": subject.excluded}
        )
        changed.append(changes(run.ledger.frame("days", series=name), wanted, ["date"]).assign(series=name))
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
