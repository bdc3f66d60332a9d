"""The small simulated graphs that the paper draws."""

from typing import NamedTuple

import numpy as np

from eegcpgm.datasets.simulated_graphs import add_noise, simulate_layers
from eegcpgm.detection.baselines.single_layer import louvain
from eegcpgm.detection.communities import find_communities
from eegcpgm.detection.product import (
    ProductGraph,
    path_laplacian,
    product_adjacency,
    product_laplacian,
)
from eegcpgm.partitions import harmonize, nmi


class Example(NamedTuple):
    """A graph (N, N), its planted communities, and those that were found."""

    title: str
    graph: np.ndarray
    planted: np.ndarray
    found: np.ndarray


class Eigenvectors(NamedTuple):
    """A product graph and its factors' eigenvectors, in columns by rising eigenvalue."""

    adjacency: np.ndarray  # (M N, M N)
    graph: np.ndarray  # (N, N)
    path: np.ndarray  # (M, M)
    predicted: np.ndarray  # (M N, M N), Kronecker products of the two above
    observed: np.ndarray  # (M N, M N), of the noisy product graph


def four_nodes(seed: int) -> tuple[Example, Eigenvectors]:
    """Observe two linked pairs of nodes three times, at 40 dB."""
    graph, planted = np.eye(4, k=1) + np.eye(4, k=-1), np.array([0, 0, 1, 1])
    layers = add_noise(np.array([graph] * 3), 40, np.random.default_rng(seed))
    values, vectors = np.linalg.eigh(product_laplacian(graph[None]))
    path_values, path_vectors = np.linalg.eigh(path_laplacian(len(layers)))
    order = np.argsort(np.add.outer(path_values, values).ravel())
    predicted = np.kron(path_vectors, vectors)[:, order]
    observed = np.linalg.eigh(product_laplacian(layers))[1]
    observed *= np.where((observed * predicted).sum(axis=0) < 0, -1, 1)
    found = harmonize(find_communities(ProductGraph(layers), 2).labels, planted)
    return (
        Example("Graph and communities found", graph, planted, found),
        Eigenvectors(product_adjacency(layers), vectors, path_vectors, predicted, observed),
    )


def forty_five_nodes(seed: int) -> list[list[Example]]:
    """Find 2, 3 and 4 communities (columns) with the default N_CD and the paper's 3 (rows)."""
    rng = np.random.default_rng(seed)
    rows: dict[int | None, list[Example]] = {None: [], 3: []}
    for count in (2, 3, 4):
        sizes = np.bincount(np.arange(45) % count).tolist()
        layers, planted = simulate_layers(sizes, snr_db=40, same_graph=True, random_state=rng)
        for n_eigenvectors, row in rows.items():
            found = find_communities(ProductGraph(layers), count, "cpgm", n_eigenvectors).labels
            choice = f"$N_{{CD}}$ = {n_eigenvectors}" if n_eigenvectors else "default $N_{CD}$"
            title = f"P = {count}, {choice}: NMI {nmi(planted, found):.2f}"
            row.append(Example(title, layers.mean(axis=0), planted, harmonize(found, planted)))
    return list(rows.values())


def harmonization(seed: int) -> list[list[Example]]:
    """Give two layers' Louvain communities (columns) before and after harmonisation (rows)."""
    rng = np.random.default_rng(seed)
    layers, planted = simulate_layers([13, 12], 0.9, 0.1, n_layers=2, random_state=rng)
    first, second = (harmonize(louvain(layer, rng), planted) for layer in layers)
    second = second.max() - second  # Louvain's numbering is arbitrary; show it at its worst
    stages = {"as numbered": (first, second), "harmonised": (first, harmonize(second, first))}
    return [
        [Example(f"Layer {m + 1}, {stage}", layers[m], planted, labels[m]) for m in range(2)]
        for stage, labels in stages.items()
    ]
