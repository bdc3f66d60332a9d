"""Read the formats that MNE tells by their suffix: FIF, BrainVision, EEGLAB and the rest."""

import re
import warnings
from functools import partial
from pathlib import Path

import mne
import numpy as np

from eegcpgm._notes import Notes
from eegcpgm.io.recordings import unread
from eegcpgm.io.recordings.companions import recording_files
from eegcpgm.io.recordings.loading import Recording, cut_short, load
from eegcpgm.io.recordings.timeline import set_markers
from eegcpgm.io.text import reading


def read_generic(path: Path, notes: Notes) -> Recording:
    """Read continuous data or, from FIF and EEGLAB files, epochs too."""
    opener = partial(mne.io.read_raw)
    if path.name.lower().endswith((".fif", ".fif.gz")):
        with reading(path), warnings.catch_warnings(action="ignore"):
            kind = mne.what(path)
        if kind == "epochs":
            opener = partial(mne.read_epochs, preload=False)
        elif kind not in ("raw", "unknown"):
            raise ValueError(
                f"{path} is a FIF file of the kind {kind!r}. Give a raw or epochs file."
            )
    elif path.suffix.lower() == ".set":
        opener = partial(_open_eeglab)
    try:
        return load(
            path, opener, notes, partial(_check_brainvision, path), partial(_remark, path, notes)
        )
    except ValueError as error:
        if re.match("Unsupported file type|Could not read file using", str(error.__cause__)):
            raise unread.unknown_format(path) from None
        raise


def _open_eeglab(path: Path) -> Recording:
    from unittest import mock

    try:
        # MNE refuses a whole file for one event before its start; `_remark` drops the event.
        with mock.patch("mne.io.eeglab.eeglab._check_latencies"):
            return mne.io.read_raw_eeglab(path)
    except TypeError:  # the continuous reader refuses a file with trials
        return mne.read_epochs_eeglab(path)


def _check_brainvision(path: Path, raw: Recording) -> None:
    """Refuse a cut-off file, which MNE would read as a shorter recording."""
    if path.suffix.lower() != ".vhdr":
        return
    header, samples = path.read_bytes(), Path(raw.filenames[0])
    width = re.search(rb"BinaryFormat\s*=\D*(\d+)", header)
    declared = re.search(rb"DataPoints\s*=\s*(\d+)", header)
    frame = len(raw.ch_names) * int(width[1]) // 8 if width else 1
    if samples.stat().st_size % frame or (declared and raw.n_times < int(declared[1])):
        cut_short(samples)


def _remark(path: Path, notes: Notes, raw: Recording, cropped: bool) -> bool:
    """Read the markers again if MNE may have moved one from before the start."""
    sources = [file for file in recording_files(path) if file.suffix.lower() in (".set", ".vmrk")]
    if not (cropped and sources):
        return False
    with reading(path), warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        found = mne.read_annotations(sources[-1], raw.info["sfreq"])
    if (found.onset * raw.info["sfreq"] > -1.5).all():  # some writers count samples from 0
        return False
    markers = mne.Annotations(found.onset, np.nan_to_num(found.duration), found.description)
    set_markers(raw, markers, path.name, notes)
    return True
