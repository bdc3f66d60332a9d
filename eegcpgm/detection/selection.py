"""Choose the number of communities."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegcpgm._checks import check_count, check_option, warn
from eegcpgm.detection.blockmodel import AssortativeModel, BlockModel, activity, moments
from eegcpgm.detection.communities import Communities, canonical_order
from eegcpgm.detection.nested import code_length, flows, modularity
from eegcpgm.detection.product import Layers, ProductGraph
from eegcpgm.detection.refined import standardize
from eegcpgm.detection.starts import combine
from eegcpgm.detection.triangles import redundancy_of
from eegcpgm.partitions import one_hot

Detect = Callable[[ProductGraph, int], Communities]

CRITERIA = ("evidence", "silhouette", "calinski_harabasz", "consensus")
_SUBSAMPLES = 8
_CLUSTERED = 2  # the redundancy of a layer whose typical link closes a triangle beyond chance


@dataclass(frozen=True)
class Selection:
    """The score of each candidate number of communities; higher is better."""

    criterion: str
    candidates: list[int]
    scores: list[float]

    @property
    def best(self) -> int:
        """The best candidate. Of equals, the largest: coarser merges of it are stable too."""
        return max(zip(np.round(self.scores, 9), self.candidates, strict=True))[1]

    def warn_at_edge(self, say: Callable[[str], None] = warn) -> None:
        """Say so if the score never turned down."""
        if len(self.candidates) > 1 and self.best == self.candidates[-1]:
            say(
                f"The {self.criterion} criterion is best at {self.best} communities, the most "
                "that were tried, so the data may have no natural number of them. Raise "
                "max_communities (--max-communities), or set n_communities yourself."
            )


def candidate_counts(n_nodes: int, criterion: str, max_communities: int) -> list[int]:
    """Check the options, and list the numbers of communities to try."""
    check_option("criterion", criterion, CRITERIA)
    if n_nodes < 4:
        raise ValueError(f"n_communities='auto' needs 4 or more nodes; got {n_nodes}.")
    return list(range(2, min(check_count("max_communities", max_communities, 2), n_nodes // 2) + 1))


def score_counts(
    graph: ProductGraph,
    candidates: list[int],
    criterion: str,
    detect: Detect,
    seed: int,
    *,
    heed_triangles: bool = False,
) -> list[float]:
    """Partition the graph into each number of communities, and score the results."""
    found = [detect(graph, count) for count in candidates]
    partitions = [result.labels for result in found]
    if criterion == "evidence":
        return _evidence(graph.layers, partitions, heed_triangles)
    if criterion == "consensus":
        return _agreement(graph, partitions, detect, seed)

    from sklearn.metrics import calinski_harabasz_score, silhouette_score

    rows = found[-1].embedding  # one space for all candidates, or their scores would not compare
    if criterion == "calinski_harabasz":
        return [float(calinski_harabasz_score(rows, labels)) for labels in partitions]
    sample = 5000 if len(rows) > 5000 else None  # the silhouette's cost is quadratic
    return [
        float(silhouette_score(rows, labels, sample_size=sample, random_state=seed))
        for labels in partitions
    ]


def _evidence(layers: Layers, partitions: list[np.ndarray], heed_triangles: bool) -> list[float]:
    """Compute the block model's integrated classification likelihood, per node.

    `heed_triangles` allows for real networks, in which ever finer blocks are likelier. Communities
    that can hold a random walk are scored by the assortative model, which gains nothing from cores
    and peripheries; and a graph that is rich in triangles by modularity.
    """
    layers = standardize(layers)
    stats = moments(layers)
    n_nodes = len(partitions[0])

    def members(labels: np.ndarray) -> np.ndarray:
        return one_hot(labels[None], labels.max() + 1)

    def block_model(groups: np.ndarray) -> BlockModel:
        # The noise level is the coarsest partition's: a fine one would fit some of the noise.
        theta = activity(stats, members(groups)[0])
        return BlockModel(layers, stats, theta, members(partitions[0]))

    def scores(model: BlockModel) -> list[float]:
        return [model.evidence(model.evaluate(members(labels))) / n_nodes for labels in partitions]

    # Degrees that differ between communities are evidence, so measure hubs within a first choice.
    first = partitions[np.argmax(scores(block_model(np.zeros(n_nodes, int))))]
    redundancy = redundancy_of(layers, stats, first) if heed_triangles else None
    if redundancy is None:
        return scores(block_model(first))
    modular = AssortativeModel(layers, stats, first, redundancy)
    links = combine(layers, modular.link_worth)
    between = [flows(links, labels) for labels in partitions]
    if redundancy.max() >= _CLUSTERED:
        return list(map(modularity, between))
    return scores(modular if min(map(code_length, between)) < 0 else block_model(first))


def _agreement(
    graph: ProductGraph, partitions: list[np.ndarray], detect: Detect, seed: int
) -> list[float]:
    """Measure how well each partition is found again in random four-fifths of the nodes."""
    from sklearn.metrics import adjusted_rand_score

    rng = np.random.default_rng(seed)
    order = canonical_order(graph)
    scores = np.zeros(len(partitions))
    for _ in range(_SUBSAMPLES):
        nodes = rng.choice(order, math.ceil(0.8 * len(order)), replace=False)
        part = graph.among(nodes)
        for index, labels in enumerate(partitions):
            again = detect(part, labels.max() + 1).labels
            scores[index] += adjusted_rand_score(labels[nodes], again) / _SUBSAMPLES
    return scores.tolist()
