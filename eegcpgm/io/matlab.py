"""Read .mat files of any version."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from eegcpgm._checks import check_memory
from eegcpgm.io.text import check_file, reading


def read_mat(path: Path) -> dict[str, Any]:
    """Read every variable, once the sizes that the file declares are known to be sane."""
    import pymatreader

    check_file(path)
    with reading(path):
        n_values = _declared_values(path)
    check_memory(str(path), n_values)
    with reading(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about MATLAB classes, which no caller uses
        content = pymatreader.read_mat(path)
    return {name: value for name, value in content.items() if not name.startswith("__")}


def _declared_values(path: Path) -> int:
    import h5py
    from scipy.io import whosmat

    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return sum(item.size for item in file.values() if isinstance(item, h5py.Dataset))
    return sum(math.prod(shape) for _, shape, kind in whosmat(path) if kind != "sparse")


def strings(value: object) -> list[str]:
    """Read a cell array of text, which comes as one string if it has one cell."""
    return [str(item).strip() for item in np.ravel(np.array(value, dtype=object))]
