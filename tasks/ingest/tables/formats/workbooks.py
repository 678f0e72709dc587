"""Excel workbooks, old and new.

Old workbooks are read by xlrd, which unlike calamine tells an error cell from an empty one.

An xlsx file is surveyed before calamine opens it, for three things that calamine does not report.
calamine allocates the whole rectangle up to the farthest cell, so the size must be checked first. It reads
error cells, and formulas without a saved result, as empty. And it does not say that 0.05 is shown as 5%.
"""

import io
import re
import zipfile
import zlib
from dataclasses import dataclass
from datetime import date
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tasks.errors import FileError
from tasks.ingest.tables.grid import (
    MAX_UNPACKED_BYTES,
    Cell,
    Grid,
    Percent,
    check_shape,
    refuse_past,
    shows_percent,
)

CORRUPT = "the xlsx workbook is cut short or corrupt. Save or download it again"
_PLACE = re.compile(rb"""\sr=["']([A-Z]{1,3})([0-9]{1,9})["']""")
_CELL = rb"<(?:\w+:)?c((?= )[^>]*%s[^>/]*)>"
_ERROR = re.compile(_CELL % rb't="e"' + rb"(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<(?:\w+:)?v>([^<]*)<")
_NO_RESULT = re.compile(_CELL % b"" + rb"(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>")


def read_xls(raw: bytes) -> list[Grid]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in raw:
        raise FileError("the workbook has a password. Save a copy without one")
    try:
        book = xlrd.open_workbook(
            file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        formats = {key: each.format_str for key, each in book.format_map.items()}
        percent = {xf.xf_index for xf in book.xf_list if shows_percent(formats.get(xf.format_key) or "")}
    # On a broken file, xlrd can raise any kind of exception.
    except Exception as error:
        if "encrypted" in str(error):
            raise FileError("the workbook has a password. Save a copy without one") from None
        raise FileError("the xls workbook is cut short or corrupt. Save or download it again") from None

    def read(sheet: Any, row: int, column: int) -> Cell:
        kind, value = sheet.cell_type(row, column), sheet.cell_value(row, column)
        if kind == xlrd.XL_CELL_NUMBER:
            shown_as_percent = percent and sheet.cell_xf_index(row, column) in percent
            return Percent.of(value) if shown_as_percent else float(value)
        if kind == xlrd.XL_CELL_DATE and 0 <= value < 1e6:
            moment = xlrd.xldate_as_datetime(value, book.datemode)
            return moment if value >= 1 else str(moment.time())
        if kind == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(value, "#ERROR!"))
        return str(bool(value) if kind == xlrd.XL_CELL_BOOLEAN else value).strip()

    for sheet in book.sheets():
        check_shape(sheet.nrows, sheet.ncols)
    return [
        Grid(
            [[read(sheet, row, at) for at in range(sheet.row_len(row))] for row in range(sheet.nrows)],
            range(1, sheet.nrows + 1),
            {"format": "xls"},
            sheet=sheet.name,
            hidden=bool(sheet.visibility),
            serial_origin=date(1904, 1, 1) if book.datemode else Grid.serial_origin,
        )
        for sheet in book.sheets()
    ]


@dataclass(frozen=True)
class Survey:
    """One sheet. `unreadable` gives the text of error cells and unsaved formulas, by row and column."""

    unreadable: dict[tuple[int, int], str]
    percent: list[tuple[int, int]]
    from_1904: bool


def survey(raw: bytes) -> dict[str, Survey]:
    """Each sheet by name. Raises if the file is no xlsx workbook, or unpacks past the limits."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = archive.infolist()
            refuse_past(sum(each.file_size for each in members), MAX_UNPACKED_BYTES, "bytes when unpacked")
            if "xl/workbook.xml" not in archive.namelist():
                raise FileError(
                    "this is a zip archive, but not an xlsx workbook. Unpack it, or save it as xlsx"
                )
            # No more than the stated size is unpacked. A member that is really larger fails its checksum.
            parts = {each.filename: archive.open(each).read(each.file_size + 1) for each in members}
        book = ElementTree.fromstring(parts["xl/workbook.xml"])
        links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
        targets = {link.attrib["Id"]: link.attrib["Target"].lstrip("/").removeprefix("xl/") for link in links}
        styles = _percent_styles(parts.get("xl/styles.xml", b"<none/>"))
        from_1904 = any(each.get("date1904") in ("1", "true") for each in book.iterfind("{*}workbookPr"))
        return {
            sheet.attrib["name"]: _sheet(parts[f"xl/{targets[link]}"], styles, from_1904)
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.attrib.items()
            if key.endswith("}id") and link
        }
    except (
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        KeyError,
        EOFError,
        RuntimeError,
        ValueError,
    ):
        raise FileError(CORRUPT) from None


def _percent_styles(xml: bytes) -> list[int]:
    styles = ElementTree.fromstring(xml)
    formats = {"9", "10"} | {
        each.attrib["numFmtId"]
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
        if shows_percent(each.attrib["formatCode"])
    }
    return [
        n for n, each in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if each.get("numFmtId") in formats
    ]


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _place(attributes: bytes) -> tuple[int, int]:
    found = _PLACE.search(attributes)
    if found is None:
        raise ValueError("a cell without a place")
    return int(found[2]) - 1, _column(found[1])


def _sheet(xml: bytes, percent_styles: list[int], from_1904: bool) -> Survey:
    # A cell that has only a format is written as <c ... />. It takes no memory, so it is not counted.
    places = re.findall(rb"""\sr=["']([A-Z]{1,3})([0-9]{1,9})["'][^>/]*>""", xml)
    if places:
        letters, rows = zip(*places, strict=True)
        check_shape(max(map(int, rows)), max(map(_column, set(letters))) + 1)
    unreadable: dict[tuple[int, int], str] = {}
    if b't="e"' in xml:
        unreadable |= {_place(cell): text.decode() for cell, text in _ERROR.findall(xml)}
    if b"<f" in xml:
        formulas = (cell for cell in _NO_RESULT.findall(xml) if b't="str"' not in cell)
        unreadable |= dict.fromkeys(map(_place, formulas), "a formula with no saved result")
    percent = []
    if percent_styles:
        style = b' s="(?:%s)"' % "|".join(map(str, percent_styles)).encode()
        percent = list(map(_place, re.findall(_CELL % style, xml)))
    return Survey(unreadable, percent, from_1904)


def read_xlsx(raw: bytes) -> list[Grid]:
    surveys = survey(raw)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        return [
            _grid(
                book.get_sheet_by_name(each.name),
                surveys[each.name],
                each.visible != SheetVisibleEnum.Visible,
            )
            for each in book.sheets_metadata
            if each.typ == SheetTypeEnum.WorkSheet
        ]
    except BaseException as error:
        # On a broken file the Rust reader may panic. That error is not an Exception, and its class cannot be
        # imported, so it is recognised by its name.
        if (
            isinstance(error, CalamineError | OSError | LookupError)
            or type(error).__name__ == "PanicException"
        ):
            raise FileError(CORRUPT) from None
        raise


def _grid(sheet: Any, found: Survey, hidden: bool) -> Grid:
    last_row, last_column = sheet.end or (0, 0)
    check_shape(last_row + 1, last_column + 1)
    rows = [list(map(_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), text in found.unreadable.items():
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = text
    for row, column in found.percent:
        if row < len(rows) and column < len(rows[row]) and isinstance(cell := rows[row][column], int | float):
            rows[row][column] = Percent.of(cell)
    origin = date(1904, 1, 1) if found.from_1904 else Grid.serial_origin
    lines = range(1, len(rows) + 1)
    return Grid(rows, lines, {"format": "xlsx"}, sheet=sheet.name, hidden=hidden, serial_origin=origin)


def _cell(value: Any) -> Cell:
    return value if type(value) in (float, int) or isinstance(value, date) else str(value).strip()
