"""A progress bar on a terminal, and a log line for each stage everywhere else."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

log = logging.getLogger(__name__)


@contextmanager
def progress(stage: str, total: int | None = None) -> Iterator[Callable[[float], None]]:
    """Yields the function that advances the bar. Without a `total` the bar only pulses."""
    console = Console(stderr=True)
    if not console.is_terminal:
        log.info("%s", stage)
    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(stage, total=total)
        yield lambda done: bar.advance(task, done)
