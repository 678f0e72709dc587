"""HTTP with time-outs and a size limit. A reply is data or an error, whatever its status."""

import json
import re
import ssl
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path
from typing import Any

import httpx

from tasks.errors import SourceError
from tasks.ingest.sources.call import Call
from tasks.ingest.sources.secrets import guard_logs, redact
from tasks.ingest.tables.limits import MAX_BYTES

UNTRUSTED = (
    "its certificate could not be verified; name the missing authority's PEM file in sources.ca_bundle"
)
TOO_LARGE = f"the reply is larger than {MAX_BYTES:,} bytes"


class PassingError(SourceError):
    """A failure that another try may not meet. `wait` is the seconds that the server asked for."""

    def __init__(self, message: str, wait: float = 0.0) -> None:
        super().__init__(message)
        self.wait = wait


def get(call: Call, url: str, params: Mapping[str, Any], headers: Mapping[str, str] | None = None) -> bytes:
    guard_logs()
    try:
        client = httpx.Client(
            headers={"User-Agent": "Mozilla/5.0 (compatible; tailwatch)", **(headers or {})},
            verify=trust(call.ca_bundle),
            timeout=call.settings.timeout_seconds,
            follow_redirects=True,
            trust_env=not call.is_local,
        )
    except (ValueError, ImportError, httpx.InvalidURL):
        raise SourceError("the proxy or the token set in the environment cannot be used") from None
    with client:
        return _get_once(client, url, params, call.settings.timeout_seconds)


def trust(bundle: Path | None) -> ssl.SSLContext:
    if bundle is None:
        return _usual_trust()
    context = httpx.create_ssl_context()
    try:
        context.load_verify_locations(bundle)
    except OSError:
        raise SourceError(f"sources.ca_bundle: {bundle} is missing or is not a PEM file") from None
    return context


@cache
def _usual_trust() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _get_once(client: httpx.Client, url: str, params: Mapping[str, Any], timeout: float) -> bytes:
    # httpx times each read, so a reply that trickles would never time out by itself.
    deadline = time.monotonic() + timeout
    body = bytearray()
    try:
        with client.stream("GET", url, params=params) as reply:
            if url.startswith("https:") and reply.url.scheme != "https":
                raise SourceError("it redirects to an address without HTTPS")
            for chunk in reply.iter_bytes():
                body += chunk
                if len(body) > MAX_BYTES:
                    raise SourceError(TOO_LARGE)
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("")
    except httpx.TimeoutException:
        raise timed_out(timeout) from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise SourceError(UNTRUSTED) from None
        raise PassingError(f"the connection failed: {excerpt(str(error))}") from None
    return accepted(reply.status_code, reply.headers.get("Retry-After"), bytes(body))


def timed_out(timeout: float) -> PassingError:
    return PassingError(f"no whole answer within {timeout:g} s (sources.timeout_seconds)")


def accepted(status: int, retry_after: str | None, body: bytes) -> bytes:
    """The body of a good reply."""
    page = re.match(rb"(\xef\xbb\xbf)?\s*<", body) is not None
    if status == 200 and body.strip() and not page:
        return body
    said = "a web page instead of data" if page else _complaint(body) or "an empty reply"
    if status in (200, 202, 408, 425, 429) or status >= 500:
        raise PassingError(f"HTTP {status}, {said}", _seconds(retry_after))
    raise SourceError(f"HTTP {status}, {said}")


def _seconds(retry_after: str | None) -> float:
    """Retry-After is a number of seconds or a date."""
    if retry_after and re.fullmatch(r"[0-9]+(\.[0-9]+)?", retry_after):
        return float(retry_after)
    try:
        moment = parsedate_to_datetime(retry_after or "")
    except ValueError:
        return 0.0
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def as_json(body: bytes) -> Any:
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        raise SourceError(f"the reply is not whole JSON: {excerpt(body.decode(errors='replace'))}") from None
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
    """Secrets go before the text is cut, or half of one could stay."""
    printable = "".join(c if c.isprintable() else " " for c in redact(text)[:1000])
    return " ".join(printable.split())[:200]
