"""The one computation behind the daily run, a backfill and a refit, and how its stages are run."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from contextvars import copy_context
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from prefect import Task
from prefect.runtime import flow_run
from prefect.states import Completed, State
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from flows import stages
from flows.runtime.compiling import compiling
from flows.runtime.processes import Fitters
from flows.stages import Arguments, Result
from tasks.config import Config
from tasks.errors import TailwatchError, UsageError
from tasks.forecast.stage import Submit
from tasks.forecast.units import Computed, Unit, compute_batch
from tasks.ingest.loading import Load
from tasks.publish.stage import keep_orphaned_history
from tasks.run.cores import usable_cores
from tasks.run.outcomes import Outcome, Problems
from tasks.run.progress import progress
from tasks.run.scope import Scope
from tasks.store.lock import writer_lock
from tasks.store.runs import recorded_run

# Fetching is mostly waiting, so this does not follow the number of cores.
_LOADS_AT_ONCE = 8


@dataclass(frozen=True)
class RunSummary:
    """What a flow returns. `status` is `done`, or `partial` if a series failed or was blocked."""

    run_id: int
    status: str
    chain_head: str
    outcomes: list[Outcome]
    notes: list[str]
    report: Path | None


def run_pipeline(config: Config, scope: Scope, dask: str | None = None) -> RunSummary:
    steps, problems = Steps(), Problems()
    steps.compile(config)
    with writer_lock(config.database, scope.command, config.store.wait_seconds):
        notes = keep_orphaned_history(config)
        with recorded_run(config, scope.command, asdict(scope), scope.as_of, flow_run.get_id()) as run:
            with progress("Reading and checking prices"):
                loads = steps.run(stages.read_positions, run, scope, problems)
                future = steps.run(stages.store_quotes, run, steps.ingest_each(loads), problems)
                checked = steps.run(stages.validate, run, future, problems)
                series, factors = steps.run(stages.returns, run, scope, checked, problems)
                portfolios = steps.run(stages.portfolios, run, scope, factors, problems)
            subjects = {**series, **portfolios}
            if scope.command == "refit":
                steps.run(stages.request_refits, run, subjects)
            with steps.fitting(dask) as submit:
                covered = steps.run(stages.forecast, run, scope, subjects, problems, submit)
            steps.run(stages.store_pnl, run, portfolios, factors, problems)
            with progress("Stress tests, horizons and changes"):
                steps.run(stages.results, run, scope, subjects, covered, factors, problems)
            steps.run(stages.check_limits, run, [subjects[name] for name in covered], problems)
            steps.run(stages.backtest, run, subjects, covered, problems)
            outcomes = steps.run(stages.judge_outcomes, run, scope, subjects, covered, problems)
            unsent = steps.run(stages.notify, run, scope)
            notes += unsent
        with progress("Publishing"):
            unpublished = steps.run(stages.publish, config, scope)
            notes += unpublished
            report = None
            if config.report.daily and scope.command != "backfill":
                # The figures are stored and published, so the run does not fail if the report does.
                try:
                    report = steps.run(stages.report, config, scope.as_of)
                except Exception as error:
                    notes.append(f"The report was not written: {error}")
            if config.notify.email:
                undelivered = steps.run(stages.mail, run, report)
                notes += undelivered
            steps.run(stages.leave_artifact, config, scope.command, outcomes, notes)
    return RunSummary(run.ledger.run_id, run.status, run.ledger.head, outcomes, notes, report)


class Steps:
    """Runs the stages in order, and declares that order to Prefect, which draws its graph from it.

    Arguments are quoted, or Prefect would walk through every one of them in search of other tasks' results.
    """

    def __init__(self) -> None:
        self._before: list[Any] = []

    def run(self, stage: Task[Arguments, Result], *args: Arguments.args, **keys: Arguments.kwargs) -> Result:
        quoted: dict[str, Any] = {key: quote(value) for key, value in keys.items()}
        call: Any = stage
        state = call(*map(quote, args), **quoted, wait_for=self._before, return_state=True)
        self._before = [_passed(state)]
        result: Result = state.result()
        return result

    def compile(self, config: Config) -> None:
        """A command has done this while it started. A served flow, a worker's and a script's have not."""
        with compiling(config):
            pass

    def ingest_each(self, loads: Mapping[str, Load]) -> dict[str, Load]:
        """A task run for each series, side by side. Each result gives what was loaded, or raises."""
        threads: Any = ThreadPoolTaskRunner(max_workers=_LOADS_AT_ONCE)
        with threads as runner:
            futures = {
                name: runner.submit(stages.ingest, {"series": name, "load": load}, wait_for=self._before)
                for name, load in loads.items()
            }
            for future in futures.values():
                future.wait()
        self._before = [_passed(future.state) for future in futures.values()] or self._before
        return {name: future.result for name, future in futures.items()}

    @contextmanager
    def fitting(self, dask: str | None) -> Iterator[Submit]:
        """Sends batches of units to every core, or to the Dask scheduler at that address."""
        chosen: Any = _dask_runner(dask) if dask else ThreadPoolTaskRunner(max_workers=usable_cores())
        with closing(Fitters(usable_cores())) as local, chosen as runner:
            flow_context, compute = copy_context(), compute_batch if dask else local.compute

            def submit(series: str, batch: list[Unit]) -> Callable[[], list[Computed]]:
                # Prefect sends the calling task's arguments along to Dask, and the open database is one.
                context = flow_context if dask else copy_context()
                future = context.run(
                    runner.submit, stages.fit, {"series": series, "batch": partial(compute, batch)}
                )
                result: Callable[[], list[Computed]] = future.result
                return result

            yield submit


def _passed(state: State[Any]) -> State[Any]:
    """A completed state that stands for a finished task run, even one that failed.

    It leaves out the result, which Prefect would otherwise search for other tasks' results.
    """
    return Completed(data=True, state_details=state.state_details)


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
