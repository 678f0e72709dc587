"""The legs of a portfolio, and their instruments. A total has the legs of the portfolios that it includes."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from riskcore.instruments import Converted, Future, Instrument, Spot
from tasks.config import Config


@dataclass(frozen=True)
class Leg:
    """`holding` is a series or an instrument, and `fx` converts it to the currency of its own portfolio.

    In a total, `path` lists the included portfolios from the outermost to the one that holds the leg.
    `conversions` are the exchange rates from that portfolio's currency to the total's, innermost first.
    """

    holding: str
    fx: str | None = None
    path: tuple[str, ...] = ()
    conversions: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return "/".join((*self.path, self.holding))

    @property
    def route(self) -> str | None:
        """What a stored book records of a total's leg, as JSON."""
        route = {"holding": self.holding, "path": self.path, "conversions": self.conversions}
        return json.dumps(route, ensure_ascii=False) if self.path else None

    def series(self, config: Config) -> list[str]:
        """The series needed to value the leg."""
        terms = config.instruments.get(self.holding)
        own: list[str | None] = [self.holding]
        if terms:
            own = [
                *terms.prices.values(),
                *(each for curve in terms.curves for each in config.curves[curve].points.values()),
            ]
        return [name for name in dict.fromkeys((*own, self.fx, *self.conversions)) if name]


def stored_leg(name: str, fx: object, route: object) -> Leg:
    """Rebuild a leg from a row of a stored book. A NULL may arrive as None or NaN, so only text counts."""
    rate = fx if isinstance(fx, str) else None
    if not isinstance(route, str):
        return Leg(name, rate)
    read = json.loads(route)
    return Leg(read["holding"], rate, tuple(read["path"]), tuple(read["conversions"]))


def stored_legs(columns: Mapping[str, Any]) -> tuple[Leg, ...]:
    return tuple(map(stored_leg, columns["leg"], columns["fx"], columns["route"]))


def included_in(config: Config, name: str) -> list[str]:
    """The portfolio, and all that it includes at any depth."""
    parts = config.portfolios[name].includes or ()
    return [name, *(each for part in parts for each in included_in(config, part))]


def instrument_of(config: Config, leg: Leg) -> Instrument:
    instrument: Instrument
    terms, rates = config.instruments.get(leg.holding), leg.conversions
    if terms is None:
        instrument = (Future if config.series[leg.holding].is_future else Spot)(leg.holding, leg.fx)
    else:
        rates = (leg.fx, *rates) if leg.fx else rates
        instrument = terms.build(config.curves)
    for rate in rates:
        instrument = Converted(instrument, rate)
    return instrument


def is_modelled_by_factor(config: Config, legs: Iterable[Leg]) -> bool:
    """Whether models are given the returns of the book's risk factors instead of those of its legs.

    This is so for a total, and for a book that holds a bond or a forward.
    """
    return any(leg.path or leg.holding in config.instruments for leg in legs)
