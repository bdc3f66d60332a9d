"""Make a graph's layers symmetric, and put them on the same nodes."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from eegcpgm._checks import MAX_NODES, check_limit, quoted

Matrix: TypeAlias = np.ndarray | sparse.csr_array


class Layer(NamedTuple):
    """One layer, and its nodes' names if it has any."""

    name: str
    matrix: Matrix
    nodes: Sequence[Hashable] | None


def with_weights(layer: sparse.csr_array, weights: np.ndarray) -> sparse.csr_array:
    """Give a layer's links other weights, without copying its indices."""
    return sparse.csr_array((weights, layer.indices, layer.indptr), layer.shape)


def symmetric(matrix: Matrix, title: str, symmetrize: bool = False) -> Matrix:
    """Copy a layer as a symmetric float matrix without self-links.

    A triangular matrix is mirrored. In any other, a link's two directions must agree, unless
    `symmetrize` allows their mean.
    """
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] < 2:
        raise ValueError(
            f"{title} has shape {matrix.shape}. Give a square matrix of two or more nodes for "
            "each layer, or one array of shape (M, N, N)."
        )
    check_limit(f"nodes in {title}", matrix.shape[0], MAX_NODES)
    if matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"{title} holds {matrix.dtype} values. Weights must be real numbers; of complex "
            "ones, take np.abs."
        )
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, dtype=float)
        upper, lower = sparse.triu(matrix, 1, "csr"), sparse.triu(matrix.T, 1, "csr")
    else:
        matrix = np.asarray(matrix, float)
        upper, lower = np.triu(matrix, 1), np.triu(matrix.T, 1)
    largest = np.array([abs(upper).max(), abs(lower).max()])
    if not np.isfinite(largest).all():
        raise ValueError(
            f"{title} holds NaN or infinite weights. If they mean 'no link', replace them "
            "with 0, for example with np.nan_to_num."
        )
    if largest.min() == 0:  # triangular: the other half is implied
        upper = upper + lower
    elif symmetrize or abs(upper - lower).max() <= 1e-5 * largest.max():
        upper = (upper + lower) / 2
    else:
        raise ValueError(
            f"{title} is not symmetric, so it describes a directed graph. If direction does "
            "not matter, use (A + A.T) / 2, or --symmetrize on the command line."
        )
    return upper + upper.T


def aligned(layers: Sequence[Layer]) -> tuple[list[Matrix], Counter[Hashable]]:
    """Put layers on the union of their nodes; a layer has no link for a node that it lacks.

    Also counts the layers that name each node, in the new order of the nodes. Layers without
    names are matched by position.
    """
    counts = Counter(node for layer in layers for node in layer.nodes or ())
    nodes, matrices = list(counts), []
    place = {node: index for index, node in enumerate(nodes)}
    for title, matrix, names in layers:
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(f"{title} has two nodes named {quoted(twice)}. Rename one.")
        if names is not None and list(names) != nodes:
            index, links = np.array([place[name] for name in names]), sparse.coo_array(matrix)
            pairs = index[links.row], index[links.col]
            matrix = sparse.csr_array((links.data, pairs), (len(nodes),) * 2)
        matrices.append(matrix)
        if matrix.shape != matrices[0].shape:
            raise ValueError(
                f"{title} has shape {matrix.shape}, but {layers[0].name} has {matrices[0].shape}. "
                "Every layer needs the same nodes: add rows and columns of zeros for absent ones."
            )
    return matrices, counts
