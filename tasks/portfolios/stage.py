"""The portfolios stage: take in the positions, lay each book out by day, and store its P&L."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from tasks.config import Config
from tasks.config.series import SeriesConfig
from tasks.errors import FileError, TailwatchError
from tasks.market.factors import Factor, factors_of
from tasks.market.legs import included_in
from tasks.market.subjects import Subject
from tasks.portfolios.alignment import portfolio_label, portfolio_subject
from tasks.portfolios.books import StoredBooks
from tasks.portfolios.pnl_file import take_in_pnl
from tasks.portfolios.positions import read_positions
from tasks.portfolios.record import adopt_earlier_runs, record_definition
from tasks.portfolios.remarks import remarks_on
from tasks.portfolios.trades import source_of, store_positions, take_in_trades
from tasks.run.outcomes import Problems
from tasks.run.scope import Scope
from tasks.store.inputs import StoredInputs
from tasks.store.ledger import changes
from tasks.store.runs import Run
from tasks.validate.trading_days import place

KEY = ["book_id", "leg"]


def take_in_positions(run: Run, scope: Scope, problems: Problems) -> None:
    """Store the files of positions and of trades.

    A file replaces what is stored from its first date on, and earlier dates stay as they are.
    """
    portfolios = [name for name in scope.names if name in run.config.portfolios]
    for name in dict.fromkeys(each for own in portfolios for each in included_in(run.config, own)):
        book = run.config.portfolios[name]
        with problems.of(name):
            adopt_earlier_runs(run, name)
            if book.holdings_file:
                config = _with_former_holdings(run, name)
                take_in = take_in_trades if book.trades_file else partial(_take_in_positions_file, scope)
                problems.notes[name] += take_in(run, config, name, _held_before_its_file(run, name))
    _fail_totals(run, portfolios, problems)


def _held_before_its_file(run: Run, name: str) -> dict[str, float]:
    """What a file must account for as it takes over from the configuration, or from a renamed portfolio."""
    book, record = run.config.portfolios[name], run.inputs.recorded_definitions(name)
    held: dict[str, float] = {}
    if record:
        last = record[-1].definition
        held = last.positions or {
            leg: np.nan if weight else 0.0 for leg, weight in (last.weights or {}).items()
        }
    elif book.trades_file:
        for row in run.ledger.records("last_user_of_trades", source=source_of(book)):
            if row["portfolio"] not in run.config.portfolios:
                held = dict(
                    run.inputs.positions(row["portfolio"])
                    .query("date == date.max()")[["leg", "units"]]
                    .values
                )
    matured = {leg for leg, terms in run.config.instruments.items() if terms.maturity <= run.as_of}
    return {leg: units for leg, units in held.items() if units and leg in set(run.config.holdable) - matured}


def _take_in_positions_file(
    scope: Scope, run: Run, config: Config, name: str, held: Mapping[str, float]
) -> Sequence[str]:
    book, stored = config.portfolios[name], run.inputs.positions(name)
    read, notes = read_positions(config, book)
    for leg in sorted(set(held) - set(read["leg"])):
        raise FileError(
            f"{config.locate(book.positions_file or '')}: it never names {leg}, which was held before; give "
            "its units, or write 0"
        )
    _refuse_dropped_legs(config, book.positions_file or "", stored, read)
    stored = stored[stored["date"] >= read["date"].min()]
    for leg in sorted(set(stored["leg"][stored["units"] != 0]) - set(read["leg"])):
        if not scope.as_configured:
            raise FileError(
                f"{config.locate(book.positions_file or '')}: it no longer names {leg}, which it held on "
                f"{stored['date'][(stored['leg'] == leg) & (stored['units'] != 0)].max():%Y-%m-%d}. Put its "
                "rows back. If it was never held, write 0, or restate with --as-configured"
            )
    changed = changes(stored, read, ["date", "leg"])
    run.ledger.commit(positions=[changed.assign(portfolio=name, source=book.positions_file)])
    if len(past := changed.merge(stored[["date", "leg"]])):
        legs, first = ", ".join(past["leg"].unique()[:5]), past["date"].min().date()
        return (
            *notes,
            f"{book.positions_file} changed its earlier positions in {legs}, from {first}",
        )
    return notes


def _record_books(run: Run, scope: Scope, factors: Mapping[str, Factor], problems: Problems) -> None:
    """Store the definitions, and the positions that follow from trades. Both wait for the prices."""
    portfolios = [name for name in scope.names if name in run.config.portfolios]
    for name in dict.fromkeys(each for own in portfolios for each in included_in(run.config, own)):
        if name not in problems.failures:
            with problems.of(name):
                problems.notes[name] += record_definition(run, scope, name)
                if run.config.portfolios[name].trades_file:
                    store_positions(run, name, factors)
    _fail_totals(run, portfolios, problems)


def _fail_totals(run: Run, portfolios: Sequence[str], problems: Problems) -> None:
    for name in (name for name in portfolios if name not in problems.failures):
        with problems.of(name):
            for part in (each for each in included_in(run.config, name)[1:] if each in problems.failures):
                raise TailwatchError(f"it includes {part}, which failed: {problems.failures[part]}")


def _with_former_holdings(run: Run, name: str) -> Config:
    """A file may still list what has since left the configuration."""
    if not (former := run.inputs.in_file(name) - set(run.config.holdable)):
        return run.config
    legs = [column.leg for column in run.inputs.amounts(name).columns if column.leg.holding in former]
    instruments = {leg.holding: leg.contract.terms for leg in legs if leg.contract}
    series = run.inputs.retired(former - set(instruments))
    tables = {"series": run.config.series | series, "instruments": run.config.instruments | instruments}
    return run.config.model_copy(update=tables)


def _refuse_dropped_legs(config: Config, file: str, stored: pd.DataFrame, read: pd.DataFrame) -> None:
    """A file of recent days continues the stored book, so it too must write 0 to close a stored leg."""
    first = read["date"].min()
    earlier = stored[stored["date"] < first]
    held = earlier["leg"][(earlier["date"] == earlier["date"].max()) & (earlier["units"] != 0)]
    matured = {name for name, terms in config.instruments.items() if terms.maturity <= first.date()}
    for leg in sorted((set(held) & set(config.holdable)) - matured - set(read["leg"][read["date"] == first])):
        raise FileError(
            f"{config.locate(file)}: {first:%Y-%m-%d} leaves out {leg}, which was held before; "
            "repeat its units, or write 0"
        )


def risk_factors(
    inputs: StoredInputs, names: Sequence[str], returns: Mapping[str, pd.DataFrame]
) -> dict[str, Factor]:
    """The factors of the series in `returns`, and of those that the named portfolios held in the past.

    If such a series has left the configuration, it keeps the days that were last stored.
    """
    config = inputs.config
    if not (portfolios := [name for name in names if name in config.portfolios]):
        return {}
    retired = inputs.retired(each for name in portfolios for each in inputs.series_held(name))
    retired |= inputs.retired(each.history_proxy for each in retired.values() if each.history_proxy)
    frames = {**returns, **{name: stored_returns(inputs, name, own) for name, own in retired.items()}}
    series = config.series | retired
    return {
        key: each
        for name, days in frames.items()
        for key, each in factors_of(name, series[name], days).items()
    }


def stored_returns(inputs: StoredInputs, name: str, series: SeriesConfig) -> pd.DataFrame:
    """The frame of `daily_returns`, from the stored days. Nothing is validated again."""
    if (days := inputs.ledger.frame("days_of_run", series=name, run_id=inputs.run_id)).empty:
        return days
    quoted = place(series, inputs.quotes_of(name, series))[["quote_date", "quote", "next_date"]]
    days = days.merge(quoted.astype({"quote_date": days["quote_date"].dtype})).sort_values("date")
    days = days.assign(span=days["span"].fillna(1).astype("int64"), value=days["quote"] * series.scale)
    return days.fillna({"declared_split": 1.0}).reset_index(drop=True)


def portfolio_subjects(
    inputs: StoredInputs,
    names: Sequence[str],
    factors: Mapping[str, Factor],
    cutoff: date,
    problems: Problems,
) -> dict[str, Subject]:
    """The portfolios among `names`, laid out for forecasting."""
    subjects = {}
    for name in names:
        # Where a positions file could not be read, the stored positions may no longer be those held.
        if name in inputs.config.portfolios and name not in problems.failures:
            with problems.of(name):
                subjects[name] = portfolio_subject(inputs, name, factors, cutoff)
    return subjects


def align_portfolios(
    run: Run,
    scope: Scope,
    factors: Mapping[str, Factor],
    problems: Problems,
) -> dict[str, Subject]:
    """Lay the portfolios out, and store their days and the list of all that is configured."""
    _record_books(run, scope, factors, problems)
    subjects = portfolio_subjects(run.inputs, scope.names, factors, run.cutoff, problems)
    for name, subject in subjects.items():
        with problems.of(name):
            problems.notes[name] += remarks_on(run, scope, subject, factors)
    subjects = {name: subject for name, subject in subjects.items() if name not in problems.failures}
    changed = []
    for name, subject in subjects.items():
        previous = np.append(np.datetime64("NaT", "D"), subject.dates[:-1])
        wanted = pd.DataFrame(
            {"date": subject.dates, "previous_date": previous, "excluded": subject.excluded}
        )
        changed.append(changes(run.ledger.frame("days", series=name), wanted, ["date"]).assign(series=name))
    run.ledger.commit(
        days=changed, subjects=[changes(run.ledger.frame("subjects"), _described(run), ["series"])]
    )
    return subjects


def store_pnl(
    run: Run, subjects: Mapping[str, Subject], factors: Mapping[str, Factor], problems: Problems
) -> None:
    """Store the P&L of every stored book that is new or has changed, and the desk's own.

    A faulty `pnl_file` fails its portfolio only now, so that tonight's forecast is still made.
    """
    changed = []
    for name, subject in subjects.items():
        if run.config.portfolios[name].pnl_file:
            with problems.of(name):
                problems.notes[name] += take_in_pnl(run, name)
        with problems.of(name):
            wanted = StoredBooks(run.inputs, subject, factors).pnl()
            stored = run.ledger.frame("leg_results", portfolio=name)
            # If a book's series are not in this run, its stored result stays as it is.
            stored = stored[stored["book_id"].isin(wanted["book_id"])]
            changed.append(changes(stored, wanted, KEY).assign(portfolio=name))
    run.ledger.commit(leg_results=changed)


def _described(run: Run) -> pd.DataFrame:
    config, rows = run.config, []
    for position, (name, settings) in enumerate(config.settings.items()):
        book = config.portfolios.get(name)
        held = set(run.inputs.series_held(name) if book else ())
        label = (
            portfolio_label({of: own for of, own in config.series.items() if of in held})
            if book
            else config.series[name].label
        )
        forecast = bool(book) or config.series[name].is_forecast
        rows.append(
            {
                "series": name,
                "type": "portfolio" if book else "series",
                "position": position,
                "label": label,
                "currency": book.currency if book else None,
                "lead_model": settings.reported_model if forecast else None,
                "models": json.dumps(settings.models if forecast else ()),
            }
        )
    return pd.DataFrame(rows)
