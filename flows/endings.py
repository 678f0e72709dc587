"""What Prefect learns of a run: its log, its final state, and the notification of a failure or a crash."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

from prefect.client.schemas.objects import FlowRun
from prefect.logging.handlers import APILogHandler
from prefect.runtime import deployment, flow_run, task_run
from prefect.states import Completed, State

from flows.pipeline import RunSummary, run_pipeline
from tasks.config import Config, load_config
from tasks.errors import TailwatchError
from tasks.publish.notify import notify_failure
from tasks.run.outcomes import TROUBLE
from tasks.run.scope import make_scope

_PACKAGES = ("flows", "tasks", "riskcore")


@contextmanager
def logs_to_flow_run() -> Iterator[None]:
    """Outside a flow run this does nothing."""
    if not (run_id := flow_run.get_id()):
        yield
        return

    def address(record: logging.LogRecord) -> bool:
        """Label the record with this run, unless its thread belongs to another. A plain thread has none."""
        record.flow_run_id, record.task_run_id = run_id, task_run.get_id()
        return flow_run.get_id() in (run_id, None)

    handler = APILogHandler()
    handler.addFilter(address)
    levels = {logger: logger.level for logger in map(logging.getLogger, _PACKAGES)}
    for logger in levels:
        logger.addHandler(handler)
        logger.setLevel(min(logger.getEffectiveLevel(), logging.INFO))
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.removeHandler(handler)
            logger.setLevel(level)


def run_to_its_end(command: str, path: Path, dask: str | None, **scope: Any) -> RunSummary:
    """Run the pipeline from inside a flow.

    The flow must return this result. `scope` is passed to `make_scope`.
    """
    config = None
    with logs_to_flow_run():
        try:
            config = load_config(path)
            return _with_state(run_pipeline(config, make_scope(config, command, **scope), dask))
        except Exception as error:
            notify_failure(config, f"The {command} run failed: {error}")
            raise


def _with_state(summary: RunSummary) -> RunSummary:
    """End the flow run as Partial if a series failed or was blocked.

    When a flow returns a state, Prefect makes it the state of the run, and gives the caller its `data`.
    """
    troubled = [outcome for outcome in summary.outcomes if outcome.status in TROUBLE]
    if not troubled or not flow_run.get_id():
        return summary
    message = ", ".join(f"{outcome.series} {outcome.status}" for outcome in troubled)
    # Nobody reads the return value of a scheduled run, so it must fail for anyone to be alerted.
    if len(troubled) == len(summary.outcomes) and deployment.get_id():
        raise TailwatchError(f"nothing succeeded ({message}). {troubled[0].series}: {troubled[0].message}")
    return cast(RunSummary, Completed(name="Partial", message=message, data=summary))


def notify_of_crash(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """Prefect calls this in the run's own process or, if that was killed, in the worker's."""
    config: Config | None = None
    with suppress(TailwatchError):
        config = load_config(flow_run.parameters.get("config", "tailwatch.toml"))
    notify_failure(config, f"The {flow.name} run crashed: {state.message}")
