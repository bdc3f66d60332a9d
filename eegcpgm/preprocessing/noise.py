"""Find noisy electrodes and trials with artefacts. Conditions play no part.

Each is judged against its fellows, in five bands, so neither units nor filters matter much.
The limits are ratios of amplitude, and lie in the tail of what real recordings show.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from eegcpgm.preprocessing.faults import Reader, some
from eegcpgm.spectra import cut_windows, fourier


class _Limits(NamedTuple):
    """A range of frequencies, and how far an electrode or a trial may stand out in it."""

    start: float  # Hz
    loud: float  # an electrode against the median electrode
    own: float  # the same, for the part that its closest partner does not share
    trial: float  # a trial's largest half second against that of the median trial
    in_electrode: str
    in_trial: str


_SLOW_ARTEFACT, _FAST_ARTEFACT = "a blink, movement or step", "muscle or other fast noise"
_BANDS = (
    _Limits(0, 8, 4.5, 3.5, "drift or pops", _SLOW_ARTEFACT),
    _Limits(1, 8, 3.5, 3.25, "slow noise or pops", _SLOW_ARTEFACT),
    _Limits(5, 6, 4, 3.5, "broadband noise", "a burst at 5-19 Hz"),
    _Limits(19, 4, 4, 3, "muscle or other fast noise", _FAST_ARTEFACT),
    _Limits(45, 6, 7, 4, "mains or other fast noise", _FAST_ARTEFACT),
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
    read: Reader, runs: np.ndarray, onsets: np.ndarray, *, only_gross: bool = False
) -> tuple[dict[int, str], dict[int, str]]:
    """Give the suspect channels and the suspect trials, each as {index: what is seen}."""
    order = np.lexsort((onsets, runs))
    sample = set(order[some(len(order), _SAMPLE)].tolist())
    peaks, powers, unshared, pooled = [], [], [], np.zeros(())
    for row in order.tolist():
        bands = _by_band(*read(row))
        frames = np.array([np.einsum("kfc,kfc->fc", band, band) for band in bands])
        peaks.append(frames.max(axis=1))
        if row in sample:
            correlations = np.array(list(map(_correlations, bands)))
            powers.append(frames.sum(axis=1))
            unshared.append(1 - np.square(correlations).max(axis=2))
            pooled = pooled + correlations[_EEG] / len(sample)
    limit = _GROSS**2 if only_gross else 1
    channels = _noisy_channels(np.array(powers), np.array(unshared), pooled, limit)
    good = np.delete(np.array(peaks), list(channels), axis=2)
    trials = _odd_trials(good, runs[order], limit) if good.size else {}
    return channels, dict(sorted((int(order[index]), why) for index, why in trials.items()))


def _by_band(trial: np.ndarray, sfreq: float) -> list[np.ndarray]:
    """Give each band's real and imaginary coefficients, (n, n_frames, n_channels)."""
    length = min(max(4, round(_FRAME * sfreq)), trial.shape[1])
    frames = cut_windows(trial, length, round(2 * trial.shape[1] / length) - 1)
    freqs = np.fft.rfftfreq(length, 1 / sfreq)
    values = fourier(frames)[..., freqs <= _HIGHEST]
    levels = frames.mean(axis=2)
    values[..., 0] = levels - levels.mean(axis=0)  # drift and steps, which are slower than a frame
    edges = 2 * np.searchsorted(freqs, [band.start for band in _BANDS[1:]])
    return np.split(np.ascontiguousarray(values).view(float).transpose(2, 0, 1), edges)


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


def _noisy_channels(
    power: np.ndarray, unshared: np.ndarray, pooled: np.ndarray, limit: float
) -> dict[int, str]:
    """Find the channels that stand out in a quarter of the trials, or share nothing with any other.

    Blinks and alpha are strong too, but neighbours share them; so what a channel has to itself
    is held to a lower limit. `pooled` holds the mean correlations in the bands of EEG.
    """
    leak = _leak(power)

    def excess(values: np.ndarray, field: str) -> np.ndarray:
        ratios = _ratio(values, np.median(values, axis=2, keepdims=True) + leak)
        return np.quantile(ratios, 0.75, axis=0, method="lower") / _limits(field)

    worst = np.maximum(excess(power, "loud"), excess(power * unshared, "own"))
    shared = np.square(pooled).max(axis=(0, 2))
    alone = (shared < _UNSHARED / limit) & (np.median(shared) > _SHARED)
    return {
        channel: "no signal in common with any other"
        if alone[channel]
        else _BANDS[worst[:, channel].argmax()].in_electrode
        for channel in np.flatnonzero(alone | (worst.max(axis=0) > limit)).tolist()
    }


def _odd_trials(peaks: np.ndarray, runs: np.ndarray, limit: float) -> dict[int, str]:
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
        for row in np.flatnonzero(worst.max(axis=1) > limit).tolist()
    }
