"""Simulated positions as brokers write them. Expected values are those written in each file."""

import pytest

from tasks.errors import FileError
from tasks.portfolios.positions import read_positions
from tests.project import Project

SERIES = '[series.B]\nfile = "B.csv"\n[series.S]\nfile = "S.csv"\n'


def read(folder, text, keys=""):
    (folder / "positions.csv").write_text(text, encoding="utf-8")
    config = Project(folder, f'{SERIES}[portfolios.book]\npositions_file = "positions.csv"\n{keys}').config
    return read_positions(config, config.portfolios["book"])


def units(folder, text, keys=""):
    return read(folder, text, keys)[0]["units"].tolist()


@pytest.mark.parametrize(
    ("long", "short"), [("Long", "SHORT"), ("Compra", "Venta"), ("L", "S"), ("", "Corta"), ("L", "C")]
)
def test_a_short_is_never_read_as_a_long(tmp_path, long, short):
    text = f"Date,Symbol,Side,Quantity\n2026-01-05,B,{long},10\n2026-01-05,S,{short},5\n"
    with pytest.raises(FileError, match=f"row 3 says '{short}' under 'Side'.*negative"):
        units(tmp_path, text)
    assert units(tmp_path, text.replace(",5\n", ",-5\n")) == [10, -5]


def test_legs_named_like_sides_are_legs(tmp_path):
    assert units(tmp_path, "Date,Symbol,Quantity\n2026-01-05,B,10\n2026-01-05,S,5\n") == [10, 5]


@pytest.mark.parametrize("header", ["Market Value", "Weight", "Precio"])
def test_values_and_weights_are_not_taken_for_units(tmp_path, header):
    text = f"Date,Symbol,{header}\n2026-01-05,B,0.6\n2026-01-05,S,0.4\n"
    with pytest.raises(FileError, match="does not seem to hold units"):
        units(tmp_path, text)
    assert units(tmp_path, text, f'column = "{header}"') == [0.6, 0.4]


def test_a_missing_mark_is_not_a_position(tmp_path):
    with pytest.raises(FileError, match="row 2 has no number under 'S'"):
        units(tmp_path, "Date,B,S\n2026-01-05,10,-999\n", "missing = [-999]")


HOLDINGS = """date,fund,company,ticker,shares,weight (%),yield
2024-06-14,F1,Alfa,B,300,74.00%,2.5
2024-06-14,F1,Beta,S,200,25.00%,3%
"""


@pytest.mark.parametrize("keys", ["", 'column = "Shares"'])
@pytest.mark.parametrize("cash", ["Cash,,400", "Dollars,CASH,n.q.", "Otros,-,5"])
def test_columns_and_rows_that_are_not_needed_do_not_stop_the_reading(tmp_path, cash, keys):
    assert units(tmp_path, HOLDINGS, keys) == [300, 200]
    rows, [note] = read(tmp_path, f"{HOLDINGS}2024-06-14,F1,{cash},1.00%,\n", keys)
    assert rows["units"].tolist() == [300, 200] and "in row 4 (F1 | " in note


def test_an_unknown_leg_is_left_out_only_if_the_user_says_so(tmp_path):
    for text in (f"{HOLDINGS}2024-06-14,F1,Gamma,G,5,1.00%,\n", "Date,B,S,G\n2024-06-14,300,200,5\n"):
        with pytest.raises(FileError, match=r"'G'.*ignore"):
            units(tmp_path, text)
        assert units(tmp_path, text, 'ignore = ["g"]') == [300, 200]


def test_select_takes_one_fund(tmp_path):
    assert units(tmp_path, f"{HOLDINGS}2024-06-14,F2,Alfa,B,7,100%,\n", 'select = "F2"') == [7]


def test_a_column_between_two_dates_is_read(tmp_path):
    text = "Date,Symbol,Quantity,Maturity,Price\n2026-01-05,B,10,2030-01-15,99.5\n"
    assert units(tmp_path, text) == units(tmp_path, text, 'date_column = "Date"') == [10]


@pytest.mark.parametrize(
    "text",
    [
        "Trade Date,Ticker,Side,Quantity,Price\n2024-05-01,B,Buy,100,98.5\n2024-06-14,B,Sell,-30,101.2\n",
        "Fecha;Especie;Operación;Cantidad;Precio\n15/05/2024;B;Compra;100;98,5\n",
        "Date,Action,Symbol,Quantity\n2024-05-01,BOT,B,100\n2024-06-14,SLD,B,30\n",
        "Date,Symbol,Side,Quantity\n2024-05-01,B,B,100\n2024-06-14,B,B,30\n",
        "Date,Symbol,Bought,Sold\n2024-05-01,B,100,\n",
        "Date,Symbol,Quantity,Commission\n2024-05-01,B,100,1.5\n",
        "Trade date,B,S\n2024-05-01,100,0\n",
    ],
)
def test_trades_are_not_taken_for_positions(tmp_path, text):
    with pytest.raises(FileError, match=r"looks like a list of trades.*trades_file"):
        units(tmp_path, text)
