"""Deployments on a real Prefect server and worker, `serve`, and a Dask cluster, all on loopback."""

import configparser
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import threading

import httpx
import pytest
from pandas.testing import assert_frame_equal

from tests.flows.asking import LOGIN, ask, until
from tests.flows.serving import DEPLOYMENTS, assert_ui_and_login, started
from tests.office import free_port, without_proxies
from tests.project import TWO_SERIES, Project

DEPLOYED = {("daily", "end-of-day"), ("backfill", "backfill"), ("refit", "refit")}
SMALL = TWO_SERIES.replace('["hs", "garch-normal"]', '["hs"]') + "[report]\ndaily = false\n"


def deployments(api):
    found, flows = ask(api, "deployments/filter") or [], ask(api, "flows/filter") or []
    names = {flow["id"]: flow["name"] for flow in flows}
    return {(names[each["flow_id"]], each["name"]): each for each in found}


def state_after_running(api, deployment, **parameters):
    run = ask(api, f"deployments/{deployment['id']}/create_flow_run", parameters=parameters)

    def final():
        state = httpx.get(f"{api}/flow_runs/{run['id']}", auth=LOGIN, timeout=30).json()["state_type"]
        return state in ("COMPLETED", "FAILED", "CRASHED") and state

    return until(final)


def evening_schedule(deployment):
    [schedule] = deployment["schedules"]
    return schedule["schedule"]["cron"], schedule["schedule"]["timezone"]


def failures_told(receiver):
    return [body["text"] for body in receiver.received if body["event"] == "run_failed"]


def assert_a_run_without_any_file_fails(api, deployment, folder, receiver):
    empty = Project(folder / "empty", SMALL)
    for name in "AB":
        (empty.folder / f"{name}.csv").unlink()
    assert state_after_running(api, deployment, config=str(empty.path), as_of="2021-06-30") == "FAILED"
    [text] = failures_told(receiver)
    assert "nothing succeeded (A failed, B failed)" in text


def assert_a_killed_run_is_told(api, deployment, project, receiver):
    """The run is killed while it waits for a reply that never comes, so it cannot say anything itself."""
    receiver.received.clear()
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"http://127.0.0.1:{silent.getsockname()[1]}"
        stuck = Project(
            project.folder / "stuck", f'series.X.source = "fred:X"\nsources.base_url.fred = "{address}"'
        )
        holder = stuck.folder / "risk.duckdb.holder"

        def kill_it():
            card = until(lambda: holder.exists() and holder.read_text())
            os.kill(int(re.search(r"process (\d+)", card)[1]), signal.SIGKILL)

        threading.Thread(target=kill_it, daemon=True).start()
        assert state_after_running(api, deployment, config=str(stuck.path)) == "CRASHED"
    [text] = until(lambda: failures_told(receiver), 120)
    assert text.startswith("The daily run crashed")


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="stops its processes by POSIX signals")
def test_serve_and_then_a_worker_complete_deployments_on_the_server_that_serve_starts(tmp_path, receiver):
    project = Project(tmp_path, SMALL)
    port = free_port()
    api = f"http://127.0.0.1:{port}/api"
    # On a weekday evening the real schedule would add a run of its own.
    project.configure(SMALL + '[schedule]\ncron = "0 0 29 2 *"\n')
    environment = without_proxies(os.environ) | {
        "HTTP_PROXY": f"http://127.0.0.1:{free_port()}",
        "PREFECT_SERVER_API_AUTH_STRING": ":".join(LOGIN),
        "PREFECT_HOME": str(tmp_path / "prefect"),
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        "PREFECT_WORKER_QUERY_SECONDS": "1",
        "TAILWATCH_CONFIG": str(project.path),
        "TAILWATCH_WEBHOOK": f"http://127.0.0.1:{receiver.server_port}",
    }
    serve = [sys.executable, "-m", "flows.cli", "serve", "--port", str(port)]
    with started(serve, environment, tmp_path) as serving:
        until(lambda: serving.poll() is not None or set(deployments(api)) == DEPLOYED)
        served = deployments(api)
        assert_ui_and_login(api.removesuffix("/api"))
        assert list((tmp_path / "prefect" / "ui").glob("*/index.html"))
        foreign = httpx.post(f"{api}/flows/filter", auth=LOGIN, headers={"Origin": "https://example.org"})
        assert foreign.status_code == 403
        assert evening_schedule(served["daily", "end-of-day"]) == ("0 0 29 2 *", "America/Bogota")
        typed = served["backfill", "backfill"]["parameter_openapi_schema"]["properties"]
        assert (typed["start"]["format"], typed["restate"]["type"]) == ("date", "boolean")
        assert (
            state_after_running(api, served["backfill", "backfill"], start="2021-06-01", end="2021-06-29")
            == "COMPLETED"
        )

        assert_a_run_without_any_file_fails(api, served["daily", "end-of-day"], tmp_path, receiver)

        # The same names again, now from prefect.yaml, for the worker as its systemd unit starts it.
        environment |= {"PREFECT_API_URL": api, "PREFECT_API_AUTH_STRING": ":".join(LOGIN)}
        worker = (DEPLOYMENTS / "tailwatch-worker.service").read_text(encoding="utf-8")
        environment["NO_PROXY"] = re.search("^Environment=NO_PROXY=(.*)", worker, re.MULTILINE)[1]
        serving.send_signal(signal.SIGSTOP)
        unit = configparser.ConfigParser(strict=False, interpolation=None)
        unit.read_string(worker)
        prefect = [sys.executable, "-m", "prefect"]
        with started([*prefect, *shlex.split(unit["Service"]["ExecStart"])[1:]], environment, tmp_path):
            until(lambda: ask(api, "work_pools/filter"))
            deploy = [
                *prefect,
                "--no-prompt",
                "deploy",
                "--prefect-file",
                str(DEPLOYMENTS / "prefect.yaml"),
                "--all",
            ]
            subprocess.run(deploy, env=environment, cwd=tmp_path, check=True, timeout=300)
            deployed = deployments(api)
            assert {each["work_pool_name"] for each in deployed.values()} == {"tailwatch"}
            default = Project(tmp_path / "default").config.schedule
            assert evening_schedule(deployed["daily", "end-of-day"]) == (default.cron, default.timezone)
            assert (
                state_after_running(api, deployed["daily", "end-of-day"], as_of="2021-06-30") == "COMPLETED"
            )
            assert_a_killed_run_is_told(api, deployed["daily", "end-of-day"], project, receiver)

        serving.send_signal(signal.SIGCONT)
        serving.send_signal(signal.SIGTERM)
        assert serving.wait(timeout=120) == 0
    assert ask(api, "flows/filter") is None
    assert "Traceback" not in (tmp_path / "log.txt").read_text()
    for file in (tmp_path / "log.txt", *(tmp_path / "prefect").glob("prefect.db*")):
        assert LOGIN[1].encode() not in file.read_bytes()
    runs = project.frame("SELECT command, status FROM runs WHERE as_of <= '2021-06-30' ORDER BY run_id")
    assert runs.to_numpy().tolist() == [["backfill", "done"], ["daily", "done"]]
    assert len(project.forecasts("target_date = '2021-07-01'")) == 4


@pytest.mark.slow
def test_a_two_worker_dask_cluster_stores_the_same_rows_as_threads(tmp_path, prefect_api):
    from distributed import LocalCluster

    toml = (
        TWO_SERIES.replace('"hs",', '"hs", "official",')
        + "[portfolios.book]\npositions = { A = 10, B = -5 }\n"
    )
    threads, dask = Project(tmp_path / "threads", toml), Project(tmp_path / "dask", toml)
    backfill = ("backfill", "--from", "2021-05-03", "--to", "2021-06-30")
    assert threads.cli(*backfill).status == 0
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        finished = dask.cli(*backfill, "--dask", cluster.scheduler_address)
        assert finished.status == 0, finished.out + finished.err
        with cluster.get_client() as client:
            assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 3
    for view in ("forecasts", "portfolio_risk", "fit_parameters", "backtests"):
        assert_frame_equal(
            dask.frame(f"FROM {view} ORDER BY ALL"),
            threads.frame(f"FROM {view} ORDER BY ALL"),
            check_exact=True,
        )

    gone = dask.cli(*backfill, "--dask", "nonsense://127.0.0.1:1")
    assert gone.status == 1 and "cannot reach a Dask scheduler" in gone.err
