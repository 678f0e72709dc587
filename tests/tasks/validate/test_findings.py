"""The checks that warn, and the suite that runs them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tasks.errors import UsageError
from tasks.validate import rounds, validate
from tasks.validate.checks import QUOTE_CHECKS
from tasks.validate.suite import failures
from tests.tasks.validate.quoting import TODAY, checked, found, quoted, returns_of, settled

CALM = [100.0 + day % 2 for day in range(30)]


def test_clean_prices_have_no_findings():
    assert checked(quoted(CALM)).findings == ()


def test_a_spike_is_found_once_it_reverses_and_is_held_only_if_rejected():
    assert not checked(quoted([*CALM, 130, 131])).findings
    quotes = quoted([*CALM, 130, 100])
    assert not checked(quotes, as_of=date(2024, 3, 18)).findings
    (spike,) = checked(quotes).findings
    assert (spike.check, spike.date, spike.value, spike.severity) == (
        "spike",
        date(2024, 3, 18),
        130,
        "warning",
    )
    assert returns_of(quotes)["price"].max() == 130
    assert returns_of(settled(quotes, "spike", False))["price"].max() == 101


def test_a_stuck_price_is_one_finding_as_it_grows():
    assert not checked(quoted([1, 2, 2, 2], quality={"large_move_factor": 3})).findings
    for repeats in (3, 9):
        (stuck,) = checked(quoted([101, 102, *[102] * repeats])).findings
        assert (stuck.check, stuck.date, stuck.severity) == ("repeated_value", date(2024, 2, 7), "warning")
        assert f"{repeats} trading days" in stuck.message


def test_staleness_keeps_its_identity_and_tells_its_age():
    quotes = quoted([100, 101], start="2024-06-28", calendar="nyse")
    assert not checked(quotes, as_of=date(2024, 7, 4)).findings
    for as_of, age in ((date(2024, 7, 5), 3), (date(2024, 7, 9), 5)):
        (stale,) = checked(quotes, as_of).findings
        assert (stale.check, stale.date, stale.value) == ("stale", date(2024, 7, 1), None)
        assert f"{age} trading days old" in stale.message


def test_later_days_are_ignored_and_those_after_today_reported():
    result = checked(quoted([100, 101, -5, 103, 104]), as_of=date(2024, 2, 6), today=date(2024, 2, 8))
    assert result.prices["quote"].tolist() == [100, 101]
    assert [(f.check, f.date, f.severity) for f in result.findings] == [
        ("future_date", date(2024, 2, 9), "warning")
    ]


def test_a_rate_in_force_until_monday_is_not_in_the_future_on_friday():
    friday = date(2024, 2, 9)
    quotes = quoted([100, 101, 101, 101], start=friday, freq="D", calendar="trm", dated="in-force")
    assert checked(quotes, friday, friday).findings == ()


def test_a_row_on_a_closed_day_is_no_price_and_fades_to_info():
    dates = pd.bdate_range(end="2024-07-05", periods=32)
    quotes = quoted([*CALM, 5, 102], dates=dates, calendar="weekdays", closed=[date(2024, 7, 4)])
    assert returns_of(quotes)["price"].tolist() == [*CALM, 102]
    for as_of, severity in ((date(2024, 7, 5), "warning"), (TODAY, "info")):
        (stray,) = found(checked(quotes, as_of), "closed_day")
        assert (stray.date, stray.value, stray.severity) == (date(2024, 7, 4), 5, severity)


def test_each_revised_day_is_a_finding_unless_it_is_rounding():
    result = checked(quoted([100, 101, 102], previous=[100.0001, 101.01, 103]))
    assert [(f.check, f.severity) for f in result.findings] == [("revision", "info"), ("revision", "warning")]


def test_thresholds_are_per_series():
    series = {"usual": quoted([10, 10.1, 15]), "strict": quoted([10, 10.1, 15], quality={"unit_factor": 1.2})}
    results = validate(series, date(2024, 2, 7), TODAY)
    assert results["usual"].findings == ()
    assert [finding.check for finding in results["strict"].findings] == ["large_move", "unit_change"]


def test_empty_or_absurd_series_do_not_fail_the_others():
    odd = [
        {},
        {"dated": "in-force"},
        {"calendar": "trm", "dated": "in-force"},
        {"kind": "yield", "maturity": 1},
    ]
    series = {"good": quoted(CALM)}
    for number, keys in enumerate(odd):
        series[f"empty {number}"] = quoted([], **keys)
        series[f"absurd {number}"] = quoted([np.inf, np.nan, -1e308], **keys)
        series[f"future {number}"] = quoted([1, 2], dates=["2200-01-07", "2200-01-08"], **keys)
    results = validate(series, date(2024, 3, 15), TODAY)
    assert results.pop("good").findings == ()
    assert all("no usable price" in found(result, "stale")[0].message for result in results.values())
    assert validate({}, TODAY, TODAY) == {}


def test_more_failures_than_great_expectations_lists_are_all_found():
    assert len(found(checked(quoted([-1.0 - day for day in range(450)])), "impossible_value")) == 450


def test_an_expectation_that_cannot_run_is_an_error(monkeypatch):
    absent = ("expect_column_values_to_be_between", {"column": "absent", "max_value": 0})
    monkeypatch.setitem(rounds._ROUNDS, "quotes", [replace(QUOTE_CHECKS[0], rules=(absent,))])
    with pytest.raises(RuntimeError, match="did not run"):
        checked(quoted(CALM), runner=failures)


def test_threads_get_their_own_results():
    series = [quoted([*CALM[:day], -1.0]) for day in range(1, 5)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(checked, series))
    assert [result.findings[0].date.day for result in results] == [6, 7, 8, 9]


def test_data_docs_name_the_failing_rows_and_are_rebuilt_in_place(tmp_path, capfd):
    (tmp_path / "notes.html").write_text("mine")
    for name in ("EARLIER", "<b>FUEL</b> US$ {{"):
        validate({name: quoted([100, 101, -3])}, date(2024, 2, 7), TODAY, tmp_path)
    (page,) = (tmp_path / "validations" / "quotes").rglob("*.html")
    text = page.read_text(encoding="utf-8")
    assert "FUEL" in text and "2024-02-07" in text and "Prices are finite and above zero" in text
    assert "<b>FUEL" not in text
    assert (tmp_path / "index.html").exists() and (tmp_path / "notes.html").exists()
    assert capfd.readouterr() == ("", "")


def test_data_docs_in_place_of_a_file_are_refused(tmp_path):
    (tmp_path / "docs").touch()
    with pytest.raises(UsageError, match="cannot write Data Docs"):
        validate({"X": quoted(CALM)}, TODAY, TODAY, tmp_path / "docs")
