"""Which items of a time series may trade groups: single ones, or only whole blocks."""

import math
from typing import NamedTuple

import numpy as np

_CLUMPED = 0.025  # a random order switches group as seldom with less than this chance


class Scheme(NamedTuple):
    """How to permute. Arrays have a value for each item."""

    second: np.ndarray  # whether it is in the second group
    strata: np.ndarray  # blocks trade groups only within a stratum
    blocks: np.ndarray  # the items of a block stay together
    confounded: bool = False  # all of one group came before all of the other

    def among(self, items: np.ndarray) -> "Scheme":
        """Keep some of the items."""
        return Scheme(self.second[items], self.strata[items], self.blocks[items], self.confounded)

    @property
    def n_blocks(self) -> int | None:
        """The number of blocks; None if items are permuted one by one."""
        count = len(np.unique(self.blocks))
        return count if count < len(self.blocks) else None

    def _sizes(self) -> list[tuple[int, int]]:
        """Count each stratum's blocks, and those of them that are in the second group."""
        _, heads = np.unique(self.blocks, return_index=True)
        second, strata = self.second[heads], self.strata[heads]
        return [(int((strata == s).sum()), int(second[strata == s].sum())) for s in set(strata)]

    @property
    def is_balanced(self) -> bool:
        """Whether swapping the two groups is one of the arrangements."""
        return all(n == 2 * k for n, k in self._sizes())

    @property
    def smallest_p(self) -> float:
        """The p-value of the most extreme arrangement, for a test that is two-sided."""
        return (1 + self.is_balanced) / math.prod(math.comb(n, k) for n, k in self._sizes())


def find_scheme(
    groups: np.ndarray, runs: np.ndarray, onsets: np.ndarray, span: float, alpha: float
) -> Scheme:
    """Find how the items of groups 0 and 1 may be permuted; those of group -1 only part blocks.

    Neighbours in time drift together. That is harmless while the groups take turns at random.
    If they come in streaks, or items overlap (start less than `span` apart), a streak is one
    block. Where one group wholly precedes the other in too few blocks to reach `alpha`, only
    single items are left to permute, and the result is `confounded`.
    """
    order = np.lexsort((onsets, runs))
    changes = (np.diff(groups[order]) != 0) | (np.diff(runs[order]) != 0)
    streaks = np.empty(len(order), int)
    streaks[order] = np.r_[0, np.cumsum(changes)]
    used = groups >= 0
    second, runs, onsets = groups[used] == 1, runs[used], onsets[used]

    order = np.lexsort((onsets, runs))
    confounded = np.count_nonzero(np.diff(second[order])) == 1 and len(order) > 3
    shared = np.intersect1d(runs[second], runs[~second]).size > 0
    single = Scheme(second, runs if shared else 0 * runs, np.arange(len(runs)), bool(confounded))
    overlap = len(spaced(runs, onsets, span)) < len(runs)
    if not (overlap or confounded or not shared or _is_clumped(second[order], runs[order])):
        return single
    whole = single._replace(blocks=streaks[used])
    return single if confounded and whole.smallest_p > alpha else whole


def _is_clumped(second: np.ndarray, runs: np.ndarray) -> bool:
    """Tell whether the groups switch less often than in random orders (Wald and Wolfowitz)."""
    switches = expected = variance = 0.0
    for run in np.unique(runs):
        inside = second[runs == run]
        if pairs := 2.0 * inside.sum() * (~inside).sum():
            n = len(inside)
            switches += np.count_nonzero(np.diff(inside))
            expected += pairs / n
            variance += pairs * (pairs - n) / (n**2 * (n - 1))
    z = (switches + 0.5 - expected) / math.sqrt(variance or math.inf)
    return math.erfc(-z / math.sqrt(2)) / 2 < _CLUMPED


def spaced(runs: np.ndarray, onsets: np.ndarray, span: float) -> np.ndarray:
    """Choose as many items as possible that start at least `span` apart within their runs."""
    chosen: list[int] = []
    for item in np.lexsort((onsets, runs)).tolist():
        if (
            not chosen
            or runs[item] != runs[chosen[-1]]
            or onsets[item] >= onsets[chosen[-1]] + span
        ):
            chosen.append(item)
    return np.sort(chosen)
