"""Estimate one delay for each channel, and how far each estimate can be trusted.

Sources that mix without lag have a real cross-spectrum R(f). If channel j is recorded d_j
seconds late, the cross-spectrum becomes

    C_jk(f) = R_jk(f) exp(-2 pi i f (d_j - d_k)).

So we look for the delays whose removal leaves the least imaginary part. A delay turns the phase
of every source, in proportion to frequency. A lag in the brain belongs to a few sources and to
one rhythm, and three things keep it out of the estimate:

1. The imaginary part is whitened, so that the many weak sources count as much as the strong.
2. Pairs of sources whose lag no delay explains are given less weight.
3. Bands are weighted by how well delays explain them, and their disagreement widens the errors.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

# Of each channel's power. With less, faint crosstalk in real amplifiers steers the fit.
_RIDGE = 0.2
_NO_SIGNAL = 1e-4  # of a channel's power: what ICA or interpolation leaves of a direction
_FEWEST_SIGNALS = 5  # as six channels have at the average reference
# The eigenvalues of J J', for a random antisymmetric J, end at four times their mean.
_CHANCE_EDGE = 4
_PRIOR_SD = 0.01  # seconds; it holds the channels that share nothing with any other
# A phase is known only up to half a turn, so low bands go first: at 14 Hz that is +-18 ms.
_STAGES = (14, 14, 14, 22, 22, 30)  # Hz
_MOST_STEPS = 12
# A channel with another filter has a delay that differs between frequencies. In PhysioNet's S001,
# O1 is 2.5 ms late at 10 Hz, and 5 ms at 36 Hz. The bands up to this frequency show that.
_LOW_BANDS = 18  # Hz
# From so many seconds and standard errors on, a channel counts as such. Among eight real subjects,
# that singled out the occipital channels of S001 and S003, whose filters are known to differ.
_UNSTEADY = 0.8e-3, 2.5
# Of a channel's own power. The fit itself makes chance look small in a channel that shares next to
# nothing with the others, so at least this much counts as chance.
_LEAST_CHANCE = 0.05
_TINY = np.finfo(float).eps  # keeps data with no noise at all from dividing by zero
_CONVERGED = 0.25  # of a standard error


class Unmeasurable(ValueError):
    """The reason why some data cannot show their delays."""


class BandSpectra(NamedTuple):
    """The cross-spectral matrices of one band."""

    freqs: np.ndarray  # (n_freqs,), in Hz
    cross: np.ndarray  # (n_freqs, n_channels, n_channels), complex


class Evidence(NamedTuple):
    """Where the information on the delays comes from. Each is (n_bands, n_channels, n_channels).

    Channels that share no signal with the rest still seem to have a delay, with a small error.
    But noise adds as much to the imaginary part of a cross-spectrum as to its real part, so the
    imaginary part tells how much information is there by chance.
    """

    in_all: np.ndarray
    by_chance: np.ndarray
    own: np.ndarray  # the channels' own power, in the same units

    def share_of_chance(self, patterns: np.ndarray) -> np.ndarray:
        """Give it for each pattern of delays (n, n_channels); noise alone gives about 1 or more.

        Each band has one vote, since the brain's lags may fill the imaginary part in a few.
        """
        in_all, by_chance, own = (((patterns @ part) * patterns).sum(axis=2) for part in self)
        shares = np.maximum(by_chance, _LEAST_CHANCE * own) / np.maximum(in_all, _TINY * own.max())
        return np.asarray(np.median(shares, axis=0))

    def is_mostly_shared(self, pattern: np.ndarray) -> bool:
        """Tell whether the channels that a pattern moves share most of their signal with others."""
        return bool(np.median(pattern @ (self.in_all - self.own) @ pattern) > 0)


class Estimate(NamedTuple):
    """Delays in seconds, up to a constant that all channels share."""

    delays: np.ndarray  # (n_channels,)
    covariance: np.ndarray  # (n_channels, n_channels), from the misfit within bands
    jackknife: np.ndarray  # (n_bands, n_channels), how the delays move without each band
    evidence: Evidence
    unsteady: np.ndarray  # (n_channels,), by how much each may be off in the rhythms' frequencies

    def errors(self, contrasts: np.ndarray) -> np.ndarray:
        """Give the standard errors of ``contrasts @ delays``, by the worse of the two accounts."""
        within = ((contrasts @ self.covariance) * contrasts).sum(axis=1)
        between = (len(self.jackknife) - 1) * (self.jackknife @ contrasts.T).var(axis=0)
        return np.asarray(np.sqrt(np.maximum(within, between)))


class _Equations(NamedTuple):
    """What one band says about the delays."""

    score: np.ndarray  # (n_channels,)
    information: np.ndarray  # (n_channels, n_channels)


def estimate_delays(bands: list[BandSpectra]) -> Estimate:
    """Fit the delays by Gauss-Newton steps of iteratively reweighted least squares."""
    n_channels = bands[0].cross.shape[1]
    basis = _signal_basis(bands)
    if basis.shape[1] < _FEWEST_SIGNALS:
        raise Unmeasurable("the channels hold too few distinct signals")
    prior = np.eye(n_channels) / _PRIOR_SD**2
    delays = np.zeros(n_channels)
    lowest_two = bands[1].freqs[-1]
    for step in range(len(_STAGES) + _MOST_STEPS):
        highest = max(_STAGES[step], lowest_two) if step < len(_STAGES) else np.inf
        terms = [_normal_equations(b, delays, basis) for b in bands if b.freqs[-1] <= highest]
        score = sum(term.score for term in terms) - prior @ delays
        information = sum(term.information for term in terms) + prior
        change = np.linalg.solve(information, score)
        delays = delays + change
        if step >= len(_STAGES) and (change**2 * information.diagonal()).max() < _CONVERGED**2:
            break

    jackknife = [
        np.linalg.solve(information - term.information, score - term.score) - change
        for term in terms
    ]
    evidence = _evidence(bands, delays, basis)
    is_low = [band.freqs[-1] <= max(_LOW_BANDS, lowest_two) for band in bands]
    unsteady = _unsteady(list(compress(terms, is_low)), prior)
    return Estimate(delays, np.linalg.inv(information), np.array(jackknife), evidence, unsteady)


def _unsteady(terms: list[_Equations], prior: np.ndarray) -> np.ndarray:
    """Give the further step that some bands alone would take, where it is clear; or else 0.

    It is tripled, since those bands lie mostly above alpha, and have pulled the whole fit their
    way. That gives the occipital channels of S001 and S003 their known 2.5 ms or more.
    """
    covariance = np.linalg.inv(sum(term.information for term in terms) + prior)
    step = covariance @ sum(term.score for term in terms)
    sizes, errors = (
        np.abs(step - np.median(step)),
        np.sqrt(_average_referenced(covariance).diagonal()),
    )
    return 3 * sizes * (sizes > np.maximum(_UNSTEADY[0], _UNSTEADY[1] * errors))


def _signal_basis(bands: list[BandSpectra]) -> np.ndarray:
    """Span the directions that hold signal at the average reference; (n_channels, K).

    A new reference, ICA and interpolation each make some sum of channels zero. That sum stays
    zero only if no channel is shifted, so it would hold every delay at zero if it were kept.
    """
    covariance = _average_referenced(np.sum([b.cross.real.sum(axis=0) for b in bands], axis=0))
    values, vectors = np.linalg.eigh(covariance)
    return vectors[:, values > _NO_SIGNAL * np.median(covariance.diagonal())]


def _average_referenced(covariance: np.ndarray) -> np.ndarray:
    means = covariance.mean(axis=0)
    return np.asarray(covariance - means - means[:, None] + means.mean())


def _remaining(
    band: BandSpectra, delays: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Remove `delays` from a band; give its real part R, its imaginary part J, and a whitener."""
    turns = np.exp(2j * np.pi * band.freqs[:, None] * delays)
    cross = (turns[:, :, None] * band.cross * turns.conj()[:, None, :]).mean(axis=0)
    real, imaginary = cross.real.copy(), cross.imag.copy()
    ridge = _RIDGE * np.diag(_average_referenced(real).diagonal())
    root = np.linalg.cholesky(basis.T @ (real + ridge) @ basis)
    return real, imaginary, solve_triangular(root, basis.T, lower=True, check_finite=False).T


def _normal_equations(band: BandSpectra, delays: np.ndarray, basis: np.ndarray) -> _Equations:
    """Give a band's score and information matrix, once `delays` are removed.

    Further delays D = diag(d) would make J = -w (D R - R D) at the angular frequency w.
    Minimising trace(W E W E') for the misfit E and the weights W gives, with M = R W and * for
    the elementwise product,

        score = w diag(M J W),    information = w^2 (W * (M R) - M * M').

    Both are divided by the misfit's mean square, as in a quasi-likelihood. W is the inverse of R,
    but smaller for the pairs of sources that lag each other more than chance would have it.
    """
    real, imaginary, whitener = _remaining(band, delays, basis)
    lagged = whitener.T @ imaginary @ whitener
    modes = lagged @ lagged.T
    edge = _CHANCE_EDGE * max(np.trace(modes) / len(modes), _TINY)
    weights = whitener @ np.linalg.solve(np.eye(len(modes)) + modes / edge, whitener.T)

    angular = 2 * np.pi * band.freqs.mean()
    mixed, weighted = real @ weights, weights @ imaginary
    score = angular * ((real @ weighted) * weights).sum(axis=1)
    information = angular**2 * (weights * (mixed @ real) - mixed * mixed.T)
    degrees_of_freedom = np.trace(mixed) ** 2 - (mixed * mixed.T).sum()
    dispersion = max(-(weighted * weighted.T).sum() / degrees_of_freedom, _TINY)
    return _Equations(score / dispersion, information / dispersion)


def _evidence(bands: list[BandSpectra], delays: np.ndarray, basis: np.ndarray) -> Evidence:
    """Compute the information of `_normal_equations` again, with W the plain inverse of R."""
    parts = []
    for band in bands:
        real, imaginary, whitener = _remaining(band, delays, basis)
        weights = whitener @ whitener.T
        mixed, lagged = real @ weights, imaginary @ weights
        own = mixed * mixed.T
        in_all = weights * (mixed @ real) - own
        by_chance = weights * (lagged @ imaginary.T) + lagged * lagged.T
        parts.append((in_all, by_chance, own))
    return Evidence(*map(np.array, zip(*parts, strict=True)))
