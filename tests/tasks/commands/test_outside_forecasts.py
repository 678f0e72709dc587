"""`tailwatch backtest FILE`, on simulated returns and forecasts."""

import numpy as np
import pandas as pd
import pytest

from tests.project import tailwatch


@pytest.fixture
def forecasts():
    """216 exceptions in 4,000 days, for which Kupiec's statistic at 5% is 1.3146."""
    rng = np.random.default_rng(3)
    returns = np.clip(rng.normal(0, 0.01, 4000), -0.016, None)
    returns[rng.choice(4000, 216, replace=False)] = -0.0165 - rng.exponential(0.004, 216)
    dates = pd.bdate_range("2005-01-03", periods=4000, name="date")
    return pd.DataFrame({"return": returns.round(6), "VaR": -0.0164, "ES": -0.0206}, dates)


def backtested(tmp_path, frame, *arguments, **saved):
    frame.to_csv(tmp_path / "own.csv", **saved)
    return tailwatch("backtest", tmp_path / "own.csv", "--json", *arguments)


def by_test(finished):
    assert finished.status == 0, finished.err
    return {row["test"]: row for row in finished.json}


def test_it_gives_the_reference_statistic_however_the_file_is_saved(tmp_path, forecasts):
    plain = by_test(backtested(tmp_path, forecasts, "--level", 0.05))
    assert plain["kupiec"]["statistic"] == pytest.approx(1.3146, abs=5e-5)
    assert plain["mcneil_frey"]["p_value"] is not None
    spanish = forecasts[::-1].rename(columns={"return": "Rendimiento", "VaR": "VaR 95%"})
    saved = {
        "sep": ";",
        "decimal": ",",
        "date_format": "%d/%m/%Y",
        "encoding": "cp1252",
        "index_label": "Día",
    }
    assert by_test(backtested(tmp_path, spanish, "--level", 0.05, **saved)) == plain
    assert by_test(backtested(tmp_path, forecasts, "--level", 0.05, index=False)) == plain
    assert by_test(backtested(tmp_path, forecasts * [1, -1, -1], "--level", 0.05, "--losses")) == plain


def test_a_long_file_is_tested_by_model_and_level(tmp_path, forecasts):
    long = pd.concat(
        [forecasts.assign(model="ours", level=0.05), (-forecasts).assign(model="theirs", level=0.95)]
    )
    rows = [row for row in backtested(tmp_path, long).json if row["test"] == "traffic_light"]
    assert [(row["model"], row["level"], row["statistic"]) for row in rows] == [
        ("ours", 0.05, 216),
        ("theirs", 0.95, 216),
    ]


@pytest.mark.parametrize(
    ("change", "arguments", "said"),
    [
        (lambda frame: frame, [], "give the VaR's --level"),
        (lambda frame: frame, ["--level", 0.95], "give --level 0.05"),
        (lambda frame: frame, ["--level", 5], "names no tail"),
        (lambda frame: frame, ["--level", 0.05, "--losses"], "leave out --losses"),
        (lambda frame: frame * [1, -1, -1], ["--level", 0.05], "add --losses"),
        (lambda frame: frame * [1, 100, 100], ["--level", 0.05], "the same unit"),
        (lambda frame: frame * [100, 1, 1], ["--level", 0.05], "the same unit"),
        (
            lambda frame: frame.set_axis(["return", "var_1", "var_5"], axis=1),
            ["--level", 0.05],
            "name it with --var",
        ),
        (lambda frame: frame, ["--level", 0.05, "--var", "VAR"], "did you mean 'VaR'?"),
        (lambda frame: frame.assign(ES=-np.inf), ["--level", 0.05], "row 2 has an infinite 'ES'"),
        (lambda frame: pd.concat([frame, frame[:1]]), ["--level", 0.05], "repeats the date 2005-01-03"),
    ],
)
def test_what_would_mislead_is_refused(tmp_path, forecasts, change, arguments, said):
    finished = backtested(tmp_path, change(forecasts), *arguments)
    assert finished.status == 2 and said in finished.err


@pytest.fixture
def long_book():
    """A "99% VaR" of 2.3% as a positive loss, exceeded by 15 losses in 250 days and by no gain."""
    returns = np.clip(np.random.default_rng(4).normal(0, 0.008, 250), -0.02, 0.02).round(5)
    returns[10:235:15] = -0.03
    return pd.DataFrame(
        {"return": returns, "VaR": 0.023}, pd.bdate_range("2026-01-05", periods=250, name="date")
    )


@pytest.mark.parametrize("flags", [["--losses"], []])
def test_a_long_positions_var_at_level_99_is_no_false_green(tmp_path, long_book, flags):
    finished = backtested(tmp_path, long_book, "--level", 0.99, *flags)
    light = by_test(finished)["traffic_light"]
    assert (light["side"], light["statistic"], light["verdict"]) == ("short", 0, "green")
    assert (light["long_side_exceptions"], light["long_side_zone"]) == (15, "red")
    shown = tailwatch("backtest", tmp_path / "own.csv", "--level", 0.99, *flags).out
    for text in (light["warnings"][0], finished.err, shown.splitlines()[-1]):
        assert "--level 0.01 --losses: the long side has 15 exception(s), red" in text


def test_the_long_side_is_named_and_needs_no_warning(tmp_path, long_book):
    tests = by_test(backtested(tmp_path, long_book, "--level", 0.01, "--losses"))
    assert {(row["side"], *row["warnings"]) for row in tests.values()} == {("long",)}
    shown = tailwatch("backtest", tmp_path / "own.csv", "--level", 0.01, "--losses").out
    assert "tests the long side, returns below the VaR: 15 exception(s) in 250 days, red" in shown


def test_a_file_with_both_tails_means_the_short_side(tmp_path, long_book):
    both = pd.concat([long_book.assign(level=0.99), long_book.assign(level=0.01, VaR=-0.023)])
    rows = backtested(tmp_path, both).json
    assert {(row["level"], row["side"], *row["warnings"]) for row in rows} == {
        (0.99, "short"),
        (0.01, "long"),
    }


def test_rows_without_a_return_or_a_var_are_counted(tmp_path, long_book):
    long_book.iloc[[1, 2, 3], 0] = long_book.iloc[[3, 4, 5], 1] = np.nan
    light = by_test(backtested(tmp_path, long_book, "--level", 0.01, "--losses"))["traffic_light"]
    assert (light["rows_without_return"], light["rows_without_var"], light["statistic"]) == (3, 2, 17)
    shown = tailwatch("backtest", tmp_path / "own.csv", "--level", 0.01, "--losses").out
    assert "3 row(s) were left out for lack of a return, the first being row 3" in shown
    assert "2 row(s) have a return but no VaR, the first being row 6" in shown


def test_a_row_without_a_level_does_not_drop_out(tmp_path, long_book):
    levels = np.where(np.arange(250) == 10, np.nan, 0.01)
    finished = backtested(tmp_path, long_book.assign(level=levels), "--level", 0.01, "--losses")
    assert finished.status == 2 and "row 12 has no level" in finished.err


def test_a_header_that_contradicts_the_level_is_pointed_out(tmp_path, long_book):
    finished = backtested(tmp_path, long_book.rename(columns={"VaR": "VaR 99%"}), "--losses", "--level", 0.05)
    assert "seems to hold a 99% VaR, but level 0.05 tests a 95% VaR" in finished.err


@pytest.fixture
def twelve_losses():
    """A VaR of 100, and losses written as positive numbers, of which 12 exceed it."""
    losses = np.clip(np.random.default_rng(5).normal(0, 40, 250), -90, 90).round()
    losses[10:250:20] = 130
    return pd.DataFrame(
        {"VaR": 100, "Pérdida": losses}, pd.bdate_range("2026-01-05", periods=250, name="Fecha")
    )


def test_outcomes_that_are_positive_losses_are_no_false_green(tmp_path, twelve_losses):
    arguments = ("--level", 0.01, "--returns", "Pérdida", "--losses")
    refused = backtested(tmp_path, twelve_losses, *arguments)
    assert (refused.status, refused.out) == (2, "") and "--outcomes losses" in refused.err
    for sign, outcomes in ((1, "losses"), (-1, "gains")):
        tests = by_test(backtested(tmp_path, twelve_losses * [1, sign], *arguments, "--outcomes", outcomes))
        assert (tests["traffic_light"]["statistic"], tests["traffic_light"]["verdict"]) == (12, "red")
    unnamed = backtested(
        tmp_path, twelve_losses.set_axis(["VaR", "pnl"], axis=1), "--level", 0.01, "--losses"
    )
    assert "give --outcomes losses: there are then 12 exception(s), red" in unnamed.err


def test_select_takes_one_method_of_a_long_table(tmp_path, twelve_losses):
    hs = (twelve_losses * [1, -1]).set_axis(["var", "pnl"], axis=1).assign(method="hs")
    long, arguments = pd.concat([hs.assign(method="normal", var=160), hs]), ("--level", 0.01, "--losses")
    assert "--select" in backtested(tmp_path, long, *arguments).err
    assert "did you mean 'normal'" in backtested(tmp_path, long, *arguments, "--select", "norml").err
    for method, exceptions in (("HS", 12), ("normal", 0)):
        tests = by_test(backtested(tmp_path, long, *arguments, "--select", method))
        assert tests["traffic_light"]["statistic"] == exceptions


def test_own_missing_marks(tmp_path, long_book):
    long_book.iloc[1, 0] = np.nan
    finished = backtested(
        tmp_path, long_book, "--level", 0.01, "--losses", "--missing", "shut", na_rep="shut"
    )
    assert by_test(finished)["traffic_light"]["rows_without_return"] == 1
