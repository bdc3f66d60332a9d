"""Find where a complex scalp pattern comes from: in the cortex, or outside the brain."""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from eegcpgm.cortex.filters import posterior_filters
from eegcpgm.cortex.head import Head
from eegcpgm.cortex.outside import outside_sources

# The covariance by which patterns are whitened is loaded with this share of its mean eigenvalue.
# Without it, whitening would magnify the head model's errors along the faintest axes.
_DIAGONAL_LOADING = 0.1
# For that mean, so many of the largest eigenvalues are cut to the next: they may be artefacts.
_N_CLIPPED = 3
_PEAK_WIDTH = 0.01  # metres, the sources' spacing; those this near to each other make one peak
_NEGLIGIBLE = 0.05  # of the strongest source; weaker ones move no peak, and are most of them
OTHER_AREA = 0.04  # metres from a peak; twice the distance to which a place can be trusted


class Origin(NamedTuple):
    """The sources of one pattern."""

    sources: np.ndarray  # (n_active,), indices into the head's sources
    moments: np.ndarray  # (n_active, 3), complex
    shares: dict[str, float]  # of the scalp's power: "brain", "eye", "heart", "muscle", "electrode"
    concentration: float  # the share of the scalp's power that the largest electrode has

    @property
    def amplitudes(self) -> np.ndarray:
        """Each active source's amplitude."""
        return np.linalg.norm(self.moments, axis=1)


class Peak(NamedTuple):
    """A cluster of sources."""

    weights: np.ndarray  # (n_sources,), which sum to 1; the peak is their mean place
    height: float


class Localizer:
    """Explain patterns by few sources, through sparse Bayesian learning.

    `axes` (n_channels, n_axes) are the principal axes of the band's covariance, times their
    amplitudes. A pattern's sampling error has that covariance, so it serves as the noise's.
    """

    def __init__(self, head: Head, axes: np.ndarray) -> None:
        variances = (axes**2).sum(axis=0)
        clipped = np.minimum(variances, variances[min(_N_CLIPPED, len(variances) - 1)])
        loaded = variances + _DIAGONAL_LOADING * clipped.mean()
        outside = outside_sources(head.electrodes)
        self.head, self._whitener = head, (axes / np.sqrt(variances * loaded)).T
        self._gain = np.hstack([head.gain, outside.gain])
        self._white_gain = np.tensordot(self._whitener, self._gain, 1).transpose(1, 2, 0).copy()
        self._kinds = np.r_[["brain"] * head.gain.shape[1], outside.kinds]

    def _solve(self, patterns: np.ndarray, n_sources: int | None) -> tuple[np.ndarray, np.ndarray]:
        """Give the active among the first `n_sources`, and their moments (n_active, 3, n)."""
        white = self._whitener @ patterns
        data = np.hstack([white.real, white.imag])
        active, weights = posterior_filters(self._white_gain[:n_sources], data)
        return active, weights @ white

    def in_cortex(self, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Explain patterns (n_channels, n) by the same few sources of the cortex, as `_solve`."""
        return self._solve(patterns, self.head.gain.shape[1])

    def explain(self, pattern: np.ndarray) -> Origin:
        """Let the cortex and the sources outside it compete for one pattern (n_channels,)."""
        active, moments = self._solve(pattern[:, None], None)
        moments, kinds = moments[:, :, 0], self._kinds[active]
        # A source's share is the projection of its own scalp map on the sum of all of them.
        maps = np.einsum("csk,sk->sc", self._gain[:, active], moments)
        projections = (maps @ maps.sum(axis=0).conj()).real
        parts = projections / projections.sum()
        shares = {str(kind): float(parts[kinds == kind].sum()) for kind in np.unique(self._kinds)}
        concentration = float(np.abs(pattern).max() / np.linalg.norm(pattern)) ** 2
        if (kinds == "brain").any():
            active, moments = active[kinds == "brain"], moments[kinds == "brain"]
        else:  # a user may still call it the brain's, and it then needs a place
            active, moments = self.in_cortex(pattern[:, None])
        return Origin(active, moments.reshape(-1, 3), shares, concentration)


def _peaks(points: np.ndarray, origin: Origin) -> Iterator[Peak]:
    """Yield clusters of sources, each the strongest in another area; in the end, of height 0."""
    is_strong = origin.amplitudes > _NEGLIGIBLE * origin.amplitudes.max()
    sources, amplitudes = origin.sources[is_strong], origin.amplitudes[is_strong]
    distances = cdist(points[sources], points[sources])
    members = np.exp(-(distances**2) / (2 * _PEAK_WIDTH**2)) * amplitudes
    elsewhere = heights = members.sum(axis=1)
    while True:
        centre, weights = int(elsewhere.argmax()), np.zeros(len(points))
        weights[sources] = members[centre] / heights[centre]
        yield Peak(weights, float(elsewhere[centre]))
        elsewhere = elsewhere * (distances[centre] > OTHER_AREA)


def two_peaks(points: np.ndarray, origin: Origin) -> tuple[Peak, Peak]:
    """Find the strongest cluster of sources, and the strongest in another area.

    `points` are the places of all the head's sources. Without a second cluster, its height is 0.
    """
    peaks = _peaks(points, origin)
    return next(peaks), next(peaks)


def all_peaks(points: np.ndarray, origin: Origin, share: float) -> list[Peak]:
    """Find the clusters in different areas that reach some `share` of the strongest."""
    first = next(peaks := _peaks(points, origin))
    return [first, *takewhile(lambda peak: peak.height >= share * first.height, peaks)]
