"""Tell lagged coupling from power and from mixing, by each trial's cross-spectrum."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegcpgm._parallel import single_threaded_blas
from eegcpgm.analysis.clustering import consensus_of
from eegcpgm.analysis.options import Options
from eegcpgm.analysis.steps import build_graph, detect, measure
from eegcpgm.connectivity.fourier import (
    Spectra,
    covariance,
    cross_spectra,
    mixed_noise,
    principal_axes,
    without_evoked,
)
from eegcpgm.connectivity.measures import Band
from eegcpgm.stats.blocks import Scheme
from eegcpgm.stats.permutation import PermutationTests, TestResult, reversal_test

N_COMPONENTS = 24
_RIDGE = 0.1  # of a trial's mean eigenvalue
_TWIN_TRIALS = 100


class Untestable(ValueError):
    """The reason why some data allow no test of coupling."""


class Whitened(NamedTuple):
    """Trials at the average reference, without evoked responses, as K uncorrelated components."""

    bands: list[np.ndarray]  # each (n_trials, K, n_freqs)
    patterns: np.ndarray  # (n_bands, n_channels, K), what each component gives to the channels
    power: np.ndarray  # (n_trials, n_channels), in dB
    kept: np.ndarray  # (n_trials,), which of the given trials these are


class CouplingTests(NamedTuple):
    """How two conditions differ: over the head, then at each channel."""

    lagged: TestResult
    zero_lag: TestResult
    lagged_by_channel: TestResult
    power_by_channel: TestResult


def whiten(
    spectra: Spectra,
    bands: Sequence[Band],
    rows: np.ndarray,
    groups: np.ndarray,
    seed: int,
    most: int = N_COMPONENTS,
) -> Whitened:
    """Prepare the trials `rows`. Their `groups` are used only to take out evoked responses."""
    parts = [spectra._replace(values=spectra.values[rows]).band(band) for band in bands]
    parts = [part - part.mean(axis=1, keepdims=True) for part in parts]  # the average reference
    axes = [principal_axes(covariance(part), most) for part in parts]
    if (rank := min(len(values) for values, _ in axes)) < 2:
        raise Untestable("at the average reference, the channels hold under two distinct signals")
    patterns = np.array([vectors[:, :rank] * np.sqrt(values[:rank]) for values, vectors in axes])
    white = np.concatenate([np.linalg.pinv(a) @ x for a, x in zip(patterns, parts, strict=True)], 2)
    white, kept = without_evoked(white, groups, np.random.default_rng(seed))
    if min(np.count_nonzero(groups[kept] == group) for group in set(groups)) < 2:
        raise Untestable("each condition needs two trials, and three if it has an evoked response")

    edges = np.cumsum([part.shape[2] for part in parts])[:-1]
    power = sum((np.abs(part[kept]) ** 2).sum(axis=2) for part in parts)
    return Whitened(
        np.split(white, edges, 2), patterns, 10 * np.log10(np.maximum(power, 1e-300)), kept
    )


def matrix_logs(white: Whitened) -> np.ndarray:
    """Take the logarithm of each trial's cross-spectra, so that power matters little.

    The shape is (n_trials, n_bands, K, K). Zero-lag is the real part, and lagged the imaginary.
    """
    values, vectors = np.linalg.eigh(np.stack(list(map(cross_spectra, white.bands)), axis=1))
    values = np.log(np.maximum(values + _RIDGE * values.mean(axis=2, keepdims=True), 1e-300))
    return vectors * values[:, :, None] @ vectors.conj().swapaxes(2, 3)


def lag_test(spectra: Spectra, rows: np.ndarray, options: Options) -> float:
    """Test whether trials have any lagged coupling, against reversing some of them in time."""
    seed = options.random_state
    with single_threaded_blas():
        logs = matrix_logs(whiten(spectra, options.bands, rows, 0 * rows, seed))
        return reversal_test(logs.imag.reshape(len(logs), -1), 999, seed)


def compare_coupling(
    white: Whitened, scheme: Scheme, n_permutations: int, seed: int
) -> CouplingTests:
    """Test whether the trials of two groups differ, in lagged coupling and in all else."""
    tests, logs = (
        PermutationTests(scheme.among(white.kept), n_permutations, seed),
        matrix_logs(white),
    )
    sizes = np.maximum(np.linalg.norm(white.patterns, axis=2, keepdims=True), 1e-300)
    overall, by_channel = lagged_tests(tests, logs.imag, (white.patterns / sizes)[..., None])
    return CouplingTests(
        overall, _similarity(tests, logs.real), by_channel, tests.family(white.power)
    )


def _similarity(tests: PermutationTests, matrices: np.ndarray) -> TestResult:
    flat = (matrices - matrices.mean(axis=0)).reshape(len(matrices), -1)
    return tests.similarity(flat @ flat.T)


def lagged_tests(
    tests: PermutationTests, lagged: np.ndarray, filters: np.ndarray
) -> tuple[TestResult, TestResult]:
    """Test the whole head, then each place's coupling with all components.

    `filters` is (n_bands, n_places, K, d). No place is more significant than the whole.
    """
    n_bands, n_places, size, _ = filters.shape
    rows = filters.swapaxes(2, 3).reshape(n_bands, -1, size)

    def sizes(differences: np.ndarray) -> np.ndarray:
        seen = rows @ differences.reshape(-1, n_bands, size, size)
        seen = seen.reshape(len(seen), n_bands, n_places, -1)
        return np.sqrt(np.einsum("pbck,pbck->pc", seen, seen))

    overall = _similarity(tests, lagged)
    change, p_values = tests.family(np.ascontiguousarray(lagged).reshape(len(lagged), -1), sizes)
    return overall, TestResult(change, np.maximum(p_values, overall.p_value))


def mixing_twin(spectra: Spectra, rows: np.ndarray, count: int, options: Options) -> np.ndarray:
    """Find the consensus of noise that is mixed as the trials `rows` are, but has no lags."""
    rng, size = np.random.default_rng(options.random_state), min(len(rows), _TWIN_TRIALS)
    with single_threaded_blas():
        noise = mixed_noise(spectra, rows, size, rng)
        pairs = np.array([measure(trial, spectra.sfreq, options) for trial in noise])
        labels = np.array(
            [detect(build_graph(row, options), count, options).labels for row in pairs]
        )
    return consensus_of(np.arange(size), pairs, labels, count, options)
