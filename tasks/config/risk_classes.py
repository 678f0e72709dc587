"""The classes of risk, and the one that a series belongs to."""

import re
from typing import get_args

from tasks.config.series import RiskClass, SeriesConfig

CLASSES: tuple[str, ...] = get_args(RiskClass)

_CURRENCY = "(?:USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|COP|MXN|BRL|CLP|PEN|ARS)"
# The words in a series' name or source that tell its class.
_WORDS = {
    "currencies": f"TRM|FX|D[OÓ]LAR|{_CURRENCY} ?{_CURRENCY}",
    "rates": "(?:IDX|COL)?TES|IBR",
    "volatility": "VIX|OVX",
    "commodities": "RBOB|GASOLIN[AE]|DIESEL|WTI|BRENT|OIL|CRUD[EO]|GAS|GOLD|ORO|COFFEE|CAF[EÉ]|EIA",
    "equities": "COLCAP|SPX?|GSPC|SHARES?|STOCKS?|EQUITY|ACCI[OÓ]N(?:ES)?|ADR",
}
_CALENDARS = {"trm": "currencies", "nymex": "commodities", "bvc": "equities", "nyse": "equities"}


def class_of(name: str, series: SeriesConfig, converts: bool = False) -> str:
    """The stated `risk_class`, or else the one that its kind, use, name or calendar shows, or "other"."""
    if series.risk_class:
        return series.risk_class
    if not series.rules.proportional:
        return "rates"
    if converts:
        return "currencies"
    if series.splits or series.dividends is not None:
        return "equities"
    words = re.sub(r"[\W\d_]+", " ", f"{name} {series.source or ''}".upper())
    named = (each for each, pattern in _WORDS.items() if re.search(rf"\b(?:{pattern})\b", words))
    return next(named, _CALENDARS.get(series.calendar or "", "other"))
