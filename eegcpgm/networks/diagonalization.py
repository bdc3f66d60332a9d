"""Find one complex unmixing matrix that makes many cross-spectra as diagonal as they can be.

Let the sources be independent and Gaussian, with variances that change from one matrix C_i to the
next. The negative log-likelihood of the unmixing matrix W is then, but for a constant [1],

    L(W) = sum_i weight_i sum_a log (W C_i W^H)_aa - 2 log |det W|.

It is minimised by relative steps W <- (I + E) W. The steps are those of L-BFGS, started from the
sparse approximation to the Hessian of [2], which is the scheme of [3]. pyRiemann's
`ajd_pham` minimises the same loss, but more slowly; the tests compare the two.

References
----------
[1] Pham D-T, Cardoso J-F (2001). Blind separation of instantaneous mixtures of nonstationary
    sources. IEEE Transactions on Signal Processing 49(9):1837-1848.
[2] Ablin P, Cardoso J-F, Gramfort A (2019). Beyond Pham's algorithm for joint diagonalization.
    Proceedings of ESANN 2019.
[3] Ablin P, Cardoso J-F, Gramfort A (2018). Faster independent component analysis by
    preconditioning with Hessian approximations. IEEE Transactions on Signal Processing
    66(15):4040-4049.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

# The largest entry of the gradient at which the fit stops. Sampling error alone is about 0.01, but
# steady sources lie in so flat a valley that rounding would otherwise show in the fourth digit.
TOLERANCE = 1e-7
_GOOD_ENOUGH = 1e-4  # a fit that stalls below this has converged all the same
_MAX_ITERATIONS = 1000  # real recordings take one or two hundred, and steady sources more
_MEMORY = 7  # steps that L-BFGS remembers, as in [3]
_SMALLEST_CURVATURE = 0.01  # as in [3]; two sources of like variances have a singular Hessian
_LONGEST_STEP = 0.5  # in any entry of E; the quadratic model holds no further
_MAX_HALVINGS = 10  # of a step that does not lower the loss


def joint_diagonalization(
    matrices: np.ndarray, weights: np.ndarray, start: np.ndarray, tolerance: float = TOLERANCE
) -> tuple[np.ndarray, bool]:
    """Minimise L(W) for positive definite `matrices` (n, K, K), whose `weights` sum to 1.

    Gives W, with a row for each source, and whether the fit converged.
    """
    size = len(start)
    rows = _packed(matrices)  # so that a sum over all matrices is one real product

    def evaluate(filters: np.ndarray) -> tuple[np.ndarray, float]:
        """Give the sources' variances (K, n) and the loss."""
        outer_products = filters.conj()[:, :, None] * filters[:, None, :]
        variances = _packed(outer_products) @ rows.T
        return variances, (np.log(variances) @ weights).sum() - 2 * np.linalg.slogdet(filters)[1]

    filters = np.array(start, complex, order="C")
    variances, loss = evaluate(filters)
    history: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
    step = last_gradient = np.zeros((size, size), complex)
    for _ in range(_MAX_ITERATIONS):
        # G_ab = sum_i weight_i D_i,ab / D_i,aa - delta_ab, for D_i = W C_i W^H.
        precisions = weights / variances
        weighted_means = _unpacked((precisions @ rows).reshape(size, size, size))
        gradient = np.einsum("ai,aij->aj", filters, weighted_means) @ filters.conj().T
        gradient -= np.eye(size)
        if np.abs(gradient).max() < tolerance:
            return filters, True
        if _inner(step, gradient - last_gradient) > 0:  # else the pair implies no convex model
            history.append((step, gradient - last_gradient))

        # Gamma_ab = sum_i weight_i D_i,bb / D_i,aa.
        step = -_lbfgs_direction(gradient, precisions @ variances.T, history)
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        for _ in range(_MAX_HALVINGS):
            new_variances, new_loss = evaluate(filters + step @ filters)
            if new_loss < loss:
                filters, variances, loss = filters + step @ filters, new_variances, new_loss
                break
            step /= 2
        else:
            if not history:
                break
            history.clear()  # and try again from the approximate Hessian alone
            step = np.zeros_like(step)
        last_gradient = gradient
    return filters, bool(np.abs(gradient).max() < _GOOD_ENOUGH)


def _packed(matrices: np.ndarray) -> np.ndarray:
    """Write Hermitian matrices (n, K, K) as rows of K^2 real numbers, with the same inner products.

    The real part is symmetric and the imaginary part antisymmetric, so their sum loses nothing.
    """
    return (matrices.real + matrices.imag).reshape(len(matrices), -1)


def _unpacked(sums: np.ndarray) -> np.ndarray:
    transposed = sums.swapaxes(1, 2)
    return (sums + transposed + 1j * (sums - transposed)) / 2


def _inner(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vdot(first, second).real)


def _lbfgs_direction(
    gradient: np.ndarray, gamma: np.ndarray, history: Sequence[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Apply the inverse Hessian by two loops over the `history` of (step, gradient's change)."""
    direction, coefficients = gradient, []
    for step, change in reversed(history):
        coefficients.append(_inner(step, direction) / _inner(step, change))
        direction = direction - coefficients[-1] * change
    direction = _solve_pairs(gamma, direction)
    for (step, change), coefficient in zip(history, reversed(coefficients), strict=True):
        direction += (coefficient - _inner(change, direction) / _inner(step, change)) * step
    return direction


def _solve_pairs(gamma: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Solve the approximate Hessian, which has a block [[Gamma_ab, 1], [1, Gamma_ba]] a pair."""
    smaller_eigenvalue = (gamma + gamma.T - np.sqrt((gamma - gamma.T) ** 2 + 4)) / 2
    gamma = gamma + np.maximum(_SMALLEST_CURVATURE - smaller_eigenvalue, 0)
    solution = (gamma.T * gradient - gradient.conj().T) / (gamma * gamma.T - 1)
    np.fill_diagonal(solution, 0)  # a source's scale does not change the loss
    return solution
