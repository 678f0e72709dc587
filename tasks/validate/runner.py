"""Running the suite in this process. Great Expectations takes seconds to import, so that waits till now."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

SuiteRunner = Callable[[pd.DataFrame, Path | None], dict[str, list[int]]]


def run_suite(measures: pd.DataFrame, data_docs: Path | None) -> dict[str, list[int]]:
    from tasks.validate.suite import failures

    return failures(measures, data_docs)
