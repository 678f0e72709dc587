"""E-mail, against a mail server on loopback."""

import logging
from unittest import mock

import pytest
import trustme

from tasks.commands.audit.verify import verify
from tasks.errors import TailwatchError, UsageError
from tasks.publish.notify.smtp import send_mail
from tests.office import free_port, mail_server, tls_with
from tests.project import TWO_SERIES, Project

PASSWORD = "smtp-s3cret"
SERIES = TWO_SERIES.replace('["hs", "garch-normal"]', '["hs"]')


def email_table(port, more='security = "none"'):
    to = '["desk@example.org", "audit@example.org"]'
    return (
        f'[notify.email]\nhost = "127.0.0.1"\nport = {port}\nsender = "risk@example.org"\nto = {to}\n{more}\n'
    )


def text_of(message):
    return message.get_body(("plain",)).get_content()


@pytest.fixture
def mailbox():
    with mail_server() as running:
        yield running


@pytest.fixture
def mailing(tmp_path, mailbox):
    """`Project.run` writes no report, so none is waited for."""
    return Project(tmp_path, SERIES + "[report]\ndaily = false\n" + email_table(mailbox.port))


@pytest.fixture
def tls(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "office.pem")
    return tls_with(authority.issue_cert("127.0.0.1"))


def secured(tmp_path, port, security="starttls"):
    table = email_table(port, f'security = "{security}"\nuser = "risk"')
    return Project(tmp_path, SERIES + table + '[sources]\nca_bundle = "office.pem"\n')


def test_a_run_sends_its_alerts_as_text_with_the_report_attached(tmp_path, mailbox, prefect_api):
    project = Project(tmp_path, SERIES + email_table(mailbox.port))
    with (tmp_path / "B.csv").open("a", encoding="utf-8") as file:
        file.write("2021-07-01,<b>año</b>\n")
    finished = project.cli("run", "--as-of", "2021-06-30", "--json")
    [message] = mailbox.messages
    assert message["Subject"].startswith("tailwatch: 2021-06-30, ")
    assert message["To"] == "desk@example.org, audit@example.org"
    assert "<b>año</b>" in text_of(message) and finished.json["chain_head"] in text_of(message)
    assert message.get_body(("html",)) is None
    [attached] = message.iter_attachments()
    assert attached.get_payload(decode=True) == (tmp_path / "reports" / attached.get_filename()).read_bytes()
    assert [verdict.fault for verdict in verify(project.config, finished.json["chain_head"])] == [None, None]


def test_a_day_is_sent_once_and_again_only_when_it_has_news(mailing, mailbox):
    mailing.backfill("2021-06-21", "2021-06-25")
    assert mailbox.messages == []
    mailing.run("2021-06-29")
    mailing.run("2021-06-29")
    assert len(mailbox.messages) == 1
    mailing.refit("2021-06-29")
    assert len(mailbox.messages) == 2

    mailing.edit("security", "daily = false\nsecurity")
    mailing.scale_prices("A", "2021-06-30", 0.85)
    mailing.run()
    assert "A (simulated), 2021-06-30, var exception" in text_of(mailbox.messages[2])
    mailing.refit()
    assert len(mailbox.messages) == 3


def test_the_webhook_and_the_mail_each_catch_up_alone(mailing, mailbox, receiver, monkeypatch):
    def failures():
        posted = [body["series"] for body in receiver.received if body["event"] == "series_failed"]
        return posted, [text_of(message).count("series failed") for message in mailbox.messages]

    monkeypatch.setenv("TAILWATCH_WEBHOOK", f"http://127.0.0.1:{receiver.server_port}")
    (mailing.folder / "B.csv").unlink()
    mailbox.down = True
    [note] = (note for note in mailing.run().notes if "e-mail" in note)
    assert "451 Try later" in note and failures() == (["B"], [])

    (mailing.folder / "A.csv").unlink()
    mailbox.down, receiver.answer = False, 500
    mailing.run()
    assert failures() == (["B"], [2])
    receiver.answer = 200
    mailing.run()
    assert failures() == (["B", "A"], [2])


def test_a_refused_recipient_is_named_and_the_others_get_no_repeat(mailing, mailbox):
    mailbox.unknown.add("audit@example.org")
    assert any("refused audit@example.org" in note for note in mailing.run().notes)
    mailing.run()
    assert len(mailbox.messages) == 1


def test_a_failed_run_is_sent(mailing, mailbox):
    with mock.patch("tasks.backtest.stage.backtest", side_effect=OSError("broken")), pytest.raises(OSError):
        mailing.run()
    [message] = mailbox.messages
    assert (message["Subject"], text_of(message).strip()) == (
        "tailwatch: a run failed",
        "The daily run failed: broken",
    )


@pytest.mark.filterwarnings("ignore:Requiring AUTH while not requiring TLS")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_the_login_goes_over_verified_tls_and_its_password_is_never_shown(
    tmp_path, tls, security, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG, "tasks")
    options = (
        {"tls_context": tls} if security == "starttls" else {"ssl_context": tls, "auth_require_tls": False}
    )
    with mail_server(PASSWORD, **options) as mailbox:
        project = secured(tmp_path, mailbox.port, security)
        monkeypatch.setenv("TAILWATCH_SMTP_PASSWORD", PASSWORD)
        send_mail(project.config, "a test", "text")
        monkeypatch.setenv("TAILWATCH_SMTP_PASSWORD", f"{PASSWORD}-old")
        with pytest.raises(TailwatchError, match=r"refused the login \(535\)") as refused:
            send_mail(project.config, "a test", "text")
        project.edit('ca_bundle = "office.pem"', "")
        with pytest.raises(TailwatchError, match="certificate could not be verified"):
            send_mail(project.config, "a test", "text")
    assert len(mailbox.messages) == 1 and PASSWORD not in f"{refused.value}{caplog.text}"


@pytest.mark.parametrize(
    ("password", "listening", "message"),
    [
        (PASSWORD, True, "does not support.*STARTTLS"),
        (PASSWORD, False, "could not be reached.*check host, port and security"),
        ("", True, "TAILWATCH_SMTP_PASSWORD is not"),
        ("contraseña", True, "outside ASCII"),
    ],
)
def test_a_fault_names_its_cause(tmp_path, tls, mailbox, monkeypatch, password, listening, message):
    monkeypatch.setenv("TAILWATCH_SMTP_PASSWORD", password)
    with pytest.raises(TailwatchError, match=message):
        send_mail(secured(tmp_path, mailbox.port if listening else free_port()).config, "a test", "text")
    assert mailbox.messages == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("port =", f'password = "{PASSWORD}"\nport =', "TAILWATCH_SMTP_PASSWORD, not here"),
        ("port =", 'user = "risk"\nport =', "would send the password unencrypted"),
        ("desk@example.org", "desk@example.org\\nBcc: x@example.org", "not one e-mail address"),
        ('"desk@example.org", "audit@example.org"', "", "the key to is empty"),
        ('"127.0.0.1"', '"smtp.example.org:587"', "put its port in the key port"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, old, new, message):
    project = Project(tmp_path, SERIES + email_table(25).replace(old, new))
    with pytest.raises(UsageError, match=message) as raised:
        project.config  # noqa: B018
    assert PASSWORD not in str(raised.value)
