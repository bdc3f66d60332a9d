"""Know the heart by its beat.

Its field on the scalp is an even slope, like that of a source deep in the brain, and it turns
within a beat, which is a lag. So its pattern alone can pass for a network between distant areas.
But its power comes in pulses, one a beat, and no rhythm of the brain's does that all by itself.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

_INTERVALS = (0.4, 1.5)  # seconds between two beats: 150 to 40 a minute
# The autocorrelation of a component's power, one beat later. A simulated heart gives 0.25 to 0.85
# if it has a tenth of the band's power or more. In five real subjects, no component had a peak.
_BEATING, _STANDARD_ERRORS = 0.15, 4
# The share of a pattern that is an even slope. A hand that taps once a second makes its own area
# beat too, but that pattern is local. The simulated hearts had 0.96 or more.
_EVEN = 0.85
_AROUND_BEAT = 0.06  # seconds to either side of an R peak
# Power at the beats over the mean power. The pulses fill a quarter of the time in the alpha band,
# so a component of which a quarter is the heart gets there.
_AT_BEATS, _FEWEST_BEATS = 1.6, 20


def is_heart(
    power: np.ndarray,
    rate: float,
    patterns: np.ndarray,
    electrodes: np.ndarray,
    beats: Sequence[np.ndarray],
) -> np.ndarray:
    """Tell which components are the heart's.

    Parameters
    ----------
    power : ndarray, shape (n_trials, n_components, n_times)
        Their band power, not smoothed, sampled at `rate`.
    patterns : ndarray, shape (n_channels, n_components)
    electrodes : ndarray, shape (n_channels, 3)
    beats : list of ndarray
        Each trial's R peaks, in seconds from its start. There are none without an ECG.
    """
    relative = power / np.maximum(power.mean(axis=2, keepdims=True), 1e-300)
    found = (periodicity(relative, rate) > _BEATING) & (slope_share(patterns, electrodes) > _EVEN)
    if sum(map(len, beats)) >= _FEWEST_BEATS:
        times = np.arange(power.shape[2]) / rate
        is_near = np.array([(np.abs(times - own[:, None]) <= _AROUND_BEAT).any(0) for own in beats])
        found |= relative.swapaxes(1, 2)[is_near].mean(axis=0) > _AT_BEATS
    return found


def periodicity(relative: np.ndarray, rate: float) -> np.ndarray:
    """Give the height of each component's highest peak of autocorrelation at a heart's rate.

    A peak counts from zero, or from the dip before it if that is higher. One that the trials do not
    agree on has a height of 0.
    """
    n_trials, _, n_times = relative.shape
    n_lags = min(round(_INTERVALS[1] * rate), 2 * n_times // 3) + 1
    deviations = np.sqrt(relative)  # amplitudes, so that no single spike decides
    deviations -= deviations.mean(axis=2, keepdims=True)
    products = fft.irfft(np.abs(fft.rfft(deviations, 2 * n_times)) ** 2)[..., :n_lags]
    products /= n_times - np.arange(n_lags)
    by_trial = products / np.maximum(products[..., :1], 1e-300)
    mean, error = by_trial.mean(axis=0), by_trial.std(axis=0) / np.sqrt(n_trials)
    heights = mean - np.minimum.accumulate(mean, axis=1).clip(min=0)
    heights[heights < _STANDARD_ERRORS * error] = 0
    return heights[:, round(_INTERVALS[0] * rate) :].max(axis=1, initial=0)


def slope_share(patterns: np.ndarray, electrodes: np.ndarray) -> np.ndarray:
    """Give the share of each pattern's power that is linear in the electrodes' places."""
    slopes = np.linalg.qr(electrodes - electrodes.mean(axis=0))[0]
    return (np.abs(slopes.T @ patterns) ** 2).sum(axis=0) / (np.abs(patterns) ** 2).sum(axis=0)
