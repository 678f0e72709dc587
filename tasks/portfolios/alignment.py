"""A portfolio laid out by day: what it holds into each next day, and the past of those legs."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from riskcore.arrays import Floats, Ints
from tasks.config import Config
from tasks.config.document import not_among
from tasks.config.portfolio import PortfolioConfig
from tasks.errors import TailwatchError
from tasks.market.hours import hours_of
from tasks.market.instruments import instrument_of
from tasks.market.subjects import Book, Dates, Past, Subject, weights_of
from tasks.portfolios.factors import Factor
from tasks.portfolios.holdings import Holdings, book_days, holdings_of, rows_held
from tasks.portfolios.valuation import Valuation
from tasks.store.inputs import Inputs

_ALWAYS = date(1800, 1, 1)


def portfolio_label(config: Config, series: list[str]) -> str | None:
    """A portfolio is as simulated, and as much a proxy, as what it holds."""
    held = {name: each for name, each in config.series.items() if name in series}
    proxies = [name for name, each in held.items() if each.proxy]
    simulated = any(each.simulated for each in held.values())
    parts = ("simulated" if simulated else None, f"proxy: holds {', '.join(proxies)}" if proxies else None)
    return "; ".join(filter(None, parts)) or None


def portfolio_subject(inputs: Inputs, name: str, factors: Mapping[str, Factor], cutoff: date) -> Subject:
    """Each day is forecast from the past of the legs that are held into the next, and of no other leg."""
    config, book = inputs.config, inputs.config.portfolios[name]
    table = _stated_amounts(inputs, name, factors, cutoff)
    legs = tuple(table.columns)
    instruments = [instrument_of(config, leg, book.fx.get(leg)) for leg in legs]
    factors = {each: factors[each] for instrument in instruments for each in instrument.factors}
    holdings = holdings_of(instruments, table, factors)
    dates = book_days(holdings, factors, np.datetime64(cutoff))
    if not len(dates):
        raise _too_short(config, name, holdings, factors, 0)
    rows = rows_held(holdings, factors, dates)
    sets, past_of = np.unique(holdings.held[rows], axis=0, return_inverse=True)

    shape = (len(dates), len(legs))
    unit_exposures, growth = np.zeros(shape), np.zeros(shape)
    next_dates, ordinals = dates.copy(), np.zeros(len(dates), dtype=np.int64)
    excluded = np.full(len(dates), None, dtype=object)
    valued, pasts = [], []
    for number, held in enumerate(sets):
        own, columns = np.flatnonzero(past_of == number), np.flatnonzero(held)
        followed = own[own + 1 < len(dates)]
        valuation = Valuation(
            [instruments[each] for each in columns], factors, dates[np.union1d(own, followed + 1)]
        )
        origins, targets = valuation.rows_of(dates[own]), valuation.rows_of(dates[followed + 1])
        unit_exposures[np.ix_(own, columns)] = valuation.exposures[origins]
        growth[np.ix_(followed + 1, columns)] = valuation.growth(origins[: len(followed)], targets)[0]
        unreal = ~valuation.real[targets]
        excluded[followed[unreal] + 1] = [valuation.why_not_real(row) for row in targets[unreal]]
        next_dates[own] = valuation.next_days(origins)
        calendar = next(filter(None, (factors[legs[each]].calendar for each in columns)), None)
        ordinals[own] = calendar.ordinal(next_dates[own]) if calendar else origins
        valued.append((valuation, own, columns))
        pasts.append(Past(valuation.dates[valuation.real], valuation.model_returns, tuple(columns.tolist())))

    units, exposures = _units_and_exposures(book, holdings, factors, dates, rows, unit_exposures)
    weights, widening = weights_of(exposures), np.ones(len(dates))
    for valuation, own, columns in valued:
        widening[own] = valuation.widening(valuation.rows_of(dates[own]), weights[np.ix_(own, columns)])
    traded = np.append(False, (np.diff(holdings.amounts[rows], axis=0) != 0).any(axis=1))
    fx, kinds = tuple(map(book.fx.get, legs)), tuple(each.kind for each in instruments)
    subject = Subject(
        name=name,
        settings=config.settings[name],
        label=portfolio_label(config, list(factors)),
        dates=dates,
        next_dates=next_dates,
        ordinals=ordinals,
        returns=np.where(pd.isna(excluded), _book_returns(weights, growth), np.nan),
        excluded=excluded,
        hours=tuple({hours_of(config, each) for leg in holdings.legs_in(rows[-1]) for each in leg.factors}),
        pasts=tuple(pasts),
        past_of=past_of,
        book=Book(
            legs, fx, kinds, units, exposures, _hedges(book, legs, exposures, sets[past_of]), traded, widening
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


def _stated_amounts(inputs: Inputs, name: str, factors: Mapping[str, Factor], cutoff: date) -> pd.DataFrame:
    """Units, or money for a book of weights, by date. A leg that is never held has no column."""
    config, book, legs = inputs.config, inputs.config.portfolios[name], inputs.legs(name)
    if not legs:
        raise TailwatchError("it has no positions")
    if book.hedge_with and book.hedge_with not in legs:
        raise TailwatchError(f"hedge_with: {not_among('leg', book.hedge_with, legs)}")
    if book.positions_file:
        table = (
            inputs.positions(name).pivot(index="date", columns="leg", values="units")[list(legs)].fillna(0.0)
        )
    else:
        amounts = book.positions or {
            leg: weight * (book.value or 0.0) for leg, weight in (book.weights or {}).items()
        }
        table = pd.DataFrame(amounts, index=np.array([_ALWAYS], "datetime64[D]"))
    # Positions dated later matter only as far as the next trading day, and so only if they have prices.
    due = table[: max(np.searchsorted(table.index, np.datetime64(cutoff), side="right"), 1)].any()
    usable = pd.Series({leg: {leg, book.fx.get(leg, leg)} <= set(factors) for leg in legs})
    needed = due if table.any(axis=None) else ~due & ~usable.any()
    for each in (each for leg in table.columns[needed] for each in (leg, book.fx.get(leg, leg))):
        if each not in config.series:
            raise TailwatchError(f"its stored positions hold an {not_among('series', each, config.series)}")
        if each not in factors:
            raise TailwatchError(f"it needs {each}, which has no prices")
    kept = table.any() & usable
    return table.loc[:, kept if kept.any() else usable]


def _too_short(
    config: Config, name: str, holdings: Holdings, factors: Mapping[str, Factor], days: int
) -> TailwatchError:
    held = [each for leg in holdings.legs_in(-1) for each in leg.factors]
    shortest = min(held, key=lambda each: len(factors[each].dates))
    return TailwatchError(
        f"its legs share {days} days of prices, and a first fit needs "
        f"{config.settings[name].min_window + 1}; the shortest is {shortest}, with "
        f"{len(factors[shortest].dates)}. Load more history, or lower min_window"
    )


def _units_and_exposures(
    book: PortfolioConfig,
    holdings: Holdings,
    factors: Mapping[str, Factor],
    dates: Dates,
    rows: Ints,
    of_a_unit: Floats,
) -> tuple[Floats, Floats]:
    amounts = holdings.amounts[rows]
    if book.weights:
        return np.divide(amounts, of_a_unit, out=np.zeros_like(amounts), where=amounts != 0), amounts
    if book.positions_file:
        # Units are shares as they were counted on their own date, and the price may be of other ones.
        for column, leg in enumerate(holdings.legs):
            for split in factors[leg.factors[0]].splits:
                new_prices = True if split.priced_from is None else dates >= split.priced_from
                new_units = holdings.stated[rows] >= split.day
                amounts[:, column] *= np.where(new_prices, split.ratio, 1.0) / np.where(
                    new_units, split.ratio, 1.0
                )
    return amounts, amounts * of_a_unit


def _hedges(book: PortfolioConfig, legs: tuple[str, ...], exposures: Floats, held: np.ndarray) -> Ints:
    """The configured hedge leg, or else the last short one, or else the last that is held."""
    if book.hedge_with:
        return np.full(len(exposures), legs.index(book.hedge_with) if book.hedge_with in legs else -1)
    rank = held.astype(np.int64) + (exposures < 0)
    last: Ints = len(legs) - 1 - np.argmax(rank[:, ::-1], axis=1)
    return last


def _book_returns(weights: Floats, growth: Floats) -> Floats:
    """Summed leg by leg, so that a day's sum does not depend on how many days there are."""
    returns = np.zeros(len(growth))
    returns[0] = np.nan
    for leg in range(growth.shape[1]):
        returns[1:] += weights[:-1, leg] * growth[1:, leg]
    return returns
