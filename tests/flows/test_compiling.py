"""Kernels are compiled in child processes, which a full cache does not need and a command can do without."""

import logging
import os
import time

import pytest

from flows.runtime import compiling
from riskcore.compilation.warm_up import WarmUp, warm_ups
from tasks.errors import TailwatchError
from tasks.run.scope import make_scope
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


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiling, "usable_cores", lambda: 2)
    return Project(tmp_path, SMALL).config


@pytest.fixture
def started(monkeypatch):
    """The number of children in each pool that was started."""
    counts, children = [], compiling.Children
    monkeypatch.setattr(compiling, "Children", lambda count: counts.append(count) or children(count))
    return counts


@pytest.fixture
def logged(monkeypatch, caplog):
    for name in (compiling.log.name, "tasks.run.progress"):
        caplog.set_level(logging.INFO, name)
        monkeypatch.setattr(logging.getLogger(name), "handlers", [caplog.handler])
        monkeypatch.setattr(logging.getLogger(name), "propagate", False)
    return caplog


def children_run(monkeypatch, body):
    """Real children, in which `body` stands for the compiling. It also forgets what this process tried."""

    class StandIn(WarmUp):
        def run(self):
            body(self)

    def stand_ins(*arguments, **options):
        return [StandIn(each.kind, each.name) for each in warm_ups(*arguments, **options)]

    monkeypatch.setattr(compiling, "warm_ups", stand_ins)
    monkeypatch.setattr(compiling, "_asked_for", set())


def start_and_wait(config):
    with compiling.compiling(config):
        pass


def test_a_configuration_asks_only_for_its_own_models(config):
    assert set(map(str, compiling.needed_by(config))) == {
        *("the model hs", "the model qar", "the model garch-t", "the joint model hs"),
        *("the distribution t", "the combination", "the backtests"),
    }


def test_only_what_is_missing_is_compiled_and_a_full_cache_starts_no_child(
    config, tmp_path, monkeypatch, started, logged
):
    done = tmp_path / "done"

    def note(warm_up):
        with done.open("a") as file:
            file.write(f"{warm_up}\n")

    children_run(monkeypatch, lambda each: 1 / 0 if each.name == "qar" else note(each))
    start_and_wait(config)
    assert sorted(done.read_text().splitlines()) == sorted(
        str(each) for each in compiling.needed_by(config) if each.name != "qar"
    )
    # The flow that follows a command neither tries the failure again nor says anything more.
    start_and_wait(config)
    announcement, failure = logged.messages
    assert started == [2] and announcement.startswith("Compiling the numerical core on 2 core(s)")
    assert "the model qar: ZeroDivisionError: division by zero" in failure

    done.unlink()
    for _ in range(2):
        children_run(monkeypatch, note)
        start_and_wait(config)
        assert (started, done.read_text()) == ([2, 1], "the model qar\n")


def test_an_interruption_does_not_wait_for_the_children(config, monkeypatch):
    children_run(monkeypatch, lambda _: time.sleep(200))
    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt), compiling.compiling(config):
        raise KeyboardInterrupt
    assert time.monotonic() - began < 100


def test_children_that_die_stop_no_run_but_fail_the_compile_command(config, tmp_path, monkeypatch, logged):
    children_run(monkeypatch, lambda _: os._exit(7))
    start_and_wait(config)
    assert "Could not compile in a child process: TerminatedWorkerError" in logged.text
    assert not list((tmp_path / "cache").rglob("the *"))
    finished = tailwatch("compile")
    assert finished.status == 1 and "TerminatedWorkerError" in finished.err


def test_a_flow_that_no_command_started_compiles_in_children_too(config, tmp_path, monkeypatch):
    from flows import pipeline

    children_run(monkeypatch, lambda _: None)
    monkeypatch.setattr(pipeline, "writer_lock", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        pipeline.run_pipeline(config, make_scope(config, "daily"))
    assert len(list((tmp_path / "cache").rglob("the *"))) == len(compiling.needed_by(config))


def test_a_cache_that_cannot_be_written_starts_no_child(config, tmp_path, started):
    (tmp_path / "cache").touch()
    start_and_wait(config)
    assert not started
    with pytest.raises(TailwatchError, match="set NUMBA_CACHE_DIR"):
        compiling.compile_kernels()


def test_a_real_child_fills_the_cache(config):
    cache = compiling.compile_kernels([WarmUp("distribution", "evt")])
    assert list(cache.rglob("pareto-*/*_left_figures*.nbc"))
