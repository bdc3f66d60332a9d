"""Count the triangles that a block model cannot explain.

The model takes links as independent, given the communities. In real networks a node's neighbours
are linked to each other too, so its links repeat one another's evidence.
"""

import numpy as np
from scipy import sparse

from eegcpgm.detection.blockmodel import Moments
from eegcpgm.detection.product import Layers

_LINKS = 4000  # evenly spaced links stand for all
_FEWEST_NODES = 100
_TREE_LIKE = 0.1  # triangles on a link


def redundancy_of(layers: Layers, stats: Moments, labels: np.ndarray) -> np.ndarray | None:
    """Give each layer's redundancy, or None if the graph is best left to the plain block model.

    That is so for a graph too small to show blocks within communities; for signed layers, in
    which a random walk has no meaning; and for one with hardly a triangle, the model's own ground.
    """
    if len(labels) < _FEWEST_NODES or stats.signed.any():
        return None
    found, redundancy = triangles(layers, labels)
    return redundancy if found.max() >= _TREE_LIKE else None


def triangles(layers: Layers, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each layer's mean number of triangles on a link, and its redundancy, shapes (M,).

    Redundancy is the number of links that hold the evidence of one independent link (a design
    effect): 1 plus the triangles beyond chance. Chance is counted by swapping the third node
    for its twin, the node of its community that is nearest in degree; unlike a formula, that
    holds for hubs too. Weights count in proportion.
    """
    found, chance = np.array([_count(sparse.csr_array(layer), labels) for layer in layers]).T
    return found, 1 + np.maximum(found - chance, 0)


def _count(layer: sparse.csr_array, labels: np.ndarray) -> tuple[float, float]:
    if not layer.nnz:
        return 0, 0
    links = np.linspace(0, layer.nnz - 1, min(layer.nnz, _LINKS)).astype(int)
    sources = np.searchsorted(layer.indptr, links, side="right") - 1
    near, far = layer[sources], layer[layer.indices[links]]
    swapped = far[:, _twins(layer.sum(axis=1), labels)]
    typical = np.square(layer.data).sum() / layer.data.sum()
    share = layer.data[links] / layer.data[links].sum() / typical**2
    return share @ (near * far).sum(axis=1), share @ (near * swapped).sum(axis=1)


def _twins(degree: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Pair off each community's nodes in order of degree; one left over is its own twin."""
    order = np.lexsort((np.round(degree / degree.max(), 10), labels))
    pairs = order[: len(order) // 2 * 2].reshape(-1, 2)
    pairs = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]
    twins = np.arange(len(labels))
    twins[pairs] = pairs[:, ::-1]
    return twins
