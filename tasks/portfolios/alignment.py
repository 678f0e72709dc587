"""A portfolio laid out by day: the positions held into each next day, and the history of those legs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from riskcore.instruments import Revaluation, day_number
from tasks.config import Config
from tasks.config.document import not_among
from tasks.config.series import SeriesConfig
from tasks.errors import TailwatchError
from tasks.market.calendars import DAY, Dates, hours_of
from tasks.market.definitions import Amounts, in_force
from tasks.market.factors import Factor
from tasks.market.legs import Leg
from tasks.market.subjects import Book, Past, Subject, weights_of
from tasks.portfolios.history import histories
from tasks.portfolios.holdings import (
    Holdings,
    book_days,
    holdings_of,
    idle_days,
    position_history,
    rows_held,
    until_maturity,
)
from tasks.portfolios.valuation import Valuation, by_need, needed_until
from tasks.store.inputs import StoredInputs


def portfolio_label(held: Mapping[str, SeriesConfig]) -> str | None:
    """A portfolio is labelled simulated, or a proxy, if any series that it holds is."""
    proxies = [name for name, each in held.items() if each.proxy]
    simulated = any(each.simulated for each in held.values())
    parts = ("simulated" if simulated else None, f"proxy: holds {', '.join(proxies)}" if proxies else None)
    return "; ".join(filter(None, parts)) or None


def portfolio_subject(
    inputs: StoredInputs, name: str, factors: Mapping[str, Factor], cutoff: date
) -> Subject:
    """Lay a portfolio out by day.

    Each day is forecast only from the history of the legs held into the next day.
    """
    stated = position_history(inputs, name, factors, cutoff)
    holdings = holdings_of(until_maturity(stated, factors), factors)
    if not len(dates := book_days(holdings, factors, np.datetime64(cutoff))):
        raise _too_short(inputs.config, name, holdings, factors, 0)
    return _laid_out(inputs, name, factors, stated, holdings, dates)


def _laid_out(
    inputs: StoredInputs,
    name: str,
    factors: Mapping[str, Factor],
    stated: Amounts,
    holdings: Holdings,
    dates: Dates,
) -> Subject:
    config, settings, legs = inputs.config, inputs.config.settings[name], holdings.legs
    rows = rows_held(holdings, factors, dates)
    shape = (len(dates), len(legs))
    (unit_exposures, unit_values, growth), rates = np.zeros((3, *shape)), np.ones(shape)
    excluded, valued = np.full(len(dates), None, dtype=object), []
    for own, columns in _alike(holdings, factors, dates, rows):
        followed, cells = own[own + 1 < len(dates)], np.ix_(own, columns)
        valuation = Valuation([legs[each] for each in columns], factors, dates[np.union1d(own, followed + 1)])
        origins, targets = valuation.rows_of(dates[own]), valuation.rows_of(dates[followed + 1])
        unit_exposures[cells], rates[cells] = valuation.exposures(origins), valuation.conversions(origins)
        unit_values[cells] = valuation.values(origins)
        if len(followed):
            growth[np.ix_(followed + 1, columns)] = valuation.growth(origins[: len(followed)], targets)[0]
        unreal = ~valuation.real[targets]
        excluded[followed[unreal] + 1] = [valuation.why_not_real(row) for row in targets[unreal]]
        valued.append((valuation, own, columns))

    units, exposures = _units_and_exposures(
        inputs, stated, holdings, factors, dates, rows, unit_exposures, rates
    )
    if (idle := idle_days(holdings, factors, dates, exposures)).any():
        return _laid_out(inputs, name, factors, stated, holdings, dates[~idle])

    next_dates, ordinals, revaluations = dates.copy(), np.zeros(len(dates), dtype=np.int64), {}
    weights, widening, carry = weights_of(exposures), np.ones(len(dates)), np.zeros(shape)
    pasts, past_of = list[Past](), np.zeros(len(dates), dtype=np.int64)
    kinds, estimated = np.full(len(legs), "", dtype=object), np.full(len(dates), None, dtype=object)
    for valuation, days, columns in valued:
        kinds[columns] = [each.kind for each in valuation.instruments]
        origins, held = valuation.rows_of(dates[days]), weights[np.ix_(days, columns)]
        next_dates[days] = valuation.next_days(origins, held)
        calendars = (factors[each.factors[0]].calendar for each in valuation.instruments)
        calendar = next(filter(None, calendars), None)
        ordinals[days] = calendar.ordinal(next_dates[days]) if calendar else origins
        for day, row in zip(days.tolist(), origins, strict=True) if valuation.by_factor else ():
            revaluations[day] = _revaluation(valuation, row, next_dates[day])
        for places, history in histories(valuation, dates[days], held):
            own = days[places]
            origins, cells = valuation.rows_of(dates[own]), np.ix_(own, columns)
            widening[own] = history.widening(origins, weights[cells])
            carry[cells] = weights[cells] * valuation.carry(origins, next_dates[own])
            estimated[own] = history.estimated_in_window(dates[own], weights[cells], settings.window)
            past_of[own] = len(pasts)
            pasts.append(replace(history.past, columns=tuple(columns.tolist())))
    traded = np.append(False, (np.diff(holdings.amounts[rows], axis=0) != 0).any(axis=1))
    hedges = _hedges(inputs, name, legs, np.append(dates[1:], next_dates[-1]), exposures, holdings.held[rows])
    series = {each: factors[each].config for past in pasts for each in past.series}
    daily = [each for each in pasts[past_of[-1]].series if each not in pasts[past_of[-1]].quotes]
    subject = Subject(
        name=name,
        settings=settings,
        label=portfolio_label(
            {each: own for each, own in (config.series | series).items() if each in series}
        ),
        dates=dates,
        next_dates=next_dates,
        ordinals=ordinals,
        returns=np.where(pd.isna(excluded), _book_returns(weights, growth), np.nan),
        excluded=excluded,
        hours=tuple({hours_of(config, series[each]) for each in daily}),
        pasts=tuple(pasts),
        past_of=past_of,
        awaited={each: factors[each].next_dates[-1] for each in daily},
        book=Book(
            tuple(legs),
            tuple(kinds),
            units,
            exposures,
            exposures * np.divide(unit_values, unit_exposures, out=unit_values, where=unit_exposures != 0)
            + 0.0,
            hedges,
            traded,
            widening,
            carry,
            revaluations,
            estimated,
        ),
        first_day=int(np.searchsorted(np.append(dates[1:], next_dates[-1]), holdings.since[0], side="right")),
    )
    if subject.first_day == len(dates):
        raise TailwatchError(
            f"its positions begin on {holdings.since[0]}, after the last day with prices, {dates[-1]}"
        )
    if subject.positions.max() < subject.settings.min_window:
        raise _too_short(config, name, holdings, factors, int(subject.positions[-1]) + 1)
    return subject


def _alike(
    holdings: Holdings, factors: Mapping[str, Factor], dates: Dates, rows: Ints
) -> Iterator[tuple[Ints, Ints]]:
    """Each group of days that hold the same legs and need the same series, with the columns of those legs."""
    sets, number_of = np.unique(holdings.held[rows], axis=0, return_inverse=True)
    for number, held in enumerate(sets.tolist()):
        days, columns = np.flatnonzero(number_of == number), np.flatnonzero(held)
        for places in by_need([holdings.legs[each] for each in columns.tolist()], factors, dates[days]):
            yield days[places], columns


def _revaluation(valuation: Valuation, row: int, target: np.datetime64) -> Revaluation:
    """How to revalue the book from `row` to `target`.

    A book with no positions keeps its last legs, which may have matured. They are then valued a year before
    maturity, so that models still have something to work on.
    """
    book = valuation.modelled(row, float((target - valuation.dates[row]) / DAY))
    ends = min((day_number(leg.maturity) for leg in book.legs if leg.maturity), default=np.inf)
    return replace(book, day=ends - 365) if book.day >= ends else book


def _too_short(
    config: Config, name: str, holdings: Holdings, factors: Mapping[str, Factor], days: int
) -> TailwatchError:
    held = needed_until(holdings.legs_in(-1), factors)
    shortest = min(held, key=lambda each: len(factors[each].dates))
    return TailwatchError(
        f"its legs have only {days} days of prices in common, and a first fit needs "
        f"{config.settings[name].min_window + 1}; the shortest is {shortest}, with "
        f"{len(factors[shortest].dates)}. Load more history, or lower min_window"
    )


def _units_and_exposures(
    inputs: StoredInputs,
    stated: Amounts,
    holdings: Holdings,
    factors: Mapping[str, Factor],
    dates: Dates,
    rows: Ints,
    of_a_unit: Floats,
    rates: Floats,
) -> tuple[Floats, Floats]:
    """Units and exposures, (days, legs). `rates` convert from the currency of each leg's own portfolio."""
    amounts = holdings.amounts[rows]
    owners = {filed for _, _, filed in stated.columns if filed}
    files = {name: np.unique(inputs.positions(name)["date"].to_numpy("datetime64[D]")) for name in owners}
    for column, (leg, _, owner) in enumerate(stated.columns):
        if owner and not leg.terms:
            filed = files[owner]
            # The file counts shares as of its own date. If a split lies between that date and the price,
            # convert the units to the shares that the price refers to.
            counted = filed[np.searchsorted(filed, holdings.stated[rows], side="right") - 1]
            for split in factors[leg.holding].splits:
                new_prices = True if split.priced_from is None else dates >= split.priced_from
                new_units = counted >= split.day
                amounts[:, column] *= np.where(new_prices, split.ratio, 1.0) / np.where(
                    new_units, split.ratio, 1.0
                )
    in_money = np.array([column.in_money for column in stated.columns])
    exposures = amounts * np.where(in_money, rates, of_a_unit)
    return np.divide(exposures, of_a_unit, out=amounts, where=in_money & (amounts != 0)), exposures


def _hedges(
    inputs: StoredInputs, name: str, legs: Sequence[Leg], targets: Dates, exposures: Floats, held: Bools
) -> Ints:
    """The leg that `hedge_with` named on each day, or else the last short one, or else the last one."""
    record, names = inputs.definitions(name), [leg.name for leg in legs]
    today = record[-1].definition.hedge_with
    if today and today not in (known := [leg.name for leg in inputs.legs(name)]):
        raise TailwatchError(f"hedge_with: {not_among('leg', today, known)}")
    named = np.array([each.definition.hedge_with or "" for each in record])[in_force(record, targets), None]
    rank = np.where(named == "", held.astype(np.int64) + (exposures < 0), held & (named == np.array(names)))
    return np.where(rank.any(axis=1), len(legs) - 1 - np.argmax(rank[:, ::-1], axis=1), -1)


def _book_returns(weights: Floats, growth: Floats) -> Floats:
    """Summed one leg at a time, so that the rounding of a day's sum does not depend on the number of days."""
    returns = np.zeros(len(growth))
    returns[0] = np.nan
    for leg in range(growth.shape[1]):
        returns[1:] += weights[:-1, leg] * growth[1:, leg]
    return returns
