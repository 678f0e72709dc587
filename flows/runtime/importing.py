"""Importing makes many objects and no garbage, and collecting among them takes a good part of its time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Collect nothing inside, and never again visit what was made there, at exit least of all."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
