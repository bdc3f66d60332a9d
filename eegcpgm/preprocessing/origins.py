"""When, and in which run, each trial of any Epochs was recorded."""

import copy
from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from eegcpgm._notes import Notes
from eegcpgm.io.recordings.markers import is_boundary
from eegcpgm.io.recordings.overlap import agree, find_shifts
from eegcpgm.preprocessing.faults import Trial
from eegcpgm.preprocessing.metadata import ORIGINS, is_ours

# A shift, as a share of the epoch; beyond it few samples are left to compare.
_LITTLE_OVERLAP = 0.75
_PAIRS_CHECKED = 8
_SAME_TIME = 0.1  # seconds; a table may give its onsets to one decimal


def epoch_origins(epochs: mne.BaseEpochs, earlier: Sequence[Trial], notes: Notes) -> list[Trial]:
    """Describe each of the loaded epochs. Their runs are numbered after the `earlier`."""
    seconds, table = len(epochs.times) / epochs.info["sfreq"], epochs.metadata
    durations = np.full(len(epochs), seconds)
    if table is not None and _states_origins(table) and _may_be_trusted(epochs, notes):
        runs, onsets = table["run"].to_numpy(int), table["onset"].to_numpy(float)
        durations = np.minimum(durations, table["duration"].to_numpy())
    else:
        runs, onsets = _runs_and_onsets(epochs, notes)
    runs = _part_recordings(epochs, runs, onsets)
    first_run = 1 + max((trial.run for trial in earlier), default=-1)
    names = {code: name for name, code in epochs.event_id.items()}
    return [
        Trial(str(names.get(code, code)), first_run + int(run), float(onset), float(duration))
        for code, run, onset, duration in zip(
            epochs.events[:, 2], runs, onsets, durations, strict=True
        )
    ]


def _states_origins(table: pd.DataFrame) -> bool:
    """Tell whether metadata have the columns that `make_epochs` documents, with usable numbers."""
    if not set(ORIGINS) <= set(table):
        return False
    numbers = table[["run", "onset", "duration"]].select_dtypes("number")
    return numbers.shape[1] == 3 and bool(np.isfinite(numbers.to_numpy(float)).all())


def _may_be_trusted(epochs: mne.BaseEpochs, notes: Notes) -> bool:
    """Tell whether the metadata's onsets are the trials' times; a user's may mean anything else."""
    if is_ours(table := epochs.metadata):
        return True
    times, runs = epochs.events[:, 0] / event_rate(epochs), table["run"].to_numpy(int)
    order = np.lexsort((times, runs))
    misfits = np.diff((table["onset"].to_numpy(float) - times)[order])[np.diff(runs[order]) == 0]
    if 2 * np.count_nonzero(np.abs(misfits) <= _SAME_TIME) >= len(misfits):
        return True  # most steps agree, and the others may be joins
    if _only_number_the_epochs(epochs, runs, times):
        return True
    notes.tell("The metadata's 'onset' does not follow the events, so the events time the trials.")
    return False


def _runs_and_onsets(epochs: mne.BaseEpochs, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """Read runs from a metadata column "run" and from boundaries, and onsets from the events."""
    sfreq, table = epochs.info["sfreq"], epochs.metadata
    onsets = epochs.events[:, 0] / event_rate(epochs)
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
    return runs, _by_shared_samples(epochs, runs, onsets, notes)


def event_rate(epochs: mne.BaseEpochs) -> float:
    """Give the rate at which the events count samples, which resampling leaves as it was.

    MNE has no public name for it, but shows it in how far one epoch is from an annotation.
    """
    if (sample := int(epochs.events[:, 0].max(initial=0))) <= 0:
        return epochs.info["sfreq"]
    row = int(epochs.events[:, 0].argmax())
    throughout = mne.Annotations([0], [np.inf], ["throughout"])
    probe = copy.copy(epochs).set_annotations(throughout, verbose="error")  # shares the samples
    found = probe.get_annotations_per_epoch()[row]  # its onset counts from the epoch's time 0
    return round(sample / -float(found[0][0]), 9) if found else epochs.info["sfreq"]


def _share_samples(epochs: mne.BaseEpochs, pairs: np.ndarray, shifts: np.ndarray) -> bool | None:
    """Check some pairs of epochs (n, 2), of which the second should start `shifts` later."""
    data, step = epochs.get_data(copy=False, verbose="error"), 1 + len(pairs) // _PAIRS_CHECKED
    some = zip(pairs[::step], shifts[::step], strict=True)
    return agree([(data[first], data[second], shift) for (first, second), shift in some])


def _neighbours(
    epochs: mne.BaseEpochs, rows: np.ndarray, onsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pair each of the `rows` with the next, and give the samples between their onsets."""
    shifts = np.rint(np.diff(onsets[rows]) * epochs.info["sfreq"]).astype(int)
    return np.column_stack([rows[:-1], rows[1:]]), shifts


def _only_number_the_epochs(epochs: mne.BaseEpochs, runs: np.ndarray, onsets: np.ndarray) -> bool:
    """Spot made-up events, such as the 0, 1, 2, ... that `mne.EpochsArray` gives by default."""
    order = np.lexsort((onsets, runs))
    pairs, shifts = _neighbours(epochs, order, onsets)
    close = (np.diff(runs[order]) == 0) & (shifts > 0)
    close &= shifts <= _LITTLE_OVERLAP * len(epochs.times)
    if (
        2 * close.sum() < max(len(shifts), 1)
        or (np.diff(onsets[np.argsort(epochs.selection)]) < 0).any()
    ):
        return False  # overlap is the exception, or comes of joining recordings
    return _share_samples(epochs, pairs[close], shifts[close]) is False


def _by_shared_samples(
    epochs: mne.BaseEpochs, runs: np.ndarray, onsets: np.ndarray, notes: Notes
) -> np.ndarray:
    """Bring together the neighbours that share samples, although their events set them apart."""
    order = np.argsort(epochs.selection, kind="stable")
    pairs, shifts = _neighbours(epochs, order, onsets)
    is_apart = (np.diff(runs[order]) == 0) & (shifts > _LITTLE_OVERLAP * len(epochs.times))
    data, excess = epochs.get_data(copy=False, verbose="error"), np.zeros(len(shifts))
    found = find_shifts([(data[first], data[second]) for first, second in pairs[is_apart]])
    for pair, shift in zip(np.flatnonzero(is_apart), found, strict=True):
        if shift and shifts[pair] > shift + 2:  # beyond what resampling rounds away
            excess[pair] = shifts[pair] - shift
    if not excess.any():
        return onsets
    n_found, are_end_to_end = (
        np.count_nonzero(excess),
        (shifts[is_apart] == len(epochs.times)).all(),
    )
    fact = f"{n_found} epochs share samples with the one before, though their events are apart."
    if not are_end_to_end and 2 * n_found < is_apart.sum():  # the recording itself repeats them
        notes.tell(f"{fact} The events' times are kept, so they count as separate trials.")
        return onsets
    notes.tell(f"{fact} They are timed by their samples, and count as overlapping.")
    moved = onsets.copy()
    moved[order[1:]] -= np.cumsum(excess) / epochs.info["sfreq"]
    return moved


def _part_recordings(epochs: mne.BaseEpochs, runs: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """Give new numbers to the recordings that `mne.concatenate_epochs` has put under one.

    Time steps back at each join. What follows is the same recording, such as its other
    condition, if its trials fit between those before or share their samples; otherwise it is
    another.
    """
    order, seconds = (
        np.argsort(epochs.selection, kind="stable"),
        len(epochs.times) / epochs.info["sfreq"],
    )

    def belong_together(earlier: np.ndarray, piece: np.ndarray) -> bool:
        if _fit(onsets[earlier], onsets[piece], seconds):
            return True
        rows = np.append(earlier, piece)
        pairs, shifts = _neighbours(epochs, rows[np.argsort(onsets[rows], kind="stable")], onsets)
        across = (np.isin(pairs, piece).sum(axis=1) == 1) & (shifts < len(epochs.times) - 2)
        return bool(_share_samples(epochs, pairs[across], shifts[across]))

    parted = runs.copy()
    for run in np.unique(runs):
        rows = order[runs[order] == run]
        first, *pieces = np.split(rows, 1 + np.flatnonzero(np.diff(onsets[rows]) < 0))
        members = {run: first}
        for piece in pieces:
            fitting = (n for n, earlier in members.items() if belong_together(earlier, piece))
            parted[piece] = number = next(fitting, parted.max() + 1)
            members[number] = np.append(members.get(number, piece[:0]), piece)
    return parted


def _fit(first: np.ndarray, second: np.ndarray, seconds: float) -> bool:
    """Tell whether two sets of onsets, merged, overlap no more than they do apart."""
    *apart, merged = (
        np.diff(np.sort(times)).min(initial=seconds)
        for times in (first, second, np.append(first, second))
    )
    return merged >= 0.9 * min(apart)  # less a little, for markers that jitter
