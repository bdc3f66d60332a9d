"""Spectral embeddings, from which the refined method starts."""

from functools import reduce
from operator import add
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.sparse.linalg import LinearOperator

from eegcpgm._layers import Matrix, with_weights
from eegcpgm.detection.blockmodel import Moments, activity, moments
from eegcpgm.detection.eigen import Operator, largest
from eegcpgm.detection.product import Layers, path_laplacian

Operators: TypeAlias = np.ndarray | list[Operator]

_MAX_LAYER_STARTS = 4
_TOLERANCE = 1e-3  # the eigenvectors are only starting points
_SAME_NODES = 0.75  # starts that share this much of every community improve to one result


def embeddings(
    layers: Layers,
    stats: Moments,
    theta: np.ndarray,
    n_communities: int,
    coupling: float,
    seed: int,
) -> list[np.ndarray]:
    """Embed the nodes by the mean layer, the product graph, and the strongest layers alone."""
    k = n_communities - 1
    parts = _residuals(layers, stats, theta)
    alone = [largest(part, k, seed, _TOLERANCE) for part in parts]
    # A signal of strength s lifts an eigenvalue from the noise's edge, 2, to s + 1 / s.
    lifted = np.maximum([values for values, _ in alone], 2)
    strength = np.linalg.norm(lifted + np.sqrt(lifted**2 - 4), axis=1)
    bases = [alone[m][1] for m in np.argsort(-strength, kind="stable")[:_MAX_LAYER_STARTS]]
    if len(layers) > 1:
        mean = largest(combine(parts, np.ones(len(layers))), k, seed, _TOLERANCE)[1]
        weights = (strength / strength.max()) ** 2
        span = _orthonormal([mean, *bases])
        shared = _product_modes(parts, weights, coupling * lifted.max(), span, k)
        bases = [mean, shared, *bases]
    level = np.sqrt(
        theta.mean(axis=0), dtype=bases[0].dtype
    )  # the mode that taking residuals removed
    return [_orthonormal([level, basis]) for basis in bases]


def _orthonormal(columns: list[np.ndarray]) -> np.ndarray:
    joined = np.column_stack(columns)
    # SciPy stays in single precision where NumPy would copy a large array to double.
    return qr(joined, overwrite_a=True, mode="economic", check_finite=False)[0]


def normalized_cut(links: Matrix, k: int, regularization: float, seed: int) -> np.ndarray:
    """Embed the nodes by the `k` leading modes, last first, of a graph normalised by degree.

    `regularization` is the share of the mean degree that is added to each node's.
    """
    degree = abs(links).sum(axis=1)
    scale = 1 / np.sqrt(degree + regularization * degree.mean() + 1e-12)
    normalized = _scaled(links, scale) if sparse.issparse(links) else links * scale * scale[:, None]
    return largest(normalized, k, seed, _TOLERANCE / 10)[1]


def bisect(layers: Layers, weights: np.ndarray, seed: int) -> np.ndarray:
    """Tell which side of the weighted layers' leading mode each node is on."""
    stats = moments(layers)
    parts = _residuals(layers, stats, activity(stats, np.ones((1, layers[0].shape[0]))))
    return largest(combine(parts, weights), 1, seed, _TOLERANCE)[1][:, 0] > 0


def distinct(starts: list[np.ndarray]) -> list[np.ndarray]:
    """Drop each partition that has an earlier one's communities, give or take some nodes."""
    kept: list[np.ndarray] = []
    for labels in starts:
        if not any(_alike(labels, other) for other in kept):
            kept.append(labels)
    return kept


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    size = first.max() + 1
    overlap = np.bincount(first * size + second, minlength=size * size).reshape(size, size)
    return all((overlap.max(axis) >= _SAME_NODES * overlap.sum(axis)).all() for axis in (0, 1))


def _scaled(layer: sparse.csr_array, scale: np.ndarray) -> sparse.csr_array:
    """Scale a CSR matrix's rows and columns, into single precision, which is enough for a start."""
    scale = scale.astype(np.float32)
    weights = np.repeat(scale, np.diff(layer.indptr))
    weights *= layer.data
    weights *= scale[layer.indices]
    return with_weights(layer, weights)


def _residuals(layers: Layers, stats: Moments, theta: np.ndarray) -> Operators:
    """Subtract what degrees explain, and scale each layer so that noise spans [-2, 2]."""
    scale = np.sqrt(2 / (theta + 1))  # regularised: nodes with few links are not amplified
    scale /= (stats.variance[:, None] * theta.shape[1]) ** 0.25
    if isinstance(layers, np.ndarray):
        expected = stats.mean[:, None, None] * theta[:, :, None] * theta[:, None, :]
        return (layers - expected) * scale[:, :, None] * scale[:, None, :]

    def implicit(m: int) -> LinearOperator:
        scaled = _scaled(layers[m], scale[m])
        mode = (scale[m] * theta[m]).astype(np.float32)

        def apply(x: np.ndarray) -> np.ndarray:
            x = x.astype(np.float32, copy=False)
            return scaled @ x - np.multiply.outer(mode, float(stats.mean[m]) * (mode @ x))

        return LinearOperator(scaled.shape, apply, matmat=apply, dtype=np.float32)

    return [implicit(m) for m in range(len(layers))]


def combine(parts: Operators, weights: np.ndarray) -> Operator:
    """Sum layers, or operators, with a weight for each, in their own precision."""
    terms = (part * part.dtype.type(w) for part, w in zip(parts, weights, strict=True))
    return reduce(add, terms)


def _product_modes(
    residuals: Operators, weights: np.ndarray, stiffness: float, span: np.ndarray, k: int
) -> np.ndarray:
    """Find the product graph's `k` leading modes within `span`, and sum their pieces.

    The weighted layers are joined along a path, stiffly enough that modes shared by all
    layers come first. Restricting it to the layers' own leading modes (Rayleigh-Ritz) makes
    the cost independent of the number of nodes.
    """
    n_layers, width = len(residuals), span.shape[1]
    path = path_laplacian(n_layers) * stiffness / (2 - 2 * np.cos(np.pi / n_layers))
    blocks = -path[:, None, :, None] * np.eye(width)[:, None, :]
    for m, residual in enumerate(residuals):
        blocks[m, :, m] += weights[m] * (span.T @ (residual @ span))
    vectors = largest(blocks.reshape(n_layers * width, -1), k, seed=0)[1]
    return span @ vectors.reshape(n_layers, width, k).sum(axis=0, dtype=span.dtype)
