"""Recordings that were cleaned before us. The rates are measured in benchmarks/cleaned.py."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegcpgm
from eegcpgm.datasets import simulate_networks
from eegcpgm.preprocessing.rank import (
    covariance_of,
    empty_directions,
    is_mixed,
    rank_of,
    shared_part,
)
from tests.factories import findings_of, physionet_runs
from tests.scenarios import CAP_19, CAP_32, with_delays, with_heart, with_rank

pytestmark = pytest.mark.filterwarnings("ignore:With 19 electrodes", "ignore:No run holds both")


def without(data, count, rng):
    """Remove some signals as an ICA does: each with the pattern that regression gives it."""
    filters = rng.standard_normal((count, len(data)))
    signals = filters @ data
    return data - np.linalg.lstsq(signals.T, data.T)[0].T @ signals


@given(st.integers(0, 999), st.integers(0, 6), st.integers(-12, 3))
def test_the_rank_is_numpys_in_any_unit_and_after_rounding(seed, count, exponent):
    rng = np.random.default_rng(seed)
    data = (np.eye(12) + 0.2 * rng.standard_normal((12, 12)) / 2) @ rng.standard_normal((12, 2000))
    data = without(data, count, rng) if count else data
    stored = 10.0**exponent * data.round(2)
    assert rank_of(covariance_of([(stored, 100.0)])) == np.linalg.matrix_rank(data, 1e-6)


@given(st.integers(0, 999))
def test_no_filter_tells_two_recordings_apart_in_what_they_share(seed):
    rng = np.random.default_rng(seed)
    mixing = np.eye(10) + rng.standard_normal((10, 10)) / 10
    files = [without(mixing @ rng.standard_normal((10, 20_000)), 2, rng) for _ in "ab"]
    empty = empty_directions([covariance_of([(each, 100.0)]) for each in files])
    assert list(map(len, empty)) == [2, 2]
    shared = shared_part(np.vstack(empty), np.array(files))
    basis = np.linalg.svd(shared)[0][:, :5]
    first, second = (np.cov(basis.T @ shared @ each) for each in files)
    assert np.abs(10 * np.log10(np.linalg.eigvals(np.linalg.solve(first, second)))).max() < 1.5


@pytest.mark.parametrize("joined", [False, True])
def test_two_halves_cleaned_apart_do_not_differ_and_the_result_says_why(joined, tmp_path):
    epochs, _ = simulate_networks((40, 0), ch_names=CAP_19, bursts=1)
    rng, halves = np.random.default_rng(0), []
    for code, (name, half) in enumerate(zip("ab", np.split(epochs.get_data(), 2), strict=True), 1):
        data = np.array(np.split(without(np.hstack(half), 2, rng), 20, axis=1))
        events = epochs.events[:20] * [1, 0, 0] + [0, 0, code]
        halves.append(mne.EpochsArray(data, epochs.info, events, 0, {name: code}, verbose="error"))
    trials = mne.concatenate_epochs(halves, verbose="error") if joined else halves
    with pytest.warns(eegcpgm.DataWarning):
        networks = eegcpgm.find_networks(trials)
        eegcpgm.analyze(trials, measures="coh").save(tmp_path)
        table = findings_of(eegcpgm.read_analysis(tmp_path), networks).query("second == 'b'")
    assert table.query("measure == 'power'")["effect"].abs().max() < 3
    assert table["caveats"].str.contains("cleaned apart").all()
    said = " ".join(networks.messages)
    assert "The rank is 17 in run 0" in said and "only in the 15 that they share" in said


def test_a_rhythm_that_stops_is_not_taken_for_cleaning(shared):
    runs = list(map(eegcpgm.read_recording, physionet_runs(shared, 3, (1, 2))))
    for band_pass in (True, False):
        epochs = eegcpgm.make_epochs(runs, ["open", "closed"], fixed_length=4, band_pass=band_pass)
        assert not len(eegcpgm.analyze(epochs.pick(CAP_19), measures="coh").trials.lacking)


@pytest.mark.parametrize("reference", [None, "average"])
def test_a_real_subject_whose_files_were_cleaned_apart(shared, reference):
    folder = shared / "eegmat" / "sub-13" / "eeg"
    runs = [eegcpgm.read_recording(folder / f"sub-13_task-{t}_eeg.edf") for t in ("rest", "math")]
    with pytest.warns(eegcpgm.DataWarning):
        epochs = eegcpgm.make_epochs(
            runs, ["rest", "math"], fixed_length=4, band_pass=False, reference=reference
        )
        power = eegcpgm.find_networks(epochs).tests.query("measure == 'power'")
    assert power["effect"].abs().max() < 5  # no electrode changes by 2 dB


@pytest.mark.parametrize("delays", [0, 0.003], ids=["no delay", "a ramp"])
@pytest.mark.parametrize("rank", [10, 20, 30])
def test_mixed_channels_are_not_shifted_and_the_message_names_the_rank(rank, delays):
    epochs, _ = simulate_networks((20, 0), ch_names=CAP_32)
    reduced = with_rank(with_delays(epochs, np.linspace(-delays, delays, 32)), rank)
    with pytest.warns(eegcpgm.DataWarning, match=f"32 channels have a rank of only {rank}"):
        assert eegcpgm.channel_delays(reduced).isna().all()
    assert (eegcpgm.make_epochs(reduced, band_pass=False).get_data() == reduced.get_data()).all()
    claims = findings_of(eegcpgm.analyze(reduced, measures="coh"))
    assert claims["caveats"].str.contains("Align before filtering or ICA").all()


@pytest.mark.parametrize("seed", range(3))
def test_a_heart_of_any_direction_is_named_and_the_networks_stay(seed):
    epochs, _ = simulate_networks((30, 0), 2, n_patches=4)
    networks = eegcpgm.find_networks(with_heart(epochs, np.random.default_rng(seed)))
    assert networks.components["kind"][0] == "heart" and networks.n_networks == {"rest": 2}


def cleaned_files(n_files, count=2):
    """Give files of one state, 40 s each, that have lost different signals."""
    epochs, _ = simulate_networks((10 * n_files, 0), ch_names=CAP_19, bursts=1)
    rng, parts = np.random.default_rng(0), np.split(epochs.get_data(), n_files)
    signals = [without(np.hstack(part), count, rng) for part in parts]
    return [mne.io.RawArray(each, epochs.info, verbose="error") for each in signals]


def lacking_in(trials):
    analysis = eegcpgm.analyze(trials, measures="coh")
    return len(analysis.trials.lacking), analysis.trials.notes


@pytest.mark.parametrize("seconds", [4, 8, 20])
def test_a_file_lacks_its_signals_once_however_many_boundaries_it_has(seconds):
    raws = cleaned_files(2)
    for raw in raws:
        raw.annotations.append(np.arange(seconds, 40, seconds), 0, "boundary")
    count, notes = lacking_in(eegcpgm.make_epochs(raws, ["a", "b"], fixed_length=4))
    assert count == 4 and list(notes.preprocessing["ranks"].values()) == [17, 17]


def test_two_conditions_that_were_cleaned_together_lack_their_signals_once():
    first, third = cleaned_files(2)
    raws = [first.copy().crop(0, 19.99), first.copy().crop(20), third]
    assert lacking_in(eegcpgm.make_epochs(raws, ["a", "b", "c"], fixed_length=4))[0] == 4


@pytest.mark.parametrize("order", ["aabb", "abab", "aba"])
def test_the_files_in_concatenated_epochs_are_told_apart(order):
    parts = []
    for name, raw in zip(order, cleaned_files(len(order)), strict=True):
        events = mne.make_fixed_length_events(raw, ord(name), duration=4)
        parts.append(mne.Epochs(raw, events, {name: ord(name)}, 0, 3.99, None, verbose="error"))
    count, notes = lacking_in(mne.concatenate_epochs(parts, verbose="error"))
    assert count == 2 * len(order) and "a rank of only 17" in notes.delays.reason


def test_one_lost_signal_has_mixed_the_channels_unless_a_reference_or_a_bridge_took_it():
    epochs, _ = simulate_networks((20, 0), ch_names=CAP_32)
    epochs = with_delays(epochs, np.linspace(-0.003, 0.003, 32))
    interpolated, bridged = epochs.copy(), epochs.copy()
    interpolated.info["bads"] = ["C3"]
    for mixed in (interpolated.interpolate_bads(verbose="error"), cleaned_files(1, count=1)):
        with pytest.warns(eegcpgm.DataWarning, match="rank of only (31|18)"):
            assert eegcpgm.channel_delays(mixed).isna().all()
    bridged.get_data(copy=False)[:, 1] = bridged.get_data()[:, 0]
    linked = epochs.copy().set_eeg_reference(["T7", "T8"], verbose="error")
    for unmixed in (bridged, linked, epochs.set_eeg_reference(verbose="error")):
        assert not is_mixed(covariance_of([(each, 100.0) for each in unmixed.get_data()]))


def test_the_blocks_of_an_untouched_run_are_one_recording(shared):
    raw = eegcpgm.read_recording(physionet_runs(shared, 11, (4,))[0])
    raw.set_annotations(mne.Annotations(np.arange(5) * 24, 24, list("ababa")))
    count, notes = lacking_in(eegcpgm.make_epochs(raw, {"a": "a", "b": "b"}, fixed_length=4))
    assert count == 0 and notes.preprocessing["ranks"] == {"run 0": 64}


def test_runs_that_have_lost_nearly_the_same_principal_components(shared):
    raws = [eegcpgm.read_recording(path).pick(CAP_19) for path in physionet_runs(shared, 7, (4, 8))]
    options = {"fixed_length": 4, "band_pass": False, "align": False}
    runs = [eegcpgm.make_epochs(*own, **options) for own in zip(raws, "ab", strict=True)]
    with pytest.warns(eegcpgm.DataWarning):
        networks = eegcpgm.find_networks([with_rank(run, 13) for run in runs])
    assert networks.tests.query("measure == 'power'")["effect"].abs().max() < 3
