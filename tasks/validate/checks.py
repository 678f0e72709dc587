"""The built-in checks: what each expects of which columns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tasks.config.kinds import KINDS
from tasks.validate import records, wording
from tasks.validate.records import Expectation

# An expectation's type and arguments.
Rule = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class Check:
    """A row that breaks any of the `rules` is a finding, or only the first such row if `once`.

    No rule applies to a row whose column is NaN.
    """

    name: str
    expects: str
    rules: tuple[Rule, ...]
    word: Callable[[wording.Failure], wording.Wording]
    names_quote: bool = True
    once: bool = False

    @property
    def expectations(self) -> list[Expectation]:
        return [Expectation(self.name, *rule, f"{self.expects} ({self.name})") for rule in self.rules]


def _at_most(column: str, limit: str) -> tuple[Rule]:
    """Expect `column` not to exceed `limit`.

    The limit is a column too, so that each series can have its own.
    """
    pair = {
        "column_A": limit,
        "column_B": column,
        "or_equal": True,
        "ignore_row_if": "either_value_is_missing",
    }
    return (("expect_column_pair_values_a_to_be_greater_than_b", pair),)


def _always(column: str, value: bool) -> tuple[Rule]:
    return (("expect_column_values_to_be_in_set", {"column": column, "value_set": [value]}),)


def _never(column: str) -> tuple[Rule]:
    return (("expect_column_values_to_be_null", {"column": column}),)


_POSSIBLE = tuple(
    (
        "expect_column_values_to_be_between",
        {"column": kind, "min_value": low, "max_value": high, "strict_min": True, "strict_max": True},
    )
    for kind, rules in KINDS.items()
    for low, high in [rules.bounds]
)
_ENCLOSING = (
    *_at_most("least_high", "high"),
    *_at_most("high", "most_high"),
    *_at_most("least_low", "low"),
    *_at_most("low", "most_low"),
)

# These need nothing but the quotes as published and the calendar.
QUOTE_CHECKS = (
    Check(records.IMPOSSIBLE, "Prices are finite and above zero", _POSSIBLE, wording.impossible),
    Check(records.DUPLICATE, "A day has one value", _never("rival"), wording.duplicate),
    Check(
        records.FRACTIONS,
        "Yields are in percent",
        _always("like_a_fraction", False),
        wording.fractions,
        once=True,
    ),
    Check(
        records.DIVIDEND,
        "Dividends are added to returns, and are plausible",
        _at_most("dividend_share", "dividend_limit"),
        wording.dividend,
        names_quote=False,
    ),
    Check(
        records.REPEATED,
        "Prices do not repeat for several days",
        _at_most("repeats", "repeat_limit"),
        wording.repeated,
    ),
    Check(
        records.REVISION,
        "Published prices are not revised",
        _at_most("revision", "revision_limit"),
        wording.revision,
    ),
    Check(records.RESCALED, "A reload keeps the scale of the history", _never("rescaled"), wording.rescaled),
    Check(
        records.PRICE_RATIOS,
        "Values are prices, not their ratios",
        _always("like_ratios", False),
        wording.price_ratios,
        names_quote=False,
    ),
    Check(
        records.BAD_RANGE,
        "The high and low enclose the close, and are near it",
        _ENCLOSING,
        wording.bad_range,
        names_quote=False,
    ),
    Check(records.CLOSED_DAY, "No price falls on a closed day", _always("open", True), wording.closed_day),
    Check(
        records.FUTURE_DATE, "No price is dated after today", _at_most("date", "today"), wording.future_date
    ),
)
# These depend on which earlier prices are held.
MOVE_CHECKS = (
    Check(
        records.LARGE_MOVE,
        "Moves are not unusually large",
        _at_most("move", "move_limit"),
        wording.large_move,
    ),
    Check(
        records.UNIT_CHANGE,
        "Prices keep their unit",
        _at_most("price_move", "blocking_limit"),
        wording.unit_change,
    ),
    Check(
        records.YIELD_JUMP,
        "Yields make no implausible jump",
        _at_most("yield_move", "blocking_limit"),
        wording.yield_jump,
    ),
    Check(
        records.FIRST_PRICE,
        "The first price agrees with the next",
        _always("outvoted", False),
        wording.first_price,
    ),
    Check(
        records.POSSIBLE_SPLIT,
        "No lasting jump looks like a split",
        _always("like_a_split", False),
        wording.possible_split,
    ),
    Check(records.SPLIT, "No split is declared", _never("split"), wording.split),
    Check(
        records.MISDATED_RANGE,
        "Ranges belong to their own day",
        _at_most("misdating", "misdating_limit"),
        wording.misdated_range,
        names_quote=False,
        once=True,
    ),
    Check(
        records.SPIKE,
        "No large move is reversed the next day",
        _at_most("spike", "spike_limit"),
        wording.spike,
    ),
    Check(
        records.GAP,
        "No trading day is missing",
        _at_most("missing_days", "gap_limit"),
        wording.gap,
        names_quote=False,
    ),
    Check(
        records.STALE,
        "The last usable price is recent",
        _at_most("age", "age_limit"),
        wording.stale,
        names_quote=False,
    ),
)
CHECKS = (*QUOTE_CHECKS, *MOVE_CHECKS)
