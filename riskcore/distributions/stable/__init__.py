"""The α-stable distribution, in Nolan's S0 form, which is continuous in all four parameters.

With unit scale and zero location the characteristic function is, for t > 0,
exp(−t^α − iβ tan(πα/2) (t − t^α)). At α = 2 it is the normal distribution with variance 2.
"""

from riskcore.distributions.stable.density import cdf, pdf, s0_location, s1_location, sample
from riskcore.distributions.stable.estimation import StableFit, fit
from riskcore.distributions.stable.measures import expected_shortfall, expectile, quantile

__all__ = [
    "StableFit",
    "cdf",
    "expected_shortfall",
    "expectile",
    "fit",
    "pdf",
    "quantile",
    "s0_location",
    "s1_location",
    "sample",
]
