"""The sources that could be nodes: those of the components, and any more that a band holds.

A component is found in one band, and may hold several sources that follow each other. A source has
a real scalp pattern, so that no filter of ours can make a lag.

References
----------
[1] Mosher JC, Leahy RM (1999). Source localization using recursively applied and projected (RAP)
    MUSIC. IEEE Transactions on Signal Processing 47(2):332-340.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from eegcpgm.cortex.localization import OTHER_AREA, all_peaks, two_peaks
from eegcpgm.networks.decomposition import mean_cross_spectrum
from eegcpgm.networks.fit import Fit
from eegcpgm.networks.kinds import BEHIND_EARS, PLAINLY_CORTEX
from eegcpgm.networks.records import RELIABLE
from eegcpgm.spectra import Spectra

# The limits in this file and in `nodes` were chosen on S001 to S003 and S006 to S010 of PhysioNet's
# motor imagery set, and on planted sources.
_CORTEX_SHARE = 0.7  # of a pattern; a rhythm that is plainly the cortex's need not repeat
_DIPOLAR, _ROUGHLY_DIPOLAR = 0.95, 0.9  # the share of a pattern that one dipole explains
_VERY_RELIABLE = 0.8
_SECOND_AXIS = 0.15  # of a complex pattern's first; a smaller one is mostly error
_FURTHER_PEAK, _FAINT_PEAK = 0.2, 0.1  # of a component's highest peak in the cortex
_STRONG_LAG = 0.35  # a component's coupling; with less, its several peaks were mostly one source
#: The correlation from which two patterns near each other are one source.
ALIKE = 0.85
# Metres. Under this height and before the ears, no pattern tells the cortex from the jaw's muscles.
_UNDERSIDE = -0.01
_POLE = -0.02  # metres; lower still, a dipole can stand in for a mixture of distant sources
# The search beyond the components.
_FLANK_LOADING = 0.03  # of the flanks' mean eigenvalue
_ABOVE_FLANKS = 1.5  # a direction's ratio of band to flanks, over the median direction's
_UNEXPLAINED = 0.5  # the share of such a direction that the known sources must leave
_IN_SUBSPACE = 0.8  # the share of a dipole that must lie in those directions


class Candidate(NamedTuple):
    """One source in one band."""

    pattern: np.ndarray  # (n_channels,), real and of unit length
    weights: np.ndarray  # (n_sources,), which sum to 1; its place is their mean
    quality: float = 0
    is_plain: bool = False  # it repeats well and is one dipole, so it may lie close to another
    is_mixed: bool = False  # it has a lag inside it, and is no one dipole


def whitener_of(covariance: np.ndarray, loading: float) -> np.ndarray:
    """Whiten a covariance within the directions that it holds, loaded by a share of its mean."""
    variances, axes = np.linalg.eigh(covariance)
    is_held = variances > 1e-9 * variances[-1]
    return (axes / np.sqrt(np.abs(variances) + loading * variances.mean()))[:, is_held].T


def bases_of(gains: np.ndarray) -> np.ndarray:
    """Give orthonormal bases of gains (n_sources, n_channels, 3), padded with columns of zeros.

    A source of fixed orientation has one direction only, and QR would make up the other two.
    """
    axes, sizes, _ = np.linalg.svd(gains, full_matrices=False)
    return axes * (sizes > 1e-6 * sizes[:, :1])[:, None]  # forward models have single precision


def of_components(fit: Fit, dipoles: np.ndarray) -> Iterator[Candidate]:
    """Give the sources of each component that is surely the cortex's.

    `dipoles` (n_sources, n_channels, 3) are orthonormal bases of what each source can give.
    """
    table = fit.table.query("kind == 'brain'")
    is_plain_rhythm = table["is_rhythm"] & (table["cortex_share"] > PLAINLY_CORTEX)
    is_sure = (table["reliability"] >= RELIABLE) | is_plain_rhythm
    for component in table.index[is_sure & (table["cortex_share"] >= _CORTEX_SHARE)]:
        reliability = table["reliability"][component]
        for pattern, weights in _sources_of(fit, component, dipoles):
            share = _dipole_share(pattern, dipoles)
            is_plain = reliability >= _VERY_RELIABLE and share >= _DIPOLAR
            is_mixed = share < _ROUGHLY_DIPOLAR and component in fit.networks
            if _is_seen(fit, weights, _is_plain_network(fit, component)):
                yield Candidate(pattern, weights, reliability * share, is_plain, is_mixed)


def faint_members(fit: Fit) -> Iterator[Candidate]:
    """Give every peak of the plain networks, where a source shows that is too weak by itself."""
    for component in fit.networks:
        if _is_plain_network(fit, component):
            for pattern, weights in _by_peak(fit, component, _FAINT_PEAK):
                if _is_seen(fit, weights, True):
                    yield Candidate(pattern, weights)


def _is_plain_network(fit: Fit, component: int) -> bool:
    """Tell whether a component is a rhythm with a strong lag, which no muscle could pass for."""
    row = fit.table.iloc[component]
    is_sure = row["reliability"] >= _VERY_RELIABLE and row["cortex_share"] > PLAINLY_CORTEX
    return is_sure and row["is_rhythm"] and row["network"] >= 0 and row["coupling"] > _STRONG_LAG


def _by_peak(fit: Fit, component: int, share: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """Let the head model part a component into its peaks, down to a `share` of the highest."""
    head, origin = fit.localizer.head, fit.origins[component]
    points = head.sources.points
    peaks = [peak.weights for peak in all_peaks(points, origin, share)]
    owners = cdist(points[origin.sources], np.array(peaks) @ points).argmin(axis=1)
    maps = np.einsum("csk,sk->sc", head.gain[:, origin.sources], origin.moments)
    return [(_real_axes(maps[owners == k].sum(axis=0))[0][:, 0], w) for k, w in enumerate(peaks)]


def _dipole_share(pattern: np.ndarray, dipoles: np.ndarray) -> float:
    return float(
        (np.abs(pattern @ dipoles) ** 2).sum(axis=1).max() / np.vdot(pattern, pattern).real
    )


def _is_seen(fit: Fit, weights: np.ndarray, is_no_muscle: bool = False) -> bool:
    _, y, z = weights @ fit.localizer.head.sources.on_template
    return bool(z >= (_POLE if is_no_muscle else _UNDERSIDE) or y <= BEHIND_EARS)


def _place(fit: Fit, pattern: np.ndarray) -> np.ndarray:
    peak, _ = two_peaks(fit.localizer.head.sources.points, fit.localizer.explain(pattern + 0j))
    return peak.weights


def _real_axes(pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the axes (n_channels, 2) of a complex pattern's two parts, and their sizes."""
    return linalg.svd(np.column_stack([pattern.real, pattern.imag]), full_matrices=False)[:2]


def _sources_of(
    fit: Fit, component: int, dipoles: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Give the real pattern of each of a component's sources, and the weights of its place."""
    row, pattern = fit.table.iloc[component], fit.arrays.patterns[:, component]
    points = fit.localizer.head.sources.points
    plane, sizes = _real_axes(pattern)
    pair = _two_dipoles(plane, dipoles, points) if sizes[1] >= _SECOND_AXIS * sizes[0] else []
    peaks = _by_peak(fit, component, _FURTHER_PEAK)
    is_lagged = component in fit.networks and row["coupling"] > _STRONG_LAG
    is_spread = (
        row["cortex_share"] > PLAINLY_CORTEX and _dipole_share(pattern, dipoles) < _ROUGHLY_DIPOLAR
    )
    if is_lagged and is_spread and len(peaks) > max(len(pair), 1):
        return peaks  # the data give no more than a plane, so the head model has to part these
    return [(each, _place(fit, each)) for each in pair] or [(plane[:, 0], peaks[0][1])]


def _two_dipoles(plane: np.ndarray, dipoles: np.ndarray, points: np.ndarray) -> list[np.ndarray]:
    """Give the patterns of two sources that span a plane (n_channels, 2), if there are such.

    Each is the direction that a dipole fits best, and the second is sought apart from the first
    [1].
    """
    seen = plane.T @ dipoles  # (n_sources, 2, 3)
    shares, turns = np.linalg.eigh(seen @ seen.swapaxes(1, 2))
    first = shares[:, 1].argmax()
    rest, one = (plane @ turns[first]).T
    second = _best_beside(rest[:, None], dipoles, one[:, None])
    two = plane @ turns[second, :, 1]
    is_far = np.linalg.norm(points[first] - points[second]) > OTHER_AREA
    is_distinct = is_far and abs(one @ two) < ALIKE
    return [one, two] if is_distinct and shares[second, 1] > _DIPOLAR else []


def _best_beside(subspace: np.ndarray, dipoles: np.ndarray, known: np.ndarray) -> int:
    """Find the source that fits a `subspace` best, once the `known` directions are projected out.

    All three have orthonormal columns, and the subspace is orthogonal to the known directions.
    """
    inside, taken = subspace.T @ dipoles, known.T @ dipoles
    left = np.eye(3) * (1 + 1e-9) - taken.swapaxes(1, 2) @ taken
    scaled = np.linalg.solve(np.linalg.cholesky(left), inside.swapaxes(1, 2))
    return int(np.linalg.eigvalsh(scaled @ scaled.swapaxes(1, 2))[:, -1].argmax())


def beyond_components(
    fit: Fit, dipoles: np.ndarray, windows: Spectra, known: Callable[[], list[np.ndarray]]
) -> Iterator[Candidate]:
    """Look for dipoles in what a band holds beyond its flanks, and beyond the `known` patterns [1].

    That finds sources which no component shows well.
    """
    own = fit.decomposition
    if not own.flanks:
        return
    weights = own.weights(windows)
    flanks = [mean_cross_spectrum(windows.band(flank), weights).real for flank in own.flanks]
    beside = own.shared_ @ np.mean(flanks, axis=0) @ own.shared_.T
    whitener = whitener_of(beside, _FLANK_LOADING)
    powers, axes = np.linalg.eigh(whitener @ own.cross_.real @ whitener.T)
    levels = np.einsum("cf,cd,df->f", axes, whitener @ beside @ whitener.T, axes)
    usual = np.median((powers / levels)[levels >= min(0.5, levels.max())])  # not of mere loading
    signal = axes[:, (powers / levels > _ABOVE_FLANKS * usual) & (powers > usual)]

    to_white, to_scalp, tried = whitener @ own.shared_, np.linalg.pinv(whitener), list[np.ndarray]()
    white_dipoles = bases_of(to_white @ dipoles)
    for _ in range(signal.shape[1]):
        directions = [to_white @ pattern for pattern in known()] + tried
        basis = linalg.orth(np.column_stack(directions)) if directions else signal[:, :0]
        rest, sizes, _ = linalg.svd(signal - basis @ (basis.T @ signal), full_matrices=False)
        if not (rest := rest[:, sizes**2 > _UNEXPLAINED]).size:
            return
        best = _best_beside(rest, white_dipoles, basis)
        turn, shares, _ = linalg.svd(signal.T @ white_dipoles[best])
        tried.append(signal @ turn[:, 0])
        pattern = to_scalp @ tried[-1] / np.linalg.norm(to_scalp @ tried[-1])
        is_dipole = shares[0] ** 2 > _IN_SUBSPACE and _dipole_share(pattern, dipoles) > _DIPOLAR
        if is_dipole and _is_seen(fit, place := _place(fit, pattern)):
            yield Candidate(pattern, place)
