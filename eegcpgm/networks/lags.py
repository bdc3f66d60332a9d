"""Test which components are networks: whether their lagged coupling exceeds its null.

A filter that is fitted to data finds some lag even in noise. So the null is not that of the same
filter, but the largest lagged coupling that any filter could find in time-reversed surrogates of
the trials. That is Roy's largest root [1]. It allows for any fitting, and for the number of
components too.

References
----------
[1] Roy SN (1953). On a heuristic method of test construction and its use in multivariate analysis.
    Annals of Mathematical Statistics 24(2):220-238.
[2] Benaych-Georges F, Nadakuditi RR (2011). The eigenvalues and eigenvectors of finite, low rank
    perturbations of large random matrices. Advances in Mathematics 227(1):494-521.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from eegcpgm._defaults import ALPHA
from eegcpgm._delays import Delays
from eegcpgm.connectivity.lagged import inverse_root
from eegcpgm.networks.decomposition import lagged_coupling, output_power
from eegcpgm.stats.permutation import share_at_least, sign_flips

N_SURROGATES = 199
# Seconds. Delays that are too small to be measured, and the error of a correction, are taken to
# be independent between channels, with this standard deviation. See docs/delays.md.
_DELAY_ERROR = 1.5e-4
_N_STANDARD_ERRORS = 2


class LagTests(NamedTuple):
    """The first three arrays have a value for each component."""

    coupling: np.ndarray  # beyond the stronger components', and beyond what delays could make
    p_values: np.ndarray
    fitting_bias: np.ndarray  # by how much the fitting has raised the coupling
    artefact_filters: np.ndarray  # (n_signals, K), real; the signals that were regressed out


def doubtful_delays(delays: Delays, names: Sequence[str]) -> np.ndarray:
    """Give the seconds by which a correction may have missed each channel, beyond the usual error.

    A channel that lies apart from the others may have another filter, whose delay differs between
    frequencies. In PhysioNet's S001, O1 is 2.5 ms late at 10 Hz, and 5 ms at 36 Hz. So such a
    channel is taken to be off by up to half of the span that was removed.
    """
    return np.isin(names, delays.apart) * delays.span / 2


def reference_leak(delays: Delays, names: Sequence[str]) -> np.ndarray:
    """Give the scalp pattern (1, n_channels) of a lag that no shift removes, or (0, n_channels).

    If a reference r(t) was subtracted before the delays d were removed, channel i is left with
    r(t + d_i), which is about r(t) + d_i r'(t). The average reference cancels the first term. The
    second is a quarter period ahead of the sources in r, and has the delays for its pattern.
    """
    if not (delays.rereferenced and delays.seconds):
        return np.zeros((0, len(names)))
    pattern = delays.removed_from(names)
    return (pattern - pattern.mean())[None]


def delay_allowance(
    filters: np.ndarray, cross: np.ndarray, frequency: float, doubtful: np.ndarray
) -> np.ndarray:
    """Give the lagged coupling that small delays between the channels could make.

    Delays d turn S_ij by the angle omega (d_j - d_i). To first order, a component's coupling then
    changes by the sum over the channels of 2 omega d_i Im(w_i (S w^H)_i) / (w S w^H), for real S.
    The usual errors add at random, and the `doubtful` delays (n_channels,) in the worst way.
    """
    covariance = cross.real
    gradient = 4 * np.pi * frequency * (filters * (filters.conj() @ covariance)).imag
    standard_error = _DELAY_ERROR * np.linalg.norm(gradient, axis=1)
    largest = _N_STANDARD_ERRORS * standard_error + np.abs(gradient) @ doubtful
    return largest / output_power(filters, covariance)


def lag_tests(
    trials: np.ndarray,
    filters: np.ndarray,
    allowance: np.ndarray,
    is_artefact: np.ndarray,
    leaks: np.ndarray,
    seed: int,
) -> LagTests:
    """Test filters (n, K) on trials' cross-spectra (n_trials, K, K), the most lagged first.

    The artefacts' signals are regressed out first, and then each significant component's two before
    the next is tested. So what leaks from the heart, or from a strong network, is no network.
    Whatever has one of the real patterns `leaks` (n_leaks, K) counts as an artefact too.
    """
    mean = trials.mean(axis=0)
    whitener = inverse_root(mean.real)
    signs = sign_flips(len(trials), N_SURROGATES, seed) / len(trials)
    surrogates = whitener @ np.tensordot(signs, trials.imag, 1) @ whitener  # the first is the data
    white = filters @ mean.real @ whitener  # the same filters, of the whitened signals
    white /= np.linalg.norm(white, axis=1, keepdims=True)
    coupling, p_values, fitting_bias = np.zeros((3, len(filters)))

    def test(components: np.ndarray, removed: np.ndarray) -> None:
        """Test some components on what the real signals `removed` (n, K) leave."""
        rest = linalg.null_space(removed) if len(removed) else np.eye(len(mean))
        left = rest.T @ surrogates @ rest
        squared_roots = np.linalg.eigvalsh(left @ left.swapaxes(1, 2)).max(axis=1, initial=0)
        largest_roots = np.sqrt(squared_roots)
        # A filter keeps its length from before the regression, so only its own part counts.
        own = output_power(white[components] @ rest, 1j * left[0]) - allowance[components]
        coupling[components] = own
        p_values[components] = share_at_least(largest_roots[:, None], own)
        # In noise whose largest root is r, a true coupling c is fitted as c + r^2 / (4 c) [2].
        noise = max(float(np.median(largest_roots)), 1e-12)
        fitting_bias[components] = noise**2 / (4 * np.maximum(own, noise))

    removed = linalg.orth(whitener @ leaks.T).T
    test(np.flatnonzero(is_artefact), removed)
    for component in np.flatnonzero(is_artefact):
        # Of its two real signals, the weaker is its own only if it has a lag.
        axes = _real_axes(white[component])[: 2 if p_values[component] < ALPHA else 1]
        removed = np.vstack([removed, axes])
    artefacts = removed

    untested, last_p_value = np.flatnonzero(~is_artefact), 0.0
    while len(untested) and last_p_value < ALPHA:
        test(untested, removed)
        p_values[untested] = np.maximum(p_values[untested], last_p_value)
        strongest = untested[coupling[untested].argmax()]
        untested, last_p_value = untested[untested != strongest], p_values[strongest]
        removed = np.vstack([removed, _real_axes(white[strongest])])
    return LagTests(coupling, p_values, fitting_bias, artefacts @ whitener)


def _real_axes(white_filter: np.ndarray) -> np.ndarray:
    """Give the two real filters (2, K) that a complex one combines, the stronger first."""
    return np.linalg.svd([white_filter.real, white_filter.imag], full_matrices=False)[2]


def presence_p_values(trials: np.ndarray, filters: np.ndarray, bias: np.ndarray) -> np.ndarray:
    """Test, one-sided, whether networks of all conditions have a lag in the `trials` of one.

    This is Student's t-test of the single trials' lagged coupling against the `bias` of the
    fitting. It cannot fall below what reversing so few trials in time would allow.
    """
    coupling = lagged_coupling(filters, trials) - bias
    standard_error = coupling.std(axis=0, ddof=1) / np.sqrt(len(trials))
    t = coupling.mean(axis=0) / np.maximum(standard_error, 1e-12)
    return np.maximum(stats.t.sf(t, len(trials) - 1), 2.0 ** (1 - len(trials)))
