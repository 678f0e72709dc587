"""Five simulated markets, each a GJR-GARCH(1,1) with Student's t shocks, a curve, a bond and a desk's P&L.

A day's draws depend only on how many weekdays it lies after the start, so a later end extends the same paths.
"""

import math
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from riskcore.instruments import TIME, Bond, Curve, level_of_rate
from tasks.config.series import CalendarName, SeriesConfig
from tasks.market.calendars import Calendar, calendar_of

SEED = 1991
DEGREES_OF_FREEDOM = 5
ALPHA, GAMMA, BETA = 0.06, 0.06, 0.88
# COLCAP's price on this trading day lacks its decimal point.
BAD_PRINT_DAY, BAD_PRINT_FACTOR = 1400, 100
# The front contract's log premium over the spot market, by month: summer gasoline costs more to make.
CONTRACT_PREMIUM = np.array([0.0, 0.01, 0.12, 0.13, 0.12, 0.11, 0.10, 0.09, 0.01, 0.0, -0.01, -0.01])


@dataclass(frozen=True)
class Market:
    """`pull` is the share of the distance to the trend that the log price closes each day."""

    calendar: CalendarName
    volatility: float
    drift: float = 0.0
    pull: float = 0.002


# The peso falls when Colombian shares and bonds do. The last two are fuel, and grade M's spread over it.
MARKETS = (
    Market("trm", 0.007, drift=0.0001),
    Market("bvc", 0.011, drift=0.0002),
    Market("bvc", 0.003, drift=0.0003),
    Market("nymex", 0.021, pull=0.004),
    Market("nymex", 0.008, pull=0.03),
)
CORRELATION = np.array(
    [
        [1.0, -0.35, -0.3, -0.25, 0.0],
        [-0.35, 1.0, 0.3, 0.25, 0.0],
        [-0.3, 0.3, 1.0, 0.1, 0.0],
        [-0.25, 0.25, 0.1, 1.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 1.0],
    ]
)


# By years: the point's usual rate, and its daily volatility, both in percent.
CURVE = {1: (8.5, 0.05), 5: (9.8, 0.07), 10: (10.5, 0.075)}
RATE_PULL = 0.002
SPREAD_VOLATILITY, SPREAD_PULL = 0.02, 0.02


def calendar_named(name: CalendarName) -> Calendar:
    calendar = calendar_of(SeriesConfig(file="", calendar=name))
    assert calendar is not None
    return calendar


def bad_print_date(start: date) -> date:
    """The day of COLCAP's bad price, in paths that begin on `start`."""
    days = np.datetime64(start) + np.arange(2 * BAD_PRINT_DAY)
    day: date = days[calendar_named(MARKETS[1].calendar).is_open(days)][BAD_PRINT_DAY].item()
    return day


def last_close(today: date) -> date:
    """The last day before `today` on which all the simulated markets traded."""
    day = today - timedelta(days=1)
    while not all(calendar_named(market.calendar).is_open(day) for market in MARKETS):
        day -= timedelta(days=1)
    return day


def simulate(start: date, today: date) -> dict[str, pd.Series]:
    """Prices by trading day from `start` to the day before `today`. Fuels are in USD a gallon."""
    days = np.arange(np.datetime64(start), np.datetime64(today))
    weekdays = days[np.is_busday(days)]
    normal, mixing = map(np.random.default_rng, np.random.SeedSequence(SEED).spawn(2))
    draws = normal.standard_normal((len(weekdays), len(MARKETS)))
    correlated = (draws[:, None, :] * np.linalg.cholesky(CORRELATION)).sum(axis=2)
    scale = np.sqrt((DEGREES_OF_FREEDOM - 2) / mixing.chisquare(DEGREES_OF_FREEDOM, len(weekdays)))
    trm, colcap, tes, fuel, spread = (
        _log_prices(market, weekdays, correlated[:, column] * scale) for column, market in enumerate(MARKETS)
    )
    shares = (1400.0 * np.exp(colcap)).round(2)
    shares.iloc[BAD_PRINT_DAY : BAD_PRINT_DAY + 1] *= BAD_PRINT_FACTOR
    dollar, bonds, rates = (3700.0 * np.exp(trm)).round(2), (300.0 * np.exp(tes)).round(3), _zero_rates(tes)
    return {
        "TRM": dollar,
        "COLCAP": shares.round(2),
        "IDXTES": bonds,
        "RBOB": (2.1 * np.exp(fuel + CONTRACT_PREMIUM[fuel.index.month - 1])).round(4),
        "GASOLINE_M": (2.1 * np.exp(fuel + spread)).round(4),
        **rates,
        "TES_LONG_PRICE": _clean_prices(rates, start),
        **_desk_pnl({"COLCAP": 1400.0 * np.exp(colcap), "IDXTES": bonds, "TRM": dollar}),
    }


def _clean_prices(rates: dict[str, pd.Series], start: date) -> pd.Series:
    """Of the demo's long bond, whose spread over the curve wanders around zero."""
    days = rates["TES_1Y"].index
    steps = np.append(
        0.0, SPREAD_VOLATILITY * np.random.default_rng([SEED, 2]).standard_normal(len(days) - 1)
    )
    spread = pd.Series(steps).ewm(alpha=SPREAD_PULL, adjust=False).mean()
    levels = {name: level_of_rate(each.to_numpy() / 100) for name, each in rates.items()}
    levels["spread"] = level_of_rate(spread.to_numpy() / SPREAD_PULL / 100)
    levels[TIME] = days.to_numpy("datetime64[D]").astype(np.float64)
    bond = Bond(0.0725, date(start.year + 14, 10, 18), Curve(tuple(CURVE), tuple(rates))).with_spread(
        "spread"
    )
    return pd.Series(100 * bond.clean_price(levels), days).round(3)


def _desk_pnl(prices: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """Of `colombia`. Its accounts use slightly different prices, and its trades earn a little."""
    returns = pd.DataFrame(prices).sort_index().ffill().pct_change().dropna()
    noise, trades = np.random.default_rng([SEED, 3]).standard_normal((len(returns), 2)).T
    hypothetical = (
        1e10 * (0.4 * returns["COLCAP"] + 0.4 * returns["IDXTES"] + 0.2 * returns["TRM"]) + 4e6 * noise
    )
    return {"hypothetical": hypothetical.round(), "actual": (hypothetical + 1e6 + 6e6 * trades).round()}


def _zero_rates(bonds: pd.Series) -> dict[str, pd.Series]:
    """In percent. They rise when the bond index falls, each by its own random multiple of that move."""
    falls = (MARKETS[2].drift - bonds.diff()).fillna(0.0) / MARKETS[2].volatility
    own = np.random.default_rng([SEED, 1]).standard_normal((len(bonds), len(CURVE)))
    rates = {}
    for (years, (usual, volatility)), shocks in zip(CURVE.items(), own.T, strict=True):
        steps = volatility * falls * (0.95 + 0.3 * shocks)
        rates[f"TES_{years}Y"] = (usual + steps.ewm(alpha=RATE_PULL, adjust=False).mean() / RATE_PULL).round(
            4
        )
    return rates


def _log_prices(market: Market, weekdays: np.ndarray, shocks: np.ndarray) -> pd.Series:
    trading = calendar_named(market.calendar).is_open(weekdays)
    variance, deviation, path = 1.0, 0.0, []
    for day, shock in enumerate(shocks[trading].tolist()):
        move = math.sqrt(variance) * shock
        deviation += market.volatility * move - market.pull * deviation
        path.append(market.drift * day + deviation)
        variance = 1 - ALPHA - GAMMA / 2 - BETA + (ALPHA + GAMMA * (move < 0)) * move**2 + BETA * variance
    return pd.Series(path, index=pd.DatetimeIndex(weekdays[trading]), dtype="float64")
