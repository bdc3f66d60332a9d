"""Find communities that have blocks within them, as those of real networks do.

Asked for fewer blocks than a graph holds, a block model splits the large communities, where it
explains most links, and lumps the small ones. So the finer blocks are found first, then merged.
"""

from typing import NamedTuple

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
from eegcpgm.detection.triangles import redundancy_of
from eegcpgm.partitions import assign_rows, one_hot

_BLOCK_NODES = 4  # the least mean size of a block
_TIMES = np.geomspace(1, 100, 50)  # steps of a random walk


def merge_finer_blocks(model: BlockModel, stats: Moments, fit: Fit, seed: int) -> Fit:
    """Give the best of `fit` and of several merges of finer blocks into as many communities."""
    layers, (_, count, n_nodes) = model.layers, fit.q.shape
    sizes = [k for k in (count + 2, 2 * count + 2, 3 * count + 2) if k * _BLOCK_NODES <= n_nodes]
    labels = fit.q[0].argmax(axis=0)
    if not sizes or (redundancy := redundancy_of(layers, stats, labels)) is None:
        return fit

    modular = AssortativeModel(layers, stats, labels, redundancy)
    links = combine(layers, modular.link_worth)
    modes = normalized_cut(links, sizes[-1], 0.1, seed)
    starts = [_merged(modular, links, modes[:, -size:], count) for size in (count, *sizes)]
    found = [_improved(modular, start, FINAL_ROUNDS) for start in (labels, *starts)]
    candidates = _dividing([_Candidate.of(q, links) for q in found])
    tightest = min((each.flow for each in candidates), key=code_length)
    if holds := [time for time in _TIMES if code_length(tightest, time) < 0]:
        # In one step a walk seldom leaves tight communities, and any cut is then nearly free.
        # So judge them halfway, in ratio, to the longest time for which they hold it.
        time = np.sqrt(holds[-1])
        chosen = min(candidates, key=lambda each: (each.n_stubs, code_length(each.flow, time)))
        return modular.evaluate(chosen.q)
    # The communities are too weak to hold a random walk, so the likelihood decides.
    best, q = model.best_start(np.vstack([fit.q, *(each.q for each in candidates)]))
    return model.improve(model.evaluate(q), FINAL_ROUNDS) if best else fit


class _Candidate(NamedTuple):
    q: np.ndarray  # (1, P, N)
    flow: np.ndarray  # (P, P)
    n_stubs: int  # "communities" of one or two nodes, which only make up the number

    @classmethod
    def of(cls, q: np.ndarray, links: Matrix) -> "_Candidate":
        labels = q[0].argmax(axis=0)
        return cls(q, flows(links, labels), int(sum(np.bincount(labels) <= 2)))


def _dividing(candidates: list[_Candidate]) -> list[_Candidate]:
    """Drop those that only cut off stray cliques: a short code and a high likelihood, for free."""
    most = max(modularity(each.flow) for each in candidates)
    return [each for each in candidates if modularity(each.flow) >= min(most, most / 2)]


def _improved(model: BlockModel, labels: np.ndarray, n_rounds: int) -> np.ndarray:
    return model.improve(model.evaluate(one_hot(labels[None], labels.max() + 1)), n_rounds).q


def _merged(model: BlockModel, links: Matrix, modes: np.ndarray, count: int) -> np.ndarray:
    """Find a block for each mode, and merge the blocks into `count` communities."""
    blocks = _improved(model, assign_rows(modes), TRIAL_ROUNDS)[0].argmax(axis=0)
    return merge(flows(links, blocks), count)[blocks]


def flows(links: Matrix, labels: np.ndarray) -> np.ndarray:
    """Give the share of all weight that joins each two communities, shape (P, P)."""
    members = sparse.csr_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)))
    between = sparse.csr_array(members.T @ (links @ members)).toarray()
    return between / between.sum()


def modularity(flow: np.ndarray) -> float:
    """Compute the share of weight within communities, less what their degrees would give."""
    return float(np.trace(flow) - (flow.sum(axis=1) ** 2).sum())


def code_length(flow: np.ndarray, time: float = 1) -> float:
    """Compute the map equation (Rosvall and Bergstrom), less its term that no partition changes.

    It is short if a random walk seldom leaves a community in `time` steps, and 0 for the undivided
    graph. Unlike the likelihood, it gains little from halving a community along a wide cut.
    """
    visits = flow.sum(axis=1)
    exits = time * np.maximum(visits - flow.diagonal(), 0)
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
