"""The gain of `official` and of each default model over `gjr-skewt`, on a panel of markets.

    python -m benchmarks.official_panel [PANEL_FOLDER] [--window DAYS]

Each market goes through `tailwatch backfill`. Models are refitted every 63 days, and scored at six levels
from each file's 1,751st return on.
"""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.panel import DEFAULT_FOLDER, read_panel
from benchmarks.through_the_pipeline import backfilled, gains_by_series

LEVELS = (0.01, 0.025, 0.05, 0.95, 0.975, 0.99)
REFIT, FIRST_SCORED = 63, 1750


def market_gains(file: Path, returns: pd.DataFrame, window: int) -> pd.DataFrame:
    """`fz0` and `expectile` by model, for the market in that file."""
    keys = {"file": file.resolve(), "levels": LEVELS, "window": window, "refit": REFIT}
    first, last = (f"{day:%Y-%m-%d}" for day in returns.index[[FIRST_SCORED, -1]])
    return gains_by_series(backfilled({file.stem: keys}, first, last))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", nargs="?", type=Path, default=DEFAULT_FOLDER)
    parser.add_argument("--window", type=int, default=1500)
    arguments = parser.parse_args()
    panel = read_panel(arguments.panel)
    found = pd.concat(
        market_gains(arguments.panel / f"{name}.csv", frame, arguments.window)
        for name, frame in panel.items()
    )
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
