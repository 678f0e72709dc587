"""The portfolios stage: take in each positions file."""

from collections.abc import Sequence

from tasks.portfolios.positions import read_positions
from tasks.run.problems import Problems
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
