"""A series or portfolio on the day of the report.

A series' figures are on the return scale. A portfolio's are in money: forecasts as positive losses, and
outcomes as P&L.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

from tasks.report.ranking import Ranking
from tasks.store.published import Record

CAUSES = ("positions", "prices", "volatility", "model", "unexplained")


@dataclass(frozen=True)
class Derived:
    """Each field has the rows of the query `report_<field>`. `stress` has the largest loss first."""

    stress: list[Record]
    stress_legs: list[Record]
    dv01: list[Record]
    horizons: list[Record]
    capital: list[Record]
    changes: list[Record]
    parts: list[Record]
    classes: list[Record]
    pnl_causes: list[Record]
    pnl_counts: list[Record]
    attribution: list[Record]
    spreads: list[Record]

    @property
    def spread_check(self) -> Record | None:
        return next(iter(self.spreads), None)

    @property
    def worst_stress(self) -> Record | None:
        return next((row for row in self.stress if row["pnl"] is not None and row["pnl"] < 0), None)

    @property
    def incomplete(self) -> list[Record]:
        return [row for row in self.stress if row["status"] == "incomplete"]

    def scenarios(self, *kinds: str) -> list[Record]:
        return [row for row in self.stress if row["kind"] in kinds]

    def worst_leg(self, scenario: Record) -> Record | None:
        own = (row for row in self.stress_legs if row["scenario"] == scenario["scenario"])
        return next(own, None) if scenario["pnl"] is not None else None

    def causes(self, level: float, measure: str) -> dict[str, Record]:
        own = {
            row["cause"]: row for row in self.changes if (row["level"], row["measure"]) == (level, measure)
        }
        return {cause: own[cause] for cause in CAUSES if cause in own}

    def main_cause(self, level: float) -> str | None:
        """The cause that contributed most to the rise or fall of the VaR."""
        rows = list(self.causes(level, "var").values())
        if not rows or not (change := rows[0]["current_amount"] - rows[0]["previous_amount"]):
            return None
        return str(max(rows, key=lambda row: row["amount"] * change)["cause"])


@dataclass(frozen=True)
class LevelReport:
    """The reported model at one level. The records are rows of the queries `report_forecasts`,
    `report_outcomes`, `report_zones` and `report_weights`; all but the first may be missing."""

    forecast: Record
    outcome: Record | None
    zone: Record | None
    zone_chart: str | None
    weights: Record | None
    ranking: Ranking | None

    @property
    def level(self) -> float:
        return float(self.forecast["level"])

    @property
    def loss(self) -> float | None:
        """The VaR as a positive loss, for a series too."""
        loss: float | None = self.forecast["loss"]
        return loss

    @property
    def change(self) -> float | None:
        """The relative change in the VaR since the previous forecast."""
        if self.loss is None or self.loss <= 0 or not self.forecast["previous_var"]:
            return None
        ratio = float(self.forecast["var"] / self.forecast["previous_var"])
        return ratio - 1.0 if ratio > 0 else None

    @property
    def result(self) -> str:
        """How the last day with a price turned out against its forecast."""
        if self.outcome is None:
            return "unforecast"
        if self.outcome["exception"] is None:
            return "unscored"
        if self.outcome["var"] is None:
            return "missing"
        return "exception" if self.outcome["exception"] else "within"


@dataclass(frozen=True)
class SubjectReport:
    """Everything that the report shows about one series or portfolio.

    `levels` has every level of the newest forecast, and `tails` the one or two that the report leads with.
    `state` is ok, late, stale, blocked or failed. `excluded` is the reason why the return of `last_date` is
    not scored, if it is not. `troubled` are the models whose latest fit failed. `settings` are those that the
    newest forecast was made with. The markets are known to have closed on every trading day up to
    `closed_until`. `shocks` has the text of each scenario's shocks, by the scenario's name.
    `late_series` names the series whose prices the day's run was waiting for.

    The charts, `parameters` and `returns` are empty unless the series or portfolio has a section.
    """

    name: str
    is_portfolio: bool
    label: str | None
    currency: str | None
    reported_model: str
    closed_until: date
    late_series: str | None
    last_date: date | None
    previous_date: date | None
    excluded: str | None
    state: str
    message: str | None
    settings: Record
    levels: list[LevelReport]
    tails: list[LevelReport]
    troubled: list[Record]
    bands: str | None
    parameters: list[Record]
    returns: Record | None
    legs: list[Record]
    limits: list[Record]
    limit_charts: dict[int, str]
    derived: Derived
    shocks: dict[str, str]

    @property
    def unchecked_limits(self) -> bool:
        """Whether one of its limits was not checked on the day. It must not appear to have been met."""
        return len(self.limits) < ("limit" in self.settings) + len(self.settings.get("limits", ()))

    @property
    def exceptions(self) -> list[LevelReport]:
        """The tails whose last result was an exception. A stale series has no recent result."""
        if self.state == "stale":
            return []
        return [tail for tail in self.tails if tail.outcome and tail.outcome["exception"]]

    @property
    def forecast(self) -> Record | None:
        return self.tails[0].forecast if self.tails else None

    @property
    def lapsed(self) -> bool:
        """Whether even the newest forecast is for a day that has passed."""
        return bool(self.forecast and self.forecast["target_date"] <= self.closed_until)

    @property
    def awaited(self) -> bool:
        """Whether the price of the newest forecast's target day should have arrived, and has not."""
        return self.lapsed and self.tails[0].forecast["origin_date"] == self.last_date

    @property
    def simulated(self) -> bool:
        return (self.label or "").startswith("simulated")

    @property
    def proxy(self) -> str | None:
        """What a series stands in for, or the proxies that a portfolio holds."""
        return (self.label or "").partition("proxy: holds " if self.is_portfolio else "proxy: ")[2] or None

    @property
    def carried(self) -> list[str]:
        return [each["model"] for each in self.troubled if each["status"] == "carried"]

    @property
    def unfitted(self) -> list[str]:
        return [each["model"] for each in self.troubled if each["status"] != "carried"]

    @property
    def foremost(self) -> str | None:
        """The model whose parameters are shown first: the reported one if they vary, or the best ranked."""
        ranking = self.tails[0].ranking if self.tails else None
        ranked = [each.model for each in ranking.standings] if ranking else []
        order = (self.reported_model, self.settings.get("official"), *ranked)
        fitted = {each["model"] for each in self.parameters if each["varies"]}
        return next((model for model in order if model in fitted), None)

    @cached_property
    def marks(self) -> list[str]:
        """The labels that appear beside its name, such as Stale. Each is a key of the words under `mark`."""
        forecasts = [tail.forecast for tail in self.levels]
        applies = {
            "simulated": self.simulated,
            "proxy": self.proxy,
            self.state: self.state != "ok",
            "lapsed": self.lapsed and self.state == "ok",
            "carried": self.carried,
            "partial": any(each["status"] == "partial" for each in forecasts),
            "late_driver": any(each["status"] == "late_driver" for each in forecasts),
            "estimated": any(each["estimated_history"] for each in forecasts),
            "too_small": any(each["is_too_small"] for each in self.derived.spreads),
            "old_quote": any(each["old_quotes"] for each in self.derived.spreads),
            "restated": any(each["version"] > 1 for each in forecasts),
            "outdated": any(each["outdated"] for each in forecasts),
        }
        return [mark for mark, holds in applies.items() if holds]

    @cached_property
    def digits(self) -> int:
        """How many decimals to show. A quiet series or a small book needs more."""
        size = max((abs(tail.forecast["var"] or 0.0) for tail in self.tails), default=0.0)
        if self.is_portfolio:
            return 2 if 0 < size < 1000 else 0
        return 3 if 0 < size < 0.005 else 2
