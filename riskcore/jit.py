"""Compiles every kernel: without the GIL, with IEEE division, and with a disk cache that cannot go stale.

numba keys its cache on the file that defines a function, so an edit to a callee in another file would
leave old machine code in use. Here the cache is a folder named after all of riskcore's source. It is in the
user's cache folder rather than beside the package, which may be read-only.

A kernel's figures must not depend on which kernels were compiled before it. Two behaviours of numba could
cause that. A kernel that does not state its `fastmath` takes that of its first caller, so here every kernel
states it. And a process compiles `x ** 2` once, with the `fastmath` of the first kernel that uses it, so a
kernel with `fastmath` writes its whole powers as products. `tests/riskcore/test_kernel_cache.py` checks both.
"""

import hashlib
import logging
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import caching, event

from riskcore.compilation.cache import kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# fastmath without its assumption that nothing is NaN or infinite. Use it only for sums inside an optimiser:
# the result of a reordered loop depends on the array's length, and a forecast must not.
REORDER = {"reassoc", "contract", "arcp", "nsz"}

# No kernel is called from C, and the wrapper for that takes time to compile.
_OPTIONS = {"nogil": True, "cache": True, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}

_CONFIG_LOCK = threading.Lock()


class _CompileNotice(event.Listener):
    """Says once why the first call is slow. A kernel found in the cache raises no compile event."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("riskcore."):
            self.said = True
            logging.getLogger("riskcore").warning(
                "Compiling the numerical core. This is paid once: later runs load it from the cache."
            )

    def on_end(self, ended: event.Event) -> None:
        """Nothing more to say."""


event.register("numba:compile", _CompileNotice())


@cache
def _cache_root() -> Path:
    return kernel_cache() or Path(tempfile.mkdtemp(prefix="tailwatch-kernels-"))


@cache
def _folder_of(module: Path) -> str:
    """The digest tells namesakes apart, and covers a module outside riskcore."""
    return str(_cache_root() / f"{module.stem}-{hashlib.sha256(module.read_bytes()).hexdigest()[:16]}")


class _Locator(caching.InTreeCacheLocator):
    """Ignores the source file's date and place, since the folder's name already identifies the source.

    numba documents the setting that names a locator, but not this base class. So `pyproject.toml` bounds
    numba's version, and `tests/riskcore/test_kernel_cache.py` tests this use of it.
    """

    def get_cache_path(self) -> str:
        return _folder_of(Path(self._py_file))

    def get_source_stamp(self) -> int:
        return 0


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile on first use. `options` go to `numba.njit`, as in `@kernel(fastmath=REORDER)`."""

    def compile_lazily(function: Function) -> Function:
        with _CONFIG_LOCK:
            previous = numba.config.CACHE_LOCATOR_CLASSES
            numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{_Locator.__name__}"
            try:
                return cast(Function, numba.njit(**_OPTIONS | options)(function))
            finally:
                numba.config.CACHE_LOCATOR_CLASSES = previous

    return compile_lazily if function is None else compile_lazily(function)
