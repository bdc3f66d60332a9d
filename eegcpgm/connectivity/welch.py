"""Cross-spectra within one trial, by Welch's method [1]_.

Cattai et al. name no estimator. Ours cuts the trial into windows that overlap by half, removes
each one's mean, tapers it with a symmetric Hann window, and averages over the windows.

References
----------
.. [1] Welch (1967). The use of the fast Fourier transform for the estimation of power spectra: a
   method based on time averaging over short, modified periodograms. IEEE Transactions on Audio and
   Electroacoustics 15, 70-73.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import blas

from eegcpgm._checks import check_positive


def window_samples(window: float, sfreq: float, n_times: int) -> int:
    """Convert the window to samples, and require two half-overlapping windows per trial."""
    length = round(check_positive("window", window) * sfreq)
    if length < 4:  # the taper is zero at both ends, and a phase takes two samples
        raise ValueError(f"A window of {window:g} s holds {length} samples; it needs 4 or more.")
    needed = length + length // 2
    if n_times < needed:
        raise ValueError(
            f"Trials of {n_times / sfreq:g} s are too short for two half-overlapping windows of "
            f"{window:g} s, which need {needed / sfreq:g} s; with one window, coherence is always "
            "1. Use longer trials (--tmin, --tmax) or a shorter window (--window)."
        )
    return length


def cut_windows(trial: np.ndarray, length: int) -> np.ndarray:
    """View (n_channels, n_times) as half-overlapping windows (n_channels, n_windows, length)."""
    at_every_sample = np.lib.stride_tricks.sliding_window_view(trial, length, axis=1)
    return at_every_sample[:, :: length // 2]


@lru_cache(maxsize=32)
def fourier_basis(length: int, sfreq: float, fmin: float, fmax: float, n_freqs: int) -> np.ndarray:
    """Build the matrix that demeans, tapers and transforms a window, in one product.

    Parameters
    ----------
    length : int
        The window's number of samples.
    sfreq, fmin, fmax : float
        The sampling rate and the band's edges, in Hz.
    n_freqs : int
        Equally spaced frequencies, both edges among them. A single one is the band's centre.

    Returns
    -------
    basis : ndarray, shape (length, 2 * n_freqs)
        Real and imaginary parts alternate, so that ``(window @ basis).view(complex)`` is X below.

    Notes
    -----
    With h the taper, a window x has the coefficients::

        X(f) = sum_t (x_t - mean(x)) h_t exp(-2 pi i f t / sfreq)

    Unlike an FFT, this reaches any frequency exactly.
    """
    freqs = np.linspace(fmin, fmax, n_freqs) if n_freqs > 1 else np.array([(fmin + fmax) / 2])
    times = np.arange(length) / sfreq
    tapered_waves = np.hanning(length)[:, None] * np.exp(-2j * np.pi * np.outer(times, freqs))
    # Removing the waves' mean has the same effect as removing every window's.
    return (tapered_waves - tapered_waves.mean(axis=0)).view(float)


@lru_cache(maxsize=8)
def pair_indices(n_channels: int) -> np.ndarray:
    """Give the flat indices of the upper triangle, in `scipy`'s condensed order."""
    return np.flatnonzero(np.triu(np.ones((n_channels, n_channels), bool), 1))


def coherency(trial: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Compute the complex coherency of all pairs of channels.

    Parameters
    ----------
    trial : ndarray, shape (n_channels, n_times)
    basis : ndarray, shape (length, 2 * n_freqs)
        From `fourier_basis`.

    Returns
    -------
    coherency : ndarray of complex, shape (n_freqs, n_pairs)
        For the pairs i < j. It is 0 where a channel has no power.

    Notes
    -----
    With X_iw the coefficient of channel i in window w::

        P_ij = sum_w X_iw conj(X_jw)
        coherency_ij = P_ij / sqrt(P_ii P_jj)

    Dividing each channel by the root of its power first leaves one product X X^H for each
    frequency. BLAS's `zherk` computes only one triangle of it.
    """
    windows = cut_windows(trial, len(basis)).swapaxes(0, 1)
    coefficients = (windows @ basis).view(complex).T.copy()  # (n_freqs, n_channels, n_windows)
    power = np.vecdot(coefficients, coefficients).real
    coefficients *= 1 / np.sqrt(np.maximum(power, 1e-300))[:, :, None]
    upper = pair_indices(len(trial))
    pairs = np.empty((len(coefficients), len(upper)), complex)
    for at_frequency, row in zip(coefficients, pairs, strict=True):
        # BLAS reads and writes by columns, so a matrix goes in and comes out transposed.
        product = blas.zherk(1, at_frequency.T, trans=2, lower=1).T
        product.take(upper, out=row, mode="clip")  # the usual mode would copy it once more
    return pairs
