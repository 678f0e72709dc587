"""When a subject's models are refitted, and on which window.

All of it follows from the calendar, the configuration and the recorded manual refits, never from which
days a run happens to cover. That is what makes a backfill and day-by-day runs agree.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskcore.arrays import Bools, Floats, Ints
from riskcore.blocks import LONGEST_CARRY
from riskcore.combination import MEMORY
from riskcore.portfolio.registry import JOINT_MODELS
from tasks.config.forecast import OFFICIAL
from tasks.errors import TailwatchError
from tasks.forecast.fingerprints import Prints, mix, of_names, of_ranges
from tasks.forecast.revisions import as_text, methods_behind, revised_since
from tasks.market.subjects import Dates, Subject


@dataclass(frozen=True)
class Schedule:
    """A day is an index into the subject's dates, a position one into its modelled returns.

    Day i follows `positions[i]` returns and lies in block `blocks[i]`; days before `first_day` have too
    short a history and lie in none. Block b is refitted on day `refit_days[b]`, on the returns at
    positions `starts[b]` to `ends[b]`.
    """

    subject: Subject
    first_day: int
    positions: Ints
    blocks: Ints
    refit_days: Ints
    starts: Ints
    ends: Ints
    manual: Bools

    def is_joint(self, model: str) -> bool:
        return self.subject.book is not None and model in JOINT_MODELS

    def methods(self, model: str) -> list[str]:
        return methods_behind(model, self.subject.settings, in_portfolio=self.subject.book is not None)

    def returns(self, model: str) -> Floats:
        """What the model is fitted to: the legs' returns if it is joint, else the subject's own."""
        return self._leg_returns if self.is_joint(model) else self._own_returns

    @cached_property
    def return_dates(self) -> Dates:
        return self.subject.dates[self.subject.modelled]

    @cached_property
    def book_ids(self) -> Ints | None:
        """A name for what a portfolio held on each day."""
        if (book := self.subject.book) is None:
            return None
        names = of_names(self.subject.name, book.legs, book.fx)
        return mix(names, self.subject.dates, book.units, book.exposures, book.hedges).view(np.int64)

    def fit_ids(self, model: str) -> list[str]:
        """The name of each block's fit. The letter keeps a spreadsheet from taking it for a number."""
        windows = of_ranges(self._return_prints[self.is_joint(model)], self.starts, self.ends)
        days = self.subject.dates[self.refit_days]
        prints = mix(self._model_print(model), days, windows, self.manual.astype(np.int64))
        # A fit of an earlier revision must not be reused. The first revision keeps its released names.
        if revised_since(None, self.methods(model)):
            prints = mix(prints, of_names(as_text(self.methods(model))))
        return [f"f{each:016x}" for each in prints.tolist()]

    def inputs(self, model: str) -> tuple[Ints, Ints]:
        """Each day's fingerprint if its own fit made the forecast, and if an earlier one may have."""
        if model == OFFICIAL:
            own = carried = self._official_prints
        else:
            own = mix(self._model_print(model), self._day_prints[self.is_joint(model)])
            carried = mix(own, self._carry_prints[self.is_joint(model)])
        return own.view(np.int64), carried.view(np.int64)

    @property
    def memory(self) -> int:
        """The days before its own on which `official` depends."""
        return 0 if self.subject.settings.pinned else MEMORY

    def _model_print(self, model: str) -> Prints:
        settings, book = self.subject.settings, self.subject.book
        legs = book and (book.legs, book.fx)
        return of_names(self.subject.name, model, settings.levels, settings.window is None, legs)

    @cached_property
    def _own_returns(self) -> Floats:
        return self.subject.returns[self.subject.modelled]

    @cached_property
    def _leg_returns(self) -> Floats:
        book = self.subject.book
        return book.returns[self.subject.modelled] if book else self._own_returns

    @cached_property
    def _return_prints(self) -> dict[bool, Prints]:
        return {
            False: mix(self.return_dates, self._own_returns),
            True: mix(self.return_dates, self._leg_returns),
        }

    @cached_property
    def _day_prints(self) -> dict[bool, Prints]:
        blocks = np.maximum(self.blocks, 0)
        timing = [self.subject.dates, self.subject.next_dates, self.subject.dates[self.refit_days][blocks]]
        timing += [self.manual[blocks].astype(np.int64), (self.blocks < 0).astype(np.int64)]
        held = [] if self.book_ids is None else [self.book_ids]
        return {
            joint: mix(of_ranges(prints, self.starts[blocks], self.positions), *timing, *held)
            for joint, prints in self._return_prints.items()
        }

    @cached_property
    def _carry_prints(self) -> dict[bool, Prints]:
        oldest = np.searchsorted(self.positions, self.positions - LONGEST_CARRY)
        days = np.arange(len(self.positions))
        return {joint: of_ranges(prints, oldest, days) for joint, prints in self._day_prints.items()}

    @cached_property
    def _official_prints(self) -> Prints:
        settings, days = self.subject.settings, np.arange(len(self.positions))
        members = [settings.pinned] if settings.pinned else settings.members
        each_day = mix(*(self.inputs(member)[1] for member in members))
        return mix(of_names(OFFICIAL, settings.pinned), of_ranges(each_day, days - self.memory, days + 1))


def make_schedule(subject: Subject, manual_refits: Dates) -> Schedule:
    """Refit on the first day with `min_window` returns, on the eve of each period, and when asked."""
    settings = subject.settings
    positions = np.cumsum(subject.modelled.astype(np.int64))
    first_fit = int(np.searchsorted(positions, settings.min_window))
    if first_fit == len(positions):
        raise TailwatchError(
            f"it has {int(subject.modelled.sum())} usable returns, and a first fit needs "
            f"{settings.min_window}; load more history, or lower min_window"
        )
    periods = _periods(subject)
    manual = np.isin(subject.dates, manual_refits)
    refits = np.append(False, periods[1:] != periods[:-1]) | manual
    refits[:first_fit], refits[first_fit] = False, True
    refit_days = np.flatnonzero(refits)
    ends = positions[refit_days]
    starts = np.maximum(ends - settings.window, 0) if settings.window else np.zeros_like(ends)
    first_day = max(first_fit, subject.first_day)
    blocks = np.cumsum(refits) - 1
    return Schedule(subject, first_day, positions, blocks, refit_days, starts, ends, manual[refit_days])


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
