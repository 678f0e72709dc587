"""Tests of an expectile x at level τ.

    gain_loss_ratio         Σ (r − x)⁺ / Σ (r − x)⁻, which should be (1 − τ) / τ     Bellini and Di Bernardino
    expectile_calibration   the t ratio of V = |τ − 1{r < x}| (r − x), whose mean should be 0

The ratio is on target exactly when V's mean is 0, so the two share one p-value. It comes from an
equal-tailed bootstrap of the t ratio, which allows for the strong skew of V. The skew comes from the few days
beyond the expectile, which are resampled with Poisson weights. The other days are many and each adds
little, so their sum is drawn from a normal distribution.
"""

import numpy as np
from scipy.special import ndtr, pdtr

from riskcore.arrays import Floats
from riskcore.backtests.draws import BATCH, UNIFORM_BITS, Uniforms, normals, settled, simulated_p, uniforms
from riskcore.backtests.results import (
    AMBER,
    FEW_HITS,
    FEWEST_HITS,
    GREEN,
    NO_EXPECTILE,
    RED,
    TOO_FEW,
    Conclusion,
    judged,
    not_computable,
)
from riskcore.backtests.tally import Case
from riskcore.jit import kernel

EXPECTILES = ("gain_loss_ratio", "expectile_calibration")

# Cimpean (2017) set zones for the distance of the ratio from its target, for this level and length only.
_ZONED = (0.01, 1000)
_GREEN_WITHIN, _AMBER_WITHIN = 16.0, 36.0

_POISSON = np.searchsorted(pdtr(np.arange(10), 1.0), (np.arange(1024) + 0.5) / 1024).astype(np.float64)
_SPARE_BITS = UNIFORM_BITS - 10


def expectile_tests(case: Case) -> tuple[Conclusion, Conclusion]:
    """The conclusions in the order of `EXPECTILES`."""
    gaps, tau = case.returns - case.expectile, case.alpha
    gaps = gaps[~np.isnan(gaps)]
    is_beyond = gaps < 0.0
    days, beyond = len(gaps), int(np.count_nonzero(is_beyond))
    if days == 0:
        return (not_computable(NO_EXPECTILE),) * 2
    losses = np.minimum(gaps, 0.0)
    ratio = float(1.0 - gaps.sum() / losses.sum()) if beyond else np.nan
    if beyond < FEWEST_HITS:
        few = Conclusion(days, verdict=TOO_FEW, reason=FEW_HITS)
        return few._replace(statistic=ratio), few
    errors = tau * gaps + (1.0 - 2.0 * tau) * losses
    mean = float(errors.sum()) / days
    centred = errors - mean
    deviation = np.sqrt((centred * centred).sum() / days)
    if deviation <= 1e-12 * abs(mean):
        flat = not_computable("Every return is equally far from its expectile.", days)
        return flat._replace(statistic=ratio), flat
    statistic = mean / deviation * np.sqrt(days)
    p_value = _bootstrap_p(centred[is_beyond] / deviation, days, uniforms(beyond), normals(), statistic)
    calibration = judged(days, beyond, statistic, p_value, 2.0 * ndtr(-abs(statistic)))
    gain_loss = calibration._replace(statistic=ratio)
    if (tau, days) == _ZONED:
        off = abs(ratio - (1.0 - tau) / tau)
        zone = GREEN if off <= _GREEN_WITHIN else AMBER if off <= _AMBER_WITHIN else RED
        gain_loss = gain_loss._replace(verdict=zone)
    return gain_loss, calibration


@kernel
def _bootstrap_p(beyond: Floats, days: int, uniform: Uniforms, normal: Floats, statistic: float) -> float:
    """Twice the share of t ratios past `statistic`. `beyond` are errors standardised over all `days`."""
    rest = float(days)
    for error in beyond:
        rest -= error * error
    rest = max(rest, 0.0)
    above = extreme = draws = 0
    for batch in range(len(uniform)):
        total, squares = np.zeros(BATCH), np.zeros(BATCH)
        for day, error in enumerate(beyond):
            for draw in range(BATCH):
                weight = _POISSON[np.uint32(uniform[batch, day, draw] >> _SPARE_BITS)]
                total[draw] += (weight - 1.0) * error
                squares[draw] += weight * error * error
        for draw in range(BATCH):
            resampled = total[draw] + np.sqrt(rest) * normal[batch, draw]
            scatter = max(squares[draw] + rest - resampled * resampled / days, 0.0)
            above += resampled >= statistic * np.sqrt(scatter)
        draws += BATCH
        extreme = 2 * min(above, draws - above)
        if settled(extreme, draws):
            break
    return simulated_p(extreme, draws)
