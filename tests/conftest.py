import gc
import json
import os
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock

import pytest
from hypothesis import settings

from flows.runtime.server import local_server, send_events_and_logs
from tests.market_files import FOLDER as SHARED_DATA
from tests.project import Project, commands_without_prefect

# The libraries keep millions of objects. Frequent garbage collections over them would take a tenth of the
# suite's time.
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# Before Prefect is imported: no test may reach the user's own profile, server or webhook.
_USERS_OWN = ("PREFECT_API", "PREFECT_SERVER_API", "TAILWATCH_WEBHOOK", "TAILWATCH_SMTP")
_prefect_home = tempfile.TemporaryDirectory(prefix="tailwatch-prefect-", ignore_cleanup_errors=True)
for _name in [name for name in os.environ if name.startswith(_USERS_OWN)]:
    del os.environ[_name]
os.environ["PREFECT_HOME"] = _prefect_home.name
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"


def pytest_collection_modifyitems(items):
    """The files with slow tests start first, so that the workers end together. Those tests are not traced."""
    slow = [item for item in items if item.get_closest_marker("slow")]
    for item in slow:
        item.add_marker(pytest.mark.no_cover)
    long_files = {item.path for item in slow}
    items.sort(key=lambda item: item.path not in long_files)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real market files, which their publishers' terms keep out of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip(f"no real market data in {SHARED_DATA}; set TAILWATCH_TEST_DATA to their folder")
    return SHARED_DATA


@pytest.fixture(scope="session")
def _prefect_server():
    with local_server() as api_url:
        yield api_url()


@pytest.fixture
def prefect_api(_prefect_server, monkeypatch):
    """Points flows, here and in child processes, at the one Prefect server of this test run."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", _prefect_server)
    with temporary_settings({PREFECT_API_URL: _prefect_server}):
        yield _prefect_server
        # This closes Prefect's WebSocket for events. Left open, it pings every 20 s from a thread of its own,
        # with a payload from the global `random`, which Hypothesis in a later test expects to be its alone.
        send_events_and_logs()


@pytest.fixture
def without_prefect():
    """For a test of what commands store and print, and not of how Prefect runs them."""
    with commands_without_prefect():
        yield


@pytest.fixture(scope="module", autouse=True)
def _last_stage(request):
    """A file that sets `LAST_STAGE` stops all its projects' runs there."""
    with mock.patch.object(Project, "last_stage", getattr(request.module, "LAST_STAGE", Project.last_stage)):
        yield


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def receiver():
    """A webhook on loopback. `received` has the bodies that it took, and `answer` is its next status."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if server.answer == 200:
                server.received.append(body)
            self.send_response(server.answer)
            self.end_headers()

        def log_message(self, *_):
            """Quiet."""

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.answer = [], 200
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
