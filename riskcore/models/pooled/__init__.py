"""The pooled model: a volatility from ranges, closes and drivers, shrunk toward that of many markets."""

from riskcore.models.pooled.constants import POOL
from riskcore.models.pooled.model import Pooled


def build(name: str) -> Pooled:
    return Pooled(POOL)
