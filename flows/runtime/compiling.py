"""Compiles the numerical core on all cores, while a command starts.

numba compiles one kernel at a time in each process, so child processes fill its cache, and the command then
loads the kernels from there. Whatever a child fails to compile, the command compiles when it first needs it.

Each finished warm-up leaves an empty file in the cache, under a digest of riskcore's source. A later command
only looks for those files, so it learns that the cache is full without starting a child or importing numba.
"""

import hashlib
import logging
import platform
import sys
import threading
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from importlib import metadata
from pathlib import Path
from queue import SimpleQueue

import numpy as np

import riskcore
from flows.runtime.children import Child, ChildFailed, child_running
from flows.runtime.importing import importing
from riskcore.compilation.cache import cache_location, kernel_cache
from riskcore.compilation.warm_up import WarmUp, warm_ups
from riskcore.models import registry
from riskcore.portfolio.registry import JOINT_MODELS
from tasks.config import Config
from tasks.errors import TailwatchError
from tasks.run.cores import usable_cores
from tasks.run.progress import progress

log = logging.getLogger(__name__)

_DONE = "done"
# The longest group is over a quarter of the work, so more children would only use more memory.
_MOST_CHILDREN = 6


class _Compilation:
    """Hands groups of warm-ups to the children, each group to the first child that is free."""

    def __init__(self, wanted: Sequence[WarmUp], receipts: Path) -> None:
        groups = defaultdict(list)
        for warm_up in wanted:
            groups[warm_up.group].append(warm_up)
        self.groups, self.unfinished, self.failures = deque(groups.values()), set(wanted), list[str]()
        self._wanted, self._receipts = wanted, receipts
        self._answers: SimpleQueue[tuple[WarmUp, str]] = SimpleQueue()

    def feed(self, child: Child) -> None:
        """Runs on one thread for each child, until no group is left."""
        with suppress(IndexError):
            while True:
                for warm_up in self.groups.popleft():
                    answer = _ask(child, warm_up)
                    if answer == _DONE:
                        with suppress(OSError):
                            self._receipts.mkdir(exist_ok=True)
                            (self._receipts / str(warm_up)).touch()
                    self._answers.put((warm_up, answer))
        # An idle child would keep its memory until the command ends.
        child.stop()

    def is_busy_with(self, kinds: Sequence[str]) -> bool:
        while not self._answers.empty():
            self.take_answer()
        return any(each.kind in kinds for each in self.unfinished)

    def wait_in_view(self, *kinds: str) -> None:
        """Show a progress bar on a terminal, and elsewhere log a line for each warm-up."""
        if not self.is_busy_with(kinds):
            return
        awaited = {each for each in self._wanted if each.kind in kinds}
        with progress("Compiling the numerical core", len(awaited)) as advance:
            advance(len(awaited - self.unfinished))
            while awaited & self.unfinished:
                warm_up, answer = self.take_answer()
                advance(warm_up in awaited)
                if warm_up in awaited and answer == _DONE and not sys.stderr.isatty():
                    log.info("Compiled %s (%d of %d)", warm_up, len(awaited - self.unfinished), len(awaited))

    def take_answer(self) -> tuple[WarmUp, str]:
        """Wait for the next warm-up to end."""
        warm_up, answer = self._answers.get()
        self.unfinished.remove(warm_up)
        if answer != _DONE:
            self.failures.append(f"{warm_up}: {answer}")
            log.debug("Could not compile %s in advance: %s", warm_up, answer)
        return warm_up, answer


_under_way: ContextVar[_Compilation | None] = ContextVar("under_way", default=None)


@contextmanager
def compiling_ahead(config: Config) -> Iterator[None]:
    """Inside, children compile the kernels that this configuration needs and the cache lacks."""
    with ExitStack() as stack:
        if cache := kernel_cache():
            receipts = _receipts_in(cache)
            if missing := [each for each in needed_by(config) if not (receipts / str(each)).exists()]:
                # Without children, every kernel is compiled when it is first called.
                with suppress(OSError):
                    compilation = stack.enter_context(_children_compiling(missing, receipts))
                    stack.callback(_under_way.reset, _under_way.set(compilation))
        yield


def load_ahead(config: Config) -> None:
    """Import the models and start numba, in time that would be spent waiting for Great Expectations."""
    if _under_way.get():
        return
    with importing():
        from riskcore.distributions.empirical import sample_quantile

        for model in {each.name for each in needed_by(config) if each.kind == "model"}:
            registry.load(model)
        # numba sets itself up when it loads its first kernel.
        sample_quantile(np.arange(10.0), 0.5)


def wait_for_models() -> None:
    """Wait, with a progress bar, until the children have compiled the models and their combination.

    Joint models and backtests are needed later, so the children compile those while the run goes on. A
    distribution is ready when a model that uses it is. Without children, no function here waits.
    """
    if compilation := _under_way.get():
        compilation.wait_in_view("model", "combination")


def wait_for_joint_models() -> None:
    """This shows no progress, since it is called under the forecasts' own bar."""
    if compilation := _under_way.get():
        while compilation.is_busy_with(["joint model"]):
            compilation.take_answer()


def wait_for_backtests() -> None:
    """Wait until the backtests, and anything else that is left, are compiled."""
    if compilation := _under_way.get():
        compilation.wait_in_view(*(each.kind for each in compilation.unfinished))


def compile_kernels(wanted: Sequence[WarmUp] | None = None) -> Path:
    """Compile every kernel on all cores, or only those of `wanted`, and return the cache's folder.

    Kernels that are cached already are only loaded. Raises `TailwatchError` if the cache cannot be written,
    or if a kernel could not be compiled.
    """
    if not (cache := kernel_cache()):
        raise TailwatchError(
            f"cannot write compiled kernels to {cache_location()}; set NUMBA_CACHE_DIR to a folder that "
            "this user can write"
        )
    wanted = warm_ups() if wanted is None else wanted
    with _children_compiling(wanted, _receipts_in(cache)) as compilation:
        compilation.wait_in_view(*(each.kind for each in wanted))
    if failures := compilation.failures:
        more = f", and {len(failures) - 1} more" if failures[1:] else ""
        raise TailwatchError(
            f"could not compile {failures[0]}{more}. A run will try again when it needs them"
        )
    return cache


def needed_by(config: Config) -> list[WarmUp]:
    models, joint_models = list[str](), list[str]()
    for name, settings in config.settings.items():
        for model in settings.members:
            (joint_models if name in config.portfolios and model in JOINT_MODELS else models).append(model)
    return warm_ups(models, joint_models, combined=any(each.combined for each in config.settings.values()))


def _receipts_in(cache: Path) -> Path:
    digest = hashlib.sha256(
        f"{metadata.version('numba')} {sys.version_info[:2]} {platform.machine()}".encode()
    )
    for file in sorted(Path(riskcore.__file__).parent.rglob("*.py")):
        digest.update(file.read_bytes())
    return cache / f"compiled-{digest.hexdigest()[:16]}"


@contextmanager
def _children_compiling(wanted: Sequence[WarmUp], receipts: Path) -> Iterator[_Compilation]:
    """Stops the children on exit. numba writes its cache files atomically, so none is left corrupt."""
    compilation = _Compilation(wanted, receipts)
    cores = min(usable_cores(), len(compilation.groups), _MOST_CHILDREN)
    with ExitStack() as stack:
        for _ in range(cores):
            child = stack.enter_context(child_running(__name__, compile_one.__name__))
            feeder = threading.Thread(target=compilation.feed, args=(child,), daemon=True)
            feeder.start()
            stack.callback(feeder.join)
            stack.callback(child.stop)
        log.info("Compiling the numerical core on %d core(s). Later runs load it from the cache.", cores)
        yield compilation


def _ask(child: Child, warm_up: WarmUp) -> str:
    try:
        return str(child.call(warm_up))
    except ChildFailed:
        return "the compiling process stopped"


def compile_one(warm_up: WarmUp) -> str:
    """Runs in a child. An error is its answer, so that the child goes on to the next warm-up."""
    try:
        warm_up.run()
    except Exception as error:
        return ascii(error)
    return _DONE
