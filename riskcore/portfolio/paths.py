"""Filtered historical simulation over several days (Barone-Adesi, Giannopoulos and Vosper, 1999).

Each step of a path draws one past day's standardised residuals, all columns together. The shock then feeds
each column's GARCH(1,1), so volatility clusters along the path.
"""

from collections.abc import Collection

import numpy as np

from riskcore.arrays import Floats
from riskcore.portfolio.outlook import Outlooks


def simulate_moves(
    outlooks: Outlooks, known: int, stops: Collection[int], paths: int, rng: np.random.Generator
) -> dict[int, Floats]:
    """For each of the `stops`, the sum of that many log returns after the first `known`, (paths, columns)."""
    days = max(stops)
    margins, window, params = outlooks.margins, outlooks.window, outlooks.params
    today = known - outlooks.start
    residuals = margins.residuals[0 if window.expanding else today - window.size : today].T.copy()
    drawn = rng.integers(residuals.shape[1], size=(days, paths))
    moves = {stop: np.empty((len(residuals), paths)) for stop in stops}
    for column, own in enumerate(residuals):
        omega, alpha, beta = (params[f"{name}.{column}"] for name in ("omega", "alpha", "beta"))
        variance = np.full(paths, margins.sigma[today, column] ** 2)
        mean = margins.mean[today, column]
        summed = np.full(paths, days * mean)
        for day, step in enumerate(drawn, start=1):
            shock = np.sqrt(variance) * own[step]
            summed += shock
            if day in moves:
                moves[day][column] = summed - (days - day) * mean
            variance = omega + alpha * shock * shock + beta * variance
    return {stop: own.T for stop, own in moves.items()}
