"""The Basel 2.5 charge for market risk (EU CRR articles 364 and 365; 12 CFR 217.204).

    charge = max(VaR, m × its 60-day mean) + max(stressed VaR, m × its 60-day mean)

Both are ten-day losses at 99%. m runs from 3 to 4. It is not the `capital_multiplier` of the backtests, which
is FRTB's and belongs with stressed ES.
"""

import numpy as np
import pandas as pd

from riskcore.arrays import Floats
from riskcore.distributions.empirical import tail_rank

HORIZON, LEVEL = 10, 0.01
MEAN_DAYS, YEAR_DAYS = 60, 250
_MULTIPLIERS = np.array([3.0, 3.0, 3.0, 3.0, 3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0])


def multiplier(exceptions: Floats) -> Floats:
    """m, from the number of exceptions of the one-day 99% VaR in 250 days. A NaN count gives NaN."""
    index = np.minimum(np.nan_to_num(exceptions), len(_MULTIPLIERS) - 1).astype(np.int64)
    return np.where(np.isnan(exceptions), np.nan, _MULTIPLIERS[index])


def recent_mean(amounts: Floats) -> Floats:
    """Each day's mean over the last 60 days, its own included; NaN unless all have a figure."""
    padded = np.append(np.full(MEAN_DAYS - 1, np.nan), amounts)
    return np.asarray(sum(padded[lag : lag + len(amounts)] for lag in range(MEAN_DAYS))) / MEAN_DAYS


def charge(var: Floats, stressed_var: Floats, multipliers: Floats) -> Floats:
    """Each day's charge, from consecutive days' VaR and stressed VaR as positive losses.

    Neither of the two terms is below zero. A missing figure gives NaN.
    """
    terms = [
        np.maximum(np.maximum(each, multipliers * recent_mean(each)), 0.0) for each in (var, stressed_var)
    ]
    return np.asarray(terms[0] + terms[1])


def worst_year(spells: Floats) -> tuple[int, float]:
    """Find the 250 days whose ten-day P&L has the lowest 1% quantile. Returns their start and that quantile.

    `spells[i]` is the P&L over the ten days from day i, and there must be at least 241. Of the years that
    tie, the earliest is taken.
    """
    within = YEAR_DAYS - HORIZON + 1
    place = (tail_rank(within, LEVEL) - 0.5) / (within - 1)
    quantiles = (
        pd.Series(spells).rolling(within).quantile(place, interpolation="lower").to_numpy()[within - 1 :]
    )
    first = int(quantiles.argmin())
    return first, float(quantiles[first])
