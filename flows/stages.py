"""The pipeline's stages as Prefect tasks. Each is a plain function in `tasks`, or a few lines around one."""

from collections.abc import Callable, Mapping
from typing import ParamSpec, TypeVar

import pandas as pd
from prefect import Task
from prefect.cache_policies import NO_CACHE

from flows import artifact
from flows.runtime.processes import dismiss_standby, run_suites
from tasks.backtest import stage as backtest_stage
from tasks.config import Config
from tasks.forecast import stage as forecast_stage
from tasks.forecast.units import Computed
from tasks.ingest import stage as ingest_stage
from tasks.ingest.batch import Batch
from tasks.ingest.loading import Load
from tasks.market.calendars import Dates
from tasks.market.factors import Factor
from tasks.market.subjects import Subject
from tasks.portfolios import limits
from tasks.portfolios import stage as portfolios_stage
from tasks.publish import notify as notifications
from tasks.publish import stage as publish_stage
from tasks.report import write_report
from tasks.results import stage as results_stage
from tasks.returns import stage as returns_stage
from tasks.run import outcomes
from tasks.run.outcomes import Problems
from tasks.run.scope import Scope
from tasks.store.runs import Run
from tasks.validate import stage as validate_stage

Frames = Mapping[str, pd.DataFrame]
Factors = Mapping[str, Factor]
Subjects = Mapping[str, Subject]


Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def stage(
    name: str, run_name: str | None = None
) -> Callable[[Callable[Arguments, Result]], Task[Arguments, Result]]:
    """A stage takes the open database and large frames, which Prefect should neither hash nor store."""
    return lambda work: Task(
        work, name=name, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False
    )


store_quotes = stage("store quotes")(ingest_stage.store_quotes)
portfolios = stage("portfolios")(portfolios_stage.align_portfolios)
request_refits = stage("request refits")(forecast_stage.request_refits)
forecast = stage("forecast")(forecast_stage.forecast)
store_pnl = stage("store P&L")(portfolios_stage.store_pnl)
results = stage("results")(results_stage.store_results)
check_limits = stage("check limits")(limits.check_limits)
judge_outcomes = stage("judge outcomes")(outcomes.judge_outcomes)
report = stage("report")(write_report)
mail = stage("mail")(notifications.mail)
leave_artifact = stage("leave artifact")(artifact.leave_artifact)


@stage("read positions")
def read_positions(run: Run, scope: Scope, problems: Problems) -> dict[str, Load]:
    """Returns how to load each series that is needed, which follows from the positions."""
    portfolios_stage.take_in_positions(run, scope, problems)
    return ingest_stage.plan_loads(run, scope.names)


@stage("ingest", "ingest {series}")
def ingest(series: str, load: Load) -> list[Batch]:
    return load()


@stage("validate")
def validate(run: Run, future: Frames, problems: Problems) -> Frames:
    checked = validate_stage.validate_series(run, future, problems, run_suites)
    dismiss_standby()
    return checked


@stage("returns")
def returns(run: Run, scope: Scope, checked: Frames, problems: Problems) -> tuple[Subjects, Factors]:
    """The series that are to be forecast, and every series as a risk factor of the portfolios."""
    days = returns_stage.compute_returns(run, checked, problems)
    series = returns_stage.series_subjects(run.config, scope.names, days, problems)
    return series, portfolios_stage.risk_factors(run.inputs, scope.names, days)


@stage("fit", "fit {series}")
def fit(series: str, batch: Callable[[], list[Computed]]) -> list[Computed]:
    """The batch is wrapped in a function, because Dask would mistake Prefect's `quote` for a tuple."""
    return batch()


@stage("backtest")
def backtest(run: Run, subjects: Subjects, covered: Mapping[str, Dates], problems: Problems) -> None:
    backtest_stage.backtest(run, subjects, covered, problems)


@stage("publish")
def publish(config: Config, scope: Scope) -> list[str]:
    return publish_stage.publish(config, advise=scope.command == "daily")


@stage("notify")
def notify(run: Run, scope: Scope) -> list[str]:
    """Returns notes for the user: what an upgrade changed, and any event that could not be sent."""
    return forecast_stage.announce_revisions(run) + notifications.notify(run, scope.command)
