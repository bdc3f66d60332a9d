from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from eegcpgm.roles import allegiance, flexibility, graph_roles


@given(st.integers(0, 999))
def test_roles_follow_their_formulas(seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.random((12, 12)) * (rng.random((12, 12)) < 0.5), 1)
    graph, labels = upper + upper.T, rng.integers(3, size=12)
    roles, parts = graph_roles(graph, labels), [np.flatnonzero(labels == k) for k in set(labels)]
    expected = nx.community.modularity(nx.from_numpy_array(graph), map(set, parts))
    assert roles["modularity"].sum() == pytest.approx(expected)
    for node, row in enumerate(graph):
        own = np.flatnonzero(labels == labels[node])
        within = graph[np.ix_(own, own)].sum(axis=1)
        z = (row[own].sum() - within.mean()) / within.std() if within.std() > 1e-9 else 0
        spread = 1 - sum((row[part].sum() / row.sum()) ** 2 for part in parts) if row.any() else 0
        found = [roles[key][node] for key in ("strength", "participation", "within_module_z")]
        assert_allclose(found, [row.sum(), spread, z], atol=1e-6)


@given(st.integers(0, 999))
def test_allegiance_follows_its_formula(seed):
    labels = np.random.default_rng(seed).integers(3, size=(4, 7))
    for node, value in enumerate(allegiance(labels)):
        friends = [set(np.flatnonzero(row == row[node])) - {node} for row in labels]
        shares = [len(a & b) / max(len(a), 1) for a, b in permutations(friends, 2)]
        assert value == pytest.approx(np.mean(shares))


def test_flexibility_ignores_how_communities_are_numbered():
    labels = np.array([[0, 0, 0, 1, 1, 1], [1, 1, 0, 0, 0, 0], [2, 2, 0, 0, 0, 0]])
    assert flexibility(labels).tolist() == [0, 0, 0.5, 0, 0, 0]


@pytest.mark.parametrize("measure", [allegiance, flexibility])
def test_the_number_of_trials_biases_neither(measure):
    rng = np.random.default_rng(0)
    draws = np.where(
        rng.random((900, 12)) < 0.4, rng.integers(3, size=(900, 12)), np.arange(12) // 4
    )
    few, many = (np.mean([measure(part) for part in np.split(draws, 900 // n)]) for n in (3, 45))
    assert few == pytest.approx(many, abs=0.015)
