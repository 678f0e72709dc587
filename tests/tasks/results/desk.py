"""A desk of simulated prices: shares, a hedge in dollars, bonds with a forward, and their total."""

from datetime import date

import numpy as np
import pandas as pd

from tests.project import Project, simulated_prices

DAYS = 420
# The first pays its coupon on a Saturday, and the second matures on a Sunday. The forward ends on a Tuesday.
BONDS = {"LONG": (7.25, date(2030, 6, 12)), "SHORT": (6.0, date(2021, 6, 20))}
FORWARD_ENDS = date(2021, 6, 22)
HELD = {"LONG": 1e6, "SHORT": -4e5, "NDF": 2000}


def _series(name, *keys):
    lines = (f"[series.{name}]", f'file = "{name}.csv"', 'calendar = "weekdays"', "simulated = true")
    return "\n".join((*lines, "forecast = false", *keys, ""))


MARKET = (
    '[forecast]\nlevels = [0.01, 0.975]\nmodels = ["hs"]\nwindow = 250\n'
    + "".join((_series("A"), _series("B", 'instrument = "future"'), _series("X")))
    + "".join(_series(f"Y{term}", 'kind = "yield"', f"maturity = {term}") for term in (1, 5, 10))
    + '[curves.TES]\npoints = { 1 = "Y1", 5 = "Y5", 10 = "Y10" }\n'
    + "".join(
        f'[instruments.{name}]\ntype = "bond"\ncoupon = {coupon}\nmaturity = {end}\ncurve = "TES"\n'
        for name, (coupon, end) in BONDS.items()
    )
    + f'[instruments.NDF]\ntype = "fx-forward"\nfx = "X"\nstrike = 90\nmaturity = {FORWARD_ENDS}\n'
    + 'domestic_rate = "TES"\nforeign_rate = 4\n'
)

DESK = (
    MARKET
    + """
[portfolios.shares]
weights = { A = 1 }
value = 500_000
currency = "COP"

[portfolios.hedge]
positions_file = "hedge.csv"
currency = "USD"
models = ["hs", "normal-dcc", "official"]

[portfolios.bonds]
positions = { LONG = 1e6, SHORT = -4e5, NDF = 2000 }
currency = "COP"
models = ["hs", "fhs", "normal-dcc", "garch-normal"]
horizons = [5]

[portfolios.bank]
includes = ["shares", "hedge", "bonds"]
fx = { hedge = "X" }
currency = "COP"
limits = [
    { measure = "var", level = 0.01, amount = 1e6 },
    { measure = "es", level = 0.01, amount = 1000 },
    { measure = "stress", amount = 1e6, warn_at = 0.01 },
]

[stress.spring]
from = 2020-03-04
to = 2020-03-18

[stress.ancient]
from = 2019-01-04
to = 2020-03-18

[stress.june]
from = 2021-06-01
to = 2021-06-24

[stress.rates]
shocks = { TES = "+200bp", X = "+15%" }

[stress.crash]
shocks = { A = "-20%" }
others = "conditional"
"""
)
TRADES = "date,A,B\n2021-01-04,50,-40\n2021-06-23,80,-40\n2021-06-28,80,0\n"


def desk(folder, toml=DESK):
    project = Project(folder, toml, days=DAYS)
    project.write_prices("X", simulated_prices(7, DAYS))
    steps = np.random.default_rng(5).standard_normal((DAYS, 4))
    for column, term in enumerate((1, 5, 10), start=1):
        path = 6 + term / 5 + np.cumsum(0.04 * steps[:, 0] + 0.02 * steps[:, column])
        project.write_prices(f"Y{term}", pd.Series(path.round(4), project.prices["A"].index))
    (project.folder / "hedge.csv").write_text(TRADES)
    return project


def curve_on(project, day):
    return {term: project.prices[f"Y{term}"][pd.Timestamp(day)] for term in (1, 5, 10)}


def price_on(project, name, day):
    return project.prices[name][pd.Timestamp(day)]
