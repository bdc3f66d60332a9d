"""When, and in which run, each trial of any Epochs was recorded."""

from collections.abc import Sequence

import mne
import numpy as np

from eegcpgm._notes import Notes
from eegcpgm.io.recordings.markers import is_boundary
from eegcpgm.preprocessing.faults import Trial

_SAME_SAMPLES = 0.5  # the correlation; half a sample out of step, white noise still gives 0.64
_PAIRS_CHECKED = 8


def epoch_origins(epochs: mne.BaseEpochs, earlier: Sequence[Trial], notes: Notes) -> list[Trial]:
    """Describe each of the loaded epochs. Their runs are numbered after the `earlier`."""
    seconds, table = len(epochs.times) / epochs.info["sfreq"], epochs.metadata
    durations = np.full(len(epochs), seconds)
    if table is not None and list(table.columns[:4]) == list(Trial._fields):  # from make_epochs
        runs, onsets = table["run"].to_numpy(int), table["onset"].to_numpy(float)
        durations = np.minimum(durations, table["duration"].to_numpy())
    else:
        runs, onsets = _runs_and_onsets(epochs, notes)
    runs = _part_recordings(runs, onsets, np.argsort(epochs.selection, kind="stable"), seconds)
    first_run = 1 + max((trial.run for trial in earlier), default=-1)
    names = {code: name for name, code in epochs.event_id.items()}
    return [
        Trial(str(names[code]), first_run + int(run), float(onset), float(duration))
        for code, run, onset, duration in zip(
            epochs.events[:, 2], runs, onsets, durations, strict=True
        )
    ]


def _runs_and_onsets(epochs: mne.BaseEpochs, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """Read runs from a metadata column "run" and from boundaries, and onsets from the events."""
    sfreq, table = epochs.info["sfreq"], epochs.metadata
    # Resampling leaves the events at the recording's rate, for which MNE has no public name.
    onsets = epochs.events[:, 0] / np.asarray(getattr(epochs, "_raw_sfreq", sfreq)).item()
    runs = np.zeros(len(epochs), int)
    if table is not None and "run" in table:
        runs = table["run"].factorize(use_na_sentinel=False)[0]
    breaks = sorted(a["onset"] for a in epochs.annotations or () if is_boundary(a["description"]))
    stretches = np.searchsorted(breaks, onsets + epochs.times.mean())
    runs = np.unique(runs * (len(breaks) + 1) + stretches, return_inverse=True)[1]
    if _only_number_the_epochs(epochs, runs, onsets):
        notes.tell(
            "The events of the Epochs are not their true times: epochs that would overlap share "
            "no samples. The trials are taken to follow one another."
        )
        onsets = np.arange(len(epochs)) * len(epochs.times) / sfreq
    return runs, onsets


def _only_number_the_epochs(epochs: mne.BaseEpochs, runs: np.ndarray, onsets: np.ndarray) -> bool:
    """Spot made-up events, such as the 0, 1, 2, ... that `mne.EpochsArray` gives by default."""
    order, n_times = np.lexsort((onsets, runs)), len(epochs.times)
    shifts = np.rint(np.diff(onsets[order]) * epochs.info["sfreq"]).astype(int)
    close = np.flatnonzero((np.diff(runs[order]) == 0) & (shifts > 0) & (shifts <= 0.75 * n_times))
    if (
        2 * len(close) < max(len(shifts), 1)
        or (np.diff(onsets[np.argsort(epochs.selection)]) < 0).any()
    ):
        return False  # overlap is the exception, or comes of joining recordings
    data, agreement = epochs.get_data(copy=False, verbose="error"), []
    for pair in close[:: 1 + len(close) // _PAIRS_CHECKED]:
        parts = data[order[pair], :, shifts[pair] :], data[order[pair + 1], :, : -shifts[pair]]
        with np.errstate(invalid="ignore", divide="ignore"):
            a, b = (part.real - part.real.mean(axis=1, keepdims=True) for part in parts)
            agreement += list(np.vecdot(a, b) / np.sqrt(np.vecdot(a, a) * np.vecdot(b, b)))
    return bool(np.less(agreement, _SAME_SAMPLES).sum() > np.isfinite(agreement).sum() / 2)


def _part_recordings(
    runs: np.ndarray, onsets: np.ndarray, order: np.ndarray, seconds: float
) -> np.ndarray:
    """Give new numbers to the recordings that `mne.concatenate_epochs` has put under one.

    Time steps back at each join. What follows is the same recording, such as its other
    condition, if its trials fit between those before; otherwise it is another.
    """
    parted = runs.copy()
    for run in np.unique(runs):
        rows = order[runs[order] == run]
        first, *pieces = np.split(rows, 1 + np.flatnonzero(np.diff(onsets[rows]) < 0))
        members = {run: onsets[first]}
        for piece in pieces:
            fitting = (n for n, times in members.items() if _fit(times, onsets[piece], seconds))
            parted[piece] = number = next(fitting, parted.max() + 1)
            members[number] = np.append(members.get(number, []), onsets[piece])
    return parted


def _fit(first: np.ndarray, second: np.ndarray, seconds: float) -> bool:
    """Tell whether two sets of onsets, merged, overlap no more than they do apart."""
    *apart, merged = (
        np.diff(np.sort(times)).min(initial=seconds)
        for times in (first, second, np.append(first, second))
    )
    return merged >= 0.9 * min(apart)  # less a little, for markers that jitter
