import mne
import numpy as np
import pytest

from eegcpgm import DataWarning, read_recording
from eegcpgm.io.recordings.markers import (
    annotation_markers,
    is_bad,
    is_boundary,
    match_marker,
    read_events,
    stim_markers,
)
from tests.io.factories import DIALECTS, make_raw, markers_of, write_raw

EVENTS = "onset,duration,trial_type,value\n0.5,1.25,cue/left hand,1\n2.5,n/a,répos,2\n3,0,n/a,7\n"
EXPECTED = [(0.5, 1.25, "cue/left hand"), (2.5, 0, "répos"), (3, 0, "7")]


@pytest.mark.parametrize("dated", [False, True])
def test_markers_count_from_the_first_sample_of_a_cropped_file(tmp_path, dated):
    raw = make_raw(seconds=8).set_meas_date(1e9 if dated else None)
    raw.set_annotations(mne.Annotations([3, 3, 4], [1, 0, 0.5], ["a/b", "c d", "BAD_blink"]))
    path = write_raw(tmp_path / "sub-1_eeg.fif", raw.crop(2))
    assert sorted(annotation_markers(read_recording(path))) == [
        (100, 0, "c d"),
        (100, 100, "a/b"),
        (200, 50, "BAD_blink"),
    ]
    (tmp_path / "sub-1_events.tsv").write_bytes(DIALECTS["tabs"](EVENTS))
    assert markers_of(read_recording(path)) == sorted([*EXPECTED, (2, 0.5, "BAD_blink")])


@pytest.mark.parametrize(
    ("kind", "stored"),
    [("stim", lambda c: c), ("stim", lambda c: c + 2**20), ("eeg", lambda c: c * 1e-6)],
    ids=["plain", "status bits", "stored as EEG"],
)
def test_steps_of_a_stim_channel(kind, stored):
    codes = np.array([[0, 5, 5, 0, 0, 2, 1, 1, 0, 5]], float)
    raw = mne.io.RawArray(stored(codes), mne.create_info(["Marker"], 100, kind), verbose="error")
    assert stim_markers(raw) == [(1, 0, "5"), (5, 0, "2"), (6, 0, "1"), (9, 0, "5")]
    assert np.array_equal(raw.get_data(), stored(codes))


@pytest.mark.parametrize(
    ("wanted", "by_tag", "matches"),
    [
        ("left", False, ["left"]),
        ("left", True, ["left", "cue/left"]),
        ("right", False, ["cue/right"]),
        ("stimulus/s1", False, ["Stimulus/S  1"]),
        ("S1", False, ["Stimulus/S  1"]),
        ("lef", False, []),
    ],
)
def test_matching(wanted, by_tag, matches):
    found = ["left", "cue/left", "cue/right", "Stimulus/S  1", "Stimulus/S 11"]
    assert match_marker(wanted, found, by_tag) == matches


def test_bad_spans_and_boundaries_are_told_from_cues():
    names = ["BAD_blink", "bad blink", "badge", "EDGE boundary", "boundary", "edges"]
    assert list(filter(is_bad, names)) == ["BAD_blink", "bad blink"]
    assert list(filter(is_boundary, names)) == ["EDGE boundary", "boundary"]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_events_saved_again(tmp_path, dialect):
    (tmp_path / "events.tsv").write_bytes(DIALECTS[dialect](EVENTS))
    events = read_events(tmp_path / "events.tsv")
    assert list(zip(events.onset, events.duration, events.description, strict=True)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\ttrial_type\n1\ta\n", "line 1: expected a header with the column 'onset'"),
        ("onset\tduration\n1\t2\n", "needs a column 'trial_type' or 'value'"),
        ("onset\tvalue\n1\ta\nn/a\tb\n", "line 3, column 1: expected a plain number"),
        ("onset\tvalue\nnan\ta\n", "line 2: the onset must be finite"),
        ("onset\tvalue\n1,200\ta\n", "may mark decimals or thousands"),
        ("onset\tvalue\n1\ta\tb\n", "line 2: more cells"),
    ],
)
def test_faulty_events(tmp_path, text, message):
    (tmp_path / "events.tsv").write_text(text)
    with pytest.raises(ValueError, match=rf"events\.tsv.*{message}"):
        read_events(tmp_path / "events.tsv")


@pytest.mark.parametrize(
    ("rows", "message"),
    [("1\ta\n2500\ta\n", "1 of 2 events lie outside"), ("1\ta\n2\tA\n", "'A', 'a' look alike")],
)
def test_doubtful_events(tmp_path, rows, message):
    (tmp_path / "cues.tsv").write_text("onset\tvalue\n" + rows)
    with pytest.warns(DataWarning, match=message):
        read_recording(write_raw(tmp_path / "raw.fif", make_raw()), events=tmp_path / "cues.tsv")


def test_a_bids_channels_table_marks_what_is_not_a_node(tmp_path):
    path = write_raw(tmp_path / "sub-1_eeg.edf", make_raw(["C3.", "Cz", "Fp1"]))
    table = "name\ttype\tstatus\nC3.\tEEG\tbad\nCz\tEEG\tgood\nFp1\tVEOG\tgood\n"
    (tmp_path / "sub-1_channels.tsv").write_text(table)
    raw = read_recording(path)
    assert (raw.info["bads"], raw.get_channel_types()) == (["C3"], ["eeg", "eeg", "eog"])
