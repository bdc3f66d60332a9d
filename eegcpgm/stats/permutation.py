"""Permutation tests between two groups of items."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eegcpgm.partitions import consensus, harmonize, one_hot

_BATCH = 250


class TestResult(NamedTuple):
    """A test's statistic less its mean under the null hypothesis, and its p-value."""

    excess: np.ndarray
    p_value: np.ndarray


def holm(p_values: np.ndarray) -> np.ndarray:
    """Adjust p-values for the family-wise error rate, by Holm's method."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def _share_at_least(null: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Give the p-value; `null` includes the observed arrangement, and rounding breaks no tie."""
    return np.mean(null >= observed - 1e-9 * (1 + np.abs(observed)), axis=0)


class PermutationTests:
    """Tests between two groups of items, all on the same relabellings.

    Parameters
    ----------
    second : ndarray of bool, shape (n_items,)
        Which items are in the second group. The groups may differ in size.
    strata : ndarray, shape (n_items,)
        Items trade groups only within a stratum.
    n_permutations, seed : int
    """

    def __init__(
        self, second: np.ndarray, strata: np.ndarray, n_permutations: int, seed: int
    ) -> None:
        rng = np.random.default_rng(seed)
        self.groups = np.tile(second, (n_permutations + 1, 1))  # the first row stays as observed
        for stratum in np.unique(strata):
            items = np.flatnonzero(strata == stratum)
            self.groups[1:, items] = rng.permuted(self.groups[1:, items], axis=1)
        self.n_first, self.n_second = np.count_nonzero(~second), np.count_nonzero(second)

    def _batches(self, dtype: type = float) -> Iterator[np.ndarray]:
        for start in range(0, len(self.groups), _BATCH):
            yield self.groups[start : start + _BATCH].astype(dtype)

    def similarity(self, matrix: np.ndarray) -> TestResult:
        """Test whether items are more alike within the groups than between them.

        The statistic is the mean of the two within-group means less the between-group mean,
        so the larger group has no more say than the smaller.
        """
        matrix = matrix - np.diag(matrix.diagonal())
        totals, a, b = matrix.sum(axis=1), self.n_first, self.n_second
        parts = []
        for groups in self._batches():
            second = np.einsum("pi,pi->p", groups @ matrix, groups)
            between = groups @ totals - second
            first = totals.sum() - second - 2 * between
            parts.append((first / (a * (a - 1)) + second / (b * (b - 1))) / 2 - between / (a * b))
        null = np.concatenate(parts)
        return TestResult(null[0] - null.mean(), _share_at_least(null, null[0]))

    def means(self, values: np.ndarray) -> TestResult:
        """Test, two-sided, the second group's mean less the first's; values (n_items, k)."""
        sums = np.concatenate([groups @ values for groups in self._batches()])
        null = sums / self.n_second - (values.sum(axis=0) - sums) / self.n_first
        null -= null.mean(axis=0)
        return TestResult(null[0], _share_at_least(np.abs(null), np.abs(null[0])))

    def memberships(self, labels: np.ndarray) -> TestResult:
        """Test which nodes change community, given partitions (n_items, n_nodes).

        All partitions are matched to their pooled consensus, which ignores the groups. Each
        node gets the chi-square of group by community, and is judged against the largest
        chi-square of each relabelling, which controls the family-wise error rate. The excess
        is the total variation distance between the node's communities in the two groups.
        """
        size = int(labels.max()) + 1
        pooled = consensus(labels, size)
        matched = np.array([harmonize(row, pooled) for row in labels])
        members = one_hot(matched, size, np.float32).reshape(len(labels), -1)
        counts = np.concatenate([groups @ members for groups in self._batches(np.float32)])
        expected, totals = counts.mean(axis=0, dtype=float), np.maximum(members.sum(axis=0), 1)
        chi2 = np.concatenate(
            [
                ((batch - expected) ** 2 / totals).reshape(len(batch), size, -1).sum(axis=1)
                for batch in np.array_split(counts, 1 + len(counts) // _BATCH)
            ]
        )
        shift = np.abs(counts[0] - expected) * (1 / self.n_first + 1 / self.n_second)
        distance = np.minimum(shift.reshape(size, -1).sum(axis=0) / 2, 1)
        return TestResult(distance, _share_at_least(chi2.max(axis=1, keepdims=True), chi2[0]))


def sign_flip_test(values: np.ndarray, seed: int, two_sided: bool = False) -> float:
    """Test whether values' mean is above zero: exactly up to 14 values, then by 9,999 flips."""
    if len(values) <= 14:
        flips = np.arange(2 ** len(values))[:, None] >> np.arange(len(values)) & 1
    else:
        flips = np.random.default_rng(seed).integers(2, size=(10_000, len(values)))
        flips[0] = 0
    null = (1 - 2 * flips) @ values
    null = np.abs(null) if two_sided else null
    return float(_share_at_least(null, null[0]))
