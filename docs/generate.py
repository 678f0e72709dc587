"""Writes the manual's generated files: `python -m docs.generate`."""

import inspect
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import riskcore
from docs.diagrams import pipeline_diagram, views_diagram
from flows.cli import application
from tasks.publish.status import data_dictionary
from tasks.store import schema

DOCS = Path(__file__).parent
_NOTICE = "<!-- Written by `python -m docs.generate`. Do not edit it by hand. -->"

_COMMANDS = f"""# Commands

{_NOTICE}

Use this page to look up a command or one of its options. The same text is in the terminal:

```sh
tailwatch --help
tailwatch backfill --help
```

Write dates as `2025-06-30`. Every command accepts `--verbose`, which shows Prefect's logs and any tracebacks.
[Exit status](../how-to/operation.md#exit-status) explains the number that a command returns.
"""

_API = f"""# Python API

{_NOTICE}

Use this page to look up a function or class of `riskcore`, the library of models and backtests.
[The guide for notebooks](../how-to/notebook.md) has worked examples. The same descriptions are in Python:

```python
import riskcore

help(riskcore.fit)
```

In the site that `make docs` builds, the full description of each name follows the table. On GitHub you see
only a line that starts with `:::` in its place.
"""


def command_reference() -> str:
    # cyclopts copies the running program's `-m` into each line of usage.
    written = application().generate_docs().replace(" -m docs.generate", "")
    # What comes before the list of commands is a second list of them.
    _, listed, commands = written.partition("**Commands**:")
    if not listed:
        raise ValueError("cyclopts no longer writes a list headed Commands; adapt command_reference to it")
    # These blocks show how a command is written, and cannot be run as they stand.
    commands = commands.replace("```console", "```text").replace(" *[default: False]*", "")
    return f"{_COMMANDS}\n{commands.strip()}\n"


def api_reference() -> str:
    names = sorted(riskcore.__all__, key=str.lower)
    rows = [f"| `{name}` | {_summary(getattr(riskcore, name))} |" for name in names]
    table = "\n".join(["| Name | What it is |", "|---|---|", *rows])
    return "\n\n".join([_API.strip(), table, *(f"::: riskcore.{name}" for name in names)]) + "\n"


def _summary(exported: object) -> str:
    if isinstance(exported, tuple):
        return "A tuple of model names."
    first_paragraph = inspect.cleandoc(exported.__doc__ or "").partition("\n\n")[0]
    return re.sub(r"\s+", " ", first_paragraph).replace("|", r"\|")


def dictionary() -> str:
    with TemporaryDirectory() as folder, schema.connect_current(Path(folder) / "empty.duckdb") as connection:
        return data_dictionary(schema.driver(connection))


GENERATED = {
    "reference/data-dictionary.md": dictionary,
    "reference/commands.md": command_reference,
    "reference/api.md": api_reference,
    "pipeline.svg": pipeline_diagram,
    "views.svg": views_diagram,
}

if __name__ == "__main__":
    for name, contents in GENERATED.items():
        (DOCS / name).write_text(contents(), encoding="utf-8", newline="\n")
