"""One call on a provider: what is asked, its secrets, and the batch that its replies make."""

import hashlib
import logging
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from urllib.parse import quote, quote_plus

import pandas as pd

from tasks.config.origin import SourceSettings
from tasks.errors import SourceError
from tasks.ingest.batch import Batch, as_quotes

EIA_KEY = "EIA_API_KEY"
SOCRATA_TOKEN = "SOCRATA_APP_TOKEN"


def secret(variable: str) -> str:
    return os.environ.get(variable, "").strip()


def redact(text: str) -> str:
    text = re.sub(r"""(api_key=)[^&\s"']+""", r"\1***", text)
    text = re.sub(r"(://)[^/\s@]+@", r"\1***@", text)
    for value in filter(None, map(secret, (EIA_KEY, SOCRATA_TOKEN))):
        for form in (value, quote(value, safe=""), quote_plus(value)):
            text = text.replace(form, "***")
    return text


def _redact_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = redact(record.getMessage()), ()
    return True


def guard_logs() -> None:
    """httpx logs each URL, and httpcore the headers of each reply."""
    for name in ("httpx", "httpcore.http11", "httpcore.http2", "httpcore.proxy", "httpcore.connection"):
        logging.getLogger(name).addFilter(_redact_record)


@dataclass(frozen=True)
class Call:
    """`start` is the first day wanted, or None for the whole history. `now` has a time zone.

    A call is `hurried` if a fallback has not been tried yet. It then waits less long for an answer.
    """

    provider: str
    series: str
    start: date | None
    now: datetime
    settings: SourceSettings
    ca_bundle: Path | None
    hurried: bool = False

    @property
    def base_url(self) -> str | None:
        return self.settings.base_url.get(self.provider)

    @property
    def patience(self) -> float:
        """The seconds for which the server may be silent."""
        timeout = self.settings.timeout_seconds
        return min(timeout, self.settings.fallback_after_seconds) if self.hurried else timeout

    def url(self, host: str, path: str) -> str:
        return (self.base_url or f"https://{host}") + path

    def batch(
        self, url: str, replies: Sequence[bytes], rows: pd.DataFrame, notes: Sequence[str] = ()
    ) -> Batch:
        quotes = as_quotes(rows)
        if quotes.empty:
            raise self.nothing()
        digest = hashlib.sha256(redact(b"".join(replies).decode("latin-1")).encode("latin-1")).hexdigest()
        return Batch(f"{self.provider}:{self.series} {url}", digest, quotes, tuple(notes))

    def nothing(self) -> SourceError:
        """The error for an empty answer. Every fetch includes some stored days, so none should be empty."""
        return SourceError(f"it has no values{f' from {self.start} on' if self.start else ''}. Check the id")
