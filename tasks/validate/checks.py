"""The checks: what each expects of the measures, and how a row that fails is put to the user."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

from tasks.config.series import SeriesConfig
from tasks.validate import records
from tasks.validate.records import Severity

# A run of repeats or a hole of this many trading days stays a warning however old it is.
LONG_DAYS = 5
# With more than this share of its rows on closed days, a file or its calendar is wrong.
CLOSED_SHARE = 0.05
SLIGHT_REVISION = 0.001

Wording = tuple[Severity, str]


@dataclass(frozen=True)
class Failure:
    """A row of measures that failed an expectation, as a named tuple, and its setting."""

    row: Any
    config: SeriesConfig
    as_of: date

    def severity(self, *, lasting: bool = False) -> Severity:
        """A warning while it is recent, or for good if it is `lasting`."""
        recent = (self.as_of - self.row.date.date()).days <= self.config.quality.recent_days
        return "warning" if recent or lasting else "info"


@dataclass(frozen=True)
class Check:
    """Expects the column `measure` to be at most the column `limit`, or at most zero if there is none."""

    name: str
    expects: str
    measure: str
    limit: str | None
    judge: Callable[[Failure], Wording]
    names_quote: bool = True


def _days(count: float, kind: str = "trading day") -> str:
    return f"{count:,.0f} {kind}{'' if count == 1 else 's'}"


def _against_good(row: Any) -> str:
    return f"{row.quote:.10g} follows {row.good_quote:.10g} of {row.good_date.date()}"


def _factor(row: Any) -> str:
    return f"{math.exp(row.move):,.1f} times {'larger' if row.quote > row.good_quote else 'smaller'}"


def _held_with(row: Any) -> str:
    return f"; the same goes for the next {_days(row.followers)}" if row.followers else ""


def _impossible(failure: Failure) -> Wording:
    wanted = "a yield in percent" if failure.config.kind == "yield" else "a finite price above zero"
    return "blocking", (
        f"{failure.row.quote:.10g} is not {wanted}, so it has no return and is never used. "
        "Correct it at the source, or reject it to close the finding"
    )


def _duplicate(failure: Failure) -> Wording:
    row = failure.row
    return "blocking", (
        f"the day is given twice, as {row.rival:.10g} and {row.quote:.10g}. "
        f"Accept to use {row.quote:.10g}, or remove the wrong row"
    )


def _unit_change(failure: Failure) -> Wording:
    row = failure.row
    return "blocking", (
        f"{_against_good(row)}, {_factor(row)}{_held_with(row)}. Reject it if it is wrong. "
        "Accept it if the unit changed: that one return is left out. "
        f"If the market truly moved so, accept the day's {records.LARGE_MOVE} instead"
    )


def _yield_jump(failure: Failure) -> Wording:
    row = failure.row
    return "blocking", (
        f"{_against_good(row)}, a jump of {row.yield_move:.2f} points{_held_with(row)}. "
        "Reject it if it is wrong, or accept it as a true move"
    )


def _large_move(failure: Failure) -> Wording:
    row = failure.row
    size = f"a move of {row.move:.2f} points" if failure.config.kind == "yield" else _factor(row)
    if row.move > row.blocking_limit:
        # The day's change of unit raises the alarm; this finding is the way to deny it.
        return "info", f"{_against_good(row)}, {size}. Accept only a true market move, which is then modelled"
    return "warning", f"{_against_good(row)}, {size}. Reject it if it is wrong"


def _first_price(failure: Failure) -> Wording:
    return "warning", (
        f"the first quote, {failure.row.quote:.10g}, is far from the next two, which agree. "
        "No return from it is modelled. Reject it if it is wrong, which also releases the second"
    )


def _spike(failure: Failure) -> Wording:
    row = failure.row
    return "warning", (
        f"{row.quote:.10g} is a move of {row.spike:.0f} standard deviations that the next price undoes. "
        "Reject it if it is a bad print"
    )


def _repeated(failure: Failure) -> Wording:
    row = failure.row
    long = row.repeats > failure.config.quality.repeat_days
    severity = failure.severity(lasting=row.repeats >= LONG_DAYS) if long else "info"
    return (
        severity,
        f"{row.quote:.10g} repeats the day before for {_days(row.repeats)}, with a return of zero",
    )


def _revision(failure: Failure) -> Wording:
    row = failure.row
    severity: Severity = "info" if row.revision <= SLIGHT_REVISION else "warning"
    return severity, f"revised from {row.previous:.12g} to {row.quote:.12g}"


def _gap(failure: Failure) -> Wording:
    row = failure.row
    return failure.severity(lasting=row.missing_days >= LONG_DAYS), (
        f"no price for {_days(row.missing_days)} between {row.day_before.date()} and {row.date.date()}; "
        "the return across the gap is not modelled or scored"
    )


def _closed_day(failure: Failure) -> Wording:
    row, calendar = failure.row, failure.config.calendar
    why = f"the {calendar} calendar is closed" if calendar else "the series does not usually trade"
    found = f"{row.quote:.10g} falls on a {row.date.day_name()} when {why}, and is not used"
    if row.closed_share > CLOSED_SHARE:
        return "warning", f"{found}; so do {row.closed_share:.0%} of the rows. Check the file and calendar"
    return failure.severity(), found + (
        "; if the market was open, list the day under open" if calendar else ""
    )


def _future_date(failure: Failure) -> Wording:
    row = failure.row
    if row.foreseen:
        return "info", f"{row.quote:.10g} is published ahead of its day, and is not used before it"
    return "warning", (
        f"{row.quote:.10g} is dated in the future and is not used; check the date, "
        'or set dated = "in-force" if rates are dated by the day they apply'
    )


def _stale(failure: Failure) -> Wording:
    row = failure.row
    if math.isinf(row.age):
        return "warning", "the series has no usable price"
    return "warning", f"the last usable price is of {row.date.date()}, {_days(row.age)} old"


CHECKS = (
    Check(records.IMPOSSIBLE, "Prices are finite and above zero", "impossible", None, _impossible),
    Check(records.DUPLICATE, "A day has one value", "rivals", None, _duplicate),
    Check(records.LARGE_MOVE, "Moves are of a believable size", "move", "move_limit", _large_move),
    Check(records.UNIT_CHANGE, "Prices keep their unit", "price_move", "blocking_limit", _unit_change),
    Check(records.YIELD_JUMP, "Yields do not jump absurdly", "yield_move", "blocking_limit", _yield_jump),
    Check(records.FIRST_PRICE, "The first price agrees with the next", "outvoted", None, _first_price),
    Check(records.SPIKE, "No spike is undone the next day", "spike", "spike_limit", _spike),
    Check(records.REPEATED, "Prices do not stick", "repeats", "repeat_limit", _repeated),
    Check(records.REVISION, "Published prices stand", "revision", "revision_limit", _revision),
    Check(records.GAP, "No trading day is missing", "missing_days", "gap_limit", _gap, names_quote=False),
    Check(records.CLOSED_DAY, "No price falls on a closed day", "on_closed_day", None, _closed_day),
    Check(records.FUTURE_DATE, "No price is dated after today", "days_ahead", None, _future_date),
    Check(records.STALE, "The last usable price is recent", "age", "age_limit", _stale, names_quote=False),
)
