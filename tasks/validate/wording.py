"""The message and the severity of each kind of finding."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Any

from tasks.config.series import SeriesConfig
from tasks.returns.splits import ratio_in_words
from tasks.validate import records
from tasks.validate.records import Expectation, Severity

# A run of repeats or a gap of this many trading days stays a warning however old it is.
LONG_DAYS = 5
# With more than this share of its rows on closed days, a file or its calendar is wrong.
CLOSED_SHARE = 0.05
# A larger dividend that the returns leave out stays a warning, since it can pass for a bad day.
SLIGHT_DIVIDEND = 0.02
SLIGHT_REVISION = 0.001
# A history rescaled by less than this was most likely adjusted for a dividend.
SLIGHT_RESCALING = 0.1

_SAY_WHICH = (
    "accept it and say what it was: `--as split` for a split, `--as unit` for a change of unit (that one "
    "return is left out), or `--as move` for a real move"
)

Wording = tuple[Severity, str]


@dataclass(frozen=True)
class Failure:
    """A row that failed an expectation, as a named tuple, with its configuration and the run's date."""

    row: Any
    config: SeriesConfig
    as_of: date
    dividend_column: str | None = None

    def severity(self, *, lasting: bool = False) -> Severity:
        """A warning if the row is recent or `lasting` is true. Otherwise only information."""
        recent = (self.as_of - self.row.date.date()).days <= self.config.quality.recent_days
        return "warning" if recent or lasting else "info"


def _days(count: float, kind: str = "trading day") -> str:
    return f"{count:,.0f} {kind}{'' if count == 1 else 's'}"


def _against_good(row: Any) -> str:
    return f"the quote went from {row.good_quote:.10g} on {row.good_date.date()} to {row.quote:.10g}"


def _factor(row: Any) -> str:
    return f"{math.exp(row.move):,.1f} times {'larger' if row.quote > row.good_quote else 'smaller'}"


def _held_with(row: Any) -> str:
    return f"; this also applies to the next {_days(row.followers)}" if row.followers else ""


def impossible(failure: Failure) -> Wording:
    if failure.config.rules.may_be_real(failure.row.quote):
        return "blocking", (
            f"{failure.row.quote:.10g} is not above zero. Accept it if the price really fell that far, so "
            "that the loss counts. Otherwise correct it at the source, or reject it"
        )
    return "blocking", (
        f"{failure.row.quote:.10g} is not {failure.config.rules.wanted}, so it has no return and is never "
        "used. Correct it at the source, or reject it to close the finding"
    )


def duplicate(failure: Failure) -> Wording:
    row = failure.row
    return "blocking", (
        f"this date has two different values, {row.rival:.10g} and {row.quote:.10g}. Accept to use "
        f"{row.quote:.10g}, or remove the wrong row"
    )


def fractions(failure: Failure) -> Wording:
    row, scale = failure.row, failure.config.scale
    return "blocking", (
        f"the yields look like fractions: {row.quote:.10g} would be only {row.quote * scale:.10g}% a year, "
        f"so it and the later ones like it are not used. If it means {100 * scale * row.quote:.10g}%, set "
        f"scale = {100 * scale:g}. If the yields really are near zero, accept this, or set "
        "quality.fraction_below = 0"
    )


def dividend(failure: Failure) -> Wording:
    row, column = failure.row, failure.dividend_column or "dividends"
    found = f"column {column!r} has a dividend of {row.dividend:.10g}, {row.dividend_share:.1%} of the close"
    if failure.config.dividends:
        return "warning", f"{found}, and it is added to the return. Check that it is in the unit of the close"
    return failure.severity(lasting=row.dividend_share > SLIGHT_DIVIDEND), (
        f"{found}, and the return leaves it out. Set dividends = true to add it, or dividends = false if the "
        "closes are already adjusted"
    )


def unit_change(failure: Failure) -> Wording:
    row = failure.row
    return "blocking", (
        f"{_against_good(row)}, {_factor(row)}{_held_with(row)}. Reject it if it is wrong. "
        f"Otherwise {_SAY_WHICH}"
    )


def yield_jump(failure: Failure) -> Wording:
    row = failure.row
    return "blocking", (
        f"{_against_good(row)}, a jump of {row.yield_move:.2f} points{_held_with(row)}. "
        "Reject it if it is wrong, or accept it as a real move"
    )


def large_move(failure: Failure) -> Wording:
    row = failure.row
    proportional = failure.config.rules.proportional
    size = _factor(row) if proportional else f"a move of {row.move:.2f} points"
    if row.move > row.blocking_limit:
        # The unit_change finding already blocks this day. Accepting this one says that the move was real.
        return (
            "info",
            f"{_against_good(row)}, {size}. Accept this only if it was a real market move; models will then "
            "use it",
        )
    if row.like_a_split:
        return (
            "info",
            f"{_against_good(row)}, {size}. See the {records.POSSIBLE_SPLIT} finding of the same day",
        )
    rest = ", or accept it `--as split` or `--as unit` if it was not a real move" if proportional else ""
    return "warning", f"{_against_good(row)}, {size}. Reject it if it is wrong{rest}"


def possible_split(failure: Failure) -> Wording:
    row = failure.row
    return "warning", (
        f"{_against_good(row)}, which looks like a {ratio_in_words(row.likely_ratio)} split. Until it is "
        f"settled it counts as a real move of {row.quote / row.good_quote - 1:+.0%}. "
        f"To settle it, {_SAY_WHICH}"
    )


def split(failure: Failure) -> Wording:
    row = failure.row
    done = (
        "the return is adjusted for it"
        if row.adjusted
        else "the closes show no such jump, so nothing is adjusted"
    )
    found = f"a {ratio_in_words(row.split)} split; {done}"
    if row.in_doubt:
        return "warning", (
            f"{found}. The split is as small as a normal daily move, so tailwatch cannot tell whether the "
            "closes were already adjusted. If they were, accept this `--as move`. If not, accept it `--as "
            "split` with its --ratio"
        )
    return "info", found


def rescaled(failure: Failure) -> Wording:
    factor = failure.row.rescaled
    return "warning" if abs(math.log(factor)) > SLIGHT_RESCALING else "info", (
        f"the source has multiplied its prices up to this day by {factor:.6g}. The older stored prices were "
        "scaled to match, so no return changed. Check that positions are in the new unit"
    )


def bad_range(failure: Failure) -> Wording:
    row = failure.row
    return failure.severity(), (
        f"a high of {row.high:.10g} and a low of {row.low:.10g} are not consistent with the close of "
        f"{row.quote:.10g}, so only the close is used that day"
    )


def misdated_range(failure: Failure) -> Wording:
    return "warning" if failure.row.still_misdated else "info", (
        "from this day on, the highs and lows seem to belong to the previous or the next day, as happens "
        "in Yahoo's currency data. They are not used while that lasts. To ignore them always, set range = "
        "false"
    )


def price_ratios(failure: Failure) -> Wording:
    return "warning", (
        "the values look like ratios of each price to the previous one, not like prices, so the figures "
        "are probably wrong. Load the prices themselves"
    )


def first_price(failure: Failure) -> Wording:
    return "warning", (
        f"the first quote, {failure.row.quote:.10g}, is far from the next two, which agree with each other. "
        "No return from it is modelled. If it is wrong, reject it, and the second quote will then be used"
    )


def spike(failure: Failure) -> Wording:
    row = failure.row
    return "warning", (
        f"{row.quote:.10g} is a move of {row.spike:.0f} standard deviations that the next price reverses. "
        "Reject it if it is wrong"
    )


def repeated(failure: Failure) -> Wording:
    row = failure.row
    long = row.repeats > failure.config.quality.repeat_days
    severity = failure.severity(lasting=row.repeats >= LONG_DAYS) if long else "info"
    return (
        severity,
        f"the previous price, {row.quote:.10g}, is repeated for {_days(row.repeats)}, with a return of zero",
    )


def revision(failure: Failure) -> Wording:
    row = failure.row
    severity: Severity = "info" if row.revision <= SLIGHT_REVISION else "warning"
    return severity, f"revised from {row.previous:.12g} to {row.quote:.12g}"


def gap(failure: Failure) -> Wording:
    row = failure.row
    return failure.severity(lasting=row.missing_days >= LONG_DAYS), (
        f"no price for {_days(row.missing_days)} between {row.day_before.date()} and {row.date.date()}; the "
        "backtest counts the whole move across the gap, and models scale it to one day"
    )


def closed_day(failure: Failure) -> Wording:
    row, calendar = failure.row, failure.config.calendar
    why = f"the {calendar} calendar is closed" if calendar else "the series does not usually trade"
    found = f"{row.quote:.10g} falls on a {row.date.day_name()} when {why}, and is not used"
    if row.closed_share > CLOSED_SHARE:
        return (
            "warning",
            f"{found}; {row.closed_share:.0%} of the rows are on closed days. Check the file and calendar",
        )
    return failure.severity(), found + (
        "; if the market was open, add the date to the series' key open" if calendar else ""
    )


def future_date(failure: Failure) -> Wording:
    row = failure.row
    if row.foreseen:
        return "info", f"{row.quote:.10g} is published in advance, and is not used until its date"
    return "warning", (
        f"{row.quote:.10g} is dated in the future and is not used; check the date, "
        'or set dated = "in-force" if rates are dated by the day they apply'
    )


def stale(failure: Failure) -> Wording:
    row = failure.row
    if math.isinf(row.age):
        return "warning", "the series has no usable price"
    return "warning", f"the last usable price is from {row.date.date()}, {_days(row.age)} old"


def own_message(expectation: Expectation, found: float | str) -> str:
    """`found` is one day's figure, or the text of what was observed of the whole column."""
    column = expectation.arguments["column"]
    terms = ", ".join(f"{key} = {value}" for key, value in expectation.arguments.items() if key != "column")
    wanted = f"your {expectation.type}" + (f" ({terms})" if terms else "")
    if isinstance(found, str):
        return f"the whole history of {column} fails {wanted}; {found} was observed"
    advice = (
        "Accept it to use the price, or reject it" if expectation.own_blocking else "Reject it if it is wrong"
    )
    return f"a {column} of {found:.10g} fails {wanted}. {advice}"
