"""Decides which prices are held out. It makes one forward pass, so no day depends on a later price.

Each price is compared with the last good one. To know which one that is, the pass must predict whether each
jump will fail the Great Expectations suite. The suite then tests the measured jumps. If it disagrees, the
pass is repeated with the suite's result, which is called a ruling.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tasks.config.series import SeriesConfig
from tasks.market.quotes import Decision, Meaning
from tasks.returns.splits import shows_split
from tasks.validate import records

# A yield written by mistake as a fraction (0.02 for 2%) falls about a hundredfold, but perhaps by only a
# point or two. Between two yields in such a ratio, a tighter limit applies.
FRACTION_RATIOS, FRACTION_POINTS = (50.0, 200.0), 1.0


@dataclass
class Decided:
    """The decisions on one day's price.

    `accepted` is keyed by check. `meaning` and `ratio` come from the latest decision about the day's jump.
    """

    accepted: dict[str, bool] = field(default_factory=dict)
    meaning: Meaning | None = None
    ratio: float | None = None

    @property
    def rejected(self) -> str | None:
        return next((check for check, accepted in self.accepted.items() if not accepted), None)

    def jump_is(self, check: str) -> Meaning | None:
        """What the user said that a jump that fails `check` was, or None if they have not accepted it."""
        if self.meaning:
            return self.meaning
        # Accepting a whole day accepts both unit_change and large_move. The change of unit must win, so that
        # it is not modelled as a move.
        if self.accepted.get(check):
            return "unit" if check == records.UNIT_CHANGE else "move"
        return "move" if self.accepted.get(records.LARGE_MOVE) else None


def decisions_by_day(traded: pd.DataFrame, decisions: Sequence[Decision]) -> dict[int, Decided]:
    """The decisions keyed by row of `traded`. A decision is dropped if its quote has changed since."""
    days, quotes = traded["date"].to_numpy("datetime64[D]"), traded["quote"].to_numpy()
    by_day: dict[int, Decided] = defaultdict(Decided)
    for decision in decisions:
        when = np.datetime64(decision.date, "D")
        day = int(np.searchsorted(days, when))
        stands = day < len(days) and days[day] == when and quotes[day] == decision.value
        if not stands or not records.is_about_a_price(decision.check):
            continue
        decided = by_day[day]
        decided.accepted[decision.check] = decision.accepted
        if decision.meaning or (decision.check in records.JUMP_CHECKS and not decision.accepted):
            decided.meaning, decided.ratio = decision.meaning, decision.ratio
        # Accepting the large move cancels an earlier rejection of the same jump under unit_change.
        vouches = decision.check == records.LARGE_MOVE and decision.accepted
        if vouches and not decided.accepted.get(records.UNIT_CHANGE):
            decided.accepted.pop(records.UNIT_CHANGE, None)
    return dict(by_day)


@dataclass(frozen=True)
class Holds:
    """Arrays with one entry for each trading day.

    `level` is the log price or the yield, or NaN. `held` is the check that holds the price out, or None.
    `reference` is the index of the good price that the day was compared with. It is -1 if there was none, or
    if the day continues a run of held prices. The first day of such a run counts the others in `followers`.

    `limit` is the largest change of level that passes, and `jumps` marks the days assumed to exceed it.
    `rebased` marks a change of unit, `real` a jump that a user accepted as a real move, and `outvoted` a
    first price that the next two contradict.

    `declared` is the log ratio of the splits declared since the reference, and `split` is the log ratio by
    which the move is adjusted.
    """

    level: np.ndarray
    held: np.ndarray
    reference: np.ndarray
    limit: np.ndarray
    jumps: np.ndarray
    followers: np.ndarray
    rebased: np.ndarray
    real: np.ndarray
    outvoted: np.ndarray
    declared: np.ndarray
    split: np.ndarray


def jump_check(config: SeriesConfig) -> str:
    return records.UNIT_CHANGE if config.rules.proportional else records.YIELD_JUMP


def hold(
    config: SeriesConfig,
    traded: pd.DataFrame,
    refused: Mapping[int, str],
    rulings: Mapping[int, bool],
    decisions: Mapping[int, Decided],
    declared: np.ndarray,
) -> Holds:
    """Decide which of the `traded` prices are held out. The other arguments are indexed by its rows.

    `refused` has the quotes that already failed a check. `rulings` say whether the suite failed a jump.
    `declared` is the log ratio of any split that the file or the configuration gives.
    """
    size = len(traded)
    holds = Holds(
        level=_levels(config, traded["quote"].to_numpy()),
        held=np.full(size, None, dtype=object),
        reference=np.full(size, -1),
        limit=np.full(size, _limit(config)),
        jumps=np.zeros(size, dtype=bool),
        followers=np.zeros(size, dtype=np.int64),
        rebased=np.zeros(size, dtype=bool),
        real=np.zeros(size, dtype=bool),
        outvoted=np.zeros(size, dtype=bool),
        declared=np.zeros(size),
        split=np.zeros(size),
    )
    for day, check in refused.items():
        holds.held[day] = check
    _walk(config, holds, rulings, decisions, declared)
    return holds


def _levels(config: SeriesConfig, quotes: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        levels = config.rules.levels(quotes, config.scale)
    return np.where(np.isfinite(levels), levels, np.nan)


def _limit(config: SeriesConfig) -> float:
    return config.rules.limit(config.quality.unit_factor, config.quality.yield_jump_points)


def _limit_between(config: SeriesConfig, first: float, second: float) -> float:
    if not config.rules.proportional and first * second > 0:
        least, most = FRACTION_RATIOS
        if least < max(first / second, second / first) < most:
            return min(FRACTION_POINTS, _limit(config))
    return _limit(config)


def _walk(
    config: SeriesConfig,
    holds: Holds,
    rulings: Mapping[int, bool],
    decisions: Mapping[int, Decided],
    declared: np.ndarray,
) -> None:
    check = jump_check(config)
    levels, splits_so_far = holds.level.tolist(), np.cumsum(declared).tolist()
    ordinary = min(FRACTION_POINTS, _limit(config))
    # `good` is the last good price. `head` and `latest` are the first and last prices of the run that is
    # being held. `confirmed` is false while `good` is the first price, which nothing has been compared with.
    good = head = latest = -1
    confirmed = False

    for day in np.flatnonzero(~holds.held.astype(bool) & ~np.isnan(holds.level)).tolist():
        level = levels[day]
        change, split = (
            (level - levels[good], splits_so_far[day] - splits_so_far[good]) if good >= 0 else (0.0, 0.0)
        )
        if abs(change) <= ordinary and head < 0 and not split and day not in decisions and day not in rulings:
            holds.reference[day], good, confirmed = good, day, good >= 0
            continue

        decided = decisions.get(day, Decided())
        rejected, vouched = decided.rejected, decided.jump_is(check)
        holds.declared[day] = split
        if decided.meaning:
            split = math.log(decided.ratio) if decided.ratio else 0.0
        elif not shows_split(change, split):
            split = 0.0
        move = abs(change + split)
        # A price that is nearer to the held run than to the last good price joins the run. So the run stays
        # held even if it drifts back within the limit.
        step = abs(level - levels[latest]) if head >= 0 else math.inf
        if step < move and step <= _limit_between(config, level, levels[latest]) and not vouched:
            if confirmed or rejected:
                holds.held[day], latest = rejected or check, day
                holds.followers[head] += 1
                continue
            holds.outvoted[good] = holds.rebased[day] = True
        elif good >= 0:
            holds.reference[day], holds.split[day] = good, split
            holds.limit[day] = _limit_between(config, level, levels[good])
            holds.jumps[day] = rulings.get(day, move > holds.limit[day])
            holds.rebased[day] = decided.meaning == "unit"
            if holds.jumps[day] and not rejected:
                if vouched in (None, "split"):
                    holds.held[day], head, latest = check, day, day
                    continue
                holds.rebased[day], holds.real[day] = vouched == "unit", vouched == "move"
        if rejected:
            holds.held[day] = rejected
        else:
            good, head, confirmed = day, -1, good >= 0
