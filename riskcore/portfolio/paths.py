"""Filtered historical simulation over several days (Barone-Adesi, Giannopoulos and Vosper, 1999).

Each step of a path draws one past day's standardised residuals, all columns together. The shock then feeds
each column's GARCH(1,1), so volatility clusters along the path.
"""

import numpy as np

from riskcore.arrays import Floats
from riskcore.portfolio.outlook import Outlooks


def simulate_moves(outlooks: Outlooks, known: int, days: int, paths: int, rng: np.random.Generator) -> Floats:
    """The sum of the `days` log returns that follow the first `known`, of shape (paths, columns)."""
    margins, window, params = outlooks.margins, outlooks.window, outlooks.params
    today = known - outlooks.start
    residuals = margins.residuals[0 if window.expanding else today - window.size : today].T.copy()
    drawn = rng.integers(residuals.shape[1], size=(days, paths))
    moves = np.empty((len(residuals), paths))
    for column, own in enumerate(residuals):
        omega, alpha, beta = (params[f"{name}.{column}"] for name in ("omega", "alpha", "beta"))
        variance = np.full(paths, margins.sigma[today, column] ** 2)
        moves[column] = days * margins.mean[today, column]
        for step in drawn:
            shock = np.sqrt(variance) * own[step]
            moves[column] += shock
            variance = omega + alpha * shock * shock + beta * variance
    return moves.T
