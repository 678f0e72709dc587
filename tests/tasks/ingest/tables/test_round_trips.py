"""Generated layouts give back the prices that were written, or stop where they really are ambiguous."""

import csv
import io
import json
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest import read_prices, read_table
from tests.tasks.ingest.tables.test_workbooks import write_xls, write_xlsx

MESES = "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre"
# Each way to write a date, with the option that says so where a short column cannot.
DATES = [
    (str, None),
    (lambda d: f"{d:%Y/%m/%d} 00:00:00", None),
    (lambda d: f"{d:%Y%m%d}", None),
    (lambda d: f"{d:%b %d, %Y}", None),
    (lambda d: f"{d.day} de {MESES.split()[d.month - 1]} de {d.year}", None),
    (lambda d: str((d - date(1899, 12, 30)).days), None),
    (lambda d: f"{d:%d/%m/%Y}", "%d/%m/%Y"),
    (lambda d: f"{d:%d.%m.%y}", "%d.%m.%y"),
    (lambda d: f"{d.month}/{d.day}/{d.year}", "%m/%d/%Y"),
    (lambda d: f"{d.day}-{MESES.split()[d.month - 1][:3]}-{d:%y}", "%d-%b-%y"),
]


@st.composite
def series(draw):
    day = draw(st.dates(date(1985, 1, 1), date(2035, 1, 1)))
    decimals, size = draw(st.integers(0, 4)), draw(st.integers(2, 9))
    steps = st.tuples(st.integers(1, 4), st.integers(10 ** (size - 2), 10**size))
    prices = {}
    for step, digits in draw(st.lists(steps, min_size=2, max_size=30)):
        day += timedelta(step)
        prices[day] = digits / 10**decimals
    return prices, decimals


@st.composite
def tables(draw):
    prices, decimals = draw(series())
    write_date, date_format = draw(st.sampled_from(DATES))
    decimal, thousands = draw(
        st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0")])
    )
    dress = draw(st.sampled_from(["{}", "$ {}", "US${}", "{} €", " {} "]))

    def write_number(value):
        return dress.format(f"{value:,.{decimals}f}".translate({44: thousands, 46: decimal}))

    header = draw(st.sampled_from([("Date", "Adj Close", "Volume"), ("Fecha", "Índice COLCAP", "Variación")]))
    rows = [(write_date(day), write_number(value), "17") for day, value in prices.items()]
    if marker := draw(st.sampled_from([None, "", ".", "N/A", "n.d.", "-"])):
        rows.append((write_date(max(prices) + timedelta(1)), marker, "17"))
    places = draw(st.sampled_from([(0, 1), (1, 0), (0, 1, 2), (2, 0, 1)]))
    body = [[row[place] for place in places] for row in (header, *draw(st.permutations(rows)))]
    titles = draw(
        st.sampled_from([[], [["Serie histórica, diaria"], []], [["Al 07/03/2023"], ["Unidad:", "COP"]]])
    )
    footers = draw(st.sampled_from([[], [[], ["Fuente: Banco de la República; 2023."]]]))
    return prices, titles + body + footers, FileOptions(date_format=date_format, decimal=decimal)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("generated") / "file"


def by_day(found):
    return dict(zip(found.rows["date"].dt.date, found.rows["value"], strict=True))


def check(path, prices, options):
    assert by_day(read_prices(path, options)) == prices
    try:
        unaided = read_prices(path, FileOptions())
    except FileError as error:
        assert "ambiguous" in str(error)
        if "date_format" in str(error):
            assert "%y" in options.date_format or all(day.day <= 12 for day in prices)
        else:
            assert all(value < 1e6 for value in prices.values())
    else:
        # Whole thousands written as 1.234 are, byte for byte, also three decimals: custom reads them so.
        if "as is usual" in unaided.decisions["decimal mark"] and by_day(unaided) != prices:
            assert unaided.notes or (unaided.decisions["separator"] == "comma" and len(prices) >= 20)
            prices = {day: value / 1000 for day, value in prices.items()}
        assert by_day(unaided) == prices


@settings(max_examples=200)
@given(
    tables(),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_delimited_text(path, table, separator, line_end, encoding, quoting):
    prices, rows, options = table
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(rows)
    path.write_bytes(text.getvalue().encode(encoding))
    check(path, prices, options)


@settings(max_examples=30)
@given(tables(), st.sampled_from([write_xls, write_xlsx]))
def test_workbooks(path, table, write):
    prices, rows, options = table
    write(path, {"Portada": [["Informe"]], "Datos": rows})
    check(path, prices, options)


@given(series(), st.sampled_from(DATES), st.sampled_from([float, str]))
def test_long_json(path, drawn, dates, write_number):
    prices = drawn[0]
    records = [
        {"series": name, "date": dates[0](day), "value": write_number(value * factor)}
        for day, value in prices.items()
        for name, factor in (("A", 2), ("B", 1))
    ]
    path.write_text(json.dumps({"data": records}))
    assert by_day(read_prices(path, FileOptions(select="B", date_format=dates[1], decimal="."))) == prices


@given(
    st.integers(1, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(-9, 9), min_size=width, max_size=width), min_size=2, max_size=20
        )
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.booleans(),
)
def test_undated_tables(path, rows, marks, named):
    lines = [[f"{value:.16e}".replace(".", marks[1]) for value in row] for row in rows]
    header = [["ret", "var", "es", "expectile"][: len(rows[0])]] * named
    path.write_text("".join(marks[0].join(line) + "\n" for line in header + lines))
    assert read_table(path, FileOptions()).frame.to_numpy().tolist() == rows


@settings(max_examples=200)
@given(tables(), st.data())
def test_damage_gives_a_clear_error_or_leaves_the_other_rows_alone(path, table, data):
    prices, rows, options = table
    text = io.StringIO()
    csv.writer(text, delimiter=";", lineterminator="\n").writerows(rows)
    text = text.getvalue()
    at = data.draw(st.integers(0, len(text) - 1))
    path.write_text(text[:at] + data.draw(st.sampled_from('x;"\n?')) + text[at:], encoding="utf-8")
    try:
        found = read_prices(path, options)
    except FileError:
        return
    kept = set(zip(found.rows["date"].dt.date, found.rows["value"], strict=True))
    assert len(set(prices.items()) - kept) <= 1
    assert len(kept) == len(prices) or found.notes or "rows without a value" in found.decisions
