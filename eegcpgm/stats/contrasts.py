"""A mean, or the difference between two groups: its size, its interval, and where in time it lies.

A block of items counts as one observation, its mean. The model is ``value = stratum + effect *
group + noise``, and the effect's standard error allows the groups to differ in size and in noise
[1]. With such a studentised statistic, a permutation test stays valid where they do [2].

References
----------
[1] White H (1980). A heteroskedasticity-consistent covariance matrix estimator and a direct test
    for heteroskedasticity. Econometrica 48(4):817-838.
[2] Chung E, Romano JP (2013). Exact and asymptotically robust permutation tests. Annals of
    Statistics 41(2):484-507.
[3] Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and MEG-data. Journal of
    Neuroscience Methods 164(1):177-190.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from eegcpgm.partitions import one_hot
from eegcpgm.stats.blocks import Scheme
from eegcpgm.stats.permutation import PermutationTests, share_at_least, sign_flips

CONFIDENCE = 0.95
# A sample joins a cluster if its own two-sided p is below this. With the more usual 0.05, chance
# often adds a stretch to a cluster's edge.
CLUSTER_THRESHOLD = 0.01
_BATCH_VALUES = 2**18  # of t-values at a time; more would leave the processor's cache


class Estimate(NamedTuple):
    """The second group less the first. Arrays have the shape of one item's values."""

    effect: np.ndarray
    low: np.ndarray  # of the confidence interval, which is not corrected
    high: np.ndarray
    t: np.ndarray


class Cluster(NamedTuple):
    """A stretch of one series in which the groups differ in the same direction."""

    series: int
    start: int
    stop: int  # the last sample, plus one
    p_value: float  # corrected for all series


class MeanTest:
    """Whether the items' values have a mean of zero, by flipping their signs.

    The model is ``value = effect * g + noise``, in which the regressor g is 1 for every item.
    """

    def __init__(self, n_items: int, n_permutations: int, seed: int) -> None:
        self._groups = sign_flips(n_items, n_permutations, seed).astype(float)  # g, for each draw
        self.df: float = max(n_items - 1, 1)
        self._inflation = n_items / self.df

    def _observations(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(len(values), -1)

    def _fit(self, groups: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give effects and standard errors (n_draws, m) for centred groups g and values y.

        The effect is b = sum(g y) / sum(g^2), and its variance sum(g^2 (y - b g)^2) / sum(g^2)^2.
        The square is multiplied out, so that all draws take three matrix products.
        """
        squares = groups**2
        total = squares.sum(axis=1, keepdims=True)
        effects = groups @ y / total
        spread = squares @ y**2
        rounding = 1e-6 * spread + 1e-30  # a perfect fit would leave a t-value of 0 / 0
        spread -= effects * (2 * (squares * groups) @ y - effects * (squares**2).sum(1)[:, None])
        return effects, np.sqrt(self._inflation * np.maximum(spread, rounding)) / total

    def _null(self, values: np.ndarray) -> list[np.ndarray]:
        """Give the t-values of all draws, in batches of shape (n_draws, ...)."""
        y = self._observations(values)
        n_batches = min(1 + len(self._groups) * y.shape[1] // _BATCH_VALUES, len(self._groups))
        batches = np.array_split(self._groups, n_batches)
        return [np.divide(*self._fit(batch, y)).reshape(-1, *values.shape[1:]) for batch in batches]

    def estimate(self, values: np.ndarray) -> Estimate:
        """Estimate the differences in `values` (n_items, ...)."""
        fitted = self._fit(self._groups[:1], self._observations(values))
        effect, standard_error = (each.reshape(values.shape[1:]) for each in fitted)
        reach = stats.t.isf((1 - CONFIDENCE) / 2, self.df) * standard_error
        return Estimate(effect, effect - reach, effect + reach, effect / standard_error)

    def p_values(self, values: np.ndarray, allowance: np.ndarray | None = None) -> np.ndarray:
        """Test `values` (n_items, k), two-sided, and corrected by the maximum statistic.

        Permutations cannot rank effects that exceed all of them. There, and only there, Student's
        t with Bonferroni's correction is used if it is smaller. With an `allowance` (k,), only what
        an effect has beyond it counts.
        """
        null = np.abs(np.vstack(self._null(values)))
        observed = null[0]
        if allowance is not None:
            sizes = np.abs(self.estimate(values).effect)
            observed = observed * (1 - allowance / np.maximum(sizes, 1e-300)).clip(0)
        p_values = share_at_least(null.max(axis=1, keepdims=True), observed)
        parametric = 2 * values.shape[1] * stats.t.sf(observed, self.df)
        exceeds_all = p_values <= 1 / len(null)
        return np.where(exceeds_all, np.minimum(p_values, parametric), p_values)

    def clusters(self, values: np.ndarray) -> list[Cluster]:
        """Find the clusters of `values` (n_items, n_series, n_times), and test their masses [3]."""
        threshold = stats.t.isf(CLUSTER_THRESHOLD / 2, self.df)
        null = self._null(values)
        heaviest = np.zeros(len(self._groups))
        offset = 0
        for batch in null:
            series, _, _, masses = _stretches(batch.reshape(-1, values.shape[2]), threshold)
            np.maximum.at(heaviest, offset + series // values.shape[1], masses)
            offset += len(batch)
        return [
            Cluster(int(series), int(start), int(stop), float(share_at_least(heaviest, mass)))
            for series, start, stop, mass in zip(*_stretches(null[0][0], threshold), strict=True)
        ]


class Contrast(MeanTest):
    """The difference between two groups. The regressor is the group, less its stratum's mean."""

    def __init__(self, scheme: Scheme, n_permutations: int, seed: int) -> None:
        permutations = PermutationTests(scheme, n_permutations, seed)
        self._blocks = permutations.blocks
        _, first_items = np.unique(self._blocks, return_index=True)
        strata = np.unique(scheme.strata[first_items], return_inverse=True)[1]
        self._strata = one_hot(strata, strata.max() + 1)  # (n_strata, n_blocks)
        self._groups = self._centred(permutations.groups[:, first_items].T.astype(float)).T

        # Blocks count by the square of their centred group, which is 0 in a stratum of one group.
        squares = self._groups[0] ** 2
        n_used, n_strata = int(np.count_nonzero(squares)), len(set(strata[squares > 0]))
        residual_df = max(n_used - n_strata - 1, 1)
        self._inflation = n_used / residual_df
        # Satterthwaite's rule, by which a small group lowers the degrees of freedom.
        self.df = max(squares.sum() ** 2 / (squares**2).sum() / self._inflation, 1)

    def _centred(self, values: np.ndarray) -> np.ndarray:
        """Subtract each stratum's mean from the blocks' values (n_blocks, m)."""
        means = self._strata @ values / self._strata.sum(axis=1, keepdims=True)
        return values - self._strata.T @ means

    def _observations(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(self._groups.T), values[0].size))
        np.add.at(sums, self._blocks, values.reshape(len(values), -1))
        return self._centred(sums / np.bincount(self._blocks)[:, None])


def _stretches(t: np.ndarray, threshold: float) -> tuple[np.ndarray, ...]:
    """Give the row, start, stop and summed |t| of each stretch of (n_rows, n_times) beyond it."""
    rows, times = np.nonzero(np.abs(t) > threshold)
    beyond = t[rows, times]
    continues = (np.diff(rows) == 0) & (np.diff(times) == 1) & (beyond[1:] * beyond[:-1] > 0)
    starts = np.flatnonzero(np.r_[True, ~continues][: len(rows)])
    lengths = np.diff(starts, append=len(rows))
    masses = np.add.reduceat(np.abs(beyond), starts)
    return rows[starts], times[starts], times[starts] + lengths, masses
