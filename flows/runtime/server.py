"""Connects to the Prefect server that the user has named, or else starts one on loopback.

Prefect would start its temporary server itself, but only once a flow is called, and would leave it
running after a `kill -9`. Started here, it loads on one core while the command loads on another.
"""

import os
import socket
import threading
import time
from collections.abc import Awaitable, Callable, Iterator, MutableMapping
from concurrent.futures import wait
from contextlib import ExitStack, closing, contextmanager
from tempfile import TemporaryFile
from typing import Any
from urllib.parse import urlsplit

from flows.runtime import importing
from flows.runtime.processes import Children, reason
from tasks.errors import TailwatchError
from tasks.network.proxies import LOOPBACK, named_proxies, proxy_for
from tasks.run.progress import progress

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]

_REFUSAL = b"This server answers only its own pages. PREFECT_SERVER_CORS_ALLOWED_ORIGINS lists any others.\n"

_SHUTDOWN_SECONDS = 10

# In the server's process: the server, and the thread that runs it.
_running: list[tuple[Any, threading.Thread]] = []


@contextmanager
def prefect_server(port: int | None = None) -> Iterator[str]:
    """Yields the API's address; inside, flows can be called. `port` is as in `local_server`."""
    # Prefect's client fails on a proxy that it cannot use, even where it would not use it.
    named_proxies()
    with ExitStack() as stack:
        with progress("Starting"), importing():
            named = named_server()
            api_url = (lambda: named) if named else stack.enter_context(local_server(port))
            from prefect.settings import PREFECT_API_URL, temporary_settings

            if port is None:
                import flows.endings  # noqa: F401
            address = api_url()
            stack.enter_context(temporary_settings({PREFECT_API_URL: address}))
            if named:
                _check_reachable(address)
            else:
                stack.enter_context(_own_login())
                stack.callback(send_events_and_logs)
        yield address


def named_server() -> str | None:
    """The address of the server that the user has chosen, in the environment or in Prefect's profile."""
    return os.environ.get("PREFECT_API_URL") or _from_profile()


def has_login() -> bool:
    """Whether a server that is started here asks for a password."""
    from prefect.settings import get_current_settings

    return get_current_settings().server.api.auth_string is not None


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


@contextmanager
def _own_login() -> Iterator[None]:
    """Log in with the password of the server that we started, so that the user has to set it only once."""
    from prefect.settings import PREFECT_API_AUTH_STRING, get_current_settings, temporary_settings

    login = get_current_settings().server.api.auth_string
    with temporary_settings({} if login is None else {PREFECT_API_AUTH_STRING: login.get_secret_value()}):
        yield


def _check_reachable(url: str) -> None:
    import httpx
    from prefect.client.orchestration import get_client

    # A client that is never entered skips its own check of the server, which would end in a traceback.
    client, where = get_client(sync_client=True), f"the Prefect server at {without_credentials(url)}"
    if failure := client.api_healthcheck():
        proxy = proxy_for(url)
        detour = f" through the proxy {proxy}; if it needs none, add its host to NO_PROXY" if proxy else ""
        raise TailwatchError(
            f"{where} does not answer ({type(failure).__name__}){detour}. "
            "Start it, or unset PREFECT_API_URL to use a temporary one"
        )
    # The health check needs no login.
    try:
        client.hello()
    except httpx.HTTPStatusError as error:
        if error.response.status_code == httpx.codes.UNAUTHORIZED:
            raise TailwatchError(
                f"{where} refuses the login. Set PREFECT_API_AUTH_STRING to its user:password "
                "(for Prefect Cloud, set PREFECT_API_KEY)"
            ) from None


class OwnOriginOnly:
    """ASGI middleware. `listed` is Prefect's list of other origins; its default, `*`, adds none here.

    Listening on loopback does not keep web pages away, since the browser is on loopback too. Nor does
    Prefect's CORS setting: a browser sends simple requests and opens WebSockets without asking, and a page
    can point its own domain name at 127.0.0.1.
    """

    def __init__(
        self, application: Callable[[Message, Receive, Send], Awaitable[None]], port: int, listed: str
    ) -> None:
        self._application = application
        others = {origin.strip() for origin in listed.split(",")} - {"*", ""}
        self._origins = {f"http://127.0.0.1:{port}", f"http://localhost:{port}", *others}
        self._hosts = {*LOOPBACK, *filter(None, map(_host, others))}

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or self._allows(dict(scope["headers"])):
            await self._application(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            headers = [(b"content-type", b"text/plain")]
            await send({"type": "http.response.start", "status": 403, "headers": headers})
            await send({"type": "http.response.body", "body": _REFUSAL})

    def _allows(self, headers: dict[bytes, bytes]) -> bool:
        """Only browsers send an origin. The host's port is not checked, since an SSH tunnel changes it."""
        host, origin = (headers.get(name, b"").decode("latin-1") for name in (b"host", b"origin"))
        return _host(f"//{host}") in self._hosts and origin in ("", f"http://{host}", *self._origins)


def _host(address: str) -> str | None:
    try:
        return urlsplit(address).hostname
    except ValueError:
        return None


@contextmanager
def local_server(port: int | None = None) -> Iterator[Callable[[], str]]:
    """Start a server, and yield a function that waits for it and returns its API's address.

    With a `port` (0 for any free one), this is the full server, with its scheduler and UI. Without one, it is
    the temporary server.
    """
    with closing(Children(1)) as child:
        address = child.submit(_start_server, port)

        def api_url() -> str:
            try:
                return address.result()
            except Exception as error:
                said = error if isinstance(error, TailwatchError) else reason(error)
                raise TailwatchError(f"the Prefect server did not start: {said}") from error

        try:
            yield api_url
        finally:
            # The temporary server has no services to stop, and has answered every request.
            if port is not None and address.done():
                wait([child.submit(_stop_server)])


def _start_server(port: int | None) -> str:
    """Runs in the child. Returns the API's address once the server is up."""
    if hasattr(os, "setsid"):
        # A signal to the command's process group must not stop the server while the command needs it.
        os.setsid()
    try:
        listener = socket.create_server(("127.0.0.1", port or 0))
    except OSError as error:
        raise TailwatchError(
            f"port {port} cannot be used ({os.strerror(error.errno or 0)}); choose another with --port"
        ) from None
    # Prefect's server prints harmless tracebacks, so what it prints is shown only if it fails to start.
    with TemporaryFile("w+", encoding="utf-8", errors="replace") as complaints, importing():
        for stream in (1, 2):
            os.dup2(complaints.fileno(), stream)
        if api_url := _serve(listener, port):
            return api_url
        complaints.seek(0)
        raise TailwatchError(complaints.read().strip().rpartition("\n")[2])


def _serve(listener: socket.socket, port: int | None) -> str | None:
    api_url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    os.environ |= {"PREFECT_UI_ENABLED": "0"} if port is None else {"PREFECT_API_URL": api_url}
    # The server's own services call its API too.
    if login := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        os.environ["PREFECT_API_AUTH_STRING"] = login
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import PREFECT_UI_STATIC_DIRECTORY, get_current_settings, temporary_settings

    settings = get_current_settings()
    home = settings.home
    home.mkdir(parents=True, exist_ok=True)
    # Prefect copies its UI before serving it, by default into its own package, which may be read-only.
    with temporary_settings(
        {PREFECT_UI_STATIC_DIRECTORY: settings.server.ui.static_directory or str(home / "ui")}
    ):
        application = create_app(ephemeral=port is None, final=True)
    guarded = OwnOriginOnly(application, listener.getsockname()[1], settings.server.api.cors_allowed_origins)
    server = uvicorn.Server(uvicorn.Config(guarded, log_level="error", timeout_graceful_shutdown=2))
    # Two servers that migrate Prefect's own database at once would trip over each other.
    with FileLock(home / "tailwatch-startup.lock"):
        serving = threading.Thread(target=server.run, args=([listener],), daemon=True)
        serving.start()
        while serving.is_alive() and not server.started:
            time.sleep(0.02)
    _running.append((server, serving))
    return api_url if server.started else None


def _stop_server() -> None:
    for server, serving in _running:
        server.should_exit = True
        serving.join(_SHUTDOWN_SECONDS)
