"""Keys and proxy passwords come from the environment, and are taken out of what is logged or raised."""

import logging
import os
import re
from urllib.parse import quote, quote_plus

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
