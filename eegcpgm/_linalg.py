"""The dense eigenproblem that every trial solves."""

import numpy as np
from scipy.linalg import blas, lapack

# Both are relative to the largest diagonal entry. From eigenvalues this coarse, inverse iteration
# finds real trials' eigenvectors with residuals of about 1e-15.
_COARSE = 1e-7
_SMALL_RESIDUAL = 1e-13


def eigenpairs(matrix: np.ndarray, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """Find a symmetric matrix's eigenpairs `start` to `stop` - 1, in ascending order."""
    if found := _by_bisection(matrix, start, stop, tolerance=0):
        return found
    # Bisection can fail, or return too few, inside a much-repeated eigenvalue.
    values, vectors = np.linalg.eigh(matrix)
    return values[start:stop], vectors[:, start:stop]


def lowest_if_apart(matrix: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Find the `k` lowest eigenpairs quickly, if the next eigenvalue is clearly above theirs.

    Half of LAPACK's time goes into bisecting the eigenvalues to their last digit. Coarse ones give
    the same eigenvectors, whose Rayleigh quotients then restore the digits. Where that leaves a
    residual in ``A v = lambda v``, the answer is None too.
    """
    scale = np.abs(matrix.diagonal()).max()
    if k >= len(matrix) or not (found := _by_bisection(matrix, 0, k + 1, _COARSE * scale)):
        return None
    coarse, vectors = found[0], found[1][:, :k]
    products = blas.dgemm(1, matrix.T, vectors)
    values = np.vecdot(vectors.T, products.T)
    is_apart = coarse[k] - coarse[k - 1] > 10 * _COARSE * scale
    is_solved = np.abs(products - values * vectors).max() <= _SMALL_RESIDUAL * scale
    order = values.argsort(kind="stable")
    return (values[order], vectors[:, order]) if is_apart and is_solved else None


def _by_bisection(
    matrix: np.ndarray, start: int, stop: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Call LAPACK directly, since on 60 nodes `scipy.linalg.eigh` takes twice as long."""
    values, vectors, found, _, info = lapack.dsyevx(
        matrix.T,
        range="I",
        il=start + 1,
        iu=stop,
        lower=1,
        abstol=tolerance,
        lwork=16 * len(matrix),
    )
    return (values[:found], vectors) if info == 0 and found == stop - start else None
