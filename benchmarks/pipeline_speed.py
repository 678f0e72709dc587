"""The whole pipeline, as a user runs it: a ten-year backfill, the next daily run, `status`, and 50 series.

    python -m benchmarks.pipeline_speed [--data FOLDER] [--only default|arch|fifty ...]

Times are wall-clock, from the command's start to its exit, with the kernels already compiled. Memory is
the command's peak resident size. It needs Linux or macOS, and an otherwise idle machine.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from arch import arch_model

from flows.runtime.local_server import local_server
from tasks.config.forecast import DEFAULT_LEVELS, DEFAULT_WINDOW

# The ten years end just before the shortest of the five files does.
FIRST, LAST, NEXT_DAY = "2011-08-01", "2021-07-30", "2021-08-02"
REPEATS = 5
SERIES = {
    "TRM": ("trm_datosgov.csv", 'calendar = "trm"\ndated = "in-force"'),
    "COLCAP": ("colcap_banrep.xlsx", 'calendar = "bvc"'),
    "TES": ("tes_zero_1y_banrep.csv", 'calendar = "bvc"\nkind = "yield"\nmaturity = 1'),
    "RBOB": ("rbob_yahoo.csv", 'calendar = "nymex"\nroll = "month-end"'),
    "GASOLINE": ("gulf_gasoline_eia.xls", 'calendar = "nymex"'),
}
IN_ARCH = {
    "ar1-garch-normal": {"mean": "AR", "lags": 1},
    "gjr-t": {"o": 1, "dist": "t"},
    "egarch-t": {"vol": "EGARCH", "o": 1, "dist": "t"},
    "aparch-skewt": {"vol": "APARCH", "o": 1, "dist": "skewt"},
}


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


class Bench:
    """A configuration in a folder of its own, and the cost of commands on it."""

    def __init__(self, folder: Path, data: Path, copies: int = 1, models: list[str] | None = None) -> None:
        self.folder = folder
        folder.mkdir()
        tables = [f"[forecast]\nmodels = {models!r}"] if models else []
        for copy in range(copies):
            for name, (file, keys) in SERIES.items():
                tables.append(f"[series.{name}{copy or ''}]\nfile = '{data / file}'\n{keys}")
        (folder / "tailwatch.toml").write_text("\n".join(tables), encoding="utf-8")

    def cost(self, *arguments: str, api_url: str | None) -> Cost:
        environment = os.environ | ({"PREFECT_API_URL": api_url} if api_url else {})
        command = [sys.executable, "-m", "flows.cli", *arguments]
        began = time.perf_counter()
        child = subprocess.Popen(command, cwd=self.folder, env=environment, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        child.returncode = os.waitstatus_to_exitcode(status)
        # The TES file's bad print of 2009 blocks the run that first meets it; nothing may fail.
        failed = self.frame("SELECT message FROM series_status WHERE status = 'failed'")
        if child.returncode not in (0, 3) or len(failed):
            sys.exit(f"{' '.join(arguments)} exited {child.returncode}: {list(failed['message'])}")
        return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)

    def backfill(self, api_url: str, first: str = FIRST) -> Cost:
        return self.cost("backfill", "--from", first, "--to", LAST, api_url=api_url)

    def repeat(self, case: str, *arguments: str, api_url: str | None) -> None:
        """The median of several tries, each from the database as it is now."""
        database, kept = self.folder / "risk.duckdb", self.folder / "kept.duckdb"
        shutil.copyfile(database, kept)
        seconds = []
        for _ in range(REPEATS):
            seconds.append(self.cost(*arguments, api_url=api_url).seconds)
            shutil.copyfile(kept, database)
        print(
            f"| {case} | {np.median(seconds):.2f} s | | {min(seconds):.2f} to {max(seconds):.2f} s |",
            flush=True,
        )

    def frame(self, sql: str) -> pd.DataFrame:
        with duckdb.connect(str(self.folder / "bi" / "history.duckdb"), read_only=True) as history:
            return history.sql(sql).df()


def arch_loop(returns: pd.DataFrame) -> float:
    """Processor seconds for arch to refit monthly and give each day's VaR and ES, and nothing more."""
    levels, began = np.array(DEFAULT_LEVELS), time.process_time()
    warnings.simplefilter("ignore")
    for _, own in returns.groupby("series"):
        percent = 100 * own["log_return"].to_numpy()
        months = own["date"].dt.to_period("M")[own["date"].between(FIRST, LAST).to_numpy()]
        first = int((own["date"] < FIRST).sum())
        starts = first + np.flatnonzero(~months.duplicated())
        for options in IN_ARCH.values():
            for start, end in zip(starts, [*starts[1:], first + len(months)], strict=True):
                oldest = max(start - DEFAULT_WINDOW, 0)
                model = arch_model(percent[oldest:end], **options, rescale=False)
                fit = model.fit(last_obs=start - oldest, disp="off", show_warning=False)
                try:
                    ahead = fit.forecast(start=start - oldest - 1, reindex=False)
                except ValueError:
                    print(f"arch cannot forecast from its own fit: {options}", file=sys.stderr)
                    continue
                law = model.distribution
                shape = fit.params.to_numpy()[len(fit.params) - law.num_params :]
                quantiles = law.ppf(levels, shape)
                below = np.array([law.partial_moment(1, each, shape) for each in quantiles])
                shortfalls = np.where(levels < 0.5, below / levels, -below / (1 - levels))
                ahead.mean.to_numpy() + np.sqrt(ahead.variance.to_numpy()) * np.append(quantiles, shortfalls)
    return time.process_time() - began


def row(case: str, cost: Cost, remark: str = "") -> None:
    print(f"| {case} | {cost.seconds:.1f} s | {cost.gigabytes:.2f} GB | {remark} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument(
        "--only", nargs="+", choices=["default", "arch", "fifty"], default=["default", "arch", "fifty"]
    )
    arguments = parser.parse_args()
    data = arguments.data.absolute()
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        os.environ.pop("PREFECT_API_URL", None)
        os.environ.pop("TAILWATCH_WEBHOOK", None)
        os.environ["PREFECT_HOME"] = str(root / "prefect")
        print("| Case | Time | Memory | |\n|---|---|---|---|")
        with local_server(0) as started:
            api_url = started()
            warm = Bench(root / "warm", data)
            warm.backfill(api_url, first="2021-01-01")
            warm.cost("run", "--as-of", NEXT_DAY, api_url=api_url)
            if "arch" in arguments.only:
                Bench(root / "warm-garch", data, models=list(IN_ARCH)).backfill(api_url, first="2021-07-01")
                garch = Bench(root / "garch", data, models=list(IN_ARCH))
                ours = garch.backfill(api_url)
                theirs = arch_loop(garch.frame("FROM returns WHERE excluded IS NULL ORDER BY series, date"))
                row(
                    "Backfill, four GARCH-family models",
                    ours,
                    f"{theirs / ours.seconds:.1f}× arch's {theirs:.0f} s",
                )
            if arguments.only == ["arch"]:
                return
            five = Bench(root / "five", data)
            base = five.backfill(api_url)
            row(
                "Backfill, default models",
                base,
                f"{five.frame('SELECT count(*) FROM forecasts').iloc[0, 0]:,} forecasts",
            )
            five.repeat("The next daily run, server running", "run", "--as-of", NEXT_DAY, api_url=api_url)
            five.repeat("`status`", "status", api_url=None)
            if "fifty" in arguments.only:
                fifty = Bench(root / "fifty", data, copies=10).backfill(api_url)
                row("Backfill, 50 series", fifty, f"{fifty.seconds / base.seconds:.1f}× the time of five")
        five.repeat("The next daily run, no server", "run", "--as-of", NEXT_DAY, api_url=None)


if __name__ == "__main__":
    main()
