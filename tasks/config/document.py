"""The whole configuration: its tables, the checks across them, and what a run records of it."""

import difflib
import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Self

from pydantic import PrivateAttr, ValidationInfo, model_validator

from tasks.config.forecast import ForecastKeys, Settings, resolve
from tasks.config.instruments import Contract, CurveConfig, Curves, InstrumentConfig
from tasks.config.kinds import KINDS
from tasks.config.operation import NotifySettings, ReportSettings, ScheduleSettings, StoreSettings
from tasks.config.origin import SourceSettings
from tasks.config.portfolio import PortfolioConfig, rate_of
from tasks.config.section import Section
from tasks.config.series import SeriesConfig
from tasks.config.stress import SPELL_NAME, Scenario, parse_shock

Series = Mapping[str, SeriesConfig]

_RECORDED = "recorded"


def not_among(what: str, name: str, known: Iterable[str]) -> str:
    """The error message for an unknown name, with the closest known name or else the list of them."""
    names = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    listed = ", ".join(names.values()) or "none"
    hint = f"did you mean {names[nearest[0]]!r}?" if nearest else f"the choices are: {listed}"
    return f"unknown {what} {name!r}; {hint}"


def check_curves(curves: Curves, series: Series) -> None:
    for name, curve in curves.items():
        if name in series:
            raise ValueError(f"{name!r} names both a series and a curve; rename one")
        for years, point in curve.points.items():
            if point not in series:
                raise ValueError(f"curves.{name}: {not_among('series', point, series)}")
            if series[point].maturity != years:
                raise ValueError(
                    f"curves.{name}: {point} is its {years:g}-year point, so series.{point} needs "
                    f'kind = "yield" and maturity = {years:g}'
                )


def check_instruments(instruments: Mapping[str, InstrumentConfig], curves: Curves, series: Series) -> None:
    quoted: dict[str, InstrumentConfig] = {}
    for name, instrument in instruments.items():
        for curve in instrument.curves:
            if curve not in curves:
                raise ValueError(f"instruments.{name}: {not_among('curve', curve, curves)}")
        for key, price in instrument.prices.items():
            if price not in series:
                raise ValueError(f"instruments.{name}: {not_among('series', price, series)}")
            if not series[price].rules.proportional:
                raise ValueError(
                    f"instruments.{name}: {key} must be a price, and {price} is a {series[price].kind}"
                )
        for kind, quote in instrument.quotes.items():
            if quote not in series:
                raise ValueError(f"instruments.{name}.{kind}: {not_among('series', quote, series)}")
            if series[quote].kind != kind:
                raise ValueError(
                    f"instruments.{name}.{kind}: {quote} is a series of {series[quote].kind}s. Name it as "
                    f'{series[quote].kind} instead, or set kind = "{kind}" in series.{quote}'
                )
            terms = quoted.setdefault(quote, instrument)
            if terms.maturity != instrument.maturity:
                raise ValueError(
                    f"instruments.{name}.{kind}: {quote} is also the {kind} of a bond that matures on "
                    f"{terms.maturity}; give each bond its own series"
                )
    for name, own in series.items():
        if own.kind == "yield" and own.maturity is None and name not in quoted:
            raise ValueError(
                f'series.{name}: kind = "yield" and maturity (in years) go together: give both, unless an '
                "instrument names the series as its yield"
            )


def conversion_fault(
    holding: str, rate: str, instruments: Mapping[str, InstrumentConfig], series: Series
) -> str | None:
    """Why the series `rate` cannot convert the currency of a leg or included portfolio, or None if it can."""
    rate, divides = rate_of(rate, series)
    if holding == rate:
        return f"{holding} is already priced in the currency that it converts to; remove it from fx"
    if not series[rate].rules.proportional:
        kind = series[rate].kind
        return f"{holding} needs an exchange rate, and {rate} is a {kind}; name a series of exchange rates"
    if not divides and holding in instruments and instruments[holding].prices.get("fx") == rate:
        return f"{holding} is a forward on {rate}, so its value is converted already; remove it from fx"
    return None


def check_scenarios(
    scenarios: Mapping[str, Scenario],
    curves: Curves,
    series: Series,
    instruments: Mapping[str, InstrumentConfig],
) -> None:
    for name, scenario in scenarios.items():
        if SPELL_NAME.fullmatch(name):
            raise ValueError(
                f"stress.{name}: that name is reserved for the worst historical periods, which tailwatch "
                "finds by itself; choose another name"
            )
        for factor, text in (scenario.shocks or {}).items():
            if factor not in (known := [*series, *curves, *instruments]):
                raise ValueError(f"stress.{name}: {not_among('factor', factor, known)}")
            if factor not in (*series, *curves) and not instruments[factor].has_spread:
                raise ValueError(
                    f"stress.{name}: {factor} has no spread to shock. Shock its curve or its exchange rate "
                    "or, if it is a bond, give it price, yield or specific_risk"
                )
            kind = series[factor].rules if factor in series else KINDS["yield"]
            if parse_shock(text)[1] != kind.shock_unit:
                raise ValueError(f"stress.{name}: {factor} {kind.shock_advice.format(text)}")


def check_includes(portfolios: Mapping[str, PortfolioConfig]) -> None:
    """Refuse a total that includes itself, counts a portfolio twice, or adds up different currencies."""

    def visit(path: tuple[str, ...], seen: set[str]) -> None:
        book = portfolios[path[-1]]
        for part in book.includes or ():
            if part not in portfolios:
                raise ValueError(
                    f"portfolios.{path[-1]}.includes: {not_among('portfolio', part, portfolios)}"
                )
            if part in path:
                circle = " includes ".join((*path[path.index(part) :], part))
                raise ValueError(
                    f"portfolios include each other: {circle}; remove one of these from includes"
                )
            if part in seen:
                raise ValueError(f"portfolios.{path[0]} would count {part} twice; include it once")
            seen.add(part)
            visit((*path, part), seen)

    for name in portfolios:
        visit((name,), set())
    for name, book in portfolios.items():
        for part in book.includes or ():
            own, theirs = book.currency, portfolios[part].currency
            if own != theirs and part not in book.fx:
                raise ValueError(
                    f"portfolios.{name} is in {own or 'no stated currency'} and {part} in "
                    f"{theirs or 'no stated currency'}; give both the same currency, or name the series that "
                    f'converts {part}, as in fx = {{ {part} = "TRM" }}'
                )
            if own and own == theirs and part in book.fx:
                raise ValueError(f"portfolios.{name}: {part} is in {own} already; remove it from fx")


class Config(Section):
    """A validated configuration. Its paths are relative to `folder`."""

    store: StoreSettings = StoreSettings()
    forecast: ForecastKeys = ForecastKeys()
    series: dict[str, SeriesConfig] = {}  # noqa: RUF012 (pydantic copies defaults)
    portfolios: dict[str, PortfolioConfig] = {}  # noqa: RUF012
    curves: dict[str, CurveConfig] = {}  # noqa: RUF012
    instruments: dict[str, InstrumentConfig] = {}  # noqa: RUF012
    stress: dict[str, Scenario] = {}  # noqa: RUF012
    sources: SourceSettings = SourceSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    notify: NotifySettings = NotifySettings()
    report: ReportSettings = ReportSettings()
    _folder: Path = PrivateAttr(default_factory=Path)

    @classmethod
    def from_recorded(cls, text: str) -> Self:
        """The configuration of a past run, from the JSON that `recorded` gave.

        Release 0.1.0 accepted a yield as an exchange rate. An auditor must still be able to explain such a
        run, so that check is skipped here.
        """
        return cls.model_validate(json.loads(text), context=_RECORDED)

    @model_validator(mode="after")
    def _coherent(self, info: ValidationInfo) -> Self:
        if not self.series:
            raise ValueError('no series: add a table such as [series.TRM] with file = "trm.csv"')
        for name in (*self.series, *self.portfolios, *self.curves, *self.instruments, *self.stress):
            if not name.strip() or not name.isprintable():
                raise ValueError(f"{name!r} cannot be a name: it is blank or contains a control character")
        for name, series in self.series.items():
            if (proxy := series.history_proxy) is not None:
                if proxy not in self.series:
                    raise ValueError(
                        f"series.{name}.history_proxy: {not_among('series', proxy, self.series)}"
                    )
                if proxy == name or self.series[proxy].kind != series.kind:
                    raise ValueError(
                        f"series.{name}.history_proxy: name another series of kind {series.kind}"
                    )
            for driver in series.drivers:
                if driver not in self.series:
                    raise ValueError(f"series.{name}.drivers: {not_among('series', driver, self.series)}")
                if driver == name or series.drivers.count(driver) > 1:
                    raise ValueError(
                        f"series.{name}.drivers: a series cannot be its own driver, or list a driver twice; "
                        f"remove {driver!r}"
                    )
        check_instruments(self.instruments, self.curves, self.series)
        for name, book in self.portfolios.items():
            if name in self.series:
                raise ValueError(f"{name!r} names both a series and a portfolio; rename one")
            held = () if book.includes else (*book.stated_legs, *book.fx)
            rates = [rate_of(rate, self.series)[0] for rate in book.fx.values()]
            for legs, known in ((held, self.holdable), (rates, self.series)):
                for leg in (leg for leg in legs if leg not in known):
                    raise ValueError(f"portfolios.{name}: {not_among('series', leg, known)}")
            for leg, rate in book.fx.items() if info.context != _RECORDED else ():
                if fault := conversion_fault(leg, rate, self.instruments, self.series):
                    raise ValueError(f"portfolios.{name}.fx: {fault}")
        for name in set(self.instruments) & {*self.series, *self.portfolios}:
            raise ValueError(f"{name!r} names both an instrument and a series or portfolio; rename one")
        check_curves(self.curves, self.series)
        check_scenarios(self.stress, self.curves, self.series, self.instruments)
        check_includes(self.portfolios)
        for name, settings in self.settings.items():
            limits = self.portfolios[name].all_limits if name in self.portfolios else ()
            for limit in (each for each in limits if each.level not in (None, *settings.levels)):
                raise ValueError(
                    f"portfolios.{name}.limit: level {limit.level} is not forecast; add it to levels, "
                    f"or use one of {', '.join(map(str, settings.levels))}. A level such as 0.01 is the book "
                    "as held (long), and 0.99 its opposite (short)"
                )
        for level in self.notify.levels:
            if not any(level in settings.levels for settings in self.settings.values()):
                raise ValueError(
                    f"notify.levels: nothing is forecast at level {level}; remove it, or add it to "
                    "forecast.levels"
                )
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
    def holdable(self) -> tuple[str, ...]:
        """What a portfolio may hold: the series, then the instruments."""
        return (*self.series, *self.instruments)

    def contract(self, holding: str) -> str | None:
        """An instrument's `Contract` as JSON, or None for a series."""
        if (terms := self.instruments.get(holding)) is None:
            return None
        contract = Contract(terms=terms, curves={name: self.curves[name] for name in terms.curves})
        keys = contract.model_dump(mode="json", exclude_defaults=True, by_alias=True)
        return json.dumps(keys, sort_keys=True)

    def shocked_series(self, scenario: Scenario) -> dict[str, str]:
        """The scenario's shocks by series.

        A shock to a curve applies to each of its points, unless the point has its own shock.
        """
        shocks = scenario.shocks or {}
        curves = {name: self.curves[name].points.values() for name in shocks if name in self.curves}
        points = {point: shocks[name] for name, own in curves.items() for point in own}
        return points | {name: shock for name, shock in shocks.items() if name in self.series}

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
        """Every setting that affects a number, as JSON, with the defaults written out.

        It contains no address or secret, because each run stores it.
        """
        tables: dict[str, dict[str, object]] = {"series": {}, "portfolios": {}}
        for table, members in (("series", self.series), ("portfolios", self.portfolios)):
            for name, own in members.items():
                keys = own.model_dump(mode="json", exclude_none=True, by_alias=True)
                tables[table][name] = keys | self.settings[name].as_keys()
        for table in ("curves", "instruments", "stress"):
            if dumped := self.model_dump(mode="json", include={table}, exclude_none=True, by_alias=True)[
                table
            ]:
                tables[table] = dumped
        return json.dumps(tables, ensure_ascii=False)
