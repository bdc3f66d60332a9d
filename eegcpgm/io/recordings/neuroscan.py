"""Read Neuroscan's continuous .cnt files, whose header does not give the samples' width."""

import struct
from functools import partial
from pathlib import Path

import mne
import numpy as np

from eegcpgm._notes import Notes
from eegcpgm.io.recordings.loading import Recording, cut_short, first_bytes, load

_SETUP, _ELECTRODE, _TABLE_TAG = 900, 75, 9  # the header's parts, in bytes
_LARGE = 2e9  # bytes, from which the header's offsets overflow


def read_neuroscan(path: Path, notes: Notes) -> Recording:
    """Read through MNE, telling it the width and whether to believe the stated length."""
    header, size = first_bytes(path, _SETUP), path.stat().st_size
    if len(header) < _SETUP:
        cut_short(path)
    n_channels, stated, end = (
        struct.unpack_from(form, header, at)[0]
        for form, at in (("<H", 370), ("<i", 864), ("<I", 886))
    )
    start = _SETUP + _ELECTRODE * n_channels
    if size >= _LARGE:
        end = size
    elif not n_channels or not start < end <= size - _TABLE_TAG or _table_end(path, end) > size:
        cut_short(path)
    exact = [width for width in (2, 4) if stated * n_channels * width == end - start]
    width = exact[0] if exact else _width(path, start, end)
    room = (end - start) // (n_channels * width)
    if 0 < stated < 0.99 * room and size < _LARGE:
        notes.warn(
            f"{path.name}: its header gives {stated:,} samples, which are read, but the file has "
            f"room for {room:,}. Check that the recording is as long as you expect."
        )
    opener = partial(
        mne.io.read_raw_cnt,
        data_format=f"int{8 * width}",
        recompute_n_samples=not 0 < stated <= room,
        header="new",  # "auto" marks every channel with a name of over four letters as bad
    )
    # The header's positions are those of the windows on a screen.
    return load(path, opener, notes).set_montage(None, verbose="error")


def _table_end(path: Path, table: int) -> int:
    with path.open("rb") as file:
        file.seek(table + 1)
        return table + _TABLE_TAG + int.from_bytes(file.read(4), "little")


def _width(path: Path, start: int, end: int) -> int:
    """Tell the bytes in a sample: in 32-bit data, every second 16-bit word is next to nothing."""
    if end - start < 4:
        cut_short(path)
    words = np.memmap(path, "<i2", "r", start, ((end - start) // 4, 2))
    some = words[np.random.default_rng(0).integers(len(words), size=100_000)].astype(int)
    low, high = np.percentile(np.abs(some), 75, axis=0)
    return 4 if high <= 1 < low or 16 * high < low else 2
