"""Estimates the constants of the model `pooled`, from the first 1,500 returns of each market of a panel.

    python -m benchmarks.pooled_constants [PANEL_FOLDER]

It prints the module `riskcore/models/pooled/constants.py`. The weights of σ maximise one t likelihood over
all the markets. Each tail's tilts then minimise its FZ0, and its t is matched to what remains.
"""

import argparse
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares, minimize

from benchmarks.panel import DEFAULT_FOLDER, ESTIMATION_DAYS, read_panel
from riskcore.arrays import Floats
from riskcore.distributions.laws import Empirical, SkewT
from riskcore.errors import NotConverged
from riskcore.models.base import Inputs
from riskcore.models.pooled import terms
from riskcore.models.pooled.kernels import fit_weights, tilted, volatility
from riskcore.models.pooled.model import TREND_LIMITS
from riskcore.models.pooled.pool import Pool, Prior, Tail

# These first days are skipped, because the running means are still close to their starting values.
WARM_UP = 50
ALPHAS = (0.01, 0.025, 0.05)
DIGITS = 3
# Enough to make the minimum unique, and no more.
RIDGE = 1.0


@dataclass(frozen=True)
class Stack:
    """All the markets' days, end to end, with σ under the pooled weights."""

    weights: dict[str, float]
    returns: Floats
    sigma: Floats
    trends: Floats

    def scale(self, tilts: Floats) -> Floats:
        return tilted(self.sigma, self.trends, TREND_LIMITS, tilts)


def stack(markets: list[Inputs]) -> Stack:
    own = [terms.own_terms(each, len(each), terms.range_scale(each.returns, each.ranges)) for each in markets]
    values = np.vstack([each.values[WARM_UP:-1] for each in own])
    returns = np.concatenate([each.returns[WARM_UP:] for each in markets])
    trends = np.vstack([terms.mean_falls(each.returns, terms.OF_TRENDS)[WARM_UP:-1] for each in markets])
    signed, sizes = own[0].signed, own[0].sizes
    start = np.where(signed, 0.0, terms.SPREAD / sizes)
    weights, _, converged = fit_weights(values, returns, start, signed, sizes, RIDGE)
    if not converged:
        raise NotConverged("the pooled likelihood was still rising")
    weights = weights.round(DIGITS)
    named = {name: weight for name, weight in zip(own[0].names, weights.tolist(), strict=True) if weight}
    return Stack(named, returns, volatility(values, weights, sizes), trends)


def fit_tilts(stacks: list[Stack], side: float) -> Floats:
    """With VaR and ES of z at their best, the mean FZ0 is the mean of ln s plus ln |ES|."""
    returns, sigma = (
        np.concatenate([getattr(each, name) for each in stacks]) for name in ("returns", "sigma")
    )

    def mean_fz0(tilts: Floats) -> float:
        scale = np.concatenate([each.scale(tilts) for each in stacks])
        shortfalls = Empirical(side * returns / scale).figures(ALPHAS)[1]
        return np.log(scale / sigma).mean() + np.log(-shortfalls).mean()

    options = {"initial_simplex": 0.1 * np.eye(3, 2), "xatol": 1e-4, "fatol": 1e-9}
    return minimize(mean_fz0, np.zeros(2), method="Nelder-Mead", options=options).x.round(DIGITS)


def fit_tail(z: Floats) -> Tail:
    """The scaled t whose VaR, ES and expectile in the left tail are nearest, in ratio, to those of z."""
    target = Empirical(z).figures(ALPHAS)
    found = least_squares(
        lambda x: np.log(x[0] * SkewT(x[1]).figures(ALPHAS) / target).ravel(),
        (1.0, 6.0),
        bounds=((0.1, 2.5), (10.0, 100.0)),
    )
    return Tail(round(float(found.x[0]), DIGITS), round(float(found.x[1]), 1))


def estimate_pool(panel: Iterable[pd.DataFrame]) -> Pool:
    """From frames with `log_return` and `range`. Every market's closes count in `closes_only`."""
    markets = [
        Inputs(frame["log_return"].to_numpy(), frame["range"].to_numpy())[:ESTIMATION_DAYS] for frame in panel
    ]
    ranged = [each for each in markets if terms.range_scale(each.returns, each.ranges)]
    stacks = [stack(ranged), stack([Inputs(each.returns) for each in markets])]
    left, right = fit_tilts(stacks, 1.0), fit_tilts(stacks, -1.0)
    with_ranges, closes_only = (
        Prior(
            each.weights,
            fit_tail(each.returns / each.scale(left)),
            fit_tail(-each.returns / each.scale(right)),
        )
        for each in stacks
    )
    return Pool(with_ranges, closes_only, tuple(left.tolist()), tuple(right.tolist()))


def as_module(pool: Pool) -> str:
    def prior(name: str) -> str:
        own = getattr(pool, name)
        weights = "".join(f'            "{term}": {weight},\n' for term, weight in own.weights.items())
        tails = f"        left={own.left},\n        right={own.right},\n"
        return f"    {name}=Prior(\n        weights={{\n{weights}        }},\n{tails}    ),\n"

    return (
        '"""Written by `python -m benchmarks.pooled_constants`. A change needs a new revision of '
        'the model."""\n\n'
        "from riskcore.models.pooled.pool import Pool, Prior, Tail\n\n"
        f"POOL = Pool(\n{prior('with_ranges')}{prior('closes_only')}"
        f"    left_tilts={pool.left_tilts},\n    right_tilts={pool.right_tilts},\n)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel", nargs="?", type=Path, default=DEFAULT_FOLDER)
    print(as_module(estimate_pool(read_panel(parser.parse_args().panel).values())))


if __name__ == "__main__":
    main()
