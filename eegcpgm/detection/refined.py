"""The refined method: a weighted, normalised product graph, polished by a block model."""

from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from eegcpgm.detection.blockmodel import BlockModel, Fit, Moments, activity, moments
from eegcpgm.detection.eigen import Operator, largest
from eegcpgm.detection.product import Layers, Partition, ProductGraph, path_laplacian, subgraph
from eegcpgm.partitions import assign_rows, one_hot

Operators: TypeAlias = np.ndarray | list[Operator]

_MAX_LAYER_STARTS = 4
_CUT_START_ABOVE = 500  # nodes; in smaller graphs, modes have no room to localise
_TOLERANCE = 1e-3  # the eigenvectors are only starting points
_TRIAL_ROUNDS, _FINAL_ROUNDS = 2, 4
_INDISTINCT = 5  # log-odds by which a typical node tells two communities apart


def standardize(layers: Layers) -> Layers:
    """Scale each layer to a largest weight of 1, and compress heavy tails.

    A non-negative layer is raised to the power, at most 1, that brings its 99th percentile
    within four times its median. Otherwise a few huge weights would outvote all the others.
    """
    scaled = []
    for layer in layers:
        layer = layer / (abs(layer).max() or 1)
        weights = layer.data if sparse.issparse(layer) else layer[layer != 0]
        if weights.size and 0 < weights.min() < 0.25:
            median, top = np.quantile(weights, [0.5, 0.99])
            layer = layer ** (np.log(4) / np.log(max(top / median, 4)))
        scaled.append(layer)
    return np.array(scaled) if isinstance(layers, np.ndarray) else scaled


def partition(graph: ProductGraph, n_communities: int, _: int, seed: int) -> Partition:
    """Find communities from several spectral starts, and keep the most likely result."""
    layers, coupling = standardize(graph.layers), graph.coupling
    stats = moments(layers)
    theta = activity(stats, np.ones((1, layers[0].shape[0])))
    embeddings = _embeddings(layers, stats, theta, n_communities, coupling, seed)
    if theta.shape[1] > _CUT_START_ABOVE:
        embeddings.append(_normalized_cut(layers, stats, n_communities, seed))
    starts = one_hot(np.array([assign_rows(vectors) for vectors in embeddings]), n_communities)
    model = BlockModel(layers, stats, theta, starts)
    _, q = model.best_start(starts, _TRIAL_ROUNDS)

    # Degrees that differ between communities are evidence, so now measure hubs within them.
    members = one_hot(q.argmax(axis=1), n_communities)
    model = BlockModel(layers, stats, activity(stats, members[0]), members)
    fit = model.improve(model.evaluate(q), _FINAL_ROUNDS)
    for _ in range(n_communities):
        if not len(proposals := _regroupings(model, fit, seed)):
            break
        winner, q = model.best_start(np.vstack([fit.q, proposals]), _TRIAL_ROUNDS)
        if winner == 0:
            break
        fit = model.improve(model.evaluate(q), _FINAL_ROUNDS)
    worth = np.maximum(fit.information[:, 0], 1e-9)
    q = fit.q[0]
    product = embeddings[1 if len(layers) > 1 else 0]
    return Partition(q.argmax(axis=0), product, q.max(axis=0), worth / worth.sum())


def _regroupings(model: BlockModel, fit: Fit, seed: int) -> np.ndarray:
    """Propose to merge two communities that hardly differ, and to split each one in turn.

    Moving single nodes cannot mend a start that halved a large community and joined two
    small ones. Returns indicators (S, P, N), with S = 0 if all communities are distinct.
    """
    labels, size = fit.q[0].argmax(axis=0), fit.q.shape[1]
    first, second, gap = model.closest_communities(fit)
    proposals = []
    if size > 2 and gap < _INDISTINCT:
        merged = np.where(labels == second, first, labels)
        for community in np.unique(merged):
            nodes = np.flatnonzero(merged == community)
            if len(nodes) < 4:
                continue
            inner = subgraph(model.layers, nodes)
            stats = moments(inner)
            parts = _residuals(inner, stats, activity(stats, np.ones((1, len(nodes)))))
            weights = np.sqrt(np.maximum(fit.information[:, 0], 1e-9))
            side = largest(_combine(parts, weights), 1, seed, _TOLERANCE)[1][:, 0] > 0
            if side.any() and not side.all():
                proposals.append(merged.copy())
                proposals[-1][nodes[side == side[0]]] = second
    return one_hot(np.array(proposals, int).reshape(-1, len(labels)), size)


def _embeddings(
    layers: Layers,
    stats: Moments,
    theta: np.ndarray,
    n_communities: int,
    coupling: float,
    seed: int,
) -> list[np.ndarray]:
    """Embed the nodes by the mean layer, the product graph, and the strongest layers alone."""
    k = n_communities - 1
    residuals = _residuals(layers, stats, theta)
    alone = [largest(residual, k, seed, _TOLERANCE) for residual in residuals]
    # A signal of strength s lifts an eigenvalue from the noise's edge, 2, to s + 1 / s.
    lifted = np.maximum([values for values, _ in alone], 2)
    strength = np.linalg.norm(lifted + np.sqrt(lifted**2 - 4), axis=1)
    bases = [alone[m][1] for m in np.argsort(-strength, kind="stable")[:_MAX_LAYER_STARTS]]
    if len(layers) > 1:
        mean = largest(_combine(residuals, np.ones(len(layers))), k, seed, _TOLERANCE)[1]
        weights = (strength / strength.max()) ** 2
        span = np.linalg.qr(np.hstack([mean, *bases]))[0]
        shared = _product_modes(residuals, weights, coupling * lifted.max(), span, k)
        bases = [mean, shared, *bases]
    level = np.sqrt(theta.mean(axis=0))  # the mode that taking residuals removed
    return [np.linalg.qr(np.column_stack([level, basis]))[0] for basis in bases]


def _normalized_cut(layers: Layers, stats: Moments, n_communities: int, seed: int) -> np.ndarray:
    """Embed the nodes by the mean layer, normalised by degree with almost no regularisation.

    In lattice-like graphs, such as those of nearest neighbours, the other starts' modes gather
    on the densest spots instead of spanning communities.
    """
    mean = _combine(layers, stats.variance**-0.5)
    degree = abs(mean).sum(axis=1)
    scale = 1 / np.sqrt(degree + 0.01 * degree.mean() + 1e-12)
    normalized = _scaled(mean, scale) if sparse.issparse(mean) else mean * scale * scale[:, None]
    return largest(normalized, n_communities, seed, _TOLERANCE / 10)[1]


def _scaled(layer: sparse.csr_array, scale: np.ndarray) -> sparse.csr_array:
    """Scale a CSR matrix's rows and columns, into single precision, which is enough for a start."""
    weights = layer.data * scale[layer.indices] * np.repeat(scale, np.diff(layer.indptr))
    return sparse.csr_array((weights.astype(np.float32), layer.indices, layer.indptr), layer.shape)


def _residuals(layers: Layers, stats: Moments, theta: np.ndarray) -> Operators:
    """Subtract what degrees explain, and scale each layer so that noise spans [-2, 2]."""
    scale = np.sqrt(2 / (theta + 1))  # regularised: nodes with few links are not amplified
    scale /= (stats.variance[:, None] * theta.shape[1]) ** 0.25
    if isinstance(layers, np.ndarray):
        expected = stats.mean[:, None, None] * theta[:, :, None] * theta[:, None, :]
        return (layers - expected) * scale[:, :, None] * scale[:, None, :]

    def implicit(m: int) -> LinearOperator:
        scaled, mode = _scaled(layers[m], scale[m]), scale[m] * theta[m]

        def apply(x: np.ndarray) -> np.ndarray:
            return scaled @ x.astype(np.float32) - np.multiply.outer(
                mode, stats.mean[m] * (mode @ x)
            )

        return LinearOperator(scaled.shape, apply, matmat=apply, dtype=float)

    return [implicit(m) for m in range(len(layers))]


def _combine(residuals: Operators, weights: np.ndarray) -> Operator:
    terms = [residual * weight for residual, weight in zip(residuals, weights, strict=True)]
    return sum(terms[1:], terms[0])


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
    return span @ vectors.reshape(n_layers, width, k).sum(axis=0)
