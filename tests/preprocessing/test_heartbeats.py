"""The beats of an ECG channel, and what they tell of the components."""

import mne
import numpy as np
import pandas as pd
import pytest

import eegcpgm
from eegcpgm.datasets import simulate_networks
from eegcpgm.networks import heart
from eegcpgm.preprocessing.heartbeats import known_beats, r_peaks
from eegcpgm.preprocessing.runs import align_runs
from tests.scenarios import CAP_32, with_heart


@pytest.mark.parametrize("polarity", [1, -1])
def test_planted_beats_are_found_beside_taller_t_waves_and_drift(polarity):
    rng, times = np.random.default_rng(0), np.arange(7500) / 250
    beats = np.cumsum(rng.uniform(0.6, 1.1, 30))
    waves = [(0, 0.012, 1), (0.28, 0.06, 1.3)]
    ecg = sum(h * np.exp(-0.5 * ((times - b - at) / w) ** 2) for b in beats for at, w, h in waves)
    ecg = polarity * ecg + 3 * np.sin(times) + 0.02 * rng.standard_normal(len(times))
    np.testing.assert_allclose(r_peaks(ecg[None], 250)[0], beats, atol=0.01)


def test_a_loose_lead_has_no_beats():
    assert not any(map(len, r_peaks(np.random.default_rng(0).standard_normal((30, 1000)), 250)))


def test_an_ecg_names_a_heart_that_nothing_else_would(monkeypatch):
    monkeypatch.setattr(heart, "_BEATING", np.inf)
    epochs = simulate_networks((30, 0), coupling=0, ch_names=CAP_32)[0]
    epochs = with_heart(epochs, np.random.default_rng(1), ecg=True)
    cut = eegcpgm.make_epochs(epochs, tmin=0.5, band_pass=False)
    assert "ECG" not in cut.ch_names
    for given in (epochs, cut, cut[::-1]):
        networks = eegcpgm.find_networks(given)
        assert networks.components["kind"][0] == "heart" and networks.n_networks == {"rest": 0}
    assert eegcpgm.find_networks(epochs.pick("eeg")).n_networks["rest"] > 0


def test_the_beats_of_a_real_ecg_are_those_that_mne_finds(shared):
    raw = eegcpgm.read_recording(next((shared / "eegmat" / "sub-12").rglob("*math_eeg.edf")))
    table = eegcpgm.make_epochs(raw, "math", fixed_length=4).metadata
    pairs = zip(table["onset"], table["heartbeats"], strict=True)
    ours = np.concatenate([onset + np.array(text.split(), float) for onset, text in pairs])
    theirs = mne.preprocessing.find_ecg_events(raw, verbose="error")[0][:, 0] / raw.info["sfreq"]
    theirs = theirs[theirs < table["onset"].max() + 4]
    assert len(theirs) > 50 and abs(len(ours) - len(theirs)) <= 2
    assert np.median(np.abs(ours[:, None] - theirs).min(axis=0)) < 0.03


@pytest.fixture
def beating():
    epochs = simulate_networks((10, 0), coupling=0, ch_names=CAP_32)[0]
    return with_heart(epochs, np.random.default_rng(1), ecg=True)


def listed(epochs):
    return eegcpgm.make_epochs(epochs, band_pass=False).metadata.get("heartbeats")


@pytest.mark.parametrize("kind", ["eeg", "misc"])
def test_an_ecg_is_known_by_its_name(beating, kind):
    retyped = beating.copy().set_channel_types({"ECG": kind}, on_unit_change="ignore")
    assert listed(retyped).equals(listed(beating))


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_an_ecg_that_is_dead_in_most_trials_gives_the_beats_of_the_rest(beating, value):
    expected = listed(beating)
    beating.get_data(copy=False)[:7, -1] = value
    assert listed(beating).tolist() == [""] * 7 + expected.tolist()[7:]


def test_a_dead_ecg_is_named_and_the_next_is_used(beating):
    info = mne.create_info(["EKG"], beating.info["sfreq"], "ecg")
    second = mne.EpochsArray(beating.get_data("ecg"), info, beating.events, verbose="error")
    expected = listed(beating)
    beating.get_data(copy=False)[:, -1] = 0
    assert "ECG channel 'ECG'" in " ".join(eegcpgm.find_networks(beating).messages)
    assert listed(beating.add_channels([second], True)).equals(expected)


def test_a_users_own_count_of_beats_is_not_read_as_their_times(beating):
    beating.metadata = pd.DataFrame({"heartbeats": [3] * len(beating)})
    assert not known_beats(align_runs(beating.pick("eeg"), None, None, respell=False))


@pytest.mark.filterwarnings("ignore:Run 1 has none of the markers")
def test_epochs_that_rejection_has_emptied_add_nothing(beating):
    given = [beating, beating.copy().drop(range(len(beating)), verbose="error")]
    assert listed(given).equals(listed(beating))
    assert len(eegcpgm.analyze(given, measures="coh").conditions) == len(beating)
    assert eegcpgm.find_networks(given).n_networks == {"rest": 0}
