"""The commands that only read: they take no lock, and import neither Prefect nor numba."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import duckdb
from cyclopts import Parameter

from flows.cli import options
from flows.cli.figures import show_figures
from flows.cli.options import DATE, DEFAULT_CONFIG, split_names
from flows.cli.output import as_text, say, show_json, show_records
from riskcore.models.registry import DEFAULT_MODELS, DISTRIBUTIONS, FAMILIES, VOLATILITIES
from riskcore.portfolio.registry import JOINT_MODELS
from tasks.config import load_config
from tasks.config.forecast import DEFAULT_JOINT_MODELS, OFFICIAL
from tasks.errors import UsageError
from tasks.publish.status import data_dictionary, read_status
from tasks.store.published import open_published


def status(
    *,
    everything: Annotated[
        bool,
        options.FLAG,
        Parameter(name="--all", help="Show every row and message, however many series there are."),
    ] = False,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> None:
    """Show the latest figures, zones, limits, stale series and open findings."""
    found = read_status(load_config(config))
    if json:
        show_json(found)
        return
    show_figures(found, everything)
    run = found.run
    say(
        f"Last run: {run['run_id']} ({run['command']}), {run['status']} at {as_text(run['finished_at'])} UTC."
    )


def query(sql: str, /, *, config: options.ConfigPath = DEFAULT_CONFIG, json: options.Json = False) -> None:
    """Run read-only SQL on the published history.

    Args:
        sql: The statement, in DuckDB's dialect.
    """
    with open_published(load_config(config)) as db:
        try:
            relation = db.sql(sql)
            if relation is None:
                raise UsageError("that statement gives no rows; the published history is read-only")
            rows, names = relation.fetchall(), _distinct(relation.columns)
        except (duckdb.CatalogException, duckdb.BinderException) as error:
            raise UsageError(f"{error}\n`tailwatch dictionary` lists the views and their columns.") from None
        except duckdb.Error as error:
            raise UsageError(str(error)) from None
    if json:
        show_json([dict(zip(names, row, strict=True)) for row in rows])
        return
    # Laid out by hand, since a rich table takes minutes over a long result, and at full precision.
    cells = [names, *([repr(v) if isinstance(v, float) else as_text(v) for v in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def dictionary(*, config: options.ConfigPath = DEFAULT_CONFIG) -> None:
    """Print the data dictionary of the published views, as Markdown."""
    with open_published(load_config(config)) as db:
        print(data_dictionary(db), end="")


def _distinct(names: list[str]) -> list[str]:
    return [f"{name}_{names[:i].count(name)}" if name in names[:i] else name for i, name in enumerate(names)]


def models(*, config: options.ConfigPath = DEFAULT_CONFIG, json: options.Json = False) -> None:
    """List the models."""
    listed = [
        *(
            (name, "series", name in DEFAULT_MODELS, family.summary)
            for family in FAMILIES
            for name in family.listed
        ),
        *(
            (name, "portfolios", name in DEFAULT_JOINT_MODELS, "joint model of the legs")
            for name in JOINT_MODELS
        ),
        (OFFICIAL, "both", True, "the configured models, weighted by their past scores"),
    ]
    rows = [dict(zip(("name", "for", "default", "family"), each, strict=True)) for each in listed]
    if json:
        show_json(rows)
        return
    show_records([row | {"default": "yes" if row["default"] else ""} for row in rows])
    say(
        "\nAny [mean-]volatility-distribution is a model too, such as ar1-gjr-t.\n"
        "  mean: zero, arP, armaPQ, arma (orders by AIC), armabic; constant when left out\n"
        f"  volatility: {', '.join(VOLATILITIES)}\n"
        f"  distribution: {', '.join(DISTRIBUTIONS)}"
    )


def report(
    *,
    as_of: Annotated[date | None, DATE] = None,
    run: int | None = None,
    lang: Literal["es", "en"] | None = None,
    out: Path | None = None,
    series: options.Series = None,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> None:
    """Write the risk report: one HTML file that works offline.

    Args:
        as_of: The day to report on; the last that was run if left out.
        run: Report what was known when this run ended, without any later price or correction.
        lang: The language; that of the configuration if left out.
        out: The file to write, or a folder that exists; the configured folder if left out.
    """
    from tasks.report import write_report

    loaded = load_config(config)
    names = split_names(series, loaded.settings)
    path = write_report(loaded, as_of, lang, out and out.expanduser().absolute(), names, run)
    if json:
        show_json({"path": path})
    else:
        say(str(path))


def export(
    *views: Annotated[str, Parameter(help="The views to export. If left out, the main ones.")],
    out: Annotated[Path | None, Parameter(help="An .xlsx or .csv file, or a folder.")] = None,
    kind: Annotated[
        Literal["xlsx", "csv"] | None,
        Parameter(name="--format", help="The file format. If left out, the extension of --out, or xlsx."),
    ] = None,
    lang: Annotated[
        Literal["es", "en"], Parameter(help="The language of the Excel that will open a CSV.")
    ] = "es",
    series: options.Series = None,
    models: options.Models = None,
    first: Annotated[date | None, options.DATE, Parameter(name="--from", help="The first date.")] = None,
    last: Annotated[date | None, options.DATE, Parameter(name="--to", help="The last date.")] = None,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> None:
    """Write views as xlsx or CSV, for a spreadsheet."""
    from tasks.publish.export import DEFAULT_VIEWS, OPTIONAL_VIEWS, Selection, export_csv, export_xlsx

    loaded = load_config(config)
    if first and last and first > last:
        raise UsageError(f"the range begins on {first}, after its end on {last}; swap --from and --to")
    names = split_names(series, loaded.settings) or ()
    optional = () if views else OPTIONAL_VIEWS
    selection = Selection(views or DEFAULT_VIEWS, names, split_names(models) or (), first, last, optional)
    out = out or loaded.locate("exports")
    ending = out.suffix.lower().lstrip(".") if out.suffix.lower() in (".csv", ".xlsx") else None
    if kind and ending and kind != ending:
        raise UsageError(f"--format {kind} does not match the extension of {out.name}; change one of them")
    if (kind or ending) == "csv":
        written = export_csv(loaded, selection, out, lang)
    else:
        written = export_xlsx(loaded, selection, out if ending else out / "tailwatch.xlsx")
    if json:
        show_json({"files": written})
    else:
        say("\n".join(f"Wrote {path}" for path in written))
