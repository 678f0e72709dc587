"""What surrounds a flow in a command: start-up, child processes, the compiler and the Prefect server."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# A run's memory is in arrays, which need no collector. So it need not run often.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@contextmanager
def importing() -> Iterator[None]:
    """Turn the garbage collector off inside, since imports create many objects and no garbage.

    Later collections, and the one at exit, skip the objects made here.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        gc.enable()
