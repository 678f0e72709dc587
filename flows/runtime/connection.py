"""Connects to the Prefect server that the user has named, or else starts one on loopback."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

from flows.runtime.importing import importing
from flows.runtime.local_server import local_server
from tasks.errors import TailwatchError
from tasks.run.progress import progress


@contextmanager
def prefect_server(port: int | None = None) -> Iterator[str]:
    """Yields the API's address; inside, flows can be called. `port` is as in `local_server`."""
    with ExitStack() as stack:
        with progress("Starting"), importing():
            named = os.environ.get("PREFECT_API_URL") or _from_profile()
            api_url = (lambda: named) if named else stack.enter_context(local_server(port))
            from prefect.settings import PREFECT_API_URL, temporary_settings

            if port is None:
                import flows.endings  # noqa: F401
            address = api_url()
            stack.enter_context(temporary_settings({PREFECT_API_URL: address}))
            if named:
                _check_reachable(address)
            else:
                stack.callback(send_events_and_logs)
        yield address


def without_credentials(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="").geturl()


def send_events_and_logs() -> None:
    """Prefect would do this as the process exits, when a server of ours is already gone.

    It has no public way to send its events early, so `pyproject.toml` bounds its version.
    """
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogHandler

    EventsWorker.drain_all()
    APILogHandler().flush()


def _from_profile() -> str | None:
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def _check_reachable(url: str) -> None:
    from prefect.client.orchestration import get_client

    # A client that is never entered skips its own check of the server, which would end in a traceback.
    if failure := get_client(sync_client=True).api_healthcheck():
        raise TailwatchError(
            f"the Prefect server at {without_credentials(url)} does not answer ({type(failure).__name__}). "
            "Start it, or unset PREFECT_API_URL to use a temporary one"
        )
