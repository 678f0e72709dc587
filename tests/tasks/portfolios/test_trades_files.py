"""Simulated trades as brokers write them. Expected positions are added up by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tasks.errors import FileError
from tasks.market.factors import Split
from tasks.portfolios.trades import read_trades, running_positions, store_positions, take_in_trades
from tasks.store.runs import recorded_run
from tests.project import Project, outcome_of, simulated_prices
from tests.shortcuts import quick_database

LAST_STAGE = "store P&L"
BOOK = """
[forecast]
levels = [0.01]
models = ["hs"]
[series.A]
file = "A.csv"
calendar = "weekdays"
forecast = false
simulated = true
[series.B]
file = "B.csv"
forecast = false
[series.Y]
file = "B.csv"
kind = "yield"
maturity = 5
[curves.C]
points = { 5 = "Y" }
[instruments.BOND]
type = "bond"
coupon = 7.0
maturity = 2024-05-31
curve = "C"
[portfolios.book]
trades_file = "trades.csv"
"""
PLAIN = "Date,Ticker,Side,Quantity"


def saved(folder, lines, keys=""):
    (folder / "trades.csv").write_text(lines.replace("|", "\n") + "\n", encoding="utf-8")
    return Project(folder, BOOK + keys, days=300, last="2024-06-28")


def read(folder, lines, keys=""):
    config = saved(folder, lines, keys).config
    return read_trades(config, config.portfolios["book"])


def held(trades, factors=None):
    """The positions after each day, with the day written as MM-DD."""
    rows = running_positions(trades, trades[:0], factors or {})
    return [(f"{row.date:%m-%d}", row.leg, row.units) for row in rows.itertuples()]


@pytest.mark.parametrize(
    "lines",
    [
        "Trade Date,Ticker,Side,Quantity,Price|2024-05-15,A,Buy,100,98.5|2024-06-14,A,Sell,-30,101.2",
        "Date,Action,Symbol,Quantity,Price|2024-06-14,SLD,a,30,99.1|2024-05-15,BOT,A,100,98.5",
        "Fecha;Especie;Operación;Cantidad;Precio|15/05/2024;A;Compra;100;98,5|14/06/2024;A;VENTA;30;99,1",
        "Fecha;Nemo;C/V;Valor nominal|15/05/2024;A;C;100|14/06/2024;A;V;30",
        "Date,B/S,Symbol,Qty|2024-05-15,B,A,100|2024-06-14,S,A,30",
        "Date,Desk,B/S,Symbol,Qty|2024-05-15,Ventas,B,A,100|2024-06-14,Ventas,S,A,30",
        f"{PLAIN},Estado del pago|2024-05-15,A,Compra,100,Cancelado|2024-06-14,A,Venta,30,Pendiente",
        "Date,Currency,Symbol,Qty|2024-05-15,Y,A,100|2024-06-14,Y,A,-30",
        "Fecha;Especie;Cantidad;Precio|15/05/2024;A;1.100;98,5|15/05/2024;A;-1.000;98|14/06/2024;A;-30;99",
        "Date,Symbol,Shares|2024-05-15,A,100|2024-06-14,A,(30)",
        "Date,Symbol,Bought,Sold,Buy price|2024-05-15,A,100,,98.5|2024-06-14,A,10,40,99.5",
        "Fecha;Especie;Cantidad comprada;Cantidad vendida|15/05/2024;A;100;0|14/06/2024;A;-;-30",
        "Date,Symbol,Side,Qty|2024-05-15 09:31,A,Buy,60|2024-05-15 15:02,A,Buy to open,40|"
        "2024-06-14 10:00,A,SS,30",
        "Settle Date,Symbol,Qty,Trade Date,Price|2024-05-17,A,100,2024-05-15,9|2024-06-18,A,-30,2024-06-14,8",
        "Fecha;Fecha liquidación;Especie;Cantidad|15/05/2024;17/05/2024;A;100|14/06/2024;18/06/2024;A;-30",
        "Trade ID,Date,Symbol,Qty|45001,2024-05-15,A,100|45002,2024-06-14,A,-30",
        f"{PLAIN}|2024-05-15,A,Opening balance,90|2024-05-15,A,Buy,10|2024-06-14,A,Sell,30",
        f"{PLAIN}|2024-05-15,A,YOU BOUGHT,99|2024-05-15,A,Reinvest Dividend,1|2024-06-14,A,You sold,30",
        f"{PLAIN}|2024-05-02,,Deposit,|2024-05-15,A,Buy,100|2024-05-20,A,Dividend,100|2024-06-14,A,Sell,30",
        f"{PLAIN},Status|2024-05-15,A,Buy,100,Filled|2024-05-15,A,Sell,9,Cancelled|2024-06-14,A,Sell,30,",
        f"{PLAIN},Anulada|2024-05-15,A,Compra,100,No|2024-05-15,A,Venta,9,Sí|2024-06-14,A,Venta,30,No",
        f"{PLAIN},Filled Qty,Status|2024-05-15,A,Buy,500,100,Cancelled|2024-06-14,A,Sell,30,30,Filled",
        f"{PLAIN},Trade ID,Status|2024-05-15,A,Buy,100,T1,Done|2024-05-15,A,Buy,9,T2,Done|"
        "2024-06-14,A,Buy,9,T2,Void|2024-06-14,A,Sell,30,T3,Done",
        f"{PLAIN},Fee,Name|"
        "2024-05-15,A,Buy,100,0.1%,Best Buy|2024-06-14,A,Sell,30,1.5,Best Buy|Total,,,130,,",
    ],
)
def test_every_layout_gives_the_same_positions(tmp_path, lines):
    assert held(read(tmp_path, lines)[0]) == [("05-15", "A", 100), ("06-14", "A", 70)]


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (f"{PLAIN}|2024-05-15,A,Buy,9|2024-05-16,A,Transfer,5", "row 3 says 'Transfer' under 'Side'"),
        (f"{PLAIN}|2024-05-15,A,Buy,9|2024-05-16,A,Stock Split,9", "row 3 says 'Stock Split'"),
        (f"{PLAIN}|2024-05-15,A,Buy,9|2024-05-16,A,Buy cancelled,9", "row 3 says 'Buy cancelled'"),
        (f"{PLAIN}|2024-05-15,A,Buy,9|2024-05-16,A,,5", "row 3 says ''"),
        ("Date,Ticker,Type,Quantity|2024-05-15,A,Trade,9|2024-05-16,A,Split,9", "row 3 says that it is a"),
        (f"{PLAIN}|2024-05-15,A,Achat,9", "row 2 says 'Achat'"),
        (f"{PLAIN}|2024-05-15,A,1,9|2024-05-16,A,2,5", "row 2 says '1'"),
        (f"{PLAIN}|2024-05-15,A,Buy,-9", "row 2 contradicts its side"),
        (f"{PLAIN}|2024-05-15,A,Sell,-9|2024-05-16,A,Sell,9", "row 3 contradicts its side"),
        (f"{PLAIN}|2024-05-15,A,Buy,9|2024-05-16,A,Sell,", "row 3 has no number under 'Quantity'"),
        (f"{PLAIN}|2024-05-15,A,Buy,9|2024-05-16,,Sell,5", "in row 3"),
        (f"{PLAIN}|2024-05-15,A,Buy,9|2024-05-16,AA,Sell,5", "in row 3.*'AA'"),
        (f"{PLAIN}|#REF!,A,Buy,9|2024-05-16,A,Sell,5", "line 2 has a failed formula"),
        (f"{PLAIN}|2024-05-15,A,Compra simultánea,9", "row 2 seems to be a repo"),
        (f"{PLAIN}|2024-06-03,BOND,Buy,9", "row 2 trades BOND on 2024-06-03, but it matured"),
        (f"{PLAIN},Estado|2024-05-15,A,Buy,9,Pendiente", "'Pendiente' under 'Estado'"),
        (f"{PLAIN},Trade ID|2024-05-15,A,Buy,9,T1|2024-05-15,A,Buy,9,T1", "row 3 repeats the trade 'T1'"),
        (f"{PLAIN},Nominal|2024-05-15,A,Buy,9,900", "which column holds the units"),
        ("Settlement Date,Ticker,Quantity|2024-05-15,A,9", "only dates are those of settlement"),
        ("Date,Ticker,Quantity,Amount|2024-05-15,A,9,-900|2024-05-16,A,5,500", "which rows are sells"),
        ("Fecha;Especie;Cantidad|15/05/2024;A;1.000", "decimal mark"),
        ("Fecha;Especie;Cantidad;Precio|15/05/2024;A;12,000;98,55", "'12,000' in row 2.*decimal mark"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, lines, said):
    with pytest.raises(FileError, match=f"trades.csv: .*{said}"):
        read(tmp_path, lines)


def test_select_and_ignore_leave_rows_out(tmp_path):
    lines = f"{PLAIN},Account|2024-05-15,A,Buy,9,X|2024-05-15,A,Buy,5,Z|2024-05-16,A,Split,9,X"
    trades, notes = read(tmp_path, lines, 'ignore = ["split"]')
    assert held(trades) == [("05-15", "A", 14)] and "row 4" in notes[0] and "X, Z were added" in notes[1]
    assert held(read(tmp_path, lines, 'select = "Z"')[0]) == [("05-15", "A", 5)]


def test_a_redemption_at_maturity_does_not_sell_the_bond_again(tmp_path):
    trades, _ = read(tmp_path, f"{PLAIN}|2024-05-15,BOND,Buy,9|2024-06-03,BOND,Redención,9")
    assert trades["units"].tolist() == [9, 0]


def test_a_total_is_converted_at_each_split_and_closes_exactly(tmp_path):
    lines = f"{PLAIN}|2024-05-15,A,Buy,100|2024-05-15,B,Buy,0.1|2024-06-10,B,Buy,0.2|2024-06-14,A,Sell,300|"
    trades, _ = read(tmp_path, lines + "2024-06-14,B,Sell,0.3")
    factors = {"A": SimpleNamespace(splits=[Split(np.datetime64("2024-06-10"), 10.0, None)])}
    assert [units for _, leg, units in held(trades, factors) if leg == "A"] == [100, 1000, 700]
    assert held(trades, factors)[-1] == ("06-14", "B", 0)


@pytest.fixture
def desk(tmp_path):
    """Takes in one file after another, and gives the newest positions and the notes."""
    config = saved(tmp_path, PLAIN).config
    factors = dict.fromkeys("AB", SimpleNamespace(splits=()))
    with quick_database(), recorded_run(config, "daily", {}) as run:

        def take_in(*rows):
            saved(tmp_path, "|".join((PLAIN, *(f"2024-{row}" for row in rows))))
            notes = take_in_trades(run, config, "book", {})
            store_positions(run, "book", factors)
            newest = run.inputs.positions("book").query("date == date.max() and units != 0")
            return dict(zip(newest["leg"], newest["units"], strict=True)), " ".join(notes)

        take_in.run = run
        yield take_in


HISTORY = ("05-01,A,Opening balance,100", "05-15,B,Buy,50", "05-20,A,Buy,10", "06-14,A,Sell,30")


def test_a_file_of_recent_days_continues_the_stored_trades(desk):
    assert desk(*HISTORY) == ({"A": 80, "B": 50}, "")
    head = desk.run.ledger.head
    assert desk(*HISTORY[2:])[0] == desk("06-17,A,Dividend,")[0] == {"A": 80, "B": 50}
    assert desk.run.ledger.head == head
    positions, notes = desk("06-17,B,Sell,20")
    assert positions == {"A": 80, "B": 30} and "2024-05-01 to 2024-06-14 are no longer in the file" in notes


def test_a_trade_can_be_corrected_or_removed(desk):
    desk(*HISTORY)
    positions, notes = desk(*HISTORY[:3], "06-14,A,Sell,3")
    assert positions == {"A": 107, "B": 50} and "A on 2024-06-14 from -30 to -3" in notes
    positions, notes = desk(HISTORY[0], HISTORY[2])
    assert positions == {"A": 110} and "B on 2024-05-15 from 50 to 0" in notes
    assert desk("05-20,A,Buy,0")[0] == {"A": 100}


def test_stored_trades_are_not_lost_by_accident(desk):
    desk(*HISTORY)
    with pytest.raises(FileError, match=r"lacks most of the trades.*B on 2024-05-15"):
        desk("05-10,A,Buy,1", "06-17,B,Sell,20")
    with pytest.raises(FileError, match="no longer has the opening balance of 100 A"):
        desk("05-01,A,Buy,1", *HISTORY[1:])
    assert desk("05-10,A,Opening balance,1", "05-10,B,Opening balance,2")[0] == {"A": 1, "B": 2}


def test_trades_continue_the_positions_that_were_stored_before(desk):
    rows = {"date": pd.to_datetime(["2024-05-01"] * 2), "leg": ["A", "B"], "units": [100.0, 7.0]}
    desk.run.ledger.commit(positions=[pd.DataFrame(rows).assign(portfolio="book", withdrawn=False)])
    with pytest.raises(FileError, match="never names B, of which 7 were held"):
        desk("04-15,A,Buy,100")
    positions, notes = desk("06-14,A,Sell,30")
    assert (
        positions == {"A": 70, "B": 7}
        and notes == "its trades are added to the stored positions of 2024-05-01"
    )


def test_a_first_sell_is_pointed_out(desk):
    positions, notes = desk("06-14,A,Sell,30")
    assert positions == {"A": -30} and "the first trade of A is a sell" in notes


def test_a_run_values_trades_across_a_split_in_an_adjusted_close(tmp_path, prefect_api):
    project = saved(tmp_path, f"{PLAIN}|2024-05-01,A,Buy,100|2024-05-15,A,Buy,50|2024-06-14,A,Sell,300")
    prices = simulated_prices(0, 300, "2024-06-28")
    prices *= 100 / prices.iloc[-1]
    splits = np.where(prices.index == "2024-06-10", 10, 0)
    frame = pd.DataFrame({"Close": prices, "Adj Close": prices, "Stock Splits": splits})
    frame.to_csv(tmp_path / "A.csv", index_label="Date")
    (tmp_path / "held.csv").write_text("date,A\n2024-05-01,100\n")
    project.configure(
        BOOK.partition("[series.B]")[0]
        + '[portfolios.book]\ntrades_file = "trades.csv"\n[portfolios.held]\npositions_file = "held.csv"\n'
        + '[portfolios.total]\nincludes = ["book", "held"]\n'
    )
    assert "trades on 3 days, from 2024-05-01 to 2024-06-14" in " ".join(project.cli("check").out.split())
    assert outcome_of(project.backfill("2024-07-01", "2024-07-01", series=["total"]), "total").status == "ok"
    project.run("2024-06-28")
    values = project.frame("SELECT portfolio, value FROM portfolio_risk").set_index("portfolio")["value"]
    assert values.to_dict() == pytest.approx({"book": 120_000, "held": 100_000, "total": 220_000})
    assert project.cli("audit", "verify").status == 0


def stated_then_filed(folder, stated, lines, key="trades_file"):
    """The outcome of the run that first reads a file, for a book that the configuration stated until then."""
    project = saved(folder, lines)
    project.edit('trades_file = "trades.csv"', stated)
    project.run("2024-06-26")
    (folder / "trades.csv").rename(folder / "book.csv")
    project.edit(stated, f'{key} = "book.csv"')
    return outcome_of(project.run("2024-06-28"), "book")


@pytest.mark.parametrize(
    ("stated", "rows", "status"),
    [
        ("positions = { A = 1000 }", "2024-06-27,A,Buy,10", "failed"),
        ("weights = { A = 1 }\nvalue = 1e5", "2024-06-27,A,Buy,10", "failed"),
        ("positions = { A = 1000 }", "2024-06-27,A,Opening balance,1000|2024-06-27,A,Buy,10", "ok"),
        ("positions = { A = 1000 }", "2024-05-01,A,Buy,1000|2024-06-27,A,Buy,10", "ok"),
    ],
)
def test_a_new_file_must_account_for_the_positions_in_the_configuration(tmp_path, stated, rows, status):
    outcome = stated_then_filed(tmp_path, stated, f"{PLAIN}|{rows}")
    assert outcome.status == status and ("opening balance" in outcome.message) == (status == "failed")


def test_so_must_a_new_file_of_positions(tmp_path):
    outcome = stated_then_filed(
        tmp_path, "positions = { A = 9, B = 5 }", "date,A|2024-06-27,9", "positions_file"
    )
    assert outcome.status == "failed" and "never names B" in outcome.message


@pytest.mark.parametrize(
    ("old", "new", "name", "status", "said"),
    [
        ("[portfolios.book]", "[portfolios.other]", "other", "failed", "add a row with its opening balance"),
        ('"F1"', '"F2"', "book", "failed", "were read with another select"),
        ('"F1"', '"F1"', "book", "ok", "no file has covered the days from 2024-06-25 to 2024-06-27"),
    ],
)
def test_a_file_of_recent_days_continues_only_its_own_book(tmp_path, old, new, name, status, said):
    project = saved(tmp_path, f"{PLAIN},Account|2024-05-01,A,Buy,1000,F1", 'select = "F1"')
    project.run("2024-06-24")
    (tmp_path / "trades.csv").write_text(f"{PLAIN},Account\n2024-06-28,A,Buy,10,F1\n2024-06-28,A,Buy,7,F2\n")
    project.edit(old, new)
    outcome = outcome_of(project.run("2024-06-28"), name)
    assert outcome.status == status and said in outcome.message


@pytest.mark.parametrize(
    ("lines", "keys", "said"),
    [
        ("Date,Ticker,Side,Nominal (millones)|2024-06-14,A,Buy,6", "", "seems not to count single units"),
        (f"{PLAIN},Multiplier|2024-06-14,A,Buy,6,1000", "", "not multiplied by 'Multiplier'"),
        (f"{PLAIN}|2024-06-14,A,Buy,6|2024-06-14,A,Buy,6", "", "1 row(s) equal an earlier one"),
        (f"{PLAIN},Account|2024-06-14,A,Buy,6,F1|2024-06-17,A,Buy,9,", 'select = "F1"', "leaves out row 3"),
    ],
)
def test_what_could_hide_units_is_pointed_out(tmp_path, lines, keys, said):
    assert said in " ".join(read(tmp_path, lines, keys)[1])
