"""Permutation tests between two groups of items."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eegcpgm.partitions import consensus, harmonize, one_hot
from eegcpgm.stats.blocks import Scheme

_BATCH = 250


class TestResult(NamedTuple):
    """A test's statistic less its mean under the null hypothesis, and its p-value."""

    excess: np.ndarray
    p_value: np.ndarray


def holm(p_values: Sequence[float] | np.ndarray) -> np.ndarray:
    """Adjust p-values for the family-wise error rate, by Holm's method."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def holm_of_known(p_values: Sequence[float | None]) -> list[float | None]:
    """Adjust the p-values of the tests that could be made."""
    adjusted = iter(holm([p for p in p_values if p is not None]).tolist())
    return [None if p is None else next(adjusted) for p in p_values]


def share_at_least(null: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Give the p-value; `null` includes the observed arrangement, and rounding breaks no tie."""
    return np.mean(null >= observed - 1e-9 * (1 + np.abs(observed)), axis=0)


def maximum_test(null: np.ndarray, two_sided: bool = False) -> TestResult:
    """Judge each statistic by the largest of each draw, which controls the family-wise error.

    `null` is (n_draws, n_tests), with the observed values first. The excess is a z-score.
    """
    z = (null - null.mean(axis=0)) / np.maximum(
        null.std(axis=0), 1e-12 * np.abs(null).max() + 1e-300
    )
    sizes = np.abs(z) if two_sided else z
    return TestResult(z[0], share_at_least(sizes.max(axis=1, keepdims=True), sizes[0]))


class PermutationTests:
    """Tests between two groups of items, all on the same relabellings.

    The groups may differ in size and, where blocks differ in size, so may the relabellings.
    """

    def __init__(self, scheme: Scheme, n_permutations: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        _, heads, self.blocks = np.unique(scheme.blocks, return_index=True, return_inverse=True)
        drawn = np.tile(scheme.second[heads], (n_permutations + 1, 1))  # the first is as observed
        for stratum in np.unique(scheme.strata):
            inside = np.flatnonzero(scheme.strata[heads] == stratum)
            drawn[1:, inside] = rng.permuted(drawn[1:, inside], axis=1)
        if scheme.n_blocks and scheme.is_balanced:
            # Few arrangements recur often, and each must tie exactly with its mirror image.
            drawn = np.vstack([drawn, ~drawn])
        self.groups = drawn[:, self.blocks]
        self.n_second = self.groups.sum(axis=1, keepdims=True)
        self.n_first = len(self.blocks) - self.n_second

    def _batches(self, dtype: type = float) -> Iterator[np.ndarray]:
        for start in range(0, len(self.groups), _BATCH):
            yield self.groups[start : start + _BATCH].astype(dtype)

    def contrasts(self) -> Iterator[np.ndarray]:
        """Yield weights (n_draws, n_items) for the second group's mean less the first's."""
        for groups in self._batches():
            yield groups / groups.sum(1)[:, None] - (1 - groups) / (1 - groups).sum(1)[:, None]

    def similarity(self, matrix: np.ndarray) -> TestResult:
        """Test whether items are more alike within the groups than between them.

        The statistic is the mean of the two within-group means less the between-group mean,
        so the larger group has no more say than the smaller. Pairs within a block are left out.
        """
        matrix = np.where(self.blocks == self.blocks[:, None], 0, matrix)
        totals, sizes = matrix.sum(axis=1), np.bincount(self.blocks)[self.blocks]
        parts = []
        for groups in self._batches():
            second = np.einsum("pi,pi->p", groups @ matrix, groups)
            between = groups @ totals - second
            within = np.array([totals.sum() - second - 2 * between, second])
            members = np.array([1 - groups, groups])
            counts = members.sum(axis=2)
            n_pairs = counts**2 - members @ sizes  # none for a group that is one block
            means = (within / np.maximum(n_pairs, 1)).sum(0) / np.maximum((n_pairs > 0).sum(0), 1)
            parts.append(means - between / counts.prod(axis=0))
        null = np.concatenate(parts)
        return TestResult(null[0] - null.mean(), share_at_least(null, null[0]))

    def means(self, values: np.ndarray) -> TestResult:
        """Test, two-sided, the second group's mean less the first's; values (n_items, k)."""
        null = np.concatenate([weights @ values for weights in self.contrasts()])
        null -= null.mean(axis=0)
        return TestResult(null[0], share_at_least(np.abs(null), np.abs(null[0])))

    def family(
        self, values: np.ndarray, sizes: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> TestResult:
        """Test the differences of the means, corrected for their number; values (n_items, k).

        With `sizes`, which maps differences (n_draws, k) to sizes of change (n_draws, n_tests),
        those are tested instead, and the excess is a z-score.
        """
        parts = [(sizes or np.asarray)(weights @ values) for weights in self.contrasts()]
        null = np.concatenate(parts)
        if sizes:
            return maximum_test(null)
        return TestResult(null[0] - null.mean(axis=0), maximum_test(null, True).p_value)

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
        totals = np.maximum(members.sum(axis=0), 1)
        # Where blocks differ in size, a larger second group expects more of every count.
        shares = (self.n_second - self.n_second.mean()) / len(labels)
        expected = counts.mean(axis=0, dtype=float)
        chi2 = np.concatenate(
            [
                ((counts[k] - expected - shares[k] * members.sum(axis=0)) ** 2 / totals)
                .reshape(len(k), size, -1)
                .sum(axis=1)
                for k in np.array_split(np.arange(len(counts)), 1 + len(counts) // _BATCH)
            ]
        )
        shift = np.abs(counts[0] - expected - shares[0] * members.sum(axis=0))
        shift *= 1 / self.n_first[0] + 1 / self.n_second[0]
        distance = np.minimum(shift.reshape(size, -1).sum(axis=0) / 2, 1)
        return TestResult(distance, share_at_least(chi2.max(axis=1, keepdims=True), chi2[0]))


def sign_flips(n_items: int, n_draws: int, seed: int) -> np.ndarray:
    """Give signs (n_draws + 1, n_items), the first all +1; or every pattern, if that is fewer."""
    if n_items < 60 and 2**n_items <= n_draws + 1:
        return 1 - 2 * (np.arange(2**n_items)[:, None] >> np.arange(n_items) & 1)
    flips = np.random.default_rng(seed).integers(2, size=(n_draws + 1, n_items))
    flips[0] = 0
    return 1 - 2 * flips


def sign_flip_test(values: np.ndarray, seed: int, two_sided: bool = False) -> float:
    """Test whether values' mean is above zero: exactly up to 14 values, then by 9,999 flips."""
    null = sign_flips(len(values), 2**14 if len(values) <= 14 else 9999, seed) @ values
    null = np.abs(null) if two_sided else null
    return float(share_at_least(null, null[0]))


def reversal_test(vectors: np.ndarray, n_draws: int, seed: int) -> float:
    """Test whether vectors (n_items, k) share a direction, against flipping their signs."""
    null = ((sign_flips(len(vectors), n_draws, seed) @ vectors) ** 2).sum(axis=1)
    return float(share_at_least(null, null[0]))
