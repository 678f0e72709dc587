"""The desks that the pipeline's benchmarks run on, and what a command costs on one. Linux or macOS."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import psutil

from flows.runtime.server import local_server

CHECKOUT = Path(__file__).parents[1]
REAL_DATA = CHECKOUT.parent / "shared" / "data"
RELEASE = "1e7f8b9"
MONTHLY = 'backtest_history = "monthly"'
BY_YEAR = '[store]\nparquet = "by-year"'
REAL_SERIES = {
    "TRM": ("trm_datosgov.csv", 'calendar = "trm"\ndated = "in-force"'),
    "COLCAP": ("colcap_banrep.xlsx", 'calendar = "bvc"'),
    "RBOB": ("rbob_yahoo.csv", 'calendar = "nymex"\nroll = "month-end"'),
    "GASOLINE": ("gulf_gasoline_eia.xls", 'calendar = "nymex"'),
}


@dataclass(frozen=True)
class Cost:
    """Wall-clock time, and the most memory that the command and its children held at once."""

    seconds: float
    gigabytes: float


def cost_of(arguments: Sequence[str], folder: Path, environment: Mapping[str, str]) -> Cost:
    """Of Python with those arguments, from its start to its exit."""
    peaks, ended = [0], threading.Event()

    def watch(process: psutil.Process) -> None:
        while not ended.wait(0.25):
            with suppress(psutil.Error):
                peaks.append(sum(each.memory_info().rss for each in (process, *process.children(True))))

    with tempfile.TemporaryFile("w+") as said:
        began = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            env={**os.environ, **environment},
            stdout=said,
            stderr=said,
        ) as child:
            threading.Thread(target=watch, args=(psutil.Process(child.pid),)).start()
            _, status, usage = os.wait4(child.pid, 0)
            seconds, child.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
            ended.set()
        if child.returncode:
            said.seek(0)
            sys.exit(
                f"{' '.join(arguments)} exited with {child.returncode} in {folder}:\n{said.read()[-2000:]}"
            )
    return Cost(seconds, max(*peaks, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)) / 1e9)


@dataclass(frozen=True)
class Desk:
    """A configuration in a folder of its own. `environment` is added to that of its commands."""

    folder: Path
    environment: Mapping[str, str] = field(default_factory=dict)

    def configure(self, *tables: str) -> "Desk":
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "tailwatch.toml").write_text("\n".join(tables), encoding="utf-8")
        return self

    def cost(self, *arguments: str) -> Cost:
        return cost_of(["-m", "flows.cli", *arguments], self.folder, self.environment)

    def trial(self, day: str) -> Cost:
        """That day's run on a copy of the history, which stays as it is."""
        copy = self.copied_to(self.folder.with_name(f"{self.folder.name}-trial"))
        try:
            return copy.cost("run", "--as-of", day)
        finally:
            shutil.rmtree(copy.folder)

    def copied_to(self, folder: Path) -> "Desk":
        shutil.copytree(self.folder, folder)
        # A run must not be charged for flushing the copy.
        os.sync()
        return Desk(folder, self.environment)

    def frame(self, sql: str) -> pd.DataFrame:
        with duckdb.connect(str(self.folder / "bi" / "history.duckdb"), read_only=True) as history:
            return history.sql(sql).df()

    def ledger_rows(self) -> int:
        tables = self.frame("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'tw_ledger'")
        counts = (self.frame(f"SELECT count(*) FROM tw_ledger.{table}") for table in tables["table_name"])
        return sum(int(count.iloc[0, 0]) for count in counts)

    @property
    def megabytes(self) -> float:
        return (self.folder / "risk.duckdb").stat().st_size / 1e6


def fastest(contenders: Mapping[str, Callable[[], Cost]], rounds: int) -> dict[str, Cost]:
    """Each one's shortest time and largest memory. They take turns, since the machine's speed drifts."""
    costs: dict[str, list[Cost]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, run in contenders.items():
            costs[name].append(run())
    return {
        name: Cost(min(each.seconds for each in own), max(each.gigabytes for each in own))
        for name, own in costs.items()
    }


@contextmanager
def workplace(kept: Path | None = None) -> Iterator[Path]:
    """A folder to work in, and a running Prefect server for every command started inside."""
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.pop("TAILWATCH_WEBHOOK", None)
        os.environ.pop("PREFECT_API_URL", None)
        # An installed package has its bytecode, and so must a checkout that may not write any.
        for package in ("flows", "riskcore", "tasks"):
            compileall.compile_dir(CHECKOUT / package, quiet=1)
        os.environ["PREFECT_HOME"] = str(Path(scratch) / "prefect")
        with local_server(0) as started:
            os.environ["PREFECT_API_URL"] = started()
            yield kept.absolute() if kept else Path(scratch)


def release_in(folder: Path) -> dict[str, str]:
    """Unpack the released code, and return the variables with which it runs on today's libraries."""
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        (folder / "sql").rename(folder / "tailwatch_sql")
        compileall.compile_dir(folder, quiet=1)
    return {"PYTHONPATH": str(folder)}


def real_series(data: Path) -> list[str]:
    return [
        f"[series.{name}]\nfile = '{data.absolute() / file}'\n{keys}"
        for name, (file, keys) in REAL_SERIES.items()
    ]


def simulated_desk(folder: Path, count: int, days: pd.DatetimeIndex) -> list[str]:
    """Write simulated prices, and return the tables of the series and of a portfolio that holds them all.

    Each is a GARCH(1,1) with Student t shocks, of which a share is common. Every fourth is held short.
    """
    shocks = np.random.default_rng(0).standard_t(6, (count + 1, len(days))).T / np.sqrt(1.5)
    variances, returns = np.full(count, 1e-4), np.empty((len(days), count))
    for day, shock in enumerate(shocks):
        returns[day] = np.sqrt(variances) * (0.6 * shock[0] + 0.8 * shock[1:])
        variances = 4e-6 + 0.08 * returns[day] ** 2 + 0.88 * variances
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, [f"S{n:03}" for n in range(count)])
    folder.mkdir(parents=True, exist_ok=True)
    tables = []
    for name, own in prices.round(4).items():
        own.rename("Close").to_csv(folder / f"{name}.csv", index_label="Date")
        tables.append(f'[series.{name}]\nfile = "{name}.csv"\ncalendar = "weekdays"\nsimulated = true')
    positions = ", ".join(f"{name} = {-1000 if n % 4 == 3 else 1000}" for n, name in enumerate(prices))
    return [*tables, f"[portfolios.book]\npositions = {{ {positions} }}"]
