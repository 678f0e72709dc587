"""What to tell the user about a column that reads well but does not hold daily prices."""

import numpy as np
import pandas as pd

from tasks.ingest.tables.bars import Floats
from tasks.market.spacing import spacing_of

_FEWEST_VALUES, _RECENT_VALUES = 20, 250


def remarks_on(rows: pd.DataFrame, column: str) -> list[str]:
    """Sentences about `rows`, which have `date` and `value` and are sorted by date."""
    remarks = []
    if spacing := spacing_of(rows["date"]):
        remarks.append(
            f"The prices are {spacing}, and tailwatch needs daily ones; export them with a daily interval."
        )
    values = rows["value"].to_numpy()
    if kind := _kind_of_change(values[np.isfinite(values)][-_RECENT_VALUES:]):
        remarks.append(
            f"Column {column!r} looks like {kind}, not prices; name a column of prices, or compound these "
            "into an index."
        )
    return remarks


def _kind_of_change(values: Floats) -> str | None:
    """A price stays near that of the day before. Independent draws differ by 1.4 standard deviations."""
    if len(values) < _FEWEST_VALUES or np.diff(values).std() <= values.std():
        return None
    for centre, kind in ((0, "returns"), (1, "price ratios near 1")):
        if min(np.mean(values < centre), np.mean(values > centre)) >= 0.15:
            return kind
    return None
