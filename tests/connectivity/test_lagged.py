import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_epochs
from numpy.testing import assert_allclose

from eegcpgm.connectivity.lagged import mim
from eegcpgm.detection.weighted import weighted_partition
from eegcpgm.partitions import nmi
from eegcpgm.spectra import cross_spectra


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


def test_faint_nodes_follow_the_heavy_ones():
    rng = np.random.default_rng(0)
    truth, sizes = np.arange(60) % 3, rng.lognormal(0, 2, 60)
    graph = np.outer(sizes, sizes) * ((truth == truth[:, None]) + 0.03) * (1 - np.eye(60))
    assert nmi(weighted_partition(graph[None], 3), truth) == pytest.approx(1)
