"""What spares a small run the work that its test is not about: Great Expectations, and opening databases."""

import contextlib
import functools
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import duckdb
import numpy as np

from tasks.validate.checks import CHECKS
from tasks.validate.records import Unmet

_BUILT_IN = {check.name for check in CHECKS}


def plain_suites(suites, data_docs):
    """Answers the built-in checks with pandas, and leaves the rest to Great Expectations.

    `tests/tasks/validate/test_the_suite_decides.py` checks that the two give the same answers.
    """
    if data_docs or any(each.check not in _BUILT_IN for suite in suites for each in suite.expectations):
        from tasks.validate.suite import failures

        return failures(suites, data_docs)
    answers = {}
    for suite in suites:
        failed = {}
        for each in suite.expectations:
            broken = _breaks(suite.rows, each.type, **each.arguments).to_numpy()
            failed[each.check] = failed.get(each.check, False) | broken
        answers[suite.name] = {
            check: Unmet(np.flatnonzero(rows).tolist()) for check, rows in failed.items() if rows.any()
        }
    return answers


def _breaks(rows, kind, column=None, **given):
    if kind == "expect_column_pair_values_a_to_be_greater_than_b":
        return rows[given["column_A"]] < rows[given["column_B"]]
    if kind == "expect_column_values_to_be_between":
        return (rows[column] <= given["min_value"]) | (rows[column] >= given["max_value"])
    allowed = {
        "expect_column_values_to_be_null": [],
        "expect_column_values_to_be_in_set": given.get("value_set"),
    }
    return rows[column].notna() & ~rows[column].isin(allowed[kind])


@contextlib.contextmanager
def quick_checks():
    """While this is entered, runs and replays in this process use `plain_suites`."""
    from tasks.validate import rounds

    answers = rounds._answers
    with mock.patch.object(rounds, "_answers", lambda round_, asked, _: answers(round_, asked, plain_suites)):
        yield


@functools.cache
def _empty_database():
    from tasks.store import schema

    # Small blocks make the file quicker to save and to copy.
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(schema._SETTINGS, default_block_size="16384"),
    ):
        with schema.connect_current(Path(folder) / "empty.duckdb"):
            pass
        return (Path(folder) / "empty.duckdb").read_bytes()


@contextlib.contextmanager
def quick_database():
    """A new database is a copy of an empty one. It keeps to one core, and no file waits for the disk.

    A run does not check whether the database is a restored backup.
    """
    from tasks.store import schema

    empty = _empty_database()
    with (
        mock.patch.object(schema, "_create", lambda path: path.write_bytes(empty)),
        mock.patch.dict(schema._SETTINGS, threads=1),
        mock.patch("tasks.store.durable.flush"),
        mock.patch("tasks.publish.stage._is_ahead", lambda *_: False),
    ):
        yield


def reader_of(path):
    """A connection to a copy of the file, kept until the file changes. Opening costs more than a query."""
    found = path.stat()
    return _reader(path, found.st_ino, found.st_mtime_ns, found.st_ctime_ns)[0]


@functools.lru_cache(maxsize=2)
def _reader(path, *_version):
    folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    copy = shutil.copyfile(path, Path(folder.name) / path.name)
    return duckdb.connect(str(copy), read_only=True, config={"threads": 1}), folder
