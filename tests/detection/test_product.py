"""The product graph and its eigenvectors, against the Kronecker sum's algebra and networkx."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.fft import dct
from scipy.linalg import block_diag
from scipy.sparse.csgraph import laplacian

from eegcpgm._linalg import eigenpairs, lowest_if_apart
from eegcpgm.datasets.simulated_graphs import simulate_layers
from eegcpgm.detection import cpgm, eigen
from eegcpgm.detection.product import product_adjacency, product_laplacian

GRAPH = simulate_layers([6, 6], 0.8, 0.15, n_layers=1, random_state=3)[0][0]
FORMS = [np.array, lambda layers: [sparse.csr_array(layer) for layer in layers]]


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n_layers", [1, 2, 4])
def test_identical_layers_give_the_cartesian_product(form, n_layers):
    product = nx.cartesian_product(nx.path_graph(n_layers), nx.from_numpy_array(GRAPH))
    expected = nx.to_numpy_array(product, sorted(product))
    assert_allclose(dense(product_adjacency(form([GRAPH] * n_layers))), expected)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("coupling", [1, 0.3])
def test_eigenpairs_are_sums_and_kronecker_products(form, coupling):
    values, vectors = np.linalg.eigh(laplacian(GRAPH))
    sums = np.add.outer(coupling * (2 - 2 * np.cos(np.pi * np.arange(4) / 4)), values).ravel()
    lowest = np.argsort(sums)[:9]
    expected = np.kron(dct(np.eye(4), norm="ortho"), vectors)[:, lowest]

    matrix = product_laplacian(form([GRAPH] * 4), coupling)
    found_values, found, _ = eigen.lowest_eigenspaces(matrix, 9, seed=0)
    assert_allclose(found_values, sums[lowest], atol=1e-10)
    assert_allclose(found @ found.T, expected @ expected.T, atol=1e-8)


def test_embedding_holds_unit_copies_of_the_graphs_eigenvectors():
    rows = cpgm.embed(np.array([GRAPH] * 3), 6, 1.0, seed=0)
    overlap = np.abs(np.linalg.eigh(laplacian(GRAPH))[1].T @ rows)
    assert_allclose(overlap.max(axis=0), 1)
    assert_allclose(np.linalg.norm(rows, axis=0), 1)
    assert (rows[0] > 0).all()
    assert rows.shape[1] == 3 * 6 - 2  # the path's second mode is zero in the middle layer


@pytest.mark.parametrize("form", FORMS)
def test_a_repeated_eigenvalue_is_never_cut(form):
    pairs = np.kron(np.eye(10), 1 - np.eye(2))
    values, vectors, spaces = eigen.lowest_eigenspaces(product_laplacian(form([pairs])), 2, seed=0)
    assert_allclose(values, np.zeros(10), atol=1e-12)
    assert_allclose(vectors @ vectors.T, (pairs + np.eye(20)) / 2, atol=1e-12)
    assert not spaces.any()


@pytest.mark.parametrize("snr_db", [None, -5])
def test_iterative_eigenpairs_equal_lapacks(monkeypatch, snr_db):
    monkeypatch.setattr(eigen, "DENSE_LIMIT", 50)
    matrix = product_laplacian(simulate_layers([30] * 3, 0.3, 0.03, snr_db=snr_db)[0])
    values, vectors = np.linalg.eigh(matrix)
    found_values, found, _ = eigen.lowest_eigenspaces(sparse.csr_array(matrix), 12, seed=0)
    assert_allclose(found_values, values[:12], atol=1e-7)
    assert_allclose(found @ found.T, vectors[:, :12] @ vectors[:, :12].T, atol=1e-5)


@pytest.mark.parametrize("matrix", [GRAPH, np.ones((40, 40)), np.zeros((5, 5))])
def test_dense_eigenpairs_equal_numpys(matrix):
    values, vectors = eigenpairs(matrix, 1, 4)
    assert_allclose(values, np.linalg.eigvalsh(matrix)[1:4], atol=1e-12)
    assert_allclose(matrix @ vectors, vectors * values, atol=1e-12)
    assert_allclose(vectors.T @ vectors, np.eye(3), atol=1e-12)


@pytest.mark.parametrize(
    ("n_nodes", "count", "expected"), [(30, 2, 6), (45, 4, 10), (64, 5, 13), (50_000, 8, 64)]
)
def test_default_number_of_eigenvectors(n_nodes, count, expected):
    assert cpgm.default_n_eigenvectors(n_nodes, 3, count) == expected


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-9, 1e-7, 1e-5, 1e-2])
@pytest.mark.parametrize("k", [1, 3, 4, 6, 40])
@pytest.mark.parametrize("n_blocks", [1, 4])
def test_coarse_bisection_loses_no_digit_among_close_eigenvalues(gap, k, n_blocks):
    rng = np.random.default_rng(k)
    planted = np.r_[0, 0, 0.3, 1 + gap * np.arange(3), np.linspace(2, 9, 34)]
    size = 40 // n_blocks
    basis = block_diag(*np.linalg.qr(rng.standard_normal((n_blocks, size, size)))[0])
    matrix = basis * rng.permutation(planted) @ basis.T
    if (found := lowest_if_apart(matrix, k)) is None:
        assert k in (1, 40) or (k > 3 and gap < 1e-2)  # it declines only among close eigenvalues
        return
    values, vectors = found
    assert planted[k] - planted[k - 1] > 1e-7
    assert_allclose(values, planted[:k], atol=1e-12, rtol=0)
    assert_allclose(matrix @ vectors, vectors * values, atol=1e-11, rtol=0)
    assert_allclose(vectors.T @ vectors, np.eye(k), atol=1e-12, rtol=0)
