"""The returns stage: checked prices become each series' trading days and log returns."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tasks.config import Config
from tasks.errors import TailwatchError
from tasks.market.factors import as_before
from tasks.market.not_prices import spacing_of
from tasks.market.subjects import Subject, series_subject
from tasks.returns.log_returns import daily_returns
from tasks.run.outcomes import Problems
from tasks.store.ledger import changes
from tasks.store.runs import Run

_STORED = ["date", "quote_date", "price", "previous_date", "log_return", "excluded", "split", "true_range"]
_COMPUTED = ("log_return", "true_range")


def derive_returns(
    config: Config,
    checked: Mapping[str, pd.DataFrame],
    stored: Mapping[str, pd.DataFrame],
    problems: Problems,
) -> dict[str, pd.DataFrame]:
    """The frame of `daily_returns` for each series. `stored` has the days that the ledger has of each."""
    # A bond follows its curve between quotes, so those need not be daily.
    returns, quotes = {}, {name for terms in config.instruments.values() for name in terms.quotes.values()}
    for name, prices in checked.items():
        with problems.of(name):
            if name not in quotes:
                _refuse_sparse(prices)
            returns[name] = _as_stored(daily_returns(config.series[name], prices), stored[name])
    return returns


def _refuse_sparse(prices: pd.DataFrame) -> None:
    if spacing := spacing_of(prices["date"]):
        raise TailwatchError(
            f"its prices are {spacing}, and a one-day forecast needs daily ones; load daily prices"
        )


def _as_stored(days: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """Keep the stored figures that differ only by rounding.

    The last bit of a logarithm depends on the processor. On another machine, every forecast would otherwise
    seem to have new inputs.
    """
    before = stored.set_index("date").reindex(days["date"])
    return days.assign(
        **{name: as_before(days[name].to_numpy(), before[name].to_numpy(np.float64)) for name in _COMPUTED}
    )


def compute_returns(
    run: Run, checked: Mapping[str, pd.DataFrame], problems: Problems
) -> dict[str, pd.DataFrame]:
    """Derive the returns, and store the days that are new, changed or gone."""
    stored = {name: run.ledger.frame("days", series=name) for name in checked}
    returns = derive_returns(run.config, checked, stored, problems)
    changed = []
    for name, frame in returns.items():
        wanted = frame[[*_STORED, "dividend"]].assign(
            basis=run.config.series[name].basis,
            span=frame["span"].where(frame["span"] > 1),
            declared_split=frame["declared_split"].where(frame["declared_split"] != 1),
        )
        changed.append(changes(stored[name], wanted, ["date"]).assign(series=name))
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
            if config.series[name].is_forecast:
                _refuse_sparse(returns[name])
                subjects[name] = series_subject(config, name, returns)
    return subjects
