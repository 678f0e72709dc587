"""Where compiled kernels are kept. This module does not import numba."""

import hashlib
import os
import platform
import sys
import tempfile
from functools import cache
from importlib import metadata
from pathlib import Path

from platformdirs import user_cache_dir


@cache
def _key() -> str:
    """A digest of all of riskcore's source, and of what compiles it."""
    digest = hashlib.sha256(
        f"{metadata.version('numba')} {sys.version_info[:2]} {platform.machine()}".encode()
    )
    for file in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def cache_location() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("tailwatch")) / "kernels" / _key()


def kernel_cache() -> Path | None:
    """The folder of this source's kernels, or None if this user cannot write there."""
    return writable(cache_location())


def writable(folder: Path) -> Path | None:
    """The folder, created if need be, or None if this user cannot write there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
