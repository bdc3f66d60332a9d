import mne
import pytest

from eegcpgm import DataWarning, read_recording
from eegcpgm._notes import Notes
from eegcpgm.datasets import load_physionet
from eegcpgm.datasets.physionet import subject_files
from tests.io.factories import make_raw, write_raw

PAGE = "/files/eegmmidb/1.0.0/S001/S001R04.edf"


@pytest.mark.parametrize(
    ("run", "meanings"),
    [
        (1, ["eyes_open"]),
        (2, ["eyes_closed"]),
        (7, ["rest", "executed_left", "executed_right"]),
        (8, ["rest", "left", "right"]),
        (13, ["rest", "executed_hands", "executed_feet"]),
        (14, ["rest", "hands", "feet"]),
    ],
)
def test_markers_are_named_by_their_meaning(tmp_path, run, meanings):
    steps = range(len(meanings))
    raw = make_raw().set_annotations(mne.Annotations(steps, 1, [f"T{n}" for n in steps]))
    (tmp_path / "S042").mkdir()
    write_raw(tmp_path / "S042" / f"S042R{run:02d}.edf", raw)
    [raw] = load_physionet(42, run, tmp_path)
    assert list(raw.annotations.description) == meanings
    assert Notes.of(raw.info).dataset == "physionet"


def test_real_runs_in_a_flat_folder(shared, site):
    raws = load_physionet("S001", data_dir=shared / "eegmmidb")
    names = [name for raw in raws for name in raw.annotations.description]
    assert [names.count(name) for name in ("rest", "left", "right")] == [45, 23, 22]
    assert site.requests == []


def test_a_download_is_cached_and_changes_no_setting(tmp_path, shared, site):
    site.pages[PAGE] = (shared / "eegmmidb" / "S001R04.edf").read_bytes()
    for _ in range(2):
        [path] = subject_files(1, runs=[4])
        assert path.read_bytes() == site.pages[PAGE]
    assert site.requests == [PAGE]
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]


def test_a_busy_site_and_a_cut_connection_are_tried_again(shared, site):
    site.pages[PAGE], site.faults = (shared / "eegmmidb" / "S001R04.edf").read_bytes(), [503, "cut"]
    assert subject_files(1, runs=[4])[0].read_bytes() == site.pages[PAGE]
    assert site.requests == [PAGE] * 3


def test_an_irregular_subject_by_number_or_by_path(shared):
    differs = r"S088R10.*128 Hz, not 160.*rest periods last 1\.4 s.*5\.1 s.*19 task trials"
    with pytest.warns(DataWarning, match=differs):
        load_physionet(88, 10, shared / "eegmmidb")
    with pytest.warns(DataWarning, match=differs):
        read_recording(shared / "eegmmidb" / "S088R10.edf")


def test_a_subject_that_others_distrust_and_those_that_are_regular(shared, tmp_path):
    (tmp_path / "S089R04.edf").symlink_to(shared / "eegmmidb" / "S001R04.edf")
    with pytest.warns(DataWarning, match="runs: other studies often leave subject 89 out"):
        read_recording(tmp_path / "S089R04.edf")
    for path in (shared / "eegmmidb").glob("S003R0*.edf"):
        assert Notes.of(read_recording(path).info).messages == []


@pytest.mark.parametrize("page", [b"", b"<html>Log in</html>"])
def test_a_failed_download_says_what_to_do(tmp_path, site, page):
    site.pages[PAGE] = page
    with pytest.raises(OSError, match=r"Fetch 'S001R04\.edf' by hand .*put them in .*mne_data"):
        load_physionet(1, [4])
    assert not any(file.is_file() for file in tmp_path.rglob("*"))


@pytest.mark.parametrize(
    ("subject", "runs"), [(0, [4]), ("g", [4]), (1, [15]), (1, [4, 4]), (1, [])]
)
def test_wrong_arguments(subject, runs):
    with pytest.raises(ValueError, match="PhysioNet has the"):
        load_physionet(subject, runs)
