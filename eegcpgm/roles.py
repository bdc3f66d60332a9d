"""What a node is to its community. Graphs are (..., N, N), and partitions (..., N)."""

import numpy as np

from eegcpgm.partitions import harmonize, one_hot


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with 0 where there is nothing to divide by."""
    return np.where(bottom > 1e-12, top, 0) / np.maximum(bottom, 1e-12)


def graph_roles(graphs: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
    """Measure each node's place in weighted graphs, given their communities.

    Participation and within-module z are Guimerà and Amaral's. Newman's modularity is given
    as each node's share of it, so its sum over the nodes is Q.
    """
    members = one_hot(labels, labels.max() + 1)
    reach = members @ graphs  # (..., P, N), each node's weight to each community
    strength, within = reach.sum(axis=-2), (reach * members).sum(axis=-2)

    def community_sum(values: np.ndarray) -> np.ndarray:
        return ((members @ values[..., None]) * members).sum(axis=-2)

    sizes, total = community_sum(np.ones(labels.shape)), strength.sum(axis=-1, keepdims=True)
    excess = within - community_sum(within) / sizes
    return {
        "strength": strength,
        "participation": _ratio(strength**2 - (reach**2).sum(axis=-2), strength**2),
        "within_module_z": _ratio(excess, np.sqrt(community_sum(excess**2) / sizes).round(12)),
        "modularity": _ratio(within - _ratio(strength * community_sum(strength), total), total),
    }


def allegiance(labels: np.ndarray) -> np.ndarray:
    """Give the share of a node's companions in one partition that are with it in another.

    It is a mean over pairs of different partitions, so their number does not bias it.
    """
    together = labels[:, :, None] == labels[:, None, :]
    together &= ~np.eye(labels.shape[1], dtype=bool)
    others = (together.sum(axis=0) - 1) / (len(labels) - 1)
    return _ratio(np.einsum("tij,ij->ti", together, others), together.sum(axis=2)).mean(axis=0)


def flexibility(labels: np.ndarray) -> np.ndarray:
    """Give how often a node changes community from one partition to the next, once matched."""
    pairs = zip(labels[1:], labels[:-1], strict=True)
    return np.mean([harmonize(later, earlier) != earlier for later, earlier in pairs], axis=0)
