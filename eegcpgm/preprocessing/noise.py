"""Find noisy electrodes and trials with artefacts. Conditions play no part.

Each is judged against its fellows, in five bands, so neither units nor filters matter much.
The limits are ratios of amplitude, and lie in the tail of what real recordings show.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from eegcpgm.preprocessing.faults import Reader, some


class Band(NamedTuple):
    """A range of frequencies, and how far an electrode or a trial may stand out in it."""

    start: float  # Hz
    loud: float  # an electrode against the median electrode
    own: float  # the same, for the part that its closest partner does not share
    trial: float  # a trial's largest half second against that of the median trial
    in_electrode: str
    in_trial: str


_SLOW_ARTEFACT, _FAST_ARTEFACT = "a blink, movement or step", "muscle or other fast noise"
_BANDS = (
    Band(0, 8, 4.5, 3.5, "drift or pops", _SLOW_ARTEFACT),
    Band(1, 8, 3.5, 3.25, "slow noise or pops", _SLOW_ARTEFACT),
    Band(5, 6, 4, 3.5, "broadband noise", "a burst at 5-19 Hz"),
    Band(19, 4, 4, 3, "muscle or other fast noise", _FAST_ARTEFACT),
    Band(45, 6, 7, 4, "mains or other fast noise", _FAST_ARTEFACT),
)
_RHYTHMS, _EEG = 2, slice(1, 4)  # the band of alpha, and the bands that hold EEG
_HIGHEST = 100  # Hz
_FRAME = 0.5  # seconds
_LEAK = 0.005  # of another band's power; below this, a band holds only what the window leaks
_SAMPLE = 24  # trials from which electrodes are judged
_SHARED, _UNSHARED = 0.4, 0.15  # variance in common with the closest partner
_UNCOMMON = 1.5  # times the upper quartile, so what many trials have is not named
_GROSS = 3  # times the limit, which no state of the brain explains
_SHORTEST_RUN, _STATE = 8, 5  # trials


def find_noise(
    read: Reader, runs: np.ndarray, onsets: np.ndarray
) -> tuple[dict[int, str], dict[int, str]]:
    """Give the suspect channels and the suspect trials, each as {index: what is seen}."""
    order = np.lexsort((onsets, runs))
    sample = set(order[some(len(order), _SAMPLE)].tolist())
    peaks, powers, unshared, pooled = [], [], [], np.zeros(())
    for row in order.tolist():
        bands, scale = _spectrogram(*read(row))
        frames = scale * np.array([np.einsum("kfc,kfc->fc", band, band) for band in bands], float)
        peaks.append(frames.max(axis=1))
        if row in sample:
            correlations = np.array(list(map(_correlations, bands)))
            powers.append(frames.sum(axis=1))
            unshared.append(1 - np.square(correlations).max(axis=2))
            pooled = pooled + correlations[_EEG] / len(sample)
    channels = _noisy_channels(np.array(powers), np.array(unshared), pooled)
    good = np.delete(np.array(peaks), list(channels), axis=2)
    trials = _odd_trials(good, runs[order]) if good.size else {}
    return channels, dict(sorted((int(order[index]), why) for index, why in trials.items()))


def _spectrogram(trial: np.ndarray, sfreq: float) -> tuple[list[np.ndarray], float]:
    """Give each band's coefficients, (n, n_frames, n_channels), and the unit of their squares."""
    n_channels, n_times = trial.shape
    length = min(max(4, round(_FRAME * sfreq)), n_times)
    starts = some(n_times - length + 1, round(2 * n_times / length) - 1)
    # Single precision is quick, but has room for neither an offset nor odd units.
    centred = np.subtract(trial, trial[:, :1], out=np.empty(trial.shape, np.float32))
    size = float(np.abs(centred[:, ::7]).max()) or 1.0
    frames = np.concatenate([centred[:, start : start + length] for start in starts])
    waves, edges = _waves(length, sfreq)
    spectra = (waves / size @ frames.T).reshape(-1, len(starts), n_channels)
    spectra[0] -= spectra[0].mean(axis=0)
    return np.split(spectra, edges), size**2


@lru_cache(maxsize=4)
def _waves(length: int, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Give tapered cosines and sines, (n, length), and where bands start. The first is a mean."""
    freqs = np.fft.rfftfreq(length, 1 / sfreq)
    freqs = freqs[freqs <= _HIGHEST]
    waves = np.exp(2j * np.pi * np.outer(freqs, np.arange(length) / sfreq))
    waves *= np.hanning(length + 1)[:-1]
    waves -= waves.mean(axis=1, keepdims=True)
    waves[0] = 0.5
    real = np.stack([waves.real, waves.imag], axis=1).reshape(-1, length) / length
    return real.astype(np.float32), 2 * np.searchsorted(freqs, [b.start for b in _BANDS[1:]])


def _correlations(band: np.ndarray) -> np.ndarray:
    columns = band.reshape(-1, band.shape[2])
    products = columns.T @ columns
    scale = _ratio(1, np.sqrt(products.diagonal()))
    np.fill_diagonal(products, 0)
    return scale[:, None] * products * scale


def _ratio(values: np.ndarray | float, usual: np.ndarray) -> np.ndarray:
    return values / np.where(usual > 0, usual, np.inf)


def _leak(power: np.ndarray) -> np.ndarray:
    """Give what other bands may leak into each, as `power`: (n_trials, n_bands, n_channels)."""
    others = [
        [other for other in range(1, len(_BANDS)) if other != band] for band in range(len(_BANDS))
    ]
    return _LEAK * np.stack([power[:, bands].max(axis=1) for bands in others], axis=1)


def _limits(field: str) -> np.ndarray:
    """Give a limit of each band as a ratio of power, shape (n_bands, 1)."""
    return np.square([[getattr(band, field)] for band in _BANDS])


def _noisy_channels(power: np.ndarray, unshared: np.ndarray, pooled: np.ndarray) -> dict[int, str]:
    """Find the channels that stand out in a quarter of the trials, or share nothing with any other.

    Blinks and alpha are strong too, but neighbours share them; so what a channel has to itself
    is held to a lower limit. `pooled` holds the mean correlations in the bands of EEG.
    """
    leak = _leak(power)

    def excess(values: np.ndarray, limit: str) -> np.ndarray:
        ratios = _ratio(values, np.median(values, axis=2, keepdims=True) + leak)
        return np.quantile(ratios, 0.75, axis=0, method="lower") / _limits(limit)

    worst = np.maximum(excess(power, "loud"), excess(power * unshared, "own"))
    shared = np.square(pooled).max(axis=(0, 2))
    alone = (shared < _UNSHARED) & (np.median(shared) > _SHARED)
    return {
        channel: "no signal in common with any other"
        if alone[channel]
        else _BANDS[worst[:, channel].argmax()].in_electrode
        for channel in np.flatnonzero(alone | (worst.max(axis=0) > 1)).tolist()
    }


def _odd_trials(peaks: np.ndarray, runs: np.ndarray) -> dict[int, str]:
    """Find the trials that stand out in some channel. `peaks` is in order of time."""
    peaks, overall = peaks.copy(), np.median(peaks, axis=0)
    for run in np.unique(runs):  # what a whole run has in most channels is no trial's artefact
        if np.count_nonzero(inside := runs == run) >= _SHORTEST_RUN:
            gain = np.median(_ratio(np.median(peaks[inside], axis=0), overall), axis=1)
            peaks[inside] = _ratio(peaks[inside], gain[:, None])
    usual = np.median(peaks, axis=0)
    excess = _ratio(peaks, usual + _leak(peaks)) / _limits("trial")
    uncommon = peaks > _UNCOMMON**2 * np.quantile(peaks, 0.75, axis=0, method="lower")
    # A rhythm that stays strong for several trials is a state, such as closed eyes.
    state = median_filter(peaks[:, _RHYTHMS], (_STATE, 1), mode="mirror")
    uncommon[:, _RHYTHMS] &= peaks[:, _RHYTHMS] > _limits("trial")[_RHYTHMS] * state
    worst = np.where(uncommon | (excess > _GROSS**2), excess, 0).max(axis=2)
    return {
        row: _BANDS[worst[row].argmax()].in_trial
        for row in np.flatnonzero(worst.max(axis=1) > 1).tolist()
    }
