"""Each sample is used once, however many of the runs hold it."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

from eegcpgm import CommunityFeatures, DataWarning, make_epochs, read_recording
from eegcpgm.preprocessing.runs import align_runs
from tests.factories import bare_epochs, planted_analysis, planted_epochs, planted_raw

BOTH = ["rest", "task"]


def test_all_parts_of_a_split_file(tmp_path):
    planted_raw(15).save(tmp_path / "a_raw.fif", split_size="1.4MB", verbose="error")
    parts = [read_recording(path) for path in sorted(tmp_path.glob("*.fif"))]
    whole = make_epochs(parts[-1], BOTH)
    assert len(parts) > 2 and len(whole) == 30
    with pytest.warns(DataWarning, match=r"\(a_raw-\d.fif\) holds the same samples as"):
        assert_array_equal(make_epochs(parts, BOTH).get_data(), whole.get_data())
    with pytest.warns(DataWarning, match="used once"):
        tiled = make_epochs(parts, [f"file{n}" for n in range(len(parts))], fixed_length=4)
    assert (len(tiled), list(tiled.event_id)) == (38, [f"file{len(parts) - 1}"])


def test_a_copy_in_another_format(tmp_path):
    mne.export.export_raw(tmp_path / "a.edf", raw := planted_raw(), verbose="error")
    with pytest.warns(DataWarning, match="used once"):
        assert len(make_epochs([raw, read_recording(tmp_path / "a.edf")], BOTH)) == 12


def test_crops_that_overlap_and_crops_that_touch():
    raw = planted_raw()
    with pytest.warns(DataWarning) as said:
        epochs = make_epochs([raw.copy().crop(0, 41.5), raw.copy().crop(26.5)], BOTH)
    assert len(epochs) == 12 and "15.01 s of Run 1 are the same" in str(said[0].message)
    assert len(make_epochs([raw.copy().crop(0, 31.5), raw.copy().crop(31.5)], BOTH)) == 12


def test_markers_that_only_the_repeat_has_are_kept_and_no_input_changes():
    first, second = planted_raw(), planted_raw()
    first.annotations.delete(np.arange(6))
    with pytest.warns(DataWarning, match="used once"):
        assert len(make_epochs([first, second], BOTH)) == 12
    assert len(first.annotations) == 6


def test_one_recording_under_two_conditions_stays_with_a_warning():
    with pytest.warns(DataWarning, match="under two conditions"):
        assert len(make_epochs([planted_raw()] * 2, BOTH, fixed_length=4)) == 32


def test_runs_that_differ_only_late_are_both_used():
    first, second = planted_raw(), planted_raw()
    second[:, 5000:] = planted_raw(seed=1).get_data(start=5000)
    assert len(make_epochs([first, second], BOTH)) == 24


def test_epochs_that_another_run_has():
    epochs = planted_epochs()
    with pytest.warns(DataWarning, match="epochs of Run . are the same samples"):
        assert len(planted_analysis([epochs[8:], epochs[:9], epochs[2:5]]).runs) == 12


def changed(epochs, how, folder):
    if how == "saved":
        epochs.save(folder / "a-epo.fif", verbose="error")
        return mne.read_epochs(folder / "a-epo.fif", verbose="error").get_data()
    data = epochs.get_data()
    return {
        "same": data,
        "baseline": data - data[..., :20].mean(axis=2, keepdims=True),
        "trend": signal.detrend(data),
        "reference": data - data[:, :1],
        "unit": 1e6 * data,
    }[how]


@pytest.mark.parametrize("how", ["same", "saved", "baseline", "trend", "reference", "unit"])
def test_repeats_within_one_object_are_used_once(how, tmp_path):
    data = (
        make_epochs(planted_raw(), BOTH, band_pass=False).get_data()
        + np.linspace(0, 0.01, 18)[:, None]
    )
    data[:, 1] = data[:, 0]  # a bridge, whose difference is all rounding
    epochs = bare_epochs(data, BOTH * 6)
    again = bare_epochs(changed(epochs["rest"], how, tmp_path))
    both = mne.concatenate_epochs([epochs, again], verbose="error")
    with pytest.warns(DataWarning) as said:
        made, expected = make_epochs(both), make_epochs(epochs)
    assert "6 epochs of Run 0 are the same samples" in str(said[0].message) and len(both) == 18
    assert_array_equal(made.get_data(), expected.get_data())


def test_repeats_change_no_analysis_and_estimators_keep_them():
    epochs = planted_epochs()
    both = mne.concatenate_epochs([epochs, epochs["rest"]], verbose="error")
    for given in (both, epochs[[0, 0, *range(1, 12), 5]]):
        with pytest.warns(DataWarning, match="used once"):
            analysis = planted_analysis(given)
        assert_array_equal(analysis.labels, planted_analysis(epochs).labels)
        assert not analysis.runs.any()
    assert len(CommunityFeatures().fit_transform([both, epochs[:2]])) == 20


def test_the_same_epochs_under_two_conditions_stay_with_a_warning():
    data = planted_epochs().get_data()
    within = bare_epochs(data[[*range(12), 0, 2]], [*BOTH * 6, "task", "task"])
    across = [bare_epochs(data, BOTH * 6), bare_epochs(data[[0, 2]], ["task"] * 2)]
    for given in (within, across):
        with pytest.warns(DataWarning, match=r"2 trials .* two conditions .*'rest', 'task'"):
            assert len(planted_analysis(given).labels) == 14


def test_epochs_that_share_only_a_loud_signal_are_no_repeats():
    data = make_epochs(planted_raw(), BOTH, band_pass=False).get_data()
    hum = np.outer(np.arange(18), np.sin(2 * np.pi * 0.4 * np.arange(400)))
    data += 1e-3 * hum
    data[:, 5] = hum[1]
    runs = align_runs(bare_epochs(data), None, None, respell=False)
    assert len(runs.recordings[0]) == 12
