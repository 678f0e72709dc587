"""What goes into and comes out of validation, as plain data, without importing Great Expectations."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from tasks.config.series import SeriesConfig

Severity = Literal["info", "warning", "blocking"]

IMPOSSIBLE = "impossible_value"
DUPLICATE = "conflicting_duplicate"
UNIT_CHANGE = "unit_change"
YIELD_JUMP = "yield_jump"
LARGE_MOVE = "large_move"
FIRST_PRICE = "first_price"
SPIKE = "spike"
REPEATED = "repeated_value"
REVISION = "revision"
GAP = "gap"
CLOSED_DAY = "closed_day"
FUTURE_DATE = "future_date"
STALE = "stale"
POSSIBLE_SPLIT = "possible_split"
SPLIT = "split"
RESCALED = "rescaled_history"
PRICE_RATIOS = "price_ratios"
FRACTIONS = "fraction_yields"
DIVIDEND = "dividend"
BAD_RANGE = "bad_range"
MISDATED_RANGE = "misdated_range"

# A finding of one of these can be settled as a split, a change of unit or a real move.
JUMP_CHECKS = (UNIT_CHANGE, LARGE_MOVE, POSSIBLE_SPLIT, SPLIT)

# Rejecting one of these holds the price out. The other checks are about days, not prices.
PRICE_CHECKS = frozenset(
    (*JUMP_CHECKS, IMPOSSIBLE, DUPLICATE, YIELD_JUMP, FRACTIONS, FIRST_PRICE, SPIKE, REPEATED, REVISION)
)


def is_about_a_price(check: str) -> bool:
    """A user's own check is named after its expectation."""
    return check in PRICE_CHECKS or check.startswith("expect_")


@dataclass(frozen=True)
class Finding:
    """Identified by `series`, `date`, `check` and `value`; its severity and message may change.

    `value` is the quote as published, or None if it is not finite or no quote is at fault. `date` is the
    trading date.
    """

    series: str
    date: datetime.date
    check: str
    severity: Severity
    value: float | None
    message: str


@dataclass(frozen=True)
class Checked:
    """A series' findings by date, and its quotes by trading day.

    `prices` has `date`, `quote_date` (the publisher's), `quote`, `high` and `low` (NaN where they are not
    used), `held` (the check that holds it out, or None) and `next_date` (the next trading day, as expected
    that day). Since the last usable price, `span` trading days have passed, `rebased` says whether the unit
    changed, and each share has become `split` shares. `declared_split` is that number as a file or the
    configuration gives it, even if the closes are adjusted. `dividend` is the cash that counts in the return,
    per share of this day. No row depends on a later day's quote.
    """

    findings: tuple[Finding, ...]
    prices: pd.DataFrame


@dataclass(frozen=True)
class Expectation:
    """`type` and `arguments` are Great Expectations' own. A failure is a finding of the kind `check`.

    `own_blocking` marks a user's expectation that holds prices, and so must judge each day by itself.
    """

    check: str
    type: str
    arguments: Mapping[str, Any]
    description: str | None = None
    own_blocking: bool = False


@dataclass(frozen=True)
class Suite:
    """Expectations, and the rows that should meet them. `rows` has `series` and `date`, for Data Docs."""

    name: str
    rows: pd.DataFrame
    expectations: Sequence[Expectation]


@dataclass(frozen=True)
class Unmet:
    """A failed expectation: the positions of the rows at fault, or what was `observed` of a whole column.

    With an `error`, the expectation could not be run at all.
    """

    rows: Sequence[int] = ()
    observed: str | None = None
    error: str | None = None


# By the suite's name, then by check. What is absent has passed.
Answers = Mapping[str, Mapping[str, Unmet]]
SuiteRunner = Callable[[Sequence[Suite], Path | None], Answers]


def own_expectations(config: SeriesConfig, column: str) -> list[Expectation]:
    """The user's expectations of one column. A check is named by its type, and numbered if that repeats."""
    seen: Counter[str] = Counter()
    expectations = []
    for each in config.expectations:
        seen[each.type] += 1
        check = each.type if seen[each.type] == 1 else f"{each.type}_{seen[each.type]}"
        if each.column == column:
            expectations.append(
                Expectation(check, each.type, each.arguments, own_blocking=each.severity == "blocking")
            )
    return expectations


def own_suite_name(number: int, series: str, column: str) -> str:
    """Data Docs make a file name of it, so only the series' letters and digits are kept."""
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', series)[:60]}-{column}-{number}"
