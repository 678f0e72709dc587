"""The tables `[curves.NAME]` and `[instruments.NAME]`. Each type of instrument has one class of terms."""

from abc import abstractmethod
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, PositiveFloat, StrictFloat, model_validator

from riskcore.instruments import Bond, Curve, FixedRate, Forward, Instrument
from tasks.config.kinds import FactorId
from tasks.config.section import Section
from tasks.config.stress import parse_shock

# The name of a curve, or a rate in percent a year.
Rate = str | Annotated[StrictFloat, Field(gt=-100)]


def _by_years(given: Any) -> Any:
    if isinstance(given, dict) and any(isinstance(series, dict) for series in given.values()):
        raise ValueError('write a fraction of a year in quotes, as in { "0.5" = "TES_6M" }')
    return given


class CurveConfig(Section):
    """A zero curve. `points` maps each term, in years, to its series of zero-coupon yields."""

    points: Annotated[dict[PositiveFloat, str], BeforeValidator(_by_years), Field(min_length=1)]


Curves = Mapping[str, CurveConfig]


def curve_of(rate: Rate, curves: Curves) -> Curve | FixedRate:
    if not isinstance(rate, str):
        return FixedRate(rate / 100.0)
    points = dict(sorted(curves[rate].points.items()))
    return Curve(tuple(points), tuple(FactorId(series, "rate") for series in points.values()))


class Terms(Section):
    """What every type of instrument states. A subclass names what it needs, and builds its instrument."""

    type: str
    maturity: date

    @property
    def curves(self) -> list[str]:
        """The names of the curves that value it."""
        return []

    @property
    def prices(self) -> dict[str, str]:
        """The series of prices that value it, by the key that names each."""
        return {}

    @property
    def quotes(self) -> dict[str, str]:
        """The series of its own market prices, by the kind of each. It can be valued on a day without one."""
        return {}

    @property
    def has_spread(self) -> bool:
        """Whether its spread over its curve is a risk factor."""
        return False

    @abstractmethod
    def build(self, curves: Curves) -> Instrument:
        """One unit of it, in its own currency."""

    @model_validator(mode="before")
    @classmethod
    def _all_keys(cls, given: Any) -> Any:
        for key, field in cls.model_fields.items() if isinstance(given, dict) else ():
            if field.is_required() and key not in given:
                raise ValueError(f'type = "{given.get("type")}" needs {key}')
        return given


def _basis_points(text: Any) -> Any:
    try:
        size, unit = parse_shock(text)
    except ValueError:
        size, unit = 0.0, ""
    if unit != "bp" or size < 0:
        raise ValueError(f'found {text!r}; write the daily deviation in basis points, in quotes, as "2bp"')
    return text


class BondTerms(Terms):
    """A fixed-rate bond. Its units are face value, and its coupon is in percent a year.

    `price` is a series of its clean prices for 100 of face value, and `yield` one of its yields to maturity.
    `specific_risk` is the daily deviation of its spread, for as long as no such series shows it.
    """

    type: Literal["bond"]
    coupon: Annotated[StrictFloat, Field(ge=0, le=100)]
    curve: str
    price: str | None = None
    yields: str | None = Field(None, alias="yield")
    specific_risk: Annotated[str, BeforeValidator(_basis_points)] | None = None

    @property
    def curves(self) -> list[str]:
        return [self.curve]

    @property
    def quotes(self) -> dict[str, str]:
        return {kind: name for kind, name in (("price", self.price), ("yield", self.yields)) if name}

    @property
    def spread_deviation(self) -> float | None:
        """`specific_risk` as a decimal."""
        return parse_shock(self.specific_risk)[0] if self.specific_risk else None

    @property
    def has_spread(self) -> bool:
        return bool(self.quotes or self.spread_deviation)

    def build(self, curves: Curves) -> Bond:
        return Bond(self.coupon / 100.0, self.maturity, curve_of(self.curve, curves))

    @model_validator(mode="after")
    def _in_percent(self) -> Self:
        if 0 < self.coupon < 0.2:
            raise ValueError(f"coupon is in percent: write {100 * self.coupon:g} for {self.coupon:.2%}")
        if self.price and self.yields:
            raise ValueError("give either price or yield, but not both")
        return self


class ForwardTerms(Terms):
    """A currency forward. Its units are the foreign notional."""

    type: Literal["fx-forward"]
    fx: str
    strike: PositiveFloat
    domestic_rate: Rate
    foreign_rate: Rate

    @property
    def curves(self) -> list[str]:
        return [rate for rate in (self.domestic_rate, self.foreign_rate) if isinstance(rate, str)]

    @property
    def prices(self) -> dict[str, str]:
        return {"fx": self.fx}

    def build(self, curves: Curves) -> Instrument:
        rates = curve_of(self.domestic_rate, curves), curve_of(self.foreign_rate, curves)
        return Forward(self.fx, self.strike, self.maturity, *rates)


_Types = BondTerms | ForwardTerms
InstrumentConfig = Annotated[_Types, Field(discriminator="type")]
TYPES = [get_args(terms.model_fields["type"].annotation)[0] for terms in get_args(_Types)]


class Contract(Section):
    """An instrument's terms, with the curves that they name: all that is needed to build it."""

    terms: InstrumentConfig
    curves: dict[str, CurveConfig]
