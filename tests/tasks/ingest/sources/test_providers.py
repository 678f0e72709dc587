"""What is particular to each provider: keys, dates, unfinished days, ranges and splits."""

import json
import logging
import traceback
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tasks.errors import SourceError
from tasks.ingest.sources.call import Call
from tests.market_files import needs
from tests.tasks.ingest.sources.fetching import (
    KEY,
    NOW,
    SOURCES,
    by_day,
    fetch,
    provider,
)
from tests.tasks.ingest.sources.publishers import NEW_YORK, Reply, yahoo_chart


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
    assert batch.notes == ("Left out the price of 2026-03-13, because that day's trading is unfinished.",)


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


def test_yahoo_gives_its_dividends_and_splits(server):
    earlier = NOW - timedelta(days=7)
    second = int(earlier.timestamp())
    events = {
        "dividends": {"1": {"date": second, "amount": 0.25}},
        "splits": {"1": {"date": second, "numerator": 3, "denominator": 2}},
    }
    bars = [(earlier - timedelta(days=1), 1.0), (earlier, 2.0)]
    server.answer("yahoo", Reply(200, yahoo_chart("RB=F", bars, (NOW, NOW), events=events)))
    quotes = fetch(server, "yahoo:RB=F").quotes
    np.testing.assert_array_equal(quotes[["dividend", "adjusted_split"]], [[0, np.nan], [0.25, 1.5]])


def test_yfinance_gets_its_cookie_and_crumb_from_the_base_url_too(server):
    server.answer("yahoo", Reply(401, "Invalid Crumb"), Reply(401, "Invalid Crumb"))
    with pytest.raises(SourceError, match="HTTP 401"):
        fetch(server, "yahoo:RB=F")
    assert "/v1/test/getcrumb" in {request.path for request in server.requests}
    assert server.asked("yahoo")[-1].query["crumb"] == "a-crumb"


@needs("expected.json", "gulf_gasoline_fred.csv")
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
