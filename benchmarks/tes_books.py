"""Books of real TES, 2014 to 2017: the reported VaR against P&L that is worked out from the clean prices.

    python -m benchmarks.tes_books quotes      each bond names its clean prices
    python -m benchmarks.tes_books sparse      the same, with 40% of the quotes removed at random
    python -m benchmarks.tes_books curve       no quotes, and the market's P&L as pnl_file
    python -m benchmarks.tes_books specific    no quotes, and specific_risk = "2bp"

It needs tes_bond_prices.csv and tes_zero_curves.csv, whose origins are in tests/market_files.py.
"""

import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.through_the_pipeline import history_of
from tests.market_files import FOLDER
from tests.plain_pricing import payments, years

FIRST, LAST = "2014-01-01", "2017-12-29"
# Face values in units of 10,000 million pesos, by the year of maturity.
BOOKS = {
    "five": {2020: 1, 2022: 1, 2024: 1, 2026: 1, 2028: 1},
    "long_2024": {2024: 1},
    "short_2020": {2020: -1},
    "spread_26_28": {2026: 1.25, 2028: -1},
    "spread_20_24": {2020: 1.6, 2024: -1},
    "spread_22_24": {2022: -1.45, 2024: 1},
    "fly_24_26_28": {2024: -1, 2026: 1.5, 2028: -0.6},
    "fly_20_22_24": {2020: 0.6, 2022: -1, 2024: 0.35},
}
UNIT = 1e10
_KEYS = {
    "quotes": 'price = "P{}"',
    "sparse": 'price = "P{}"',
    "curve": "",
    "specific": 'specific_risk = "2bp"',
}


def bonds() -> dict[int, pd.DataFrame]:
    rows = pd.read_csv(FOLDER / "tes_bond_prices.csv", parse_dates=["date", "maturity"], index_col="date")
    return {int(year): own for year, own in rows.groupby(rows["maturity"].dt.year)}


def market_pnl(book: Mapping[int, float]) -> pd.Series:
    """The book's gain since its first day: clean prices, accrued interest and the coupons that were paid."""
    worth, quoted = [], bonds()
    for year, amount in book.items():
        own = quoted[year]
        coupon, maturity, days = own["coupon"].iloc[0], own["maturity"].iloc[0].date(), own.index.date
        paid = np.array(
            [day for day, _ in payments(coupon, maturity, days[0].replace(year=days[0].year - 1))]
        )
        coupons = np.searchsorted(paid, days, side="right")
        accrued = [years(last, day) for last, day in zip(paid[coupons - 1], days, strict=True)]
        worth.append(amount * UNIT * (own["clean"] + coupon * (coupons + np.array(accrued))) / 100)
    return pd.concat(worth, axis=1, sort=True).dropna().sum(axis=1)


def write_project(folder: Path, case: str, books: Mapping[str, Mapping[int, float]], keys: str = "") -> Path:
    lines = ["[forecast]", "levels = [0.01, 0.025, 0.975]", 'backtest_history = "monthly"']
    for term in (1, 5, 10):
        lines += [
            f"[series.Y{term}]",
            f"file = '{FOLDER / 'tes_zero_curves.csv'}'",
            f'column = "COP_{term}Y"',
        ]
        lines += ['kind = "yield"', f"maturity = {term}", "forecast = false"]
    lines += ["[curves.TES]", 'points = { 1 = "Y1", 5 = "Y5", 10 = "Y10" }']
    for year, own in (
        (year, own) for year, own in bonds().items() if any(year in each for each in books.values())
    ):
        if "price" in _KEYS[case]:
            kept = np.random.default_rng(year).random(len(own)) >= (0.4 if case == "sparse" else 0.0)
            own["clean"][kept].to_csv(folder / f"P{year}.csv")
            lines += [f"[series.P{year}]", f'file = "P{year}.csv"', "forecast = false"]
        lines += [f"[instruments.T{year}]", 'type = "bond"', 'curve = "TES"', _KEYS[case].format(year)]
        lines += [f"coupon = {own['coupon'].iloc[0]}", f"maturity = {own['maturity'].iloc[0].date()}"]
    for name, book in books.items():
        held = ", ".join(f"T{year} = {amount * UNIT}" for year, amount in book.items())
        lines += [f"[portfolios.{name}]", f"positions = {{ {held} }}", keys]
        if case == "curve":
            market_pnl(book).diff().dropna().rename("hypothetical").to_csv(folder / f"{name}.csv")
            lines.append(f'pnl_file = "{name}.csv"')
    (folder / "tailwatch.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "tailwatch.toml"


def against_the_market(risk: pd.DataFrame, book: Mapping[int, float]) -> pd.DataFrame:
    """Rows of `portfolio_risk`, with the `market` P&L and whether it `exceeded` the VaR."""
    gained = market_pnl(book)
    market = gained.reindex(risk["target_date"]).to_numpy() - gained.reindex(risk["origin_date"]).to_numpy()
    exceeded = np.sign(risk["level"] - 0.5) * market > risk["var_amount"]
    return risk.assign(market=market, exceeded=exceeded).dropna(subset=["market", "realized_pnl"])


def main(case: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        config = write_project(Path(folder), case, BOOKS)
        # The curve has a bad print in 2009, which is held out and leaves the run partial.
        with history_of(config, FIRST, LAST, check=False) as history:
            risk, checks, zones = (
                history.sql(query).df().groupby("portfolio")
                for query in (
                    "FROM portfolio_risk WHERE model = 'official'",
                    "FROM spread_checks",
                    "FROM pnl_backtests WHERE level = 0.01 AND is_greatest AND days >= 250 ORDER BY end_date",
                )
            )
    table = {}
    for name, book in BOOKS.items():
        rows = against_the_market(risk.get_group(name), book)
        rates, long = rows.groupby("level")["exceeded"].mean(), rows[rows["level"] == 0.025]
        table[name] = {
            "days": len(long),
            **{f"beyond {level}, %": 100 * rate for level, rate in rates.items()},
            "VaR / deviation": long["var_amount"].mean() / long["market"].std(),
            "P&L gap, pesos": (long["market"] - long["realized_pnl"]).abs().max(),
            "warned, %": 100 * checks.get_group(name)["is_too_small"].mean(),
            "red, %": 100 * (zones.get_group(name)["zone"] == "red").mean(),
        }
    print(pd.DataFrame(table).T.round(2).to_string())


if __name__ == "__main__":
    main(sys.argv[1])
