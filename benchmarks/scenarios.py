"""The benchmarks' graphs: each maker maps a generator to (layers, truth)."""

import re

import networkx as nx
import numpy as np
from scipy import sparse

from eegcpgm._notes import Notes
from eegcpgm.datasets.simulated_graphs import simulate_layers
from eegcpgm.detection.inputs import as_layers
from eegcpgm.io.graphs.reader import read_graph


def planted(*args, **kwargs):
    return lambda rng: simulate_layers(*args, **kwargs, random_state=rng)


def hubs(rng, sizes=(30, 30, 30), p_same=0.25, p_different=0.08, shape=2.5):
    activity = (rng.pareto(shape, sum(sizes)) + 1) * (shape - 1) / shape
    return simulate_layers(sizes, p_same, p_different, activity=activity, random_state=rng)


def mirrored(upper):
    upper = np.triu(upper, 1)
    return upper + upper.swapaxes(-1, -2)


def complementary(rng):
    """Each layer sets one community apart, and lumps the others together."""
    truth = np.repeat(np.arange(4), 20)
    chance = [np.where((truth == k) == (truth == k)[:, None], 0.35, 0.12) for k in range(4)]
    return mirrored(1.0 * (rng.random((4, 80, 80)) < chance)), truth


def heavy_tails(rng):
    layers, truth = simulate_layers([25] * 3, 0.35, 0.12, random_state=rng)
    return layers * mirrored(rng.lognormal(0, 1.5, layers.shape)), truth


def signed(rng):
    truth = np.repeat(np.arange(4), 15)
    return mirrored(rng.normal(np.where(truth == truth[:, None], 0.3, -0.2), 1, (3, 60, 60))), truth


def units(rng):
    layers, truth = simulate_layers([20] * 3, [0.5, 0.5, 0.3], [0.2, 0.2, 0.3], random_state=rng)
    return layers * np.array([1e-3, 1, 1e3])[:, None, None], truth


def absent_nodes(rng):
    layers, truth = simulate_layers([20] * 4, 0.5, 0.12, n_layers=4, random_state=rng)
    present = rng.random((4, 80)) < 0.7
    return layers * present[:, :, None] * present[:, None, :], truth


def gatherings(rng):
    """Links come in cliques: each layer has 25 meetings, mostly within one community."""
    truth = np.repeat(np.arange(5), [25, 20, 15, 12, 8])
    layers = np.zeros((4, 80, 80))
    for layer in layers:
        for host in rng.choice(truth, 25):
            odds = np.where(truth == host, 12, 1)
            guests = rng.choice(80, rng.integers(2, 7), replace=False, p=odds / odds.sum())
            layer[np.ix_(guests, guests)] = 1
    return mirrored(layers), truth


def karate_club(_):
    """Zachary's real network: one layer, taken without its weights."""
    graph = nx.karate_club_graph()
    truth = [graph.nodes[node]["club"] == "Officer" for node in graph]
    return nx.to_numpy_array(graph, weight=None)[None], np.array(truth, int)


MAIN = {
    "noise at -5 dB": planted([15, 15], snr_db=-5),
    "noise at -10 dB": planted([15, 15], snr_db=-10),
    "five communities, 0 dB": planted([12] * 5, 0.6, 0.2, snr_db=0),
    "one good layer of four": planted([20] * 3, [0.6] + [0.33] * 3, [0.2] + [0.33] * 3, n_layers=4),
    "sparse": planted([40] * 3, 0.06, 0.015),
    "sizes 36, 16, 8": planted([36, 16, 8], 0.5, 0.22),
    "hubs": hubs,
}
FURTHER = {
    "ten communities": planted([10] * 10, 0.5, 0.15),
    "sizes 60, 20, 10, 5, 5": planted([60, 20, 10, 5, 5], 0.5, 0.15),
    "ten weak layers": planted([20] * 3, 0.3, 0.21, n_layers=10),
    "three good layers of ten": planted([20] * 3, [0.42] * 3 + [0.2] * 7, 0.2, n_layers=10),
    "one layer": planted([25] * 3, 0.42, 0.15, n_layers=1),
    "copies of one graph": planted([20] * 3, 0.5, 0.2, snr_db=5, same_graph=True),
    "very sparse": planted([100] * 3, 0.016, 0.003),
    "strong hubs, unequal sizes": lambda rng: hubs(rng, (50, 30, 20, 10), 0.3, 0.08, 1.8),
    "complementary layers": complementary,
    "log-normal weights": heavy_tails,
    "signed weights": signed,
    "layers in different units": units,
    "nodes absent from layers": absent_nodes,
}
#: Graphs on which a rival beats "refined".
LIMITS = {"overlapping cliques": gatherings, "karate club": karate_club}


def large_sparse(n_nodes, rng, n_communities=8, degree=16, n_layers=3):
    """Sparse layers in which exactly half of the links are drawn within communities."""
    truth = np.arange(n_nodes) % n_communities
    n_links = n_nodes * degree // 2
    layers = []
    for _ in range(n_layers):
        source = rng.integers(n_nodes, size=n_links)
        hop = np.where(rng.random(n_links) < 0.5, 0, rng.integers(1, n_communities, n_links))
        block = rng.integers(n_nodes // n_communities, size=n_links)
        target = block * n_communities + (source + hop) % n_communities
        keep = source != target
        links = (np.ones(keep.sum()), (source[keep], target[keep]))
        layer = sparse.csr_array(links, shape=(n_nodes, n_nodes))
        layers.append((layer + layer.T).sign())
    return layers, truth


def read_aucs(path):
    """Give AUCS's layers, the people in exactly one of the groups G1 to G7, and their groups."""
    graph = read_graph([path], Notes())
    groups = dict(re.findall(r"^(U\d+),G([1-7]),", path.read_text(), re.MULTILINE))
    scored = [index for index, name in enumerate(graph.nodes) if name in groups]
    truth = np.array([int(groups[graph.nodes[index]]) for index in scored])
    return as_layers(graph.matrices)[0], scored, truth
