"""Runs are continuous stretches, and onsets are true times."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from eegcpgm import DataWarning, make_epochs, read_recording
from eegcpgm._notes import Notes
from eegcpgm.preprocessing.origins import epoch_origins
from tests.factories import notes_of, planted_analysis, planted_epochs, planted_raw

BOTH = ["rest", "task"]
ONSETS = list(range(2, 60, 5))


def own_epochs(raw, **options):
    options = {"tmin": 0, "tmax": 3.99, "event_id": BOTH} | options
    return mne.Epochs(raw, baseline=None, preload=True, verbose="error", **options)


def joined(parts, **options):
    return mne.concatenate_epochs(parts, verbose="error", **options)


def origins(epochs):
    _, runs, onsets, *_ = zip(*epoch_origins(epochs, [], Notes()), strict=True)
    return list(runs), list(onsets)


def test_each_stretch_with_trials_is_a_run():
    broken = planted_raw()
    broken.annotations.append([1, 16.5, 16.8, 33], 0, "boundary")
    with pytest.warns(DataWarning, match="crosses a boundary: 1"):
        epochs = make_epochs([broken, planted_raw(seed=1)], BOTH)
    runs = [0] * 3 + [1] * 3 + [2] * 5 + [3] * 12
    assert epochs.metadata["run"].tolist() == planted_analysis(epochs).runs.tolist() == runs
    assert epochs.metadata["onset"].tolist() == [t for t in ONSETS if t != 32] + ONSETS
    assert [(t["run"], t["onset"]) for t in notes_of(epochs)["dropped_trials"]] == [(1, 32)]
    assert epochs.events[:11, 0].tolist() == [100 * t for t in ONSETS if t != 32]


def test_a_file_without_trials_keeps_its_number():
    runs = [planted_raw(), planted_raw(markers="ab"), planted_raw(seed=1)]
    with pytest.warns(DataWarning, match="Run 1 has none"):
        assert make_epochs(runs, BOTH).metadata["run"].unique().tolist() == [0, 2]


def test_boundaries_part_the_runs_of_own_epochs():
    raw = mne.concatenate_raws([planted_raw().crop(1), planted_raw(seed=1)])
    events, event_id = mne.events_from_annotations(raw, verbose="error")
    assert origins(own_epochs(raw, events=events, event_id=event_id))[0] == [0] * 12 + [1] * 12


@pytest.mark.parametrize("how", ["resample", "decimate", "saved"])
def test_onsets_survive_a_change_of_rate(how, tmp_path):
    epochs = own_epochs(planted_raw(sfreq=200.0).filter(None, 20, verbose="error"))
    epochs = epochs.resample(80) if how == "resample" else epochs.decimate(2)
    if how == "saved":
        epochs.save(tmp_path / "a-epo.fif", verbose="error")
        epochs = mne.read_epochs(tmp_path / "a-epo.fif", verbose="error")
    assert origins(epochs) == ([0] * 12, ONSETS)
    assert make_epochs(epochs).metadata["onset"].tolist() == ONSETS


def test_joined_recordings_are_separate_runs():
    expected = [0] * 12 + [1] * 12, ONSETS * 2
    assert origins(joined([planted_epochs(), planted_epochs(seed=1)])) == expected
    parts = [own_epochs(planted_raw(seed=seed)) for seed in (0, 1)]
    parts[1].events[:, 0] += 30
    assert origins(joined(parts, add_offset=False))[0] == expected[0]


def test_joined_conditions_of_one_recording_are_one_run():
    epochs = planted_epochs()
    assert origins(joined([epochs["task"], epochs["rest"]]))[0] == [0] * 12


@pytest.fixture(scope="module")
def overlapping():
    raw = planted_raw(n_trials=2)
    events = mne.make_fixed_length_events(raw, duration=0.73, stop=9)
    return own_epochs(raw, events=events, event_id=None).resample(64)


@given(order=st.permutations(range(12)))
def test_true_overlap_is_kept_in_any_order(overlapping, order):
    runs, onsets = origins(overlapping[order])
    assert runs == [0] * 12
    assert_allclose(onsets, 0.73 * np.array(order))


@pytest.mark.parametrize("step", [1, 100])
def test_made_up_events_are_no_overlap(step):
    made = planted_epochs()
    events = np.column_stack([step * np.arange(12), made.events[:, 1:]])
    epochs = mne.EpochsArray(made.get_data(), made.info, events, verbose="error")
    assert origins(epochs) == ([0] * 12, list(range(0, 48, 4)))
    assert any("not their true times" in text for text in planted_analysis(epochs).messages)


def test_a_paused_recording(shared):
    table = make_epochs(read_recording(shared / "devices" / "paused.edf")).metadata
    assert table["run"].tolist() == [0, 0, 1, 1] and table["onset"].tolist() == [1, 11, 31, 41]
