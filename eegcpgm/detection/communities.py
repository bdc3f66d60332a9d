"""Run any method on checked layers, in a way that the order of the nodes cannot affect."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eegcpgm._checks import check_count, warn
from eegcpgm._layers import Matrix
from eegcpgm.detection.cpgm import default_n_eigenvectors
from eegcpgm.detection.methods import METHODS
from eegcpgm.detection.product import Layers, Partition, ProductGraph
from eegcpgm.partitions import renumber

# Each component adds a zero eigenvalue, so thousands of fragments would swamp the eigensolver.
# Nodes outside this many of the largest count as unlinked. The figure is set by hand.
MAX_COMPONENTS = 64


@dataclass(frozen=True)
class Communities:
    """One graph's communities; `CPGMClustering` describes the fields."""

    labels: np.ndarray
    embedding: np.ndarray
    unlinked: np.ndarray
    layer_weights: np.ndarray
    confidence: np.ndarray | None


def check_n_communities(n_communities: object, n_nodes: int, nodes: str = "nodes") -> None:
    """Require "auto" or a number of communities that the nodes can fill."""
    if n_communities == "auto":
        return
    if check_count("n_communities, unless 'auto',", n_communities) > n_nodes:
        raise ValueError(
            f"Cannot find {n_communities} communities among {n_nodes} {nodes}. "
            "Ask for fewer with n_communities (--n-communities)."
        )


def find_communities(
    graph: ProductGraph,
    n_communities: int,
    method: str = "cpgm",
    n_eigenvectors: int | None = None,
    seed: int = 0,
) -> Communities:
    """Partition the nodes of a graph.

    Parameters
    ----------
    graph : ProductGraph
        Its `similarity` settles ties, and an unlinked node joins its most similar linked node.
        Without it, such a node joins the largest community.
    n_communities : int
    method : str
        A key of `METHODS`.
    n_eigenvectors : int, optional
        N_CD, for the published method.
    seed : int
        Used only in large graphs.

    Returns
    -------
    communities : Communities
        Numbered from 0 by falling size.
    """
    layers, _, similarity = graph
    n_layers, n_nodes = len(layers), layers[0].shape[0]

    # The method sees only the linked nodes, if they are enough, and in their canonical order.
    order, unlinked = _order_and_unlinked(graph)
    nodes = order[~unlinked[order]]
    if len(nodes) < n_communities:
        nodes = order
    if n_communities == 1:
        found = Partition(np.zeros(len(nodes), int), np.ones((len(nodes), 1)), np.ones(len(nodes)))
    else:
        k = n_eigenvectors or default_n_eigenvectors(n_nodes, n_layers, n_communities)
        found = METHODS[method].partition(graph.among(nodes), n_communities, k, seed)

    # Put its results back in the given order. Community 0 is the largest.
    labels = np.zeros(n_nodes, int)
    labels[nodes] = renumber(found.labels)
    if similarity is not None and len(nodes) < n_nodes:
        most_similar = nodes[similarity[unlinked][:, nodes].argmax(axis=1)]
        labels[unlinked] = labels[most_similar]
    embedding = np.zeros((n_nodes, found.embedding.shape[1]))
    embedding[nodes] = found.embedding
    confidence = None
    if METHODS[method].has_confidence:
        confidence = np.full(n_nodes, 1 / n_communities)
        confidence[nodes] = found.confidence
    weights = (
        np.full(n_layers, 1 / n_layers) if found.layer_weights is None else found.layer_weights
    )
    return Communities(labels, embedding, unlinked, weights, confidence)


def canonical_order(graph: ProductGraph) -> np.ndarray:
    """Sort nodes by strength, then by their neighbours' strength, and so on outwards."""
    return _by_strength(_union(graph.layers) if graph.similarity is None else graph.similarity)


def warn_of_components(layers: Layers, n_communities: int) -> None:
    """Say so if parts that no link joins must share a community. Lone nodes do not count."""
    sizes = np.bincount(_components(_union(layers)))
    n_parts = np.count_nonzero(sizes > 1)
    if n_parts > n_communities:
        warn(
            f"The graph has {n_parts:,} components, which no link joins, but only {n_communities} "
            f"communit{'ies' if n_communities > 1 else 'y'}, so some components share one on no "
            "evidence. Raise n_communities (--n-communities), or analyze each large one alone."
        )


def _by_strength(links: Matrix) -> np.ndarray:
    """Sort nodes by three keys, each a sum over a node's links of the root of the key before."""
    keys, key = [], np.ones(links.shape[0])
    for _ in range(3):
        key = links @ np.sqrt(key)
        key = key / (key.max() or 1)
        keys.append(key.round(10))  # the order of a sum must not break a tie
    return np.lexsort(-np.array(keys[::-1]))  # lexsort takes its last key first


def _union(layers: Layers) -> Matrix:
    """Sum the layers' absolute weights, so that a link in any layer is a link."""
    return reduce(add, map(abs, layers))


def _components(union: Matrix) -> np.ndarray:
    # The links are symmetric, and SciPy finds "strong" components without transposing them.
    return connected_components(sparse.csr_array(union), connection="strong")[1]


def _order_and_unlinked(graph: ProductGraph) -> tuple[np.ndarray, np.ndarray]:
    """Give the canonical order, and flag nodes with no link or outside the largest components."""
    union = _union(graph.layers)
    order = _by_strength(union if graph.similarity is None else graph.similarity)
    unlinked = union.sum(axis=1) == 0
    if np.count_nonzero(~unlinked) > 2 * MAX_COMPONENTS:  # or there cannot be too many
        rank_of_component = renumber(_components(union)[order])  # 0 for the largest
        unlinked[order] |= rank_of_component >= MAX_COMPONENTS
    return order, unlinked
