"""A day's numbers depend on nothing later, bit for bit, whatever the faults and decisions."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tasks.market.quotes import Decision
from tasks.returns.log_returns import daily_returns
from tasks.validate import validate
from tasks.validate.records import PRICE_CHECKS
from tests.shortcuts import plain_suites
from tests.tasks.validate.quoting import TODAY, prices_of, quoted

KEYS = st.fixed_dictionaries(
    {
        "calendar": st.sampled_from([None, None, "trm", "nyse"]),
        "dated": st.sampled_from(["traded", "in-force"]),
        "roll": st.sampled_from([None, "month-end"]),
    }
)
KINDS = st.sampled_from([{}, {"kind": "yield", "maturity": 5}])
DAYS = 28


def faulty(seed, keys):
    """Four weeks over a year's end with holes, repeats, bad prints, changes of unit and decisions."""
    rng = np.random.default_rng(seed)

    def sometimes(share):
        return rng.random(DAYS) < share

    dates = pd.date_range("2023-12-18", periods=DAYS)
    values = pd.Series(5.0 * np.exp(np.cumsum(rng.normal(0, 0.02, DAYS))))
    values *= np.cumprod(np.where(sometimes(0.05), 10.0, 1.0)) * np.where(
        sometimes(0.1), rng.choice([-1, 42]), 1
    )
    values = values.mask(sometimes(0.1) | ((dates.day_of_week > 4) & (rng.random() < 0.4))).ffill()
    present = ~sometimes(0.07) & ((dates.day_of_week < 5) | (rng.random() < 0.7))
    rival, previous = (np.where(sometimes(0.06), 4.0, np.nan)[present] for _ in range(2))
    quotes = quoted(values[present], dates=dates[present], rival=rival, previous=previous, **keys)
    checks = sorted(PRICE_CHECKS)
    decisions = [
        Decision(row.date.date(), check, row.quote, rng.random() < 0.7)
        for row in prices_of(quotes).itertuples()
        for check in (row.held or rng.choice(checks), "large_move")
        if rng.random() < (0.25 if row.held else 0.04)
    ]
    return replace(quotes, decisions=tuple(decisions))


def bits(frame):
    columns = (frame[name].to_numpy() for name in frame)
    return [column.tolist() if column.dtype == object else column.tobytes() for column in columns]


@pytest.mark.slow
@settings(max_examples=20)
@given(st.integers(0, 2**32), KEYS, KINDS)
def test_every_prefix_gives_a_prefix(seed, keys, kind):
    quotes = faulty(seed, keys | kind)
    whole = prices_of(quotes)
    all_days = daily_returns(quotes.config, whole)
    assert whole["date"].is_monotonic_increasing and whole["date"].is_unique

    def assert_prefix(prices, known):
        assert bits(prices) == bits(whole[known])
        days = daily_returns(quotes.config, prices)
        assert bits(days) == bits(all_days[: len(days)])

    cuts = {str(rows): replace(quotes, frame=quotes.frame[:rows]) for rows in range(len(quotes.frame))}
    for cut, unseen in zip(
        validate(cuts, TODAY, TODAY, runner=plain_suites).values(), quotes.frame["date"], strict=True
    ):
        assert_prefix(cut.prices, whole["quote_date"] < unseen)
    as_of = date(2024, 1, 1 + seed % 12)
    assert_prefix(prices_of(quotes, as_of), whole["date"].dt.date <= as_of)


@pytest.mark.slow
def test_the_suite_blocks_the_first_day_of_every_hold_and_no_price_that_is_used():
    kinds = [{}, {"calendar": "trm", "dated": "in-force"}, {"kind": "yield", "maturity": 5}]
    series = {str(seed): replace(faulty(seed, kinds[seed % 3]), decisions=()) for seed in range(45)}
    for result in validate(series, TODAY, TODAY).values():
        blocked = {(f.date, f.check) for f in result.findings if f.severity == "blocking"}
        holds = dict(zip(result.prices["date"].dt.date, result.prices["held"], strict=True))
        assert all(holds[day] for day, _ in blocked)
        explained = set()
        for day, check in holds.items():
            if check is None:
                explained = set()
            elif (day, check) in blocked:
                explained.add(check)
            else:
                assert check in explained & {"unit_change", "yield_jump"}


def test_returns_do_not_depend_on_where_the_history_starts():
    walk = 5.0 * np.exp(np.cumsum(np.random.default_rng(3).normal(0, 0.01, 200)))
    for keys in ({"calendar": "trm", "dated": "in-force"}, {"kind": "yield", "maturity": 10}):
        quotes = quoted(walk, **keys)
        cuts = {str(first): replace(quotes, frame=quotes.frame[first:]) for first in range(0, 50, 7)}
        frames = [
            daily_returns(quotes.config, each.prices)
            for each in validate(cuts, TODAY, TODAY, runner=plain_suites).values()
        ]
        whole, *later = (frame.drop(columns="price").set_index("date")[1:] for frame in frames)
        for frame in later:
            pd.testing.assert_frame_equal(frame, whole[-len(frame) :], check_exact=True)
