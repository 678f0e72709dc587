"""Splits, highs and lows beside a price, in simulated files. Expected values are those written in each."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest import read_prices
from tasks.ingest.batch import as_quotes
from tasks.ingest.loading import load_files

DAYS = ("2024-01-12", "2024-01-15", "2024-01-16")
CLOSES, HIGHS, LOWS = [100.5, 102.5, 98.5], [101.5, 104.5, 103.5], [99.5, 100.25, 97.5]
NONE = [nan] * 3


def table(header, template, splits=("", "", "")):
    """`{H}`, `{L}` and `{C}` are another instrument's, whose range also encloses our close."""
    rows = (
        template.format(
            d=d, c=c, h=h, l=low, s=s, C=c + 0.25, H=h + 1, L=low - 1, a=c / 2, ah=h / 2, al=low / 2
        )
        for d, c, h, low, s in zip(DAYS, CLOSES, HIGHS, LOWS, splits, strict=True)
    )
    return "\n".join((header, *rows, ""))


@pytest.fixture
def read(tmp_path):
    def reading(text, **options):
        (tmp_path / "simulated.csv").write_text(text, encoding="utf-8")
        return read_prices(tmp_path / "simulated.csv", FileOptions(**options))

    return reading


YFINANCE = "Price,Close,Close,High,High,Low,Low\nTicker,A,B,A,B,A,B\nDate,,,,,,"


@pytest.mark.parametrize(
    ("header", "template", "options"),
    [
        ("Date,High,Low,Close", "{d},{h},{l},{c}", {}),
        ("Fecha,Precio máximo,Precio mínimo,Precio de cierre", "{d},{h},{l},{c}", {}),
        ("Data,Máxima,Mínima,Fechamento", "{d},{h},{l},{c}", {}),
        ("Fecha,Máx.,Mín.,TRM", "{d},{h},{l},{c}", {}),
        ("Date,PX_HIGH,PX_LOW,PX_LAST", "{d},{h},{l},{c}", {}),
        ("Date,High,Low,Close/Last", "{d},${h},${l},${c}", {}),
        ("date,2. high,3. low,4. close", "{d},{h},{l},{c}", {}),
        ("Date,52 Week High,52 Week Low,High,Low,Close", "{d},{H},{L},{h},{l},{c}", {}),
        ("date,adjHigh,adjLow,adjClose,high,low,close", "{d},{ah},{al},{a},{h},{l},{c}", {"column": "close"}),
        (YFINANCE, "{d},{C},{c},{H},{h},{L},{l}", {"column": "B"}),
        (YFINANCE.replace("B", "LOW"), "{d},{C},{c},{H},{h},{L},{l}", {"column": "Close LOW"}),
        (
            ",A,,,B,,\nDate,High,Low,Close,High,Low,Close",
            "{d},{H},{L},{C},{h},{l},{c}",
            {"column": "B Close"},
        ),
        ("Date,High,Low,Close,High,Low,Close", "{d},{H},{L},{C},{h},{l},{c}", {"column": "Close (2)"}),
        ("Date,Ticker,High,Low,Close", "{d},A,{H},{L},{C}\n{d},B,{h},{l},{c}", {"select": "B"}),
        ("", "{d},100.25,{h},{l},{c},5", {"column": "column 5"}),
    ],
)
def test_the_high_and_low_are_those_of_the_chosen_instrument(read, header, template, options):
    found = read(table(header, template), **options)
    assert_array_equal(found.rows[["value", "high", "low", "split"]].T, [CLOSES, HIGHS, LOWS, NONE])
    assert {"high column", "low column"} <= found.decisions.keys()


@pytest.mark.parametrize(
    ("header", "template", "options"),
    [
        ("Date,Close", "{d},{c}", {}),
        ("Date,52 Week High,52 Week Low,Close", "{d},{H},{L},{c}", {}),
        ("Date,A High,A Low,A Close,B Close", "{d},{H},{L},{C},{c}", {"column": "B Close"}),
        ("Fecha,Máximo,Mínimo,COLCAP,TRM", "{d},{H},{L},{C},{c}", {"column": "TRM"}),
        ("Date,Close,High,Low,Close", "{d},{c},{H},{L},{C}", {"column": "Close"}),
        ("Price,Close,High,Low\nTicker,A,B,B", "{d},{c},{H},{L}", {}),
        ("Date,High,Low,Adj Close", "{d},{h},{l},{c}", {}),
        ("Date,High,Low,Close", "{d},{ah},{al},{c}", {}),
        ("Date,High,High,Low,Close", "{d},{h},{H},{l},{c}", {}),
        ("Date,High,Low,Close", "{d},#REF!,#REF!,{c}", {}),
    ],
)
def test_a_range_that_may_be_of_something_else_is_left_out(read, header, template, options):
    rows = read(table(header, template), **options).rows
    assert_array_equal(rows[["value", "high", "low"]].T, [CLOSES, NONE, NONE])


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("Date,High,Low,Close,Adj Close,Stock Splits", "{d},{h},{l},{c},{a},{s}"),
        ("date,high,low,close,adjHigh,adjLow,adjClose,splitFactor", "{d},{H},{L},{c},{ah},{al},{a},{s}"),
        ("Fecha,Máximo,Mínimo,Cierre,Cierre ajustado,Split", "{d},{h},{l},{c},{a},{s}"),
    ],
)
def test_an_adjusted_close_has_adjusted_ranges_and_no_splits(read, header, template):
    rows = read(table(header, template, ("0", "2", "what"))).rows
    assert_allclose(2 * rows[["value", "high", "low", "split"]].T, [CLOSES, HIGHS, LOWS, NONE], rtol=1e-15)


@pytest.mark.parametrize(
    ("cells", "high", "low"),
    [
        ("x,100.25", nan, 100.25),
        ("104.5,", 104.5, nan),
        ('"104,5",100.25', nan, 100.25),
        ("inf,100.25", nan, 100.25),
        ("100.25,104.5", 100.25, 104.5),
        ("0,0", 0, 0),
        ("104.5,0", 104.5, 0),
        ("1045,100.25", 1045, 100.25),
    ],
)
def test_a_bad_high_or_low_spoils_only_its_own_day(read, cells, high, low):
    rows = read(table("Date,High,Low,Close", "{d},{h},{l},{c}").replace("104.5,100.25", cells)).rows
    assert_array_equal(rows[["value", "high", "low"]].T, [CLOSES, [101.5, high, 103.5], [99.5, low, 97.5]])


def test_a_workbook_gives_all_three(tmp_path):
    columns = {"Cierre": CLOSES, "Máximo": HIGHS, "Mínimo": LOWS, "Factor de split": [1, "3:2", None]}
    pd.DataFrame(columns, pd.DatetimeIndex(DAYS, name="Fecha")).to_excel(tmp_path / "simulated.xlsx")
    quotes = load_files("simulated.xlsx", FileOptions(), tmp_path)[0].quotes
    assert_array_equal(quotes[["value", "high", "low", "split"]].T, [CLOSES, HIGHS, LOWS, [nan, 1.5, nan]])


@pytest.mark.parametrize(
    "header",
    [
        "Stock Splits",
        "8. split coefficient",
        "splitFactor",
        "Split Ratio",
        "Desdoblamiento",
        "Factor de división",
    ],
)
@pytest.mark.parametrize(
    ("cell", "ratio"),
    [("1.5", 1.5), ("3:2", 1.5), ("3/2", 1.5), ("2-for-1", 2), ("1:10", 0.1), ("1.500", 1.5), ("1.0", nan)],
)
def test_a_split_is_new_shares_per_old_share(read, header, cell, ratio):
    found = read(table(f"Date,ACME,{header}", "{d},{c},{s}", ("0", cell, "")))
    assert_array_equal(found.rows[["value", "split"]].T, [CLOSES, [nan, ratio, nan]])
    assert found.decisions["split column"].startswith(header)


@pytest.mark.parametrize("cell", ["yes", "-2", "3:0", "inf", "50%", "#REF!", "03:02:00"])
def test_an_unreadable_split_is_refused(read, cell):
    with pytest.raises(FileError, match="on line 3, column 'Split', is not a split"):
        read(table("Date,Close,Split", "{d},{c},{s}", ("", cell, "")))


def test_a_split_on_a_day_without_a_price_moves_to_the_next_price(read):
    rows = read(table("Date,Close,Split", "{d},{c},{s}", ("", "2", "3:2")).replace("102.5", "")).rows
    assert_array_equal(rows["split"], [nan, 3])


def test_a_split_stays_with_its_own_instrument(read):
    wide = "Price,Close,Close,Stock Splits,Stock Splits\nTicker,A,B,A,B\nDate,,,,"
    for text, key in (
        (table(wide, "{d},{C},{c},0,{s}", "020"), "column"),
        (table("Date,Ticker,Close,Split", "{d},A,{C},\n{d},B,{c},{s}", ("", "2:1", "")), "select"),
    ):
        assert_array_equal(read(text, **{key: "A"}).rows["split"], NONE)
        assert_array_equal(read(text, **{key: "B"}).rows["split"], [nan, 2, nan])


def test_a_cumulative_factor_is_not_a_split_every_day(read):
    found = read(table("Date,Close,Split factor", "{d},{c},{s}", ("0.5", "0.5", "1")))
    assert_array_equal(found.rows["split"], NONE)
    assert "cumulative" in found.notes[0]


def test_two_splits_on_one_day_are_refused(read):
    with pytest.raises(FileError, match="gives 2024-01-15 two splits"):
        read(table("Date,Close,Split", "{d},{c},{s}", "020") + "2024-01-15,102.5,3\n")


def test_companions_do_not_change_which_duplicates_are_seen(read):
    text = table("Date,Close,High,Low,Split", "{d},{c},{h},{l},")
    quotes = as_quotes(read(text + "2024-01-15,102.5,105.5,100.25,2:1\n2024-01-16,98.75,x,x,\n").rows)
    assert_array_equal(
        quotes[["value", "high", "low", "split"]].T,
        [[*CLOSES, 98.75], [101.5, nan, 103.5, nan], [*LOWS, nan], [nan, 2, nan, nan]],
    )


def test_quotes_always_have_the_three_columns_and_a_split_happens_once():
    rows = pd.DataFrame({"date": pd.to_datetime(DAYS[:1]), "until": pd.to_datetime(DAYS[1:2]), "value": 1.5})
    bare = as_quotes(rows)[["split", "high", "low"]]
    assert bare.isna().all(axis=None) and (bare.dtypes == np.float64).all()
    assert_array_equal(as_quotes(rows.assign(split=2.0))["split"], [2, nan, nan, nan])
