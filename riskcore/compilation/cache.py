"""Where compiled kernels are kept, and the sources that they depend on. This module does not import numba."""

import ast
import os
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_dir

_IMPORTS_BY_NAME = ("import_module", "__import__")


def cache_location() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("tailwatch")) / "kernels"


def kernel_cache() -> Path | None:
    """The cache's folder, created if need be, or None if this user cannot write there."""
    root = cache_location()
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root


def sources_of(module: Path, package: Path) -> list[Path]:
    """`module`, and every file in the folder `package` that it can reach by imports."""
    seen, waiting = set(), [module]
    while waiting:
        if (file := waiting.pop()) not in seen:
            seen.add(file)
            waiting += _imported_by(file, package)
    return sorted(seen)


@cache
def _imported_by(file: Path, package: Path) -> list[Path]:
    nodes = list(ast.walk(ast.parse(file.read_bytes())))
    # What a module imports by a computed name cannot be read off its text, so it may be anything.
    called = {
        getattr(node.func, "id", getattr(node.func, "attr", ""))
        for node in nodes
        if isinstance(node, ast.Call)
    }
    if called.intersection(_IMPORTS_BY_NAME):
        return _whole_package(package)
    found: list[Path] = []
    for node in nodes:
        if isinstance(node, ast.Import):
            # `import a.b` binds `a`, through which any of its modules can be named.
            if any(alias.name.partition(".")[0] == package.name for alias in node.names):
                return _whole_package(package)
        elif isinstance(node, ast.ImportFrom):
            start = file.parents[node.level - 1] if node.level else package.parent
            origin = start.joinpath(*(node.module or "").split("."))
            for alias in node.names if origin.is_relative_to(package) else ():
                found += _files_behind(origin, alias.name)
    return found


def _files_behind(origin: Path, name: str) -> list[Path]:
    """The files that `from origin import name` can take `name` from."""
    if (module := origin.with_suffix(".py")).is_file():
        return [module]
    if not (init := origin / "__init__.py").is_file():
        return []
    below = [*_whole_package(origin / name), *origin.glob(f"{name}.py")]
    return below if below and name not in _bound_in(init) else [*below, init]


@cache
def _bound_in(init: Path) -> set[str]:
    """The names that a package's `__init__` may bind, and so hide a submodule of the same name."""
    names = set()
    for node in ast.walk(ast.parse(init.read_bytes())):
        if isinstance(node, ast.alias):
            names.add(node.asname or node.name)
        elif isinstance(node, ast.Name | ast.FunctionDef):
            names.add(node.id if isinstance(node, ast.Name) else node.name)
    return names


def _whole_package(folder: Path) -> list[Path]:
    return list(folder.rglob("*.py"))
