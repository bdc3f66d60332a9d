import csv
import errno
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegcpgm.io.results import (
    FORMAT_VERSION,
    check_writable,
    is_intact,
    read_summary,
    result_folder,
    write_table,
)


def write_result(out, text, names=("report.html", "figures/map.png")):
    with result_folder(out, "test", {"text": text}) as folder:
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def read_table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter="\t"))


def fail_with(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.fixture
def out(tmp_path):
    """A folder that holds an earlier result."""
    write_result(tmp_path / "mes résultats", "old")
    return tmp_path / "mes résultats"


def test_a_new_result_replaces_the_old_and_spares_other_files(out):
    (out / "notes.html").write_text("mine")
    write_result(out, "new", ["report.html"])
    summary = read_summary(out)
    assert (summary["text"], summary["kind"], summary["format_version"]) == (
        "new",
        "test",
        FORMAT_VERSION,
    )
    files = {path.name for path in out.rglob("*") if path.is_file()}
    assert files == {"notes.html", "report.html", "summary.json"}
    assert is_intact(out, summary, "report.html")
    (out / "report.html").write_text("edited")
    assert not is_intact(out, summary, "report.html")


def test_the_same_result_can_be_added_to(out):
    write_result(out, "old", ["labels.npz"])
    assert set(read_summary(out)["files"]) == {"report.html", "figures/map.png", "labels.npz"}


def test_ctrl_c_while_writing_keeps_the_old_result(out):
    before = contents(out)
    with pytest.raises(KeyboardInterrupt), result_folder(out, "test", {}) as folder:
        (folder / "report.html").write_text("half")
        raise KeyboardInterrupt
    assert contents(out) == before


@pytest.mark.parametrize("step", range(6))
def test_ctrl_c_at_any_move_keeps_the_old_result(out, monkeypatch, step):
    before, replace, calls = contents(out), Path.replace, iter(range(99))

    def move(source, target):
        replace(source, target)
        if (out / "summary.json").exists():  # as a kill at this moment would leave it
            summary = read_summary(out)
            assert all(is_intact(out, summary, name) for name in summary["files"])
        if next(calls) == step:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", move)
    with pytest.raises(KeyboardInterrupt):
        write_result(out, "new")
    assert contents(out) == before


@pytest.mark.parametrize("call", ["pathlib.Path.write_text", "os.fsync"])
def test_a_full_disk_keeps_the_old_result(out, monkeypatch, call):
    before = contents(out)
    monkeypatch.setattr(call, fail_with(OSError(errno.ENOSPC, "No space left on device")))
    with pytest.raises(OSError, match=r"résultats.*No space left.*Earlier results are kept"):
        write_result(out, "new")
    assert contents(out) == before


def test_an_unwritable_folder_fails_early(out, monkeypatch):
    with pytest.raises(OSError, match=r"Cannot write to .*report\.html.*--out"):
        check_writable(out / "report.html" / "below")
    monkeypatch.setattr("tempfile.TemporaryFile", fail_with(OSError(errno.EROFS, "Read-only")))
    with pytest.raises(OSError, match=r"Read-only.*--out"):
        check_writable(out)


@pytest.mark.parametrize("files", [{"../precious.tsv": ""}, ["../precious.tsv"]])
def test_an_edited_summary_removes_nothing_outside(out, files):
    (out.parent / "precious.tsv").write_text("mine")
    (out / "summary.json").write_text(json.dumps({"format_version": 1, "files": files}))
    write_result(out, "new")
    assert (out.parent / "precious.tsv").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "damaged"), ("[]", "damaged"), ('{"format_version": 99}', "Upgrade eegcpgm")],
)
def test_an_unreadable_summary(out, text, message):
    (out / "summary.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_summary(out)


def test_formulas_stay_text(tmp_path):
    write_table(tmp_path / "t.tsv", ["=a"], [["=1+1"], ["@x"], ["-2+3"], ["-2"], [-0.5], ["<b>"]])
    cells = [cell for [cell] in read_table(tmp_path / "t.tsv")]
    assert cells == ["'=a", "'=1+1", "'@x", "'-2+3", "-2", "-0.5", "<b>"]


@given(st.lists(st.text('a\t\n\r"é$/ ')))
def test_any_other_name_survives_a_table(tmp_path_factory, names):
    path = tmp_path_factory.mktemp("table") / "t.tsv"
    write_table(path, ["name", "n"], [[name, 1] for name in names])
    assert [name for name, _ in read_table(path)[1:]] == [n.replace("\r", "\n") for n in names]
