"""Reads a dated positions file: a column for each leg, or a row for each date and leg."""

import numpy as np
import pandas as pd

from tasks.config import Config
from tasks.config.document import not_among
from tasks.config.portfolio import PortfolioConfig
from tasks.errors import FileError
from tasks.ingest.tables.table import naming
from tasks.ingest.tables.vocabulary import PRICE, TRADE_DATE, any_of, fold, one_of
from tasks.portfolios.holdings_files import NOT_UNITS, SELL, UNITS, HoldingsFile, matches

_POSITION = one_of("position posicion")
_SHORT = one_of(f"s short v cort[oa] {SELL}")
_LONG = one_of("l long b buy bought c compra comprad[oa] larg[oa] flat _")
_OF_A_TRADE = any_of("commissions? comision(?:es)? brokerage (?:trade|order|exec)_id")
_NAMED_TRADES = any_of("trades blotter transactions fills operaciones transacciones movimientos")
_NAMED_POSITIONS = any_of("positions? holdings posicion(?:es)? saldos? open abiertas vigentes")


def read_positions(config: Config, book: PortfolioConfig) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """What was held from each date's close until the next (`date`, `leg`, `units`), and the reader's notes.

    Each date states the whole book. If a date omits a leg that was held, it could mean closed or
    unchanged, so that is an error.
    """
    path = config.locate(book.positions_file or "")
    with naming(path):
        file = HoldingsFile(config, book, path)
        if sign := _sign_of_trades(file):
            raise FileError(
                f"it looks like a list of trades, and each would be taken for the whole position. Name it as "
                f"trades_file instead of positions_file. If it does list positions, {sign}"
            )
        legs = file.configured(pd.Series(file.columns, file.columns, dtype=object))
        wide = legs.isin(config.holdable).any() or (file.leg_column is None and file.words.columns.empty)
        rows = _from_wide(file, legs) if wide else _from_long(file)
        _refuse_unsigned_shorts(file, rows)
        _refuse_matured(config, rows)
        return _whole_books(config, rows), tuple(file.notes)


def _sign_of_trades(file: HoldingsFile) -> str | None:
    """If something in the file is a sign of trades, how a user can say that it is not."""
    side = file.side_column()
    # A book on one day may call its sides "buy" and "sell". Trades would have prices too.
    one_book = file.records.dates.nunique() == 1 and not file.headed(PRICE) and fold(side or "") == "side"
    if side and not one_book and not file.words[side].isin(["l", "long"]).any():
        return f'write shorts as negative numbers, and set ignore = ["{side}"]'
    if columns := [*(file.bought_and_sold() or ()), *file.headed(_OF_A_TRADE)]:
        return f"list {', '.join(map(repr, columns))} under the key ignore"
    if TRADE_DATE.search(file.date_header):
        return "name its column of dates with the key date_column"
    name = fold(file.path.stem)
    return (
        "give it another name" if _NAMED_TRADES.search(name) and not _NAMED_POSITIONS.search(name) else None
    )


def _from_wide(file: HoldingsFile, legs: pd.Series) -> pd.DataFrame:
    """Read a table with a column for each leg. `legs` has each header as the configuration spells it.

    Any other column of numbers could be a misspelt leg, so it is an error unless it holds percentages.
    """
    known = legs.isin(file.config.holdable)
    for name in legs.index[~known].intersection(file.numeric):
        if not file.texts[name].str.contains("%|^$").all():
            raise FileError(
                f"in the header, {not_among('series', name, file.config.holdable)} (to leave the column out, "
                f'set ignore = ["{name}"])'
            )
    for leg in legs[known & legs.duplicated()]:
        raise FileError(f"two columns are headed {leg!r}; add them up in one")
    if not known.any():
        raise FileError("it has no column of units; head a column with the name of each leg")
    return pd.concat([_rows(file, leg, column) for column, leg in legs[known].items()])


def _from_long(file: HoldingsFile) -> pd.DataFrame:
    legs = file.legs(may_be_blank=True)
    numbers = [name for name in file.numeric if name != file.leg_column and file.texts[name].ne("").any()]
    possible = [name for name in numbers if not NOT_UNITS.search(fold(name))]
    named = [name for name in possible if UNITS.search(fold(name)) or _POSITION.search(fold(name))]
    column = file.units_column(named or numbers)
    if file.book.column is None and column not in possible:
        raise FileError(
            f"column {column!r} does not seem to hold units; add a column of units, or, if it does, set "
            f'column = "{column}"'
        )
    return _rows(file, legs, column)


def _rows(file: HoldingsFile, legs: pd.Series | str, column: str) -> pd.DataFrame:
    units = file.units(column)
    # A blank cell, or a failed spreadsheet formula, must not be read as a position of zero.
    for row in units.index[units.isna()]:
        raise FileError(f"row {row} has no number under {column!r}; write 0 for no position")
    return pd.DataFrame({"date": file.records.dates, "leg": legs, "units": units})


def _refuse_unsigned_shorts(file: HoldingsFile, rows: pd.DataFrame) -> None:
    """Brokers often write the side in its own column. Ignoring that column would turn a short into a long."""
    for name, texts in file.texts.items():
        words = texts.map(fold)
        # Beside L for "larga", C is "corta" and not "compra".
        short = matches(words, _SHORT) | ((words == "c") & (words == "l").any())
        if name == file.leg_column or not (short | matches(words, _LONG)).all():
            continue
        for row in rows[rows.index.isin(texts.index[short]) & (rows["units"] > 0)].itertuples():
            raise FileError(
                f"row {row.Index} says {texts[row.Index]!r} under {name!r}, but its units of {row.leg} are "
                "positive; write a short position as a negative number"
            )


def _refuse_matured(config: Config, rows: pd.DataFrame) -> None:
    for row in rows[(rows["units"] != 0) & (rows["date"] > maturities(config, rows["leg"]))].itertuples():
        raise FileError(
            f"row {row.Index} holds {row.leg} on {row.date:%Y-%m-%d}, but it matured on "
            f"{config.instruments[row.leg].maturity}; write 0, or correct its maturity"
        )


def maturities(config: Config, legs: pd.Series | pd.Index) -> np.ndarray:
    """NaT for a series."""
    known = {name: terms.maturity for name, terms in config.instruments.items()}
    return np.array([known.get(leg) for leg in legs], dtype="datetime64[D]")


def _whole_books(config: Config, rows: pd.DataFrame) -> pd.DataFrame:
    for row in rows[rows.duplicated(["date", "leg"])].itertuples():
        raise FileError(
            f"row {row.Index} gives {row.leg} a second position on {row.date:%Y-%m-%d}; give their net "
            "position in one row, or choose one fund with the key select. If the rows are trades, name the "
            "file as trades_file"
        )
    if rows.empty:
        raise FileError("it holds no position; add a row for each leg")
    wide = rows.pivot(index="date", columns="leg", values="units")
    matured = wide.index.to_numpy()[:, None] >= maturities(config, wide.columns)
    left_out = (wide.isna() & (wide.ffill().fillna(0) != 0) & ~matured).stack()
    for day, leg in left_out.index[left_out]:
        raise FileError(
            f"{day:%Y-%m-%d} leaves out {leg}, which was held before; repeat its units, or write 0. If the "
            "rows are trades, name the file as trades_file"
        )
    return rows.sort_values(["date", "leg"]).reset_index(drop=True)
