"""From a model to its forecasts: one fit, rolling refits, thin markets, and the guards on every figure."""
