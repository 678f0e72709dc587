"""Yahoo Finance's daily closes, highs and lows, adjusted for splits but not for dividends or rolls."""

from bisect import bisect_left
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple
from urllib.parse import quote
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from tasks.errors import SourceError
from tasks.ingest.batch import Batch
from tasks.ingest.sources.call import Call
from tasks.ingest.sources.transport import as_json, unexpected

_HOST = "query2.finance.yahoo.com"
# A day's close is final only some time after the market closes, since Yahoo's quotes are delayed.
_SETTLING = timedelta(minutes=30)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class _Bar(NamedTuple):
    """`value` is the close. A high or a low that Yahoo leaves out is NaN."""

    date: date
    value: float
    high: float
    low: float


def fetch(call: Call) -> Batch:
    path = f"/v8/finance/chart/{quote(call.series.upper(), safe='=')}"
    body = _chart(call, path, call.start)
    notes = []
    try:
        result = as_json(body)["chart"]["result"][0]
        if call.start and (result.get("events") or {}).get("splits"):
            body = _chart(call, path, None)
            result = as_json(body)["chart"]["result"][0]
            notes.append("A split rescaled the earlier prices, so the whole history was fetched again.")
        bars, unfinished = _bars(result, call)
        rows = pd.DataFrame(bars, columns=_Bar._fields)
        rows = rows.assign(**_events(result, [bar.date for bar in bars])).astype({"date": "datetime64[ns]"})
    except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError):
        raise unexpected(body) from None
    notes += [f"Left out the price of {day}, because that day's trading is unfinished." for day in unfinished]
    return replace(call.batch(call.url(_HOST, path), [body], rows, notes), dividend_column="dividends")


def _events(result: dict[str, Any], days: list[date]) -> dict[str, np.ndarray]:
    """The dividends and the splits of each of the sorted `days`. The closes are adjusted for those splits."""
    events, zone = result.get("events") or {}, ZoneInfo(result["meta"]["exchangeTimezoneName"])

    def row(event: dict[str, Any]) -> int:
        return bisect_left(days, (_EPOCH + timedelta(seconds=event["date"])).astimezone(zone).date())

    cash, splits = np.zeros(len(days) + 1), np.full(len(days) + 1, np.nan)
    for event in events.get("dividends", {}).values():
        cash[row(event)] += event["amount"]
    for event in events.get("splits", {}).values():
        splits[row(event)] = event["numerator"] / event["denominator"]
    return {"dividend": cash[:-1], "adjusted_split": splits[:-1]}


def _chart(call: Call, path: str, start: date | None) -> bytes:
    from tasks.ingest.sources.yahoo_session import get_as_browser

    first = datetime.combine(start or date(1927, 1, 1), time(), UTC)
    period = {"period1": int(first.timestamp()), "period2": int(call.now.timestamp())}
    return get_as_browser(call, f"https://{_HOST}{path}", period | {"interval": "1d", "events": "div,splits"})


def _bars(result: dict[str, Any], call: Call) -> tuple[list[_Bar], list[date]]:
    """The finished bars, and the days of those that are not."""
    meta = result["meta"]
    if meta["symbol"].upper() != call.series.upper():
        raise SourceError(f"it answered with {meta['symbol']}, and not {call.series}. Check the symbol")
    if meta.get("dataGranularity", "1d") != "1d":
        raise SourceError(
            f"it answered with bars of {meta['dataGranularity']}, not daily ones. Try again later"
        )
    if not result.get("timestamp"):
        raise call.nothing()
    zone = ZoneInfo(meta["exchangeTimezoneName"])

    def local(second: float) -> datetime:
        return (_EPOCH + timedelta(seconds=second)).astimezone(zone)

    seconds, quoted = result["timestamp"], result["indicators"]["quote"][0]
    highs, lows = (np.array(quoted.get(key) or [None] * len(seconds), float) for key in ("high", "low"))
    bars = [
        _Bar(local(second).date(), float(close), high, low)
        for second, close, high, low in zip(seconds, quoted["close"], highs, lows, strict=True)
        if close is not None
    ]
    # The latest quote can come as a bar of its own, after the bar of the same day.
    if len(bars) > 1 and bars[-1].date == bars[-2].date:
        day, latest = bars[-2:]
        bars[-2:] = [latest._replace(high=np.fmax(day.high, latest.high), low=np.fmin(day.low, latest.low))]
    last_finished = call.now.astimezone(zone).date() - timedelta(days=1)
    if session := meta.get("currentTradingPeriod", {}).get("regular"):
        end = local(session["end"])
        if end + _SETTLING <= call.now:
            last_finished = max(last_finished, (end - timedelta(seconds=1)).date())
    finished = [bar for bar in bars if bar.date <= last_finished]
    return finished, [bar.date for bar in bars if bar.date > last_finished][:1]
