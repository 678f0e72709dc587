"""The text of a new configuration, and writing it without ever replacing one."""

import json
import re
import textwrap
from importlib import resources
from pathlib import Path

from tasks.commands.init.found import Key, Proposal, left_out_by_reason, printable
from tasks.commands.init.plan import Plan
from tasks.errors import UsageError

_WIDTH = 110
_COMMENT_COLUMN = 28
# Two years of forecasts for a few series. For many, the one year that the traffic light needs.
_FIRST_RUN_DAYS, _FIRST_RUN_DAYS_OF_MANY, _MANY_SERIES = 500, 250, 20

_OPENING = """\
# This configuration was written by `tailwatch init` from your files. Edit it freely.
# Paths are relative to this file. Add each day's prices to the same files, and then run `tailwatch run`.

[store]
path = "risk.duckdb"        # the database; only tailwatch should open it
publish = "bi"              # the folder with copies for Power BI and other tools

# A series may also set these keys for itself.
[forecast]
{first_run_days}
backtest_history = "monthly"  # keep past backtests at month ends, and daily only for the reported model
# levels = [0.01, 0.025, 0.975, 0.99]  # 0.01 is the 99% VaR of a long position, and 0.99 that of a short one
# horizons = [10]           # also forecast the risk over 10 trading days
"""


def starter_text() -> str:
    """The configuration for the public sources."""
    return resources.files("tasks.config").joinpath("starter.toml").read_bytes().decode()


def configuration_text(plan: Plan) -> str:
    """TOML with a table for each series, and comments that say what was chosen and what was left out."""
    days = _FIRST_RUN_DAYS if len(plan.ready) <= _MANY_SERIES else _FIRST_RUN_DAYS_OF_MANY
    first_run = Key(
        "first_run_days", days, "the first run also forecasts this many past days, to backtest them"
    )
    parts = [_OPENING.format(first_run_days=_line(first_run)), *map(_series_table, plan.proposals)]
    if len(plan.ready) > 1:
        first, second = (_name(each.name) for each in plan.ready[:2])
        parts.append(
            "# To measure the risk of a portfolio, remove the # signs below and put in your own holdings.\n"
            f"# [portfolios.my_portfolio]\n# weights = {{ {first} = 0.6, {second} = 0.4 }}\n"
            '# value = 1_000_000\n# currency = "COP"\n'
        )
    if plan.left_out:
        lines = [line for each in left_out_by_reason(plan.left_out) for line in _comment(each, "- ", "  ")]
        parts.append("\n".join(["# These parts of your files were left out:", *lines, ""]))
    return "\n".join(parts)


def refuse_existing(path: Path) -> None:
    """Raise if there is a configuration already, before any time is spent on the files."""
    if path.exists():
        raise _exists(path)


def write_new(path: Path, text: str) -> None:
    """Write the configuration, and its folder if needed. Raises `UsageError` if the file exists."""
    try:
        content = text.encode()
    except UnicodeEncodeError:
        raise UsageError(
            "the name of a file or folder has a character that cannot be written as UTF-8. Rename it"
        ) from None
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise _exists(path) from None


def _exists(path: Path) -> UsageError:
    return UsageError(
        f"{path} already exists, and was left as it is. To write another configuration, name it with --config"
    )


def _series_table(proposal: Proposal) -> str:
    quotes = proposal.found.quotes
    lines = _comment(
        f"{len(quotes):,} values, from {quotes.index[0]:%Y-%m-%d} to {quotes.index[-1]:%Y-%m-%d}."
    )
    for sentence in (*proposal.obstacles, *proposal.cautions):
        lines += _comment(sentence)
    table = [f"[series.{_name(proposal.name)}]", *map(_line, proposal.keys)]
    if proposal.obstacles:
        lines += _comment("This series is not used yet. To use it, remove the first # of each line below.")
        table = [f"# {line}" for line in table]
    return "\n".join([*lines, *table, ""])


def _line(key: Key) -> str:
    line = f"{'' if key.active else '# '}{key.name} = {_value(key.value)}"
    return f"{line:{_COMMENT_COLUMN - 2}}  # {key.comment}" if key.comment else line


def _name(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    """A value in TOML. None is a blank for the user to fill in, and is not valid until they do."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    # JSON escapes text as TOML does, except for the control character DEL.
    return "?" if value is None else json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str, first: str = "", later: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=f"# {first}",
        subsequent_indent=f"# {later}",
        break_on_hyphens=False,
    )
