"""The audit trail: explain a forecast, replay a range, verify the hash chain."""
