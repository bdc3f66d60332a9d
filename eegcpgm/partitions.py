"""Compare, match and combine partitions. A partition is a vector with one label per node."""

from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.optimize import linear_sum_assignment

from eegcpgm._linalg import eigenpairs

_BATCH_CELLS = 2**18  # cells of contingency tables held at once, about a processor's cache
_MAX_KMEANS_ROUNDS = 30  # only a bound: k-means stops once no label changes
_TIE = 1e-9  # sums of NMI this close differ only by rounding


def renumber(labels: np.ndarray) -> np.ndarray:
    """Number communities from 0 by falling size, and equal sizes by their first node."""
    given = labels.tolist()
    new_number = {label: rank for rank, (label, _) in enumerate(Counter(given).most_common())}
    return np.array([new_number[label] for label in given], np.intp)


def one_hot(labels: np.ndarray, n_communities: int, dtype: type = float) -> np.ndarray:
    """Turn labels (..., n_nodes) into indicators (..., n_communities, n_nodes)."""
    return (labels[..., None, :] == np.arange(n_communities)[:, None]).astype(dtype)


def contingency_table(first: np.ndarray, second: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Count the nodes that are in community k of `first` and in community l of `second`."""
    n_rows, n_columns = shape
    cell = first * n_columns + second
    return np.bincount(cell, minlength=n_rows * n_columns).reshape(shape)


def is_trivial(labels: np.ndarray) -> np.ndarray:
    """Tell, for each row, whether all of its nodes are in one community."""
    return np.all(labels == labels[..., :1], axis=-1)


def pairwise_nmi(labels: ArrayLike) -> np.ndarray:
    """Compute the normalised mutual information between every two partitions.

    The normaliser is the mean of the two entropies, as in scikit-learn. Unlike there, a
    partition with a single community scores 0 against every other, even another such one:
    it holds no information, so it must not look typical.

    Parameters
    ----------
    labels : array, shape (n_trials, n_nodes)
        One partition per row. The label values themselves do not matter.

    Returns
    -------
    nmi : ndarray, shape (n_trials, n_trials)
        Symmetric, in [0, 1], with ones on the diagonal.

    Notes
    -----
    With H the entropy of the communities' sizes, and H(U, V) that of the contingency table [1]_::

        NMI(U, V) = 2 (H(U) + H(V) - H(U, V)) / (H(U) + H(V))

    References
    ----------
    .. [1] Danon, Díaz-Guilera, Duch and Arenas (2005). Comparing community structure
       identification. Journal of Statistical Mechanics, P09008.

    Examples
    --------
    >>> import eegcpgm
    >>> eegcpgm.pairwise_nmi([[0, 0, 1, 1], [1, 1, 0, 0], [0, 1, 0, 1]]).round(2)
    array([[1., 1., 0.],
           [1., 1., 0.],
           [0., 0., 1.]])
    """
    rows = np.asarray(labels)
    if rows.ndim != 2 or rows.size == 0:
        raise ValueError(f"labels must have shape (n_trials, n_nodes); got {rows.shape}.")
    if rows.dtype.kind == "f" and not np.isfinite(rows).all():
        raise ValueError("labels holds NaN or infinite values; every node needs a community.")
    codes = np.array([np.unique(row, return_inverse=True)[1] for row in rows])
    n_trials, n_nodes = codes.shape
    n_communities = int(codes.max()) + 1
    members = one_hot(codes, n_communities, np.float32)  # single precision holds counts exactly

    # A count can only be 0 ... n_nodes, so look its -p log p up, which spares the logarithms.
    p = np.arange(n_nodes + 1) / n_nodes
    entropy_term = -p * np.log(np.where(p > 0, p, 1))
    entropy = entropy_term[members.sum(axis=2).astype(np.intp)].sum(axis=1)

    nmi = np.zeros((n_trials, n_trials))
    batch_size = max(1, _BATCH_CELLS // (n_communities**2 * n_trials))
    for start in range(0, n_trials, batch_size):
        batch, later = slice(start, start + batch_size), slice(start, None)
        # One product gives the contingency tables of these trials with all later ones.
        counts = members[batch].reshape(-1, n_nodes) @ members[later].reshape(-1, n_nodes).T
        terms = entropy_term.take(counts.astype(np.intp))
        terms = terms.reshape(-1, n_communities, n_trials - start, n_communities)
        joint_entropy = terms.sum(axis=1).sum(axis=2)
        entropy_sum = entropy[batch, None] + entropy[later]
        mutual_information = entropy_sum - joint_entropy
        nmi[batch, later] = 2 * mutual_information / np.where(entropy_sum > 0, entropy_sum, 1)
    nmi = np.triu(nmi.clip(0, 1, out=nmi), 1)
    nmi += nmi.T
    np.fill_diagonal(nmi, 1)
    return nmi


def nmi(first: np.ndarray, second: np.ndarray) -> float:
    """Compute the NMI of two partitions, as `pairwise_nmi` defines it."""
    return float(pairwise_nmi(np.stack([first, second]))[0, 1])


def representative(similarity: np.ndarray, labels: np.ndarray) -> int:
    """Find the partition with the largest sum of NMI to the others: their medoid.

    `similarity` (n, n) is the NMI of the partitions `labels` (n, n_nodes). The first wins a tie,
    and one with a single community wins only if all are such.
    """
    total = np.where(is_trivial(labels), -1, similarity.sum(axis=1))
    return int(np.argmax(total >= total.max() - _TIE))


def harmonize(labels: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Renumber `labels` by the one-to-one match that overlaps `reference` most.

    This is the linear assignment problem on their contingency table. Communities left without a
    partner get numbers that `reference` does not use.
    """
    given = labels.tolist()
    # Number by order of appearance, so that the incoming numbers cannot settle a tie.
    rank_of_appearance = {label: rank for rank, label in enumerate(dict.fromkeys(given))}
    codes = np.array([rank_of_appearance[label] for label in given])
    n_communities = len(rank_of_appearance)
    n_numbers = max(n_communities, int(reference.max()) + 1)
    overlap = contingency_table(codes, reference, (n_communities, n_numbers))
    _, partner = linear_sum_assignment(overlap, maximize=True)
    return partner[codes]


def majority_vote(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Harmonise partitions (n_partitions, n_nodes) to the first, and vote; ties are drawn."""
    matched = np.array([harmonize(row, labels[0]) for row in labels])
    votes = one_hot(matched, matched.max() + 1).sum(axis=0)
    tie_break = 0.5 * rng.random(votes.shape)  # less than one vote
    return np.argmax(votes + tie_break, axis=0)


def coassignment(labels: np.ndarray) -> np.ndarray:
    """Compute the share of partitions in which each two nodes are together; (n_nodes, n_nodes)."""
    members = one_hot(labels, labels.max() + 1, np.float32).reshape(-1, labels.shape[1])
    return (members.T @ members).astype(float) / len(labels)


def assign_rows(vectors: np.ndarray) -> np.ndarray:
    """Cluster the rows of a spectral embedding (n_nodes, P) into P groups, with no seed.

    Notes
    -----
    The rows of different groups point in nearly orthogonal directions. So QR with column pivoting
    picks one typical row of each, and the rotation that best turns those onto the axes labels all
    the others [1]_. That is scikit-learn's ``assign_labels="cluster_qr"``. From there, k-means on
    the rows scaled to unit length [2]_ refines the result. No group is left empty.

    References
    ----------
    .. [1] Damle, Minden and Ying (2019). Simple, direct and efficient multi-way spectral
       clustering. Information and Inference 8, 181-203.
    .. [2] Ng, Jordan and Weiss (2001). On spectral clustering: analysis and an algorithm. Advances
       in Neural Information Processing Systems 14.
    """
    n_groups = vectors.shape[1]
    column_order = linalg.lapack.dgeqp3(vectors.T)[1] - 1  # LAPACK counts from 1
    pivots = column_order[:n_groups]
    left, _, right, _ = linalg.lapack.dgesdd(vectors[pivots].T)  # the SVD
    rotation = left @ right  # the orthogonal factor of the polar decomposition
    labels = np.abs(vectors @ rotation).argmax(axis=1)
    labels[pivots] = np.arange(n_groups)

    rows = vectors / np.maximum(np.sqrt(np.vecdot(vectors, vectors)), 1e-12)[:, None]
    for _ in range(_MAX_KMEANS_ROUNDS):
        members = one_hot(labels, n_groups)
        centres = members @ rows / members.sum(axis=1, keepdims=True)
        # The centre c that is nearest to x has the largest x.c - |c|^2 / 2.
        nearest = (rows @ centres.T - 0.5 * (centres**2).sum(axis=1)).argmax(axis=1)
        empties_a_group = not np.bincount(nearest, minlength=n_groups).all()
        if empties_a_group or (nearest == labels).all():
            break
        labels = nearest
    return labels


def spectral_partition(affinity: np.ndarray, n_communities: int) -> np.ndarray:
    """Cut a dense, non-negative affinity matrix by normalised spectral clustering.

    The embedding is the leading eigenvectors of ``D^-1/2 A D^-1/2``, as Ng et al. have it; see
    `assign_rows`.
    """
    scale = 1 / np.sqrt(np.maximum(affinity.sum(axis=1), 1e-300))
    n_nodes = len(affinity)
    _, vectors = eigenpairs(affinity * scale * scale[:, None], n_nodes - n_communities, n_nodes)
    return assign_rows(vectors)


def consensus(labels: np.ndarray, n_communities: int) -> np.ndarray:
    """Combine partitions (n_partitions, n_nodes) by clustering their co-assignment.

    Notes
    -----
    This is the cluster-based similarity partitioning of Strehl and Ghosh [1]_, with spectral
    clustering as its last step. Nodes that never part are one point, and are never split to make up
    the number, so there may be fewer than `n_communities`.

    References
    ----------
    .. [1] Strehl and Ghosh (2002). Cluster ensembles: a knowledge reuse framework for combining
       multiple partitions. Journal of Machine Learning Research 3, 583-617.
    """
    together = coassignment(labels)
    first_constant_companion = (together == 1).argmax(axis=1)  # may be the node itself
    n_distinct = len(np.unique(first_constant_companion))
    return renumber(spectral_partition(together, min(n_communities, n_distinct)))


def stability(labels: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Give the share of partitions that put each node in its community of `reference`."""
    return np.mean([harmonize(row, reference) == reference for row in labels], axis=0)


def pairwise_ari(labels: np.ndarray) -> np.ndarray:
    """Compute the adjusted Rand index of every two partitions; a trivial one scores 0.

    Notes
    -----
    Of all n pairs of nodes, let a be together in one partition, b in the other, and c in both.
    Chance gives ``a b / n`` for c, and the index is [1]_::

        (c - a b / n) / ((a + b) / 2 - a b / n)

    Unlike NMI, it does not rise by chance with the number of communities.

    References
    ----------
    .. [1] Hubert and Arabie (1985). Comparing partitions. Journal of Classification 2, 193-218.
    """
    first, second = np.triu_indices(labels.shape[1], 1)
    together = (labels[:, first] == labels[:, second]).astype(float)  # (n_partitions, n_pairs)
    in_each, in_both = together.sum(axis=1), together @ together.T
    chance = np.outer(in_each, in_each) / len(first)
    maximum = (in_each + in_each[:, None]) / 2
    return (in_both - chance) / np.maximum(maximum - chance, 1e-12)


def split_half(
    summarize: Callable[[np.ndarray], np.ndarray], items: np.ndarray, n_splits: int, seed: int
) -> float:
    """Give the split-half reliability of a summary: the mean NMI of two random halves' results.

    `summarize` makes a partition from some of the `items`.
    """
    rng = np.random.default_rng(seed)
    agreements = []
    for _ in range(n_splits):
        first, second = np.array_split(rng.permutation(items), 2)
        agreements.append(nmi(summarize(first), summarize(second)))
    return float(np.mean(agreements))
