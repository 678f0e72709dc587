"""The Basel Committee's traffic light, capital multiplier and desk test.

All three count a day that has a return but no VaR as an exception. The multiplier is FRTB's, for stressed
ES. It is not to be applied to VaR, whose multiplier is in `riskcore.portfolio.capital`.
"""

import numpy as np
from scipy.special import bdtr, bdtrc

from riskcore.arrays import Floats, Ints
from riskcore.backtests.results import AMBER, GREEN, PASS, RED, REJECT, TOO_FEW, Sheet
from riskcore.backtests.tally import REGULATORY_DAYS, Tally

BASEL = ("traffic_light", "capital_multiplier", "desk_test")

_ZONES = np.array([GREEN, AMBER, RED], dtype=object)
_CUTS = (0.95, 0.9999)
_MULTIPLIERS = np.array([1.5, 1.5, 1.5, 1.5, 1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0])  # by exceptions
_FRTB = "This is FRTB's multiplier, for stressed ES. Do not apply it to VaR."
_DESK_LIMITS = {0.01: 12, 0.025: 30}


def zones(exceptions: Ints, observations: Ints | int, alphas: Floats) -> np.ndarray:
    """The traffic light's zone for each count of exceptions.

    In a very short sample, the binomial thresholds would give amber even with no exceptions. The verdict is
    then `TOO_FEW`.
    """
    verdicts = _ZONES[np.searchsorted(_CUTS, bdtr(exceptions, observations, alphas), side="right")]
    return np.where((exceptions == 0) & (verdicts != GREEN), TOO_FEW, verdicts)


def write_basel(sheet: Sheet, sums: Tally, alphas: Floats, days: int) -> None:
    """Write the three Basel tests. `days` is the number of days that have a return.

    The multiplier and the desk test use the latest 250 of them, and are left out if there are fewer.
    """
    if days == 0:
        sheet.decline("traffic_light", np.ones(len(alphas), dtype=bool), "No day has a return.")
        return
    missing = (days - sums.days).astype(np.int64)
    exceptions = sums.hits.astype(np.int64) + missing
    verdicts = zones(exceptions, days, alphas)
    reasons = np.empty(len(alphas), dtype=object)
    for case in np.flatnonzero(missing):
        reasons[case] = f"{missing[case]} day(s) without a forecast count as exceptions."
    reasons[verdicts == TOO_FEW] = "The sample is too short to have a green zone."
    at_least = bdtrc(exceptions - 1, days, alphas)
    sheet.write("traffic_light", slice(None), days, exceptions, at_least, at_least, verdicts, reasons)
    if days < REGULATORY_DAYS:
        return
    recent = sums.recent_exceptions.astype(np.int64)
    cases = alphas == 0.01
    lights = zones(recent[cases], REGULATORY_DAYS, alphas[cases])
    multipliers = _MULTIPLIERS[np.minimum(recent[cases], len(_MULTIPLIERS) - 1)]
    sheet.write("capital_multiplier", cases, REGULATORY_DAYS, multipliers, np.nan, np.nan, lights, _FRTB)
    for alpha, limit in _DESK_LIMITS.items():
        cases = alphas == alpha
        verdicts = np.array([PASS, REJECT], dtype=object)[(recent[cases] > limit).astype(np.int64)]
        sheet.write("desk_test", cases, REGULATORY_DAYS, recent[cases], np.nan, np.nan, verdicts)
