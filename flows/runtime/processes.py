"""The one way to run work in another process, and its use for validation and for fitting.

The executor is loky's, which does not import the caller's main script again in each child.
"""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from flows.runtime import importing

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    from tasks.forecast.units import Computed, Unit
    from tasks.validate.records import Answers, Suite

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_ENVIRONMENT = {
    # Keeps the user's working directory off the path of the children and of loky's resource trackers.
    "PYTHONSAFEPATH": "1",
    # loky would take a child that grows by 300 MB for one that leaks, and replace it.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",
}

THREAD_SECONDS = 2.0
# Each child uses about 250 MB, and the single thread that writes results cannot keep up with more.
_MOST_FITTERS = 8


class Children:
    """`count` processes that import `modules` and take calls. They end with `close`, or with this process.

    If they cannot start, or if one of them dies, every call from then on fails with `BrokenExecutor`.
    """

    def __init__(self, count: int, *modules: str) -> None:
        from multiprocessing import Pipe

        from loky import ProcessPoolExecutor

        self._pool: Any = None
        self._failure: str | None = None
        self._watched, self._lifeline = Pipe(duplex=False)
        # loky's own `env` would not reach its resource trackers.
        added = {name: value for name, value in _ENVIRONMENT.items() if name not in os.environ}
        os.environ.update(added)
        try:
            pool = ProcessPoolExecutor(count, initializer=_start_child, initargs=(self._watched, modules))
            # The first call starts the processes.
            self.started: Future[Any] = pool.submit(os.getpid)
            self._pool = pool
        except (OSError, NotImplementedError) as error:
            self.started = _failed(BrokenExecutor(f"it could not be started: {error}"))
        finally:
            for name in added:
                os.environ.pop(name, None)

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Future[Result]:
        try:
            return self._pool.submit(function, *arguments) if self._pool else self.started
        except BrokenExecutor as error:
            return _failed(error)

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call `function` in a child, and raise what it raises. If the children are lost, call it here."""
        try:
            return self.submit(function, *arguments).result()
        except BrokenExecutor as error:
            if self._failure is None:
                self._failure = reason(error)
                log.warning("A child process failed, so this process does its work: %s", self._failure)
        return function(*arguments)

    def close(self) -> None:
        """Kill the children, even in the middle of a call."""
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        self._lifeline.close()
        self._watched.close()


def reason(error: BaseException) -> str:
    """The error on one line, with the last line of the child's traceback if it has one."""
    said = f"{type(error).__name__}: {error}"
    cause = str(error.__cause__ or "").strip('"\n ').rpartition("\n")[2]
    return " ".join((said if cause in said or str(error) in cause else f"{said} {cause}").split())


def _failed(error: Exception) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_exception(error)
    return future


def _start_child(lifeline: "Connection", modules: Sequence[str]) -> None:
    # Ctrl-C is for the parent to handle, and standard output is for its results.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr

    def exit_with_parent() -> None:
        """loky's children would outlive a `kill -9`, and would keep its resource trackers alive.

        The pipe is not standard input: on Windows, a thread that waits on that stops scipy from loading
        (https://github.com/numpy/numpy/issues/24290).
        """
        with suppress(OSError):
            lifeline.poll(None)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    with importing():
        for module in modules:
            import_module(module)
    # Great Expectations' progress bars would make a semaphore, which a killed child is said to leak.
    if bars := sys.modules.get("tqdm"):
        bars.tqdm.set_lock(threading.RLock())


_standby: ContextVar[list[Children]] = ContextVar("standby")


@contextmanager
def suite_on_standby() -> Iterator[None]:
    """Inside, a child runs Great Expectations, so that its slow import overlaps the command's start-up."""
    with closing(Children(1, "tasks.validate.suite")) as child:
        token = _standby.set([child])
        try:
            yield
        finally:
            _standby.reset(token)


def run_suites(suites: "Sequence[Suite]", data_docs: Path | None) -> "Answers":
    """Run the suites in the child on standby, or here if there is none."""
    from tasks.validate.rounds import run_here

    waiting = _standby.get([])
    return waiting[0].run(run_here, suites, data_docs) if waiting else run_here(suites, data_docs)


def dismiss_standby() -> None:
    """Free the child's memory once validation is over."""
    if waiting := _standby.get([]):
        waiting.pop().close()


class Fitters:
    """Fits on the calling threads, and in child processes once that has taken `THREAD_SECONDS`.

    The kernels release the GIL but the code around them holds it, so threads keep fewer than two cores busy.
    A child takes a second or two to start, which a daily run would never earn back. The figures are the same
    wherever a batch is computed.
    """

    def __init__(self, cores: int) -> None:
        self._count = min(cores, _MOST_FITTERS)
        self._free, self._lock, self._seconds = threading.Semaphore(self._count), threading.Lock(), 0.0
        self.children: Children | None = None

    def compute(self, batch: "Sequence[Unit]") -> "list[Computed]":
        from tasks.forecast.units import compute_batch

        if self.children and self.children.started.done() and self._free.acquire(blocking=False):
            try:
                return self.children.run(compute_batch, batch)
            finally:
                self._free.release()
        began = time.thread_time()
        computed = compute_batch(batch)
        with self._lock:
            self._seconds += time.thread_time() - began
            if self._count > 1 and self._seconds >= THREAD_SECONDS and not self.children:
                self.children = Children(self._count, "tasks.forecast.units")
        return computed

    def close(self) -> None:
        with self._lock:
            self._count = 0
            if self.children:
                self.children.close()
