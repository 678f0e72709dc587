"""Reads the desk's own P&L from a `pnl_file`, and keeps every version of it in the ledger."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tasks.config import Config
from tasks.config.portfolio import PnlFile
from tasks.errors import FileError
from tasks.ingest.tables.table import Records, naming, read_records
from tasks.ingest.tables.vocabulary import any_of, fold, not_found, one_of
from tasks.store.ledger import changes
from tasks.store.runs import Run

BASES = ("hypothetical", "actual")

_HEADERS = {
    "hypothetical": any_of(r"hypo\w* hipotetic[oa]s? hpl clean limpi[oa]s?"),
    "actual": any_of("actual real(?:es)? apl dirty suci[oa]s? contables? efectiv[oa]s?"),
}
_PNL = any_of("pnl p_l p_and_l p_n_l pyg p_y_g p_g g_y_p profit result(?:ado)?s? utilidad ganancias?")
_NOT_A_DAYS_PNL = any_of(
    r"cum cumul\w+ acum\w* running mtd ytd qtd itd ltd % percent\w* porcent\w+ diff\w* diferencia var "
    r"(?:un)?reali[sz]ed (?:no_)?realizad[oa]s? theoretical teoric[oa] model[o]?"
)
_BOOK = one_of("portfolio portafolio book libro desk mesa fund fondo cartera")
# A spreadsheet keeps 15 digits, so saving the file in one must not look like a revision.
_SAME = 1e-13


def read_pnl(config: Config, portfolio: str) -> tuple[pd.DataFrame, list[str]]:
    """The columns `basis`, `date`, `amount` and `source_sha256`, and notes. A blank is NaN."""
    options = config.portfolios[portfolio].pnl_options
    assert options is not None
    path = config.locate(options.file)
    with naming(path):
        records = _own_rows(read_records(path, options), portfolio, options)
        notes, frames = list(records.layout.notes), []
        for basis, column in _columns(records, options, notes).items():
            amounts = _amounts(records, column, notes) * options.scale + 0.0
            rows = pd.DataFrame({"basis": basis, "date": records.dates, "amount": amounts})
            frames.append(rows.drop_duplicates())
        rows = pd.concat(frames)
        given = rows.dropna()
        for row in given[given.duplicated(["basis", "date"])].itertuples():
            raise FileError(
                f"row {row.Index} gives a second {row.basis} P&L for {row.date:%Y-%m-%d}. Add them up in one "
                f"row or, if the file has several books, choose one: {_example(options, 'select', portfolio)}"
            )
        if given.empty:
            raise FileError("it holds no P&L; add a row for each day")
    return rows.assign(source_sha256=records.sha256), [f"{path.name}: {note}" for note in notes]


def _example(options: PnlFile, key: str, value: str) -> str:
    return f'pnl_file = {{ file = "{options.file}", {key} = "{value}" }}'


def _own_rows(records: Records, portfolio: str, options: PnlFile) -> Records:
    """A file of several books has a column that names them."""
    for name in (name for name in records.texts if _BOOK.search(fold(name)) and not options.select):
        books = records.texts[name].map(fold)
        if (own := books == fold(portfolio)).any():
            return records.only(own)
        if books.ne("").any():
            raise FileError(
                f"column {name!r} names the book, and no row is {portfolio}'s. Say which is: "
                f"{_example(options, 'select', records.texts[name].iloc[0])}"
            )
    return records


def _columns(records: Records, options: PnlFile, notes: list[str]) -> Mapping[str, str]:
    """The column of each basis that the file has."""
    headers, found = {fold(name): name for name in records.texts}, {}
    daily = [name for name in records.texts if not _NOT_A_DAYS_PNL.search(fold(name))]
    for basis in BASES:
        if wanted := getattr(options, basis):
            if fold(wanted) not in headers:
                raise FileError(not_found("column", wanted, list(headers.values())))
            found[basis] = headers[fold(wanted)]
    for basis in (basis for basis in BASES if basis not in found):
        own = [name for name in daily if _HEADERS[basis].search(fold(name)) and name not in found.values()]
        if len(own) > 1:
            raise FileError(
                f"the {basis} P&L could be any of {own}. Name it: {_example(options, basis, own[0])}"
            )
        if own:
            found[basis] = own[0]
    if not found:
        if len(plain := [name for name in daily if _PNL.search(fold(name))]) != 1:
            raise FileError(
                f"it has no column headed actual or hypothetical, but {list(records.texts)}. Rename the "
                f"column of each day's P&L, or name it: {_example(options, 'actual', 'PyG')}"
            )
        notes.append(
            f"{plain[0]!r} was read as the actual P&L. Head it actual or hypothetical to say which it is."
        )
        found["actual"] = plain[0]
    return found


def _amounts(records: Records, column: str, notes: list[str]) -> pd.Series:
    numbers, doubts = records.numbers(column)
    if numbers.percent:
        raise FileError(f"column {column!r} holds percentages; give the P&L in the portfolio's currency")
    notes += doubts
    amounts = pd.Series(numbers.values, records.texts.index, copy=True)
    # Excel's accounting format shows zero as a dash.
    if (dashes := records.texts[column].str.fullmatch(r"[$€£ ]*-[$€£ ]*")).any():
        amounts[dashes] = 0.0
        notes.append(f'A dash under {column!r} was read as 0. If it means no figure, set missing = "-".')
    for row in amounts.index[np.isinf(amounts)]:
        raise FileError(f"row {row} has {amounts[row]} under {column!r}; write a finite number")
    return amounts


def take_in_pnl(run: Run, portfolio: str) -> list[str]:
    """Store the file up to the run's cutoff, and return notes.

    It replaces all that is stored between its first and last dates, so it may hold only the latest days.
    """
    options, stored = run.config.portfolios[portfolio].pnl_options, run.inputs.desk_pnl(portfolio)
    assert options is not None
    read, notes = read_pnl(run.config, portfolio)
    stored = stored[stored["date"].between(read["date"].min(), read["date"].max())]
    key = ["basis", "date"]
    due = read[read["date"] <= pd.Timestamp(run.cutoff)].dropna().astype({"date": stored["date"].dtype})
    due = due.merge(stored.rename(columns={"amount": "before"}), how="left")
    same = np.isclose(due["amount"], due["before"], rtol=_SAME, atol=0.0)
    changed = changes(stored, due[key].assign(amount=due["amount"].mask(same, due["before"])), key)
    run.ledger.commit(
        desk_pnl=[
            changed.assign(
                portfolio=portfolio, source=options.file, source_sha256=read["source_sha256"].iloc[0]
            )
        ]
    )
    if len(revised := changed.merge(stored[key])["date"].drop_duplicates()):
        notes.append(
            f"its P&L of {len(revised)} earlier day(s), from {revised.min():%Y-%m-%d}, was changed or "
            "removed. The view pnl_versions has every version"
        )
    return notes
