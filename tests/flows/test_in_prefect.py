"""What a real Prefect server shows of a run: states, task runs, their order, retries and logs."""

import threading
from datetime import date, timedelta
from unittest import mock

import httpx
import pytest

from tests.flows.asking import ask, until
from tests.project import TWO_SERIES, Project
from tests.tasks.ingest.sources.publishers import Publishers, Reply

SMALL = TWO_SERIES.replace('["hs", "garch-normal"]', '["hs"]') + "[report]\ndaily = false\n"
AS_OF = date(2021, 6, 30)
AFTER_INGEST = (
    *(
        "store quotes",
        "validate",
        "returns",
        "portfolios",
        "forecast",
        "store P&L",
        "results",
        "check limits",
        "backtest",
    ),
    *("judge outcomes", "notify", "publish", "leave artifact"),
)


class Seen:
    """The project's last flow run, as the server has it."""

    def __init__(self, api, project):
        run_id = project.value("SELECT flow_run_id FROM runs ORDER BY run_id DESC")
        self.state = httpx.get(f"{api}/flow_runs/{run_id}").json()["state"]
        self._api, self._run_id = api, run_id
        # Task runs and logs are sent in the background.
        self.tasks = until(self._finished_tasks, 60)
        self.logs = until(self._whole_log, 60)

    def _finished_tasks(self):
        runs = ask(self._api, "task_runs/filter", flow_runs={"id": {"any_": [self._run_id]}})
        named = {run["name"].partition("-")[0]: run for run in runs}
        over = all(run["state_type"] in ("COMPLETED", "FAILED") for run in runs)
        return over and "leave artifact" in named and named

    def _whole_log(self):
        logs = ask(self._api, "logs/filter", logs={"flow_run_id": {"any_": [self._run_id]}})
        return any(not log["task_run_id"] and "Finished in state" in log["message"] for log in logs) and logs

    def follows(self, name):
        names = {run["id"]: each for each, run in self.tasks.items()}
        return {names[before["id"]] for before in self.tasks[name]["task_inputs"].get("wait_for", [])}


def test_stages_are_tasks_in_order_and_a_failed_series_makes_the_run_partial(tmp_path, prefect_api):
    from flows.daily import daily

    project = Project(tmp_path, SMALL)
    assert daily(project.path, AS_OF).status == "done"
    assert Seen(prefect_api, project).state["name"] == "Completed"

    (tmp_path / "B.csv").unlink()
    summary = daily(project.path, AS_OF)
    assert (summary.status, [outcome.status for outcome in summary.outcomes]) == ("partial", ["ok", "failed"])
    seen = Seen(prefect_api, project)
    assert (seen.state["type"], seen.state["name"], seen.state["message"]) == (
        "COMPLETED",
        "Partial",
        "B failed",
    )
    assert {name for name, run in seen.tasks.items() if run["state_type"] == "FAILED"} == {"ingest B"}
    assert seen.tasks["ingest B"]["run_count"] == 1

    assert seen.follows("ingest A") == seen.follows("ingest B") == {"read positions"}
    before = {"ingest A", "ingest B"}
    for stage in AFTER_INGEST:
        assert seen.follows(stage) == before
        before = {stage}

    messages = [log["message"] for log in seen.logs]
    assert "Backtesting" in messages
    assert any("Traceback" in text and "B.csv: there is no such file" in text for text in messages)


def test_a_fault_in_a_later_stage_leaves_its_traceback_in_the_log_and_not_on_the_terminal(
    tmp_path, prefect_api
):
    project = Project(tmp_path, SMALL)
    with mock.patch("tasks.returns.stage.series_subject", side_effect=ZeroDivisionError("made up")):
        finished = project.cli("run", "--as-of", AS_OF)
    assert finished.status == 3 and "Traceback" not in finished.err + finished.out
    seen = Seen(prefect_api, project)
    # Only a deployment's run fails for having nothing to show.
    assert seen.state["name"] == "Partial"
    tracebacks = [log for log in seen.logs if "Traceback" in log["message"]]
    assert sorted(log["message"].splitlines()[0] for log in tracebacks) == [
        "A failed: made up",
        "B failed: made up",
    ]
    assert {log["task_run_id"] for log in tracebacks} == {seen.tasks["returns"]["id"]}


def test_a_blocked_series_makes_the_run_partial(tmp_path, prefect_api):
    project = Project(tmp_path, SMALL)
    project.scale_prices("A", "2021-06-30", 1000)
    assert project.cli("run", "--as-of", AS_OF).status == 3
    seen = Seen(prefect_api, project)
    assert (seen.state["name"], seen.state["message"]) == ("Partial", "A blocked")
    assert seen.tasks["fit A"]["state_type"] == "COMPLETED"


def test_sources_are_fetched_side_by_side_and_their_retries_are_logged(tmp_path, prefect_api, monkeypatch):
    from tasks.ingest import sources

    monkeypatch.setenv("EIA_API_KEY", "s3cretKey0fTheTest")
    toml = """
        forecast.models = ["hs"]
        report.daily = false
        [series]
        COLCAP = { source = "suameca:6", calendar = "bvc", simulated = true }
        GAS = { source = "eia:EER_EPMRU_PF4_RGC_DPG", fallback = "fred:DGASUSGULF", simulated = true }
    """
    both, first_tries = threading.Barrier(2, timeout=30), {"suameca", "eia"}

    def meeting(fetch):
        def met(call):
            if call.provider in first_tries:
                first_tries.remove(call.provider)
                both.wait()
            return fetch(call)

        return met

    monkeypatch.setattr(
        sources, "_FETCHERS", {name: meeting(each) for name, each in sources._FETCHERS.items()}
    )
    with Publishers(AS_OF, AS_OF - timedelta(days=500)) as publishers:
        project = Project(tmp_path, toml + publishers.sources_toml())
        publishers.answer("suameca", Reply(503), Reply(503))
        publishers.dead.add("eia")
        finished = project.cli("run", "--as-of", AS_OF)
    assert finished.status == 0 and not both.broken, finished.out
    seen = Seen(prefect_api, project)
    for series, source, retries in (("COLCAP", "suameca:6: HTTP 503", 2), ("GAS", "eia:", 3)):
        own = [
            log["message"] for log in seen.logs if log["task_run_id"] == seen.tasks[f"ingest {series}"]["id"]
        ]
        assert sum(text.startswith(source) and "Trying again" in text for text in own) == retries
    assert "s3cretKey" not in str(seen.logs) + str(seen.tasks)


def test_an_interrupted_run_is_crashed_and_sends_the_webhook(tmp_path, prefect_api, receiver):
    from flows.daily import daily

    project = Project(tmp_path, SMALL + f'[notify]\nwebhook = "http://127.0.0.1:{receiver.server_port}"\n')
    with (
        mock.patch("tasks.backtest.stage.backtest", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        daily(project.path, AS_OF)
    [event] = receiver.received
    assert event["event"] == "run_failed" and event["text"].startswith("The daily run crashed")


def test_events_and_logs_have_arrived_once_they_are_sent_early(prefect_api):
    """The contact with Prefect's private names: our own server, and the draining of its events."""
    from prefect import flow, get_run_logger, task
    from prefect.runtime import flow_run

    from flows.runtime.server import send_events_and_logs

    @flow
    def small():
        task(lambda: get_run_logger().warning("last words"), name="last")()
        return flow_run.get_id()

    run_id = small()
    send_events_and_logs()
    logs = ask(prefect_api, "logs/filter", logs={"flow_run_id": {"any_": [run_id]}})
    assert "last words" in [log["message"] for log in logs]
    assert until(lambda: ask(prefect_api, "task_runs/filter", flow_runs={"id": {"any_": [run_id]}}), 60)
