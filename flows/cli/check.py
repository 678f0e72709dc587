"""`tailwatch check`: whether a run would work here, found out without running it."""

from typing import Annotated

from cyclopts import Parameter

from flows.cli import options
from flows.cli.options import DEFAULT_CONFIG
from flows.cli.output import as_text, say, show_json
from flows.runtime.server import named_server, prefect_server, without_credentials
from tasks.commands.check import tried
from tasks.config import load_config

_STYLES = {"failed": "red", "skipped": "dim"}


def check(
    *,
    notify: Annotated[
        bool, options.FLAG, Parameter(help="Also send a test message to the webhook and by e-mail.")
    ] = False,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> int:
    """Try each source and file, the store and the Prefect server, and say what is wrong. Stores nothing."""
    loaded = load_config(config)
    from tasks.commands.check import try_inputs, try_proxies, try_receivers, try_store

    trials = [
        try_proxies(),
        *try_inputs(loaded),
        *try_store(loaded),
        tried("Prefect server", _reach_server),
        *try_receivers(loaded, send=notify),
    ]
    failures = sum(trial.status == "failed" for trial in trials)
    if json:
        show_json({"status": "failed" if failures else "ok", "trials": trials})
    else:
        for trial in trials:
            say(as_text(f"{trial.status:8}{trial.subject}: {trial.found}"), _STYLES.get(trial.status))
            if trial.advice:
                say(as_text(f"{'':8}{trial.advice}"))
        say(f"{failures} of {len(trials)} failed." if failures else "Nothing failed.")
    return 1 if failures else 0


def _reach_server() -> str:
    named = named_server()
    with prefect_server() as address:
        return f"{without_credentials(address)} answers" if named else "a temporary one starts"
