"""The report's words, numbers and dates in one language. The words are in `words/<code>.toml`."""

import math
import tomllib
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

from riskcore.arrays import tail_probability
from tasks.errors import UsageError
from tasks.report.subject_report import SubjectReport
from tasks.run.headline import SMALL_DESK

WORDS = Path(__file__).parent / "words"
LANGUAGES = ("en", "es")
FIRST_NAMES = 4
NO_FIGURE = "—"
MINUS = "−"
NO_BREAK = "\N{NO-BREAK SPACE}"


class Language:
    """Everything here is plain text; the templates escape it."""

    def __init__(self, code: str) -> None:
        if code not in LANGUAGES:
            raise UsageError(f"there is no report in {code!r}; choose {' or '.join(LANGUAGES)}")
        self.code = code
        self.words: dict[str, Any] = tomllib.loads((WORDS / f"{code}.toml").read_text(encoding="utf-8"))
        self._format = self.words["format"]
        self._signs = str.maketrans(
            {",": self._format["thousands"], ".": self._format["decimal"], "-": MINUS}
        )

    def say(self, key: str, /, **values: Any) -> str:
        """The phrase at `table.key`. One given as [singular, plural] is chosen by the value `n`."""
        table, name = key.split(".", 1)
        phrase = self.words[table][name]
        if isinstance(phrase, list):
            phrase = phrase[values["n"] != 1]
        return str(phrase).format(**{name: self._spelt(value) for name, value in values.items()})

    def names(self, names: Sequence[str], separator: str = ", ", more: str = "page.more_names") -> str:
        """The names as one text. A long list is cut short, and the phrase `more` counts the rest."""
        if len(names) <= SMALL_DESK:
            return separator.join(names)
        return self.say(more, names=separator.join(names[:FIRST_NAMES]), n=len(names) - FIRST_NAMES)

    def _spelt(self, value: Any) -> Any:
        if isinstance(value, date):
            return self.day(value)
        return self.number(value) if isinstance(value, int) else value

    def number(self, value: float | None, digits: int = 0, signed: bool = False) -> str:
        if value is None or not math.isfinite(value):
            return NO_FIGURE
        sign = "+" if signed and round(value, digits) else ""
        return f"{value:{sign}z,.{digits}f}".translate(self._signs)

    def quote(self, value: float | None) -> str:
        """A price with the digits that it was published with, up to eight."""
        return NO_FIGURE if value is None else f"{value:,.8g}".translate(self._signs)

    def percent(self, value: float | None, digits: int = 2, signed: bool = False) -> str:
        text = self.number(None if value is None else 100.0 * value, digits, signed)
        return text if text == NO_FIGURE else text + self._format["percent"]

    def level(self, level: float) -> str:
        return f"{100.0 * level:g}".translate(self._signs) + self._format["percent"]

    def confidence(self, level: float) -> str:
        return self.level(1.0 - tail_probability(level))

    def p_value(self, value: float | None) -> str:
        small = value is not None and value < 0.001
        return f"<{NO_BREAK}{self.number(0.001, 3)}" if small else self.number(value, 3)

    def day(self, day: date | None) -> str:
        if day is None:
            return NO_FIGURE
        return NO_BREAK.join((str(day.day), self._format["short_months"][day.month - 1], str(day.year)))

    def moment(self, moment: datetime | None) -> str:
        return NO_FIGURE if moment is None else f"{self.day(moment)}, {moment:%H:%M}"

    def long_day(self, day: date) -> str:
        names = {
            "weekday": self._format["days"][day.weekday()],
            "month": self._format["months"][day.month - 1],
        }
        return str(self._format["long_day"]).format(day=day.day, year=day.year, **names)

    def figure(self, subject: SubjectReport, value: float | None, signed: bool = False) -> str:
        """A series' return, or a portfolio's money."""
        if subject.is_portfolio:
            return self.number(value, subject.digits, signed)
        return self.percent(value, subject.digits, signed=True)

    def amount(self, subject: SubjectReport, value: float | None, signed: bool = False) -> str:
        """A figure with its currency in front."""
        text = self.figure(subject, value, signed)
        return f"{subject.currency}{NO_BREAK}{text}" if subject.currency and value is not None else text

    def check(self, name: str) -> str:
        """The title of a data check. All the user's own expectations share one title."""
        return self.say(f"check.{name if name in self.words['check'] else 'own'}")

    def cause(self, name: str) -> str:
        """A cause of P&L, for the middle of a sentence."""
        return self.say(f"pnl_cause.{name}").lower()

    def side(self, level: float) -> str:
        """The position that loses in the level's tail."""
        return self.say("side.short" if level > 0.5 else "side.long")
