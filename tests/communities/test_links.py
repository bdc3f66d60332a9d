"""The estimators of links, against mne-connectivity and networkx, and what must make no link."""

from types import SimpleNamespace

import mne_connectivity as conn
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from eegcpgm.cohort.graph import area_links
from eegcpgm.communities.changes import link_changes
from eegcpgm.communities.links import link_rows, link_table, measure_links
from eegcpgm.communities.partition import as_matrices, split_nodes
from eegcpgm.measures.graph import node_measures, whole_measures
from eegcpgm.networks.fit import Material, Request
from eegcpgm.preprocessing.faults import Trial
from eegcpgm.spectra import WINDOW, trial_spectra
from eegcpgm.stats.blocks import Scheme
from tests.planted import N_TIMES, SFREQ, follower, rhythm, slow

REQUEST, N = Request([(8, 13)], None, 10, {}, 499, 0), 60
TASK = np.arange(N) % 2 == 1


def measured(data, is_task=None):
    """Take trials (N, n_nodes, N_TIMES) for the nodes' own signals, in two runs."""
    numbers = np.zeros(N, int) if is_task is None else is_task * 1
    names = np.array(["rest", "task"])[numbers]
    origins = [Trial(name, 2 * k // N, 4.0 * k, 4.0) for k, name in enumerate(names)]
    spectra = (
        trial_spectra([(trial, SFREQ) for trial in data], REQUEST.bands, w) for w in (None, WINDOW)
    )
    groups = {name: np.flatnonzero(names == name) for name in sorted(set(names))}
    schemes = {("rest", "task"): Scheme(numbers == 1, 0 * numbers, np.arange(N))}
    signals = SimpleNamespace(
        origins=origins, conditions=names, notes=SimpleNamespace(preprocessing={})
    )
    material = Material(signals, 0, None, *spectra, groups, numbers, np.arange(N), schemes, {})
    return material, measure_links(material, np.eye(data.shape[1])[None], REQUEST), REQUEST


def links_of(data, is_task=None):
    return link_table(*measured(data, is_task)).set_index("measure")


def pair(seed, coherence=0.6, seconds=0.02):
    rng = np.random.default_rng(seed)
    leader = rhythm(rng, (N, N_TIMES), width=4)
    return np.stack([leader, follower(rng, leader, coherence, seconds)], axis=1)


@pytest.mark.parametrize(("seconds", "polarity"), [(0.012, 1), (0.028, -1), (-0.02, -1)])
def test_lag_and_direction_agree_with_mne_connectivity(seconds, polarity):
    data = pair(0, seconds=seconds) * [[3], [polarity]]
    ours, how = (
        links_of(data),
        {"sfreq": SFREQ, "fmin": 8, "fmax": 13, "indices": ([0], [1]), "verbose": False},
    )
    imcoh = (
        conn.spectral_connectivity_epochs(data, method="imcoh", faverage=True, **how)
        .get_data()
        .item()
    )
    slope = conn.phase_slope_index(data, **how).get_data().item()
    assert ours.loc["lagged", "value"] == pytest.approx(abs(imcoh), abs=0.04)
    assert np.sign(ours.loc["direction", "value"]) == np.sign(slope) == np.sign(seconds)
    # For a pure delay t, theirs is |C|^2 2 pi t times the band's width, and ours times its spread.
    assert ours.loc["direction", "value"] / 1.5 == pytest.approx(slope / 5, rel=0.4)
    assert (ours.loc[["lagged", "direction"], "p_value"] < 0.05).all()


def test_amplitude_links_agree_with_mne_connectivitys_envelope_correlation():
    rng, shape = np.random.default_rng(0), (N, 5, N_TIMES)
    shared = np.linspace(0.2, 1, 5)[:, None]
    logs = shared * slow(rng, shape)[:, :1] + np.sqrt(1 - shared**2) * slow(rng, shape)
    data = np.exp(0.6 * logs) * rhythm(rng, shape)
    whole = signal.hilbert(np.hstack(list(data)))[None]
    theirs = conn.envelope_correlation(
        whole, orthogonalize=False, log=True, absolute=False, verbose=False
    )
    theirs = theirs.combine().get_data("dense")[np.triu_indices(5, 1)][:, 0]
    ours = links_of(data).loc["amplitude", "value"].to_numpy()
    assert np.corrcoef(ours, theirs)[0, 1] > 0.95
    assert 1 < ours.mean() / theirs.mean() < 2  # a window averages away some of the noise


@pytest.mark.parametrize("cause", ["mixing", "evoked", "induced", "condition", "run", "drift"])
def test_what_is_no_coupling_makes_no_link(cause):
    rng, times = np.random.default_rng(1), np.arange(N_TIMES) / SFREQ
    data = rhythm(rng, (N, 4, N_TIMES))
    late = times - 1 - 0.02 * np.arange(4)[:, None]
    walks = signal.lfilter([0.1], [1, -0.95], rng.standard_normal((N, 4, 1)), axis=0)
    data = {
        "mixing": (np.eye(4) + 0.4) @ data,
        "evoked": data + 4 * np.exp(-((late / 0.3) ** 2)) * np.cos(20 * np.pi * late),
        "induced": data * np.where(times > 2, 0.3, 1),
        "condition": data * np.where(TASK, 0.3, 1)[:, None, None],
        "run": data * np.where(np.arange(N) < N / 2, 0.3, 1)[:, None, None],
        "drift": data * np.exp(2 * walks),
    }[cause]
    assert links_of(data, TASK)["p_value"].min() > 0.05


def test_a_steady_response_that_reaches_two_nodes_at_once_makes_no_amplitude_link():
    response = 3 * np.cos(20 * np.pi * np.arange(N_TIMES) / SFREQ)  # as to a flicker of 10 Hz
    data = rhythm(np.random.default_rng(0), (N, 2, N_TIMES)) + response
    assert abs(links_of(data).loc["amplitude", "value"]) < 0.15  # 3 standard errors


def test_the_strongest_link_is_still_a_correlation_with_a_p_value_above_zero():
    material, links, request = measured(pair(0, coherence=0.9999, seconds=0.024))
    # Where trials overlap, only some are tested, and those may be the more extreme ones.
    extreme = np.sort(np.argsort(links.products[:, 0, 0])[N // 2 :])
    table = link_table(material._replace(groups={"rest": extreme}), links, request)
    assert 0.9 < table.set_index("measure").loc["amplitude", "value"] <= 1
    assert 1e-16 < table["p_value"].min() < 1e-15


def test_a_link_that_changes_is_found_and_a_source_that_weakens_is_not():
    noise = rhythm(np.random.default_rng(5), (N, 2, N_TIMES), width=4)
    changing = np.where(TASK[:, None, None], pair(0, 0.7), pair(0, 0.1)) + 0.5 * noise
    row = link_changes(*measured(changing, TASK)).set_index("measure").loc["lagged"]
    assert row["p_value"] < 0.01 and 0.3 < row["ci_low"] < row["effect"] < row["ci_high"] < 0.65
    for gains in ([0.3, 0.3], [0.2, 1]):
        weakening = pair(0, 0.9) * np.where(TASK[:, None], gains, 1)[..., None] + 0.7 * noise
        table = link_changes(*measured(weakening, TASK))
        assert table["ci_high"].min() < -0.1 and table["p_value"].min() > 0.05


def test_a_studys_direction_turns_with_its_areas_and_near_nodes_have_no_link():
    areas = ["left occipital", "left sensorimotor", "left parietal"]
    nodes = pd.DataFrame({"x": 0, "y": [-0.09, -0.02, -0.07], "z": 0, "area": areas})
    links = link_rows([(8, 13)], ["lagged", "direction"], 3).assign(condition="rest", value=0.2)
    table = area_links(SimpleNamespace(_graph=SimpleNamespace(nodes=nodes, links=links)))
    assert table.set_index(["source", "target", "measure"])["value"].to_dict() == {
        ("left sensorimotor", "left parietal", "lagged"): 0.2,
        ("left sensorimotor", "left parietal", "direction"): 0.2,
        ("left sensorimotor", "left occipital", "lagged"): 0.2,
        ("left sensorimotor", "left occipital", "direction"): -0.2,
    }


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_the_graphs_measures_are_those_of_networkx(seed):
    links = as_matrices(np.random.default_rng(seed).uniform(-0.1, 0.5, 21))
    graph, labels = nx.from_numpy_array(links.clip(0)), np.arange(7) % 2
    assert_allclose(
        node_measures(links)["clustering"], list(nx.clustering(graph, weight="weight").values())
    )
    lengths = nx.all_pairs_dijkstra_path_length(graph, weight=lambda a, b, edge: 1 / edge["weight"])
    efficiency = sum(1 / d for _, own in lengths for d in own.values() if d) / 42
    modularity = nx.community.modularity(graph, [np.flatnonzero(labels == k) for k in (0, 1)])
    assert_allclose(list(whole_measures(links, labels).values()), [efficiency, modularity])


@pytest.mark.parametrize("method", ["refined", "cpgm"])
def test_groups_are_communities_and_one_common_fluctuation_is_none(method):
    rng, (first, second) = np.random.default_rng(0), np.triu_indices(9, 1)
    labels, loadings = np.arange(9) % 3, rng.uniform(0.1, 0.7, 9)
    common = loadings[first] * loadings[second] + rng.normal(0, 0.3, (90, 2, 36))
    options = lambda some: some.mean(axis=0), np.eye(9), "auto", 10, method, 0
    assert split_nodes(common, *options).p_value > 0.05
    found = split_nodes(common + 0.25 * (labels[first] == labels[second]), *options)
    assert found.p_value < 1e-4 and found.confidence.mean() > 0.8
    assert (np.equal.outer(found.labels, found.labels) == np.equal.outer(labels, labels)).all()


def test_the_links_of_added_nodes_are_no_evidence_of_communities():
    first, second = np.triu_indices(8, 1)
    is_planted = ((first == 0) & (second == 6)) | ((first == 1) & (second == 7))
    items = np.random.default_rng(0).normal(0.1, 0.3, (90, 1, 28)) + 0.5 * is_planted
    places, options = np.eye(8), (2, 10, "refined", 0)
    assert split_nodes(items, lambda some: some.mean(axis=0), places, *options).p_value < 0.01
    places[6:] = np.nan
    assert split_nodes(items, lambda some: some.mean(axis=0), places, *options).p_value > 0.05
