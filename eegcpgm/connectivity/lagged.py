"""Lagged coupling pooled over trials, and what is left of it when trials are reversed in time.

Cross-spectra are (K, K). `signs` (n_draws, n_trials) reverse trials; its first row reverses none.
"""

from typing import NamedTuple

import numpy as np


class Modes(NamedTuple):
    """Independent ways in which signals lag each other; a network with delays makes one."""

    coherences: np.ndarray  # (K // 2,), falling
    patterns: np.ndarray  # (K, K // 2), complex


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """Whiten by covariances (..., K, K), leaving out the directions that hold nothing."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-10 * values[..., -1:]
    scale = np.where(kept, values, 1) ** -0.5 * kept
    return vectors * scale[..., None, :] @ vectors.swapaxes(-1, -2)


def block_norms(matrix: np.ndarray, size: int) -> np.ndarray:
    """Sum the squares in each block of (..., n * size, n * size); gives (..., n, n)."""
    squares = matrix**2
    rows = sum(squares[..., k::size, :] for k in range(size))
    return np.asarray(sum(np.asarray(rows)[..., k::size] for k in range(size)))


def mim(real: np.ndarray, imaginary: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """Compute the multivariate interaction measure (Ewald et al., 2012) of every two regions.

    `filters` is (n_regions, K, d). Several `imaginary` parts (..., K, K) give (..., n, n).
    """
    unit = filters @ inverse_root(filters.swapaxes(1, 2) @ real @ filters)
    rows = unit.swapaxes(1, 2).reshape(-1, len(real))
    return block_norms(rows @ imaginary @ rows.T, filters.shape[2])


def lagged_modes(cross: np.ndarray) -> Modes:
    """Find the pairs of spatial patterns whose signals are most coherent at a quarter period."""
    whitener = inverse_root(cross.real)
    values, vectors = np.linalg.eigh(1j * whitener @ cross.imag @ whitener)
    leading = np.arange(len(values))[::-1][: len(values) // 2]
    return Modes(values[leading], cross.real @ whitener @ vectors[:, leading])


def mode_p_values(trials: np.ndarray, signs: np.ndarray, most: int, alpha: float) -> list[float]:
    """Test the modes of trials (n_trials, K, K) in turn, up to the first that chance explains.

    Each is judged against the strongest that reversals leave, once those before it are removed.
    """
    whitener = inverse_root(trials.real.sum(axis=0))
    draws = whitener @ np.tensordot(signs, trials.imag, 1) @ whitener
    p_values: list[float] = []
    while len(p_values) < most and draws.shape[1] >= 2 and max(p_values, default=0) <= alpha:
        squares = draws @ draws.swapaxes(1, 2)
        strongest = np.linalg.eigvalsh(squares)[:, -1]
        p_values.append(float(np.mean(strongest >= strongest[0] * (1 - 1e-9))))
        rest = np.linalg.eigh(squares[0])[1][:, :-2]  # a mode spans two real patterns
        draws = rest.T @ draws @ rest
    return p_values
