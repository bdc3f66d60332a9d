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
    beta = np.sin(2 * np.pi * 30 * time)
    given = bare_epochs(np.array([k * alpha + beta for k in (1, -1)]), names=NAMES)
    assert make_epochs(given).get_data().shape == (2, 18, 500)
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


@pytest.mark.parametrize("n_times", [60, 100, 400])
def test_epochs_shorter_than_the_filter_equal_mne(n_times):
    data = np.random.default_rng(0).standard_normal((2, 18, n_times))
    data -= data.mean(axis=2, keepdims=True)
    expected = mne.filter.filter_data(data, 100, 8, 13, verbose="error")
    assert_allclose(make_epochs(bare_epochs(data, names=NAMES)).get_data(), expected, atol=1e-12)


def with_projectors():
    raw = planted_raw(names=["EOG", *NAMES[1:]]).set_channel_types({"EOG": "eog"})
    raw.info["bads"] = ["Oz"]
    raw.add_proj(mne.compute_proj_raw(raw, n_eeg=1, verbose="error"), verbose="error")
    return raw.set_eeg_reference(projection=True, verbose="error")


@pytest.mark.parametrize("options", [{}, {"picks": ["C3", "C4", "Pz"]}])
def test_projectors_are_applied_to_a_copy(options, tmp_path):
    raw = with_projectors()
    expected = make_epochs(raw.copy().apply_proj(verbose="error"), BOTH, **options).get_data()
    raw["Oz", :], raw["EOG", :] = np.nan, np.nan
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    before = raw.get_data()
    for given in (raw, mne.io.read_raw(tmp_path / "a_raw.fif", verbose="error")):
        epochs = make_epochs(given, BOTH, **options)
        assert_allclose(epochs.get_data(), expected, atol=1e-11)
        assert "Applied the projectors" in notes_of(epochs)["messages"][0]
        assert not given.proj
        assert_array_equal(given.get_data(), before)


@pytest.mark.parametrize("preload", [False, True])
@pytest.mark.parametrize("proj", [False, "delayed"])
def test_projectors_of_epochs_are_applied_to_a_copy(proj, preload):
    def cut(**options):
        return mne.Epochs(
            with_projectors(), tmin=0, tmax=4, baseline=None, verbose="error", **options
        )

    given, applied = cut(proj=proj, preload=preload), cut(proj=True)
    assert_allclose(make_epochs(given).get_data(), make_epochs(applied).get_data(), atol=1e-15)
    assert_array_equal(planted_analysis(given).labels, planted_analysis(applied).labels)
    assert not given.proj and given.preload == preload


@pytest.mark.parametrize("reference", ["average", "csd"])
def test_a_flat_reference_is_a_node_again(reference):
    raw = planted_raw().set_eeg_reference(["Pz"], verbose="error")
    epochs = make_epochs(raw, BOTH, reference=reference)
    expected = make_epochs(planted_raw(), BOTH, reference=reference)
    assert_allclose(epochs.get_data(), expected.get_data(), atol=1e-12)
    assert planted_analysis(epochs).ch_names == NAMES
    with pytest.warns(DataWarning, match="flat or stuck: 'Pz'"):
        assert "Pz" not in make_epochs(raw, BOTH).ch_names


@pytest.mark.parametrize(
    ("site", "dead", "lost"), [("Pz", 0.2, "'C3'"), ("Cz", 0, "'C3'"), ("Pz", 0, "'C3', 'Pz'")]
)
def test_a_dead_electrode_is_no_reference(site, dead, lost):
    raw = planted_raw().rename_channels({"Pz": site}).set_eeg_reference([site], verbose="error")
    raw["C3", :] = dead
    with pytest.warns(DataWarning, match=f"flat or stuck: {lost}\\."):
        make_epochs(raw, BOTH, reference="average")


def test_too_short_a_recording_is_called_so():
    with pytest.raises(ValueError, match=r"too short to analyse: it lasts 1.5 s"):
        make_epochs(planted_raw().crop(0, 1.49))
    with pytest.raises(ValueError, match=r"'task' is left.*lasts 9 s, which may be too short"):
        make_epochs(planted_raw().crop(0, 8.99), BOTH)
    with pytest.raises(ValueError, match=r"too short to analyse: each lasts 0.08 s"):
        make_epochs(bare_epochs(planted_raw().get_data()[None, :, :8], names=NAMES))


def test_positions_in_other_axes_are_reported():
    epochs = make_epochs(planted_raw(), BOTH)
    places = epochs.get_montage().get_positions()["ch_pos"]
    turned = {name: [y, -x, z] for name, (x, y, z) in places.items()}
    montage = mne.channels.make_dig_montage(turned, coord_frame="head")
    with pytest.warns(DataWarning, match="positions"):
        again = make_epochs(planted_raw().set_montage(montage), BOTH)
    assert_allclose(again.get_montage().get_positions()["ch_pos"]["C3"], places["C3"], atol=1e-6)
    with pytest.warns(DataWarning, match="positions"):
        planted_analysis(epochs.set_montage(montage))


@pytest.mark.filterwarnings("ignore::eegcpgm.DataWarning")
@pytest.mark.parametrize(
    "name", ["egi.raw", "fieldtrip_epochs.mat", "fieldtrip_raw.mat", "lsl.xdf"]
)
def test_short_files_are_read_and_called_short(shared, name):
    recording = read_recording(shared / "devices" / name)
    with pytest.raises(ValueError, match="too short"):
        make_epochs(recording)
