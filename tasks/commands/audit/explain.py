"""`audit explain`: everything that one forecast came from, as it stood when the forecast was stored."""

import json
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import duckdb

from riskcore.models.registry import uses_drivers
from tasks.config import Config
from tasks.config.document import not_among
from tasks.config.forecast import OFFICIAL
from tasks.errors import UsageError
from tasks.market.legs import Leg
from tasks.store.published import Record, open_published, records, table_records
from tasks.store.results import RESULT_OF_TABLE

_RECORDED = ("positions", "weights", "value", "includes", "fx", "currency", "hedge_with", "limits")


@dataclass(frozen=True)
class Explanation:
    """`forecasts` are the version explained, one row a level; `versions` are all that were ever stored.

    `fit` is None for the combination, which has `members` instead; only a portfolio has `positions`.
    `results` are the rows that were derived from a reported forecast, by table.
    """

    series: str
    model: str
    forecasts: list[Record]
    versions: list[Record]
    fit: Record | None
    parameters: list[Record]
    members: list[Record]
    positions: list[Record]
    prices: list[Record]
    run: Record
    configuration: dict[str, Any]
    results: dict[str, list[Record]]
    scenarios: dict[str, Any]


def explain(
    config: Config,
    series: str,
    target_date: date,
    model: str | None = None,
    level: float | None = None,
    version: int | None = None,
) -> Explanation:
    """Gather the inputs of one forecast.

    By default: the reported model, every level and the newest version.
    """
    with open_published(config) as db:
        model = model or next((row["lead_model"] for row in records(db, "lead_model", series=series)), "")
        versions = records(db, "versions_of_forecast", series=series, model=model, target_date=target_date)
        if not versions:
            raise UsageError(_why_absent(db, series, model, target_date))
        forecasts = _chosen(versions, level, version)
        one = forecasts[0]
        [run] = records(db, "run_of_forecast", run_id=one["run_id"])
        fit = next(iter(records(db, "fit_by_id", fit_id=one["fit_id"])), None)
        positions = records(db, "book_by_id", book_id=one["book_id"])
        text = run.pop("configuration")
        recorded, then = json.loads(text), Config.from_recorded(text)
        drivers = (
            recorded["series"].get(series, {}).get("drivers", [])
            if model == OFFICIAL or uses_drivers(model)
            else []
        )
        legs = [Leg.stored(row["leg"], row["fx"], row.pop("route"), row.pop("terms")) for row in positions]
        # Before format 3, the terms were only in the run's configuration.
        legs = [replace(leg, terms=leg.terms or then.contract(leg.holding)) for leg in legs]
        held = [name for leg in legs for name in leg.series_read(then.series)] or [series, *drivers]
        owners = dict.fromkeys((series, *(name for leg in legs for name in leg.path)))
        tables = recorded["series"] | recorded["portfolios"]
        configuration = {name: keys for name, keys in tables.items() if name in (*held, *owners)}
        # What the portfolios held on that day, which the run's own configuration may no longer say.
        at = {"target_date": one["target_date"], "commit_id": one["commit_id"]}
        for name in owners:
            for row in records(db, "definition_on", portfolio=name, **at):
                keys = {key: own for key, own in configuration.get(name, {}).items() if key not in _RECORDED}
                stated = json.loads(row["definition"])
                configuration[name] = keys | {key: stated[key] for key in _RECORDED if key in stated}
        for leg in (leg for leg in legs if leg.terms):
            contract = json.loads(leg.terms or "")
            configuration |= {leg.holding: contract["terms"], **contract["curves"]}
        # The weights of `official` depend on many earlier fits, so all prices up to the origin are shown.
        span = {"since": fit["window_start"] if fit else date.min, "until": one["origin_date"]}
        at_commit = {"commit_id": one["commit_id"]}
        prices = [
            price
            for name in dict.fromkeys(held)
            for price in records(db, "prices_at_commit", series=name, **span, **at_commit)
        ]
        members = records(
            db, "members_of_official", series=series, origin_date=one["origin_date"], **at_commit
        )
        parameters = records(db, "parameters_of_fit", fit_id=one["fit_id"])
        derived = {"series": series, "model": model, "origin_date": one["origin_date"], **at_commit}
        results = {
            table: rows
            for table, result in RESULT_OF_TABLE.items()
            if (rows := table_records(db, "results_of_forecast", table, result=result, **derived))
        }

    def shown(rows: list[Record]) -> list[Record]:
        kept = [row for row in rows if level is None or row.get("level") in (level, None)]
        return [{k: v for k, v in row.items() if k not in ("book_id", "commit_id")} for row in kept]

    return Explanation(
        series=series,
        model=model,
        forecasts=shown(forecasts),
        versions=shown(versions),
        fit=fit,
        parameters=shown(parameters),
        members=shown(members) if model == "official" else [],
        positions=positions,
        prices=prices,
        run=run | {"libraries": json.loads(run["libraries"]), "parameters": json.loads(run["parameters"])},
        configuration=configuration,
        results={table: shown(rows) for table, rows in results.items()},
        scenarios=recorded.get("stress", {}) if positions else {},
    )


def _chosen(versions: list[Record], level: float | None, version: int | None) -> list[Record]:
    matching = [
        row for row in versions if level in (None, row["level"]) and version in (None, row["version"])
    ]
    if not matching:
        levels = ", ".join(map(str, sorted({row["level"] for row in versions})))
        newest = max(row["version"] for row in versions)
        raise UsageError(
            f"that level or version was not stored; the forecast has the levels {levels}, in versions 1 to "
            f"{newest}"
        )
    return [row for row in matching if row["commit_id"] == matching[-1]["commit_id"]]


def _why_absent(db: duckdb.DuckDBPyConnection, series: str, model: str, target_date: date) -> str:
    stored = records(db, "stored_models")
    own = {row["model"]: row for row in stored if row["series"] == series}
    if not own:
        return not_among("series or portfolio", series, (row["series"] for row in stored))
    if model not in own:
        return f"{series} has no forecast by {model!r}, only by {', '.join(own)}"
    return (
        f"{series} has no forecast by {model} for {target_date}; its target dates are trading days from "
        f"{own[model]['first']} to {own[model]['last']}"
    )
