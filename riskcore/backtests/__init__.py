"""Tests and losses for VaR, ES and expectile forecasts, and comparisons between models."""

from riskcore.backtests.attribution import attribution_test
from riskcore.backtests.daily_losses import expectile_loss, fz0, quantile_loss
from riskcore.backtests.frames import backtest, diebold_mariano, model_confidence_set, multilevel_pearson
from riskcore.backtests.results import VERDICTS, Conclusion, Results
from riskcore.backtests.suite import TESTS, evaluate

Finding = Conclusion
"""Another name for `Conclusion`, kept for programs written for release 0.1.0."""


__all__ = [
    "TESTS",
    "VERDICTS",
    "Conclusion",
    "Finding",
    "Results",
    "attribution_test",
    "backtest",
    "diebold_mariano",
    "evaluate",
    "expectile_loss",
    "fz0",
    "model_confidence_set",
    "multilevel_pearson",
    "quantile_loss",
]
