"""What the users' decisions say about each trading day's price."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tasks.market.quotes import Decision, Meaning
from tasks.validate import records


@dataclass
class Decided:
    """`accepted` is by check. `meaning` and `ratio` are what the day's jump was last said to be."""

    accepted: dict[str, bool] = field(default_factory=dict)
    meaning: Meaning | None = None
    ratio: float | None = None

    @property
    def rejected(self) -> str | None:
        return next((check for check, accepted in self.accepted.items() if not accepted), None)

    def jump_is(self, check: str) -> Meaning | None:
        """What a jump that fails `check` was, if the user has vouched for it."""
        if self.meaning:
            return self.meaning
        # With both accepted, as when a whole day is, a change of unit must not be modelled as a move.
        if self.accepted.get(check):
            return "unit" if check == records.UNIT_CHANGE else "move"
        return "move" if self.accepted.get(records.LARGE_MOVE) else None


def decisions_by_day(traded: pd.DataFrame, decisions: Sequence[Decision]) -> dict[int, Decided]:
    """By position, the decisions on prices that still stand as they were judged."""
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
        # Vouching for the move takes back an earlier rejection of it as a change of unit.
        vouches = decision.check == records.LARGE_MOVE and decision.accepted
        if vouches and not decided.accepted.get(records.UNIT_CHANGE):
            decided.accepted.pop(records.UNIT_CHANGE, None)
    return dict(by_day)
