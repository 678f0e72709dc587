"""The parts of the page that depend only on the code: the JavaScript libraries and the chart specifications.

Building them takes seconds, so they are kept in the user's cache folder, beside the compiled templates.
If that folder cannot be written, they are built for every report.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from platformdirs import user_cache_dir

from riskcore.compilation.cache import writable

_EXPORT = "window.vegaEmbed = vegaEmbed;"
_CHARTS = Path(__file__).with_name("charts.py")


def cache_folder() -> Path | None:
    return writable(Path(user_cache_dir("tailwatch")) / "report")


def libraries() -> str:
    """Vega, Vega-Lite and Vega-Embed as one script."""

    def bundle() -> str:
        import vl_convert

        return str(vl_convert.javascript_bundle(_EXPORT))

    return _kept("vega.js", _installation("vl_convert") + _EXPORT.encode(), bundle)


def specifications() -> str:
    """JSON of each kind of chart, by name."""

    def build() -> str:
        from tasks.report.charts import all_charts

        return json.dumps({name: chart.to_dict() for name, chart in all_charts().items()})

    return _kept("charts.json", _installation("altair") + _CHARTS.read_bytes(), build)


def _installation(package: str) -> bytes:
    """A value that changes when the package is reinstalled. It is far quicker to get than the version."""
    spec = find_spec(package)
    assert spec and spec.origin
    status = Path(spec.origin).stat()
    return f"{spec.origin!r} {status.st_mtime_ns} {status.st_size}".encode()


def _kept(name: str, depends_on: bytes, make: Callable[[], str]) -> str:
    """The cached text, or else a new one from `make`.

    The file's first line is a digest of the text and of `depends_on`, so a damaged or old file is rebuilt.
    """

    def seal(content: bytes) -> bytes:
        return hashlib.sha256(depends_on + content).hexdigest().encode()

    if (folder := cache_folder()) is None:
        return make()
    with suppress(OSError):
        stored, _, content = (folder / name).read_bytes().partition(b"\n")
        if stored == seal(content):
            return content.decode()
    content = make().encode()
    with suppress(OSError):
        partial = folder / f"{name}.{os.getpid()}"
        partial.write_bytes(seal(content) + b"\n" + content)
        partial.replace(folder / name)
    return content.decode()
