"""Find where channels hold a constant: padding, dropouts and stuck amplifiers."""

from typing import NamedTuple

import mne
import numpy as np

_STILL = 0.02  # of the channel's usual curvature
_SHORTEST = 0.2  # seconds
_SHORTEST_CYCLES = 2  # of the low-pass's edge, since slow waves look still for longer
_GRAZE = 0.02  # seconds of a span that a trial may hold; resampling blurs its edges by so much
_NEIGHBOURHOOD = 4.0  # seconds
_CACHE_VALUES = 2**16


class Spans(NamedTuple):
    """Constant stretches of single channels, in samples."""

    channels: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    lengths: np.ndarray  # as multiples of the shortest that counts


def in_cache(signal: np.ndarray) -> list[slice]:
    """Part the rows into groups that fit the processor's cache, which makes passes quicker."""
    step = max(1, _CACHE_VALUES // signal.shape[1])
    return [slice(first, first + step) for first in range(0, len(signal), step)]


def constant_spans(signal: np.ndarray, info: mne.Info) -> Spans:
    """Find the constant stretches of `signal`, shape (n_channels, n_times).

    Resampling leaves a ripple on a constant, at the Nyquist frequency. The curvature used here
    is blind to that ripple, and also to the straight lines with which some tools fill gaps.
    """
    seconds = max(_SHORTEST, _SHORTEST_CYCLES / (info["lowpass"] or np.inf))
    shortest = max(8, round(seconds * info["sfreq"]))
    still = np.zeros((len(signal), max(signal.shape[1] - 2, 1)), bool)  # rows end in a False
    for rows in in_cache(signal):
        part = signal[rows]
        with np.errstate(invalid="ignore"):
            curvature = np.abs(np.diff(part[:, 2:] - part[:, :-2]))
        still[rows, :-1] = curvature <= _STILL * _usual(curvature)[:, None]
    places = np.flatnonzero(still)
    firsts = places[np.diff(places, prepend=-2) > 1]
    lengths = places[np.diff(places, append=still.size + 1) > 1] - firsts + 4
    long = lengths >= shortest
    channels, starts = np.divmod(firsts[long], still.shape[1])
    return Spans(channels, starts, starts + lengths[long], lengths[long] / shortest)


def _usual(curvature: np.ndarray) -> np.ndarray:
    """Give the upper quartile of each row's finite values, from a sample of them."""
    sample = curvature[:, :: 1 + curvature.shape[1] // 100]
    if not sample.size:
        return np.zeros(len(sample))
    return np.sort(np.where(np.isfinite(sample), sample, 0))[:, 3 * sample.shape[1] // 4]


def longest_held(spans: Spans, start: int, stop: int, n_channels: int, sfreq: float) -> np.ndarray:
    """Give each channel's longest span that reaches into a trial, in the unit of `lengths`."""
    overlap = np.minimum(spans.stops, stop) - np.maximum(spans.starts, start)
    inside = overlap > _GRAZE * sfreq
    longest = np.zeros(n_channels)
    np.maximum.at(longest, spans.channels[inside], spans.lengths[inside])
    return longest


def blank_steps(signal: np.ndarray, spans: Spans, sfreq: float) -> None:
    """Set to NaN the spans that lie far from the signal beside them, in place.

    Zeros in the recording of a DC amplifier are a step of millivolts, which would ring through
    the filter into the next trials. A constant at the signal's own level does no such harm.
    """
    margin, reach = 1 + round(_GRAZE * sfreq), round(_NEIGHBOURHOOD * sfreq)
    for channel in np.unique(spans.channels):
        row, own = signal[channel], spans.channels == channel
        levels = row[(spans.starts[own] + spans.stops[own]) // 2]
        wide = list(
            map(slice, np.maximum(spans.starts[own] - margin, 0), spans.stops[own] + margin)
        )
        live = row.copy()
        for span in wide:
            live[span] = np.nan
        for span, level in zip(wide, levels, strict=True):
            before, after = live[max(span.start - reach, 0) : span.start], live[span.stop :][:reach]
            sides = [side[np.isfinite(side)] for side in (before, after)]
            if any(len(side) and abs(level - side.mean()) > np.ptp(side) for side in sides):
                row[span] = np.nan
