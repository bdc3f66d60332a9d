"""Band-pass one run and cut its trials, a few channels at a time to spare memory."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import mne
import numpy as np

from eegcpgm._notes import Notes
from eegcpgm.preprocessing.faults import Vitals, ranges
from eegcpgm.preprocessing.padding import blank_steps, constant_spans, longest_held
from eegcpgm.preprocessing.trials import boundaries

_BLOCK_VALUES = 2**21


class Cut(NamedTuple):
    """How trials are filtered and cut."""

    fmin: float
    fmax: float
    tmin: float
    n_times: int
    sfreq: float


def cut_continuous(
    raw: mne.io.BaseRaw, picks: list[int], onsets: Sequence[float], cut: Cut, out: np.ndarray
) -> Vitals:
    """Fill `out` (n_trials, n_picks, n_times), and measure the unfiltered trials."""
    sfreq, edges = raw.info["sfreq"], boundaries(raw)
    ratio = cut.sfreq / sfreq
    starts = np.rint(np.multiply(onsets, sfreq)).astype(int) + round(cut.tmin * sfreq)
    length = round(cut.n_times / ratio)
    spread, held = np.empty((2, *out.shape[:2]))
    step = max(1, _BLOCK_VALUES // raw.n_times)
    for first in range(0, len(picks), step):
        rows = slice(first, first + step)
        block = np.array(raw.get_data(picks[rows], verbose="error"), float)
        for begin, end in pairwise(edges):
            if not (inside := np.flatnonzero((begin <= starts) & (starts < end)).tolist()):
                continue
            stretch = block[:, begin:end]
            spans = constant_spans(stretch, raw.info)
            for index in inside:
                start = starts[index] - begin
                spread[index, rows] = ranges(stretch[:, start : start + length])
                held[index, rows] = longest_held(spans, start, start + length, len(block), sfreq)
            blank_steps(stretch, spans, sfreq)
            stretch = _band_pass(stretch, sfreq, cut)
            for index in inside:
                out[index, rows] = _take(stretch, round((starts[index] - begin) * ratio), cut)
    return Vitals(spread, held)


def cut_epochs(
    epochs: mne.BaseEpochs,
    picks: list[int],
    indices: Sequence[int],
    cut: Cut,
    out: np.ndarray,
    notes: Notes,
) -> Vitals:
    """Do as `cut_continuous` for a recording that is already cut into epochs."""
    notes.tell("The file was already cut, so each epoch is filtered alone, which blurs its ends.")
    sfreq, data = epochs.info["sfreq"], epochs.get_data(copy=False, verbose="error")
    start, length = round((cut.tmin - epochs.tmin) * sfreq), round(cut.n_times * sfreq / cut.sfreq)
    spread, held = np.empty((2, *out.shape[:2]))
    for row, index in enumerate(indices):
        trial = np.array(data[index, picks], float)
        spans = constant_spans(trial, epochs.info)
        spread[row] = ranges(trial[:, start : start + length])
        held[row] = longest_held(spans, start, start + length, len(trial), sfreq)
        blank_steps(trial, spans, sfreq)
        out[row] = _take(_band_pass(trial, sfreq, cut), round(start * cut.sfreq / sfreq), cut)
    return Vitals(spread, held)


def _take(signal: np.ndarray, start: int, cut: Cut) -> np.ndarray:
    """Slice a trial; after resampling, rounding may put its last sample past the end."""
    return signal.take(np.arange(start, start + cut.n_times), axis=1, mode="clip")


def _band_pass(signal: np.ndarray, sfreq: float, cut: Cut) -> np.ndarray:
    """Filter as `Raw.filter` does by default, in place, and resample if need be."""
    for row in signal:
        if not (finite := np.isfinite(row)).all():
            # Bridge the gaps, so that only the trials that hold them are lost.
            known = np.flatnonzero(finite)
            row[~finite] = (
                np.interp(np.flatnonzero(~finite), known, row[known]) if len(known) else 0
            )
    signal -= signal.mean(axis=1, keepdims=True)  # a large offset would leak through the filter
    signal = mne.filter.filter_data(signal, sfreq, cut.fmin, cut.fmax, verbose="error")
    if sfreq == cut.sfreq:
        return signal
    return mne.filter.resample(signal, cut.sfreq, sfreq, npad="auto", verbose="error")
