"""What BI tools see while and after a run publishes."""

import subprocess
import sys
from pathlib import Path
from unittest import mock

import duckdb
import pytest
from pandas.testing import assert_frame_equal

from tasks.errors import TailwatchError
from tasks.store import durable

READER = """
import sys, duckdb
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "read")
if sys.argv[2] == "write":
    connection.execute("CREATE TABLE scribble AS SELECT 1")
for _ in sys.stdin:
    print(connection.sql("SELECT max(origin_date) FROM forecasts").fetchone()[0], flush=True)
"""


@pytest.fixture
def published(project):
    project.parquet = True
    project.run("2021-06-29")
    return project


def from_parquet(project, view):
    return duckdb.read_parquet(str(project.folder / "bi" / "parquet" / f"{view}.parquet"))


def newest_in_parquet(project):
    return str(from_parquet(project, "forecasts").max("origin_date").fetchone()[0])


@pytest.mark.parametrize("mode", ["read", "write"])
def test_a_run_succeeds_while_another_process_holds_the_file_open(published, mode):
    command = [sys.executable, "-c", READER, str(published.history), mode]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as reader:

        def newest():
            print(file=reader.stdin, flush=True)
            return reader.stdout.readline().strip()

        assert newest() == "2021-06-29"
        assert published.cli("status").status == 0
        assert published.run().status == "done"
        assert published.value("SELECT count(*) FROM duckdb_tables() WHERE table_name = 'scribble'") == 0
        assert newest() == "2021-06-29"
    assert published.cli("status", "--json").json["latest_risk"][0]["origin_date"] == "2021-06-30"
    assert newest_in_parquet(published) == "2021-06-30"


def test_parquet_holds_what_the_views_hold_and_nothing_is_left_over(published):
    published.run()
    for view in ("forecasts", "backtests", "prices", "runs", "fit_parameters"):
        assert_frame_equal(
            from_parquet(published, view).order("ALL").df(), published.frame(f"FROM {view} ORDER BY ALL")
        )
    assert sorted(path.name for path in (published.folder / "bi").iterdir()) == ["history.duckdb", "parquet"]


def test_where_an_open_file_cannot_be_replaced_the_run_says_so_and_the_rest_is_current(published):
    """Windows is simulated: replacing the open file is refused, and folders cannot be swapped."""
    replace = Path.replace

    def as_on_windows(source, target):
        if Path(target).name == "history.duckdb":
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    with (
        mock.patch.object(Path, "replace", as_on_windows),
        mock.patch.object(durable, "exchange_folders", return_value=False),
    ):
        summary = published.run()
    assert summary.status == "done" and "open in another program" in summary.notes[0]
    assert str(published.value("SELECT max(origin_date) FROM forecasts").date()) == "2021-06-29"
    assert newest_in_parquet(published) == "2021-06-30"
    assert published.cli("status", "--json").json["run"]["run_id"] == 2

    assert published.run().notes == []
    assert published.value("SELECT count(*) FROM runs") == 3
    assert not (published.folder / "bi" / "history.next.duckdb").exists()


def test_a_failure_while_publishing_leaves_the_last_whole_copy(published):
    published.quick = False
    full = mock.patch.object(durable, "flush", side_effect=OSError(28, "No space left on device"))
    with full, pytest.raises(TailwatchError, match=r"the run is stored, but publishing .* No space left"):
        published.run()
    assert (published.value("SELECT count(*) FROM runs"), newest_in_parquet(published)) == (1, "2021-06-29")
    published.run()
    assert newest_in_parquet(published) == "2021-06-30"
