"""Extreme eigenpairs of symmetric matrices: LAPACK when dense, ARPACK when sparse."""

import warnings
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, lobpcg

from eegcpgm._layers import Matrix
from eegcpgm._linalg import eigenpairs, lowest_if_apart
from eegcpgm.detection.product import DENSE_LIMIT

Operator: TypeAlias = np.ndarray | sparse.csr_array | LinearOperator

# The limits on work are set by hand.
MAX_RESTARTS = 300  # of ARPACK's Lanczos iteration
_FALLBACK_ITERATIONS = 40  # of LOBPCG, which gives its best vectors even if it has not converged
_CHEBYSHEV_DEGREE = 7  # products with the matrix for each step of Lanczos
_ROWS_PER_VECTOR = 5  # with fewer, iterating saves nothing, and SciPy's LOBPCG declines to
_SAME_EIGENVALUE = 1e-9  # relative to the largest diagonal entry; well above LAPACK's rounding
_SPARE = 3  # eigenpairs computed past the cut, to see whether it falls in a repeated eigenvalue


def largest(
    operator: Operator, k: int, seed: int, tol: float = 1e-6
) -> tuple[np.ndarray, np.ndarray]:
    """Find the `k` largest eigenvalues, ascending, and their eigenvectors (size, k).

    `operator` is a dense array, a sparse array or a `LinearOperator`. If the iteration does
    not converge, a ``ConvergenceWarning`` says so and the vectors are approximate.
    """
    size = operator.shape[0]
    if not isinstance(operator, np.ndarray) and _ROWS_PER_VECTOR * k >= size:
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
            guess = rng.standard_normal((size, k))
            values, vectors = lobpcg(operator, guess, maxiter=_FALLBACK_ITERATIONS)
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

    Within an eigenspace the basis is arbitrary, so a part of one would depend on the rows' order.

    Returns
    -------
    values : ndarray, shape (n_found,)
        Ascending, with ``n_found >= k``.
    vectors : ndarray, shape (size, n_found)
    eigenspace : ndarray, shape (n_found,)
        Numbers from 0, which are equal where the eigenvalues are.
    """
    size = matrix.shape[0]
    tolerance = _SAME_EIGENVALUE * np.abs(matrix.diagonal()).max()
    if sparse.issparse(matrix):
        values, vectors = _lowest_by_component(matrix, k + _SPARE, seed)
    elif found := lowest_if_apart(matrix, k):
        values, vectors = found
    else:
        values, vectors = eigenpairs(matrix, 0, min(k + _SPARE, size))
        may_repeat_further = values[-1] - values[k - 1] <= _SPARE * tolerance
        if len(values) < size and may_repeat_further:
            values, vectors = np.linalg.eigh(matrix)
    starts_new_space = values[1:] - values[:-1] > tolerance
    eigenspace = np.concatenate([[0], starts_new_space.cumsum()])
    n_found = np.count_nonzero(eigenspace <= eigenspace[k - 1])
    vectors = vectors[:, :n_found]
    if sparse.issparse(vectors):
        vectors = vectors.toarray()
    return values[:n_found], vectors, eigenspace[:n_found]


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
            vectors = largest(_chebyshev_filter(block, k), min(k, len(rows)), seed)[1]
            values = (vectors * (block @ vectors)).sum(axis=0)  # Rayleigh quotients
        all_values.append(values)
        all_vectors.append(vectors)
    values = np.concatenate(all_values)
    order = np.argsort(values, kind="stable")
    vectors = sparse.block_diag(all_vectors, format="csc")[:, order]
    original_rows = np.argsort(np.concatenate(members))
    return values[order], vectors[original_rows]


def _chebyshev_filter(matrix: sparse.csr_array, k: int) -> LinearOperator:
    """Build a polynomial of `matrix` that makes its `k` lowest eigenvalues the largest.

    Notes
    -----
    A Chebyshev polynomial stays within [-1, 1] on that interval, and grows fast outside it. The
    unwanted eigenvalues are mapped into the interval, and the wanted ones above it [1]_. That
    spreads them apart, so Lanczos needs far fewer of its costly orthogonalisations.

    References
    ----------
    .. [1] Zhou and Saad (2007). A Chebyshev-Davidson algorithm for large symmetric eigenproblems.
       SIAM Journal on Matrix Analysis and Applications 29, 954-971.
    """
    # No eigenvalue exceeds the largest absolute row sum (Gershgorin), and the k-th lowest does not
    # exceed the largest eigenvalue of any k x k principal submatrix (Cauchy's interlacing).
    rows = np.argsort(matrix.diagonal(), kind="stable")[:k]
    above_wanted = abs(matrix[rows][:, rows]).sum(axis=1).max()
    above_all = max(abs(matrix).sum(axis=1).max(), 2 * above_wanted)
    # Map `above_wanted` to 1, and `above_all` to -1.
    shift = (above_all + above_wanted) * sparse.eye_array(matrix.shape[0])
    mapped = sparse.csr_array((shift - 2 * matrix) / (above_all - above_wanted))

    def apply(x: np.ndarray) -> np.ndarray:
        previous, current = x, mapped @ x
        for _ in range(_CHEBYSHEV_DEGREE - 1):  # T_n+1 = 2 x T_n - T_n-1
            previous, current = current, 2 * (mapped @ current) - previous
        return current

    return LinearOperator(matrix.shape, apply, matmat=apply, dtype=float)
