"""Epochs as one array of named channels, for estimators, which must keep every trial."""

from collections.abc import Sequence

import mne
import numpy as np

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.channels import clean_names
from eegcpgm.preprocessing.faults import Vitals, epoch_vitals, live_channels
from eegcpgm.preprocessing.runs import align_runs, prepared


def node_names(parts: Sequence[mne.BaseEpochs]) -> list[str]:
    """Name the channels that `analyze` would use."""
    runs = align_runs(parts, None, None, respell=False, keep_repeats=True)
    vitals = [
        epoch_vitals(trial[picks].real, epochs.info)
        for epochs, picks in zip(runs.recordings, runs.picks, strict=True)
        for trial in epochs.get_data(copy=False, verbose="error")
    ]
    if not vitals:
        raise ValueError("The Epochs hold no trial; their drop_log says why.")
    live = live_channels(Vitals.join(vitals), np.zeros(len(vitals)), runs.names, runs.notes)
    return [runs.names[index] for index in live]


def named_samples(
    parts: Sequence[mne.BaseEpochs], names: list[str], sfreq: float | None
) -> tuple[np.ndarray, float]:
    """Give the named channels, shape (n_trials, n_names, n_times), and their sampling rate."""
    first, arrays = parts[0], []
    if sfreq is not None and not np.isclose(sfreq, first.info["sfreq"]):
        raise ValueError(f"sfreq is {sfreq:g}, but the Epochs have {first.info['sfreq']:g} Hz.")
    for epochs in parts:
        if (epochs.info["sfreq"], len(epochs.times)) != (first.info["sfreq"], len(first.times)):
            raise ValueError("The Epochs differ in rate or length. Resample and crop them alike.")
        ready, picks = prepared(epochs, _places(epochs, names), Notes())
        data = ready.get_data(copy=False, verbose="error")
        arrays.append(data if picks == list(range(data.shape[1])) else data[:, picks])
    return np.concatenate(arrays) if len(arrays) > 1 else arrays[0], first.info["sfreq"]


def _places(epochs: mne.BaseEpochs, names: list[str]) -> list[int]:
    """Find channels by name, in the same spelling or else in the standard one."""
    have, wanted = epochs.ch_names, names
    if not set(wanted) <= set(have):
        have, wanted = clean_names(have), clean_names(wanted)
    place = {
        name: i for i, name in enumerate(have) if epochs.ch_names[i] not in epochs.info["bads"]
    }
    if lost := [name for name, key in zip(names, wanted, strict=True) if key not in place]:
        raise ValueError(
            f"The channels {quoted(lost)} were used by fit, but are missing or marked bad in "
            "these Epochs. Fit again without them."
        )
    return [place[name] for name in wanted]
