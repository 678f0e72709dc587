"""The gain of `official` and of each default model over `gjr-skewt`, on a panel of markets.

    python -m benchmarks.official_panel [PANEL_FOLDER] [--window DAYS] [--until NAME=DATE]

Models are refitted every 63 days, and scored at six levels from each file's 1,751st return on.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.gains import BENCHMARK, gains, official, rolled
from benchmarks.panel import DEFAULT_FOLDER, read_panel
from riskcore import DEFAULT_MODELS
from riskcore.blocks import Blocks
from riskcore.combination import MEMORY

LEVELS = (0.01, 0.025, 0.05, 0.95, 0.975, 0.99)
REFIT, FIRST_SCORED = 63, 1750


def market_gains(frame: pd.DataFrame, window: int) -> pd.DataFrame:
    """`fz0` and `expectile` by model."""
    returns, ranges = (frame[name].to_numpy(copy=True) for name in ("log_return", "range"))
    positions = np.arange((FIRST_SCORED - MEMORY) // REFIT * REFIT, len(returns))
    ends, of_day = positions[::REFIT], np.arange(len(positions)) // REFIT
    blocks = Blocks(returns, positions, of_day, np.maximum(ends - window, 0), ends, False, LEVELS, ranges)
    forecasts = {model: rolled(model, blocks) for model in DEFAULT_MODELS}
    forecasts["official"] = official(forecasts, blocks)
    found = {
        model: gains(returns[FIRST_SCORED:], risk, forecasts[BENCHMARK], LEVELS)
        for model, risk in forecasts.items()
    }
    return pd.DataFrame(found, index=["fz0", "expectile"]).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", nargs="?", type=Path, default=DEFAULT_FOLDER)
    parser.add_argument("--window", type=int, default=1500)
    parser.add_argument("--until", action="append", default=[], help="leave out one market's later days")
    arguments = parser.parse_args()
    panel = read_panel(arguments.panel)
    for name, last in (each.split("=") for each in arguments.until):
        panel[name] = panel[name].loc[:last]
    found = pd.concat({name: market_gains(frame, arguments.window) for name, frame in panel.items()})
    gain = found["fz0"].unstack()
    ranged = pd.Series({name: frame["range"].notna().any() for name, frame in panel.items()})
    summary = {
        "gain": gain.mean(),
        "with a range": gain[ranged].mean(),
        "without": gain[~ranged].mean(),
        "markets won": (gain > 0).sum(),
        "expectile loss saved": found["expectile"].unstack().mean(),
    }
    print(pd.DataFrame(summary).sort_values("gain", ascending=False).round(4).to_string())
    print(gain[["official", "pooled"]].round(4).to_string())


if __name__ == "__main__":
    main()
