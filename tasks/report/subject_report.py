"""A series or portfolio as the report sees it on its day.

A series' figures are on the return scale. A portfolio's are in money: forecasts as positive losses, and
outcomes as P&L.
"""

from dataclasses import dataclass
from datetime import date

from tasks.report.derived import Derived
from tasks.report.ranking import Ranking
from tasks.store.published import Record


@dataclass(frozen=True)
class Tail:
    """The lead model at one level. The records are rows of the queries `report_forecasts`,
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
        """How much the VaR grew on the forecast before, as a fraction of that one."""
        if self.loss is None or self.loss <= 0 or not self.forecast["previous_var"]:
            return None
        ratio = float(self.forecast["var"] / self.forecast["previous_var"])
        return ratio - 1.0 if ratio > 0 else None

    @property
    def result(self) -> str:
        """What became of the forecast for the last day with a price."""
        if self.outcome is None:
            return "unforecast"
        if self.outcome["exception"] is None:
            return "unscored"
        if self.outcome["var"] is None:
            return "missing"
        return "exception" if self.outcome["exception"] else "within"


@dataclass(frozen=True)
class SubjectReport:
    """`levels` has every level of the newest forecast. `state` is ok, late, stale, blocked or failed, and
    `excluded` is why the return of `last_date` is not scored. `troubled` are the models without a fit of
    their own for the day, and `settings` those that the newest forecast was made with. The markets are
    known to have closed on every trading day up to `closed_until`. `shocks` spell out the scenarios
    that have any, by name."""

    name: str
    is_portfolio: bool
    label: str | None
    currency: str | None
    lead: str
    closed_until: date
    last_date: date | None
    previous_date: date | None
    excluded: str | None
    state: str
    message: str | None
    settings: Record
    levels: list[Tail]
    troubled: list[Record]
    bands: str | None
    parameters: list[Record]
    returns: Record | None
    legs: list[Record]
    limits: list[Record]
    derived: Derived
    shocks: dict[str, str]

    @property
    def unchecked_limits(self) -> bool:
        """Whether it has a limit without a check for the day, which must not pass for one that is held."""
        return len(self.limits) < ("limit" in self.settings) + len(self.settings.get("limits", ()))

    @property
    def tails(self) -> list[Tail]:
        """The levels that are reported."""
        return [tail for tail in self.levels if tail.forecast["is_tail"]]

    @property
    def forecast(self) -> Record | None:
        return self.tails[0].forecast if self.tails else None

    @property
    def lapsed(self) -> bool:
        """Whether even the newest forecast is for a day that has passed."""
        return bool(self.forecast and self.forecast["target_date"] <= self.closed_until)

    @property
    def awaited(self) -> bool:
        """Whether the price that would settle the newest forecast is due, and missing."""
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
        """Of the models whose parameters move, the one that is reported, or else the best ranked."""
        ranking = self.tails[0].ranking if self.tails else None
        ranked = [each.model for each in ranking.standings] if ranking else []
        order = (self.lead, self.settings.get("official"), *ranked)
        fitted = {each["model"] for each in self.parameters if each["varies"]}
        return next((model for model in order if model in fitted), None)

    @property
    def marks(self) -> list[str]:
        """What must be said wherever its figures stand."""
        forecasts = [tail.forecast for tail in self.levels]
        applies = {
            "simulated": self.simulated,
            "proxy": self.proxy,
            self.state: self.state != "ok",
            "lapsed": self.lapsed and self.state == "ok",
            "carried": self.carried,
            "partial": any(each["status"] == "partial" for each in forecasts),
            "late_driver": any(each["status"] == "late_driver" for each in forecasts),
            "restated": any(each["version"] > 1 for each in forecasts),
            "outdated": any(each["outdated"] for each in forecasts),
        }
        return [mark for mark, holds in applies.items() if holds]

    @property
    def digits(self) -> int:
        """Decimals enough for a quiet series or a small book."""
        size = max((abs(tail.forecast["var"] or 0.0) for tail in self.tails), default=0.0)
        if self.is_portfolio:
            return 2 if 0 < size < 1000 else 0
        return 3 if 0 < size < 0.005 else 2
