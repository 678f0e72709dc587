"""`tailwatch init`: a first configuration, for the public sources or for the user's own files."""

import logging
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from flows.cli import options
from flows.cli.files import DateColumn, DateFormat, DecimalMark, Missing, TimeZone, file_options
from flows.cli.options import DEFAULT_CONFIG
from flows.cli.output import say, show_json, show_table
from tasks.errors import UsageError

if TYPE_CHECKING:
    from tasks.commands.init.plan import Plan

log = logging.getLogger(__name__)

# A long weekend may pass after the last price. Beyond it, a run for today finds the series stale.
_RECENT = timedelta(days=4)


def init(
    *files: str,
    column: Annotated[list[str] | None, options.NAMES, Parameter(help="Read only these columns.")] = None,
    sheet: Annotated[str | None, Parameter(help="Read only this sheet of a workbook.")] = None,
    date_column: DateColumn = None,
    date_format: DateFormat = None,
    timezone: TimeZone = None,
    decimal: DecimalMark = None,
    missing: Missing = None,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> int:
    """Write a configuration for your own price files, or for five series from public sources.

    With files, it writes one series for each column of prices, and says what it chose and what it left out.
    With a folder, or with nothing, it writes the configuration for the public sources there. It never
    replaces a configuration.

    Args:
        files: Your files of prices, or one folder.
    """
    from tasks.commands.init.plan import plan_for
    from tasks.commands.init.survey import files_named, folder_named
    from tasks.commands.init.writing import configuration_text, refuse_existing, write_new

    given = file_options(
        sheet=sheet,
        date_column=date_column,
        date_format=date_format,
        timezone=timezone,
        decimal=decimal,
        missing=missing,
    )
    if (folder := folder_named(files)) is not None:
        if column or given.model_fields_set:
            raise UsageError(
                f"the options say how to read a file, but {folder} is not a file. Name your files of prices, "
                "or leave the options out"
            )
        _write_starter(folder, config, json=json)
        return 0
    paths = files_named(files)
    refuse_existing(config)
    plan = plan_for(paths, config.parent, given, column or ())
    if not plan.proposals:
        raise UsageError(_nothing_found(plan))
    write_new(config, configuration_text(plan))
    (_show_as_json if json else _show)(plan, config)
    return 3 if not plan.ready or any(each.fault for each in plan.left_out) else 0


def _write_starter(folder: Path, config: Path, *, json: bool) -> None:
    from tasks.commands.init.survey import similar_file
    from tasks.commands.init.writing import starter_text, write_new

    path, meant = folder / config, None if folder.exists() else similar_file(folder)
    write_new(path, starter_text())
    if meant:
        log.warning(
            '%s was taken for a new folder. To read the file, run: tailwatch init "%s"', folder, meant
        )
    if json:
        show_json({"config": path})
    else:
        say(f"Wrote {path}. Next, with internet access: {_run_command(path)}")


def _run_command(config: Path) -> str:
    return "tailwatch run" + ("" if config == DEFAULT_CONFIG else f' --config "{config}"')


def _nothing_found(plan: "Plan") -> str:
    from tasks.commands.init.found import left_out_by_reason

    lines = [
        "no series of daily prices was found, and nothing was written.",
        *left_out_by_reason(plan.left_out),
    ]
    return "\n  ".join(lines + _flag_advice(plan))


def _flag_advice(plan: "Plan") -> list[str]:
    """The reader's messages name keys of the configuration, which does not exist yet."""
    keys = ("date_format", "date_column", "timezone", "decimal", "missing")
    named = [
        key
        for key in keys
        if any(f"set {key}" in each.reason.lower() for each in plan.left_out if each.fault)
    ]
    return [f"To set {key}, give --{key.replace('_', '-')} to tailwatch init." for key in named]


def _show(plan: "Plan", config: Path) -> None:
    from tasks.commands.init.found import by_sentence, left_out_by_reason

    say(f"Wrote {config} with {len(plan.ready)} series.")
    for table in dict.fromkeys(each.found.table for each in plan.ready):
        say()
        say(f"From {table}:")
        show_table(
            ("series", "column", "kind", "values", "first", "last", "calendar"),
            (
                (
                    each.name,
                    each.found.options.column,
                    each.chosen.get("kind", "price"),
                    f"{len(each.found.quotes):,}",
                    each.found.quotes.index[0].date(),
                    each.found.quotes.index[-1].date(),
                    each.chosen.get("calendar", "none"),
                )
                for each in plan.ready
                if each.found.table == table
            ),
            right=("values",),
        )
    for heading, entries in (
        ("Please check:", by_sentence(plan.ready, lambda each: each.cautions)),
        (
            f"Not used yet, and written as comments in {config}:",
            by_sentence(plan.proposals, lambda each: each.obstacles),
        ),
        ("Left out:", left_out_by_reason(plan.left_out)),
    ):
        if entries:
            say()
            say(heading, "bold")
            for entry in entries:
                say(f"- {entry}")
    say()
    if any(each.fault for each in plan.left_out):
        again = f"Something could not be read. To include it, correct it, delete {config} and run this again."
        say(" ".join([again, *_flag_advice(plan)]))
    _show_next_step(plan, config)


def _show_next_step(plan: "Plan", config: Path) -> None:
    if not plan.ready:
        say(f"No series is ready. Complete one in {config}, and then: {_run_command(config)}")
        return
    say(f"Next: {_run_command(config)}")
    if (last := plan.last_shared_day) < date.today() - _RECENT:
        say(
            f"Some prices end on {last}, so a run for today will report them as stale. For the risk at that "
            f"close: {_run_command(config)} --as-of {last}"
        )


def _show_as_json(plan: "Plan", config: Path) -> None:
    series = [
        {
            "name": each.name,
            "ready": not each.obstacles,
            "keys": each.chosen,
            "observations": len(each.found.quotes),
            "first": [each.found.quotes.index[0].date(), float(each.found.quotes.iloc[0])],
            "last": [each.found.quotes.index[-1].date(), float(each.found.quotes.iloc[-1])],
            "cautions": each.cautions,
            "obstacles": each.obstacles,
        }
        for each in plan.proposals
    ]
    show_json({"config": config, "series": series, "left_out": plan.left_out})
