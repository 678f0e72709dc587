"""Validating simulated series of 10,000 days as one long frame, against one suite run for each series."""

from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.timing import fastest_ms
from tasks.config.series import SeriesConfig
from tasks.market.quotes import Quotes
from tasks.validate import validate

DAYS, TODAY = 10_000, date(2026, 1, 2)


def simulated(seed: int) -> Quotes:
    """A price on every weekday, so that each holiday is a finding."""
    prices = 100 * np.exp(np.cumsum(0.01 * np.random.default_rng(seed).standard_t(4, DAYS)))
    frame = pd.DataFrame({"date": pd.bdate_range(end=TODAY, periods=DAYS), "value": prices})
    config = SeriesConfig(file="simulated.csv", calendar="nyse")
    return Quotes(config, frame.assign(rival=np.nan, previous=np.nan))


def one_by_one(series: dict[str, Quotes]) -> None:
    for name, quotes in series.items():
        validate({name: quotes}, TODAY, TODAY)


def main() -> None:
    print("| Series | One long frame, ms | One run each, ms | Ratio |\n| ---: | ---: | ---: | ---: |")
    for count in (5, 50):
        series = {f"S{seed}": simulated(seed) for seed in range(count)}
        contenders = {
            "together": partial(validate, series, TODAY, TODAY),
            "apart": partial(one_by_one, series),
        }
        together, apart = fastest_ms(contenders, rounds=2).values()
        print(f"| {count} | {together:,.0f} | {apart:,.0f} | {apart / together:.1f} |")


if __name__ == "__main__":
    main()
