"""Great Expectations in a child process, so that its seconds of importing overlap a command's own start."""

import gc
import importlib.util
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_waiting: ContextVar[subprocess.Popen[bytes] | None] = ContextVar("waiting", default=None)


@contextmanager
def suite_on_standby() -> Iterator[None]:
    """Start a child that serves the next validation. It ends with its pipe, so it outlives nothing."""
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


def run_suite(measures: "pd.DataFrame", data_docs: Path | None) -> dict[str, list[int]]:
    """`suite.failures`, in the child if one waits. If that fails, it runs here and fails in plain view."""
    if (child := _waiting.get()) and child.poll() is None:
        answer, _ = child.communicate(pickle.dumps((measures, data_docs)))
        if child.returncode == 0:
            failed: dict[str, list[int]] = pickle.loads(answer)
            return failed
    # Imported late, since commands that only read must not pay for it.
    from tasks.validate.suite import failures

    return failures(measures, data_docs)


def _import_when_used(name: str) -> None:
    spec = importlib.util.find_spec(name)
    if spec and spec.loader:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        parent, _, child = name.rpartition(".")
        setattr(sys.modules[parent], child, module)


def serve() -> None:
    """The child's side."""
    gc.disable()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    # A quarter of Great Expectations' import time goes to this, which no expectation of ours calls.
    _import_when_used("scipy.stats")
    from tasks.validate.suite import failures

    pickle.dump(failures(*pickle.load(sys.stdin.buffer)), answers)
    answers.flush()
    # Taking the interpreter apart would keep the parent waiting.
    os._exit(0)
