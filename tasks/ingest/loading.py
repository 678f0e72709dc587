"""A series' quotes from wherever its configuration says: files, each read once, or online sources."""

import glob
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from pathlib import Path

from tasks.config.file_options import FileOptions
from tasks.config.origin import PriceOrigin, SourceSettings
from tasks.errors import FileError
from tasks.ingest.batch import Batch, as_quotes
from tasks.ingest.tables.prices import prices_in
from tasks.ingest.tables.table import OpenFile, naming, read_bytes

# The batches of one series, or the error that reading them raised.
_Loaded = list[Batch] | Exception

# Loads one series.
Load = Callable[[], list[Batch]]


def load_files(pattern: str, options: FileOptions, base: Path) -> list[Batch]:
    """One batch for each file, in the order of their names. Raises `FileError`."""
    return _batches(_load_together(pattern, [options], base)[0])


class SharedFiles:
    """Loads the series of one run so that those with the same `file` share one reading of it.

    The first series that asks reads the file for all of them, while the others wait. Only their quotes stay
    in memory, and all come from the same version of the file. Make a new one for each run: it never reads a
    file a second time. Any number of threads may use it.
    """

    def __init__(self, origins: Iterable[PriceOrigin], base: Path) -> None:
        self._base = base
        self._wanted: dict[str, list[FileOptions]] = defaultdict(list)
        for origin in origins:
            if origin.file is not None:
                self._wanted[origin.file].append(_reading_options(origin))
        self._locks = {pattern: threading.Lock() for pattern in self._wanted}
        self._loaded: dict[str, dict[FileOptions, _Loaded]] = {}

    def load(self, pattern: str, options: FileOptions) -> list[Batch]:
        """What `load_files` gives, for one of the origins that this was made with."""
        with self._locks[pattern]:
            if pattern not in self._loaded:
                wanted = self._wanted[pattern]
                loaded = _load_together(pattern, wanted, self._base)
                self._loaded[pattern] = dict(zip(wanted, loaded, strict=True))
        return _batches(self._loaded[pattern][_reading_options(options)])


def _reading_options(options: FileOptions) -> FileOptions:
    """Only the keys that say how to read a file. Unlike a whole series, they can be a dictionary's key."""
    return FileOptions.model_construct(**{key: getattr(options, key) for key in FileOptions.model_fields})


def _batches(loaded: _Loaded) -> list[Batch]:
    if isinstance(loaded, Exception):
        raise loaded
    return loaded


def _load_together(pattern: str, wanted: Sequence[FileOptions], base: Path) -> list[_Loaded]:
    """The result for each of `wanted`. A fault in one series' column does not fail the other series."""
    loaded: list[_Loaded] = [[] for _ in wanted]
    try:
        for location in matching_files(pattern, base):
            path = base / Path(location).expanduser()
            with naming(path):
                file = OpenFile(read_bytes(path))
            for index, options in enumerate(wanted):
                if isinstance(batches := loaded[index], list):
                    batch = _batch_in(file, options, path, location)
                    loaded[index] = batch if isinstance(batch, Exception) else [*batches, batch]
    except FileError as error:
        return [each if isinstance(each, Exception) else FileError(str(error)) for each in loaded]
    return loaded


def _batch_in(file: OpenFile, options: FileOptions, path: Path, location: str) -> Batch | Exception:
    try:
        found = prices_in(file, options)
        return Batch(location, found.sha256, as_quotes(found.rows), found.notes, found.dividend_column)
    except FileError as error:
        # A new error has no traceback, which would keep the whole sheet in memory.
        return FileError(f"{path}: {error}")
    except Exception as error:
        return error


def matching_files(pattern: str, base: Path) -> list[str]:
    """The files that a path or a pattern names, in the order of their names. A path is not checked."""
    expanded = Path(pattern).expanduser()
    if (base / expanded).exists() or not any(sign in pattern for sign in "*?["):
        return [pattern]
    # Brackets are far more often part of a folder's name than a set of characters.
    for form in (str(expanded).replace("[", "[[]"), str(expanded)):
        # Path.glob takes no absolute pattern, and would match hidden files.
        matches = map(Path, glob.glob(form, root_dir=base, recursive=True))  # noqa: PTH207
        names = [p.as_posix() for p in matches if (base / p).is_file() and not p.name.startswith("~$")]
        if names:
            return sorted(names, key=lambda name: (name.casefold(), name))
    raise FileError(f"no file matches {pattern} in {base}. Check the pattern and the folder")


def load_quotes(
    origin: PriceOrigin,
    settings: SourceSettings,
    base: Path,
    since: date | None,
    now: datetime,
    *,
    files: SharedFiles | None = None,
) -> list[Batch]:
    """Load a series' quotes from its files or its online source.

    Args:
        origin: The series' `file` and its options, or its `source` and `fallback`.
        settings: The time-outs and retries for a source.
        base: The folder to which paths are relative.
        since: The last date that is stored. A source is asked from a little before it, or for its whole
            history if it is None. Files are always read whole.
        now: The present moment. Without a time zone, it is the machine's local time.
        files: Lets the series that share a file also share one reading of it.

    Returns:
        One batch for each file or fetch. Where two have the same date, the later batch wins.

    Raises:
        FileError: A file is missing, faulty or ambiguous.
        SourceError: Neither the source nor its fallback gave a usable answer.

    Example:
        `load_quotes(PriceOrigin(file="trm.csv"), SourceSettings(), Path(), None, datetime.now())`
    """
    if origin.file is not None:
        return files.load(origin.file, origin) if files else load_files(origin.file, origin, base)
    # Reading a file should not wait for the HTTP clients to be imported.
    from tasks.ingest.sources import fetch_first

    return [fetch_first(list(filter(None, (origin.source, origin.fallback))), settings, base, since, now)]
