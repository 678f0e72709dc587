"""Starting a server or a worker in a process of its own, and looking at what it serves."""

import os
import re
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.flows.asking import LOGIN

DEPLOYMENTS = Path(__file__).parents[2] / "deployments"


@contextmanager
def started(command, environment, folder):
    with (folder / "log.txt").open("a") as log:
        process = subprocess.Popen(
            command, env=environment, cwd=folder, stdout=log, stderr=log, start_new_session=True
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        print((folder / "log.txt").read_text())


def is_up(root):
    try:
        return httpx.get(f"{root}/api/health").is_success
    except httpx.TransportError:
        return False


def assert_ui_and_login(root):
    page = httpx.get(root, headers={"Accept": "text/html"}, follow_redirects=True)
    script = re.search(r'<script[^>]* src="(/[^"]+\.js)"', page.text)[1]
    assert "javascript" in httpx.get(root + script).headers["Content-Type"]
    logins = (None, ("risk", "wrong"), LOGIN)
    assert [httpx.post(f"{root}/api/flows/filter", auth=each).status_code for each in logins] == [
        401,
        401,
        200,
    ]
