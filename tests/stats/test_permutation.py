from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.stats import bonferroni_correction
from numpy.testing import assert_allclose
from scipy import stats as reference
from sklearn.metrics import adjusted_rand_score

from eegcpgm import pairwise_nmi, partitions
from eegcpgm.stats import permutation as stats
from eegcpgm.stats.blocks import Scheme


def permutations(second, strata, n_permutations, seed):
    return stats.PermutationTests(
        Scheme(second, strata, np.arange(len(second))), n_permutations, seed
    )


def noisy(partition, n, rng, share=0.3):
    shape = (n, len(partition))
    return np.where(rng.random(shape) < share, rng.integers(3, size=shape), partition)


def test_similarity_matches_full_enumeration():
    matrix = pairwise_nmi(np.random.default_rng(0).integers(3, size=(9, 20)))

    def statistic(chosen):
        rest = np.setdiff1d(range(9), chosen)
        within = [np.mean([matrix[pair] for pair in combinations(g, 2)]) for g in (chosen, rest)]
        return np.mean(within) - matrix[np.ix_(chosen, rest)].mean()

    null = np.array([statistic(chosen) for chosen in combinations(range(9), 3)])
    outcome = permutations(np.arange(9) < 3, np.zeros(9), 20_000, 0).similarity(matrix)
    assert outcome.excess == pytest.approx(null[0] - null.mean(), abs=1e-3)
    assert outcome.p_value == pytest.approx(np.mean(null >= null[0]), abs=0.015)


def test_false_alarms_hold_with_unequal_groups_and_run_effects():
    """The runs differ from each other and in their share of each group; the groups do not."""
    rng = np.random.default_rng(0)
    runs, second = np.repeat([0, 1], 15), np.isin(np.arange(30), [0, 1, *range(15, 24)])
    alarms = []
    for seed in range(300):
        labels = np.vstack([noisy(rng.integers(3, size=18), 15, rng) for _ in range(2)])
        within, free = (permutations(second, s, 99, seed) for s in (runs, 0 * runs))
        p_values = [
            within.similarity(pairwise_nmi(labels)).p_value,
            within.memberships(labels).p_value.min(),
            within.means(labels[:, :1]).p_value[0],
            free.similarity(pairwise_nmi(labels)).p_value,
        ]
        alarms.append(np.array(p_values) <= 0.05)
    *valid, across_runs = np.mean(alarms, axis=0)
    assert min(valid) > 0.015 and max(valid) < 0.085
    assert across_runs > 0.5


def test_memberships_find_the_nodes_that_move_however_trials_are_numbered():
    rng = np.random.default_rng(1)
    before = np.repeat([0, 1, 2], 8)
    after = np.where(np.arange(24) < 2, 1, before)
    labels = np.vstack([noisy(before, 40, rng), noisy(after, 20, rng)])
    labels = np.array([rng.permutation(3)[row] for row in labels])
    outcome = permutations(np.arange(60) >= 40, np.zeros(60), 499, 0).memberships(labels)
    assert np.flatnonzero(outcome.p_value < 0.05).tolist() == [0, 1]
    assert_allclose(outcome.excess[:2], 0.7, atol=0.2)


def test_means_match_scipy():
    values = np.random.default_rng(2).standard_normal(12) + (np.arange(12) >= 6)
    exact = reference.permutation_test((values[6:], values[:6]), lambda a, b: a.mean() - b.mean())
    ours = permutations(np.arange(12) >= 6, np.zeros(12), 20_000, 0).means(values[:, None])
    assert_allclose(np.ravel(ours), [exact.statistic, exact.pvalue], atol=0.015)


@pytest.mark.parametrize("n", [3, 9, 16])
@pytest.mark.parametrize("side", ["greater", "two-sided"])
def test_sign_flips_match_scipy(n, side):
    values = np.random.default_rng(n).standard_normal(n) + 0.4
    exact = reference.permutation_test(
        (values,), np.mean, permutation_type="samples", alternative=side, n_resamples=np.inf
    )
    ours = stats.sign_flip_test(values, 0, side == "two-sided")
    assert ours == pytest.approx(exact.pvalue, abs=1e-12 if n < 15 else 0.015)


def test_holm_by_hand():
    assert_allclose(stats.holm(np.array([0.04, 0.01, 0.03])), [0.06, 0.03, 0.06])


@given(st.lists(st.floats(0, 1), min_size=1, max_size=6).map(np.array))
def test_holm_lies_between_none_and_bonferroni(p_values):
    adjusted = stats.holm(p_values)
    assert (p_values <= adjusted).all() and (adjusted <= bonferroni_correction(p_values)[1]).all()


@given(st.integers(0, 999))
def test_ari_matches_scikit_learn(seed):
    labels = np.random.default_rng(seed).integers(4, size=(2, 25))
    assert partitions.pairwise_ari(labels)[0, 1] == pytest.approx(adjusted_rand_score(*labels))


def test_stability_counts_matched_communities():
    labels = np.array(
        [[0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0], [0, 0, 1, 1, 1, 1], [1, 1, 0, 0, 0, 0]]
    )
    assert partitions.stability(labels, labels[0]).tolist() == [1, 1, 0.5, 1, 1, 1]


def test_split_halves_share_no_item():
    halves = []
    partitions.split_half(lambda half: halves.append(set(half)) or np.arange(4), np.arange(7), 3, 0)
    assert all(a ^ b == set(range(7)) for a, b in zip(halves[::2], halves[1::2], strict=True))
    assert len(halves) == 6
