"""Band power, peaks and the aperiodic background, against formulas, MNE and specparam."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

import eegcpgm
from eegcpgm._checks import as_bands
from eegcpgm.measures.peaks import fit_shapes
from eegcpgm.measures.spectrum import Psd, band_power, changed_part, prominence, spectral_measures
from tests.planted import noise, rhythm

FREQS = np.arange(95) / 2
ALPHA = (8.0, 13.0)


def spectrum(exponent=1.5, centre=10.2, height=0.0):
    return np.maximum(FREQS, 0.5) ** -exponent * 10 ** (
        height / 10 * np.exp(-((FREQS - centre) ** 2) / 2)
    )


def as_psd(*spectra, edges=(0, 50)):
    return Psd(np.array(spectra)[:, None], FREQS, np.array(edges))


@given(st.floats(0.5, 2.5), st.floats(8.5, 12.5), st.floats(3, 15))
def test_a_planted_peak_and_background_are_recovered(exponent, centre, height):
    found = spectral_measures(as_psd(spectrum(exponent, centre, height)), [ALPHA])[ALPHA]
    assert found["exponent"].item() == pytest.approx(exponent, abs=0.05)
    assert found["peak_frequency"].item() == pytest.approx(centre, abs=0.1)
    assert found["peak_height"].item() == pytest.approx(height, abs=0.5)


@given(st.floats(1.1, 44))
def test_neighbouring_bands_add_up(edge):
    parts = [band_power(spectrum(), FREQS, band) for band in ((1, edge), (edge, 45), (1, 45))]
    assert parts[0] + parts[1] == pytest.approx(parts[2])


def test_drift_and_muscle_together_have_no_prominence():
    psd, centres = as_psd(spectrum(4) + 1e-4, spectrum(height=5)), np.array([[2.5], [10.2]])
    curved, peaked = prominence(psd, (1, 13), centres)[:, 0]
    assert curved < 0.1 and peaked == pytest.approx(5, abs=0.5)


def test_a_change_of_the_peak_is_told_from_one_of_the_background():
    psd = as_psd(
        spectrum(height=9), spectrum(height=4), spectrum(height=9) / 2, spectrum(height=5) / 2
    )
    found = spectral_measures(psd, [ALPHA])[ALPHA]
    power, background = (
        np.log10(found[name][1:, 0] / found[name][0]) for name in ("power", "background_power")
    )
    assert changed_part(power, background).tolist() == ["peak", "background", "both"]


def test_what_a_filter_took_is_missing_and_not_wrong():
    found = spectral_measures(as_psd(spectrum(height=9), edges=ALPHA), [ALPHA])[ALPHA]
    assert [name for name, value in found.items() if np.isfinite(value).all()] == ["power"]


def measured(change, band):
    """Give the electrodes' median measures, after a `change` that no header states."""
    data = noise(np.random.default_rng(0), (6, 8000), 200, lambda f: np.maximum(f, 0.5) ** -0.75)
    trials = np.array(np.split(1e-5 * change(data), 10, axis=1))
    epochs = mne.EpochsArray(trials, mne.create_info(6, 200, "eeg"), verbose="error")
    table = eegcpgm.analyze(epochs, 2, 0.3, measures="coh", bands=[band], align=False).measures
    return table.groupby("measure")["value"].median()


def butterworth(edges, kind):
    return lambda data: signal.sosfiltfilt(
        signal.butter(4, edges, kind, fs=200, output="sos"), data
    )


@pytest.mark.parametrize(("edge", "kind", "error"), [(30, "low", 0.2), (2, "high", 0.07)])
def test_the_slope_of_an_unstated_filter_is_not_the_exponent(edge, kind, error):
    plain, filtered = (measured(each, ALPHA) for each in (np.copy, butterworth(edge, kind)))
    assert filtered["exponent"] == pytest.approx(plain["exponent"], abs=error)


@pytest.mark.filterwarnings("ignore::eegcpgm.DataWarning")
def test_the_mains_and_their_notch_make_no_peak():
    line = np.sin(2 * np.pi * 50.03 * np.arange(8000) / 200)
    plain, humming = (measured(each, (30, 70)) for each in (np.copy, lambda data: data + line))
    assert humming["relative_power"] == pytest.approx(plain["relative_power"], rel=0.02)
    assert humming["peak_height"] < 3
    assert not measured(butterworth((45, 55), "bandstop"), (30, 70))["peak_height"] > 3


def test_a_share_counts_only_what_the_filters_leave():
    bands = [(1, 30), (30, 45)]
    kept, lost = (spectral_measures(as_psd(spectrum(), edges=(0, f)), bands) for f in (40, 32))
    assert sum(own["relative_power"].item() for own in kept.values()) == pytest.approx(1)
    assert np.isnan([lost[30, 45][name] for name in ("relative_power", "background_power")]).all()


def test_the_background_of_slow_waves_is_not_drawn_on_below_its_fit():
    asleep, slow = as_psd(1 / (1 + (FREQS / 1.5) ** 3)), (0.5, 4.0)
    found = spectral_measures(asleep, [slow])[slow]
    assert found["background_power"].item() < 1.5 * found["power"].item()


def test_bands_have_names_and_bad_ones_are_refused():
    for bands in ("Theta, 8-13,beta", [(4, 8), "mu", "beta"], "theta,alpha,mu,beta,4-8"):
        assert as_bands(bands) == ((4, 8), (8, 13), (14, 30))
    for wrong in ("alfa", [], [8, 13], [(8, 13, 30)]):
        with pytest.raises(ValueError, match="The names are 'delta'"):
            as_bands(wrong)


@pytest.mark.filterwarnings("ignore:The condition")
@pytest.mark.parametrize("n_trials", [1, 20])
def test_the_table_agrees_with_mnes_welch_spectrum(n_trials):
    rng, shape = np.random.default_rng(0), (n_trials, 8, 1024)
    data = 1e-5 * (noise(rng, shape, 128, lambda f: np.maximum(f, 1) ** -0.5) + rhythm(rng, shape))
    epochs = mne.EpochsArray(data, mne.create_info(8, 128, "eeg"), verbose="error")
    table = eegcpgm.analyze(epochs, 2, 0.3, measures="coh").measures.set_index("measure")
    welch = epochs.compute_psd("welch", n_fft=256, n_overlap=128, window="hann", verbose="error")
    power = {
        band: np.trapezoid(welch.get_data(fmin=band[0], fmax=band[1]).mean(axis=0), dx=0.5)
        for band in (ALPHA, (1, 45))
    }
    assert_allclose(table.loc["power", "value"], 1e12 * power[ALPHA], rtol=0.01)
    assert_allclose(table.loc["relative_power", "value"], power[ALPHA] / power[1, 45], rtol=0.01)
    assert set(table.loc[["power", "relative_power"], "unit"]) == {"uV^2", "share of 1-45 Hz"}


def test_real_spectra_are_fitted_as_specparam_fits_them(shared):
    from benchmarks.bands import agreement

    raw = eegcpgm.read_recording(shared / "eegmmidb" / "S001R02.edf")
    welch = raw.compute_psd(
        fmin=2, fmax=40, n_fft=320, n_overlap=160, picks=range(0, 64, 4), verbose="error"
    )
    peaks, exponents = agreement(welch.freqs, welch.get_data())
    assert peaks.mean() > 0.9 and exponents.mean() > 0.9
    assert np.nanmedian(
        fit_shapes(welch.freqs, welch.get_data()).peak_in(ALPHA)[0]
    ) == pytest.approx(10, abs=0.5)
