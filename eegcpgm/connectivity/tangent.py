"""Cross-spectra as points of a flat space, in which a linear classifier works well.

A trial's cross-spectrum S in a band is Hermitian and positive definite. The matrix logarithm
T = log(R^(-1/2) S R^(-1/2)) maps it to the tangent space at a reference R [1]. Our R is real, so
reversing a trial in time conjugates T as it does S. The imaginary part of T is therefore zero
unless some signals lag others, and the real part is the same whichever of them leads.

A few dozen trials cannot teach a classifier which of thousands of entries to trust. So T is then
weighted as W T W, with one real matrix W for its rows and its columns, which a few trials do
determine: `TangentMap` turns down what varies much, and `emphasis` turns up what tells the targets.

References
----------
[1] Barachant A, Bonnet S, Congedo M, Jutten C (2012). Multiclass brain-computer interface
    classification by Riemannian geometry. IEEE Transactions on Biomedical Engineering
    59(4):920-928.
"""

from collections.abc import Sequence

import numpy as np
from pyriemann.geometry.base import invsqrtm, logm, powm
from pyriemann.geometry.mean import mean_logeuclid

# The constants were chosen on eight subjects of PhysioNet's motor imagery; see docs/validation.md.
_EVENING = 0.7  # 0 leaves the directions' variances as they are, and 1 makes them all equal
_SHARED = 0.5  # of a band's emphasis comes from the mean of all bands
_FLOOR = 1e-6  # of a scatter's mean eigenvalue; it keeps a scatter of few trials invertible


class TangentMap:
    """Map one band's cross-spectra (n_trials, K, K) to the tangent space, and even out its noise.

    Muscles and loose electrodes vary far more between trials than the brain's rhythms do. With V
    the `scatter` of the training trials, whitening would take W = V^(-1/2). Only part of that is
    applied, since a rhythm that follows the task varies too.

    Attributes
    ----------
    reference_ : ndarray, shape (K, K)
        R, the log-Euclidean mean of the real parts.
    mean_ : ndarray, shape (K, K)
        The mean of T, which is subtracted.
    weights_ : ndarray, shape (K, K)
        W, scaled so that the median trial has a length of 1.
    """

    def fit_transform(self, cross: np.ndarray) -> np.ndarray:
        """Learn the map from training trials, and give them mapped."""
        self.reference_ = mean_logeuclid(cross.real)
        tangents = log_map(cross, self.reference_)
        self.mean_ = tangents.mean(axis=0)
        tangents -= self.mean_
        directions = tangents / _lengths(tangents)[:, None, None]  # so that no artefact dominates
        weights = powm(scatter(directions), -_EVENING / 2)
        self.weights_ = weights / np.sqrt(np.median(_lengths(weights @ tangents @ weights)))
        return self.weights_ @ tangents @ self.weights_

    def transform(self, cross: np.ndarray) -> np.ndarray:
        """Map any trials, each on its own."""
        return self.weights_ @ (log_map(cross, self.reference_) - self.mean_) @ self.weights_


def log_map(cross: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Compute T = log(R^(-1/2) S R^(-1/2)) for each trial."""
    whitener = invsqrtm(reference)
    return logm(whitener @ cross @ whitener)


def scatter(tangents: np.ndarray) -> np.ndarray:
    """Sum Re(T T) over matrices (n, K, K): how large their entries are along each direction."""
    size = tangents.shape[-1]
    rows = tangents.reshape(-1, size)
    total = (rows.conj().T @ rows).real
    return total + _FLOOR * (np.trace(total) / size or 1) * np.eye(size)


def emphasis(bands: Sequence[np.ndarray], targets: np.ndarray) -> list[np.ndarray]:
    """Give each band a W that favours the directions in which its trials follow the targets.

    `bands` holds centred tangent matrices (n_trials, K, K), and `targets` (n_trials, n_targets)
    has a column for each class. Their covariance D is the change that goes with a class. A task
    changes few sources, so D has a few large eigenvalues, and the rest are noise; common spatial
    patterns keep only the former. W = (D D)^(1/4) is a gentle form of that choice, which weights
    each direction's power by its eigenvalue. A rhythm and its harmonic come from the same place, so
    the bands share their evidence.
    """
    evidence = [scatter(np.tensordot(targets.T, tangents, 1)) for tangents in bands]
    common = np.mean(evidence, axis=0)
    return [powm((1 - _SHARED) * own + _SHARED * common, 1 / 4) for own in evidence]


def _lengths(tangents: np.ndarray) -> np.ndarray:
    return np.maximum(np.linalg.norm(tangents, axis=(1, 2)), 1e-12)
