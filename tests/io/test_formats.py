import gzip
import sys
import time
import warnings
from functools import partial

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from eegcpgm import DataWarning, make_epochs, read_recording
from eegcpgm._notes import Notes
from eegcpgm.io import isolation
from eegcpgm.io.recordings.bids import input_files
from eegcpgm.io.recordings.markers import annotation_markers, is_boundary, stim_markers
from eegcpgm.io.recordings.positions import stored_positions, template_positions
from tests.io import writers
from tests.io.factories import NAMES, make_raw, markers_of, write_raw
from tests.io.writers import WRITERS, cells, write_edf, write_fieldtrip, write_xdf

RAW = make_raw(seconds=10).set_annotations(mne.Annotations([1, 5], 0, ["1", "2"]))
FORMS = {
    **{name: (name, write) for name, write in WRITERS.items()},
    "32-bit Neuroscan": ("raw.cnt", partial(writers.write_neuroscan, width=4)),
    "a stated length": ("raw.cnt", partial(writers.write_neuroscan, width=4, stated=1000)),
    "a wrong length": ("raw.cnt", partial(writers.write_neuroscan, stated=99999)),
    "EGI with a range": ("raw.raw", partial(writers.write_egi, version=2)),
    "BCI2000's cursor task": ("raw.dat", partial(writers.write_bci2000, state="TargetCode")),
    "a gain with a unit": ("raw.dat", partial(writers.write_bci2000, gain="1e-4mV")),
    "FieldTrip in volts": ("raw.mat", partial(write_fieldtrip, scale=1)),
}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """Spare each FieldTrip file the second that a process of its own takes to start."""
    monkeypatch.setattr("eegcpgm.io.recordings.formats.isolated", lambda read, path: read(path))


def cues_of(raw):
    return [marker for marker in markers_of(raw) if not is_boundary(marker[2])]


def breaks_of(raw):
    return sorted({onset for onset, _, name in markers_of(raw) if is_boundary(name)})


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_volts_and_markers(tmp_path, form):
    name, write = FORMS[form]
    montage = "GSN-HydroCel-32" if name == "raw.raw" else None
    raw = read_recording(write(tmp_path / name, RAW), montage=montage)
    assert_allclose(raw.get_data("eeg"), RAW.get_data(), atol=7e-8)
    assert raw.info["sfreq"] == 100 and raw.info["bads"] == []
    found = [(m.start, m.name[-1]) for m in annotation_markers(raw) + stim_markers(raw)]
    assert found == ([] if name == "raw.data" else [(100, "1"), (500, "2")])
    assert [f.name for f in input_files(tmp_path / name)] == [
        file["file"] for file in Notes.of(raw.info).inputs
    ]
    if not montage:
        assert_allclose(stored_positions(raw.info)[:9], template_positions(NAMES))


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0.003, 0.03, 0.97])
def test_a_cut_file_is_refused(tmp_path, name, share):
    content = (path := WRITERS[name](tmp_path / name, RAW)).read_bytes()
    end = int(share * len(content)) | 1
    path.write_bytes(content[: content.index(b"\n", end) + 9 if name == "raw.csv" else end])
    with pytest.raises(ValueError, match=f"{name}.*(cut short|cells)"):
        read_recording(path)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "raw.mat"])
def test_a_garbled_file_is_read_or_refused_by_name(tmp_path, name):
    content = (path := WRITERS[name](tmp_path / name, RAW.copy().crop(0, 2))).read_bytes()
    rng, n_refused = np.random.default_rng(0), 0
    path = path.with_suffix(".head") if name == "raw.data" else path
    for _ in range(12):
        garbled = np.frombuffer(content, np.uint8).copy()
        garbled[rng.integers(rng.choice([40, 1000]), size=8)] = rng.integers(256, size=8)
        path.write_bytes(garbled)
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                read_recording(tmp_path / name)
        except ValueError as error:
            n_refused += 1
            assert name in str(error)
    assert n_refused


def test_a_garbled_fieldtrip_file_that_crashes_scipy(tmp_path, monkeypatch):
    monkeypatch.undo()
    content = bytearray(write_fieldtrip(tmp_path / "raw.mat", RAW).read_bytes())
    content[content.index(writers.microvolts(RAW)[:, 0].tobytes()) - 7] = 0x7F  # their type
    (tmp_path / "raw.mat").write_bytes(content)
    with pytest.raises(ValueError, match=r"raw\.mat cannot be read"):
        read_recording(tmp_path / "raw.mat")


def hang(path):
    time.sleep(60)


@pytest.mark.parametrize(
    ("read", "patience", "what"), [(sys.exit, 60, "crashed"), (hang, 0.2, "hung")]
)
def test_a_library_that_crashes_or_hangs(tmp_path, monkeypatch, read, patience, what):
    monkeypatch.setattr(isolation, "_PATIENCE", patience)
    (tmp_path / "raw.cnt").touch()
    with pytest.raises(ValueError, match=rf"raw\.cnt cannot be read.*{what}"):
        isolation.isolated(read, tmp_path / "raw.cnt")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.TRC", b"* MICROMED", "Micromed.*neo"),
        ("a.xlsx", b"PK\3\4", "spreadsheet.*CSV"),
        ("a.edf", b"PK\3\4", "zip archive.*Unpack"),
        ("a.rec", b"0       X", r"EDF recording.*\.edf"),
        ("a.eeg", b"Version 3.0", "Neuroscan file of epochs"),
        ("a.eeg", b"\1\2", "Nihon Kohden"),
        ("a.hdf5", b"\x89HDF", "HDF5.*h5py"),
        ("a.raw", b"\0\0\0\5" + bytes(40), "segmented EGI"),
        ("a.raw", b"II*\0", "does not start as an EGI"),
        ("a.dat", b"\1\2\3", "does not start as a BCI2000"),
        ("a.bin", b"\1\2\3", "not known here"),
        ("a.txt", b"Dear all,\nthe data follow.\n", "not a table of samples"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
    ],
)
def test_a_format_that_is_not_read_is_named_and_not_called_damaged(
    tmp_path, name, content, message
):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{name}.*{message}") as caught:
        read_recording(tmp_path / name)
    assert "damaged" not in str(caught.value).rpartition(name)[2]


def test_a_missing_package_and_an_average_are_named(tmp_path, monkeypatch):
    mne.EvokedArray(RAW.get_data(), RAW.info).save(tmp_path / "a-ave.fif")
    with pytest.raises(ValueError, match="FIF file of the kind 'evoked'"):
        read_recording(tmp_path / "a-ave.fif")
    monkeypatch.setitem(sys.modules, "mffpy", None)
    (tmp_path / "a.mff").mkdir()
    with pytest.raises(ValueError, match=r"a\.mff needs a package.*mffpy"):
        read_recording(tmp_path / "a.mff")


def test_a_rate_is_not_forced_on_a_file_that_has_one(tmp_path):
    with pytest.raises(ValueError, match="sampled at 100 Hz, not 250"):
        read_recording(write_raw(tmp_path / "raw.fif", RAW), sfreq=250)


@pytest.mark.parametrize("name", ["raw.edf", "raw.bdf"])
def test_pauses_in_edf_and_bdf(tmp_path, name):
    starts = 0.25 + np.array([0, 1, 2, 10, 11, 12, 13, 14.5, 15.5, 16.5])
    markers = [(1.25, 1, "a"), (5, 0, "lost"), (9, 2.25, "BAD_x"), (13.25, 2, "b"), (16.75, 0, "c")]
    with pytest.warns(DataWarning, match="1 markers fall in a pause"):
        raw = read_recording(write_edf(tmp_path / name, RAW, starts.tolist(), markers))
    assert cues_of(raw) == [(1, 1, "a"), (2.998, 1.002, "BAD_x"), (6, 1.5, "b"), (9, 0, "c")]
    assert breaks_of(raw) == [3, 7]
    assert_allclose(raw.get_data(), RAW.get_data(), atol=1e-9)


def test_a_record_without_a_time(tmp_path):
    path = write_edf(tmp_path / "raw.edf", RAW, range(10), [(1, 0, "a")])
    path.write_bytes(path.read_bytes().replace(b"+4\x14\x14", bytes(4)))
    with pytest.warns(DataWarning, match="data record 5 does not say when it starts"):
        assert markers_of(read_recording(path)) == [(1, 0, "a")]


def test_markers_in_latin_1(tmp_path):
    path = write_edf(tmp_path / "raw.edf", RAW, range(10), [(1, 0, "répos")], "C", "latin-1")
    assert markers_of(read_recording(path)) == [(1, 0, "répos")]


def write_early(path):
    """A recording with the cues (-2 s, for 4 s) and (5 s, for 1 s)."""
    if path.suffix == ".edf":
        return write_edf(path, RAW, range(10), [(-2, 4, "cue"), (5, 1, "cue")], "C")
    if path.suffix == ".vhdr":
        text = write_raw(path, make_raw(seconds=10)).with_suffix(".vmrk").read_text()
        path.with_suffix(".vmrk").write_text(f"{text}Mk1=A,cue,-199,400,0\nMk2=A,cue,501,100,0\n")
        return path
    fields = [(key, object) for key in ("type", "latency", "duration")]
    content = {
        "data": writers.microvolts(RAW),
        "srate": 100.0,
        "nbchan": 9,
        "pnts": 1000,
        "trials": 1,
    }
    content["chanlocs"] = np.array([(name,) for name in NAMES], [("labels", object)])
    savemat(path, content | {"event": np.array([("cue", -199, 400), ("cue", 501, 100)], fields)})
    return path


@pytest.mark.parametrize("name", ["raw.edf", "raw.vhdr", "raw.set"])
def test_a_negative_onset_in_a_file_is_dropped_not_moved(tmp_path, name):
    with pytest.warns(DataWarning, match="1 of 2 events have a negative onset"):
        raw = read_recording(write_early(tmp_path / name))
    assert [marker[:2] for marker in markers_of(raw)] == [(5, 1)]


@pytest.mark.parametrize("pause", [0.3, 60])
def test_xdf_with_a_pause_jitter_and_a_slow_clock(tmp_path, pause):
    true = 1000 + 1.004 * RAW.times + pause * (RAW.times >= 4)
    stamps = true + np.random.default_rng(0).uniform(-0.008, 0.008, 1000)
    markers = [(true[100], "a"), (true[900], "b"), (true[399] + pause / 2, "lost"), (990, "early")]
    with pytest.warns(DataWarning) as said:
        raw = read_recording(write_xdf(tmp_path / "raw.xdf", RAW, stamps, markers))
    assert annotation_markers(raw)[::3] == [(100, 0, "a"), (900, 0, "b")] and breaks_of(raw) == [4]
    assert "in a pause" in str(said[0].message) and "negative onset" in str(said[1].message)


def test_xdf_among_other_streams_and_zipped(tmp_path):
    stamps, line = 1000 + RAW.times, 7.0 * ((RAW.times >= 3) & (RAW.times < 3.1))
    others = [("Audio", 100, stamps, np.ones((1000, 20))), ("Trigger", 100, stamps, line[:, None])]
    typed = RAW.copy().set_channel_types({"F3": "eog"})
    path = write_xdf(tmp_path / "raw.xdf", typed, others=others, unit="mV")
    (tmp_path / "raw.xdfz").write_bytes(gzip.compress(path.read_bytes()))
    raw = read_recording(tmp_path / "raw.xdfz")
    assert markers_of(raw) == [(1, 0, "1"), (3, 0, "7"), (5, 0, "2")]
    assert raw.get_channel_types() == typed.get_channel_types()
    assert_allclose(raw.get_data(), 1000 * RAW.get_data(), atol=1e-8)
    write_xdf(path, RAW, others=[("EEG", 100, stamps, np.ones((1000, 2)))])
    with pytest.warns(DataWarning, match="2 streams of type EEG.*only 'stream1'"):
        read_recording(path)


def test_a_unit_that_cannot_be_right(tmp_path):
    with pytest.warns(DataWarning, match="not the size of EEG"):
        read_recording(write_xdf(tmp_path / "raw.xdf", RAW, unit="volts"))


def test_fieldtrip_trials_with_their_positions_and_types(tmp_path):
    elec = {"label": cells(NAMES), "chanpos": 1100 * template_positions(NAMES)}
    hdr = {"label": cells(NAMES), "chantype": cells(["eeg"] * 8 + ["ecg"])}
    spans = [(0, 50, 300), (300, 350, 600), (650, 700, 950)]
    info = [[7, 0.3], [9, 0.4], [7, 0.5]]
    path = write_fieldtrip(tmp_path / "a.mat", RAW, spans, trialinfo=info, elec=elec, hdr=hdr)
    epochs = read_recording(path)
    assert (epochs.tmin, len(epochs["7"]), epochs.get_channel_types()[-1]) == (-0.5, 2, "ecg")
    assert_allclose(epochs.get_data()[2], RAW.get_data()[:, 650:950])
    assert_allclose(stored_positions(epochs.info)[:8], 1.1 * template_positions(NAMES[:8]))


def test_fieldtrip_trials_of_unequal_length_are_joined_with_boundaries(tmp_path):
    spans = [(0, 50, 500), (500, 600, 900)]
    raw = read_recording(write_fieldtrip(tmp_path / "a.mat", RAW, spans, trialinfo=[[1], [2]]))
    assert (cues_of(raw), breaks_of(raw)) == ([(0.5, 4.5, "1"), (6, 3, "2")], [5])
    assert len(make_epochs(raw, tmax=3)) == 2


def test_a_fieldtrip_spectrum_is_no_recording(tmp_path):
    savemat(tmp_path / "a.mat", {"freq": {"label": cells(NAMES), "dimord": "chan_freq"}})
    with pytest.raises(ValueError, match="one FieldTrip structure with the fields trial and time"):
        read_recording(tmp_path / "a.mat")
