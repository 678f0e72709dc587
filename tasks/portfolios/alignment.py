"""A portfolio's days: its legs are aligned on prices, and only then are returns taken."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
import pandas as pd

from riskcore.arrays import Floats, Ints
from tasks.config import Config
from tasks.config.document import not_among
from tasks.config.portfolio import PortfolioConfig
from tasks.errors import TailwatchError
from tasks.market.calendars import calendar_of
from tasks.market.subjects import GAP, Book, Dates, Subject, close_of
from tasks.store.inputs import Inputs


def portfolio_label(config: Config, series: list[str]) -> str | None:
    """A portfolio is as simulated, and as much a proxy, as what it holds."""
    held = {name: each for name, each in config.series.items() if name in series}
    proxies = [name for name, each in held.items() if each.proxy]
    simulated = any(each.simulated for each in held.values())
    parts = ("simulated" if simulated else None, f"proxy: holds {', '.join(proxies)}" if proxies else None)
    return "; ".join(filter(None, parts)) or None


def portfolio_subject(inputs: Inputs, name: str, days: Mapping[str, pd.DataFrame]) -> Subject:
    """Built on the days on which every leg, and every exchange rate, has a price.

    A return that spans one that a leg excludes (a roll, a gap) is excluded for the whole portfolio.
    """
    config, book, legs = inputs.config, inputs.config.portfolios[name], inputs.legs(name)
    fx = tuple(book.fx.get(leg) for leg in legs)
    needed = list(dict.fromkeys((*legs, *filter(None, fx))))
    _check_legs(config, book, legs, needed, days)
    own_dates = {each: days[each]["date"].to_numpy("datetime64[D]") for each in needed}
    dates = reduce(np.intersect1d, own_dates.values())
    if len(dates) <= (least := config.settings[name].min_window):
        shortest = min(needed, key=lambda each: len(own_dates[each]))
        raise TailwatchError(
            f"its legs share {len(dates)} days of prices, and a first fit needs {least + 1}; the shortest is "
            f"{shortest}, with {len(own_dates[shortest])}. Load more history, or lower min_window"
        )
    rows = {each: np.searchsorted(own_dates[each], dates) for each in needed}
    price = {each: days[each]["price"].to_numpy()[rows[each]] for each in needed}
    prices = np.column_stack([price[leg] * (price[x] if x else 1.0) for leg, x in zip(legs, fx, strict=True)])

    excluded = np.full(len(dates), None, dtype=object)
    for each in needed:
        _exclude_spanning(excluded, rows[each], days[each]["excluded"])
    returns = np.full_like(prices, np.nan)
    returns[1:] = np.log(prices[1:] / prices[:-1])
    returns[pd.notna(excluded)] = np.nan

    units, first_day = _units(inputs, name, legs, dates, prices)
    exposures = units * prices
    if book.weights and book.value:
        exposures = np.tile([book.weights[leg] * book.value for leg in legs], (len(dates), 1))
    held = Book(legs, fx, units, exposures, returns, _hedges(book, legs, exposures))
    next_dates, ordinals = _next_days(config, needed, dates, [days[each].iloc[rows[each]] for each in needed])
    return Subject(
        name=name,
        settings=config.settings[name],
        label=portfolio_label(config, needed),
        dates=dates,
        next_dates=next_dates,
        ordinals=ordinals,
        returns=_own_returns(held),
        excluded=excluded,
        closes=tuple({close_of(config, each) for each in needed}),
        book=held,
        first_day=first_day,
    )


def _check_legs(
    config: Config,
    book: PortfolioConfig,
    legs: tuple[str, ...],
    needed: list[str],
    days: Mapping[str, pd.DataFrame],
) -> None:
    if not legs:
        raise TailwatchError("it has no positions")
    for each in needed:
        if each not in config.series:
            raise TailwatchError(f"its stored positions hold an {not_among('series', each, config.series)}")
        if each not in days or days[each].empty:
            raise TailwatchError(f"it needs {each}, which has no prices")
    if book.hedge_with and book.hedge_with not in legs:
        raise TailwatchError(f"hedge_with: {not_among('leg', book.hedge_with, legs)}")


def _exclude_spanning(excluded: np.ndarray, rows: Ints, reasons: pd.Series) -> None:
    """A gap outranks other reasons, because the day after a gap is not the forecast's target."""
    for row in np.flatnonzero(reasons.notna()):
        day = np.searchsorted(rows, row)
        if 0 < day < len(rows) and excluded[day] != GAP:
            excluded[day] = reasons.iloc[row]


def _units(
    inputs: Inputs, name: str, legs: tuple[str, ...], dates: Dates, prices: Floats
) -> tuple[Floats, int]:
    """Units held at each close, and the first day for which they are known."""
    book = inputs.config.portfolios[name]
    if book.positions:
        return np.tile([book.positions[leg] for leg in legs], (len(dates), 1)), 0
    if book.weights and book.value:
        return np.array([book.weights[leg] * book.value for leg in legs]) / prices, 0
    table = inputs.positions(name).pivot(index="date", columns="leg", values="units")[list(legs)].fillna(0.0)
    stated = np.searchsorted(table.index.to_numpy("datetime64[D]"), dates, side="right") - 1
    if stated[-1] < 0:
        raise TailwatchError(
            f"its positions begin on {table.index[0]:%Y-%m-%d}, after the last day with prices, {dates[-1]}"
        )
    return table.to_numpy()[np.maximum(stated, 0)], int((stated < 0).sum())


def _hedges(book: PortfolioConfig, legs: tuple[str, ...], exposures: Floats) -> Ints:
    """The configured hedge leg, or else the last short one, or else the last."""
    if book.hedge_with:
        return np.full(len(exposures), legs.index(book.hedge_with))
    last_short: Ints = len(legs) - 1 - np.argmax(exposures[:, ::-1] < 0, axis=1)
    return last_short


def _own_returns(book: Book) -> Floats:
    """Summed leg by leg, so that a day's sum does not depend on how many days there are."""
    returns = np.zeros(len(book.returns))
    returns[0] = np.nan
    for leg in range(len(book.legs)):
        returns[1:] += book.weights[:-1, leg] * np.expm1(book.returns[1:, leg])
    return returns


def _next_days(
    config: Config, needed: list[str], dates: Dates, own: list[pd.DataFrame]
) -> tuple[Dates, Ints]:
    """The next day on which every leg should trade, and its number in the first calendar among them."""
    next_dates = np.max([frame["next_date"].to_numpy("datetime64[D]") for frame in own], axis=0)
    calendars = [calendar for each in needed if (calendar := calendar_of(config.series[each]))]
    while calendars:
        closed = ~np.all([calendar.is_open(next_dates) for calendar in calendars], axis=0)
        if not closed.any():
            return next_dates, calendars[0].ordinal(next_dates)
        next_dates[closed] += np.timedelta64(1, "D")
    return next_dates, np.arange(len(dates))
