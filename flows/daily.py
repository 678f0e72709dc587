"""The end-of-day flow."""

from datetime import date
from pathlib import Path

from prefect import flow

from flows.pipeline import RunSummary, run_pipeline
from tasks.config import load_config
from tasks.run.scope import make_scope


@flow(name="daily")
def daily(
    config: Path = Path("tailwatch.toml"), as_of: date | None = None, dask: str | None = None
) -> RunSummary:
    """Take in the day's prices and forecast the next trading day, catching up on any days missed.

    Args:
        config: The configuration file. Give a deployment an absolute path.
        as_of: Use prices up to this day. Today if left out.
        dask: The address of a Dask scheduler on which to fit. Threads if left out.
    """
    loaded = load_config(config)
    return run_pipeline(loaded, make_scope(loaded, "daily", as_of=as_of), dask)
