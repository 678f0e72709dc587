"""The webhook. An event is recorded once the receiver has taken it; until then each run tries again.

The address usually carries a token, so it appears in no message and no log.
"""

import logging
import os
from datetime import timedelta
from typing import Any

import httpx

from tasks.config import Config
from tasks.config.operation import NotifySettings
from tasks.errors import TailwatchError
from tasks.store.runs import Run

log = logging.getLogger(__name__)

LOOK_BACK = timedelta(days=31)


def notify(run: Run, command: str) -> list[str]:
    """Tell of what is new. Returns notes for the user: a webhook that is down does not fail the run."""
    if not (address := _address(run.config.notify)):
        return []
    untold = run.ledger.records(
        "untold_events",
        run_id=run.ledger.run_id,
        since=run.as_of - LOOK_BACK,
        levels=list(run.config.notify.levels),
        daily=command != "backfill",
    )
    for told, event in enumerate(untold):
        name = event["series"] + (f" ({event['label']})" if event["label"] else "")
        text = f"{name}, {event['date'] or run.as_of}, {event['event'].replace('_', ' ')}: {event['message']}"
        body = {**event, "date": event["date"] and event["date"].isoformat(), "run_id": run.ledger.run_id}
        try:
            _post(run.config.notify, address, {**body, "text": text})
        except TailwatchError as error:
            return [f"{error}; the next run tries the {len(untold) - told} untold event(s) again."]
        run.ledger.commit(
            notifications=[{"event_key": event["event_key"], "event": event["event"], "message": text}]
        )
    return []


def notify_failure(config: Config | None, text: str) -> None:
    """Sent without the database, which may be what failed. `config` is None if it could not be read."""
    settings = config.notify if config else NotifySettings()
    if address := _address(settings):
        try:
            _post(settings, address, {"event": "run_failed", "text": text})
        except TailwatchError as undelivered:
            log.warning("%s, so it was not told of this failure.", undelivered)


def _address(settings: NotifySettings) -> str | None:
    configured = settings.webhook
    return os.environ.get("TAILWATCH_WEBHOOK") or (configured.get_secret_value() if configured else None)


def _post(settings: NotifySettings, address: str, body: dict[str, Any]) -> None:
    # httpx logs each request's address.
    requests_log = logging.getLogger("httpx")
    was_disabled, requests_log.disabled = requests_log.disabled, True
    try:
        reply = httpx.post(address, json=body, timeout=settings.timeout_seconds)
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise TailwatchError(f"The webhook could not be reached ({type(error).__name__})") from None
    finally:
        requests_log.disabled = was_disabled
    if not reply.is_success:
        raise TailwatchError(f"The webhook answered HTTP {reply.status_code}")
