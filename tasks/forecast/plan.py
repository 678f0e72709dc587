"""Turns the days wanted of each model into units, in batches large enough to be worth a task."""

from collections.abc import Iterator, Mapping

import numpy as np

from riskcore.arrays import Bools, Ints
from riskcore.errors import TooFewObservations
from riskcore.forecasting.blocks import Blocks, Fitted
from riskcore.models.base import Estimate
from tasks.config.forecast import OFFICIAL
from tasks.forecast.on_books import Held
from tasks.forecast.schedule import Schedule
from tasks.forecast.units import Unit
from tasks.store.groups import Groups

# About a second of work. That makes a task's overhead small, and a killed backfill loses little.
FITS_PER_BATCH = 130
_INFORMATION = ("ranges", "drivers", "driver_ranges")
_TOO_SHORT = Fitted(TooFewObservations.status, Estimate({}))


def official_span(schedule: Schedule, days: Ints) -> Ints:
    """The days whose member forecasts `official` needs in order to forecast `days`."""
    if not len(days):
        return days
    return np.arange(max(days[0] - schedule.memory, schedule.first_day), days[-1] + 1)


def days_to_compute(
    schedule: Schedule, wanted: Mapping[str, Ints], at_hand: Mapping[str, Bools]
) -> dict[str, Ints]:
    """The days to compute for each model: those `wanted`, and any that `official` needs and is missing.

    Forecasts that only `official` needs are computed but not stored; their fits are.
    """
    nothing = np.empty(0, dtype=np.int64)
    official = wanted.get(OFFICIAL, nothing)
    span = official_span(schedule, official)
    days = {model: wanted.get(model, nothing) for model in schedule.subject.settings.members}
    for member in schedule.subject.settings.official_members:
        lacking = span[~at_hand[member][span]] if member in at_hand else span
        days[member] = np.unique(np.concatenate((days[member], official, lacking)))
    return {model: own for model, own in days.items() if len(own)}


def stored_fits(groups: Groups, schedule: Schedule, days: Mapping[str, Ints]) -> dict[str, Fitted]:
    """By id, every stored fit that could serve those days."""
    if not days:
        return {}
    first, last = min(own[0] for own in days.values()), max(own[-1] for own in days.values())
    oldest = min(
        refits.days[max(refits.blocks[refits.oldest_day[first]], 0)] for refits in map(schedule.refits, days)
    )
    since, until = schedule.subject.dates[[oldest, last]].tolist()
    # From the first of the month, so that one reading serves the series of a group whose calendars differ.
    read = groups.rows("stored_fits", schedule.subject.name, since.replace(day=1))
    origins = read["origin_date"].to_numpy()
    rows = read.filter((origins >= np.datetime64(since)) & (origins <= np.datetime64(until))).to_pylist()
    return {
        row["fit_id"]: Fitted(
            row["status"], Estimate(dict(zip(row["names"] or (), row["params"] or (), strict=True)))
        )
        for row in rows
    }


def make_batches(
    schedule: Schedule, days: Mapping[str, Ints], fits: Mapping[str, Fitted]
) -> list[list[Unit]]:
    """Each model's units come in date order, so that a killed run leaves no hole behind its last day."""
    batches: list[list[Unit]] = []
    room = -1
    for model, own in days.items():
        for unit in _units(schedule, model, own, fits):
            new_fits = len(set(unit.blocks.of_day.tolist()) - set(unit.known))
            if new_fits > room:
                batches.append([])
                room = FITS_PER_BATCH
            batches[-1].append(unit)
            room -= new_fits
    return batches


def _units(schedule: Schedule, model: str, days: Ints, fits: Mapping[str, Fitted]) -> Iterator[Unit]:
    """A unit's days are all of one book, and its blocks are counted from that book's first."""
    subject, refits, ids = schedule.subject, schedule.refits(model), schedule.fit_ids(model)
    of_day = refits.blocks[days]
    full = np.searchsorted(of_day, np.unique(of_day)[FITS_PER_BATCH::FITS_PER_BATCH])
    for piece in np.split(days, np.union1d(full, np.flatnonzero(np.diff(refits.since[of_day])) + 1)):
        past, first = schedule.past_on(piece[0]), int(refits.since[refits.blocks[piece[0]]])
        own = slice(first, refits.blocks[piece[-1]] + 1)
        blocks = Blocks(
            returns=past.returns,
            positions=refits.positions[piece],
            of_day=refits.blocks[piece] - first,
            starts=refits.starts[own],
            ends=refits.ends[own],
            expanding=subject.settings.window is None,
            levels=subject.settings.levels,
            **({name: getattr(past, name) for name in _INFORMATION} if schedule.is_informed(model) else {}),
        )
        known = {block: fits[fit_id] for block, fit_id in enumerate(ids[own]) if fit_id in fits}
        # A book that takes on a leg with too short a history gets no forecast until the history grows.
        known |= dict.fromkeys(np.flatnonzero(blocks.ends < subject.settings.min_window).tolist(), _TOO_SHORT)
        held = None
        if book := subject.book:
            weights, at_refits = (
                book.weights[np.ix_(rows, np.array(past.columns))] for rows in (piece, refits.days[own])
            )
            held = Held(
                schedule.is_joint(model),
                weights,
                at_refits,
                book.widening[piece],
                book.carry[piece],
                book.leg_carry[piece],
                past.columns,
                len(book.legs),
                *(
                    [book.revaluations.get(day) for day in rows.tolist()]
                    for rows in (piece, refits.days[own])
                ),
            )
        yield Unit(model, piece, blocks, first, held, known)
