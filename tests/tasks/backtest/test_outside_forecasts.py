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
        (lambda frame: pd.concat([frame, frame[:1]]), ["--level", 0.05], "repeats the date 2005-01-03"),
    ],
)
def test_what_would_mislead_is_refused(tmp_path, forecasts, change, arguments, said):
    finished = backtested(tmp_path, change(forecasts), *arguments)
    assert finished.status == 2 and said in finished.err
