"""What ranges and drivers add to `official` on the starter's four series, from 2015 to 2022.

    python -m benchmarks.official_drivers [DATA_FOLDER] [PANEL_FOLDER]

It uses the pipeline's readers and default levels, window and monthly refits, and stores nothing.
"""

import argparse
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import panel, real_returns
from benchmarks.gains import BENCHMARK, gains, last_days, official, rolled
from benchmarks.studies.series import read_days
from riskcore import OFFICIAL_MEMBERS
from riskcore.backtests import evaluate
from riskcore.combination import MEMORY
from riskcore.forecasting.blocks import Blocks
from tasks.config.forecast import DEFAULT_LEVELS, DEFAULT_WINDOW
from tasks.config.series import SeriesConfig
from tasks.market.subjects import ROLL

FIRST, LAST = date(2015, 1, 1), date(2022, 12, 31)
SERIES = {
    "TRM": SeriesConfig(file="trm_datosgov.csv", calendar="trm", dated="in-force"),
    "COLCAP": SeriesConfig(file="colcap_banrep.xlsx", calendar="bvc"),
    "RBOB": SeriesConfig(file="rbob_yahoo.csv", calendar="nymex", roll="month-end"),
    "Gasoline": SeriesConfig(file="gulf_gasoline_eia.xls", calendar="nymex"),
}
DRIVERS = {
    "TRM": ("SP500", "EM_LOCAL_BOND_ETF", "WTI_FUT", "BANCOLOMBIA_ADR"),
    "COLCAP": ("SP500", "BANCOLOMBIA_ADR"),
    "RBOB": (),
    "Gasoline": ("RBOB",),
}


def read_series(folder: Path) -> dict[str, pd.DataFrame]:
    """`log_return` and `range` by day. A roll has no return."""
    bars = pd.read_csv(folder / SERIES["RBOB"].file, index_col="Date", parse_dates=True)
    ranges = {"RBOB": panel.returns_and_ranges(bars.rename(columns=str.lower))["range"]}
    return {
        name: days["log_return"]
        .mask(days["excluded"] == ROLL)
        .to_frame()
        .assign(range=ranges.get(name, np.nan))
        for name, days in read_days(folder, SERIES, date(2000, 1, 1), LAST).items()
    }


def on_days(driver: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    """The driver's return since each day's previous one, and the range of its last day among them."""
    known = driver.loc[days[0] : days[-1]]
    by_day = known.groupby(days[days.searchsorted(known.index)])
    return pd.DataFrame(
        {"log_return": by_day["log_return"].sum(min_count=1), "range": by_day["range"].last()}
    ).reindex(days)


def monthly_blocks(frame: pd.DataFrame) -> Blocks:
    """Closes only, from `MEMORY` days before the first scored one."""
    months = frame.index.to_period("M").asi8
    first = months.searchsorted(months[frame.index.searchsorted(str(FIRST)) - MEMORY])
    positions = np.arange(first, len(frame))
    _, firsts, of_day = np.unique(months[first:], return_index=True, return_inverse=True)
    ends, returns = positions[firsts], frame["log_return"].to_numpy(copy=True)
    return Blocks(
        returns, positions, of_day, np.maximum(ends - DEFAULT_WINDOW, 0), ends, False, DEFAULT_LEVELS
    )


def series_gains(frame: pd.DataFrame, drivers: list[pd.DataFrame]) -> dict[str, float]:
    kept = frame["log_return"].notna()
    blocks = monthly_blocks(frame[kept])
    informed = replace(blocks, ranges=frame["range"][kept].to_numpy())
    if drivers:
        aligned = np.stack([on_days(driver, frame.index)[kept] for driver in drivers], axis=2)
        informed = replace(informed, drivers=aligned[:, 0], driver_ranges=aligned[:, 1])
    scored = frame["log_return"][kept].loc[str(FIRST) :].to_numpy()
    forecasts = {model: rolled(model, blocks) for model in OFFICIAL_MEMBERS}
    plain, full = (
        official(forecasts, blocks),
        official(forecasts | {"pooled": rolled("pooled", informed)}, blocks),
    )
    results = evaluate(scored, {"official": last_days(full, len(scored))}, DEFAULT_LEVELS, "cheap")
    return {
        "days": len(scored),
        "gain from closes": gains(scored, plain, forecasts[BENCHMARK], DEFAULT_LEVELS)[0],
        "with ranges and drivers": gains(scored, full, forecasts[BENCHMARK], DEFAULT_LEVELS)[0],
        "Kupiec passes of 8": np.count_nonzero(results.p_value[results.test == "kupiec"] > 0.05),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=real_returns.DEFAULT_FOLDER)
    parser.add_argument("panel", nargs="?", type=Path, default=panel.DEFAULT_FOLDER)
    arguments = parser.parse_args()
    series = read_series(arguments.data)
    markets = panel.read_panel(arguments.panel) | series
    found = {
        name: series_gains(frame, [markets[each] for each in DRIVERS[name]]) for name, frame in series.items()
    }
    print(pd.DataFrame(found).T.round(4).to_string())


if __name__ == "__main__":
    main()
