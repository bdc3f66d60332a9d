"""Find communities that have blocks within them, as those of real networks do.

Asked for fewer blocks than a graph holds, a block model splits the large communities, where it
explains most links, and lumps the small ones. So the finer blocks are found first, then merged.
"""

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from eegcpgm._layers import Matrix
from eegcpgm.detection.blockmodel import (
    FINAL_ROUNDS,
    TRIAL_ROUNDS,
    AssortativeModel,
    BlockModel,
    Fit,
    Moments,
)
from eegcpgm.detection.starts import combine, normalized_cut
from eegcpgm.detection.triangles import triangles
from eegcpgm.partitions import assign_rows, one_hot

_FEWEST_NODES = 100  # smaller graphs have too few nodes to show blocks within communities
_BLOCK_NODES = 4  # the least mean size of a block
_TREE_LIKE = 0.1  # triangles on a link


def merge_finer_blocks(model: BlockModel, stats: Moments, fit: Fit, seed: int) -> Fit:
    """Give a better fit of as many communities, or `fit` itself if it holds no finer blocks."""
    layers, (_, count, n_nodes) = model.layers, fit.q.shape
    sizes = [k for k in (count + 2, 2 * count + 2, 3 * count + 2) if k * _BLOCK_NODES <= n_nodes]
    if n_nodes < _FEWEST_NODES or not sizes or stats.signed.any():
        return fit
    labels = fit.q[0].argmax(axis=0)
    closed, redundancy = triangles(layers, labels)
    if closed.max() < _TREE_LIKE:  # the block model's own ground, where searching on is slow
        return fit

    modular = AssortativeModel(layers, stats, labels, redundancy)
    links = combine(layers, modular.link_worth)
    modes = normalized_cut(links, sizes[-1], 0.1, seed)
    candidates = [fit.q]
    for size in (count, *sizes):
        blocks = _improved(modular, assign_rows(modes[:, -size:]), TRIAL_ROUNDS)[0].argmax(axis=0)
        merged = merge(flows(links, blocks), count)[blocks]
        candidates.append(_improved(modular, merged, FINAL_ROUNDS))
    between = [flows(links, q[0].argmax(axis=0)) for q in candidates]
    # Cutting off a few stray cliques gives a short code and a high likelihood, but divides nothing.
    floor = max(map(modularity, between)) / 2
    dividing = [index for index, flow in enumerate(between) if modularity(flow) >= floor]
    best = min(dividing, key=lambda index: code_length(between[index]), default=0)
    if code_length(between[best]) < 0:
        return modular.evaluate(candidates[best]) if best else fit
    # The communities are too weak to hold a random walk, so the likelihood decides.
    best, q = model.best_start(np.vstack([candidates[index] for index in sorted({0, *dividing})]))
    return model.improve(model.evaluate(q), FINAL_ROUNDS) if best else fit


def _improved(model: BlockModel, labels: np.ndarray, n_rounds: int) -> np.ndarray:
    return model.improve(model.evaluate(one_hot(labels[None], labels.max() + 1)), n_rounds).q


def flows(links: Matrix, labels: np.ndarray) -> np.ndarray:
    """Give the share of all weight that joins each two communities, shape (P, P)."""
    members = sparse.csr_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)))
    between = sparse.csr_array(members.T @ (links @ members)).toarray()
    return between / between.sum()


def modularity(flow: np.ndarray) -> float:
    """Compute the share of weight within communities, less what their degrees would give."""
    return float(np.trace(flow) - (flow.sum(axis=1) ** 2).sum())


def code_length(flow: np.ndarray) -> float:
    """Compute the map equation (Rosvall and Bergstrom), less its term that no partition changes.

    It is short if a random walk seldom leaves a community. Unlike the likelihood and modularity,
    it gains little from halving a large community along a wide cut.
    """
    visits = flow.sum(axis=1)
    exits = np.maximum(visits - flow.diagonal(), 0)
    within = xlogy(visits + exits, visits + exits) - 2 * xlogy(exits, exits)
    return float(xlogy(exits.sum(), exits.sum()) + within.sum())


def merge(flow: np.ndarray, count: int) -> np.ndarray:
    """Join blocks into `count` groups, each time the two that add most to modularity."""
    gain = flow - np.outer(flow.sum(axis=1), flow.sum(axis=1))
    np.fill_diagonal(gain, -np.inf)
    groups = np.arange(len(flow))
    for _ in range(len(flow) - count):
        kept, gone = np.unravel_index(gain.argmax(), gain.shape)
        gain[kept] = gain[:, kept] = gain[kept] + gain[gone]
        gain[gone] = gain[:, gone] = -np.inf
        groups[groups == gone] = kept
    return np.unique(groups, return_inverse=True)[1]
