"""`tailwatch whatif`."""

import math
from typing import Annotated

from cyclopts import Parameter

from flows.cli import options
from flows.cli.options import DEFAULT_CONFIG
from flows.cli.output import say, show_json, show_table
from flows.runtime import importing
from tasks.config import load_config

_HEADERS = ("Level", "VaR before", "VaR after", "Change", "ES before", "ES after", "Change")


def whatif(
    portfolio: Annotated[str, Parameter(help="The portfolio.")],
    *,
    trade: Annotated[
        list[str],
        options.NAMES,
        Parameter(help="A trade, as LEG=UNITS. Positive units buy, and negative units sell."),
    ],
    fx: Annotated[
        list[str] | None,
        options.NAMES,
        Parameter(help="The exchange rate of a new leg in another currency, as LEG=SERIES."),
    ] = None,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> None:
    """Show what some trades would do to a portfolio's VaR and ES. It stores nothing."""
    loaded = load_config(config)
    with importing():
        from tasks.commands.whatif import what_if
    found = what_if(loaded, portfolio, trade, fx or ())
    if json:
        show_json(found)
        return
    label = f" ({found.label})" if found.label else ""
    say(f"{found.portfolio}{label}, {found.model}, from {found.origin_date} for {found.target_date}", "bold")
    rows = [
        [
            f"{100 * before['level']:g}% {before['side']}",
            *(cell for key in ("var_amount", "es_amount") for cell in _cells(before[key], after[key])),
        ]
        for before, after in zip(found.before, found.after, strict=True)
    ]
    show_table(_HEADERS, rows, right=_HEADERS[1:])
    currency = found.currency or "the portfolio's currency"
    say(f"\nAmounts are losses in {currency}. Long is the book as held.")
    for note in found.notes:
        say(f"{note}.", "yellow")


def _cells(before: float, after: float) -> list[str]:
    figures = ((before, "z,.0f"), (after, "z,.0f"), (after - before, "+z,.0f"))
    return ["none" if math.isnan(amount) else format(amount, layout) for amount, layout in figures]
