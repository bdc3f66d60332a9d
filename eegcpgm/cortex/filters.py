"""Spatial filters, from whitened components to the cortex. K is the number of components."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from eegcpgm.cortex.head import Head, Sources

_NOISE_FLOOR, _SMOOTHING = 0.05, 0.01  # of the mean eigenvalue
_PER_REGION = 2
_MISFIT = 0.1  # the share of a pattern's power that the sparse sources need not explain
_ROUNDS, _PRUNED = 15, 1e-3
_BLUR = 0.008  # metres by which a source may lie in the next region


class SparseFilters(NamedTuple):
    """The few sources that explain some patterns."""

    sources: np.ndarray  # (n_active,), indices
    weights: np.ndarray  # (n_active, 3, K)


def make_region_filters(head: Head, patterns: np.ndarray) -> np.ndarray:
    """Make minimum-norm filters, and keep each region's leading components; (n_regions, K, 2).

    `patterns` (n_channels, K) are the principal axes of the covariance, times their amplitudes.
    A beamformer is sharper, but its strengths repeat less well between halves of real trials.
    """
    gain = head.gain.reshape(len(patterns), -1)
    model = gain @ gain.T
    model += _SMOOTHING * model.trace() / len(model) * np.eye(len(model))
    weights, regions = gain.T @ np.linalg.solve(model, patterns), np.repeat(head.sources.regions, 3)
    stacks = (weights[regions == region] for region in np.unique(regions))
    return np.array(
        [np.linalg.svd(rows, full_matrices=False)[2][:_PER_REGION].T for rows in stacks]
    )


def make_fixed_filters(head: Head) -> np.ndarray:
    """Make one signal for each region, from the head alone; (n_regions, n_channels).

    No data enter, so a link between two regions has the same sign in every subject.
    """
    vectors, sizes, _ = np.linalg.svd(head.gain.reshape(len(head.gain), -1), full_matrices=False)
    patterns = (vectors * sizes)[:, sizes > 1e-6 * sizes[0]]
    filters = make_region_filters(head, patterns)[:, :, 0] @ np.linalg.pinv(patterns)
    return (
        filters * np.sign(filters[np.arange(len(filters)), np.abs(filters).argmax(axis=1)])[:, None]
    )


def make_sparse_filters(head: Head, patterns: np.ndarray, targets: np.ndarray) -> SparseFilters:
    """Find the few sources that make the whitened scalp patterns `targets` (K, n_targets).

    This is sparse Bayesian learning (Champagne; Wipf et al., 2010). A beamformer cancels
    sources that are coupled, or that the head misplaces; fitting only the patterns does not.
    """
    variance = (patterns**2).sum(axis=0)
    scale = np.sqrt(variance / (variance + _NOISE_FLOOR * variance.mean()))  # faint ones count less
    gain = np.tensordot((patterns * scale / variance).T, head.gain, 1)
    targets = targets * scale[:, None]
    targets, size = targets / np.linalg.norm(targets), len(scale)
    rows = np.ascontiguousarray(gain.transpose(1, 2, 0))
    active, variances = np.arange(len(rows)), np.full(len(rows), 1 / (gain**2).sum())
    for _ in range(_ROUNDS):
        scaled = (rows * np.sqrt(variances)[:, None, None]).reshape(-1, size)
        inverse = np.linalg.inv(scaled.T @ scaled + _MISFIT / size * np.eye(size))
        seen = (rows.reshape(-1, size) @ inverse).reshape(rows.shape)
        moments = (seen.reshape(-1, size) @ targets).reshape(len(rows), -1)
        power = np.einsum("sm,sm->s", moments, moments)
        variances = variances * np.sqrt(power / np.einsum("sak,sak->s", seen, rows))
        if not (kept := variances > _PRUNED * variances.max()).all():
            active, variances, rows = active[kept], variances[kept], rows[kept]
    flat = (rows * variances[:, None, None]).reshape(-1, size)
    model = flat.T @ rows.reshape(-1, size) + _MISFIT / size * np.eye(size)
    return SparseFilters(active, (flat @ np.linalg.inv(model) * scale).reshape(rows.shape))


def region_shares(sources: Sources, active: np.ndarray) -> np.ndarray:
    """Share each active source among the regions that it may lie in; (n_regions, n_active)."""
    near = np.exp(-cdist(sources.points, sources.points[active], "sqeuclidean") / (2 * _BLUR**2))
    return np.eye(sources.regions.max() + 1)[:, sources.regions] @ near / near.sum(axis=0)
