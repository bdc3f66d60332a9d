"""Split nodes into communities by the product graph, and test whether there are any.

The *items* are a subject's blocks of trials, or a study's subjects. Any graph can be split, so the
test asks whether a split that is made from half of the items holds in the other half.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats
from scipy.spatial.distance import pdist

from eegcpgm.communities.links import LEAST_P
from eegcpgm.detection.communities import find_communities
from eegcpgm.detection.product import ProductGraph
from eegcpgm.partitions import stability
from eegcpgm.roles import graph_roles

FEWEST_NODES, FEWEST_ITEMS = 4, 6
#: Metres. Nodes nearer than this may still share some signal, so their links are no evidence.
FAR = 0.03
N_SPLITS = 8
_FACTORING_ROUNDS = 5
#: Added to the diagonal before a matrix of correlations is inverted. From 0.02 to 0.3 did as well.
RIDGE = 0.1
#: The imaginary coherency that a link must exceed to join its layer. Few do in real EEG.
STRONG_LAG = 0.1


class Split(NamedTuple):
    """The best partition, whether or not it is shown."""

    labels: np.ndarray
    confidence: np.ndarray  # the share of the halves that put each node in its community
    p_value: float


def as_matrices(links: np.ndarray, diagonal: float = 0) -> np.ndarray:
    """Turn links (..., n_links), in the order of `numpy.triu_indices`, into symmetric matrices."""
    size = round((1 + np.sqrt(1 + 8 * links.shape[-1])) / 2)
    first, second = np.triu_indices(size, 1)
    matrices = np.full((*links.shape[:-1], size, size), float(diagonal))
    matrices[..., first, second] = matrices[..., second, first] = links
    return matrices


def partial_layers(correlations: np.ndarray) -> np.ndarray:
    """Turn correlations (n_layers, n_links) into layers of the positive partial ones.

    All sources rise and fall together a little, which hides the communities. A partial correlation
    is what is left of a link beside all the other nodes.
    """
    variances, axes = np.linalg.eigh(as_matrices(correlations, 1))
    precision = axes / (variances.clip(0) + RIDGE)[:, None] @ axes.swapaxes(1, 2)
    sizes = np.sqrt(np.diagonal(precision, axis1=1, axis2=2))
    layers = (-precision / (sizes[:, :, None] * sizes[:, None])).clip(0).round(12)
    return (layers + layers.swapaxes(1, 2)) / 2


def _strong_lags(means: np.ndarray, items: np.ndarray) -> np.ndarray:
    """Give by how much the imaginary coherencies' `means` exceed the usual, and chance in `items`.

    Sources that are coherent at a steady power have hardly any amplitude link, so these count too.
    The weaker lagged links of real EEG hold no communities, and would only add noise.
    """
    if not np.nan_to_num(items).any():
        return np.zeros(means.shape)
    return (np.abs(means) - np.maximum(STRONG_LAG, 3 * stats.sem(items))).clip(0)


def split_nodes(
    items: np.ndarray,
    layers_of: Callable[[np.ndarray], np.ndarray],
    places: np.ndarray,
    count: int | str,
    most: int,
    method: str,
    seed: int,
) -> Split:
    """Partition the nodes at `places` (n_nodes, 3) into `count` communities, or up to `most`.

    `items` (n_items, n_bands, n_links) hold the amplitude links as their real parts, and any
    lagged links as their imaginary parts; NaN where an item lacks a link. `layers_of` turns some of
    them into the links of each layer, (n_layers, n_links). A node whose place is NaN gets a
    community, but its links are no evidence that there are any.
    """

    def graph_of(rows: np.ndarray) -> ProductGraph:
        links = layers_of(items[rows])
        lagged = as_matrices(_strong_lags(links.imag, items[rows].imag))
        layers = partial_layers(links.real) + lagged
        return ProductGraph(layers / (layers.max() or 1))

    def detect(graph: ProductGraph, count: int) -> np.ndarray:
        return find_communities(graph, count, method, None, seed).labels

    rng = np.random.default_rng(seed)
    splits = [np.array_split(rng.permutation(len(items)), 2) for _ in range(N_SPLITS)]
    folds = [fold for halves in splits for fold in (halves, halves[::-1])]
    graph, of_halves = graph_of(np.arange(len(items))), [graph_of(half) for half, _ in folds]

    # 1. The partition of all the items.
    counts = [count] if isinstance(count, int) else range(2, min(most, len(places) // 2) + 1)
    found = {count: detect(graph, count) for count in counts}
    count = _fewest_needed(found, graph, of_halves)

    # 2. That of each half, which is tested in the other half.
    labels, by_half, z_values = found[count], [detect(each, count) for each in of_halves], []
    for own, (fitted, held_out) in zip(by_half, folds, strict=True):
        links = layers_of(items[fitted])
        signs = np.sign(links.imag) * (_strong_lags(links.imag, items[fitted].imag) > 0)
        known = (links.real + signs * links.imag).mean(axis=0)
        tested = items[held_out].real + (signs * items[held_out].imag if signs.any() else 0)
        z_values.append(_held_out_z(own, known, tested.mean(axis=1), pdist(places)))
    # Over many splits, the mean z-score uses both halves, so its variance is at most a half.
    p_value = float(special.ndtr(-np.sqrt(2) * np.mean(z_values)))
    return Split(labels, stability(np.array(by_half), labels), max(p_value, LEAST_P))


def _fewest_needed(
    found: Mapping[int, np.ndarray], graph: ProductGraph, of_halves: Sequence[ProductGraph]
) -> int:
    """Choose the fewest communities whose modularity is within a standard error of the best.

    In so small a graph, modularity chose the planted number more often than a block model did. But
    near ties are common, and one trial would decide them. So this is the one-standard-error rule of
    Breiman et al. (1984). That error is the statistic's spread over random halves.
    """
    summed = np.array([np.sum(each.layers, axis=0) for each in (graph, *of_halves)])
    scores = {
        count: graph_roles(summed, np.tile(labels, (len(summed), 1)))["modularity"].sum(axis=1)
        for count, labels in found.items()
    }
    best = max(scores.values(), key=lambda own: own[0].round(9))
    losses = {count: (best - own).round(9) for count, own in scores.items()}
    return min(count for count, loss in losses.items() if loss[0] <= loss[1:].std())


def _held_out_z(
    labels: np.ndarray, known: np.ndarray, items: np.ndarray, distances: np.ndarray
) -> float:
    """Test whether far nodes are linked more within communities than between, in `items`.

    If all nodes follow one common fluctuation, each link is the product of two loadings, and the
    strong nodes would pass for a community. So that is regressed out, with the loadings of the
    `known` links (n_links,).
    """
    first, second = np.triu_indices(len(labels), 1)
    loadings = np.sqrt(as_matrices(known.clip(1e-3)).mean(axis=1))
    for _ in range(_FACTORING_ROUNDS):  # principal axis factoring
        variances, axes = np.linalg.eigh(as_matrices(known) + np.diag(loadings**2))
        loadings = np.abs(axes[:, -1]) * np.sqrt(max(variances[-1], 0))
    nuisance = np.column_stack([np.ones(len(known)), loadings[first] * loadings[second]])
    is_within, scores = 1.0 * (labels[first] == labels[second]), []
    patterns, which = np.unique(np.isfinite(items) & (distances > FAR), axis=0, return_inverse=True)
    for index, used in enumerate(patterns):
        if used.any():
            basis = linalg.orth(nuisance[used])
            weights = is_within[used] - basis @ (basis.T @ is_within[used])
            if (size := np.linalg.norm(weights)) > 1e-6:
                scores += list(items[np.ix_(which == index, used)] @ weights / size)
    if len(scores) < FEWEST_ITEMS / 2 or not np.std(scores) > 0:
        return 0.0
    t = np.mean(scores) / stats.sem(scores)
    return float(-special.ndtri(np.clip(special.stdtr(len(scores) - 1, -t), 1e-100, 1 - 1e-9)))
