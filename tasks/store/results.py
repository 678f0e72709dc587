"""The kinds of result that are derived from a reported forecast, and the ledger's tables of each."""

RESULT_TABLES = {
    "stress": ("stress_results", "stress_legs", "dv01", "stressed_var"),
    "horizons": ("horizon_risk",),
    "horizon outcomes": ("horizon_outcomes",),
    "horizon backtests": ("horizon_backtests",),
    "capital": ("capital",),
    "changes": ("risk_changes",),
    "parts": ("part_risk",),
}
