from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegcpgm.stats.blocks import Scheme, find_scheme, spaced
from eegcpgm.stats.permutation import PermutationTests, maximum_test, reversal_test


def scheme(text, span=0.0):
    """Read a, b and other letters as trials a second apart, and | as the start of a run."""
    letters = np.array(list(text.replace("|", "")))
    runs = np.concatenate([[run] * len(part) for run, part in enumerate(text.split("|"))])
    groups = np.select([letters == "a", letters == "b"], [0, 1], -1)
    return find_scheme(groups, runs, np.arange(len(runs), dtype=float), span, 0.05)


@pytest.mark.parametrize(
    ("text", "span", "n_blocks", "confounded"),
    [
        ("abbabaabab" * 2, 0, None, False),
        ("ab" * 10, 0, None, False),
        ("aaaaabbbbb" * 6, 0, 12, False),
        ("aaaaaccaaaaabbbbbccbbbbb" * 2, 0, 8, False),
        ("aabb" * 5, 0, None, False),
        ("aabb" * 5, 3.8, 10, False),
        ("aaaaaabbbbbb", 0, None, True),
        ("aaaaaa|bbbbbb", 3.8, None, True),
        ("aaa|bbb|aaa|bbb", 0, 4, False),
        ("aa|aa|aa|aa|bb|bb|bb|bb", 0, 8, True),
    ],
)
def test_designs_are_told_apart(text, span, n_blocks, confounded):
    found = scheme(text, span)
    assert (found.n_blocks, found.confounded) == (n_blocks, confounded)


def test_random_orders_seldom_pass_for_blocks():
    rng = np.random.default_rng(0)
    texts = ("".join(rng.permutation(list("a" * 45 + "b" * 22))) for _ in range(400))
    assert np.mean([scheme(text).n_blocks is not None for text in texts]) < 0.04


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("aaaaabbbbb" * 2, 2 / 6),
        ("aaaaaabbbbbbaaaaaa", 1 / 3),
        ("aaaabbbb|" * 2 + "bbbbaaaa", 2 / 8),
    ],
)
def test_the_smallest_p_is_what_a_huge_effect_gets(text, expected):
    found = scheme(text)
    p_value = PermutationTests(found, 4000, 0).means(1.0 * found.second[:, None]).p_value[0]
    assert found.smallest_p == pytest.approx(expected) == pytest.approx(p_value, abs=0.03)


def test_similarity_of_unequal_blocks_matches_full_enumeration():
    rng = np.random.default_rng(0)
    blocks, vectors = np.repeat(range(6), [2, 3, 1, 4, 2, 2]), rng.standard_normal((14, 3))
    matrix, pairs = vectors @ vectors.T, list(combinations(range(14), 2))

    def statistic(chosen):
        group = np.isin(blocks, chosen)
        means = [
            np.mean(
                [
                    matrix[i, j]
                    for i, j in pairs
                    if blocks[i] != blocks[j] and k == group[[i, j]].sum()
                ]
            )
            for k in range(3)
        ]
        return (means[0] + means[2]) / 2 - means[1]

    null = np.array([statistic(chosen) for chosen in combinations(range(6), 3)])
    result = PermutationTests(Scheme(blocks < 3, 0 * blocks, blocks), 20_000, 0).similarity(matrix)
    assert result.excess == pytest.approx(null[0] - null.mean(), abs=0.01)
    assert result.p_value == pytest.approx(np.mean(null >= null[0] - 1e-9), abs=0.015)


def test_drift_raises_alarms_unless_blocks_stay_whole():
    rng, alarms = np.random.default_rng(0), []
    for seed in range(150):
        whole = scheme("".join(letter * 6 for letter in rng.permutation(list("ab" * 8))))
        drift = np.cumsum(rng.standard_normal((96, 5)), axis=0)
        single = whole._replace(blocks=np.arange(96))
        tests = [PermutationTests(each, 99, seed) for each in (whole, single)]
        alarms.append(
            [[t.similarity(drift @ drift.T).p_value, t.family(drift).p_value.min()] for t in tests]
        )
    by_blocks, by_trials = np.mean(np.array(alarms) <= 0.05, axis=0)
    assert by_blocks.max() < 0.075 and by_trials.min() > 0.5


def test_the_maximum_holds_the_family_wise_rate_and_finds_a_small_scale_effect():
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((300, 100, 20)) * np.geomspace(0.01, 100, 20)
    assert 0.02 < np.mean([maximum_test(null).p_value.min() <= 0.05 for null in draws]) < 0.08
    draws[0, 0] = [0.08] + [0] * 19
    assert np.flatnonzero(maximum_test(draws[0]).p_value <= 0.05).tolist() == [0]


def test_reversal_is_exact_for_few_items():
    assert reversal_test(np.ones((5, 2)), 999, 0) == 2 / 32


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(0, 30)), min_size=1), st.floats(0.1, 5))
def test_spaced_items_never_overlap_and_leave_no_room(items, span):
    runs, onsets = np.array(items).T
    chosen = spaced(runs, onsets, span)
    near = (runs == runs[:, None]) & (np.abs(onsets - onsets[:, None]) < span - 1e-9)
    assert near[np.ix_(chosen, chosen)].sum() == len(chosen)
    within = (runs == runs[:, None]) & (np.abs(onsets - onsets[:, None]) < span + 1e-9)
    assert within[chosen].any(axis=0).all()
