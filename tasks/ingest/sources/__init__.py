"""Online sources. Each provider's module has one function, `fetch`."""

import logging
import traceback
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path

from tasks.config.origin import SourceSettings
from tasks.errors import FileError, SourceError, TailwatchError, TryAgain
from tasks.ingest.batch import Batch
from tasks.ingest.sources import eia, fred, socrata, suameca, yahoo
from tasks.ingest.sources.call import Call, redact
from tasks.ingest.sources.transport import PassingError, StallError
from tasks.run.outcomes import DETAIL

log = logging.getLogger(__name__)

_FETCHERS: dict[str, Callable[[Call], Batch]] = {
    "datos.gov.co": socrata.fetch,
    "suameca": suameca.fetch,
    "fred": fred.fetch,
    "eia": eia.fetch,
    "yahoo": yahoo.fetch,
}


class Fetch:
    """Tries each of a series' `sources` in turn, until one gives a usable answer.

    If a source does not answer in time, the next one is tried at once. If that fails too, the first source
    gets the rest of its tries.
    """

    def __init__(
        self, sources: list[str], settings: SourceSettings, base: Path, since: date | None, now: datetime
    ) -> None:
        now = now.astimezone()
        start = since and date(since.year, since.month, since.day)
        start = start and min(start, now.date()) - timedelta(days=settings.overlap_days)
        self._sources = sources
        self._waiting = deque(
            Call(
                *source.partition(":")[::2],
                start,
                now,
                settings,
                settings.bundle(base),
                source != sources[-1],
            )
            for source in sources
        )
        self._settings = settings
        self._faults: dict[str, str] = {}
        self._tries: Counter[str] = Counter()

    def attempt(self) -> Batch:
        """Raises `TryAgain` if the caller should wait and call again, or `SourceError` once all failed."""
        while self._waiting:
            call = self._waiting[0]
            source = f"{call.provider}:{call.series}"
            try:
                batch = _FETCHERS[call.provider](call)
            except PassingError as error:
                if call.hurried and isinstance(error, StallError):
                    self._waiting.append(replace(call, hurried=False))
                    fault = f"{source} failed: {error}"
                else:
                    self._tries[source] += 1
                    fault = f"{source} failed: {self._unless_worth_retrying(source, error)}"
            except FileError as error:
                fault = f"{source} sent a reply that cannot be read: {error}"
            except TailwatchError as error:
                fault = f"{source} failed: {error}"
            except Exception as error:
                # The traceback may show an address with an API key in it, so only a cleaned copy is kept.
                log.error("%s", redact(traceback.format_exc()), extra=DETAIL)
                fault = f"{source} failed: unexpected {type(error).__name__}: {error}"
            else:
                before = self._sources[: self._sources.index(source)]
                notes = [f"Used the fallback {source} because {self._faults[each]}." for each in before]
                return replace(batch, notes=tuple(map(redact, (*notes, *batch.notes))))
            self._faults[source] = redact(fault)
            self._waiting.popleft()
        raise SourceError(". The fallback ".join(self._faults.values()))

    def _unless_worth_retrying(self, source: str, error: PassingError) -> str:
        """The reason to give this source up. Raises `TryAgain` instead if it deserves another try."""
        settings, tries = self._settings, self._tries[source]
        if error.wait > settings.max_wait_seconds:
            return (
                f"{error}. The server asks for a wait of {error.wait:.0f} s, which is longer than "
                "sources.max_wait_seconds. Run again later, or raise that key"
            )
        if tries > settings.retries:
            return f"{error} (tried {'once' if tries == 1 else f'{tries} times'})"
        backoff = min(settings.backoff_seconds * 2 ** (tries - 1), settings.max_wait_seconds)
        raise TryAgain(redact(f"{source}: {error}"), max(error.wait, backoff)) from None
