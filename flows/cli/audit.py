"""`tailwatch audit`: explain a forecast, replay a range, verify the hash chain."""

import json as json_text
from datetime import date
from itertools import groupby
from typing import Annotated

from cyclopts import App, Parameter

from flows.cli import options
from flows.cli.options import DEFAULT_CONFIG, split_names
from flows.cli.output import as_text, say, show_json, show_records
from tasks.commands.audit.explain import Explanation
from tasks.commands.audit.explain import explain as explain_forecast
from tasks.config import load_config
from tasks.store.published import Record

app = App(name="audit", help="Explain a forecast, replay a range, or verify the hash chain.")

_SHOWN_ROWS = 20
_FIGURES = ["level", "version", "var", "es", "expectile", "var_amount", "es_amount"]


@app.command
def explain(
    series: Annotated[str, Parameter(name=["--series", "--portfolio"], help="The series or portfolio.")],
    day: Annotated[date, options.DATE, Parameter(name=["--date", "--target-date"], help="The target date.")],
    *,
    model: Annotated[str | None, Parameter(help="The model. If left out, the reported model.")] = None,
    level: Annotated[float | None, Parameter(help="Only this level. If left out, all levels.")] = None,
    first_reported: Annotated[
        bool,
        options.FLAG,
        Parameter(help="Explain the forecast as it was first stored, not its newest version."),
    ] = False,
    version: Annotated[
        int | None,
        Parameter(name=["--forecast-version", "--revision"], help="Explain this version of the forecast."),
    ] = None,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> None:
    """Show the prices, sources, fit, configuration and code behind a forecast."""
    found = explain_forecast(load_config(config), series, day, model, level, 1 if first_reported else version)
    if json:
        show_json(found)
    else:
        _show_explanation(found)


def _show_explanation(found: Explanation) -> None:
    one = found.forecasts[0]
    say(
        f"{found.series}, {found.model}, from {one['origin_date']} for {one['target_date']} ({one['kind']})",
        "bold",
    )
    show_records(found.forecasts, [*_FIGURES, "realized", "hit", "status", "outdated", "label"])
    say(f"Revisions: {one['revisions'] or 'the first of each method'}")
    if len(found.versions) > len(found.forecasts):
        _section("Every version", found.versions, [*_FIGURES, "kind", "stored_at", "run_id", "superseded"])
    if found.fit:
        _pairs("Fit", found.fit)
    _section("Parameters", found.parameters)
    _section("Members", found.members)
    _section("Positions", found.positions)
    for table, rows in found.results.items():
        _section(f"Derived from it: {table}", rows)
    if found.scenarios:
        _pairs("Scenarios", found.scenarios)
    _section("Sources of the prices", _sources(found.prices))
    notable = [
        price
        for _, own in groupby(found.prices, key=lambda price: price["series"])
        for prices in [list(own)]
        for price in [*(p for p in prices[:-5] if p["version"] > 1 or p["revised_since"]), *prices[-5:]]
    ]
    columns = [
        "series",
        "date",
        "price",
        "log_return",
        "excluded",
        "quote_date",
        "quote",
        "version",
        "revised_since",
    ]
    _section(f"The last prices, and all revised ones (--json has all {len(found.prices)})", notable, columns)
    _pairs("Run", found.run)
    _pairs("Configuration", found.configuration)


def _sources(prices: list[Record]) -> list[Record]:
    by_source: dict[tuple[str, str, str], list[date]] = {}
    for price in prices:
        by_source.setdefault((price["series"], price["source"], price["source_sha256"]), []).append(
            price["date"]
        )
    return [
        {
            "series": series,
            "from": days[0],
            "to": days[-1],
            "prices": len(days),
            "source": source,
            "sha256": digest,
        }
        for (series, source, digest), days in by_source.items()
    ]


def _section(title: str, rows: list[Record], columns: list[str] | None = None) -> None:
    if rows:
        say(f"\n{title}", "bold")
        show_records(rows, columns)


def _pairs(title: str, record: Record) -> None:
    say(f"\n{title}", "bold")
    for key, value in record.items():
        if value is not None:
            text = json_text.dumps(value, ensure_ascii=False) if isinstance(value, dict) else as_text(value)
            say(f"  {key}: {text}")


@app.command
def replay(
    *,
    first: options.First,
    last: options.Last,
    series: options.Series = None,
    models: options.Models = None,
    tolerance: Annotated[
        float | None,
        Parameter(
            help="The largest relative difference that is accepted as equal. If left out it is 1e-9, or 1e-6 "
            "for figures that were stored with other code, libraries or processor."
        ),
    ] = None,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> int:
    """Recompute stored forecasts from the inputs as they were known then. Exits 1 if any differs."""
    from tasks.commands.audit.replay import replay as replay_range

    loaded = load_config(config)
    names = split_names(series, loaded.settings) or []
    result = replay_range(loaded, first, last, names, split_names(models) or [], tolerance)
    if json:
        show_json(result)
    else:
        _section("The first differences", _in_full(result.differences))
        _section("The first differences that are only rounding", _in_full(result.rounding))
        _section("Not compared, because an earlier revision of a method made them", result.earlier_revisions)
        for note in result.notes:
            say(note)
        say(
            f"Replayed {result.forecasts:,} forecasts of {result.runs} run(s): {len(result.differences):,} "
            f"figure(s) differ. The largest relative difference is {result.largest_difference:.3g}."
            + (f" Another {len(result.rounding):,} differ only by rounding." if result.rounding else "")
            + (
                f" The replay also covered {result.results:,} sets of derived results."
                if result.results
                else ""
            )
        )
    return 1 if result.differences else 0


def _in_full(rows: list[Record]) -> list[Record]:
    """The first rows, with enough digits to show how their figures differ."""
    return [
        row | {key: f"{row[key]:.15g}" for key in ("stored", "replayed") if isinstance(row[key], float)}
        for row in rows[:_SHOWN_ROWS]
    ]


@app.command
def verify(
    *,
    head: Annotated[
        str | None, Parameter(help="A chain head that an earlier run printed. It must be in the chain.")
    ] = None,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> int:
    """Check the hash chain over all runs and rows. Exits 1, naming the first run altered, if it is broken."""
    from tasks.commands.audit.verify import verify as verify_chain

    verdicts = verify_chain(load_config(config), head)
    whole = not any(verdict.fault for verdict in verdicts)
    if json:
        show_json({"ok": whole, "head": verdicts[0].head, "files": verdicts})
    else:
        for each in verdicts:
            state = each.fault or f"intact; {each.rows:,} rows in {each.commits:,} commits, head {each.head}"
            say(f"{each.path}: {state}", "bold red" if each.fault else None)
    return 0 if whole else 1
