"""Which prices are held out, and what a user's decision does. Expected returns are closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from tasks.market.quotes import Decision
from tasks.validate import validate
from tests.tasks.validate.quoting import TODAY, checked, found, prices_of, quoted, returns_of, settled

YIELD = {"kind": "yield", "maturity": 5}


def held(quotes):
    return prices_of(quotes)["held"].tolist()


def blocking(result):
    return [(finding.check, finding.value) for finding in result.findings if finding.severity == "blocking"]


def test_one_bad_print_is_held_and_the_next_day_is_not():
    cases = dict.fromkeys((0.0, -1.0, np.inf, -np.inf, np.nan, 1e300, 1e-300), "impossible_value")
    cases |= {100.0 * factor**power: "unit_change" for factor in (1000, 100, 42, 10) for power in (1, -1)}
    results = validate({str(bad): quoted([100, 101, bad, 102]) for bad in cases}, TODAY, TODAY)
    for bad, check in cases.items():
        assert results[str(bad)].prices["held"].tolist() == [None, None, check, None]
        assert blocking(results[str(bad)]) == [(check, bad if np.isfinite(bad) else None)]


def test_the_return_across_a_held_day_spans_two_days_with_or_without_a_calendar():
    for calendar in (None, "nyse"):
        quotes = quoted([100, 101, 101_000, 102, 103], calendar=calendar)
        assert returns_of(quotes)["span"].tolist() == [1, 1, 2, 1]
        assert returns_of(quotes)["excluded"].isna().all()
        assert not found(checked(quotes), "gap")


def test_a_crash_reaches_the_model_that_evening():
    quotes = quoted([100, 101, 40.4])
    last = returns_of(quotes).iloc[-1]
    assert (last["log_return"], last["excluded"]) == (pytest.approx(np.log(0.4)), None)
    assert [(f.check, f.severity) for f in checked(quotes).findings] == [("large_move", "warning")]


def test_a_lasting_change_is_one_finding_and_accepting_it_excludes_one_return():
    quotes = quoted([2.0, 2.1, 88.0, 89.0, 90.0])
    assert held(quotes) == [None, None, *["unit_change"] * 3]
    assert blocking(checked(quotes)) == [("unit_change", 88.0)]
    assert "next 2 trading days" in found(checked(quotes), "unit_change")[0].message
    days = returns_of(settled(quotes, "unit_change", True))
    assert days["excluded"].tolist() == [None, None, "change of unit", None, None]


def test_a_lasting_change_stays_held_when_it_drifts_back():
    assert held(quoted([10, 10.1, 100, 70, 45, 30, 20])) == [None, None, *["unit_change"] * 5]


def test_rejecting_the_start_of_a_lasting_change_asks_about_the_next_day():
    result = checked(settled(quoted([2.0, 2.1, 88.0, 89.0, 90.0]), "unit_change", False))
    assert result.prices["held"].tolist() == [None, None, *["unit_change"] * 3]
    assert blocking(result) == [("unit_change", 88.0), ("unit_change", 89.0)]


def test_a_true_giant_move_is_modelled_once_vouched_for():
    quotes = quoted([100, 101, 10.1, 10.2])
    vouched = settled(quotes, "large_move", True)
    days = returns_of(vouched)
    assert days["excluded"].isna().all()
    assert days["log_return"][2] == pytest.approx(np.log(0.1))
    assert not blocking(checked(vouched))
    assert returns_of(settled(settled(quotes, "unit_change", False), "large_move", True)).equals(days)


def test_accepting_all_of_a_days_findings_in_any_order_means_a_change_of_unit():
    quotes = quoted([100, 101, 10.1, 10.2])
    both = tuple(Decision(f.date, f.check, f.value, True) for f in checked(quotes).findings)
    assert len(both) == 2
    for decisions in (both, both[::-1]):
        assert returns_of(replace(quotes, decisions=decisions))["excluded"][2] == "change of unit"


def test_a_bad_first_price_yields_no_modelled_return():
    quotes = quoted([100_000, 101, 102, 103])
    days = returns_of(quotes)
    assert days["log_return"][days["excluded"].isna()].dropna().tolist() == [pytest.approx(np.log(103 / 102))]
    rejected = settled(quotes, "first_price", False)
    assert held(rejected) == ["first_price", None, None, None]
    assert not blocking(checked(rejected))


def test_a_bad_second_price_does_not_unseat_the_first():
    assert held(quoted([100, 101_000, 102, 103])) == [None, "unit_change", None, None]


def test_conflicting_duplicates_are_held_until_accepted():
    quotes = quoted([100, 101, 102], rival=[np.nan, 110, np.nan])
    assert blocking(checked(quotes)) == [("conflicting_duplicate", 101)]
    assert held(quotes) == held(settled(quotes, "conflicting_duplicate", False))
    assert held(quotes) == [None, "conflicting_duplicate", None]
    assert held(settled(quotes, "conflicting_duplicate", True)) == [None] * 3


def test_no_decision_releases_a_price_that_has_no_logarithm():
    assert held(settled(quoted([18, -37, 10]), "impossible_value", True)) == [None, "impossible_value", None]


def test_rejecting_a_warning_holds_the_price_until_it_is_corrected():
    rejected = settled(quoted([100, 101, 102], previous=[np.nan, 105, np.nan]), "revision", False)
    assert held(rejected) == [None, "revision", None]
    assert held(replace(rejected, frame=rejected.frame.assign(value=[100, 101.5, 102]))) == [None] * 3


def test_an_acceptance_does_not_cover_another_value():
    accepted = settled(quoted([1, 1.1, 42]), "unit_change", True)
    assert held(replace(accepted, frame=accepted.frame.assign(value=[1, 1.1, 43])))[-1] == "unit_change"


def test_rejecting_a_finding_about_days_holds_nothing():
    quotes = quoted([100, 101], dates=["2024-02-05", "2024-02-08"], calendar="nyse")
    assert held(settled(quotes, "gap", False)) == [None, None]


def test_yields_may_cross_zero_but_not_jump():
    assert held(quoted([0.2, 0.002, 0.0, -0.3, 0.1], quality={"fraction_below": 0}, **YIELD)) == [None] * 5
    assert held(quoted([2.9, 2.95, 0.0296, 2.97], **YIELD)) == [None, None, "yield_jump", None]
    assert held(quoted([-100, 5, 5.1], **YIELD)) == ["impossible_value", None, None]
    jump = quoted([5.7, 5.74, 11.0, 11.1], **YIELD)
    assert held(jump) == [None, None, "yield_jump", "yield_jump"]
    assert returns_of(settled(jump, "yield_jump", True))["excluded"].tolist() == [None] * 4
