"""The command line. Each command imports what it needs when it runs, so those that only read start fast."""

import os
import sys
import traceback
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError

from flows.cli.output import complain, start_logging
from flows.runtime import importing
from tasks.errors import TailwatchError


def _version() -> str:
    from importlib import metadata

    return metadata.version("tailwatch")


def application() -> App:
    with importing():
        from flows.cli import audit, check, files, init, pipeline, quality, reading, whatif
    app = App(
        name="tailwatch",
        help="End-of-day market risk: next-day VaR, ES and expectiles, backtested and kept for audit.\n\n"
        "Exit status: 0 done; 1 failed; 2 bad usage, configuration or input file; 3 done, but a series "
        "failed or was blocked. Any command takes --verbose, which shows Prefect's logs and tracebacks.",
        version=_version,
        result_action="return_value",
    )
    commands: tuple[Callable[..., int | None], ...] = (
        *(init.init, check.check, pipeline.demo),
        *(pipeline.run, pipeline.backfill, pipeline.refit, pipeline.serve),
        *(reading.status, reading.report, reading.query, reading.export, reading.dictionary, reading.models),
        *(whatif.whatif, files.inspect, files.backtest, pipeline.compile_),
    )
    for place, command in enumerate(commands):
        app.command(command, sort_key=place)
    app.command(quality.app)
    app.command(audit.app)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    given = list(sys.argv[1:] if arguments is None else arguments)
    verbose = "--verbose" in given
    start_logging(verbose)
    try:
        status = application()([each for each in given if each != "--verbose"], exit_on_error=False)
        sys.stdout.flush()
    except CycloptsError:
        return 2
    except KeyboardInterrupt:
        complain("interrupted; what was committed is kept, and running the command again resumes it")
        return 1
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if verbose:
            traceback.print_exc()
        return _explain(error)
    return status or 0


def _explain(error: Exception) -> int:
    if isinstance(error, TailwatchError):
        complain(str(error))
        return error.exit_status
    if isinstance(error, OSError):
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    else:
        complain(f"unexpected {type(error).__name__}: {error} (--verbose shows where)")
    return 1
