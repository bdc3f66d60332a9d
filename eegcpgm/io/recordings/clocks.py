"""What the time stamps of samples say: the rate, and where the recording pauses.

Stamps are often those of a packet's arrival, so they come late, in bursts or in coarse ticks. A
pause is a jump that the samples after it do not make up for.
"""

from itertools import pairwise

import numpy as np

_CATCH_UP = 2.0  # seconds in which a late packet's followers are on time again
_USUAL_RATES = np.array([100, 125, 128, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048])


def shortest_break(step: float) -> float:
    """Give the seconds that must be missing for a break: over 20 ms, and five samples."""
    return max(0.02, 4.5 * step)


def usual_step(stamps: np.ndarray) -> float:
    """Give the usual time from one sample to the next, pauses aside; 0 if there is none."""
    ticks = np.flatnonzero(np.diff(stamps, prepend=np.nan))
    lag = np.clip(len(ticks) // 100, 1, 50)
    steps = (stamps[ticks[lag:]] - stamps[ticks[:-lag]]) / (ticks[lag:] - ticks[:-lag])
    return max(float(np.median(steps)), 0) if len(steps) else 0.0


def find_breaks(stamps: np.ndarray, step: float) -> np.ndarray:
    """List the samples that follow a pause, or a clock that was set back. Times are seconds."""
    jumps = np.diff(stamps) - step
    jitter = np.percentile(np.abs(jumps[np.diff(stamps) != 0]), 90)
    least = max(shortest_break(step), 2 * jitter)
    lateness, window = stamps - step * np.arange(len(stamps)), 1 + int((_CATCH_UP + least) / step)
    resets = np.r_[np.flatnonzero(jumps < -_CATCH_UP) + 1, len(stamps)]
    breaks = [0]
    for index in np.flatnonzero(np.abs(jumps) > least) + 1:
        jump = jumps[index - 1]
        ahead = index + window + int(np.clip(jump / step, 0, 10 * window))
        ahead = min(ahead, resets[np.searchsorted(resets, index, "right")])
        lasting = (
            lateness[index:ahead].min() - lateness[max(breaks[-1], index - window) : index].min()
        )
        if abs(lasting) > least and 0.5 < lasting / jump < 2:
            breaks.append(int(index))
    return np.array(breaks[1:], int)


def lost_by_clock(stamps: np.ndarray, step: float) -> np.ndarray:
    """Count the samples missing before each but the first, if the clock is exact enough to tell."""
    steps = np.diff(stamps) / step
    exact = (np.abs(steps - 1) < 0.3).mean() > 0.9 and (steps < 0.7).mean() < 1e-4
    return (np.rint(steps) - 1).clip(0) * exact


def measured_rate(stamps: np.ndarray, breaks: np.ndarray) -> float:
    """Fit one rate to all stretches. A jittery clock that nearly gives a usual rate gives that."""
    squares = products = 0.0
    for stretch in np.split(stamps, breaks):
        if len(ticks := np.flatnonzero(np.diff(stretch))):  # each packet's last sample
            index = ticks - ticks.mean()
            squares += float(index @ index)
            products += float(index @ (stretch[ticks] - stretch[0]))
    if products <= 0:
        return 0.0
    rate = squares / products
    usual = _USUAL_RATES[np.abs(_USUAL_RATES - rate).argmin()]
    jittery = np.percentile(np.abs(np.diff(stamps) * rate - 1), 90) > 0.01
    return float(usual if jittery and abs(rate / usual - 1) < 0.005 else round(rate, 2))


def steadied(stamps: np.ndarray, breaks: np.ndarray, step: float) -> np.ndarray:
    """Average the jitter out of each stretch, but follow a clock that drifts."""
    from scipy.ndimage import uniform_filter1d

    clock = step * np.arange(len(stamps))
    for start, stop in pairwise([0, *breaks, len(stamps)]):
        size = min(stop - start, 1 + int(2 * _CATCH_UP / step))
        clock[start:stop] += uniform_filter1d(stamps[start:stop] - clock[start:stop], size)
    return clock
