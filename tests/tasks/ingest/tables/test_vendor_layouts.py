"""Simulated bars in the layouts of vendors and exchanges. Expected values are the simulated ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest import describe, read_prices, read_table
from tests.project import tailwatch


def simulated_bars(days=40):
    rng = np.random.default_rng(5)
    closes = 90 * np.exp(np.cumsum(rng.normal(0, 0.01, days + 1)))
    o, c = closes[:-1] * np.exp(rng.normal(0, 0.002, days)), closes[1:]
    high, low = np.maximum(o, c) + rng.random(days), np.minimum(o, c) - rng.random(days)
    bars = pd.DataFrame(
        {"o": o, "h": high, "l": low, "c": c, "a": 0.9 * c, "mean": (high + low + c) / 3}
    ).round(4)
    dates = pd.bdate_range(end="2026-12-18", periods=days)
    milliseconds = dates.as_unit("ms").astype("int64")
    return bars.assign(
        d=dates, v=rng.integers(1000, 9000, days), ms=milliseconds, end=milliseconds + 86_399_999
    )


BARS = simulated_bars()


def written(header, template, bars=BARS):
    return "\n".join(
        [*filter(None, [header]), *(template.format(**row) for row in bars.to_dict("records")), ""]
    )


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "simulated.csv").write_text(text, encoding="utf-8")
        return tmp_path / "simulated.csv"

    return write


def assert_closes(found, bars=BARS):
    assert_array_equal(found.rows["date"], bars["d"])
    assert_array_equal(found.rows["value"], bars["c"])


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("Day,Settle", "{d:%B %d, %Y},{c}"),
        ("Ticker,Day,Close", "ACME,{d:%A, %b %d, %Y, 4:00 PM},{c}"),
        ("Day,Close", "{d:%A, %d %B %Y},{c}"),
        ("", "{d:%b %d, %Y},{c}"),
        ("Weekday,Date,Open,Close,Volume", "{d:%a,%d %b %Y},{o},{c},{v}"),
        ("Date,close,close_time", "{d:%F},{c},{end}"),
        ("openTime,closeTime,close", "{d:%F} 00:00:00,{d:%F} 23:59:59,{c}"),
        ("Date,Last Size,Last", "{d:%F},{v},{c}"),
        ("Date,Prior Settle,Last", "{d:%F},{o},{c}"),
        ("trade_date,pre_close,close", "{d:%Y%m%d},{o},{c}"),
        ("Fecha,Cierre previo,Precio", "{d:%F},{o},{c}"),
        ("Fecha,Cierre,Cierre ajustado por splits", "{d:%F},{a},{c}"),
        ("Date,Opening,Final", "{d:%F},{o},{c}"),
        ("Datum;Erster;Hoch;Tief;Schlusskurs;Volumen", "{d:%F};{o};{h};{l};{c};{v}"),
        ("Data,Abertura,Fechamento", "{d:%F},{o},{c}"),
        ("Data;Preço de abertura;Preço;Variação;Quantidade", "{d:%d/%m/%Y};{o};{c};0.5;{v}"),
    ],
)
def test_the_close_is_read_without_asking(save, header, template):
    assert_closes(read_prices(save(written(header, template)), FileOptions()))


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("", "{d:%Y.%m.%d},{o},{h},{l},{c},{v}"),
        ("", "{d:%Y.%m.%d},00:00,{o},{h},{l},{c},{v}"),
        ("", "ACME,{d:%Y%m%d},{o},{h},{l},{c},{c},{v}"),
        ("", "{ms},{o},{h},{l},{c},{v},{end},0"),
        ("", "{d:%F},{c},{h},{l},{o},{v}"),
        ("", "{d:%F},{l},{h},{o},{c},{v}"),
        ("", "{d:%F},{o},{c},{h},{l}"),
        ("Tarih,Açılış,Yüksek,Düşük,Kapanış", "{d:%F},{o},{h},{l},{c}"),
    ],
)
def test_bars_are_told_by_their_values(save, header, template, step):
    found = read_prices(save(written(header, template, BARS[::step])), FileOptions())
    assert_closes(found)
    assert_array_equal(found.rows[["high", "low"]], BARS[["h", "l"]])


@pytest.mark.parametrize(
    ("header", "template", "days", "suggested"),
    [
        ("", "{d:%F},{o},{h},{l},{c}", 1, "column 5"),
        ("", "{d:%F},{o},{h},{l},{c}", 4, "column 5"),
        ("", "{d:%F},{o},{h},{l},{c},{a},{v}", 40, "column 5"),
        ("", "{d:%F},{o},{c}", 40, "column 3"),
        ("", "{d:%F},{c},{o}", 40, "column 2"),
        ("", "{d:%F},{h},{l},{c}", 40, "column 4"),
        ("", "{d:%F},{o},{h},{l},{mean},{c}", 40, "column 6"),
        ("PERMNO,date,BIDLO,ASKHI,PRC", "7,{d:%F},{l},{h},{c}", 40, "PRC"),
        ("Tarih,Açılış,Kapanış", "{d:%F},{o},{c}", 40, "Kapanış"),
    ],
)
def test_where_the_close_is_not_certain_it_is_suggested(save, header, template, days, suggested):
    with pytest.raises(FileError, match=f'such as column = "{suggested}"'):
        read_prices(save(written(header, template, BARS[:days])), FileOptions())


@pytest.mark.parametrize(
    "header",
    [
        "Date,RBOB Settle,Gasoline Last",
        "Date,A Adj Close,B Close",
        "Date,HD,LOW",
        "Date,Close %,Price",
        "Price,Close,Close\nTicker,HD,LOW\nDate,,",
        "Date,Non-Adjusted Close,Close",
    ],
)
def test_one_of_two_series_is_not_picked_for_its_name(save, header):
    with pytest.raises(FileError, match="several columns could be the price"):
        read_prices(save(written(header, "{d:%F},{a},{c}")), FileOptions())


def test_four_points_of_a_yield_curve_are_not_bars(save):
    curve = BARS.assign(o=BARS["c"] + 0.1, h=BARS["c"] + 0.3, l=BARS["c"] - 0.2)
    with pytest.raises(FileError, match="several columns could be the price"):
        read_prices(save(written("", "{d:%F},{l:.4f},{c},{o:.4f},{h:.4f}", curve)), FileOptions())


def test_a_date_is_not_joined_if_the_header_names_its_pieces(save):
    path = save(written("Day,Year,Open,Close,Volume", "{d:%b %d,%Y},{o},{c},{v}"))
    with pytest.raises(FileError, match="no column holds daily dates"):
        read_prices(path, FileOptions())


def test_portuguese_months(save):
    found = read_prices(save("Data;Fechamento\n30 de outubro de 2026;1,5\n01/dez/2026;1,6\n"), FileOptions())
    assert found.rows["date"].astype(str).tolist() == ["2026-10-30", "2026-12-01"]


BESIDE = BARS.assign(e=BARS["d"] - pd.Timedelta(days=21))
BLOCKS = "AAA Index,,,BBB Curncy,,,\nDate,PX_LAST,,Date,PX_LAST,PX_HIGH,PX_LOW"


@pytest.mark.parametrize(
    ("header", "template", "options"),
    [
        (BLOCKS, "{e:%F},{o},,{d:%F},{c},{h},{l}", {"column": "BBB Curncy PX_LAST"}),
        (BLOCKS, "{e:%F},{o},,{d:%F},{c},{h},{l}", {"column": "BBB Curncy"}),
        (BLOCKS, "{e:%F},{o},,{d:%F},{c},{h},{l}", {"date_column": "BBB Curncy Date"}),
        ("Date,Close,Date,Close,High,Low", "{e:%F},{o},{d:%F},{c},{h},{l}", {"column": "Close (2)"}),
        ("Fecha A,A,Fecha TRM,TRM,Máximo,Mínimo", "{e:%F},{o},{d:%F},{c},{h},{l}", {"column": "TRM"}),
    ],
)
def test_a_column_of_tables_side_by_side_has_its_own_dates_and_ranges(save, header, template, options):
    found = read_prices(save(written(header, template, BESIDE)), FileOptions(**options))
    assert_closes(found)
    assert_array_equal(found.rows[["high", "low"]], BARS[["h", "l"]])


def test_the_first_table_takes_nothing_from_the_second(save):
    path = save(written(BLOCKS, "{d:%F},{c},,{e:%F},{o},{h},{l}", BESIDE))
    found = read_prices(path, FileOptions(column="AAA Index PX_LAST"))
    assert_closes(found)
    assert found.rows["high"].isna().all()
    with pytest.raises(FileError, match="is not dated by 'AAA Index Date'"):
        read_prices(path, FileOptions(column="BBB Curncy PX_LAST", date_column="AAA Index Date"))
    with pytest.raises(FileError, match="several columns hold dates"):
        read_prices(path, FileOptions(column="PX_LAST"))
    with pytest.raises(FileError, match="several columns hold dates"):
        read_table(path, FileOptions(column="AAA Index PX_LAST"))


def test_two_dates_of_one_table_are_not_tables_side_by_side(save):
    path = save(written("Trade date,Lots,Value date,Price", "{d:%F},{v},{e:%F},{c}", BESIDE))
    with pytest.raises(FileError, match="several columns hold dates"):
        read_prices(path, FileOptions(column="Price"))


def test_dates_that_differ_on_one_row_of_many_are_not_taken_for_the_same(save):
    bars = simulated_bars(400)
    bars["e"] = bars["d"].mask(bars.index == 201, bars["d"] + pd.Timedelta(days=1))
    path = save(written("Date,A,Date,B", "{e:%F},{o},{d:%F},{c}", bars))
    assert_closes(read_prices(path, FileOptions(column="B")), bars)


@pytest.mark.parametrize(
    ("cell", "missing"),
    [("N/E", None), ("FERIADO", ["x", "feriado"]), ("-999.00", -999), ("-99.990", [-99.99]), ("0.0", "0")],
)
def test_a_missing_mark_leaves_its_day_out(save, cell, missing):
    marked = BARS.assign(c=BARS["c"].astype(object).mask(BARS.index.isin([3, 9]), cell))
    found = read_prices(
        save(written("Date,FIX", "{d:%F},{c}", marked)), FileOptions.model_validate({"missing": missing})
    )
    assert_closes(found, BARS.drop([3, 9]))


def test_inspect_names_the_key_for_an_unknown_mark_and_takes_it(save):
    path = save(written("Date,FIX", "{d:%F},{c}") + "2026-12-21,closed\n2026-12-22,-999\n")
    assert 'missing = ["closed"]' in tailwatch("inspect", path).err
    assert tailwatch("inspect", path, "--json", "--missing", "closed", "-999").json["observations"] == 40


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (
            {"d": pd.date_range("2026-01-02", periods=40, freq="W-FRI")},
            "are weekly, and tailwatch needs daily",
        ),
        ({"d": pd.date_range("2020-01-02", periods=40, freq="BME")}, "are monthly"),
        ({"c": (BARS["c"] / BARS["o"]).round(6)}, "looks like price ratios near 1"),
        ({"c": (100 * np.log(BARS["c"] / BARS["o"])).round(6)}, "looks like returns"),
    ],
)
def test_inspect_remarks_on_what_is_not_a_daily_price(save, change, said):
    assert said in tailwatch("inspect", save(written("Date,Value", "{d:%F},{c}", BARS.assign(**change)))).out


def test_an_exchange_rate_that_crosses_1_gets_no_remark(save):
    path = save(written("Date,Value", "{d:%F},{c:.5f}", BARS.assign(c=BARS["c"] / BARS["c"].median())))
    assert describe(read_prices(path, FileOptions()))["notes"] == []
