"""A `[series.NAME]` table, with the thresholds of its quality checks and the user's own expectations."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    StrictInt,
    model_validator,
)

from tasks.config.forecast import ForecastKeys
from tasks.config.kinds import KINDS, Kind
from tasks.config.origin import PriceOrigin
from tasks.config.section import Section

Days = Annotated[StrictInt, Field(ge=0)]
Factor = Annotated[float, Field(gt=1.0)]

RiskClass = Literal["rates", "currencies", "equities", "commodities", "spreads", "volatility", "other"]
CalendarName = Literal["trm", "bvc", "nymex", "nyse", "weekdays", "sun-thu"]


class Thresholds(Section):
    """The `[series.NAME.quality]` table. A value must exceed its threshold to fail a check.

    Factors compare a price with the last good one, up or down. Points are percentage points of yield.
    Days are trading days, except `recent_days`.
    """

    unit_factor: Factor = 3.5
    large_move_factor: Factor = 1.75
    yield_jump_points: PositiveFloat = 4.0
    large_move_points: PositiveFloat = 2.5
    fraction_below: NonNegativeFloat = 0.5
    spike_deviations: PositiveFloat = 8.0
    repeat_days: Days = 2
    gap_days: Days | None = None
    stale_after_days: Days = 2
    revision_tolerance: NonNegativeFloat = 0.00002
    recent_days: Days = 30


def _of_one_column(given: str) -> str:
    if not given.startswith("expect_column_") or given.startswith("expect_column_pair_"):
        raise ValueError(
            f"{given!r} is not an expectation of one column; use a type such as "
            '"expect_column_values_to_be_between"'
        )
    return given


class OwnExpectation(BaseModel):
    """A `[[series.NAME.expectations]]` table.

    Any other keys are passed to Great Expectations, which validates them.
    """

    model_config = ConfigDict(frozen=True, extra="allow")

    type: Annotated[str, AfterValidator(_of_one_column)]
    column: Literal["price", "log_return"]
    severity: Literal["blocking", "warning"] = "warning"

    @property
    def arguments(self) -> dict[str, Any]:
        return {"column": self.column, **(self.model_extra or {})}


class SeriesConfig(PriceOrigin, ForecastKeys):
    """One price series.

    `proxy` names the series that it substitutes for. Every output is labelled if `proxy` or `simulated` is
    set. In a portfolio, `history_proxy` stands in for the days before the first price. If `dividends` is not
    set, a dividend in the file is a finding.
    """

    calendar: CalendarName | None = None
    closed: tuple[date, ...] = ()
    open: tuple[date, ...] = ()
    dated: Literal["traded", "in-force"] = "traded"
    scale: PositiveFloat = 1.0
    roll: Literal["month-end"] | None = None
    instrument: Literal["spot", "future"] | None = None
    splits: dict[date, PositiveFloat] = {}  # noqa: RUF012 (pydantic copies defaults)
    dividends: bool | None = None
    range: bool = True
    drivers: tuple[str, ...] = ()
    forecast: bool = True
    kind: Literal["price", "yield"] = "price"
    maturity: PositiveFloat | None = None
    currency: str | None = None
    risk_class: RiskClass | None = None
    history_proxy: str | None = None
    proxy: str | None = None
    simulated: bool = False
    edition: str | None = None
    quality: Thresholds = Thresholds()
    expectations: tuple[OwnExpectation, ...] = ()

    @property
    def rules(self) -> Kind:
        """What its `kind` means."""
        return KINDS[self.kind]

    @property
    def basis(self) -> str:
        """What the stored quotes mean.

        Quotes stored under another basis are kept for audit, but never used.
        """
        marks = ("proxy" if self.proxy else None, "simulated" if self.simulated else None)
        return " ".join(filter(None, (self.kind, self.dated, *marks, self.edition)))

    @property
    def has_price(self) -> bool:
        """A yield with no maturity has none. It can only be a bond's `yield`, and is not forecast or held."""
        return self.rules.proportional or self.maturity is not None

    @property
    def is_forecast(self) -> bool:
        return self.forecast and self.has_price

    @property
    def uses_range(self) -> bool:
        return self.range and self.rules.proportional

    @property
    def is_future(self) -> bool:
        return self.instrument == "future" or (self.instrument is None and self.roll is not None)

    @property
    def label(self) -> str | None:
        """What every output must say about this series."""
        parts = ("simulated" if self.simulated else None, f"proxy: {self.proxy}" if self.proxy else None)
        return "; ".join(filter(None, parts)) or None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.kind != "yield" and self.maturity is not None:
            raise ValueError('kind = "yield" and maturity (in years) go together: give both, or neither')
        if (self.closed or self.open) and self.calendar is None:
            raise ValueError("closed and open change the days of a calendar, so set calendar too")
        if (self.splits or self.dividends) and not self.rules.proportional:
            raise ValueError(f"splits and dividends apply to prices, not to {self.kind}s; remove them")
        return self
