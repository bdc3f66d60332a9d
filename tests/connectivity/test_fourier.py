import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from eegcpgm.connectivity.fourier import cross_spectra, mixed_noise, trial_spectra, without_evoked


def spectra(data, sfreq=100.0, margin=0):
    return trial_spectra(((trial, sfreq) for trial in data), 4, sfreq, [(8, 13)], margin)


def lagged_pair(rng, n_trials):
    source = rng.standard_normal((n_trials, 402))
    return np.stack([source[:, 2:], source[:, :-2]], axis=1) + rng.standard_normal(
        (n_trials, 2, 400)
    )


def test_cross_spectra_match_scipy():
    data = lagged_pair(np.random.default_rng(0), 1)
    freqs, expected = signal.csd(data[0, 1], data[0, 0], 100, ("tukey", 0.25), 400)
    ours = cross_spectra(spectra(data).band((8, 13)))[0, 0, 1]
    assert ours == pytest.approx(expected[(freqs >= 8) & (freqs <= 13)].sum() / 4, rel=0.01)


@given(st.integers(0, 99))
def test_reversing_time_conjugates_the_cross_spectrum(seed):
    data = lagged_pair(np.random.default_rng(seed), 2)
    there, back = (cross_spectra(spectra(x).band((8, 13))) for x in (data, data[:, :, ::-1]))
    assert_allclose(there, back.conj(), atol=1e-6)


def test_the_twin_keeps_covariance_and_spectrum_and_loses_the_lag():
    rng = np.random.default_rng(0)
    data = signal.lfilter([1], [1, -1.55, 0.9], lagged_pair(rng, 200))  # a peak near 10 Hz
    real = spectra(data, margin=2)
    twin = spectra(mixed_noise(real, np.arange(200), 400, rng))
    before, after = (cross_spectra(each.band((8, 13))).sum(axis=0) for each in (real, twin))
    before, after = before / before.trace(), after / after.trace()
    assert_allclose(after.real, before.real, atol=0.02)
    assert abs(after.imag[0, 1]) < 0.02 and abs(before.imag[0, 1]) > 0.2
    powers = [(np.abs(each.band((8, 13))) ** 2).mean(axis=(0, 1)) for each in (real, twin)]
    assert np.corrcoef(powers)[0, 1] > 0.95


def test_an_evoked_response_goes_and_leaves_the_trials_uncorrelated():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((5, 2, 40_000)).view(complex)
    evoked = 3 * rng.standard_normal((2, 40_000)).view(complex)
    left, kept = without_evoked(noise + evoked, np.zeros(5), rng)
    flat = left.reshape(len(kept), -1).view(float)
    assert_allclose(flat @ flat.T / flat.shape[1], np.eye(4), atol=0.03)  # the mean would give -0.2


def test_trials_without_an_evoked_response_mostly_stay_as_they_are():
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((100, 20, 6, 20)).view(complex)
    same = [np.array_equal(without_evoked(x, np.zeros(20), rng)[0], x) for x in draws]
    assert np.mean(same) > 0.8
