"""`audit replay`: recomputes stored forecasts and results from the inputs that their runs saw.

Validation, returns, fits and forecasts are all computed again, and none is read from the store. Stress
tests, horizons, capital and changes are then computed again from those prices and from the stored forecasts.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from riskcore.forecasting.blocks import Fitted
from tasks.config import Config
from tasks.config.forecast import OFFICIAL
from tasks.errors import UsageError
from tasks.forecast.official import Panel
from tasks.forecast.plan import days_to_compute, make_batches
from tasks.forecast.revisions import RETURNS, methods_behind, revised_since
from tasks.forecast.schedule import Schedule, make_schedule
from tasks.forecast.stored import inputs_changed, locate
from tasks.forecast.units import Figures, compute_batch
from tasks.market.factors import Factor, risk_factors
from tasks.market.subjects import Subject
from tasks.portfolios.stage import portfolio_subjects
from tasks.results import capital, changes, horizons, stress
from tasks.results.snapshot import RunSnapshot, snapshots_of
from tasks.returns.stage import derive_returns, series_subjects
from tasks.run.cores import usable_cores
from tasks.run.outcomes import Problems
from tasks.run.progress import progress
from tasks.store.inputs import StoredInputs
from tasks.store.ledger import read_ledger
from tasks.store.published import Record
from tasks.store.results import RESULT_TABLES
from tasks.store.runs import code_version
from tasks.validate import validate

RESULTS = (*stress.RESULTS, *horizons.RESULTS, *capital.RESULTS, *changes.RESULTS)

MEASURES = ("var", "es", "expectile")


def compared(snapshot: RunSnapshot, sets: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Compare the results that a run stored with the same results computed again.

    Yields a frame for each column of each table, with `origin_date`, `level`, `measure`, `stored`, `replayed`
    and `gap`. `sets` has the `result` and `origin_date` of what the run stored. A row that exists on only one
    side counts as a difference.
    """
    for result in RESULTS:
        origins = sets.loc[sets["result"] == result.name, "origin_date"].to_numpy("datetime64[D]")
        if not len(origins):
            continue
        day, found = locate(snapshot.subject.dates, origins)
        tables = result.tables(snapshot, np.unique(day[found]))
        for table in RESULT_TABLES[result.name]:
            stored = snapshot.results(table)
            stored = stored[stored["origin_date"].isin(origins)]
            then, now = _numbered(stored).align(_numbered(tables.get(table, stored[:0])), axis=0)
            # Each cause of a change is the difference of two large figures. Its rounding error is therefore
            # measured against those figures, and not against its own size.
            floor = then["amount"].abs().fillna(0.0).to_numpy() if "amount" in then else 0.0
            for column in then.columns if len(then) else ():
                yield pd.DataFrame(
                    {
                        "origin_date": then.index.get_level_values(0),
                        "level": then["level"].to_numpy() if "level" in then else None,
                        "measure": f"{table}.{column}",
                        "stored": then[column].to_numpy(object),
                        "replayed": now[column].to_numpy(object),
                        "gap": _gaps(then[column], now[column], floor),
                    }
                )


def _numbered(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.astype({"origin_date": "datetime64[s]"})
    return rows.set_index(["origin_date", rows.groupby("origin_date").cumcount()])


def _gaps(then: pd.Series, now: pd.Series, floor: Any) -> np.ndarray:
    """The relative difference for numbers. For other values, 0 if they are equal and 1 if not."""
    blank = (then.isna() & now.isna()).to_numpy()
    if then.dtype.kind != "f":
        return np.where(blank | (then.to_numpy(object) == now.to_numpy(object)), 0.0, 1.0)
    old, new = then.to_numpy(), now.to_numpy(np.float64, na_value=np.nan)
    with np.errstate(invalid="ignore"):
        gaps = np.abs(new - old) / np.maximum(np.maximum(np.abs(new), np.abs(old)), floor)
    return np.where(blank | (new == old), 0.0, np.nan_to_num(gaps, nan=1.0))


@dataclass
class Replay:
    """The outcome of a replay. `largest_difference` is relative, and includes differences within the
    tolerance.

    `earlier_revisions` lists, by series and model, the forecasts made by a method that has been revised
    since, with the release that reproduces them. These are not replayed, and `forecasts` does not count them.
    """

    tolerance: float
    runs: int = 0
    forecasts: int = 0
    results: int = 0
    largest_difference: float = 0.0
    differences: list[dict[str, Any]] = field(default_factory=list)
    earlier_revisions: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def replay(
    config: Config, first: date, last: date, series: Sequence[str], models: Sequence[str], tolerance: float
) -> Replay:
    """Replay every version of the forecasts whose target lies from `first` to `last`."""
    result, fits = Replay(tolerance), dict[str, Fitted]()
    apart: list[pd.DataFrame] = []
    chosen = {"first": first, "last": last, "models": list(models)}
    with read_ledger(config, "audit replay") as ledger:
        runs = ledger.records("runs_that_forecast", series=list(series), **chosen)
        runs = _with(runs, ledger.records("runs_that_derived", series=list(series), **chosen))
        if not runs:
            raise UsageError(
                f"no stored forecast of those series and models has a target from {first} to {last}"
            )
        with progress("Replaying", len(runs)) as advance:
            for run in runs:
                inputs = StoredInputs(ledger, Config.from_recorded(run["configuration"]), run["run_id"])
                names, problems = sorted(run["names"]), Problems()
                subjects, factors = _subjects(inputs, names, run, problems)
                snapshots = snapshots_of(inputs, subjects, factors)
                for name in names:
                    stored = ledger.frame("forecasts_of_run", run_id=run["run_id"], series=name, **chosen)
                    stored = stored.assign(series=name, run_id=run["run_id"], release=run["code_version"])
                    schedule = None
                    with problems.of(name):
                        schedule = make_schedule(subjects[name], inputs.manual_refits(name))
                    revised = _revised_methods(inputs.config, name, schedule, stored)
                    apart.append(stored.assign(revised=revised)[revised != ""])
                    sets = ledger.frame("result_sets_of_run", run_id=run["run_id"], series=name, **chosen)
                    # Results derived from a forecast of an earlier revision cannot be reproduced either.
                    sets = sets[~sets["origin_date"].isin(stored["origin_date"][revised != ""])]
                    stored = stored[revised == ""].reset_index(drop=True)
                    replayed = np.full((len(MEASURES), len(stored)), np.nan)
                    with problems.of(name):
                        replayed = (
                            _recompute(schedule, stored, fits) if schedule and len(stored) else replayed
                        )
                    _compare(result, stored, replayed)
                    if len(sets):
                        _replay_results(result, snapshots.get(name), sets.assign(series=name), run, problems)
                    advance(1 / len(names))
                result.runs += 1
                result.notes += [
                    f"run {run['run_id']}, {name}: {why}" for name, why in problems.failures.items()
                ]
    result.earlier_revisions = _summarised(pd.concat(apart))
    if others := sorted({run["code_version"] for run in runs} - {code_version()}):
        result.notes.append(f"stored by tailwatch {', '.join(others)}; replayed by {code_version()}")
    return result


def _with(runs: list[Record], more: list[Record]) -> list[Record]:
    """Merge two lists of runs, ordered by run. A run that is in both gets the `names` of both."""
    joined = {run["run_id"]: run for run in runs}
    for run in more:
        names = {*run["names"], *joined.get(run["run_id"], run)["names"]}
        joined[run["run_id"]] = run | {"names": list(names)}
    return [joined[run_id] for run_id in sorted(joined)]


def _replay_results(
    result: Replay, snapshot: RunSnapshot | None, sets: pd.DataFrame, run: Record, problems: Problems
) -> None:
    """Sets that cannot be computed again count as differences."""
    result.results += len(sets)
    frames = [sets.assign(level=None, measure=sets["result"], stored=None, replayed=None, gap=1.0)]
    with problems.of(sets["series"].iloc[0]):
        frames = list(compared(snapshot, sets)) if snapshot else frames
    days = {row.origin_date: row for row in sets.itertuples()}
    for frame in frames:
        result.largest_difference = max(result.largest_difference, float(frame["gap"].max()))
        for row in frame[frame["gap"] > result.tolerance].itertuples():
            own = days[row.origin_date]
            keys = {"run_id": run["run_id"], "series": own.series, "model": own.model, "level": row.level}
            figures = {"measure": row.measure, "stored": row.stored, "replayed": row.replayed}
            figures = {key: None if pd.isna(value) else value for key, value in figures.items()}
            result.differences.append(
                keys | {"target_date": own.target_date.date(), "version": None} | figures
            )


def _subjects(
    inputs: StoredInputs, names: list[str], run: Record, problems: Problems
) -> tuple[dict[str, Subject], dict[str, Factor]]:
    quotes = inputs.quotes(inputs.series_behind(names))
    checked = validate(quotes, run["cutoff"], run["today"], isolate=problems.of)
    returns = derive_returns(inputs.config, {name: each.prices for name, each in checked.items()}, problems)
    series = series_subjects(inputs.config, names, returns, problems)
    factors = risk_factors(inputs.config, returns)
    return series | portfolio_subjects(inputs, names, factors, run["cutoff"], problems), factors


def _revised_methods(
    config: Config, name: str, schedule: Schedule | None, stored: pd.DataFrame
) -> np.ndarray:
    """For each forecast, the methods behind it that have been revised since, as text.

    A revision of the rules for returns is listed only if it changes that forecast's inputs.
    """
    settings, other_inputs = config.settings[name], np.ones(len(stored), dtype=bool)
    if schedule:
        day, has_day = locate(schedule.subject.dates, stored["origin_date"].to_numpy("datetime64[D]"))
        numbered = stored.assign(model=pd.Index(settings.models).get_indexer(stored["model"]))
        other_inputs = ~has_day | inputs_changed(schedule, numbered, day)
    revised = np.full(len(stored), "", dtype=object)
    for (model, then, differs), rows in stored.groupby(["model", "revisions", other_inputs]).indices.items():
        known = model in settings.models
        methods = methods_behind(model, settings, in_portfolio=name in config.portfolios) if known else []
        revised[rows] = ", ".join(revised_since(then, [*methods, RETURNS] if differs else methods))
    return revised


def _summarised(apart: pd.DataFrame) -> list[dict[str, Any]]:
    groups = apart.groupby(["series", "model", "revised", "release"])["target_date"]
    spans = groups.agg(forecasts="size", first="min", last="max").reset_index()
    records: list[dict[str, Any]] = spans.assign(
        first=spans["first"].dt.date, last=spans["last"].dt.date
    ).to_dict("records")
    return records


def _recompute(schedule: Schedule, stored: pd.DataFrame, fits: dict[str, Fitted]) -> np.ndarray:
    """VaR, ES and expectile for the stored rows, with shape (3, rows).

    The fits made here are added to `fits`, so that the replay of later runs can reuse them.
    """
    subject = schedule.subject
    day, has_day = locate(subject.dates, stored["origin_date"].to_numpy("datetime64[D]"))
    level, has_level = locate(np.array(subject.settings.levels), stored["level"].to_numpy())
    placed = has_day & has_level & (day >= schedule.first_day)
    rows = {model: np.flatnonzero(placed & (stored["model"] == model)) for model in subject.settings.models}
    wanted = {model: np.unique(day[own]) for model, own in rows.items()}
    panel = Panel(schedule, wanted.get(OFFICIAL, day[:0]))
    replayed = np.full((len(MEASURES), len(stored)), np.nan)

    def take(figures: Figures) -> None:
        index, found = locate(figures.days, day[rows[figures.model]])
        own = rows[figures.model][found]
        replayed[:, own] = figures.risk[:, index[found], level[own]]

    with ThreadPoolExecutor(usable_cores()) as pool:
        for batch in pool.map(
            compute_batch, make_batches(schedule, days_to_compute(schedule, wanted, {}), fits)
        ):
            for computed in batch:
                ids = schedule.fit_ids(computed.figures.model)
                fits |= {ids[block]: fit for block, fit in computed.fits.items()}
                panel.add(computed.figures)
                take(computed.figures)
    if len(wanted.get(OFFICIAL, ())):
        take(panel.official().figures)
    if subject.book:
        # Scale by the ratio of gross exposures, so that a stored book that differs from the recomputed one
        # also shows up as a difference.
        gross, stored_gross = np.abs(subject.book.exposures).sum(axis=1)[day], stored["gross"].to_numpy()
        other = ~np.isclose(gross, stored_gross, rtol=1e-12, atol=0.0)
        replayed[:, other] *= gross[other] / np.maximum(stored_gross[other], np.finfo(float).eps)
    return replayed


def _compare(result: Replay, stored: pd.DataFrame, replayed: np.ndarray) -> None:
    result.forecasts += len(stored)
    keys = ["run_id", "series", "model", "level", "target_date", "version"]
    for measure, now in zip(MEASURES, replayed, strict=True):
        then = stored[measure].to_numpy()
        with np.errstate(invalid="ignore"):
            gap = np.nan_to_num(np.abs(now - then) / np.maximum(np.abs(now), np.abs(then)))
        gap[np.isnan(now) != np.isnan(then)] = 1.0
        result.largest_difference = max(result.largest_difference, float(gap.max(initial=0.0)))
        differs = gap > result.tolerance
        rows = stored.loc[differs, keys].assign(measure=measure, stored=then[differs], replayed=now[differs])
        result.differences += rows.assign(target_date=rows["target_date"].dt.date).to_dict("records")
