"""The Basel 2.5 charge, from the stored ten-day VaR, stressed VaR and exceptions."""

import numpy as np
import pandas as pd

from riskcore.arrays import Bools, Floats, Ints
from riskcore.portfolio import capital
from tasks.portfolios.pnl_bases import MODEL
from tasks.results.snapshot import RunSnapshot, Tables


def charges(snapshot: RunSnapshot, days: Ints) -> Tables:
    """Each day's charge.

    It is left blank if any history is missing, because an estimate would nearly always be too low. The last
    three statuses have a charge, and say what it cannot see.
    """
    subject, risk = snapshot.subject, snapshot.results("horizon_risk")
    risk = risk[risk["is_reported"] & (risk["horizon_days"] == capital.HORIZON)]
    days = days[~np.isnan(snapshot.by_day(risk, "level"))[days]]
    risk = risk[risk["level"] == capital.LEVEL]
    # Format 2 has only the VaR net of carry. Such a day is marked as outdated.
    risk, searched = risk.fillna({"instant_var": risk["var"]}), snapshot.results("stressed_var")
    var = 0.0 - snapshot.by_day(risk, "instant_var") * snapshot.by_day(risk, "gross")
    stressed = snapshot.by_day(searched, "stressed_var_amount")
    exceptions, basis, held_out = _exceptions(snapshot)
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
        "pnl_held_out": held_out,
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
        "basis": basis,
        "multiplier": multipliers,
        "charge": capital.charge(var, stressed, multipliers),
        "status": np.select(list(lacking.values()), list(lacking), "ok"),
    }
    return {"capital": pd.DataFrame(columns).iloc[days]}


def _exceptions(snapshot: RunSnapshot) -> tuple[Floats, np.ndarray, Bools]:
    """For each day, the greatest count in the last 250 outcomes that are known at its close, and its basis.

    The third array says whether some of the desk's P&L of those days is held out.
    """
    days, levels, bases = len(snapshot.subject.dates), snapshot.subject.settings.levels, snapshot.pnl
    exceptions, basis, held_out = np.full(days, np.nan), np.full(days, None), np.zeros(days, dtype=bool)
    if capital.LEVEL in levels:
        known = np.s_[:-1, levels.index(capital.LEVEL)]
        counts, whole = bases.counts.values(), bases.counts[MODEL].days[known] == capital.YEAR_DAYS
        exceptions[1:] = np.where(whole, np.max([each.exceptions[known] for each in counts], axis=0), np.nan)
        basis[1:] = np.where(whole, bases.greatest[known], basis[1:])
        held_out[1:] = np.any([each.days_held_out[known] for each in counts], axis=0)
    return exceptions, basis, held_out
