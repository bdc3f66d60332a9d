"""Arrays that are slow to compute, kept on disk between runs."""

import hashlib
import os
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np

_DAMAGE = OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile


def cache_folder() -> Path:
    """Name the folder for heads: ``EEGCPGM_CACHE``, or else the system's usual place."""
    import pooch

    return Path(os.environ.get("EEGCPGM_CACHE") or pooch.os_cache("eegcpgm"))


def cached_arrays(
    kind: str, inputs: bytes, compute: Callable[[], dict[str, Any]]
) -> dict[str, np.ndarray]:
    """Read what MNE computed from `inputs`, or compute and keep it.

    A cache that cannot be used costs only time.
    """
    key = hashlib.sha256(mne.__version__.encode() + inputs)
    path = cache_folder() / f"{kind}-{key.hexdigest()[:32]}.npz"
    with suppress(*_DAMAGE), path.open("rb") as file:
        saved = dict(np.load(file, allow_pickle=False))  # the archive checks its own CRC
        if saved.pop("n_arrays") == len(saved):  # but not that its index is whole
            return saved
    arrays: dict[str, Any] = {name: np.asarray(value) for name, value in compute().items()}
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            np.savez(Path(scratch, path.name), n_arrays=len(arrays), **arrays)
            Path(scratch, path.name).replace(path)  # whole, whichever worker is last
    return arrays
