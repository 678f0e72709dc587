"""Notes about a portfolio's newest figure that the user should see even though nothing has failed."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

import numpy as np
import pandas as pd

from tasks.config.series import SeriesConfig
from tasks.market.factors import Factor
from tasks.market.subjects import CHANGE_OF_UNIT, Subject
from tasks.returns.splits import ratio_in_words
from tasks.store.runs import Run

# For this long after a leg's unit changed, each run asks for its position to be checked.
_REMINDER = timedelta(days=31)
_CHECK = "check that its position is in the new unit"


def remarks_on(run: Run, subject: Subject, factors: Mapping[str, Factor]) -> list[str]:
    assert subject.book is not None
    columns = subject.pasts[subject.past_of[-1]].columns
    legs = [subject.book.definitions[column] for column in columns]
    forwards = [
        run.config.instruments[leg.holding].prices.get("fx")
        for leg in legs
        if leg.holding in run.config.instruments
    ]
    rates = dict.fromkeys(
        filter(None, [*forwards, *(each for leg in legs for each in (leg.fx, *leg.conversions))])
    )
    remarks = [
        f"its exchange rate {rate} is Yahoo's. Yahoo's currency closes lag other markets by about a day, so "
        "the currency's moves are matched with the wrong day; use a central bank's rate if there is one"
        for rate in rates
        if _is_yahoo_currency(run.config.series[rate])
    ]
    rescalings = run.ledger.records("open_rescalings")
    for leg in legs:
        owner = leg.path[-1] if leg.path else subject.name
        if leg.holding in factors and not run.config.portfolios[owner].weights:
            remarks += _changes_of_unit(run, owner, leg.holding, factors[leg.holding])
            remarks += [
                f"the prices of {leg.holding} were rescaled; {_CHECK}, and accept {finding['finding_id']}"
                for finding in rescalings
                if finding["series"] == leg.holding
            ]
    return remarks + list(_positions_not_used(run, subject, factors))


def _is_yahoo_currency(series: SeriesConfig) -> bool:
    """Yahoo's tickers of currencies end in =X, and a saved file or its column is usually named by one."""
    return any(
        "=X" in (name or "").upper() for name in (series.source, series.fallback, series.file, series.column)
    )


def _changes_of_unit(run: Run, portfolio: str, leg: str, factor: Factor) -> Iterator[str]:
    """A position in the old unit at a price in the new one would be a plausible wrong exposure."""
    since = np.datetime64(run.as_of - _REMINDER)
    if not run.config.portfolios[portfolio].positions_file:
        for split in factor.splits:
            if split.day >= since:
                yield f"{leg} had a {ratio_in_words(split.ratio)} split on {split.day}; {_CHECK}"
    for day in factor.dates[(factor.dates >= since) & (factor.excluded == CHANGE_OF_UNIT)]:
        yield f"the unit of {leg} changed on {day}; {_CHECK}"


def _positions_not_used(run: Run, subject: Subject, factors: Mapping[str, Factor]) -> Iterator[str]:
    if not run.config.portfolios[subject.name].positions_file:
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
