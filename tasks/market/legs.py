"""The legs of a portfolio, and their instruments. A total has the legs of the portfolios that it includes."""

import json
import zlib
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from riskcore.instruments import Bond, Converted, Divided, Future, Instrument, Spot
from tasks.config import Config
from tasks.config.instruments import Contract, CurveConfig
from tasks.config.kinds import FactorId
from tasks.config.portfolio import rate_of
from tasks.market.factors import Factor

NEVER = np.datetime64("9999-12-31")


@dataclass(frozen=True)
class Leg:
    """`holding` is a series or an instrument, and `fx` converts it to the currency of its own portfolio.

    In a total, `path` lists the included portfolios from the outermost to the one that holds the leg.
    `conversions` are the exchange rates from that portfolio's currency to the total's, innermost first.
    `terms` is an instrument's `Contract` as JSON, so the same holding on other terms is another leg.

    Where a method takes `known`, those are the names of the series.
    """

    holding: str
    fx: str | None = None
    path: tuple[str, ...] = ()
    conversions: tuple[str, ...] = ()
    terms: str | None = None

    @classmethod
    def stored(cls, name: str, fx: object, route: object, terms: object) -> "Leg":
        """From a row of a stored book. A NULL may arrive as None or NaN, so only text counts."""
        rate, contract = (each if isinstance(each, str) else None for each in (fx, terms))
        if not isinstance(route, str):
            return cls(name, rate, terms=contract)
        read = json.loads(route)
        return cls(read["holding"], rate, tuple(read["path"]), tuple(read["conversions"]), contract)

    @property
    def name(self) -> str:
        return "/".join((*self.path, self.holding))

    @property
    def route(self) -> str | None:
        """What a stored book records of a total's leg, as JSON."""
        route = {"holding": self.holding, "path": self.path, "conversions": self.conversions}
        return json.dumps(route, ensure_ascii=False) if self.path else None

    @property
    def contract(self) -> Contract | None:
        return _contract(self.terms) if self.terms else None

    @property
    def maturity(self) -> date | None:
        return self.contract.terms.maturity if self.contract else None

    @property
    def quote(self) -> str | None:
        """The series of a bond's own market prices or yields."""
        return next(iter(self.contract.terms.quotes.values()), None) if self.contract else None

    @cached_property
    def spread(self) -> FactorId | None:
        """The risk factor of a bond's spread, if it has one. Legs on the same quotes and terms share it."""
        if self.contract is None or not self.contract.terms.has_spread:
            return None
        own = f"{self.terms}{self.quote or self.holding}"
        return FactorId(self.quote or next(iter(self._own_series)), f"spread {zlib.crc32(own.encode()):08x}")

    @property
    def rates(self) -> tuple[str, ...]:
        """All that convert it, innermost first, as the configuration writes them."""
        return (self.fx, *self.conversions) if self.fx else self.conversions

    def within(self, part: str, rate: str | None) -> "Leg":
        """This leg of `part`, as a leg of a total that converts that portfolio by `rate`."""
        return replace(self, path=(part, *self.path), conversions=(*self.conversions, *filter(None, [rate])))

    def series(self, known: Container[str]) -> dict[str, np.datetime64]:
        """The series that the leg needs every day, each with the day from which it no longer does."""
        return self._own_series | {rate_of(rate, known)[0]: NEVER for rate in self.rates}

    def series_read(self, known: Container[str]) -> list[str]:
        """Those series, and its `quote`."""
        return [*self.series(known), *filter(None, [self.quote])]

    def on_its_curves(self, needed: Container[str]) -> Instrument:
        """One unit of its contract, in its own currency and without a spread."""
        assert self.contract
        curves = {
            name: CurveConfig(points={years: of for years, of in curve.points.items() if of in needed})
            for name, curve in self.contract.curves.items()
        }
        return self.contract.terms.build(curves)

    def instrument(self, factors: Mapping[str, Factor], needed: Container[str]) -> Instrument:
        """One unit of it. The points of its curves that are not `needed` are left out."""
        instrument: Instrument
        rates = [rate_of(rate, factors) for rate in self.rates]
        if self.contract:
            instrument = self.on_its_curves(needed)
            if self.spread and isinstance(instrument, Bond):
                instrument = instrument.with_spread(self.spread)
        else:
            own = rates.pop(0)[0] if self.fx and not rates[0][1] else None
            instrument = (Future if factors[self.holding].config.is_future else Spot)(self.holding, own)
        for rate, divides in rates:
            instrument = (Divided if divides else Converted)(instrument, rate)
        return instrument

    @cached_property
    def _own_series(self) -> dict[str, np.datetime64]:
        """A point of a curve stops counting once the maturity is no further away than the point before it."""
        if (contract := self.contract) is None:
            return {self.holding: NEVER}
        until = dict.fromkeys(contract.terms.prices.values(), NEVER)
        for curve in contract.curves.values():
            end = NEVER
            for years, point in sorted(curve.points.items()):
                until[point] = max(end, until.get(point, end))
                end = np.datetime64(contract.terms.maturity) - int(365 * years)
        return until


@lru_cache(maxsize=100_000)
def _contract(terms: str) -> Contract:
    return Contract.model_validate_json(terms)


def included_in(config: Config, name: str) -> list[str]:
    """The portfolio, and all that it includes at any depth."""
    parts = config.portfolios[name].includes or ()
    return [name, *(each for part in parts for each in included_in(config, part))]
