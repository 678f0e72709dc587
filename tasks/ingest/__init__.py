"""Prices and tables from files and online sources."""

from datetime import date, datetime
from pathlib import Path

from tasks.config.origin import PriceOrigin, SourceSettings
from tasks.ingest.batch import Batch
from tasks.ingest.files import load_files
from tasks.ingest.tables.prices import PriceFile, describe, read_prices
from tasks.ingest.tables.table import Table, read_table

__all__ = ["Batch", "PriceFile", "Table", "describe", "load_quotes", "read_prices", "read_table"]


def load_quotes(
    origin: PriceOrigin, settings: SourceSettings, base: Path, since: date | None, now: datetime
) -> list[Batch]:
    """A series' quotes, in batches of which the later win. Raises `FileError` or `SourceError`.

    Paths are relative to `base`. Files are read whole; a source is asked from a little before `since`,
    the last date stored. A `now` without a time zone is the machine's local time.
    """
    if origin.file is not None:
        return load_files(origin.file, origin, base)
    # Reading a file should not wait for the HTTP clients to be imported.
    from tasks.ingest.sources import load_source

    return [load_source(list(filter(None, (origin.source, origin.fallback))), settings, base, since, now)]
