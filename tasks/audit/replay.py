"""`audit replay`: recompute stored forecasts from the quotes, decisions and configuration of their runs.

Nothing derived is taken from the store: validation, returns, fits and forecasts are all done again.
"""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from riskcore.blocks import Fitted
from tasks.config import Config
from tasks.config.forecast import OFFICIAL
from tasks.errors import UsageError
from tasks.forecast.official import Panel
from tasks.forecast.plan import days_to_compute, make_batches
from tasks.forecast.schedule import Schedule, make_schedule
from tasks.forecast.stored import locate
from tasks.forecast.units import Figures, compute_batch
from tasks.returns.stage import derive_days
from tasks.run.cores import usable_cores
from tasks.run.problems import Problems
from tasks.run.progress import progress
from tasks.store.inputs import Inputs
from tasks.store.ledger import read_ledger
from tasks.store.runs import code_version
from tasks.validate import validate

MEASURES = ("var", "es", "expectile")


@dataclass
class Replay:
    """`largest_difference` is relative, and counts those within the tolerance too."""

    tolerance: float
    runs: int = 0
    forecasts: int = 0
    largest_difference: float = 0.0
    differences: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def replay(
    config: Config, first: date, last: date, series: Sequence[str], models: Sequence[str], tolerance: float
) -> Replay:
    """Replay every version of the forecasts whose target lies from `first` to `last`."""
    result, fits = Replay(tolerance), dict[str, Fitted]()
    chosen = {"first": first, "last": last, "models": list(models)}
    with read_ledger(config, "audit replay") as ledger:
        runs = ledger.records("runs_that_forecast", series=list(series), **chosen)
        if not runs:
            raise UsageError(
                f"no stored forecast of those series and models has a target from {first} to {last}"
            )
        with progress("Replaying", len(runs)) as advance:
            for run in runs:
                inputs = Inputs(
                    ledger, Config.model_validate(json.loads(run["configuration"])), run["run_id"]
                )
                names, problems = sorted(run["names"]), Problems()
                checked = validate(inputs.quotes(inputs.series_behind(names)), run["cutoff"], run["today"])
                subjects = derive_days(inputs, names, checked, problems)[1]
                for name in names:
                    stored = ledger.frame("forecasts_of_run", run_id=run["run_id"], series=name, **chosen)
                    replayed = np.full((len(MEASURES), len(stored)), np.nan)
                    with problems.of(name):
                        replayed = _recompute(
                            make_schedule(subjects[name], inputs.manual_refits(name)), stored, fits
                        )
                    _compare(result, stored.assign(series=name, run_id=run["run_id"]), replayed)
                    advance(1 / len(names))
                result.runs += 1
                result.notes += [
                    f"run {run['run_id']}, {name}: {why}" for name, why in problems.failures.items()
                ]
    if others := sorted({run["code_version"] for run in runs} - {code_version()}):
        result.notes.append(f"stored by tailwatch {', '.join(others)}; replayed by {code_version()}")
    return result


def _recompute(schedule: Schedule, stored: pd.DataFrame, fits: dict[str, Fitted]) -> np.ndarray:
    """The figures for the stored rows, (3, rows). `fits` gathers this replay's own fits, for later runs."""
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
        # Compared in money, so that a stored book that is not the one of the inputs shows as well.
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
        result.largest_difference = max(result.largest_difference, float(gap.max()))
        differs = gap > result.tolerance
        rows = stored.loc[differs, keys].assign(measure=measure, stored=then[differs], replayed=now[differs])
        result.differences += rows.assign(target_date=rows["target_date"].dt.date).to_dict("records")
