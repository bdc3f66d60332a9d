import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne_connectivity import spectral_connectivity_epochs
from numpy.testing import assert_allclose

from eegcpgm.connectivity.fourier import cross_spectra
from eegcpgm.connectivity.lagged import lagged_modes, mim, mode_p_values
from eegcpgm.detection.weighted import weighted_partition
from eegcpgm.partitions import nmi
from eegcpgm.stats.permutation import sign_flips


def trials(seed, n_lagged):
    """Eight mixed sources, of which some pairs are coherent at 0.8 and a quarter period."""
    rng = np.random.default_rng(seed)
    sources = rng.standard_normal((40, 8, 40)).view(complex)
    for k in range(n_lagged):
        sources[:, 2 * k + 1] = 0.8j * sources[:, 2 * k] + 0.6 * sources[:, 2 * k + 1]
    return cross_spectra(rng.standard_normal((8, 8)) @ sources)


def test_mim_equals_mne_connectivity():
    data = np.random.default_rng(0).standard_normal((30, 6, 100))
    data[:, 2:] += np.roll(data[:, :4], 2, axis=2)
    groups, upper = np.arange(6).reshape(3, 2), np.triu_indices(3, 1)
    options = {"sfreq": 100, "mode": "fourier", "fmin": 8, "fmax": 13, "verbose": "error"}
    indices = groups[upper[0]], groups[upper[1]]
    theirs = spectral_connectivity_epochs(data, method="mim", indices=indices, **options).get_data()
    spectra = np.fft.rfft((data - data.mean(axis=2, keepdims=True)) * np.hanning(100))
    filters = np.eye(6)[groups].swapaxes(1, 2)
    for column, freq in enumerate(range(8, 14)):
        cross = cross_spectra(spectra[:, :, freq].T)
        assert_allclose(mim(cross.real, cross.imag, filters)[upper], theirs[:, column], atol=1e-9)


@given(st.integers(0, 999))
def test_modes_have_the_planted_coherence_through_any_mixing(seed):
    coherences = lagged_modes(trials(seed, 2).sum(axis=0)).coherences
    assert_allclose(coherences[:2], 0.8, atol=0.05)
    assert coherences[2] < 0.2


@pytest.mark.parametrize("n_lagged", [0, 1, 3])
def test_modes_are_counted(n_lagged):
    signs = sign_flips(40, 99, 0)
    counts = [
        np.less_equal(mode_p_values(trials(s, n_lagged), signs, 9, 0.05), 0.05).sum()
        for s in range(60)
    ]
    assert min(counts) == n_lagged and np.mean(np.equal(counts, n_lagged)) > 0.88


def test_faint_nodes_follow_the_heavy_ones():
    rng = np.random.default_rng(0)
    truth, sizes = np.arange(60) % 3, rng.lognormal(0, 2, 60)
    graph = np.outer(sizes, sizes) * ((truth == truth[:, None]) + 0.03) * (1 - np.eye(60))
    assert nmi(weighted_partition(graph[None], 3), truth) == pytest.approx(1)
