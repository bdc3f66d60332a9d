import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from eegcpgm.scalp.surrogate import zero_lag_surrogates
from eegcpgm.spectra import Passband, cross_spectra, in_band, trial_spectra


def spectra(data, sfreq=100.0, margin=0):
    return trial_spectra([(trial, sfreq) for trial in data], [(8 - margin, 13 + margin)])


def lagged_pair(rng, n_trials):
    source = rng.standard_normal((n_trials, 402))
    return np.stack([source[:, 2:], source[:, :-2]], axis=1) + rng.standard_normal(
        (n_trials, 2, 400)
    )


def test_cross_spectra_match_scipy():
    data = lagged_pair(np.random.default_rng(0), 1)
    freqs, expected = signal.csd(
        data[0, 1], data[0, 0], 100, ("tukey", 0.25), 400, detrend="linear"
    )
    ours = cross_spectra(spectra(data).band((8, 13)))[0, 0, 1]
    assert ours == pytest.approx(expected[(freqs >= 8) & (freqs <= 13)].sum() / 4, rel=0.01)


@given(st.integers(0, 99))
def test_reversing_time_conjugates_the_cross_spectrum(seed):
    data = lagged_pair(np.random.default_rng(seed), 2)
    there, back = (cross_spectra(spectra(x).band((8, 13))) for x in (data, data[:, :, ::-1]))
    assert_allclose(there, back.conj(), atol=1e-6)


def test_a_surrogate_keeps_covariance_and_spectrum_and_loses_the_lag():
    rng = np.random.default_rng(0)
    data = signal.lfilter([1], [1, -1.55, 0.9], lagged_pair(rng, 200))  # a peak near 10 Hz
    real = spectra(data, margin=2)
    surrogate = spectra(zero_lag_surrogates(real, 400, rng))
    before, after = (cross_spectra(each.band((8, 13))).sum(axis=0) for each in (real, surrogate))
    before, after = before / before.trace(), after / after.trace()
    assert_allclose(after.real, before.real, atol=0.02)
    assert abs(after.imag[0, 1]) < 0.02 and abs(before.imag[0, 1]) > 0.2
    powers = [(np.abs(each.band((8, 13))) ** 2).mean(axis=(0, 1)) for each in (real, surrogate)]
    assert np.corrcoef(powers)[0, 1] > 0.95


def test_short_windows_give_welchs_spectrum():
    data = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal((1, 2, 3000)))
    windows = trial_spectra([(data[0], 100.0)], [(2, 40)], window=1)
    freqs, expected = signal.welch(data[0], 100, nperseg=100)
    ours = (np.abs(windows.values[0]) ** 2).mean(axis=0)
    assert_allclose(ours, expected[:, (freqs >= 2) & (freqs <= 40)], rtol=0.03)


def test_a_band_has_both_its_edges_or_else_the_nearest_frequency():
    freqs = np.arange(200) / 10 * 1.0000000000001
    assert in_band(freqs, (8, 13)).tolist() == list(range(80, 131))
    assert in_band(np.arange(20.0), (8.2, 8.4)).tolist() == [8]


@given(st.integers(0, 99), st.sampled_from([0, 1, 2]))
def test_the_passband_is_the_filters_whatever_the_slope(seed, exponent):
    noise = np.fft.rfft(np.random.default_rng(seed).standard_normal((8, 1600)))
    freqs = np.fft.rfftfreq(1600, 1 / 100).clip(min=0.5)
    whole = noise * freqs ** (-exponent / 2)
    kept, cut = (Passband([(np.fft.irfft(each), 100.0)]) for each in (whole, whole * (freqs < 20)))
    assert kept.share((1, 45)) == cut.share((1, 19)) == 1 and cut.share((22, 45)) == 0
