"""The webhook, against a receiver on loopback."""

import logging
from unittest import mock

import pytest

from tests.project import TWO_SERIES, Project

TOKEN = "s3cret-token"
BOOK = (
    '[portfolios.book]\npositions = { A = 100 }\nlimit = { measure = "var", level = 0.025, amount = 400 }\n'
)


@pytest.fixture
def watched(tmp_path, receiver):
    notify = f'[notify]\nwebhook = "http://127.0.0.1:{receiver.server_port}/{TOKEN}"\nlevels = [0.025]\n'
    series = TWO_SERIES.replace('["hs", "garch-normal"]', '["riskmetrics"]')
    return Project(tmp_path, notify + series + BOOK)


def taken(receiver):
    events = sorted((body["event"], body.get("series")) for body in receiver.received)
    receiver.received.clear()
    return events


def test_an_exception_a_zone_and_a_breach_are_told_once(watched, receiver):
    calm = watched.prices["A"].copy()
    calm["2021-06-24":] = calm["2021-06-23"] * 1.001 ** calm["2021-06-24":].index.day
    watched.write_prices("A", calm)
    watched.write_prices("B", calm)
    watched.backfill("2021-06-25", "2021-06-29")
    watched.run("2021-06-29")
    assert taken(receiver) == []

    watched.scale_prices("A", "2021-06-30", 0.85)
    watched.run()
    [exception] = (
        body for body in receiver.received if (body["event"], body["series"]) == ("var_exception", "A")
    )
    assert exception["date"] == "2021-06-30"
    assert "A (simulated)" in exception["text"] and "a return of -16.15%" in exception["text"]
    assert taken(receiver) == [
        ("limit_breach", "book"),
        *((event, name) for event in ("var_exception", "zone_change") for name in ("A", "book")),
    ]
    watched.run()
    assert taken(receiver) == []


def test_blocked_stale_and_failed_series_are_told_once_while_it_lasts(watched, receiver):
    watched.edit(BOOK, "")
    watched.write_prices("B", watched.prices["B"][:"2021-06-15"])
    watched.scale_prices("A", slice("2021-06-29", None), 1000)
    watched.run("2021-06-29")
    assert [event for event in taken(receiver) if event[0] != "var_exception"] == [
        ("series_blocked", "A"),
        ("series_stale", "B"),
    ]
    (watched.folder / "B.csv").unlink()
    watched.run()
    watched.run()
    assert taken(receiver) == [("series_failed", "B")]


def test_a_receiver_that_is_down_fails_nothing_and_is_told_later_and_its_address_stays_secret(
    watched, receiver, caplog
):
    caplog.set_level(logging.DEBUG)
    (watched.folder / "B.csv").unlink()
    receiver.answer = 500
    [note] = (note for note in watched.run().notes if "webhook" in note)
    assert "HTTP 500" in note
    receiver.answer = 200
    watched.run()
    assert ("series_failed", "B") in taken(receiver)
    assert TOKEN not in note + caplog.text
    tables = (watched.frame(f"FROM tw_ledger.{table}").to_csv() for table in watched.row_counts())
    assert TOKEN not in "".join(tables)


def test_a_failed_run_is_told_and_recorded(watched, receiver):
    with (
        mock.patch("tasks.backtest.stage.backtest", side_effect=RuntimeError("broken")),
        pytest.raises(RuntimeError),
    ):
        watched.run()
    assert receiver.received == [{"event": "run_failed", "text": "The daily run failed: broken"}]
    watched.run()
    assert watched.frame("SELECT status, error FROM runs ORDER BY run_id").iloc[0].tolist() == [
        "failed",
        "RuntimeError: broken",
    ]
