"""JSON, Parquet, and the HTML tables that some portals hand out under the name .xls."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from html.parser import HTMLParser
from typing import Any
from zoneinfo import ZoneInfo

from tasks.errors import FileError
from tasks.ingest.tables.dates import counted
from tasks.ingest.tables.grid import MAX_CELLS, MAX_UNPACKED_BYTES, Cell, Grid, check_shape, refuse_past


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.closed: list[list[list[Cell]]] = []
        self.open: list[list[list[Cell]]] = []
        self.cell: int | None = None
        self.cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.open.append([[]])
            self.cell = None
        elif tag == "tr" and self.open:
            self.open[-1].append([])
            self.cell = None
        elif tag in ("td", "th") and self.open:
            span = dict(attrs).get("colspan") or ""
            width = max(1, int(span)) if span.isdecimal() and len(span) < 4 else 1
            self.cells += width
            refuse_past(self.cells, MAX_CELLS, "cells")
            self.cell = len(self.open[-1][-1])
            self.open[-1][-1].extend([""] * width)
        elif tag in ("br", "sup"):
            self.handle_data(" " if tag == "br" else "^")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "table"):
            self.cell = None
        if tag == "table" and self.open:
            self.closed.append(self.open.pop()[1:])

    def handle_data(self, data: str) -> None:
        if self.cell is not None:
            row = self.open[-1][-1]
            row[self.cell] = f"{row[self.cell]}{data}"


def read_html(text: str) -> list[Grid]:
    parser = _Tables()
    parser.feed(text)
    if not any(parser.closed) or parser.open:
        raise FileError(
            "this is a web page or XML with no complete HTML table in it, perhaps a failed download. "
            "Download it again, or save it as CSV or xlsx"
        )
    grids = []
    for number, table in enumerate(filter(None, parser.closed), 1):
        check_shape(len(table), max(map(len, table)))
        rows: list[list[Cell]] = [[" ".join(str(cell).split()) for cell in row] for row in table]
        grids.append(Grid(rows, range(1, len(rows) + 1), {"format": "HTML"}, sheet=f"table {number}"))
    return grids


def read_parquet(raw: bytes) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(raw))
        about = file.metadata
        check_shape(about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        refuse_past(unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked")
        table = file.read(use_threads=False)
        columns = {
            name.replace("__index_level_0__", ""): column.to_pylist()
            for name, column in zip(table.column_names, table.columns, strict=True)
        }
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise FileError("the Parquet file is cut short or corrupt. Export it again") from None
    return _grid("Parquet", list(columns), zip(*columns.values(), strict=True))


def read_json(text: str) -> Grid:
    try:
        document = _documents(text)
        if isinstance(document, dict) and "chart" in document:
            return _yahoo_chart(document["chart"])
        tables = list(_tables(document))
    except json.JSONDecodeError as error:
        raise FileError(
            f"the JSON is cut short or corrupt at line {error.lineno}: {error.msg}. Download it again"
        ) from None
    except (RecursionError, LookupError, TypeError, ValueError, AttributeError, OverflowError, OSError):
        tables = []
    if not tables:
        raise FileError("the JSON holds no table. Write a list of records, each with a date and a value")
    dated = [(names, rows) for names, rows in tables if any(_is_date(cell) for cell in rows[-1])]
    if len(dated) > 1:
        raise FileError(
            f"the JSON holds {len(dated)} dated tables. Save the one that you need in its own file"
        )
    return _grid("JSON", *max(dated or tables, key=lambda table: len(table[1])))


def _documents(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value and found[key] != value:
            raise FileError(f"the JSON gives the key {key!r} twice, with different values. Keep only one")
    return found


def _is_date(value: Any) -> bool:
    return isinstance(value, str | int) and counted(value, Grid.serial_origin) is not None


def _flat(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _tables(node: Any) -> Iterator[tuple[list[str], list[Sequence[Any]]]]:
    """Every table in a document: records, rows, columns, or values keyed by date."""
    if not node or not isinstance(node, list | dict):
        return
    values = list(node.values()) if isinstance(node, dict) else node
    records = all(isinstance(value, dict) for value in values)
    lists = all(isinstance(value, list) and _flat(value) for value in values)
    if isinstance(node, list):
        if records and not any(isinstance(v, list) and not _flat(v) for r in values for v in r.values()):
            yield _records(values)
        elif lists:
            yield [], values
        else:
            yield from (table for value in values for table in _tables(value))
    elif _is_date(next(iter(node))) and (records or _flat(values)):
        names, rows = _records(values) if records else (["value"], [[value] for value in values])
        yield ["date", *names], [[key, *row] for key, row in zip(node, rows, strict=True)]
    elif isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        index = node.get("index", [""] * len(node["data"]))
        yield ["", *node["columns"]], [[key, *row] for key, row in zip(index, node["data"], strict=True)]
    elif lists and len(set(map(len, values))) == 1 and values[0]:
        yield list(node), list(zip(*values, strict=True))
    elif records and values[0] and all(_flat(v.values()) and v.keys() == values[0].keys() for v in values):
        yield ["", *node], [[key, *(column[key] for column in values)] for key in values[0]]
    else:
        # Services echo the request, dates and key included, beside the answer.
        yield from (table for key in node if key != "request" for table in _tables(node[key]))


def _records(records: list[dict[str, Any]]) -> tuple[list[str], list[Sequence[Any]]]:
    names = list(dict.fromkeys(name for record in records for name in record))
    check_shape(len(records), len(names))
    return names, [[record.get(name) for name in names] for record in records]


def _yahoo_chart(chart: dict[str, Any]) -> Grid:
    result = chart["result"][0]
    zone = ZoneInfo(result["meta"]["exchangeTimezoneName"])
    columns = {"timestamp": [datetime.fromtimestamp(second, zone) for second in result["timestamp"]]}
    for group in result["indicators"].values():
        columns |= group[0]
    rows = list(zip(*columns.values(), strict=True))
    return replace(_grid(f"JSON, a Yahoo chart in {zone.key} time", list(columns), rows), price="close")


def _grid(form: str, names: Sequence[Any], records: Iterable[Sequence[Any]]) -> Grid:
    rows = [[_cell(value) for value in record] for record in records]
    check_shape(len(rows), max(map(len, rows), default=0))
    header: list[Cell] = [str(name).strip() for name in names]
    return Grid([header, *rows], range(len(rows) + 1), {"format": form}, unit="record")


def _cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, float | date) or (type(value) is int and abs(value) < 2**63):
        return value
    return float(value) if isinstance(value, Decimal) else str(value).strip()
