"""The copy of band-passed trials from before the filter, for ``find_networks(make_epochs(...))``.

The open way is ``make_epochs(..., band_pass=False)``, and our own commands take it. This one stays
for the scripts that rely on it. The copy serves only if every sample of the band-passed trials is
accounted for. They may have been chosen, reordered, rescaled and re-referenced, and so may their
channels, but nothing else.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import mne
import numpy as np
from scipy.spatial.distance import cdist

from eegcpgm.preprocessing.delays.shift import advance
from eegcpgm.preprocessing.faults import Reader
from eegcpgm.preprocessing.runs import Runs
from eegcpgm.spectra import Band

# An attribute of the Epochs follows them through MNE's copies and selections, and into no file.
_ATTRIBUTE = "_eegcpgm_unfiltered"
_HIGHEST = 45.0  # Hz; it shows muscle, and stays under the mains
_ABOVE_BAND = 6.0  # Hz; room for the flank of a band that reaches higher
_OVERSAMPLING = 2.2  # samples for each period of the highest frequency that is kept
_N_CHECKSUMS = 4  # of each trial and channel
_SAME = 1e-9  # of the checksums' size; re-referencing and rescaling round at about 1e-15


@dataclass(frozen=True)
class _Copy:
    """Trials as recorded. It is never written to, so all copies of the Epochs share it."""

    data: np.ndarray  # (n_trials, n_channels, n_kept), in single precision and at a lower rate
    delays: np.ndarray  # (n_channels,), which are removed only if the copy is used
    checksums: np.ndarray  # (n_trials, n_channels, _N_CHECKSUMS), of the band-passed trials
    names: list[str]
    seconds: float
    passband: Band

    def __deepcopy__(self, memo: object) -> Self:
        return self


def highest_frequency(fmax: float) -> float:
    """Give the top of the spectrum by which components of a band up to `fmax` are judged."""
    return max(_HIGHEST, fmax + _ABOVE_BAND)


def keep_unfiltered(
    epochs: mne.BaseEpochs, read: Reader, delays: np.ndarray, passband: Band
) -> None:
    """Store the trials that `read` gives with our own Epochs, at the lowest rate that serves."""
    sfreq, n_times = epochs.info["sfreq"], len(epochs.times)
    needed = _OVERSAMPLING * highest_frequency(epochs.info["lowpass"])
    n_kept = n_times if sfreq < 2 * needed else int(np.ceil(n_times * needed / sfreq))
    data = np.empty((len(epochs), len(epochs.ch_names), n_kept), np.float32)
    for row in range(len(data)):
        samples, _ = read(row)
        centred = samples - samples.mean(axis=1, keepdims=True)  # an offset would cost precision
        data[row] = centred if centred.shape[1] == n_kept else _resampled(centred, n_kept)
    copy = _Copy(data, delays, _checksums(epochs), list(epochs.ch_names), n_times / sfreq, passband)
    setattr(epochs, _ATTRIBUTE, copy)


def _resampled(samples: np.ndarray, n_kept: int) -> np.ndarray:
    """Resample by the Fourier method, without the line between the ends, which would ring."""
    n_times, (first, last) = samples.shape[1], (samples[:, :1], samples[:, -1:])
    slope = (last - first) / (n_times - 1)
    spectrum = np.fft.rfft(samples - slope * np.arange(n_times), norm="forward")
    kept = np.fft.irfft(spectrum[:, : (n_kept + 1) // 2], n_kept, norm="forward")
    return kept + slope * np.arange(n_kept) * n_times / n_kept


def _checksums(epochs: mne.BaseEpochs) -> np.ndarray:
    """Sum each trial and channel with fixed random weights, so that every sample counts.

    The weights sum to zero, since no analysis sees a constant such as a baseline.
    """
    weights = np.random.default_rng(0).standard_normal((len(epochs.times), _N_CHECKSUMS))
    return epochs.get_data(copy=False, verbose="error") @ (weights - weights.mean(axis=0))


def with_all_frequencies(runs: Runs, bands: Sequence[Band]) -> Runs:
    """Undo the band-pass of `make_epochs`, if it can be undone; or else warn that it stays."""
    if not runs.notes.preprocessing.get("band_pass"):
        return runs
    for epochs in runs.recordings:
        low, high = epochs.info["highpass"], epochs.info["lowpass"]
        if any(band[0] < low or high < band[1] for band in bands):
            return runs  # the caller's trials lack that band, which has its own warning
    pairs = zip(runs.recordings, runs.picks, strict=True)
    restored = [_restored(epochs, picks) for epochs, picks in pairs]
    if any(epochs is None for epochs in restored):
        runs.notes.warn(
            "These trials were changed or joined after make_epochs band-passed them, so they are "
            "analysed as they are, without the frequencies beside the band. To keep those, use "
            "make_epochs(..., band_pass=False)."
        )
        return runs
    return runs._replace(recordings=restored, picks=[list(range(len(runs.names)))] * len(restored))


def _restored(epochs: mne.BaseEpochs, picks: list[int]) -> mne.EpochsArray | None:
    """Give the channels `picks` of the same trials from the copy; None unless all samples agree."""
    copy: _Copy | None = getattr(epochs, _ATTRIBUTE, None)
    names = [epochs.ch_names[index] for index in picks]
    if copy is None or not len(epochs) or not set(names) <= set(copy.names):
        return None

    def comparable(sums: np.ndarray) -> np.ndarray:
        return (sums - sums.mean(axis=1, keepdims=True)).reshape(len(sums), -1)

    channels = [copy.names.index(name) for name in names]
    now, then = comparable(_checksums(epochs)[:, picks]), comparable(copy.checksums[:, channels])
    rows = cdist(now, then, "cosine").argmin(axis=1)
    units = np.vecdot(now, then[rows]) / np.vecdot(then[rows], then[rows])
    misfits = np.linalg.norm(now - units[:, None] * then[rows], axis=1)
    is_same_length = np.isclose(len(epochs.times) / epochs.info["sfreq"], copy.seconds)
    if not (is_same_length and (misfits < _SAME * np.linalg.norm(now, axis=1)).all()):
        return None

    sfreq = copy.data.shape[2] / copy.seconds
    data = advance(copy.data[np.ix_(rows, channels)], copy.delays[channels], sfreq)
    data *= units[:, None, None]
    header = {"sfreq": sfreq, "highpass": copy.passband[0], "projs": []}
    header["lowpass"] = min(copy.passband[1], sfreq / 2)
    info = mne.Info({**mne.pick_info(epochs.info, picks), **header})
    restored = mne.EpochsArray(
        data,
        info,
        epochs.events,
        epochs.tmin,
        metadata=epochs.metadata,
        selection=epochs.selection,
        raw_sfreq=epochs.info["sfreq"],
        verbose="error",
    )
    restored.event_id = dict(epochs.event_id)  # only now, since it may lack some of the codes
    return restored.set_annotations(epochs.annotations, verbose="error")
