"""The refined method: a weighted, normalised product graph, polished by a block model."""

import numpy as np
from scipy import sparse

from eegcpgm._layers import Matrix, with_weights
from eegcpgm.detection.blockmodel import (
    FINAL_ROUNDS,
    BlockModel,
    Fit,
    Moments,
    activity,
    moments,
)
from eegcpgm.detection.nested import merge_finer_blocks
from eegcpgm.detection.product import Layers, Partition, ProductGraph, subgraph
from eegcpgm.detection.starts import bisect, combine, distinct, embeddings, normalized_cut
from eegcpgm.partitions import assign_rows, one_hot

_LARGE = 500  # nodes; in smaller graphs, modes have no room to localise, and starts cost little
_INDISTINCT = 5  # log-odds by which a typical node tells two communities apart


def standardize(layers: Layers) -> Layers:
    """Scale each layer to a largest weight of 1, and compress heavy tails.

    A non-negative layer is raised to the power, at most 1, that brings its 99th percentile
    within four times its median. Otherwise a few huge weights would outvote all the others.
    Sparse layers become single precision, since products with them are bound by memory.
    """
    scaled = list(map(_standardized, layers))
    return np.array(scaled) if isinstance(layers, np.ndarray) else scaled


def _standardized(layer: Matrix) -> Matrix:
    values = np.asarray(layer.data) if sparse.issparse(layer) else layer
    if (largest := np.abs(values).max(initial=0)) not in (0, 1):
        values = values / largest
    weights = values[values != 0]
    if weights.size and 0 < weights.min() < 0.25:
        median, top = np.quantile(weights, [0.5, 0.99])
        values = values ** (np.log(4) / np.log(max(top / median, 4)))
    return with_weights(layer, values.astype(np.float32)) if sparse.issparse(layer) else values


def partition(graph: ProductGraph, n_communities: int, _: int, seed: int) -> Partition:
    """Find the likeliest communities or, if they hold finer ones, the best merge of those."""
    layers = standardize(graph.layers)
    stats = moments(layers)
    theta = activity(stats, np.ones((1, layers[0].shape[0])))
    starts, product = _starts(layers, stats, theta, n_communities, graph.coupling, seed)
    q = BlockModel(layers, stats, theta, starts).best_start(starts)[1]

    # Degrees that differ between communities are evidence, so now measure hubs within them.
    members = one_hot(q.argmax(axis=1), n_communities)
    model = BlockModel(layers, stats, activity(stats, members[0]), members)
    fit = model.improve(model.evaluate(q), FINAL_ROUNDS)
    for _ in range(n_communities):
        if not len(proposals := _regroupings(model, fit, seed)):
            break
        winner, q = model.best_start(np.vstack([fit.q, proposals]))
        if winner == 0:
            break
        fit = model.improve(model.evaluate(q), FINAL_ROUNDS)
    if graph.similarity is None:  # not an EEG trial: a lattice of sensors has no natural blocks
        fit = merge_finer_blocks(model, stats, fit, seed)
    worth = np.maximum(fit.information[:, 0], 1e-9)
    q = fit.q[0]
    return Partition(q.argmax(axis=0), product, q.max(axis=0), worth / worth.sum())


def _starts(
    layers: Layers, stats: Moments, theta: np.ndarray, count: int, coupling: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the starts' indicators (S, P, N), and the product graph's embedding."""
    found = embeddings(layers, stats, theta, count, coupling, seed)
    starts, product = list(map(assign_rows, found)), found[1 if len(layers) > 1 else 0]
    del found
    if theta.shape[1] > _LARGE:
        starts = distinct(starts)
        if len(starts) > 1 or len(layers) == 1:
            # In lattice-like graphs, such as those of nearest neighbours, each layer's modes
            # gather on its own densest spots instead of spanning communities.
            cut = normalized_cut(combine(layers, stats.variance**-0.5), count, 0.01, seed)
            starts = distinct([*starts, assign_rows(cut)])
    return one_hot(np.array(starts), count), product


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
        weights = np.sqrt(np.maximum(fit.information[:, 0], 1e-9))
        for community in np.unique(merged):
            nodes = np.flatnonzero(merged == community)
            if len(nodes) < 4:
                continue
            side = bisect(subgraph(model.layers, nodes), weights, seed)
            if side.any() and not side.all():
                proposals.append(merged.copy())
                proposals[-1][nodes[side == side[0]]] = second
    return one_hot(np.array(proposals, int).reshape(-1, len(labels)), size)
