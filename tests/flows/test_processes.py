"""Children give what this process would, their failures are told, and none outlives its parent."""

import contextlib
import os
import signal
import subprocess
import sys
from functools import partial
from unittest import mock

import psutil
import pytest
from pandas.testing import assert_frame_equal

from flows.runtime import processes
from flows.runtime.processes import Children, Fitters
from tests.flows.asking import until
from tests.project import TWO_SERIES, DirectSteps, Project

TOML = TWO_SERIES + '[portfolios.book]\npositions = { A = 10, B = -5 }\nmodels = ["fhs", "riskmetrics"]\n'

# It has no `__main__` guard. Its child is busy, and a call that is too large for the pipe waits behind.
SCRIPT = """
import time
from contextlib import closing
from flows.runtime.processes import Children

with closing(Children(1, "tasks.errors")) as child:
    print(child.run(eval, "__import__('flows').__file__"), flush=True)
    child.submit(time.sleep, 600)
    child.run(len, bytes(10**7))
"""


@pytest.fixture
def warnings():
    with mock.patch.object(processes.log, "warning") as warning:
        yield lambda: [call.args[0] % call.args[1:] for call in warning.call_args_list]


def test_children_take_over_and_threads_take_back(tmp_path, warnings):
    on_threads, moved = (Project(tmp_path / name, TOML) for name in ("threads", "moved"))
    on_threads.backfill("2021-04-01")
    sent, submit = [], Children.submit

    def counted(children, function, batch):
        """A child dies on the fifth batch."""
        sent.append(submit(children, *((os._exit, 1) if len(sent) == 4 else (function, batch))))
        return sent[-1]

    @contextlib.contextmanager
    def fitting(self, dask):
        with contextlib.closing(Fitters(2)) as local:
            local.compute([])
            local.children.started.result()
            yield lambda series, batch: partial(local.compute, batch)

    with (
        mock.patch.object(processes, "THREAD_SECONDS", 0.0),
        mock.patch.object(DirectSteps, "fitting", fitting),
        mock.patch.object(Children, "submit", counted),
        mock.patch("tasks.forecast.plan.FITS_PER_BATCH", 1),
    ):
        assert moved.backfill("2021-04-01").status == "done"
    assert len(sent) > 5 and sum(future.exception() is None for future in sent) == 4
    [warning] = warnings()
    assert "this process does its work: TerminatedWorkerError" in warning
    for view in ("forecasts", "portfolio_risk", "portfolio_legs", "fit_parameters"):
        sql = f"FROM {view} ORDER BY ALL"
        assert_frame_equal(moved.frame(sql), on_threads.frame(sql), check_exact=True)


def test_an_error_in_a_child_is_raised_with_its_traceback_and_the_call_is_not_repeated(warnings):
    def failing():
        raise ValueError(os.getpid())

    with contextlib.closing(Children(1)) as child, pytest.raises(ValueError) as raised:
        child.run(failing)
    assert raised.value.args == (child.started.result(),) != (os.getpid(),)
    assert "in failing" in str(raised.value.__cause__) and not warnings()


def test_if_no_child_can_start_this_process_says_so_and_does_the_work(warnings):
    with (
        mock.patch("loky.ProcessPoolExecutor", side_effect=OSError("no semaphores")),
        contextlib.closing(Children(1)) as child,
    ):
        assert child.run(os.getpid) == os.getpid()
    [warning] = warnings()
    assert "no semaphores" in warning


@pytest.mark.skipif(os.name == "nt", reason="stops its processes by POSIX signals")
@pytest.mark.parametrize("ending", ["kill -9", "Ctrl-C"])
def test_a_script_in_a_folder_of_namesakes_leaves_no_process_behind(tmp_path, ending):
    (tmp_path / "script.py").write_text(SCRIPT)
    work = tmp_path / "work"
    for namesake in ("flows/__init__.py", "tasks/__init__.py", "signal.py"):
        (work / namesake).parent.mkdir(parents=True, exist_ok=True)
        (work / namesake).write_text("raise SystemExit('a namesake was imported')")
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        cwd=work,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        try:
            assert parent.stdout.readline().strip().endswith("__init__.py")
            family = psutil.Process(parent.pid).children(recursive=True)
            parent.kill() if ending == "kill -9" else os.killpg(parent.pid, signal.SIGINT)
            complaints = parent.communicate(timeout=60)[1]
        finally:
            parent.kill()

    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(family) > 1 and until(lambda: all(map(has_ended, family)), 30)
    assert "namesake was" not in complaints
    assert complaints.count("KeyboardInterrupt") == (ending == "Ctrl-C"), complaints
