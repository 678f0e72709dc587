"""`tailwatch check`, against sources, receivers and a Prefect server on loopback."""

import subprocess
import sys
from datetime import date

import pytest

from tasks.store.lock import writer_lock
from tests.office import free_port, mail_server, set_proxies
from tests.project import TWO_SERIES, Project
from tests.tasks.ingest.sources.publishers import Publishers

SMALL = TWO_SERIES.replace('["hs", "garch-normal"]', '["hs"]')
ONLINE = '[series.TRM]\nsource = "datos.gov.co:32sa-8pi3"\nfallback = "suameca:1"\n'
BOOK = '[portfolios.book]\npositions_file = "book.csv"\n'

pytestmark = pytest.mark.usefixtures("prefect_api")


def checked(project, *options):
    finished = project.cli("check", "--json", *options)
    trials = {trial["subject"]: trial for trial in finished.json["trials"]}
    assert finished.status == any(trial["status"] == "failed" for trial in trials.values())
    return trials


def failures(trials):
    return {subject: trial["found"] for subject, trial in trials.items() if trial["status"] == "failed"}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_new_project_passes_and_nothing_is_stored(tmp_path):
    with Publishers(date(2026, 3, 13), date(2026, 3, 2)) as publishers:
        project = Project(tmp_path, SMALL + ONLINE + BOOK + publishers.sources_toml())
        (tmp_path / "book.csv").write_text("date,A\n2021-06-14,5\n")
        before = contents(tmp_path)
        trials = checked(project)
    assert failures(trials) == {} and contents(tmp_path) == before
    assert trials["A, file A.csv"]["found"].startswith("prices on 420 days, from 2019-11-21 to 2021-06-30.")
    assert {
        "TRM, source datos.gov.co:32sa-8pi3",
        "TRM, fallback suameca:1",
        "book, positions book.csv",
    } < set(trials)


def test_every_fault_is_named_at_once_with_what_to_do(tmp_path, monkeypatch):
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    with Publishers(date(2026, 3, 13), date(2026, 3, 2)) as publishers:
        project = Project(tmp_path, SMALL + ONLINE + BOOK + publishers.sources_toml())
        publishers.dead.add("datos.gov.co")
        (tmp_path / "B.csv").unlink()
        (tmp_path / "bi").touch()
        (tmp_path / "risk.duckdb").write_text("not a database" * 1000)
        with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}):
            finished = project.cli("check")
        assert len(publishers.asked("datos.gov.co")) == 1
    failed = dict(line[8:].split(": ", 1) for line in finished.out.splitlines() if line.startswith("failed"))
    expected = {
        "B, file B.csv": "no such file",
        "TRM, source datos.gov.co:32sa-8pi3": "HTTP 503",
        "book, positions book.csv": "no such file",
        "store.publish": "cannot write in",
        "database": "If it is damaged",
        "Prefect server": "unset PREFECT_API_URL",
    }
    assert finished.status == 1 and list(failed) == list(expected)
    assert all(words in failed[subject] for subject, words in expected.items()), failed
    assert "give the series a `file`" in finished.out and "ok      TRM, fallback" in finished.out


def test_a_database_is_left_as_it_is_whether_free_in_use_open_in_a_tool_or_lost(tmp_path):
    project = Project(tmp_path, SMALL)
    project.run()
    before, database = contents(tmp_path), project.config.database
    assert checked(project)["database"]["found"].endswith("opens") and contents(tmp_path) == before
    with writer_lock(database, "daily", 0):
        assert checked(project)["database"]["status"] == "skipped"
    tool = f"import duckdb; c = duckdb.connect({str(database)!r}, read_only=True); print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", tool], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as reader:
        reader.stdout.readline()
        assert "private to the pipeline" in failures(checked(project))["database"]
        reader.communicate(b"\n")
    database.unlink()
    assert "is missing, but a history is published" in failures(checked(project))["database"]


def test_receivers_get_a_message_only_on_request(tmp_path, receiver):
    assert list(failures(checked(Project(tmp_path, SMALL), "--notify"))) == ["alerts"]
    with mail_server() as mailbox:
        webhook = f'[notify]\nwebhook = "http://127.0.0.1:{receiver.server_port}/s3cret"\n'
        email = f'[notify.email]\nhost = "127.0.0.1"\nport = {mailbox.port}\nsecurity = "none"\n'
        project = Project(
            tmp_path, SMALL + webhook + email + 'sender = "a@example.org"\nto = "b@example.org"'
        )
        assert checked(project)["webhook"]["status"] == "skipped"
        assert receiver.received == mailbox.messages == []
        assert failures(checked(project, "--notify")) == {}
        assert [body["event"] for body in receiver.received] == ["test"] and len(mailbox.messages) == 1
        receiver.answer = 400
        trials = checked(project, "--notify")
    assert failures(trials) == {"webhook": "it answered HTTP 400; check notify.format"}
    assert "s3cret" not in str(trials)


def test_a_proxy_that_cannot_be_used_is_named_without_its_password(project, monkeypatch):
    set_proxies(monkeypatch, HTTPS_PROXY="http://user:s3cret/1@127.0.0.1:1")
    trials = checked(project)
    assert "HTTPS_PROXY is not a proxy's address" in failures(trials)["proxy"] and "s3cret" not in str(trials)
