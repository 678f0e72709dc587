"""The whole configuration: its tables, the checks across them, and what a run records of it."""

import difflib
import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Self

from pydantic import PrivateAttr, model_validator

from tasks.config.forecast import ForecastKeys, Settings, resolve
from tasks.config.operation import NotifySettings, ReportSettings, ScheduleSettings, StoreSettings
from tasks.config.origin import SourceSettings
from tasks.config.portfolio import PortfolioConfig
from tasks.config.section import Section
from tasks.config.series import SeriesConfig


def not_among(what: str, name: str, known: Iterable[str]) -> str:
    """The sentence for a name that is not configured."""
    names = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    hint = f"did you mean {names[nearest[0]]!r}?" if nearest else f"there are {', '.join(names.values())}"
    return f"unknown {what} {name!r}; {hint}"


class Config(Section):
    """A validated configuration. Its paths are relative to `folder`."""

    store: StoreSettings = StoreSettings()
    forecast: ForecastKeys = ForecastKeys()
    series: dict[str, SeriesConfig] = {}  # noqa: RUF012 (pydantic copies defaults)
    portfolios: dict[str, PortfolioConfig] = {}  # noqa: RUF012
    sources: SourceSettings = SourceSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    notify: NotifySettings = NotifySettings()
    report: ReportSettings = ReportSettings()
    _folder: Path = PrivateAttr(default_factory=Path)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if not self.series:
            raise ValueError('no series: add a table such as [series.TRM] with file = "trm.csv"')
        for name in (*self.series, *self.portfolios):
            if not name.strip() or not name.isprintable():
                raise ValueError(f"{name!r} cannot be a name: it is blank or holds a control character")
        for name, series in self.series.items():
            for driver in series.drivers:
                if driver not in self.series:
                    raise ValueError(f"series.{name}.drivers: {not_among('series', driver, self.series)}")
                if driver == name or series.drivers.count(driver) > 1:
                    raise ValueError(
                        f"series.{name}.drivers: name other series, each once; remove {driver!r}"
                    )
        for name, book in self.portfolios.items():
            if name in self.series:
                raise ValueError(f"{name!r} names both a series and a portfolio; rename one")
            for leg in (*book.stated_legs, *book.fx, *book.fx.values()):
                if leg not in self.series:
                    raise ValueError(f"portfolios.{name}: {not_among('series', leg, self.series)}")
        for name, settings in self.settings.items():
            limit = self.portfolios[name].limit if name in self.portfolios else None
            if limit and limit.level not in settings.levels:
                raise ValueError(
                    f"portfolios.{name}.limit: level {limit.level} is not forecast; add it to levels, "
                    f"or use one of {', '.join(map(str, settings.levels))}. A level such as 0.01 is the book "
                    "as held (long), and 0.99 its opposite (short)"
                )
        for level in self.notify.levels:
            if not any(level in settings.levels for settings in self.settings.values()):
                raise ValueError(f"notify.levels: nothing is forecast at level {level}")
        return self

    @cached_property
    def settings(self) -> dict[str, Settings]:
        """The resolved forecast keys of every series, then of every portfolio."""
        resolved = {}
        for table, members in (("series", self.series), ("portfolios", self.portfolios)):
            for name, own in members.items():
                try:
                    resolved[name] = resolve(own, self.forecast, joint=table == "portfolios")
                except ValueError as error:
                    raise ValueError(f"{table}.{name}: {error}") from None
        return resolved

    @property
    def folder(self) -> Path:
        return self._folder

    @property
    def database(self) -> Path:
        return self.locate(self.store.path)

    @property
    def published(self) -> Path:
        return self.locate(self.store.publish)

    def locate(self, path: str) -> Path:
        return self._folder / Path(path).expanduser()

    def recorded(self) -> str:
        """JSON of all that decides a number, with defaults written out. It holds no address or secret."""
        tables: dict[str, dict[str, object]] = {"series": {}, "portfolios": {}}
        for table, members in (("series", self.series), ("portfolios", self.portfolios)):
            for name, own in members.items():
                keys = own.model_dump(mode="json", exclude_none=True)
                tables[table][name] = keys | self.settings[name].as_keys()
        return json.dumps(tables, ensure_ascii=False)
