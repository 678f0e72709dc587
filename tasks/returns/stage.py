"""The returns stage: checked prices become each series' trading days and log returns."""

from collections.abc import Mapping, Sequence

import pandas as pd

from tasks.config import Config
from tasks.errors import TailwatchError
from tasks.market.not_prices import spacing_of
from tasks.market.subjects import Subject, series_subject
from tasks.returns.log_returns import daily_returns
from tasks.run.outcomes import Problems
from tasks.store.ledger import changes
from tasks.store.runs import Run

_STORED = ["date", "quote_date", "price", "previous_date", "log_return", "excluded", "split", "true_range"]


def derive_returns(
    config: Config, checked: Mapping[str, pd.DataFrame], problems: Problems
) -> dict[str, pd.DataFrame]:
    """The frame of `daily_returns` for each series."""
    returns = {}
    for name, prices in checked.items():
        with problems.of(name):
            if spacing := spacing_of(prices["date"]):
                raise TailwatchError(
                    f"its prices are {spacing}, and a one-day forecast needs daily ones; load daily prices"
                )
            returns[name] = daily_returns(config.series[name], prices)
    return returns


def compute_returns(
    run: Run, checked: Mapping[str, pd.DataFrame], problems: Problems
) -> dict[str, pd.DataFrame]:
    """Derive the returns, and store the days that are new, changed or gone."""
    returns = derive_returns(run.config, checked, problems)
    changed = []
    for name, frame in returns.items():
        wanted = frame[[*_STORED, "dividend"]].assign(
            basis=run.config.series[name].basis,
            span=frame["span"].where(frame["span"] > 1),
            declared_split=frame["declared_split"].where(frame["declared_split"] != 1),
        )
        changed.append(changes(run.ledger.frame("days", series=name), wanted, ["date"]).assign(series=name))
    run.ledger.commit(days=changed)
    return returns


def series_subjects(
    config: Config, names: Sequence[str], returns: Mapping[str, pd.DataFrame], problems: Problems
) -> dict[str, Subject]:
    """The series among `names` that are forecast, laid out for that."""
    subjects = {}
    for name in (name for name in names if name in config.series):
        with problems.of(name):
            if name not in returns or returns[name].empty:
                raise TailwatchError("none of its prices is usable; see `tailwatch quality list`")
            if config.series[name].forecast:
                subjects[name] = series_subject(config, name, returns)
    return subjects
