"""Noisy electrodes and artefacts are named, and left out only on request."""

import re

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from eegcpgm import DataWarning, make_epochs, read_recording
from eegcpgm.preprocessing.noise import find_noise
from eegcpgm.preprocessing.runs import align_runs
from eegcpgm.preprocessing.signals import usable_signals
from tests.factories import (
    NAMES,
    bare_epochs,
    notes_of,
    physionet_runs,
    planted_analysis,
    planted_epochs,
    planted_raw,
)

BOTH = ["rest", "task"]


def named(messages):
    """Give the electrodes and the trials that the messages call suspect, as often as they do."""
    text = " ".join(message for message in messages if message.startswith("Suspect"))
    return re.findall(r"'(\w+)' \(", text), sorted(map(int, re.findall(r"(\d+) \(run", text)))


def dirty_raw():
    """C3 picks up noise at 40 Hz, and the fourth trial, from 17 s on, holds a blink."""
    raw = planted_raw()
    data, time = raw.get_data(), raw.times
    data[4] += 1e-4 * np.sin(2 * np.pi * 40 * time)
    data[:2] += 2e-4 * np.exp(-(((time - 19) / 0.1) ** 2))
    raw[:, :] = data
    return raw


def own_epochs(raw):
    return mne.Epochs(raw, tmin=0, tmax=3.99, baseline=None, preload=True, verbose="error")


def signals_of(epochs, **options):
    runs = align_runs(epochs, None, None, respell=False)
    return usable_signals(runs, None, [(8, 13)], lambda *_: None, **options)


@pytest.mark.parametrize("cut", [make_epochs, own_epochs])
def test_suspects_are_named_once_and_kept(cut):
    analysis = planted_analysis(cut(dirty_raw()))
    assert named(analysis.messages) == (["C3"], [3]) and analysis.labels.shape == (12, 18)
    assert named(planted_analysis(cut(planted_raw())).messages) == ([], [])


def test_cleaning_equals_leaving_them_out_by_hand_before_the_reference():
    epochs = make_epochs(dirty_raw(), BOTH, clean=True, reference="average")
    expected = make_epochs(dirty_raw(), BOTH, exclude="C3", reference="average")["onset != 17"]
    assert_allclose(epochs.get_data(), expected.get_data())
    notes = notes_of(epochs)
    assert notes["dropped_channels"] == {"C3": "noisy: muscle or other fast noise"}
    assert notes["dropped_trials"] == [
        {
            "condition": "task",
            "run": 0,
            "onset": 17,
            "original_index": 3,
            "reason": "artefact: a blink, movement or step",
        }
    ]
    assert notes["preprocessing"]["clean"] and not notes_of(expected)["preprocessing"]["clean"]
    assert "0 of 6 in 'rest', 1 of 6 in 'task'" in notes["messages"][-1]


@pytest.mark.parametrize("cut", [make_epochs, own_epochs])
def test_epochs_can_be_cleaned_later(cut):
    epochs = cut(dirty_raw())[1:].drop_channels("Oz")
    signals = signals_of([cut(planted_raw(seed=1)).drop_channels("Oz"), epochs], clean=True)
    assert [(t["run"], t["onset"]) for t in signals.notes.dropped_trials] == [(1, 17)]
    assert signals.ch_names == [name for name in NAMES if name not in ("C3", "Oz")]
    assert_array_equal(signals.samples(14)[0], epochs.get_data(signals.ch_names)[3])
    assert signals.notes.preprocessing["clean"] and named(signals.notes.messages) == ([], [])


def test_our_epochs_mark_their_suspects_and_later_damage_is_named_too():
    epochs = make_epochs(dirty_raw())
    assert np.flatnonzero(epochs.metadata["suspect"] != "").tolist() == [3]
    epochs.metadata = epochs.metadata.iloc[:, ::-1].assign(own=1)  # no order of columns matters
    assert named(signals_of(epochs).notes.messages) == (["C3"], [3])
    assert [trial.onset for trial in signals_of(epochs).origins[:2]] == [2, 7]
    epochs.get_data(copy=False)[7] *= 20
    epochs.get_data(copy=False)[:, [4, 9]] *= 20
    assert named(signals_of(epochs).notes.messages) == (["C3", "T8"], [3, 7])


def test_a_disconnected_electrode_of_the_usual_size():
    raw = planted_raw()
    raw["P4", :] = 1e-5 * np.random.default_rng(1).standard_normal(raw.n_times)
    assert named(notes_of(make_epochs(raw))["messages"]) == (["P4"], [])


def test_a_run_with_another_gain_holds_no_artefacts():
    runs = [planted_raw(), planted_raw(seed=1), dirty_raw().apply_function(lambda x: 50 * x)]
    assert named(notes_of(make_epochs(runs))["messages"]) == (["C3"], [27])


def test_a_spell_of_strong_alpha_is_no_artefact():
    data = planted_epochs(n_trials=12).get_data()
    data[10:14] *= 6
    assert named(signals_of(bare_epochs(data)).notes.messages) == ([], [])
    data[20] *= 6
    assert named(signals_of(bare_epochs(data)).notes.messages) == ([], [20])


@pytest.fixture(scope="module")
def dirty_trials():
    return own_epochs(dirty_raw()).get_data()


@given(
    rows=st.permutations(range(12)), columns=st.permutations(range(18)), unit=st.integers(-30, 30)
)
def test_order_and_units_make_no_difference(dirty_trials, rows, columns, unit):
    data = 10.0**unit * (dirty_trials[np.ix_(rows, columns)] + 0.05)
    channels, trials = find_noise(lambda row: (data[row], 100.0), np.zeros(12), np.array(rows))
    assert (list(channels), list(trials)) == ([columns.index(4)], [rows.index(3)])


@given(
    st.integers(1, 6), st.integers(2, 5), st.integers(1, 90), st.sampled_from([10.0, 100.0, 512.0])
)
def test_any_small_shape_can_be_examined(n_trials, n_channels, n_times, sfreq):
    data = np.random.default_rng(0).standard_normal((n_trials, n_channels, n_times))
    channels, trials = find_noise(
        lambda row: (data[row], sfreq), np.zeros(n_trials), np.arange(n_trials)
    )
    assert len(channels) < n_channels and len(trials) < n_trials


def test_real_recording(shared):
    raw = read_recording(physionet_runs(shared, 1)[0])
    untouched = named(notes_of(make_epochs(raw))["messages"])
    assert len(untouched[0]) <= 2 and len(untouched[1]) <= 6
    data, rng = raw.get_data(), np.random.default_rng(0)
    data[raw.ch_names.index("CP3")] += 1e-4 * rng.standard_normal(raw.n_times)
    for trial in (4, 5, 20):
        start = round(160 * (raw.annotations.onset[trial] + 1))
        data[30:40, start : start + 160] += 2e-4 * rng.standard_normal((10, 160))
    raw[:, :] = data
    channels, trials = named(notes_of(make_epochs(raw))["messages"])
    assert set(channels) - set(untouched[0]) == {"CP3"}
    assert set(trials) | set(untouched[1]) == {4, 5, 20, *untouched[1]}


@pytest.mark.parametrize("subject", [1, 3])
def test_closed_eyes_are_not_cleaned_away(shared, subject):
    opened, closed = map(read_recording, physionet_runs(shared, subject, (1, 2)))
    epochs = make_epochs(
        [opened, closed.crop(0, 16)], ["open", "closed"], fixed_length=4, clean=True
    )
    assert len(epochs["closed"]) == 4 and {"O1", "Oz", "O2"} <= set(epochs.ch_names)


def test_a_noisy_electrode_that_is_cleaned_away_rejects_no_trial():
    raw = dirty_raw()
    raw["Pz", :] = 1e-3 * np.random.default_rng(1).standard_normal(raw.n_times)
    assert make_epochs(raw, BOTH, reject=200e-6, clean=True).get_data().shape == (11, 16, 400)


def test_suspects_are_numbered_as_the_trials_that_are_left():
    raw = dirty_raw()
    raw["Pz", 390:410] = 1e-3 * np.sin(0.6 * np.arange(20))
    with pytest.warns(DataWarning, match="amplitude above 200 µV: 1"):
        epochs = make_epochs(raw, BOTH, reject=200e-6)
    assert named(notes_of(epochs)["messages"])[1] == [2] and epochs.metadata["onset"][2] == 17
