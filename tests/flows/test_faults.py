"""A killed run and a full disk: the next run ends where an undisturbed one does.

TAILWATCH_KILLS sets how many random moments are tried.
"""

import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pytest
from pandas.testing import assert_frame_equal

from tests.project import TWO_SERIES, Project

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and POSIX signals"),
]

KILLS = int(os.environ.get("TAILWATCH_KILLS", "4"))
TOML = TWO_SERIES.replace('"hs",', '"hs", "official",').replace(
    "window = 250", 'window = 250\nrefit = "weekly"\nbacktest_history = "monthly"'
) + (
    "[portfolios.book]\npositions = { A = 10, B = -5 }\n"
    'limit = { measure = "var", level = 0.025, amount = 20 }\n'
)
VIEWS = (
    "forecasts",
    "portfolio_risk",
    "official_weights",
    "portfolio_limits",
    "fit_parameters",
    "backtests",
    "stress_legs",
    "risk_changes",
)

# Imports once, then forks a victim for each line that it is sent, and prints its id and its exit status.
VICTIMS = """
import os, resource, signal, sys
import flows.endings
from flows.runtime.compiling import needed_by
from tasks.errors import TailwatchError
from tests.flows.test_faults import TOML, both_runs
from tests.project import Project

for line in sys.stdin:
    folder, most_bytes = line.rstrip().rsplit(" ", 1)
    project = Project(folder, TOML)
    for warm_up in needed_by(project.config):
        warm_up.run()
    if not (victim := os.fork()):
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(most_bytes),) * 2)
        try:
            both_runs(project)
        except TailwatchError:
            os._exit(1)
        except BaseException:
            import traceback; traceback.print_exc()
            os._exit(70)
        os._exit(0)
    print(victim, flush=True)
    print(os.waitstatus_to_exitcode(os.waitpid(victim, 0)[1]), flush=True)
"""


def both_runs(project):
    """A backfill in many small commits, then a daily run that catches up over a month's end."""
    project.parquet, project.quick = True, False
    with (
        mock.patch("tasks.forecast.plan.FITS_PER_BATCH", 8),
        mock.patch("tasks.store.ledger.ROWS_PER_COMMIT", 50),
    ):
        project.backfill("2021-03-22", "2021-05-14")
        project.run("2021-06-04")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("undisturbed"), TOML)
    both_runs(project)
    return project


@pytest.fixture(scope="module")
def victims(undisturbed):
    command, checkout = [sys.executable, "-c", VICTIMS], Path(__file__).parents[2]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=checkout
    ) as parent:

        def start(folder, most_bytes=-1):
            print(folder, most_bytes, file=parent.stdin, flush=True)
            return int(parent.stdout.readline()), lambda: int(parent.stdout.readline())

        yield start


def assert_recovers(folder, undisturbed):
    project = Project(folder, TOML)
    if project.history.exists():
        assert set(project.frame("SELECT status FROM runs")["status"]) == {"done"}
    both_runs(project)
    assert project.cli("audit", "verify").status == 0
    for view in VIEWS:
        sql = f"SELECT COLUMNS(name -> name <> 'run_id') FROM {view} ORDER BY ALL"
        assert_frame_equal(project.frame(sql), undisturbed.frame(sql), check_exact=True)
    assert project.row_counts()["fits"] == undisturbed.row_counts()["fits"]
    shutil.rmtree(folder)


def test_after_kill_9_at_a_random_moment(tmp_path, undisturbed, victims):
    _, ended = victims(tmp_path / "timed")
    began = time.monotonic()
    assert ended() == 0
    duration, moments, killed = time.monotonic() - began, random.Random(9), 0
    for attempt in range(3 * KILLS):
        victim, ended = victims(tmp_path / str(attempt))
        time.sleep(duration * (killed + moments.random()) / KILLS)
        with suppress(ProcessLookupError):
            os.kill(victim, signal.SIGKILL)
        if ended() != -signal.SIGKILL:
            duration *= 0.8
            continue
        assert_recovers(tmp_path / str(attempt), undisturbed)
        if (killed := killed + 1) == KILLS:
            break
    assert killed == KILLS


@pytest.mark.parametrize("share", [0.01, 0.15, 0.8])
def test_after_a_full_disk(tmp_path, undisturbed, victims, share):
    """No file may grow past a share of the finished database's size: writes fail as on a full disk."""
    _, ended = victims(tmp_path / "full", int(share * undisturbed.config.database.stat().st_size))
    assert ended() == 1
    assert_recovers(tmp_path / "full", undisturbed)
