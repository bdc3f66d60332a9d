"""Communities of dense graphs in which a few nodes hold most of the weight."""

import numpy as np

from eegcpgm.partitions import assign_rows, one_hot


def weighted_partition(layers: np.ndarray, count: int) -> np.ndarray:
    """Split the nodes of non-negative layers (M, N, N) into `count` communities.

    The layers are joined stiffly, for which the product graph's leading modes are their mean's.
    Nodes count by their weight, so that the many faint ones follow and do not decide.
    """
    graph = layers.mean(axis=0)
    degree = graph.sum(axis=1)
    scale = 1 / np.sqrt(degree + 0.1 * degree.mean())
    rows = np.linalg.eigh(graph * scale * scale[:, None])[1][:, -count:]
    labels, weighted = assign_rows(rows), rows * np.linalg.norm(rows, axis=1, keepdims=True)
    for _ in range(10):
        centres = one_hot(labels, count) @ weighted
        labels = (rows @ centres.T / np.maximum(np.linalg.norm(centres, axis=1), 1e-300)).argmax(1)
    return labels
