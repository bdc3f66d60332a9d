import json
import warnings

import mne
import numpy as np
import pytest
from mne_bids import BIDSPath, read_raw_bids, write_raw_bids
from numpy.testing import assert_allclose

from eegcpgm import DataWarning, read_recording
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.bids import find_sidecars, input_files
from eegcpgm.io.recordings.positions import stored_positions, template_positions
from tests.io.factories import NAMES, make_raw, make_session, markers_of, write_raw

OWN = "sub-1/ses-a/eeg/sub-1_ses-a_"


@pytest.fixture
def path(tmp_path):
    (tmp_path / OWN).parent.mkdir(parents=True)
    return write_raw(tmp_path / f"{OWN}task-x_acq-wet_run-01_eeg.fif", make_raw())


def write_electrodes(table, names, positions):
    rows = ["\t".join(map(str, [n, *p])) for n, p in zip(names, positions, strict=True)]
    table.write_text("\n".join(["name\tx\ty\tz", *rows]))


@pytest.mark.parametrize(
    ("applies", "others"),
    [
        ("task-x_events.tsv", ["task-y_events.tsv", "task-x_acq-dry_events.tsv"]),
        ("sub-1/sub-1_events.tsv", ["task-x_events.tsv", f"{OWN}task-x_acq-dry_run-01_events.tsv"]),
        (f"{OWN}task-x_run-1_events.tsv", [f"{OWN}task-x_events.tsv", f"{OWN}run-2_events.tsv"]),
        (None, [f"{OWN}task-x_acq-wet_rec-b_run-01_events.tsv", "old_events.tsv"]),
        (None, ["task-x_physioevents.tsv", "sub-10_events.tsv", "._task-x_events.tsv"]),
    ],
)
def test_the_nearest_table_with_no_other_entities_applies(tmp_path, path, applies, others):
    for name in filter(None, [applies, *others]):
        (tmp_path / name).write_text(f"onset\ttrial_type\n1\t{name}\n")
    assert markers_of(read_recording(path)) == ([(1, 0, applies)] if applies else [])


def test_two_tables_that_apply_equally_are_refused(tmp_path, path):
    for name in ("task-x_events.tsv", "acq-wet_events.tsv"):
        (tmp_path / name).touch()
    with pytest.raises(ValueError, match=r"'acq-wet_events\.tsv', 'task-x_events\.tsv' all apply"):
        read_recording(path)


def test_nothing_is_inherited_outside_a_tree_and_links_stay_inside(tmp_path, path):
    (tmp_path / "events.tsv").touch()
    path.symlink_to(loose := path.rename(tmp_path / path.name))
    assert find_sidecars(loose).events is None
    assert find_sidecars(path).events == tmp_path / "events.tsv"


def test_types_and_bad_channels_of_an_inherited_table(tmp_path, path):
    labels = ["GSR", "RESP", "TEMP", "VEOG", "TRIG", "EYEGAZE", "n/a", "EEG", "eeg"]
    rows = [f"{name.upper()}\t{label}" for name, label in zip(NAMES, labels, strict=True)]
    table = "\n".join(["name\ttype\tstatus", *rows]) + "\tbad\n"
    (tmp_path / "task-x_channels.tsv").write_text(table)
    raw = read_recording(path)
    assert raw.get_channel_types() == ["misc"] * 3 + ["eog", "stim", "misc"] + ["eeg"] * 3
    assert raw.info["bads"] == ["P4"]
    (tmp_path / "task-x_channels.tsv").write_text(table + "belt\tRESP\n")
    with pytest.warns(DataWarning, match="rules out 'belt'"):
        read_recording(path)


def test_electrodes_that_are_all_missing_leave_the_template(tmp_path, path):
    write_electrodes(tmp_path / f"{OWN}electrodes.tsv", NAMES, [["n/a"] * 3] * 9)
    raw = read_recording(path)
    assert_allclose(stored_positions(raw.info), template_positions(NAMES))
    assert "places none of the channels" in Notes.of(raw.info).messages[0]


@pytest.mark.parametrize("system", ["EEGLAB", "Other"])
def test_declared_axes_or_landmarks_place_a_cap_of_unknown_names(tmp_path, path, system):
    names, true = [f"E{n}" for n in range(9)], template_positions(NAMES)
    make_raw(names).save(path, overwrite=True, verbose="error")
    nose_first = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]) * 1000
    write_electrodes(tmp_path / f"{OWN}space-{system}_electrodes.tsv", names, true @ nose_first)
    content = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": "mm"}
    if system == "Other":
        points = {"NAS": [100, 0, 0], "LPA": [0, 80, 0], "RPA": [0, -80, 0]}
        content |= {key.replace("EEG", "AnatomicalLandmark"): v for key, v in content.items()}
        content["AnatomicalLandmarkCoordinates"] = points
    (tmp_path / f"{OWN}space-{system}_coordsystem.json").write_text(json.dumps(content))
    assert_allclose(stored_positions(read_recording(path).info), true, atol=1e-9)


def test_a_file_of_epochs_takes_the_channels_and_keeps_its_events(tmp_path, path):
    epochs = mne.Epochs(make_session(), tmin=0, tmax=2, baseline=None, verbose="error")
    epochs.save(path, overwrite=True, verbose="error")
    (tmp_path / "task-x_events.tsv").write_text("onset\ttrial_type\n1\tcue\n")
    (tmp_path / "task-x_channels.tsv").write_text("name\ttype\nF3\tGSR\n")
    read = read_recording(path)
    assert (list(read.event_id), read.get_channel_types()[0]) == (["left", "right"], "misc")


def test_what_mne_bids_writes_is_read_as_it_reads_it(tmp_path):
    run = BIDSPath("1", task="x", datatype="eeg", root=tmp_path)
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        given = make_session().set_montage("easycap-M1")
        run = write_raw_bids(given, run, allow_preload=True, format="BrainVision")
        theirs = read_raw_bids(run)
    ours = read_recording(run.fpath)
    assert markers_of(ours) == markers_of(theirs)
    assert_allclose(stored_positions(ours.info), stored_positions(theirs.info), atol=1e-7)
    files = {file.name for file in input_files(run.fpath)}
    assert files == {file["file"] for file in Notes.of(ours.info).inputs} and len(files) == 7
