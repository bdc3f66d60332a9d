import re

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegcpgm
from eegcpgm._notes import Notes
from eegcpgm.coupling.preparation import Whitened
from eegcpgm.coupling.residual_delays import without_faint_components, without_residual_delays
from eegcpgm.datasets import load_physionet, simulate_networks
from eegcpgm.preprocessing.delays.align import ChannelDelays
from eegcpgm.preprocessing.delays.shift import advance
from eegcpgm.preprocessing.runs import align_runs
from tests.factories import planted_raw, rebuilt
from tests.scenarios import CAP_32, delay_patterns, with_delays

RAMP = np.linspace(0.003, -0.003, 32)


@pytest.fixture(scope="module")
def plain():
    """Simulated networks with true lags in alpha, and no delays."""
    return simulate_networks(10, ch_names=CAP_32)[0]


@pytest.fixture(scope="module")
def late(plain):
    return with_delays(plain, RAMP)


def record(epochs):
    return Notes.of(epochs.info).delays


def worst(found, planted):
    return np.abs(found - (planted - np.median(planted))).max()


@given(st.floats(-0.015, 0.015), st.floats(2, 30), st.integers(150, 400))
def test_advancing_a_sine_gives_the_earlier_sine(delay, frequency, n_times):
    times = np.arange(n_times) / 160
    waves = [5 + t + np.sin(2 * np.pi * frequency * t + 1) for t in (times, times + delay)]
    data = np.array([[waves[0], waves[0], waves[0] * np.nan]])
    moved = advance(data, np.array([delay, 0, delay]), 160)
    np.testing.assert_allclose(moved[0, 0, 12:-12], waves[1][12:-12], atol=0.01)
    np.testing.assert_array_equal(moved[0, 1:], data[0, 1:])


@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.parametrize("name", ["ramp", "banks", "few", "one electrode"])
def test_planted_delays_are_found_in_any_order_of_the_channels(plain, name, seed):
    rng = np.random.default_rng(seed)
    planted = delay_patterns(32, 100, rng)[name]
    epochs = with_delays(plain, planted)
    found = eegcpgm.channel_delays(epochs)
    assert worst(found, planted) < 3e-4
    if name in ("few", "one electrode"):
        np.testing.assert_array_equal(found != 0, planted != 0)
    shuffled = epochs.reorder_channels(rng.permutation(epochs.ch_names).tolist())
    assert (eegcpgm.channel_delays(shuffled)[found.index] - planted).std() < 2e-4


@pytest.mark.parametrize("sfreq", [100, 200], ids=["alpha", "beta"])
def test_strong_lags_of_the_brain_are_no_delays(sfreq):
    epochs, _ = simulate_networks(10, coupling=0.95, background=0.2, ch_names=CAP_32)
    epochs = rebuilt(epochs, sfreq=sfreq)
    assert not eegcpgm.channel_delays(epochs).any()
    assert worst(eegcpgm.channel_delays(with_delays(epochs, RAMP)), RAMP) < 3e-4


def test_units_mains_and_a_high_rate_change_nothing(late):
    found = eegcpgm.channel_delays(late)
    assert found.equals(eegcpgm.channel_delays(rebuilt(late, late.get_data() * 1e9)))
    fast = late.copy().resample(1000, verbose="error")
    phases = np.random.default_rng(0).uniform(0, 7, (32, 1))
    mains = 1e-4 * np.sin(2 * np.pi * 50 * fast.times + phases)
    assert worst(eegcpgm.channel_delays(rebuilt(fast, fast.get_data() + mains)), RAMP) < 3e-4


@pytest.mark.parametrize("planted", [0 * RAMP, RAMP], ids=["none", "ramp"])
def test_faulty_electrodes_follow_the_pattern_of_the_others(plain, planted):
    data = with_delays(plain, planted).get_data()
    data[:, [3, 9]] = np.random.default_rng(0).normal(0, [[1e-3], [1e-5]], data[:, :2].shape)
    data[:, 12], data[:, 20], data[0, 5, 7] = 1e-3, np.nan, np.inf
    assert worst(eegcpgm.channel_delays(rebuilt(plain, data)), planted) < 3e-4


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda e: e.filter(8, 13, verbose="error"), "band-passed"),
        (lambda e: rebuilt(e.filter(8, 13, verbose="error")), "band-passed"),
        (lambda e: e[:1], "too short"),
        (lambda e: e.crop(0, 0.3), "too short"),
        (lambda e: e.pick(range(4)), "fewer than 6 channels"),
    ],
)
def test_delays_that_cannot_be_measured_are_not_called_zero(late, spoil, reason):
    with pytest.warns(eegcpgm.DataWarning, match=reason):
        assert eegcpgm.channel_delays(spoil(late.copy())).isna().all()


@pytest.mark.parametrize("seed", range(3))
def test_groups_that_share_no_signal_have_no_delay_between_them(seed):
    assert (eegcpgm.channel_delays(planted_raw(seed=seed)) == 0).all()


def test_a_new_reference_is_allowed_for_and_named(late):
    data = late.get_data()
    epochs = eegcpgm.make_epochs(rebuilt(late, data - data.mean(axis=1, keepdims=True)))
    assert record(epochs).span == pytest.approx(0.006, abs=1e-3)
    assert "reference was changed" in record(epochs).caveat
    assert not record(eegcpgm.make_epochs(late, reference="average")).caveat


def test_without_delays_no_bit_changes(plain):
    epochs = eegcpgm.make_epochs(plain)
    assert record(epochs).status == "absent"
    assert (epochs.get_data() == eegcpgm.make_epochs(plain, align=False).get_data()).all()


def test_continuous_and_cut_recordings_get_their_true_samples_back(plain, late):
    def error(make, align):
        truth = make(with_delays(plain, 0 * RAMP)).get_data()
        return (make(late, align=align).get_data() - truth).std() / truth.std()

    def from_raw(epochs, **options):
        raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info, verbose="error")
        return eegcpgm.make_epochs(raw, fixed_length=3.84, **options)

    for make in (eegcpgm.make_epochs, from_raw):
        assert error(make, True) < 0.03 < 0.08 < error(make, False)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE's reader, with a recent pandas
@pytest.mark.parametrize("band", [(8, 13), (2, 40)])
def test_delays_are_never_removed_twice(late, band, tmp_path):
    epochs = eegcpgm.make_epochs(late, fmin=band[0], fmax=band[1])
    epochs.save(tmp_path / "a-epo.fif", fmt="double", verbose="error")
    for again in (
        epochs,
        mne.read_epochs(tmp_path / "a-epo.fif", verbose="error"),
        rebuilt(epochs),
    ):
        first, second = (eegcpgm.analyze(again[:8], align=align) for align in (True, False))
        np.testing.assert_array_equal(first.trials.pairs, second.trials.pairs)
    assert eegcpgm.analyze(epochs[:8]).trials.notes.delays == record(epochs)
    assert not eegcpgm.channel_delays(epochs).any()


def test_delays_added_to_trials_that_were_judged_before_are_found(plain):
    epochs = with_delays(eegcpgm.make_epochs(plain, fmin=2, fmax=40), RAMP)
    assert worst(eegcpgm.channel_delays(epochs), RAMP) < 3e-4


def test_each_trial_loses_the_delays_only_if_it_still_has_them(plain, late):
    fitted = ChannelDelays((8, 13)).fit(align_runs(late[:10], None, None, respell=False))
    truth, given = with_delays(plain, 0 * RAMP).get_data()[10:], late.get_data()[10:]
    given[::2] = truth[::2]
    before, aligned = given.copy(), fitted.transform(given, 100)
    assert (aligned[::2] == truth[::2]).all() and (given == before).all()
    assert (aligned - truth).std() < 0.5 * (before - truth).std()


@pytest.mark.parametrize("band_pass", [True, False])
def test_our_epochs_behave_as_any_others_in_mne(late, band_pass, tmp_path):
    (given := late.copy()).info["description"] = "Recorded on a Tuesday"
    epochs = eegcpgm.make_epochs(given, band_pass=band_pass)
    assert epochs.info["description"] == "Recorded on a Tuesday"
    epochs.metadata = None  # MNE needs PyTables to save any metadata with a spectrum
    with mne.use_log_level("error"):
        epochs.compute_psd().save(tmp_path / "psd.h5")
        epochs.compute_tfr("morlet", [10], average=True).save(tmp_path / "a-tfr.h5")
        assert mne.time_frequency.read_spectrum(tmp_path / "psd.h5").ch_names == epochs.ch_names


def test_the_lag_test_sees_the_brain_and_not_the_amplifier(late):
    uncoupled = with_delays(simulate_networks((30, 0), coupling=0, ch_names=CAP_32)[0], 2 * RAMP)
    before = uncoupled.get_data()
    assert eegcpgm.analyze(uncoupled, align=False).lag_p_value["rest"] < 0.01
    assert eegcpgm.analyze(uncoupled).lag_p_value["rest"] > 0.05
    assert (uncoupled.get_data() == before).all()
    assert eegcpgm.analyze(late["rest"]).lag_p_value["rest"] < 0.01


def test_a_component_that_is_faint_in_any_band_is_left_out():
    amplitudes = np.array([[1, 0.5, 0.1, 1e-3], [1, 0.5, 1e-3, 1e-3]])
    bands = list(np.random.default_rng(0).standard_normal((2, 5, 4, 21)))
    white = without_faint_components(Whitened(bands, np.eye(4) * amplitudes[:, None], None, None))
    assert white.patterns.shape == (2, 4, 2) and np.array_equal(white.bands[1], bands[1][:, :2])


def test_small_delays_leave_nothing_in_the_lag_test():
    rng = np.random.default_rng(0)
    patterns, errors = rng.standard_normal((16, 16)), 1e-5 * rng.standard_normal(16)
    whitened = np.linalg.inv(patterns) * np.exp(1j * errors) @ patterns
    true_lag = rng.standard_normal((16, 16))
    lags = np.array([(whitened @ whitened.conj().T).imag, true_lag - true_lag.T])[:, None]
    left = without_residual_delays(lags, patterns[None], np.linspace(-1, 1, 16))
    shares = (left**2).sum(axis=(1, 2, 3)) / (lags**2).sum(axis=(1, 2, 3))
    assert shares[0] < 1e-6
    assert shares[1] > 0.6


def test_real_amplifiers(shared):
    delays = 1000 * eegcpgm.channel_delays(load_physionet(3, [4], shared / "eegmmidb"))
    assert np.ptp(delays) == pytest.approx(6.25, abs=0.8)
    assert (delays[["O1", "Oz", "O2", "Iz"]] > delays["PO8"] + 3).all()
    for name in ("formats/eeglab_data.set", "eegmat/sub-12/eeg/sub-12_task-rest_eeg.edf"):
        assert (eegcpgm.channel_delays(eegcpgm.read_recording(shared / name)) == 0).all()


@pytest.mark.parametrize(
    ("flag", "status", "said"),
    [("--align", "found", "as a ramp"), ("--no-align", "off", "were not checked")],
)
@pytest.mark.usefixtures("no_figures")
def test_the_command_reports_saves_and_repeats_its_choice(late, cli, tmp_path, flag, status, said):
    late.save(file := tmp_path / "late-epo.fif", verbose="error")
    assert cli("run", file, flag, "--band", 4, 40, "--out", tmp_path / "a")[0] == 0
    assert said in (tmp_path / "a" / "report.html").read_text(encoding="utf-8")
    assert cli("run", "--config", tmp_path / "a" / "config.toml", "--out", tmp_path / "b")[0] == 0
    first, second = (eegcpgm.read_analysis(tmp_path / name).trials.notes.delays for name in "ab")
    assert first == second
    assert (first.status, len(first.seconds)) == (status, 32 * (status == "found"))


@pytest.mark.usefixtures("no_figures")
def test_a_lag_in_filtered_epochs_comes_with_its_caveat_and_remedy(late, tmp_path):
    epochs = late.copy().filter(8, 13, verbose="error")
    eegcpgm.find_networks(epochs["rest"]).save(tmp_path)
    analysis, networks = eegcpgm.analyze(epochs["rest"]), eegcpgm.read_networks(tmp_path)
    html = eegcpgm.write_report(analysis, tmp_path, networks=networks).read_text(encoding="utf-8")
    claims = [text for text in re.findall("<li>(.*?)</li>", html) if "agged coupling" in text]
    assert claims and "already band-passed" in html
    assert html.count("before any band-pass") == 1
    assert all("A lag may be the amplifier" in text for text in claims)
