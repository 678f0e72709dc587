"""An HTTP client that goes through the office's proxy and always verifies certificates."""

import re
import ssl
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import httpx

from tasks.errors import UntrustedError
from tasks.network.certificates import trust
from tasks.network.proxies import is_loopback, named_proxies, proxy_for

Result = TypeVar("Result")

# OpenSSL's codes for a chain that stops short: "unable to get local issuer certificate", and "unable to
# verify the first certificate".
_ISSUER_MISSING = (20, 21)


def over_http(
    exchange: Callable[[httpx.Client], Result], url: str, bundle: Path | None, timeout: float
) -> Result:
    """Call `exchange` with a client for `url`, and once more if a certificate chain had to be completed.

    Raises httpx's errors, `UntrustedError` for a certificate, and `UsageError` for a proxy or a bundle
    that cannot be used.
    """
    local = is_loopback(url)
    if not local:
        # This raises a clear error for a proxy address that cannot be used.
        named_proxies()

    def attempt(context: ssl.SSLContext) -> Result:
        with httpx.Client(verify=context, timeout=timeout, trust_env=not local) as client:
            return exchange(client)

    try:
        return attempt(trust(urlsplit(url).hostname or "", bundle))
    except httpx.ConnectError as error:
        if not (refusal := _refusal(error)):
            raise
        # After a redirect, the server that was refused is not the one in `url`.
        server = error.request.url
    if getattr(refusal, "verify_code", None) in _ISSUER_MISSING:
        # cryptography is slow to import, and seldom needed.
        from tasks.network.certificates import completed_trust

        try:
            return attempt(completed_trust(server, bundle, timeout))
        except httpx.ConnectError as error:
            if not (refusal := _refusal(error)):
                raise
    raise untrusted(refusal)


def untrusted(refusal: ssl.SSLCertVerificationError) -> UntrustedError:
    return UntrustedError(str(getattr(refusal, "verify_message", refusal)).rstrip("."))


def route(url: str) -> str:
    """Words to add to a failure to connect, which say whether a proxy was used."""
    if is_loopback(url):
        return ""
    proxy = proxy_for(url)
    return (
        f" (through the proxy {proxy})" if proxy else " (without a proxy; if you need one, set HTTPS_PROXY)"
    )


def wait_asked_for(retry_after: str | None) -> float:
    """The seconds in a Retry-After header, which is a number or a date; 0 if it is neither."""
    if retry_after and re.fullmatch(r"[0-9]+(\.[0-9]+)?", retry_after):
        return float(retry_after)
    try:
        moment = parsedate_to_datetime(retry_after or "")
    except ValueError:
        return 0.0
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def _refusal(error: BaseException | None) -> ssl.SSLCertVerificationError | None:
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error
