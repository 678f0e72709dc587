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
from tasks.forecast.schedule import Schedule
from tasks.forecast.stored import inputs_changed
from tasks.forecast.units import Figures, compute_batch
from tasks.market.factors import Factor
from tasks.market.subjects import Subject, locate
from tasks.portfolios.stage import portfolio_subjects, risk_factors
from tasks.results.snapshot import RunSnapshot
from tasks.results.stage import compute
from tasks.returns.stage import derive_returns, series_subjects
from tasks.run.cores import usable_cores
from tasks.run.outcomes import Problems
from tasks.run.progress import progress
from tasks.store.inputs import StoredInputs
from tasks.store.ledger import read_ledger
from tasks.store.published import Record
from tasks.store.results import RESULTS
from tasks.store.runs import code_version, environment
from tasks.validate import validate

MEASURES = ("var", "es", "expectile")
TOLERANCE = 1e-9
# With other code, libraries or processor, an optimiser stops at a slightly different point. Relative
# differences up to this size are then taken for rounding.
ROUNDING = 1e-6
_SHOWN = ["run_id", "series", "model", "level", "target_date", "version", "measure", "stored", "replayed"]


def _compared_results(snapshot: RunSnapshot, sets: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each cell of the results in `sets`, beside the same cell computed again, and their `gap`.

    A row that exists on only one side counts as a difference.
    """
    for result in RESULTS:
        if (own := sets[sets["result"] == result.name].astype({"origin_date": "datetime64[s]"})).empty:
            continue
        day, found = locate(snapshot.subject.dates, own["origin_date"].to_numpy("datetime64[D]"))
        tables = compute(result, snapshot, np.unique(day[found]))
        for table in result.tables:
            stored = snapshot.results(table)
            stored = stored[stored["origin_date"].isin(own["origin_date"])]
            then, now = _numbered(stored).align(_numbered(tables.get(table, stored[:0])), axis=0)
            about = own.set_index("origin_date").loc[then.index.get_level_values(0)].reset_index()
            # Each cause of a change is the difference of two large figures. Its rounding error is therefore
            # measured against those figures, and not against its own size.
            floor = then["amount"].abs().fillna(0.0).to_numpy() if "amount" in then else 0.0
            for column in then.columns if len(then) else ():
                # An earlier revision did not fill the columns that were added since.
                if (about["revised"] == "").any() or then[column].notna().any():
                    yield about.assign(
                        level=then["level"].to_numpy() if "level" in then else None,
                        measure=f"{table}.{column}",
                        stored=then[column].to_numpy(object),
                        replayed=now[column].to_numpy(object),
                        gap=_gaps(then[column], now[column], floor),
                    )


def _numbered(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.astype({"origin_date": "datetime64[s]"})
    return rows.set_index(["origin_date", rows.groupby("origin_date").cumcount()])


def _gaps(then: pd.Series, now: pd.Series, floor: Any = 0.0) -> np.ndarray:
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
    """The outcome of a replay. `largest_difference` is relative, and includes those within the tolerance.

    `rounding` lists the differences that only come from other code, libraries or processor.
    `earlier_revisions` lists, by series and model, the figures of a method that has been revised since, with
    the release that reproduces them. `forecasts` and `results` do not count those.
    """

    tolerance: float
    runs: int = 0
    forecasts: int = 0
    results: int = 0
    largest_difference: float = 0.0
    differences: list[dict[str, Any]] = field(default_factory=list)
    rounding: list[dict[str, Any]] = field(default_factory=list)
    earlier_revisions: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def take(self, compared: pd.DataFrame, rounding: float) -> None:
        """Sort the compared figures by their `gap`."""
        gaps = compared["gap"]
        self.largest_difference = max(self.largest_difference, float(gaps.to_numpy().max(initial=0.0)))
        for listed, chosen in ((self.differences, gaps > rounding), (self.rounding, gaps <= rounding)):
            if len(rows := compared[chosen & (gaps > self.tolerance)]):
                rows = rows.reindex(columns=_SHOWN).assign(target_date=rows["target_date"].dt.date)
                listed += rows.astype(object).where(rows.notna(), None).to_dict("records")


def replay(
    config: Config,
    first: date,
    last: date,
    series: Sequence[str],
    models: Sequence[str],
    tolerance: float | None = None,
) -> Replay:
    """Replay every version of the forecasts whose target lies from `first` to `last`, and their results.

    If a `tolerance` is given, no larger difference is taken for rounding.
    """
    result, fits = Replay(TOLERANCE if tolerance is None else tolerance), dict[str, Fitted]()
    apart: list[pd.DataFrame] = []
    chosen = {"first": first, "last": last, "models": list(models)}
    with read_ledger(config, "audit replay") as ledger:
        if not (runs := ledger.records("runs_to_replay", series=list(series), **chosen)):
            raise UsageError(
                f"no stored forecast of those series and models has a target from {first} to {last}"
            )
        with progress("Replaying", len(runs)) as advance:
            for run in runs:
                inputs = StoredInputs(ledger, Config.from_recorded(run["configuration"]), run["run_id"])
                names, problems = sorted(run["names"]), Problems()
                subjects, factors = _subjects(inputs, names, run, problems)
                alike = (run["code_version"], run["libraries"]) == (code_version(), environment())
                rounding = result.tolerance if alike or tolerance is not None else ROUNDING
                for name in names:
                    stored, sets = (
                        ledger.frame(query, run_id=run["run_id"], series=name, **chosen).assign(
                            series=name, run_id=run["run_id"], release=run["code_version"]
                        )
                        for query in ("forecasts_of_run", "result_sets_of_run")
                    )
                    snapshot = RunSnapshot(inputs, subjects[name], factors) if name in subjects else None
                    schedule = None
                    with problems.of(name):
                        schedule = snapshot.schedule if snapshot else None
                    stored["revised"] = _revised_methods(inputs.config, name, schedule, stored)
                    apart.append(stored[stored["revised"] != ""])
                    # Results derived from a forecast of an earlier revision cannot be reproduced either.
                    sets = sets[~sets["origin_date"].isin(apart[-1]["origin_date"])]
                    stored = stored[stored["revised"] == ""].reset_index(drop=True)
                    replayed = np.full((len(MEASURES), len(stored)), np.nan)
                    with problems.of(name):
                        if schedule and len(stored):
                            replayed = _recompute(schedule, stored, fits)
                    result.forecasts += len(stored)
                    for measure, now in zip(MEASURES, replayed, strict=True):
                        figures = {"stored": stored[measure], "replayed": now}
                        gaps = _gaps(stored[measure], pd.Series(now))
                        result.take(stored.assign(measure=measure, gap=gaps, **figures), rounding)
                    if len(sets):
                        apart.append(_replay_results(result, snapshot, sets, rounding, problems))
                    advance(1 / len(names))
                result.runs += 1
                result.notes += [
                    f"run {run['run_id']}, {name}: {why}" for name, why in problems.failures.items()
                ]
    result.earlier_revisions = _summarised(pd.concat(apart))
    if others := sorted({run["code_version"] for run in runs} - {code_version()}):
        result.notes.append(f"stored by tailwatch {', '.join(others)}; replayed by {code_version()}")
    elif any(run["libraries"] != environment() for run in runs):
        result.notes.append("stored with other libraries or another processor; see the view runs")
    return result


def _replay_results(
    result: Replay, snapshot: RunSnapshot | None, sets: pd.DataFrame, rounding: float, problems: Problems
) -> pd.DataFrame:
    """Sets that cannot be computed again count as differences.

    Returns the sets that an earlier revision made, and that today's does not reproduce.
    """
    pairs = zip(sets["revisions"], sets["result"], strict=True)
    sets = sets.assign(revised=[", ".join(revised_since(then, [name])) for then, name in pairs])
    frames = [sets.assign(measure=sets["result"], gap=1.0)]
    with problems.of(sets["series"].iloc[0]):
        frames = [frames[0][:0], *_compared_results(snapshot, sets)] if snapshot else frames
    cells = pd.concat(frames, ignore_index=True)
    worst = cells.groupby(["result", "origin_date"])["gap"].transform("max")
    revised = (cells["revised"] != "") & (worst > rounding)
    result.take(cells[~revised], rounding)
    apart = cells[revised].drop_duplicates(["result", "origin_date"])
    result.results += len(sets) - len(apart)
    return apart


def _subjects(
    inputs: StoredInputs, names: list[str], run: Record, problems: Problems
) -> tuple[dict[str, Subject], dict[str, Factor]]:
    quotes = inputs.quotes(inputs.series_behind(names))
    checked = validate(quotes, run["cutoff"], run["today"], isolate=problems.of)
    stored = {name: inputs.ledger.frame("days_of_run", series=name, run_id=inputs.run_id) for name in checked}
    returns = derive_returns(
        inputs.config, {name: each.prices for name, each in checked.items()}, stored, problems
    )
    series = series_subjects(inputs.config, names, returns, problems)
    factors = risk_factors(inputs, names, returns)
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
