"""Find communities that have blocks within them, as those of real networks do.

Asked for fewer blocks than a graph holds, a block model splits the large communities, where it
explains most links, and lumps the small ones. So the finer blocks are found first, then merged.
The procedure is our own, and its constants are empirical; docs/methods.md gives each step's reason.
"""

from typing import NamedTuple

import numpy as np

from eegcpgm._layers import Matrix
from eegcpgm.detection.blockmodel import (
    FINAL_ROUNDS,
    SCREENING_ROUNDS,
    AssortativeModel,
    BlockModel,
    Fit,
)
from eegcpgm.detection.moments import Moments
from eegcpgm.detection.quality import code_length, flows, merge, modularity
from eegcpgm.detection.starts import combine, normalized_cut
from eegcpgm.detection.triangles import redundancy_of
from eegcpgm.partitions import assign_rows, one_hot

_BLOCK_NODES = 4  # the least mean size of a block
_REGULARIZATION = 0.1  # of the mean degree; keeps the modes off weakly linked nodes
_STUB_NODES = 2  # a "community" this small only makes up the number
_MARKOV_TIMES = np.geomspace(1, 100, 50)  # steps of a random walk, about 10% apart


class _Candidate(NamedTuple):
    """A partition into the number of communities that was asked for."""

    q: np.ndarray  # (1, P, N)
    flow: np.ndarray  # (P, P)
    n_stubs: int

    @classmethod
    def of(cls, q: np.ndarray, links: Matrix) -> "_Candidate":
        labels = q[0].argmax(axis=0)
        n_stubs = int(np.count_nonzero(np.bincount(labels) <= _STUB_NODES))
        return cls(q, flows(links, labels), n_stubs)


def merge_finer_blocks(model: BlockModel, stats: Moments, fit: Fit, seed: int) -> Fit:
    """Give the best of `fit` and of several merges of finer blocks into as many communities."""
    _, n_communities, n_nodes = fit.q.shape
    labels = fit.q[0].argmax(axis=0)
    finer_counts = [times * n_communities + 2 for times in (1, 2, 3)]
    finer_counts = [count for count in finer_counts if count * _BLOCK_NODES <= n_nodes]
    if not finer_counts:
        return fit

    # 1. Discount each layer for its triangles, and sum the layers by what a link then tells.
    redundancy = redundancy_of(model.layers, stats, labels)
    if redundancy is None:
        return fit
    assortative = AssortativeModel(model.layers, stats, labels, redundancy)
    links = combine(model.layers, assortative.link_log_odds)

    # 2. Cut the graph into each number of blocks, and merge the blocks by modularity.
    modes = normalized_cut(links, max(finer_counts), _REGULARIZATION, seed)
    starts = [labels]
    for n_blocks in (n_communities, *finer_counts):
        spectral_blocks = assign_rows(modes[:, -n_blocks:])
        blocks = _improved(assortative, spectral_blocks, SCREENING_ROUNDS)[0].argmax(axis=0)
        community_of_block = merge(flows(links, blocks), n_communities)
        starts.append(community_of_block[blocks])

    # 3. Improve each, and drop those that only cut off stray cliques.
    candidates = [_Candidate.of(_improved(assortative, s, FINAL_ROUNDS), links) for s in starts]
    candidates = _modular_enough(candidates)

    # 4. Choose by the map equation or, if no community holds a random walk, by the likelihood.
    time = _markov_time(candidates)
    if time is not None:
        chosen = min(candidates, key=lambda each: (each.n_stubs, code_length(each.flow, time)))
        return assortative.evaluate(chosen.q)
    best, q = model.best_start(np.vstack([fit.q, *(each.q for each in candidates)]))
    return fit if best == 0 else model.improve(model.evaluate(q), FINAL_ROUNDS)


def _improved(model: BlockModel, labels: np.ndarray, n_rounds: int) -> np.ndarray:
    """Give the memberships (1, P, N) that some rounds of EM make of `labels`."""
    start = one_hot(labels[None], labels.max() + 1)
    return model.improve(model.evaluate(start), n_rounds).q


def _modular_enough(candidates: list[_Candidate]) -> list[_Candidate]:
    """Keep those with half the best modularity, or only the best if even that is negative.

    Cutting off stray cliques gives a short code and a high likelihood for free, but no modularity.
    """
    best = max(modularity(each.flow) for each in candidates)
    least = best / 2 if best > 0 else best
    return [each for each in candidates if modularity(each.flow) >= least]


def _markov_time(candidates: list[_Candidate]) -> float | None:
    """Choose the length of the walk that judges the candidates; None if none of them holds one.

    In one step a walk seldom leaves tight communities, and any cut is then nearly free. So take the
    geometric mean of 1 and the longest time at which the tightest still beats the undivided graph.
    """
    tightest = min((each.flow for each in candidates), key=code_length)
    holding = [time for time in _MARKOV_TIMES if code_length(tightest, time) < 0]
    return float(np.sqrt(max(holding))) if holding else None
