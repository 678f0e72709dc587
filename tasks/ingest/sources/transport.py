"""HTTP with time-outs and a size limit. A reply is data or an error, whatever its status."""

import json
import re
import time
from collections.abc import Mapping
from typing import Any

import httpx

from tasks.errors import SourceError, TryAgain
from tasks.ingest.sources.call import SOCRATA_TOKEN, Call, guard_logs, redact
from tasks.ingest.tables.grid import MAX_BYTES
from tasks.network.client import over_http, route, wait_asked_for

TOO_LARGE = f"the reply is larger than {MAX_BYTES:,} bytes, which is too much for one series. Check the id"
PROXY_LOGIN = "the proxy asks for a login (HTTP 407). Set HTTPS_PROXY to http://user:password@host:port"

_OUR_NAME = {"User-Agent": "Mozilla/5.0 (compatible; tailwatch)"}


class StallError(TryAgain):
    """The server did not answer in time."""


def get(
    call: Call,
    url: str,
    params: Mapping[str, Any],
    headers: Mapping[str, str] | None = None,
    *,
    named: bool = True,
) -> bytes:
    """The body of a good reply. Unless `named`, the request has httpx's own User-Agent."""
    guard_logs()
    sent = {**(_OUR_NAME if named else {}), **(headers or {})}
    if not all(value.isascii() and value.isprintable() for value in sent.values()):
        raise SourceError(
            f"the token in {SOCRATA_TOKEN} holds a character that cannot be sent. Copy it again"
        )

    def exchange(client: httpx.Client) -> bytes:
        # httpx times each read, so a reply that trickles would never time out by itself.
        deadline = time.monotonic() + call.settings.timeout_seconds
        body = bytearray()
        with client.stream("GET", url, params=params, headers=sent, follow_redirects=True) as reply:
            if url.startswith("https:") and reply.url.scheme != "https":
                raise SourceError("it redirects to an address without HTTPS, which is not safe to follow")
            for chunk in reply.iter_bytes():
                body += chunk
                if len(body) > MAX_BYTES:
                    raise SourceError(TOO_LARGE)
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("")
        return accepted(reply.status_code, reply.headers.get("Retry-After"), bytes(body))

    try:
        return over_http(exchange, url, call.ca_bundle, call.patience)
    except httpx.TimeoutException:
        raise timed_out(call, url) from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        if isinstance(error, httpx.ProxyError) and str(error).startswith("407"):
            raise SourceError(PROXY_LOGIN) from None
        raise broken(url, str(error)) from None


def timed_out(call: Call, url: str) -> StallError:
    key = "fallback_after_seconds" if call.patience < call.settings.timeout_seconds else "timeout_seconds"
    return StallError(
        f"no complete answer came within {call.patience:g} s{route(url)}. To wait longer, raise sources.{key}"
    )


def broken(url: str, said: str) -> TryAgain:
    return TryAgain(f"the connection failed: {excerpt(said)}{route(url)}")


def accepted(status: int, retry_after: str | None, body: bytes) -> bytes:
    """The body of a good reply. Raises `TryAgain` if another try may help, or else `SourceError`."""
    page = re.match(rb"(\xef\xbb\xbf)?\s*<", body) is not None
    if status == 200 and body.strip() and not page:
        return body
    if status == 407:
        raise SourceError(PROXY_LOGIN)
    said = "a web page instead of data" if page else _complaint(body) or "an empty reply"
    if status in (200, 202, 408, 425, 429) or status >= 500:
        raise TryAgain(f"HTTP {status}, {said}", wait_asked_for(retry_after))
    raise SourceError(f"HTTP {status}, {said}")


def as_json(body: bytes) -> Any:
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        raise SourceError(
            f"the reply is not complete JSON: {excerpt(body.decode(errors='replace'))}"
        ) from None
    if said := _error_in(document):
        raise SourceError(f"it answered with an error: {said}")
    return document


def unexpected(body: bytes) -> SourceError:
    return SourceError(f"the reply is not in the expected form: {excerpt(body.decode(errors='replace'))}")


def _complaint(body: bytes) -> str:
    try:
        said = _error_in(json.loads(body))
    except (ValueError, RecursionError):
        said = None
    return said or excerpt(body.decode(errors="replace"))


def _error_in(document: Any) -> str | None:
    if not isinstance(document, dict):
        return None
    error = document.get("error") or document.get("error_message")
    if not error:
        return next(filter(None, map(_error_in, map(document.get, ("chart", "finance", "response")))), None)
    details = error if isinstance(error, dict) else document | {"description": error is not True and error}
    said = ": ".join(str(details[key]) for key in ("code", "message", "description") if details.get(key))
    return excerpt(said or str(error))


def excerpt(text: str) -> str:
    """The start of a reply, for a message. Secrets are removed first, or the cut could leave half of one."""
    printable = "".join(c if c.isprintable() else " " for c in redact(text)[:1000])
    return " ".join(printable.split())[:200]
