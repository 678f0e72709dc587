"""The commands that work on a single file, and need no database."""

import logging
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter
from pydantic import ValidationError

from flows.cli import options
from flows.cli.options import DEFAULT_CONFIG
from flows.cli.output import say, show_json, show_records
from tasks.config import faults
from tasks.config.file_options import FileOptions
from tasks.errors import UsageError

log = logging.getLogger(__name__)

Sheet = Annotated[str | None, Parameter(help="The sheet of the workbook to read.")]
DateColumn = Annotated[str | None, Parameter(help="The column of dates.")]
DateFormat = Annotated[str | None, Parameter(help="How dates are written, such as %d/%m/%Y.")]
TimeZone = Annotated[str | None, Parameter(help="The market's time zone, if the times are in another.")]
DecimalMark = Annotated[Literal[".", ","] | None, Parameter(help="The decimal mark.")]
Missing = Annotated[list[str] | None, options.NAMES, Parameter(help="Your own marks for a missing value.")]
Unused = Annotated[Path, Parameter(name="--config", show=False)]


def file_options(**given: object) -> FileOptions:
    """The options that were given on the command line. Raises `UsageError` for one that is not valid."""
    try:
        return FileOptions.model_validate({key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        raise UsageError(faults(error)) from None


def inspect(
    file: Path,
    /,
    *,
    column: Annotated[str | None, Parameter(help="The price column.")] = None,
    select: Annotated[
        list[str] | None,
        options.NAMES,
        Parameter(help="The series to read, in a table with a column of tickers or names."),
    ] = None,
    sheet: Sheet = None,
    date_column: DateColumn = None,
    date_format: DateFormat = None,
    timezone: TimeZone = None,
    decimal: DecimalMark = None,
    missing: Missing = None,
    config: Unused = DEFAULT_CONFIG,
    json: options.Json = False,
) -> None:
    """Show how a price file is read."""
    from tasks.ingest import describe, read_prices

    given = file_options(
        column=column,
        select=select,
        sheet=sheet,
        date_column=date_column,
        date_format=date_format,
        timezone=timezone,
        decimal=decimal,
        missing=missing,
    )
    described = describe(read_prices(file, given))
    if json:
        show_json(described)
        return
    say(f"{file}: {described['observations']:,} observations in column {described['column']!r}")
    for end in ("first", "last"):
        say("  {}: {} = {}".format(end, *described[end]))
    for what, decision in described["decisions"].items():
        say(f"  {what}: {decision}")
    for note in described.get("notes", ()):
        say(note)


def backtest(
    file: Path,
    /,
    *,
    level: Annotated[
        float | None,
        Parameter(help="The probability to the left of the VaR: 0.01 for a long position, 0.99 for a short."),
    ] = None,
    returns: Annotated[str | None, Parameter(help="The column of returns or P&L.")] = None,
    var: Annotated[str | None, Parameter(help="The column of VaR forecasts, each for its own row.")] = None,
    es: Annotated[str | None, Parameter(help="The column of ES forecasts.")] = None,
    expectile: Annotated[str | None, Parameter(help="The column of expectile forecasts.")] = None,
    losses: Annotated[
        bool, options.FLAG, Parameter(help="The forecasts are written as positive losses.")
    ] = False,
    outcomes: Annotated[
        Literal["gains", "losses"] | None, Parameter(help="What a positive return is. The default is gains.")
    ] = None,
    select: Annotated[
        list[str] | None,
        options.NAMES,
        Parameter(help="Test only the rows with this name, such as a method."),
    ] = None,
    sheet: Sheet = None,
    date_column: DateColumn = None,
    date_format: DateFormat = None,
    decimal: DecimalMark = None,
    missing: Missing = None,
    config: Unused = DEFAULT_CONFIG,
    json: options.Json = False,
) -> None:
    """Backtest returns and forecasts from another system."""
    from tasks.commands.backtest import backtest_file, records, summary, warnings

    columns = {"returns": returns, "var": var, "es": es, "expectile": expectile}
    given = file_options(
        select=select,
        sheet=sheet,
        date_column=date_column,
        date_format=date_format,
        decimal=decimal,
        missing=missing,
    )
    samples = backtest_file(file, given, columns, level, losses, outcomes)
    rows = [row for sample in samples for row in records(sample)]
    doubts = [doubt for sample in samples for doubt in warnings(sample)]
    if json:
        show_json(rows)
        for doubt in doubts:
            log.warning("%s", doubt)
        return
    tested = [name for name in samples[0].tests[0] if name != "textbook_p_value"]
    show_records(rows, [*samples[0].group, "side", *tested])
    say()
    for sample in samples:
        say(summary(sample))
    for doubt in doubts:
        say(f"Warning: {doubt}", "bold red")
