"""The columns of the second round: how each price moved from the last good one, beside its limits."""

import math

import numpy as np
import pandas as pd

from tasks.config.series import SeriesConfig
from tasks.market.calendars import as_days
from tasks.validate.holds import Holds
from tasks.validate.quote_columns import Columns, stacked
from tasks.validate.trading_days import days_between

# With no calendar, this many weekdays in a row may be holidays.
HOLIDAY_DAYS = 3
# A spike's yardstick: the mean absolute move of these many earlier days, as a normal standard deviation.
SPIKE_WINDOW, SPIKE_MIN_WINDOW = 60, 10
LEAST_DEVIATION = {"price": 0.001, "yield": 0.01}
# The share of a spike that the next day must undo, and may overshoot by the rest.
REVERSAL = 0.7


def usable_prices(config: SeriesConfig, traded: pd.DataFrame, holds: Holds) -> pd.DataFrame:
    """The frame `Checked.prices`."""
    days, usable = as_days(traded["date"]), np.flatnonzero(~holds.held.astype(bool))
    gap = _gaps(config, days, traded["every_day"].to_numpy(), usable)["gap"]
    return traded[["date", "quote_date", "quote", "next_date"]].assign(
        held=pd.Series(holds.held, dtype=object), gap=gap, rebased=holds.rebased
    )


def measure_moves(
    config: SeriesConfig,
    traded: pd.DataFrame,
    holds: Holds,
    first_quoted: np.ndarray,
    last_day: np.datetime64,
) -> pd.DataFrame:
    """A row for each of the `traded` days, and a last one for the series' age."""
    days, values, every_day = (
        as_days(traded["date"]),
        traded["quote"].to_numpy(),
        traded["every_day"].to_numpy(),
    )
    usable = np.flatnonzero(~holds.held.astype(bool))
    gaps = _gaps(config, days, every_day, usable)
    del gaps["gap"]
    of_prices = {
        "date": days,
        "quote": values,
        **gaps,
        **_moves(config, days, values, holds),
        **_spikes(config, holds, usable),
    }
    age = _age(config, days[usable], every_day[usable], first_quoted, as_days(last_day))
    return stacked(of_prices, age | {"outvoted": np.array([False])})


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


def _age(
    config: SeriesConfig, usable: np.ndarray, every_day: np.ndarray, quoted: np.ndarray, as_of: np.ndarray
) -> Columns:
    """One row, dated by the last usable price. A series with none is infinitely old."""
    if len(usable):
        dated, age = usable[-1:], days_between(config, usable[-1:], as_of, every_day[-1:])
    else:
        dated, age = quoted[:1] if len(quoted) else as_of[None], np.array([np.inf])
    return {"date": dated, "age": age, "age_limit": np.array([config.quality.stale_after_days])}
