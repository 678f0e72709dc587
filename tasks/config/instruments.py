"""The tables `[curves.NAME]` and `[instruments.NAME]`. Each type of instrument has one class of terms."""

from abc import abstractmethod
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, PositiveFloat, StrictFloat, model_validator

from riskcore.instruments import Bond, Curve, FixedRate, Forward, Instrument
from tasks.config.kinds import FactorId
from tasks.config.section import Section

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


class BondTerms(Terms):
    """A fixed-rate bond. Its units are face value, and its coupon is in percent a year."""

    type: Literal["bond"]
    coupon: Annotated[StrictFloat, Field(ge=0, le=100)]
    curve: str

    @property
    def curves(self) -> list[str]:
        return [self.curve]

    def build(self, curves: Curves) -> Instrument:
        return Bond(self.coupon / 100.0, self.maturity, curve_of(self.curve, curves))

    @model_validator(mode="after")
    def _in_percent(self) -> Self:
        if 0 < self.coupon < 0.2:
            raise ValueError(f"coupon is in percent: write {100 * self.coupon:g} for {self.coupon:.2%}")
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
