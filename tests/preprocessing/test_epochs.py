"""Filtering, cutting, references and the alignment of runs."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegcpgm import DataWarning, analyze, make_epochs, read_recording
from tests.factories import NAMES, bare_epochs, notes_of, planted_analysis, planted_raw

BOTH = ["rest", "task"]


def test_equals_mne_on_each_run_and_leaves_the_input_alone():
    runs = [planted_raw(seed=seed) for seed in (0, 1)]
    runs[1].crop(1)  # its first sample is no longer number 0
    before = runs[0].copy()
    epochs = make_epochs(runs, {"A": "rest", "B": "task"})
    expected = [
        mne.Epochs(
            run.copy().filter(8, 13, verbose="error"),
            tmin=0,
            tmax=3.99,
            baseline=None,
            verbose="error",
        ).get_data(verbose="error")
        for run in runs
    ]
    assert_allclose(epochs.get_data(), np.concatenate(expected), atol=1e-8)
    assert epochs.metadata["run"].tolist() == [0] * 12 + [1] * 12
    assert len(epochs["B"]) == 12 and epochs.info["highpass"] == 8
    assert_array_equal(runs[0].get_data(), before.get_data())
    assert mne.utils.object_diff(runs[0].info, before.info) == ""


def test_untidy_names_and_units_give_the_same_partition():
    untidy = [f"EEG {name.upper()}-REF" for name in NAMES]
    untidy[3], untidy[9] = "t3.", "T4"
    raw = planted_raw(names=untidy).apply_function(lambda x: 1e6 * x + 5000)
    epochs = make_epochs(raw, BOTH)
    assert epochs.ch_names == NAMES
    assert epochs.get_montage() == make_epochs(planted_raw(), BOTH).get_montage()
    assert_array_equal(planted_analysis(epochs).labels, planted_analysis().labels)


def test_runs_are_aligned_by_name():
    other = planted_raw(seed=1)
    expected = make_epochs([planted_raw(), other], BOTH).drop_channels("Oz")
    other.drop_channels("Oz").reorder_channels(other.ch_names[::-1])
    with pytest.warns(DataWarning, match="aligned by name"):
        epochs = make_epochs([planted_raw(), other], BOTH)
    assert_allclose(epochs.get_data(), expected.get_data())
    assert notes_of(epochs)["dropped_channels"] == {"Oz": "missing from a run"}


def test_runs_are_resampled_to_the_lowest_rate():
    fast = planted_raw().resample(256, verbose="error")
    with pytest.warns(DataWarning, match="100, 256 Hz"):
        data = make_epochs([fast, planted_raw()], BOTH).get_data()
    assert np.corrcoef(data[:12].ravel(), data[12:].ravel())[0, 1] > 0.995


def test_runs_of_different_caps_are_refused():
    with pytest.raises(ValueError, match="share only 0 channels"):
        make_epochs([planted_raw(), planted_raw(names=[f"X{i}" for i in range(18)])], BOTH)


def test_references():
    plain = make_epochs(planted_raw(), BOTH).get_data()
    average = make_epochs(planted_raw(), BOTH, reference="average").get_data()
    assert_allclose(average, plain - plain.mean(axis=1, keepdims=True), atol=1e-18)
    csd = make_epochs(planted_raw(), BOTH, reference="csd")
    moved = planted_raw().set_eeg_reference("average", verbose="error")
    assert_allclose(csd.get_data(), make_epochs(moved, BOTH, reference="csd").get_data(), atol=1e-9)
    assert planted_analysis(csd).ch_names == NAMES
    with pytest.raises(ValueError, match="Laplacian already"):
        make_epochs(csd, reference="csd")


def test_unknown_names_run_but_not_with_csd():
    raw = planted_raw(names=[*NAMES[:-1], "PO11"])
    with pytest.warns(DataWarning, match="'PO11'.*--montage"):
        assert make_epochs(raw, BOTH).ch_names[-1] == "PO11"
    with pytest.warns(DataWarning), pytest.raises(ValueError, match="csd needs every"):
        make_epochs(raw, BOTH, reference="csd")


def test_epochs_keep_their_span_and_are_filtered():
    time = np.arange(500) / 100
    alpha = np.sin(2 * np.pi * (10 + np.arange(18)[:, None] / 9) * time)
    given = bare_epochs(np.array([alpha + np.sin(2 * np.pi * 30 * time)] * 3), names=NAMES)
    assert make_epochs(given).get_data().shape == (3, 18, 500)
    assert_allclose(make_epochs(given, tmin=1, tmax=4).get_data()[0], alpha[:, 100:400], atol=0.02)
    with pytest.raises(ValueError, match="span 0 to 5 s"):
        make_epochs(given, tmax=6)


def test_saved_epochs_keep_their_runs(tmp_path):
    make_epochs([planted_raw(), planted_raw(seed=1)]).save(tmp_path / "a-epo.fif", verbose="error")
    again = make_epochs(read_recording(tmp_path / "a-epo.fif"))
    assert planted_analysis(again).runs.tolist() == [0] * 12 + [1] * 12


def test_eeglab_sample(shared):
    cut = read_recording(shared / "formats" / "eeglab_data_epochs_ica.set")
    analysis = analyze(make_epochs(cut, ["square"]))
    assert analysis.labels.shape == (80, 30) and "EOG1" not in analysis.ch_names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fmax": 60}, "Nyquist"),
        ({"fmin": 13, "fmax": 8}, "0 < fmin < fmax"),
        ({"tmin": 4}, "must come after"),
        ({"tmax": np.nan}, "must come after"),
        ({"reference": "mastoid"}, "'average', 'csd'"),
        ({"picks": ["C3", "C99"]}, "'C99'.*'F7'"),
        ({"picks": ["C3"]}, "two or more"),
        ({"reject": 1e-9}, "No trial of the condition 'rest'.*amplitude"),
        ({"tmax": 1e9}, "past an end"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        make_epochs(planted_raw(), BOTH, **options)


def test_a_path_is_not_a_recording():
    with pytest.raises(TypeError, match="read_recording"):
        make_epochs("run.edf", BOTH)
