"""What is added to NO_PROXY, and which proxy addresses are refused."""

import os
from unittest import mock

import pytest

from tasks.errors import UsageError
from tasks.network.proxies import keep_loopback_direct, named_proxies, proxy_for
from tests.office import without_proxies

PROXY = "http://user:s3cret@proxy.example.org:3128"
LOOPBACK = "127.0.0.1,localhost,::1"


def environment(**variables):
    return mock.patch.dict(os.environ, without_proxies(os.environ) | variables, clear=True)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, None),
        ({"HTTPS_PROXY": PROXY}, LOOPBACK),
        (
            {"HTTP_PROXY": PROXY, "NO_PROXY": ".example.org, localhost"},
            ".example.org,localhost,127.0.0.1,::1",
        ),
        ({"all_proxy": PROXY, "no_proxy": "intranet"}, f"intranet,{LOOPBACK}"),
        ({"HTTP_PROXY": PROXY, "NO_PROXY": "*", "no_proxy": "*"}, "*"),
    ],
)
def test_loopback_joins_the_users_own_exemptions_once(given, expected):
    with environment(**given):
        keep_loopback_direct()
        keep_loopback_direct()
        assert (os.environ.get("NO_PROXY"), os.environ.get("no_proxy")) == (expected, expected)


def test_a_proxy_from_the_systems_settings_stays_in_use():
    with environment():
        with mock.patch("tasks.network.proxies.getproxies", return_value={"https": PROXY}):
            keep_loopback_direct()
        assert proxy_for("https://example.org") == "proxy.example.org:3128"


def test_the_proxy_for_an_address_follows_its_scheme_and_the_exemptions():
    with environment(HTTPS_PROXY=PROXY, ALL_PROXY="socks5://socks.example.org", NO_PROXY="intranet"):
        assert proxy_for("https://example.org/a") == "proxy.example.org:3128"
        assert proxy_for("http://example.org/a") == "socks.example.org"
        assert proxy_for("https://intranet:8443") is None and proxy_for("http://localhost:4200") is None


@pytest.mark.parametrize(
    "address",
    ["http://user:s3cret/1@proxy:3128", "http://user:12#s3cret@proxy", "ftp://s3cret@proxy", "http://"],
)
def test_an_address_that_cannot_be_used_is_refused_without_being_shown(address):
    with environment(HTTPS_PROXY=address), pytest.raises(UsageError, match="HTTPS_PROXY is not") as raised:
        named_proxies()
    assert "s3cret" not in str(raised.value)
