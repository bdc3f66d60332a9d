"""The rates are measured in benchmarks/; these are single cases."""

import copy
import pickle
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from eegcpgm import DataWarning, find_networks, make_epochs, read_networks
from eegcpgm._delays import Delays
from eegcpgm.cortex.localization import Origin
from eegcpgm.datasets import simulate_networks
from eegcpgm.networks import activity
from eegcpgm.networks.kinds import Shape, classify
from eegcpgm.networks.lags import lag_tests
from eegcpgm.preprocessing.delays.shift import advance
from eegcpgm.report.demo import recovered
from tests.factories import physionet_epochs, rebuilt

XYZ = ["x", "y", "z"]


def simulated(n_trials, **options):
    """All cases have eight patches, and so share one head."""
    return simulate_networks(n_trials, **{"n_networks": 2, "n_patches": 4} | options)


@pytest.fixture(scope="module")
def dirty():
    """Two networks in bursts, two local rhythms and every artefact; patches weaken from 2 s on."""
    epochs, truth = simulated(
        30,
        n_patches=3,
        n_rhythms=2,
        bursts=1,
        change="amplitude",
        onset=2,
        artefacts=["eye", "heart", "muscle"],
    )
    return epochs, truth, find_networks(epochs)


def test_artefacts_are_named_and_networks_and_rhythms_found_beside_them(dirty):
    _, truth, networks = dirty
    table = networks.components
    assert {"eye", "heart", "muscle"} <= set(table["kind"])
    assert (
        table.query("network >= 0")[["kind", "extent"]].values.tolist()
        == [["brain", "distant"]] * 2
    )
    assert recovered(truth.labels["rest"][:6], networks.at(truth.points[:6], "rest")) == 1
    rhythms = table.query("kind == 'brain' and network < 0 and peak_db > 3 and reliability > 0.6")
    assert cdist(truth.points[6:], rhythms[XYZ]).min() < 0.015
    assert rhythms["frequency"].between(9, 12.5).all()
    assert table.query("kind == 'heart'")["p_value"].min() < 0.05  # it has a lag all the same


def test_a_user_can_overrule_a_kind(dirty):
    epochs, _, networks = dirty
    heart = int(networks.components.query("kind == 'heart'")["coupling"].idxmax())
    again = find_networks(epochs, kinds={heart: "brain"}, n_permutations=9)
    assert again.components.loc[heart, "network"] >= 0 and heart in set(again.tests["component"])
    assert f"Component {heart} counts as brain, as asked, not heart." in again.messages
    with pytest.raises(ValueError, match="'eye', 'muscle'"):
        find_networks(epochs, kinds={0: "blink"})


def test_a_source_that_weakens_changes_power_and_not_coupling(dirty):
    _, truth, networks = dirty
    number = networks.at(truth.points[:1], "rest")[0]
    [component] = networks.components.query(f"network == {number}").index
    shown = networks.tests.query("p_value < 0.05")
    assert component in set(shown["component"]) and set(shown["measure"]) == {"power"}
    assert (shown["ci_low"] < shown["effect"]).all() and shown.set_index("component")["ci_high"][
        component
    ] < 0
    assert (networks.time_tests["tmin"] > 1.6).all()


def test_activity_follows_the_bursts_in_any_order_reference_and_after_saving(dirty, tmp_path):
    epochs, truth, networks = dirty
    power = networks.activity(epochs)
    assert power.shape == (60, len(networks.components), 400)
    own = np.hstack(power)[networks.components["network"] >= 0]
    assert np.corrcoef(np.hstack(truth.envelopes)[[0, 3]], own**0.5)[:2, 2:].max(axis=1).min() > 0.6

    networks.save(tmp_path)
    loaded = read_networks(tmp_path)
    for name in ("components", "tests", "time_tests", "spectra"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(networks, name))
    other = epochs[:3].reorder_channels(epochs.ch_names[::-1])
    other.set_eeg_reference(["Cz"], verbose="error")
    assert_allclose(loaded.activity(other), power[:3], rtol=1e-4)
    with pytest.raises(ValueError, match="'Cz'"):
        loaded.activity(other.drop_channels("Cz"))


def test_activity_is_in_volts_at_the_best_electrode(dirty):
    epochs, _, networks = dirty
    component = networks.components["network"].idxmax()
    wave = 2e-6 * np.exp(2j * np.pi * 10 * epochs.times)
    data = np.outer(networks.patterns[:, component], wave).real
    power = networks.activity(mne.EpochsArray(data[None], epochs.info, verbose="error"))
    assert_allclose(power[0, component, 100:300], 2e-12, rtol=0.01)


@pytest.mark.parametrize(("sfreq", "n_times"), [(250, 1000), (2000, 4001), (1000, 300)])
def test_a_long_window_smooths_as_a_sum_does_without_summing(sfreq, n_times, monkeypatch):
    """Summing costs the samples times the window, and both grow with the sampling rate."""
    power = np.random.default_rng(0).random((2, n_times))
    power[1, n_times // 4 :] = 0
    window = np.hanning(round(0.6 * sfreq) + 1)
    *sums, coverage = (
        np.convolve(row, window)[len(window) // 2 :][:n_times] for row in (*power, np.ones(n_times))
    )
    monkeypatch.delattr(activity, "convolve1d")
    found = activity.smoothed(power, sfreq)
    assert_allclose(found, sums / coverage, atol=1e-12)
    assert found.min() >= 0


def test_activity_keeps_repeated_spoiled_and_unnamed_epochs(dirty):
    epochs, _, networks = dirty
    given = epochs[[0, 0, 1]].set_annotations(mne.Annotations([0], [1e4], ["BAD_muscle"]))
    given.events[2, 2] = 7
    assert_allclose(networks.activity(given), networks.activity(epochs[:2])[[0, 0, 1]])


def test_networks_export_to_mne(dirty):
    _, truth, networks = dirty
    stc, labels = networks.to_source_estimate("rest"), networks.to_labels("rest")
    assert stc.shape == (20484, 2) and stc.subject == "fsaverage"
    for label in labels:
        number = int(label.name[len("network_")])
        coarse = label.vertices < 10242
        assert_array_equal(stc.in_label(label).data[:, number], label.values[coarse])
        own = truth.points[networks.at(truth.points, "rest") == number]
        assert cdist(label.pos[[label.values.argmax()]], own).min() < 0.04
    assert {label.name[:9] for label in labels} == {"network_0", "network_1"}


def test_a_label_is_an_area_of_the_surface_that_it_names(dirty):
    triangles = mne.grade_to_tris(7, verbose="error")
    for label in dirty[2].to_labels("rest"):
        assert label.subject == "fsaverage" and label.vertices.max() < 163842
        inside = triangles[np.isin(triangles, label.vertices).all(axis=1)]
        assert len(inside) > 1.5 * len(label)  # a closed surface has two for each vertex
        assert len(label) == pytest.approx(16 * (label.vertices < 10242).sum(), rel=0.15)
        corners = label.pos[np.searchsorted(label.vertices, inside)]
        assert np.ptp(corners, axis=1).max() < 0.003


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")  # mne-connectivity's choice
def test_exported_links_can_be_saved(dirty, tmp_path):
    from mne_connectivity import read_connectivity

    networks = dirty[2]
    networks.to_connectivity("rest").save(tmp_path / "links.nc")
    links = read_connectivity(tmp_path / "links.nc")
    assert_array_equal(links.get_data("dense"), networks.links["rest"])


def test_a_change_of_coupling_is_told_from_power_and_a_baseline_is_left_out():
    epochs, _ = simulated(30, change="coupling", onset=1)
    networks = find_networks(epochs.shift_time(-1))
    coupling = networks.tests.query("measure == 'coupling' and p_value < 0.05")
    assert len(coupling) and (coupling["effect"] < 0).all()
    assert -0.4 < networks.time_tests.query("measure == 'coupling'")["tmin"].min() < 0.6
    courses = networks._outcome.courses
    before = (courses.times > -0.91) & (courses.times < -0.09)  # clear of the trial's edge and cue
    assert_allclose(courses.means[:, 0][..., before].mean(2), courses.baselines, atol=0.5)


@pytest.fixture(scope="module")
def cut():
    """Simulated trials through a slow amplifier, and through `make_epochs`."""
    delays = np.linspace(0, 0.006, 64)
    epochs, _ = simulated((24, 0), channel_delays=delays)
    made = make_epochs(epochs)
    return epochs, made, find_networks(made)


def test_make_epochs_keeps_what_lies_beside_the_band(cut):
    epochs, made, networks = cut
    assert networks.components["peak_db"].notna().all() and networks._notes.delays.status == "found"
    direct = find_networks(epochs)
    assert_array_equal(networks.labels["rest"], direct.labels["rest"])
    in_the_open = find_networks(make_epochs(epochs, band_pass=False))
    pd.testing.assert_frame_equal(in_the_open.components, direct.components)
    # Every copy shares the one store, and MNE can still measure and pickle the Epochs.
    stores = [each._eegcpgm_unfiltered.data for each in (made, copy.deepcopy(made))]
    assert np.shares_memory(*stores) and repr(pickle.loads(pickle.dumps(made))) == repr(made)


def test_order_units_and_reference_change_no_component(cut):
    _, made, networks = cut
    other = made.copy().reorder_channels(made.ch_names[::-1]).apply_function(lambda x: 1e6 * x)
    again = find_networks(other.set_eeg_reference(verbose="error"))
    pd.testing.assert_frame_equal(again.components, networks.components, atol=2e-3)


def louder(made):
    """Change a stretch that lies between any few samples that might be probed."""
    changed = made.copy()
    changed.get_data(copy=False)[:12, :, 10:120] *= 5
    return changed


def nudged(made):
    changed = made.copy()
    changed.get_data(copy=False)[3, 7, 201] *= 1.001
    return changed


@pytest.mark.parametrize("change", [louder, nudged, lambda e: e.copy().crop(0, 3)])
def test_samples_that_were_changed_are_used_as_they_are_with_a_warning(cut, change):
    changed = change(cut[1])
    with pytest.warns(DataWarning, match="band_pass=False"):
        found = find_networks(changed, n_permutations=9)
    bare = mne.EpochsArray(changed.get_data(), changed.info, changed.events, verbose="error")
    bare.info["temp"] = None
    assert found.components["peak_db"].isna().all()
    assert_allclose(found.spectra, find_networks(bare, n_permutations=9).spectra, rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_network_whose_lag_turns_round_is_shown_in_both_conditions(seed):
    epochs, truth = simulated(30, random_state=seed)
    in_task = epochs.events[:, 2] == epochs.event_id["task"]
    epochs.get_data(copy=False)[in_task] = epochs.get_data()[in_task, :, ::-1]
    networks = find_networks(epochs)
    assert min(networks.n_networks.values()) >= 1 and max(networks.p_value.values()) < 0.05
    for name in truth.labels:
        assert (networks.at(truth.points, name) >= 0).sum() >= 3
    assert (networks.components.query("network >= 0")["coupling"] > 0.3).all()


def test_a_p_value_is_that_of_the_filter_which_is_reported(monkeypatch):
    tested = []

    def spy(trials, conditions, filters, *others):
        tested.append(filters / np.linalg.norm(filters, axis=1, keepdims=True))
        return lag_tests(trials, conditions, filters, *others)

    monkeypatch.setattr("eegcpgm.networks.fit.lag_tests", spy)
    find_networks(simulated((24, 0))[0])  # steady networks, which have to be rotated
    assert len(tested) == 2 and not np.allclose(*tested, atol=0.01)


def test_activity_removes_the_fitted_delays_once(cut):
    epochs, _, networks = cut
    seconds = np.array([networks._notes.delays.seconds[name] for name in epochs.ch_names])
    aligned = advance(epochs.get_data(), seconds, 100)
    expected = networks.activity(rebuilt(epochs, aligned))
    assert_allclose(networks.activity(epochs), expected, rtol=1e-6)
    assert_allclose(networks.activity(rebuilt(cut[1])), networks.activity(cut[1]))
    unknown = copy.deepcopy(networks)
    unknown._notes.delays = Delays()
    assert_allclose(unknown.activity(rebuilt(epochs, aligned)), expected)
    with pytest.warns(DataWarning, match="filtered to"):
        networks.activity(epochs[:1].filter(20, 30, method="iir", verbose="error"))


def test_a_result_of_format_2_has_no_components_and_says_so(cut):
    old = read_networks(Path(__file__).parents[1] / "release" / "format_2" / "networks")
    assert old.components.empty and old.tests.empty and list(old.tests) == list(cut[2].tests)
    assert old.to_source_estimate(next(iter(old.labels))).data.max() == 1
    with pytest.raises(ValueError, match="Analyse the recording again"):
        old.activity(cut[0])


def test_a_real_hand_weakens_the_opposite_hand_area(shared):
    epochs = physionet_epochs(shared, 2, {"rest": "T0", "right": "T2"}, (3, 7, 11))
    networks = find_networks(epochs)
    surest = networks.tests.sort_values("p_value").iloc[0]
    component = networks.components.loc[surest["component"]]
    assert surest["measure"] == "power" and surest["ci_high"] < 0 and surest["p_value"] < 0.05
    assert np.linalg.norm(component[XYZ].to_numpy(float) - [-0.038, -0.022, 0.056]) < 0.035
    assert component["region"] in ("left precentral", "left postcentral")


def test_a_real_amplifiers_odd_channels_are_allowed_for_without_any_record(shared):
    """In S001, four occipital channels have another filter, which made three networks."""
    epochs = physionet_epochs(shared, 1, {"rest": "T0", "right": "T2"}, band_pass=False)
    bare = epochs.copy()
    bare.info["temp"] = None
    first, second = (find_networks(each, n_permutations=9) for each in (epochs, bare))
    pd.testing.assert_frame_equal(first.components, second.components)
    assert {"O1", "Oz"} <= set(second._notes.delays.unsteady) and second.n_networks["rest"] <= 1


def test_a_rising_spectrum_without_a_peak_is_muscle_even_in_a_cortical_pattern():
    origin = Origin(np.zeros(1, int), np.ones((1, 3)), {"brain": 0.97, "muscle": 0.03}, 0.1)
    place = np.array([0.04, 0.01, 0.04])
    shapes = [Shape(12, 0, False, -1), Shape(12, 0, False, 6), Shape(22, 5, True, 6)]
    assert [classify(origin, place, each, False) for each in shapes] == ["brain", "muscle", "brain"]
