"""datos.gov.co: the TRM, one row for each interval in which a rate is in force."""

import json
from typing import Any

from tasks.config.file_options import FileOptions
from tasks.errors import SourceError
from tasks.ingest.batch import Batch
from tasks.ingest.sources.call import SOCRATA_TOKEN, Call, secret
from tasks.ingest.sources.transport import as_json, get, unexpected
from tasks.ingest.tables.grid import MAX_ROWS
from tasks.ingest.tables.prices import parse_prices

_FIELDS = ("vigenciadesde", "vigenciahasta", "valor")
_LIMIT = 50_000
# Socrata sends this many rows when it ignores the limit. So a page of this size may not be the last one.
_SMALLEST_FULL_PAGE = 1_000


def fetch(call: Call) -> Batch:
    url = call.url("www.datos.gov.co", f"/resource/{call.series}.json")
    params: dict[str, Any] = {"$order": "vigenciadesde", "$limit": _LIMIT}
    if call.start:
        params["$where"] = f"vigenciadesde >= '{call.start}T00:00:00'"
    token = secret(SOCRATA_TOKEN)
    replies: list[bytes] = []
    rows: list[dict[str, Any]] = []
    while True:
        body = get(call, url, params | {"$offset": len(rows)}, {"X-App-Token": token} if token else None)
        page = as_json(body)
        if not isinstance(page, list) or not all(isinstance(row, dict) and _FIELDS[0] in row for row in page):
            raise unexpected(body)
        if body in replies or len(rows) > MAX_ROWS:
            raise SourceError("its pages do not come to an end: it keeps sending more rows. Try again later")
        replies.append(body)
        rows += [{field: row.get(field) for field in _FIELDS} for row in page]
        if len(page) < _SMALLEST_FULL_PAGE:
            break
    if not rows:
        raise call.nothing()
    found = parse_prices(json.dumps(rows).encode(), FileOptions(column="valor", decimal="."))
    return call.batch(url, replies, found.rows, found.notes)
