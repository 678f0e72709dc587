"""The one computation behind the daily run, a backfill and a refit."""

from dataclasses import asdict, dataclass
from pathlib import Path

from prefect.runtime import flow_run

from flows import stages
from flows.runtime.compiling import wait_for_backtests, wait_for_models
from flows.steps import Steps
from tasks.config import Config
from tasks.publish.stage import keep_orphaned_history
from tasks.run.outcomes import Outcome, Problems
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
    steps, problems = Steps(), Problems()
    with writer_lock(config.database, scope.command, config.store.wait_seconds):
        keep_orphaned_history(config)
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
            wait_for_models()
            with steps.fitting(dask) as submit:
                covered = steps.run(stages.forecast, run, scope, subjects, problems, submit)
            steps.run(stages.store_pnl, run, portfolios, factors, problems)
            wait_for_backtests()
            with progress("Stress tests, horizons and changes"):
                steps.run(stages.results, run, scope, subjects, covered, factors, problems)
            steps.run(stages.check_limits, run, [subjects[name] for name in covered], problems)
            steps.run(stages.backtest, run, subjects, covered, problems)
            outcomes = steps.run(stages.judge_outcomes, run, scope, subjects, covered, problems)
            notes = steps.run(stages.notify, run, scope)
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
