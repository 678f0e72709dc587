"""The ingest stage: read each series, and store what is new or changed."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from tasks.ingest import Batch, load_quotes
from tasks.run.problems import Problems
from tasks.store.runs import Run

# A spreadsheet keeps 15 digits, so saving a file in one must not look like a revision.
SAME_QUOTE = 1e-13


def ingest(run: Run, names: Sequence[str], problems: Problems) -> dict[str, pd.DataFrame]:
    """Take in what the named series and portfolios need.

    Returns, for every series needed, its quotes dated after today: never stored, but to be reported.
    """
    needed = run.inputs.series_behind(names)
    return {name: pd.DataFrame() for name in needed} | _take_in_quotes(run, needed, problems)


def _take_in_quotes(run: Run, names: Sequence[str], problems: Problems) -> dict[str, pd.DataFrame]:
    """Store the quotes up to the run's cutoff. A date that a file no longer has stays stored."""
    future, changed = {}, []
    for name in names:
        series = run.config.series[name]
        with problems.of(name):
            stored = run.inputs.quotes_of(name)
            since = stored["date"].max().date() if len(stored) else None
            batches = load_quotes(series, run.config.sources, run.config.folder, since, datetime.now(UTC))
            problems.notes[name] += [note for batch in batches for note in batch.notes]
            quotes = _merged(batches)
            # A rate in force from tomorrow was traded today.
            lag = timedelta(days=1 if series.dated == "in-force" else 0)
            future[name] = quotes[quotes["date"] > pd.Timestamp(run.today + lag)]
            due = quotes[quotes["date"] <= pd.Timestamp(run.cutoff + lag)]
            changed.append(_new_versions(stored, due).assign(series=name, basis=series.basis))
    run.ledger.commit(quotes=changed)
    return future


def _merged(batches: Sequence[Batch]) -> pd.DataFrame:
    """One row a date. Within a batch a second value is a rival; a later batch revises an earlier one."""
    merged = None
    for batch in batches:
        quotes = batch.quotes
        first = quotes.drop_duplicates("date", keep="first")["value"].to_numpy()
        rows = quotes.drop_duplicates("date", keep="last")[["date", "value"]].assign(
            source=batch.location, source_sha256=batch.sha256, previous=np.nan
        )
        rows["rival"] = np.where(_same(first, rows["value"].to_numpy()), np.nan, first)
        if merged is not None:
            rows = _new_versions(merged, rows)
            rows = pd.concat([merged[~merged["date"].isin(rows["date"])], rows]).sort_values("date")
        merged = rows
    return merged


def _new_versions(stored: pd.DataFrame, quotes: pd.DataFrame) -> pd.DataFrame:
    before = stored.set_index("date").reindex(quotes["date"])
    replaced = before["value"].to_numpy()
    same_value = _same(replaced, quotes["value"].to_numpy())
    same = same_value & _same(before["rival"].to_numpy(), quotes["rival"].to_numpy())
    previous = np.where(same_value | np.isnan(replaced), quotes["previous"], replaced)
    return quotes.assign(previous=previous)[~same]


def _same(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.isclose(first, second, rtol=SAME_QUOTE, atol=0.0, equal_nan=True)
