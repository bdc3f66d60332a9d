"""The rates are measured in benchmarks/networks.py; these are single cases."""

import json
import tomllib

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.spatial.distance import cdist

from eegcpgm import DataWarning, find_networks, make_epochs, read_analysis, read_networks
from eegcpgm.cortex.head import template_sources
from eegcpgm.datasets import fsaverage, simulate_networks
from eegcpgm.datasets.simulated_networks import CAP
from eegcpgm.io.recordings.positions import template_positions
from eegcpgm.report.demo import recovered
from eegcpgm.viz.style import colours, offscreen
from tests.factories import bare_epochs, findings_of, physionet_epochs, planted_analysis
from tests.scenarios import CAP_19, with_evoked


def simulated(n_trials=(40, 0), **options):
    return simulate_networks(n_trials, 2, n_patches=4, **options)


@pytest.fixture(scope="module")
def changing():
    epochs, truth = simulated(40, change="membership")
    return epochs, truth, find_networks(epochs)


@pytest.fixture(scope="module")
def resting():
    epochs, truth = simulated()
    return epochs, truth, find_networks(epochs)


def test_planted_networks_are_found_counted_and_matched(changing):
    _, truth, networks = changing
    assert networks.n_networks == {"rest": 2, "task": 2}
    found = {name: networks.at(truth.points, name) for name in truth.labels}
    assert all(recovered(truth.labels[name], found[name]) == 1 for name in found)
    assert np.flatnonzero(found["rest"] != found["task"]).tolist() == [0]
    assert min(networks.reliability["rest"].values()) > 0.8
    gaps = cdist(networks.regions[[*"xyz"]], truth.points).min(axis=1)
    assert np.median(gaps[networks.weight["rest"] > 0.5]) < 0.02
    assert np.median(gaps[networks.labels["rest"] < 0]) > 0.03
    assert (
        networks.strength["rest"][gaps < 0.02].mean()
        > networks.strength["rest"][gaps > 0.04].mean()
    )


def test_the_change_is_located(changing):
    _, truth, networks = changing
    [test] = networks.comparisons
    places = networks.regions[[*"xyz"]].iloc[test.regions]
    assert test.p_value < 0.01 and len(places) < 25 and cdist(places, truth.points[:1]).min() < 0.02
    rows = findings_of(networks=networks).query("test == 'Lagged coupling of the regions'")
    assert rows["verdict"].iloc[0] == "hint" and rows["p_adjusted"].isna().all()
    assert rows["place"].iloc[0] == networks.regions["description"][test.regions[0]]


@pytest.mark.parametrize("count", ["auto", 3])
def test_no_coupling_gives_no_network_despite_power_and_an_evoked_response(count, tmp_path):
    epochs = simulated((40, 14), coupling=0, change="amplitude")[0]
    networks = find_networks(with_evoked(epochs, np.random.default_rng(0), 3), count)
    assert all((labels == -1).all() for labels in networks.labels.values())
    assert networks.comparisons[0].regions == []
    assert set(findings_of(networks=networks).query("second == ''")["verdict"]) == {"not shown"}
    networks.save(tmp_path)
    with offscreen():
        loaded = read_networks(tmp_path)
        assert len(loaded.plot_topomap().axes) == 2 and not loaded.plot_links().legends


def test_order_units_and_reference_change_no_label(resting):
    epochs, _, networks = resting
    order = np.random.default_rng(0).permutation(epochs.ch_names).tolist()
    other = epochs.copy().reorder_channels(order).set_eeg_reference(["Cz"], verbose="error")
    other = other.apply_function(
        lambda x: 1e6 * (x + np.roll(x.mean(axis=1, keepdims=True), 7)), channel_wise=False
    )
    before = other.get_data()
    again = find_networks(other)
    assert_array_equal(again.labels["rest"], networks.labels["rest"])
    assert_allclose(again.strength["rest"], networks.strength["rest"], atol=1e-5)
    assert_array_equal(other.get_data(), before)


def test_bands_are_layers(resting):
    epochs, truth, _ = resting
    networks = find_networks(epochs, bands=[(8, 10.4), (10.6, 13), (20, 30)])
    assert recovered(truth.labels["rest"], networks.at(truth.points, "rest")) > 0.7
    assert find_networks(epochs, fmin=20, fmax=30).n_networks == {"rest": 0}


def test_many_conditions_leave_room_for_a_significant_result():
    epochs = simulated((150, 0))[0]
    epochs.events[:, 2], epochs.event_id = (
        1 + np.arange(150) % 10,
        {str(k): k for k in range(1, 11)},
    )
    assert max(find_networks(epochs, 1, n_permutations=9).p_value.values()) < 0.05


def test_an_own_forward_model_gives_its_own_coordinates(resting, tmp_path):
    epochs, truth, _ = resting
    electrodes = fsaverage.on_scalp(fsaverage.from_head_frame(template_positions(CAP)))
    forward = fsaverage.make_forward(list(CAP), electrodes, template_sources().points, 0.015)
    shift = np.array([0, 0.01, 0.06])  # this MRI has another origin
    forward["mri_head_t"]["trans"][:3, 3] = shift
    networks = find_networks(epochs.copy().set_montage(None), 2, forward)
    assert recovered(truth.labels["rest"], networks.at(truth.points - shift, "rest")) == 1
    assert networks.parameters["head"] == "own"
    with pytest.raises(ValueError, match=r"lacks the channels 'Cz'.*--exclude"):
        find_networks(
            epochs, 2, mne.pick_channels_forward(forward, exclude=["Cz"], verbose="error")
        )
    (tmp_path / "a-fwd.fif").write_bytes(b"not a forward model")
    with pytest.raises(ValueError, match=r"a-fwd\.fif"):
        find_networks(epochs, 2, tmp_path / "a-fwd.fif")


def test_what_is_refused_names_the_remedy(resting):
    epochs = resting[0][:10]
    for given, message in [
        (epochs.copy().pick(CAP_19[1:]), "19 or more electrodes, and there are 18.*scalp analysis"),
        (bare_epochs(epochs.get_data(), names=list(CAP)), "0 of 64 have one.*--montage"),
        (make_epochs(epochs, reference="csd"), "--reference csd"),
    ]:
        with pytest.raises(ValueError, match=message):
            find_networks(given)
    with pytest.raises(ValueError, match="Cannot find 40 networks"):
        find_networks(epochs, 40)
    with pytest.raises(ValueError, match="in metres"):
        resting[2].at([[10, -20, 50]], "rest")
    with pytest.warns(DataWarning, match="4 separate trials, too few"):
        assert find_networks(epochs[:4]).n_networks == {"rest": 0}


def test_networks_come_back_whole_and_share_a_folder_with_an_analysis(changing, tmp_path):
    networks = changing[2]
    networks.save(tmp_path)
    planted_analysis().save(tmp_path)
    networks.save(tmp_path)
    loaded = read_networks(tmp_path)
    assert read_analysis(tmp_path).n_communities == 3
    for name in "labels strength weight links p_value reliability parameters messages".split():  # noqa: SIM905
        assert_equal(getattr(loaded, name), getattr(networks, name), name)
    assert_equal(vars(loaded.comparisons[0]), vars(networks.comparisons[0]))
    table = pd.read_csv(tmp_path / "regions.tsv", sep="\t")
    pd.testing.assert_frame_equal(table, loaded.to_data_frame(), atol=1e-6)
    saved = json.loads((tmp_path / "networks.json").read_text("utf-8"))
    (tmp_path / "networks.json").write_text(json.dumps(saved | {"format_version": 99}))
    with pytest.raises(ValueError, match="Upgrade"):
        read_networks(tmp_path)


def test_a_network_is_painted_where_it_lies(resting):
    """In the view from above, the heaviest upper region's side holds its network's colour."""
    networks, figure = resting[2], Figure()
    networks.plot_cortex(axes=figure.subplots(1, 5))
    pixels = figure.axes[2].images[0].get_array()[..., :3].astype(float)
    region = np.argmax(
        networks.weight["rest"]
        * (networks.regions["z"] > 0.03)
        * (networks.regions["x"].abs() > 0.02)
    )
    own = colours(networks.labels["rest"][region])
    tint = 1 - networks.weight["rest"][region] ** 0.75 * (1 - own)
    hues = pixels / pixels.sum(axis=2, keepdims=True)
    x = np.nonzero(np.isclose(hues, tint / tint.sum(), atol=3e-3).all(axis=2))[1]
    x = x - pixels.shape[1] / 2
    assert len(x) > 10 and np.sign(np.median(x)) == np.sign(networks.regions["x"][region])


@pytest.mark.usefixtures("no_figures")
def test_the_command_line_and_its_config(changing, cli, tmp_path):
    changing[0].save(tmp_path / "a-epo.fif", verbose="error")
    code, text = cli(
        "run", tmp_path / "a-epo.fif", "--cortex", "--measures", "coh", "--out", tmp_path / "a"
    )
    assert code == 0 and "between “rest” and “task”" in " ".join(text.split())
    html = (tmp_path / "a" / "report.html").read_text("utf-8")
    assert "good to about 2 cm" in html and "sparse Bayesian" in html
    assert read_networks(tmp_path / "a").n_networks == {"rest": 2, "task": 2}
    config = tmp_path / "a" / "config.toml"
    assert tomllib.loads(config.read_text("utf-8"))["cortex"] is True
    assert cli("run", "--config", config, "--no-cortex", "--out", tmp_path / "a")[0] == 0
    assert not list((tmp_path / "a").glob("networks.*"))


def test_real_halves_agree_in_strength(shared):
    agreements = []
    for subject in (1, 2):
        epochs = physionet_epochs(shared, subject, {"rest": "T0"}, band_pass=False)
        halves = [find_networks(epochs[start::2], 3).strength["rest"] for start in (0, 1)]
        agreements.append(np.corrcoef(halves)[0, 1])
    assert np.mean(agreements) > 0.8
