"""Each component's signal and power at every moment, through its fitted filter."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy import fft
from scipy.ndimage import convolve1d
from scipy.signal import detrend, fftconvolve, hilbert, windows

from eegcpgm._checks import check_band, check_memory
from eegcpgm._notes import Notes
from eegcpgm._parallel import single_threaded_blas
from eegcpgm.networks.records import bands_of
from eegcpgm.preprocessing.arrays import named_samples
from eegcpgm.preprocessing.band import warn_if_filtered_out
from eegcpgm.preprocessing.delays.align import ChannelDelays
from eegcpgm.preprocessing.origins import event_rate
from eegcpgm.spectra import Band

RATE = 40.0  # Hz, at which power is sampled; it changes no faster than its band is wide
_TRANSITION = 2.0  # Hz outside each edge of a band, as for MNE's filters at 8 Hz
_PADDING = 0.75  # seconds, beyond which such a filter's response has died away
#: The length in seconds of the Hann window that smooths power. The power of a band of 5 Hz swings
#: at random five times a second, which this averages, while it keeps bursts of half a second.
SMOOTHING = 0.6
_LONGEST_SUMMED = 64  # samples of that window; beyond about this, the Fourier transform is quicker


def analytic_signal(signals: np.ndarray, sfreq: float, bands: Sequence[Band]) -> np.ndarray:
    """Band-pass real signals (..., n_times) with no delay, and keep the positive frequencies.

    The squared magnitude of the result is the band's power. Beyond its ends a signal is taken to be
    its own odd mirror image, so that a drift makes no step there.
    """
    n_times, n_padded = signals.shape[-1], round(_PADDING * sfreq)
    centred = signals - signals.mean(axis=-1, keepdims=True)
    widths = [(0, 0)] * (signals.ndim - 1) + [(n_padded, n_padded)]
    padded = np.pad(centred, widths, "reflect", reflect_type="odd")
    n_fft = fft.next_fast_len(padded.shape[-1], real=True)
    freqs = fft.rfftfreq(n_fft, 1 / sfreq)
    # As in MNE, the lower transition ends at 0 Hz at the latest, or drift would pass for delta.
    outside = [
        np.maximum((low - freqs) / min(_TRANSITION, low), (freqs - high) / _TRANSITION)
        for low, high in bands
    ]
    response = np.cos(np.pi / 2 * np.min(outside, axis=0).clip(0, 1)) ** 2 * (freqs > 0)
    analytic = fft.ifft(fft.rfft(padded, n_fft) * response * np.sqrt(2), n_fft)
    return analytic[..., n_padded : n_padded + n_times]


def smoothed(power: np.ndarray, sfreq: float, seconds: float = SMOOTHING) -> np.ndarray:
    """Smooth along the last axis. Near its ends, the part of the window that fits is used."""
    window = np.hanning(2 * round(seconds * sfreq / 2) + 1)

    def convolved(values: np.ndarray) -> np.ndarray:
        if len(window) <= _LONGEST_SUMMED:
            return convolve1d(values, window, mode="constant")
        kernel = np.array(window, ndmin=values.ndim)
        return fftconvolve(values, kernel, "same", axes=-1).clip(min=0)  # rounding may fall below

    return convolved(power) / convolved(np.ones(power.shape[-1]))


def real_signals(filters: np.ndarray, trial: np.ndarray, sfreq: float) -> np.ndarray:
    """Apply complex filters (n, n_channels) at all frequencies, and give real signals (n, n_times).

    That is Re(w z) for the analytic signal z = x + i H(x), in which H is Hilbert's transform.
    """
    n_times, n_padded = trial.shape[1], round(_PADDING * sfreq)
    padded = np.pad(
        detrend(filters.imag @ trial), [(0, 0), (n_padded,) * 2], "reflect", reflect_type="odd"
    )
    padded *= windows.tukey(padded.shape[1], 2 * n_padded / padded.shape[1])
    quadrature = hilbert(padded, fft.next_fast_len(padded.shape[1])).imag
    return filters.real @ trial - quadrature[:, n_padded : n_padded + n_times]


def as_list(epochs: mne.BaseEpochs | Sequence[mne.BaseEpochs]) -> list[mne.BaseEpochs]:
    """Require Epochs, or a list of them."""
    parts = list(epochs) if isinstance(epochs, list | tuple) else [epochs]
    if not parts or not all(isinstance(part, mne.BaseEpochs) for part in parts):
        raise TypeError("This method takes Epochs. Cut a Raw into trials with make_epochs().")
    return parts


def aligned_trials(
    parts: Sequence[mne.BaseEpochs], names: list[str], delays: ChannelDelays, bands: Sequence[Band]
) -> tuple[np.ndarray, float]:
    """Give the channels `names` of all trials, ready for the filters, and their sampling rate."""
    trials, sfreq = named_samples(parts, names, None)
    if not all(set(part.get_channel_types()) - {"csd"} for part in parts):
        raise ValueError("The filters need EEG at a common reference, not a surface Laplacian.")
    if trials.dtype.kind == "c":
        raise ValueError("The Epochs hold complex numbers. Pass the real signal.")
    for band in bands:
        check_band(*band, sfreq)
        warn_if_filtered_out([part.info for part in parts], band, notes := Notes(), notes.warn)
    if len(broken := np.flatnonzero(~np.isfinite(trials).all(axis=(1, 2)))):
        raise ValueError(f"Trial {broken[0]} holds NaN or infinite samples. Drop it first.")
    with single_threaded_blas():
        return delays.transform(trials, sfreq), sfreq


def component_power(
    trials: np.ndarray, sfreq: float, filters: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Give the smoothed power (n_trials, n, n_times) of `filters`, each in its labelled band."""
    check_memory("The activity", len(trials) * len(filters) * trials.shape[2])
    power = np.empty((len(trials), len(filters), trials.shape[2]))
    with single_threaded_blas():
        for label in set(labels):
            own = labels == label
            parts, bands = np.stack([filters[own].real, filters[own].imag]), bands_of(label)
            for row, trial in enumerate(trials):
                real, imaginary = analytic_signal(parts @ trial, sfreq, bands)
                power[row, own] = smoothed(np.abs(real + 1j * imaginary) ** 2, sfreq)
    return power


def source_epochs(
    epochs: mne.BaseEpochs, trials: np.ndarray, filters: np.ndarray
) -> mne.EpochsArray:
    """Wrap the components of `aligned_trials` as the loaded `epochs` are."""
    sfreq = epochs.info["sfreq"]
    with single_threaded_blas():
        data = np.array([real_signals(filters, trial, sfreq) for trial in trials])
    info = mne.create_info([f"SRC{k:03d}" for k in range(len(filters))], sfreq, "eeg")
    kept = {key: epochs.info[key] for key in ("highpass", "lowpass", "meas_date")}
    sources = mne.EpochsArray(
        data,
        mne.Info({**info, **kept}),
        epochs.events.copy(),
        epochs.tmin,
        metadata=None if epochs.metadata is None else epochs.metadata.copy(),
        selection=epochs.selection.copy(),
        drop_log=epochs.drop_log,
        raw_sfreq=event_rate(epochs),
        verbose="error",
    )
    sources.event_id = dict(epochs.event_id)  # only now, since it may lack some of the codes
    return sources.set_annotations(epochs.annotations, verbose="error")
