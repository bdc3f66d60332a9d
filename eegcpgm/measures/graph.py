"""Measures of a weighted graph, whose links are correlations; negative ones count as none.

References
----------
[1] Onnela J-P, Saramäki J, Kertész J, Kaski K (2005). Intensity and coherence of motifs in weighted
    complex networks. Physical Review E 71(6):065103.
[2] Latora V, Marchiori M (2001). Efficient behavior of small-world networks. Physical Review
    Letters 87(19):198701.
"""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from eegcpgm.roles import graph_roles

WHOLE_GRAPH = "all nodes"  # the place of a measure that belongs to no one node


def node_measures(links: np.ndarray) -> dict[str, np.ndarray]:
    """Give each node's strength, as its mean link, and its clustering coefficient [1]."""
    links = links.clip(0)
    roots, degrees = np.cbrt(links / (links.max() or 1)), np.count_nonzero(links, axis=1)
    triangles = np.diagonal(roots @ roots @ roots)
    return {
        "strength": links.sum(axis=1) / (len(links) - 1),
        "clustering": triangles / np.maximum(degrees * (degrees - 1), 1),
    }


def whole_measures(links: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    """Give the global efficiency [2], in which a link of size w is 1 / w long, and the modularity.

    The modularity is that of the `labels`, and NaN where there are no communities.
    """
    links = links.clip(0)
    lengths = shortest_path(np.divide(1, links, out=np.zeros(links.shape), where=links > 0))
    efficiency = np.mean(1 / lengths[~np.eye(len(links), dtype=bool)])
    modularity = graph_roles(links, labels)["modularity"].sum() if labels.min() >= 0 else np.nan
    return {"efficiency": float(efficiency), "modularity": float(modularity)}
