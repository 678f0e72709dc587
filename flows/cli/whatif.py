"""`tailwatch whatif`."""

import math
from typing import Annotated

from cyclopts import Parameter

from flows.cli import options
from flows.cli.options import DEFAULT_CONFIG
from flows.cli.output import say, show_json, show_table
from flows.runtime import importing
from tasks.config import load_config
from tasks.store.published import Record

_MEASURES = {"var": "VaR", "es": "ES"}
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
    """Show what some trades would do to a portfolio's VaR, ES, stress loss and limits. It stores nothing."""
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
    before, after = found.stress_before, found.stress_after
    amounts = _cells(before["loss"], after["loss"])
    say(
        f"\nThe worst stress loss goes from {amounts[0]} ({before['scenario']}) "
        f"to {amounts[1]} ({after['scenario']})."
    )
    if lacking := ", ".join(dict.fromkeys((*before["lacking"], *after["lacking"]))):
        say(f"It leaves out the scenarios that have no figure: {lacking}.", "yellow")
    for limit in found.limits:
        measure = (
            f"{_MEASURES[limit['measure']]} at {100 * limit['level']:g}%"
            if limit["level"]
            else "the worst stress loss"
        )
        uses = (_use(limit[when], limit["warn_at"]) for when in ("before", "after"))
        say(
            f"The limit of {limit['limit_amount']:,.0f} on {measure} goes from {' to '.join(uses)}.",
            "bold red" if limit["after"]["breached"] else None,
        )
    currency = found.currency or "the portfolio's currency"
    say(f"\nAmounts are losses in {currency}. Long is the book as held.")
    for note in found.notes:
        say(f"{note}.", "yellow")


def _use(use: Record, warn_at: float | None) -> str:
    if use["breached"] is None:
        return "no figure"
    near = warn_at is not None and use["utilisation"] >= warn_at
    state = "BREACHED" if use["breached"] else "NEAR ITS LIMIT" if near else "within it"
    return f"{use['utilisation']:.0%} ({state})"


def _cells(before: float, after: float) -> list[str]:
    figures = ((before, "z,.0f"), (after, "z,.0f"), (after - before, "+z,.0f"))
    return ["none" if math.isnan(amount) else format(amount, layout) for amount, layout in figures]
