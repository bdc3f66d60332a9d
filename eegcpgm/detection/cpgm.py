"""The published method, CPGM-CD: extraction, scaling and clustering.

This is Algorithm 1 of Cattai et al. [1]_, whose equation numbers stand beside the code.
docs/methods.md lists where we depart from the paper, and why.

References
----------
.. [1] Cattai, Scarano, Corsi, De Vico Fallani and Colonnese (2024). Community detection from
   multiple observations: from product graph model to brain applications. arXiv:2406.15142.
"""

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

_EIGENVECTOR_SHARE = 0.2  # the paper's 20%, which we take of N
MAX_DEFAULT_EIGENVECTORS = 64  # our cap, which bounds the time on graphs of over 320 nodes
MAX_CLUSTERED_ROWS = 10_000  # finding neighbours takes quadratic time
_NEIGHBOURS = 10  # the paper gives none; this is the default of scikit-learn's SpectralClustering
_TIE_BREAK = 1e-3  # the most that `similarity` adds to a row's degree; a neighbour adds 0.5 or 1
_REGULARIZATION = 0.1  # of the mean degree; parts the eigenvalues that components would share

# What counts as rounding error.
_ZERO_ENERGY = 1e-10  # of a replica; its whole eigenvector has 1
_ZERO_ENTRY = 1e-8  # relative to the replica's largest entry
_SAME_DISTANCE = 1e-9


def partition(graph: ProductGraph, n_communities: int, n_eigenvectors: int, seed: int) -> Partition:
    """Embed the nodes by the product graph's lowest eigenvectors, and cluster them."""
    rows = embed(graph.layers, n_eigenvectors, graph.coupling, seed)
    return Partition(cluster_rows(rows, n_communities, seed, graph.similarity), rows)


def default_n_eigenvectors(n_nodes: int, n_layers: int, n_communities: int) -> int:
    """Choose N_CD: a fifth of the nodes, capped, and enough to hold P community modes.

    Each mode of the graph appears once per layer (Eq. 8), so P - 1 modes can fill M (P - 1) places.
    """
    fifth = min(round(_EIGENVECTOR_SHARE * n_nodes), MAX_DEFAULT_EIGENVECTORS)
    return max(fifth, n_layers * (n_communities - 1) + 1)


def embed(layers: Layers, n_eigenvectors: int, coupling: float, seed: int) -> np.ndarray:
    """Cut the product graph's lowest eigenvectors into replicas of unit norm, one for each layer.

    Parameters
    ----------
    layers : Layers
    n_eigenvectors : int
        N_CD. More are taken if the last eigenvalue repeats.
    coupling : float
        The weight that joins a node to itself in the adjacent layers. The paper's is 1.
    seed : int
        Starts the iterative eigensolver, in large graphs.

    Returns
    -------
    embedding : ndarray, shape (N, n_replicas)
        M columns for each eigenvector, less those that are zero.

    Notes
    -----
    If all layers are one graph, each eigenvector is the Kronecker product of one of the path's and
    one of that graph's (Eq. 7). Its M pieces are then scaled replicas of the graph's (Eq. 12).
    """
    n_layers, n_nodes = len(layers), layers[0].shape[0]

    # Extraction: the lowest eigenvectors (Eq. 11), with their replicas side by side (Eq. 13).
    laplacian = product_laplacian(layers, coupling)
    n_eigenvectors = min(n_eigenvectors, n_layers * n_nodes)
    _, vectors, eigenspace = lowest_eigenspaces(laplacian, n_eigenvectors, seed)
    replicas = vectors.reshape(n_layers, n_nodes, -1)
    if n_nodes > DENSE_LIMIT:
        _warn_if_localized(replicas)
    columns = replicas.transpose(1, 0, 2).reshape(n_nodes, -1)

    # Scaling: each replica's energy (Eq. 15). Within an eigenspace the basis is arbitrary, so
    # take the mean energy there, which no change of basis affects.
    same_space = eigenspace[:, None] == eigenspace
    energy = ((replicas**2).sum(axis=1) @ (same_space / same_space.sum(axis=0))).ravel()
    kept = energy > _ZERO_ENERGY  # a path mode's zero crossing holds only rounding noise
    columns, energy = columns[:, kept], energy[kept]

    # The sign of each replica's first entry (Eq. 16) that is not zero.
    is_nonzero = np.abs(columns) > _ZERO_ENTRY * np.abs(columns).max(axis=0)
    first_nonzero = is_nonzero.argmax(axis=0)
    signs = np.sign(columns[first_nonzero, np.arange(columns.shape[1])])
    return columns * (signs / np.sqrt(energy))  # Eq. 14


def _warn_if_localized(replicas: np.ndarray) -> None:
    """Say so if no eigenvector varies over as many nodes as make up a neighbourhood.

    With e_i a node's part of an eigenvector's variation, ``(sum e)^2 / sum e^2`` is the number of
    nodes that take part (the participation ratio). `replicas` is (M, N, n_eigenvectors).
    """
    by_node = ((replicas - replicas.mean(axis=1, keepdims=True)) ** 2).sum(axis=0)
    variation = by_node.sum(axis=0)
    varies_over_nodes = variation > 0.5  # of a total energy of 1; the path's own modes have 0
    is_spread = variation**2 >= _NEIGHBOURS * (by_node**2).sum(axis=0)
    if not (varies_over_nodes & is_spread).any():
        warn(
            f"The {len(variation)} lowest eigenvectors each mark only a few weakly linked nodes, "
            "as is usual in large sparse graphs, so these communities mean little. Use "
            "method='refined' (--method refined)."
        )


def cluster_rows(
    embedding: np.ndarray, n_communities: int, seed: int, similarity: np.ndarray | None = None
) -> np.ndarray:
    """Cluster rows by spectral clustering of their nearest-neighbour graph.

    Parameters
    ----------
    embedding : ndarray, shape (N, n_features)
    n_communities : int
    seed : int
        Used only in large graphs.
    similarity : ndarray, shape (N, N), optional
        In [0, 1]. It is added faintly, to settle what the neighbours leave tied. By default, it
        falls with the rows' distance.

    Returns
    -------
    labels : ndarray, shape (N,)

    Notes
    -----
    Two rows are linked with weight 1 if each is among the other's nearest, and 0.5 if only one is.
    """
    n_nodes = len(embedding)
    # No more neighbours than a community of mean size holds. A row counts as its own neighbour.
    k = min(_NEIGHBOURS, max(2, n_nodes // n_communities))
    if n_nodes > DENSE_LIMIT:
        return _cluster_many_rows(embedding, n_communities, k, seed)
    gram = embedding @ embedding.T
    squared_distance = gram.diagonal() + gram.diagonal()[:, None] - 2 * gram
    kth_nearest = np.partition(squared_distance, k - 1, axis=1)[:, k - 1, None]
    # Rows that tie for last place all count.
    chosen = 0.5 * (squared_distance <= kth_nearest + _SAME_DISTANCE)
    affinity = chosen + chosen.T
    np.fill_diagonal(affinity, 0)
    if similarity is None:
        similarity = 1 / (1 + squared_distance)
    return spectral_partition(affinity + _TIE_BREAK / n_nodes * similarity, n_communities)


def _cluster_many_rows(embedding: np.ndarray, n_communities: int, k: int, seed: int) -> np.ndarray:
    """Do as `cluster_rows` does, with a sparse graph of neighbours."""
    from sklearn.neighbors import KNeighborsClassifier, kneighbors_graph

    if len(embedding) > MAX_CLUSTERED_ROWS:
        # Cluster a sample, and let it vote on the rest.
        rng = np.random.default_rng(seed)
        sample = rng.choice(len(embedding), MAX_CLUSTERED_ROWS, replace=False)
        sample_labels = _cluster_many_rows(embedding[sample], n_communities, k, seed)
        labels = KNeighborsClassifier(k).fit(embedding[sample], sample_labels).predict(embedding)
        labels[sample] = sample_labels
        return labels
    chosen = sparse.csr_array(kneighbors_graph(embedding, k - 1))
    affinity = chosen + chosen.T
    degree = affinity.sum(axis=1)
    scale = sparse.diags_array(1 / np.sqrt(degree + _REGULARIZATION * degree.mean()))
    _, modes = largest(scale @ affinity @ scale, n_communities, seed)
    return assign_rows(modes)
