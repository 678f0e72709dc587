"""Formats, migrations, the lock, and the shape of the published views."""

import re
import shutil
import threading
from collections import Counter
from pathlib import Path

import duckdb
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tasks.errors import TailwatchError
from tasks.store import schema, statements
from tasks.store.ledger import changes
from tasks.store.lock import writer_lock
from tasks.store.statements import SQL_FOLDER
from tests.project import TWO_SERIES, Project

PROMISED = {
    "prices": "series date price",
    "returns": "series date log_return excluded",
    "forecasts": "series model level origin_date target_date var es expectile realized hit kind "
    "fit_id run_id",
    "fits": "fit_id series model window_start window_end status objective",
    "fit_parameters": "fit_id parameter value std_error",
    "backtests": "series model level sample end_date test statistic p_value verdict",
    "portfolio_risk": "portfolio model level origin_date target_date value var_amount es_amount "
    "expectile_amount realized_pnl hit",
    "latest_risk": "series model level var es expectile",
    "model_ranking": "series model level rank in_confidence_set",
    "quality_findings": "series date value severity",
    "runs": "run_id status configuration code_version",
}
NOT_ASKED_FOR = (
    *("capital", "capital_versions", "dv01", "horizon_backtests", "horizon_risk"),
    *("portfolio_parts", "range_versions", "pnl_attribution", "pnl_versions", "spread_checks"),
)
BOOK = """
[portfolios.book]
positions = { A = 10, B = -5 }
limit = { measure = "var", level = 0.025, amount = 1 }
"""


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    project = Project(
        tmp_path_factory.mktemp("filled"), TWO_SERIES.replace('"hs",', '"hs", "official",') + BOOK
    )
    project.backfill("2021-01-04")
    project.scale_prices("A", "2021-06-15", 1.01)
    project.backfill("2021-06-01", restate=True)
    project.run()
    return project


@pytest.fixture
def copy(filled, tmp_path):
    shutil.copytree(filled.folder, tmp_path, dirs_exist_ok=True)
    project = Project(tmp_path, filled.path.read_text())
    project.write_prices("A", filled.prices["A"])
    return project


def with_migration(monkeypatch, folder, sql):
    (folder / "999_next.sql").write_text(sql)
    scripts = [*statements.migrations(), folder / "999_next.sql"]
    for module in (statements, schema):
        monkeypatch.setattr(module, "migrations", lambda: scripts)


def test_the_views_have_their_promised_columns_and_every_column_a_comment(filled):
    columns = filled.frame("SELECT * FROM duckdb_columns() WHERE schema_name = 'main' AND NOT internal")
    for view, names in PROMISED.items():
        assert set(names.split()) <= set(columns.loc[columns["table_name"] == view, "column_name"])
    assert (columns["comment"].str.len() > 5).all()
    assert filled.frame("SELECT * FROM duckdb_tables() WHERE schema_name = 'main'").empty


def test_the_file_is_in_the_storage_format_that_old_drivers_read(filled):
    """DuckDB 1.0 writes version 64 after the checksum and the magic bytes."""
    assert filled.history.read_bytes()[8:20] == b"DUCK" + (64).to_bytes(8, "little")


def test_the_views_work_when_the_file_is_attached_under_another_name(filled):
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{filled.history}' AS elsewhere (READ_ONLY)")
        views = connection.sql(
            "SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal"
        )
        for (view,) in views.fetchall():
            rows = connection.sql(f"SELECT * FROM elsewhere.{view} LIMIT 1").fetchall()
            assert bool(rows) == (view not in NOT_ASKED_FOR), view


@pytest.mark.parametrize(
    "example", sorted((SQL_FOLDER / "examples").glob("*.sql")), ids=lambda path: path.stem
)
def test_each_example_query_gives_rows(filled, example):
    assert len(filled.frame(example.read_text(encoding="utf-8")))


def test_the_exceptions_example_counts_what_the_backtest_counts(filled):
    listed = filled.frame((SQL_FOLDER / "examples" / "exceptions.sql").read_text(encoding="utf-8"))
    counted = "SELECT sum(exceptions) FROM latest_risk WHERE is_lead AND type = 'series'"
    assert len(listed) == filled.value(counted) > 0


def test_the_data_dictionary_in_the_docs_is_the_generated_one(filled):
    page = Path(__file__).parents[3] / "docs" / "reference" / "data-dictionary.md"
    assert filled.cli("dictionary").out == page.read_text(encoding="utf-8")


def test_no_statement_changes_or_removes_a_row():
    """But for the one that cuts a temporary copy, which the next test covers."""
    for file in SQL_FOLDER.rglob("*.sql"):
        code = re.sub(r"-- name: forget_later_commits\n.*|--.*", "", file.read_text(encoding="utf-8"))
        assert not re.search(r"\b(UPDATE|DELETE|TRUNCATE|DROP)\b", code, re.IGNORECASE), file.name
        assert set(re.findall(r"REPLACE TABLE ([\w.]+)", code)) <= {"tw_newest.backtests"}, file.name


def test_the_report_of_a_past_run_leaves_both_databases_as_they_are(copy):
    before = [path.read_bytes() for path in (copy.config.database, copy.history)]
    assert copy.cli("report", "--run", 1, "--lang", "en").status == 0
    assert [path.read_bytes() for path in (copy.config.database, copy.history)] == before


def test_a_migration_is_preceded_by_a_backup_and_keeps_the_chain_whole(copy, monkeypatch):
    before, original = copy.forecasts(), copy.config.database.read_bytes()
    with_migration(monkeypatch, copy.folder, "ALTER TABLE tw_ledger.forecasts ADD COLUMN remark VARCHAR;")
    copy.run()
    assert (copy.folder / "risk.duckdb.format-3.bak").read_bytes() == original
    assert copy.value("SELECT max(format_version) FROM tw_ledger.migrations") == 4
    assert_frame_equal(copy.forecasts(), before)
    assert copy.cli("audit", "verify").status == 0

    monkeypatch.undo()
    newer = copy.config.database.read_bytes()
    with pytest.raises(TailwatchError, match="format 4, from a newer release"):
        copy.run()
    assert copy.config.database.read_bytes() == newer
    assert "newer release" in copy.cli("status").err


def test_a_migration_that_fails_changes_nothing(copy, monkeypatch):
    with_migration(monkeypatch, copy.folder, "DROP TABLE tw_ledger.quotes; SELECT error('broken');")
    with pytest.raises(duckdb.Error, match="broken"):
        copy.run()
    monkeypatch.undo()
    assert copy.cli("audit", "verify").status == 0


@pytest.mark.parametrize("foreign", [True, False])
def test_a_file_that_is_not_ours_is_left_alone(project, foreign):
    path = project.config.database
    if foreign:
        with duckdb.connect(str(path)) as connection:
            connection.execute("CREATE TABLE theirs AS SELECT 1")
    else:
        path.write_text("not a database" * 1000)
    before = path.read_bytes()
    with pytest.raises(TailwatchError, match="not a tailwatch database" if foreign else "cannot open"):
        project.run()
    assert path.read_bytes() == before


def test_the_published_copy_restores_a_lost_database_and_is_never_written_over(copy):
    before = copy.forecasts()
    copy.config.database.unlink()
    copy.run()
    [kept] = (copy.folder / "bi").glob("history.until-*.duckdb")
    shutil.copyfile(kept, copy.config.database)
    copy.run()
    assert_frame_equal(copy.forecasts(), before)
    assert copy.cli("audit", "verify").status == 0


def test_a_second_writer_waits_and_then_says_who_holds_the_lock(tmp_path):
    database, held, done = tmp_path / "risk.duckdb", threading.Event(), threading.Event()

    def hold():
        with writer_lock(database, "backfill", 0):
            held.set()
            done.wait(30)

    holder = threading.Thread(target=hold)
    holder.start()
    held.wait(30)
    with (
        pytest.raises(TailwatchError, match=r"locked by `backfill` \(process \d+ of "),
        writer_lock(database, "daily", 0.1),
    ):
        pass
    threading.Timer(0.2, done.set).start()
    with writer_lock(database, "daily", 30):
        assert done.is_set()
    holder.join()


def test_changes_are_the_new_the_differing_and_the_withdrawn():
    stored = pd.DataFrame({"key": [1, 2, 3, 4], "value": [1.0, None, 3.0, 4.0]})
    wanted = pd.DataFrame({"key": [1, 2, 3, 5], "value": [1.0, None, None, None]})
    changed = changes(stored, wanted, ["key"])
    assert list(zip(changed["key"], changed["withdrawn"], strict=True)) == [(3, False), (5, False), (4, True)]
    assert changes(stored, stored, ["key"]).empty


def test_no_view_sorts_inside_an_aggregate():
    """DuckDB takes tens of kilobytes for each group of one, which a year of a 50-leg book cannot afford."""
    for file in (SQL_FOLDER / "views").glob("*.sql"):
        code = re.sub(r"--.*", "", file.read_text(encoding="utf-8"))
        assert not re.search(r"\b(sum|list|string_agg)\(([^()]|\([^()]*\))* ORDER BY", code), file.name


def test_no_two_queries_have_one_name():
    texts = (file.read_text(encoding="utf-8") for file in (SQL_FOLDER / "queries").glob("*.sql"))
    names = Counter(name for text in texts for name in re.findall(r"(?m)^-- name: (\w+)", text))
    assert names.most_common(1)[0][1] == 1, names.most_common(1)
