"""Permutation tests between two groups of items, sign-flip tests, and corrections for many tests.

Every null distribution here has the draws along its first axis, and the observed value first.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from eegcpgm.partitions import consensus, harmonize, one_hot
from eegcpgm.stats.blocks import Scheme

_BATCH = 250  # relabellings handled at once; it bounds memory, and changes no result
_TIE = 1e-9  # statistics this close are equal: far above rounding, and far below any real gap
_MAX_EXACT = 14  # 2**14 patterns of signs cost about as much as the random ones that replace them
_N_FLIPS = 9999  # with the observed signs, p is then a multiple of 0.0001


class TestResult(NamedTuple):
    """A test's statistic less its mean under the null hypothesis, and its p-value."""

    excess: np.ndarray
    p_value: np.ndarray


def holm(p_values: Sequence[float] | np.ndarray) -> np.ndarray:
    """Adjust p-values for the family-wise error rate, by Holm's step-down method.

    Notes
    -----
    With the n p-values in rising order [1]_::

        adjusted_i = min(1, max over j <= i of (n - j + 1) p_j)

    References
    ----------
    .. [1] Holm (1979). A simple sequentially rejective multiple test procedure. Scandinavian
       Journal of Statistics 6, 65-70.
    """
    order = np.argsort(p_values)
    n_remaining = np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.take(p_values, order) * n_remaining)
    return np.minimum(adjusted, 1)


def holm_of_known(p_values: Sequence[float | None]) -> list[float | None]:
    """Adjust the p-values of the tests that could be made; None stays None, and is not counted."""
    adjusted = iter(holm([p for p in p_values if p is not None]).tolist())
    return [None if p is None else next(adjusted) for p in p_values]


def share_at_least(null: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Give the permutation p-value: the share of the draws that reach the observed value.

    Notes
    -----
    `null` includes the observed arrangement. So if b of m random draws reach it, the p-value is
    ``(b + 1) / (m + 1)``, and never zero [1]_. Rounding breaks no tie.

    References
    ----------
    .. [1] Phipson and Smyth (2010). Permutation p-values should never be zero. Statistical
       Applications in Genetics and Molecular Biology 9, article 39.
    """
    tolerance = _TIE * (1 + np.abs(observed))
    return np.mean(null >= observed - tolerance, axis=0)


def maximum_test(null: np.ndarray, two_sided: bool = False) -> TestResult:
    """Judge each statistic by the largest of each draw, which controls the family-wise error.

    Parameters
    ----------
    null : ndarray, shape (n_draws, n_tests)
        The statistics, with the observed values first.
    two_sided : bool
        Whether unusually small values count too.

    Returns
    -------
    result : TestResult
        Each test's z-score and corrected p-value, shapes (n_tests,).

    Notes
    -----
    This is the single-step maximum statistic [1]_. Each test is first standardised by its own mean
    and standard deviation over the draws, or the noisiest would supply every maximum.

    References
    ----------
    .. [1] Nichols and Holmes (2002). Nonparametric permutation tests for functional neuroimaging:
       a primer with examples. Human Brain Mapping 15, 1-25.
    """
    rounding = 1e-12 * np.abs(null).max() + 1e-300  # a constant statistic gets a z of about 0
    z = (null - null.mean(axis=0)) / np.maximum(null.std(axis=0), rounding)
    extremity = np.abs(z) if two_sided else z
    maxima = extremity.max(axis=1, keepdims=True)
    return TestResult(z[0], share_at_least(maxima, extremity[0]))


class PermutationTests:
    """Tests between two groups of items, all on the same relabellings.

    The groups may differ in size and, where blocks differ in size, so may the relabellings.

    Parameters
    ----------
    scheme : Scheme
        The observed groups, and which items may trade them.
    n_permutations : int
        The number of random relabellings.
    seed : int

    Attributes
    ----------
    groups : ndarray of bool, shape (n_draws, n_items)
        Whether each item is in the second group. The first row is as observed.
    blocks : ndarray, shape (n_items,)
        Each item's block, numbered from 0.
    n_first, n_second : ndarray, shape (n_draws, 1)
        The sizes of the groups.
    """

    def __init__(self, scheme: Scheme, n_permutations: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        _, first_items, self.blocks = np.unique(
            scheme.blocks, return_index=True, return_inverse=True
        )
        block_groups = np.tile(scheme.second[first_items], (n_permutations + 1, 1))
        for stratum in np.unique(scheme.strata):
            inside = np.flatnonzero(scheme.strata[first_items] == stratum)
            block_groups[1:, inside] = rng.permuted(block_groups[1:, inside], axis=1)
        if scheme.n_blocks and scheme.is_balanced:
            # Few arrangements recur often, and each must tie exactly with its mirror image.
            block_groups = np.vstack([block_groups, ~block_groups])
        self.groups = block_groups[:, self.blocks]
        self.n_second = self.groups.sum(axis=1, keepdims=True)
        self.n_first = len(self.blocks) - self.n_second

    def _batches(self, dtype: type = float) -> Iterator[np.ndarray]:
        """Yield the second group's indicators (n_draws, n_items), a batch of draws at a time."""
        for start in range(0, len(self.groups), _BATCH):
            yield self.groups[start : start + _BATCH].astype(dtype)

    def contrasts(self) -> Iterator[np.ndarray]:
        """Yield weights (n_draws, n_items) for the second group's mean less the first's."""
        for second in self._batches():
            first = 1 - second
            yield second / second.sum(1, keepdims=True) - first / first.sum(1, keepdims=True)

    def similarity(self, matrix: np.ndarray) -> TestResult:
        """Test, one-sided, whether items are more alike within the groups than between them.

        Parameters
        ----------
        matrix : ndarray, shape (n_items, n_items)
            A symmetric measure of similarity.

        Notes
        -----
        The statistic is made of means over pairs of items::

            (mean within the first + mean within the second) / 2 - mean between

        so the larger group has no more say than the smaller. Pairs within a block are left out,
        and so is the mean within a group that is only one block.

        For single items and a matrix of inner products, that is half the unbiased estimate of the
        squared distance between the groups' means: the maximum mean discrepancy [1]_.

        References
        ----------
        .. [1] Gretton, Borgwardt, Rasch, Schölkopf and Smola (2012). A kernel two-sample test.
           Journal of Machine Learning Research 13, 723-773.
        """
        matrix = np.where(self.blocks == self.blocks[:, None], 0, matrix)
        row_sums = matrix.sum(axis=1)
        block_size = np.bincount(self.blocks)[self.blocks]  # of each item's block
        statistics = []
        for second in self._batches():
            # Sums over ordered pairs. One product gives the second group's, and the rest follow.
            sum_second = np.einsum("di,di->d", second @ matrix, second)
            sum_between = second @ row_sums - sum_second
            sum_first = row_sums.sum() - sum_second - 2 * sum_between

            sum_of_means, n_means = np.zeros((2, len(second)))
            for members, total in ((1 - second, sum_first), (second, sum_second)):
                n_pairs = members.sum(axis=1) ** 2 - members @ block_size
                sum_of_means += total / np.maximum(n_pairs, 1)
                n_means += n_pairs > 0
            mean_within = sum_of_means / np.maximum(n_means, 1)
            mean_between = sum_between / ((1 - second).sum(axis=1) * second.sum(axis=1))
            statistics.append(mean_within - mean_between)
        null = np.concatenate(statistics)
        return TestResult(null[0] - null.mean(), share_at_least(null, null[0]))

    def means(self, values: np.ndarray) -> TestResult:
        """Test, two-sided, the second group's mean less the first's; values (n_items, k).

        The k p-values are not corrected. Differences are measured from their mean over the draws,
        which is not zero where the strata hold the groups in different proportions.
        """
        null = np.concatenate([weights @ values for weights in self.contrasts()])
        null -= null.mean(axis=0)
        return TestResult(null[0], share_at_least(np.abs(null), np.abs(null[0])))

    def family(
        self, values: np.ndarray, sizes: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> TestResult:
        """Test the differences of the groups' means, corrected by the maximum statistic.

        Parameters
        ----------
        values : ndarray, shape (n_items, k)
        sizes : callable, optional
            Maps differences (n_draws, k) to sizes of change (n_draws, n_tests), such as norms.

        Returns
        -------
        result : TestResult
            Without `sizes`, the k differences are tested two-sided, and the excess is in their
            units. With it, the sizes are tested one-sided, and the excess is a z-score.
        """
        differences = (weights @ values for weights in self.contrasts())
        if sizes is not None:
            return maximum_test(np.concatenate([sizes(batch) for batch in differences]))
        null = np.concatenate(list(differences))
        return TestResult(null[0] - null.mean(axis=0), maximum_test(null, two_sided=True).p_value)

    def memberships(self, labels: np.ndarray) -> TestResult:
        """Test which nodes change community between the groups.

        Parameters
        ----------
        labels : ndarray, shape (n_items, n_nodes)
            A partition for each item.

        Returns
        -------
        result : TestResult
            For each node, the total variation distance between its communities in the two groups,
            from 0 to 1, and a p-value that is corrected by the maximum over the nodes.

        Notes
        -----
        All partitions are matched to their pooled consensus, which ignores the groups. A node then
        has a table of group by community. With O the second group's counts, E their expectation
        under the relabellings, and T the counts of both groups::

            statistic = sum over communities of (O - E)^2 / T
            distance = sum over communities of |O - E| (1 / n_first + 1 / n_second) / 2

        For single items in one stratum, the statistic is Pearson's chi-square times a constant.
        """
        n_items, n_nodes = labels.shape
        n_communities = int(labels.max()) + 1
        pooled = consensus(labels, n_communities)
        matched = np.array([harmonize(row, pooled) for row in labels])
        # One column for each community and node. Single precision holds counts exactly.
        members = one_hot(matched, n_communities, np.float32).reshape(n_items, -1)
        totals = members.sum(axis=0)
        counts = np.concatenate([second @ members for second in self._batches(np.float32)])
        mean_counts = counts.mean(axis=0, dtype=float)
        # Where blocks differ in size, a larger second group expects more of every count.
        extra_share = (self.n_second - self.n_second.mean()) / n_items

        def deviations(draws: slice) -> np.ndarray:
            """Give O - E, shape (n_draws, n_communities, n_nodes)."""
            flat = counts[draws] - mean_counts - extra_share[draws] * totals
            return flat.reshape(-1, n_communities, n_nodes)

        divisors = np.maximum(totals, 1).reshape(n_communities, n_nodes)
        batches = [slice(start, start + _BATCH) for start in range(0, len(counts), _BATCH)]
        null = np.concatenate([(deviations(b) ** 2 / divisors).sum(axis=1) for b in batches])
        p_values = share_at_least(null.max(axis=1, keepdims=True), null[0])

        observed = deviations(slice(1))[0]
        share_differences = np.abs(observed) * (1 / self.n_first[0] + 1 / self.n_second[0])
        return TestResult(np.minimum(share_differences.sum(axis=0) / 2, 1), p_values)


def sign_flips(n_items: int, n_draws: int, seed: int) -> np.ndarray:
    """Draw signs for a null hypothesis under which each item is as likely as its negative.

    Returns
    -------
    signs : ndarray, shape (n_draws + 1, n_items)
        +1 or -1, and all +1 in the first row. If there are no more than ``n_draws + 1`` patterns
        of signs, each of the ``2**n_items`` comes once instead, and a test on them is exact.
    """
    n_patterns = 2 ** int(n_items)
    if n_patterns <= n_draws + 1:
        # Pattern r flips item i if bit i of the number r is set.
        flipped = (np.arange(n_patterns)[:, None] >> np.arange(n_items)) & 1
    else:
        flipped = np.random.default_rng(seed).integers(2, size=(n_draws + 1, n_items))
        flipped[0] = 0
    return 1 - 2 * flipped


def n_sign_flips(n_items: int) -> int:
    """Count the patterns of signs in `sign_flip_test`, with the observed one."""
    return 2**n_items if n_items <= _MAX_EXACT else _N_FLIPS + 1


def sign_flip_test(values: np.ndarray, seed: int, two_sided: bool = False) -> float:
    """Test whether the mean of `values` (n_items,) is above zero, or with `two_sided` not zero.

    This is the one-sample permutation test, whose null hypothesis is that the values are symmetric
    about zero. It is exact up to 14 values, and takes 9,999 random flips beyond.
    """
    sums = sign_flips(len(values), n_sign_flips(len(values)) - 1, seed) @ values
    null = np.abs(sums) if two_sided else sums
    return float(share_at_least(null, null[0]))


def reversal_test(vectors: np.ndarray, n_draws: int, seed: int) -> float:
    """Test whether vectors (n_items, k) share a direction, against flipping their signs.

    The statistic is the squared length of their sum. Reversing a signal in time negates the
    imaginary part of its cross-spectrum, so for those the flips are time-reversed surrogates.
    """
    sums = sign_flips(len(vectors), n_draws, seed) @ vectors
    null = (sums**2).sum(axis=1)
    return float(share_at_least(null, null[0]))
