"""The commands that run or serve a flow, and the one that compiles for them in advance."""

import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter, validators

from flows.cli import options
from flows.cli.figures import show_figures, show_run_messages
from flows.cli.options import DEFAULT_CONFIG, split_names
from flows.cli.output import say, show_json
from flows.runtime.processes import run_suites, suite_on_standby
from flows.runtime.server import has_login, named_server, prefect_server, without_credentials
from tasks.config import Config, load_config
from tasks.publish.status import read_status
from tasks.run.scope import make_scope

if TYPE_CHECKING:
    from flows.pipeline import RunSummary

log = logging.getLogger(__name__)


def run(
    *,
    as_of: options.AsOf = None,
    dask: options.Dask = None,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> int:
    """Forecast the next trading day and any days that were missed, and write the report."""
    make_scope(load_config(config), "daily", as_of=as_of)
    return _exit_status(_call("daily", config, json, as_of=as_of, dask=dask))


def backfill(
    *,
    first: options.First,
    last: options.Last,
    series: options.Series = None,
    models: options.Models = None,
    restate: Annotated[
        bool,
        options.FLAG,
        Parameter(help="Also rewrite forecasts that are outdated, or that an earlier method made."),
    ] = False,
    as_configured: Annotated[
        bool,
        options.FLAG,
        Parameter(help="With --restate, also correct the past with today's positions, terms and limits."),
    ] = False,
    dask: options.Dask = None,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> int:
    """Read the prices, then forecast and backtest every target date in a range."""
    loaded = load_config(config)
    chosen: dict[str, Any] = {"series": split_names(series, loaded.settings), "models": split_names(models)}
    chosen |= {"restate": restate, "as_configured": as_configured}
    make_scope(loaded, "backfill", targets=(first, last), **chosen)
    return _exit_status(_call("backfill", config, json, start=first, end=last, dask=dask, **chosen))


def refit(
    *,
    as_of: options.AsOf = None,
    series: options.Series = None,
    dask: options.Dask = None,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> int:
    """Do a run, and fit every model again without waiting for its next scheduled refit."""
    loaded = load_config(config)
    names = split_names(series, loaded.settings)
    make_scope(loaded, "refit", as_of=as_of, series=names)
    return _exit_status(_call("refit", config, json, as_of=as_of, series=names, dask=dask))


def demo(
    *,
    folder: Annotated[
        Path | None, Parameter(name="--dir", help="Where to write it; tailwatch-demo if left out.")
    ] = None,
    config: Annotated[Path | None, Parameter(help="Write the demo into this configuration's folder.")] = None,
    json: options.Json = False,
) -> int:
    """Try tailwatch on simulated prices. It needs no network."""
    from tasks.config.operation import ScheduleSettings
    from tasks.demo import last_close, start_of_demo, write_demo

    today = ScheduleSettings().today()
    written = write_demo(folder or (config.parent if config else Path("tailwatch-demo")), today)
    log.info("Wrote simulated prices, with one bad COLCAP price for the checks to catch.")
    log.info('Later, look around with: tailwatch status --config "%s"', written)
    loaded, as_of = load_config(written), last_close(today)
    with _ready_for_flows(loaded):
        from flows.daily import daily
        from tasks.demo.bad_print import settle_bad_print
        from tasks.publish.stage import keep_orphaned_history
        from tasks.store.lock import writer_lock

        with writer_lock(loaded.database, "demo", loaded.store.wait_seconds):
            keep_orphaned_history(loaded)
            notes = settle_bad_print(loaded, start_of_demo(written.parent), as_of, run_suites)
        summary = daily(config=written.absolute(), as_of=as_of)
    _show(replace(summary, notes=[*notes, *summary.notes]), loaded, json)
    return _exit_status(summary)


def compile_(*, json: options.Json = False) -> None:
    """Compile the numerical core on all cores, so that no later command waits for it."""
    from flows.runtime.compiling import compile_kernels

    cache = compile_kernels()
    if json:
        show_json({"cache": cache})
    else:
        say(f"Every kernel is compiled. The cache is in {cache}")


def _call(flow: str, config: Path, json: bool, **parameters: object) -> "RunSummary":
    """The caller has checked the arguments already, so that a mistake does not wait for Prefect to start."""
    loaded = load_config(config)
    with _ready_for_flows(loaded):
        summary: RunSummary = getattr(import_module(f"flows.{flow}"), flow)(
            config=config.absolute(), **parameters
        )
    _show(summary, loaded, json)
    return summary


@contextmanager
def _ready_for_flows(config: Config) -> Iterator[None]:
    """Start Great Expectations, the compiler and Prefect's server side by side."""
    from flows.runtime.compiling import compiling, load_ahead

    with ExitStack() as stack:
        # A program that calls this again and again has Great Expectations imported already.
        if "great_expectations" not in sys.modules:
            stack.enter_context(suite_on_standby())
        with compiling(config):
            stack.enter_context(prefect_server())
        load_ahead(config)
        yield


def _show(summary: "RunSummary", config: Config, json: bool) -> None:
    status = read_status(config)
    if json:
        show_json(
            vars(summary)
            | {key: getattr(status, key) for key in ("latest_risk", "limits", "findings_behind_figures")}
        )
        return
    show_figures(status)
    show_run_messages(status, summary.outcomes)
    for note in summary.notes:
        say(note)
    why = ": a series or portfolio failed or is blocked" if summary.status == "partial" else ""
    say(f"Run {summary.run_id} is {summary.status}{why}. Audit chain head: {summary.chain_head}")
    if summary.report:
        say(f"Report: {summary.report}")


def _exit_status(summary: "RunSummary") -> int:
    return 0 if summary.status == "done" else 3


def serve(
    *,
    port: Annotated[
        int,
        Parameter(help="The port of the server and its UI.", validator=validators.Number(gte=0, lt=65536)),
    ] = 4200,
    config: options.ConfigPath = DEFAULT_CONFIG,
) -> None:
    """Run the end-of-day flow on schedule, and backfills and refits from Prefect's UI, until stopped.

    It starts a Prefect server on loopback, unless PREFECT_API_URL names one. Set
    PREFECT_SERVER_API_AUTH_STRING to user:password to give that server a login.
    """
    schedule = load_config(config).schedule
    own_server = not named_server()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), prefect_server(port) as api_url:
        from flows import serve as serving

        served = serving.deployments(config.absolute(), schedule)
        say(f"Serving {config.absolute()} at `{schedule.cron}` ({schedule.timezone}). Ctrl-C stops it.")
        say(f"Prefect's UI: {without_credentials(api_url).removesuffix('/api')}")
        if own_server and not has_login():
            say(
                "Any user of this machine can use it. To require a login, set PREFECT_SERVER_API_AUTH_STRING."
            )
        serving.serve(served)
    say("Stopped.")
