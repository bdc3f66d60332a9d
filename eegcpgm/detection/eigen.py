"""Extreme eigenpairs of symmetric matrices: LAPACK when dense, ARPACK when sparse."""

import warnings
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, lobpcg

from eegcpgm._layers import Matrix
from eegcpgm._linalg import eigenpairs
from eegcpgm.detection.product import DENSE_LIMIT

Operator: TypeAlias = np.ndarray | sparse.csr_array | LinearOperator

MAX_RESTARTS = 300
_DEGREE = 7
_SPARE = 3  # eigenpairs computed past the cut, to see whether it falls in a repeated eigenvalue


def largest(
    operator: Operator, k: int, seed: int, tol: float = 1e-6
) -> tuple[np.ndarray, np.ndarray]:
    """Find the `k` largest eigenvalues, ascending, and their eigenvectors (size, k).

    `operator` is a dense array, a sparse array or a `LinearOperator`. If the iteration does
    not converge, a ``ConvergenceWarning`` says so and the vectors are approximate.
    """
    size = operator.shape[0]
    if not isinstance(operator, np.ndarray) and 5 * k >= size:
        operator = operator @ np.eye(size)
    if isinstance(operator, np.ndarray):
        return eigenpairs(operator, size - k, size)
    rng = np.random.default_rng(seed)
    start = np.asarray(rng.standard_normal(size), operator.dtype)
    if not (operator @ start).any():  # an empty layer, which ARPACK cannot start on
        return np.zeros(k), np.eye(size, k)
    try:
        return eigsh(operator, k, which="LA", v0=start, tol=tol, maxiter=MAX_RESTARTS)
    except ArpackError:
        from sklearn.exceptions import ConvergenceWarning

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # its own note that it stopped early
            values, vectors = lobpcg(operator, rng.standard_normal((size, k)), maxiter=40)
        warnings.warn(
            f"The eigensolver did not converge on {size:,} rows in {MAX_RESTARTS} restarts, so "
            "the communities rest on approximate eigenvectors. The graph may have no clear "
            "communities, or fewer than were asked for.",
            ConvergenceWarning,
            stacklevel=2,
        )
        return values[::-1], vectors[:, ::-1]


def lowest_eigenspaces(
    matrix: Matrix, k: int, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the `k` lowest eigenpairs, and any more that repeat the last eigenvalue.

    Returns the eigenvalues, the eigenvectors (size, >= k) and, for each, the index of its
    eigenspace. Within an eigenspace the basis is arbitrary.
    """
    size = matrix.shape[0]
    tolerance = 1e-9 * np.abs(matrix.diagonal()).max()
    if sparse.issparse(matrix):
        values, vectors = _lowest_by_component(matrix, k + _SPARE, seed)
    else:
        values, vectors = eigenpairs(matrix, 0, min(k + _SPARE, size))
        if len(values) < size and values[-1] - values[k - 1] <= _SPARE * tolerance:
            values, vectors = np.linalg.eigh(matrix)
    spaces = np.concatenate([[0], np.cumsum(np.diff(values) > tolerance)])
    keep = np.searchsorted(spaces, spaces[k - 1], side="right")
    vectors = vectors[:, :keep]
    return values[:keep], vectors.toarray() if sparse.issparse(vectors) else vectors, spaces[:keep]


def _lowest_by_component(
    matrix: sparse.csr_array, k: int, seed: int
) -> tuple[np.ndarray, sparse.csc_array]:
    """Solve each component alone: Lanczos would miss eigenvalues that they share."""
    n_components, component = connected_components(matrix, directed=False)
    members = [np.flatnonzero(component == index) for index in range(n_components)]
    all_values, all_vectors = [], []
    for rows in members:
        block = matrix[rows][:, rows]
        if len(rows) <= DENSE_LIMIT:
            values, vectors = eigenpairs(block.toarray(), 0, min(k, len(rows)))
        else:
            vectors = largest(_low_pass(block, k), min(k, len(rows)), seed)[1]
            values = (vectors * (block @ vectors)).sum(axis=0)
        all_values.append(values)
        all_vectors.append(vectors)
    values = np.concatenate(all_values)
    order = np.argsort(values, kind="stable")
    vectors = sparse.block_diag(all_vectors, format="csc")[:, order]
    return values[order], vectors[np.argsort(np.concatenate(members))]


def _low_pass(matrix: sparse.csr_array, k: int) -> LinearOperator:
    """Build a Chebyshev polynomial of `matrix` that makes its `k` lowest eigenvalues the largest.

    It spreads them apart, so Lanczos needs far fewer of its costly orthogonalisations.
    """
    rows = np.argsort(matrix.diagonal(), kind="stable")[:k]
    cut = abs(matrix[rows][:, rows]).sum(axis=1).max()  # above the k-th eigenvalue, by interlacing
    top = max(abs(matrix).sum(axis=1).max(), 2 * cut)  # above them all
    identity = sparse.eye_array(matrix.shape[0])
    mapped = sparse.csr_array(((top + cut) * identity - 2 * matrix) / (top - cut))

    def apply(x: np.ndarray) -> np.ndarray:
        before, current = x, mapped @ x
        for _ in range(_DEGREE - 1):
            before, current = current, 2 * (mapped @ current) - before
        return current

    return LinearOperator(matrix.shape, apply, matmat=apply, dtype=float)
