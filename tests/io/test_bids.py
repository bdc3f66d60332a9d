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
PLACES = dict(zip(NAMES, template_positions(NAMES), strict=True))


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


def test_sidecars_in_latin_1(tmp_path, path):
    tables = {
        "channels.tsv": "name\ttype\tunits\nF3\tGSR\tµS\nC3\tEEG\tµV\n",
        "events.tsv": "onset\ttrial_type\n1\tfermés\n",
        "electrodes.tsv": "name\tx\ty\tz\tmaterial\n"
        + "".join(f"{n}\t{x}\t{y}\t{z}\tÉtain\n" for n, (x, y, z) in PLACES.items()),
        "coordsystem.json": '{"EEGCoordinateUnits": "m", "Description": "tête"}',
    }
    for name, text in tables.items():
        (tmp_path / f"{OWN}{name}").write_bytes(text.encode("latin-1"))
    with (tmp_path / f"{OWN}events.tsv").open("ab") as file:  # a row from another program
        file.write("2\tfermés\n".encode())
    raw = read_recording(path)
    assert raw.get_channel_types()[0] == "misc"
    assert markers_of(raw) == [(1, 0, "fermés"), (2, 0, "fermés")]
    assert_allclose(stored_positions(raw.info)[1:], template_positions(NAMES)[1:])
    told = [text.split()[0] for text in Notes.of(raw.info).messages if "as Latin-1" in text]
    assert told == [f"*_ses-a_{name}" for name in tables]


@pytest.mark.parametrize(
    ("header", "row", "ending"),
    [
        ("name x y z", "{n} {x} {y} {z}", "\n\n"),
        ("name x y z", "{n} {x} {y} {z}", "\nECG n/a n/a n/a\n"),
        ("name y x z", "{n} {y} {x} {z}", ""),
        ("type z X y name", "cup {z} {x} {y} {n}", "\r\n"),
        ("label x y z", "{n} {x} {y} {z}", ""),
        ("number labels X Y Z", "1 {n} {x} {y} {z}", ""),
        ("name x_m y_m z_m", "{n} {x} {y} {z}", "\nECG n/a n/a n/a\n\n"),
        ("", "{n} {x} {y} {z}", "\n\n"),
        ("label right front up", "{n} {x} {y} {z}", ""),  # by their order, as MNE reads them
    ],
)
def test_a_table_as_the_montage(tmp_path, path, header, row, ending):
    rows = [row.format(n=name, x=x, y=y, z=z) for name, (x, y, z) in PLACES.items()]
    (table := tmp_path / "cap.tsv").write_text(
        ("\n".join([header, *rows]) + ending).replace(" ", "\t")
    )
    positions = stored_positions(read_recording(path, montage=table).info)
    assert_allclose(positions, template_positions(NAMES))


def test_a_montage_takes_the_coordinate_system_beside_it(tmp_path):
    names, true = [f"E{n}" for n in range(9)], template_positions(NAMES)
    path, table = write_raw(tmp_path / "raw.fif", make_raw(names)), tmp_path / "my_electrodes.tsv"
    write_electrodes(table, names, true @ np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]) * 100)
    content = {"EEGCoordinateSystem": "EEGLAB", "EEGCoordinateUnits": "cm"}
    (tmp_path / "my_coordsystem.json").write_text(json.dumps(content))
    assert_allclose(stored_positions(read_recording(path, montage=table).info), true, atol=1e-9)
    write_electrodes(table, names, [["n/a"] * 3] * 9)
    with pytest.raises(ValueError, match=r"my_electrodes\.tsv gives no electrode a position"):
        read_recording(path, montage=table)


def test_an_electrode_that_is_placed_twice_is_named(tmp_path, path):
    places = template_positions(NAMES)
    write_electrodes(table := tmp_path / "cap.tsv", [NAMES[1], *NAMES], [places[0], *places])
    with pytest.warns(DataWarning, match=f"places '{NAMES[1]}' twice"):
        assert_allclose(stored_positions(read_recording(path, montage=table).info), places)
