"""The validation stage, and the ledger's record of what it finds."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd

from tasks.config import Config
from tasks.errors import TailwatchError
from tasks.market.quotes import Quotes
from tasks.run.outcomes import Problems
from tasks.store.inputs import StoredInputs
from tasks.store.ledger import changes, read_ledger
from tasks.store.runs import Run
from tasks.validate import validate
from tasks.validate.records import Checked, Finding, SuiteRunner

# Series are validated together, which is far quicker than one by one. This bounds the memory that it takes.
QUOTES_AT_ONCE = 200_000
_COLUMNS = ["finding_id", "series", "date", "check", "severity", "value", "message"]


def finding_id(finding: Finding) -> str:
    """An id that is short enough to type.

    It depends on the value, so a decision stops applying when the price is corrected.
    """
    value = None if finding.value is None else float(finding.value)
    identity = f"{finding.series}\n{finding.date}\n{finding.check}\n{value!r}"
    return "q" + hashlib.sha256(identity.encode()).hexdigest()[:10]


def validate_series(
    run: Run, future: Mapping[str, pd.DataFrame], problems: Problems, runner: SuiteRunner
) -> dict[str, pd.DataFrame]:
    """Validate the whole stored history of the series in `future`, with those quotes added.

    Stores the findings, and returns each series' `Checked.prices`.
    """
    quotes = run.inputs.quotes(list(future))
    for name, later in future.items():
        with problems.of(name):
            if name not in quotes:
                raise TailwatchError(f"it has no price up to {run.cutoff}")
            if len(later):
                stored = quotes[name].frame
                quotes[name] = replace(
                    quotes[name],
                    frame=pd.concat([stored, later.reindex(columns=stored.columns)], ignore_index=True),
                )
    checked: dict[str, Checked] = {}
    for group in _groups(quotes):
        checked |= validate(group, run.cutoff, run.today, runner=runner, isolate=problems.of)
    found = []
    for name, each in checked.items():
        # A finding keeps its id, and so its decision, when a reload only rescales its quote.
        first = {(day, now): value for day, value, now in reversed(run.inputs.rescaled_quotes(name))}
        for finding in each.findings:
            as_first_seen = replace(
                finding, value=first.get((finding.date, finding.value or 0.0), finding.value)
            )
            found.append((finding_id(as_first_seen), finding))
    store_findings(run, list(checked), found)
    return {name: each.prices for name, each in checked.items()}


def store_findings(run: Run, names: Sequence[str], found: Iterable[tuple[str, Finding]]) -> None:
    """`found` are all the findings of those series or portfolios, with their ids. Any other is cleared."""
    rows = pd.DataFrame([{"finding_id": key, **asdict(each)} for key, each in found], columns=_COLUMNS)
    rows = rows.drop_duplicates("finding_id").astype({"date": "datetime64[s]", "value": "float64"})
    run.ledger.commit(findings=[changes(run.ledger.frame("findings", series=names), rows, ["finding_id"])])


def _groups(quotes: Mapping[str, Quotes]) -> Iterator[dict[str, Quotes]]:
    group, size = dict[str, Quotes](), 0
    for name, own in quotes.items():
        group[name], size = own, size + len(own.frame)
        if size >= QUOTES_AT_ONCE:
            yield group
            group, size = {}, 0
    yield group


def build_data_docs(config: Config, folder: Path) -> Path:
    """Validate the stored quotes again to build Great Expectations' HTML report. Returns its index page."""
    with read_ledger(config, "quality docs") as ledger:
        [runs] = ledger.records("runs_so_far")
        quotes = StoredInputs(ledger, config, runs["last_run"]).quotes(list(config.series))
    if not quotes:
        raise TailwatchError("no prices are stored yet; start with `tailwatch run`")
    validate(quotes, runs["cutoff"], config.schedule.today(), folder.absolute())
    return folder.absolute() / "index.html"
