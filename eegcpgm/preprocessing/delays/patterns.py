"""Choose the simplest pattern that explains the estimated delays, or none.

An amplifier's delays have few degrees of freedom: one converter that takes the channels in turn
makes a ramp, and several converters make banks. Fitting those is more exact than taking each
channel's own estimate, and it gives noisy electrodes their delay too. Each candidate is

    estimate = pattern + scatter + error,

where the scatter has the same variance in every channel. With no scatter the pattern is all;
with scatter and no pattern, the order of the channels plays no part. In each candidate, single
channels may lie far off. The one of least deviance wins, after a penalty for each parameter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eegcpgm.preprocessing.delays.estimate import Estimate, Unmeasurable

# Recordings from amplifiers that sample all channels at once scatter by this much (seconds), and
# their estimates by about twice their standard errors. Electrodes and muscles are the likely cause.
_NATURAL_SD, _ERROR_FACTOR = 0.15e-3, 2
# They also hold gradients of 0.5 ms, and single channels at 0.8 ms where the rest scatter widely.
# So a delay counts from 8 times the scatter of the rest, but within these limits.
_TIMES_SCATTER, _SMALLEST = 8, (0.7e-3, 1.1e-3)
_CLEAR = 4  # standard errors; by chance, one of 256 channels gets there in 2% of recordings
_MOST_CHANCE = 0.5  # of the median channel's information; beyond it, noise outweighs the signal
_SCATTERS = (0, 0.5e-3, 1e-3, 2e-3, 4e-3)  # standard deviations, in seconds
_BANK_SIZES = (2, 4, 8, 16, 32, 64, 128)
_ROUNDS = 8  # of the fit by least absolute deviations, which only has to tell who lies far off
_MAD_TO_SD = 1.4826
DIGITS = 6  # whole microseconds, so that the data's units leave no trace in the result

UNSURE = "the data are too short, or the channels share too little signal"


class Pattern(NamedTuple):
    """The delays that are clearly there."""

    name: str  # "none", "ramp", "banks" or "irregular"
    delays: np.ndarray  # (n_slots,), in seconds
    apart: np.ndarray  # (n_slots,), whether a channel lies far off the pattern
    estimates: np.ndarray  # (n_slots,), each channel's own; NaN where it is not reliable
    errors: np.ndarray  # (n_slots,), their standard errors


class _Fit(NamedTuple):
    """One candidate."""

    name: str
    scatter: float
    delays: np.ndarray  # (n_slots,), the pattern alone
    contrasts: np.ndarray  # (n_slots, n_known), which give those from the estimates
    cost: float


def choose_pattern(estimate: Estimate, slots: np.ndarray, measured: np.ndarray) -> Pattern:
    """Give every channel its delay.

    `slots` holds each channel's place in the file, and `measured` tells which of them the
    `estimate` describes.
    """
    # 1. Only the channels that share signal with the others have a say.
    identity = np.eye(len(estimate.delays))
    chance = estimate.evidence.share_of_chance(identity)
    if np.median(chance) > _MOST_CHANCE:
        raise Unmeasurable(UNSURE)
    halfway_to_noise = (np.median(chance) + 1) / 2
    reliable = chance < halfway_to_noise
    known, centring = np.flatnonzero(measured)[reliable], identity[reliable]
    centring = centring - centring.mean(axis=0)
    values, errors = centring @ estimate.delays, estimate.errors(centring)
    variances = _NATURAL_SD**2 + (_ERROR_FACTOR * errors) ** 2

    def rests_on_signal(delays: np.ndarray) -> bool:
        """Tell whether the channels that `delays` would move share signal with the others."""
        moved = (delays - np.median(delays))[measured] * reliable
        if not moved.any() or estimate.evidence.is_mostly_shared(moved):
            return True
        return bool(estimate.evidence.share_of_chance(moved[None])[0] < halfway_to_noise)

    def smallest_that_counts(fit: _Fit) -> float:
        scatter = _MAD_TO_SD * np.median(np.abs(values - fit.delays[known]))
        return float(np.clip(_TIMES_SCATTER * scatter, *_SMALLEST))

    def is_clear(fit: _Fit) -> bool:
        """Tell whether a pattern's span is large, and far beyond its error."""
        ends = fit.contrasts[fit.delays.argmax()] - fit.contrasts[fit.delays.argmin()]
        error = estimate.errors(ends[None] @ centring)[0]
        return bool(np.ptp(fit.delays) >= max(smallest_that_counts(fit), _CLEAR * error))

    # 2. The best candidate whose pattern is clear, or that has none.
    fits = list(_candidates(slots, known, values, variances))
    ranked = sorted(fits, key=lambda fit: fit.cost)
    fit = next(fit for fit in ranked if fit.name == "none" or is_clear(fit))
    delays = fit.delays.copy()
    if fit.scatter:  # its best linear prediction, which shrinks the estimates that are unsure
        delays[known] += (values - delays[known]) * fit.scatter**2 / (fit.scatter**2 + errors**2)
    if not rests_on_signal(delays):
        fit = fits[0]  # no pattern and no scatter
        delays = fit.delays.copy()

    # 3. Channels that lie far off take their own estimate.
    limits = np.maximum(smallest_that_counts(fit), _CLEAR * np.sqrt(variances + fit.scatter**2))
    offsets = np.zeros(len(slots))
    offsets[known] = (values - delays[known]) * (np.abs(values - fit.delays[known]) > limits)
    if not rests_on_signal(offsets):
        offsets[:] = 0
    delays += offsets

    own, own_errors = np.full((2, len(slots)), np.nan)
    own[known], own_errors[known] = values, errors
    centre, name = np.median(delays), "irregular" if fit.scatter else fit.name
    return Pattern(name, (delays - centre).round(DIGITS), offsets != 0, own - centre, own_errors)


def _candidates(
    slots: np.ndarray, known: np.ndarray, values: np.ndarray, variances: np.ndarray
) -> Iterator[_Fit]:
    """Fit each pattern, with each amount of scatter, to the `values` of the `known` channels."""
    for name, design in _designs(slots):
        if np.linalg.matrix_rank(design[known]) < design.shape[1]:
            continue  # a bank has no channel to speak for it
        for scatter in _SCATTERS:
            spread = variances + scatter**2
            solver = _robust_solver(design[known], values, spread)
            delays = design @ (solver @ values)
            residuals = values - delays[known]
            deviances = residuals**2 / spread + np.log(spread / variances)
            # Scatter about a pattern only refines it, so it costs half of what it does alone.
            n_parameters = design.shape[1] + (scatter > 0) * (1 if name == "none" else 0.5)
            # A channel far off costs as much as a parameter, since it becomes one.
            cost = np.minimum(deviances, _CLEAR**2).sum() + _CLEAR**2 * n_parameters
            yield _Fit(name, scatter, delays, design @ solver, cost)


def _designs(slots: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each pattern's name and its design matrix, (n_slots, n_parameters)."""
    constant, count = np.ones(len(slots)), slots.max() + 1
    yield "none", constant[:, None]
    yield "ramp", np.column_stack([constant, slots])
    equal_parts = [size for n in range(2, 9) for size in (count // n, -(-count // n))]
    for size in sorted({*_BANK_SIZES, *equal_parts}):
        if 2 <= size < count - 1:
            banks, turns = np.divmod(slots, size)
            yield "banks", np.column_stack([constant, turns])  # each bank is a ramp of its own
            if size >= 4:
                yield "banks", (banks[:, None] == np.unique(banks)).astype(float)


def _robust_solver(design: np.ndarray, values: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Give the matrix that takes `values` to the parameters, without those that lie far off."""

    def solver(weights: np.ndarray) -> np.ndarray:
        weighted = design.T * weights / variances
        return np.linalg.solve(weighted @ design, weighted)

    weights = np.ones(len(values))
    for _ in range(_ROUNDS):
        parameters = solver(weights) @ values
        distances = np.abs(values - design @ parameters) / np.sqrt(variances)
        weights, last_weights = 1 / np.maximum(distances, 1), weights
        if (weights == last_weights).all():
            break
    return solver(np.where(distances < _CLEAR, 1, 1e-9))
