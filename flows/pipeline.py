"""The one computation behind the daily run, a backfill and a refit."""

from dataclasses import asdict, dataclass
from pathlib import Path

from prefect.runtime import flow_run

from flows import stages
from flows.runtime.standby import run_suite
from tasks.config import Config
from tasks.publish.notify import notify_failure
from tasks.publish.stage import keep_orphaned_history
from tasks.run.outcomes import Outcome
from tasks.run.problems import Problems
from tasks.run.progress import progress
from tasks.run.scope import Scope
from tasks.store.lock import writer_lock
from tasks.store.runs import recorded_run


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
    try:
        return _run_stages(config, scope, dask)
    except Exception as error:
        notify_failure(config, scope.command, error)
        raise


def _run_stages(config: Config, scope: Scope, dask: str | None) -> RunSummary:
    problems = Problems()
    with writer_lock(config.database, scope.command, config.store.wait_seconds):
        keep_orphaned_history(config)
        with recorded_run(config, scope.command, asdict(scope), scope.as_of, flow_run.get_id()) as run:
            with progress("Reading and checking prices"):
                stages.positions(run, scope.names, problems)
                future = stages.ingest(run, scope.names, problems)
                checked = stages.validate(run, future, problems, run_suite)
                subjects = stages.returns(run, scope.names, checked, problems)
            if scope.command == "refit":
                stages.request_refits(run, subjects)
            with stages.workers(dask) as submit:
                covered = stages.forecast(run, scope, subjects, problems, submit)
            stages.check_limits(run, [subjects[name] for name in covered])
            stages.backtest(run, subjects, covered, problems)
            outcomes = stages.judge_outcomes(run, scope, subjects, covered, problems)
            notes = stages.notify(run, scope.command)
        with progress("Publishing"):
            notes += stages.publish(config)
            report = None
            if config.report.daily and scope.command != "backfill":
                # The figures are stored and published, so a report that cannot be written fails nothing.
                try:
                    report = stages.report(config, scope.as_of)
                except Exception as error:
                    notes.append(f"The report was not written: {error}")
            stages.leave_artifact(config, scope.command, outcomes, notes)
    return RunSummary(run.ledger.run_id, run.status, run.ledger.head, outcomes, notes, report)
