"""FRED's CSV download, which needs no key."""

from tasks.config.file_options import FileOptions
from tasks.ingest.batch import Batch
from tasks.ingest.sources.call import Call
from tasks.ingest.sources.transport import as_json, get, unexpected
from tasks.ingest.tables.prices import parse_prices


def fetch(call: Call) -> Batch:
    url = call.url("fred.stlouisfed.org", "/graph/fredgraph.csv")
    # Without a start, FRED may send only the five years of its default graph.
    params = {"id": call.series, "cosd": str(call.start or "1900-01-01")}
    # FRED is reported to stall on any User-Agent but an HTTP library's own.
    body = get(call, url, params, named=False)
    if body.lstrip().startswith(b"{"):
        as_json(body)
    header, _, rest = body.strip().partition(b"\n")
    if not header.strip().upper().endswith(f"DATE,{call.series.upper()}".encode()):
        raise unexpected(body)
    if not rest:
        raise call.nothing()
    found = parse_prices(body, FileOptions(column=call.series, decimal="."))
    return call.batch(f"{url}?id={call.series}", [body], found.rows, found.notes)
