"""The pipeline's stages as Prefect tasks, and the threads or Dask cluster on which fits run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows import artifact
from tasks.backtest import stage as backtest_stage
from tasks.errors import TailwatchError, UsageError
from tasks.forecast import stage as forecast_stage
from tasks.forecast.units import Computed, Unit, compute_batch
from tasks.ingest import stage as ingest_stage
from tasks.portfolios import limits
from tasks.portfolios import stage as portfolios_stage
from tasks.publish import notify as notify_stage
from tasks.publish import stage as publish_stage
from tasks.report import write_report
from tasks.returns import stage as returns_stage
from tasks.run import outcomes
from tasks.run.cores import usable_cores
from tasks.validate import stage as validate_stage

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _call(work: Callable[[], Result]) -> Result:
    """A task's arguments travel sealed in a partial, or Prefect would walk through every array."""
    return work()


def _task(name: str) -> Any:
    return Task(_call, name=name, cache_policy=NO_CACHE, persist_result=False)


def _stage(name: str, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        result: Result = _task(name)(partial(function, *args, **kwargs))
        return result

    return run


ingest = _stage("ingest", ingest_stage.ingest)
positions = _stage("positions", portfolios_stage.take_in_positions)
validate = _stage("validate", validate_stage.check_quality)
returns = _stage("returns", returns_stage.compute_returns)
request_refits = _stage("request refits", forecast_stage.request_refits)
# Its tasks are the fits. Were it a task itself, Prefect would send its open database along to Dask.
forecast = forecast_stage.forecast
check_limits = _stage("check limits", limits.check_limits)
backtest = _stage("backtest", backtest_stage.backtest)
judge_outcomes = _stage("judge outcomes", outcomes.judge_outcomes)
notify = _stage("notify", notify_stage.notify)
leave_artifact = _stage("leave artifact", artifact.leave_artifact)
publish = _stage("publish", publish_stage.publish)
report = _stage("report", write_report)


@contextmanager
def workers(dask: str | None) -> Iterator[forecast_stage.Submit]:
    """Sends batches of units to threads on every core, or to the Dask scheduler at that address."""
    chosen: Any = _dask_runner(dask) if dask else ThreadPoolTaskRunner(max_workers=usable_cores())
    with chosen as runner:

        def submit(subject: str, batch: list[Unit]) -> Callable[[], list[Computed]]:
            future = runner.submit(_task(f"fit {subject}"), {"work": partial(compute_batch, batch)})
            result: Callable[[], list[Computed]] = future.result
            return result

        yield submit


@contextmanager
def _dask_runner(address: str) -> Iterator[TaskRunner[Any]]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise UsageError('--dask needs the dask extra: pip install ".[dask]" in the checkout') from None
    with DaskTaskRunner(address=address, client_kwargs={"timeout": 10}) as runner:
        try:
            connected = runner.client
        except (OSError, ValueError) as error:
            raise TailwatchError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        if not connected.nthreads():
            raise TailwatchError(f"the Dask scheduler at {address} has no workers")
        yield runner
