import shutil

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from eegcpgm import DataWarning, _checks, read_recording
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.positions import is_placed, stored_positions, template_positions
from tests.io.factories import (
    NAMES,
    make_raw,
    make_session,
    markers_of,
    write_bciciv1_mat,
    write_raw,
)

FORMATS = ["raw.fif", "raw.edf", "raw.vhdr", "raw.mat"]


def write(path):
    return (write_bciciv1_mat if path.suffix == ".mat" else write_raw)(path, make_session())


def n_placed(recording):
    eeg = mne.pick_types(recording.info, eeg=True)
    return is_placed(stored_positions(recording.info)[eeg]).sum()


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_recording(tmp_path, name):
    (tmp_path / "mes données").mkdir()
    raw = read_recording(write(tmp_path / "mes données" / name))
    assert raw.ch_names == NAMES
    assert_allclose(raw.get_data(), make_session().get_data(), atol=1e-8)
    assert_allclose(stored_positions(raw.info), template_positions(NAMES))
    assert [onset for onset, _, name in markers_of(raw) if name.endswith("right")] == [12, 28]


def test_a_fif_file_of_epochs_under_any_name(tmp_path):
    epochs = mne.Epochs(make_session(), tmin=0, tmax=2, baseline=None, verbose="error")
    epochs.save(tmp_path / "trials.fif", verbose="error")
    (tmp_path / "trials_events.tsv").write_text("onset\tvalue\n1\tunrelated\n")
    read = read_recording(tmp_path / "trials.fif")
    assert read.event_id == {"left": 1, "right": 2}
    assert_allclose(read.get_data(), epochs.get_data(), atol=1e-11)
    with pytest.raises(ValueError, match="already cut into epochs"):
        read_recording(tmp_path / "trials.fif", events=tmp_path / "trials_events.tsv")


@pytest.mark.parametrize(
    ("name", "n_eeg", "marker", "count"),
    [
        ("eegmmidb/S001R04.edf", 64, "T0", 15),
        ("formats/eeglab_data.set", 30, "square", 80),
        ("formats/test.vhdr", 26, "Stimulus/S255", 5),
        ("formats/test.bdf", 66, "none", 0),
    ],
)
def test_real_recordings(shared, name, n_eeg, marker, count):
    raw = read_recording(shared / name)
    assert raw.get_channel_types().count("eeg") == n_placed(raw) == n_eeg
    assert list(raw.annotations.description).count(marker) == count


def test_real_eeglab_epochs_with_a_montage_file(shared):
    folder = shared / "formats"
    epochs = read_recording(
        folder / "eeglab_data_epochs_ica.set", montage=folder / "eeglab_chan32.locs"
    )
    assert (len(epochs["square"]), epochs.tmin, n_placed(epochs)) == (80, -1, 30)
    assert [file["file"][-4:] for file in Notes.of(epochs.info).inputs] == [".set", ".fdt"]


def test_real_biosemi_sockets_are_not_placed(shared):
    with pytest.warns(DataWarning, match="136 of 136 channels"):
        assert n_placed(read_recording(shared / "formats" / "test.edf")) == 0


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n<!DOCTYPE html><html>Log in</html>", "is a web page"),
        (np.random.default_rng(0).bytes(2000), "cannot be read"),
    ],
    ids=["empty", "web page", "noise"],
)
def test_a_file_that_is_no_recording(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{name} {message}"):
        read_recording(tmp_path / name)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("share", [0.02, 0.5, 0.97])
def test_a_truncated_file(tmp_path, name, share):
    path = write(tmp_path / name)
    data = path.with_suffix(".eeg") if path.suffix == ".vhdr" else path
    content = data.read_bytes()
    data.write_bytes(content[: int(share * len(content)) | 1])
    with pytest.raises(ValueError, match=r"raw\.\w+ .*cut short"):
        read_recording(path)


def test_brainvision_cut_between_two_samples_is_flagged_by_its_markers(tmp_path):
    data = write(tmp_path / "raw.vhdr").with_suffix(".eeg")
    data.write_bytes(data.read_bytes()[: 1000 * len(NAMES) * 4])
    with pytest.warns(DataWarning, match=r"raw\.vhdr: Omitted 3 annotation"):
        read_recording(tmp_path / "raw.vhdr")


def test_missing_brainvision_companions(tmp_path):
    path = write(tmp_path / "raw.vhdr")
    path.with_suffix(".vmrk").unlink()
    with pytest.warns(DataWarning, match=r"raw\.vhdr.*raw\.vmrk"):
        read_recording(path)
    path.with_suffix(".eeg").unlink()
    with pytest.raises(FileNotFoundError, match=r"raw\.vhdr.*raw\.eeg"):
        read_recording(path)


@pytest.mark.parametrize("stem", ["eeglab_data", "eeglab_data_epochs_ica"])
def test_a_missing_or_truncated_fdt(shared, tmp_path, stem):
    path = shutil.copy(shared / "formats" / f"{stem}.set", tmp_path)
    with pytest.raises(FileNotFoundError, match=rf"{stem}\.set.*{stem}\.fdt"):
        read_recording(path)
    (tmp_path / f"{stem}.fdt").write_bytes(bytes(128_000))
    with pytest.raises(ValueError, match=rf"{stem}\.set.*cut short"):
        read_recording(path)


def test_a_path_that_is_not_a_recording(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.edf does not exist"):
        read_recording(tmp_path / "absent.edf")
    with pytest.raises(FileNotFoundError, match="is a folder"):
        read_recording(tmp_path)
    (tmp_path / "notes.docx").write_text("text")
    with pytest.raises(ValueError, match=r"notes\.docx.*Unsupported file type"):
        read_recording(tmp_path / "notes.docx")


def test_the_limit_on_channels(tmp_path):
    raw = make_raw([f"E{n}" for n in range(1, 1026)], seconds=0.1)
    with pytest.raises(ValueError, match=r"channels in .*raw\.fif: 1,025, and the limit is 1,024"):
        read_recording(write_raw(tmp_path / "raw.fif", raw))
    path = write_raw(tmp_path / "dense_raw.fif", raw.pick(range(256)))
    assert n_placed(read_recording(path, montage="GSN-HydroCel-256")) == 256


@pytest.mark.parametrize("name", FORMATS)
def test_an_oversized_recording_is_refused_before_it_is_loaded(tmp_path, monkeypatch, name):
    path = write(tmp_path / name)
    monkeypatch.setattr(_checks, "MAX_ARRAY_BYTES", 1000)
    for loader in ("mne.io.BaseRaw.load_data", "pymatreader.read_mat"):
        monkeypatch.setattr(loader, lambda *_: pytest.fail("The samples were loaded."))
    with pytest.raises(ValueError, match=f"{name} would take"):
        read_recording(path)
