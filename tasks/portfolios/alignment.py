"""A portfolio laid out by day: the positions held into each next day, and the history of those legs."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from riskcore.arrays import Floats, Ints
from riskcore.instruments import Revaluation, day_number
from tasks.config import Config
from tasks.config.kinds import series_of
from tasks.config.portfolio import PortfolioConfig
from tasks.errors import TailwatchError
from tasks.market.calendars import DAY, hours_of
from tasks.market.factors import Factor
from tasks.market.legs import instrument_of, is_modelled_by_factor
from tasks.market.subjects import Book, Dates, Past, Subject, weights_of
from tasks.portfolios.holdings import (
    Holdings,
    PositionHistory,
    book_days,
    holdings_of,
    position_history,
    rows_held,
    until_maturity,
)
from tasks.portfolios.valuation import Valuation
from tasks.store.inputs import StoredInputs


def portfolio_label(config: Config, series: list[str]) -> str | None:
    """A portfolio is labelled simulated, or a proxy, if any series that it holds is."""
    held = {name: each for name, each in config.series.items() if name in series}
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
    config, book = inputs.config, inputs.config.portfolios[name]
    stated = position_history(inputs, name, factors, cutoff)
    legs = stated.legs
    instruments = [instrument_of(config, leg) for leg in legs]
    factors = {each: factors[each] for instrument in instruments for each in instrument.factors}
    holdings = holdings_of(instruments, until_maturity(instruments, stated.table, factors), factors)
    dates = book_days(holdings, factors, np.datetime64(cutoff))
    if not len(dates):
        raise _too_short(config, name, holdings, factors, 0)
    rows = rows_held(holdings, factors, dates)
    sets, past_of = np.unique(holdings.held[rows], axis=0, return_inverse=True)

    shape = (len(dates), len(legs))
    unit_exposures, growth, rates = np.zeros(shape), np.zeros(shape), np.ones(shape)
    next_dates, ordinals = dates.copy(), np.zeros(len(dates), dtype=np.int64)
    excluded = np.full(len(dates), None, dtype=object)
    valued, pasts, revaluations = [], [], {}
    for number, held in enumerate(sets):
        own, columns = np.flatnonzero(past_of == number), np.flatnonzero(held)
        followed = own[own + 1 < len(dates)]
        by_factor = is_modelled_by_factor(config, (legs[each] for each in columns))
        valuation = Valuation(
            [instruments[each] for each in columns], factors, dates[np.union1d(own, followed + 1)], by_factor
        )
        origins, targets = valuation.rows_of(dates[own]), valuation.rows_of(dates[followed + 1])
        unit_exposures[np.ix_(own, columns)] = valuation.exposures(origins)
        for column in columns:
            for rate in legs[column].conversions:
                rates[own, column] *= valuation.levels(origins)[rate]
        if len(followed):
            growth[np.ix_(followed + 1, columns)] = valuation.growth(origins[: len(followed)], targets)[0]
        unreal = ~valuation.real[targets]
        excluded[followed[unreal] + 1] = [valuation.why_not_real(row) for row in targets[unreal]]
        next_dates[own] = valuation.next_days(origins)
        calendar = next(
            filter(None, (factors[instruments[each].factors[0]].calendar for each in columns)), None
        )
        ordinals[own] = calendar.ordinal(next_dates[own]) if calendar else origins
        valued.append((valuation, own, columns))
        past = Past(valuation.dates[valuation.real], valuation.model_returns, tuple(columns.tolist()))
        pasts.append(replace(past, factors=valuation.factors) if by_factor else past)
        for day, row in zip(own.tolist(), origins, strict=True) if by_factor else ():
            revaluations[day] = _revaluation(valuation, row, next_dates[day])

    units, exposures = _units_and_exposures(stated, holdings, factors, dates, rows, unit_exposures, rates)
    weights, widening, carry = weights_of(exposures), np.ones(len(dates)), np.zeros(shape)
    for valuation, own, columns in valued:
        origins, cells = valuation.rows_of(dates[own]), np.ix_(own, columns)
        widening[own] = valuation.widening(origins, weights[cells])
        carry[cells] = weights[cells] * valuation.carry(origins, next_dates[own])
    traded = np.append(False, (np.diff(holdings.amounts[rows], axis=0) != 0).any(axis=1))
    series, kinds = tuple(leg.series(config) for leg in legs), tuple(each.kind for each in instruments)
    hedges = _hedges(book, tuple(leg.name for leg in legs), exposures, sets[past_of])
    subject = Subject(
        name=name,
        settings=config.settings[name],
        label=portfolio_label(config, list(map(series_of, factors))),
        dates=dates,
        next_dates=next_dates,
        ordinals=ordinals,
        returns=np.where(pd.isna(excluded), _book_returns(weights, growth), np.nan),
        excluded=excluded,
        hours=tuple(
            {hours_of(config, series_of(each)) for leg in holdings.legs_in(rows[-1]) for each in leg.factors}
        ),
        pasts=tuple(pasts),
        past_of=past_of,
        book=Book(legs, series, kinds, units, exposures, hedges, traded, widening, carry, revaluations),
        first_day=int(np.searchsorted(np.append(dates[1:], next_dates[-1]), holdings.since[0], side="right")),
    )
    if subject.first_day == len(dates):
        raise TailwatchError(
            f"its positions begin on {holdings.since[0]}, after the last day with prices, {dates[-1]}"
        )
    if subject.positions.max() < subject.settings.min_window:
        raise _too_short(config, name, holdings, factors, int(subject.positions[-1]) + 1)
    return subject


def _revaluation(valuation: Valuation, row: int, target: np.datetime64) -> Revaluation:
    """How to revalue the book from `row` to `target`.

    A book with no positions keeps its last legs, which may have matured. They are then valued a year before
    maturity, so that models still have something to work on.
    """
    book = valuation.revaluation(row, float((target - valuation.dates[row]) / DAY))
    ends = min((day_number(leg.maturity) for leg in book.legs if leg.maturity), default=np.inf)
    return replace(book, day=ends - 365) if book.day >= ends else book


def _too_short(
    config: Config, name: str, holdings: Holdings, factors: Mapping[str, Factor], days: int
) -> TailwatchError:
    held = [each for leg in holdings.legs_in(-1) for each in leg.factors]
    shortest = min(held, key=lambda each: len(factors[each].dates))
    return TailwatchError(
        f"its legs have only {days} days of prices in common, and a first fit needs "
        f"{config.settings[name].min_window + 1}; the shortest is {series_of(shortest)}, with "
        f"{len(factors[shortest].dates)}. Load more history, or lower min_window"
    )


def _units_and_exposures(
    stated: PositionHistory,
    holdings: Holdings,
    factors: Mapping[str, Factor],
    dates: Dates,
    rows: Ints,
    of_a_unit: Floats,
    rates: Floats,
) -> tuple[Floats, Floats]:
    """Units and exposures, (days, legs). `rates` convert from the currency of each leg's own portfolio."""
    amounts = holdings.amounts[rows]
    for column, (leg, filed) in enumerate(zip(holdings.legs, stated.filed, strict=True)):
        if filed is not None:
            # The file counts shares as of its own date. If a split lies between that date and the price,
            # convert the units to the shares that the price refers to.
            counted = filed[np.searchsorted(filed, holdings.stated[rows], side="right") - 1]
            for split in factors[leg.factors[0]].splits:
                new_prices = True if split.priced_from is None else dates >= split.priced_from
                new_units = counted >= split.day
                amounts[:, column] *= np.where(new_prices, split.ratio, 1.0) / np.where(
                    new_units, split.ratio, 1.0
                )
    in_money = np.array(stated.in_money)
    exposures = amounts * np.where(in_money, rates, of_a_unit)
    return np.divide(exposures, of_a_unit, out=amounts, where=in_money & (amounts != 0)), exposures


def _hedges(book: PortfolioConfig, legs: tuple[str, ...], exposures: Floats, held: np.ndarray) -> Ints:
    """The configured hedge leg, or else the last short one, or else the last that is held."""
    if book.hedge_with:
        return np.full(len(exposures), legs.index(book.hedge_with) if book.hedge_with in legs else -1)
    rank = held.astype(np.int64) + (exposures < 0)
    last: Ints = len(legs) - 1 - np.argmax(rank[:, ::-1], axis=1)
    return last


def _book_returns(weights: Floats, growth: Floats) -> Floats:
    """Summed one leg at a time, so that the rounding of a day's sum does not depend on the number of days."""
    returns = np.zeros(len(growth))
    returns[0] = np.nan
    for leg in range(growth.shape[1]):
        returns[1:] += weights[:-1, leg] * growth[1:, leg]
    return returns
