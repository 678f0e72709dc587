"""`riskcore.fit` against arch and scivol on the last 2,500 S&P 500 returns, and its growth with length.

    python -m benchmarks.location_scale_speed

Our time includes standard errors and the next day's forecast; the peers' is the fit alone. scivol is given
its fastest form, with no mean to estimate: it fits the residuals of our mean. A gap is our objective less
our objective at the peer's estimates, so a negative one is in our favour.
"""

from functools import partial

import numpy as np
import scivol
from arch.data import sp500

import riskcore
from benchmarks.location_scale_peers import arch_twin, fit_arch, objective_at
from benchmarks.timing import fastest_ms
from riskcore.models import registry
from riskcore.models.base import Window
from riskcore.models.location_scale import filtered

SCIVOL = {
    "ar1-garch-normal": (scivol.GARCH(1, 1) + scivol.Normal(), ("omega", "alpha", "beta")),
    "gjr-t": (scivol.GJRGARCH(1, 1) + scivol.StudentT(), ("omega", "alpha", "gamma", "beta", "nu")),
    "egarch-t": (scivol.EGARCH(1, 1) + scivol.StudentT(), ("omega", "alpha", "gamma", "beta", "nu")),
}
MODELS = (*SCIVOL, "aparch-skewt")
LEVELS = (0.005, 0.01, 0.025, 0.05, 0.95, 0.975, 0.99, 0.995)


def scivol_params(name, fit, residuals):
    specification, names = SCIVOL[name]
    params = dict(zip(names, specification.fit(residuals).params, strict=True))
    if name == "egarch-t":
        # scivol centres |z| at its mean under Student's t, where we use √(2/π).
        law = registry.load(name).distribution(
            params, registry.load(name).filter(fit.params, fit.returns, len(residuals))
        )
        params["omega"] += params["alpha"] * (np.sqrt(2.0 / np.pi) - 2.0 * law.lower_moments(0.0)[1])
    return {**fit.params, **params}


def in_bursts(contenders):
    """Time several calls in a row, as in a backfill. Single calls would time processor cache misses."""
    turns = [
        {name: fastest_ms({name: contender}, rounds=3)[name] for name, contender in contenders.items()}
        for _ in range(8)
    ]
    return {name: min(turn[name] for turn in turns) for name in contenders}


def against_peers(returns):
    print("| Model | Ours, ms | arch, ms | Ratio | Gap | scivol, ms | Ratio | Gap |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name in MODELS:
        fit = riskcore.fit(name, returns)
        contenders = {"arch": lambda name=name: arch_twin(name, returns).fit(disp="off")}
        estimates = {"arch": fit_arch(name, returns)}
        if name in SCIVOL:
            residuals = returns - filtered(name, fit.params, returns, len(returns))[0][:-1]
            contenders["scivol"] = partial(SCIVOL[name][0].fit, residuals)
            estimates["scivol"] = scivol_params(name, fit, residuals)
        times = in_bursts({"ours": partial(riskcore.fit, name, returns), **contenders})
        ours = times.pop("ours")
        cells = [f"{ours:.2f}"]
        for peer, theirs in times.items():
            gap = fit.objective - objective_at(name, estimates[peer], returns)
            cells += [f"{theirs:.1f}", f"{theirs / ours:.1f}×", f"{gap:.1e}"]
        print(f"| `{name}` | {' | '.join(cells + ['–'] * (7 - len(cells)))} |")


def growth(returns):
    """The long series is the short one ten times over, so that only the length changes."""
    print("| Model | 2,500 returns, ms | 25,000 returns, ms | Ratio |\n|---|--:|--:|--:|")
    for name in MODELS:
        short, long = (
            fastest_ms({name: partial(riskcore.fit, name, series)}, rounds=10)[name]
            for series in (returns, np.tile(returns, 10))
        )
        print(f"| `{name}` | {short:.2f} | {long:.1f} | {long / short:.1f} |")


def forecasts(returns):
    print("| Model | 21 days at 8 levels after a window of 1,500, ms |\n|---|--:|")
    for name in ("hs", "riskmetrics", "garch-t", "gjr-skewt", "egarch-t", "gjr-fhs", "garch-evt"):
        params = riskcore.fit(name, returns[:1500], LEVELS).params
        predict = partial(registry.load(name).predict, params, returns[:1520], Window(1500), LEVELS)
        print(f"| `{name}` | {fastest_ms({name: predict}, rounds=100)[name]:.3f} |")


def main():
    returns = 100.0 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))[-2500:]
    for table in (against_peers, growth, forecasts):
        table(returns)
        print()


if __name__ == "__main__":
    main()
