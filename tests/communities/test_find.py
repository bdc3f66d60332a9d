"""`find_communities` on planted and real sources, and its result."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

import eegcpgm
from eegcpgm import DataWarning, find_communities, read_communities
from eegcpgm.cortex.atlas import AREAS, area_names, named_place
from eegcpgm.cortex.head import template_sources
from eegcpgm.datasets import fsaverage, simulate_networks
from eegcpgm.io.recordings.positions import template_positions
from eegcpgm.viz.style import offscreen
from tests import planted
from tests.scenarios import CAP_32

HANDS_AND_EYES = np.array([[-38, -22, 56], [38, -22, 56], [-20, -88, 12], [20, -88, 12]]) / 1000

pytestmark = pytest.mark.filterwarnings("ignore:The electrodes cover only part")


@pytest.fixture(scope="module")
def bursting():
    epochs, truth = simulate_networks(30, bursts=1.0, random_state=1)
    return epochs, truth, find_communities(epochs, bands="alpha")


def test_networks_that_burst_apart_are_communities(bursting):
    _, truth, found = bursting
    nodes = planted.nearest_nodes(found.nodes, truth.points)
    labels = found.nodes["community"].to_numpy()[nodes[nodes >= 0]]
    assert len(set(nodes)) >= 8 and found.p_value < 0.001 and found.n_communities == 3
    assert adjusted_rand_score(truth.labels["rest"][nodes >= 0], labels) > 0.8
    assert found.tests["p_value"].min() > 0.05  # nothing differs between the conditions


def test_the_nodes_are_blind_to_the_conditions_and_to_the_reference(bursting):
    epochs, _, found = bursting
    other = epochs.copy().set_eeg_reference(verbose="error")
    other.events[:, 2] = np.random.default_rng(0).permutation(other.events[:, 2])
    assert_allclose(
        find_communities(other, bands="alpha").nodes[[*"xyz"]], found.nodes[[*"xyz"]], atol=0.002
    )


def test_sources_that_are_not_coupled_have_no_communities(tmp_path):
    epochs, _ = simulate_networks(
        (40, 0), 1, n_patches=2, n_rhythms=6, bursts=1.0, coupling=0, ch_names=CAP_32
    )
    found = find_communities(epochs, 3, "alpha")
    assert len(found.nodes) >= 5 and found.p_value > 0.05 and found.n_communities == 0
    assert (found.nodes["community"] == -1).all() and found.tests.empty
    with offscreen():
        assert found.plot_brain().legends[0].texts[0].get_text() == "No communities are shown"
    with pytest.raises(ValueError, match="No communities are shown"):
        found.plot_topomap()


def test_planted_communities_are_recovered_through_another_head(other_head):
    epochs, places, labels = planted.communities(other_head, 1, n_trials=60)
    found = find_communities(epochs)
    nodes = planted.nearest_nodes(found.nodes, places)
    assert adjusted_rand_score(labels, found.nodes["community"].to_numpy()[nodes]) > 0.8


def test_the_leading_end_of_a_planted_pair_is_named_with_its_caveat(other_head, tmp_path):
    epochs, places, _ = planted.leading_pair(other_head, 100, ratio=3)
    found = find_communities(epochs, bands="alpha")
    edges = found.to_networkx(measure="direction").edges(data="p_value")
    shown = [ends for *ends, p_value in edges if p_value < 0.05]
    assert shown == [planted.nearest_nodes(found.nodes, places).tolist()]
    analysis = eegcpgm.analyze(epochs[:10], measures="coh")
    report = eegcpgm.write_report(analysis, tmp_path, communities=found, figures="none")
    assert "simulated sources only" in report.read_text("utf-8")


def test_the_real_hand_areas_share_a_community_without_the_visual_cortex(shared):
    runs = eegcpgm.datasets.load_physionet(2, data_dir=shared / "eegmmidb")
    found = find_communities(eegcpgm.make_epochs(runs, band_pass=False))
    nodes = found.nodes.iloc[planted.nearest_nodes(found.nodes, HANDS_AND_EYES)]
    assert nodes["area"].tolist() == area_names(HANDS_AND_EYES)
    left, right, *visual = nodes["community"]
    assert left == right not in visual


def test_a_node_is_added_by_name_or_place_unless_it_cannot_be_separated(bursting):
    epochs, _, found = bursting
    twin = found.nodes.loc[2, [*"xyz"]].to_numpy(float)
    gaps = [
        np.linalg.norm(found.nodes[[*"xyz"]] - named_place(area), axis=1).min() for area in AREAS
    ]
    area = AREAS[np.argmax(gaps)]
    with pytest.warns(DataWarning, match="cannot separate 'twin'.* Node 2,"):
        nodes = find_communities(epochs, bands="alpha", nodes={"twin": twin, "mine": area}).nodes
    assert nodes["name"][2] == "twin" and len(nodes) == len(found.nodes) + 1
    assert nodes.iloc[-1][["name", "is_added", "area"]].tolist() == ["mine", True, area]


@pytest.mark.filterwarnings("ignore:These electrodes cannot separate")
def test_a_node_of_a_forward_model_with_fixed_orientations_has_its_sources_pattern():
    epochs, _ = simulate_networks((20, 0), 1, ch_names=CAP_32)
    electrodes = fsaverage.on_scalp(fsaverage.from_head_frame(template_positions(CAP_32)))
    points = template_sources().points[::3]
    forward = fsaverage.make_forward(list(CAP_32), electrodes, points, 0.015)
    gain = forward["sol"]["data"] = forward["sol"]["data"][:, 2::3]  # every dipole points up
    places = np.array(list(map(named_place, AREAS)))
    found = find_communities(epochs, bands="alpha", forward=forward, nodes=places)
    added = found.nodes.query("is_added")
    sources = cdist(added[[*"xyz"]], forward["source_rr"]).argmin(axis=1)
    likeness = 1 - cdist(found._graph.patterns[0, added.index], gain.T[sources], "correlation")
    assert len(added) >= 3
    assert_allclose(np.abs(likeness.diagonal()), 1, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nodes": "left sensorymotor"}, "left sensorimotor"),
        ({"nodes": [(0, -5, 60)]}, "Divide millimetres"),
        ({"nodes": [("a", "b", "c")]}, r"Each of nodes must be a name.*got \('a'"),
        ({"nodes": [(0, 0.05)]}, r"Each of nodes must be a name.*got \(0, 0.05\).$"),
        ({"nodes": "400, -600, 40"}, "'400, -600, 40' lie outside any head. In a text"),
        ({"nodes": 5}, "nodes must be a list"),
        ({"n_communities": np.arange(2, 4)}, "n_communities"),
        ({"method": "leiden"}, "method"),
        ({"n_communities": 1}, "n_communities"),
        ({"bands": "alfa"}, "The names are"),
    ],
)
def test_bad_options_are_refused_with_their_cause(bursting, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        find_communities(bursting[0], **options)


def test_every_name_of_a_place_lies_in_its_own_area():
    assert area_names(np.array(list(map(named_place, AREAS)))) == list(AREAS)
    assert_allclose(named_place("SMA"), named_place("left supplementary motor area"), atol=0.005)


def test_band_passed_trials_get_one_layer_and_the_remedy():
    epochs = eegcpgm.make_epochs(simulate_networks((8, 0), 1, ch_names=CAP_32)[0])
    with pytest.warns(DataWarning, match="only 8-13 Hz of the default bands.*band_pass=False"):
        found = find_communities(epochs, n_networks=1)
    assert found.parameters["bands"] == [[8, 13]] and found.n_communities == 0
    assert (found.parameters["n_communities"], found.parameters["n_networks"]) == ("auto", 1)


def test_a_result_comes_back_whole_and_exports_its_links(bursting, tmp_path):
    found = bursting[2]
    found.save(tmp_path)
    again = read_communities(tmp_path)
    for name in ("nodes", "links", "tests", "measures"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(found, name))
    assert (again.p_value, again.parameters) == (found.p_value, found.parameters)
    row = pd.read_csv(tmp_path / "findings.tsv", sep="\t").query("measure == 'communities'")
    assert row["p_adjusted"].item() == pytest.approx(found.p_value, rel=1e-5)

    link = found.links.query("condition == 'task' and measure == 'lagged'").iloc[3]
    ends = link["source"], link["target"]
    assert again.to_networkx("task", "alpha", "lagged").edges[ends]["weight"] == link["value"]
    assert again.to_connectivity("task", "lagged").get_data("dense")[ends] == link["value"]
    strength = found.measures.query("condition == 'rest' and measure == 'strength'")["value"]
    amplitude = again.to_connectivity("rest").get_data("dense")[..., 0].clip(0)
    assert_allclose(strength, amplitude.sum(axis=1) / (len(amplitude) - 1))


def test_a_negative_link_is_not_drawn_as_power_that_rises_together(bursting):
    def n_lines(found):
        with offscreen():
            drawn = found.plot_brain().axes[1].collections
        return sum(len(each.get_segments()) for each in drawn if isinstance(each, LineCollection))

    found = bursting[2]
    links = found.links.assign(value=-found.links["value"].abs())
    opposed = eegcpgm.Communities(found._graph._replace(links=links), found.networks, {})
    assert n_lines(opposed) == 0 < n_lines(found)


def test_the_report_opens_with_the_communities_and_keeps_them(bursting, tmp_path):
    epochs, _, found = bursting
    analysis = eegcpgm.analyze(epochs, measures="coh")
    path = eegcpgm.write_report(analysis, tmp_path, communities=found, figures="main")
    html = path.read_text("utf-8")
    opening = html[: html.index("<nav")]
    assert opening.index("The cortex has 3 communities") < opening.index("figures/communities.svg")
    assert html.count("<h2") <= 8 and "Colclough GL" in html
    again = eegcpgm.write_report(eegcpgm.read_analysis(tmp_path), tmp_path, figures="none")
    assert "The cortex has 3" in again.read_text("utf-8")
    assert read_communities(tmp_path).n_communities == 3
    assert "0: " in found.view_brain().get_standalone()
    assert "Confidence" in found._repr_html_()
