from datetime import date

import numpy as np
import pandas as pd
import pytest

from tasks.config import load_config
from tasks.demo import write_demo
from tasks.errors import UsageError
from tasks.returns.log_returns import daily_returns
from tasks.validate import validate
from tests.tasks.validate.quoting import TODAY, loaded


def read(path):
    config = load_config(path)
    return {name: loaded(series, config.folder) for name, series in config.series.items()}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    quotes = read(write_demo(tmp_path_factory.mktemp("demo") / "new", TODAY))
    results = validate(quotes, TODAY, TODAY)
    return (
        quotes,
        results,
        {n: daily_returns(quotes[n].config, results[n].prices).set_index("date") for n in quotes},
    )


def test_five_labelled_series_and_a_curve_end_the_day_before(demo):
    quotes, _, days = demo
    assert list(quotes) == [
        "TRM",
        "COLCAP",
        "IDXTES",
        "RBOB",
        "GASOLINE_M",
        "TES_1Y",
        "TES_5Y",
        "TES_10Y",
        "TES_LONG_PRICE",
    ]
    for name, own in quotes.items():
        assert own.config.label == "simulated" and "simulated" in own.config.file
        assert days[name].index[-1] == pd.Timestamp("2026-12-17")
        assert days[name]["excluded"].isna().sum() > 750 + 500


def test_one_price_is_blocked_and_no_day_is_amiss(demo):
    findings = [finding for result in demo[1].values() for finding in result.findings]
    assert [(f.series, f.check) for f in findings if f.severity == "blocking"] == [("COLCAP", "unit_change")]
    assert not {"gap", "closed_day", "stale", "future_date"} & {finding.check for finding in findings}


def test_returns_look_like_a_market(demo):
    days = demo[2]
    returns = pd.DataFrame(
        {name: frame["log_return"][frame["excluded"].isna()] for name, frame in days.items()}
    )
    # A short bond's return is mostly carry, so the curve is judged by the moves of its rates.
    returns = returns.assign(
        **{name: days[name]["value"].diff() / 100 for name in days if name.endswith("Y")}
    )
    assert (returns.kurt() > 2).all()
    # Twice the standard error of an autocorrelation among independent draws.
    assert all(returns[name].dropna().abs().autocorr() > 2 / np.sqrt(1400) for name in returns)
    assert returns["RBOB"].corr(returns["GASOLINE_M"]) > 0.85
    rolls = days["RBOB"]["log_return"][days["RBOB"]["excluded"] == "roll"]
    assert rolls[rolls.index.month == 3].mean() > 0.05 > -0.05 > rolls[rolls.index.month == 9].mean()


def test_a_rerun_changes_nothing_and_a_later_one_extends_the_paths(tmp_path):
    path = write_demo(tmp_path, TODAY)
    path.write_bytes(path.read_bytes().replace(b"window = 750", b"window = 600"))
    before, earlier = contents(tmp_path), read(path)
    write_demo(tmp_path, TODAY)
    assert contents(tmp_path) == before
    for name, later in read(write_demo(tmp_path, date(2027, 3, 1))).items():
        rows = len(earlier[name].frame)
        assert len(later.frame) > rows
        pd.testing.assert_frame_equal(later.frame[:rows], earlier[name].frame, check_exact=True)
    assert load_config(path).forecast.window == 600


@pytest.mark.parametrize(
    ("name", "after_a_demo"),
    [
        ("tailwatch.toml", False),
        ("simulated_rbob.csv", False),
        ("risk.duckdb", False),
        ("tailwatch.toml", True),
        ("simulated_rbob.csv", True),
        (".tailwatch-demo.json", True),
    ],
)
def test_what_is_not_the_demos_is_left_alone(tmp_path, name, after_a_demo):
    if after_a_demo:
        write_demo(tmp_path, date(2026, 12, 1))
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(UsageError, match=name):
        write_demo(tmp_path, TODAY)
    assert contents(tmp_path) == before


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "demo").touch()
    with pytest.raises(UsageError, match="cannot write the demo"):
        write_demo(tmp_path / "demo", TODAY)
