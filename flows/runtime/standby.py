"""Great Expectations in a child process, so that its seconds of importing overlap a command's own start."""

import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from flows.runtime.importing import importing

if TYPE_CHECKING:
    from tasks.validate.expectations import Answers, Suite

_waiting: ContextVar[subprocess.Popen[bytes] | None] = ContextVar("waiting", default=None)


@contextmanager
def suite_on_standby() -> Iterator[None]:
    """Start a child that runs the suites. It exits when the parent closes the pipe."""
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        token = _waiting.set(child)
        try:
            yield
        finally:
            _waiting.reset(token)
            child.kill()
            # What a failed write left in the pipe's buffer would raise again as the pipe closes.
            with suppress(OSError):
                if child.stdin:
                    child.stdin.close()


def run_suites(suites: "Sequence[Suite]", data_docs: Path | None) -> "Answers":
    """`suite.failures`, in the child if one waits. If that fails, it runs here and fails in plain view."""
    if (child := _waiting.get()) and child.poll() is None and child.stdin and child.stdout:
        with suppress(OSError, EOFError):
            pickle.dump((suites, data_docs), child.stdin)
            child.stdin.flush()
            answers: Answers = pickle.load(child.stdout)
            return answers
    from tasks.validate.expectations import run_here

    return run_here(suites, data_docs)


def dismiss_standby() -> None:
    """Free the child's memory once validation is over."""
    if child := _waiting.get():
        child.kill()


def serve() -> None:
    """The child's side."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with importing():
        from tasks.validate.suite import failures
    with suppress(EOFError):
        while True:
            pickle.dump(failures(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()
