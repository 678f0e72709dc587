"""The columns that are tested: each quote as it was published, and then its move from the last good one."""

import math
from datetime import date

import numpy as np
import pandas as pd

from riskcore.ranges import MISDATED, misdating
from tasks.config.kinds import KINDS
from tasks.config.series import SeriesConfig
from tasks.market.calendars import HOLIDAY_DAYS, as_days
from tasks.market.not_prices import PRICE_RATIOS, kind_of_change
from tasks.returns.splits import LEAST_SUSPECT_RATIO, nearest_ratio
from tasks.validate.holds import Holds
from tasks.validate.trading_days import days_between

# After this many days with no repeat, a single one is worth noting.
QUIET_DAYS = 250
# A close may lie outside its range by this fraction, because the two may be rounded differently.
RANGE_ROUNDING = 1e-4

# After this many yields that are too large for fractions, a series is known to be in percent.
PERCENT_DAYS = 5
# A dividend above this share of the close is probably in another unit, such as cents.
LARGEST_DIVIDEND = 0.25

Columns = dict[str, np.ndarray]

# A spike is measured in standard deviations, estimated from the mean absolute move of this many earlier days.
SPIKE_WINDOW, SPIKE_MIN_WINDOW = 60, 10
# A move counts as reversed if the next day undoes between 70% and 130% of it.
REVERSAL = 0.7
# The limit of `misdating` for bars, ln(high / low). Both bars and true ranges are tested. A true range
# includes its own day's return, which weakens the test. A bar does not, but matches its day less well if the
# price moves overnight.
MISDATED_BARS = 0.1
# A move looks like a split if it exceeds SPLIT_DEVIATIONS standard deviations, and what remains after a
# common split ratio is an ordinary move. Ordinary means at most SPLIT_REST standard deviations, a limit that
# is kept within SPLIT_REST_BOUNDS.
SPLIT_DEVIATIONS, SPLIT_REST, SPLIT_REST_BOUNDS = 6.0, 3.0, (0.02, 0.08)


def quote_columns(
    config: SeriesConfig, placed: pd.DataFrame, traded: pd.DataFrame, last_day: np.datetime64, today: date
) -> pd.DataFrame:
    """A row for each of the `traded` days, then for each other row on a closed day or after today."""
    values, nothing = traded["quote"].to_numpy(), np.full(len(traded), np.nan)
    # Great Expectations ignores NaN, so use infinity to make such a quote fail.
    with np.errstate(over="ignore"):
        scaled = np.where(np.isnan(values), np.inf, values * config.scale)
    of_prices = {
        **{
            name: traded[name].to_numpy()
            for name in ("date", "quote", "rival", "previous", "rescaled", "open")
        },
        **{kind: scaled if kind == config.kind else nothing for kind in KINDS},
        **_revisions(config, values, traded["previous"].to_numpy()),
        **_repeats(config, values),
        **_ranges(config, values, traded["high"].to_numpy(), traded["low"].to_numpy()),
        **_dividends(config, values, traded["dividend"].to_numpy()),
        "like_ratios": _like_ratios(config, values),
        "like_a_fraction": _like_fractions(config, scaled),
    }
    rows = stacked(of_prices, _strays(config, placed, last_day, as_days(today)))
    return rows.assign(today=np.datetime64(today, "s"))


def _strays(
    config: SeriesConfig, placed: pd.DataFrame, last_day: np.datetime64, today: np.ndarray
) -> Columns:
    all_days = as_days(placed["date"])
    due = all_days <= last_day
    strays = placed[(due & ~placed["open"]) | (all_days > today)]
    days = as_days(strays["date"])
    # Only the latest row on a closed day carries the share of such rows, so that there is one warning about
    # it.
    closed, closed_share = np.flatnonzero(days <= today), np.zeros(len(strays))
    closed_share[closed[-1:]] = len(closed) / max(due.sum(), 1)
    # A publisher that fills weekends gives the rate in force, which is known the day before.
    foreseen = days_between(config, today, days, strays["week"].to_numpy()) <= 1
    return {
        "date": days,
        "quote": strays["quote"].to_numpy(),
        "open": days > today,
        **dict.fromkeys(("like_ratios", "like_a_fraction"), np.zeros(len(days), dtype=bool)),
        "closed_share": closed_share,
        "foreseen": (foreseen & strays["filled"].to_numpy()).astype(float),
    }


def stacked(*parts: Columns) -> pd.DataFrame:
    """Stack the parts' rows.

    A number or date column that a part lacks is filled with blanks, but every part must have each boolean
    column.
    """
    columns = {}
    for name, sample in {name: column for part in parts for name, column in part.items()}.items():
        dtype = {"M": "datetime64[s]", "b": "bool"}.get(sample.dtype.kind, "float64")
        columns[name] = np.concatenate(
            [
                part[name].astype(dtype)
                if name in part
                else np.full(len(part["date"]), np.array(None, dtype))
                for part in parts
            ]
        )
    return pd.DataFrame(columns)


def _repeats(config: SeriesConfig, values: np.ndarray) -> Columns:
    """The length of each run of repeats, on its first day, so that it stays one finding as it grows."""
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


def _ranges(config: SeriesConfig, values: np.ndarray, highs: np.ndarray, lows: np.ndarray) -> Columns:
    """The bounds on each high and low.

    A high may be at most `large_move_factor` times the greater of this close and the previous one. A low has
    the opposite bound.
    """
    before, factor = np.append(values[:1], values[:-1]), config.quality.large_move_factor
    return {
        "high": highs,
        "low": lows,
        "least_high": values * (1 - RANGE_ROUNDING),
        "most_low": values * (1 + RANGE_ROUNDING),
        "most_high": np.fmax(values, before) * factor,
        "least_low": np.fmin(values, before) / factor,
    }


def _like_ratios(config: SeriesConfig, values: np.ndarray) -> np.ndarray:
    """Marked on the first day, so that it stays one finding as the history grows."""
    marked = np.zeros(len(values), dtype=bool)
    marked[:1] = config.rules.proportional and kind_of_change(values) == PRICE_RATIOS
    return marked


def _like_fractions(config: SeriesConfig, values: np.ndarray) -> np.ndarray:
    """The tiny yields of a series that has not yet shown that it is in percent."""
    tiny = np.abs(values) < config.quality.fraction_below
    others = np.cumsum(~tiny & np.isfinite(values))
    like: np.ndarray = tiny & (others < np.minimum(np.cumsum(tiny), PERCENT_DAYS)) & (config.kind == "yield")
    return like


def _dividends(config: SeriesConfig, values: np.ndarray, paid: np.ndarray) -> Columns:
    limit = {None: 0.0, True: LARGEST_DIVIDEND, False: np.nan}[config.dividends]
    share = np.divide(paid, values, out=np.full(len(paid), np.nan), where=(paid > 0) & (values > 0))
    return {"dividend": paid, "dividend_share": share, "dividend_limit": np.full(len(paid), limit)}


def _since_last_usable(amounts: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Move what falls on a day that is held out to the next usable day."""
    sums, events = np.zeros(len(amounts) + 1), np.flatnonzero(amounts)
    np.add.at(sums, np.append(usable, len(amounts))[np.searchsorted(usable, events)], amounts[events])
    return sums[:-1]


def usable_prices(config: SeriesConfig, traded: pd.DataFrame, holds: Holds) -> pd.DataFrame:
    """The frame `Checked.prices`."""
    days, usable = as_days(traded["date"]), np.flatnonzero(~holds.held.astype(bool))
    span = _gaps(config, days, traded["week"].to_numpy(), usable)["span"]
    return traded[["date", "quote_date", "quote", "high", "low", "next_date"]].assign(
        held=pd.Series(holds.held, dtype=object),
        span=span,
        rebased=holds.rebased,
        split=np.exp(holds.split),
        declared_split=np.exp(
            holds.declared + _since_last_usable(traded["adjusted_split"].to_numpy(), usable)
        ),
        dividend=_since_last_usable(traded["dividend"].to_numpy(), usable) if config.dividends else 0.0,
    )


def measure_moves(
    config: SeriesConfig,
    traded: pd.DataFrame,
    holds: Holds,
    first_quoted: np.ndarray,
    last_day: np.datetime64,
) -> pd.DataFrame:
    """A row for each of the `traded` days, and a last one for the series' age."""
    days, values, week = (
        as_days(traded["date"]),
        traded["quote"].to_numpy(),
        traded["week"].to_numpy(),
    )
    usable = np.flatnonzero(~holds.held.astype(bool))
    gaps = _gaps(config, days, week, usable)
    deviation = _deviation(config, holds, usable)
    of_prices = {
        "date": days,
        "quote": values,
        **gaps,
        **_moves(config, days, values, holds),
        **_spikes(config, holds, usable, deviation),
        **_splits(config, holds, usable, deviation),
    }
    age = _age(config, days[usable], week[usable], first_quoted, as_days(last_day))
    return stacked(of_prices, age | dict.fromkeys(("outvoted", "like_a_split"), np.array([False])))


def _gaps(config: SeriesConfig, days: np.ndarray, week: np.ndarray, usable: np.ndarray) -> Columns:
    allowed = config.quality.gap_days
    if allowed is None:
        allowed = 0 if config.calendar else HOLIDAY_DAYS
    before = np.append(days[:1], days[:-1])
    missing = np.maximum(days_between(config, before, days, week) - 1, 0)
    # Without a calendar, a few missing days are taken as holidays. A day with a held price was a trading day,
    # so it always counts in the span.
    lost = missing if config.calendar else np.where(missing > allowed, missing, 0)
    span = np.ones(len(days), dtype=np.int64)
    span[usable[1:]] = np.diff(usable) + np.diff(np.cumsum(lost)[usable])
    return {
        "span": span,
        "missing_days": missing,
        "gap_limit": np.full(len(days), allowed),
        "day_before": before,
    }


def _change(holds: Holds) -> np.ndarray:
    """Each level minus the level of its reference day, net of any split."""
    change: np.ndarray = holds.level - holds.level[holds.reference] + holds.split
    return change


def _moves(config: SeriesConfig, days: np.ndarray, values: np.ndarray, holds: Holds) -> Columns:
    move = np.where(holds.reference >= 0, np.abs(_change(holds)), np.nan)
    nothing = np.full(len(days), np.nan)
    large = np.full(
        len(days), config.rules.limit(config.quality.large_move_factor, config.quality.large_move_points)
    )
    if not config.rules.proportional:
        moves = {
            "yield_move": move,
            "price_move": nothing,
            "move": np.where(move > holds.limit, np.nan, move),
        }
    else:
        # Every change of unit must also raise a large_move, which the user can accept to say that it was
        # real.
        large = np.minimum(large, holds.limit)
        moves = {"yield_move": nothing, "price_move": np.where(holds.real, np.nan, move), "move": move}
    return moves | {
        "blocking_limit": holds.limit,
        "move_limit": large,
        "good_date": days[holds.reference],
        "good_quote": values[holds.reference],
        "followers": holds.followers,
        "outvoted": holds.outvoted,
    }


def _usable_moves(holds: Holds, usable: np.ndarray) -> pd.Series:
    return (pd.Series(holds.level[usable]).diff() + holds.split[usable]).mask(holds.rebased[usable])


def _deviation(config: SeriesConfig, holds: Holds, usable: np.ndarray) -> np.ndarray:
    """For each usable day, the standard deviation of the moves before it."""
    typical = (
        _usable_moves(holds, usable).abs().rolling(SPIKE_WINDOW, min_periods=SPIKE_MIN_WINDOW).mean().shift()
    )
    return (typical * math.sqrt(math.pi / 2)).clip(lower=config.rules.least_deviation).to_numpy()


def _undone(moves: pd.Series) -> np.ndarray:
    return ((moves + moves.shift(-1)).abs() <= (1 - REVERSAL) * moves.abs()).to_numpy()


def _spikes(config: SeriesConfig, holds: Holds, usable: np.ndarray, deviation: np.ndarray) -> Columns:
    moves, spike = _usable_moves(holds, usable), np.full(len(holds.level), np.nan)
    spike[usable] = np.where(_undone(moves), moves.abs() / deviation, np.nan)
    return {"spike": spike, "spike_limit": np.full(len(spike), config.quality.spike_deviations)}


def _splits(config: SeriesConfig, holds: Holds, usable: np.ndarray, deviation: np.ndarray) -> Columns:
    """The splits that were declared or settled, and the lasting jumps that look like one."""
    like, ratio = np.zeros(len(holds.level), dtype=bool), np.full(len(holds.level), np.nan)
    if config.rules.proportional and not config.is_future and len(usable):
        moves = _usable_moves(holds, usable)
        ratio[usable] = nearest_ratio(moves.to_numpy())
        explained = np.abs(moves + np.log(ratio[usable])) <= np.clip(
            SPLIT_REST * deviation, *SPLIT_REST_BOUNDS
        )
        undone = _undone(moves)
        lasting = ~undone & ~np.append(False, undone[:-1])
        large = (moves.abs() > SPLIT_DEVIATIONS * deviation) & ~(
            (ratio[usable] > 1) & (ratio[usable] < LEAST_SUSPECT_RATIO)
        )
        like[usable] = explained & large & lasting
    known, in_doubt = np.where(holds.split != 0, holds.split, holds.declared), np.zeros(len(like), dtype=bool)
    in_doubt[usable] = np.abs(holds.declared[usable]) < SPLIT_DEVIATIONS * deviation
    in_doubt &= holds.declared != 0
    return {
        "like_a_split": like & ~holds.jumps & (holds.split == 0),
        "likely_ratio": ratio,
        "split": np.where((known != 0) & ~holds.held.astype(bool), np.exp(known), np.nan),
        "in_doubt": in_doubt.astype(float),
        "adjusted": (holds.split != 0).astype(float),
    }


def measure_ranges(days: pd.DataFrame, traded: pd.DataFrame) -> Columns:
    """For the rows of `measure_moves`: by how much the ranges seem to belong to another day.

    `days` is the frame of `daily_returns`.
    """
    excess = np.full(len(traded) + 1, np.nan)
    if days["true_range"].notna().any():
        rows, ranges = np.searchsorted(traded["date"], days["date"]), days["true_range"].to_numpy()
        returns = days["log_return"].where(days["excluded"].isna()).to_numpy()
        bars = np.where(np.isnan(ranges), np.nan, np.log(traded["high"] / traded["low"]).to_numpy()[rows])
        excess[rows] = np.fmax(
            misdating(returns, ranges) - MISDATED, misdating(returns, bars) - MISDATED_BARS
        )
    still = (excess[~np.isnan(excess)][-1:] > 0).any()
    return {
        "misdating": excess,
        "misdating_limit": np.zeros(len(excess)),
        "still_misdated": np.full(len(excess), float(still)),
    }


def _age(
    config: SeriesConfig, usable: np.ndarray, week: np.ndarray, quoted: np.ndarray, as_of: np.ndarray
) -> Columns:
    """One row, dated by the last usable price. A series with none is infinitely old."""
    if len(usable):
        dated, age = usable[-1:], days_between(config, usable[-1:], as_of, week[-1:])
    else:
        dated, age = quoted[:1] if len(quoted) else as_of[None], np.array([np.inf])
    return {"date": dated, "age": age, "age_limit": np.array([config.quality.stale_after_days])}
