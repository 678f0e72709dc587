"""The stored forecasts of a series or portfolio, and which ones a run must store or withdraw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from tasks.forecast.revisions import corrected_since, revised_since
from tasks.forecast.schedule import Schedule
from tasks.market.calendars import Dates
from tasks.market.subjects import Subject, locate
from tasks.run.scope import Scope
from tasks.store.groups import Groups, of_models


@dataclass(frozen=True)
class Stored:
    """Arrays of shape (models, days, levels), in the order of the settings.

    `versions` is 0 where nothing was ever stored. `revised` marks the forecasts whose method has had a
    revision since, whether or not that outdates them. `strays` are the forecasts that today's inputs no
    longer have a day or level for. `marks` are the changes to record in `outdated_marks`. `skipped`, of shape
    (models, days), are the days that have since appeared between a forecast's origin and the day after it.
    `rows` gives each forecast's row of `figures`, whose last row is NaN. `forecast_days` are the origin dates
    of all stored forecasts, even of models that are no longer configured.
    """

    versions: Ints
    present: Bools
    outdated: Bools
    revised: Bools
    skipped: Bools
    strays: pd.DataFrame
    marks: pd.DataFrame
    figures: Floats
    rows: Ints
    forecast_days: Dates

    def risk(self, models: Sequence[int], days: Ints) -> Floats:
        """VaR, ES and expectile as (models, 3, days, levels), with NaN where there is none."""
        return np.moveaxis(self.figures[self.rows[np.ix_(np.array(models), days)]], -1, 1).copy()


def inputs_changed(schedule: Schedule, rows: pd.DataFrame, day: Ints) -> Bools:
    """Whether each row's stored fingerprint differs from that of today's inputs.

    The rows need the columns `model` (its position in the settings), `ok` and `inputs`.
    """
    inputs = np.array([schedule.inputs(name) for name in schedule.subject.settings.models])
    changed: Bools = (
        rows["inputs"].to_numpy() != inputs[rows["model"].to_numpy(), np.where(rows["ok"], 0, 1), day]
    )
    return changed


def revisions_since(schedule: Schedule, rows: pd.DataFrame) -> tuple[Bools, Bools]:
    """Whether each row's methods were revised since it was stored, and whether they were corrected.

    The rows need the columns `model` and `revisions`.
    """
    text, texts = pd.factorize(rows["revisions"])
    methods = [schedule.methods(model) for model in schedule.subject.settings.models]
    revised, corrected = (
        np.array([[bool(since(each, own)) for each in texts] for own in methods], dtype=bool)[
            rows["model"].to_numpy(), text
        ]
        for since in (revised_since, corrected_since)
    )
    return revised, corrected


def _skipped(dates: Dates, present: Bools, spans: pd.DataFrame) -> Bools:
    """`spans` are pairs of days that once followed each other. `present` has the shape (models, days)."""
    first, found = locate(dates, spans["previous_date"].to_numpy("datetime64[D]"))
    reach = np.zeros(len(dates), dtype=np.int64)
    np.maximum.at(reach, first[found], np.searchsorted(dates, spans["date"].to_numpy("datetime64[D]"))[found])
    reached = np.maximum.accumulate(np.pad(reach * present, ((0, 0), (1, 0))), axis=1)
    return np.asarray(reached[:, :-1] > np.arange(len(dates)))


def load_stored(groups: Groups, schedule: Schedule) -> Stored:
    """Every forecast's fingerprint is compared, so a change to any old input is noticed."""
    subject, settings = schedule.subject, schedule.subject.settings
    of_any_model = groups.rows("stored_forecasts", subject.name)
    rows = of_models(of_any_model, settings.models)
    model = rows["model"].to_numpy()
    day, has_day = locate(subject.dates, rows["origin_date"].to_numpy("datetime64[D]"))
    level, has_level = locate(np.array(settings.levels), rows["level"].to_numpy())
    placed, standing = has_day & has_level, ~rows["withdrawn"].to_numpy()

    revised, corrected = revisions_since(schedule, rows)
    stray = standing & ~(placed & (day >= schedule.first_day))
    outdated = stray | standing & (corrected | inputs_changed(schedule, rows, day))

    shape = len(settings.models), len(subject.dates), len(settings.levels)
    cells = np.ravel_multi_index((model, day, level), shape)[placed]

    def laid_out(values: np.ndarray, blank: object) -> np.ndarray:
        grid = np.full(shape, blank, dtype=values.dtype)
        grid.ravel()[cells] = values[placed]
        return grid

    def named(chosen: Bools, columns: list[str]) -> pd.DataFrame:
        names = np.array(settings.models, dtype=object)[model[chosen]]
        return rows.loc[chosen, columns].assign(series=subject.name, model=names)

    remarked = standing & (outdated != rows["marked"].to_numpy())
    marks = named(remarked, ["origin_date", "commit_id"]).assign(outdated=outdated[remarked])
    present = laid_out(standing, False)
    spans = groups.rows("former_spans", subject.name).to_pandas(date_as_object=False)
    return Stored(
        versions=laid_out(rows["version"].to_numpy(), 0),
        present=present,
        outdated=laid_out(outdated, False),
        revised=laid_out(revised, False),
        skipped=_skipped(subject.dates, np.asarray(present.any(axis=2)), spans),
        strays=named(stray, ["level", "origin_date", "target_date", "version"]),
        marks=marks.drop_duplicates().rename(columns={"commit_id": "forecast_commit"}),
        figures=np.vstack((rows[["var", "es", "expectile"]].to_numpy(), np.full(3, np.nan))),
        rows=laid_out(np.arange(len(rows), dtype=np.int32), -1),
        forecast_days=of_any_model["origin_date"].unique().to_numpy(zero_copy_only=False),
    )


@dataclass(frozen=True)
class Due:
    """`cells` marks the forecasts to store, with shape (models, days, levels).

    `covered` marks the days in the run's range, whether or not they are already stored.
    """

    cells: Bools
    covered: Bools
    withdrawals: pd.DataFrame


def find_due(schedule: Schedule, stored: Stored, scope: Scope, *, at_cutoff: bool) -> Due:
    """The missing forecasts in the run's range, and the outdated ones that it may rewrite.

    A backfill rewrites forecasts only with `restate`, and then also rewrites those made by an earlier
    revision of a method. Any other run that is `at_cutoff` may rewrite the newest forecast. Its target day
    has not happened yet, so it must reflect the latest inputs.
    """
    subject, strays = schedule.subject, stored.strays
    days = np.arange(len(subject.dates))
    usable = (days >= schedule.first_day) & (subject.dates <= np.datetime64(scope.as_of))
    if scope.targets:
        first, last = map(np.datetime64, scope.targets)
        in_range = usable & (subject.target_dates >= first) & (subject.target_dates <= last)
        covered = np.tile(in_range, (len(stored.present), 1))
        rewritable = in_range & scope.restate
        withdrawn = strays["target_date"].between(first, last) & scope.restate
    else:
        covered = _since_last_stored(subject, stored, usable)
        rewritable = usable & (days == days[-1]) & at_cutoff
        withdrawn = (strays["origin_date"] >= subject.dates[-1]) & at_cutoff
    replaced = stored.outdated | stored.present & stored.revised & scope.restate
    # A skipped day got its price after later days were forecast. The previous forecast is now scored only up
    # to that day, so the day needs its own forecast, or the move after it would never be scored.
    wanted = covered | stored.skipped & (days >= schedule.first_day)
    cells = wanted[:, :, None] & ~stored.present | rewritable[None, :, None] & replaced
    if scope.models:
        cells[~np.isin(subject.settings.models, scope.models)] = False
        withdrawn &= strays["model"].isin(scope.models)
    return Due(cells, np.asarray(covered.any(axis=0)), strays[withdrawn])


def _since_last_stored(subject: Subject, stored: Stored, usable: Bools) -> Bools:
    """The days to catch up on, with shape (models, days).

    Each model resumes at its last stored day. A new model starts `first_run_days` before the newest day.
    If it is the reported one, it also makes up for the evenings that were missed.
    """
    days = np.arange(len(usable))
    newest = np.max(days, where=usable, initial=-1)
    done = stored.present.any(axis=2) & usable
    last = np.max(np.broadcast_to(days, done.shape), axis=1, where=done, initial=-1)
    settings, forecast = subject.settings, usable & np.isin(subject.dates, stored.forecast_days)
    first = np.full(len(last), newest - settings.first_run_days)
    if forecast.any():
        reported = np.array(settings.models) == settings.reported_model
        first[reported] = np.minimum(first[reported], days[forecast][-1] + 1)
    covered: Bools = usable & (days >= np.where(last < 0, first, last)[:, None])
    return covered
