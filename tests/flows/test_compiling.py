"""Kernels are compiled in child processes, which a full cache does not need and a command can do without."""

import logging
import pickle
import subprocess
import sys

import pytest

from flows.runtime import children, compiling
from riskcore.compilation.warm_up import WarmUp
from tasks.errors import TailwatchError
from tests.project import Project, tailwatch

SMALL = """
    forecast = { models = ["hs"], levels = [0.025], window = 100 }
    [series]
    A = { file = "A.csv", simulated = true }
    B = { file = "B.csv", simulated = true, models = ["qar", "hs", "official"] }
    [portfolios.book]
    positions = { A = 1, B = 1 }
    models = ["hs", "garch-t"]
"""


def children_are(monkeypatch, *command):
    monkeypatch.setattr(children, "_command", lambda *_: command)


def children_run(monkeypatch, body):
    """Real children, in which `body` stands for the compiling."""
    script = (
        f"import os, time\nfrom riskcore.warm_up import WarmUp\nfrom {children.__name__} import serve\n"
        f"def run(self):\n    {body}\nWarmUp.run = run\nserve({compiling.__name__!r}, 'compile_one')"
    )
    children_are(monkeypatch, sys.executable, "-c", script)


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiling, "usable_cores", lambda: 2)
    return Project(tmp_path, SMALL).config


@pytest.fixture
def started(monkeypatch):
    processes, popen = [], subprocess.Popen

    def start(*arguments, **options):
        processes.append(popen(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    return processes


def start_and_wait(config):
    with compiling.compiling_ahead(config):
        compiling.wait_for_models()
        compiling.wait_for_joint_models()
        compiling.wait_for_backtests()


def test_a_configuration_asks_only_for_its_own_models(config):
    assert set(map(str, compiling.needed_by(config))) == {
        *("the model hs", "the model qar", "the model garch-t", "the joint model hs"),
        *("the distribution t", "the combination", "the backtests"),
    }


def test_only_what_is_missing_is_compiled_and_a_full_cache_starts_no_child(
    config, tmp_path, monkeypatch, started, caplog
):
    done = tmp_path / "done"
    note = f"print(self, file=open({str(done)!r}, 'a'), flush=True)"
    children_run(monkeypatch, f"assert self.name != 'qar'; {note}")
    monkeypatch.setattr(compiling.log, "handlers", [caplog.handler])
    with caplog.at_level(logging.INFO, compiling.log.name):
        start_and_wait(config)
    assert len(started) == 2 and "Compiled the combination (" in caplog.text
    assert sorted(done.read_text().splitlines()) == sorted(
        str(each) for each in compiling.needed_by(config) if each.name != "qar"
    )

    done.unlink()
    children_run(monkeypatch, note)
    start_and_wait(config)
    assert (len(started), done.read_text()) == (3, "the model qar\n")

    start_and_wait(config)
    assert len(started) == 3


def test_the_models_wait_for_nothing_later_and_no_child_outlives_the_command(config, monkeypatch, started):
    children_run(monkeypatch, "time.sleep(3600 * (self.kind in ('joint model', 'backtests')))")
    with compiling.compiling_ahead(config):
        compiling.wait_for_models()
        assert any(child.poll() is None for child in started)
    assert all(child.poll() is not None for child in started)


def test_a_busy_child_exits_when_its_parent_is_gone(monkeypatch):
    children_run(monkeypatch, "os.write(1, b'busy'); time.sleep(3600)")
    with subprocess.Popen(
        children._command(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as child:
        try:
            assert pickle.load(child.stdout) is True
            child.stdin.write(pickle.dumps((WarmUp("backtests"),)))
            assert child.stdout.read(4) == b"busy"
            child.stdin.close()
            assert child.wait(60) == 0
        finally:
            child.kill()


def test_children_that_die_stop_no_run_but_fail_the_compile_command(config, monkeypatch):
    children_are(monkeypatch, sys.executable, "-c", "raise SystemExit(1)")
    start_and_wait(config)
    finished = tailwatch("compile")
    assert finished.status == 1 and "the compiling process stopped" in finished.err


def test_a_child_that_cannot_start_stops_no_run(config, tmp_path, monkeypatch):
    children_are(monkeypatch, str(tmp_path / "no-python"))
    start_and_wait(config)
    assert not list((tmp_path / "cache").rglob("the *"))


def test_a_cache_that_cannot_be_written_starts_no_child(config, tmp_path, started):
    (tmp_path / "cache").touch()
    start_and_wait(config)
    assert not started
    with pytest.raises(TailwatchError, match="set NUMBA_CACHE_DIR"):
        compiling.compile_kernels()


def test_a_real_child_fills_the_cache(config):
    cache = compiling.compile_kernels([WarmUp("distribution", "evt")])
    assert list(cache.glob("pareto-*/*_left_figures*.nbc"))
