import shutil
import tracemalloc

import hdf5storage
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from eegcpgm import DataWarning, read_recording
from eegcpgm._notes import Notes, sha256
from eegcpgm.io.recordings.geometry import flatten
from eegcpgm.io.recordings.positions import stored_positions, template_positions
from tests.io.factories import (
    DIALECTS,
    NAMES,
    bciciv1_content,
    make_session,
    markers_of,
    write_bciciv1_eval,
    write_bciciv1_mat,
    write_bciciv1_text,
)

MARKERS = [
    *[(4, 4, "left"), (8, 4, "rest"), (12, 4, "right")],
    *[(20, 4, "left"), (24, 4, "rest"), (28, 4, "right")],
]


@pytest.fixture(scope="module")
def session():
    return make_session()


def assert_same(raw, session):
    assert raw.ch_names == session.ch_names
    assert_allclose(raw.get_data(), session.get_data(), atol=1e-12)
    assert markers_of(raw) == MARKERS
    assert_allclose(stored_positions(raw.info), template_positions(NAMES))


def saved(tmp_path, content):
    savemat(tmp_path / "copy.mat", content)
    return tmp_path / "copy.mat"


def test_the_stand_in_has_its_known_values(shared):
    raw = read_recording(shared / "bciciv1-layout" / "standin.mat")
    assert raw.get_data().shape == (59, 24600)
    assert raw.annotations.count() == {"left": 15, "right": 15, "rest": 15}
    assert markers_of(raw)[0] == (4.1, 4, "left")
    assert raw.get_data("AF3")[0, 0] == pytest.approx(-10e-6)

    text = read_recording(shared / "bciciv1-layout" / "standin_nfo.txt")  # its ypos repeats xpos
    assert_allclose(text.get_data(), raw.get_data(stop=6000))
    assert markers_of(text)[:10] == markers_of(raw)[:10]
    assert_allclose(stored_positions(text.info), stored_positions(raw.info))


def with_own_files(shared, folder, stem, n_times):
    """Put a flat signal beside the dataset's own markers and header."""
    if not (files := list((shared / "bciciv1-layout").glob(f"{stem}_*.txt"))):
        pytest.skip("needs dataset 1's own marker and header files in ../shared/data")
    for file in files:
        shutil.copyfile(file, folder / file.name)
    (path := folder / f"{stem}_cnt.txt").write_text(("0\t" * 58 + "0\n") * n_times)
    return path


@pytest.mark.parametrize(
    ("letter", "second", "n_times"), [("a", "foot", 190_594), ("g", "right", 190_602)]
)
def test_the_datasets_own_markers_and_headers(shared, tmp_path, letter, second, n_times):
    raw = read_recording(with_own_files(shared, tmp_path, f"BCICIV_calib_ds1{letter}", n_times))
    assert raw.annotations.count() == {"left": 100, second: 100, "rest": 100}
    cues = [marker for marker in markers_of(raw) if marker[2] != "rest"]
    assert letter != "a" or cues[0] == (20.9, 4, "foot")
    assert np.median(np.diff([cue[0] for cue in cues])) == pytest.approx(8, abs=0.011)
    assert {marker[1] for marker in markers_of(raw)} == {4}
    assert (raw.info["sfreq"], Notes.of(raw.info).messages) == (100, [])

    # Its ypos repeats xpos, so the template must do, and agree with the .mat files' positions.
    true = pd.read_csv(shared / "bciciv1-layout" / "positions.tsv", sep="\t")
    assert raw.ch_names == true.iloc[:, 0].tolist()
    for ours, axis in zip(flatten(stored_positions(raw.info)).T, ("xpos", "ypos"), strict=True):
        assert np.corrcoef(ours, true[axis])[0, 1] > 0.99


def test_the_datasets_own_evaluation_header(shared, tmp_path):
    path = with_own_files(shared, tmp_path, "BCICIV_eval_ds1g", 1000)
    with pytest.raises(FileNotFoundError, match="true labels come apart"):
        read_recording(path)
    savemat(tmp_path / "BCICIV_eval_ds1g_1000Hz_true_y.mat", {"true_y": np.repeat([-1, 1], 5000)})
    assert markers_of(read_recording(path)) == [(0, 5, "left"), (5, 5, "right")]


@pytest.mark.parametrize("sfreq", [100, 1000])
def test_both_forms_at_both_rates(tmp_path, sfreq):
    session = make_session(sfreq=sfreq)
    path = write_bciciv1_mat(tmp_path / "dé jà" / "BCICIV_calib_ds1g.mat", session)
    raw = read_recording(str(path))
    assert_same(raw, session)
    assert Notes.of(raw.info).dataset == "bciciv1"
    assert Notes.of(raw.info).inputs == [{"file": path.name, "sha256": sha256(path)}]
    assert_same(read_recording(write_bciciv1_text(tmp_path / "g", session)[1]), session)


def test_rest_before_all_cues(tmp_path, session):
    raw = read_recording(write_bciciv1_mat(tmp_path / "g.mat", session), rest="all")
    assert [onset for onset, _, name in markers_of(raw) if name == "rest"] == [0, 8, 16, 24]


def test_artificial_subjects_are_flagged(tmp_path, session):
    with pytest.warns(DataWarning, match="Subject d of dataset 1 is artificial"):
        read_recording(write_bciciv1_mat(tmp_path / "BCICIV_calib_ds1d.mat", session))


def test_mat_saved_as_v73(tmp_path, session):
    hdf5storage.savemat(str(tmp_path / "g.mat"), bciciv1_content(session), format="7.3")
    assert_same(read_recording(tmp_path / "g.mat"), session)


@pytest.mark.parametrize("dtype", [np.int16, np.float32, float])
def test_mat_with_rows_for_columns(tmp_path, session, dtype):
    content = bciciv1_content(session)
    content["cnt"] = content["cnt"].T.astype(dtype)
    content["mrk"] = {key: value[:, None] for key, value in content["mrk"].items()}
    content["nfo"]["clab"] = np.array(NAMES)  # a char matrix, not a cell array
    assert_same(read_recording(saved(tmp_path, content)), session)


def test_the_ends_of_int16_do_not_overflow(tmp_path, session):
    content = bciciv1_content(session)
    content["cnt"][:2, 0] = -32768, 32767
    assert_allclose(read_recording(saved(tmp_path, content))[0, :2][0], [[-3.2768e-3, 3.2767e-3]])


def test_competition_iii_classes(tmp_path, session):
    content = bciciv1_content(session)
    del content["nfo"]["classes"]
    content["mrk"] |= {"y": [1, 2, np.nan, 1], "className": np.array(["right", "foot"], object)}
    with pytest.warns(DataWarning, match="1 cues have no class"):
        raw = read_recording(saved(tmp_path, content))
    assert markers_of(raw) == [(4, 4, "right"), (8, 4, "rest"), (12, 4, "foot"), (28, 4, "right")]


def test_rest_that_overlaps_imagery_is_flagged(tmp_path, session):
    content = bciciv1_content(session)
    content["mrk"]["pos"] = [401, 951, 2001, 2801]
    with pytest.warns(DataWarning, match="1 rest windows overlap"):
        read_recording(saved(tmp_path, content))


def test_the_files_own_positions_win(tmp_path, session):
    content = bciciv1_content(session)
    content["nfo"]["xpos"] = 2 * content["nfo"]["xpos"]
    x, y = flatten(stored_positions(read_recording(saved(tmp_path, content)).info)).T
    assert np.ptp(x) > 1.5 * np.ptp(y)


@pytest.mark.parametrize(
    ("struct", "key", "value", "message"),
    [
        ("mrk", "y", [0, 1, 0, 1], "coded -1 and 1, or 1 and 2"),
        ("mrk", "y", [1, 1, 1, 1], "coded -1 and 1, or 1 and 2"),
        ("mrk", "y", [-1, 1], "4 positions and 2 classes"),
        ("mrk", "y", "left", "must hold numbers"),
        ("mrk", "pos", [401, 1201, 2001, 9999], "cut short"),
        ("nfo", "fs", 0, "one sampling rate"),
        ("nfo", "clab", np.array(NAMES[1:], object), "8 channels of clab"),
        ("nfo", "clab", np.array(["Cz"] * 9, object), "names a channel twice"),
        ("nfo", "classes", "left", "two classes"),
    ],
)
def test_inconsistent_files_are_refused(tmp_path, session, struct, key, value, message):
    content = bciciv1_content(session)
    content[struct][key] = value
    with pytest.raises(ValueError, match=rf"copy\.mat.*{message}"):
        read_recording(saved(tmp_path, content))


def test_a_mat_file_of_another_kind(tmp_path):
    with pytest.raises(ValueError, match=r"copy\.mat is not a recording.*holds 'eeg'"):
        read_recording(saved(tmp_path, {"eeg": np.eye(3)}))


def test_reading_makes_one_float_copy(tmp_path):
    session = make_session(n_cues=12, sfreq=1000)
    path = write_bciciv1_mat(tmp_path / "g.mat", session)
    read_recording(path)  # imports, and fills caches
    tracemalloc.start()
    read_recording(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * session.get_data().nbytes


def test_evaluation_periods(tmp_path):
    path, labels = write_bciciv1_eval(tmp_path, "b", [(np.nan, 1), (-1, 1.5), (0, 2), (1, 8)])
    expected = [(1, 1.5, "left"), (2.5, 2, "rest"), (4.5, 8, "right")]
    assert markers_of(read_recording(path)) == expected
    moved = labels.rename(tmp_path / "labels.mat")
    with pytest.raises(FileNotFoundError, match=f"{labels.name}.*--true-labels"):
        read_recording(path)
    assert markers_of(read_recording(path, true_labels=moved)) == expected


def test_labels_that_outlast_the_recording(tmp_path):
    path, labels = write_bciciv1_eval(tmp_path, "b", [(-1, 3), (1, 3), (0, 3)], seconds=5)
    with pytest.warns(DataWarning, match="past its end"):
        assert markers_of(read_recording(path)) == [(0, 3, "left"), (3, 2, "right")]
    with pytest.raises(ValueError, match="labels 9 s, but the recording lasts 5 s"):
        read_recording(path, true_labels=labels.rename(tmp_path / "labels.mat"))


def test_another_subjects_labels_are_refused(tmp_path):
    path, _ = write_bciciv1_eval(tmp_path, "b", [(-1, 3)])
    _, labels = write_bciciv1_eval(tmp_path, "g", [(1, 3)])
    with pytest.raises(ValueError, match="does not belong to BCICIV_eval_ds1b"):
        read_recording(path, true_labels=labels)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_text_saved_again(tmp_path, session, dialect):
    cnt, mrk, nfo = write_bciciv1_text(tmp_path / "g", session)
    for file in (cnt, mrk):
        file.write_bytes(DIALECTS[dialect](file.read_text().replace("\t", ",")))
    nfo.write_bytes(DIALECTS[dialect](nfo.read_text()))
    assert_same(read_recording(cnt), session)


@pytest.mark.parametrize("row", ["1\t2", "\t".join("1" * 18), "\t".join("1234x6789")])
def test_a_damaged_row_of_samples_is_named(tmp_path, session, row):
    cnt = write_bciciv1_text(tmp_path / "g", session)[0]
    lines = cnt.read_text().splitlines()
    cnt.write_text("\n".join([*lines[:999], row, *lines[1000:]]))
    with pytest.raises(ValueError, match=r"g_cnt\.txt, line 1000: expected 9 numbers"):
        read_recording(cnt)


def test_a_row_of_nan_keeps_its_place(tmp_path, session):
    cnt = write_bciciv1_text(tmp_path / "g", session)[0]
    lines = cnt.read_text().splitlines()
    cnt.write_text("\n".join([*lines[:999], "\t".join(["NaN"] * 9), *lines[1000:]]))
    assert np.flatnonzero(np.isnan(read_recording(cnt).get_data()[0])).tolist() == [999]


@pytest.mark.parametrize("number", ["1.234", "1,234"])
def test_grouped_thousands_are_not_read_as_decimals(tmp_path, session, number):
    cnt = write_bciciv1_text(tmp_path / "g", session)[0]
    cnt.write_text(number + "\t" + cnt.read_text().partition("\t")[2])
    with pytest.raises(ValueError, match="may mark decimals or thousands"):
        read_recording(cnt)


@pytest.mark.parametrize("part", [1, 2])
def test_a_missing_text_file_is_named(tmp_path, session, part):
    files = write_bciciv1_text(tmp_path / "g", session)
    files[part].unlink()
    with pytest.raises(FileNotFoundError, match=files[part].name):
        read_recording(files[0])
