"""Markers and conditions."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eegcpgm import DataWarning, make_epochs
from tests.factories import notes_of, planted_epochs, planted_raw


def test_stim_channel_gives_the_same_trials_as_annotations():
    raw = planted_raw().set_annotations(None)
    codes = np.zeros((1, raw.n_times))
    codes[0, 200:6000:1000], codes[0, 700:6000:1000] = 1, 20
    stim = mne.io.RawArray(codes, mne.create_info(["STI 014"], 100, "stim"), verbose="error")
    epochs = make_epochs(raw.add_channels([stim]), {"rest": 1, "task": "20"})
    assert_array_equal(epochs.get_data(), planted_epochs().get_data())
    assert_array_equal(epochs.events, planted_epochs().events)


def test_names_with_slashes_and_spaces():
    raw = planted_raw(markers=("Stimulus/S  1", "eyes closed"))
    epochs = make_epochs(raw, {"a/b": "Stimulus/S  1", "c d": "eyes closed"})
    assert epochs.metadata["condition"].tolist() == ["a/b", "c d"] * 6
    assert len(make_epochs(raw, {"both": ["S 1", "eyes closed"]})) == 12


def test_two_markers_at_one_sample():
    raw = planted_raw()
    raw.annotations.append([2, 7, 12], 0, ["beep", "task", "task"])
    with pytest.warns(DataWarning) as caught:
        epochs = make_epochs(raw, ["rest", "task"])
    assert (len(epochs["rest"]), len(epochs["task"])) == (6, 7)
    assert "1 markers repeat" in str(caught[0].message)
    assert "1 trials are marked for two" in str(caught[1].message)


def test_by_default_every_marker_is_a_condition():
    raw = planted_raw()
    raw.annotations.append(0, 0.5, "BAD_start")
    raw.annotations.append(63, 0, "end")
    with pytest.warns(DataWarning, match="have no trial.*'end'|past an end"):
        assert list(make_epochs(raw).event_id) == ["rest", "task"]


@pytest.mark.parametrize(
    ("markers", "conditions", "message"),
    [
        (("T0", "T1"), {"right": "T2"}, "no marker 'T2'. The markers found are 'T0', 'T1'"),
        (("left", "foot"), ["right"], "a and f of dataset 1 have left and foot"),
        (("T0", "T1"), {"a": "T0", "b": "T0"}, "both 'a' and 'b'"),
        (("T0", "T1"), {}, "needs a name and a marker"),
    ],
)
def test_wrong_conditions(markers, conditions, message):
    with pytest.raises(ValueError, match=message):
        make_epochs(planted_raw(markers=markers), conditions)


def test_without_markers_each_file_can_be_a_condition():
    runs = [planted_raw(seed=seed).set_annotations(None) for seed in (0, 1)]
    with pytest.raises(ValueError, match="--fixed-length"):
        make_epochs(runs)
    epochs = make_epochs(runs, ["open", "closed"], fixed_length=3)
    assert epochs["closed"].get_data().shape == (21, 18, 300)
    assert epochs["closed"].metadata["onset"].tolist() == list(range(0, 63, 3))
    with pytest.raises(ValueError, match="one condition for each of the 2 files"):
        make_epochs(runs, ["a", "b", "c"], fixed_length=3)


@pytest.mark.parametrize(
    ("usual", "odd"),
    [("left", "Left"), ("left", "left "), ("left_hand", "Left hand"), ("1", "1.0"), ("S 1", "S01")],
)
def test_a_marker_in_another_spelling_is_named(usual, odd):
    raw = planted_raw(markers=(usual, "task"))
    raw.annotations.append(4, 0, odd)
    with pytest.warns(DataWarning, match=f"{odd!r} .1 of them. looks like {usual!r}, but is left"):
        assert len(make_epochs(raw, [usual, "task"])) == 12
    with pytest.warns(DataWarning, match="a condition of its own"):
        make_epochs(raw)
    assert len(make_epochs(raw, {"a": [usual, odd]})) == 7
    assert len(make_epochs(raw, [usual, odd])) == 7


@pytest.mark.parametrize(
    ("usual", "odd", "told"),
    [
        ("left", "lfet", 1),
        ("cue1", "cue2", 0),
        ("square/rt", "square", 0),
        ("1", "-1", 0),
        ("1_11", "11_1", 0),
        ("1", "10", 0),
    ],
)
def test_a_slip_of_the_keys_is_a_notice_and_another_number_is_none(usual, odd, told):
    raw = planted_raw(markers=(usual, "task"))
    raw.annotations.append(4, 0, odd)
    assert len(notes_of(make_epochs(raw, [usual, "task"]))["messages"]) == told


@pytest.mark.parametrize("tmin", [0, 1.5])
def test_an_onset_before_the_start_is_dropped(tmin):
    raw = planted_raw()
    raw.annotations.append(-1, 4, "task")
    with pytest.warns(DataWarning, match="before the start of the recording: 1"):
        epochs = make_epochs(raw, ["rest", "task"], tmin=tmin)
    assert len(epochs) == 12 and notes_of(epochs)["dropped_trials"][0]["onset"] == -1


def test_a_marker_that_mne_moved_to_the_start_is_dropped():
    raw = planted_raw()
    raw.annotations.set_durations(5)
    assert len(make_epochs(raw.copy().crop(2))) == 12
    with pytest.warns(DataWarning, match="cut off by the start of the recording: 1"):
        assert make_epochs(raw.copy().crop(2.5)).metadata["onset"][0] == 4.5
    markers = raw.annotations
    early = mne.Annotations(markers.onset - 4, 5, markers.description)
    with pytest.warns(DataWarning, match="cut off by the start of the recording: 1"):
        assert len(make_epochs(raw.set_annotations(early, emit_warning=False))) == 11


def test_what_was_cleaned_from_a_trigger_line_is_told():
    raw = planted_raw().set_annotations(None)
    codes = np.zeros((1, raw.n_times))
    for start in range(200, 6000, 500):
        codes[0, start : start + 20] = [1] + [3] * 19  # the bits do not rise together
    stim = mne.io.RawArray(codes, mne.create_info(["STI 014"], 100, "stim"), verbose="error")
    epochs = make_epochs(raw.add_channels([stim]))
    assert epochs.metadata["condition"].tolist() == ["3"] * 12
    assert "'STI 014' was cleaned" in notes_of(epochs)["messages"][0]
