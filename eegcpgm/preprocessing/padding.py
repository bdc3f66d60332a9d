"""Find where channels hold a constant: padding, dropouts and stuck amplifiers."""

from typing import NamedTuple

import mne
import numpy as np

_STILL = 0.02  # of the channel's usual curvature
_SHORTEST = 0.2  # seconds
_SHORTEST_CYCLES = 2  # of the low-pass's edge, since slow waves look still for longer
_GRAZE = 0.02  # seconds of a span that a trial may hold; resampling blurs its edges by so much
_NEIGHBOURHOOD = 4.0  # seconds


class Spans(NamedTuple):
    """Constant stretches of single channels, in samples."""

    channels: np.ndarray
    starts: np.ndarray
    stops: np.ndarray
    lengths: np.ndarray  # as multiples of the shortest that counts


def constant_spans(signal: np.ndarray, info: mne.Info) -> Spans:
    """Find the constant stretches of `signal`, shape (n_channels, n_times).

    Resampling leaves a ripple on a constant, at the Nyquist frequency. The curvature used here
    is blind to that ripple, and also to the straight lines with which some tools fill gaps.
    """
    seconds = max(_SHORTEST, _SHORTEST_CYCLES / (info["lowpass"] or np.inf))
    shortest = max(8, round(seconds * info["sfreq"]))
    # Few channels have a span, and every span holds four of these probes in a row.
    probes = _curvature(signal, (shortest - 3) // 4)
    limits = _STILL * _upper_quartile(probes)
    hits = probes <= limits[:, None]
    rows = np.flatnonzero((hits[:, :-3] & hits[:, 1:-2] & hits[:, 2:-1] & hits[:, 3:]).any(axis=1))
    found = [np.empty((3, 0), int)]
    for row in rows:
        still = _curvature(signal[row], 1) <= limits[row]
        starts, stops = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2).T
        found.append(np.array([np.full_like(starts, row), starts, stops + 3]))
    channels, starts, stops = np.hstack(found)
    long = stops - starts >= shortest
    return Spans(channels[long], starts[long], stops[long], (stops - starts)[long] / shortest)


def _curvature(signal: np.ndarray, step: int) -> np.ndarray:
    """Give |x0 - x1 - x2 + x3| of four samples in a row, from every `step`th sample on."""
    count = max(signal.shape[-1] - 3, 0)
    x0, x1, x2, x3 = (signal[..., first : first + count : step] for first in range(4))
    with np.errstate(invalid="ignore"):
        return np.abs((x0 - x2) - (x1 - x3))


def _upper_quartile(values: np.ndarray) -> np.ndarray:
    """Estimate it for each row from a sample, in which what is not finite counts as zero."""
    sample = values[:, :: 1 + values.shape[1] // 200]
    sample = np.where(np.isfinite(sample), sample, 0)
    return np.sort(sample)[:, 3 * sample.shape[1] // 4] if sample.size else np.zeros(len(sample))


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
