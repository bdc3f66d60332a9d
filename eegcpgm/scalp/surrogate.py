"""The map that volume conduction alone would give."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from eegcpgm._parallel import single_threaded_blas
from eegcpgm.scalp.clustering import consensus_of
from eegcpgm.scalp.options import Options
from eegcpgm.scalp.steps import measure, trial_communities
from eegcpgm.spectra import Spectra

_MAX_SURROGATES = 100  # each takes as long as a real trial


def surrogate_consensus(spectra: Spectra, count: int, options: Options) -> np.ndarray:
    """Find the consensus of zero-lag surrogates: noise that is mixed as these trials are."""
    n_surrogates = min(len(spectra.values), _MAX_SURROGATES)
    rng = np.random.default_rng(options.random_state)
    with single_threaded_blas():
        surrogates = zero_lag_surrogates(spectra, n_surrogates, rng)
        pairs = np.array([measure(trial, spectra.sfreq, options) for trial in surrogates])
        labels = np.array([trial_communities(row, count, options).labels for row in pairs])
    return consensus_of(np.arange(n_surrogates), pairs, labels, count, options)


def zero_lag_surrogates(
    spectra: Spectra, n_trials: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield Gaussian trials (n_channels, n_times) that are mixed as `spectra`, but have no lags.

    At each frequency, let the columns of P be the real and the imaginary parts of all trials, so
    that P P^T is the real part of their cross-spectrum. A surrogate is P z, for complex white
    noise z. Its expected cross-spectrum is in proportion to P P^T: it has the trials' power and
    zero-lag covariance, and no imaginary part.
    """
    values = spectra.values.astype(complex)
    values /= np.maximum(np.linalg.norm(values, axis=(1, 2), keepdims=True), 1e-300)  # equal power
    _, n_channels, n_freqs = values.shape
    surrogates = np.empty((n_trials, n_channels, n_freqs), complex)
    for index in range(n_freqs):
        # The two neighbouring frequencies are pooled in, which steadies P when trials are few.
        near = values[:, :, max(index - 1, 0) : index + 2]
        patterns = np.hstack([*near.real, *near.imag])
        n_patterns = patterns.shape[1]
        real, imaginary = rng.standard_normal((2, n_trials, n_patterns)) @ patterns.T
        surrogates[:, :, index] = (real + 1j * imaginary) / np.sqrt(n_patterns)

    n_times = round(spectra.seconds * spectra.sfreq)
    bins = np.rint(spectra.freqs * spectra.seconds).astype(int)
    all_frequencies = np.zeros((n_channels, n_times // 2 + 1), complex)
    for surrogate in surrogates:
        all_frequencies[:, bins] = surrogate
        yield fft.irfft(all_frequencies, n_times)
