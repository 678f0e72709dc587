"""The backtest stage."""
