"""Freezes a release: a small project of simulated prices with its database, and the public names.

Run it with the released checkout's own Python, and give the folder to write:

    /path/to/release/.venv/bin/python tests/release/freeze.py tests/release/format-1
"""

import contextlib
import json
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from public_names import public_names

from flows.cli import main

CONFIGURATION = """# Every price here is simulated.
[forecast]
levels = [0.025, 0.975]
models = ["hs", "garch-normal", "official"]
window = 250

[series]
SHARE = { file = "SHARE.csv", calendar = "weekdays", simulated = true }
PESO = { file = "PESO.csv", calendar = "weekdays", simulated = true }
INDEX = { file = "INDEX.csv", calendar = "weekdays", simulated = true }
FUTURE = { file = "FUTURE.csv", calendar = "weekdays", roll = "month-end", simulated = true }

[portfolios.book]
positions_file = "positions.csv"
fx = { FUTURE = "PESO" }
currency = "COP"
models = ["hs", "normal-dcc", "official"]
limit = { measure = "es", level = 0.025, amount = 5000 }

[portfolios.fund]
weights = { SHARE = 0.6, PESO = 0.4 }
value = 1000000
models = ["hs", "fhs"]
"""
POSITIONS = "date,SHARE,FUTURE\n2021-01-04,1000,-5\n2021-06-10,1200,-3\n"


def write_project():
    """INDEX has a bad print and FUTURE a missing day. Returns the prices."""
    rng, days = np.random.default_rng(1), pd.bdate_range(end="2021-07-09", periods=380, name="Date")
    returns = 0.006 * (rng.standard_t(6, (len(days), 1)) + rng.standard_t(6, (len(days), 4)))
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["SHARE", "PESO", "INDEX", "FUTURE"])
    prices.loc["2021-06-08", "INDEX"] *= 1000
    prices.loc["2021-04-20", "FUTURE"] = np.nan
    write_prices(prices)
    pd.DataFrame({"return": returns[:, 0], "var": -0.016}, days).to_csv("outside.csv")
    Path("tailwatch.toml").write_text(CONFIGURATION, encoding="utf-8")
    Path("positions.csv").write_text(POSITIONS, encoding="utf-8")
    return prices


def write_prices(prices):
    for name in prices:
        prices[name].dropna().round(4).rename("Close").to_csv(f"{name}.csv")


def tailwatch(command):
    assert main(command.split()) in (0, 3), command


def freeze(target):
    target.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        prices = write_project()
        tailwatch("backfill --from 2021-05-17 --to 2021-06-18")
        tailwatch("quality reject --series INDEX --date 2021-06-08 --reason misprint --by operator")
        tailwatch("refit --as-of 2021-06-22 --series PESO")
        prices.loc["2021-06-14", "SHARE"] *= 1.01
        write_prices(prices)
        tailwatch("backfill --from 2021-05-17 --to 2021-06-22 --restate")
        tailwatch("run --as-of 2021-06-25")
        with tarfile.open(target / "project.tar.xz", "w:xz") as archive:
            for pattern in ("*.csv", "*.toml", "risk.duckdb"):
                for file in sorted(Path().glob(pattern)):
                    archive.add(file)
        names = json.dumps(public_names(Path(folder)), indent=1)
        (target / "public_names.json").write_text(names + "\n", encoding="utf-8")


if __name__ == "__main__":
    freeze(Path(sys.argv[1]).absolute())
