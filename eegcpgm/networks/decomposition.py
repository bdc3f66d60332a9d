"""Separate sources by how their power comes and goes, and by their lags. No condition is seen.

A component has a complex filter w and a complex scalp pattern. A real pattern is one source, or
several in step. A complex one is several sources that follow each other with a lag [1]. With S the
band's cross-spectrum, three numbers describe it:

    forward = w S w^H,    reversed = w conj(S) w^H  (the same, with time running backwards),
    power = (forward + reversed) / 2,    lagged coupling = (forward - reversed) / (2 power).

So power rests on the real part of S alone. Lagged coupling is the imaginary coherence between the
signals of the filter's real and imaginary parts, if those are equally strong, and is less if not.

References
----------
[1] Hyvärinen A, Ramkumar P, Parkkonen L, Hari R (2010). Independent component analysis of
    short-time Fourier transforms for spontaneous EEG/MEG analysis. NeuroImage 49(1):257-271.
[2] Haufe S, Meinecke F, Görgen K, Dähne S, Haynes J-D, Blankertz B, Bießmann F (2014). On the
    interpretation of weight vectors of linear models in multivariate neuroimaging. NeuroImage
    87:96-110.
[3] Nikulin VV, Nolte G, Curio G (2011). A novel method for reliable and fast extraction of neuronal
    EEG/MEG oscillations on the basis of spatio-spectral decomposition. NeuroImage 55(4):1528-1535.
"""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from scipy.optimize import linear_sum_assignment

from eegcpgm._defaults import NAMED_BANDS
from eegcpgm.connectivity.whitening import principal_axes
from eegcpgm.networks.diagonalization import TOLERANCE, joint_diagonalization
from eegcpgm.preprocessing.rank import shared_part
from eegcpgm.spectra import Band, Passband, Spectra, cross_spectra, in_band

# The next four were chosen on simulations, and on S001 to S003 and S006 to S010 of PhysioNet's
# motor imagery set. There, 16 to 24 dimensions and a floor of 0.2 to 0.6 did about equally well.
N_DIMENSIONS = 24  # room for twelve networks, each of which takes two
# The share of the mean cross-spectrum that is added to each window's. It is the variance below
# which a source's dips say nothing, since a window has only about four independent coefficients.
VARIANCE_FLOOR = 0.25
_REVERSED_WEIGHT = 1.0  # of the time-reversed mean cross-spectrum, beside all windows together
_FLANK_WEIGHT = 0.25  # of the flanks' covariance
# A component that shares more than half of its variance with another's time reversal repeats it.
_MIRROR_IMAGE = 0.5
# In 64 channels of real EEG, later principal components are mostly single electrodes' noise.
_MAX_AXES = 40
# The share of the dimensions that is kept for what is merely strong. An artefact must be among the
# components, or the filters of the others could not reject it.
_STRONG_SHARE = 0.25
_FLANK_WIDTH = 2.0  # Hz, as in [3]
_HALVES_TOLERANCE = 3e-5  # of the split halves' fits; it gives a correlation to three digits


class Decomposition:
    """Unmix a band into components. `fit` sees short windows of all trials, and no condition.

    Parameters
    ----------
    band : (float, float)
        In Hz.
    flanks : sequence of (float, float)
        The frequencies beside it, from `flanks_of`; there may be none.
    n_dimensions : int
        K, the number of dimensions to which the channels are reduced first.

    Attributes
    ----------
    shared_ : ndarray, shape (n_channels, n_channels)
        The average reference, and what all recordings hold; see `shared_part`.
    reduction_ : ndarray, shape (K, n_channels)
        A real projection, after which the band's covariance is the identity.
    axes_ : ndarray, shape (n_channels, n_axes)
        The band's principal axes, times their amplitudes.
    unmixing_ : ndarray, shape (n_components, K)
        Complex filters of the reduced signals, the strongest on the scalp first.
    cross_ : ndarray, shape (n_channels, n_channels)
        The band's mean cross-spectrum.
    converged_ : bool
    """

    def __init__(self, band: Band, flanks: Sequence[Band], n_dimensions: int) -> None:
        self.band, self.flanks, self.n_dimensions = band, flanks, n_dimensions

    def fit(self, windows: Spectra, lacking: np.ndarray | None = None) -> Self:
        """Find the components of windows (n_trials, n_windows, n_channels, n_freqs).

        They are sought at the average reference, and apart from any signals that some of the
        recordings are `lacking`.
        """
        lacking = np.zeros((0, windows.values.shape[2])) if lacking is None else lacking
        self.shared_ = shared_part(lacking, windows.band(self.band))

        # 1. The mean cross-spectra in the band and beside it, which no loud window may rule.
        values = self._in_band(windows)
        weights = robust_weights(values)
        self.cross_ = mean_cross_spectrum(values, weights)
        flanks = [
            mean_cross_spectrum(self.shared_ @ windows.band(flank), weights).real
            for flank in self.flanks
        ]

        # 2. The few dimensions that hold the band's rhythms, and its artefacts.
        self.reduction_, self.axes_ = reduce_dimensions(self.cross_.real, flanks, self.n_dimensions)
        self.reduction_ = self.reduction_ @ self.shared_
        if len(self.reduction_) < 2:
            raise ValueError(
                "At the average reference, the channels hold under two distinct signals."
            )
        self._flank = self._reduced(np.mean(flanks, axis=0)) if flanks else None

        # 3. The components, each of them once.
        filters, self.converged_ = unmix(self.reduction_ @ values, weights, self._flank)
        filters = without_mirror_images(filters, self._reduced(self.cross_))
        on_scalp = np.linalg.norm(scalp_patterns(filters @ self.reduction_, self.cross_), axis=0)
        self.unmixing_ = filters[np.argsort(-on_scalp, kind="stable")]
        return self

    @property
    def filters_(self) -> np.ndarray:
        """What makes each component from the channels, (n_components, n_channels)."""
        return self.unmixing_ @ self.reduction_

    @property
    def patterns_(self) -> np.ndarray:
        """What each component gives to the channels at unit power, (n_channels, n_components)."""
        return scalp_patterns(self.filters_, self.cross_)

    def transform(self, spectra: Spectra) -> Spectra:
        """Give the components of any spectra, in place of their channels."""
        return spectra._replace(values=self.filters_ @ spectra.values)

    def reduce(self, windows: Spectra) -> np.ndarray:
        """Give the band's coefficients after the reduction, (n_trials, n_windows, K, n_bins)."""
        return self.reduction_ @ windows.band(self.band)

    def weights(self, windows: Spectra) -> np.ndarray:
        """Give each window's say in a mean, (n_trials, n_windows); see `robust_weights`."""
        return robust_weights(self._in_band(windows))

    def cross_spectrum(self, windows: Spectra, rows: np.ndarray) -> np.ndarray:
        """Give the band's mean cross-spectrum in some trials, as `cross_` is in all."""
        values = self.shared_ @ windows.band(self.band)[rows]
        return mean_cross_spectrum(values, robust_weights(values))

    def reliability(
        self, windows: Spectra, refine: Callable[[np.ndarray, np.ndarray], np.ndarray], seed: int
    ) -> np.ndarray:
        """Correlate each component's patterns in two random halves of the trials.

        Each half is unmixed from its own start, within the same reduced dimensions, and its
        components are matched one to one with those of the whole. ``refine(unmixing, cross)`` does
        to a half's filters what was done to the whole's after `fit`. Patterns are compared after
        whitening, since any two smooth scalp maps correlate.
        """

        def unit_patterns(unmixing: np.ndarray, cross: np.ndarray) -> np.ndarray:
            patterns = scalp_patterns(unmixing, self._reduced(cross))
            return patterns / np.linalg.norm(patterns, axis=0)

        def matched(unmixing: np.ndarray, cross: np.ndarray) -> np.ndarray:
            likeness = np.abs(whole.conj().T @ unit_patterns(unmixing, cross)) ** 2
            return unmixing[linear_sum_assignment(likeness, maximize=True)[1]]

        values, whole = self._in_band(windows), unit_patterns(self.unmixing_, self.cross_)
        weights, halves = robust_weights(values), []
        for trials in np.array_split(np.random.default_rng(seed).permutation(len(values)), 2):
            half, say = values[np.sort(trials)], weights[np.sort(trials)]
            cross = mean_cross_spectrum(half, say)
            own, _ = unmix(self.reduction_ @ half, say, self._flank, _HALVES_TOLERANCE)
            halves.append(unit_patterns(matched(refine(matched(own, cross), cross), cross), cross))
        return np.abs((halves[0].conj() * halves[1]).sum(axis=0))

    def _in_band(self, windows: Spectra) -> np.ndarray:
        return self.shared_ @ windows.band(self.band)

    def _reduced(self, cross: np.ndarray) -> np.ndarray:
        return self.reduction_ @ cross @ self.reduction_.T


def flanks_of(band: Band, windows: Spectra, passband: Passband) -> list[Band]:
    """Give the frequencies just below and just above a band, unless a filter took them.

    A Hann window spreads a rhythm over two bins to either side, so that is the clearance. Alpha is
    no flank of a higher band: the sources of beta have a mu rhythm too, and would be left out.
    """
    freqs, clearance, (low, high) = windows.freqs, 2 / windows.seconds, band
    is_usable = (max(passband.stated[0], freqs[1]) <= freqs) & (freqs <= passband.stated[1])
    is_usable[in_band(freqs, (low - 0.99 * clearance, high + 0.99 * clearance))] = False
    if low >= (alpha := NAMED_BANDS["alpha"])[1] - 1:
        is_usable[in_band(freqs, alpha)] = False
    reach, flanks = clearance + _FLANK_WIDTH, []
    for span in ((low - reach, low), (high, high + reach)):
        own = freqs[np.intersect1d(in_band(freqs, span), np.flatnonzero(is_usable))]
        if len(own) and passband.share((own[0], own[-1])) > 0.75:
            flanks.append((float(own[0]), float(own[-1])))
    return flanks


def _power(windows: np.ndarray) -> np.ndarray:
    return (np.abs(windows) ** 2).sum(axis=(-2, -1))


def robust_weights(windows: np.ndarray) -> np.ndarray:
    """Weigh windows (..., n_channels, n_bins), so that none has more say than the median one."""
    weights = 1 / np.maximum(_power(windows) / np.median(_power(windows)), 1)
    return weights / weights.sum()


def mean_cross_spectrum(windows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Average X X^H over windows (..., n_channels, n_bins) and their frequencies."""
    weighted = windows * np.sqrt(weights / weights.sum() / windows.shape[-1])[..., None, None]
    return cross_spectra(np.moveaxis(weighted, -2, 0).reshape(windows.shape[-2], -1))


def reduce_dimensions(
    band: np.ndarray, flanks: Sequence[np.ndarray], size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Choose `size` dimensions, given the real covariances in the band and in its flanks.

    Spatio-spectral decomposition [3] maximises w' C_band w / w' C_flanks w. Once the band is
    whitened, its solutions are the eigenvectors of the flanks' covariance, smallest first. Of what
    they leave, the dimensions with most power on the scalp are added. Without flanks, the leading
    principal components must do. No lag is used, so reversing trials in time changes nothing.

    Gives the projection (size, n_channels), and the principal axes times their amplitudes.
    """
    variances, vectors = principal_axes(band, max(_MAX_AXES, size))
    whitener, axes = (vectors / np.sqrt(variances)).T, vectors * np.sqrt(variances)
    if not flanks or size >= len(variances):
        return whitener[:size], axes

    n_strong = round(_STRONG_SHARE * size)
    _, by_flank_power = np.linalg.eigh(whitener @ np.mean(flanks, axis=0) @ whitener.T)
    rhythmic, others = np.hsplit(by_flank_power, [size - n_strong])
    _, by_scalp_power = np.linalg.eigh(others.T @ np.diag(variances) @ others)
    strong = others @ by_scalp_power[:, ::-1][:, :n_strong]
    return np.hstack([rhythmic, strong]).T @ whitener, axes


def unmix(
    reduced: np.ndarray, weights: np.ndarray, flank: np.ndarray | None, tolerance: float = TOLERANCE
) -> tuple[np.ndarray, bool]:
    """Find filters (K, K) of unit forward power for the reduced windows, and if they converged.

    The windows' cross-spectra tell sources apart whose power comes and goes. Two more matrices
    serve those whose power is steady. The time-reversed mean is diagonal only if each network has
    a component to itself, and the `flank`'s covariance only if rhythms are parted from the rest.
    """
    mean = mean_cross_spectrum(reduced, weights)
    by_window = cross_spectra(reduced.reshape(-1, *reduced.shape[-2:])) / reduced.shape[-1]
    by_window += VARIANCE_FLOOR * by_window.mean(axis=0)
    # A little of the identity keeps a matrix positive definite where there are very few trials.
    ridge = 1e-9 * np.eye(len(mean))
    steady = [(mean.conj(), _REVERSED_WEIGHT)]
    if flank is not None:
        steady.append((flank, _FLANK_WEIGHT))
    matrices = np.concatenate([by_window, [matrix for matrix, _ in steady]]) + ridge
    shares = np.r_[np.full(len(by_window), 1 / len(by_window)), [share for _, share in steady]]

    # The start is exact for the mean and its time reversal: the modes of lagged coupling.
    _, modes = np.linalg.eigh(1j * (mean.imag + _alternating_lag(reduced, weights)))
    filters, converged = joint_diagonalization(
        matrices, shares / shares.sum(), modes.conj().T, tolerance
    )
    return filters / np.sqrt(output_power(filters, mean + ridge))[:, None], converged


def _alternating_lag(reduced: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give the imaginary cross-spectrum (K, K) that varies most between trials, at its usual size.

    A lag that runs one way in some trials and the other way in the rest is missing from the mean.
    It is the first principal component of the trials' imaginary parts, and the second is chance.
    """
    n_trials, size = len(reduced), reduced.shape[-2]
    lags = np.array(
        [mean_cross_spectrum(*trial).imag for trial in zip(reduced, weights, strict=True)]
    )
    lags = lags.reshape(n_trials, -1) * (weights.sum(axis=1) / weights.sum(axis=1).max())[:, None]
    lags -= lags.mean(axis=0)
    variances, scores = np.linalg.eigh(lags @ lags.T / n_trials)
    if n_trials < 3 or not variances[-1] > 0:
        return np.zeros((size, size))
    scores = scores[:, -1] * np.sign(scores[np.abs(scores[:, -1]).argmax(), -1])
    shrinkage = np.sqrt((1 - variances[-2] / variances[-1]) / n_trials)
    return shrinkage * (scores @ lags).reshape(size, size)


def output_power(filters: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """Give w S w^H for filters (n, K) and cross-spectra (..., K, K); the shape is (..., n)."""
    return (filters @ cross * filters.conj()).sum(axis=-1).real


def lagged_coupling(filters: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """Give each component's lagged coupling, from -1 to 1."""
    return output_power(filters, 1j * cross.imag) / output_power(filters, cross.real)


def scalp_patterns(filters: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """Regress the channels on each component [2]; filters (n, n_channels) give (n_channels, n).

    Each is scaled for a component of unit power, so its square is the power at the electrodes.
    """
    return cross @ filters.conj().T / np.sqrt(output_power(filters, cross))


def without_mirror_images(filters: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """Drop the components that only repeat another.

    A network takes two dimensions, and the second is its own time reversal. That has the same
    power and the opposite coupling, so it says nothing more.
    """
    unit = filters / np.sqrt(output_power(filters, cross.real))[:, None]
    shared = np.abs(unit @ cross.real @ unit.T) ** 2  # of each with the other's conjugate
    coupling = lagged_coupling(filters, cross)
    repeats = (shared > _MIRROR_IMAGE) & (coupling[:, None] < coupling)
    return filters[~repeats.any(axis=1)]
