"""`tailwatch whatif`: the reported figures before and after some trades, computed as a run would."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from riskcore.arrays import position_of, sides_of
from tasks.config import Config
from tasks.config.document import conversion_fault, not_among
from tasks.config.forecast import ForecastKeys
from tasks.config.portfolio import Limit, rate_of
from tasks.errors import TailwatchError, UsageError
from tasks.forecast.official import Panel
from tasks.forecast.plan import days_to_compute, make_batches, stored_fits
from tasks.forecast.schedule import make_schedule
from tasks.forecast.stored import load_stored
from tasks.forecast.units import compute_batch
from tasks.market.definitions import ALWAYS, Dated, Definition, overlaid
from tasks.market.factors import Factor
from tasks.market.legs import NEVER, Leg, included_in
from tasks.market.subjects import Subject
from tasks.portfolios.alignment import portfolio_subject
from tasks.portfolios.books import StoredBook
from tasks.portfolios.currencies import check_currencies
from tasks.portfolios.history import histories
from tasks.portfolios.stage import risk_factors, stored_returns
from tasks.portfolios.valuation import Valuation, needed_on
from tasks.results.spreads import check_spreads
from tasks.results.stress import Spells, StressScenarios, tested
from tasks.run.cores import usable_cores
from tasks.run.outcomes import too_small
from tasks.store.groups import Groups
from tasks.store.inputs import StoredInputs
from tasks.store.ledger import read_published_ledger
from tasks.store.published import Record


def _stored_factors(inputs: StoredInputs, portfolio: str, more: Sequence[str]) -> dict[str, Factor]:
    """The factors of the portfolio and of `more` series, as the last run stored them."""
    then = Config.from_recorded(
        inputs.ledger.records("configurations", run_id=inputs.run_id)[0]["configuration"]
    )
    config, returns, apart = (
        inputs.config,
        {},
        {*ForecastKeys.model_fields, "currency", "history_proxy", "risk_class"},
    )
    held = [name for name in (*inputs.series_behind([portfolio]), *more) if name in config.series]
    for name in {*held, *(config.series[name].history_proxy or name for name in held)}:
        series = config.series[name]
        if name not in then.series or then.series[name].model_dump(exclude=apart) != series.model_dump(
            exclude=apart
        ):
            raise UsageError(
                f"series.{name} is new or has changed since the last run; run `tailwatch run` first"
            )
        returns[name] = stored_returns(inputs, name, series)
    return risk_factors(inputs, [portfolio], returns)


@dataclass(frozen=True)
class Trade:
    """`units` of a series or instrument, bought for `owner`; `fx` converts them to its currency."""

    owner: str
    holding: str
    units: float
    fx: str | None


@dataclass(frozen=True)
class TradedInputs(StoredInputs):
    """The configuration holds from the close of `day`, and `filed` replaces stored positions."""

    day: np.datetime64 = NEVER
    filed: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def positions(self, portfolio: str) -> pd.DataFrame:
        return self.filed[portfolio] if portfolio in self.filed else super().positions(portfolio)

    def definitions(self, portfolio: str) -> list[Dated]:
        today = Definition.of(self.config, portfolio, self.in_file(portfolio))
        if not (record := self.recorded_definitions(portfolio)):
            return [Dated(ALWAYS, today, self.run_id)]
        return overlaid(record, Dated(self.day, today, self.run_id), NEVER)


def read_trades(
    inputs: StoredInputs, portfolio: str, trades: Sequence[str], rates: Sequence[str]
) -> list[Trade]:
    """Parse trades (`LEG=UNITS`) and exchange rates (`LEG=SERIES`).

    In a total, a leg is written `PORTFOLIO/LEG`, unless only one included portfolio holds it.
    """
    config, read = inputs.config, []
    converted = {leg: rate for leg, _, rate in (text.partition("=") for text in rates)}
    for text in trades:
        leg, units = _leg_and_units(text)
        owner, holding = _owner(inputs, portfolio, leg)
        own = {each.holding: each.fx for each in inputs.legs(owner)}
        fx = converted.get(leg, config.portfolios[owner].fx.get(holding))
        if fx is not None and rate_of(fx, config.series)[0] not in config.series:
            raise UsageError(f"--fx: {not_among('series', fx, config.series)}")
        if (
            leg in converted
            and fx
            and (fault := conversion_fault(holding, fx, config.instruments, config.series))
        ):
            raise UsageError(f"--fx: {fault}")
        if holding in own and fx != own[holding]:
            raise UsageError(f"--fx is for a new leg, and {owner} has {holding} already")
        read.append(Trade(owner, holding, units, fx))
    for leg in set(converted) - {_leg_and_units(text)[0] for text in trades}:
        raise UsageError(
            f"--fx names {leg!r}, which is in no --trade; write --fx LEG=SERIES for a leg that you trade"
        )
    return read


def _leg_and_units(text: str) -> tuple[str, float]:
    leg, _, number = text.rpartition("=")
    try:
        units = float(number)
    except ValueError:
        units = math.nan
    if not leg or not math.isfinite(units):
        raise UsageError(f"cannot read the trade {text!r}; write LEG=UNITS, such as RBOB=-50000 or TES34=2e9")
    return leg, units


def _owner(inputs: StoredInputs, portfolio: str, leg: str) -> tuple[str, str]:
    config = inputs.config
    if not config.portfolios[portfolio].includes:
        if leg not in config.holdable:
            raise UsageError(not_among("series or instrument", leg, config.holdable))
        return portfolio, leg
    legs = inputs.legs(portfolio)
    if len(matching := [each for each in legs if leg in (each.name, each.holding)]) == 1:
        return matching[0].path[-1], matching[0].holding
    parts = [name for name in included_in(config, portfolio) if not config.portfolios[name].includes]
    for part in parts:
        if leg.startswith(f"{part}/"):
            return _owner(inputs, part, leg.removeprefix(f"{part}/"))
    raise UsageError(
        f"{portfolio} is a total, so say which of {', '.join(parts)} trades {leg!r}, as in {parts[0]}/{leg}"
    )


def with_trades(traded: TradedInputs, trades: Sequence[Trade], factors: Mapping[str, Factor]) -> TradedInputs:
    """A file gains a row on the day. Fixed positions or weights change as if they had been edited."""
    day = traded.day
    for trade in trades:
        config, holding = traded.config, trade.holding
        book, leg = config.portfolios[trade.owner], Leg(holding, trade.fx, terms=config.contract(holding))
        for name in needed_on([leg], factors, day):
            if name not in factors or factors[name].dates[0] > day:
                raise UsageError(f"{name} has no stored price up to {day}; run `tailwatch run` first")
        if leg.quote and leg.quote not in factors:
            raise UsageError(f"{leg.quote} has no stored price; run `tailwatch run` first")
        if leg.maturity and np.datetime64(leg.maturity) <= day:
            raise UsageError(f"{holding} matured on {leg.maturity}, so it cannot be traded")
        keys: dict[str, object] = {"fx": book.fx | ({holding: trade.fx} if trade.fx else {})}
        if book.holdings_file:
            rows = _filed(traded.positions(trade.owner), trade, factors, day)
            traded = replace(traded, filed={**traded.filed, trade.owner: rows})
        elif book.positions:
            keys["positions"] = book.positions | {holding: book.positions.get(holding, 0.0) + trade.units}
        else:
            assert book.weights and book.value
            price = Valuation([leg], factors, np.array([day])).exposures(np.array([-1])).item()
            weight = book.weights.get(holding, 0.0) + trade.units * price / book.value
            keys["weights"] = book.weights | {holding: weight}
        traded = replace(traded, config=_edited(config, trade.owner, keys))
    return traded


def _edited(config: Config, name: str, keys: Mapping[str, object]) -> Config:
    edited = config.portfolios[name].model_copy(update=keys)
    return config.model_copy(update={"portfolios": config.portfolios | {name: edited}})


def _filed(
    rows: pd.DataFrame, trade: Trade, factors: Mapping[str, Factor], day: np.datetime64
) -> pd.DataFrame:
    table = rows.pivot(index="date", columns="leg", values="units").fillna(0.0)
    if len(earlier := table[table.index <= day]):
        held, stated = earlier.iloc[-1].copy(), earlier.index[-1].to_datetime64()
        for leg in held.index.intersection(list(factors)):
            held[leg] *= math.prod(each.ratio for each in factors[leg].splits if stated < each.day <= day)
        table.loc[pd.Timestamp(day)] = held
    table[trade.holding] = table.get(trade.holding, 0.0) + trade.units * (table.index >= day)
    return table.sort_index().stack().rename("units").reset_index()


@dataclass(frozen=True)
class WhatIf:
    """`before` and `after` have `level`, `side`, `var_amount` and `es_amount`, as positive losses.

    `stress_before` and `stress_after` have the worst `scenario`, its `loss`, and the scenarios `lacking` a
    figure. Each of the `limits` has its terms, and its `amount`, `utilisation` and `breached` both `before`
    and `after`.
    """

    portfolio: str
    model: str
    origin_date: date
    target_date: date
    currency: str | None
    label: str | None
    trades: list[Trade]
    before: list[Record]
    after: list[Record]
    notes: list[str]
    stress_before: Record
    stress_after: Record
    limits: list[Record]


def what_if(config: Config, portfolio: str, texts: Sequence[str], rates: Sequence[str] = ()) -> WhatIf:
    """`texts` are `LEG=UNITS`, and `rates` `LEG=SERIES` for a new leg in another currency."""
    if portfolio not in config.portfolios:
        raise UsageError(not_among("portfolio", portfolio, config.portfolios))
    with read_published_ledger(config) as ledger:
        [last] = ledger.records("runs_so_far")
        inputs = TradedInputs(ledger, config, last["last_run"], np.datetime64(last["cutoff"]))
        trades = read_trades(inputs, portfolio, texts, rates)
        legs = [Leg(trade.holding, trade.fx, terms=config.contract(trade.holding)) for trade in trades]
        factors = _stored_factors(
            inputs, portfolio, [name for leg in legs for name in leg.series_read(config.series)]
        )
        day = portfolio_subject(replace(inputs, day=NEVER), portfolio, factors, last["cutoff"]).dates[-1]
        inputs = replace(inputs, day=day)
        before = portfolio_subject(inputs, portfolio, factors, last["cutoff"])
        traded = with_trades(inputs, trades, factors)
        after = portfolio_subject(traded, portfolio, factors, last["cutoff"])
        notes = [
            f"{trade.holding} is a new leg, and is assumed to be in the currency of {trade.owner}; if it is "
            f"not, add --fx {trade.holding}=SERIES"
            for trade in trades
            if trade.fx is None and trade.holding not in {leg.holding for leg in inputs.legs(trade.owner)}
        ]
        new = {trade.holding for trade in trades}
        notes += [
            note
            for leg in traded.legs(portfolio)
            if leg.holding in new
            for note in check_currencies(traded.config, portfolio, leg)
        ]
        if after.book and (young := after.book.estimated_history[-1]):
            notes.append(
                f"The figures rest partly on estimates for the days before the first price of {young}"
            )
        for row in ledger.records("late_in_last_run", series=portfolio):
            notes.append(
                f"The figures are from the close of {day}. The last run was for {last['cutoff']}, and lacked "
                f"the latest price of {row['late_series']}"
            )
        if after.dates[-1] != day:
            notes.append(
                f"With these trades, the last day on which every leg has a price is {after.dates[-1]}"
            )
        scenarios, books = (
            StressScenarios(config, factors),
            [_newest_book(each, factors) for each in (before, after)],
        )
        figures = [_newest_figures(inputs, each) for each in (before, after)]
        losses = [_worst_stress(scenarios, book) for book in books]
        if (gross := np.abs(books[1].exposures).sum()) > 0:
            var = (
                sides_of(after.settings.levels) * np.array([row["var_amount"] for row in figures[1]]) / gross
            )
            if (check := check_spreads(after, -1, books[1], var)) and check["is_too_small"]:
                notes.append(f"After the trades, {too_small(check)}")
        owners = {trade.owner for trade in trades}
        notes += [
            f"The trades also change {name}, which has limits of its own"
            for name, book in config.portfolios.items()
            if name != portfolio and book.all_limits and owners & set(included_in(config, name))
        ]
        return WhatIf(
            portfolio=portfolio,
            model=before.settings.reported_model,
            origin_date=day.item(),
            target_date=before.next_dates[-1].item(),
            currency=config.portfolios[portfolio].currency,
            label=after.label or before.label,
            trades=trades,
            before=figures[0],
            after=figures[1],
            notes=notes,
            stress_before=losses[0],
            stress_after=losses[1],
            limits=[
                limit.model_dump(exclude={"amount"})
                | {"limit_amount": limit.amount}
                | {"before": _use(limit, figures[0], losses[0]), "after": _use(limit, figures[1], losses[1])}
                for limit in config.portfolios[portfolio].all_limits
            ],
        )


def _newest_book(subject: Subject, factors: Mapping[str, Factor]) -> StoredBook:
    assert subject.book is not None
    columns, day = list(subject.pasts[subject.past_of[-1]].columns), subject.dates[-1:]
    valuation = Valuation([subject.book.definitions[column] for column in columns], factors, day)
    units, exposures = subject.book.units[-1, columns], subject.book.exposures[-1, columns]
    [(_, history)] = histories(valuation, day, exposures[None])
    return StoredBook(units, exposures, history, len(valuation.dates) - 1)


def _worst_stress(scenarios: StressScenarios, book: StoredBook) -> Record:
    rows = [row for row, _ in tested(scenarios, book, Spells(book, {}), book.valuation.dates[book.row])]
    known = (row for row in rows if row["status"] in ("ok", "estimated"))
    worst: Record = min(known, key=lambda row: row["pnl"], default={"scenario": None, "pnl": math.nan})
    lacking = [row["scenario"] for row in rows if row["status"] == "incomplete"]
    return {"scenario": worst["scenario"], "loss": 0.0 - worst["pnl"], "lacking": lacking}


def _use(limit: Limit, figures: list[Record], stress: Record) -> Record:
    own = (row[f"{limit.measure}_amount"] for row in figures if row["level"] == limit.level)
    amount = next(own, stress["loss"])
    return {
        "amount": amount,
        "utilisation": amount / limit.amount,
        "breached": None if math.isnan(amount) else amount > limit.amount,
    }


def _newest_figures(inputs: StoredInputs, subject: Subject) -> list[Record]:
    """VaR and ES on the last day.

    Stored forecasts and fits are reused where their inputs have not changed.
    """
    settings, ledger, last = subject.settings, inputs.ledger, np.array([len(subject.dates) - 1])
    assert subject.book is not None
    schedule = make_schedule(subject, inputs.manual_refits(subject.name))
    groups = Groups(ledger, [subject.name])
    stored = load_stored(groups, schedule)
    current = stored.present & ~stored.outdated & ~stored.revised
    at_hand = {model: cells.all(axis=1) for model, cells in zip(settings.models, current, strict=True)}
    risk, status = (
        stored.risk([settings.models.index(settings.reported_model)], last)[0, :, 0],
        "stored as failed",
    )
    if not at_hand[settings.reported_model][-1]:
        panel = Panel(schedule, last if settings.combined else last[:0])
        panel.add_stored(stored)
        if settings.combined:
            days = days_to_compute(schedule, {settings.reported_model: last}, at_hand)
        else:
            days = {settings.reported_model: last}
        with ThreadPoolExecutor(usable_cores()) as pool:
            batches = pool.map(
                compute_batch, make_batches(schedule, days, stored_fits(groups, schedule, days))
            )
            members = [computed.figures for batch in batches for computed in batch]
        for figures in members:
            panel.add(figures)
        figures = panel.official().figures if settings.combined else members[-1]
        risk, status = figures.risk[:, -1], figures.status[-1]
    if np.isnan(risk[0]).all():
        raise TailwatchError(
            f"{settings.reported_model} has no forecast of that book from {subject.dates[-1]}: {status}"
        )
    scales = sides_of(settings.levels) * np.abs(subject.book.exposures[-1]).sum()
    return [
        {"level": level, "side": position_of(level), "var_amount": var, "es_amount": es}
        for level, var, es in zip(settings.levels, *(risk[:2] * scales + 0.0).tolist(), strict=True)
    ]
