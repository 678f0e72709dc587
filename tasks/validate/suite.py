"""Running suites in Great Expectations, and building its Data Docs."""

import html
import re
import threading
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.expectations.expectation import ColumnMapExpectation

from tasks.config.document import not_among
from tasks.errors import UsageError
from tasks.validate.records import Answers, Expectation, Suite, Unmet

# Great Expectations keeps the current context in a global, so two threads must not overlap.
_ONE_AT_A_TIME = threading.Lock()
_EVERY_ROW = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
# These expectations report single rows, but compare each with all the others, including later ones.
_LOOK_AHEAD = ("expect_column_value_z_scores_to_be_less_than", "expect_column_values_to_be_unique")


def failures(suites: Sequence[Suite], data_docs: Path | None) -> Answers:
    """The expectations that failed or could not run. With `data_docs`, their pages are built there too."""
    with _ONE_AT_A_TIME:
        context = gx.get_context(
            mode="ephemeral",
            project_config=DataContextConfig(
                store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
                progress_bars=ProgressBarsConfig(globally=False),
                analytics_enabled=False,
            ),
        )
        source = context.data_sources.add_pandas("tailwatch")
        answers = {}
        for suite in suites:
            whole = source.add_dataframe_asset(suite.name).add_batch_definition_whole_dataframe("all rows")
            built, unusable = _build(suite)
            outcome = whole.get_batch({"dataframe": _tested_columns(suite)}).validate(
                built, result_format=_EVERY_ROW | {"partial_unexpected_count": 0}
            )
            answers[suite.name] = _unmet(outcome.results) | unusable
            if data_docs is not None:
                _record_for_docs(context, whole, built, suite)
        if data_docs is not None:
            _build_docs(context, data_docs)
    return answers


def _tested_columns(suite: Suite) -> pd.DataFrame:
    keys = ("column", "column_A", "column_B")
    tested = (each.arguments[key] for each in suite.expectations for key in keys if key in each.arguments)
    return suite.rows[[name for name in dict.fromkeys(("date", *tested)) if name in suite.rows]]


def _build(suite: Suite) -> tuple[Any, dict[str, Unmet]]:
    built, unusable = [], {}
    for each in suite.expectations:
        try:
            built.append(_expectation(each))
        except ValueError as error:
            unusable[each.check] = Unmet(error=_in_a_line(error))
    return gx.ExpectationSuite(suite.name, expectations=built), unusable


@cache
def _kinds() -> dict[str, Any]:
    """Great Expectations' classes by their type, which is the class's name in snake case."""
    classes = (getattr(gx.expectations, name) for name in dir(gx.expectations) if name.startswith("Expect"))
    return {each.expectation_type: each for each in classes if getattr(each, "expectation_type", None)}


def _expectation(wanted: Expectation) -> Any:
    if (kind := _kinds().get(wanted.type)) is None:
        raise ValueError(not_among("type", wanted.type, _kinds()))
    day_by_day = issubclass(kind, ColumnMapExpectation) and wanted.type not in _LOOK_AHEAD
    if wanted.own_blocking and (not day_by_day or "mostly" in wanted.arguments):
        raise ValueError(
            'it judges the whole history at once, so it cannot hold one price; set severity = "warning"'
        )
    about = {"description": wanted.description} if wanted.description else {}
    return kind(**{**wanted.arguments, **about, "meta": {"check": wanted.check}})


def _in_a_line(error: ValueError) -> str:
    """pydantic's message about wrong arguments, on one line and without its heading and its codes."""
    text = re.sub(r"^\d+ validation errors? for \w+\n| \(type=.*\)|__root__\n", "", str(error))
    return "; ".join(re.sub(r"\n +", ": ", text).strip().splitlines())


def _unmet(results: Sequence[Any]) -> dict[str, Unmet]:
    unmet: dict[str, Unmet] = {}
    for result in results:
        check = result.expectation_config.meta["check"]
        if result.success:
            continue
        # An expectation that raised an error has no result. It must not be mistaken for one that passed.
        if not result.result:
            unmet[check] = Unmet(error=_raised(result.exception_info))
        elif "unexpected_index_list" in result.result:
            # Several expectations may make up one check.
            earlier = unmet.get(check, Unmet())
            rows = sorted({*earlier.rows, *result.result["unexpected_index_list"]})
            unmet[check] = Unmet(rows, error=earlier.error)
        else:
            unmet[check] = Unmet(observed=str(result.result.get("observed_value"))[:200])
    return unmet


def _raised(info: dict[str, Any]) -> str:
    """The error's message. Great Expectations puts it at the top level, or under each metric that failed."""
    places = [info] if "exception_message" in info else list(info.values())
    return str(next((each["exception_message"] for each in places if each["exception_message"]), info))


def _record_for_docs(context: Any, batch: Any, built: Any, suite: Suite) -> None:
    """Validate again, naming each failure by series and date, which is too slow to do on every run."""
    # Data Docs do not escape cell values, so escape the names here.
    named = _tested_columns(suite).assign(
        series=suite.rows["series"].map(html.escape), day=suite.rows["date"].astype(str)
    )
    definition = gx.ValidationDefinition(name=suite.name, data=batch, suite=context.suites.add(built))
    context.validation_definitions.add(definition).run(
        batch_parameters={"dataframe": named},
        result_format=_EVERY_ROW | {"unexpected_index_column_names": ["series", "day"]},
    )


def _build_docs(context: Any, folder: Path) -> None:
    site = {
        "class_name": "SiteBuilder",
        "show_how_to_buttons": False,
        "store_backend": {
            "class_name": "TupleFilesystemStoreBackend",
            "base_directory": str(folder.absolute()),
        },
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        context.add_data_docs_site("prices", site)
        context.build_data_docs()
    except OSError as error:
        raise UsageError(f"cannot write Data Docs to {folder}: {error.strerror}") from None
