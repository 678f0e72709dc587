"""Tests and losses for VaR, ES and expectile forecasts, and comparisons between models."""

from riskcore.backtests.daily_losses import expectile_loss, fz0, quantile_loss
from riskcore.backtests.frames import backtest, diebold_mariano, model_confidence_set, multilevel_pearson
from riskcore.backtests.results import VERDICTS, Conclusion, Results
from riskcore.backtests.suite import TESTS, evaluate

# The name under which `Conclusion` was released. Elsewhere a finding is what a check of prices finds.
Finding = Conclusion

__all__ = [
    "TESTS",
    "VERDICTS",
    "Conclusion",
    "Finding",
    "Results",
    "backtest",
    "diebold_mariano",
    "evaluate",
    "expectile_loss",
    "fz0",
    "model_confidence_set",
    "multilevel_pearson",
    "quantile_loss",
]
