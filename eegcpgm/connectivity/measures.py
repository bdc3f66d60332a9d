"""Connectivity measures for one trial at a time."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.spatial.distance import squareform

from eegcpgm.connectivity.welch import coherency, cut_windows, fourier_basis, window_samples
from eegcpgm.spectra import Band

_NO_LAG = 1e-150  # stands for an imaginary part of zero; two cotangents' product then stays finite


def _coherence(z: np.ndarray) -> np.ndarray:
    """Average ``|z|`` over the frequencies; z is the coherency, (n_freqs, n_pairs)."""
    return np.abs(z).mean(axis=0)


def _imaginary_coherence(z: np.ndarray) -> np.ndarray:
    """Average ``|Im z|``. The sign tells only which channel leads."""
    return np.abs(z.imag).mean(axis=0)


def _phase_difference(z: np.ndarray) -> np.ndarray:
    """Average ``|angle(z)|``, which lies in [0, pi].

    Taking every angle with `np.angle` would cost a sixth of `analyze`. So the angles are added two
    at a time, by ``cot(a + b) = (cot a cot b - 1) / (cot a + cot b)``, and only the sums are taken.
    A sum exceeds pi where the denominator is negative.
    """
    cotangents = z.real / (np.abs(z.imag) + _NO_LAG)
    half = len(z) // 2
    first, second, odd_one = cotangents[:half], cotangents[half : 2 * half], cotangents[2 * half :]
    denominators = first + second
    with np.errstate(divide="ignore", over="ignore"):  # the cotangent of pi is infinite
        of_sums = (first * second - 1) / denominators
    past_pi = np.pi * np.signbit(denominators).sum(axis=0)
    return (_sum_of_angles(of_sums) + past_pi + _sum_of_angles(odd_one)) / len(z)


def _sum_of_angles(cotangents: np.ndarray) -> np.ndarray:
    """Add up angles in [0, pi] along the first axis, given their cotangents."""
    return (np.pi / 2 - np.arctan(cotangents)).sum(axis=0)


FROM_COHERENCY: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "coh": _coherence,
    "imcoh": _imaginary_coherence,
    "phase": _phase_difference,
}
FROM_MNE_CONNECTIVITY = ("plv", "ciplv", "ppc", "pli", "pli2_unbiased", "wpli", "wpli2_debiased")
MEASURES = (*FROM_COHERENCY, *FROM_MNE_CONNECTIVITY)
TITLES = {"coh": "Coherence", "imcoh": "Imaginary coherence", "phase": "Phase difference"}


def layer_titles(measures: Sequence[str], bands: Sequence[Band]) -> list[str]:
    """Give a title for each layer."""
    titles = [TITLES.get(name, name.upper()) for name in measures]
    if len(bands) == 1:
        return titles
    return [f"{title}, {low:g}-{high:g} Hz" for low, high in bands for title in titles]


def measure_pairs(
    trial: np.ndarray,
    sfreq: float,
    measures: Sequence[str],
    bands: Sequence[Band],
    n_freqs: int,
    window: float,
) -> np.ndarray:
    """Compute every measure in every band, for all pairs of channels.

    Parameters
    ----------
    trial : ndarray, shape (n_channels, n_times)
    sfreq : float
    measures : sequence of str
        Names from `MEASURES`.
    bands : sequence of (float, float)
        In Hz.
    n_freqs : int
        The frequencies in each band, K. mne-connectivity's measures use the window's own instead.
    window : float
        The length of Welch's windows, in seconds.

    Returns
    -------
    pairs : ndarray, shape (n_bands * n_measures, n_pairs)
        Upper triangles: all the measures of the first band, then those of the next.

    Notes
    -----
    The paper's measures [1]_ are means, over the K frequencies, of a function of coherency z::

        coh     |z|           Eq. 20
        imcoh   |Im z|        Eq. 21; a single source, however it spreads, gives none [2]_
        phase   |angle(z)|    Eq. 22

    As printed, Eqs. 20 and 21 divide by ``P_i P_j`` and not by its root, which would leave units.
    Eq. 22 takes the angles of the auto-spectra, which are real, so we take the cross-spectrum's.

    References
    ----------
    .. [1] Cattai, Scarano, Corsi, De Vico Fallani and Colonnese (2024). Community detection from
       multiple observations: from product graph model to brain applications. arXiv:2406.15142.
    .. [2] Nolte, Bai, Wheaton, Mari, Vorbach and Hallett (2004). Identifying true brain interaction
       from EEG data using the imaginary part of coherency. Clinical Neurophysiology 115, 2292-2307.
    """
    trial = np.asarray(trial, float)
    length = window_samples(window, sfreq, trial.shape[1])
    layers = np.empty((len(bands), len(measures), math.comb(len(trial), 2)))
    for band, rows in zip(bands, layers, strict=True):
        z = coherency(trial, fourier_basis(length, sfreq, *band, n_freqs))
        for name, row in zip(measures, rows, strict=True):
            if name in FROM_COHERENCY:
                row[:] = FROM_COHERENCY[name](z)
            else:
                row[:] = _mne_measure(name, cut_windows(trial, length), sfreq, band)
    return layers.reshape(-1, layers.shape[2])


def _mne_measure(name: str, windows: np.ndarray, sfreq: float, band: Band) -> np.ndarray:
    """Give one trial's windows to mne-connectivity as its epochs, and average over the band."""
    from mne_connectivity import spectral_connectivity_epochs

    result = spectral_connectivity_epochs(
        windows.swapaxes(0, 1) / np.abs(windows).max(),  # so that the unit cannot matter
        method=name,
        mode="fourier",
        sfreq=sfreq,
        fmin=band[0],
        fmax=band[1],
        verbose="error",
    )
    lower = result.get_data("dense").mean(axis=2)  # it fills only the lower triangle
    return lower.T[np.triu_indices(len(lower), 1)]


def to_square(pairs: np.ndarray) -> np.ndarray:
    """Expand upper triangles (n_layers, n_pairs) to symmetric matrices with a zero diagonal."""
    after_a_zero = np.concatenate([np.zeros((len(pairs), 1), pairs.dtype), pairs], axis=1)
    return after_a_zero.take(_pair_numbers(pairs.shape[1]), axis=1)


@lru_cache(maxsize=4)
def _pair_numbers(n_pairs: int) -> np.ndarray:
    """Give each entry of a symmetric matrix its pair's number, from 1; the diagonal has 0."""
    return squareform(np.arange(1, n_pairs + 1))
