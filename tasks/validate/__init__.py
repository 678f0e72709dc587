"""The validation stage: quotes as published go in, prices by trading day and findings come out."""

from tasks.market.quotes import Decision, Quotes
from tasks.validate.rounds import validate

__all__ = ["Decision", "Quotes", "validate"]
