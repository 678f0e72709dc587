"""Forecasts as a user gets them: from `tailwatch backfill` in a new project, and its published view."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd

from benchmarks.gains import BENCHMARK, gains
from riskcore.arrays import Floats, Levels
from riskcore.models.base import Risk


@contextmanager
def history_of(
    config: Path, first: str, last: str, check: bool = True
) -> Iterator[duckdb.DuckDBPyConnection]:
    """What a backfill of those target dates publishes. With `check`, no series may fail or be blocked."""
    command = [sys.executable, "-m", "flows.cli", "backfill", "--config", str(config)]
    subprocess.run([*command, "--from", first, "--to", last], check=check, stdout=subprocess.DEVNULL)
    with duckdb.connect(config.parent / "bi" / "history.duckdb", read_only=True) as history:
        yield history


def backfilled(series: Mapping[str, Mapping[str, object]], first: str, last: str) -> pd.DataFrame:
    """The view `forecasts` for those target dates. `series` has each one's configuration keys."""
    lines = [
        f"series.{name}.{key} = {json.dumps(value, default=str)}"
        for name, keys in series.items()
        for key, value in keys.items()
    ]
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "tailwatch.toml"
        config.write_text("\n".join(lines), encoding="utf-8")
        with history_of(config, first, last) as history:
            columns = "series, model, level, origin_date, target_date, var, es, expectile, realized"
            return history.execute(
                f"SELECT {columns} FROM forecasts WHERE target_date BETWEEN ? AND ?", [first, last]
            ).df()


def laid_out(rows: pd.DataFrame) -> tuple[Floats, dict[str, Risk], Levels]:
    """One series' outcomes, each model's forecasts of them, and the levels."""
    wide = rows.pivot(index="origin_date", columns=["model", "level"], values=["var", "es", "expectile"])
    levels = sorted(rows["level"].unique())
    risks = {
        model: Risk(*(wide[figure][model][levels].to_numpy() for figure in ("var", "es", "expectile")))
        for model in rows["model"].unique()
    }
    return rows.groupby("origin_date")["realized"].first().to_numpy(), risks, tuple(levels)


def gains_by_series(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The gains in `fz0` and `expectile` over the benchmark model, by series and model."""
    found = {}
    for name, rows in forecasts.dropna(subset="realized").groupby("series"):
        returns, risks, levels = laid_out(rows)
        found |= {
            (name, model): gains(returns, risk, risks[BENCHMARK], levels) for model, risk in risks.items()
        }
    return pd.DataFrame(found, index=["fz0", "expectile"]).T.rename_axis(["series", "model"])
