"""The results that follow from the reported forecasts: stress tests, horizons, capital and changes."""
