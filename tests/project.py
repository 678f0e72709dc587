"""A small project of simulated prices, and ways to run the pipeline on it and read what it published."""

import contextlib
import copy
import gc
import io
import json
import shutil
from dataclasses import dataclass
from datetime import date
from functools import partial
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd

from flows.cli import main
from tasks.config import load_config
from tasks.forecast.units import compute_batch
from tests.shortcuts import quick_checks, quick_database, reader_of

LAST_DAY = "2021-06-30"
FIGURES = "series, model, level, origin_date, target_date, var, es, expectile, realized, hit, fit_id, status"

TWO_SERIES = """
[forecast]
levels = [0.025, 0.975]
models = ["hs", "garch-normal"]
window = 250

[series.A]
file = "A.csv"
calendar = "weekdays"
simulated = true

[series.B]
file = "B.csv"
calendar = "weekdays"
simulated = true
"""


def simulated_prices(seed, days=420, last=LAST_DAY):
    """Simulated weekday closes: GARCH(1,1) with Student t shocks, a share of them common to all seeds."""
    common, own = (np.random.default_rng(each).standard_t(6, days) / np.sqrt(1.5) for each in (1000, seed))
    variance, returns = 1e-4, np.empty(days)
    for day, shock in enumerate(0.8 * common + 0.6 * own):
        returns[day] = np.sqrt(variance) * shock
        variance = 4e-6 + 0.08 * returns[day] ** 2 + 0.88 * variance
    return pd.Series((100 * np.exp(returns.cumsum())).round(4), pd.bdate_range(end=last, periods=days))


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def tailwatch(*arguments):
    """The command line, in this process. A command that runs a flow needs the `prefect_api` fixture."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = main([str(argument) for argument in arguments])
    return Finished(status, out.getvalue(), err.getvalue())


def _day(text):
    return date.fromisoformat(text) if isinstance(text, str) else text


class DirectSteps:
    """Calls each stage's own function, in this thread. Of `OPTIONAL`, it leaves out those after `last`."""

    OPTIONAL = (
        "portfolios",
        "forecast",
        "store P&L",
        "results",
        "check limits",
        "backtest",
        "report",
        "leave artifact",
    )

    def __init__(self, last="backtest"):
        self._left_out = self.OPTIONAL[self.OPTIONAL.index(last) + 1 :]

    def run(self, stage, *arguments):
        if stage.name in self._left_out:
            return {} if stage.name == "forecast" else None
        return stage.fn(*arguments)

    def compile(self, config):
        """Kernels are compiled as they are called."""

    def ingest_each(self, attempts):
        from flows import stages

        return {name: partial(stages.ingest.fn, name, attempt) for name, attempt in attempts.items()}

    @contextlib.contextmanager
    def fitting(self, dask):
        yield lambda series, batch: partial(compute_batch, batch)


class Project:
    """A folder with A.csv, B.csv and a configuration.

    `run`, `backfill` and `refit` go through the flows' own list of stages, but call each directly, which
    saves a second of Prefect's bookkeeping. They leave out the artifact and the report, and write the Parquet
    files only if `parquet` is set. While `quick` is set, a new database is a copy of an empty one.
    The stages that compute figures stop after `last_stage`. Those that record and publish the run follow.
    """

    parquet = False
    quick = True
    last_stage = "backtest"

    def __init__(self, folder, toml=TWO_SERIES, days=420, last=LAST_DAY):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.path = self.folder / "tailwatch.toml"
        self.configure(toml)
        self.prices = {}
        for seed, name in enumerate("AB"):
            self.write_prices(name, simulated_prices(seed, days, last))

    @property
    def config(self):
        return load_config(self.path)

    @property
    def history(self):
        return self.folder / "bi" / "history.duckdb"

    def copied_to(self, folder):
        """A copy with the same history, for a test that changes what a shared fixture has built."""
        twin = copy.copy(self)
        twin.folder, twin.prices = Path(folder), dict(self.prices)
        twin.path = shutil.copytree(self.folder, twin.folder, dirs_exist_ok=True) / self.path.name
        return twin

    def configure(self, toml):
        self.path.write_text(toml, encoding="utf-8")

    def edit(self, old, new):
        toml = self.path.read_text(encoding="utf-8")
        assert old in toml
        self.configure(toml.replace(old, new, 1))

    def write_prices(self, name, prices):
        self.prices[name] = prices
        prices.rename("Close").to_csv(self.folder / f"{name}.csv", index_label="Date")

    def scale_prices(self, name, days, factor):
        prices = self.prices[name].copy()
        prices.loc[days] *= factor
        self.write_prices(name, prices)

    def run(self, as_of=LAST_DAY):
        return self._pipeline("daily", as_of=_day(as_of))

    def backfill(self, first, last=LAST_DAY, **options):
        return self._pipeline("backfill", targets=(_day(first), _day(last)), **options)

    def refit(self, as_of=LAST_DAY, **options):
        return self._pipeline("refit", as_of=_day(as_of), **options)

    def _pipeline(self, command, **options):
        from flows import endings, pipeline

        # Prefect and Great Expectations leave millions of objects, which each collection would visit again.
        gc.freeze()
        with mock.patch.object(pipeline, "Steps", partial(DirectSteps, self.last_stage)), self._shortcuts():
            return endings.run_to_its_end(command, self.path, None, **options)

    @contextlib.contextmanager
    def _shortcuts(self):
        with contextlib.ExitStack() as stack:
            stack.enter_context(quick_checks())
            if self.quick:
                stack.enter_context(quick_database())
            if not self.parquet:
                stack.enter_context(mock.patch("tasks.publish.stage.write_parquet"))
            yield

    def cli(self, *arguments):
        """A command that runs a flow, or that checks the project, takes no shortcut."""
        whole = arguments[0] in ("run", "backfill", "refit", "check")
        with contextlib.nullcontext() if whole else self._shortcuts():
            return tailwatch(*arguments, "--config", self.path)

    def frame(self, sql, *parameters):
        """As a plain DuckDB client sees the published file."""
        return reader_of(self.history).execute(sql, parameters).df()

    def value(self, sql, *parameters):
        return self.frame(sql, *parameters).iloc[0, 0]

    def forecasts(self, where="true"):
        return self.frame(f"SELECT {FIGURES} FROM forecasts WHERE {where} ORDER BY ALL")

    def row_counts(self):
        tables = self.frame("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'tw_ledger'")[
            "table_name"
        ]
        return {table: self.value(f"SELECT count(*) FROM tw_ledger.{table}") for table in tables}


def outcome_of(summary, name):
    [outcome] = (outcome for outcome in summary.outcomes if outcome.series == name)
    return outcome


@contextlib.contextmanager
def commands_without_prefect():
    """While this is entered, a command calls its flow's own function, and that calls every stage directly."""
    from flows import pipeline

    def plain(module):
        name = module.removeprefix("flows.")
        return SimpleNamespace(**{name: getattr(import_module(module), name).fn})

    gc.freeze()
    with (
        mock.patch("flows.cli.pipeline.import_module", plain),
        mock.patch("flows.cli.pipeline._ready_for_flows", contextlib.nullcontext),
        mock.patch.object(pipeline, "Steps", partial(DirectSteps, "report")),
        quick_checks(),
    ):
        yield
