"""Read a recording of any format, with its channels named, typed and placed."""

import re
import warnings
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np

from eegcpgm._checks import MAX_CHANNELS, MAX_TRIALS, check_limit, check_memory
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.bciciv1 import is_bciciv1, read_bciciv1
from eegcpgm.io.recordings.bids import find_sidecars, read_channels, read_electrodes
from eegcpgm.io.recordings.channels import channel_kinds, clean_names, named_kinds
from eegcpgm.io.recordings.companions import recording_files
from eegcpgm.io.recordings.events import read_events
from eegcpgm.io.recordings.markers import is_bad, is_boundary
from eegcpgm.io.recordings.positions import Montage, find_positions, set_positions, unplaced_message
from eegcpgm.io.recordings.timeline import set_markers
from eegcpgm.io.text import check_file, reading

Recording: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

_CUT_SHORT = re.compile(r"Invalid tag with only|file is truncated", re.I)
_HARMLESS = re.compile(
    r"naming conventions|Limited \d+ annotation|'boundary' events|preloaded\. preload=False|"
    r"Not setting position|No coordinate information|multiple events\. Only the latency"
)


def read_recording(
    path: str | Path,
    *,
    montage: Montage = None,
    events: str | Path | None = None,
    rest: str = "second",
    true_labels: str | Path | None = None,
) -> Recording:
    """Read a recording of dataset 1's layout, or of any format that MNE reads.

    Known electrodes get their standard spelling and a position, and channels whose names say
    that they are not EEG get their true type.

    Parameters
    ----------
    path : path-like
        For dataset 1's text form, any of the three files.
    montage : str | path-like | mne.channels.DigMontage | None
        Electrode positions: a built-in montage's name, or a file. None uses the recording's
        own positions or, if it has none, the 10-05 template.
    events : path-like | None
        A BIDS events table that replaces the recording's markers. None uses the one beside a
        BIDS recording, if there is one.
    rest : "second" | "all"
        Dataset 1 has no rest marker, so "rest" is the 4 s before each cue of the second class
        (right hand or foot), or before all cues.
    true_labels : path-like | None
        The labels of an evaluation recording of dataset 1. None looks beside the file.

    Returns
    -------
    raw : mne.io.Raw
        In volts, with annotations and a montage. A file that is already cut into epochs gives
        `mne.Epochs`, which `make_epochs` takes too.
    """
    path = Path(path).expanduser()
    if not path.is_dir() or not path.suffix:  # some formats are folders, such as .mff
        check_file(path)
    if is_bciciv1(path):
        labels = Path(true_labels).expanduser() if true_labels else None
        recording = read_bciciv1(path, rest, labels)
        notes = Notes.of(recording.info)
    else:
        notes = Notes()
        recording = _read_with_mne(path, notes)
        parts = [Path(name) for name in getattr(recording, "filenames", ()) if name]
        notes.add_inputs([*recording_files(path), *filter(Path.is_file, parts)])
    sidecars = find_sidecars(path)
    if sidecars.channels:
        kinds, recording.info["bads"] = read_channels(sidecars.channels, recording.info, notes)
        _set_kinds(recording, kinds)
        notes.add_inputs([sidecars.channels])
    beside = sidecars.events if isinstance(recording, mne.io.BaseRaw) else None
    if table := (Path(events).expanduser() if events else beside):
        _replace_markers(recording, table, notes)
    if montage is None and (table := sidecars.electrodes):
        montage = read_electrodes(table, sidecars.coordsystem, recording.ch_names, notes)
        notes.add_inputs(filter(None, (table, sidecars.coordsystem)))
    return _standardize(recording, notes, montage)


def _standardize(recording: Recording, notes: Notes, montage: Montage) -> Recording:
    """Rename, retype and place the channels of a recording of our own, in place."""
    info = recording.info
    _set_kinds(recording, named_kinds(info))
    eeg = mne.pick_types(info, eeg=True, exclude=[])
    if len(eeg):
        positions = find_positions(mne.pick_info(info, eeg), montage, notes)
        names = zip(info.ch_names, clean_names(info.ch_names), strict=True)
        renamed = {old: new for old, new in names if old != new}
        recording.rename_channels(renamed, verbose="error")
        notes.renamed_channels |= renamed
        set_positions(info, [info.ch_names[index] for index in eeg], positions)
        kinds = channel_kinds(info, notes)  # only now, since a position vouches for a channel
        _set_kinds(recording, kinds)
        stay = np.array(kinds)[eeg] == "eeg"
        if message := unplaced_message([info.ch_names[i] for i in eeg[stay]], positions[stay]):
            notes.warn(message)
    notes.attach(info)
    return recording


def _set_kinds(recording: Recording, kinds: list[str]) -> None:
    channels = zip(recording.ch_names, recording.get_channel_types(), kinds, strict=True)
    changed = {name: new for name, old, new in channels if new != old}
    recording.set_channel_types(changed, on_unit_change="ignore", verbose="error")


def _read_with_mne(path: Path, notes: Notes) -> Recording:
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        with reading(path):
            recording = _open(path)
        continuous = isinstance(recording, mne.io.BaseRaw)
        n_pieces = 1 if continuous else len(recording.events)
        n_times = recording.n_times if continuous else len(recording.times)
        check_limit(f"channels in {path}", len(recording.ch_names), MAX_CHANNELS)
        check_limit(f"trials in {path}", n_pieces, MAX_TRIALS)
        check_memory(str(path), n_pieces * len(recording.ch_names) * int(n_times))
        _check_complete(path, recording)
        with reading(path):
            recording.load_data()
    for warning in caught:
        message = " ".join(str(warning.message).split())
        if _CUT_SHORT.search(message):
            raise ValueError(f"{path} is cut short. Copy it again. The reader said: {message}")
        if warning.category is RuntimeWarning and not _HARMLESS.search(message):
            notes.warn(f"{path.name}: {message}")
    return recording


def _open(path: Path) -> Recording:
    name = path.name.lower()
    if name.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
        return mne.read_epochs(path, preload=False)
    try:
        return mne.io.read_raw(path)
    except TypeError:
        if name.endswith(".set"):  # the continuous reader refuses a file with trials
            return mne.read_epochs_eeglab(path)
        raise


def _check_complete(path: Path, recording: Recording) -> None:
    """Refuse the cut-off files that MNE would read as shorter recordings."""
    suffix, whole = path.suffix.lower(), True
    if suffix in (".edf", ".bdf"):
        with path.open("rb") as file:
            header = file.read(256)
        n_records, record_seconds = (float(header[i : i + 8].strip(b" \0")) for i in (236, 244))
        whole = recording.n_times + 1 >= n_records * record_seconds * recording.info["sfreq"]
    elif suffix == ".vhdr":
        header = path.read_bytes()
        width = re.search(rb"BinaryFormat\s*=\D*(\d+)", header)
        declared = re.search(rb"DataPoints\s*=\s*(\d+)", header)
        path = Path(recording.filenames[0])
        frame = len(recording.ch_names) * int(width[1]) // 8 if width else 1
        whole = path.stat().st_size % frame == 0
        whole &= not declared or recording.n_times >= int(declared[1])
    if not whole:
        raise ValueError(f"{path} is cut short: it holds less than its header says. Copy it again.")


def _replace_markers(raw: Recording, table: Path, notes: Notes) -> None:
    """Take the markers from a table, keeping the recording's own bad spans and boundaries."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise ValueError(f"{table} cannot mark a recording that is already cut into epochs.")
    markers = read_events(table, notes)
    notes.warn_of_lookalikes("marker", markers.description)
    notes.tell(f"The markers are the {len(markers)} events in {table.name}.")
    for old in raw.annotations:
        if is_bad(old["description"]) or is_boundary(old["description"]):
            markers.append(old["onset"] - raw.first_time, old["duration"], old["description"])
    set_markers(raw, markers, table.name, notes)
    notes.add_inputs([table])
