"""The clients against a loopback server. Expected values are the simulated prices that it serves."""

import json
import logging
import socket
import ssl
import tomllib
import traceback
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime
from importlib.resources import files
from pathlib import Path
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

import httpx
import numpy as np
import pytest
import trustme
import yfinance
from curl_cffi import Curl, CurlOpt

from tasks.config import Config
from tasks.config.origin import PriceOrigin
from tasks.errors import SourceError
from tasks.ingest import load_quotes
from tasks.ingest.sources.call import Call
from tests.office import ELSEWHERE, PROXY_PASSWORD, free_port, proxy, set_proxies, tls_with
from tests.tasks.ingest.sources.publishers import GASOLINE, NEW_YORK, Publishers, Reply, yahoo_chart

LOOPBACK = ("127.0.0.1", ELSEWHERE)
LAST_DAY = date(2026, 3, 13)
NOW = datetime(2026, 3, 14, 12, tzinfo=UTC)
KEY = "k3y0fTheTest5ecret9876543210abcdef"
SOURCES = ["datos.gov.co:32sa-8pi3", "suameca:6", "fred:DGASUSGULF", f"eia:{GASOLINE}", "yahoo:RB=F"]
every_source = pytest.mark.parametrize("source", SOURCES)


@pytest.fixture(scope="module", autouse=True)
def private_cookie_cache(tmp_path_factory):
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """Fail before a request leaves the machine. curl has its own resolver, so it is watched apart."""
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
    monkeypatch.setattr("tenacity.nap.time.sleep", asked.append)
    return asked


def fetch(server, source, since=None, now=NOW, fallback=None, **settings):
    origin = PriceOrigin(source=source, fallback=fallback)
    (batch,) = load_quotes(origin, server.settings(**settings), Path(), since, now)
    return batch


def by_day(batch):
    return dict(zip(batch.quotes["date"].dt.date, batch.quotes["value"], strict=True))


def provider(source):
    return source.partition(":")[0]


def served(server, source):
    name = {"suameca": "COLCAP", "fred": "GASOLINE", "eia": "GASOLINE", "yahoo": "RBOB"}.get(provider(source))
    return server.prices(name) if name else server.trm_in_force()


@every_source
def test_a_first_fetch_gives_the_whole_history(server, source):
    batch = fetch(server, source)
    assert by_day(batch) == served(server, source)
    assert batch.location.startswith(f"{source} http://127.0.0.1")
    assert list(map(str, batch.quotes.dtypes)) == ["datetime64[ns]", *["float64"] * 4]
    assert batch.notes == ()
    assert batch.sha256 == fetch(server, source).sha256


@every_source
def test_a_later_fetch_overlaps_what_is_stored(server, source):
    first = date(2025, 9, 1) if source == "suameca:6" else date(2026, 2, 25)
    batch = fetch(server, source, since=date(2026, 3, 4), overlap_days=7)
    assert by_day(batch) == {day: value for day, value in served(server, source).items() if day >= first}


def test_the_starter_configuration_fetches_five_series_with_no_key(server, monkeypatch):
    monkeypatch.delenv("EIA_API_KEY")
    starter = files("tasks.config").joinpath("starter.toml").read_text(encoding="utf-8")
    config = Config.model_validate(tomllib.loads(starter + server.sources_toml()))
    assert [name for name, series in config.series.items() if series.forecast] == [
        "TRM",
        "COLCAP",
        "IDXTES",
        "RBOB",
        "GASOLINE_M",
    ]
    assert [name for name, series in config.series.items() if series.proxy] == ["IDXTES", "GASOLINE_M"]
    first = {n: load_quotes(s, config.sources, Path(), None, NOW)[0] for n, s in config.series.items()}
    assert all(max(by_day(batch)) >= LAST_DAY for batch in first.values())
    server.dead |= {"datos.gov.co", "fred"}
    for name in ("TRM", "GASOLINE_M"):
        (batch,) = load_quotes(config.series[name], config.sources, Path(), None, NOW)
        assert batch.quotes.equals(first[name].quotes)
        assert batch.location.startswith(config.series[name].fallback)
        assert f"because {config.series[name].source} failed: HTTP 503" in batch.notes[0]


@pytest.mark.parametrize(("source", "offset"), [(SOURCES[0], "$offset"), (SOURCES[3], "offset")])
def test_pages_are_followed_to_the_end(source, offset):
    with Publishers(LAST_DAY, date(2017, 1, 1)) as server:
        server.page_rows = 1000
        assert by_day(fetch(server, source)) == served(server, source)
        assert [request.query[offset] for request in server.requests] == ["0", "1000", "2000"]


def test_pages_that_stop_short_or_repeat_are_an_error(server):
    def page(*days):
        return Reply(200, {"response": {"total": "3", "data": [{"period": d, "value": "2"} for d in days]}})

    for second in (page(), page("2026-03-02", "2026-03-03")):
        server.answer("eia", page("2026-03-02", "2026-03-03"), second)
        with pytest.raises(SourceError, match="announced 3 rows"):
            fetch(server, SOURCES[3])
    server.answer("datos.gov.co", *[Reply(200, [{"vigenciadesde": "2026-03-02", "valor": "1"}] * 1000)] * 2)
    with pytest.raises(SourceError, match="do not come to an end"):
        fetch(server, SOURCES[0])


@every_source
def test_passing_failures_are_retried_with_a_growing_wait(server, source, waits):
    page = Reply(200, "<html>Will be right back</html>")
    server.answer(provider(source), page, Reply(200, "[1, 2", missing=50), Reply(429, "Too Many Requests"))
    assert by_day(fetch(server, source, backoff_seconds=1)) == served(server, source)
    assert waits == [1, 2, 4]


@pytest.mark.parametrize("source", ["fred:DGASUSGULF", "yahoo:RB=F"])
def test_retry_after_is_obeyed_up_to_a_limit(server, source, waits):
    moment = format_datetime(datetime.now(UTC) + timedelta(seconds=50), usegmt=True)
    server.answer(
        provider(source), *(Reply(429, "", {"Retry-After": w}) for w in ("7", moment, "soon", "3600"))
    )
    with pytest.raises(SourceError, match="asks for a wait of 3600 s"):
        fetch(server, source, retries=9)
    assert (waits[0], waits[2]) == (7, 0)
    assert 20 < waits[1] <= 50
    assert len(server.asked(provider(source))) == 4


@every_source
@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (Reply(200, "\n<!DOCTYPE html><p>2026-03-13,1.5"), "a web page instead of data"),
        (Reply(200, {"error": {"code": "BUSY", "message": "Try later"}}), "BUSY: Try later"),
        (Reply(200, ""), "an empty reply"),
        (Reply(200, '[{"valor": "33'), "not whole JSON|not in the expected form"),
        (Reply(200, [1, 2]), "not in the expected form"),
        (Reply(200, "null"), "not in the expected form"),
        (Reply(500, "<html>"), "HTTP 500"),
        (Reply(403, {"error": "Forbidden here"}), "HTTP 403, Forbidden here"),
    ],
)
def test_a_faulty_reply_is_an_error_that_names_the_source(server, source, reply, message):
    server.answer(provider(source), reply, reply)
    with pytest.raises(SourceError, match=message) as raised:
        fetch(server, source, retries=0)
    assert str(raised.value).startswith(source)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("datos.gov.co:aaaa-bbbb", "HTTP 404, dataset.missing"),
        ("suameca:999", "no series 999"),
        ("eia:NOTHING", "no values; check the id"),
        ("yahoo:NOTHING", "symbol may be delisted"),
    ],
)
def test_an_unknown_id_is_not_retried(server, source, message, waits):
    with pytest.raises(SourceError, match=message):
        fetch(server, source)
    assert waits == []


@pytest.mark.parametrize(
    ("source", "body", "message"),
    [
        (
            "fred:DGASUSGULF",
            "observation_date,DGASUSGULF\n2026-03-12,2.1\n2026-03-13,oops\n",
            "'oops' on line 3",
        ),
        ("fred:DGASUSGULF", "observation_date,DGASUSGULF\n2026-03-12,2.1\n2026-03", "cut short"),
        ("fred:DGASUSGULF", "observation_date,OTHER\n2026-03-12,2.1\n", "not in the expected form"),
        ("suameca:6", [{"id": 7, "data": [[1041483600000, 1.0]]}], "series 7"),
        ("suameca:6", [{"descripcionPeriodicidad": "Mensual", "data": [[1041483600000, 1.0]]}], "not daily"),
        ("suameca:6", [{"data": [[1041483600000, 1.0], [1041570000000, "x"]]}], "neither a number"),
        (SOURCES[0], [{"vigenciadesde": "2026-03-13", "valor": "3.700,5"}], "is not a number"),
        (SOURCES[0], [{"vigenciadesde": d, "valor": "1"} for d in ("2026-03-13", "hoy")], "not a date"),
        (SOURCES[3], {"response": {"total": "1", "data": [{"series": "RWTC"}]}}, "series RWTC"),
    ],
)
def test_a_reply_with_wrong_content_is_an_error(server, source, body, message):
    server.answer(provider(source), Reply(200, body))
    with pytest.raises(SourceError, match=message):
        fetch(server, source)


@pytest.mark.parametrize("source", ["fred:DGASUSGULF", "yahoo:RB=F"])
@pytest.mark.parametrize("pause", [5, 0.02], ids=["silent", "trickling"])
def test_a_slow_reply_times_out(server, source, pause):
    server.answer(provider(source), Reply(200, "1" * 5000, pause=pause))
    with pytest.raises(SourceError, match=r"no whole answer within 0.3 s"):
        fetch(server, source, timeout_seconds=0.3, retries=0)


def test_an_oversized_reply_is_refused(server, monkeypatch):
    monkeypatch.setattr("tasks.ingest.sources.transport.MAX_BYTES", 1000)
    with pytest.raises(SourceError, match="larger than"):
        fetch(server, "suameca:6")
    server.answer("yahoo", Reply(200, "{", missing=10**9))
    with pytest.raises(SourceError, match="larger than"):
        fetch(server, "yahoo:RB=F")


def test_both_failures_are_named_when_the_fallback_fails_too(server):
    server.dead |= {"datos.gov.co", "suameca"}
    with pytest.raises(SourceError, match=r"8pi3 failed: HTTP 503.*tried 4 times.*fallback suameca:1 failed"):
        fetch(server, SOURCES[0], fallback="suameca:1")


@pytest.mark.parametrize("source", ["suameca:6", "yahoo:RB=F"])
def test_an_extra_authority_is_trusted_only_when_named(tmp_path, source):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "extra.pem")
    with Publishers(LAST_DAY, date(2026, 1, 1), tls=context) as server:
        with pytest.raises(SourceError, match=r"could not be verified.*ca_bundle"):
            fetch(server, source)
        with pytest.raises(SourceError, match=r"none\.pem is missing"):
            fetch(server, source, ca_bundle=str(tmp_path / "none.pem"))
        settings = server.settings(ca_bundle="extra.pem")
        (batch,) = load_quotes(PriceOrigin(source=source), settings, tmp_path, None, NOW)
        assert by_day(batch) == served(server, source)


@pytest.mark.parametrize("source", ["suameca:6", "yahoo:RB=F"])
def test_a_source_is_reached_through_the_proxy_and_trusts_the_systems_store(
    tmp_path, monkeypatch, caplog, source
):
    caplog.set_level(logging.DEBUG)
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "system.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "system.pem"))
    tls = tls_with(authority.issue_cert(*LOOPBACK))
    with proxy() as office, Publishers(LAST_DAY, date(2026, 1, 1), tls=tls) as server:
        set_proxies(monkeypatch, HTTPS_PROXY=office.url)
        assert by_day(fetch(server, source)) == served(server, source) and office.asked == []
        server.base_url = {name: url.replace(*LOOPBACK) for name, url in server.base_url.items()}
        assert by_day(fetch(server, source)) == served(server, source) and office.asked
        for address, message in (
            (office.url.replace("user", "other"), "the proxy asks for a login"),
            (office.url.replace("@", "/@"), "HTTPS_PROXY is not a proxy's address"),
            (f"{office.url.rpartition(':')[0]}:{free_port()}", r"\(through the proxy 127.0.0.1:\d+\)"),
        ):
            set_proxies(monkeypatch, HTTPS_PROXY=address)
            with pytest.raises(SourceError, match=message) as raised:
                fetch(server, source, retries=0)
            assert PROXY_PASSWORD not in f"{raised.value}{caplog.text}"


def test_fred_gets_the_librarys_own_user_agent(server):
    fetch(server, "fred:DGASUSGULF")
    assert server.requests[0].headers["User-Agent"] == f"python-httpx/{httpx.__version__}"


def test_a_source_that_stalls_gives_way_to_its_fallback_at_once(server, waits):
    server.answer("fred", Reply(200, "1" * 50, pause=60))
    batch = fetch(server, "fred:DGASUSGULF", fallback=SOURCES[3], fallback_after_seconds=0.3)
    assert batch.location.startswith("eia") and len(server.asked("fred")) == 1 and waits == []
    assert "within 0.3 s (sources.fallback_after_seconds)" in batch.notes[0]


def test_a_source_that_stalled_gets_its_full_time_and_tries_if_the_fallback_fails(server):
    stalled = Reply(200, "1" * 50, pause=60)
    server.dead.add("eia")
    server.answer("fred", stalled, Reply(503), Reply(200, "DATE,DGASUSGULF\n2026-03-13,2\n", pause=0.4))
    batch = fetch(server, "fred:DGASUSGULF", fallback=SOURCES[3], fallback_after_seconds=0.2, retries=1)
    assert (by_day(batch), batch.notes) == ({LAST_DAY: 2}, ())
    assert [request.provider for request in server.requests] == ["fred", "eia", "eia", "fred", "fred"]
    server.answer("fred", stalled, Reply(404))
    with pytest.raises(SourceError, match=r"^fred:DGASUSGULF failed: HTTP 404.*the fallback eia"):
        fetch(server, "fred:DGASUSGULF", fallback=SOURCES[3], fallback_after_seconds=0.2)


def test_the_eia_key_is_sent_but_is_in_no_log_error_or_batch(server, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    batch = fetch(server, SOURCES[3])
    assert server.requests[0].query["api_key"] == KEY
    seen = [repr(batch)]
    for reply in (
        Reply(403, {"error": {"code": "API_KEY_INVALID", "message": f"{KEY} is invalid"}}),
        Reply(500, "x" * 190 + KEY, {"X-Echo": KEY}),
        Reply(200, {"request": {"params": {"api_key": KEY}}}),
        Reply(200, f'{{"api_key": "{KEY}"', missing=9),
        Reply(200, {"response": {"total": 1, "data": [{"period": "2026-03-13", "value": KEY}]}}),
    ):
        server.answer("eia", reply, reply)
        with pytest.raises(SourceError) as raised:
            fetch(server, SOURCES[3], retries=0)
        assert raised.value.__context__ is None
        seen += traceback.format_exception(raised.value)
        seen += fetch(server, SOURCES[3], fallback="fred:DGASUSGULF", retries=0).notes
    assert "api_key=***" in caplog.text
    assert KEY[:8] not in caplog.text + "".join(seen)
    monkeypatch.setenv("EIA_API_KEY", "another/key+of the user")
    assert fetch(server, SOURCES[3]).sha256 == batch.sha256


def test_eia_futures_have_their_own_route(server):
    with pytest.raises(SourceError, match="no values"):
        fetch(server, "eia:EER_EPMRR_PE1_Y35NY_DPG")
    assert server.requests[0].path == "/v2/petroleum/pri/fut/data/"


def test_the_socrata_token_goes_in_a_header(server, monkeypatch):
    monkeypatch.setenv("SOCRATA_APP_TOKEN", "a-token")
    assert "a-token" not in repr(fetch(server, SOURCES[0]))
    assert server.requests[0].headers["X-App-Token"] == "a-token"


def test_suameca_dates_hold_through_daylight_saving_with_nulls_and_repeats(server):
    summer = int(datetime(1992, 6, 1, 4, tzinfo=UTC).timestamp()) * 1000
    data = [[1041483600000, 14.69], [1041483600000, 14.7], [1041570000000, None], [summer, 0]]
    server.answer("suameca", Reply(200, [{"id": 6, "isSerie": "SI", "data": data}]))
    quotes = fetch(server, "suameca:6").quotes[["date", "value"]].astype({"date": str})
    assert quotes.to_numpy().tolist() == [["1992-06-01", 0], ["2003-01-02", 14.69], ["2003-01-02", 14.7]]


def test_a_future_is_unfinished_until_its_day_ends(server):
    batch = fetch(server, "yahoo:RB=F", now=datetime(2026, 3, 13, 20, 30, tzinfo=NEW_YORK))
    assert max(by_day(batch)) == date(2026, 3, 12)
    assert batch.notes == ("Left out the unfinished bar of 2026-03-13.",)


@pytest.mark.parametrize(("hour", "days"), [(11, [11]), (16, [11]), (17, [11, 13])])
def test_a_share_is_finished_after_the_bell_and_is_dated_by_its_exchange(server, hour, days):
    def sydney(day, hour):
        return datetime(2026, 3, day, hour, tzinfo=ZoneInfo("Australia/Sydney"))

    bars = [(sydney(11, 10), 11.0), (sydney(12, 10), None), (sydney(13, 10), 1.0), (sydney(13, 16), 13.0)]
    chart = yahoo_chart("BHP.AX", bars, (sydney(13, 10), sydney(13, 16)), sydney(1, 1).tzinfo)
    server.answer("yahoo", Reply(200, chart))
    assert by_day(fetch(server, "yahoo:BHP.AX", now=sydney(13, hour))) == {date(2026, 3, d): d for d in days}


def test_yahoo_hands_on_each_bars_high_and_low(server, monkeypatch):
    handed, batch = [], Call.batch

    def watched(call, url, replies, rows, notes):
        handed.append(rows)
        return batch(call, url, replies, rows, notes)

    monkeypatch.setattr(Call, "batch", watched)
    moments = [
        datetime(2026, 3, day, hour, tzinfo=NEW_YORK)
        for day, hour in ((9, 0), (10, 0), (11, 0), (12, 0), (12, 17))
    ]
    chart = yahoo_chart("RB=F", list(zip(moments, [2, None, 3, 4, 5], strict=True)), moments[-2:])
    server.answer("yahoo", Reply(200, json.dumps(chart)), Reply(200, chart))
    chart["chart"]["result"][0]["indicators"]["quote"][0] |= {
        "high": [2.5, 9, None, 4.5, 5],
        "low": [1.5, 9, 2.5, 3.5, 5],
    }
    fetch(server, "yahoo:RB=F")
    fetch(server, "yahoo:RB=F")
    assert handed[0][["high", "low"]].isna().all(axis=None)
    # The last day's two bars are one: the later close, and the range of both.
    expected = [[2, 2.5, 1.5], [3, np.nan, 2.5], [5, 5, 3.5]]
    np.testing.assert_array_equal(handed[1][["value", "high", "low"]], expected)


def test_a_split_brings_the_whole_history_again(server):
    split = yahoo_chart("RB=F", [(NOW, 1.0)], (NOW, NOW), events={"splits": {"1": {"numerator": 2}}})
    server.answer("yahoo", Reply(200, split))
    batch = fetch(server, "yahoo:RB=F", since=date(2026, 3, 12))
    assert by_day(batch) == server.prices("RBOB")
    assert "split" in batch.notes[0]


def test_yfinance_gets_its_cookie_and_crumb_from_the_base_url_too(server):
    server.answer("yahoo", Reply(401, "Invalid Crumb"), Reply(401, "Invalid Crumb"))
    with pytest.raises(SourceError, match="HTTP 401"):
        fetch(server, "yahoo:RB=F")
    assert "/v1/test/getcrumb" in {request.path for request in server.requests}
    assert server.asked("yahoo")[-1].query["crumb"] == "a-crumb"


def test_recorded_replies(server, real_data):
    """Expected values are those of `expected.json`; the last TRM is in force through 17 November."""
    expected = json.loads((real_data / "expected.json").read_text(encoding="utf-8"))
    later = datetime(2026, 11, 14, tzinfo=UTC)
    for source, name, days in (
        (SOURCES[0], "replies/socrata_trm.json", 62),
        ("yahoo:MSFT", "replies/yahoo_chart_msft.json", 127),
        ("yahoo:GC=F", "replies/yahoo_chart_gold_future.json", 1),
        ("fred:DGASUSGULF", "gulf_gasoline_fred.csv", 1251),
    ):
        server.answer(provider(source), Reply(200, (real_data / name).read_bytes()))
        prices = by_day(fetch(server, source, now=later))
        assert len(prices) == days
        for day, value in (expected[name]["first"], expected[name]["last"]):
            assert prices[date.fromisoformat(day)] == value
    weekly = (real_data / "replies/eia_v2_spot_wti.json").read_text(encoding="utf-8")
    server.answer("eia", Reply(200, weekly), Reply(200, weekly.replace("weekly", "daily")))
    with pytest.raises(SourceError, match="weekly values"):
        fetch(server, "eia:RWTC")
    assert by_day(fetch(server, "eia:RWTC")) == {date(1986, 1, 3): 25.78}
