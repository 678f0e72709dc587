"""What files of positions and files of trades have in common: their legs, their units and their sides."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from tasks.config import Config
from tasks.config.document import not_among
from tasks.config.portfolio import PortfolioConfig
from tasks.errors import FileError
from tasks.ingest.tables.header import find_column
from tasks.ingest.tables.numbers import is_missing
from tasks.ingest.tables.table import OTHER_COLUMNS, read_records
from tasks.ingest.tables.vocabulary import any_of, fold, not_found, one_of

UNITS = any_of(
    "units quantity qty shares contracts nominal notional face par_value unidades cantidad cant acciones "
    "titulos contratos nocional"
)
NOT_UNITS = any_of("market mercado mtm price precio px weights? peso ponderacion % cost costo id")
BUY = "buy bought bot purchased? bto btc cover compras? comprad[oa]s? suscripcion"
SELL = "sell sold sld sale sto stc ss ventas? vendid[oa]s? venda"
SIDE = any_of("side action b_s c_v buy_sell compra_venta sentido punta lado direction")

_CASH = one_of(r"cash(?: \w+){0,3} efectivo caja disponible")
_KIND = any_of("type tipo operation operacion transaction transaccion trans movimiento activity concepto")
_NOT_A_LEG = re.compile(f"{_KIND.pattern}|{any_of('currency ccy moneda divisa').pattern}")
_BOUGHT, _SOLD = any_of(f"{BUY} buys entradas?"), any_of(f"{SELL} sells sales salidas?")
_IN_MULTIPLES = any_of("thousands? millions? billions? miles millones mm mn 000s?")
_MULTIPLIER = any_of("multiplier multiplicador contract_size lot_size tamano_del?_contrato")
_AS_WRITTEN = "and each is valued at one times the series' price. If that is too little, write single units."


class HoldingsFile:
    """The rows of a portfolio's file that are still wanted, and the notes on those that were left out.

    `words` has the folded cells of the columns of text, except the column of legs. Errors do not name `path`.
    """

    def __init__(self, config: Config, book: PortfolioConfig, path: Path) -> None:
        self.config, self.book, self.path = config, book, path
        self.records = read_records(path, book)
        self.notes = list(self.records.layout.notes)
        self._note_unassigned()
        self.skip(self.records.rows_with(book.ignore), "the key ignore names")
        ignored = set(map(fold, book.ignore))
        self.columns = [name for name in self.records.texts if fold(name) not in ignored]
        self.numeric = [name for name in self.records.numeric if name in self.columns]
        self._spellings = pd.Series(config.holdable, [name.casefold() for name in config.holdable])
        named = {name: self.configured(self.texts[name]).isin(config.holdable).sum() for name in self.columns}
        # A side such as C, or a currency, may also be the name of a series.
        merits = {
            name: (not _NOT_A_LEG.search(fold(name)), count)
            for name, count in named.items()
            if count and not SIDE.search(fold(name))
        }
        self.leg_column = max(merits, key=lambda name: merits[name], default=None)

    def _note_unassigned(self) -> None:
        """A row with a blank account may belong to the selected one."""
        if self.book.select:
            every = read_records(self.path, self.book.model_copy(update={"select": None}))
            chosen = self.texts.loc[:, (self.texts.nunique() == 1) & (self.texts != "").all()]
            wanted = set(map(fold, map(str, self.book.select)))
            names = [name for name in chosen if fold(chosen[name].iloc[0]) in wanted]
            blank = (every.texts[names] == "").any(axis=1) & every.rows_with(self.config.holdable)
            if blank.any():
                rows = ", ".join(map(str, blank.index[blank][:8]))
                self.notes.append(
                    f"{self.path.name}: select leaves out row {rows}, where {names[0]!r} is blank."
                )

    @property
    def texts(self) -> pd.DataFrame:
        return self.records.texts

    @property
    def words(self) -> pd.DataFrame:
        names = [name for name in self.columns if name not in (*self.numeric, self.leg_column)]
        return self.texts[names].map(fold).astype(str)

    @property
    def date_header(self) -> str:
        """Folded. It is empty if the user chose the column, and so knows what its dates are."""
        column = self.records.layout.date
        return fold(column.name) if column and self.book.date_column is None else ""

    def configured(self, names: pd.Series) -> pd.Series:
        """Each name as the configuration spells it, if only one name there differs from it just in case."""
        unique = self._spellings[~self._spellings.index.duplicated(keep=False)]
        return names.map(str.casefold).map(unique).fillna(names)

    def headed(self, pattern: re.Pattern[str]) -> list[str]:
        return [name for name in self.columns if pattern.search(fold(name))]

    def skip(self, rows: pd.Series, which: str) -> None:
        """Leave rows out, with a note that reads "the rows that `which`"."""
        if len(skipped := self.texts[rows]):
            numbers = ", ".join(map(str, skipped.index[:8])) + " and others" * (len(skipped) > 8)
            first = " | ".join(filter(None, skipped.iloc[0]))[:90]
            self.notes.append(f"{self.path.name}: skipped what {which}, in row {numbers} ({first}).")
            self.records = self.records.only(~rows)

    def legs(self, *, may_be_blank: bool) -> pd.Series:
        """The leg of each row. Rows of cash are skipped, and so are those with no name if `may_be_blank`."""
        if self.leg_column is None:
            raise FileError(
                f"no column names a series or an instrument, such as {self.config.holdable[0]!r}. Write each "
                "row's leg as the configuration names it"
            )
        legs = self.configured(self.texts[self.leg_column])
        known = legs.isin(self.config.holdable)
        blank = (
            legs.map(is_missing).astype(bool) & ~self.records.rows_with(self.config.holdable) & may_be_blank
        )
        self.skip(~known & (blank | matches(legs.map(fold), _CASH)), "is cash or names no leg")
        for row, leg in legs[~known & legs.index.isin(self.texts.index)].items():
            raise FileError(
                f"in row {row}, {not_among('series', leg, self.config.holdable)} (to leave such rows out of "
                "the risk, list one of their cells under the key ignore)"
            )
        return legs[known]

    def units_column(self, likely: list[str]) -> str:
        """The column that the key `column` names, or else the only one that is `likely`."""
        if wanted := self.book.column:
            likely = find_column(dict.fromkeys(self.columns, ()), wanted)
            if not likely:
                raise FileError(not_found("column", wanted, self.columns))
        if len(likely) != 1:
            raise FileError(
                f"cannot tell which column holds the units, among {likely or self.numeric}; name it with the "
                "key column in the portfolio's table"
            )
        if _IN_MULTIPLES.search(fold(likely[0])):
            self.notes.append(
                f"{self.path.name}: {likely[0]!r} seems not to count single units, {_AS_WRITTEN}"
            )
        for name in (name for name in self.headed(_MULTIPLIER) if name in self.numeric):
            if not np.isin(np.nan_to_num(self.records.numbers(name)[0].values), (0, 1)).all():
                self.notes.append(
                    f"{self.path.name}: the units are not multiplied by {name!r}, {_AS_WRITTEN}"
                )
        return likely[0]

    def units(self, column: str) -> pd.Series:
        """The numbers of a column, with NaN for a blank."""
        if self.texts.empty:
            return pd.Series(dtype=float)
        numbers, doubts = self.records.numbers(column)
        if numbers.percent:
            raise FileError(f"column {column!r} holds percentages; give the units held or traded instead")
        # Units are often in thousands, and need not be written as the prices beside them are.
        if OTHER_COLUMNS in numbers.decimal and numbers.mark:
            for row, text in self.texts[column][
                self.texts[column].str.contains(numbers.mark, regex=False)
            ].items():
                raise FileError(
                    f"the mark in {text!r} in row {row}, column {column!r}, could separate decimals or "
                    'thousands. To say which is the decimal mark, set decimal = "." or decimal = ","'
                )
        self.notes += doubts
        units = pd.Series(numbers.values, self.texts.index)
        for row in units.index[np.isinf(units)]:
            raise FileError(f"row {row} has {units[row]} under {column!r}; write a finite number")
        return units

    def side_column(self) -> str | None:
        """The column that says whether each row is a buy or a sell."""
        merits = {}
        for name, words in self.words.items():
            spelled, header = matches(words, starts_with(f"{BUY} {SELL}")).sum(), fold(name)
            letters = words.isin(list("bscv")).sum() if SIDE.search(header) or _KIND.search(header) else 0
            if spelled or letters:
                headed = bool(SIDE.search(header) or (spelled and _KIND.search(header)))
                merits[name] = (headed, spelled + letters, spelled)
        return max(merits, key=lambda name: merits[name], default=None)

    def bought_and_sold(self) -> tuple[str, str] | None:
        """The two columns of a file that has one for the units bought, and one for those sold."""
        names = [name for name in self.numeric if not NOT_UNITS.search(fold(name))]
        pair = []
        for side in (_BOUGHT, _SOLD):
            own = [name for name in names if side.search(fold(name)) and name not in self.config.holdable]
            pair += [name for name in own if UNITS.search(fold(name)) or side.fullmatch(fold(name))]
        return (pair[0], pair[1]) if len(pair) == 2 and _SOLD.search(fold(pair[1])) else None


def matches(words: pd.Series, pattern: re.Pattern[str]) -> pd.Series:
    return words.map(lambda text: bool(pattern.search(text))).astype(bool)


def starts_with(words: str) -> re.Pattern[str]:
    """Matches "Sell short" and "You sold ACME", but not a name such as "Best Buy"."""
    return re.compile(f"^(?:you )?(?:{'|'.join(words.split())})(?: |$)")
