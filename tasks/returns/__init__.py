"""The returns stage: checked prices become daily log returns."""
