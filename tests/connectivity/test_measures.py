import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne_connectivity import spectral_connectivity_epochs
from numpy.testing import assert_allclose
from scipy import signal

from eegcpgm import trial_connectivity
from eegcpgm.connectivity.measures import FROM_COHERENCY
from tests.factories import physionet_epochs, planted_epochs


def noise(seed=0, shape=(2, 5, 400)):
    return np.random.default_rng(seed).standard_normal(shape)


def from_mne(trial, sfreq, method):
    length = round(sfreq)
    starts = range(0, trial.shape[1] - length + 1, length // 2)
    windows = np.array([trial[:, start : start + length] for start in starts])
    result = spectral_connectivity_epochs(
        windows, method=method, mode="fourier", sfreq=sfreq, fmin=8, fmax=13, verbose="error"
    )
    return result.get_data("dense")


@pytest.mark.parametrize("real", [False, True])
def test_equals_mne_connectivity(real, request):
    if real:
        epochs = physionet_epochs(request.getfixturevalue("shared"), 1, ["T0"], [4])[:3]
    else:
        epochs = planted_epochs()[:3]
    for trial, ours in zip(epochs.get_data(), trial_connectivity(epochs, n_freqs=6), strict=True):
        z = from_mne(trial, epochs.info["sfreq"], "cohy")
        lower = np.abs([z, z.imag, np.angle(z)]).mean(axis=3)
        assert_allclose(ours, lower + lower.swapaxes(1, 2), atol=1e-6, rtol=0)


def test_between_fft_bins_equals_padded_welch():
    data = noise()[:1]
    freqs, squared = signal.coherence(*data[0, :2], 100, np.hanning(100), nfft=400)
    expected = np.sqrt(squared[(freqs >= 8) & (freqs <= 13)]).mean()
    assert trial_connectivity(data, 100, n_freqs=21)[0, 0, 0, 1] == pytest.approx(expected)


def test_a_10_ms_lag_is_0_628_rad_at_10_hz():
    time = np.arange(400) / 100
    data = np.sin(2 * np.pi * 10 * np.array([[time, time - 0.01]]))
    measures = trial_connectivity(data, 100, 9.5, 10.5, 1)[0, :, 0, 1]
    assert_allclose(measures, [1, np.sin(0.6283), 0.6283], atol=1e-3)


@pytest.mark.parametrize("method", ["plv", "wpli"])
def test_other_measures_come_from_mne_connectivity(method):
    data = noise()
    lower = from_mne(data[1], 100, method).mean(axis=2)
    assert_allclose(trial_connectivity(data, 100, measures=method)[1, 0], lower + lower.T)


def test_one_measure_in_several_bands():
    both = trial_connectivity(noise(), 100, measures="coh", bands=[(8, 13), (15, 25)])
    assert both.shape == (2, 2, 5, 5)
    assert_allclose(both[:, 1], trial_connectivity(noise(), 100, 15, 25)[:, 0])


@given(st.integers(0, 999), st.permutations(range(5)), st.integers(-12, 12))
def test_symmetric_bounded_and_blind_to_order_and_gain(seed, order, exponent):
    data = noise(seed)
    result = trial_connectivity(data, 100)
    assert (result == result.swapaxes(2, 3)).all() and result.min() == 0
    assert (result[:, 1] <= result[:, 0]).all() and (
        result.max(axis=(0, 2, 3)) <= [1, 1, np.pi]
    ).all()
    gains = 10.0**exponent * np.arange(1, 6)[:, None]
    again = trial_connectivity(data[:, order] * gains, 100)
    assert_allclose(again, result[:, :, order][..., order], atol=1e-9)


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_narrow_types_do_not_overflow(dtype):
    data = np.rint(noise() * 7000)
    assert_allclose(trial_connectivity(data.astype(dtype), 100), trial_connectivity(data, 100))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (noise(), {"fmax": 50}, "Nyquist"),
        (noise()[..., :149], {}, "too short for two"),
        (noise()[0], {}, r"data\[None\]"),
        (noise() * [[1], [0], [1], [1], [1]], {}, "Channel 1 of trial 0 is flat"),
        (noise() * [[1], [1], [np.nan], [1], [1]], {}, "Channel 2 .* NaN"),
        (noise(), {"measures": "granger"}, "one of 'coh'"),
        (noise(), {"sfreq": None}, "pass sfreq"),
    ],
)
def test_bad_input_names_its_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        trial_connectivity(data, **{"sfreq": 100} | options)


@given(st.integers(0, 999), st.integers(1, 15))
def test_the_mean_phase_is_numpys_also_at_the_axes(seed, n_freqs):
    rng = np.random.default_rng(seed)
    z = rng.random((n_freqs, 200)) * np.exp(2j * np.pi * rng.random((n_freqs, 200)))
    special = rng.choice([1, -1, 1j, -1j, 0.6 + 0.8j, -0.6 + 0.8j, 1 + 1e-17j], z.shape)
    z[:, :100] = special[:, :100]
    expected = np.abs(np.angle(z)).mean(axis=0)
    assert_allclose(FROM_COHERENCY["phase"](z), expected, rtol=0, atol=1e-14)
