"""The ingest stage: read each series, and store the quotes that are new, revised or rescaled."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd

from tasks.ingest.batch import Batch
from tasks.ingest.loading import Load, SharedFiles, load_quotes
from tasks.run.outcomes import Problems
from tasks.store.runs import Run

# A spreadsheet keeps 15 digits, so saving a file in one must not look like a revision.
SAME_QUOTE = 1e-13
# In logs: the least factor that counts as a rescaling, and the most by which rounding may scatter it.
_LEAST_FACTOR, _MOST_SCATTER = 0.001, 0.005
# A factor beyond this stands out against a day's move, so the prices on either side can confirm it.
_PLAIN_FACTOR = 0.1
# What a publisher says of a day. A change in any of these is a new version.
_EVENTS = ("split", "adjusted_split", "dividend")
_PUBLISHED = ("value", "rival", *_EVENTS)


def merged(batches: Sequence[Batch], rescalable: bool) -> pd.DataFrame:
    """One row a date. Within a batch a second value is a rival; a later batch revises an earlier one."""
    so_far = None
    for batch in batches:
        first = batch.quotes.drop_duplicates("date", keep="first")["value"].to_numpy()
        rows = batch.quotes.drop_duplicates("date", keep="last").reindex(columns=["date", "value", *_EVENTS])
        rows = rows.assign(
            source=batch.location, source_sha256=batch.sha256, previous=np.nan, rescaled=np.nan
        )
        rows["dividend_column"] = np.where(
            rows["dividend"] > 0, np.array(batch.dividend_column), np.array(None)
        )
        rows["rival"] = np.where(_same(first, rows["value"].to_numpy()), np.nan, first)
        if so_far is not None:
            rows = new_versions(so_far, rows, rescalable)
            rows = pd.concat([so_far[~so_far["date"].isin(rows["date"])], rows]).sort_values("date")
        so_far = rows
    return so_far


def new_versions(older: pd.DataFrame, quotes: pd.DataFrame, rescalable: bool) -> pd.DataFrame:
    """The rows to add to `older`, so that it says what `quotes` do. Both have one row a date, in order.

    Where `quotes` are the same prices on another scale, as after a split or a dividend, the older days that
    they lack are added on that scale too. Otherwise the step between the two scales would pass for a return.
    """
    before = older.set_index("date").reindex(quotes["date"])
    same_value = _same(before["value"].to_numpy(), quotes["value"].to_numpy())
    # A file that has no column of splits or dividends does not take back those that an earlier one gave.
    absent = [name for name in _EVENTS if quotes[name].isna().all()]
    absent += ["dividend_column"] * ("dividend" in absent)
    quotes = quotes.assign(**{name: np.where(same_value, before[name], quotes[name]) for name in absent})
    then, now = (each.fillna({"dividend": 0.0}) for each in (before, quotes))
    same = np.all([_same(then[name].to_numpy(), now[name].to_numpy()) for name in _PUBLISHED], axis=0)
    replaced = before["value"].to_numpy()
    quotes = quotes.assign(previous=np.where(same_value | np.isnan(replaced), quotes["previous"], replaced))
    if not rescalable or not (found := _rescaling(quotes, replaced)):
        return quotes[~same]
    factor, last, whole = found
    quotes = quotes.assign(
        previous=quotes["previous"].where(quotes["date"] > last),
        rescaled=quotes["rescaled"].mask(quotes["date"] == last, factor),
    )
    lacking = older[~older["date"].isin(quotes["date"])]
    early, late = lacking[lacking["date"] < last], lacking[(lacking["date"] > last) & whole]
    earlier, later = (
        early[early["date"] < quotes["date"].iloc[0]],
        late[late["date"] > quotes["date"].iloc[-1]],
    )
    # If the older days already join the new ones smoothly, it was the overlap that had the wrong scale.
    if not (
        _joins(earlier["value"][-1:], quotes["value"].iloc[0], factor)
        and _joins(later["value"][:1], quotes["value"].iloc[-1], factor)
    ):
        return quotes.assign(previous=np.where(same_value, np.nan, replaced), rescaled=np.nan)[~same]
    rest = pd.concat([early, late])
    rest = rest.assign(
        value=rest["value"] * factor,
        rival=rest["rival"] * factor,
        dividend=rest["dividend"] * factor,
        previous=np.nan,
        rescaled=np.nan,
        source=f"rescaled to match {quotes['source'].iloc[0]}",
        source_sha256=quotes["source_sha256"].iloc[0],
    )
    return pd.concat([quotes[~same], rest]).sort_values("date")


def new_ranges(stored: pd.DataFrame, batches: Sequence[Batch]) -> pd.DataFrame:
    """The highs and lows that differ from the `stored` ones. A batch that has none takes none back."""
    given = [
        batch.quotes[["date", "high", "low"]].assign(
            close=batch.quotes["value"], source=batch.location, source_sha256=batch.sha256
        )
        for batch in batches
        if batch.quotes[["high", "low"]].notna().any(axis=None)
    ]
    if not given:
        return stored[:0]
    rows = pd.concat(given).drop_duplicates("date", keep="last").sort_values("date")
    before = stored.set_index("date").reindex(rows["date"])
    same_high, same_low, same_close = (
        _same(before[name].to_numpy(), rows[name].to_numpy()) for name in ("high", "low", "close")
    )
    blank = rows[["high", "low"]].isna().all(axis=1).to_numpy()
    return rows[~(same_high & same_low & (same_close | blank))]


def _rescaling(quotes: pd.DataFrame, replaced: np.ndarray) -> tuple[float, pd.Timestamp, bool] | None:
    """The one factor by which the overlap begins to differ, its last day, and whether that is all of it."""
    with np.errstate(all="ignore"):
        logs = np.log(quotes["value"].to_numpy() / replaced)
    overlap = np.flatnonzero(np.isfinite(logs))
    if not len(overlap) or abs(first := logs[overlap[0]]) <= _LEAST_FACTOR:
        return None
    agrees = np.abs(logs[overlap] - first) <= min(abs(first) / 4, _MOST_SCATTER)
    run = overlap if agrees.all() else overlap[: agrees.argmin()]
    # Two days that differ alike by a little may as well be two corrections.
    if len(np.unique(replaced[run])) < (2 if agrees.all() and abs(first) > _PLAIN_FACTOR else 3):
        return None
    return math.exp(np.median(logs[run])), quotes["date"].iloc[run[-1]], bool(agrees.all())


def _joins(neighbour: pd.Series, value: float, factor: float) -> bool:
    """Whether the older price next to `value`, if there is one, is nearer to it on the new scale."""
    if neighbour.empty or abs(math.log(factor)) <= _PLAIN_FACTOR:
        return True
    with np.errstate(all="ignore"):
        step = np.log(value / neighbour.iloc[0])
    return not abs(step) <= abs(step - math.log(factor))


def _same(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.isclose(first, second, rtol=SAME_QUOTE, atol=0.0, equal_nan=True)


def plan_loads(run: Run, names: Sequence[str]) -> dict[str, Load]:
    """How to load each series that the named series and portfolios need. A load uses no database."""
    config, loads = run.config, dict[str, Load]()
    last = {(row["series"], row["basis"]): row["date"] for row in run.ledger.records("last_quote_dates")}
    needed = run.inputs.series_behind(names)
    files = SharedFiles((config.series[name] for name in needed), config.folder)
    for name in needed:
        series = config.series[name]
        since = last.get((name, series.basis))
        loads[name] = partial(
            load_quotes, series, config.sources, config.folder, since, datetime.now(UTC), files=files
        )
    return loads


def store_quotes(run: Run, loads: Mapping[str, Load], problems: Problems) -> dict[str, pd.DataFrame]:
    """Store what is new or changed, up to the run's cutoff. A date that a file no longer has stays stored.

    Each of `loads` gives what was loaded, or raises what went wrong. Returns, for every series, its quotes
    dated after today: never stored, but to be reported.
    """
    future, changed, ranges = {name: pd.DataFrame() for name in loads}, [], []
    for name, result in loads.items():
        series = run.config.series[name]
        with problems.of(name):
            batches, rescalable = result(), series.rules.proportional
            problems.notes[name] += [note for batch in batches for note in batch.notes]
            quotes = merged(batches, rescalable)
            if series.dividends and not any(batch.dividend_column for batch in batches):
                problems.notes[name].append(
                    "dividends = true, but no dividends were read beside its closes; see `tailwatch inspect`"
                )
            # A rate in force from tomorrow was traded today.
            lag = timedelta(days=1 if series.dated == "in-force" else 0)
            future[name] = quotes[quotes["date"] > pd.Timestamp(run.today + lag)]
            due = quotes[quotes["date"] <= pd.Timestamp(run.cutoff + lag)]
            changed.append(
                new_versions(run.inputs.quotes_of(name), due, rescalable).assign(
                    series=name, basis=series.basis
                )
            )
            if series.uses_range:
                bars = new_ranges(run.inputs.ranges_of(name), batches)
                ranges.append(bars[bars["date"].isin(due["date"])].assign(series=name, basis=series.basis))
    run.ledger.commit(quotes=changed, ranges=ranges)
    return future
