"""Great Expectations has the last word, on the built-in checks and on a user's own. Prices are simulated."""

from dataclasses import replace
from datetime import date
from unittest import mock

import numpy as np
import pytest

from tasks.errors import TailwatchError, UsageError
from tasks.run.outcomes import Problems
from tasks.validate import rounds, suite, validate
from tasks.validate.checks import CHECKS
from tasks.validate.records import Unmet
from tasks.validate.rounds import run_here
from tests.project import outcome_of
from tests.shortcuts import plain_suites
from tests.tasks.validate.quoting import TODAY, checked, prices_of, quoted, returns_of, settled
from tests.tasks.validate.test_causality import faulty

BETWEEN = "expect_column_values_to_be_between"
CEILING = {"type": BETWEEN, "column": "price", "max_value": 110, "severity": "blocking"}
SMALL_MOVES = {
    "type": BETWEEN,
    "column": "log_return",
    "min_value": -0.1,
    "max_value": 0.1,
    "severity": "blocking",
}


def held(quotes):
    return prices_of(quotes)["held"].tolist()


def test_with_the_suite_stubbed_to_pass_nothing_is_held_or_found():
    kinds = [{"expectations": [CEILING, SMALL_MOVES]}, {"calendar": "trm"}, {"kind": "yield", "maturity": 5}]
    series = {str(seed): replace(faulty(seed, kinds[seed % 3]), decisions=()) for seed in range(12)}
    reasons = {reason for each in validate(series, TODAY, TODAY).values() for reason in each.prices["held"]}
    assert reasons >= {"impossible_value", "conflicting_duplicate", "unit_change", "yield_jump", BETWEEN}
    with mock.patch.object(suite, "failures", return_value={}), np.errstate(invalid="ignore"):
        results = validate(series, TODAY, TODAY)
    assert len(results) == len(series)
    for result in results.values():
        assert result.findings == () and result.prices["held"].isna().all()
        assert not result.prices["rebased"].any()


def test_the_suite_fails_every_built_in_check_on_the_rows_that_plain_comparisons_do():
    """The other tests rely on this, since most of them use `plain_suites`."""
    rng, failed = np.random.default_rng(0), set()
    awkward = [np.nan, -np.inf, -100.0, 0.0, 1e-100, 1.0, 1.0, 1000.0, 1e100, np.inf]

    def both(suites, data_docs):
        [asked] = suites
        shuffled = asked.rows.sample(200, replace=True, random_state=0, ignore_index=True)
        for name, column in shuffled.items():
            values = {"f": awkward, "b": [True, False], "M": asked.rows["date"]}.get(
                column.dtype.kind, column
            )
            shuffled[name] = rng.choice(values, len(shuffled))
        suites = [asked, replace(asked, name="shuffled", rows=shuffled)]
        answers = run_here(suites, data_docs)
        assert answers == plain_suites(suites, data_docs)
        failed.update(answers["shuffled"])
        return answers

    kinds = [{}, {"calendar": "trm"}, {"kind": "yield", "maturity": 5}]
    validate({str(seed): faulty(seed, kinds[seed % 3]) for seed in range(6)}, TODAY, TODAY, runner=both)
    assert failed == {check.name for check in CHECKS}


def test_a_jump_that_only_the_suite_objects_to_is_held():
    def stricter(suites, data_docs):
        return {"moves": {"unit_change": Unmet([2])}}

    result = validate({"X": quoted([100, 101, 120, 102])}, TODAY, TODAY, runner=stricter)["X"]
    assert result.prices["held"].tolist() == [None, None, "unit_change", None]


def test_an_own_blocking_expectation_holds_the_scaled_price_until_it_is_accepted():
    quotes = quoted([50, 51, 56, 52], scale=2, expectations=[CEILING])
    [finding] = checked(quotes).findings
    assert (finding.date, finding.check, finding.severity, finding.value) == (
        date(2024, 2, 7),
        BETWEEN,
        "blocking",
        56,
    )
    assert "112" in finding.message and "max_value = 110" in finding.message
    assert held(quotes) == held(settled(quotes, BETWEEN, False)) == [None, None, BETWEEN, None]
    assert held(settled(quotes, BETWEEN, True)) == [None] * 4


def test_an_own_warning_holds_nothing_until_it_is_rejected():
    quotes = quoted([100, 101, 112, 102], expectations=[CEILING | {"severity": "warning"}])
    assert [each.severity for each in checked(quotes).findings] == ["warning"]
    assert held(quotes) == [None] * 4
    assert held(settled(quotes, BETWEEN, False)) == [None, None, BETWEEN, None]


def test_an_expectation_of_returns_holds_one_day_of_a_lasting_fall_and_loses_none_of_it():
    quotes = quoted([100, 101, 80, 81, 82], expectations=[SMALL_MOVES])
    assert held(quotes) == [None, None, BETWEEN, None, None]
    assert returns_of(quotes)["log_return"].sum() == pytest.approx(np.log(0.82))


def test_rejecting_a_bad_print_releases_the_day_that_only_undid_it():
    quotes = quoted([100, 101, 130, 102], expectations=[SMALL_MOVES])
    assert held(quotes) == [None, None, BETWEEN, BETWEEN]
    assert held(settled(quotes, BETWEEN, False)) == [None, None, BETWEEN, None]


def test_own_expectations_see_their_own_series_alone_and_may_repeat_a_type():
    mean = {"type": "expect_column_mean_to_be_between", "column": "price", "max_value": 100}
    floor = {"type": BETWEEN, "column": "price", "min_value": 100.5}
    series = {
        "other": quoted([200, 201]),
        "own": quoted([100, 101, 111], expectations=[CEILING, floor, mean]),
    }
    results = validate(series, date(2024, 2, 7), TODAY)
    assert results["other"].findings == ()
    findings = {each.check: each for each in results["own"].findings}
    assert {check: each.value for check, each in findings.items()} == {
        BETWEEN: 111,
        f"{BETWEEN}_2": 100,
        mean["type"]: None,
    }
    assert "104.0 was observed" in findings[mean["type"]].message


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"type": "expect_column_values_to_be_betwen"}, f"did you mean '{BETWEEN}'"),
        ({"maximum": 3}, "maximum"),
        ({"max_value": "a lot"}, "cannot be run"),
        ({"mostly": 0.9}, 'set severity = "warning"'),
        ({"type": "expect_column_max_to_be_between"}, 'set severity = "warning"'),
    ],
)
def test_an_unusable_expectation_is_named_and_fails_its_series_alone(wrong, said):
    series = {"bad": quoted([100, 101], expectations=[CEILING | wrong]), "good": quoted([100, 101])}
    problems = Problems()
    assert list(validate(series, TODAY, TODAY, isolate=problems.of)) == ["good"]
    assert said in problems.failures["bad"]
    with pytest.raises(TailwatchError):
        validate(series, TODAY, TODAY)


@pytest.mark.parametrize(
    "keys", ['type = "expect_table_row_count_to_equal"', 'column = "volume"', 'severity = "x"']
)
def test_a_wrong_table_is_refused_with_the_configuration(project, keys):
    right = {"type": f'"{BETWEEN}"', "column": '"price"'}
    rest = "".join(f"{key} = {value}\n" for key, value in right.items() if not keys.startswith(key))
    project.configure(f"{project.path.read_text()}[[series.A.expectations]]\n{keys}\n{rest}")
    with pytest.raises(UsageError, match=f"series.A.expectations.0.{keys.split()[0]}"):
        _ = project.config


def test_a_series_that_breaks_the_whole_suite_fails_alone():
    def allergic(suites, data_docs):
        if (suites[0].rows["series"] == "odd").any():
            raise MemoryError("made up")
        return run_here(suites, data_docs)

    problems, series = Problems(), {"odd": quoted([1, 2]), "usual": quoted([100, -1])}
    results = validate(series, date(2024, 2, 6), TODAY, runner=allergic, isolate=problems.of)
    assert [each.check for each in results["usual"].findings] == ["impossible_value"]
    assert list(problems.failures) == ["odd"] and "odd" not in results


def test_an_exception_while_validating_one_series_does_not_fail_the_run(project):
    place = rounds.place

    def breaks_for_a(config, frame):
        return 1 / 0 if config.file == "A.csv" else place(config, frame)

    with mock.patch.object(rounds, "place", breaks_for_a):
        summary = project.run()
    assert (outcome_of(summary, "A").status, outcome_of(summary, "B").status) == ("failed", "ok")
    assert "ZeroDivisionError" in outcome_of(summary, "A").message
    assert set(project.forecasts()["series"]) == {"B"}


def test_an_own_expectation_blocks_a_run_shows_in_data_docs_and_is_settled_and_replayed(project):
    project.scale_prices("A", "2021-06-30", 1.15)
    table = "\n".join(f"{key} = {value!r}" for key, value in SMALL_MOVES.items())
    project.configure(f"{project.path.read_text()}[[series.A.expectations]]\n{table}\n")
    assert outcome_of(project.run(), "A").status == "blocked"
    [finding] = project.cli("quality", "list", "--json").json
    assert (finding["check"], finding["date"]) == (BETWEEN, "2021-06-30")

    assert project.cli("quality", "docs").status == 0
    [page] = (project.folder / "reports" / "data-docs" / "validations").glob("A-log_return*/**/*.html")
    assert "2021-06-30" in page.read_text(encoding="utf-8")

    assert project.cli("quality", "accept", finding["finding_id"], "--reason", "a takeover bid").status == 0
    assert project.run().status == "done"
    assert project.value("SELECT max(origin_date) FROM forecasts WHERE series = 'A'").day == 30
    assert project.cli("audit", "replay", "--from", "2021-06-29", "--to", "2021-07-01").status == 0
