"""Errors that are shown to the user in plain words, without a traceback, and the one way to retry."""

import logging
import math
import time
from collections.abc import Callable
from typing import TypeVar

log = logging.getLogger(__name__)

Result = TypeVar("Result")


class TailwatchError(Exception):
    """The command could not do its job. The message names the cause and what to do next."""

    exit_status = 1


class UsageError(TailwatchError):
    """The command line, the configuration or an input file is wrong."""

    exit_status = 2


class FileError(UsageError):
    """A file is missing, corrupt, too large or ambiguous."""


class SourceError(TailwatchError):
    """An online source gave no usable answer. The message never holds a secret."""


class UntrustedError(TailwatchError):
    """A server's certificate was refused. The only argument is the reason."""

    def __str__(self) -> str:
        return (
            f"its certificate could not be verified ({self.args[0]}); if a root or intermediate certificate "
            "is missing, name its PEM file in sources.ca_bundle"
        )


class TryAgain(TailwatchError):
    """A failure that may be gone at the next try, which should come no sooner than in `wait` seconds."""

    def __init__(self, message: str, wait: float = 0.0) -> None:
        super().__init__(message)
        self.wait = wait


def with_retries(
    attempt: Callable[[], Result],
    retries: int,
    *,
    backoff: float = 0.0,
    longest_wait: float = math.inf,
    log_as: str | None = None,
) -> Result:
    """Call `attempt`, and call it up to `retries` more times while it raises `TryAgain`.

    The wait starts at `backoff` seconds and doubles, up to `longest_wait`. An error may ask for a longer
    wait. If it asks for more than `longest_wait`, it is raised at once. With `log_as`, each retry is logged
    under that name.
    """
    for retry in range(retries):
        try:
            return attempt()
        except TryAgain as error:
            if error.wait > longest_wait:
                raise
            wait = max(error.wait, min(backoff * 2**retry, longest_wait))
            if log_as:
                log.warning("%s: %s. Trying again in %.0f s.", log_as, str(error), wait)
        time.sleep(wait)
    return attempt()
