"""The Fourier coefficients of whole trials, and the cross-spectra that follow from them.

Sources that mix without delay give a real cross-spectrum, whatever their power. So its
imaginary part is coupling with a lag, and reversing a trial in time flips that part's sign.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from eegcpgm.connectivity.measures import Band

_EVOKED_DRAWS = 9  # a pattern must beat them all, so chance finds one in a tenth of conditions
_TAPERED = 0.25  # of a trial, half at each end
_RANK_TOLERANCE = 1e-9  # of the largest eigenvalue; far above what single precision leaves


class Spectra(NamedTuple):
    """Trials in and around some bands. A channel's squares sum to its variance there."""

    values: np.ndarray  # (n_trials, n_channels, n_freqs), complex
    freqs: np.ndarray  # (n_freqs,), multiples of 1 / seconds
    seconds: float
    sfreq: float

    def band(self, band: Band) -> np.ndarray:
        """Copy the coefficients within a band, or the nearest if it is narrower than a bin."""
        outside = np.maximum(band[0] - self.freqs, self.freqs - band[1])
        return self.values[:, :, outside <= max(outside.min(), 0) + 1e-9].astype(complex)


@lru_cache(maxsize=8)
def _taper(n_times: int) -> np.ndarray:
    """Build a Tukey window, which keeps most of a trial's independent samples."""
    edge = np.minimum(np.arange(n_times), np.arange(n_times)[::-1]) + 0.5
    window = np.sin(np.pi / 2 * np.minimum(2 * edge / (_TAPERED * n_times), 1)) ** 2
    return window * np.sqrt(2 / (n_times * (window**2).sum()))


def trial_spectra(
    trials: Iterable[tuple[np.ndarray, float]],
    seconds: float,
    sfreq: float,
    bands: Sequence[Band],
    margin: float = 0,
) -> Spectra:
    """Transform the first `seconds` of each (samples, rate); `sfreq` is the lowest rate."""
    freqs = np.arange(1, round(seconds * sfreq) // 2) / seconds
    margin += 0.5 / seconds  # so that the narrowest band has a bin
    near = [(low - margin <= freqs) & (freqs <= high + margin) for low, high in bands]
    bins = 1 + np.flatnonzero(np.any(near, axis=0))
    values = []
    for samples, rate in trials:
        cut = samples[:, : round(seconds * rate)]
        cut = cut - cut.mean(axis=1, keepdims=True)
        cut *= _taper(cut.shape[1])
        values.append(fft.rfft(cut)[:, bins].astype(np.complex64))
    return Spectra(np.array(values), bins / seconds, seconds, sfreq)


def without_evoked(
    values: np.ndarray, groups: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Take each group's response to the cue out of whitened trials; also give the trials left.

    Subtracting the mean would leave the trials correlated, which a permutation test takes for
    an effect. So only the spatial patterns in which the mean stands out from chance are
    touched, and by a reflection that leaves trials uncorrelated at the cost of one of them
    (Theil's BLUS residuals). Trials count by 1 / power, so that an artefact does not spread.
    """
    values, kept = values.copy(), np.ones(len(values), bool)
    for rows in (np.flatnonzero(groups == group) for group in np.unique(groups)):
        if len(rows) > 1 and (evoked := _evoked(values[rows], rng)):
            values[rows] -= evoked[0]
            kept[rows[evoked[1]]] = False
    return values[kept], np.flatnonzero(kept)


def _evoked(values: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int] | None:
    """Find what to subtract from trials (n_trials, K, n_freqs), and the trial that it costs."""
    n_trials, flat = len(values), np.ascontiguousarray(values).view(float)
    weights = 1 / np.maximum((flat**2).sum(axis=(1, 2)), 1e-300)
    weights /= weights.sum()
    mean = np.tensordot(weights, flat, 1)
    draws = rng.choice([-1, 1], (_EVOKED_DRAWS, n_trials)) * weights / np.sqrt(1 - 1 / n_trials)
    chance = np.linalg.norm(np.tensordot(draws, flat - mean, 1), 2, axis=(1, 2)).max()
    patterns, sizes, _ = np.linalg.svd(mean, full_matrices=False)
    if not (patterns := patterns[:, sizes > chance]).size:
        return None
    spent = np.argsort(weights, kind="stable")[n_trials // 2]
    weights[spent] += np.sqrt(weights[spent])
    return patterns @ patterns.T @ np.tensordot(weights / weights.sum(), values, 1), int(spent)


def cross_spectra(values: np.ndarray) -> np.ndarray:
    """Sum over frequencies; (..., n_channels, n_freqs) gives (..., n_channels, n_channels)."""
    return values @ values.conj().swapaxes(-1, -2)


def covariance(values: np.ndarray) -> np.ndarray:
    """Average the zero-lag covariance of trials, each scaled to the same power."""
    unit = values / np.maximum(np.linalg.norm(values, axis=(1, 2), keepdims=True), 1e-300)
    flat = np.ascontiguousarray(unit.swapaxes(0, 1)).view(float).reshape(values.shape[1], -1)
    return flat @ flat.T / len(values)


def principal_axes(matrix: np.ndarray, most: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Give a covariance's leading eigenvalues and eigenvectors, as far as its rank goes."""
    values, vectors = np.linalg.eigh(matrix)
    kept = np.flatnonzero(values > _RANK_TOLERANCE * values[-1])[::-1][:most]
    return values[kept], vectors[:, kept]


def mixed_noise(
    spectra: Spectra, rows: np.ndarray, n_trials: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield trials of Gaussian noise with the spectrum and zero-lag covariance of `rows`.

    At each frequency, the noise is a random sum of the trials' real and imaginary parts there
    and at the two neighbours. Those are real patterns, so it has no lag.
    """
    values = spectra.values[rows].astype(complex)
    values /= np.maximum(np.linalg.norm(values, axis=(1, 2), keepdims=True), 1e-300)
    noise = np.empty((n_trials, *values.shape[1:]), complex)
    for index in range(len(spectra.freqs)):
        near = values[:, :, max(index - 1, 0) : index + 2]
        patterns = np.hstack([*near.real, *near.imag])
        draws = rng.standard_normal((2, n_trials, patterns.shape[1])) @ patterns.T
        noise[:, :, index] = (draws[0] + 1j * draws[1]) / np.sqrt(patterns.shape[1])
    n_times = round(spectra.seconds * spectra.sfreq)
    whole = np.zeros((values.shape[1], n_times // 2 + 1), complex)
    for trial in noise:
        whole[:, np.rint(spectra.freqs * spectra.seconds).astype(int)] = trial
        yield fft.irfft(whole, n_times)
