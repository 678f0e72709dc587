"""The two promises, against each frozen release: its database goes on working, and so do its names."""

import json
import shutil
import tarfile
from pathlib import Path

import duckdb
import pytest
from pandas.testing import assert_frame_equal

from tasks.store.statements import migrations
from tests.project import tailwatch
from tests.release.public_names import public_names

pytestmark = pytest.mark.no_cover

FROZEN = Path(__file__).parent
WHOLE_RANGE = ("--from", "2021-05-01", "--to", "2021-07-31")


@pytest.fixture(params=["format-1", "format-2"])
def release(request):
    return FROZEN / request.param


@pytest.fixture
def frozen(release, tmp_path, monkeypatch, without_prefect):
    with tarfile.open(release / "project.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    (tmp_path / "bi").mkdir()
    shutil.copy(tmp_path / "risk.duckdb", tmp_path / "bi" / "history.duckdb")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def ledger_tables(path):
    with duckdb.connect(str(path), read_only=True) as db:
        names = [
            name
            for (name,) in db.sql(
                "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'tw_ledger'"
            ).fetchall()
        ]
        return {name: db.sql(f"FROM tw_ledger.{name} ORDER BY rowid").df() for name in names}


def test_every_recorded_public_name_still_works(release, frozen, prefect_api):
    recorded = json.loads((release / "public_names.json").read_text(encoding="utf-8"))
    today = public_names(frozen)
    assert {kind: sorted(set(names) - set(today[kind])) for kind, names in recorded.items()} == {
        kind: [] for kind in recorded
    }


@pytest.mark.slow
def test_the_frozen_database_migrates_verifies_replays_and_goes_on_with_every_old_row_intact(frozen):
    before = ledger_tables(frozen / "risk.duckdb")
    assert len(before["decisions"]) and len(before["books"]) and (before["forecasts"]["version"] > 1).any()

    assert tailwatch("run", "--as-of", "2021-07-02").status == 0
    assert tailwatch("backfill", *WHOLE_RANGE, "--restate").status == 0
    if "bonds" in (frozen / "tailwatch.toml").read_text(encoding="utf-8"):
        # Its capital charges begin a year earlier, and the instantaneous shock outdates them.
        since_2020 = ("--from", "2020-01-01", "--to", "2021-07-31", "--series", "bonds", "--restate")
        assert tailwatch("backfill", *since_2020).status == 0
    after = ledger_tables(frozen / "risk.duckdb")
    assert after["migrations"]["format_version"].max() == len(migrations())
    for name, rows in before.items():
        assert_frame_equal(after[name][rows.columns][: len(rows)], rows, check_exact=True, check_dtype=False)

    assert tailwatch("audit", "verify", "--head", before["run_commits"]["hash"].iloc[-1]).status == 0
    replayed = tailwatch("audit", "replay", *WHOLE_RANGE, "--tolerance", "1e-6", "--json")
    assert (replayed.status, replayed.json["differences"]) == (0, [])
    status = tailwatch("status", "--json").json
    assert {row["target_date"] for row in status["latest_risk"]} == {"2021-07-12"}
    assert not any(row["outdated_days"] for row in status["series"])


@pytest.mark.parametrize(
    "command",
    [
        "status",
        "report",
        "export",
        "quality list",
        "quality docs",
        "audit verify",
        "audit explain book 2021-06-16",
        "audit replay --from 2021-06-14 --to 2021-06-16 --tolerance 1e-6",
    ],
)
def test_a_command_that_reads_works_before_the_first_run_of_the_new_release(frozen, command):
    finished = tailwatch(*command.split())
    assert finished.status == 0, finished.out + finished.err


@pytest.mark.parametrize("release", ["format-1"], indirect=True)
def test_the_upgrade_is_told_and_outdates_only_what_the_new_rules_change(frozen):
    """INDEX and FUTURE have gaps, and the book holds FUTURE in another currency. The rest is unaffected."""
    before = tailwatch(
        "query", "SELECT sum(realized_pnl) AS pnl FROM portfolio_risk WHERE portfolio = 'fund'", "--json"
    )
    replayed = tailwatch(
        "audit", "replay", *WHOLE_RANGE, "--models", "hs", "--tolerance", "1e-6", "--json"
    ).json
    apart = {(row["series"], row["revised"], row["release"][:6]) for row in replayed["earlier_revisions"]}
    assert apart == {(name, "returns", "0.1.0+") for name in ("INDEX", "FUTURE", "book")}
    assert replayed["forecasts"] > 200 and not replayed["differences"]

    assert any(
        "The rules for returns, revision 2" in note
        for note in tailwatch("run", "--as-of", "2021-06-25", "--json").json["notes"]
    )
    outdated = (
        "SELECT series FROM forecasts WHERE outdated AND model <> 'official' "
        "UNION SELECT portfolio FROM portfolio_risk WHERE outdated AND model <> 'official'"
    )
    assert {row["series"] for row in tailwatch("query", outdated, "--json").json} == {
        "INDEX",
        "FUTURE",
        "book",
    }
    after = tailwatch(
        "query", "SELECT sum(realized_pnl) AS pnl FROM portfolio_risk WHERE portfolio = 'fund'", "--json"
    )
    assert after.json[0]["pnl"] == pytest.approx(before.json[0]["pnl"], rel=1e-9)
