"""Runs Great Expectations in a child process, so that its slow import overlaps the command's start-up."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from flows.runtime.children import Child, ChildFailed, child_running

if TYPE_CHECKING:
    from tasks.validate.records import Answers, Suite

_waiting: ContextVar[Child | None] = ContextVar("waiting", default=None)


@contextmanager
def suite_on_standby() -> Iterator[None]:
    """Inside, a child runs the suites."""
    with child_running("tasks.validate.suite", "failures") as child:
        token = _waiting.set(child)
        try:
            yield
        finally:
            _waiting.reset(token)


def run_suites(suites: "Sequence[Suite]", data_docs: Path | None) -> "Answers":
    """`suite.failures`, in the child if one waits, and otherwise here."""
    if child := _waiting.get():
        with suppress(ChildFailed):
            answers: Answers = child.call(suites, data_docs)
            return answers
    from tasks.validate.rounds import run_here

    return run_here(suites, data_docs)


def dismiss_standby() -> None:
    """Free the child's memory once validation is over."""
    if child := _waiting.get():
        child.stop()
