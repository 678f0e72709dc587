"""A Prefect server on loopback, which answers only its own pages and cannot outlive its command.

Prefect would start its temporary server itself, but only once a flow is called, and would leave it
running after a `kill -9`. Started here, it loads on one core while the command loads on another.

Listening on loopback does not keep web pages away, since the browser is on loopback too. Nor does Prefect's
CORS setting: a browser sends simple requests and opens WebSockets without asking, and a page can point its
own domain name at 127.0.0.1.
"""

import gc
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Iterator, MutableMapping
from contextlib import contextmanager
from tempfile import TemporaryFile
from typing import Any
from urllib.parse import urlsplit

from tasks.errors import TailwatchError
from tasks.network.proxies import LOOPBACK

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]

_REFUSAL = b"This server answers only its own pages. PREFECT_SERVER_CORS_ALLOWED_ORIGINS lists any others.\n"

_SHUTDOWN_SECONDS = 10


class OwnOriginOnly:
    """ASGI middleware. `listed` is Prefect's list of other origins; its default, `*`, adds none here."""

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
    # -P keeps a folder named `flows` in the user's working directory off the child's path.
    command = [sys.executable, "-P", "-m", __name__, *([] if port is None else [str(port)])]
    with (
        TemporaryFile("w+", encoding="utf-8", errors="replace") as complaints,
        # Its own session keeps Ctrl-C from stopping it before the command has finished with it.
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=complaints,
            text=True,
            start_new_session=True,
        ) as child,
    ):

        def api_url() -> str:
            for line in child.stdout or ():
                if line.startswith("http://"):
                    return line.strip()
            complaints.seek(0)
            last = complaints.read().strip().splitlines()[-1:]
            raise TailwatchError(f"the Prefect server did not start: {''.join(last)}")

        yield api_url


def _serve(port: int | None) -> None:
    """Print the address once the server is up, and leave when standard input closes."""
    try:
        listener = socket.create_server(("127.0.0.1", port or 0))
    except OSError as error:
        sys.exit(f"port {port} cannot be used ({os.strerror(error.errno or 0)}); choose another with --port")
    api_url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    os.environ |= {"PREFECT_UI_ENABLED": "0"} if port is None else {"PREFECT_API_URL": api_url}
    # The server's own services call its API too.
    if login := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        os.environ["PREFECT_API_AUTH_STRING"] = login
    gc.disable()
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
    gc.freeze()
    gc.enable()
    if server.started:
        print(api_url, flush=True)
        sys.stdin.read()
    # The temporary server has no services to stop, and has answered every request.
    if port is not None:
        server.should_exit = True
        serving.join(_SHUTDOWN_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]) if sys.argv[1:] else None)
