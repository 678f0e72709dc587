"""How the stages are run: one after another, side by side on threads, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.states import Completed, State
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from flows import stages
from flows.runtime.compiling import wait_for_joint_models
from flows.runtime.fitters import fitters
from tasks.errors import TailwatchError, UsageError
from tasks.forecast.stage import Submit
from tasks.forecast.units import Computed, Unit, compute_batch
from tasks.ingest.loading import Load
from tasks.run.cores import usable_cores

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Fetching is mostly waiting, so this does not follow the number of cores.
_LOADS_AT_ONCE = 8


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
        with fitters(usable_cores()) as local, chosen as runner:
            flow_context, compute = copy_context(), compute_batch if dask else local.compute

            def submit(series: str, batch: list[Unit]) -> Callable[[], list[Computed]]:
                if any(unit.held and unit.held.joint for unit in batch):
                    wait_for_joint_models()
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
