"""The flow that fills in a range of past days."""

from datetime import date
from pathlib import Path

from prefect import flow

from flows.endings import notify_of_crash, run_to_its_end
from flows.pipeline import RunSummary


@flow(name="backfill", on_crashed=[notify_of_crash])
def backfill(
    start: date,
    end: date,
    config: Path = Path("tailwatch.toml"),
    series: list[str] | None = None,
    models: list[str] | None = None,
    restate: bool = False,
    dask: str | None = None,
    as_configured: bool = False,
) -> RunSummary:
    """Forecast and backtest every target date in a range. What is already stored is not computed again.

    Args:
        start: The first target date.
        end: The last target date.
        config: The configuration file. Give a deployment an absolute path.
        series: Only these series and portfolios. All if left out.
        models: Only these of the configured models. All if left out.
        restate: Also recompute the forecasts that are outdated or were made by an older version of a method.
        dask: The address of a Dask scheduler on which to fit. Threads if left out.
        as_configured: With restate, also correct the past with today's positions, terms and limits.
    """
    return run_to_its_end(
        "backfill",
        config,
        dask,
        targets=(start, end),
        series=series,
        models=models,
        restate=restate,
        as_configured=as_configured,
    )
