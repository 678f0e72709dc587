"""The backtest stage, and backtests of forecasts from another system."""
