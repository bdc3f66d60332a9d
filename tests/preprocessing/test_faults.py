"""Channels and trials that must be left out, and only those."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from eegcpgm import DataWarning, make_epochs
from tests.factories import NAMES, notes_of, planted_analysis, planted_epochs, planted_raw

BOTH = ["rest", "task"]


def with_other_channels():
    names = ["EOG1", "ECG", "chin EMG", "Status", "hand", *NAMES[5:]]
    raw = planted_raw(names=names)
    raw.set_channel_types({"hand": "emg"})
    raw.info["bads"] = ["Oz"]
    return raw


def test_only_good_eeg_channels_are_nodes():
    epochs = make_epochs(with_other_channels(), BOTH, exclude=["pz."])
    assert notes_of(epochs)["dropped_channels"] == {
        "EOG1": "not EEG (eog)",
        "ECG": "not EEG (ecg)",
        "chin EMG": "not EEG (emg)",
        "Status": "not EEG (stim)",
        "hand": "not EEG (emg)",
        "Pz": "excluded",
        "Oz": "marked bad",
    }
    assert len(epochs.ch_names) == 11


def test_picks_override_all_the_way_to_the_analysis():
    with pytest.warns(DataWarning, match="No position.*'EOG1'"):
        epochs = make_epochs(with_other_channels(), BOTH, picks=["eeg", "EOG1", "Oz"])
    assert planted_analysis(epochs).ch_names == ["EOG1", *NAMES[5:]]


@pytest.mark.parametrize(("value", "why"), [(0, "flat"), (3.2e-3, "flat"), (np.nan, "NaN")])
@pytest.mark.parametrize("start", [0, 1500])
def test_a_dead_channel_is_dropped(value, why, start):
    raw = planted_raw()
    raw[4, start:] = value
    with pytest.warns(DataWarning, match=f"{why}.*'C3'"):
        epochs = make_epochs(raw, BOTH)
    assert_allclose(epochs.get_data(), planted_epochs().drop_channels("C3").get_data())


def test_a_channel_dead_in_one_run_costs_no_trial():
    runs = [planted_raw(seed=seed) for seed in range(3)]
    runs[1][4, :] = 1e-4
    with pytest.warns(DataWarning, match="flat.*'C3'"):
        assert make_epochs(runs, BOTH).get_data().shape == (36, 17, 400)


@pytest.mark.parametrize("gain", [1, -2])
def test_duplicated_channels_are_named(gain):
    raw = planted_raw()
    raw[16, :] = gain * raw.get_data()[2] + 0.002 * raw.get_data()[10]
    with pytest.warns(DataWarning, match="duplicated or bridged.*'FC5 and Oz'"):
        make_epochs(raw, BOTH)


def spoil(fault):
    """Spoil the third trial, from 12 to 16 s."""
    raw = planted_raw()
    if fault == "flat":
        raw[:, 1200:1600] = 0
    elif fault == "amplitude":
        raw[3, 1390:1410] = 1e-3 * np.sin(np.arange(20) * 0.6)
    elif isinstance(fault, str):
        raw.annotations.append(14, 0.1 * fault.endswith("k"), fault)
    else:
        raw[3, 1390:1410] = fault
    return raw


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (np.nan, "NaN or infinite samples in T7"),
        (-np.inf, "NaN or infinite samples in T7"),
        ("BAD_blink", "overlaps BAD_blink"),
        ("boundary", "crosses a boundary"),
        ("flat", "flat signal in F7"),
        ("amplitude", "amplitude above 100 µV"),
    ],
)
def test_only_the_touched_trial_is_dropped(fault, reason):
    with pytest.warns(DataWarning, match="Dropped 1 of the trials"):
        epochs = make_epochs(spoil(fault), BOTH, reject=100e-6)
    assert notes_of(epochs)["dropped_trials"] == [
        {"condition": "rest", "run": 0, "onset": 12, "original_index": 2, "reason": reason}
    ]
    assert_allclose(epochs.get_data(), np.delete(planted_epochs().get_data(), 2, 0), atol=1e-7)


def test_no_filter_reaches_across_concatenated_runs():
    runs = [planted_raw().crop(0, 61), planted_raw(seed=1).apply_function(lambda x: 1e3 * x)]
    apart = make_epochs(runs, BOTH)
    joined = make_epochs(mne.concatenate_raws([run.copy() for run in runs]), BOTH)
    assert_allclose(joined.get_data(), apart.get_data())


def test_trials_past_either_end_are_counted():
    with pytest.warns(DataWarning, match="past an end of the recording: 2"):
        assert len(make_epochs(planted_raw(), BOTH, tmin=-2.5, tmax=7.5)) == 10
