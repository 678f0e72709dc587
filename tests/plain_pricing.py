"""A slow and obvious second implementation of bonds and forwards, on Python's own dates."""

from datetime import date, timedelta

import numpy as np


def years(start, end):
    """Actual days, less each 29 February, over 365."""
    leap_days = sum(
        start < date(year, 3, 1) - timedelta(days=1) <= end
        and (date(year, 3, 1) - timedelta(days=1)).day == 29
        for year in range(start.year, end.year + 1)
    )
    return ((end - start).days - leap_days) / 365


def discount(curve, start, end):
    """`curve` has rates in percent, by years. They may be arrays."""
    term, terms = years(start, end), sorted(curve)
    below = max((each for each in terms if each <= term), default=terms[0])
    above = min((each for each in terms if each >= term), default=terms[-1])
    share = 0 if above == below else (term - below) / (above - below)
    return (1 + (curve[below] + share * (curve[above] - curve[below])) / 100) ** -term


def payments(coupon, maturity, after):
    for year in range(after.year, maturity.year + 1):
        try:
            day = maturity.replace(year=year)
        except ValueError:
            day = date(year, 2, 28)
        if day > after:
            yield day, coupon / 100 + (day == maturity)


def bond_value(coupon, maturity, day, curve):
    return sum(amount * discount(curve, day, paid) for paid, amount in payments(coupon, maturity, day))


def bond_pnl(coupon, maturity, first, last, before, after):
    paid = sum(amount for day, amount in payments(coupon, maturity, first) if day <= last)
    return bond_value(coupon, maturity, last, after) + paid - bond_value(coupon, maturity, first, before)


def forward_value(strike, maturity, day, spot, curve, foreign):
    day = min(day, maturity)
    return spot * discount({1: foreign}, day, maturity) - strike * discount(curve, day, maturity)


def lowest(outcomes, count):
    """The last of the `count` lowest, and their mean."""
    worst = np.sort(outcomes)[:count]
    return worst[-1], worst.mean()
