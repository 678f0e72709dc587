"""explain, replay and verify, on a history with a price correction and a change of configuration."""

import hashlib
import re
import shutil
from datetime import date, datetime

import duckdb
import numpy as np
import pyarrow as pa
import pytest

from tasks.store import ledger
from tests.project import TWO_SERIES, Project

TOML = TWO_SERIES.replace('"garch-normal"]', '"garch-normal", "official"]') + (
    "[portfolios.book]\npositions = { A = 10, B = -5 }\n"
)
JUNE = ("--from", "2021-06-01", "--to", "2021-07-01")


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("history"), TOML)
    project.backfill("2021-06-14", "2021-06-25")
    project.first_file = (project.folder / "A.csv").read_bytes()
    project.first_price = project.prices["A"]["2021-06-15"]
    project.scale_prices("A", "2021-06-15", 1.01)
    project.backfill("2021-06-14", "2021-06-25", restate=True)
    project.edit("window = 250", "window = 280")
    project.refit("2021-06-28")
    project.head = project.run().chain_head
    for name in "AB":
        (project.folder / f"{name}.csv").unlink()
    return project


@pytest.fixture
def copy(history, tmp_path):
    shutil.copytree(history.folder, tmp_path, dirs_exist_ok=True)
    return Project(tmp_path, history.path.read_text())


def tamper(path, sql):
    with duckdb.connect(str(path)) as connection:
        connection.execute(sql)


def test_explain_gives_the_prices_as_they_were_known_then(history):
    arguments = ("audit", "explain", "A", "2021-06-18", "--model", "garch-normal", "--json")
    first, newest = history.cli(*arguments, "--first-reported").json, history.cli(*arguments).json
    then, now = (
        {price["date"]: price for price in found["prices"]}["2021-06-15"] for found in (first, newest)
    )
    assert (then["price"], then["version"], then["revised_since"]) == (history.first_price, 1, True)
    assert (then["source"], then["source_sha256"]) == (
        "A.csv",
        hashlib.sha256(history.first_file).hexdigest(),
    )
    assert (now["price"], now["version"]) == (pytest.approx(1.01 * history.first_price), 2)
    assert (first["run"]["run_id"], newest["run"]["run_id"]) == (1, 2)
    assert first["configuration"]["A"]["window"] == 250
    assert first["run"]["code_version"].startswith("0.")
    assert first["prices"][-1]["date"] == "2021-06-17"

    window = [
        price["log_return"] for price in first["prices"][1:] if price["date"] <= first["fit"]["window_end"]
    ]
    assert len(window) == first["fit"]["observations"] == 250
    assert hashlib.sha256(np.array(window, "<f8").tobytes()).hexdigest() == first["fit"]["returns_sha256"]


def test_explain_shows_the_members_and_positions_of_a_portfolios_official_figure(history):
    found = history.cli("audit", "explain", "book", "2021-06-30", "--level", "0.025", "--json").json
    assert found["model"] == "official"
    assert sum(member["weight"] for member in found["members"]) == pytest.approx(1)
    assert all(member["fit_id"] for member in found["members"])
    assert [(leg["leg"], leg["units"]) for leg in found["positions"]] == [("A", 10), ("B", -5)]
    assert {price["series"] for price in found["prices"]} == {"A", "B"}
    assert "Sources of the prices" in history.cli("audit", "explain", "book", "2021-06-30").out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["C", "2021-06-18"], "unknown series"),
        (["A", "2021-06-19"], "from 2021-06-14 to 2021-07-01"),
        (["A", "2021-06-18", "--model", "qar"], "only by garch-normal, hs, official"),
        (["A", "2021-06-18", "--level", "0.01"], "has the levels 0.025, 0.975"),
    ],
)
def test_explain_says_what_there_is_instead(history, arguments, said):
    finished = history.cli("audit", "explain", *arguments)
    assert finished.status == 2 and said in finished.err


def test_every_version_replays_exactly_without_the_files(history):
    finished = history.cli("audit", "replay", *JUNE, "--json")
    assert finished.status == 0
    assert finished.json["forecasts"] == history.value("SELECT count(*) FROM forecast_versions")
    assert (finished.json["runs"], finished.json["largest_difference"]) == (4, 0)


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        (
            "UPDATE tw_ledger.forecasts SET es = es * 1.000001 WHERE series = 'B' AND model "
            "= 'hs' AND origin_date = '2021-06-16'",
            {("B", "hs")},
        ),
        (
            "UPDATE tw_ledger.quotes SET value = value * 0.8 WHERE series = 'B' AND date = '2021-06-30'",
            {(s, m) for s in ("B", "book") for m in ("hs", "garch-normal", "official")},
        ),
        (
            "UPDATE tw_ledger.books SET exposure = 2 * exposure WHERE origin_date = '2021-06-30'",
            {("book", m) for m in ("hs", "garch-normal", "official")},
        ),
    ],
)
def test_replay_reports_what_does_not_follow_from_the_inputs(copy, sql, expected):
    tamper(copy.folder / "risk.duckdb", sql)
    finished = copy.cli("audit", "replay", *JUNE, "--json", "--series", "B", "book")
    assert finished.status == 1
    assert {(row["series"], row["model"]) for row in finished.json["differences"]} == expected


@pytest.mark.parametrize(
    ("elsewhere", "factor", "options", "status"),
    [
        ("code_version = code_version", 1 + 1.6e-9, (), 1),
        ("code_version = '0.1.0+abc'", 1 + 1.6e-9, (), 0),
        ('libraries = replace(libraries, \'"processor": "\', \'"processor": "other\')', 1 + 1.6e-9, (), 0),
        ("libraries = '{}'", 1 + 1.6e-9, ("--tolerance", "1e-9"), 1),
        ("libraries = '{}'", 1 + 1e-5, (), 1),
    ],
)
def test_only_another_machine_or_code_excuses_rounding(copy, elsewhere, factor, options, status):
    changed = f"UPDATE tw_ledger.forecasts SET var = var * {factor!r} WHERE series = 'B' AND model = 'hs'"
    tamper(copy.folder / "risk.duckdb", f"{changed}; UPDATE tw_ledger.runs SET {elsewhere}")
    day = ("--from", "2021-06-30", "--to", "2021-06-30", "--series", "B", "--models", "hs")
    finished = copy.cli("audit", "replay", *day, *options)
    assert finished.status == status
    assert ("2 differ only by rounding" in finished.out) == (status == 0)
    shown = re.findall(r"(-?0\.\d{8,}) +(-?0\.\d{8,})", finished.out)
    assert len(shown) == 2 and all(stored != replayed for stored, replayed in shown)


def test_an_untouched_history_verifies_to_the_head_that_the_run_gave(history):
    finished = history.cli("audit", "verify", "--json", "--head", history.head)
    assert (finished.status, finished.json["head"]) == (0, history.head)
    assert history.value("SELECT chain_head FROM runs ORDER BY run_id DESC") == history.head


@pytest.mark.parametrize(
    ("sql", "said"),
    [
        (
            "UPDATE tw_ledger.forecasts SET var = nextafter(var, 1) WHERE version = 2 AND row_no = 3",
            "run 2 was altered",
        ),
        ("UPDATE tw_ledger.forecasts SET es = NULL WHERE row_no = 0", "run 1 was altered"),
        ("UPDATE tw_ledger.runs SET started_by = 'other' WHERE run_id = 3", "run 3 was altered"),
        ("DELETE FROM tw_ledger.quotes WHERE date = '2021-06-29' AND series = 'A'", "run 4 was altered"),
        ("INSERT INTO tw_ledger.fits SELECT * FROM tw_ledger.fits LIMIT 1", "run 1 was altered"),
        (
            "INSERT INTO tw_ledger.decisions VALUES ('q', true, 'x', 'x', 1, 0, NULL, NULL)",
            "decisions has 1 row(s) where 0",
        ),
        (
            "INSERT INTO tw_ledger.decisions VALUES ('q', true, 'x', 'x', 9999, 0, NULL, NULL)",
            "not in the chain",
        ),
        (
            "UPDATE tw_ledger.run_commits SET committed_at = '2020-01-01' WHERE run_id = 2",
            "run 2 was altered",
        ),
        ("DELETE FROM tw_ledger.run_commits WHERE run_id = 2", "run 3 was altered"),
        ("DELETE FROM tw_ledger.run_commits WHERE run_id = 4", "not in the chain"),
    ],
)
@pytest.mark.parametrize("file", ["risk.duckdb", "bi/history.duckdb"])
def test_an_edited_deleted_or_inserted_row_fails_verification(copy, file, sql, said):
    tamper(copy.folder / file, sql)
    finished = copy.cli("audit", "verify")
    assert finished.status == 1 and said in finished.out


def test_a_run_cut_off_the_end_is_found_by_a_head_kept_elsewhere(copy, history):
    first = copy.value("SELECT min(commit_id) FROM tw_ledger.run_commits WHERE run_id = 4")
    cut = ";".join(
        f"DELETE FROM tw_ledger.{t} WHERE commit_id >= {first}"
        for t in copy.row_counts()
        if t != "migrations"
    )
    tamper(copy.folder / "risk.duckdb", cut)
    assert "the published copy's head is not in the chain" in copy.cli("audit", "verify").out
    tamper(copy.history, cut)
    assert copy.cli("audit", "verify").status == 0
    assert copy.cli("audit", "verify", "--head", history.head).status == 1


def test_the_digest_of_rows_is_as_documented():
    """Spelled out byte by byte, since stored chains depend on it."""
    rows = pa.table(
        {
            "t": ["añ", None, ""],
            "x": [-0.0, 1.5, None],
            "d": [date(1970, 1, 3), None, None],
            "at": [None, None, datetime(1970, 1, 1, 0, 0, 1)],
            "b": [True, False, None],
        }
    )

    def whole(*numbers):
        return np.array(numbers, "<i8").tobytes()

    expected = b"\0\1\0" + whole(3, 0) + "añ".encode() + b"\0\0\1" + np.array([0.0, 1.5], "<f8").tobytes()
    expected += b"\0\1\1" + whole(2) + b"\1\1\0" + whole(1_000_000) + b"\0\0\1" + whole(1, 0)
    assert ledger.rows_digest(rows) == hashlib.sha256(expected).hexdigest()
    assert ledger.rows_digest(pa.concat_tables([rows[:1], rows[1:]])) == ledger.rows_digest(rows)
