"""Workbooks, Parquet and the size limits. Expected values are the ones written."""

import io
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest import read_prices, read_table
from tasks.ingest.tables import grid

DAYS = [date(2024, 1, 12), date(2024, 1, 15), date(2024, 1, 16)]
VALUES = [10.75, 10.8, 9.5]
TABLE = [["Fecha", "Tasa"], *map(list, zip(DAYS, VALUES, strict=True))]


class Shown(float):
    """A number in percent format."""


def _format(cell):
    return "0.00%" if isinstance(cell, Shown) else "dd/mm/yyyy" if isinstance(cell, date) else "General"


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for r, row in enumerate(rows, 1):
            for c, cell in enumerate(row, 1):
                sheet.cell(r, c, cell).number_format = _format(cell)
    book.save(path)


def write_xls(path, sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name == "hidden")
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if str(cell).startswith("#"):
                    sheet.row(r).set_cell_error(c, cell.replace("N/A", "N/A!"))
                else:
                    sheet.write(r, c, cell, xlwt.easyxf(num_format_str=_format(cell)))
    book.save(path)


@pytest.fixture(params=[write_xlsx, write_xls], ids=["xlsx", "xls"])
def workbook(request, tmp_path):
    def write(**sheets):
        request.param(tmp_path / "book", sheets)
        return tmp_path / "book"

    return write


def read(path, **options):
    rows = read_prices(path, FileOptions(**options)).rows
    return rows["date"].dt.date.tolist(), rows["value"].tolist()


def test_the_sheet_with_the_table_is_found(workbook):
    cover = [["Updated", date(2024, 2, 1), 3]]
    other = [["Fecha", "Otra"], *([day, 1.5] for day in DAYS)]
    assert read(
        workbook(Portada=cover, Vacia=[], Datos=[[], *(["", *row] for row in TABLE)], hidden=other)
    ) == (
        DAYS,
        VALUES,
    )
    path = workbook(Uno=other, Dos=TABLE)
    with pytest.raises(FileError, match=r"'Uno', 'Dos'\. To choose one, set sheet"):
        read(path)
    with pytest.raises(FileError, match="did you mean 'Dos'"):
        read(path, sheet="Does")
    assert read(path, sheet="dos") == read(path, column="Tasa") == (DAYS, VALUES)


def test_percent_format_reads_as_it_is_shown(workbook):
    path = workbook(A=[TABLE[0], *([day, Shown(value / 100)] for day, value in TABLE[1:])])
    assert read(path) == (DAYS, VALUES)
    assert read_table(path, FileOptions()).frame["Tasa"].tolist() == pytest.approx([0.1075, 0.108, 0.095])
    assert read(workbook(A=[["Variación", Shown(0.05)], [], *TABLE])) == (DAYS, VALUES)


def test_an_error_cell_is_not_an_empty_one(workbook):
    assert read(workbook(A=[*TABLE, [date(2024, 1, 17), "#N/A"]])) == (DAYS, VALUES)
    with pytest.raises(FileError, match="'#DIV/0!' on row 5"):
        read(workbook(A=[*TABLE, [date(2024, 1, 17), "#DIV/0!"]]))
    with pytest.raises(FileError, match="on row 5, column 'Tasa', is neither"):
        read(workbook(A=[*TABLE, [date(2024, 1, 17), date(2024, 5, 10)]]))


def test_dates_that_a_spreadsheet_half_converted_are_refused(workbook):
    text = [["15/01/2024", 1.5], ["16/01/2024", 1.5]]
    assert read(workbook(A=[TABLE[0], [date(2024, 1, 12), 1.5], *text]))[0] == DAYS
    with pytest.raises(FileError, match="day and month swapped"):
        read(workbook(A=[TABLE[0], [datetime(2024, 12, 1), 1.5], *text]))


def test_a_csv_pasted_into_one_column(workbook):
    assert read(workbook(A=[[f"{day},{value}"] for day, value in TABLE])) == (DAYS, VALUES)


def test_a_cut_workbook_is_refused(workbook):
    path = workbook(A=TABLE)
    raw = path.read_bytes()
    for kept in (10, 600, len(raw) // 2, len(raw) - 30):
        path.write_bytes(raw[:kept])
        with pytest.raises(FileError, match="cut short or corrupt"):
            read(path)


def test_formulas_need_a_saved_result_and_serials_follow_the_workbook(tmp_path):
    write_xlsx(tmp_path / "unsaved", {"A": [*TABLE, [date(2024, 1, 17), "=B4*2"]]})
    with pytest.raises(FileError, match="'a formula with no saved result' on row 5"):
        read(tmp_path / "unsaved")
    with xlsxwriter.Workbook(tmp_path / "mac", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, TABLE[0])
        for row, (day, value) in enumerate(TABLE[1:], 1):
            sheet.write(row, 0, (day - date(1904, 1, 1)).days)
            sheet.write_formula(row, 1, f"={value}", None, value)
    assert read(tmp_path / "mac") == (DAYS, VALUES)


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "values"])
def test_json_as_pandas_writes_it(tmp_path, orient):
    frame = pd.DataFrame({"Date": pd.to_datetime(DAYS), "Close": VALUES})
    frame = frame if orient in ("records", "values") else frame.set_index("Date")
    frame.to_json(tmp_path / "a", orient=orient, date_format="iso")
    assert read(tmp_path / "a") == (DAYS, VALUES)


def test_parquet_keeps_the_local_date_of_its_index(tmp_path):
    path = tmp_path / "a"
    pd.DataFrame({"Close": VALUES}, index=pd.to_datetime(DAYS).tz_localize("Asia/Tokyo")).to_parquet(path)
    assert read(path) == (DAYS, VALUES)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(FileError, match="cut short"):
        read(path)


def oversized(path):
    with path.open("wb") as file:
        file.truncate(grid.MAX_BYTES + 1)


def zip_bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part in range(grid.MAX_UNPACKED_BYTES // 10**7 + 1):
            archive.writestr(f"xl/worksheets/sheet{part}.xml", bytes(10**7))


@pytest.mark.parametrize(
    ("write", "what"),
    [
        (oversized, "bytes"),
        (zip_bomb, "bytes when unpacked"),
        (lambda path: path.write_bytes(b"1\n" * (grid.MAX_ROWS + 1)), "lines"),
        (lambda path: path.write_bytes(b"1.5;" * (grid.MAX_COLUMNS + 1)), "columns"),
        (lambda path: pd.DataFrame({"a": pd.RangeIndex(grid.MAX_ROWS + 1) * 0}).to_parquet(path), "rows"),
    ],
)
def test_a_file_past_a_limit_is_refused(tmp_path, write, what):
    write(tmp_path / "a")
    with pytest.raises(FileError, match=f"too large: it has [0-9,]+ {what}, and the limit"):
        read(tmp_path / "a")


def test_one_far_cell_is_refused_before_its_rectangle_is_allocated(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    with pytest.raises(FileError, match="too large"):
        read(tmp_path / "a")


def test_an_archive_that_understates_its_size_is_refused(tmp_path):
    write_xlsx(tmp_path / "a", {"A": TABLE})
    raw = io.BytesIO((tmp_path / "a").read_bytes())
    with zipfile.ZipFile(raw, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", bytes(10**6))
        archive.getinfo("xl/more.xml").file_size = 10
    (tmp_path / "a").write_bytes(raw.getvalue())
    with pytest.raises(FileError, match="corrupt"):
        read(tmp_path / "a")
