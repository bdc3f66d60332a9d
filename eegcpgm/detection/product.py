"""The Cartesian product of a graph's observed layers with a path.

Equation numbers are those of Cattai et al. (2024), arXiv:2406.15142.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from eegcpgm._layers import Matrix

#: Layers are one dense (M, N, N) array while M * N is small, and a list of CSR matrices beyond.
Layers: TypeAlias = np.ndarray | list[sparse.csr_array]

#: The most rows for which a matrix is held dense. It then takes 20 MB, and LAPACK's time grows with
#: the cube of the size. The exact figure is set by hand.
DENSE_LIMIT = 1600


class ProductGraph(NamedTuple):
    """Symmetric layers with a zero diagonal, in which `coupling` joins each node to itself.

    `similarity` (N, N), in [0, 1], is the graph before thresholding, where there is one.
    """

    layers: Layers
    coupling: float = 1.0
    similarity: np.ndarray | None = None

    def among(self, nodes: np.ndarray) -> "ProductGraph":
        """Keep the given nodes, in the given order."""
        similarity = self.similarity
        if similarity is not None:
            similarity = similarity.take(nodes, axis=0).take(nodes, axis=1)
        return ProductGraph(subgraph(self.layers, nodes), self.coupling, similarity)


class Partition(NamedTuple):
    """What a method makes of a graph."""

    labels: np.ndarray  # (N,)
    embedding: np.ndarray  # (N, n_features)
    confidence: np.ndarray | None = None  # (N,)
    layer_weights: np.ndarray | None = None  # (M,), summing to 1


def stack(layers: np.ndarray | Sequence[Matrix]) -> Layers:
    """Put square matrices in the form that suits their size, whatever form they came in."""
    if len(layers) * layers[0].shape[0] > DENSE_LIMIT:
        return [_compact(sparse.csr_array(layer)) for layer in layers]
    if isinstance(layers, np.ndarray):
        return layers
    return np.array(
        [layer if isinstance(layer, np.ndarray) else layer.toarray() for layer in layers]
    )


def _compact(layer: sparse.csr_array) -> sparse.csr_array:
    """Use 32-bit indices where they suffice: products with large layers are bound by memory."""
    kind = np.int32 if layer.nnz < 2**31 else np.int64
    arrays = layer.data.copy(), layer.indices.astype(kind), layer.indptr.astype(kind)
    return sparse.csr_array(arrays, shape=layer.shape)


def subgraph(layers: Layers, nodes: np.ndarray) -> Layers:
    """Keep the given nodes, in the given order."""
    if isinstance(layers, np.ndarray):
        return layers.take(nodes, axis=1).take(nodes, axis=2)
    return stack([layer[nodes][:, nodes] for layer in layers])


def path_laplacian(n_layers: int) -> np.ndarray:
    """Build the Laplacian of a path, shape (M, M).

    Its eigenvalues are ``2 - 2 cos(pi m / M)`` for m = 0 ... M - 1 (Eq. 9), and its eigenvectors
    are the basis of the discrete cosine transform (DCT-II).
    """
    adjacency = np.eye(n_layers, k=1) + np.eye(n_layers, k=-1)
    return np.diag(adjacency.sum(axis=1)) - adjacency


def product_adjacency(layers: Layers, coupling: float = 1.0) -> Matrix:
    """Put the layers on the diagonal, and join each node to itself in adjacent layers.

    Returns
    -------
    adjacency : ndarray or sparse array, shape (M * N, M * N)
        Sparse if the layers are. Node i of layer m is row ``m * N + i``.

    Notes
    -----
    It is ``blockdiag(A_0, ..., A_M-1) + coupling (A_path kron I)``. For identical layers and a
    coupling of 1, that is the Kronecker sum of the path and the graph (Eq. 5).
    """
    n_layers, n_nodes = len(layers), layers[0].shape[0]
    n_rows = n_layers * n_nodes
    if not isinstance(layers, np.ndarray):
        to_next_layer = coupling * sparse.eye_array(n_rows, k=n_nodes)
        return sparse.csr_array(sparse.block_diag(layers) + to_next_layer + to_next_layer.T)
    adjacency = np.zeros((n_rows, n_rows))
    for m, layer in enumerate(layers):
        block = slice(m * n_nodes, (m + 1) * n_nodes)
        adjacency[block, block] = layer
    rows = np.arange(n_rows - n_nodes)  # all but the last layer's
    adjacency[rows, rows + n_nodes] = adjacency[rows + n_nodes, rows] = coupling
    return adjacency


def product_laplacian(layers: Layers, coupling: float = 1.0) -> Matrix:
    """Compute the Laplacian ``D - A`` of the product graph: step 1 of the paper's Algorithm 1.

    For identical layers it is the Kronecker sum of the two Laplacians, whose eigenvalues add
    (Eq. 8). The paper's Eq. 6 calls it their Kronecker product, whose eigenvalues would multiply.
    """
    adjacency = product_adjacency(layers, coupling)
    degree = adjacency.sum(axis=1)
    if sparse.issparse(adjacency):
        return sparse.csr_array(sparse.diags_array(degree) - adjacency)
    laplacian = np.negative(adjacency, out=adjacency)  # in place, as every trial builds one
    np.fill_diagonal(laplacian, laplacian.diagonal() + degree)
    return laplacian
