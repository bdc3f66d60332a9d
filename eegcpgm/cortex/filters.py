"""Spatial filters, from whitened components to the cortex.

The components are the K principal axes of the channels' covariance, scaled to unit variance. With
the covariance's eigenvectors U and eigenvalues D, their ``patterns`` (n_channels, K) are
``U sqrt(D)``, so that ``channels = patterns @ components``.

No constant here is taken from a paper. Each was set by hand, and the accuracy in
docs/validation.md was measured with these values.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from eegcpgm.cortex.head import Head, Sources

# Tikhonov regularisation of the minimum norm, as a share of the mean eigenvalue of G G'. In MNE's
# terms it is lambda2 = 1 / SNR**2, for an amplitude signal-to-noise ratio of 10.
_LAMBDA2 = 0.01
# A region's sources are reduced to two signals, the fewest that let its orientation vary.
_SIGNALS_PER_REGION = 2

# The noise of sparse Bayesian learning, as a share of the targets' power: the part that the
# sources need not explain. It stands for sampling error and for the head model's error.
_NOISE_SHARE = 0.1
# A source is dropped once its variance falls below this share of the largest. The update shrinks
# a variance without ever making it zero, and each source that is dropped speeds up later rounds.
_PRUNING_THRESHOLD = 1e-3
# Rounds of sparse Bayesian learning. This stops before convergence; see `posterior_filters`.
N_ITERATIONS = 15

# The standard deviation, in metres, of a source's place when it is given to regions. It is about
# the error of a place along each axis, where the head is another person's.
_LOCATION_SD = 0.011


class SparseFilters(NamedTuple):
    """The few sources that explain some patterns, and the filters that estimate them."""

    sources: np.ndarray  # (n_active,), indices into the head's sources
    weights: np.ndarray  # (n_active, 3, K), from whitened components to each dipole's moment


def minimum_norm(gain: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Estimate the currents of least power that explain some scalp maps.

    Parameters
    ----------
    gain : ndarray, shape (n_channels, n_dipoles)
        The lead field G.
    data : ndarray, shape (n_channels, n_maps)
        The maps Y.

    Returns
    -------
    currents : ndarray, shape (n_dipoles, n_maps)

    Notes
    -----
    The minimum-norm estimate [1]_ minimises ``|Y - G X|^2 + r |X|^2``, and is::

        X = G' (G G' + r I)^-1 Y,    r = lambda2 trace(G G') / n_channels

    A `Head` scales each source's lead field to unit norm, which is the depth weighting.

    References
    ----------
    .. [1] Hämäläinen and Ilmoniemi (1994). Interpreting magnetic fields of the brain: minimum
       norm estimates. Medical & Biological Engineering & Computing 32, 35-42.
    """
    n_channels = len(gain)
    gram = gain @ gain.T
    ridge = _LAMBDA2 * gram.trace() / n_channels
    return gain.T @ np.linalg.solve(gram + ridge * np.eye(n_channels), data)


def make_region_filters(head: Head, patterns: np.ndarray) -> np.ndarray:
    """Make filters that give each region's two strongest minimum-norm signals.

    Parameters
    ----------
    head : Head
    patterns : ndarray, shape (n_channels, K)
        The principal axes of the covariance, times their amplitudes.

    Returns
    -------
    filters : ndarray, shape (n_regions, K, 2)
        Orthonormal columns, from whitened components to a region's signals, strongest first.

    Notes
    -----
    The components are white, so the right singular vectors of a region's minimum-norm weights give
    the principal components of its estimated currents, each with unit variance.

    A beamformer is sharper, but its strengths repeat less well between halves of real trials.
    """
    currents = minimum_norm(head.gain.reshape(len(patterns), -1), patterns)  # (3 n_sources, K)
    region_of_dipole = np.repeat(head.sources.regions, 3)
    filters = []
    for region in np.unique(region_of_dipole):
        _, _, axes = np.linalg.svd(currents[region_of_dipole == region], full_matrices=False)
        filters.append(axes[:_SIGNALS_PER_REGION].T)
    return np.array(filters)


def posterior_filters(
    gain: np.ndarray, data: np.ndarray, n_iterations: int = N_ITERATIONS
) -> SparseFilters:
    """Find the few sources that make some scalp patterns, by sparse Bayesian learning.

    Parameters
    ----------
    gain : ndarray, shape (n_sources, 3, K)
        Each source's lead field G_s, whitened and transposed.
    data : ndarray, shape (K, n_patterns)
        The real scalp patterns Y, whitened in the same way. Their relative sizes matter, and their
        common scale does not.
    n_iterations : int
        Rounds of `learn_source_variances`. The default stops before convergence, which leaves a
        patch of sources around each peak. More rounds give fewer sources: of the template's 1,216,
        six simulated dipoles keep about 200 after 15 rounds, 25 after 50, and 7 after 300.

    Returns
    -------
    filters : SparseFilters
        ``filters.weights @ data`` is the posterior mean of the active sources' moments.

    Notes
    -----
    Given the learnt variances, the posterior mean of source s is::

        X_s = gamma_s G_s' Sigma^-1 Y

    in the symbols of `learn_source_variances`. A beamformer cancels sources that are coupled, or
    that the head misplaces; fitting only the patterns does not.
    """
    # The data get a total power of 1, and the noise's share is spread over the components.
    noise_variance = _NOISE_SHARE / len(data)
    unit_data = data / np.linalg.norm(data)
    active, variances = learn_source_variances(gain, unit_data, noise_variance, n_iterations)
    precision = np.linalg.inv(_model_covariance(gain[active], variances, noise_variance))
    return SparseFilters(active, variances[:, None, None] * _times(gain[active], precision))


def learn_source_variances(
    gain: np.ndarray, data: np.ndarray, noise_variance: float, n_iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """Learn each source's prior variance by raising the evidence (type-II maximum likelihood).

    Parameters
    ----------
    gain : ndarray, shape (n_sources, n_orientations, K)
        Each source's lead field G_s, transposed.
    data : ndarray, shape (K, n_targets)
        The data Y, scaled so that ``Y Y'`` is their covariance and has a trace of 1.
    noise_variance : float
        The variance of the white noise, which is not learnt.
    n_iterations : int
        The number of updates.

    Returns
    -------
    active : ndarray, shape (n_active,)
        The indices of the sources that were not pruned.
    variances : ndarray, shape (n_active,)
        Their variances, gamma.

    Notes
    -----
    Sources are independent and Gaussian, and each has one variance for all its orientations. The
    data's covariance under the model, and the cost (-2 log evidence, but for a constant), are::

        Sigma = noise_variance I + sum_s gamma_s G_s G_s'
        cost = log det Sigma + trace(Y' Sigma^-1 Y)

    Each round takes the convex-bound update of gamma-MAP [1]_, which cannot raise the cost::

        gamma_s <- gamma_s |G_s' Sigma^-1 Y|_F / sqrt(trace(G_s' Sigma^-1 G_s))

    That is Champagne [2]_ with a scalar for each source, where the paper learns a 3 x 3 matrix.
    With one orientation, it is ``update_mode=2`` of `mne.inverse_sparse.gamma_map`.

    References
    ----------
    .. [1] Wipf and Nagarajan (2009). A unified Bayesian framework for MEG/EEG source imaging.
       NeuroImage 44, 947-966.
    .. [2] Wipf, Owen, Attias, Sekihara and Nagarajan (2010). Robust Bayesian estimation of the
       location, orientation, and time course of multiple correlated neural sources using MEG.
       NeuroImage 49, 641-655.
    """
    gain = np.ascontiguousarray(gain)
    active = np.arange(len(gain))
    # Start from equal variances, with which the sources together have the data's power.
    variances = np.full(len(gain), 1 / (gain**2).sum())
    for _ in range(n_iterations):
        precision = np.linalg.inv(_model_covariance(gain, variances, noise_variance))
        filters = _times(gain, precision)  # G_s' Sigma^-1
        outputs = _times(filters, data)  # G_s' Sigma^-1 Y
        observed_power = np.einsum("sot,sot->s", outputs, outputs)
        expected_power = np.einsum("sok,sok->s", filters, gain)  # trace(G_s' Sigma^-1 G_s)
        variances = variances * np.sqrt(observed_power / expected_power)

        kept = variances > _PRUNING_THRESHOLD * variances.max()
        if not kept.all():
            active, variances, gain = active[kept], variances[kept], gain[kept]
    return active, variances


def _model_covariance(gain: np.ndarray, variances: np.ndarray, noise_variance: float) -> np.ndarray:
    """Compute Sigma = noise_variance I + sum_s gamma_s G_s G_s', shape (K, K)."""
    n_components = gain.shape[2]
    scaled = (gain * np.sqrt(variances)[:, None, None]).reshape(-1, n_components)
    return scaled.T @ scaled + noise_variance * np.eye(n_components)


def _times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Compute ``stack @ matrix`` as one large product, which is quicker than one per source."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:2], -1)


def region_shares(sources: Sources, active: np.ndarray) -> np.ndarray:
    """Share each active source among the regions that it may lie in.

    Parameters
    ----------
    sources : Sources
    active : ndarray, shape (n_active,)
        Indices into `sources`.

    Returns
    -------
    shares : ndarray, shape (n_regions, n_active)
        Each column sums to 1.

    Notes
    -----
    A Gaussian kernel, ``exp(-distance^2 / (2 sd^2))``, spreads the source over its neighbours, and
    a region gets the part that falls on its own. So a small error in the place of a source at a
    border does not move all of it to another region.
    """
    squared_distance = cdist(sources.points, sources.points[active], "sqeuclidean")
    kernel = np.exp(-squared_distance / (2 * _LOCATION_SD**2))  # (n_sources, n_active)
    in_region = np.arange(sources.regions.max() + 1)[:, None] == sources.regions
    return in_region.astype(float) @ kernel / kernel.sum(axis=0)
