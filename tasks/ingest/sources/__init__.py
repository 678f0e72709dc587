"""Online sources. Each provider's module has one function, `fetch`."""

import logging
import traceback
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path

from tasks.config.origin import SourceSettings
from tasks.errors import FileError, SourceError, TailwatchError, TryAgain, with_retries
from tasks.ingest.batch import Batch
from tasks.ingest.sources import eia, fred, socrata, suameca, yahoo
from tasks.ingest.sources.call import Call, redact
from tasks.ingest.sources.transport import StallError
from tasks.run.outcomes import DETAIL

log = logging.getLogger(__name__)

_FETCHERS: dict[str, Callable[[Call], Batch]] = {
    "datos.gov.co": socrata.fetch,
    "suameca": suameca.fetch,
    "fred": fred.fetch,
    "eia": eia.fetch,
    "yahoo": yahoo.fetch,
}


class _Stalled(SourceError):
    """A source was silent while its fallback had not been tried."""


def fetch_first(
    sources: list[str], settings: SourceSettings, base: Path, since: date | None, now: datetime
) -> Batch:
    """Try each of a series' `sources` in turn, until one gives a usable answer. Raises `SourceError`.

    If a source does not answer in time, the next one is tried at once. If that fails too, the first source
    is tried again, with its full time-out and its retries.
    """
    now = now.astimezone()
    start = since and date(since.year, since.month, since.day)
    start = start and min(start, now.date()) - timedelta(days=settings.overlap_days)
    waiting = deque((source, source != sources[-1]) for source in sources)
    faults: dict[str, str] = {}
    while waiting:
        source, hurried = waiting.popleft()
        call = Call(*source.partition(":")[::2], start, now, settings, settings.bundle(base), hurried)
        try:
            batch = _fetch(source, call)
        except FileError as error:
            fault = f"sent a reply that cannot be read: {error}"
        except TailwatchError as error:
            fault = f"failed: {error}"
            if isinstance(error, _Stalled):
                waiting.append((source, False))
        except Exception as error:
            # The traceback may show an address with an API key in it, so only a cleaned copy is kept.
            log.error("%s", redact(traceback.format_exc()), extra=DETAIL)
            fault = f"failed: unexpected {type(error).__name__}: {error}"
        else:
            before = sources[: sources.index(source)]
            notes = [f"Used the fallback {source} because {faults[each]}." for each in before]
            return replace(batch, notes=tuple(map(redact, (*notes, *batch.notes))))
        faults[source] = redact(f"{source} {fault}")
    raise SourceError(". The fallback ".join(faults.values()))


def _fetch(source: str, call: Call) -> Batch:
    def attempt() -> Batch:
        try:
            return _FETCHERS[call.provider](call)
        except TryAgain as error:
            if call.hurried and isinstance(error, StallError):
                raise _Stalled(str(error)) from None
            raise TryAgain(redact(str(error)), error.wait) from None

    retries, longest = call.settings.retries, call.settings.max_wait_seconds
    try:
        return with_retries(
            attempt, retries, backoff=call.settings.backoff_seconds, longest_wait=longest, log_as=source
        )
    except TryAgain as error:
        if error.wait > longest:
            raise SourceError(
                f"{error}. The server asks for a wait of {error.wait:.0f} s, which is longer than "
                "sources.max_wait_seconds. Run again later, or raise that key"
            ) from None
        raise SourceError(f"{error} (tried {f'{retries + 1} times' if retries else 'once'})") from None
