"""The record of a run: what was asked, under which configuration and code, and how it ended."""

import hashlib
import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import riskcore
import tasks
from tasks.config import Config
from tasks.store.inputs import StoredInputs
from tasks.store.ledger import Ledger, open_ledger, utc_now
from tasks.store.lock import account
from tasks.store.statements import SQL_FOLDER

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "duckdb", "holidays", "great-expectations", "prefect")


@dataclass
class Run:
    """A run in progress. `cutoff` is the latest `as_of` of this run and all earlier ones."""

    config: Config
    ledger: Ledger
    as_of: date
    cutoff: date
    today: date
    status: str = "done"

    @property
    def inputs(self) -> StoredInputs:
        return StoredInputs(self.ledger, self.config, self.ledger.run_id)


@cache
def code_version() -> str:
    """The release, and a digest of the source that is running, which also tells edited checkouts apart."""
    digest = hashlib.sha256()
    for folder in (Path(riskcore.__file__).parent, Path(tasks.__file__).parent, SQL_FOLDER):
        sources = [*folder.rglob("*.py"), *folder.rglob("*.sql")]
        for file in sorted(sources, key=lambda file: file.as_posix()):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{metadata.version('tailwatch')}+{digest.hexdigest()[:12]}"


@cache
def environment() -> str:
    """The libraries and the processor, as JSON. Either can change the last digits of a figure."""
    from llvmlite.binding import get_host_cpu_name

    processor = f"{platform.system()} {platform.machine()} {get_host_cpu_name()}"
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    return json.dumps({"python": platform.python_version()} | versions | {"processor": processor})


@contextmanager
def recorded_run(
    config: Config,
    command: str,
    parameters: Mapping[str, Any],
    as_of: date | None = None,
    flow_run_id: str | None = None,
) -> Iterator[Run]:
    """Open the ledger, whose lock the caller holds, and record the run's beginning and its end.

    `as_of` is None for a run that takes in no prices.
    """
    with open_ledger(config.database) as ledger:
        [before] = ledger.records("runs_so_far")
        ledger.run_id = before["last_run"] + 1
        today = config.schedule.today()
        cutoff = max(filter(None, (as_of, before["cutoff"])), default=None)
        record = {
            "run_id": ledger.run_id,
            "command": command,
            "parameters": json.dumps(parameters, default=str, ensure_ascii=False),
            "as_of": as_of,
            "horizon": cutoff,  # the column's name in format 1
            "today": today,
            "started_at": utc_now(),
            "started_by": account(),
            "configuration": config.recorded(),
            "code_version": code_version(),
            "libraries": environment(),
            "flow_run_id": flow_run_id,
        }
        ledger.commit(runs=[record])

        def end(status: str, error: str | None = None) -> None:
            ending = {"run_id": ledger.run_id, "finished_at": utc_now(), "status": status, "error": error}
            ledger.commit(run_endings=[ending])

        run = Run(config, ledger, as_of or today, cutoff or today, today)
        try:
            yield run
        except Exception as error:
            # If the database itself failed, recording the end fails too. That must not hide the first error.
            with suppress(Exception):
                end("failed", f"{type(error).__name__}: {error}")
            raise
        end(run.status)
        ledger.checkpoint()
