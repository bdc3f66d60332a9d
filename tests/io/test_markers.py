import mne
import numpy as np
import pytest
from mne_bids import events_file_to_annotation_kwargs

from eegcpgm import DataWarning, make_epochs, read_recording
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.events import class_markers, read_events
from eegcpgm.io.recordings.markers import (
    annotation_markers,
    is_bad,
    is_boundary,
    match_marker,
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
    events = read_events(tmp_path / "events.tsv", Notes())
    assert list(zip(events.onset, events.duration, events.description, strict=True)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\ttrial_type\n1\ta\n", "line 1: expected a header with the column 'onset'"),
        ("onset\tduration\n1\t2\n", "needs a column 'trial_type' or 'value'"),
        ("onset\tvalue\n1\ta\nsoon\tb\n", "line 3, column 1: expected a plain number"),
        ("onset\tvalue\ninf\ta\n", "line 2: the onset must be finite"),
        ("onset\tvalue\n1,200\ta\n", "may mark decimals or thousands"),
        ("onset\tvalue\n1\ta\tb\n", "line 2: more cells"),
    ],
)
def test_faulty_events(tmp_path, text, message):
    (tmp_path / "events.tsv").write_text(text)
    with pytest.raises(ValueError, match=rf"events\.tsv.*{message}"):
        read_events(tmp_path / "events.tsv", Notes())


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1\ta\n2500\ta\n", "1 of 2 events lie outside"),
        ("1\ta\nn/a\ta\n", "1 of 2 .*onset n/a.*line 3"),
        ("1\ta\n2\tA\n", "'A', 'a' look alike"),
    ],
)
def test_doubtful_events(tmp_path, rows, message):
    (tmp_path / "cues.tsv").write_text("onset\tvalue\n" + rows)
    with pytest.warns(DataWarning, match=message):
        raw = read_recording(
            write_raw(tmp_path / "raw.fif", make_raw()), events=tmp_path / "cues.tsv"
        )
    assert markers_of(raw)[0] == (1, 0, "a")


def with_events(folder, rows, name="run"):
    """Read a simulated run whose events are (onset, duration, trial_type, value)."""
    lines = ["onset\tduration\ttrial_type\tvalue", *("\t".join(map(str, row)) for row in rows)]
    (folder / f"{name}_events.tsv").write_text("\n".join(lines))
    return read_recording(write_raw(folder / f"{name}.fif", make_raw(seconds=40, seed=len(rows))))


def test_a_negative_onset_is_dropped_and_a_bad_span_is_shortened(tmp_path):
    rows = [(-2, 4, "cue", 1), (-1, 0, "cue", 1), (-1, 2, "BAD_x", 1), (5, 4, "cue", 1)]
    with pytest.warns(DataWarning, match="2 of 3 events have a negative onset.*dropped"):
        assert markers_of(with_events(tmp_path, rows)) == [(0, 1, "BAD_x"), (5, 4, "cue")]


def test_classes_in_value_are_named_as_mne_bids_names_them(tmp_path):
    kinds = [("cue", 1), ("cue", 2), ("rest", 3), ("cue", "n/a"), ("rest", 3), ("cue", 1)]
    raw = with_events(tmp_path, [(1 + 5 * i, 0, *kind) for i, kind in enumerate(kinds)])
    theirs = events_file_to_annotation_kwargs(tmp_path / "run_events.tsv")["description"]
    assert list(raw.annotations.description) == list(theirs)
    assert [len(make_epochs(raw, [name])) for name in ("cue", "cue/1", "rest")] == [4, 2, 2]


def test_classes_are_named_alike_in_all_runs(tmp_path):
    one = with_events(tmp_path, [(1, 0, "cue", 1), (6, 0, "cue", 1)], "a")
    two = with_events(tmp_path, [(1, 0, "cue", 2)], "b")
    names = [[marker.name for marker in run] for run in class_markers([one, two])]
    assert names == [["cue/1", "cue/1"], ["cue/2"]]
    one.annotations.rename({"cue": "mine"})
    assert [marker.name for marker in class_markers([one, two])[0]] == ["mine", "mine"]


def test_values_that_are_no_classes_stay_merged_on_request(tmp_path):
    rows = [(i, 0, "cue", i % 2) for i in range(4)] + [(i, 0, "press", i / 7) for i in range(3)]
    raw = with_events(tmp_path, rows + [(i, 0, "word", i % 15) for i in range(30)])
    assert {m.name for m in class_markers([raw], 12)[0]} == {"cue/0", "cue/1", "press", "word"}
    assert len({marker.name for marker in class_markers([raw])[0]}) == 20


def test_classes_serve_as_conditions_across_runs_and_by_default(tmp_path):
    one = with_events(tmp_path, [(1, 0, "cue", 1), (6, 0, "cue", 1)], "a")
    two = with_events(tmp_path, [(1, 0, "cue", 1), (6, 0, "cue", 2), (11, 0, "cue", 2)], "b")
    assert [len(make_epochs([one, two], [name])) for name in ("cue", "cue/1")] == [5, 3]
    assert list(make_epochs([one, two]).event_id) == ["cue/1", "cue/2"]
    many = with_events(tmp_path, [(n, 0, "word", n % 15) for n in range(30)], "c")
    assert list(make_epochs(many, tmax=1).event_id) == ["word"]
