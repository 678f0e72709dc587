"""Notes about a portfolio's newest figure that the user should see even though nothing has failed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from tasks.config.portfolio import rate_of
from tasks.config.series import SeriesConfig
from tasks.errors import TailwatchError
from tasks.market.factors import Factor
from tasks.market.legs import Leg
from tasks.market.subjects import CHANGE_OF_UNIT, Subject
from tasks.portfolios.currencies import check_currencies
from tasks.returns.splits import ratio_in_words
from tasks.run.scope import Scope
from tasks.store.runs import Run

# For this long after a leg's unit changed, each run asks for its position to be checked.
_REMINDER = timedelta(days=31)
_LOST_HISTORY = np.timedelta64(90, "D")
# The bounds of a bond's quoted value over its value on the curve, and a spread that is remarked on.
_LEAST_RATIO, _MOST_RATIO, _WIDE_SPREAD = 0.2, 2.0, 0.05
_CHECK = "check that its position is in the new unit"


def remarks_on(run: Run, scope: Scope, subject: Subject, factors: Mapping[str, Factor]) -> list[str]:
    """A few mistakes in today's legs are errors, and fail the portfolio."""
    assert subject.book is not None
    named, past = run.inputs.legs(subject.name), subject.pasts[subject.past_of[-1]]
    held = {subject.book.legs[column] for column in past.columns}
    legs = [leg for leg in named if leg.name in held]
    forwards = [leg.contract.terms.prices.get("fx") for leg in legs if leg.contract]
    converting = (rate_of(rate, run.config.series)[0] for leg in legs for rate in leg.rates)
    rates = dict.fromkeys(filter(None, [*forwards, *converting]))
    remarks = [
        f"its exchange rate {rate} is Yahoo's. Yahoo's currency closes lag other markets by about a day, so "
        "the currency's moves are matched with the wrong day; use a central bank's rate if there is one"
        for rate in rates
        if _is_yahoo_currency(run.config.series[rate])
    ]
    remarks += _maturities(run, scope, subject, named)
    remarks += dict.fromkeys(_quotes(subject, factors))
    remarks += dict.fromkeys(each for leg in legs for each in check_currencies(run.config, subject.name, leg))
    if young := subject.book.estimated_history[-1]:
        remarks.append(f"its figure rests partly on estimates for the days before the first price of {young}")
    remarks += _days_and_history(run, subject)
    rescalings = run.ledger.records("open_rescalings")
    for leg in legs:
        owner = leg.path[-1] if leg.path else subject.name
        if (factor := factors.get(leg.holding)) and factor.offsets[row := factor.last_row(subject.dates)[-1]]:
            remarks.append(
                f"the price of {leg.holding} is {factor.values[row]:g}, so its exposure is measured at a "
                f"price of {factor.prices[row]:g}"
            )
        if leg.holding in factors and not run.config.portfolios[owner].weights:
            remarks += _changes_of_unit(run, owner, leg.holding, factors[leg.holding])
            remarks += [
                f"the prices of {leg.holding} were rescaled; {_CHECK}, and accept {finding['finding_id']}"
                for finding in rescalings
                if finding["series"] == leg.holding
            ]
    return [*remarks, *_trades_in_gaps(run, subject, factors), *_positions_not_used(run, subject, factors)]


def _days_and_history(run: Run, subject: Subject) -> Iterator[str]:
    """Either can lower the capital charge with no fall in risk."""
    past = subject.pasts[subject.past_of[-1]]
    if len(past.columns) > 1 and np.is_busday(subject.dates[-21:], "Sat").sum() > 1:
        yield "it has trading days at weekends, so its ten-day figures and its backtests span fewer weekdays"
    lately = np.unique(subject.past_of[subject.dates >= np.datetime64(run.as_of - _REMINDER)])
    starts = [start for number in lately for start in subject.pasts[number].dates[:1]]
    if len(past.dates) and starts and past.dates[0] - min(starts) > _LOST_HISTORY:
        yield (
            f"its history now begins on {past.dates[0]}, and began on {min(starts)} with its earlier legs, "
            "so stress tests may lack a crisis; load older prices, or set history_proxy"
        )


def _quotes(subject: Subject, factors: Mapping[str, Factor]) -> Iterator[str]:
    """A quote that is far from the curve is an error, since it is nearly always in another unit."""
    assert subject.book is not None
    day, today = subject.dates[-1:], subject.book.revaluations.get(len(subject.dates) - 1)
    for place, column in enumerate(subject.pasts[subject.past_of[-1]].columns):
        leg = subject.book.definitions[column]
        if not (today and leg.quote and leg.spread and subject.book.exposures[-1, column]):
            continue
        quote, at = factors[leg.quote], today.factors.index(leg.spread)
        if (row := quote.last_row(day)[0]) < 0:
            yield f"{leg.holding} has no quote yet, so it is valued on its curve"
            continue
        bare = replace(today, levels=np.where(np.arange(len(today.levels)) == at, 1.0, today.levels))
        ratio, spread = today.exposures[place] / bare.exposures[place], 1.0 / today.levels[at] - 1.0
        found = f"at the quote {quote.values[row]:g} of {leg.quote}, {leg.holding} is worth {ratio:.0%}"
        found += " of its value on its curve"
        if not _LEAST_RATIO <= ratio <= _MOST_RATIO:
            raise TailwatchError(
                f"{found}. price takes clean prices for 100 of face value, and yield takes percent; "
                "correct the key, or the scale of the series"
            )
        if abs(spread) > _WIDE_SPREAD and abs(ratio - 1.0) > _WIDE_SPREAD:
            yield f"{found}, so check its coupon, its maturity and its series"
        if quote.dates[row] < day[0]:
            yield (
                f"{leg.holding} has had no quote since {quote.dates[row]}, so it follows its curve at that "
                "day's spread"
            )


def _trades_in_gaps(run: Run, subject: Subject, factors: Mapping[str, Factor]) -> Iterator[str]:
    """The price that ends a gap moves only the units held by then, so a sale in the gap could hide a loss."""
    assert subject.book is not None
    book, dates = subject.book, subject.dates
    for day in np.flatnonzero(book.traded & (dates >= np.datetime64(run.as_of - _REMINDER))):
        for leg, before, after in zip(book.definitions, book.units[day - 1], book.units[day], strict=True):
            factor, when = factors.get(leg.holding), dates[day : day + 1]
            if factor and not leg.terms and not np.isclose(before, after) and factor.is_missing(when)[0]:
                moves = factor.moves[factor.last_row(when)[0] + 1 :]
                size = f", which was {np.expm1(moves[0]):+.1%} across the gap" if len(moves) else ""
                yield (
                    f"{leg.name} went from {before:,.10g} to {after:,.10g} units on {dates[day]}, when it "
                    f"had no price. The P&L of those units has only an estimate of its move{size}; add "
                    "the price"
                )


def _maturities(run: Run, scope: Scope, subject: Subject, legs: list[Leg]) -> list[str]:
    """Notes on instruments that have matured but are still in the configured positions.

    It is an error if one matured before it was ever held, because its date is then probably wrong.
    """
    config, remarks = run.config, []
    first = subject.dates[max(len(subject.dates) - 1 - subject.settings.first_run_days, 0)]
    if scope.targets:
        day = int(np.searchsorted(subject.target_dates, np.datetime64(scope.targets[0])))
        first = subject.dates[min(day, len(subject.dates) - 1)]
    for leg in legs:
        owner = config.portfolios[leg.path[-1] if leg.path else subject.name]
        maturity, amounts = leg.maturity, owner.positions or owner.weights or {}
        if maturity is None or not amounts.get(leg.holding) or maturity > subject.dates[-1].item():
            continue
        if maturity <= first.item() and not run.ledger.records("ever_held", holding=leg.holding):
            raise TailwatchError(
                f"{leg.holding} matured on {maturity}, before the first day to forecast; correct its "
                "maturity, or remove it from the portfolio"
            )
        remarks.append(f"{leg.holding} matured on {maturity}, and has left the book")
    return remarks


def _is_yahoo_currency(series: SeriesConfig) -> bool:
    """Yahoo's tickers of currencies end in =X, and a saved file or its column is usually named by one."""
    return any(
        "=X" in (name or "").upper() for name in (series.source, series.fallback, series.file, series.column)
    )


def _changes_of_unit(run: Run, portfolio: str, leg: str, factor: Factor) -> Iterator[str]:
    """A position in the old unit at a price in the new one would be a plausible wrong exposure."""
    since = np.datetime64(run.as_of - _REMINDER)
    before = run.inputs.previous_configuration.series.get(leg, factor.config)
    if before.scale != factor.config.scale:
        yield (
            f"the scale of {leg} went from {before.scale:g} to {factor.config.scale:g}, on past days too; "
            "before you restate, check that its past positions are in the new unit"
        )
    if not run.config.portfolios[portfolio].holdings_file:
        for split in factor.splits:
            if split.day >= since:
                yield f"{leg} had a {ratio_in_words(split.ratio)} split on {split.day}; {_CHECK}"
                edited = run.inputs.definitions(portfolio)[1:][-1:]
                if edited and edited[0].run_id == run.ledger.run_id and edited[0].since < split.day:
                    yield (
                        f"the edit also applies from {edited[0].since} to the split, when the units were "
                        "the old ones; correct those days with --as-configured"
                    )
    for day in factor.dates[(factor.dates >= since) & (factor.excluded == CHANGE_OF_UNIT)]:
        yield f"the unit of {leg} changed on {day}; {_CHECK}"


def _positions_not_used(run: Run, subject: Subject, factors: Mapping[str, Factor]) -> Iterator[str]:
    if not run.config.portfolios[subject.name].holdings_file:
        return
    positions = run.inputs.positions(subject.name)
    ahead = positions["date"][positions["date"] > pd.Timestamp(max(run.today, subject.next_dates[-1].item()))]
    if len(ahead):
        yield f"its positions of {ahead.min():%Y-%m-%d} are in the future, and are not used yet"
    held = positions.query("units != 0").groupby("leg")["date"].min()
    for leg, since in held.items():
        if leg in factors:
            listed = pd.Timestamp(factors[leg].dates[0])
            if since < listed and subject.dates[subject.first_day] < listed:
                yield f"{leg} has no price before {listed:%Y-%m-%d}, so the figures until then leave it out"
