"""What every client does, against a loopback server. Expected values are the prices that it simulates."""

import tomllib
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime
from importlib.resources import files
from pathlib import Path

import pytest

from tasks.config import Config
from tasks.errors import SourceError
from tasks.ingest import load_quotes
from tests.tasks.ingest.sources.fetching import (
    LAST_DAY,
    NOW,
    SOURCES,
    by_day,
    every_source,
    fetch,
    provider,
    served,
)
from tests.tasks.ingest.sources.publishers import Publishers, Reply


@every_source
def test_a_first_fetch_gives_the_whole_history(server, source):
    batch = fetch(server, source)
    assert by_day(batch) == served(server, source)
    assert batch.location.startswith(f"{source} http://127.0.0.1")
    assert list(map(str, batch.quotes.dtypes)) == ["datetime64[ns]", *["float64"] * 6]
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
        (Reply(200, '[{"valor": "33'), "not complete JSON|not in the expected form"),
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
        ("eia:NOTHING", "no values. Check the id"),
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
    with pytest.raises(SourceError, match=r"no complete answer came within 0.3 s"):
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
