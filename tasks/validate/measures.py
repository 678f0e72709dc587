"""What the suite tests: for each row of a series, every check's measure beside that series' limit."""

import math
from datetime import date

import numpy as np
import pandas as pd

from tasks.config.series import SeriesConfig
from tasks.market.calendars import as_days
from tasks.market.quotes import Quotes
from tasks.validate.holds import Holds, hold
from tasks.validate.trading_days import days_between, place

# With no calendar, this many weekdays in a row may be holidays.
HOLIDAY_DAYS = 3
# A spike's yardstick: the mean absolute move of these many earlier days, as a normal standard deviation.
SPIKE_WINDOW, SPIKE_MIN_WINDOW = 60, 10
LEAST_DEVIATION = {"price": 0.001, "yield": 0.01}
# The share of a spike that the next day must undo, and may overshoot by the rest.
REVERSAL = 0.7
# After this many days with no repeat, a single one is worth noting.
QUIET_DAYS = 250

Columns = dict[str, np.ndarray]


def measure(quotes: Quotes, as_of: date, today: date) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The series' prices by trading day, and its rows for the suite. A measure that does not apply is NaN."""
    config = quotes.config
    rows = place(config, quotes.frame)
    all_days, last_day = as_days(rows["date"]), as_days(min(as_of, today))
    due, future = all_days <= last_day, all_days > as_days(today)
    traded = rows[due & rows["open"]].reset_index(drop=True)
    days, values, every_day = (
        as_days(traded["date"]),
        traded["quote"].to_numpy(),
        traded["every_day"].to_numpy(),
    )

    holds = hold(config, days, values, traded["rival"].to_numpy(), quotes.decisions)
    usable = np.flatnonzero(~holds.held.astype(bool))
    gaps = _gaps(config, days, every_day, usable)
    prices = traded[["date", "quote_date", "quote", "next_date"]].assign(
        held=pd.Series(holds.held, dtype=object), gap=gaps.pop("gap"), rebased=holds.rebased
    )

    of_prices = {
        **{name: traded[name].to_numpy() for name in ("date", "quote", "rival", "previous")},
        "impossible": np.isnan(holds.level),
        "rivals": traded["rival"].notna().to_numpy(),
        **_revisions(config, values, traded["previous"].to_numpy()),
        **gaps,
        **_moves(config, days, values, holds),
        **_spikes(config, holds, usable),
        **_repeats(config, values),
    }
    strays = rows[(due & ~rows["open"]) | future]
    ahead = (as_days(strays["date"]) - as_days(today)).astype(np.int64)
    # A publisher that fills weekends gives the rate in force, which is known the day before.
    foreseen = (
        days_between(config, as_days(today), as_days(strays["date"]), strays["every_day"].to_numpy()) <= 1
    )
    # The latest row on a closed day speaks for all of them.
    closed, closed_share = np.flatnonzero(ahead <= 0), np.zeros(len(strays))
    closed_share[closed[-1:]] = len(closed) / max(due.sum(), 1)
    of_strays = {
        "date": strays["date"].to_numpy(),
        "quote": strays["quote"].to_numpy(),
        "on_closed_day": ahead <= 0,
        "closed_share": closed_share,
        "days_ahead": ahead,
        "foreseen": foreseen & strays["filled"].to_numpy(),
    }
    of_series = _age(config, days[usable], every_day[usable], all_days, last_day)
    return prices, _stacked(of_prices, of_strays, of_series)


def _stacked(*parts: Columns) -> pd.DataFrame:
    """Numbers become floats, and are NaN in the parts that lack them; dates likewise."""
    columns = {}
    for name, sample in {name: column for part in parts for name, column in part.items()}.items():
        dtype = "datetime64[s]" if sample.dtype.kind == "M" else "float64"
        columns[name] = np.concatenate(
            [
                part[name].astype(dtype)
                if name in part
                else np.full(len(part["date"]), np.array(None, dtype))
                for part in parts
            ]
        )
    return pd.DataFrame(columns)


def _gaps(config: SeriesConfig, days: np.ndarray, every_day: np.ndarray, usable: np.ndarray) -> Columns:
    allowed = config.quality.gap_days
    if allowed is None:
        allowed = 0 if config.calendar else HOLIDAY_DAYS
    before = np.append(days[:1], days[:-1])
    missing = np.maximum(days_between(config, before, days, every_day) - 1, 0)
    # A held price proves that its day was no holiday.
    held = np.diff(usable) - 1
    spanned = held + np.diff(np.cumsum(missing)[usable])
    gap = np.zeros(len(days), dtype=bool)
    gap[usable[1:]] = (spanned > allowed) | (held > (config.quality.gap_days or 0))
    return {
        "gap": gap,
        "missing_days": missing,
        "gap_limit": np.full(len(days), allowed),
        "day_before": before,
    }


def _moves(config: SeriesConfig, days: np.ndarray, values: np.ndarray, holds: Holds) -> Columns:
    move = np.where(holds.reference >= 0, np.abs(holds.level - holds.level[holds.reference]), np.nan)
    nothing = np.full(len(days), np.nan)
    if config.kind == "yield":
        large = np.full(len(days), config.quality.large_move_points)
        moves = {
            "yield_move": move,
            "price_move": nothing,
            "move": np.where(move > holds.limit, np.nan, move),
        }
    else:
        # Whatever is blocked as a change of unit can be vouched for as a large move.
        large = np.minimum(math.log(config.quality.large_move_factor), holds.limit)
        moves = {"yield_move": nothing, "price_move": np.where(holds.real, np.nan, move), "move": move}
    return moves | {
        "blocking_limit": holds.limit,
        "move_limit": large,
        "good_date": days[holds.reference],
        "good_quote": values[holds.reference],
        "followers": holds.followers,
        "outvoted": holds.outvoted,
    }


def _spikes(config: SeriesConfig, holds: Holds, usable: np.ndarray) -> Columns:
    moves = pd.Series(holds.level[usable]).diff().mask(holds.rebased[usable])
    typical = moves.abs().rolling(SPIKE_WINDOW, min_periods=SPIKE_MIN_WINDOW).mean().shift()
    deviation = (typical * math.sqrt(math.pi / 2)).clip(lower=LEAST_DEVIATION[config.kind])
    undone = (moves + moves.shift(-1)).abs() <= (1 - REVERSAL) * moves.abs()
    spike = np.full(len(holds.level), np.nan)
    spike[usable] = (moves.abs() / deviation).where(undone)
    return {"spike": spike, "spike_limit": np.full(len(spike), config.quality.spike_deviations)}


def _repeats(config: SeriesConfig, values: np.ndarray) -> Columns:
    """A run is measured on its first repeat, so that it stays one finding as it grows."""
    same = np.append(False, values[1:] == values[:-1])
    starts, ends = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2).T
    repeats, limit = np.zeros(len(values)), np.full(len(values), config.quality.repeat_days)
    repeats[starts] = ends - starts
    limit[starts[starts - np.append(0, ends[:-1]) > QUIET_DAYS]] = 0
    return {"repeats": repeats, "repeat_limit": limit}


def _revisions(config: SeriesConfig, values: np.ndarray, replaced: np.ndarray) -> Columns:
    with np.errstate(all="ignore"):
        share = np.where(np.isinf(replaced), np.inf, np.abs(values / replaced - 1))
    return {"revision": share, "revision_limit": np.full(len(share), config.quality.revision_tolerance)}


def _age(
    config: SeriesConfig, usable: np.ndarray, every_day: np.ndarray, quoted: np.ndarray, as_of: np.ndarray
) -> Columns:
    """One row, dated by the last usable price. A series with none is infinitely old."""
    if len(usable):
        dated, age = usable[-1:], days_between(config, usable[-1:], as_of, every_day[-1:])
    else:
        dated, age = quoted[:1] if len(quoted) else as_of[None], np.array([np.inf])
    return {"date": dated, "age": age, "age_limit": np.array([config.quality.stale_after_days])}
