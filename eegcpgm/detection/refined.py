"""The refined method: a weighted, normalised product graph, polished by a block model.

The method is our own, from parts that name their sources. `partition` takes its steps in the order
of docs/methods.md.
"""

import numpy as np
from scipy import sparse

from eegcpgm._layers import Matrix, with_weights
from eegcpgm.detection.blockmodel import FINAL_ROUNDS, BlockModel, Fit
from eegcpgm.detection.moments import Moments, moments
from eegcpgm.detection.nested import merge_finer_blocks
from eegcpgm.detection.product import Layers, Partition, ProductGraph, subgraph
from eegcpgm.detection.shrinkage import degree_correction
from eegcpgm.detection.starts import bisect, combine, distinct, embeddings, normalized_cut
from eegcpgm.partitions import assign_rows, one_hot

# These are empirical.
_TAIL_RATIO = 4  # the most by which a layer's 99th percentile may exceed its median weight
_LARGE = 500  # nodes; in smaller graphs, modes have no room to localise, and starts cost little
_REGULARIZATION = 0.01  # of the mean degree; slight, as the other starts are much regularised
_INDISTINCT = 5  # log-odds by which a typical node tells two communities apart, about 150 to 1
_FEWEST_TO_SPLIT = 4  # nodes, enough for two pairs

_LEAST_GAIN = 1e-9  # for a layer that gains nothing, so that weights never sum to zero


def partition(graph: ProductGraph, n_communities: int, _: int, seed: int) -> Partition:
    """Find the likeliest communities or, if they hold finer ones, the best merge of those.

    The third argument is the number of eigenvectors, which only the published method takes.

    Returns
    -------
    partition : Partition
        The confidence is a node's probability of its community, and a layer's weight is its share
        of the log-likelihood that the communities gain.
    """
    # 1. Scale each layer, and compress heavy tails.
    layers = standardize(graph.layers)
    stats = moments(layers)

    # 2 and 3. Make spectral starts from what the degrees do not explain.
    theta = degree_correction(stats)
    starts, embedding = _starts(layers, stats, theta, n_communities, graph.coupling, seed)

    # 4. Improve each under the block model, and keep the best.
    q = BlockModel(layers, stats, theta, starts).best_start(starts)[1]
    # Degrees that differ between communities are evidence, so now measure hubs within them.
    members = one_hot(q.argmax(axis=1), n_communities)
    model = BlockModel(layers, stats, degree_correction(stats, members[0]), members)
    fit = model.improve(model.evaluate(q), FINAL_ROUNDS)

    # 5. Merge two communities and split one, for as long as that is clearly likelier.
    for _ in range(n_communities):
        proposals = _merge_split_proposals(model, fit, seed)
        if len(proposals) == 0:
            break
        best, q = model.best_start(np.vstack([fit.q, proposals]))
        if best == 0:
            break
        fit = model.improve(model.evaluate(q), FINAL_ROUNDS)

    # 6. Look for blocks within communities.
    if graph.similarity is None:  # not an EEG trial: a lattice of sensors has no natural blocks
        fit = merge_finer_blocks(model, stats, fit, seed)

    q, gain = fit.q[0], np.maximum(fit.layer_gain[:, 0], _LEAST_GAIN)
    return Partition(
        q.argmax(axis=0), embedding, confidence=q.max(axis=0), layer_weights=gain / gain.sum()
    )


def standardize(layers: Layers) -> Layers:
    """Scale each layer to a largest weight of 1, and compress heavy tails.

    A non-negative layer is raised to the power, at most 1, that brings its 99th percentile
    within four times its median. Otherwise a few huge weights would outvote all the others.
    Sparse layers become single precision, since products with them are bound by memory.
    """
    scaled = [_standardized(layer) for layer in layers]
    return np.array(scaled) if isinstance(layers, np.ndarray) else scaled


def _standardized(layer: Matrix) -> Matrix:
    values = np.asarray(layer.data) if sparse.issparse(layer) else layer
    largest = np.abs(values).max(initial=0)
    if largest not in (0, 1):
        values = values / largest
    weights = values[values != 0]
    # If even the least weight is within the ratio of the largest, no quantile need be found.
    if weights.size and 0 < weights.min() < 1 / _TAIL_RATIO:
        median, top = np.quantile(weights, [0.5, 0.99])
        ratio = max(top / median, _TAIL_RATIO)
        power = np.log(_TAIL_RATIO) / np.log(ratio)  # solves ratio**power = _TAIL_RATIO
        values = values**power
    return with_weights(layer, values.astype(np.float32)) if sparse.issparse(layer) else values


def _starts(
    layers: Layers, stats: Moments, theta: np.ndarray, count: int, coupling: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the starts' indicators (S, P, N), and the product graph's embedding (N, P)."""
    n_layers, n_nodes = theta.shape
    embedded, product = embeddings(layers, stats, theta, count, coupling, seed)
    starts = [assign_rows(rows) for rows in embedded]
    del embedded  # large graphs need the memory
    if n_nodes > _LARGE:
        starts = distinct(starts)
        layers_agree = n_layers > 1 and len(starts) == 1
        if not layers_agree:
            # In lattice-like graphs, such as those of nearest neighbours, each layer's modes
            # gather on its own densest spots instead of spanning communities.
            links = combine(layers, stats.variance**-0.5)
            cut = normalized_cut(links, count, _REGULARIZATION, seed)
            starts = distinct([*starts, assign_rows(cut)])
    return one_hot(np.array(starts), count), product


def _merge_split_proposals(model: BlockModel, fit: Fit, seed: int) -> np.ndarray:
    """Propose to merge two communities that hardly differ, and to split each one in turn.

    Moving single nodes cannot mend a start that halved a large community and joined two
    small ones. Returns indicators (S, P, N), with S = 0 if all communities are distinct.
    """
    _, n_communities, n_nodes = fit.q.shape
    labels = fit.q[0].argmax(axis=0)
    kept, freed, divergence = model.closest_communities(fit)
    proposals = []
    if n_communities > 2 and divergence < _INDISTINCT:
        merged = np.where(labels == freed, kept, labels)
        layer_weights = np.sqrt(np.maximum(fit.layer_gain[:, 0], _LEAST_GAIN))
        for community in np.unique(merged):
            nodes = np.flatnonzero(merged == community)
            if len(nodes) < _FEWEST_TO_SPLIT:
                continue
            side = bisect(subgraph(model.layers, nodes), layer_weights, seed)
            if side.any() and not side.all():
                proposal = merged.copy()
                proposal[nodes[side == side[0]]] = freed  # whichever sign the eigenvector took
                proposals.append(proposal)
    return one_hot(np.array(proposals, int).reshape(-1, n_nodes), n_communities)
