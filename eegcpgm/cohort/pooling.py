"""The group's networks: communities of the mean of the subjects' graphs. R counts the regions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from eegcpgm.detection.weighted import weighted_partition
from eegcpgm.partitions import one_hot

#: The correlation from which two maps of the regions count as one network, by convention. The
#: components' threshold of reliability is another matter: it is for scalp patterns.
SAME_NETWORK = 0.5
_N_SPLITS = 3  # of the subjects into halves
_FAINT = 0.02  # of its network's heaviest region; below it, a region holds no source of its own


class Partition(NamedTuple):
    """The networks of one graph."""

    labels: np.ndarray  # (R,); -1 for a region in no network
    weight: np.ndarray  # (R,); 1 for the heaviest region of each network
    reliability: dict[int, float]  # of each network, between split halves of the subjects


def pooled_networks(
    links: Sequence[np.ndarray], counts: Sequence[int], seed: int
) -> list[Partition]:
    """Find each condition's networks, and give like networks the same number.

    For each condition, `links` are the subjects' graphs (n_subjects, R, R), and `counts` the number
    of networks. That number must not come from their reliability, which would then flatter them.
    """
    pairs = zip(links, counts, strict=True)
    return _numbered_alike([_partition(graphs, count, seed) for graphs, count in pairs])


def members(graphs: np.ndarray, own_maps: Sequence[np.ndarray], found: Partition) -> np.ndarray:
    """Tell which subjects have each network, shape (n_subjects, n_networks).

    A subject's own maps are compared with the networks of the other subjects alone. The mean of
    all would resemble each of them, if only because it holds them.
    """
    pooled = np.array([found.weight * (found.labels == number) for number in found.reliability])
    has = np.zeros((len(graphs), len(pooled)), bool)
    for subject, own in enumerate(own_maps):
        others = _network_maps(np.delete(graphs, subject, axis=0), len(pooled))
        others = others[_best_matches(pooled, others)]
        is_the_same = correlations(pooled, others).diagonal() >= SAME_NETWORK
        has[subject] = is_the_same & (correlations(others, own).max(axis=1) >= SAME_NETWORK)
    return has


def correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Correlate every row of one with every row of the other; a constant row scores 0."""
    first, second = (rows - rows.mean(axis=1, keepdims=True) for rows in (first, second))
    sizes = np.outer(np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1))
    return first @ second.T / np.maximum(sizes, 1e-300)


def _partition(graphs: np.ndarray, count: int, seed: int) -> Partition:
    maps = _network_maps(graphs, count)
    reliability = _split_half_reliability(graphs, maps, seed)
    relative = maps / np.maximum(maps.max(axis=1, keepdims=True), 1e-300)
    is_member = relative > _FAINT
    heaviest_first = [k for k in np.argsort(-maps.sum(axis=1), kind="stable") if is_member[k].any()]
    labels = np.full(graphs.shape[1], -1)
    for number, network in enumerate(heaviest_first):
        labels[is_member[network]] = number
    weight = (relative * is_member).sum(axis=0)
    return Partition(labels, weight, dict(enumerate(reliability[heaviest_first].tolist())))


def _network_maps(graphs: np.ndarray, count: int) -> np.ndarray:
    """Split the mean graph; give each network as the strengths of its regions, shape (count, R)."""
    mean = graphs.mean(axis=0)
    return one_hot(weighted_partition(mean[None], count), count) * mean.sum(axis=1)


def _split_half_reliability(graphs: np.ndarray, maps: np.ndarray, seed: int) -> np.ndarray:
    """Find each of the `maps` again in random halves of the subjects, and correlate the two."""
    rng, agreements = np.random.default_rng(seed), []
    for _ in range(_N_SPLITS):
        matched = []
        for half in np.array_split(rng.permutation(len(graphs)), 2):
            own = _network_maps(graphs[half], len(maps))
            matched.append(own[_best_matches(maps, own)])
        agreements.append(correlations(*matched).diagonal())
    return np.mean(agreements, axis=0).clip(0)


def _best_matches(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Give each map of `first` its own most similar map of `second`."""
    return linear_sum_assignment(correlations(first, second), maximize=True)[1]


def _numbered_alike(partitions: list[Partition]) -> list[Partition]:
    """Number each partition's networks as those most like them in the partition that has most."""
    maps = [one_hot(each.labels, len(each.reliability)) * each.weight for each in partitions]
    renumbered = []
    for partition, own in zip(partitions, maps, strict=True):
        numbers = _best_matches(own, max(maps, key=len))
        labels = np.append(numbers, -1)[partition.labels]  # -1 stays -1
        reliability = sorted(zip(numbers.tolist(), partition.reliability.values(), strict=True))
        renumbered.append(Partition(labels, partition.weight, dict(reliability)))
    return renumbered
