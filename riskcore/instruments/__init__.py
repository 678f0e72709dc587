"""Instruments: each turns moves of its risk factors into P&L, for forecasts, results and stress tests."""

from riskcore.instruments.base import TIME, Factors, Instrument, growth, log_return
from riskcore.instruments.curves import Curve, FixedRate, SpreadCurve, day_number, level_of_rate, move_of_rate
from riskcore.instruments.dated import Bond, Forward
from riskcore.instruments.linear import Converted, Divided, Future, Spot
from riskcore.instruments.revaluation import Revaluation, total

__all__ = [
    "TIME",
    "Bond",
    "Converted",
    "Curve",
    "Divided",
    "Factors",
    "FixedRate",
    "Forward",
    "Future",
    "Instrument",
    "Revaluation",
    "Spot",
    "SpreadCurve",
    "day_number",
    "growth",
    "level_of_rate",
    "log_return",
    "move_of_rate",
    "total",
]
