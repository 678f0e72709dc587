"""Posts to the webhook, in its chat service's format. Its address carries a token, so no message shows it.

An event's text may quote a user's file, so it must never act as markup.
"""

import html
import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx

from tasks.config.operation import NotifySettings, WebhookFormat
from tasks.errors import TailwatchError, TryAgain, with_retries
from tasks.network.client import over_http, route, wait_asked_for

Payload = dict[str, Any]

# Inserted to break up markup where a service has no way to escape it.
_ZERO_WIDTH_SPACE = "\u200b"
# Discord takes 2,000 characters, and escaping may double them. The other services take more.
_LONGEST = 1_000

_DOMAINS: dict[str, WebhookFormat] = {
    "hooks.slack.com": "slack",
    "hooks.slack-gov.com": "slack",
    "logic.azure.com": "teams",
    "logic.azure.us": "teams",
    "api.powerplatform.com": "teams",
    "webhook.office.com": "teams",
    "chat.googleapis.com": "google-chat",
    "discord.com": "discord",
    "discordapp.com": "discord",
}

# Chat services take about a message a second, and answer a burst with HTTP 429.
_RETRIES = 3
_LONGEST_WAIT_SECONDS = 30

_ADVICE = {
    400: "check notify.format",
    **dict.fromkeys((401, 403, 404, 410), "check that its address is complete and still in use"),
    407: "set the proxy's address to http://user:password@host:port",
}


def guess_format(address: str) -> WebhookFormat:
    parts = urlsplit(address)
    guess = next(
        (form for domain, form in _DOMAINS.items() if f".{parts.hostname}".endswith(f".{domain}")), None
    )
    # Slack's workflows read the JSON's keys as variables, and Discord has an address that imitates Slack.
    if guess is None or (guess == "slack" and parts.path.startswith(("/triggers/", "/workflows/"))):
        return "json"
    return "slack" if guess == "discord" and parts.path.endswith("/slack") else guess


def payload(form: WebhookFormat, body: Payload) -> Payload:
    """What to post for `body`, which is the event's JSON and has a `text`."""
    if form == "json":
        return body
    line = " ".join("".join(each if each.isprintable() else " " for each in body["text"]).split())
    return _CHATS[form](line if len(line) <= _LONGEST else line[: _LONGEST - 1] + "…")


def _slack(text: str) -> Payload:
    """Slack asks for &, < and > as entities. Services that imitate it also act on a bare @everyone."""
    quiet = re.sub(r"@(?=all|channel|everyone|here)", f"@{_ZERO_WIDTH_SPACE}", text, flags=re.IGNORECASE)
    return {"text": html.escape(quiet, quote=False), "mrkdwn": False, "unfurl_links": False}


def _teams(text: str) -> Payload:
    """An Adaptive Card. A TextRun, unlike a TextBlock, has no Markdown; it still expands {{DATE(...)}}."""
    run = {"type": "TextRun", "text": re.sub(r"\{(?=\{)", "{" + _ZERO_WIDTH_SPACE, text)}
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "RichTextBlock", "inlines": [run]}],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


def _google_chat(text: str) -> Payload:
    """Google Chat documents no escapes, so the text goes in a monospace block. It refuses unknown keys."""
    inert = re.sub(r"[<`]", rf"\g<0>{_ZERO_WIDTH_SPACE}", text)
    return {"text": f"```\n{inert}\n```"}


def _discord(text: str) -> Payload:
    """A backslash escapes Markdown, an empty `parse` mentions nobody, and flag 4 shows no link previews."""
    escaped = re.sub(r"[\\*_~`|<>\[\]@:]|^[#-]", r"\\\g<0>", text)
    return {"content": escaped, "allowed_mentions": {"parse": []}, "flags": 4}


_CHATS: dict[str, Callable[[str], Payload]] = {
    "slack": _slack,
    "teams": _teams,
    "google-chat": _google_chat,
    "discord": _discord,
}


@dataclass(frozen=True)
class Webhook:
    address: str = field(repr=False)
    settings: NotifySettings
    ca_bundle: Path | None

    @property
    def format(self) -> WebhookFormat:
        """Raises `TailwatchError` if the address is not a web address."""
        try:
            url = httpx.URL(self.address)
            if url.scheme in ("http", "https") and url.host:
                return self.settings.format or guess_format(self.address)
        except (httpx.InvalidURL, ValueError):
            pass
        raise TailwatchError("its address does not start with https:// or http:// and a host")

    def post(self, body: Payload) -> None:
        """`body` is an event's JSON. Raises `TailwatchError` unless the receiver takes it."""
        message = payload(self.format, body)
        with_retries(lambda: self._post_once(message), _RETRIES, longest_wait=_LONGEST_WAIT_SECONDS)

    def _post_once(self, message: Payload) -> None:
        reply = self._send(message)
        if reply.status_code == 429:
            wait = wait_asked_for(reply.headers.get("Retry-After"))
            raise TryAgain("it answered HTTP 429", wait if wait > 0 else 1)
        if not reply.is_success:
            advice = _ADVICE.get(reply.status_code)
            raise TailwatchError(f"it answered HTTP {reply.status_code}" + (f"; {advice}" if advice else ""))

    def _send(self, message: Payload) -> httpx.Response:
        address, timeout = self.address, self.settings.timeout_seconds
        try:
            with _unlogged():
                return over_http(
                    lambda client: client.post(address, json=message), address, self.ca_bundle, timeout
                )
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            cause = type(error).__name__ + (f" {error}" if isinstance(error, httpx.ProxyError) else "")
        raise TailwatchError(f"it could not be reached: {cause}{route(address)}")


def configured_webhook(settings: NotifySettings, ca_bundle: Path | None) -> Webhook | None:
    in_file = settings.webhook.get_secret_value() if settings.webhook else ""
    address = os.environ.get("TAILWATCH_WEBHOOK", "").strip() or in_file.strip()
    return Webhook(address, settings, ca_bundle) if address else None


@contextmanager
def _unlogged() -> Iterator[None]:
    """Silence httpx, which logs the address of each request and would reveal the webhook's token."""
    requests_log = logging.getLogger("httpx")
    was_disabled, requests_log.disabled = requests_log.disabled, True
    try:
        yield
    finally:
        requests_log.disabled = was_disabled
