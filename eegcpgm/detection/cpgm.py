"""The published method: extraction, scaling and clustering (Cattai et al., Algorithm 1)."""

import numpy as np
from scipy import sparse

from eegcpgm._checks import warn
from eegcpgm.detection.eigen import largest, lowest_eigenspaces
from eegcpgm.detection.product import (
    DENSE_LIMIT,
    Layers,
    Partition,
    ProductGraph,
    product_laplacian,
)
from eegcpgm.partitions import assign_rows, spectral_partition

MAX_DEFAULT_EIGENVECTORS = 64
MAX_CLUSTERED_ROWS = 10_000
_NEIGHBOURS = 10


def partition(graph: ProductGraph, n_communities: int, n_eigenvectors: int, seed: int) -> Partition:
    """Embed the nodes by the product graph's lowest eigenvectors, and cluster them."""
    rows = embed(graph.layers, n_eigenvectors, graph.coupling, seed)
    return Partition(cluster_rows(rows, n_communities, seed, graph.similarity), rows)


def default_n_eigenvectors(n_nodes: int, n_layers: int, n_communities: int) -> int:
    """Choose N_CD: a fifth of the nodes, capped, and enough to hold P community modes.

    Each mode of the graph appears once per layer, so P - 1 modes can fill M (P - 1) places.
    """
    fifth = min(round(0.2 * n_nodes), MAX_DEFAULT_EIGENVECTORS)
    return max(fifth, n_layers * (n_communities - 1) + 1)


def embed(layers: Layers, n_eigenvectors: int, coupling: float, seed: int) -> np.ndarray:
    """Cut the product graph's lowest eigenvectors into unit pieces, shape (N, n_pieces)."""
    n_layers, n_nodes = len(layers), layers[0].shape[0]
    matrix = product_laplacian(layers, coupling)
    _, vectors, spaces = lowest_eigenspaces(matrix, min(n_eigenvectors, matrix.shape[0]), seed)
    pieces = vectors.reshape(n_layers, n_nodes, -1)
    if n_nodes > DENSE_LIMIT:
        _warn_if_localized(pieces)
    # Scale by the mean energy within an eigenspace, which no change of its basis affects.
    same_space = spaces[:, None] == spaces
    energy = (pieces**2).sum(axis=1) @ (same_space / same_space.sum(axis=0))
    kept = energy.ravel() > 1e-10  # a path mode's zero crossing holds only rounding noise
    columns = pieces.transpose(1, 0, 2).reshape(n_nodes, -1)[:, kept]
    first = (np.abs(columns) > 1e-8 * np.abs(columns).max(axis=0)).argmax(axis=0)
    signs = np.sign(columns[first, np.arange(columns.shape[1])])
    return columns * (signs / np.sqrt(energy.ravel()[kept]))


def _warn_if_localized(pieces: np.ndarray) -> None:
    """Say so if no eigenvector varies over as many nodes as make up a neighbourhood."""
    energy = ((pieces - pieces.mean(axis=1, keepdims=True)) ** 2).sum(axis=0)
    total = energy.sum(axis=0)
    if not ((total > 0.5) & (total**2 >= _NEIGHBOURS * (energy**2).sum(axis=0))).any():
        warn(
            f"The {len(total)} lowest eigenvectors each mark only a few weakly linked nodes, as is "
            "usual in large sparse graphs, so these communities mean little. Use "
            "method='refined' (--method refined)."
        )


def cluster_rows(
    embedding: np.ndarray, n_communities: int, seed: int, similarity: np.ndarray | None = None
) -> np.ndarray:
    """Cluster rows by spectral clustering of their nearest-neighbour graph.

    `similarity` (N, N), in [0, 1], is added faintly to settle what the neighbours leave tied.
    """
    n_nodes = len(embedding)
    k = min(_NEIGHBOURS, max(2, n_nodes // n_communities))  # a row counts as its own neighbour
    if n_nodes > DENSE_LIMIT:
        return _cluster_many_rows(embedding, n_communities, k, seed)
    products = embedding @ embedding.T
    distance = products.diagonal() + products.diagonal()[:, None] - 2 * products  # squared
    reach = np.partition(distance, k - 1, axis=1)[:, k - 1 : k]
    near = 0.5 * (distance <= reach + 1e-9)  # rows tied for last place all count
    affinity = near + near.T
    np.fill_diagonal(affinity, 0)
    if similarity is None:
        similarity = 1 / (1 + distance)
    return spectral_partition(affinity + 1e-3 / n_nodes * similarity, n_communities)


def _cluster_many_rows(embedding: np.ndarray, n_communities: int, k: int, seed: int) -> np.ndarray:
    from sklearn.neighbors import KNeighborsClassifier, kneighbors_graph

    if len(embedding) > MAX_CLUSTERED_ROWS:
        # Finding neighbours takes quadratic time: cluster a sample, and let it vote on the rest.
        rng = np.random.default_rng(seed)
        sample = rng.choice(len(embedding), MAX_CLUSTERED_ROWS, replace=False)
        found = _cluster_many_rows(embedding[sample], n_communities, k, seed)
        labels = KNeighborsClassifier(k).fit(embedding[sample], found).predict(embedding)
        labels[sample] = found
        return labels
    near = sparse.csr_array(kneighbors_graph(embedding, k - 1))
    affinity = near + near.T
    degree = affinity.sum(axis=1)
    # A little regularisation parts the eigenvalues that separate components would share.
    scale = sparse.diags_array(1 / np.sqrt(degree + 0.1 * degree.mean()))
    return assign_rows(largest(scale @ affinity @ scale, n_communities, seed)[1])
