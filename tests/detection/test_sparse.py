"""Graphs too large for the dense path."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.neighbors import kneighbors_graph

from benchmarks.scenarios import large_sparse
from eegcpgm import CPGMClustering, DataWarning
from eegcpgm.datasets.simulated_graphs import simulate_layers
from eegcpgm.detection import cpgm, eigen, product
from eegcpgm.detection.methods import METHODS
from eegcpgm.partitions import nmi

both = pytest.mark.parametrize("method", METHODS)


@both
def test_sparse_path_equals_dense_path(monkeypatch, method):
    layers, _ = simulate_layers([40] * 3, 0.15, 0.05)
    expected = CPGMClustering(3, method).fit_predict(layers)
    for module in (product, eigen):
        monkeypatch.setattr(module, "DENSE_LIMIT", 50)
    assert_array_equal(CPGMClustering(3, method).fit_predict(layers), expected)


@pytest.mark.parametrize(("method", "least"), [("cpgm", 0.8), ("refined", 0.95)])
def test_large_layers_stay_sparse(method, least):
    layers, truth = large_sparse(4000, np.random.default_rng(0))
    tracemalloc.start()
    labels = CPGMClustering(8, method).fit_predict(layers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert nmi(labels, truth) >= least
    assert peak < 8 * 4000**2  # one dense layer


@both
def test_separate_components_are_the_communities(method):
    layers, truth = simulate_layers(range(90, 60, -5), 0.3, 0, n_layers=4)
    model = CPGMClustering(6, method, n_eigenvectors=24 if method == "cpgm" else None)
    assert_array_equal(model.fit_predict(layers), truth)


def test_refined_ignores_an_empty_layer():
    (layer,), truth = large_sparse(1000, np.random.default_rng(0), 8, degree=30, n_layers=1)
    model = CPGMClustering(8, "refined").fit([layer, sparse.csr_array(layer.shape)])
    assert nmi(model.labels_, truth) > 0.9
    assert model.layer_weights_[0] == pytest.approx(1)


def test_refined_on_a_graph_of_nearest_neighbours():
    rng = np.random.default_rng(0)
    truth = np.arange(4800) % 6
    points = np.exp(2j * np.pi * truth / 6).view(float).reshape(-1, 2)
    near = kneighbors_graph(points + rng.normal(0, 0.17, points.shape), 10)
    assert nmi(CPGMClustering(6, "refined").fit_predict([near + near.T]), truth) > 0.95


def test_rows_beyond_the_sample_join_their_neighbours(monkeypatch):
    monkeypatch.setattr(cpgm, "MAX_CLUSTERED_ROWS", 300)
    truth = np.arange(2000) % 4
    rows = np.eye(4)[truth] + np.random.default_rng(0).normal(0, 0.1, (2000, 4))
    assert nmi(cpgm.cluster_rows(rows, 4, seed=0), truth) == pytest.approx(1)


@both
def test_failure_to_converge_is_reported(monkeypatch, method):
    monkeypatch.setattr(eigen, "MAX_RESTARTS", 1)
    chain = sparse.eye_array(1700, k=1)
    model = CPGMClustering(3, method, n_eigenvectors=5 if method == "cpgm" else None)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert set(model.fit_predict([chain])) == {0, 1, 2}


def test_cpgm_says_when_its_eigenvectors_mark_only_single_nodes():
    layers, _ = large_sparse(2000, np.random.default_rng(0), degree=4)
    with pytest.warns(DataWarning, match="few weakly linked nodes.*refined"):
        CPGMClustering(8, n_eigenvectors=10).fit(layers)
