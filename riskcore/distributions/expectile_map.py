"""The map between the levels of quantiles and of expectiles (Jones, 1994; Taylor, 2008).

The α-quantile q is the expectile at τ = E(q - X)⁺ / E|q - X|. In a normal tail τ is the smaller of the
two: the 1% quantile is the 0.145% expectile, and the 1% expectile is the 4.3% quantile.
"""

from riskcore.arrays import as_levels
from riskcore.distributions.laws import Distribution, Normal

_NORMAL = Normal()


def tau_for_alpha(alpha: float, law: Distribution = _NORMAL) -> float:
    """Find the level at which a distribution's expectile equals its α-quantile.

    Parameters
    ----------
    alpha : float
        The probability to the left of the quantile, such as 0.01 or 0.99.
    law : Distribution
        The distribution: `Normal()`, which is the default, or a `SkewT` or an `Empirical`.

    Returns
    -------
    float
        The expectile's level τ. It does not depend on the location or the scale.

    Raises
    ------
    InvalidInput
        If `alpha` is 0.5, or is not strictly between 0 and 1.

    Examples
    --------
    >>> import riskcore
    >>> round(riskcore.tau_for_alpha(0.01), 5)
    0.00145
    """
    quantile = law.quantile(alpha)
    below = law.lower_moments(quantile)[1]
    spread = 2.0 * below + law.mean - quantile
    return below / spread if spread > 0.0 else 0.5


def implied_alpha(tau: float, law: Distribution = _NORMAL) -> float:
    """Find the probability to the left of a distribution's τ-expectile. This inverts `tau_for_alpha`.

    Parameters
    ----------
    tau : float
        The expectile's level, such as 0.01 or 0.99.
    law : Distribution
        The distribution: `Normal()`, which is the default, or a `SkewT` or an `Empirical`.

    Returns
    -------
    float
        The level α at which VaR equals that expectile.

    Raises
    ------
    InvalidInput
        If `tau` is 0.5, or is not strictly between 0 and 1.

    Examples
    --------
    >>> import riskcore
    >>> round(riskcore.implied_alpha(0.01), 3)
    0.043
    """
    return law.implied_alphas(as_levels(tau))[0]
