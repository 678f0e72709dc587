"""Everything that a program written against a release may rest on, as sets of names.

The same function describes a released checkout, for the record, and today's, for the comparison.
"""

import contextlib
import importlib
import inspect
import io
import json
import typing

import duckdb
from pydantic import BaseModel

from flows.cli import application, main
from tasks.config import Config, load_config

PACKAGES = (
    *("riskcore", "riskcore.backtests", "riskcore.distributions.stable", "riskcore.instruments"),
    *("tasks.config", "tasks.demo", "tasks.ingest", "tasks.report", "tasks.validate"),
)
IN_THE_DOCS = (
    *("flows.cli.main", "flows.daily.daily", "flows.backfill.backfill", "flows.refit.refit"),
    *("riskcore.combination.combine", "riskcore.confidence.confidence_intervals"),
    *("riskcore.descriptive.describe", "riskcore.horizon.horizon_forecast", "riskcore.jit.kernel"),
    *("riskcore.distributions.expectile_map.implied_alpha", "riskcore.distributions.laws.SkewT"),
    *("riskcore.distributions.expectile_map.tau_for_alpha", "riskcore.distributions.laws.Empirical"),
    *("riskcore.portfolio.fitting.fit_portfolio", "riskcore.portfolio.fitting.fit_sub_gaussian"),
    *("riskcore.models.registry.Family", "tasks.ingest.sources.transport.get"),
    *("riskcore.ranges.misdating", "riskcore.ties.is_thin", "flows.cli.application"),
    *("tasks.config.file_options.FileOptions", "tasks.demo.workbook.__name__"),
)
# In this order, on the frozen project. Each prints JSON.
COMMANDS = (
    "run --as-of 2021-06-30",
    "backfill --from 2021-06-28 --to 2021-06-30",
    "refit --as-of 2021-06-30 --series SHARE",
    "status",
    "models",
    "inspect SHARE.csv",
    "backtest outside.csv --level 0.05",
    "export prices",
    "report",
    "init starter",
    "quality list --all",
    "quality accept --series FUTURE --date 2021-04-21 --reason holiday",
    "audit explain SHARE 2021-06-16 --model garch-normal",
    "audit explain book 2021-06-16",
    "audit replay --from 2021-06-29 --to 2021-06-30 --models hs",
    "audit verify",
    "check",
    "whatif book --trade SHARE=100",
)
# These need the portfolios that the projects have had since format 2.
ON_INSTRUMENTS = ("audit explain bonds 2021-06-16", "audit explain total 2021-06-16")


def public_names(folder):
    """Runs `COMMANDS` in `folder`, which needs a Prefect server."""
    with contextlib.chdir(folder):
        commands = COMMANDS + (ON_INSTRUMENTS if load_config(folder / "tailwatch.toml").instruments else ())
        json_keys = [key for command in commands for key in _json_keys(command)]
    names = {
        "commands and flags": _flags(application(), "tailwatch"),
        "configuration keys": _keys(Config, ""),
        "imports": _imports(),
        "JSON keys": json_keys,
        "columns": _columns(folder / "bi" / "history.duckdb"),
        "Parquet files": [file.name for file in (folder / "bi" / "parquet").iterdir()],
    }
    return {kind: sorted(set(found)) for kind, found in names.items()}


def _flags(app, words):
    for name in (name for name in app if not name.startswith("-")):
        command = f"{words} {name}"
        yield command
        yield from _flags(app[name], command)
        if app[name].default_command:
            for argument in app[name].assemble_argument_collection():
                yield from (f"{command} {flag}" for flag in argument.names if flag.startswith("-"))


def _keys(annotation, path):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield f"{path}{key}"
            yield from _keys(field.annotation, f"{path}{key}.")
    for inner in typing.get_args(annotation):
        yield from _keys(inner, path)


def _imports():
    exported = [f"{name}.{each}" for name in PACKAGES for each in importlib.import_module(name).__all__]
    for path in (*exported, *IN_THE_DOCS):
        module, _, name = path.rpartition(".")
        found = getattr(importlib.import_module(module), name)
        yield path
        if hasattr(found, "fn"):
            yield f"{path} is the flow {found.name}"
            found = found.fn
        if inspect.isfunction(found):
            for place, (name, parameter) in enumerate(inspect.signature(found).parameters.items()):
                by_position = parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
                yield f"{path}({name})" + (f" at {place}" if by_position else "")
        elif inspect.isclass(found) and not issubclass(found, BaseModel):
            members = {*vars(found), *getattr(found, "__annotations__", ())}
            yield from (f"{path}.{member}" for member in members if not member.startswith("_"))


def _json_keys(command):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*command.split(), "--json"]) in (0, 3), command
    return _paths(json.loads(out.getvalue()), f"{command}: ")


def _paths(document, path):
    if isinstance(document, dict):
        for key, value in document.items():
            yield f"{path}{key}"
            yield from _paths(value, f"{path}{key}.")
    elif isinstance(document, list):
        for item in document:
            yield from _paths(item, path)


def _columns(history):
    with duckdb.connect(str(history), read_only=True) as db:
        views = db.sql("FROM duckdb_views() SELECT view_name WHERE schema_name = 'main' AND NOT internal")
        for source in (*(name for (name,) in views.fetchall()), "forecasts_as_of('2100-01-01')"):
            rows = db.sql(f"FROM {source}")
            for place, (column, kind) in enumerate(zip(rows.columns, rows.types, strict=True)):
                yield f"{source}.{column} is {kind} at {place}"
