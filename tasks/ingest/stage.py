"""The ingest stage: read each series, and store what is new or changed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from tasks.ingest.batch import Batch
from tasks.ingest.loading import Attempt, attempt_at
from tasks.run.problems import Problems
from tasks.store.runs import Run

# A spreadsheet keeps 15 digits, so saving a file in one must not look like a revision.
SAME_QUOTE = 1e-13


@dataclass(frozen=True)
class Loaded:
    """One series as its files or source give it now: a row for each date, and the readers' notes."""

    quotes: pd.DataFrame
    notes: list[str]


def plan_loads(run: Run, names: Sequence[str]) -> dict[str, Attempt]:
    """How to load each series that the named series and portfolios need. An attempt uses no database."""
    config, attempts = run.config, {}
    last = {(row["series"], row["basis"]): row["date"] for row in run.ledger.records("last_quote_dates")}
    for name in run.inputs.series_behind(names):
        series = config.series[name]
        since = last.get((name, series.basis))
        attempts[name] = attempt_at(series, config.sources, config.folder, since, datetime.now(UTC))
    return attempts


def load(attempt: Attempt) -> Loaded:
    batches = attempt()
    return Loaded(_merged(batches), [note for batch in batches for note in batch.notes])


def store_quotes(
    run: Run, loads: Mapping[str, Callable[[], Loaded]], problems: Problems
) -> dict[str, pd.DataFrame]:
    """Store what is new or changed, up to the run's cutoff. A date that a file no longer has stays stored.

    Each of `loads` gives what was loaded, or raises what went wrong. Returns, for every series, its quotes
    dated after today: never stored, but to be reported.
    """
    future, changed = {name: pd.DataFrame() for name in loads}, []
    for name, result in loads.items():
        series = run.config.series[name]
        with problems.of(name):
            loaded = result()
            problems.notes[name] += loaded.notes
            quotes = loaded.quotes
            # A rate in force from tomorrow was traded today.
            lag = timedelta(days=1 if series.dated == "in-force" else 0)
            future[name] = quotes[quotes["date"] > pd.Timestamp(run.today + lag)]
            due = quotes[quotes["date"] <= pd.Timestamp(run.cutoff + lag)]
            changed.append(
                _new_versions(run.inputs.quotes_of(name), due).assign(series=name, basis=series.basis)
            )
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
