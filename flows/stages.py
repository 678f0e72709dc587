"""The pipeline's stages as Prefect tasks. Each is a few lines around a plain function in `tasks`."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.states import State

from flows import artifact
from flows.runtime.standby import dismiss_standby, run_suites
from tasks.backtest import stage as backtest_stage
from tasks.config import Config
from tasks.config.origin import MOST_RETRIES
from tasks.errors import TryAgain
from tasks.forecast import stage as forecast_stage
from tasks.forecast.units import Computed
from tasks.ingest import stage as ingest_stage
from tasks.ingest.batch import Batch
from tasks.ingest.loading import Attempt
from tasks.market.factors import Factor, risk_factors
from tasks.market.subjects import Dates, Subject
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

log = logging.getLogger(__name__)

Frames = Mapping[str, pd.DataFrame]
Factors = Mapping[str, Factor]
Subjects = Mapping[str, Subject]


def _may_pass(task: Any, task_run: Any, state: State[Any]) -> bool:
    return isinstance(state.data, TryAgain)


@task(name="read positions", cache_policy=NO_CACHE, persist_result=False)
def read_positions(run: Run, scope: Scope, problems: Problems) -> dict[str, Attempt]:
    """Returns how to load each series that is needed, which follows from the positions."""
    portfolios_stage.take_in_positions(run, scope.names, problems)
    return ingest_stage.plan_loads(run, scope.names)


# The attempt counts its own tries, first of the source and then of its fallback. It gives up before Prefect's
# limit is reached.
@task(
    name="ingest",
    task_run_name="ingest {series}",
    retries=2 * MOST_RETRIES + 1,
    retry_condition_fn=_may_pass,
    cache_policy=NO_CACHE,
    persist_result=False,
)
def ingest(series: str, attempt: Attempt) -> list[Batch]:
    try:
        return attempt()
    except TryAgain as passing:
        # Prefect's own delays are fixed beforehand, and a server may ask for a longer one.
        log.warning("%s: %s. Trying again in %.0f s.", series, passing, passing.wait)
        time.sleep(passing.wait)
        raise


@task(name="store quotes", cache_policy=NO_CACHE, persist_result=False)
def store_quotes(run: Run, loads: Mapping[str, Attempt], problems: Problems) -> Frames:
    return ingest_stage.store_quotes(run, loads, problems)


@task(name="validate", cache_policy=NO_CACHE, persist_result=False)
def validate(run: Run, future: Frames, problems: Problems) -> Frames:
    checked = validate_stage.validate_series(run, future, problems, run_suites)
    dismiss_standby()
    return checked


@task(name="returns", cache_policy=NO_CACHE, persist_result=False)
def returns(run: Run, scope: Scope, checked: Frames, problems: Problems) -> tuple[Subjects, Factors]:
    """The series that are to be forecast, and every series as a risk factor of the portfolios."""
    days = returns_stage.compute_returns(run, checked, problems)
    return returns_stage.series_subjects(run.config, scope.names, days, problems), risk_factors(
        run.config, days
    )


@task(name="portfolios", cache_policy=NO_CACHE, persist_result=False)
def portfolios(run: Run, scope: Scope, factors: Factors, problems: Problems) -> Subjects:
    return portfolios_stage.align_portfolios(run, scope, factors, problems)


@task(name="request refits", cache_policy=NO_CACHE, persist_result=False)
def request_refits(run: Run, subjects: Subjects) -> None:
    forecast_stage.request_refits(run, subjects)


@task(name="forecast", cache_policy=NO_CACHE, persist_result=False)
def forecast(
    run: Run, scope: Scope, subjects: Subjects, problems: Problems, submit: forecast_stage.Submit
) -> dict[str, Dates]:
    return forecast_stage.forecast(run, scope, subjects, problems, submit)


@task(name="fit", task_run_name="fit {series}", cache_policy=NO_CACHE, persist_result=False)
def fit(series: str, batch: Callable[[], list[Computed]]) -> list[Computed]:
    """The batch is wrapped in a function, because Dask would mistake Prefect's `quote` for a tuple."""
    return batch()


@task(name="store P&L", cache_policy=NO_CACHE, persist_result=False)
def store_pnl(run: Run, portfolios: Subjects, factors: Factors, problems: Problems) -> None:
    portfolios_stage.store_pnl(run, portfolios, factors, problems)


@task(name="results", cache_policy=NO_CACHE, persist_result=False)
def results(
    run: Run,
    scope: Scope,
    subjects: Subjects,
    covered: Mapping[str, Dates],
    factors: Factors,
    problems: Problems,
) -> None:
    results_stage.store_results(run, scope, subjects, covered, factors, problems)


@task(name="check limits", cache_policy=NO_CACHE, persist_result=False)
def check_limits(run: Run, subjects: Subjects, covered: Mapping[str, Dates], problems: Problems) -> None:
    limits.check_limits(run, [subjects[name] for name in covered], problems)


@task(name="backtest", cache_policy=NO_CACHE, persist_result=False)
def backtest(run: Run, subjects: Subjects, covered: Mapping[str, Dates], problems: Problems) -> None:
    backtest_stage.backtest(run, subjects, covered, problems)


@task(name="judge outcomes", cache_policy=NO_CACHE, persist_result=False)
def judge_outcomes(
    run: Run, scope: Scope, subjects: Subjects, covered: Mapping[str, Dates], problems: Problems
) -> list[outcomes.Outcome]:
    return outcomes.judge_outcomes(run, scope, subjects, covered, problems)


@task(name="notify", cache_policy=NO_CACHE, persist_result=False)
def notify(run: Run, scope: Scope) -> list[str]:
    """Returns notes for the user: what an upgrade changed, and any event that could not be sent."""
    return forecast_stage.announce_revisions(run) + notifications.notify(run, scope.command)


@task(name="publish", cache_policy=NO_CACHE, persist_result=False)
def publish(config: Config, scope: Scope) -> list[str]:
    return publish_stage.publish(config, advise=scope.command == "daily")


@task(name="report", cache_policy=NO_CACHE, persist_result=False)
def report(config: Config, as_of: date) -> Path:
    return write_report(config, as_of)


@task(name="mail", cache_policy=NO_CACHE, persist_result=False)
def mail(run: Run, report: Path | None) -> list[str]:
    return notifications.mail(run, report)


@task(name="leave artifact", cache_policy=NO_CACHE, persist_result=False)
def leave_artifact(
    config: Config, scope: Scope, judged: Sequence[outcomes.Outcome], notes: Sequence[str]
) -> None:
    artifact.leave_artifact(config, scope.command, judged, notes)
