"""Sending one e-mail. It is plain text, so nothing that it quotes can act as markup."""

import os
import smtplib
import socket
import ssl
from contextlib import closing, suppress
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid
from pathlib import Path

from tasks.config import Config
from tasks.config.operation import EmailSettings
from tasks.errors import TailwatchError
from tasks.network.certificates import trust
from tasks.network.client import untrusted

PASSWORD = "TAILWATCH_SMTP_PASSWORD"


class PartlyRefusedError(TailwatchError):
    """The server took the message for some recipients, and refused the others."""


def send_mail(config: Config, subject: str, text: str, report: Path | None = None) -> None:
    """Send by `notify.email`. Raises `TailwatchError`, whose message never holds the password."""
    settings = config.notify.email
    if settings is None:
        raise TailwatchError("there is no table [notify.email] in the configuration")
    password = _password() if settings.user else ""
    message = _message(settings, subject, text, report)
    context = trust(settings.host, config.sources.bundle(config.folder))
    try:
        refused = _send(settings, message, password, context, config.notify.timeout_seconds)
    except ssl.SSLCertVerificationError as refusal:
        fault = f"failed: {untrusted(refusal)}"
    except (OSError, UnicodeError) as error:
        fault = _fault(error)
    else:
        if refused:
            raise PartlyRefusedError(f"{settings.server} refused {', '.join(refused)}; the others got it")
        return
    raise TailwatchError(f"{settings.server} {fault.replace(password, '***') if password else fault}")


def _password() -> str:
    password = os.environ.get(PASSWORD, "")
    if not password:
        raise TailwatchError(f"notify.email.user is set, but the environment variable {PASSWORD} is not")
    if not password.isascii():
        raise TailwatchError(
            f"{PASSWORD} holds a letter outside ASCII, which Python's SMTP login cannot send"
        )
    return password


def _message(settings: EmailSettings, subject: str, text: str, report: Path | None) -> EmailMessage:
    # Every mail relay accepts 7-bit encoding.
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    message["From"], message["To"] = settings.sender, ", ".join(settings.to)
    message["Subject"] = f"tailwatch: {subject}"
    message["Date"] = formatdate(localtime=True)
    message["Message-ID"] = make_msgid(domain=settings.sender.partition("@")[2])
    # This header prevents out-of-office replies (RFC 3834).
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(text.encode(errors="replace").decode())
    if report:
        try:
            page = report.read_bytes()
        except OSError as error:
            raise TailwatchError(f"cannot read {report}: {error.strerror}") from None
        message.add_attachment(page, "text", "html", filename=report.name, params={"charset": "utf-8"})
    return message


def _send(
    settings: EmailSettings, message: EmailMessage, password: str, context: ssl.SSLContext, timeout: float
) -> list[str]:
    """Returns the refused recipients. If all are refused, smtplib raises instead."""
    # Left to itself, smtplib would ask the DNS for this machine's name, which can take seconds.
    place = (settings.host, settings.port_in_use, socket.gethostname())
    if settings.security == "tls":
        server: smtplib.SMTP = smtplib.SMTP_SSL(*place, timeout=timeout, context=context)
    else:
        server = smtplib.SMTP(*place, timeout=timeout)
    with closing(server):
        if settings.security == "starttls":
            server.starttls(context=context)
        if settings.user:
            server.login(settings.user, password)
        refused = server.send_message(message)
        # The server has accepted the message, so an error while closing does not matter.
        with suppress(OSError):
            server.quit()
    return list(refused)


def _fault(error: Exception) -> str:
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return f"refused the login ({error.smtp_code}); check notify.email.user and {PASSWORD}"
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return f"refused every recipient ({_said(*next(iter(error.recipients.values())))})"
    if isinstance(error, smtplib.SMTPResponseException):
        return f"refused the message ({_said(error.smtp_code, error.smtp_error)})"
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return (
            "does not support the encryption or login set in notify.email.security and notify.email.user "
            f"({str(error).rstrip('.')})"
        )
    return f"could not be reached ({error}); check host, port and security in notify.email"


def _said(code: int, reply: bytes | str) -> str:
    text = reply.decode(errors="replace") if isinstance(reply, bytes) else reply
    return f"{code} " + "".join(each if each.isprintable() else " " for each in text)
