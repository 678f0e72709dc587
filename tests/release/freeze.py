"""Freezes a release: a small project of simulated prices with its database, and the public names.

Run it with the released checkout's own Python, and give the folder to write:

    /path/to/release/.venv/bin/python tests/release/freeze.py tests/release/format-2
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
Y1 = { file = "Y1.csv", kind = "yield", maturity = 1, forecast = false, simulated = true }
Y5 = { file = "Y5.csv", kind = "yield", maturity = 5, forecast = false, simulated = true }

[curves.ZERO]
points = { 1 = "Y1", 5 = "Y5" }

[instruments]
BOND = { type = "bond", coupon = 7.0, maturity = 2025-03-20, curve = "ZERO" }

[instruments.FORWARD]
type = "fx-forward"
fx = "PESO"
strike = 100
maturity = 2021-06-15
domestic_rate = "ZERO"
foreign_rate = 1.0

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

[portfolios.bonds]
positions = { BOND = 1000000, FORWARD = 2000 }
currency = "COP"
levels = [0.01, 0.025]
models = ["fhs"]
horizons = [10]

[portfolios.total]
includes = ["book", "bonds"]
currency = "COP"
models = ["fhs"]
horizons = [5]
limits = [{ measure = "var", level = 0.025, amount = 9000 }, { measure = "stress", amount = 90000 }]

[stress]
autumn = { from = 2020-10-01, to = 2020-10-30 }
rates = { shocks = { ZERO = "+200bp", PESO = "+15%" }, others = "conditional" }
"""
POSITIONS = "date,SHARE,FUTURE\n2021-01-04,1000,-5\n2021-06-10,1200,-3\n"


def write_project():
    """INDEX has a bad print and FUTURE a missing day. Returns the prices."""
    rng, days = np.random.default_rng(1), pd.bdate_range(end="2021-07-09", periods=640, name="Date")
    returns = 0.006 * (rng.standard_t(6, (len(days), 1)) + rng.standard_t(6, (len(days), 4)))
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["SHARE", "PESO", "INDEX", "FUTURE"])
    prices.loc["2021-06-08", "INDEX"] *= 1000
    prices.loc["2021-04-20", "FUTURE"] = np.nan
    yields = 0.03 * (rng.standard_t(6, (len(days), 1)) + 0.5 * rng.standard_t(6, (len(days), 2)))
    prices[["Y1", "Y5"]] = np.array([5.0, 6.5]) + yields.cumsum(axis=0)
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
        # A capital charge needs a year of exceptions.
        tailwatch("backfill --from 2020-05-18 --to 2021-05-14 --series bonds")
        tailwatch("backfill --from 2021-05-17 --to 2021-06-18")
        tailwatch("quality reject --series INDEX --date 2021-06-08 --reason misprint --by operator")
        tailwatch("refit --as-of 2021-06-22 --series PESO")
        prices.loc["2021-06-14", "SHARE"] *= 1.01
        write_prices(prices)
        tailwatch("backfill --from 2021-05-17 --to 2021-06-22 --restate")
        tailwatch("run --as-of 2021-06-23")
        edited = CONFIGURATION.replace("BOND = 1000000", "BOND = 800000")
        Path("tailwatch.toml").write_text(edited, encoding="utf-8")
        tailwatch("run --as-of 2021-06-25")
        with tarfile.open(target / "project.tar.xz", "w:xz") as archive:
            for pattern in ("*.csv", "*.toml", "risk.duckdb"):
                for file in sorted(Path().glob(pattern)):
                    archive.add(file)
        names = json.dumps(public_names(Path(folder)), indent=1)
        (target / "public_names.json").write_text(names + "\n", encoding="utf-8")


if __name__ == "__main__":
    freeze(Path(sys.argv[1]).absolute())
