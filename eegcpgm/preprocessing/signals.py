"""The trials and channels of any Epochs that can be analysed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np

from eegcpgm._checks import MAX_TRIALS, check_limit
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.positions import Montage, find_positions, stored_positions
from eegcpgm.preprocessing.band import warn_if_empty, warn_if_filtered_out
from eegcpgm.preprocessing.channels import warn_of_bridges
from eegcpgm.preprocessing.faults import (
    Trial,
    Vitals,
    epoch_vitals,
    present_or_warn,
    require_trials,
    screen,
    warn_of_dropped,
)
from eegcpgm.preprocessing.origins import epoch_origins
from eegcpgm.preprocessing.runs import Runs


@dataclass(frozen=True)
class Design:
    """Which trials and channels there are, and where they come from."""

    origins: list[Trial]
    condition_names: list[str]
    ch_names: list[str]
    positions: np.ndarray
    notes: Notes

    @cached_property
    def conditions(self) -> np.ndarray:
        """Each trial's condition."""
        return np.array([trial.condition for trial in self.origins])

    @property
    def by_condition(self) -> dict[str, np.ndarray]:
        """The trials of each condition."""
        return {name: np.flatnonzero(self.conditions == name) for name in self.condition_names}


@dataclass(frozen=True)
class Signals(Design):
    """Trials as views of the caller's samples, each with its usable channels and its rate."""

    views: list[tuple[np.ndarray, np.ndarray, float]]

    def samples(self, row: int) -> tuple[np.ndarray, float]:
        """Copy one trial, shape (n_channels, n_times), and give its sampling rate."""
        data, picks, sfreq = self.views[row]
        return data[picks], sfreq


def usable_signals(
    runs: Runs,
    montage: Montage,
    bands: Sequence[tuple[float, float]],
    check: Callable[[tuple[int, int, int], float], None],
) -> Signals:
    """Screen aligned Epochs for the trials and channels that hold a signal.

    `check` sees each run's (n_trials, n_channels, n_times) and sampling rate before any work.
    """
    notes, n_dropped = runs.notes, len(runs.notes.dropped_trials)
    check_limit("trials", n_trials := sum(map(len, runs.recordings)), MAX_TRIALS)
    if not n_trials:
        raise ValueError("The Epochs hold no trial; their drop_log says why.")
    origins: list[Trial] = []
    views, vitals = [], []
    for epochs, picks in zip(runs.recordings, runs.picks, strict=True):
        sfreq = epochs.info["sfreq"]
        check((n_trials, len(picks), len(epochs.times)), sfreq)
        data = epochs.get_data(copy=False, verbose="error")
        if data.dtype.kind == "c":
            raise ValueError("The Epochs hold complex numbers. Pass the real signal.")
        origins += epoch_origins(epochs, origins, notes)
        views += [(trial, np.array(picks), sfreq) for trial in data]
        vitals += [epoch_vitals(trial[picks], epochs.info) for trial in data]
    listed = list(dict.fromkeys(name for epochs in runs.recordings for name in epochs.event_id))
    present = present_or_warn(listed, origins, notes)

    kept, nodes = screen(Vitals.join(vitals), origins, runs.names, notes)
    origins, names = [origins[i] for i in kept], [runs.names[i] for i in nodes]
    require_trials(present, origins, notes)
    warn_of_dropped(notes, n_dropped)
    info = mne.pick_info(runs.recordings[0].info, np.array(runs.picks[0])[nodes])
    positions = stored_positions(info) if montage is None else find_positions(info, montage)
    views = [(views[i][0], views[i][1][nodes], views[i][2]) for i in kept]
    signals = Signals(origins, present, names, positions, notes, views)
    warn_of_bridges(lambda row: signals.samples(row)[0], len(kept), names, notes)
    infos = [epochs.info for epochs in runs.recordings]
    for band in bands:
        if (
            warn_if_filtered_out(infos, band, notes, notes.warn)
            and "band" not in notes.preprocessing
        ):
            warn_if_empty(signals.samples, origins, band, notes)
    return signals
