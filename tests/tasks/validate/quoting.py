"""Series for the tests of validation and returns, made up or read from files."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd

from tasks.config.origin import SourceSettings
from tasks.config.series import SeriesConfig
from tasks.ingest import load_quotes
from tasks.market.quotes import Decision, Quotes
from tasks.returns.log_returns import daily_returns
from tasks.validate import validate
from tests.shortcuts import plain_suites

TODAY = date(2026, 12, 18)


def quoted(values, start="2024-02-05", freq="B", dates=None, rival=np.nan, previous=np.nan, **keys):
    """Quotes on consecutive weekdays from a Monday, unless told otherwise."""
    dates = pd.date_range(start, periods=len(values), freq=freq) if dates is None else pd.to_datetime(dates)
    frame = pd.DataFrame(
        {"date": dates, "value": np.array(values, float), "rival": rival, "previous": previous}
    )
    return Quotes(SeriesConfig(file="made-up.csv", **keys), frame)


def loaded(config, folder):
    (batch,) = load_quotes(config, SourceSettings(), folder, None, datetime(2026, 12, 18, tzinfo=UTC))
    return Quotes(config, batch.quotes.assign(rival=np.nan, previous=np.nan))


def checked(quotes, as_of=None, today=TODAY, runner=plain_suites):
    return validate({"X": quotes}, as_of or quotes.frame["date"].max().date(), today, runner=runner)["X"]


def prices_of(quotes, as_of=TODAY):
    return checked(quotes, as_of).prices


def returns_of(quotes):
    return daily_returns(quotes.config, prices_of(quotes))


def found(result, check):
    return [finding for finding in result.findings if finding.check == check]


def settled(quotes, check, accepted):
    """The quotes with a decision on their first finding of that check."""
    finding = found(checked(quotes), check)[0]
    decision = Decision(finding.date, finding.check, finding.value, accepted)
    return Quotes(quotes.config, quotes.frame, (*quotes.decisions, decision))
