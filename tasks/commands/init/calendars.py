"""Choosing the calendar that fits a series' dates.

A calendar fits if the file has a row on nearly all of its trading days, and the price hardly ever changes on
the days that it closes. Among those that fit, the best leaves the fewest days unexplained.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tasks.commands.init.found import Key, Proposal
from tasks.config.series import CalendarName
from tasks.ingest.tables.vocabulary import any_of, fold
from tasks.market.calendars import DAY, WEEKDAYS, as_days, calendar_named

_DESCRIBED: dict[CalendarName, str] = {
    "weekdays": "Monday to Friday, with no holidays",
    "sun-thu": "Sunday to Thursday",
    "nyse": "the New York Stock Exchange",
    "nymex": "NYMEX",
    "bvc": "the Colombian stock exchange",
    "trm": "the days on which the TRM is set",
}
_ENERGY = any_of(r"nymex rbob rb_f cl_f ho_f ng_f wti crude crudo gasolin[ae] diesel heating_oil")
_TRM = any_of("trm tasa_representativa")

# Markets change their holidays, and the calendar matters most for the days to come.
_RECENT = np.timedelta64(5 * 365, "D")
# The shares of trading days that may lack a row, and of rows that may move on a closed day. A market that
# has its own holidays lacks 3% or more of the weekdays.
_MOST_MISSING, _MOST_STRAY = 0.02, 0.005
# The price may move on a few of a calendar's holidays, since publishers make mistakes.
_MOST_HOLIDAYS_TRADED = 0.15
# A longer gap is a halt or lost data, and says nothing about holidays.
_LONGEST_HOLIDAY = 5
# The days by which one calendar must beat another, or a rate in force a traded price, to be preferred.
_CLEAR_LEAD = 2


@dataclass(frozen=True)
class Agreement:
    """How a calendar agrees with the dates.

    Of its `days` trading days, `missing` have no row and `unchanged` repeat the last price. On `stray` rows
    the price changed although the calendar had no new trading day.
    """

    calendar: CalendarName
    in_force: bool
    days: int
    missing: int
    unchanged: int
    stray: int
    fits: bool

    @property
    def unexplained(self) -> int:
        return self.missing + self.unchanged + self.stray


def best_fit(quotes: pd.Series, *, energy: bool = False) -> Agreement | None:
    """The calendar of `quotes`, which have one value a date, or None if none fits or too many do.

    NYMEX and the NYSE differ on only a few days in decades. If the dates do not tell them apart, a series
    that is about `energy` gets NYMEX.
    """
    dates = as_days(quotes.index)
    recent = dates >= dates[-1] - _RECENT
    dates, changed = dates[recent], np.diff(quotes.to_numpy()[recent]) != 0
    fits = {name: _fit(name, dates, changed, in_force=False) for name in _DESCRIBED}
    lead = fits["nyse"].unexplained - fits["nymex"].unexplained
    del fits["nyse" if lead > 0 or (lead == 0 and energy) else "nymex"]
    best, *others = sorted(fits.values(), key=lambda fit: (not fit.fits, fit.unexplained))
    in_force = _fit("trm", dates, changed, in_force=True)
    if in_force.fits and all(in_force.unexplained + _CLEAR_LEAD <= fit.unexplained for fit in fits.values()):
        return in_force
    rivals = [fit for fit in others if fit.fits and fit.unexplained < best.unexplained + _CLEAR_LEAD]
    return best if best.fits and not rivals else None


def _fit(name: CalendarName, dates: np.ndarray, changed: np.ndarray, *, in_force: bool) -> Agreement:
    """`changed` says of each date but the first whether the price differs from the one before."""
    calendar = calendar_named(name)
    steps = np.diff(calendar.ordinal(dates - DAY if in_force else dates))
    # A rate in force on any day comes from the last trading day before it.
    new_day = (steps > 0) & (in_force | calendar.is_open(dates[1:]))
    skipped = steps - new_day
    missing = int(skipped[skipped <= _LONGEST_HOLIDAY].sum())
    stray, days = int((changed & ~new_day).sum()), int(new_day.sum()) + missing
    holidays = max(int(WEEKDAYS.count(dates[0], dates[-1])) - int(steps.sum()), 0)
    # A pegged price stands still on holidays only because it nearly always does.
    moving = changed[new_day].mean() if new_day.any() else 0.0
    has_holidays = name not in ("weekdays", "sun-thu")
    fits = (
        missing <= _MOST_MISSING * days
        and stray <= _MOST_STRAY * days
        and (not has_holidays or (moving >= 0.5 and stray <= _MOST_HOLIDAYS_TRADED * holidays * moving))
    )
    return Agreement(name, in_force, days, missing, int((~changed & new_day).sum()), stray, bool(fits))


def propose_calendar(proposal: Proposal) -> None:
    """Add the calendar and the way of dating that fit, or say that none does."""
    found = proposal.found
    fit = best_fit(found.quotes, energy=bool(_ENERGY.search(fold(f"{found.header} {found.context}"))))
    if fit is None:
        proposal.cautions.append(
            "No calendar clearly fits the dates, so none is set, and the days in the file are the "
            "trading days. A forecast made before a holiday is at first dated for that holiday."
        )
    else:
        evidence = f"{fit.days - fit.missing:,} of the last {fit.days:,} trading days have a row"
        proposal.keys.append(Key("calendar", fit.calendar, f"{_DESCRIBED[fit.calendar]}; {evidence}"))
    if fit and fit.in_force:
        proposal.keys.append(Key("dated", "in-force", "each rate was traded before the day that it is dated"))
        proposal.cautions.append(
            "The dates are those on which the rate is in force, as the TRM is published. Each rate is stored "
            "under the day on which it was traded, so that it lines up with other markets."
        )
    elif found.has_validity or _TRM.search(fold(found.own_words)):
        proposal.keys.append(
            Key("dated", "in-force", "if the dates are those on which it applies", active=False)
        )
        proposal.cautions.append(
            "The dates were taken as the days on which the rate was traded. If they are the days on which "
            'it is in force, set dated = "in-force".'
        )
