"""A folder with a CSV file of daily prices for each market: `date`, `close` and perhaps `high` and `low`."""

from pathlib import Path

import numpy as np
import pandas as pd

from riskcore.ranges import true_ranges

DEFAULT_FOLDER = Path(__file__).parents[2] / "shared" / "panel"
# Constants that are shared between series see only this many of each file's returns.
ESTIMATION_DAYS = 1500


def returns_and_ranges(prices: pd.DataFrame) -> pd.DataFrame:
    """The columns `log_return` and `range`, from prices indexed by date. A range is NaN if there is none."""
    high, low, close = (
        prices.reindex(columns=["high", "low", "close"])[name] for name in ("high", "low", "close")
    )
    return pd.DataFrame(
        {"log_return": np.diff(np.log(close)), "range": true_ranges(high, low, close)}, prices.index[1:]
    )


def read_panel(folder: Path) -> dict[str, pd.DataFrame]:
    return {
        file.stem: returns_and_ranges(pd.read_csv(file, index_col="date", parse_dates=True))
        for file in sorted(folder.glob("*.csv"))
    }
