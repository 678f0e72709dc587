"""The Basel 2.5 charge, from the stored ten-day VaR, stressed VaR and exceptions."""

import numpy as np
import pandas as pd

from riskcore.arrays import Floats, Ints
from riskcore.portfolio import capital
from tasks.results.snapshot import RunSnapshot, Tables


def charges(snapshot: RunSnapshot, days: Ints) -> Tables:
    """Each day's charge.

    It is left blank if any history is missing, because an estimate would nearly always be too low. The last
    two statuses have a charge, and say what it cannot see.
    """
    subject, risk = snapshot.subject, snapshot.results("horizon_risk")
    risk = risk[risk["is_reported"] & (risk["horizon_days"] == capital.HORIZON)]
    days = days[~np.isnan(snapshot.by_day(risk, "level"))[days]]
    risk = risk[risk["level"] == capital.LEVEL]
    # Format 2 has only the VaR net of carry. Such a day is marked as outdated.
    risk, searched = risk.fillna({"instant_var": risk["var"]}), snapshot.results("stressed_var")
    var = 0.0 - snapshot.by_day(risk, "instant_var") * snapshot.by_day(risk, "gross")
    stressed = snapshot.by_day(searched, "stressed_var_amount")
    exceptions = _exceptions(snapshot)
    multipliers, means = (
        capital.multiplier(exceptions),
        [capital.recent_mean(each) for each in (var, stressed)],
    )
    lacking = {
        "no_level": np.full(len(var), capital.LEVEL not in subject.settings.levels),
        "no_var": np.isnan(var),
        "no_stressed_var": np.isnan(stressed),
        "under_250_days": np.isnan(exceptions),
        "under_60_days": np.isnan(means[0] + means[1]),
        "short_history": np.isin(subject.dates, searched["origin_date"][searched["is_short"].eq(True)]),
        "estimated": np.isin(subject.dates, searched["origin_date"][searched["estimated_history"].notna()]),
    }
    columns = {
        "origin_date": subject.dates,
        "var_amount": var,
        "stressed_var_amount": stressed,
        "mean_var_amount": means[0],
        "mean_stressed_var_amount": means[1],
        "exceptions": exceptions,
        "multiplier": multipliers,
        "charge": capital.charge(var, stressed, multipliers),
        "status": np.select(list(lacking.values()), list(lacking), "ok"),
    }
    return {"capital": pd.DataFrame(columns).iloc[days]}


def _exceptions(snapshot: RunSnapshot) -> Floats:
    """For each day, the exceptions in the last 250 forecasts whose outcome is known at its close."""
    judged = snapshot.of_reported("exceptions_until", level=capital.LEVEL)
    so_far = np.append(0, np.cumsum(judged["exception"].to_numpy(bool)))
    known = np.searchsorted(judged["origin_date"].to_numpy("datetime64[D]"), snapshot.subject.dates)
    counts = so_far[known] - so_far[np.maximum(known - capital.YEAR_DAYS, 0)]
    return np.where(known >= capital.YEAR_DAYS, counts, np.nan)
