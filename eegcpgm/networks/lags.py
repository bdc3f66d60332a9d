"""Test which components are networks: whether their lagged coupling exceeds its null.

A filter that is fitted to data finds some lag even in noise. So the null is not that of the same
filter, but the largest lagged coupling that any filter could find in time-reversed surrogates of
the trials. That is Roy's largest root [1]. It allows for any fitting, and for the number of
components too.

A lag that runs one way in one condition and the other way in another cancels in their mean. So the
conditions are also tried turned round, and the null takes the largest root of every way.

References
----------
[1] Roy SN (1953). On a heuristic method of test construction and its use in multivariate analysis.
    Annals of Mathematical Statistics 24(2):220-238.
[2] Benaych-Georges F, Nadakuditi RR (2011). The eigenvalues and eigenvectors of finite, low rank
    perturbations of large random matrices. Advances in Mathematics 227(1):494-521.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from eegcpgm._defaults import ALPHA
from eegcpgm._delays import Delays
from eegcpgm.connectivity.lagged import inverse_root
from eegcpgm.networks.decomposition import lagged_coupling, output_power
from eegcpgm.stats.permutation import share_at_least, sign_flips

# Seconds. Delays that are too small to be measured, and the error of a correction, are taken to
# be independent between channels, with this standard deviation. See docs/delays.md.
_DELAY_ERROR = 1.5e-4
_N_STANDARD_ERRORS = 2
# A coupling counts for this much if a condition has to be turned round for it. Chance then seldom
# gets as far that way as in the plain mean, whose test therefore keeps its power.
_TURNED = 0.85
_ALL_WAYS_UP_TO = 4  # conditions, which make eight


class LagTests(NamedTuple):
    """The first four arrays have a value, or a row, for each component."""

    coupling: np.ndarray  # beyond the stronger components', and beyond what delays could make
    p_values: np.ndarray
    fitting_bias: np.ndarray  # by how much the fitting has raised the coupling
    directions: np.ndarray  # (n, n_conditions); -1 where the lag runs the other way, or else 1
    artefact_filters: np.ndarray  # (n_signals, K), real; the signals that were regressed out


def n_surrogates(n_bands: int) -> int:
    """Give 199, or as many as let a p-value that is corrected for the bands reach 0.025."""
    return max(200, 40 * n_bands) - 1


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
    conditions: np.ndarray,
    filters: np.ndarray,
    allowance: np.ndarray,
    is_artefact: np.ndarray,
    leaks: np.ndarray,
    n_bands: int,
    seed: int,
) -> LagTests:
    """Test filters (n, K) on trials' cross-spectra (n_trials, K, K), the most lagged first.

    `conditions` numbers each trial's, from 0. The artefacts' signals are regressed out first, and
    then each significant component's two before the next is tested. So what leaks from the heart,
    or from a strong network, is no network. Whatever has one of the real patterns `leaks` (n_leaks,
    K) counts as an artefact too. The p-values are corrected for `n_bands` by Bonferroni's method.
    """
    mean = trials.mean(axis=0)
    whitener = inverse_root(mean.real)
    ways = _ways(conditions.max() + 1)
    credit = np.r_[1, np.full(len(ways) - 1, _TURNED)]
    flips = sign_flips(len(trials), n_surrogates(n_bands), seed)
    signs = flips[:, None] * ways[:, conditions] / len(trials)
    # The shape is (n_draws, n_ways, K, K), and the first draw is the data.
    surrogates = whitener @ np.tensordot(signs, trials.imag, 1) @ whitener
    white = filters @ mean.real @ whitener  # the same filters, of the whitened signals
    white /= np.linalg.norm(white, axis=1, keepdims=True)
    coupling, p_values, fitting_bias = np.zeros((3, len(filters)))
    directions = np.ones((len(filters), ways.shape[1]))

    def test(components: np.ndarray, removed: np.ndarray) -> None:
        """Test some components on what the real signals `removed` (n, K) leave."""
        rest = linalg.null_space(removed) if len(removed) else np.eye(len(mean))
        left = rest.T @ surrogates @ rest
        squared_roots = np.linalg.eigvalsh(left @ left.swapaxes(2, 3)).max(axis=2, initial=0)
        largest_roots = (credit * np.sqrt(squared_roots)).max(axis=1)
        # A filter keeps its length from before the regression, so only its own part counts.
        signed = output_power(white[components] @ rest, 1j * left[0])
        senses = np.vstack([np.ones(len(components)), np.sign(signed[1:])])  # which side is turned
        by_way = senses * signed - allowance[components]
        best = (credit[:, None] * by_way.clip(0)).argmax(axis=0)
        chosen = best, np.arange(len(components))
        coupling[components] = own = by_way[chosen]
        directions[components] = senses[chosen][:, None] * ways[best]
        alone = share_at_least(largest_roots[:, None], credit[best] * own)
        p_values[components] = np.minimum(n_bands * alone, 1)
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
    return LagTests(coupling, p_values, fitting_bias, directions, artefacts @ whitener)


def _ways(n_conditions: int) -> np.ndarray:
    """Give the conditions' signs (n_ways, n_conditions), first all alike.

    A way and its opposite are one. With many conditions, only one at a time is turned round.
    """
    if n_conditions > _ALL_WAYS_UP_TO:
        return np.vstack([np.ones(n_conditions), 1 - 2 * np.eye(n_conditions)])
    return np.array([(1, *signs) for signs in product((1, -1), repeat=n_conditions - 1)])


def _real_axes(white_filter: np.ndarray) -> np.ndarray:
    """Give the two real filters (2, K) that a complex one combines, the stronger first."""
    return np.linalg.svd([white_filter.real, white_filter.imag], full_matrices=False)[2]


def presence_p_values(
    trials: np.ndarray, filters: np.ndarray, lags: LagTests, condition: int
) -> np.ndarray:
    """Test, one-sided, whether networks of all conditions have a lag in the `trials` of one.

    This is Student's t-test of the single trials' lagged coupling against the bias of the
    fitting. It cannot fall below what reversing so few trials in time would allow.
    """
    coupling = lags.directions[:, condition] * lagged_coupling(filters, trials) - lags.fitting_bias
    standard_error = coupling.std(axis=0, ddof=1) / np.sqrt(len(trials))
    t = coupling.mean(axis=0) / np.maximum(standard_error, 1e-12)
    return np.maximum(stats.t.sf(t, len(trials) - 1), 2.0 ** (1 - len(trials)))
