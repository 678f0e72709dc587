"""Risk from scenarios, wherever they come from: history, filtered history or simulation."""

from collections.abc import Iterable

import numpy as np

from riskcore.arrays import Floats, Levels
from riskcore.distributions.empirical import (
    mirror_and_tail,
    sorted_es,
    sorted_expectile,
    sorted_quantile,
    tail_rank,
)
from riskcore.jit import kernel
from riskcore.models.base import Window
from riskcore.portfolio.base import JointRisk


def scenario_days(known: int, rows: int, window: Window) -> list[slice]:
    """The past days that serve as scenarios for each of the last `rows` forecasts from `known` returns."""
    ends = range(known - rows + 1, known + 1)
    return [slice(0 if window.expanding else end - window.size, end) for end in ends]


def revalue(scenarios: Iterable[Floats], exposures: Floats, levels: Levels) -> JointRisk:
    """The risk of each row of `exposures`. Each has its own simple returns, of shape (legs, scenarios)."""
    risk = JointRisk.blank(len(exposures), len(levels), exposures.shape[1])
    probabilities = np.array(levels)
    for day, (view, held) in enumerate(zip(scenarios, exposures, strict=True)):
        growth = np.ascontiguousarray(view)
        book = _book(growth, held)
        if not np.isfinite(book).all():
            continue
        ordered = np.sort(book)
        _whole(ordered, probabilities, risk.var[day], risk.es[day], risk.expectile[day])
        _contributions(growth, held, book, ordered, probabilities, risk.contributions[day])
        _alone(np.sort(growth), held, probabilities, risk.standalone_var[day], risk.standalone_es[day])
        _hedges(growth, held, book, risk.hedge_exposure[day])
    return risk


@kernel
def _book(growth: Floats, held: Floats) -> Floats:
    book = np.zeros(growth.shape[1])
    for leg in range(len(held)):
        for scenario in range(len(book)):
            book[scenario] += held[leg] * growth[leg, scenario]
    return book


@kernel
def _whole(ordered: Floats, levels: Floats, var: Floats, es: Floats, expectile: Floats) -> None:
    for k in range(len(levels)):
        var[k] = sorted_quantile(ordered, levels[k])
        es[k] = sorted_es(ordered, levels[k])
        expectile[k] = sorted_expectile(ordered, levels[k])


@kernel
def _contributions(
    growth: Floats, held: Floats, book: Floats, ordered: Floats, levels: Floats, shares: Floats
) -> None:
    """Each leg's mean P&L over the book's tail. Scenarios that tie with the VaR share its place equally."""
    tail = np.empty(len(book), np.int64)
    for k in range(len(levels)):
        mirror, probability = mirror_and_tail(levels[k])
        rank, var = tail_rank(len(book), probability), sorted_quantile(ordered, levels[k])
        count, ties = 0, 0
        for scenario in range(len(book)):
            if mirror * book[scenario] <= mirror * var:
                tail[count] = scenario
                count += 1
                ties += book[scenario] == var
        tie_weight = (rank - count + ties) / ties
        for leg in range(len(held)):
            total = 0.0
            for i in range(count):
                total += growth[leg, tail[i]] * (tie_weight if book[tail[i]] == var else 1.0)
            shares[k, leg] = held[leg] * total / rank


@kernel
def _alone(ordered: Floats, held: Floats, levels: Floats, var: Floats, es: Floats) -> None:
    for leg in range(len(held)):
        for k in range(len(levels)):
            level = levels[k] if held[leg] >= 0.0 else 1.0 - levels[k]
            var[k, leg] = held[leg] * sorted_quantile(ordered[leg], level)
            es[k, leg] = held[leg] * sorted_es(ordered[leg], level)


@kernel
def _hedges(growth: Floats, held: Floats, book: Floats, hedges: Floats) -> None:
    """Minus the slope of the other legs' P&L on each leg. A leg that never moves is left as it is."""
    for leg in range(len(held)):
        # Measured from the first scenario, so that a constant leg has a variance of exactly zero.
        first, mean = growth[leg, 0], 0.0
        for scenario in range(len(book)):
            mean += growth[leg, scenario] - first
        mean /= len(book)
        variance, covariance = 0.0, 0.0
        for scenario in range(len(book)):
            deviation = growth[leg, scenario] - first - mean
            variance += deviation * deviation
            covariance += deviation * (book[scenario] - held[leg] * growth[leg, scenario])
        hedges[leg] = -covariance / variance if variance > 1e-20 * len(book) * first * first else held[leg]
