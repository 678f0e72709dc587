"""The batches of a `file` key."""

import glob
from pathlib import Path

from tasks.config.file_options import FileOptions
from tasks.errors import FileError
from tasks.ingest.batch import Batch, as_quotes
from tasks.ingest.tables.prices import read_prices


def load_files(pattern: str, options: FileOptions, base: Path) -> list[Batch]:
    """One batch for each file, in the order of their names."""
    batches = []
    for location in _locations(pattern, base):
        found = read_prices(base / Path(location).expanduser(), options)
        batches.append(Batch(location, found.sha256, as_quotes(found.rows), found.notes))
    return batches


def _locations(pattern: str, base: Path) -> list[str]:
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
    raise FileError(f"no file matches {pattern} in {base}")
