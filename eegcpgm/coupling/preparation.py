"""Bring trials into the form in which their coupling is tested."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegcpgm.connectivity.evoked import without_evoked
from eegcpgm.connectivity.whitening import Whitener
from eegcpgm.preprocessing.rank import shared_part
from eegcpgm.spectra import Band, Spectra, cross_spectra

# A trial of 4 s has 21 coefficients in 8-13 Hz, so its cross-spectrum cannot fill many more.
MAX_COMPONENTS = 24
# Added to a trial's eigenvalues, as a share of their mean. With fewer coefficients than components
# some are zero and have no logarithm, and the smallest of the rest are mostly noise.
_RIDGE = 0.1


class Untestable(ValueError):
    """The reason why some data allow no test of coupling."""


class Whitened(NamedTuple):
    """Trials at the average reference, without evoked responses, as K uncorrelated components."""

    bands: list[np.ndarray]  # each (n_trials, K, n_freqs)
    patterns: np.ndarray  # (n_bands, n_channels, K), what each component gives to the channels
    power: np.ndarray  # (n_trials, n_bands * n_channels), in dB
    kept: np.ndarray  # (n_trials,), which of the given trials these are


def prepare_trials(
    spectra: Spectra,
    bands: Sequence[Band],
    conditions: np.ndarray | None,
    seed: int,
    max_components: int = MAX_COMPONENTS,
    lacking: np.ndarray | None = None,
) -> Whitened:
    """Re-reference and whiten trials, and remove their evoked responses.

    Only the last step sees each trial's condition; None means that all share one. `lacking` are
    the signals that only some of the recordings hold, which are left out.
    """
    if conditions is None:
        conditions = np.zeros(len(spectra.values), int)

    # 1. The average reference, so that the recording's own changes nothing.
    lacking = np.zeros((0, spectra.values.shape[1])) if lacking is None else lacking
    referenced = [shared_part(lacking, each) @ each for each in map(spectra.band, bands)]

    # 2. Whitening, so that the strongest rhythm has no more say than the others.
    whitener = Whitener(max_components).fit(referenced)
    if whitener.n_components_ < 2:
        raise Untestable("at the average reference, the channels hold under two distinct signals")
    components = np.concatenate(whitener.transform(referenced), axis=2)

    # 3. The evoked responses go, from all bands at once, so that the same trials are left in each.
    components, kept = without_evoked(components, conditions, np.random.default_rng(seed))
    if min(np.count_nonzero(conditions[kept] == name) for name in set(conditions)) < 2:
        raise Untestable("each condition needs two trials, and three if it has an evoked response")

    band_ends = np.cumsum([band.shape[2] for band in referenced])
    power = np.hstack([(np.abs(band[kept]) ** 2).sum(axis=2) for band in referenced])
    decibels = 10 * np.log10(np.maximum(power, 1e-300))
    return Whitened(np.split(components, band_ends[:-1], 2), whitener.patterns_, decibels, kept)


def matrix_logs(white: Whitened) -> np.ndarray:
    """Take the matrix logarithm of each trial's cross-spectra, shape (n_trials, n_bands, K, K).

    For S = V diag(s) V^H, it is V diag(log(s + ridge * mean(s))) V^H. Its real part holds all that
    is instantaneous, and its imaginary part what is lagged. Scaling a trial adds only a multiple
    of the identity, so its overall power does not reach the lagged part. Distances between the
    logarithms are the log-Euclidean metric [1].

    References
    ----------
    [1] Arsigny V, Fillard P, Pennec X, Ayache N (2007). Geometric means in a novel vector space
        structure on symmetric positive-definite matrices. SIAM Journal on Matrix Analysis and
        Applications 29(1):328-347.
    """
    cross = np.stack([cross_spectra(band) for band in white.bands], axis=1)
    eigenvalues, vectors = np.linalg.eigh(cross)
    regularised = eigenvalues + _RIDGE * eigenvalues.mean(axis=2, keepdims=True)
    logs = np.log(np.maximum(regularised, 1e-300))
    return (vectors * logs[:, :, None]) @ vectors.conj().swapaxes(2, 3)
