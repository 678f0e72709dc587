"""Simulated yields in fractions, dividends and adjusted closes. Expected values are worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tasks.config.file_options import FileOptions
from tasks.ingest.batch import Batch, as_quotes
from tasks.ingest.stage import merged, new_versions
from tasks.ingest.tables.prices import parse_prices
from tasks.market.factors import Factor
from tests.project import Project, simulated_prices
from tests.tasks.validate.quoting import checked, found, prices_of, quoted, returns_of, settled

LAST_STAGE = "store P&L"
YIELD = {"kind": "yield", "maturity": 5}
FRACTIONS = [0.0925, 0.0927, 0.0921, 0.0930]


def beside(quotes, **columns):
    return replace(quotes, frame=quotes.frame.assign(**columns))


def test_yields_in_fractions_are_held_out_until_they_are_scaled_accepted_or_declared():
    quotes = quoted(FRACTIONS, **YIELD)
    result = checked(quotes)
    [finding] = found(result, "fraction_yields")
    assert finding.severity == "blocking" and "9.25%, set scale = 100" in finding.message
    assert result.prices["held"].eq("fraction_yields").all()
    for right in (
        quoted(FRACTIONS, scale=100, **YIELD),
        quoted(FRACTIONS, quality={"fraction_below": 0}, **YIELD),
        settled(quotes, "fraction_yields", True),
    ):
        assert prices_of(right)["held"].isna().all()


@pytest.mark.parametrize(
    ("values", "held"),
    [
        ([0.3, 0.4, 0.6, 0.7, 0.8, 0.4], [0, 1]),
        ([0.9, 0.8, 0.7, 0.6, 0.5, *[0.1] * 9], []),
        ([0.09, 0.09, 9.2, 0.09, 0.09], [0, 1, 3, 4]),
    ],
)
def test_only_earlier_yields_show_that_a_series_is_in_percent(values, held):
    assert np.flatnonzero(prices_of(quoted(values, **YIELD))["held"] == "fraction_yields").tolist() == held


def batch(text):
    read = parse_prices(text.encode(), FileOptions())
    return Batch("a.csv", read.sha256, as_quotes(read.rows), read.notes, read.dividend_column)


@pytest.mark.parametrize(
    ("header", "cells", "paid"),
    [
        ("Close,Dividends", ("0", "8", ""), [0, 8, 0]),
        ("Cierre,Dividendo por acción", ("", "0.125", "-"), [0, 0.125, 0]),
        ("close,7. dividend amount", ("0", "8", "0"), [0, 8, 0]),
        ("Adj Close,Dividends", ("0", "8", "0"), [np.nan] * 3),
        ("Close,Dividend Yield", ("0", "8", "0"), [np.nan] * 3),
        ("Close,Dividends", ("2", "2", "2"), [np.nan] * 3),
        ("Close,Dividends", ("0", "8%", "0"), [np.nan] * 3),
    ],
)
def test_only_cash_that_the_close_leaves_out_is_a_dividend(header, cells, paid):
    rows = "".join(f"2024-06-2{day},9{day}.5,{cell}\n" for day, cell in zip("567", cells, strict=True))
    np.testing.assert_array_equal(batch(f"Date,{header}\n{rows}").quotes["dividend"], paid)


def test_a_dividend_is_taken_back_by_a_zero_but_not_by_a_file_without_the_column():
    stored = merged([batch("Date,Close,Dividends\n2024-06-27,100,0\n2024-06-28,92,8\n")], True)
    assert new_versions(
        stored, merged([batch("Date,Close\n2024-06-27,100\n2024-06-28,92\n")], True), True
    ).empty
    corrected = merged([batch("Date,Close,Dividends\n2024-06-27,100,0\n2024-06-28,92,0\n")], True)
    assert new_versions(stored, corrected, True)["dividend"].tolist() == [0]


def test_a_dividend_counts_once_even_if_its_price_is_held_out():
    quotes = beside(quoted([100, 9200, 92, 93], dividends=True, scale=2), dividend=[0, 8, 0, 0])
    days = returns_of(quotes)
    for moves in (days["log_return"], Factor.of("X", quotes.config, days).moves):
        np.testing.assert_allclose(moves[1:], [0, np.log(93 / 92)], atol=1e-15)


@pytest.mark.parametrize(("key", "paid", "said"), [(False, 8, []), (True, 8, []), (True, 800, ["warning"])])
def test_once_the_key_is_set_only_an_implausible_dividend_is_a_finding(key, paid, said):
    result = checked(beside(quoted([100, 92], dividends=key), dividend=[0, paid]))
    assert [finding.severity for finding in found(result, "dividend")] == said


def test_a_split_beside_an_adjusted_close_never_hides_a_real_fall():
    quotes = beside(quoted([100, 96, 97]), adjusted_split=[np.nan, 1.05, np.nan])
    factor = Factor.of("X", quotes.config, returns_of(quotes))
    assert factor.moves[1] == pytest.approx(np.log(0.96))
    assert [(split.ratio, split.priced_from) for split in factor.splits] == [(pytest.approx(1.05), None)]


def test_a_dividend_is_no_loss_once_it_is_declared(tmp_path):
    toml = '[forecast]\nlevels = [0.01]\nmodels = ["hs"]\nfirst_run_days = 1\n'
    toml += '[series.A]\nfile = "A.csv"\nforecast = false\n[portfolios.income]\npositions = { A = 1000 }\n'
    project, prices = Project(tmp_path, toml), simulated_prices(0, 300)
    prices *= 100 / prices.iloc[-2]
    prices.iloc[-1] = 92
    frame = pd.DataFrame({"Close": prices, "Cash Dividends": [0] * 299 + [8]})
    frame.to_csv(tmp_path / "A.csv", index_label="Date")
    last = "SELECT realized_pnl, hit FROM portfolio_risk WHERE target_date = '2021-06-30'"
    project.run()
    assert project.frame(last).iloc[0].tolist() == [pytest.approx(-8000), True]
    assert "'Cash Dividends'" in project.value(
        """SELECT message FROM quality_findings WHERE "check" = 'dividend'"""
    )
    project.edit("forecast = false", "forecast = false\ndividends = true")
    project.run()
    assert project.frame(last).iloc[0].tolist() == [pytest.approx(0, abs=1e-6), False]
    project.backfill("2021-06-30", "2021-07-01", restate=True)
    replayed = project.cli(
        "audit", "replay", "--series", "income", "--from", "2021-06-30", "--to", "2021-07-01"
    )
    assert replayed.status == 0, replayed.err
