"""`official` beside `riskmetrics` in the 40 days after simulated breaks.

    python -m benchmarks.breaks [--seeds N]

Each market has 1,000 ordinary days before its break. Exceptions are counted in both 1% tails together.
"""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd

import riskcore
from riskcore.arrays import Floats

BEFORE, AFTER = 1000, 40
LEVELS = (0.01, 0.025, 0.05, 0.95, 0.975, 0.99)
# Enough earlier days for the weights to have settled.
START = BEFORE - 260


@dataclass(frozen=True)
class Break:
    """The standard deviation before and after, and the return of the first day if it is not a draw."""

    before: float
    after: float
    jump: float | None = None

    def returns(self, seed: int) -> Floats:
        shocks = np.random.default_rng(seed).standard_t(6, BEFORE + 1 + AFTER) / np.sqrt(1.5)
        returns = shocks * np.where(np.arange(len(shocks)) < BEFORE, self.before, self.after)
        if self.jump is not None:
            returns[BEFORE] = self.jump
        return returns


BREAKS = {
    "A managed peg breaks": Break(1e-4, 0.02, 0.35),
    "A peg floats, with no jump": Break(1e-4, 0.01),
    "Volatility rises tenfold": Break(0.003, 0.03),
    "Volatility triples": Break(0.01, 0.03),
    "A fall of 40 σ, then calm": Break(0.01, 0.01, -0.4),
    "A rise of 40 σ, then calm": Break(0.01, 0.01, 0.4),
}


def after_the_break(model: str, market: Break, seed: int, **options: object) -> tuple[int, Floats]:
    """The exceptions, and each day's VaR at 0.01 and 0.99 over the true one."""
    returns = market.returns(seed)
    rolled = riskcore.roll(model, returns, LEVELS, start=START, **options)
    var = rolled["var"].to_numpy().reshape(-1, len(LEVELS))[-AFTER:, [0, -1]]
    true = market.after * riskcore.SkewT(6).quantile(0.99)
    covered = (var[:, 0] <= returns[-AFTER:]) & (returns[-AFTER:] <= var[:, 1])
    return int(np.count_nonzero(~covered)), np.abs(var) / true


def summary(market: Break, seeds: int) -> dict[str, float]:
    runs = {
        model: [after_the_break(model, market, seed) for seed in range(seeds)]
        for model in ("official", "riskmetrics")
    }
    ours, theirs = (np.array([hits for hits, _ in each]) for each in runs.values())
    widths = np.median([width for _, width in runs["official"]], axis=(0, 2))
    return {
        "exceptions": ours.mean(),
        "of riskmetrics": theirs.mean(),
        "largest excess": (ours - theirs).max(),
        "runs over by 3 or more": (ours - theirs > 2).sum(),
        **{f"width on day {day}": widths[day - 1] for day in (5, 20, 40)},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = parser.parse_args().seeds
    print(
        pd.DataFrame({name: summary(market, seeds) for name, market in BREAKS.items()}).T.round(2).to_string()
    )


if __name__ == "__main__":
    main()
