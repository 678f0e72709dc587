"""Lays fits, forecasts, weights and books out as rows of the ledger."""

import hashlib
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from riskcore.arrays import Bools, Ints
from riskcore.forecasting.blocks import Fitted
from tasks.config.forecast import OFFICIAL
from tasks.forecast.official import Official
from tasks.forecast.revisions import RETURNS, as_text
from tasks.forecast.schedule import Schedule
from tasks.forecast.units import Figures
from tasks.market.calendars import Dates
from tasks.market.subjects import Subject
from tasks.store.ledger import Rows

# The status of a forecast that was made without a driver's latest price.
LATE_DRIVER = "late_driver"


def fit_rows(schedule: Schedule, model: str, fits: Mapping[int, Fitted]) -> tuple[Rows, Rows]:
    """The rows of the tables `fits` and `fit_values`."""
    blocks, ids, refits = np.array(list(fits)), schedule.fit_ids(model), schedule.refits(model)
    days, starts, ends = refits.days[blocks], refits.starts[blocks], refits.ends[blocks]
    windows = [
        (schedule.past_on(day), slice(start, end)) for day, start, end in zip(days, starts, ends, strict=True)
    ]
    heads = {
        "fit_id": [ids[block] for block in fits],
        "series": schedule.subject.name,
        "model": model,
        "origin_date": schedule.subject.dates[days],
        "trigger": np.where(refits.manual[blocks], "manual", "schedule"),
        "window_start": np.array([past.dates[window][0] for past, window in windows]),
        "window_end": np.array([past.dates[window][-1] for past, window in windows]),
        "observations": ends - starts,
        "returns_sha256": [
            hashlib.sha256(past.returns[window].astype("<f8").tobytes()).hexdigest()
            for past, window in windows
        ],
        "status": [fit.status for fit in fits.values()],
        "reason": [fit.reason for fit in fits.values()],
        "objective": [fit.estimate.objective for fit in fits.values()],
    }
    values = [
        (ids[block], is_parameter, name, float(value), fit.estimate.std_errors.get(name, np.nan))
        for block, fit in fits.items()
        for is_parameter, named in ((True, fit.estimate.params), (False, fit.estimate.statistics))
        for name, value in named.items()
    ]
    return heads, pd.DataFrame(values, columns=["fit_id", "is_parameter", "name", "value", "std_error"])


def forecast_rows(schedule: Schedule, figures: Figures, cells: Bools, versions: Ints) -> Rows:
    """`cells` marks the forecasts to store, and `versions` has the stored versions. Both are (days, levels).

    They cover all the days of the series or portfolio, not only those of `figures`.
    """
    subject = schedule.subject
    level, row = np.nonzero(cells[figures.days].T)
    day = figures.days[row]
    own, carried = schedule.inputs(figures.model)
    behind = subject.settings.official_members if figures.model == OFFICIAL else (figures.model,)
    late = np.any([schedule.lacks_a_driver(model)[figures.days] for model in behind], axis=0)
    status = np.where(late & (figures.status == "ok"), LATE_DRIVER, figures.status)
    fitted_as = subject.settings.pinned if figures.model == OFFICIAL else figures.model
    return {
        **_keys(subject, day, level),
        "model": figures.model,
        "version": versions[day, level] + 1,
        "target_date": subject.next_dates[day],
        "var": figures.risk[0, row, level],
        "es": figures.risk[1, row, level],
        "expectile": figures.risk[2, row, level],
        "status": _texts(status.tolist(), row),
        "kind": _texts(["backfill", "live"], _still_open(subject, subject.next_dates[day]).astype(np.int64)),
        "next_opening": _first_day_before(subject, "opens").item(),
        "label": subject.label,
        "fit_id": _texts(schedule.fit_ids(fitted_as), figures.blocks[row]) if fitted_as else None,
        "book_id": None if schedule.book_ids is None else schedule.book_ids[day],
        "estimated_history": subject.book.estimated_history[day] if subject.book else None,
        "revisions": as_text([*schedule.methods(figures.model), RETURNS]),
        "inputs": np.where((status == "ok")[row], own[day], carried[day]),
    }


def withdrawal_rows(withdrawals: pd.DataFrame) -> Rows:
    """A last version, without figures, for forecasts whose day or level no longer exists."""
    return withdrawals.assign(
        version=withdrawals["version"] + 1, status="withdrawn", kind="backfill", inputs=0
    )


def leg_rows(subject: Subject, figures: Figures, cells: Bools) -> list[Rows]:
    if subject.book is None or figures.legs is None:
        return []
    row, level, leg = _spread(cells[figures.days], len(subject.book.legs))
    held = subject.holds[figures.days[row], leg]
    row, level, leg = row[held], level[held], leg[held]
    names = ("contribution", "standalone_var", "standalone_es", "hedge_exposure")
    values = dict(zip(names, figures.legs[:, row, level, leg], strict=True))
    keys = _keys(subject, figures.days[row], level)
    return [{**keys, "model": figures.model, "leg": _texts(subject.book.legs, leg), **values}]


def weight_rows(subject: Subject, official: Official, cells: Bools) -> Rows:
    days = official.figures.days
    row, level, member = _spread(cells[days], len(official.members))
    return {
        **_keys(subject, days[row], level),
        "member": _texts(official.members, member),
        "weight": official.weights[row, level, member],
        "expectile_weight": official.expectile_weights[row, level, member],
        "recalibration": official.recalibration[row, level],
    }


def book_rows(schedule: Schedule, days: Ints) -> Rows:
    subject, book = schedule.subject, schedule.subject.book
    assert book is not None and schedule.book_ids is not None
    row, leg = np.nonzero(subject.holds[days])
    day = days[row]
    return {
        "book_id": schedule.book_ids[day],
        "portfolio": subject.name,
        "origin_date": subject.dates[day],
        "leg": _texts(book.legs, leg),
        "fx": _texts(book.fx, leg),
        "instrument": _texts(book.instruments, leg),
        "part": _texts([each.path[0] if each.path else None for each in book.definitions], leg),
        "route": _texts([each.route for each in book.definitions], leg),
        "terms": _texts([each.terms for each in book.definitions], leg),
        "units": book.units[day, leg],
        "exposure": book.exposures[day, leg],
        "market_value": book.values[day, leg],
        "is_hedge": book.hedges[day] == leg,
    }


def _keys(subject: Subject, day: Ints, level: Ints) -> dict[str, object]:
    levels = np.array(subject.settings.levels)
    return {"series": subject.name, "level": levels[level], "origin_date": subject.dates[day]}


def _spread(cells: Bools, count: int) -> tuple[Ints, Ints, Ints]:
    """The (row, level, index) of each marked cell, for every index below `count`.

    The date varies fastest, because that order compresses best.
    """
    third, level, row = np.nonzero(np.broadcast_to(cells.T, (count, *cells.T.shape)))
    return row, level, third


def _texts(choices: Sequence[str | None], index: Ints) -> pa.Array:
    return pa.array(choices, pa.string()).take(index)


def _still_open(subject: Subject, targets: Dates) -> Bools:
    """Whether each target day has yet to close, in every market of the series or portfolio."""
    return targets >= _first_day_before(subject, "closes")


def _first_day_before(subject: Subject, moment: Literal["opens", "closes"]) -> np.datetime64:
    """The first day on which that moment is yet to come, in every market of the series or portfolio."""
    clocks = (
        (datetime.now(UTC).astimezone(ZoneInfo(each.timezone)), getattr(each, moment))
        for each in subject.hours
    )
    return np.datetime64(max(now.date() + timedelta(days=now.time() >= time) for now, time in clocks))
