"""The portfolios stage: take in the positions, lay each book out by day, and store its P&L."""

import json
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd

from tasks.config import Config
from tasks.errors import FileError, TailwatchError
from tasks.market.factors import Factor
from tasks.market.legs import included_in, instrument_of, stored_legs
from tasks.market.subjects import Subject
from tasks.portfolios.alignment import portfolio_label, portfolio_subject
from tasks.portfolios.holdings import remarks_on_maturities
from tasks.portfolios.positions import read_positions
from tasks.portfolios.remarks import remarks_on
from tasks.portfolios.valuation import Valuation
from tasks.run.outcomes import Problems
from tasks.run.scope import Scope
from tasks.store.inputs import StoredInputs
from tasks.store.ledger import changes
from tasks.store.runs import Run

KEY = ["book_id", "leg"]


def leg_results(
    config: Config, subject: Subject, books: pd.DataFrame, factors: Mapping[str, Factor]
) -> pd.DataFrame:
    """`book_id`, `leg`, `pnl` and `estimated`, for the rows of `books` whose series are among the `factors`.

    A book keeps its own legs and exposures, even if the positions were edited since. `books` has
    `book_id`, `origin_date`, `exposure`, the columns of `stored_legs`, and a number in `legs` for its set.
    """
    results = [books[KEY][:0].assign(pnl=0.0, estimated=False)]
    for _, rows in books.groupby("legs", sort=False):
        width = int((rows["book_id"] == rows["book_id"].iloc[0]).sum())
        named = stored_legs(rows[:width])
        needed = [name for leg in named for name in leg.series(config)]
        if not all(name in factors for name in needed):
            continue
        origins = rows["origin_date"].to_numpy("datetime64[D]")[::width]
        day = np.searchsorted(subject.dates, origins, side="right")
        known = (day < len(subject.dates)) & (subject.dates[day - 1] == origins)
        known &= origins >= max(factors[name].dates[0] for name in needed)
        growth, estimated = (
            np.full((len(origins), width), np.nan),
            np.zeros((len(origins), width), dtype=bool),
        )
        if known.any():
            origins, targets = origins[known], subject.dates[day[known]]
            legs = [instrument_of(config, leg) for leg in named]
            valuation = Valuation(legs, factors, np.union1d(origins, targets))
            first, last = valuation.rows_of(origins), valuation.rows_of(targets)
            real_so_far = np.cumsum(valuation.real)
            moved = (real_so_far[last] > real_so_far[first])[:, None]
            gained, guessed = valuation.growth(first, last)
            growth[known], estimated[known] = np.where(moved, gained, np.nan), guessed & moved
        results.append(rows[KEY].assign(pnl=rows["exposure"] * growth.ravel(), estimated=estimated.ravel()))
    return pd.concat(results, ignore_index=True)


def take_in_positions(run: Run, names: Sequence[str], problems: Problems) -> None:
    """Store the positions files.

    A file replaces what is stored from its first date on, and earlier dates stay as they are.
    """
    portfolios = [name for name in names if name in run.config.portfolios]
    for name in dict.fromkeys(each for own in portfolios for each in included_in(run.config, own)):
        book = run.config.portfolios[name]
        if book.positions_file is None:
            continue
        with problems.of(name):
            read, notes = read_positions(run.config, book)
            problems.notes[name] += notes
            stored = run.inputs.positions(name)
            _refuse_dropped_legs(run.config, book.positions_file, stored, read)
            changed = changes(stored[stored["date"] >= read["date"].min()], read, ["date", "leg"])
            run.ledger.commit(positions=[changed.assign(portfolio=name, source=book.positions_file)])
    for name in portfolios:
        with problems.of(name):
            for part in (each for each in included_in(run.config, name)[1:] if each in problems.failures):
                raise TailwatchError(f"it includes {part}, which failed: {problems.failures[part]}")


def _refuse_dropped_legs(config: Config, file: str, stored: pd.DataFrame, read: pd.DataFrame) -> None:
    """A file of recent days continues the stored book, so it too must write 0 to close a stored leg."""
    first = read["date"].min()
    earlier = stored[stored["date"] < first]
    held = earlier["leg"][(earlier["date"] == earlier["date"].max()) & (earlier["units"] != 0)]
    matured = {name for name, terms in config.instruments.items() if terms.maturity <= first.date()}
    for leg in sorted((set(held) & set(config.holdable)) - matured - set(read["leg"][read["date"] == first])):
        raise FileError(
            f"{config.locate(file)}: {first:%Y-%m-%d} leaves out {leg}, which was held before; "
            "repeat its units, or write 0"
        )


def portfolio_subjects(
    inputs: StoredInputs,
    names: Sequence[str],
    factors: Mapping[str, Factor],
    cutoff: date,
    problems: Problems,
) -> dict[str, Subject]:
    """The portfolios among `names`, laid out for forecasting."""
    subjects = {}
    for name in names:
        # Where a positions file could not be read, the stored positions may no longer be those held.
        if name in inputs.config.portfolios and name not in problems.failures:
            with problems.of(name):
                subjects[name] = portfolio_subject(inputs, name, factors, cutoff)
    return subjects


def align_portfolios(
    run: Run,
    scope: Scope,
    factors: Mapping[str, Factor],
    problems: Problems,
) -> dict[str, Subject]:
    """Lay the portfolios out, and store their days and the list of all that is configured."""
    subjects = portfolio_subjects(run.inputs, scope.names, factors, run.cutoff, problems)
    for name, subject in subjects.items():
        with problems.of(name):
            problems.notes[name] += remarks_on_maturities(run, scope, subject)
    subjects = {name: subject for name, subject in subjects.items() if name not in problems.failures}
    changed = []
    for name, subject in subjects.items():
        previous = np.append(np.datetime64("NaT", "D"), subject.dates[:-1])
        wanted = pd.DataFrame(
            {"date": subject.dates, "previous_date": previous, "excluded": subject.excluded}
        )
        changed.append(changes(run.ledger.frame("days", series=name), wanted, ["date"]).assign(series=name))
        problems.notes[name] += remarks_on(run, subject, factors)
    run.ledger.commit(
        days=changed, subjects=[changes(run.ledger.frame("subjects"), _described(run), ["series"])]
    )
    return subjects


def store_pnl(
    run: Run, subjects: Mapping[str, Subject], factors: Mapping[str, Factor], problems: Problems
) -> None:
    """Store the P&L of every stored book that is new or has changed."""
    changed = []
    for name, subject in subjects.items():
        with problems.of(name):
            wanted = leg_results(run.config, subject, run.ledger.frame("held_legs", portfolio=name), factors)
            stored = run.ledger.frame("leg_results", portfolio=name)
            # If a book's series are not in this run, its stored result stays as it is.
            stored = stored[stored["book_id"].isin(wanted["book_id"])]
            changed.append(changes(stored, wanted, KEY).assign(portfolio=name))
    run.ledger.commit(leg_results=changed)


def _described(run: Run) -> pd.DataFrame:
    config, rows = run.config, []
    for position, (name, settings) in enumerate(config.settings.items()):
        book = config.portfolios.get(name)
        label = portfolio_label(config, run.inputs.series_held(name)) if book else config.series[name].label
        forecast = bool(book) or config.series[name].forecast
        rows.append(
            {
                "series": name,
                "type": "portfolio" if book else "series",
                "position": position,
                "label": label,
                "currency": book.currency if book else None,
                "lead_model": settings.reported_model if forecast else None,
                "models": json.dumps(settings.models if forecast else ()),
            }
        )
    return pd.DataFrame(rows)
