"""The horizons stage: risk over several days, and its backtest."""
