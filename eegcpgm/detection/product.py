"""The Cartesian product of a graph's observed layers with a path."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from eegcpgm._layers import Matrix

#: Layers are one dense (M, N, N) array while M * N is small, and a list of CSR matrices beyond.
Layers: TypeAlias = np.ndarray | list[sparse.csr_array]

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
        ties = None if self.similarity is None else self.similarity[np.ix_(nodes, nodes)]
        return ProductGraph(subgraph(self.layers, nodes), self.coupling, ties)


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
    """Build the Laplacian of a path; its eigenvectors are the DCT-II basis."""
    adjacency = np.eye(n_layers, k=1) + np.eye(n_layers, k=-1)
    return np.diag(adjacency.sum(axis=1)) - adjacency


def product_adjacency(layers: Layers, coupling: float = 1.0) -> Matrix:
    """Put the layers on the diagonal, and join each node to itself in adjacent layers.

    For identical layers this is the Kronecker sum of a path and the graph. The result has
    shape (M * N, M * N), and is sparse if the layers are.
    """
    n_layers, n_nodes = len(layers), layers[0].shape[0]
    if not isinstance(layers, np.ndarray):
        size = n_layers * n_nodes
        rungs = coupling * sparse.eye_array(size, k=n_nodes)
        return sparse.csr_array(sparse.block_diag(layers) + rungs + rungs.T)
    blocks = np.zeros((n_layers, n_nodes, n_layers, n_nodes))
    blocks[np.arange(n_layers), :, np.arange(n_layers), :] = layers
    adjacency = blocks.reshape(n_layers * n_nodes, -1)
    lower = np.arange((n_layers - 1) * n_nodes)
    adjacency[lower, lower + n_nodes] = adjacency[lower + n_nodes, lower] = coupling
    return adjacency


def product_laplacian(layers: Layers, coupling: float = 1.0) -> Matrix:
    """Compute D - A of the product graph."""
    adjacency = product_adjacency(layers, coupling)
    degree = adjacency.sum(axis=1)
    if sparse.issparse(adjacency):
        return sparse.csr_array(sparse.diags_array(degree) - adjacency)
    result = np.negative(adjacency, out=adjacency)
    result.flat[:: len(degree) + 1] += degree
    return result
