import errno
import hashlib
import io
import zipfile
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from eegcpgm import read_recording
from eegcpgm.datasets import load_bciciv1
from eegcpgm.datasets.bciciv1 import subject_files
from eegcpgm.io import archives
from tests.io.factories import (
    make_session,
    markers_of,
    write_bciciv1_eval,
    write_bciciv1_mat,
    write_bciciv1_text,
)

NAME, ARCHIVE = "BCICIV_calib_ds1g.mat", "BCICIV_1_mat.zip"


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def assert_is_session(raw, seed=0):
    assert_allclose(raw.get_data(), make_session(seed=seed).get_data(), atol=1e-12)


@pytest.fixture(scope="module")
def mat(tmp_path_factory):
    return write_bciciv1_mat(tmp_path_factory.mktemp("mat") / NAME, make_session()).read_bytes()


@pytest.fixture
def mirror(site, mat, monkeypatch):
    site.pages[f"/{ARCHIVE}"] = archive = zipped({NAME: mat})
    monkeypatch.setenv("EEGCPGM_BCICIV1_SHA256", hashlib.sha256(archive).hexdigest())
    return site


def test_a_download_is_cached_even_if_mne_data_is_missing(tmp_path, mirror):
    for subject in ("g", "G", 7, "7"):
        assert_is_session(load_bciciv1(subject))
    assert mirror.requests == [f"/{ARCHIVE}"]
    assert files_in(tmp_path / "mne_data") == files_in(tmp_path) == [ARCHIVE, NAME]


def test_the_mirror_may_name_the_archive_itself(tmp_path, mirror, monkeypatch):
    mirror.pages["/copy.zip"] = mirror.pages.pop(f"/{ARCHIVE}")
    monkeypatch.setenv("EEGCPGM_BCICIV1_URL", f"{mirror.url}/copy.zip")
    assert_is_session(load_bciciv1("g", "mes données"))
    assert files_in(tmp_path / "mes données") == [ARCHIVE, NAME]


def test_the_1000_hz_archive(tmp_path, site):
    path = write_bciciv1_mat(tmp_path / "fast.mat", make_session(sfreq=1000))
    members = {"BCICIV_calib_ds1b_1000Hz.mat": path.read_bytes()}
    site.pages["/BCICIV_1calib_1000Hz_mat.zip"] = zipped(members)
    assert load_bciciv1("b", sfreq=1000).info["sfreq"] == 1000


@pytest.mark.parametrize(
    ("page", "share", "cause"),
    [
        (b"", 1, "404"),
        (b"<html><body>Please log in</body></html>", 1, "login page"),
        (b"Forbidden", 1, "not a whole zip"),
        (zipped({NAME: "other"}), 1, "SHA256"),
        (zipped({NAME: "other"}), 0.5, "IncompleteRead"),
    ],
    ids=["absent", "login", "no archive", "checksum", "cut off"],
)
def test_a_failed_download_says_what_to_do_and_leaves_nothing(tmp_path, site, page, share, cause):
    site.pages[f"/{ARCHIVE}"], site.share = page, share
    with pytest.raises(OSError, match=rf"(?s){cause}.*Fetch {ARCHIVE} by hand.*mne_data"):
        load_bciciv1("g")
    assert files_in(tmp_path) == []


def test_a_busy_site_and_a_cut_connection_are_tried_again(mirror, pauses):
    mirror.faults = [503, "cut", "cut unseen"]
    assert_is_session(load_bciciv1("g"))
    assert pauses == [1, 3, 9]


@pytest.mark.parametrize(("status", "n_tries"), [(503, 4), (403, 1)])
def test_trying_ends_and_a_refusal_is_not_tried_again(mirror, status, n_tries):
    mirror.faults = [status] * 9
    with pytest.raises(OSError, match=str(status)):
        load_bciciv1("g")
    assert len(mirror.requests) == n_tries


def test_an_unusable_mne_data_fails_before_the_download(tmp_path, mirror):
    (tmp_path / "mne_data").touch()
    with pytest.raises(OSError, match=r"Cannot keep data in .*MNE_DATA"):
        load_bciciv1("g")
    assert mirror.requests == []


def test_the_order_of_the_folders(tmp_path, site):
    for seed, folder in enumerate(["mne_data/deep/er", "data", "mine/sub"]):
        write_bciciv1_mat(tmp_path / folder / NAME, make_session(seed=seed))
        assert_is_session(load_bciciv1("g", tmp_path / "mine"), seed)
    assert site.requests == []


def test_linked_folders_are_searched_once(tmp_path):
    write_bciciv1_mat(tmp_path / "disk" / "z" / NAME, make_session())
    (tmp_path / "disk" / "loop").symlink_to(tmp_path / "disk")
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "link").symlink_to(tmp_path / "disk")
    assert subject_files("g") == [tmp_path / "data" / "link" / "z" / NAME]


def test_the_text_form_loose_zipped_or_incomplete(tmp_path):
    files = write_bciciv1_text(tmp_path / "BCICIV_calib_ds1g", make_session())
    assert subject_files("g", tmp_path) == list(files)
    archive = zipped({f"asc/{file.name}": file.read_bytes() for file in files})
    files[2].unlink()
    with pytest.raises(FileNotFoundError, match=f"needs .*{files[2].name}"):
        load_bciciv1("g", tmp_path)
    (tmp_path / "BCICIV_1_asc.zip").write_bytes(archive)
    assert_is_session(load_bciciv1("g", tmp_path))


@pytest.mark.parametrize("prefix", ["../../", "/", "..\\", "folder/"])
def test_no_path_in_an_archive_is_followed(tmp_path, mat, prefix):
    (folder := tmp_path / "a" / "b").mkdir(parents=True)
    (folder / "any.zip").write_bytes(zipped({prefix + NAME: mat, "../other.txt": "text"}))
    assert subject_files("g", folder) == [folder / NAME]
    assert files_in(tmp_path) == [NAME, "any.zip"]


def test_an_archive_in_a_read_only_folder_is_unzipped_elsewhere(tmp_path, mat, monkeypatch):
    (folder := tmp_path / "shelf").mkdir()
    (folder / ARCHIVE).write_bytes(zipped({NAME: mat}))
    monkeypatch.setattr("os.access", lambda path, _: Path(path) != folder)
    [path] = subject_files("g", folder)
    assert path.is_relative_to(tmp_path / "mne_data")
    first = path.stat().st_ino
    assert subject_files("g", folder)[0].stat().st_ino == first


def test_the_limit_on_unzipped_size(tmp_path, mat, monkeypatch):
    (tmp_path / ARCHIVE).write_bytes(zipped({NAME: mat}))
    monkeypatch.setattr(archives, "MAX_UNZIPPED_BYTES", 1000)
    with pytest.raises(ValueError, match=f"unzipped bytes in .*{ARCHIVE}"):
        load_bciciv1("g", tmp_path)
    assert files_in(tmp_path) == [ARCHIVE]


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space")])
def test_interrupted_unzipping_leaves_no_file(tmp_path, mat, monkeypatch, error):
    def copy_half(source, sink):
        sink.write(source.read(100))
        raise error

    (tmp_path / ARCHIVE).write_bytes(zipped({NAME: mat}))
    monkeypatch.setattr("shutil.copyfileobj", copy_half)
    with pytest.raises(type(error)):
        load_bciciv1("g", tmp_path)
    assert files_in(tmp_path) == [ARCHIVE]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda archive: archive[:5000], "is cut short"),
        (lambda archive: archive[:5000] + bytes(50) + archive[5050:], "cannot be unzipped"),
        (lambda archive: b"<html>Log in</html>", "is a web page"),
    ],
)
def test_a_damaged_archive_is_named(tmp_path, mat, damage, message):
    (tmp_path / "A_unrelated.zip").write_text("also damaged")
    (tmp_path / ARCHIVE).write_bytes(damage(zipped({NAME: mat})))
    with pytest.raises(ValueError, match=f"{ARCHIVE} {message}"):
        load_bciciv1("g", tmp_path)
    assert NAME not in files_in(tmp_path)


def test_an_archive_without_the_subject_is_not_fetched_twice(mirror):
    for _ in range(2):
        with pytest.raises(FileNotFoundError, match=r"does not hold BCICIV_calib_ds1b\.mat"):
            load_bciciv1("b")
    assert len(mirror.requests) == 1


def test_evaluation_labels_are_found_loose_or_zipped_or_are_fetched(tmp_path, site):
    signal, labels = write_bciciv1_eval(tmp_path, "g", [(0, 2), (1, 3)])
    expected, archive = (
        [(0, 2, "rest"), (2, 3, "right")],
        zipped({f"mat/{labels.name}": labels.read_bytes()}),
    )
    moved = labels.rename(tmp_path / "labels.mat")
    with pytest.raises(FileNotFoundError, match="BCICIV_eval_ds1g_1000Hz_true_y"):
        load_bciciv1("g", tmp_path, recording="eval", download=False)
    (tmp_path / "mine.zip").write_bytes(archive)
    for given in (moved, tmp_path / "mine.zip"):
        raw = load_bciciv1("g", tmp_path, recording="eval", true_labels=given)
        assert markers_of(raw) == expected
    (tmp_path / "mine.zip").rename(tmp_path / "true_labels.zip")
    assert markers_of(read_recording(signal)) == expected
    (tmp_path / "true_labels.zip").unlink()
    site.pages["/true_labels.zip"] = archive
    for _ in range(2):
        assert markers_of(load_bciciv1("g", tmp_path, recording="eval")) == expected
    assert site.requests == ["/true_labels.zip"]


def test_an_archive_of_other_labels(tmp_path):
    signal, _ = write_bciciv1_eval(tmp_path, "g", [(0, 2)])
    (tmp_path / "other.zip").write_bytes(zipped({"notes.txt": "text"}))
    with pytest.raises(FileNotFoundError, match=r"other\.zip does not hold BCICIV_eval_ds1g"):
        read_recording(signal, true_labels=tmp_path / "other.zip")


def test_a_file_at_another_rate_than_its_name_says(tmp_path):
    write_bciciv1_mat(tmp_path / NAME, make_session(sfreq=1000))
    with pytest.raises(ValueError, match="sampled at 1000 Hz"):
        load_bciciv1("g", tmp_path)


@pytest.mark.parametrize(
    "options",
    [{"subject": "h"}, {"subject": 0}, {"sfreq": 250}, {"recording": "test"}, {"rest": "none"}],
)
def test_wrong_arguments_download_nothing(mirror, options):
    with pytest.raises(ValueError, match=f"got {next(iter(options.values()))!r}"):
        load_bciciv1(**{"subject": "g"} | options)
    assert mirror.requests == []
