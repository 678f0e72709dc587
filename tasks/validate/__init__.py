"""The validation stage: quotes as published go in, prices by trading day and findings come out."""

import math
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import pandas as pd

from tasks.market.quotes import Decision, Quotes
from tasks.validate.checks import CHECKS, Failure
from tasks.validate.measures import measure
from tasks.validate.records import Checked, Finding
from tasks.validate.runner import SuiteRunner, run_suite

__all__ = ["Decision", "Quotes", "validate"]


def validate(
    quotes: Mapping[str, Quotes],
    as_of: date,
    today: date,
    data_docs: Path | None = None,
    *,
    runner: SuiteRunner = run_suite,
) -> dict[str, Checked]:
    """Check every series up to the trading day `as_of`, and build Data Docs in `data_docs` if given.

    Later quotes are ignored, except that those after `today` are reported.
    """
    if not quotes:
        return {}
    prices, rows = {}, []
    for name, own in quotes.items():
        prices[name], measures = measure(own, as_of, today)
        rows.append(measures.assign(series=name))
    measures = pd.concat(rows, ignore_index=True)
    failed = runner(measures, data_docs)

    findings: dict[str, list[Finding]] = {name: [] for name in quotes}
    for check in CHECKS:
        for row in measures.take(failed[check.name]).itertuples() if failed[check.name] else ():
            severity, message = check.judge(Failure(row, quotes[row.series].config, as_of))
            value = row.quote if check.names_quote and math.isfinite(row.quote) else None
            findings[row.series].append(
                Finding(row.series, row.date.date(), check.name, severity, value, message)
            )
    return {
        name: Checked(tuple(sorted(found, key=lambda finding: finding.date)), prices[name])
        for name, found in findings.items()
    }
