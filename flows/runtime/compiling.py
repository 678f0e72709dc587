"""Compiles the numerical core on all cores.

numba compiles one kernel at a time in each process, so child processes fill its cache, and the run then loads
the kernels from there. Each finished warm-up leaves an empty file, its receipt, in the cache. A later run
only looks for the receipts, so it learns that the cache is full without starting a child or importing numba.
"""

import logging
import traceback
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from flows.runtime import importing
from flows.runtime.processes import Children, reason
from riskcore.compilation.cache import cache_location, kernel_cache
from riskcore.compilation.warm_up import WarmUp, warm_ups
from riskcore.models import registry
from riskcore.portfolio.registry import JOINT_MODELS
from tasks.config import Config
from tasks.errors import TailwatchError
from tasks.run.cores import usable_cores
from tasks.run.progress import progress

log = logging.getLogger(__name__)

# The longest group is over a quarter of the work, so more children would only use more memory.
_MOST_CHILDREN = 6

# The receipts that this process has asked for. A warm-up that failed for a command is not tried by its flow.
_asked_for: set[Path] = set()


@contextmanager
def compiling(config: Config) -> Iterator[None]:
    """Compile the kernels that this configuration needs and the cache lacks, while the block runs.

    Leaving the block waits for them. A failure is logged, and the run compiles that kernel when it needs it.
    """
    cache = kernel_cache()
    receipts = {cache / str(each): each for each in needed_by(config)} if cache else {}
    missing = {file: each for file, each in receipts.items() if file not in _asked_for and not file.exists()}
    _asked_for.update(missing)
    with _in_children(missing) as failures:
        yield
    for failure in failures:
        log.warning("Could not compile %s. The run will compile what it needs, on one core.", failure)


def compile_kernels(wanted: Sequence[WarmUp] | None = None) -> Path:
    """Compile every kernel, or only those of `wanted`, and return the cache's folder.

    Kernels that are cached already are only loaded. Raises `TailwatchError` if the cache cannot be written,
    or if a kernel could not be compiled.
    """
    if not (cache := kernel_cache()):
        raise TailwatchError(
            f"cannot write compiled kernels to {cache_location()}; set NUMBA_CACHE_DIR to a folder that "
            "this user can write"
        )
    with _in_children({cache / str(each): each for each in wanted or warm_ups()}) as failures:
        pass
    if failures:
        raise TailwatchError(
            f"could not compile {'; '.join(failures)}. A run will try again when it needs them"
        )
    return cache


def load_ahead(config: Config) -> None:
    """Import the models and start numba, in time that would be spent waiting for Great Expectations."""
    with importing():
        from riskcore.distributions.empirical import sample_quantile

        for model in {each.name for each in needed_by(config) if each.kind == "model"}:
            registry.load(model)
        # numba sets itself up when it loads its first kernel.
        sample_quantile(np.arange(10.0), 0.5)


def needed_by(config: Config) -> list[WarmUp]:
    models, joint_models = list[str](), list[str]()
    for name, settings in config.settings.items():
        for model in settings.members:
            (joint_models if name in config.portfolios and model in JOINT_MODELS else models).append(model)
    return warm_ups(models, joint_models, combined=any(each.combined for each in config.settings.values()))


@contextmanager
def _in_children(wanted: dict[Path, WarmUp]) -> Iterator[list[str]]:
    """Start the warm-ups, each under its receipt. Yields the failures, which are filled in on leaving.

    An error in the block kills the children. numba writes its files atomically, so none is left corrupt.
    """
    failures: list[str] = []
    groups: dict[str, dict[Path, WarmUp]] = defaultdict(dict)
    for receipt, warm_up in wanted.items():
        groups[warm_up.group][receipt] = warm_up
    if not groups:
        yield failures
        return
    _silence_notice()
    cores = min(usable_cores(), len(groups), _MOST_CHILDREN)
    with closing(Children(cores)) as children:
        sizes = {children.submit(_warm_up, group): len(group) for group in groups.values()}
        yield failures
        with progress(
            f"Compiling the numerical core on {cores} core(s), for later runs too", len(wanted)
        ) as advance:
            try:
                for future in as_completed(sizes):
                    for failure, trace in future.result():
                        log.debug("%s", trace)
                        failures.append(failure)
                    advance(sizes[future])
            except BrokenExecutor as error:
                failures.append(f"in a child process: {reason(error)}")


def _warm_up(group: dict[Path, WarmUp]) -> list[tuple[str, str]]:
    """Runs in a child. Returns each failure and its traceback, so that one does not stop the others."""
    _silence_notice()
    failures = []
    for receipt, warm_up in group.items():
        try:
            warm_up.run()
            receipt.touch()
        except Exception as error:
            failures.append((f"{warm_up}: {reason(error)}", traceback.format_exc()))
    return failures


def _silence_notice() -> None:
    """riskcore announces its first compilation, for a notebook's sake. Here the progress line does."""
    logging.getLogger("riskcore").disabled = True
