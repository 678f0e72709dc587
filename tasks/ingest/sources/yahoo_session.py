"""Requests through yfinance, which keeps up with the cookie, crumb and browser likeness that Yahoo demands.

`Ticker.history` is not used, because it caches failed replies, silently drops duplicate rows, and hides the
HTTP status.
"""

import logging
import ssl
import tempfile
import threading
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from curl_cffi import CurlECode, CurlError, CurlOpt
from curl_cffi.requests import Session
from yfinance.data import YfData
from yfinance.exceptions import YFException

from tasks.errors import SourceError, UntrustedError
from tasks.ingest.sources import transport
from tasks.ingest.sources.call import Call
from tasks.ingest.tables.grid import MAX_BYTES
from tasks.network.certificates import authorities
from tasks.network.proxies import is_loopback, named_proxies

# yfinance keeps one session for the whole process.
_LOCK = threading.Lock()


class _Browser(Session):
    """With a base URL, every request goes there, whichever Yahoo host yfinance names."""

    call: Call
    chart_url: str
    chart: Any = None

    def request(self, method: Any, url: str, *args: Any, **options: Any) -> Any:
        wanted = url == self.chart_url
        options["timeout"] = self.call.patience
        if self.call.base_url:
            url = self.call.base_url + urlsplit(url)._replace(scheme="", netloc="").geturl()
            options["allow_redirects"] = False
        # yfinance repeats a refused request at once. A server that asked for a wait must not get it again.
        if self.chart is not None and self.chart.status_code == 429:
            return self.chart
        reply = super().request(method, url, *args, **options)
        if wanted:
            self.chart = reply
        return reply


@cache
def _browser(base_url: str | None, local: bool) -> _Browser:
    """One session for each destination, so that its cookie lasts from series to series."""
    # yfinance's warnings are either harmless or raised here as errors, so they are not shown.
    logging.getLogger("yfinance").addHandler(logging.NullHandler())
    options = {CurlOpt.MAXFILESIZE_LARGE: MAX_BYTES} | ({CurlOpt.NOPROXY: "*"} if local else {})
    return _Browser(impersonate="chrome", curl_options=options)


def get_as_browser(call: Call, url: str, params: dict[str, Any]) -> bytes:
    local = is_loopback(call.base_url or url)
    if not local:
        # curl would quote an address that it cannot use, with its password.
        named_proxies()
    with _LOCK, tempfile.TemporaryDirectory() as folder:
        browser = _browser(call.base_url, local)
        browser.call, browser.chart_url = call, url
        browser.verify = _authorities_file(call.ca_bundle, Path(folder))
        return _get_once(browser, url, params)


def _authorities_file(bundle: Path | None, folder: Path) -> Any:
    """Write all trusted authorities into one file, since curl takes only one and then ignores its own."""
    file = folder / "authorities.pem"
    file.write_text("".join(map(ssl.DER_cert_to_PEM_cert, authorities(bundle))), encoding="ascii")
    return str(file)


def _get_once(browser: _Browser, url: str, params: dict[str, Any]) -> bytes:
    browser.chart = None
    try:
        reply = YfData(session=browser).get(url, params=params)
    except CurlError as error:
        asked = browser.call.base_url or url
        said = str(error).partition(" See http")[0]
        if error.code == CurlECode.OPERATION_TIMEDOUT:
            raise transport.timed_out(browser.call, asked) from None
        if error.code == CurlECode.PEER_FAILED_VERIFICATION:
            raise UntrustedError(transport.excerpt(said.rpartition(") ")[2]).rstrip(".")) from None
        if error.code == CurlECode.FILESIZE_EXCEEDED:
            raise SourceError(transport.TOO_LARGE) from None
        if "response 407" in said:
            raise SourceError(transport.PROXY_LOGIN) from None
        raise transport.broken(asked, said) from None
    except (YFException, LookupError, TypeError, ValueError) as error:
        if (reply := browser.chart) is None:
            raise SourceError(f"yfinance failed: {transport.excerpt(repr(error))}") from None
    return transport.accepted(reply.status_code, reply.headers.get("Retry-After"), reply.content)
