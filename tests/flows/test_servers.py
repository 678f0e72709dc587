"""The Prefect servers on an office's machine: behind a proxy, with a login, and beside a web browser."""

import asyncio
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from flows.runtime.server import OwnOriginOnly
from tests.flows.asking import LOGIN, until
from tests.flows.serving import DEPLOYMENTS, assert_ui_and_login, is_up, started
from tests.office import free_port, proxy, without_proxies
from tests.project import TWO_SERIES, Project

SMALL = TWO_SERIES.replace('["hs", "garch-normal"]', '["hs"]') + "[report]\ndaily = false\n"
OTHER_ORIGIN = "https://example.org"
NOBODY = 65534

posix_only = pytest.mark.skipif(os.name == "nt", reason="stops its processes by POSIX signals")


@pytest.mark.slow
def test_a_run_with_a_refusing_proxy_is_silent_and_succeeds(tmp_path):
    """It starts its own temporary server, and logs in to it."""
    project = Project(tmp_path, SMALL)
    with proxy(refusing=True) as office:
        environment = without_proxies(os.environ) | {
            "HTTP_PROXY": office.url,
            "HTTPS_PROXY": office.url,
            "ALL_PROXY": office.url.replace("http", "socks5"),
            "NO_PROXY": "intranet",
            "PREFECT_HOME": str(tmp_path / "prefect"),
            "PREFECT_SERVER_API_AUTH_STRING": ":".join(LOGIN),
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        }
        command = [sys.executable, "-m", "flows.cli", "run", "--as-of", "2021-06-30"]
        finished = subprocess.run(
            command, env=environment, cwd=project.folder, capture_output=True, text=True
        )
    assert (finished.returncode, office.asked) == (0, []), finished.stderr
    assert not re.search("failed|error|warning|traceback", finished.stderr, re.IGNORECASE), finished.stderr


def test_the_temporary_server_refuses_other_origins(prefect_api):
    def status(**headers):
        return httpx.post(f"{prefect_api}/flows/filter", headers=headers).status_code

    port = httpx.URL(prefect_api).port
    assert status() == status(Origin=f"http://localhost:{port}") == 200
    assert status(Host="localhost:8080", Origin="http://localhost:8080") == 200
    assert status(Origin=OTHER_ORIGIN) == status(Origin="null") == status(Origin="http://127.0.0.1:1") == 403
    assert status(Host=f"example.org:{port}") == status(Host="[") == 403
    events = f"{prefect_api.replace('http', 'ws')}/events/in"
    with pytest.raises(InvalidStatus, match="403"), connect(events, origin=OTHER_ORIGIN, proxy=None):
        pytest.fail("another origin opened a WebSocket")


def test_an_origin_that_the_user_lists_is_let_in():
    async def welcome(scope, receive, send):
        await send({"type": "http.response.start", "status": 200})
        await send({"type": "http.response.body"})

    own = "https://risk.example.org"
    transport = httpx.ASGITransport(OwnOriginOnly(welcome, 4200, f"*, {own}"))
    asked = (httpx.Request("GET", own, headers={"Origin": origin}) for origin in (own, OTHER_ORIGIN))
    assert [asyncio.run(transport.handle_async_request(each)).status_code for each in asked] == [200, 403]


def as_unprivileged(command):
    """Root becomes nobody, who may still read an interpreter in root's home, but write nothing of root's."""
    if os.geteuid():
        return command
    if not shutil.which("setpriv"):
        pytest.skip("root needs setpriv to run a command as another user")
    reading = [f"--{kind}-caps=+dac_read_search" for kind in ("inh", "ambient")]
    return ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups", *reading, *command]


@posix_only
def test_the_server_unit_run_by_an_unprivileged_user_serves_the_ui_and_wants_the_login(tmp_path, monkeypatch):
    port = free_port()
    root = f"http://127.0.0.1:{port}"
    with tempfile.TemporaryDirectory() as home:
        Path(home).chmod(0o777)
        text = (DEPLOYMENTS / "tailwatch-server.service").read_text(encoding="utf-8")
        text = text.replace("/srv/tailwatch", home).replace("4200", str(port)).replace("$$", "$")

        def words(key):
            return [
                word for line in re.findall(f"^{key}=(.*)", text, re.MULTILINE) for word in shlex.split(line)
            ]

        environment = {"PATH": os.environ["PATH"], "HOME": home}
        environment |= dict(each.split("=", 1) for each in words("Environment"))
        before = subprocess.run(words("ExecStartPre"), env=environment, capture_output=True, text=True)
        assert before.returncode == 1 and "Set PREFECT_SERVER_API_AUTH_STRING" in before.stderr
        environment["PREFECT_SERVER_API_AUTH_STRING"] = ":".join(LOGIN)
        subprocess.run(words("ExecStartPre"), env=environment, check=True)

        command = as_unprivileged([sys.executable, "-m", "prefect", *words("ExecStart")[1:]])
        with started(command, environment, tmp_path) as server:
            until(lambda: server.poll() is not None or is_up(root))
            assert_ui_and_login(root)
            assert list(Path(environment["PREFECT_UI_STATIC_DIRECTORY"]).glob("*/index.html"))
            for origin, status in ((root, 200), (OTHER_ORIGIN, 400)):
                asking = {"Origin": origin, "Access-Control-Request-Method": "POST"}
                assert httpx.options(f"{root}/api/flows/filter", headers=asking).status_code == status

            monkeypatch.setenv("PREFECT_API_URL", f"{root}/api")
            finished = Project(tmp_path, SMALL).cli("run", "--as-of", "2021-06-30")
            assert finished.status == 1 and "Set PREFECT_API_AUTH_STRING" in finished.err
