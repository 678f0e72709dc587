"""The keys that say how to read a file."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator

from tasks.config.section import Section


def _date_format(given: str) -> str:
    """Accept dd/mm/yyyy, as spreadsheets write it, as well as the codes of `strptime`."""
    codes = {"yyyy": "%Y", "aaaa": "%Y", "yy": "%y", "aa": "%y", "mmmm": "%B", "mmm": "%b", "mm": "%m"}
    codes |= {"m": "%m", "dd": "%d", "d": "%d"}
    form = given if "%" in given else re.sub("|".join(codes), lambda code: codes[code[0]], given.lower())
    probe = datetime(2001, 11, 23)
    try:
        if datetime.strptime(probe.strftime(form), form) == probe:
            return form
    except (ValueError, re.error):
        pass
    raise ValueError(f'{given!r} does not give a day, a month and a year; write "%d/%m/%Y" or "dd/mm/yyyy"')


def _zone(given: str) -> str:
    try:
        return ZoneInfo(given).key
    except (KeyError, ValueError, OSError):
        raise ValueError(f'unknown time zone {given!r}; use a name such as "America/Bogota"') from None


TimeZone = Annotated[str, AfterValidator(_zone)]


def _texts(given: Any) -> Any:
    listed = given if isinstance(given, list | tuple) else [given]
    return tuple(str(each) if type(each) is int else each for each in listed)


def _marks(given: Any) -> Any:
    marks = (str(each) if type(each) is float else each for each in _texts(given))
    return tuple(each.strip() if isinstance(each, str) else each for each in marks)


Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]


class FileOptions(Section):
    """Options that say how to read a file whose layout is ambiguous.

    `select` picks one series of a long table, and `missing` lists the user's own marks for a missing value.
    `timezone` is that of the market, for a file whose times are in UTC or in another zone.
    """

    column: str | None = None
    select: Texts | None = None
    sheet: str | None = None
    date_column: str | None = None
    date_format: Annotated[str, AfterValidator(_date_format)] | None = None
    timezone: TimeZone | None = None
    decimal: Literal[".", ","] | None = None
    missing: Annotated[tuple[str, ...], BeforeValidator(_marks)] | None = None
