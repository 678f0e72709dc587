"""EIA's daily petroleum prices: from its API if there is a key, and else from its history workbook."""

import json
import re
from typing import Any

from tasks.config.file_options import FileOptions
from tasks.errors import SourceError
from tasks.ingest.batch import Batch
from tasks.ingest.sources.call import EIA_KEY, Call, secret
from tasks.ingest.sources.transport import as_json, get, unexpected
from tasks.ingest.tables.grid import MAX_ROWS
from tasks.ingest.tables.prices import parse_prices

_FUTURES = re.compile(r"_PE[1-4]_|^RCLC[1-4]$")
_PAGE_ROWS = 5_000


def fetch(call: Call) -> Batch:
    return _from_api(call) if secret(EIA_KEY) else _from_workbook(call)


def _from_workbook(call: Call) -> Batch:
    url = call.url("www.eia.gov", f"/dnav/pet/hist_xls/{call.series.upper()}d.xls")
    body = get(call, url, {})
    if not body.startswith((b"\xd0\xcf", b"PK")):
        raise unexpected(body)
    found = parse_prices(body, FileOptions(decimal="."))
    return call.batch(url, [body], found.rows, found.notes)


def _from_api(call: Call) -> Batch:
    series = call.series.upper()
    url = call.url("api.eia.gov", f"/v2/petroleum/pri/{'fut' if _FUTURES.search(series) else 'spt'}/data/")
    params: dict[str, Any] = {
        "frequency": "daily",
        "data[0]": "value",
        "facets[series][]": series,
        "sort[0][column]": "period",
        "sort[0][direction]": "asc",
        "length": _PAGE_ROWS,
    }
    if call.start:
        params["start"] = str(call.start)
    replies: list[bytes] = []
    rows: list[dict[str, Any]] = []
    while True:
        replies.append(get(call, url, params | {"offset": len(rows), "api_key": secret(EIA_KEY)}))
        page, total = _page(replies[-1], series)
        if (not page and len(rows) < total) or (page and rows and page[0] == rows[0]) or total > MAX_ROWS:
            raise SourceError(
                f"it announced {total} rows, but its pages stopped after {len(rows)}. Try again later"
            )
        rows += page
        if len(rows) >= total:
            break
    if not rows:
        raise call.nothing()
    found = parse_prices(json.dumps(rows).encode(), FileOptions(column="value", decimal="."))
    return call.batch(url, replies, found.rows, found.notes)


def _page(body: bytes, series: str) -> tuple[list[dict[str, Any]], int]:
    try:
        answer = as_json(body)["response"]
        if answer.get("frequency", "daily") != "daily":
            raise SourceError(
                f"it answered with {answer['frequency']} values, not daily ones. Use the id of a daily series"
            )
        if others := {row.get("series", series) for row in answer["data"]} - {series}:
            raise SourceError(f"it answered with series {others.pop()}, and not {series}. Check the id")
        return [{"period": row["period"], "value": row["value"]} for row in answer["data"]], int(
            answer["total"]
        )
    except (TypeError, ValueError, KeyError, AttributeError):
        raise unexpected(body) from None
