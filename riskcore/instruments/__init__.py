"""Instruments: each turns moves of risk factors into P&L. Forecasts and realized P&L both ask them."""

from riskcore.instruments.base import Factors, Instrument, growth, log_return
from riskcore.instruments.linear import Future, Spot

__all__ = ["Factors", "Future", "Instrument", "Spot", "growth", "log_return"]
