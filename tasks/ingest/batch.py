"""What ingestion hands to the store."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_COMPANIONS = ("split", "high", "low", "adjusted_split", "dividend")


@dataclass(frozen=True, eq=False)
class Batch:
    """The quotes of one file, or of one fetch from a source.

    `location` says where they came from, and `sha256` is the digest of what was read. Secrets are removed
    before either is made.

    `quotes` has `date` (datetime64, as the publisher dates it) and `value` (float64), sorted by date. A date
    with different values keeps a row for each, in the publisher's order. Zero, negative and infinite
    values are kept for the quality checks.

    It also has five floats, NaN where there is none. `split` is the new shares per old share, on every row of
    that date, and `adjusted_split` is a split for which the values are known to be adjusted. The day's
    `high`, `low` and `dividend` are in the unit of `value`. `dividend_column` heads the dividends.
    """

    location: str
    sha256: str
    quotes: pd.DataFrame
    notes: tuple[str, ...] = ()
    dividend_column: str | None = None


def as_quotes(rows: pd.DataFrame) -> pd.DataFrame:
    """Quotes from rows with `date`, `value` and, if a value is valid for several days, `until`.

    The rows may have the other columns of quotes, which describe the first of those days. Rows with the same
    date and value are one quote; where they disagree on another column, it is NaN.
    """
    days = rows["date"].to_numpy("datetime64[D]")
    lengths = (rows.get("until", rows["date"]).to_numpy("datetime64[D]") - days).astype(np.int64) + 1
    offsets = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    dates = (np.repeat(days, lengths) + offsets).astype("datetime64[ns]")
    columns = {"date": dates, "value": np.repeat(rows["value"].to_numpy(np.float64), lengths)}
    for name in _COMPANIONS:
        given = rows[name].to_numpy(np.float64) if name in rows else np.full(len(rows), np.nan)
        columns[name] = np.where(offsets == 0, np.repeat(given, lengths), np.nan)
    quotes = pd.DataFrame(columns)
    if (dates[1:] > dates[:-1]).all() and not (np.isnat(dates) | np.isnan(columns["value"])).any():
        return quotes
    quotes = quotes.dropna(subset=["date", "value"])
    repeated = quotes.duplicated(["date", "value"])
    if repeated.any():
        same = quotes.groupby(["date", "value"])[list(_COMPANIONS)]
        least = same.transform("min")
        quotes = quotes.assign(**least.where(least == same.transform("max")))
    return quotes[~repeated].sort_values("date", kind="stable", ignore_index=True)
