"""Old binary workbooks. xlrd, unlike calamine, tells an error cell from an empty one and 5% from 0.05."""

import io
from datetime import date
from typing import Any

from tasks.errors import FileError
from tasks.ingest.tables.grid import Cell, Grid, Percent, shows_percent
from tasks.ingest.tables.limits import check_shape


def read_xls(raw: bytes) -> list[Grid]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in raw:
        raise FileError("the workbook has a password; save a copy without one")
    try:
        book = xlrd.open_workbook(
            file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        formats = {key: each.format_str for key, each in book.format_map.items()}
        percent = {xf.xf_index for xf in book.xf_list if shows_percent(formats.get(xf.format_key) or "")}
    # xlrd meets a broken file with whatever exception its parsing runs into.
    except Exception as error:
        if "encrypted" in str(error):
            raise FileError("the workbook has a password; save a copy without one") from None
        raise FileError("the xls workbook is cut short or corrupt; save or download it again") from None

    def read(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return Percent.of(cell.value) if cell.xf_index in percent else float(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 1e6:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 1 else str(moment.time())
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#ERROR!"))
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value).strip()

    for sheet in book.sheets():
        check_shape(sheet.nrows, sheet.ncols)
    return [
        Grid(
            [list(map(read, row)) for row in sheet.get_rows()],
            range(1, sheet.nrows + 1),
            {"format": "xls"},
            sheet=sheet.name,
            hidden=bool(sheet.visibility),
            serial_origin=date(1904, 1, 1) if book.datemode else Grid.serial_origin,
        )
        for sheet in book.sheets()
    ]
