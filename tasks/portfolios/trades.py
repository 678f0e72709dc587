"""Reads a file of trades, keeps them in the ledger, and adds them up into dated positions.

Trades are frames with a row for each `date` and `leg`. `units` is the net amount bought that day, and
`opening` is the position that the file states before those trades, or NaN.
"""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tasks.config import Config
from tasks.config.portfolio import PortfolioConfig
from tasks.errors import FileError, TailwatchError
from tasks.ingest.tables.numbers import is_missing
from tasks.ingest.tables.table import naming
from tasks.ingest.tables.vocabulary import SETTLEMENT_DATE, SPLIT, any_of, fold, one_of
from tasks.market.factors import Factor
from tasks.portfolios.holdings_files import (
    BUY,
    NOT_UNITS,
    SELL,
    SIDE,
    UNITS,
    HoldingsFile,
    matches,
    starts_with,
)
from tasks.portfolios.positions import maturities
from tasks.store.ledger import changes
from tasks.store.runs import Run

_KEY = ["date", "leg"]
_SELECT = ", select "
# A running total this small, against the last trade, is what rounding left of a closed position.
_ROUNDING = 1e-9

_CANCELS = r"cancel\w* cxl anul\w+ void(?:ed)? bust(?:ed)? rejected rechaz\w+ deleted eliminad[oa]"
_FINANCING = any_of("repos? simultaneas? ttv prestamo_de_valores stock_loan securities_lending")
# The first that fits a row's side says what the row is. A row that fits none is an error.
_KINDS = {
    "unclear": any_of(
        rf"{_CANCELS} revers\w+ correct\w+ correccion split (?:stock|share)_dividend en_acciones"
    ),
    "opening": any_of("opening_(?:balance|position) ^opening$ (?:saldo|posicion)_(?:inicial|anterior)"),
    "buy": re.compile(rf"{starts_with(BUY).pattern}|^[bc]$|\breinve"),
    "sell": re.compile(rf"{starts_with(SELL).pattern}|^(?:[sv]|short)$"),
    "redemption": any_of("redemption redencion rescate"),
    "maturity": any_of(r"maturity matured vencimiento expir\w+"),
    "cash": any_of(
        r"div dividend\w* interest interes\w* coupon cupon rendimientos? fees? commissions? comision\w* tax "
        r"taxes impuestos? retencion gmf iva"
    ),
}
_STATUS = any_of("status state estado")
_DONE = one_of(
    r"_ (?:fully_)?(?:filled|executed) settled unsettled confirmed completed? done booked matched active "
    r"verified ok pending_settlement vigente "
    r"(?:ejecutad|cumplid|liquidad|calzad|confirmad|completad|activ|aprobad)[oa] "
    r"(?:pendiente_de|por)_(?:cumpli|liquida)\w+"
)
_NOT_DONE = one_of(rf"{_CANCELS} expired unfilled")
_CANCEL_FLAG = one_of(" ".join(f"(?:is_)?{word}(?:_flag)?" for word in _CANCELS.split()))
_YES = one_of("y yes s si x true verdadero 1")
_FILLED = any_of(r"fill\w* exec\w* ejecutad[oa]s? calzad[oa]s?")
_TRADE_ID = one_of(
    r"(?:trade|exec|execution|deal|transaction)_(?:id|no|number|ref) id ticket folio "
    r"(?:id|no|nro|numero)_(?:de_)?(?:operacion|transaccion)"
)
_ACCOUNT = one_of("account(?:_id|_number)? cuenta fund fondo portfolio portafolio book")
_MONEY = any_of("amount proceeds monto importe neto")


def read_trades(config: Config, book: PortfolioConfig) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The file's trades, and the reader's notes. A cancelled trade is kept, as a trade of no units."""
    path = config.locate(book.trades_file or "")
    with naming(path):
        file = HoldingsFile(config, book, path)
        if SETTLEMENT_DATE.search(file.date_header):
            raise FileError(
                "its only dates are those of settlement, and the risk begins on the day of the trade. Add a "
                "column of trade dates or, to use these, name their column with the key date_column"
            )
        for name in file.headed(_ACCOUNT):
            if len(accounts := sorted(set(file.texts[name]) - {""})) > 1 and name != file.leg_column:
                file.notes.append(
                    f"{path.name}: the trades of {', '.join(accounts[:8])} were added together. To take one "
                    f"{name}, set select."
                )
        rows = _rows(file)
    opens = rows["kind"] == "opening"
    rows = rows.assign(opening=rows["units"].where(opens), units=rows["units"].mask(opens, 0.0))
    return rows.groupby(_KEY, as_index=False)[["units", "opening"]].sum(min_count=1), tuple(file.notes)


def _rows(file: HoldingsFile) -> pd.DataFrame:
    """`date`, `leg`, `kind` and signed `units`, by the number of the row."""
    pair = None if file.book.column else file.bought_and_sold()
    quantities = [name for name in file.headed(UNITS) if not NOT_UNITS.search(fold(name))]
    quantities = [name for name in quantities if name != file.leg_column and name in file.numeric]
    filled = [name for name in quantities if _FILLED.search(fold(name))] or file.headed(one_of("filled"))
    columns = list(pair or [file.units_column(filled or quantities)])
    side = file.side_column() or next(iter(file.headed(SIDE)), None)
    kinds = _kinds(file, side)

    empty = file.texts[columns].map(lambda text: is_missing(text) or not text.strip("0.,")).all(axis=1)
    file.skip((kinds == "cash") | (empty & (kinds == "unclear")), "is no trade, such as a dividend or a fee")
    if file.leg_column:
        unnamed = file.texts[file.leg_column].map(is_missing).astype(bool)
        file.skip(unnamed & empty[unnamed.index], "names no leg")
    legs = file.legs(may_be_blank=False)
    for row in legs.index[file.words.map(lambda text: bool(_FINANCING.search(text))).any(axis=1)]:
        raise FileError(
            f"row {row} seems to be a repo or a loan, which does not change the position. List the cell that "
            "says so under the key ignore or, if it is a trade, that cell's header"
        )
    rows = pd.DataFrame({"date": file.records.dates, "leg": legs, "kind": kinds[legs.index]})
    amounts = pd.DataFrame({name: file.units(name) for name in columns}, rows.index)
    cancelled = _cancelled(
        file, amounts, [name for name in quantities if name not in columns] if filled else []
    )
    for row in rows.index[amounts.isna().all(axis=1) & ~cancelled]:
        raise FileError(f"row {row} has no number under {columns[0]!r}; write the units that were traded")
    amounts = amounts.fillna(0.0).mul(~cancelled, axis=0)

    ended = rows["date"] >= maturities(file.config, rows["leg"])
    # An instrument leaves the book by itself when it matures.
    amounts[ended & rows["kind"].isin(["redemption", "maturity"])] = 0.0
    traded = amounts.any(axis=1)
    for row in rows[traded & (rows["date"] > maturities(file.config, rows["leg"]))].itertuples():
        raise FileError(
            f"row {row.Index} trades {row.leg} on {row.date:%Y-%m-%d}, but it matured on "
            f"{file.config.instruments[row.leg].maturity}; remove the row, or correct the maturity"
        )
    for row in rows.index[traded & rows["kind"].isin(["unclear", "maturity"])]:
        said = f"{file.texts[side][row]!r} under {side!r}" if side else "that it is a split"
        raise FileError(
            f"row {row} says {said}, which is neither a buy nor a sell. "
            "Write Buy, Sell or Opening balance. If it changes no position, or is a split that the series "
            "has too, list that text under the key ignore"
        )
    if pair:
        bought, sold = amounts[pair[0]], amounts[pair[1]]
    elif side:
        sells = rows["kind"].isin(["sell", "redemption"])
        bought, sold = amounts[columns[0]].mask(sells, 0.0), amounts[columns[0]].where(sells, 0.0)
    else:
        _doubt_unsigned(file, amounts[columns[0]])
        return rows.assign(units=amounts[columns[0]])
    # Brokers write all their sells with a minus sign, or none. An odd sign may be that of a reversal.
    odd = ((bought < 0) & (rows["kind"] != "opening")) | ((sold > 0) & (sold < 0).any())
    for row in rows.index[odd]:
        raise FileError(
            f"the sign of the units in row {row} contradicts its side. Write buys as positive numbers, and "
            "give all sells the same sign"
        )
    return rows.assign(units=bought - sold.abs())


def _kinds(file: HoldingsFile, side: str | None) -> pd.Series:
    """One of `_KINDS` for each row, or "signed" if its number alone says what it is."""
    if side is None:
        # Without buys and sells, a column may still mark the opening balances and the dividends.
        kinds = pd.Series("signed", file.texts.index)
        for _, words in file.words.items():
            kinds[words.map(lambda text: bool(_KINDS["cash"].fullmatch(text))).astype(bool)] = "cash"
            kinds[matches(words, _KINDS["opening"])] = "opening"
            kinds[matches(words, SPLIT)] = "unclear"
        return kinds
    words = file.texts[side].map(fold)
    known = {
        text: next((k for k, said in _KINDS.items() if said.search(text)), "unclear") for text in set(words)
    }
    return words.map(known)


def _cancelled(file: HoldingsFile, amounts: pd.DataFrame, ordered: list[str]) -> pd.Series:
    """Whether each row does not count. If the `amounts` are the fills of orders, `ordered` has the sizes."""
    # Of a payment, "cancelado" means that it was made.
    payments = file.headed(any_of("pago payment"))
    words = file.words.drop(columns=payments, errors="ignore")
    cancelled = words.map(lambda text: bool(_NOT_DONE.search(text))).any(axis=1)
    for name in file.headed(_CANCEL_FLAG):
        cancelled |= matches(file.texts[name].map(fold), _YES)
    # What was filled of an order stays, whatever became of the rest.
    partial = pd.Series(False, amounts.index)
    if ordered:
        partial = amounts.iloc[:, 0].fillna(0.0).abs() < file.units(ordered[0]).abs()
    for name in (name for name in file.headed(_STATUS) if name not in payments):
        unknown = ~matches(file.texts[name].map(fold), _DONE) & ~cancelled & ~partial
        for row, status in file.texts[name][unknown].items():
            raise FileError(
                f"row {row} has {status!r} under {name!r}, which does not say whether it was traded. If it "
                f'was not, set ignore = ["{status}"]. If every row was, set ignore = ["{name}"]'
            )
    cancelled &= ~(partial & amounts.iloc[:, 0].notna())
    for name in file.headed(_TRADE_ID):
        if name != file.leg_column:
            ids = file.texts[name]
            same = [ids, file.texts[file.leg_column], amounts.fillna(0.0).abs().sum(axis=1)]
            # A later row that cancels a trade repeats its number.
            cancelled |= cancelled[::-1].groupby([each[::-1] for each in same]).cummax()[::-1] & (ids != "")
            repeated = file.texts.assign(date=file.records.dates).duplicated() & (ids != "") & ~cancelled
            for row in ids.index[repeated]:
                raise FileError(f"row {row} repeats the trade {ids[row]!r}; remove one of the two rows")
    same = file.texts.assign(date=file.records.dates).duplicated() & ~cancelled
    if same.any():
        file.notes.append(
            f"{file.path.name}: {same.sum()} row(s) equal an earlier one, lastly {same.index[same][-1]}, and "
            "count as trades of their own."
        )
    if cancelled.any():
        numbers = ", ".join(map(str, cancelled.index[cancelled][-8:]))
        file.notes.append(
            f"{file.path.name}: {cancelled.sum()} cancelled row(s) do not count, lastly {numbers}."
        )
    return cancelled


def _doubt_unsigned(file: HoldingsFile, units: pd.Series) -> None:
    """With no side and no minus sign, every row is a buy. That is wrong if the side was not recognised."""
    if (units < 0).any() or not units.any():
        return
    for name in file.headed(_MONEY):
        if file.texts[name][units > 0].str.contains(r"[-(]").nunique() > 1:
            raise FileError(
                f"column {name!r} has payments and receipts, but nothing says which rows are sells. Add a "
                "column with Buy or Sell, or write the units of a sell as a negative number"
            )
    file.notes.append(f"{file.path.name} has no sides and no negative units, so every row was read as a buy.")


def source_of(book: PortfolioConfig) -> str:
    """The file, and the rows of it that are selected."""
    return f"{book.trades_file}{_selection(book)}"


def _selection(book: PortfolioConfig) -> str:
    return f"{_SELECT}{', '.join(map(str, book.select))}" if book.select else ""


def take_in_trades(run: Run, config: Config, name: str, held: Mapping[str, float]) -> Sequence[str]:
    """Store a portfolio's trades, and return notes. The file replaces them from its own first date on.

    `held` are the units that the portfolio had before it had this file. They are NaN if it had weights.
    """
    book = run.config.portfolios[name]
    read, notes = read_trades(config, book)
    stored, positions = run.inputs.trades(name), run.inputs.positions(name)
    with naming(run.config.locate(book.trades_file or "")):
        if read.empty and stored.empty:
            raise FileError("it holds no trade; add one, or a row with an opening balance")
        covered = stored["date"] >= read["date"].min()
        remarks = _on_corrections(stored[covered], read)
        trades = pd.concat([stored[~covered], read]).sort_values(_KEY)
        _require_openings(read, held, stored[~covered], book)
        if stored.empty:
            remarks += _on_replaced_positions(run.config, positions, trades)
    if len(kept := stored[~covered]):
        remarks.append(
            f"the stored trades of {kept['date'].min():%Y-%m-%d} to {kept['date'].max():%Y-%m-%d} are no "
            "longer in the file, and still count. To undo one, give its date and leg with 0 units"
        )
        remarks += _on_missed_days(run, name, kept["date"].max(), read["date"].min())
    carried = _book_before(positions, trades["date"].min())
    if len(carried):
        remarks.append(f"its trades are added to the stored positions of {carried['date'].max():%Y-%m-%d}")
    firsts = trades[(trades["units"] != 0) | trades["opening"].notna()].drop_duplicates("leg")
    short = firsts["leg"][
        (firsts["units"] < 0) & firsts["opening"].isna() & ~firsts["leg"].isin(carried["leg"])
    ]
    if len(short):
        remarks.append(
            f"the first trade of {', '.join(short)} is a sell, which opens a short position. Add a row with "
            "the opening balance, even if it is 0"
        )
    changed = changes(stored[covered], read, _KEY)
    run.ledger.commit(trades=[changed.assign(portfolio=name, source=source_of(book))])
    return [*notes, *remarks]


def _require_openings(
    read: pd.DataFrame, held: Mapping[str, float], kept: pd.DataFrame, book: PortfolioConfig
) -> None:
    """A file of recent days cannot continue a book that was stated elsewhere, or another account's trades."""
    opened = read["opening"].notna()
    for leg, units in held.items():
        own = read["leg"] == leg
        if not (own & opened).any() and not np.isclose(read["units"][own].cumsum(), units).any():
            raise FileError(
                f"the portfolio held {leg} before it had this file, and the trades do not lead to that "
                "position; add a row with its opening balance, even if it is 0"
            )
    if not kept.empty:
        selections = kept["source"].map(lambda source: "".join(source.partition(_SELECT)[1:]))
        restarted = {
            *read["leg"][opened],
            *kept["leg"][kept["opening"].notna() & (selections == _selection(book))],
        }
        for leg in kept["leg"][(selections != _selection(book)) & ~kept["leg"].isin(restarted)]:
            raise FileError(
                f"the stored trades of {leg} were read with another select; export them all again, or add a "
                "row with its opening balance"
            )


def _on_missed_days(run: Run, name: str, last_trade: pd.Timestamp, first: pd.Timestamp) -> list[str]:
    """Name the weekdays between the last run and the file's `first` date, whose trades no run has seen."""
    [last] = run.ledger.records("last_evening", series=name)
    if pd.isna(first) or not last["as_of"]:
        return []
    days = pd.bdate_range(max(last_trade, pd.Timestamp(last["as_of"])), first, inclusive="neither")
    text = "no file has covered the days from {:%Y-%m-%d} to {:%Y-%m-%d}; if you traded then, export them too"
    return [text.format(days[0], days[-1])] if len(days) else []


def _on_corrections(stored: pd.DataFrame, read: pd.DataFrame) -> list[str]:
    """Name the `stored` trades that the file changes. Raises if it seems to lack them by mistake.

    A file of today's trades may include one that was booked late. It then starts early, but it does not list
    the days between.
    """
    both = stored.merge(read, on=_KEY, how="left", suffixes=("", "_now"))
    counted = (both["units"] != 0) | both["opening"].notna()
    gone = both["units_now"].isna()
    same = (both["units"] == both["units_now"]) & (both["opening"].fillna(0) == both["opening_now"].fillna(0))
    restarted = read["leg"][(read["date"] == read["date"].min()) & read["opening"].notna()]
    lost = counted & ~both["leg"].isin(restarted)
    for row in both[lost & (both["opening"].fillna(0) != 0) & both["opening_now"].isna()].itertuples():
        raise FileError(
            f"it no longer has the opening balance of {row.opening:,.10g} {row.leg} on {row.date:%Y-%m-%d}; "
            "put that row back, with 0 units if it was wrong"
        )
    if (lost & gone).sum() > (counted & same).sum():
        row = both[lost & gone].iloc[0]
        raise FileError(
            f"it starts on {read['date'].min():%Y-%m-%d}, but lacks most of the trades stored since then, "
            f"such as {row['leg']} on {row['date']:%Y-%m-%d}. Export every trade from that day on. If they "
            "were wrong, list them with 0 units, or start the file with each leg's opening balance"
        )
    now = both["units_now"].fillna(0) + both["opening_now"].fillna(0)
    both = both.assign(before=both["units"] + both["opening"].fillna(0), now=now)
    said = [
        f"{row.leg} on {row.date:%Y-%m-%d} from {row.before:,.10g} to {row.now:,.10g}"
        for row in both[both["before"] != both["now"]].itertuples()
    ]
    return [f"the file changes {len(said)} stored trade(s): {'; '.join(said[:5])}"] if said else []


def _on_replaced_positions(config: Config, positions: pd.DataFrame, trades: pd.DataFrame) -> list[str]:
    """When a file of trades takes over from one of positions, no position may vanish."""
    first = trades["date"].min()
    if not (positions["date"] >= first).any():
        return []
    held, known = (
        _book_before(positions, pd.Timestamp.max),
        {*trades["leg"], *_book_before(positions, first)["leg"]},
    )
    for row in held[held["leg"].isin(set(config.holdable) - known)].itertuples():
        raise FileError(
            f"it never names {row.leg}, of which {row.units:,.10g} were held on {row.date:%Y-%m-%d}; add a "
            "row with its opening balance, even if it is 0"
        )
    return [f"its trades replace the positions stored from {first:%Y-%m-%d} on; check the opening balances"]


def _book_before(positions: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    earlier = positions[positions["date"] < day]
    return earlier[(earlier["date"] == earlier["date"].max()) & (earlier["units"] != 0)]


def store_positions(run: Run, name: str, factors: Mapping[str, Factor]) -> None:
    """Store the positions that the stored trades add up to. It needs the `factors` for their splits."""
    trades, stored = run.inputs.trades(name), run.inputs.positions(name)
    first, cutoff = trades["date"].min(), pd.Timestamp(run.cutoff)
    wanted = running_positions(trades, _book_before(stored, first), factors)
    for leg in wanted["leg"][(wanted["date"] <= cutoff) & (wanted["units"] != 0)].unique():
        if leg in run.config.series and leg not in factors:
            raise TailwatchError(f"it needs {leg}, which has no prices")
    # A run knows no split after its cutoff, so it leaves alone what a later run has stored.
    later = set(stored["date"][stored["date"] > cutoff]) & set(wanted["date"])
    stored, wanted = (each[(each["date"] >= first) & ~each["date"].isin(later)] for each in (stored, wanted))
    changed = changes(stored, wanted, _KEY)
    run.ledger.commit(
        positions=[changed.assign(portfolio=name, source=run.config.portfolios[name].trades_file)]
    )


def running_positions(
    trades: pd.DataFrame, start: pd.DataFrame, factors: Mapping[str, Factor]
) -> pd.DataFrame:
    """The whole book after each day of trades (`date`, `leg`, `units`), from the positions `start`.

    Trades and positions both count shares as of their own date, so a total is converted at each split.
    """
    entries = pd.concat([start.assign(opening=start["units"], units=0.0), trades])
    days, books = np.unique(trades["date"].to_numpy("datetime64[D]")), []
    for leg, own in entries.groupby("leg"):
        splits = factors[leg].splits if leg in factors else ()
        dates = own["date"].to_numpy("datetime64[D]")
        traded = dict(zip(dates.tolist(), zip(own["units"], own["opening"], strict=True), strict=True))
        held, before = 0.0, dates[0]
        for day in np.union1d(dates, days[days > dates[0]]):
            held *= math.prod(split.ratio for split in splits if before < split.day <= day)
            units, opening = traded.get(day.item(), (0.0, math.nan))
            held, before = (held if math.isnan(opening) else opening) + units, day
            held = 0.0 if abs(held) <= _ROUNDING * abs(units) else held
            if day >= days[0] and (held or day.item() in traded):
                books.append((day, leg, held))
    table = pd.DataFrame(books, columns=[*_KEY, "units"]).astype({"date": trades["date"].dtype})
    return table.sort_values(_KEY, ignore_index=True)
