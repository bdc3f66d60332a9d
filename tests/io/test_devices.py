"""Public files of other labs' formats, against their headers and other readers."""

import warnings
from collections import Counter
from functools import cache

import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose

from eegcpgm import DataWarning, analyze, make_epochs, read_recording
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.markers import annotation_markers, is_boundary, stim_markers

BREAK = {"BAD boundary": 1, "EDGE boundary": 1}
#: EEG channels, all channels, rate, samples, and some of the markers
RIGHT = {
    "neuroscan_1.cnt": (126, 128, 400, 3070, {"7": 3, "109": 2, "0": 1}),
    "neuroscan_2.cnt": (2, 2, 1000, 90_000, {"5": 8}),
    "test_CA_208.cnt": (63, 88, 1000, 4025, {"impedance": 2}),
    "test_CA_208.vhdr": (63, 88, 1000, 4025, {"Marker/Impedance": 2}),
    "egi.raw": (257, 257, 1000, 1586, {"DIN2": 54}),
    "fieldtrip_raw.mat": (124, 125, 400, 2001, {}),
    "nihon_kohden_1.edf": (21, 25, 200, 5800, {"A1+A2 OFF": 1, "EDGE boundary": 0}),
    "nihon_kohden_2.edf": (29, 42, 200, 1000, {"onset": 1}),
    "bci2000.dat": (64, 65, 160, 19_696, {}),
    "biosemi.bdf": (16, 17, 256, 15_360, {"254": 40, "255": 40}),
    "lsl.xdf": (8, 8, 1000, 9520, {"EDGE boundary": 0}),
    "lsl_clock_resets.xdf": (8, 8, 100, 27_815, BREAK),
    "openbci.txt": (8, 8, 250, 5000, {"EDGE boundary": 0}),
    "paused.edf": (19, 19, 160, 9600, {"cue": 4} | BREAK),
}


@pytest.fixture(scope="module")
def read(shared):
    @cache
    def call(name):
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return read_recording(shared / "devices" / name)

    return call


@pytest.mark.parametrize("name", RIGHT)
def test_sizes_and_markers(read, name):
    raw, (*sizes, markers) = read(name), RIGHT[name]
    kinds = raw.get_channel_types()
    assert [kinds.count("eeg"), len(kinds), raw.info["sfreq"], raw.n_times] == sizes
    found = Counter(marker.name for marker in annotation_markers(raw) + stim_markers(raw))
    assert {key: found[key] for key in markers} == markers
    assert 1e-7 < np.median(raw.get_data("eeg").std(axis=1)) < 2e-3


def test_neuroscan_and_fieldtrips_copy_of_it(read):
    raw, copy, epochs = map(read, ("neuroscan_1.cnt", "fieldtrip_raw.mat", "fieldtrip_epochs.mat"))
    assert np.median(raw.get_data().std(axis=1)) == pytest.approx(33e-6, abs=0.5e-6)
    assert raw.info["bads"] == [] and read("neuroscan_2.cnt").ch_names == ["F8", "FCz"]
    assert_allclose(copy.get_data(), raw.get_data(copy.ch_names, stop=2001), atol=1e-10)
    assert (epochs.get_data().shape, len(epochs["7"])) == ((3, 125, 8), 2)
    assert_allclose(epochs.get_data()[0], raw.get_data(epochs.ch_names, 330, 338), atol=1e-10)


def test_one_ant_recording_in_two_formats(read):
    assert_allclose(
        read("test_CA_208.cnt").get_data(), read("test_CA_208.vhdr").get_data(), atol=1e-8
    )


@pytest.mark.parametrize("damage", [lambda b: b[:300_000], lambda b: b[:12] + b[:11:-1]])
def test_a_cut_or_garbled_ant_file(shared, tmp_path, damage):
    (tmp_path / "a.cnt").write_bytes(damage((shared / "devices" / "test_CA_208.cnt").read_bytes()))
    with pytest.raises(ValueError, match=r"a\.cnt (is cut short|cannot be read)"):
        read_recording(tmp_path / "a.cnt")


def test_first_samples_by_the_files_own_numbers(shared, read):
    count = np.fromfile(shared / "devices" / "bci2000.dat", "<i2", 1, offset=8110)[0]
    assert read("bci2000.dat").get_data()[0, 0] == pytest.approx((count - 43) * 0.01617e-6)
    assert_allclose(read("openbci.txt").get_data()[[0, 7], 0], [61379.36e-6, 1740.11e-6])


def test_what_is_not_eeg_at_nihon_kohden(read):
    raw = read("nihon_kohden_2.edf")
    others = {name for name in raw.ch_names if name.startswith(("SaO2", "POL DC", "POL $"))}
    assert len(others) == 8 and set(raw.get_channel_types(list(others))) == {"misc"}


def test_cues_after_a_pause(read):
    markers = read("paused.edf").annotations
    assert markers.onset.tolist() == [1, 11, 20, 20, 31, 41]


def test_the_status_bit_is_told(read):
    assert len(stim_markers(read("biosemi.bdf"), notes := Notes())) == 80
    assert "bit 16" in notes.messages[0]


def test_xdf_markers_lie_at_the_samples_that_pyxdf_gives_their_times(shared, read):
    path = shared / "devices" / "lsl_clock_resets.xdf"
    markers, eeg = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    found = [m for m in annotation_markers(read(path.name)) if not is_boundary(m.name)]
    assert [[marker.name] for marker in found] == markers["time_series"] and len(found) == 175
    assert_allclose(eeg["time_stamps"][[m.start for m in found]], markers["time_stamps"], atol=0.03)


@pytest.mark.filterwarnings("ignore::eegcpgm.DataWarning")
@pytest.mark.parametrize("name", ["egi.raw", "fieldtrip_epochs.mat"])
def test_a_file_that_is_too_short_to_analyse_says_so(read, name):
    with pytest.raises(ValueError, match="too short"):
        analyze(make_epochs(read(name)))
