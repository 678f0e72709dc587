"""Turns the days wanted of each model into units, in batches large enough to be worth a task."""

from collections.abc import Iterator, Mapping

import numpy as np

from riskcore.arrays import Bools, Ints
from riskcore.blocks import LONGEST_CARRY, Blocks, Fitted
from riskcore.models.base import Estimate
from riskcore.models.registry import official_priors
from tasks.config.forecast import OFFICIAL
from tasks.forecast.schedule import Schedule
from tasks.forecast.units import Unit
from tasks.store.ledger import Ledger

# About a second of work: long beside a task's overhead, short beside what a killed backfill may lose.
FITS_PER_BATCH = 130


def official_members(schedule: Schedule) -> tuple[str, ...]:
    settings = schedule.subject.settings
    return (settings.pinned,) if settings.pinned else tuple(official_priors(settings.members))


def official_span(schedule: Schedule, days: Ints) -> Ints:
    """The days whose member forecasts `official` needs in order to forecast `days`."""
    if not len(days):
        return days
    return np.arange(max(days[0] - schedule.memory, schedule.first_day), days[-1] + 1)


def days_to_compute(
    schedule: Schedule, wanted: Mapping[str, Ints], at_hand: Mapping[str, Bools]
) -> dict[str, Ints]:
    """For each member: its own wanted days, and what `official` needs of it and is not `at_hand`.

    Forecasts that only `official` needs are computed but not stored; their fits are.
    """
    nothing = np.empty(0, dtype=np.int64)
    official = wanted.get(OFFICIAL, nothing)
    span = official_span(schedule, official)
    days = {model: wanted.get(model, nothing) for model in schedule.subject.settings.members}
    for member in official_members(schedule):
        lacking = span[~at_hand[member][span]] if member in at_hand else span
        days[member] = np.unique(np.concatenate((days[member], official, lacking)))
    return {model: own for model, own in days.items() if len(own)}


def stored_fits(ledger: Ledger, schedule: Schedule, days: Mapping[str, Ints]) -> dict[str, Fitted]:
    """By id, every stored fit that could serve those days."""
    if not days:
        return {}
    first, last = min(own[0] for own in days.values()), max(own[-1] for own in days.values())
    oldest = min(
        np.searchsorted(schedule.ends, schedule.positions[first] - LONGEST_CARRY), schedule.blocks[first]
    )
    since, until = schedule.subject.dates[[schedule.refit_days[oldest], last]].tolist()
    rows = ledger.records("stored_fits", series=schedule.subject.name, first=since, last=until)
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
    subject = schedule.subject
    known = {block: fits[fit_id] for block, fit_id in enumerate(schedule.fit_ids(model)) if fit_id in fits}
    of_day = schedule.blocks[days]
    cuts = np.searchsorted(of_day, np.unique(of_day)[FITS_PER_BATCH::FITS_PER_BATCH])
    for piece in np.split(days, cuts):
        blocks = Blocks(
            returns=schedule.returns(model),
            positions=schedule.positions[piece],
            of_day=schedule.blocks[piece],
            starts=schedule.starts,
            ends=schedule.ends,
            expanding=subject.settings.window is None,
            levels=subject.settings.levels,
        )
        weights = subject.book.weights[piece] if subject.book and schedule.is_joint(model) else None
        yield Unit(model, piece, blocks, weights, known)
