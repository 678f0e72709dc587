"""The studies' series, read, checked and turned into returns as the pipeline does it."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from tasks.config.series import SeriesConfig
from tasks.ingest.loading import load_files
from tasks.market.quotes import Quotes
from tasks.returns.log_returns import daily_returns
from tasks.validate import validate

GALLONS_A_BARREL = 42

COLCAP = SeriesConfig(file="colcap_banrep_old.csv", calendar="bvc")
# The Colombian studies take the rate in force on each exchange day, not the rate traded on it.
TRM = SeriesConfig(file="trm_banrep_suameca.csv", calendar="bvc")
TES = SeriesConfig(file="tes_zero_1y_banrep.csv", calendar="bvc", kind="yield", maturity=1)
SP500 = SeriesConfig(file="sp500_yahoo.csv", calendar="nyse")
RBOB = SeriesConfig(file="rbob_yahoo.csv", calendar="nymex", scale=GALLONS_A_BARREL)
GASOLINE = SeriesConfig(file="gulf_gasoline_eia.xls", calendar="nymex", scale=GALLONS_A_BARREL)
ADRS = {
    name: SeriesConfig(file=f"mx_{name}_adr.csv", column="Close", calendar="nyse")
    for name in ("amovil", "cemex", "femsa", "kof", "televisa")
}


def read_days(
    folder: Path, configs: Mapping[str, SeriesConfig], first: date, last: date
) -> dict[str, pd.DataFrame]:
    """Each series' `daily_returns` from `first` to `last`, indexed by trading day."""
    quotes = {}
    for name, config in configs.items():
        (batch,) = load_files(config.file, config, folder)
        quotes[name] = Quotes(config, batch.quotes.assign(rival=np.nan, previous=np.nan))
    return {
        name: daily_returns(configs[name], checked.prices).set_index("date").loc[str(first) :]
        for name, checked in validate(quotes, as_of=last, today=date.max).items()
    }


def every_return(days: pd.DataFrame) -> pd.Series:
    """The returns between these days' prices. As in the studies, those across a gap or a roll are kept."""
    return days["log_return"].iloc[1:]


def common_prices(days: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A column for each series, on the days when all have a price."""
    return pd.DataFrame({name: frame["price"] for name, frame in days.items()}).dropna()
