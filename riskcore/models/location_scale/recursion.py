"""The filter, shared by fitting and forecasting, and the same recursions run forwards on drawn innovations.

    mean      m = μ + Σ φᵢ r₋ᵢ + Σ θⱼ e₋ⱼ,   e = r - m
    power     σ^δ = ω + (α + γ 1[e₋₁ < 0]) |e₋₁|^δ + β σ₋₁^δ
    EGARCH    ln σ² = ω + α (|z₋₁| - √(2/π)) + γ z₋₁ + β ln σ₋₁²,   z = e / σ

Before the window, returns equal its mean, and variances and squared residuals equal its mean squared
residual, as in Fiorentini, Calzolari and Panattoni (1996). Nothing here is reordered by the compiler,
so a day's figures do not depend on how many days follow.
"""

import math

import numpy as np

from riskcore.arrays import Floats
from riskcore.jit import kernel
from riskcore.models.location_scale import layout as at

MEAN_ABSOLUTE_NORMAL = math.sqrt(2.0 / math.pi)


@kernel
def presample_return(returns: Floats, size: int) -> float:
    total = 0.0
    for t in range(size):
        total += returns[t]
    return total / size


@kernel
def run_filter(theta: Floats, form: at.Form, returns: Floats, size: int, work: Floats) -> float:
    """Fill the filter's rows up to the day after the last return; give the mean squared residual."""
    logarithmic, p, q = form
    n = len(returns)
    mean, e, state, inverse = work[at.MEAN], work[at.RESIDUAL], work[at.STATE], work[at.INVERSE_SIGMA]
    mu, before = theta[at.MU], presample_return(returns, size) if p else 0.0
    for t in range(n + 1):
        mean[t] = mu
    for lag in range(1, p + 1):
        phi, later = theta[at.LAGS + lag - 1], mean[lag:]
        for t in range(min(lag, n + 1)):
            mean[t] += phi * before
        for t in range(len(later)):
            later[t] += phi * returns[t]
    if q:
        for t in range(n):
            residual = returns[t] - mean[t]
            for j in range(min(q, n - t)):
                mean[t + 1 + j] += theta[at.LAGS + p + j] * residual
    for t in range(n):
        e[t] = returns[t] - mean[t]
    square = 0.0
    for t in range(size):
        square += e[t] * e[t]
    square /= size

    omega, alpha, gamma, beta = theta[at.OMEGA], theta[at.ALPHA], theta[at.GAMMA], theta[at.BETA]
    if logarithmic:
        s, level = omega + beta * math.log(square), omega - alpha * MEAN_ABSOLUTE_NORMAL
        for t in range(n):
            scale = math.exp(-0.5 * s)
            state[t], inverse[t] = s, scale
            s = (level + beta * s) + (alpha * abs(e[t]) + gamma * e[t]) * scale
        state[n], inverse[n] = s, math.exp(-0.5 * s)
        return square

    delta, power = theta[at.DELTA], work[at.POWER]
    if delta == 2.0:
        for t in range(n):
            power[t] = e[t] * e[t]
    else:
        logs = work[at.LOG_RESIDUAL]
        for t in range(n):
            logs[t] = math.log(abs(e[t])) if e[t] != 0.0 else 0.0
        for t in range(n):
            power[t] = math.exp(delta * logs[t]) if e[t] != 0.0 else 0.0
    s = omega + (alpha + 0.5 * gamma + beta) * square ** (0.5 * delta)
    for t in range(n):
        state[t] = s
        s = (omega + (alpha + gamma * (e[t] < 0.0)) * power[t]) + beta * s
    state[n] = s
    if delta == 2.0:
        for t in range(n + 1):
            inverse[t] = 1.0 / math.sqrt(state[t])
    else:
        logs = work[at.LOG_SIGMA]
        for t in range(n + 1):
            logs[t] = math.log(state[t]) / delta
        for t in range(n + 1):
            inverse[t] = math.exp(-logs[t])
    return square


def extend(theta: Floats, form: at.Form, returns: Floats, work: Floats, innovations: Floats) -> Floats:
    """The returns that follow a filtered window, shaped like `innovations`: (paths, days).

    With fat tails, EGARCH's σ has no mean, and one draw in a million would decide a shortfall. So
    the shock that feeds its recursion, though not the return itself, is capped at the window's largest.
    """
    logarithmic, p, q = form
    n = len(returns)
    omega, alpha, gamma, beta, delta = theta[at.OMEGA : at.DELTA + 1]
    past_returns = list(returns[: -p - 1 : -1])
    past_residuals = list(work[at.RESIDUAL, :n][: -q - 1 : -1])
    largest = np.abs(work[at.RESIDUAL, :n] * work[at.INVERSE_SIGMA, :n]).max()
    state, paths = work[at.STATE, n], np.empty_like(innovations)
    for day, z in enumerate(innovations.T):
        lagged = zip(theta[at.LAGS :], past_returns + past_residuals, strict=True)
        mean = theta[at.MU] + sum(weight * value for weight, value in lagged)
        if logarithmic:
            e, shock = np.exp(0.5 * state) * z, np.clip(z, -largest, largest)
            state = omega + alpha * (np.abs(shock) - MEAN_ABSOLUTE_NORMAL) + gamma * shock + beta * state
        else:
            e = state ** (1.0 / delta) * z
            state = omega + (alpha + gamma * (e < 0.0)) * np.abs(e) ** delta + beta * state
        paths[:, day] = mean + e
        past_returns, past_residuals = [paths[:, day], *past_returns][:p], [e, *past_residuals][:q]
    return paths
