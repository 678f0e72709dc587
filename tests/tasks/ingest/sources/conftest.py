"""Publishers on loopback, and a guard that no request leaves the machine."""

import socket
from datetime import date
from urllib.parse import urlsplit

import pytest
import yfinance
from curl_cffi import Curl, CurlOpt

from tests.tasks.ingest.sources.fetching import KEY, LAST_DAY, LOOPBACK
from tests.tasks.ingest.sources.publishers import Publishers


@pytest.fixture(scope="module", autouse=True)
def private_cookie_cache(tmp_path_factory):
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """Fail before a request leaves the machine. curl has its own resolver, so it is checked separately."""
    resolve, set_option = socket.getaddrinfo, Curl.setopt

    def checked_resolve(host, *args, **keys):
        if host != "127.0.0.1":
            pytest.fail(f"looked up {host}")
        return resolve(host, *args, **keys)

    def checked_option(self, option, value):
        if option == CurlOpt.URL and urlsplit(value).hostname not in (*LOOPBACK, *map(str.encode, LOOPBACK)):
            pytest.fail(f"asked for {value}")
        return set_option(self, option, value)

    monkeypatch.setattr(socket, "getaddrinfo", checked_resolve)
    monkeypatch.setattr(Curl, "setopt", checked_option)
    monkeypatch.setenv("EIA_API_KEY", KEY)
    monkeypatch.delenv("SOCRATA_APP_TOKEN", raising=False)


@pytest.fixture
def server():
    with Publishers(LAST_DAY, date(2025, 9, 1)) as running:
        yield running


@pytest.fixture
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr("tasks.errors.time.sleep", asked.append)
    return asked
