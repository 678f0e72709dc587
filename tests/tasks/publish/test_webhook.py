"""Each chat service's format, and the way to the receiver.

The expected shapes are those of each service's documentation of incoming webhooks.
"""

import json
import logging
import re

import pytest
import trustme

from tasks.config.operation import NotifySettings
from tasks.errors import TailwatchError
from tasks.publish.notify.webhook import Webhook, guess_format, payload
from tests.office import ELSEWHERE, PROXY_PASSWORD, proxy, set_proxies, tls_with, web_server

MARKUP = "# <!channel> <users/all> @everyone *a* _b_ ``` [c](https://example.org) &lt; {{{DATE(x)}} \\ ñ"
BODY = {"event": "series_failed", "text": MARKUP}
TOKEN = "s3cret-token"


def visible(text):
    return text.replace("\u200b", "")


@pytest.mark.parametrize(
    ("address", "form"),
    [
        ("https://hooks.slack.com/services/T/B/x", "slack"),
        ("https://hooks.slack.com/triggers/T/1/x", "json"),
        ("https://prod-1.westus.logic.azure.com:443/workflows/x/triggers/manual/paths/invoke", "teams"),
        ("https://a.b.environment.api.powerplatform.com/powerautomate/automations/direct/x", "teams"),
        ("https://chat.googleapis.com/v1/spaces/x/messages?key=y", "google-chat"),
        ("https://Discord.com/api/webhooks/1/x", "discord"),
        ("https://discord.com/api/webhooks/1/x/slack", "slack"),
        ("https://notdiscord.com/hooks.slack.com", "json"),
        ("https://hooks.slack.com.example.org/", "json"),
    ],
)
def test_the_format_is_guessed_from_the_host(address, form):
    assert guess_format(address) == form


def test_json_is_sent_as_it_is():
    assert payload("json", BODY) == BODY


def test_slack_gets_entities_and_no_markdown():
    sent = payload("slack", BODY)
    assert sent["mrkdwn"] is False and not re.search("[<>]|@everyone", sent["text"])
    assert visible(sent["text"]).replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&") == MARKUP


def test_teams_gets_an_adaptive_card_with_a_run_of_plain_text():
    sent = payload("teams", BODY)
    [attachment] = sent["attachments"]
    assert (sent["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    [block] = attachment["content"]["body"]
    [run] = block["inlines"]
    assert (attachment["content"]["type"], block["type"], run["type"]) == (
        "AdaptiveCard",
        "RichTextBlock",
        "TextRun",
    )
    assert visible(run["text"]) == MARKUP and "{{" not in run["text"]


def test_google_chat_gets_text_alone_in_a_block_that_the_text_cannot_close():
    [(key, text)] = payload("google-chat", BODY).items()
    assert (key, visible(text)) == ("text", f"```\n{MARKUP}\n```")
    assert text.count("```") == 2 and "<users/" not in text


def test_discord_gets_escaped_content_that_mentions_nobody():
    sent = payload("discord", BODY)
    assert sent["allowed_mentions"] == {"parse": []}
    assert re.sub(r"\\(.)", r"\1", sent["content"]) == MARKUP
    assert not re.search(r"[*_`<@#\[]", re.sub(r"\\.", "", sent["content"]))


@pytest.mark.parametrize("character", ["*", "📈", "a\n# "])
def test_a_long_text_is_cut_to_one_line_within_discords_limit(character):
    content = payload("discord", {"text": character * 5000})["content"]
    assert len(content.encode("utf-16-le")) <= 2 * 2000 and content.endswith("…") and "\n" not in content


def test_the_format_that_is_set_wins_and_a_rate_limit_is_waited_out(monkeypatch):
    waits = []
    monkeypatch.setattr("tasks.errors.time.sleep", waits.append)
    with web_server() as chat:
        webhook = Webhook(f"http://127.0.0.1:{chat.server_port}", NotifySettings(format="discord"), None)
        chat.script = [(429, {"Retry-After": "2"}), (429, {})]
        webhook.post(BODY)
        assert waits == [2, 1] and json.loads(chat.asked[-1][2]) == payload("discord", BODY)
        for script in ([(429, {"Retry-After": "600"})], [(429, {})] * 4):
            chat.script = script
            with pytest.raises(TailwatchError, match="HTTP 429"):
                webhook.post(BODY)
        assert waits == [2, 1, 1, 1, 1]


def test_the_webhook_goes_through_the_proxy_and_neither_secret_is_shown(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "office.pem")
    with proxy() as office, web_server(tls_with(authority.issue_cert(ELSEWHERE))) as chat:
        address = f"https://{ELSEWHERE}:{chat.server_port}/{TOKEN}"
        webhook = Webhook(address, NotifySettings(), tmp_path / "office.pem")
        set_proxies(monkeypatch, HTTPS_PROXY=office.url)
        webhook.post(BODY)
        assert [json.loads(body) for *_, body in chat.asked] == [BODY] and len(office.asked) == 1
        with pytest.raises(TailwatchError, match="could not be verified") as untrusted:
            Webhook(address, NotifySettings(), None).post(BODY)
        set_proxies(monkeypatch, HTTPS_PROXY=office.url.replace("user", "other"))
        with pytest.raises(TailwatchError, match=r"407.*through the proxy 127.0.0.1") as refused:
            webhook.post(BODY)
    shown = f"{caplog.text}{refused.value}{untrusted.value}{webhook!r}"
    assert TOKEN not in shown and PROXY_PASSWORD not in shown


@pytest.mark.parametrize("address", [f"hooks.example.org/{TOKEN}", f"http://[{TOKEN}", f"http://a:{TOKEN}"])
def test_an_address_that_is_none_is_an_error_that_does_not_show_it(address):
    with pytest.raises(TailwatchError, match="does not start with https://") as raised:
        Webhook(address, NotifySettings(), None).post(BODY)
    assert TOKEN not in str(raised.value)
