"""A `[portfolios.NAME]` table."""

from collections.abc import Container
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from tasks.config.file_options import FileOptions, Texts
from tasks.config.forecast import ForecastKeys
from tasks.config.section import Section


def rate_of(text: str, series: Container[str]) -> tuple[str, bool]:
    """The series in a value of `fx`, and whether it divides, as in "1/GBPUSD". A series' own name wins."""
    return (text, False) if text in series or not text.startswith("1/") else (text[2:], True)


class StressPeriod(Section):
    """The approved period of a portfolio's stressed VaR."""

    first: date = Field(alias="from")
    last: date = Field(alias="to")

    @model_validator(mode="after")
    def _a_year(self) -> Self:
        if not 355 <= (self.last - self.first).days <= 375:
            raise ValueError(f"a stress period is twelve months, and {self.first} to {self.last} is not")
        return self


class Limit(Section):
    """The most that the reported VaR or ES at `level`, or the worst stress loss, may be.

    `amount` is in the portfolio's money. A warning is given from the fraction `warn_at` of it.
    """

    measure: Literal["var", "es", "stress"]
    level: float | None = None
    amount: PositiveFloat
    warn_at: Annotated[float, Field(gt=0, le=1)] | None = None

    @model_validator(mode="after")
    def _level_if_needed(self) -> Self:
        if (self.level is None) != (self.measure == "stress"):
            raise ValueError("a limit on var or es needs a level, and a limit on stress must not have one")
        return self


def _as_table(given: Any) -> Any:
    return {"file": given} if isinstance(given, str) else given


class PnlFile(FileOptions):
    """A file of the desk's own P&L. `actual` and `hypothetical` name its columns, if their headers do not.

    Its amounts are multiplied by `scale`: 1000 for a file in thousands, or -1 if losses are positive.
    """

    file: str
    actual: str | None = None
    hypothetical: str | None = None
    scale: float = 1.0

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.scale:
            raise ValueError("scale cannot be 0")
        if self.column:
            raise ValueError("name the column with the key actual or hypothetical, and not with column")
        return self


class PortfolioConfig(FileOptions, ForecastKeys):
    """A book of series: fixed units, fixed weights of a value, a file of positions or trades, or other books.

    `fx` names, for each leg or included book in another currency, the series that converts it.
    The file options say how to read the `holdings_file`. In a long table, `column` is the column of units.
    `ignore` lists the cells of the rows, and the headers of the columns, to leave out of that file.
    """

    positions: dict[str, float] | None = None
    weights: dict[str, float] | None = None
    value: PositiveFloat | None = None
    positions_file: str | None = None
    trades_file: str | None = None
    pnl_file: Annotated[PnlFile, BeforeValidator(_as_table)] | None = None
    ignore: Texts = ()
    fx: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    currency: str | None = None
    hedge_with: str | None = None
    limit: Limit | None = None
    limits: tuple[Limit, ...] | None = None
    includes: tuple[str, ...] | None = None
    stress_period: StressPeriod | None = None

    @property
    def all_limits(self) -> tuple[Limit, ...]:
        return (*filter(None, [self.limit]), *(self.limits or ()))

    @property
    def holdings_file(self) -> str | None:
        """The file from which its dated positions come, whether it lists positions or trades."""
        return self.positions_file or self.trades_file

    @property
    def pnl_options(self) -> PnlFile | None:
        """`pnl_file`, with the portfolio's options. Those that pick part of a file stay with its holdings."""
        if self.pnl_file is None:
            return None
        shared = {"date_format", "timezone", "decimal", "missing"}
        shared |= set() if self.holdings_file else {"select", "sheet", "date_column"}
        lacking = (key for key in shared if getattr(self.pnl_file, key) is None)
        return self.pnl_file.model_copy(update={key: getattr(self, key) for key in lacking})

    @property
    def stated_legs(self) -> tuple[str, ...]:
        """The legs named in the configuration; none if they come from a file."""
        return tuple(self.positions or self.weights or ())

    @model_validator(mode="after")
    def _one_book(self) -> Self:
        books = (self.positions, self.weights, self.positions_file, self.trades_file, self.includes)
        if sum(map(bool, books)) != 1:
            raise ValueError(
                "give exactly one of these keys: positions, weights, positions_file, trades_file or includes"
            )
        if (self.weights is None) != (self.value is None):
            raise ValueError("weights and value go together: give both, or neither")
        if self.weights and max(map(abs, self.weights.values())) > 10:
            raise ValueError("weights are fractions of value: write 0.4 for 40%")
        if ((self.select and not self.pnl_file) or self.ignore) and not self.holdings_file:
            raise ValueError("select and ignore apply to a positions_file or a trades_file; remove them")
        if self.includes:
            for part in set(self.fx) - set(self.includes):
                raise ValueError(
                    f"fx: {part!r} is not included in this portfolio, which includes "
                    f"{', '.join(self.includes)}"
                )
        elif not self.holdings_file:
            for leg in (*self.fx, *filter(None, [self.hedge_with])):
                if leg not in self.stated_legs:
                    raise ValueError(f"{leg!r} is not a leg; the legs are {', '.join(self.stated_legs)}")
        return self
