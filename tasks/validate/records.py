"""What comes out of validation. Importing this does not import Great Expectations."""

import datetime
from dataclasses import dataclass
from typing import Literal

import pandas as pd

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
BAD_RANGE = "bad_range"
MISDATED_RANGE = "misdated_range"

# A finding of one of these can be settled as a split, a change of unit or a real move.
JUMP_CHECKS = (UNIT_CHANGE, LARGE_MOVE, POSSIBLE_SPLIT, SPLIT)

# Rejecting one of these holds the price out. The other checks are about days, not prices.
PRICE_CHECKS = frozenset(
    (*JUMP_CHECKS, IMPOSSIBLE, DUPLICATE, YIELD_JUMP, FIRST_PRICE, SPIKE, REPEATED, REVISION)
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
    configuration gives it, even if the closes are adjusted. No row depends on a later day's quote.
    """

    findings: tuple[Finding, ...]
    prices: pd.DataFrame
