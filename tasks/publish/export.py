"""`tailwatch export`: views as CSV or xlsx that a spreadsheet opens as they are, and never as formulas."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import duckdb
import xlsxwriter

from tasks.config import Config
from tasks.config.document import not_among
from tasks.errors import UsageError
from tasks.run.progress import progress
from tasks.store.durable import replacing
from tasks.store.published import open_published, records
from tasks.store.results import RESULT_VIEWS
from tasks.store.statements import identifier, statement

DEFAULT_VIEWS = ("latest_risk", "forecasts", "portfolio_risk", "model_ranking", "quality_findings")
# Exported with the default views wherever they have rows.
OPTIONAL_VIEWS = ("portfolio_limits", *(view.name for view in RESULT_VIEWS))
# The rows that fit in an Excel sheet below the header. A longer view continues in another sheet or file.
SHEET_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767
# Text that a spreadsheet would run as a formula, or turn into a number or a date.
_NOT_TEXT = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]|[\d\s.,:/%$eE+-]*\d[\d\s.,:/%$+-]*$")

Row = tuple[Any, ...]
Part = tuple[str, Sequence[str], Iterator[Row]]


@dataclass(frozen=True)
class Selection:
    """Each filter applies to the views that have a column for it; empty or None means all."""

    views: Sequence[str] = DEFAULT_VIEWS
    series: Sequence[str] = ()
    models: Sequence[str] = ()
    first: date | None = None
    last: date | None = None
    optional: Sequence[str] = ()


def export_xlsx(config: Config, selection: Selection, path: Path) -> list[Path]:
    """One workbook, with a sheet for each view."""
    with _parts(config, selection) as parts, replacing(path) as draft:
        options = {"constant_memory": True, "nan_inf_to_errors": True, "use_zip64": True}
        with draft.open("wb") as file, xlsxwriter.Workbook(file, options) as workbook:
            bold = workbook.add_format({"bold": True})
            formats = {
                date: workbook.add_format({"num_format": "yyyy-mm-dd"}),
                datetime: workbook.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
            }
            for name, columns, rows in parts:
                sheet = workbook.add_worksheet(name)
                sheet.freeze_panes(1, 0)
                sheet.set_column(0, len(columns) - 1, 19)
                sheet.write_row(0, 0, columns, bold)
                for line, row in enumerate(rows, start=1):
                    for place, value in enumerate(row):
                        if isinstance(value, str):
                            sheet.write_string(line, place, value[:_CELL_CHARACTERS])
                        elif value is not None:
                            sheet.write(line, place, value, formats.get(type(value)))
    return [path]


def export_csv(config: Config, selection: Selection, path: Path, lang: str) -> list[Path]:
    """A file for each view in the folder `path`, or the one view in the file `path` if that ends in .csv.

    Excel needs the byte-order mark to read UTF-8; in Spanish it also needs semicolons and decimal commas.
    """
    single = path.suffix.lower() == ".csv"
    if single and len(selection.views) > 1:
        raise UsageError(
            f"a CSV file holds one view: name the view to export, or give a folder instead of {path.name}"
        )
    separator, decimal = (";", ",") if lang == "es" else (",", ".")
    written = []
    with _parts(config, selection) as parts:
        for name, columns, rows in parts:
            own = (
                path.with_stem(path.stem + name.removeprefix(selection.views[0]))
                if single
                else path / f"{name}.csv"
            )
            with replacing(own) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
                writer = csv.writer(file, delimiter=separator)
                writer.writerow(columns)
                writer.writerows([_csv_cell(value, decimal) for value in row] for row in rows)
            written.append(own)
    return written


def _csv_cell(value: Any, decimal: str) -> str:
    if isinstance(value, str):
        return f"'{value}" if _NOT_TEXT.match(value) else value
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return repr(value).replace(".", decimal) if math.isfinite(value) else f"'{value}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    return "" if value is None else str(value)


@contextmanager
def _parts(config: Config, selection: Selection) -> Iterator[Iterator[Part]]:
    with open_published(config) as db:
        known = [row["view_name"] for row in records(db, "published_views")]
        names = [row["series"] for row in records(db, "known_subjects")]
        models = [row["model"] for row in records(db, "known_models")] if selection.models else []
        for what, given, among in (
            ("view", selection.views, known),
            ("series", selection.series, names),
            ("model", selection.models, models),
        ):
            for name in given:
                if name not in among:
                    raise UsageError(not_among(what, name, among))
        with progress("Exporting"):
            filled = [view for view in selection.optional if _rows(db, view, selection).limit(1).fetchall()]
            yield (
                part
                for view in dict.fromkeys((*selection.views, *filled))
                for part in _split(view, _rows(db, view, selection))
            )


def _rows(db: duckdb.DuckDBPyConnection, view: str, selection: Selection) -> duckdb.DuckDBPyRelation:
    rows = db.sql(statement("whole_view", view=identifier(view)))

    def column(*names: str) -> duckdb.Expression | None:
        return next((duckdb.ColumnExpression(name) for name in names if name in rows.columns), None)

    for own, names in (
        (column("series", "portfolio"), selection.series),
        (column("model"), selection.models),
    ):
        if own is not None and names:
            rows = rows.filter(own.isin(*map(duckdb.ConstantExpression, names)))
    day = column("target_date", "end_date", "date", "quote_date", "origin_date", "as_of")
    if day is not None and (selection.first or selection.last):
        bounds = (selection.first or date.min, selection.last or date.max)
        rows = rows.filter(day.between(*map(duckdb.ConstantExpression, bounds)))
    return rows if view in ("latest_risk", "model_ranking", "series_status") else rows.order("ALL")


def _split(view: str, relation: duckdb.DuckDBPyRelation) -> Iterator[Part]:
    rows = chain.from_iterable(iter(lambda: relation.fetchmany(10_000), []))
    yield view, relation.columns, islice(rows, SHEET_ROWS)
    for number in count(2):
        if (row := next(rows, None)) is None:
            return
        yield f"{view}-{number}", relation.columns, chain([row], islice(rows, SHEET_ROWS - 1))
