"""When a subject's models are refitted and on which window, and the ids and fingerprints of its forecasts.

Refits depend only on the calendar, the configuration, the positions and the recorded manual refits. They
never depend on which days a run covers, so a backfill and day-by-day runs give the same figures.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskcore.arrays import Bools, Floats, Ints
from riskcore.combination import MEMORY
from riskcore.forecasting.blocks import LONGEST_CARRY
from riskcore.models.registry import uses_drivers, uses_ranges
from riskcore.portfolio.registry import JOINT_MODELS
from riskcore.ties import thin_from, tied
from tasks.config.forecast import OFFICIAL
from tasks.errors import TailwatchError
from tasks.forecast.revisions import as_text, methods_behind, revised_since
from tasks.market.calendars import Dates
from tasks.market.subjects import Past, Subject
from tasks.store.fingerprints import Prints, mix, of_names, of_ranges

# On a thin history, models skip the unchanged prices. The same returns are then a different input, so they
# need a different fingerprint.
_THIN = of_names("thin")


@dataclass(frozen=True)
class Refits:
    """The refit schedule. A block is a run of days that share one fit.

    A "day" is an index into the dates of the `Subject`, and a "position" is an index into its past returns.
    On day i, `positions[i]` returns are known. The day belongs to block `blocks[i]`, which is -1 before the
    first fit. Block b is fitted on day `days[b]`, on the returns from position `starts[b]` to `ends[b]`.
    Those returns end on day `anchors[b]`. It is earlier than `days[b]` only if new legs forced the fit.

    If that fit fails, only a fit of the same book may replace it: one from block `since[b]` or later. `thin`
    marks the days whose history has so many unchanged prices that models are given only the days on which the
    price moved.
    """

    positions: Ints
    blocks: Ints
    days: Ints
    anchors: Ints
    starts: Ints
    ends: Ints
    manual: Bools
    since: Ints
    thin: Bools

    @cached_property
    def oldest_day(self) -> Ints:
        """For each day, the earliest one whose fit could still be carried to it."""
        firsts = [0, *self.days[np.unique(self.since)[1:]].tolist()]
        pieces = np.split(self.positions, firsts[1:])
        return np.concatenate(
            [
                first + np.searchsorted(own, own - LONGEST_CARRY)
                for first, own in zip(firsts, pieces, strict=True)
            ]
        )


def make_refits(subject: Subject, manual: Bools, new_legs: Bools, traded: Bools) -> Refits:
    """Refit on the first day with `min_window` returns, on the day before each period, and on request.

    No earlier fit can be used on a day with `new_legs`, or on one that is `traded`. New legs are fitted on
    the days of the last refit, so that adding a negligible one does not move the figures.
    """
    settings, positions, periods = subject.settings, subject.positions, _periods(subject)
    enough = positions >= settings.min_window
    first_fit, began = int(enough.argmax()), np.diff(enough, prepend=False)
    anew = new_legs | traded | began
    regular = np.append(False, periods[1:] != periods[:-1]) | manual | began | traded & ~new_legs
    refits = regular | anew
    refits[:first_fit] = False
    days = np.flatnonzero(refits)
    anchors = np.maximum.accumulate(np.where(regular[days], days, 0))
    pasts = (subject.pasts[number] for number in subject.past_of[days])
    ends = np.array(
        [
            np.searchsorted(past.dates, day, "right")
            for past, day in zip(pasts, subject.dates[anchors], strict=True)
        ]
    )
    anchors, ends = np.where(ends >= settings.min_window, (anchors, ends), (days, positions[days]))
    starts = np.maximum(ends - settings.window, 0) if settings.window else np.zeros_like(ends)
    since = np.maximum.accumulate(np.where(anew[days], np.arange(len(days)), 0))
    thin = np.zeros(len(positions), dtype=bool)
    for own, start, end in zip(np.split(np.arange(len(positions)), days)[1:], starts, ends, strict=True):
        known = subject.pasts[subject.past_of[own[0]]].returns[start : positions[own[-1]]]
        thin[own] = positions[own] - start >= _thin_from(known, end - start)
    return Refits(positions, np.cumsum(refits) - 1, days, anchors, starts, ends, manual[days], since, thin)


def _thin_from(known: Floats, window: int) -> float:
    """The number of returns known when any column first counts as thin, or infinity if none does."""
    columns = np.atleast_2d(known.T) if window else ()
    return min((thin_from(tied(column, window), window) or math.inf for column in columns), default=math.inf)


def _periods(subject: Subject) -> Ints:
    """The refit period into which each day's target falls."""
    match subject.settings.refit:
        case "monthly":
            return subject.next_dates.astype("datetime64[M]").astype(np.int64)
        case "weekly":
            # Day 0 of the epoch is a Thursday, and a week begins on Monday.
            return (subject.next_dates.astype(np.int64) + 3) // 7
        case "daily":
            return np.arange(len(subject.dates))
        case days:
            return subject.ordinals // days


@dataclass(frozen=True)
class Schedule:
    """When each model is refitted. Days before `first_day` are not forecast.

    A joint model follows `on_legs`: it is also refitted when the portfolio's set of legs changes. A
    single-series model of a portfolio follows `on_positions`. It is given the history of that day's
    positions, so it is also refitted whenever they change.
    """

    subject: Subject
    first_day: int
    on_legs: Refits
    on_positions: Refits

    def is_joint(self, model: str) -> bool:
        return self.subject.book is not None and model in JOINT_MODELS

    def follows_positions(self, model: str) -> bool:
        return self.subject.book is not None and model not in JOINT_MODELS

    def is_informed(self, model: str) -> bool:
        """Whether the model is given ranges or drivers as well as returns."""
        return self.subject.book is None and (uses_ranges(model) or uses_drivers(model))

    def lacks_a_driver(self, model: str) -> Bools:
        """By day, whether the model would use a driver that is late."""
        late = self.subject.late_drivers if uses_drivers(model) else None
        return np.zeros(len(self.subject.dates), dtype=bool) if late is None else np.asarray(late.any(axis=1))

    def refits(self, model: str) -> Refits:
        return self.on_positions if self.follows_positions(model) else self.on_legs

    def methods(self, model: str) -> list[str]:
        return methods_behind(model, self.subject.settings, in_portfolio=self.subject.book is not None)

    def past_on(self, day: int) -> Past:
        return self.subject.pasts[self.subject.past_of[day]]

    @cached_property
    def book_ids(self) -> Ints | None:
        """An id for the portfolio's positions on each day, or None for a series."""
        subject, ids = self.subject, np.zeros(len(self.subject.dates), dtype=np.uint64)
        if (book := subject.book) is None:
            return None
        for number, past in enumerate(subject.pasts):
            days, columns = np.flatnonzero(subject.past_of == number), np.array(past.columns)
            cells, is_hedge = np.ix_(days, columns), book.hedges[days, None] == columns
            hedges = np.where(is_hedge.any(axis=1), is_hedge.argmax(axis=1), -1)
            names = of_names(subject.name, *self._legs(past))
            ids[days] = mix(names, subject.dates[days], book.units[cells], book.exposures[cells], hedges)
        return ids.view(np.int64)

    def fit_ids(self, model: str) -> list[str]:
        """The id of each block's fit.

        It starts with a letter so that spreadsheets do not read it as a number.
        """
        refits = self.refits(model)
        windows = self._return_prints(refits.days, refits.starts, refits.ends)
        dates, manual = self.subject.dates[refits.days], refits.manual.astype(np.int64)
        prints = mix(self._model_prints(model)[refits.days], dates, windows, manual)
        if self.follows_positions(model):
            prints = mix(prints, self._weight_prints[refits.days])
        if self.is_informed(model):
            prints = mix(prints, of_ranges(self._information_prints, refits.starts, refits.ends))
        prints = np.where(refits.thin[refits.days], mix(prints, _THIN), prints)
        # A fit of an earlier revision must not be reused. Revision 1 keeps the ids of release 0.1.0.
        if revised_since(None, self.methods(model)):
            prints = mix(prints, of_names(as_text(self.methods(model))))
        return [f"f{each:016x}" for each in prints.tolist()]

    def inputs(self, model: str) -> tuple[Ints, Ints]:
        """Two fingerprints of each day's inputs.

        The first applies if the day's own fit made the forecast. The second also covers the earlier fits that
        could have been carried to that day.
        """
        if model == OFFICIAL:
            own = carried = self._official_prints
        else:
            days, earlier = self._day_prints[self.follows_positions(model)]
            if self.is_informed(model):
                days, earlier = self._informed_day_prints
            own = mix(self._model_prints(model), days)
            carried = mix(own, earlier)
        return own.view(np.int64), carried.view(np.int64)

    @cached_property
    def history_prints(self) -> Prints:
        """For each day, a fingerprint of all the returns that are known at its close."""
        positions = self.subject.positions
        return self._return_prints(np.arange(len(positions)), np.zeros_like(positions), positions)

    @property
    def memory(self) -> int:
        """The number of earlier days that a forecast of `official` depends on."""
        return 0 if self.subject.settings.pinned else MEMORY

    def _legs(self, past: Past) -> tuple[tuple[str | None, ...], ...]:
        book = self.subject.book
        assert book is not None
        named = tuple(tuple(names[column] for column in past.columns) for names in (book.legs, book.fx))
        if not past.factors:
            return named
        day = next(day for day in book.revaluations if self.past_on(day) is past)
        return (*named, tuple(map(repr, book.revaluations[day].legs)))

    def _model_prints(self, model: str) -> Prints:
        """A fingerprint of the model and its settings for each day, because a portfolio's legs may change."""
        subject, settings = self.subject, self.subject.settings
        named = (subject.name, model, settings.levels, settings.window is None)
        prints = [of_names(*named, subject.book and self._legs(past)) for past in subject.pasts]
        return np.concatenate(prints)[subject.past_of]

    @cached_property
    def _prints_end_to_end(self) -> tuple[Prints, Ints]:
        """The fingerprints of every `Past`'s returns in one array, and each `Past`'s offset in it."""
        prints = [mix(past.dates, past.returns) for past in self.subject.pasts]
        return np.concatenate(prints), np.cumsum([0, *map(len, prints)])

    def _return_prints(self, days: Ints, starts: Ints, ends: Ints) -> Prints:
        prints, offsets = self._prints_end_to_end
        offset = offsets[self.subject.past_of[days]]
        return of_ranges(prints, offset + np.minimum(starts, ends), offset + ends)

    @cached_property
    def _weight_prints(self) -> Prints:
        subject, prints = self.subject, np.zeros(len(self.subject.dates), dtype=np.uint64)
        assert subject.book is not None
        for number, past in enumerate(subject.pasts):
            days = np.flatnonzero(subject.past_of == number)
            prints[days] = mix(subject.book.weights[np.ix_(days, np.array(past.columns))])
        return prints

    @cached_property
    def _day_prints(self) -> dict[bool, tuple[Prints, Prints]]:
        """The two fingerprints of `inputs`, without the model's, keyed by `follows_positions`."""
        subject, days, found = self.subject, np.arange(len(self.subject.dates)), {}
        for follows in (False, True) if subject.book else (False,):
            refits = self.on_positions if follows else self.on_legs
            blocks = np.maximum(refits.blocks, 0)
            timing = [subject.dates, subject.next_dates, subject.dates[refits.anchors][blocks]]
            timing += [refits.manual[blocks].astype(np.int64), (refits.blocks < 0).astype(np.int64)]
            held: list[np.ndarray] = [] if self.book_ids is None else [self.book_ids]
            held += [self._weight_prints[refits.days][blocks]] if follows else []
            prints = mix(self._return_prints(days, refits.starts[blocks], refits.positions), *timing, *held)
            if subject.book:
                prints = np.where(subject.book.widening == 1.0, prints, mix(prints, subject.book.widening))
            prints = np.where(refits.thin, mix(prints, _THIN), prints)
            found[follows] = prints, of_ranges(prints, refits.oldest_day, days)
        return found

    @cached_property
    def _information_prints(self) -> Prints:
        """A fingerprint of the ranges and drivers that go with each return.

        NaN is replaced by infinity, because NaN has many bit patterns and infinity has only one.
        """
        [past] = self.subject.pasts
        given = (each for each in (past.ranges, past.drivers, past.driver_ranges) if each is not None)
        return mix(past.dates, *(np.where(np.isnan(each), np.inf, each) for each in given))

    @cached_property
    def _informed_day_prints(self) -> tuple[Prints, Prints]:
        refits, late = self.on_legs, self.subject.late_drivers
        starts = np.minimum(refits.starts[np.maximum(refits.blocks, 0)], refits.positions)
        information = of_ranges(self._information_prints, starts, refits.positions)
        prints = mix(
            self._day_prints[False][0], information, *([] if late is None else [late.astype(np.int64)])
        )
        return prints, of_ranges(prints, refits.oldest_day, np.arange(len(prints)))

    @cached_property
    def _official_prints(self) -> Prints:
        settings, days = self.subject.settings, np.arange(len(self.subject.dates))
        each_day = mix(*(self.inputs(member)[1] for member in settings.official_members))
        return mix(of_names(OFFICIAL, settings.pinned), of_ranges(each_day, days - self.memory, days + 1))


def make_schedule(subject: Subject, manual_refits: Dates) -> Schedule:
    if (known := subject.positions.max()) < subject.settings.min_window:
        raise TailwatchError(
            f"it has {known} usable returns, and a first fit needs {subject.settings.min_window}; "
            f"load more history, or {'' if subject.book else 'set forecast = false, or '}lower min_window"
        )
    manual = np.isin(subject.dates, manual_refits)
    new_legs = np.diff(subject.past_of, prepend=subject.past_of[0]) != 0
    on_legs = make_refits(subject, manual, new_legs, np.zeros_like(manual))
    on_positions = make_refits(subject, manual, new_legs, subject.book.traded) if subject.book else on_legs
    return Schedule(subject, max(int(on_legs.days[0]), subject.first_day), on_legs, on_positions)
