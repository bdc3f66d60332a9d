"""Import the libraries, and leave at the end, without waiting for the garbage collector."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Spare a command's first imports from garbage collection, for good.

    They make half a million objects that last. Searching those takes a fifth of the imports' time,
    and as much again at the exit.
    """
    if "mne" in sys.modules or not gc.isenabled():  # the process is somebody else's
        yield
        return
    # The analyses use one BLAS thread anyway. Idle ones would spin on the core that draws.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)
