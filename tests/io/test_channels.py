import re
import warnings

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from eegcpgm import DataWarning, make_epochs, read_recording
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.channels import channel_kinds, clean_names, template_names
from eegcpgm.io.recordings.geometry import fit_sphere, flatten, mirror_pairs, unflatten
from eegcpgm.io.recordings.positions import (
    find_positions,
    is_placed,
    stored_positions,
    template_positions,
    unplaced_message,
)
from tests.io.factories import NAMES, make_raw, write_raw


@given(
    case=st.sampled_from([str, str.upper, str.lower]),
    prefix=st.sampled_from(["", "EEG ", "EEG-", "eeg_"]),
    suffix=st.sampled_from(["", ".", "..", " ", "-REF", "-Ref", "-LE", "-A1", ":M2", "-FCz"]),
)
def test_any_spelling_gives_the_standard_name(case, prefix, suffix):
    assert clean_names([f"{prefix}{case(name)}{suffix}" for name in NAMES]) == NAMES


@given(st.lists(st.text("CcT37z. -", min_size=1, max_size=4), unique=True, max_size=8))
def test_cleaning_never_merges_two_channels(names):
    assert len(set(clean_names(names))) == len(names)


def test_old_temporal_names():
    assert clean_names(["T3", "t4", "T5", "EEG T6-REF"]) == ["T7", "T8", "P7", "P8"]


def test_ccp_means_the_half_positions_only_on_berlin_caps():
    assert template_names(["CFC7", "CFC1", "CCP1", "CCP8"]) == ["FTT7h", "FCC1h", "CCP1h", "TTP8h"]
    assert template_names(["FCC1", "CCP1"]) == ["FCC1", "CCP1"]


def test_berlin_names_land_nearest_to_the_datasets_own_positions(shared):
    rows = np.loadtxt(shared / "bciciv1-layout" / "positions.tsv", str, skiprows=1)
    given, ours = rows[:, 1:].astype(float), flatten(template_positions(rows[:, 0].tolist()))
    design = np.column_stack([ours, np.ones(59)])
    fitted = design @ np.linalg.lstsq(design, given)[0]
    nearest = np.linalg.norm(fitted[:, None] - given, axis=2).argmin(axis=1)
    assert nearest.tolist() == list(range(59))


@pytest.mark.parametrize(
    ("names", "placed"),
    [
        (["C3", "C4", "mystery", "EEG 001"], ["C3", "C4"]),
        (["Fp1-F7", "F7-T7", "T7-P7", "Fz-Cz", "Cz-Pz"], []),
        (["Fpz-Cz", "Pz-Oz"], []),
        (["T3", "T7", "Cz"], ["Cz"]),
        ([f"{letter}{n}" for letter in "ABCDEFGHI" for n in range(1, 17)], []),
    ],
    ids=["unknown", "bipolar", "sleep", "same place", "biosemi"],
)
def test_no_channel_is_placed_by_a_guess(tmp_path, names, placed):
    with pytest.warns(DataWarning, match=f"{len(names) - len(placed)} of {len(names)}.*--montage"):
        raw = read_recording(write_raw(tmp_path / "raw.fif", make_raw(names)))
    assert raw.ch_names == names
    assert np.array(names)[is_placed(stored_positions(raw.info))].tolist() == placed


def test_the_file_wins_over_the_template_and_the_user_over_both(tmp_path):
    own = 1.1 * template_positions(NAMES)
    montage = mne.channels.make_dig_montage(dict(zip(NAMES, own, strict=True)), coord_frame="head")
    path = write_raw(tmp_path / "raw.fif", make_raw().set_montage(montage, verbose="error"))
    assert_allclose(stored_positions(read_recording(path).info), own, atol=1e-7)
    chosen = read_recording(path, montage="standard_1005")
    assert_allclose(stored_positions(chosen.info), template_positions(NAMES), atol=1e-7)


def placed_at(names, positions):
    places = dict(zip(names, positions, strict=True))
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    return make_raw(names).set_montage(montage, verbose="error")


@given(order=st.permutations(range(3)), signs=st.tuples(*[st.sampled_from([1, -1])] * 3))
def test_positions_in_any_other_axes_are_put_right(order, signs):
    names = [*NAMES, "Fp1", "T7", "T8", "O2", "crown"]
    cap = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    true = np.array([cap.get(name, cap["CPz"]) for name in names])
    raw = placed_at(names, given := true[:, order] * signs)
    with warnings.catch_warnings(action="ignore"):
        assert_allclose(find_positions(raw.info, None, notes := Notes()), true)
    assert len(notes.messages) == (not np.array_equal(given, true))
    assert_allclose([channel["loc"][:3] for channel in raw.info["chs"]], given)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: Rotation.from_euler("z", 45, degrees=True).apply(p), "are turned"),
        (lambda p: p * [-1000, 1000, 1000], "are mirrored"),
    ],
    ids=["45 degrees", "mirrored millimetres"],
)
def test_a_file_or_a_montage_in_other_axes(tmp_path, change, message):
    true = template_positions(NAMES)
    wrong = placed_at(NAMES, change(true))
    for raw, montage in ((wrong, None), (make_raw(), wrong.get_montage())):
        raw.save(tmp_path / "raw.fif", overwrite=True, verbose="error")
        with pytest.warns(DataWarning, match=message):
            read = read_recording(tmp_path / "raw.fif", montage=montage)
        assert_allclose(stored_positions(read.info), true, atol=1e-6)


def test_positions_that_fit_no_axes_stay_with_a_warning():
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    shuffled = np.random.default_rng(0).permutation(template_positions(names))
    with pytest.warns(DataWarning, match="do not fit the channels' names"):
        assert_allclose(stored_positions(placed_at(names, shuffled).info), shuffled)


def test_no_built_in_cap_and_no_flat_drawing_is_turned():
    for name in mne.channels.get_builtin_montages():
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            cap = mne.channels.make_standard_montage(name)
        find_positions(mne.create_info(cap.ch_names, 100, "eeg"), cap, notes := Notes())
        assert notes.messages == []
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    drawn = np.c_[0.1 * flatten(template_positions(names)), np.zeros(64)]
    assert_allclose(stored_positions(placed_at(names, drawn).info), drawn)


@pytest.mark.parametrize(
    ("names", "placed", "cause"),
    [
        (NAMES, [], "the data hold no positions.*montage='colin27_1005'"),
        (NAMES, NAMES[1:], r"\): the given positions leave them out"),
        (["E1", "E2", "Cz"], ["Cz"], r"\): the names are unknown or bipolar\. "),
        (["T3", "T7", "Cz"], ["Cz"], r"\): two channels share one place\. "),
    ],
)
def test_the_cause_of_a_missing_position(names, placed, cause):
    positions = np.where(np.isin(names, placed)[:, None], template_positions(names), np.nan)
    assert re.search(cause, unplaced_message(names, positions))


def test_two_channels_at_one_stored_position_are_not_placed():
    info = make_raw().set_montage("colin27_1005").info
    info["chs"][0]["loc"][:3] = info["chs"][1]["loc"][:3]
    assert is_placed(find_positions(info)).tolist() == [False] * 2 + [True] * 7


def test_a_built_in_montage_places_biosemi_sockets():
    cap = mne.channels.make_standard_montage("biosemi128")
    info = make_raw(cap.ch_names).info
    positions = find_positions(info, "biosemi128")
    assert_allclose(positions, stored_positions(info.set_montage(cap)))


def test_a_montage_file_is_matched_in_any_spelling(tmp_path):
    (tmp_path / "cap.sfp").write_text("c3 -0.07 0 0.06\nT3 -0.09 0 0\nodd 0 0.09 0\n")
    positions = find_positions(make_raw(["Odd", "EEG C3-REF", "T7"]).info, tmp_path / "cap.sfp")
    assert_allclose(positions / positions[0, 1] * 9, [[0, 9, 0], [-7, 0, 6], [-9, 0, 0]], 1e-6)


@pytest.mark.parametrize(
    ("montage", "message"),
    [
        ("biosemi65", "neither a file nor one of.*biosemi64"),
        ("GSN-HydroCel-128", "has none of the channels"),
        ("absent.locs", "absent.locs does not exist"),
    ],
)
def test_a_wrong_montage(montage, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        find_positions(make_raw().info, montage)


def test_names_that_say_a_channel_is_not_eeg():
    kinds = {
        **dict.fromkeys(["EOG1", "vEOG", "HEO", "EEG LOC-REF"], "eog"),
        **dict.fromkeys(["ECG", "EEG EKG1-REF"], "ecg"),
        **dict.fromkeys(["Status", "STI 014", "Trigger"], "stim"),
        **dict.fromkeys(["EXG1", "Resp", "GSR1"], "misc"),
        **dict.fromkeys(["Cz", "TP7", "A1", "E12", "EEG 001"], "eeg"),
        "chin EMG": "emg",
    }
    assert channel_kinds(make_raw(list(kinds)).info) == list(kinds.values())


@pytest.mark.parametrize(
    "name",
    [
        *["COUNTER", "RAW_CQ", "CQ_AF3", "GYROX", "SaO2 X9", "POL DC01", "POL $A1", "BIP1", "HR"],
        *["EEG A2-A1", "INTERPOLATED", "Right AUX", "TIME_STAMP_s", "MarkerIndex"],
    ],
)
def test_a_name_alone_can_rule_a_channel_out(name):
    assert channel_kinds(make_raw(["E1", "E2", name]).info) == ["eeg", "eeg", "misc"]


def test_spare_inputs_are_the_eeg_if_nothing_else_is():
    assert channel_kinds(make_raw(["EXG 0", "EXG 1", "Accel 0"]).info) == ["eeg", "eeg", "misc"]


@pytest.mark.parametrize(
    ("cap", "strangers"),
    [
        (NAMES, ["Thorax", "POL E", "Fp1-F7", "EEG 033"]),
        ([f"EEG {name}-Oz" for name in NAMES], ["EEG X1-Oz", "EEG CM-Oz"]),
        (["Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fz-Cz"], ["VNS"]),
        ([*NAMES, "T1", "CB2", "PO11", "C3'", "Sp1", "POL FC1", "Cz_2"], []),
        (["Cz", "Pz", "Fz", "Oz", "left", "right", "front", "back"], []),
    ],
    ids=["cap", "one reference", "bipolar", "unusual electrodes", "no majority"],
)
def test_strangers_among_known_electrodes_are_left_out_and_named(cap, strangers, recwarn):
    kinds = channel_kinds(make_raw(cap + strangers).info, notes := Notes())
    assert kinds == ["eeg"] * len(cap) + ["misc"] * len(strangers)
    assert len(notes.messages) == len(recwarn) == bool(strangers)
    assert all(repr(name) in notes.messages[0] for name in strangers)


def test_a_position_or_picks_keeps_a_stranger(tmp_path):
    raw = make_raw([*NAMES, "crown"], seconds=8)
    path = write_raw(tmp_path / "raw.fif", raw)
    places = dict(zip(raw.ch_names, template_positions([*NAMES, "CPz"]), strict=True))
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    assert set(read_recording(path, montage=montage).get_channel_types()) == {"eeg"}
    assert set(channel_kinds(raw.set_montage(montage).info)) == {"eeg"}
    with pytest.warns(DataWarning, match="'crown'"):
        read = read_recording(path)
        epochs = make_epochs(read, fixed_length=2, picks=["eeg", "crown"])
    assert (read.get_channel_types()[-1], epochs.ch_names) == ("misc", raw.ch_names)


def test_the_ear_to_ear_channel_of_a_real_cohort_is_no_node(shared):
    raw = read_recording(shared / "eegmat/sub-12/eeg/sub-12_task-math_eeg.edf")
    assert raw.get_channel_types() == ["eeg"] * 19 + ["misc", "ecg"]
    assert raw.ch_names[19] == "EEG A2-A1"


def test_renaming_keeps_bad_channels_and_is_recorded(tmp_path):
    raw = make_raw(["C3..", "cz", "EOG1"])
    raw.info["bads"] = ["cz"]
    raw = read_recording(write_raw(tmp_path / "raw.fif", raw))
    assert (raw.info["bads"], raw.get_channel_types()) == (["Cz"], ["eeg", "eeg", "eog"])
    assert Notes.of(raw.info).renamed_channels == {"C3..": "C3", "cz": "Cz"}


def test_names_that_look_like_markup_stay_as_they_are(tmp_path):
    names = ["<b>", "=1+1", "a/b", "$x$"]
    with pytest.warns(DataWarning, match="'<b>', '=1"):
        assert read_recording(write_raw(tmp_path / "raw.fif", make_raw(names))).ch_names == names


def test_geometry_of_a_shifted_sphere():
    flat = np.random.default_rng(0).uniform(-0.7, 0.7, (30, 2))
    positions = unflatten(flat, 0.09) + np.array([0, 0.01, 0.04])
    centre, radius = fit_sphere(positions)
    assert_allclose([*centre, radius], [0, 0.01, 0.04, 0.09], atol=1e-9)
    assert_allclose(flatten(positions), flat)


def test_mirror_pairs():
    pairs = np.array(NAMES)[mirror_pairs(template_positions(NAMES))]
    assert pairs.tolist() == [["F3", "F4"], ["C3", "C4"], ["P3", "P4"]]
