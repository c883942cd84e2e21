"""How our own processes use BLAS and memory. A program that imports the package keeps its own settings."""

import atexit
import gc
import os
from contextlib import suppress

# The matrices are small and the processes many, so BLAS threads only get in each other's way.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# By default glibc gives a long frame's arrays back to the system, and faulting them in again for the next frame takes
# as long as detecting it. Each setting has its variable, its number for mallopt, and its size in bytes.
_KEPT_MEMORY = (("MALLOC_TRIM_THRESHOLD_", -1, 64 << 20), ("MALLOC_MMAP_THRESHOLD_", -3, 32 << 20))
# numba and scipy bring many objects that live for good. Python would look through them for cycles again and again
# as they are imported, and once more at the end, which is much of a short command's time.
_OBJECTS_PER_COLLECTION = 20_000


def child_environment() -> dict[str, str]:
    """The environment for a process that we start. What the user has set there stands."""
    return _ONE_THREAD | {variable: str(size) for variable, _, size in _KEPT_MEMORY} | dict(os.environ)


def collect_garbage_rarely() -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def tune_this_process() -> None:
    """Call it before numpy is imported."""
    import ctypes

    collect_garbage_rarely()
    for variable, number, size in _KEPT_MEMORY:
        if variable not in os.environ:
            with suppress(AttributeError, OSError, TypeError):  # Not glibc.
                ctypes.CDLL(None).mallopt(number, size)
    os.environ.update(child_environment())
