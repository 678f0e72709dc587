"""Declares each result that follows from a reported forecast.

The rest follows from the declaration: when the result is computed and when it is outdated, its versions and
views, its Parquet files and export, `audit explain` and `audit replay`. The commands that only read import
this module, so it names each computation and does not import it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tasks.market.subjects import Subject


@dataclass(frozen=True)
class Revision:
    """`change` is a sentence for the user. If it `corrects` a fault, earlier figures are outdated."""

    change: str
    corrects: bool


class Input(Enum):
    """What a day's result depends on."""

    # The day's reported forecast, and the previous day's. The result is outdated while they are, and is
    # computed again when they are restated.
    FORECAST = auto()
    PREVIOUS_FORECAST = auto()
    # Every return up to the day, even before the forecast's window. A change outdates the result.
    HISTORY = auto()
    # The portfolio's `stress_period`. A change outdates the result.
    STRESS_PERIOD = auto()
    # The `risk_class` of the series that the day's book holds. A change outdates the result.
    CLASSES = auto()
    # What happened, and other results. Every run computes such a result again for all days.
    OUTCOMES = auto()


@dataclass(frozen=True)
class View:
    """A published view. It shows the table of the same name, unless `sql/views/` defines it.

    A view that is `by_year` has an `origin_date`, and its Parquet files can be split by that date's year.
    """

    name: str
    in_sql: bool = False
    by_year: bool = True


@dataclass(frozen=True)
class Result:
    """`compute` names a function in `tasks.results`, which takes a `RunSnapshot` and the days to compute.

    It returns rows for the ledger's `tables`, each with an `origin_date`. A day's result is also outdated
    while one that it `reads` is, on that day or on the `memory` days before. `revisions` are those after the
    first, oldest first: add one whenever the figures change, and never remove one.
    """

    name: str
    compute: str
    applies: Callable[["Subject"], bool]
    inputs: tuple[Input, ...]
    tables: tuple[str, ...]
    views: tuple[View, ...] = ()
    reads: tuple[str, ...] = ()
    memory: int = 0
    revisions: tuple[Revision, ...] = ()


def _is_portfolio(subject: "Subject") -> bool:
    return subject.book is not None


def _has_horizons(subject: "Subject") -> bool:
    return bool(subject.settings.horizons)


# In the order in which they are computed.
RESULTS = (
    Result(
        "stress",
        compute="stress.stress",
        applies=_is_portfolio,
        inputs=(Input.FORECAST, Input.HISTORY, Input.STRESS_PERIOD),
        tables=("stress_results", "stress_legs", "dv01", "stressed_var"),
        views=(View("dv01"), View("stress_results", in_sql=True, by_year=False), View("stress_legs")),
        revisions=(
            Revision(
                "A young series no longer shortens the history that is searched. A yield that is held as a "
                "series earns no interest in a replay or a worst period.",
                corrects=True,
            ),
        ),
    ),
    Result(
        "horizons",
        compute="horizons.horizons",
        applies=_has_horizons,
        inputs=(Input.FORECAST,),
        tables=("horizon_risk",),
        views=(View("horizon_risk", in_sql=True),),
        revisions=(
            Revision("The capital charge now uses an instantaneous shock, with no carry.", corrects=True),
        ),
    ),
    Result(
        "horizon outcomes",
        compute="horizons.outcomes",
        applies=_has_horizons,
        inputs=(Input.OUTCOMES,),
        tables=("horizon_outcomes",),
        revisions=(Revision("A past period is valued on the terms that its positions had.", corrects=False),),
    ),
    Result(
        "horizon backtests",
        compute="horizons.backtests",
        applies=_has_horizons,
        inputs=(Input.OUTCOMES,),
        tables=("horizon_backtests",),
        views=(View("horizon_backtests", in_sql=True, by_year=False),),
    ),
    Result(
        "pnl causes",
        compute="pnl.explained",
        applies=_is_portfolio,
        inputs=(Input.OUTCOMES,),
        tables=("pnl_explain",),
        views=(View("pnl_explain"),),
    ),
    Result(
        "pnl backtests",
        compute="pnl.backtests",
        applies=_is_portfolio,
        inputs=(Input.OUTCOMES,),
        tables=("pnl_backtests",),
        views=(View("pnl_backtests"),),
    ),
    Result(
        "pnl attribution",
        compute="pnl.attribution",
        applies=_is_portfolio,
        inputs=(Input.OUTCOMES,),
        tables=("pnl_attribution",),
        views=(View("pnl_attribution"),),
    ),
    Result(
        "capital",
        compute="capital.charges",
        applies=lambda subject: _is_portfolio(subject) and 10 in subject.settings.horizons,
        inputs=(Input.OUTCOMES,),
        tables=("capital",),
        views=(View("capital", in_sql=True, by_year=False),),
        reads=("stress", "horizons"),
        memory=59,
        revisions=(
            Revision(
                "The status says when the history behind stressed VaR is short or estimated. The multiplier "
                "also counts the exceptions in a pnl_file.",
                corrects=False,
            ),
        ),
    ),
    Result(
        "changes",
        compute="changes.changes",
        applies=_is_portfolio,
        inputs=(Input.FORECAST, Input.PREVIOUS_FORECAST),
        tables=("risk_changes",),
        views=(View("risk_changes", in_sql=True),),
        revisions=(Revision("A change of an instrument's terms counts under positions.", corrects=False),),
    ),
    Result(
        "parts",
        compute="changes.parts_alone",
        applies=lambda subject: (
            subject.book is not None and any(leg.path for leg in subject.book.definitions)
        ),
        inputs=(Input.FORECAST,),
        tables=("part_risk",),
        views=(View("portfolio_parts", in_sql=True, by_year=False),),
    ),
    Result(
        "classes",
        compute="classes.by_class",
        applies=_is_portfolio,
        inputs=(Input.FORECAST, Input.CLASSES),
        tables=("risk_by_class",),
        views=(View("risk_by_class"),),
    ),
    Result(
        "spreads",
        compute="spreads.checks",
        applies=lambda subject: subject.book is not None and "bond" in subject.book.instruments,
        inputs=(Input.FORECAST,),
        tables=("spread_checks",),
        views=(View("spread_checks"),),
    ),
)
RESULT_OF_TABLE = {table: result.name for result in RESULTS for table in result.tables}
RESULT_VIEWS = tuple(view for result in RESULTS for view in result.views)
